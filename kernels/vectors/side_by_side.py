"""Small tables on the stack, with one row for each of several packs of designs.

A long step cannot keep its state in registers, and the processor waits for each of its results in
turn. A kernel can cut such a step into short stages, and take several packs through each stage.
The packs do not depend on each other, so the processor overlaps their work.
"""

import operator
from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model

from hybridsize.kernels.jit import emitted, intrinsic
from hybridsize.kernels.vectors.lanes import LANES, VECTOR
from hybridsize.kernels.vectors.tables import Row, Table

PACKS = 64 // LANES  # the tables of so many designs still fit in the processor's first cache


class _TableType(types.CPointer):
    pass


register_model(_TableType)(models.PointerModel)


def _fenced(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """The same value, but the compiler cannot see how its lanes were computed."""
    if value.type == VECTOR:
        shape, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.arithmetic.fence.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [value])
    if isinstance(value.type, ir.Aggregate):
        for field in range(len(value.type)):
            own = _fenced(builder, builder.extract_value(value, field))
            value = builder.insert_value(value, own, field)
    return value


@lower_builtin(operator.setitem, _TableType, types.Integer, types.Any)
def _write_row(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> None:
    """LLVM would write a `where` or a `maximum` with a masked store, which is very slow on AMD."""
    table, index, row = values
    builder.store(_fenced(builder, row), builder.gep(table, [index]))


@intrinsic
def table_like(typing: TypingContext, row: Row) -> Table[Row]:
    """An unfilled table of `PACKS` rows of this type: numbers, lanes, or nested tuples of both.

    The table ends with the function that calls `table_like`, so a step must not return it.
    """

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return cgutils.alloca_once(builder, context.get_data_type(row), size=PACKS)

    return emitted(_TableType(row)(row), lower)
