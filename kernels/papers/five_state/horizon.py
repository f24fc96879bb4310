"""What the five-state machine tests when it has forecasts (Feroldi et al. 2015).

It tests the energies over the horizon, and the extremes of a *roll-out*. A roll-out simulates the
battery over the horizon, as if the present state continued.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Lanes, Pair
from hybridsize.kernels.components.bus import Powers
from hybridsize.kernels.dispatch.plant import Shared
from hybridsize.kernels.jit import step
from hybridsize.kernels.papers.five_state import staged_battery, states
from hybridsize.kernels.papers.five_state.pack_tables import Packs
from hybridsize.kernels.papers.five_state.states import BATTERY_ONLY, FUEL_CELL, Levels
from hybridsize.kernels.vectors.lanes import any_of, broadcast, maximum, minimum, where


class HorizonForecast(NamedTuple):
    """The forecasts that are made at each step."""

    energy: Powers  # over the horizon, in kW·steps
    ahead: Powers  # indexed [step, steps ahead − 1]
    start_on_any_step: bool


class Moment(NamedTuple):
    """The end of step `t`, and the forecasts."""

    t: np.uint64
    forecast: HorizonForecast
    shared: Shared


@step
def _forecast_powers_kw(now: Moment, packs: Packs, pack: int, ahead: int, last_kw: Lanes) -> Pair:
    """The power asked of the battery, and the fuel cell's output, at one step of the horizon.

    `last_kw` is the fuel cell's output in the step before.
    """
    state, place = packs.states[pack], (now.t, np.uint64(ahead))
    net_kw = states.connected_net_kw(packs.sizes[pack], state, now.forecast.ahead, place)  # type: ignore[arg-type]
    if packs.is_idle[pack]:
        return net_kw, last_kw
    unit, zero_kw = packs.fuel_cells[pack], now.shared.zero_kw
    power_kw = states.fuel_cell_output_kw(unit, state, net_kw, last_kw, zero_kw)
    return net_kw - power_kw, power_kw


@step
def forecast_powers(now: Moment, packs: Packs, pack: int) -> None:
    """Set the power asked of the battery in the horizon's first step, and its later extremes."""
    fuel_cell_kw = packs.fuel_cell_totals[pack].power_kw
    first_kw, fuel_cell_kw = _forecast_powers_kw(now, packs, pack, 0, fuel_cell_kw)
    least_kw, most_kw = broadcast(0.0), broadcast(0.0)
    for ahead in range(1, now.forecast.ahead.load.shape[1]):
        net_kw, fuel_cell_kw = _forecast_powers_kw(now, packs, pack, ahead, fuel_cell_kw)
        least_kw, most_kw = minimum(least_kw, net_kw), maximum(most_kw, net_kw)
    packs.wanted_kw[pack] = first_kw
    battery = packs.batteries[pack]
    least_kw, most_kw = (
        maximum(least_kw, battery.limits.least_kw),
        minimum(most_kw, battery.limits.most_kw),
    )
    packs.later_kw[pack] = least_kw, most_kw


@step
def levels_from_first_step(packs: Packs, pack: int, first_kwh: Lanes, any_step: bool) -> Levels:
    """Levels that give the same switches as a roll-out, unless `needs_roll_out`.

    A condition on all SOCs must hold after the first step. A high SOC then stays high if the
    battery never discharges, and a low SOC stays low if the battery never charges. A battery that
    discharges later cannot stay full, so the floor can stand for its lowest level. In the same way,
    the ceiling can stand for the highest level of a battery that charges later.
    """
    least_kw, most_kw = packs.later_kw[pack]
    moving_kw, limits = packs.thresholds[pack].moving_kw, packs.batteries[pack].limits
    lowest_kwh = where(most_kw > moving_kw, limits.floor_kwh, first_kwh)
    highest_kwh = where(least_kw < -moving_kw, limits.ceiling_kwh, first_kwh)
    return Levels(lowest_kwh, highest_kwh, first_kwh if any_step else highest_kwh)


@step
def needs_roll_out(now: Moment, packs: Packs, pack: int, first_kwh: Lanes) -> bool:
    """Whether `levels_from_first_step` could give a wrong switch in any lane."""
    state, thresholds = packs.states[pack], packs.thresholds[pack]
    least_kw, most_kw = packs.later_kw[pack]
    # These powers remain only where they leave the outcome open.
    charge_kw = where((least_kw < -thresholds.moving_kw) & (state < BATTERY_ONLY), 0.0, least_kw)
    discharge_kw = where(most_kw > thresholds.moving_kw, 0.0, most_kw)
    if not packs.is_idle[pack]:
        if_refilled_kw = where(first_kwh > packs.thresholds[pack].refilled_kwh, most_kw, 0.0)
        discharge_kw = where(state == FUEL_CELL, if_refilled_kw, discharge_kw)
        charge_kw = where(state == FUEL_CELL, 0.0, charge_kw)
    if now.forecast.start_on_any_step:  # only this condition can first become true in a later step
        thresholds = packs.thresholds[pack]
        energy = states.balance_at(packs.sizes[pack], now.forecast.energy, now.t)
        is_short = states.is_short(thresholds, energy, packs.battery_totals[pack].stored_kwh)
        may_start = (state < BATTERY_ONLY) & (first_kwh > thresholds.low_kwh)
        discharge_kw = where(may_start & is_short, most_kw, discharge_kw)
    return any_of(discharge_kw > charge_kw)


@step
def rolled_out(now: Moment, packs: Packs, pack: int, first_kwh: Lanes) -> Levels:
    """The levels of the whole roll-out. `first_kwh` is the stored energy after its first step."""
    fuel_cell_kw = packs.fuel_cell_totals[pack].power_kw
    _, fuel_cell_kw = _forecast_powers_kw(now, packs, pack, 0, fuel_cell_kw)
    battery = packs.batteries[pack]
    stored_kwh, lowest_kwh, highest_kwh = first_kwh, first_kwh, first_kwh
    for ahead in range(1, now.forecast.ahead.load.shape[1]):
        net_kw, fuel_cell_kw = _forecast_powers_kw(now, packs, pack, ahead, fuel_cell_kw)
        draw = staged_battery.begin_exchange(battery, stored_kwh, net_kw, now.shared.step_h)
        _, stored_kwh = staged_battery.end_exchange(battery, stored_kwh, net_kw, draw)
        lowest_kwh, highest_kwh = minimum(lowest_kwh, stored_kwh), maximum(highest_kwh, stored_kwh)
    start_test_kwh = lowest_kwh if now.forecast.start_on_any_step else highest_kwh
    return Levels(lowest_kwh, highest_kwh, start_test_kwh)
