"""How the day-ahead controller holds its caps on import, although the load is uncertain.

A battery that runs empty in one peak loses the whole month's saving on the demand charge. The mean
of the forecast's cases does not show that risk, so three rules guard against it:

- The "guard" is the energy that the worst of the recent days needed, to stay within the caps and
  the import limit. The battery keeps the guard at any price of energy.
- The "cushion" is the energy for a day that is far worse than any recent one. The battery keeps the
  cushion unless the gain from using it exceeds an insurance premium. Until the import price next
  falls, the cushion does not shrink below a later need, because refilling it would cost more.
- If the battery will not last in spite of both, the cap rises early.
"""

import numpy as np

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.inverter import to_ac
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.holding import holding_change
from hybridsize.kernels.foresight.knowledge import DayScratch, History, Horizons
from hybridsize.kernels.foresight.merit import ConvexPlant, Indices, Limits
from hybridsize.kernels.foresight.plan import Problem
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import any_of, broadcast, clip, maximum, minimum, where

# The cushion's load is the worst recent load, plus this many times its excess over the mean.
_STRESS = 1.5
# A rise cannot be taken back, and the next check can add to it. So a check makes only this share.
_RISE_SHARE = 0.5


@step
def set_guards(
    problem: Problem,
    plant: ConvexPlant,
    horizons: Horizons,
    history: History,
    number: int,
    backups_kw: Lanes,
    day: DayScratch,
) -> None:
    """Write the guard and the cushion after each step of the horizon of plan `number`."""
    floor_kwh, ceiling_kwh = plant.battery.floor_kwh, plant.battery.ceiling_kwh
    places, available = history.guard_places[number], horizons.available
    recent_days = places.shape[1]
    for recent_day in range(recent_days):
        merit.set_row(day.day_needs_kwh, recent_day, floor_kwh)
    guard_kwh, cushion_kwh, kept_kwh = floor_kwh, floor_kwh, floor_kwh
    next_price = np.inf
    for lead in range(len(places) - 1, -1, -1):
        merit.set_row(day.guards_kwh, lead, guard_kwh)
        price = problem.market.import_price[horizons.kind[number, lead]]
        kept_kwh = cushion_kwh if next_price < price else maximum(kept_kwh, cushion_kwh)
        next_price = price
        merit.set_row(day.cushions_kwh, lead, kept_kwh)
        if recent_days == 0:
            continue
        cap_kw = merit.row(day.caps.caps_kw, horizons.slot[number, lead])
        guard_kwh, summed_kw, worst_kw = floor_kwh, broadcast(0.0), broadcast(-np.inf)
        for recent_day in range(recent_days):
            place = places[lead, recent_day]
            then = merit.limits_for(history.powers, place, plant, problem.market, available, 0.0)
            left_kw = then.net_load_kw - minimum(then.import_kw, cap_kw) - backups_kw
            change_kwh, _ = holding_change(plant, left_kw, then.dc_renewables_kw, problem.step_h)
            need_kwh = merit.row(day.day_needs_kwh, recent_day) - change_kwh
            need_kwh = clip(need_kwh, floor_kwh, ceiling_kwh)
            merit.set_row(day.day_needs_kwh, recent_day, need_kwh)
            guard_kwh = maximum(guard_kwh, need_kwh)

            for_battery_kw = left_kw - to_ac(plant.inverter, then.dc_renewables_kw)
            summed_kw += for_battery_kw
            worst_kw = maximum(worst_kw, for_battery_kw)
        stress_kw = worst_kw + _STRESS * (worst_kw - summed_kw * (1.0 / recent_days))
        change_kwh, _ = holding_change(plant, stress_kw, broadcast(0.0), problem.step_h)
        cushion_kwh = clip(cushion_kwh - change_kwh, floor_kwh, ceiling_kwh)


@step
def cap_rise_kw(
    problem: Problem,
    plant: ConvexPlant,
    horizons: Horizons,
    slots: Indices,
    lead: int,
    now: Limits,
    stored_kwh: Lanes,
    backups_kw: Lanes,
    day: DayScratch,
) -> Lanes:
    """By how much the cap must rise now, so that the battery lasts through the coming hours.

    A battery that holds too low a cap runs empty, and the whole load then sets the peak. It is far
    cheaper to spread the lacking energy over all the hours until then. Each case of the forecast is
    first corrected by its present error.
    """
    battery, step_h = plant.battery, problem.step_h
    kwh_per_kw = step_h / (battery.discharge_efficiency * plant.inverter.efficiency)
    summed_kw = broadcast(0.0)
    for case in range(horizons.cases):
        first = lead * horizons.cases + case
        load_error_kw = now.net_load_kw - merit.row(day.net_load_kw, first)
        dc_error_kw = now.dc_renewables_kw - merit.row(day.dc_renewables_kw, first)
        level_kwh, rise_kw = stored_kwh, broadcast(0.0)
        gain_per_kw = broadcast(0.0)  # the stored kWh that one more kW of cap has given so far
        highest_kwh = broadcast(-np.inf)
        for ahead in range(min(len(horizons.error_decay), len(slots) - lead)):
            place, decay = first + ahead * horizons.cases, horizons.error_decay[ahead]
            net_kw = merit.row(day.net_load_kw, place) + decay * load_error_kw
            dc_kw = maximum(merit.row(day.dc_renewables_kw, place) + decay * dc_error_kw, 0.0)
            limit_kw = plant.import_limit_kw
            if not problem.market.grid_charging:
                limit_kw = clip(net_kw - to_ac(plant.inverter, dc_kw), 0.0, limit_kw)
            cap_kw = merit.row(day.caps.caps_kw, slots[np.uint64(lead + ahead)])
            left_kw = net_kw - minimum(cap_kw, limit_kw) - backups_kw
            change_kwh, _ = holding_change(plant, left_kw, dc_kw, step_h)
            level_kwh += change_kwh
            highest_kwh = maximum(highest_kwh, level_kwh)
            # Once the battery has been full, the present step has no effect.
            is_open = highest_kwh < battery.ceiling_kwh
            if not any_of(is_open):
                break
            gain_per_kw += where(cap_kw < limit_kw, kwh_per_kw, 0.0)
            needed_kw = (battery.floor_kwh - level_kwh) / maximum(gain_per_kw, kwh_per_kw)
            rise_kw = where(is_open, maximum(rise_kw, needed_kw), rise_kw)
        summed_kw += rise_kw
    return summed_kw * (_RISE_SHARE / horizons.cases)
