"""What a plan costs under caps on import, and what a higher cap would save.

The saving follows from the marginal value of stored energy along the best path, which is the dual
of the linear program. That value stays the same from step to step, except at the ends of the SOC
window and under the reserve. A forward pass narrows the value of each step to an interval. A
backward pass then picks a value from each interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridsize.kernels.annotations import Array, Lanes, Mask, Pair
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.merit import ConvexPlant, Limits, Market
from hybridsize.kernels.foresight.plan import (
    Plan,
    Problem,
    Scratch,
    entry_change_kwh,
    supply_convex_plant,
    target_kwh,
)
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.vectors.lanes import any_of, broadcast, clip, maximum, minimum, where
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes

NEAR = 1e-10  # of the battery's ceiling: a point so close to a corner counts as on the corner


class Notes(NamedTuple):
    """What the forward pass leaves for the backward pass: a row of lanes for each step."""

    lowest_value: Array  # the interval of the marginal value of stored energy
    highest_value: Array
    reserve_value: Array  # what lying under the reserve adds to that value
    # Where the cap binds, one more kWh of import saves value · factor + offset, within two limits.
    factor: Array
    offset: Array
    least_saving: Array
    most_saving: Array
    binds: NDArray[np.bool_]  # one flag for each step: whether the cap binds in any lane


@step
def _narrow_value(
    plan: Plan, place: int, change_kwh: Lanes, near_kwh: Lanes, low: Lanes, high: Lanes
) -> Pair:
    """The value is at least the slope of a piece in use, and at most that of a piece left over."""
    begin_kwh = entry_change_kwh(plan, plan.ends[place + 1])
    for entry in range(plan.ends[place + 1] + 1, plan.ends[place]):
        slope, end_kwh = plan.slopes[entry], entry_change_kwh(plan, entry)
        has_length = end_kwh > begin_kwh
        low = where((change_kwh > begin_kwh + near_kwh) & has_length, maximum(low, slope), low)
        high = where((change_kwh < end_kwh - near_kwh) & has_length, minimum(high, slope), high)
        begin_kwh = end_kwh
    return low, high


@step
def _bus_price_interval(
    market: Market, kind: int, scratch: Scratch, now: Limits, left_kw: Lanes, near_kw: Lanes
) -> Pair:
    """The bus price is at least that of a source in use, and at most that of a source left over."""
    low = where(left_kw > near_kw, market.unserved_price, 0.0)
    high = where(left_kw < -near_kw, 0.0, market.unserved_price)
    for rank in range(market.sources.shape[1]):
        source, price = market.sources[kind, rank], market.prices[kind, rank]
        power_kw = merit.row(scratch.supplied, source)
        least_kw, most_kw = -now.export_kw, broadcast(0.0)
        if source != merit.EXPORT:
            least_kw, most_kw = broadcast(0.0), merit.row(scratch.offers, source)
        low = where(power_kw > least_kw + near_kw, maximum(low, price), low)
        high = where(power_kw < most_kw - near_kw, minimum(high, price), high)
    return low, high


@step
def value_at_bus(plant: ConvexPlant, wear_price: float, battery_kw: Lanes, dc_kw: Lanes) -> Pair:
    """A factor and an offset that turn the value of a stored kWh into that of a kWh on the bus."""
    battery, inverter = plant.battery, plant.inverter
    discharges, inverts = battery_kw > 0.0, dc_kw + battery_kw > 0.0
    dc_per_ac = where(inverts, 1.0 / inverter.efficiency, inverter.rectifier_efficiency)
    stored_per_dc = where(discharges, 1.0 / battery.discharge_efficiency, battery.charge_efficiency)
    return stored_per_dc * dc_per_ac, where(discharges, wear_price * dc_per_ac, 0.0)


@step
def _is_capped(scratch: Scratch, cap_kw: Lanes, near_kw: Lanes) -> Mask:
    """Where the import reaches the cap, and only the cap holds it back."""
    reaches_cap = merit.row(scratch.supplied, merit.IMPORT) >= cap_kw - near_kw
    return reaches_cap & (merit.row(scratch.offers, merit.ABOVE_CAP) > 0.0)


@step
def _add_up_savings(problem: Problem, design: int, notes: Notes, savings: Array) -> None:
    """The backward pass."""
    market, steps = problem.market, len(problem.market.kind)
    for register in range(len(savings)):
        store_lanes(savings[register], design, broadcast(0.0))
    value = broadcast(0.0)
    for place in range(steps + problem.repeated_steps - 1, -1, -1):
        t = place if place < steps else place - steps
        if market.reserve_price * market.available[t] > 0.0:
            value += merit.row(notes.reserve_value, place)
        value = clip(
            value, merit.row(notes.lowest_value, place), merit.row(notes.highest_value, place)
        )
        if notes.binds[place]:
            saving = value * merit.row(notes.factor, place) + merit.row(notes.offset, place)
            saving = clip(
                saving, merit.row(notes.least_saving, place), merit.row(notes.most_saving, place)
            )
            so_far = savings[market.register[t]]
            store_lanes(so_far, design, load_lanes(so_far, design) + saving * problem.step_h)


@kernel
def price_caps(
    problem: Problem,
    design: int,
    scratch: Scratch,
    plan: Plan,
    notes: Notes,
    costs: Array,
    savings: Array,
) -> None:
    """Fill `costs` [design], without demand charges, and `savings` [register, design], per kW."""
    if design >= len(costs):
        return
    market, step_h, plant = problem.market, problem.step_h, load_lanes(problem.plants, design)
    battery, steps = plant.battery, len(market.kind)
    near_kwh = NEAR * battery.ceiling_kwh
    near_kw = near_kwh * (1.0 / step_h)
    merit.offer_backups(scratch.offers, problem.ratings_kw, design)

    stored_kwh, cost_per_h = plant.start_kwh, broadcast(0.0)
    unserved_kw, lacking_reserve_kwh = broadcast(0.0), broadcast(0.0)
    low, high = broadcast(0.0), broadcast(np.inf)
    for place in range(steps + problem.repeated_steps):
        t = place if place < steps else place - steps
        kind, now = market.kind[t], merit.limits_at(problem.powers, plant, market, t)
        cap_kw = load_lanes(problem.caps_kw[market.register[t]], design)
        merit.offer_grid(scratch.offers, now, cap_kw)
        change_kwh = target_kwh(plan, place, stored_kwh, battery.floor_kwh) - stored_kwh
        stored_kwh += change_kwh
        battery_kw, left_kw = supply_convex_plant(problem, plant, scratch, t, now, change_kwh)

        cost_per_h += market.wear_price * maximum(battery_kw, 0.0)
        unserved_kw += where(left_kw > near_kw, left_kw, 0.0)
        for rank in range(market.sources.shape[1]):
            power_kw = merit.row(scratch.supplied, market.sources[kind, rank])
            cost_per_h += market.prices[kind, rank] * power_kw

        is_capped = _is_capped(scratch, cap_kw, near_kw)
        notes.binds[place] = any_of(is_capped)
        if notes.binds[place]:
            price = market.import_price[kind]
            least, most = _bus_price_interval(market, kind, scratch, now, left_kw, near_kw)
            factor, offset = value_at_bus(
                plant, market.wear_price, battery_kw, now.dc_renewables_kw
            )
            most_saving = where(is_capped, clip(most - price, 0.0, market.excess_price[kind]), 0.0)
            merit.set_row(notes.factor, place, factor)
            merit.set_row(notes.offset, place, offset - price)
            merit.set_row(notes.least_saving, place, maximum(least - price, 0.0))
            merit.set_row(notes.most_saving, place, most_saving)

        low, high = _narrow_value(plan, place, change_kwh, near_kwh, low, high)
        merit.set_row(notes.lowest_value, place, low)
        merit.set_row(notes.highest_value, place, high)

        # Carry the interval over to the next step.
        if market.reserve_price * market.available[t] > 0.0:
            short_kwh = plant.reserve_kwh - stored_kwh
            lacking_reserve_kwh += where(short_kwh > near_kwh, short_kwh, 0.0)
            reserve_value = where(short_kwh > near_kwh, market.reserve_price, 0.0)
            merit.set_row(notes.reserve_value, place, reserve_value)
            low = where(short_kwh >= -near_kwh, low - market.reserve_price, low)
            high = high - reserve_value
        low = where(stored_kwh <= battery.floor_kwh + near_kwh, 0.0, low)
        high = where(stored_kwh >= battery.ceiling_kwh - near_kwh, np.inf, high)

    energy_cost = (cost_per_h + market.unserved_price * unserved_kw) * step_h
    store_lanes(costs, design, energy_cost + market.reserve_price * lacking_reserve_kwh)
    _add_up_savings(problem, design, notes, savings)
