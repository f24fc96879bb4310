"""A plan for one pack of designs, and the step in which a convex plant follows it."""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.bus import Powers
from hybridsize.kernels.components.inverter import to_ac
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.merit import ConvexPlant, Indices, Limits, Market
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import maximum, minimum


class Problem(NamedTuple):
    """Designs that share their prices."""

    powers: Powers
    step_h: float
    market: Market
    plants: ConvexPlant
    ratings_kw: Array  # [backup, design]
    caps_kw: Array  # [register, design]: the import above which a demand charge rises
    repeated_steps: int  # the first steps are planned again after the last, to leave them energy


class Plan(NamedTuple):
    """For each step, one entry for each piece of the step's cost, by rising slope.

    An entry has a mark and a change. It pays to use the piece until the stored energy reaches the
    mark. The piece ends where the step has changed the stored energy by the change.

    The entries of later steps come first. A step's first entry is a piece of no length, at the
    least change that the step allows.
    """

    ends: Indices  # step t has the entries from `ends[t + 1]` to `ends[t]`
    slopes: Array  # by entry
    rows: Array  # two for each entry: the mark and the change, in kWh
    caps_kw: Array  # a row for each step; if empty, the caps of the `Problem` hold
    backups_kw: Array  # a row for each step and backup; if empty, the backups offer their ratings


class Scratch(NamedTuple):
    """Working memory. Kernels cannot allocate."""

    offers: Array  # a row for each source: the most that it can give
    supplied: Array  # a row for each source: what it gives
    lengths: Array  # a row for each piece
    slopes: Array  # two curves of marginal value, one in each half
    levels: Array  # a row for each of those slopes


@step
def add_entry(plan: Plan, entry: int, slope: float, mark_kwh: Lanes, change_kwh: Lanes) -> int:
    """Write one entry, and return the number of the next."""
    plan.slopes[np.uint64(entry)] = slope
    merit.set_row(plan.rows, 2 * entry, mark_kwh)
    merit.set_row(plan.rows, 2 * entry + 1, change_kwh)
    return entry + 1


@step
def entry_change_kwh(plan: Plan, entry: int) -> Lanes:
    return merit.row(plan.rows, 2 * entry + 1)


@step
def target_kwh(plan: Plan, t: int, stored_kwh: Lanes, floor_kwh: Lanes) -> Lanes:
    """The best stored energy after step `t`, for any stored energy before the step."""
    best_kwh = floor_kwh
    # A forward pass then reads the whole plan in one direction, so the processor fetches it early.
    for entry in range(plan.ends[t] - 1, plan.ends[t + 1] - 1, -1):
        reachable_kwh = stored_kwh + entry_change_kwh(plan, entry)
        best_kwh = maximum(best_kwh, minimum(merit.row(plan.rows, 2 * entry), reachable_kwh))
    return best_kwh


@step
def supply_convex_plant(
    problem: Problem, plant: ConvexPlant, scratch: Scratch, t: int, now: Limits, change_kwh: Lanes
) -> tuple[Lanes, Lanes]:
    """Fill `scratch.supplied` for a step that changes the stored energy by `change_kwh`.

    Returns the battery's power, and the power that is unserved, or curtailed if negative.
    """
    market = problem.market
    battery_kw = merit.battery_power_kw(plant.battery, change_kwh, problem.step_h)
    need_kw = now.net_load_kw - to_ac(plant.inverter, now.dc_renewables_kw + battery_kw)
    left_kw = merit.supply_in_merit_order(
        market, merit.kind_at(market, t), scratch.offers, now, need_kw, scratch.supplied
    )
    return battery_kw, left_kw
