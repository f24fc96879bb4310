"""The backward pass: the marginal value of stored energy, from the last step to the first.

The marginal value falls in stairs as the battery fills. The designs in the lanes share their
prices, so they share one rising list of values, which are the slopes of the steps' pieces. For each
slope, a row of levels gives the stored energy up to which a kWh has a higher value than the slope.
Below the first slope, the level is the battery's ceiling.

A step lowers each level by the change that the step would choose at that marginal value. The SOC
window then clips the level. A slope at which no lane's level falls is dropped.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.merit import ConvexPlant, Market
from hybridsize.kernels.foresight.plan import Plan, Problem, Scratch, add_entry
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.vectors.lanes import any_of, clip, maximum, minimum
from hybridsize.kernels.vectors.packs import load_lanes


class Curve(NamedTuple):
    """Where a curve of marginal value lies in `Scratch.slopes`. An infinite slope follows it."""

    first: int
    end: int


class NewCurve(NamedTuple):
    """A curve while it is being written."""

    end: int
    last_slope: float
    last_level_kwh: Lanes


@step
def add_stair(scratch: Scratch, curve: NewCurve, slope: float, level_kwh: Lanes) -> NewCurve:
    """Append a stair. The stair is written in any case, but counts only if a level falls at it."""
    falls = any_of(level_kwh < curve.last_level_kwh)
    is_new_slope = slope > curve.last_slope
    place = curve.end if is_new_slope else curve.end - 1
    scratch.slopes[np.uint64(place)] = slope
    merit.set_row(scratch.levels, place, level_kwh)
    last_slope = slope if falls else curve.last_slope
    return NewCurve(curve.end + (falls & is_new_slope), last_slope, level_kwh)


@step
def other_half(scratch: Scratch, curve: Curve) -> int:
    """The place at which the next curve begins."""
    return len(scratch.slopes) // 2 - curve.first


@step
def finish_curve(scratch: Scratch, first: int, new: NewCurve) -> Curve:
    scratch.slopes[new.end] = np.inf
    return Curve(first, new.end)


@step
def passing_slope(market: Market, slope: float) -> float:
    """The stairs up to this slope come before a piece, which decides between equal plans.

    Among equal steps, free energy is stored in the first, and all other energy in the last.
    """
    return 0.5 * slope if slope == market.free_slope else slope


@step
def _with_reserve_price(scratch: Scratch, plant: ConvexPlant, price: float, curve: Curve) -> Curve:
    """Raise the marginal value of the energy under the reserve by `price`."""
    slopes, levels = scratch.slopes, scratch.levels
    plain, raised = curve.first, curve.first  # the next stair of the old and of the raised curve
    plain_kwh, raised_kwh = plant.battery.ceiling_kwh, plant.reserve_kwh
    first = other_half(scratch, curve)
    new = NewCurve(first, -np.inf, plain_kwh)
    while raised < curve.end:
        if slopes[plain] <= slopes[raised] + price:
            slope = slopes[plain]
            plain_kwh = merit.row(levels, plain)
            plain += 1
        else:
            slope = slopes[raised] + price
            raised_kwh = minimum(merit.row(levels, raised), raised_kwh)
            raised += 1
        new = add_stair(scratch, new, slope, maximum(plain_kwh, raised_kwh))
    return finish_curve(scratch, first, new)


@step
def merge_step(
    market: Market,
    kind: int,
    plant: ConvexPlant,
    scratch: Scratch,
    curve: Curve,
    change_kwh: Lanes,
    plan: Plan,
    entry: int,
) -> tuple[Curve, int]:
    """Merge a step's pieces into the curve after the step, and write the step's entries.

    `change_kwh` is the step's least change. Returns the curve before the step, and the next entry.
    """
    floor, ceiling = plant.battery.floor_kwh, plant.battery.ceiling_kwh
    slopes, levels = scratch.slopes, scratch.levels
    stair, level_kwh = curve.first, ceiling
    first = other_half(scratch, curve)
    new = NewCurve(first, -np.inf, ceiling)
    entry = add_entry(plan, entry, -np.inf, level_kwh, change_kwh)
    for rank in range(market.pieces.shape[1]):
        length_kwh = merit.row(scratch.lengths, market.pieces[kind, rank])
        if not any_of(length_kwh > 0.0):
            continue
        slope = market.slopes[kind, rank]
        passed = passing_slope(market, slope)
        while slopes[np.uint64(stair)] <= passed:
            level_kwh = merit.row(levels, stair)
            before_kwh = clip(level_kwh - change_kwh, floor, ceiling)
            new = add_stair(scratch, new, slopes[np.uint64(stair)], before_kwh)
            stair += 1
        change_kwh += length_kwh
        entry = add_entry(plan, entry, slope, level_kwh, change_kwh)
        new = add_stair(scratch, new, slope, clip(level_kwh - change_kwh, floor, ceiling))
    for rest in range(stair, curve.end):
        before_kwh = clip(merit.row(levels, rest) - change_kwh, floor, ceiling)
        new = add_stair(scratch, new, slopes[np.uint64(rest)], before_kwh)
    return finish_curve(scratch, first, new), entry


@kernel
def plan_backwards(problem: Problem, design: int, scratch: Scratch, plan: Plan) -> bool:
    """Plan for the lanes from `design`. Returns False if `scratch` is too small for the curves."""
    if design >= problem.caps_kw.shape[1]:
        return True
    market, plant = problem.market, load_lanes(problem.plants, design)
    steps = len(market.kind)
    merit.offer_backups(scratch.offers, problem.ratings_kw, design)

    # After the last step, stored energy has no value.
    scratch.slopes[0], scratch.slopes[1] = 0.0, np.inf
    merit.set_row(scratch.levels, 0, plant.battery.floor_kwh)
    curve, entry = Curve(0, 1), 0
    plan.ends[steps + problem.repeated_steps] = entry

    for place in range(steps + problem.repeated_steps - 1, -1, -1):
        t = place if place < steps else place - steps
        most_stairs = 2 * (curve.end - curve.first) + market.pieces.shape[1] + 2
        if most_stairs > len(scratch.slopes) // 2:
            return False
        if market.reserve_price * market.available[t] > 0.0:
            curve = _with_reserve_price(scratch, plant, market.reserve_price, curve)

        kind, now = merit.kind_at(market, t), merit.limits_at(problem.powers, plant, market, t)
        cap_kw = load_lanes(problem.caps_kw[market.register[t]], design)
        merit.offer_grid(scratch.offers, now, cap_kw)
        least_kwh = merit.set_pieces(
            plant, market, kind, scratch.offers, now, problem.step_h, scratch.lengths
        )
        curve, entry = merge_step(market, kind, plant, scratch, curve, least_kwh, plan, entry)
        plan.ends[place] = entry
    return True
