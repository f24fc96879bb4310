"""Moving designs between arrays and lanes.

A kernel's parameters and totals are NamedTuples, nested at will. Outside the kernel each
per-design field is an array; `load_lanes` turns the same tuple into lanes for `LANES` designs, and
`store_lanes` writes a tuple of lanes back.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numpy.typing import NDArray

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.jit import emitted, intrinsic
from hybridsize.kernels.vectors.lanes import LANES, VECTOR, converted, lanes_type

# A number, an array or None, or a tuple of those that is nested to any depth.
Nested = TypeVar("Nested")
Rows = NDArray[np.intp]


def padded(designs: int) -> int:
    """The number of designs, rounded up to whole packs of `LANES`."""
    return -(-designs // LANES) * LANES


def mapped(change: Callable[[Array], object], nested: Nested) -> Nested:
    """A nested tuple of the same shape, with `change` applied to all in it but None."""
    if not isinstance(nested, tuple):
        return nested if nested is None else cast(Nested, change(cast(Array, nested)))
    return cast(Nested, _mapped_tuple(change, nested))


def _mapped_tuple(change: Callable[[Array], object], nested: tuple[object, ...]) -> object:
    """A plant has about a hundred fields, so this loop makes as few calls for each as it can."""
    fields = []
    for field in nested:
        if isinstance(field, tuple):
            fields.append(_mapped_tuple(change, field))
        else:
            fields.append(field if field is None else change(field))  # type: ignore[arg-type]
    return tuple.__new__(type(nested), fields)


def pack(parameters: Nested, designs: int) -> Nested:
    """Give every number in a nested tuple one value per design, padded to whole packs.

    Flags (`bool`), tables (two or more dimensions) and `None` are shared by all designs.
    """
    length = padded(designs)

    def per_design(value: Array) -> Array:
        if isinstance(value, bool) or getattr(value, "ndim", 0) > 1:
            return value
        values = np.empty(length)
        if designs and getattr(value, "size", 1) == 1:
            values[:] = value
        else:
            values[:designs] = value
            values[designs:] = values[designs - 1 : designs]
        return values

    return mapped(per_design, parameters)


def blank(totals: type[Nested], designs: int) -> Nested:
    """Arrays of zeros for every field of a NamedTuple class, nested or not, for `store_lanes`."""
    length, kinds = padded(designs), totals.__annotations__.values()
    return totals(*[blank(k, designs) if isinstance(k, type) else np.zeros(length) for k in kinds])


def trim(totals: Nested, designs: int) -> Nested:
    """A nested tuple of arrays without its padding."""
    return mapped(operator.itemgetter(slice(designs)), totals)


def columns(packed: object) -> list[Array]:
    """The arrays of a nested tuple that hold one value per design."""
    if isinstance(packed, tuple):
        return [column for field in packed for column in columns(field)]
    return [packed] if isinstance(packed, np.ndarray) and packed.ndim == 1 else []


def some(packed: Nested, designs: Rows) -> Nested:
    """A copy with only these designs, padded to whole packs."""
    rows = designs[np.minimum(np.arange(padded(len(designs))), len(designs) - 1)]
    return mapped(lambda values: values[rows] if np.ndim(values) == 1 else values, packed)


def put_back(totals: Nested, part: Nested, designs: Rows) -> None:
    """The reverse of `some`."""
    for whole, own in zip(columns(totals), columns(part), strict=True):
        whole[designs] = own[: len(designs)]


def _is_per_design(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1


def _retyped(kind: types.Type, chosen: Callable[[types.Type], bool], new: types.Type) -> types.Type:
    if isinstance(kind, types.BaseTuple):
        fields = [_retyped(field, chosen, new) for field in kind]
        return types.BaseTuple.from_types(fields, getattr(kind, "instance_class", None))
    return new if chosen(kind) else kind


def _rebuilt(
    context: BaseContext,
    builder: ir.IRBuilder,
    old: types.Type,
    new: types.Type,
    value: ir.Value,
    change: Callable[[types.Type, ir.Value], ir.Value],
) -> ir.Value:
    """A nested tuple's value, in which `change` makes each field that `_retyped` chose."""
    if not isinstance(old, types.BaseTuple):
        return impl_ret_borrowed(context, builder, new, value) if old == new else change(old, value)
    fields = zip(old, new, cgutils.unpack_tuple(builder, value, len(old)), strict=True)
    return context.make_tuple(
        builder, new, [_rebuilt(context, builder, *f, change) for f in fields]
    )


def _address(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, array: ir.Value, first: ir.Value
) -> ir.Value:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [first]), VECTOR.as_pointer())


@intrinsic
def load_lanes(typing: TypingContext, packed: Nested, first: int) -> Nested:
    """The lanes of `LANES` designs from index `first`, in the shape of `packed`."""
    taken = _retyped(packed, _is_per_design, lanes_type)

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        def load(kind: types.Type, value: ir.Value) -> ir.Value:
            return builder.load(_address(context, builder, kind, value, values[1]), align=8)

        # LLVM would spill lanes to a stack aligned to 16 bytes, across two cache lines each.
        builder.function.attributes.alignstack = 64
        builder.function.attributes.add("nounwind")  # llvmlite prints no attributes without a flag
        return _rebuilt(context, builder, packed, taken, values[0], load)

    return emitted(taken(packed, types.intp), lower)


@intrinsic
def store_lanes(typing: TypingContext, packed: object, first: int, lanes: object) -> None:
    """The reverse of `load_lanes`. A number fills all lanes. A None in `packed` is skipped."""

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        def store(kind: types.Type, target: ir.Value, given: types.Type, value: ir.Value) -> None:
            if isinstance(kind, types.BaseTuple):
                for i, field in enumerate(kind):
                    own, number = (builder.extract_value(whole, i) for whole in (target, value))
                    store(field, own, given[i], number)
            elif _is_per_design(kind):
                value = converted(context, builder, value, given, lanes_type)
                builder.store(value, _address(context, builder, kind, target, values[1]), align=8)

        store(packed, values[0], lanes, values[2])
        return context.get_dummy_value()

    return emitted(types.none(packed, types.intp, lanes), lower)


@intrinsic
def first_design(typing: TypingContext, nested: Nested) -> Nested:
    """What `load_lanes` gave, with the number of the first lane in place of all."""
    numbers = _retyped(nested, lambda kind: kind == lanes_type, types.float64)

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        def first(kind: types.Type, value: ir.Value) -> ir.Value:
            return builder.extract_element(value, context.get_constant(types.int32, 0))

        return _rebuilt(context, builder, nested, numbers, values[0], first)

    return emitted(numbers(nested), lower)


@intrinsic
def zeroed(typing: TypingContext, sums: type[Nested]) -> Nested:
    """A NamedTuple of the class `sums`, with zeros in all lanes of every field."""
    named = cast(types.NamedTupleClass, sums).instance_class
    zeros = types.NamedUniTuple(lanes_type, len(named._fields), named)
    return emitted(zeros(sums), lambda context, *_: context.get_constant_null(zeros))


@intrinsic
def flat(typing: TypingContext, nested: object) -> tuple[Lanes, ...]:
    """The numbers of a nested tuple in order, each as lanes."""

    def leaves(kind: types.Type, path: tuple[int, ...]) -> list[tuple[types.Type, tuple[int, ...]]]:
        if not isinstance(kind, types.BaseTuple):
            return [(kind, path)]
        return [leaf for i, field in enumerate(kind) for leaf in leaves(field, (*path, i))]

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        found = (
            (builder.extract_value(values[0], path), kind) for kind, path in leaves(nested, ())
        )
        lanes = [converted(context, builder, *leaf, lanes_type) for leaf in found]
        return context.make_tuple(builder, signature.return_type, lanes)

    return emitted(types.UniTuple(lanes_type, len(leaves(nested, ())))(nested), lower)
