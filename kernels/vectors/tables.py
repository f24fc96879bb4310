"""Small tables on a kernel's stack, through which one loop passes its results to the next loop."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

from hybridsize.kernels.jit import emitted, intrinsic, step

ROWS = 96  # so few that the tables of a kernel about fit into the processor's first cache

Row = TypeVar("Row")


class Table(Protocol[Row]):
    """`ROWS` rows. No index is checked."""

    def __getitem__(self, row: int) -> Row: ...
    def __setitem__(self, row: int, value: Row) -> None: ...


@intrinsic
def new_table(typing: TypingContext, example: Row) -> Table[Row]:
    """An unfilled table whose rows have the type of `example`: lanes, or a tuple of lanes.

    The table ends with the function that makes it, so a step must not return a new table.
    """

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return cgutils.alloca_once(builder, context.get_data_type(example), size=ROWS)

    return emitted(types.CPointer(example)(example), lower)


@step
def step_of(block: range, row: int) -> int:
    """The step that a row stands for. It is unsigned, so indexing needs no check of its sign."""
    return np.uint64(block.start + row)  # type: ignore[return-value]
