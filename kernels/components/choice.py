"""The two unit choices: which units start to cover a need, and how they share the power.

- "In order" is None. Each generator starts the fewest units that cover what the earlier ones leave.
- `SmallestFit` starts the units with the least total rating that covers the need.

The caller subtracts the power that counts as zero from the need, so that rounding starts no unit.
"""

from math import inf
from typing import NamedTuple, Protocol

from hybridsize.kernels.annotations import Lanes, Mask, Pair
from hybridsize.kernels.jit import by_model, each, step
from hybridsize.kernels.vectors.lanes import (
    NOTHING,
    any_of,
    broadcast,
    clip,
    maximum,
    minimum,
    multiply_add,
    round_up,
    where,
)

Counts = tuple[Lanes, ...]  # a number of units for each generator


class Units(NamedTuple):
    """The identical units of one generator or fuel cell, as they are in one step."""

    min_kw: Lanes  # of one unit
    max_kw: Lanes
    per_kw: Lanes  # one over `max_kw`, or zero
    kept: Lanes  # the number of units that must stay on
    free: Lanes  # the number of units that may start as well


class UnitChoice(Protocol):
    """A `SmallestFit`, or the `FitTable` that gives the same answers sooner."""

    @property
    def tie_kw(self) -> Lanes: ...


class SmallestFit(NamedTuple):
    """The choice of the least total rating, among two or more generators."""

    tie_kw: Lanes  # total ratings that differ by less than this are equal


class _Fit(NamedTuple):
    started: Counts
    rank: Lanes  # their rating, plus a little for each unit; infinite if they do not cover the need


@step
def fewest(units: Units, need_kw: Lanes) -> Lanes:
    """The fewest free units that cover a need. If none do, all the free units."""
    return clip(round_up(need_kw * units.per_kw), 0.0, units.free)


@by_model
def to_start(choice: UnitChoice | None, units: tuple[Units, ...], need_kw: Lanes) -> Counts:
    """How many free units of each generator start."""
    return _in_order(units, need_kw)


@to_start.register(SmallestFit)
def _smallest_fit(choice: SmallestFit, units: tuple[Units, ...], need_kw: Lanes) -> Counts:
    return _smallest(units[1:], units[0], need_kw, choice.tie_kw).started


@by_model
def share_power(
    choice: UnitChoice | None, own_room_kw: Lanes, extra_kw: Lanes, all_room_kw: Lanes
) -> Pair:
    """One generator's part of `extra_kw`, the power wanted above the minimum loads of all units.

    "Room" is the rating of running units above their minimum load. Also returns the `extra_kw` for
    the next generator. In order, each generator takes all that it can.
    """
    given_kw = clip(extra_kw, 0.0, own_room_kw)
    return given_kw, extra_kw - given_kw


@share_power.register(SmallestFit)
def share_by_room(
    choice: UnitChoice, own_room_kw: Lanes, extra_kw: Lanes, all_room_kw: Lanes
) -> Pair:
    """Every generator uses the same share of its room."""
    used_share = clip(extra_kw / all_room_kw, 0.0, 1.0)  # `clip` turns 0 / 0 into 0
    return own_room_kw * used_share, extra_kw


@by_model
def kept_rating_kw(units: tuple[Units, ...]) -> Lanes:
    """The joint rating of the units that must stay on."""
    return NOTHING


@kept_rating_kw.register(tuple)
def _kept_rating_kw(units: tuple[Units, ...]) -> Lanes:
    return units[0].kept * units[0].max_kw + kept_rating_kw(units[1:])


@by_model
def _free_rating_kw(units: tuple[Units, ...]) -> Lanes:
    """The joint rating of the units that may start."""
    return NOTHING


@_free_rating_kw.register(tuple)
def _sum_of_free_ratings_kw(units: tuple[Units, ...]) -> Lanes:
    return units[0].free * units[0].max_kw + _free_rating_kw(units[1:])


@by_model
def joint_range(units: tuple[Units, ...], started: Counts) -> Pair:
    """The least and the greatest joint power of the kept and the started units."""
    return NOTHING, NOTHING


@joint_range.register(tuple)
def _joint_range(units: tuple[Units, ...], started: Counts) -> Pair:
    running = units[0].kept + started[0]
    rest_min_kw, rest_max_kw = joint_range(units[1:], started[1:])
    min_kw = multiply_add(running, units[0].min_kw, rest_min_kw)
    max_kw = multiply_add(running, units[0].max_kw, rest_max_kw)
    return min_kw, max_kw


@by_model
def _in_order(units: tuple[Units, ...], need_kw: Lanes) -> Counts:
    """Each generator covers what the earlier generators leave."""
    return ()


@_in_order.register(tuple)
def _first_in_order(units: tuple[Units, ...], need_kw: Lanes) -> Counts:
    started = fewest(units[0], need_kw)
    left_kw = multiply_add(started, -units[0].max_kw, need_kw)
    return (started, *_in_order(units[1:], left_kw))


@by_model
def either(chosen: Counts, otherwise: Counts, mask: Mask) -> Counts:
    """`where`, on tuples."""
    return ()


@either.register(tuple)
def _either_first(chosen: Counts, otherwise: Counts, mask: Mask) -> Counts:
    return (where(mask, chosen[0], otherwise[0]), *either(chosen[1:], otherwise[1:], mask))


_all_free = each(step(lambda units: units.free))


@step
def _rank_of_unit(units: Units, tie_kw: Lanes) -> Lanes:
    """The rating of one unit, plus a little so that fewer units win a tie."""
    return units.max_kw + 4.0 * tie_kw


@by_model
def _smallest(rest: tuple[Units, ...], first: Units, need_kw: Lanes, tie_kw: Lanes) -> _Fit:
    """The smallest fit among the units of `first` and of `rest`. If none fits, all units start."""
    started = round_up(maximum(need_kw, 0.0) * first.per_kw)
    covers = need_kw <= first.free * first.max_kw
    return _Fit((started,), where(covers, started * _rank_of_unit(first, tie_kw), inf))


@_smallest.register(tuple)
def _smallest_of_several(
    rest: tuple[Units, ...], first: Units, need_kw: Lanes, tie_kw: Lanes
) -> _Fit:
    """Try each useful number of units of `first`. The numbers rise, so `first` wins a full tie."""
    best = _Fit((first.free, *_all_free(rest)), broadcast(inf))
    most_useful = fewest(first, need_kw)
    started = fewest(first, need_kw - _free_rating_kw(rest))  # fewer cannot cover the need
    while True:
        left_kw = multiply_add(started, -first.max_kw, need_kw)
        others = _smallest(rest[1:], rest[0], left_kw, tie_kw)
        rank = multiply_add(started, _rank_of_unit(first, tie_kw), others.rank)
        chosen = either((started, *others.started), best.started, rank - tie_kw < best.rank)
        best = _Fit(chosen, minimum(rank, best.rank))
        if not any_of(started < most_useful):
            return best
        started = minimum(started + 1.0, most_useful)
