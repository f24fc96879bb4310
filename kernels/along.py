"""Lanes that hold `LANES` consecutive steps of one design, and so do mix."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hybridsize.kernels.lanes import LANES, REGISTER, VECTOR, lanes_type

Cursor: TypeAlias = Any

_INDEX = ir.IntType(32)
_HALF = LANES // 2


def _shuffled(builder: Any, value: Any, sources: Sequence[int]) -> Any:
    """A source beyond the value's lanes gives zero."""
    picked = ir.VectorType(_INDEX, len(sources))(list(sources))
    return builder.shuffle_vector(value, value.type(None), picked)


@intrinsic
def first_register(typing: Any, value: Any) -> Any:
    """The first `REGISTER`, and zeros. Work on the other lanes then compiles to nothing."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffled(builder, values[0], [n + LANES * (n >= REGISTER) for n in range(LANES)])

    return lanes_type(value), lower


def _halves(builder: Any, value: Any) -> list[Any]:
    return [_shuffled(builder, value, range(first, first + _HALF)) for first in (0, _HALF)]


def _joined(builder: Any, low: Any, high: Any) -> Any:
    return builder.shuffle_vector(low, high, ir.VectorType(_INDEX, LANES)(list(range(LANES))))


@intrinsic
def running_sum(typing: Any, value: Any) -> Any:
    """Each lane plus all before it. Each half goes by itself, as shuffles between them are slow."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high = _halves(builder, values[0])
        for width in (1 << level for level in range(_HALF.bit_length() - 1)):
            shifted = [n - width if n >= width else _HALF + n for n in range(_HALF)]
            low, high = (builder.fadd(x, _shuffled(builder, x, shifted)) for x in (low, high))
        high = builder.fadd(high, _shuffled(builder, low, [_HALF - 1] * _HALF))
        return _joined(builder, low, high)

    return lanes_type(value), lower


@intrinsic
def last_everywhere(typing: Any, value: Any) -> Any:
    """The last lane, in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffled(builder, values[0], [LANES - 1] * LANES)

    return lanes_type(value), lower


@intrinsic
def cursor(typing: Any, array: Any, index: Any) -> Any:
    """A place in a contiguous array. Unlike a slice, a step can return it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, values[0]).data, values[1:])

    return types.CPointer(types.float64)(array, types.intp), lower


@intrinsic
def moved(typing: Any, place: Any, offset: Any) -> Any:
    return place(place, types.intp), lambda context, builder, _, v: builder.gep(v[0], v[1:])


def _pack_at(builder: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(values[0], [values[1]]), VECTOR.as_pointer())


@intrinsic
def load(typing: Any, place: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pack_at(builder, values), align=8)

    return lanes_type(place, types.intp), lower


@intrinsic
def save(typing: Any, place: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pack_at(builder, values), align=8)
        return context.get_dummy_value()

    return types.none(place, types.intp, lanes_type), lower


@intrinsic
def prefetch(typing: Any, place: Any, offset: Any) -> Any:
    """Ask for a cache line to be brought into the second level. Any offset is harmless."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_pack_at(builder, values), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        reading, second_level, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        builder.call(function, [address, reading, second_level, of_data])
        return context.get_dummy_value()

    return types.none(place, types.intp), lower
