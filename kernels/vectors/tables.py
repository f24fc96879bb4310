"""Small tables on a kernel's stack, through which one short loop passes results to the next.

A long step cannot keep its state in registers, and the processor waits for each of its results in
turn. A kernel can cut such a step into short stages, in two ways:

- It takes several packs of designs through each stage. The packs do not depend on each other, so
  the processor overlaps their work.
- It takes a block of steps through each stage. Only one stage then waits for the step before.

A row is a number, lanes, or a nested tuple of both. A table ends with the function that makes it,
so a step must not return a new table.
"""

import operator
from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model

from hybridsize.kernels.jit import emitted, intrinsic, step
from hybridsize.kernels.vectors.lanes import LANES, VECTOR
from hybridsize.kernels.vectors.pipes import fence

# The rows of a table. The tables of one kernel should about fit into the processor's first cache.
PACKS = 64 // LANES
STEPS = 96

Row = TypeVar("Row")


class Table(Protocol[Row]):
    """The index is not checked."""

    def __getitem__(self, index: int) -> Row: ...
    def __setitem__(self, index: int, row: Row) -> None: ...


class _TableType(types.CPointer):
    pass


register_model(_TableType)(models.PointerModel)


def _fenced(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """`fence` on all lanes of a row."""
    if value.type == VECTOR:
        return fence(builder, value)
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


def _new_table(row: Row, rows: int) -> Table[Row]:
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return cgutils.alloca_once(builder, context.get_data_type(row), size=rows)

    return emitted(_TableType(row)(row), lower)


@intrinsic
def table_of_packs(typing: TypingContext, row: Row) -> Table[Row]:
    """An unfilled table of `PACKS` rows, which have the type of `row`."""
    return _new_table(row, PACKS)


@intrinsic
def table_of_steps(typing: TypingContext, row: Row) -> Table[Row]:
    """An unfilled table of `STEPS` rows, which have the type of `row`."""
    return _new_table(row, STEPS)


@step
def step_of(block: range, row: int) -> int:
    """The step that a row stands for. It is unsigned, so indexing needs no check of its sign."""
    return np.uint64(block.start + row)  # type: ignore[return-value]
