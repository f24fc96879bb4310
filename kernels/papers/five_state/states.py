"""The five states of Feroldi, Rullo and Zumoffen (2015), and the switches between them.

The states connect these sources: (1) wind; (2) wind and PV; (3) wind and PV, while the battery
discharges; (4) none, because the battery is full; (5) wind, PV and the fuel cell. In every state
the battery covers the difference to the load. docs/five-state.md has the table of switches.
"""

import math
from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Mask
from hybridsize.kernels.components.backup import BackupUnit, backup_kw
from hybridsize.kernels.components.bus import (
    Index,
    Powers,
    Sizes,
    beyond_rounding,
    output_kw,
    plus_output,
)
from hybridsize.kernels.components.storage import StorageModel
from hybridsize.kernels.jit import each, step
from hybridsize.kernels.vectors.lanes import broadcast, maximum, where

# The paper's states 1 to 5. They are floats, because each lane holds one design's state.
WIND, WIND_AND_PV, DISCHARGING, BATTERY_ONLY, FUEL_CELL = 1.0, 2.0, 3.0, 4.0, 5.0
SOC_TOLERANCE = 1e-9


class Balance(NamedTuple):
    """The load, the wind, and wind and PV together: in kW, or over a horizon in kW·steps."""

    load: Lanes
    wind: Lanes
    renewable: Lanes


@step
def balance_at(sizes: Sizes, powers: Powers, index: Index) -> Balance:
    wind = output_kw(sizes.wind_kw, powers.wind, index)
    renewable = plus_output(wind, sizes.pv_kw, powers.pv, index)
    return Balance(broadcast(powers.load[index]), wind, renewable)


_times = each(step(lambda size_kw, factor: size_kw * factor))


@step
def connected_net_kw(sizes: Sizes, state: Lanes, powers: Powers, index: Index) -> Lanes:
    """The load less the sources that the state connects."""
    # The sizes are scaled, not the powers, because the sizes serve all steps of a horizon.
    wind_factor = where(state == BATTERY_ONLY, 0.0, -1.0)
    pv_factor = where(state == WIND, 0.0, wind_factor)
    net_kw = broadcast(powers.load[index])
    net_kw = plus_output(net_kw, _times(sizes.wind_kw, wind_factor), powers.wind, index)
    return plus_output(net_kw, _times(sizes.pv_kw, pv_factor), powers.pv, index)


@step
def fuel_cell_output_kw(
    fuel_cell: BackupUnit, state: Lanes, net_load_kw: Lanes, previous_kw: Lanes, zero_kw: float
) -> Lanes:
    """The fuel cell follows the net load in state 5, within its power and ramp limits."""
    wanted_kw = beyond_rounding(net_load_kw, zero_kw)
    return backup_kw(fuel_cell, state == FUEL_CELL, wanted_kw, previous_kw)


class Thresholds(NamedTuple):
    """The levels of stored energy at which the machine switches, and what goes with them."""

    full_kwh: Lanes  # infinite without a battery
    low_kwh: Lanes
    drained_kwh: Lanes  # state 4 ends below this level
    refilled_kwh: Lanes  # state 5 ends above this level
    moving_kw: Lanes  # a step at more than this power moves the SOC far beyond the tolerance
    floor_kwh: Lanes
    deliverable_kw_steps_per_kwh: Lanes


@step
def thresholds_of(battery: StorageModel, hysteresis_kwh: Lanes, step_h: float) -> Thresholds:
    tolerance_kwh = battery.size_kwh * SOC_TOLERANCE
    return Thresholds(
        full_kwh=where(battery.size_kwh > 0.0, battery.ceiling_kwh - tolerance_kwh, math.inf),
        low_kwh=battery.floor_kwh + tolerance_kwh,
        drained_kwh=battery.ceiling_kwh - hysteresis_kwh,
        refilled_kwh=battery.floor_kwh + hysteresis_kwh,
        moving_kw=1000 * tolerance_kwh / (battery.charge_efficiency * step_h),
        floor_kwh=battery.floor_kwh,
        deliverable_kw_steps_per_kwh=battery.discharge_efficiency / step_h,
    )


class Levels(NamedTuple):
    """The extremes of the stored energy that the machine tests."""

    lowest_kwh: Lanes
    highest_kwh: Lanes
    start_test_kwh: Lanes  # the extreme that must be at the floor to start the fuel cell


@step
def is_short(thresholds: Thresholds, energy: Balance, stored_kwh: Lanes) -> Mask:
    """Whether the load's energy exceeds wind, PV and what the battery can deliver (eq. 38)."""
    left_kwh = stored_kwh - thresholds.floor_kwh
    return energy.load > energy.renewable + left_kwh * thresholds.deliverable_kw_steps_per_kwh


@step
def without_fuel_cell(
    thresholds: Thresholds, state: Lanes, energy: Balance, levels: Levels
) -> Lanes:
    """The next state by those switches of the paper's table 4 that do not concern state 5."""
    load, wind, renewable = energy
    # From states 1 to 3: go one up if the sources fall short, and one down if fewer are enough.
    is_first, is_third = state == WIND, state == DISCHARGING
    higher = where(is_first, WIND_AND_PV, DISCHARGING)
    lower = where(is_third, WIND_AND_PV, WIND)
    chosen = where(load > where(is_first, wind, renewable), higher, state)
    chosen = where(load < where(is_third, renewable, wind), lower, chosen)
    chosen = where(levels.lowest_kwh >= thresholds.full_kwh, BATTERY_ONLY, chosen)

    after_battery_only = where(levels.highest_kwh < thresholds.drained_kwh, WIND, BATTERY_ONLY)
    return where(state == BATTERY_ONLY, after_battery_only, chosen)


@step
def with_fuel_cell(
    thresholds: Thresholds,
    state: Lanes,
    energy: Balance,
    levels: Levels,
    stored_kwh: Lanes,
    chosen: Lanes,
) -> Lanes:
    """Add the switches into and out of state 5 to the state `chosen` by `without_fuel_cell`."""
    if_short = where(is_short(thresholds, energy, stored_kwh), FUEL_CELL, chosen)
    # A lane that is in state 4, or goes there, counts as high.
    tested_kwh = where(maximum(state, chosen) < BATTERY_ONLY, levels.start_test_kwh, math.inf)
    chosen = where(tested_kwh <= thresholds.low_kwh, if_short, chosen)

    with_battery = where(levels.lowest_kwh > thresholds.refilled_kwh, WIND, FUEL_CELL)
    # Without a battery, state 5 ends when wind and PV cover the load.
    without_battery = where(energy.load <= energy.renewable, WIND, FUEL_CELL)
    after_fuel_cell = where(thresholds.full_kwh == math.inf, without_battery, with_battery)
    return where(state == FUEL_CELL, after_fuel_cell, chosen)
