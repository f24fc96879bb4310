"""Lanes that hold `LANES` consecutive steps of one design, and so do mix."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.jit import built, intrinsic
from hybridsize.kernels.vectors.lanes import LANES, REGISTER, VECTOR, lanes_type, pick

Cursor: TypeAlias = Any

_INDEX = ir.IntType(32)
_DOUBLINGS = LANES.bit_length() - 2
_EARLIER = types.UniTuple(lanes_type, _DOUBLINGS)


def _picked(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """The second's lanes are numbered on from the first's."""
    numbers = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(numbers))(numbers))


@intrinsic
def first_register(typing: Any, value: Lanes) -> Lanes:
    """The first `REGISTER`, and zeros. Work on the other lanes then compiles to nothing."""
    kept = [n + LANES * (n >= REGISTER) for n in range(LANES)]
    return built(lanes_type(value), lambda builder, own: _picked(builder, own, VECTOR(None), kept))


@intrinsic
def nothing_earlier(typing: Any) -> Any:
    """What `sliding_sum` starts from."""
    return _EARLIER(), lambda context, *_: context.get_constant_null(_EARLIER)


@intrinsic
def sliding_sum(typing: Any, place: Any, offset: Any, earlier: Any) -> Any:
    """Each step plus the `LANES - 1` before it, and what the next call needs as `earlier`.

    Added up from call to call, these make a running sum in which no lane waits for another.
    The step before the first must hold zero.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, offset, earlier = values
        steps = (offset, builder.sub(offset, offset.type(1)))
        total = builder.fadd(*(_loaded(builder, place, t) for t in steps))
        levels = []
        for level, before in enumerate(cgutils.unpack_tuple(builder, earlier), 1):
            levels.append(total)
            delayed = range(LANES - 2**level, 2 * LANES - 2**level)
            total = builder.fadd(total, _picked(builder, before, total, delayed))
        kept = context.make_tuple(builder, _EARLIER, levels)
        return context.make_tuple(builder, signature.return_type, [total, kept])

    return types.Tuple([lanes_type, _EARLIER])(place, types.intp, earlier), lower


def _across(combine: Callable[..., Any]) -> Callable[[Lanes], float]:
    def emit(builder: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            halves = (_picked(builder, value, value, range(n, n + half)) for n in (0, half))
            value = combine(builder, *halves)
        return builder.extract_element(value, _INDEX(0))

    return intrinsic(lambda typing, value: built(types.float64(value), emit))


sum_of = _across(ir.IRBuilder.fadd)
least_of = _across(pick("<"))
most_of = _across(pick(">"))


@intrinsic
def last_lane(typing: Any, value: Lanes) -> float:
    last = _INDEX(LANES - 1)
    return built(types.float64(value), lambda builder, own: builder.extract_element(own, last))


@intrinsic
def cursor(typing: Any, array: Any, index: Any) -> Any:
    """A place in a contiguous array. Unlike a slice, a step can return it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, values[0]).data, values[1:])

    return types.CPointer(types.float64)(array, types.intp), lower


@intrinsic
def moved(typing: Any, place: Any, offset: Any) -> Any:
    return built(place(place, types.intp), lambda builder, start, by: builder.gep(start, [by]))


def _pack_at(builder: Any, place: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(place, [offset]), VECTOR.as_pointer())


def _loaded(builder: Any, place: Any, offset: Any) -> Any:
    return builder.load(_pack_at(builder, place, offset), align=8)


@intrinsic
def load(typing: Any, place: Cursor, offset: int) -> Lanes:
    return built(lanes_type(place, types.intp), _loaded)


@intrinsic
def save(typing: Any, place: Cursor, offset: int, value: Lanes) -> Any:
    def emit(builder: Any, place: Any, offset: Any, value: Any) -> None:
        builder.store(value, _pack_at(builder, place, offset), align=8)

    return built(types.none(place, types.intp, lanes_type), emit)


@intrinsic
def prefetch(typing: Any, place: Any, offset: Any) -> Any:
    """Ask for a cache line to be brought into the second level. Any offset is harmless."""

    def emit(builder: Any, place: Any, offset: Any) -> None:
        address = builder.bitcast(_pack_at(builder, place, offset), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        reading, second_level, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        builder.call(function, [address, reading, second_level, of_data])

    return built(types.none(place, types.intp), emit)
