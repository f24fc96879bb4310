"""Forms of plain arithmetic that keep all the processor's vector units busy.

AMD's processors add, compare and take a minimum on two of their four vector units, and multiply on
the other two. A dispatch loop hardly multiplies. So `plus` uses a multiply-add with the factor 1,
which gives the same bits as an addition. Use `plus` for sums: elsewhere it costs an extra copy.
"""

from llvmlite import ir
from numba.core import cgutils
from numba.core.typing import Context as TypingContext

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.jit import built, intrinsic, step
from hybridsize.kernels.vectors.lanes import (
    LANES,
    VECTOR,
    broadcast,
    lanes_type,
    maximum,
    multiply_add,
)


def fence(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """The same lanes, but the compiler cannot see how they were computed."""
    name, shape = f"llvm.arithmetic.fence.v{LANES}f64", ir.FunctionType(VECTOR, [VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [value])


@intrinsic
def _hidden(typing: TypingContext, constant: Lanes) -> Lanes:
    """A constant that the compiler does not use to rewrite the arithmetic."""
    return built(lanes_type(lanes_type), fence)


@step
def plus(a: Lanes, b: Lanes) -> Lanes:
    return multiply_add(b, _hidden(broadcast(1.0)), a)


@step
def positive_part(value: Lanes) -> Lanes:
    """`maximum(value, 0.0)`, on which the compiler would spend two instructions."""
    return maximum(value, _hidden(broadcast(0.0)))
