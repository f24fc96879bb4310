"""A plant's generators and fuel cells: which units must stay on, and what each generator gives.

A function on a tuple with one entry for each generator handles the first entry, and calls itself on
the rest. Numba unrolls these calls while it compiles.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes, Mask
from hybridsize.kernels.components.backup import (
    BackupTotals,
    BackupUnit,
    accumulate_backup,
    may_run,
    output_range,
    stopped,
)
from hybridsize.kernels.components.choice import Counts, UnitChoice, Units, fewest, share_power
from hybridsize.kernels.components.hydrogen import HydrogenSystem, HydrogenTotals, fuelled
from hybridsize.kernels.jit import by_model, each, step
from hybridsize.kernels.vectors.lanes import (
    NOTHING,
    broadcast,
    maximum,
    minimum,
    multiply_add,
    where,
)
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes, zeroed


class MinRun(NamedTuple):
    """A ring buffer with one row for each step of the minimum run time.

    A row holds the count of all starts up to its step. When no unit runs, no unit has started
    within the minimum run time. All rows are then equal, so such a step need not write its row.
    """

    starts: Array  # [step, lane]


class Group(NamedTuple):
    """One generator or fuel cell of identical units. The unit that has run longest stops first."""

    unit: BackupUnit
    units: Lanes  # their number
    min_run: MinRun | None


class Running(NamedTuple):
    """The state of one `Group`."""

    units_on: Lanes
    totals: BackupTotals  # of all its units together; `running_steps` is the sum over the units


class StepContext(NamedTuple):
    """What is the same for all generators in a step."""

    t: int
    step_h: float
    zero_kw: float
    hydrogen: HydrogenSystem | None


class ChargingPower(NamedTuple):
    """Under cycle charging: the power that load and battery can absorb. Units stay on for it."""

    kw: Lanes


class PowerSplit(NamedTuple):
    """What `share_power` needs."""

    choice: UnitChoice | None
    extra_kw: Lanes  # the power wanted above the minimum loads of all running units
    room_kw: Lanes  # the rating of all running units above their minimum loads


@step
def _row(min_run: MinRun, t: int) -> np.uint32:
    """The row of step `t`. An unsigned remainder is quicker than Python's signed one."""
    return np.uint32(np.uint32(t) % np.uint32(len(min_run.starts)))


@by_model
def _held_by_min_run(min_run: MinRun | None, starts: Lanes, t: int) -> Lanes:
    """The number of units that started too recently to stop."""
    return broadcast(NOTHING)


@_held_by_min_run.register(MinRun)
def _started_recently(min_run: MinRun, starts: Lanes, t: int) -> Lanes:
    return starts - load_lanes(min_run.starts[_row(min_run, t)], 0)


@by_model
def _may_be_held(min_run: MinRun | None, units_on: Lanes) -> Mask:
    """Where `_held_by_min_run` could be above zero."""
    return False


_may_be_held.register(MinRun)(lambda min_run, units_on: units_on > 0.0)


@by_model
def _record_starts(min_run: MinRun | None, starts: Lanes, t: int) -> None:
    """Keep the count of starts up to and including step `t`."""


@_record_starts.register(MinRun)
def _write_row(min_run: MinRun, starts: Lanes, t: int) -> None:
    store_lanes(min_run.starts[_row(min_run, t)], 0, starts)


@by_model
def _clear_starts(min_run: MinRun | None) -> None:
    """Make the ring buffer ready for the next designs."""


@_clear_starts.register(MinRun)
def _clear_rows(min_run: MinRun) -> None:
    for row in range(len(min_run.starts)):
        store_lanes(min_run.starts[row], 0, broadcast(0.0))


@each
@step
def initial_fleet(group: Group) -> Running:
    """Before the first step, no unit runs."""
    _clear_starts(group.min_run)
    return Running(broadcast(0.0), zeroed(BackupTotals))


fleet_stopped = each(step(lambda running: Running(broadcast(0.0), stopped(running.totals))))
fleet_totals = each(step(lambda running: running.totals))


@by_model
def may_stay_on(groups: tuple[Group, ...], fleet: tuple[Running, ...], is_charging: Mask) -> Mask:
    """Where a unit may run without a need: for its ramp, its minimum run time, or to charge."""
    return False


@may_stay_on.register(tuple)
def _may_stay_on(groups: tuple[Group, ...], fleet: tuple[Running, ...], is_charging: Mask) -> Mask:
    group, running = groups[0], fleet[0]
    charges_or_ramps = may_run(group.unit, is_charging & (running.units_on > 0.0), running.totals)
    stays_on = charges_or_ramps | _may_be_held(group.min_run, running.units_on)
    return stays_on | may_stay_on(groups[1:], fleet[1:], is_charging)


@by_model
def _kept_for_charging(
    charging: ChargingPower | None, units: Units, units_on: Lanes, zero_kw: float
) -> tuple[Lanes, ChargingPower | None]:
    """How many running units stay on to charge, and the power that is left for later generators."""
    return broadcast(NOTHING), None


@_kept_for_charging.register(ChargingPower)
def _as_many_as_absorbed(
    charging: ChargingPower, units: Units, units_on: Lanes, zero_kw: float
) -> tuple[Lanes, ChargingPower]:
    staying = minimum(units_on, fewest(units, charging.kw - zero_kw))
    return staying, ChargingPower(charging.kw - staying * units.max_kw)


@by_model
def available_units(
    groups: tuple[Group, ...],
    fleet: tuple[Running, ...],
    hydrogen: HydrogenTotals,
    charging: ChargingPower | None,
    context: StepContext,
) -> tuple[Units, ...]:
    """What the units of each generator can do in this step, and how many must stay on."""
    return ()


@available_units.register(tuple)
def _available_units(
    groups: tuple[Group, ...],
    fleet: tuple[Running, ...],
    hydrogen: HydrogenTotals,
    charging: ChargingPower | None,
    context: StepContext,
) -> tuple[Units, ...]:
    group, running = groups[0], fleet[0]
    min_kw, max_kw, is_ramping_down = output_range(group.unit, running.totals.power_kw)
    max_kw, hydrogen_left = fuelled(group.unit, context.hydrogen, hydrogen, max_kw, context.step_h)
    min_kw = minimum(min_kw, max_kw)
    can_run = max_kw > 0.0
    count = where(can_run, group.units, 0.0)
    per_kw = where(can_run, 1.0 / max_kw, 0.0)

    all_free = Units(min_kw, max_kw, per_kw, broadcast(0.0), count)
    for_charging, charging_left = _kept_for_charging(
        charging, all_free, running.units_on, context.zero_kw
    )
    for_min_run = _held_by_min_run(group.min_run, running.totals.starts, context.t)
    kept = where(is_ramping_down, count, maximum(for_min_run, for_charging))

    rest = available_units(groups[1:], fleet[1:], hydrogen_left, charging_left, context)
    return (Units(min_kw, max_kw, per_kw, kept, count - kept), *rest)


@step
def _accumulate_group(
    unit: BackupUnit, before: Running, units_on: Lanes, power_kw: Lanes
) -> Running:
    """Add one step. Running time and starts count each unit."""
    as_one_machine = accumulate_backup(unit, before.totals, power_kw)
    running_steps = before.totals.running_steps + units_on
    starts = before.totals.starts + maximum(units_on - before.units_on, 0.0)
    totals = BackupTotals(
        power_kw, as_one_machine.output, running_steps, starts, *as_one_machine[4:]
    )
    return Running(units_on, totals)


@by_model
def run_fleet(
    groups: tuple[Group, ...],
    fleet: tuple[Running, ...],
    units: tuple[Units, ...],
    started: Counts,
    hydrogen: HydrogenTotals,
    split: PowerSplit,
    context: StepContext,
) -> tuple[tuple[Running, ...], HydrogenTotals]:
    """Run the kept and the started units. Returns the fleet and the hydrogen after the step."""
    return (), hydrogen


@run_fleet.register(tuple)
def _run_fleet(
    groups: tuple[Group, ...],
    fleet: tuple[Running, ...],
    units: tuple[Units, ...],
    started: Counts,
    hydrogen: HydrogenTotals,
    split: PowerSplit,
    context: StepContext,
) -> tuple[tuple[Running, ...], HydrogenTotals]:
    group, own = groups[0], units[0]
    units_on = own.kept + started[0]
    own_room_kw = units_on * (own.max_kw - own.min_kw)
    above_min_kw, extra_kw = share_power(split.choice, own_room_kw, split.extra_kw, split.room_kw)
    power_kw = multiply_add(units_on, own.min_kw, above_min_kw)
    power_kw, hydrogen = fuelled(group.unit, context.hydrogen, hydrogen, power_kw, context.step_h)
    running = _accumulate_group(group.unit, fleet[0], units_on, power_kw)
    _record_starts(group.min_run, running.totals.starts, context.t)

    split = PowerSplit(split.choice, extra_kw, split.room_kw)
    rest, hydrogen = run_fleet(
        groups[1:], fleet[1:], units[1:], started[1:], hydrogen, split, context
    )
    return (running, *rest), hydrogen
