"""Moving designs between arrays and lanes.

A kernel's parameters and totals are NamedTuples, nested at will. Outside the kernel each
per-design field is an array; `take` turns the same tuple into lanes for `LANES` designs, and
`put` writes a tuple of lanes back.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.jit import emitted, intrinsic
from hybridsize.kernels.vectors.lanes import LANES, VECTOR, converted, lanes_type

Tuple = TypeVar("Tuple")


def padded(designs: int) -> int:
    return -(-designs // LANES) * LANES


def mapped(change: Callable[[Any], Any], nested: Any) -> Any:
    """A nested tuple with everything in it changed, but for None."""
    if not isinstance(nested, tuple):
        return None if nested is None else change(nested)
    fields = [mapped(change, field) for field in nested]
    return type(nested)(*fields) if hasattr(nested, "_fields") else tuple(fields)


def pack(parameters: Any, designs: int) -> Any:
    """Give every number in a nested tuple one value per design, padded to whole packs.

    Flags (`bool`), tables (two or more dimensions) and `None` are shared by all designs.
    """
    if isinstance(parameters, tuple):
        return mapped(lambda field: pack(field, designs), parameters)
    if parameters is None or isinstance(parameters, bool) or np.ndim(parameters) > 1:
        return parameters
    values = np.empty(padded(designs))
    values[:designs] = parameters
    values[designs:] = values[designs - 1 : designs]
    return values


def blank(totals: type[Tuple], designs: int) -> Tuple:
    """Zeroed arrays for every field of a NamedTuple class, nested or not, to `put` into."""
    fields = totals.__annotations__.values()
    return totals(*(np.zeros(padded(designs)) if f == Lanes else blank(f, designs) for f in fields))


def trim(totals: Tuple, designs: int) -> Tuple:
    """A nested tuple of arrays without its padding."""
    return mapped(lambda values: values[:designs], totals)


def columns(packed: Any) -> list[Any]:
    """The arrays of a nested tuple that hold one value per design."""
    if isinstance(packed, tuple):
        return [column for field in packed for column in columns(field)]
    return [packed] if np.ndim(packed) == 1 else []


def some(packed: Any, designs: Any) -> Any:
    """A copy with only these designs, padded to whole packs."""
    rows = designs[np.minimum(np.arange(padded(len(designs))), len(designs) - 1)]
    return mapped(lambda values: values[rows] if np.ndim(values) == 1 else values, packed)


def put_back(totals: Any, part: Any, designs: Any) -> None:
    """The reverse of `some`."""
    for whole, own in zip(columns(totals), columns(part), strict=True):
        whole[designs] = own[: len(designs)]


def _is_per_design(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1


def _retyped(kind: Any, chosen: Callable[[Any], bool], new: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = [_retyped(field, chosen, new) for field in kind]
        return types.BaseTuple.from_types(fields, getattr(kind, "instance_class", None))
    return new if chosen(kind) else kind


def _rebuilt(context: Any, builder: Any, old: Any, new: Any, value: Any, change: Any) -> Any:
    """A nested tuple's value, in which `change` makes each field that `_retyped` chose."""
    if not isinstance(old, types.BaseTuple):
        return impl_ret_borrowed(context, builder, new, value) if old == new else change(old, value)
    fields = zip(old, new, cgutils.unpack_tuple(builder, value, len(old)), strict=True)
    return context.make_tuple(
        builder, new, [_rebuilt(context, builder, *f, change) for f in fields]
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [first]), VECTOR.as_pointer())


@intrinsic
def take(typing: Any, packed: Any, first: Any) -> Any:
    """The lanes of `LANES` designs from index `first`, in the shape of `packed`."""
    taken = _retyped(packed, _is_per_design, lanes_type)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def load(kind: Any, value: Any) -> Any:
            return builder.load(_address(context, builder, kind, value, values[1]), align=8)

        # LLVM would spill lanes to a stack aligned to 16 bytes, across two cache lines each.
        builder.function.attributes.alignstack = 64
        builder.function.attributes.add("nounwind")  # llvmlite prints no attributes without a flag
        return _rebuilt(context, builder, packed, taken, values[0], load)

    return taken(packed, types.intp), lower


@intrinsic
def put(typing: Any, packed: Any, first: Any, lanes: Any) -> Any:
    """The reverse of `take`. A number fills its lanes, and where `packed` holds None, nothing."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def store(kind: Any, target: Any, given: Any, value: Any) -> None:
            if isinstance(kind, types.BaseTuple):
                for i, field in enumerate(kind):
                    own, number = (builder.extract_value(whole, i) for whole in (target, value))
                    store(field, own, given[i], number)
            elif _is_per_design(kind):
                value = converted(context, builder, value, given, lanes_type)
                builder.store(value, _address(context, builder, kind, target, values[1]), align=8)

        store(packed, values[0], lanes, values[2])
        return context.get_dummy_value()

    return types.none(packed, types.intp, lanes), lower


@intrinsic
def first_design(typing: Any, nested: Any) -> Any:
    """What `take` gave, with the number of the first lane in place of all."""
    numbers = _retyped(nested, lambda kind: kind == lanes_type, types.float64)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def first(kind: Any, value: Any) -> Any:
            return builder.extract_element(value, context.get_constant(types.int32, 0))

        return _rebuilt(context, builder, nested, numbers, values[0], first)

    return numbers(nested), lower


@intrinsic
def zeroed(typing: Any, sums: Any) -> Any:
    """A NamedTuple of the class `sums`, with zeros in all lanes of every field."""
    zeros = types.NamedUniTuple(lanes_type, len(sums.instance_class._fields), sums.instance_class)
    return zeros(sums), lambda context, *_: context.get_constant_null(zeros)


@intrinsic
def flat(typing: Any, nested: Any) -> tuple[Lanes, ...]:
    """The numbers of a nested tuple in order, each as lanes."""

    def leaves(kind: Any, path: tuple[int, ...]) -> list[tuple[Any, tuple[int, ...]]]:
        if not isinstance(kind, types.BaseTuple):
            return [(kind, path)]
        return [leaf for i, field in enumerate(kind) for leaf in leaves(field, (*path, i))]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = (
            (builder.extract_value(values[0], path), kind) for kind, path in leaves(nested, ())
        )
        lanes = [converted(context, builder, *leaf, lanes_type) for leaf in found]
        return context.make_tuple(builder, signature.return_type, lanes)

    return emitted(types.UniTuple(lanes_type, len(leaves(nested, ())))(nested), lower)
