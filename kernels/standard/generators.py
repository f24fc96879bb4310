"""The part that generators and fuel cells play in one step of the standard rules."""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Mask
from hybridsize.kernels.components.bus import beyond_rounding
from hybridsize.kernels.components.choice import joint_range, kept_rating_kw, to_start
from hybridsize.kernels.components.fleet import (
    ChargingPower,
    PowerSplit,
    Running,
    StepContext,
    available_units,
    fleet_stopped,
    may_stay_on,
    run_fleet,
)
from hybridsize.kernels.components.hydrogen import HydrogenTotals
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.standard.accounting import Equipment
from hybridsize.kernels.standard.settings import CycleCharging, Rules
from hybridsize.kernels.standard.step_start import StepStart
from hybridsize.kernels.standard.utility_grid import (
    GridStep,
    allows_cycle_charging,
    is_blackout,
    less_import_limit,
    rating_to_start,
)
from hybridsize.kernels.vectors.lanes import any_of, broadcast, clip, where


class Generation(NamedTuple):
    """What the generators do in one step."""

    fleet: tuple[Running, ...]
    hydrogen: HydrogenTotals  # after the fuel cells have drawn on the tank
    power_kw: Lanes
    asked_of_dc_side_kw: Lanes  # usually the net load less `power_kw`; see `dispatch_generators`
    capacity_shortage_kw: Lanes
    blackout: Mask


@by_model
def _stays_on_to_charge(
    cycle: CycleCharging | None, stored_kwh: Lanes, grid: GridStep | None, now: StepStart
) -> Mask:
    """Where running generators stay on for the battery. Under load following they never do."""
    return False


@_stays_on_to_charge.register(CycleCharging)
def _is_under_setpoint(
    cycle: CycleCharging, stored_kwh: Lanes, grid: GridStep | None, now: StepStart
) -> Mask:
    return (stored_kwh < cycle.setpoint_kwh) & allows_cycle_charging(grid, now.net_load_kw)


@by_model
def _wanted_power(
    cycle: CycleCharging | None,
    is_needed: Mask,
    is_charging: Mask,
    deficit_kw: Lanes,
    absorbable_kw: Lanes,
) -> tuple[Lanes, ChargingPower | None]:
    """The power wanted of the running generators, and the power for which they stay on.

    Load following asks only for the deficit.
    """
    return deficit_kw, None


@_wanted_power.register(CycleCharging)
def _all_that_can_be_absorbed(
    cycle: CycleCharging,
    is_needed: Mask,
    is_charging: Mask,
    deficit_kw: Lanes,
    absorbable_kw: Lanes,
) -> tuple[Lanes, ChargingPower]:
    wanted_kw = where(is_needed | is_charging, absorbable_kw, deficit_kw)
    return wanted_kw, ChargingPower(where(is_charging, absorbable_kw, 0.0))


@step
def dispatch_generators(
    rules: Rules,
    equipment: Equipment,
    now: StepStart,
    grid: GridStep | None,
    net_load_kw: Lanes,
    context: StepContext,
) -> Generation:
    """Start and run generators for the part of `net_load_kw` that the DC side cannot cover."""
    zero_kw = context.zero_kw
    deficit_kw = net_load_kw - now.dc_side_max_kw
    capacity_kw = less_import_limit(grid, now.net_load_kw + now.reserve_kw - now.dc_side_max_kw)
    needed_rating_kw = rating_to_start(grid, capacity_kw, deficit_kw, zero_kw)
    is_needed = needed_rating_kw > zero_kw
    is_charging = _stays_on_to_charge(rules.cycle, equipment.battery.stored_kwh, grid, now)

    may_run = is_needed | may_stay_on(rules.generators, equipment.fleet, is_charging)
    if not any_of(may_run | is_blackout(grid, broadcast(0.0))):
        no_kw = broadcast(0.0)
        stopped = fleet_stopped(equipment.fleet)
        blackout = is_blackout(grid, no_kw)
        return Generation(stopped, equipment.hydrogen, no_kw, net_load_kw, no_kw, blackout)

    # Some units must stay on. Start as many more as the needed rating takes.
    absorbable_kw = net_load_kw - now.dc_side_min_kw
    wanted_kw, charging = _wanted_power(
        rules.cycle, is_needed, is_charging, deficit_kw, absorbable_kw
    )
    units = available_units(
        rules.generators, equipment.fleet, equipment.hydrogen, charging, context
    )
    started = to_start(rules.choice, units, needed_rating_kw - (kept_rating_kw(units) + zero_kw))

    # The running units give the wanted power, within their minimum loads and their ratings.
    min_kw, rating_kw = joint_range(units, started)
    split = PowerSplit(rules.choice, wanted_kw - min_kw, rating_kw - min_kw)
    fleet, hydrogen = run_fleet(
        rules.generators, equipment.fleet, units, started, equipment.hydrogen, split, context
    )
    power_kw = clip(wanted_kw, min_kw, rating_kw)

    # Where the generators give no more than the deficit, the battery must give all it can. It is
    # then asked for the whole net load, so that rounding leaves no energy in it.
    asked_kw = where(power_kw > deficit_kw, net_load_kw - power_kw, net_load_kw)
    blackout = is_blackout(grid, rating_kw)
    shortage_kw = where(blackout, now.load_kw + now.reserve_kw, capacity_kw - rating_kw)
    shortage_kw = beyond_rounding(shortage_kw, zero_kw)
    return Generation(fleet, hydrogen, power_kw, asked_kw, shortage_kw, blackout)
