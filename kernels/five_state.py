"""The five-state machine of Feroldi, Rullo and Zumoffen (2015), with or without forecasts."""

import math
from typing import Any, NamedTuple

import numpy as np

from hybridsize.kernels.backup import (
    BackupUse,
    backup_kw,
    may_run,
    stopped,
    unused_backup,
    use_backup,
)
from hybridsize.kernels.bus import (
    Powers,
    Supply,
    balanced,
    count_served,
    count_shortfall,
    no_supply,
    output_kw,
    plus_output,
    unserved_kw,
)
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    any_of,
    clip,
    maximum,
    minimum,
    spread,
    where,
)
from hybridsize.kernels.packs import Array, is_traced, put, record, take
from hybridsize.kernels.storage import (
    StoreUse,
    count_store,
    exchange,
    state_of_charge,
    unused_store,
)

TRACE = ("battery_kw", "battery_soc", "first_kw", "unserved_kw", "spilled_kw", "state")

WIND, WIND_AND_PV, DISCHARGING, BATTERY_ONLY, FUEL_CELL = 1.0, 2.0, 3.0, 4.0, 5.0
SOC_TOLERANCE = 1e-9


class Plant(NamedTuple):
    wind_kw: tuple[Lanes, ...]
    pv_kw: tuple[Lanes, ...]
    battery: Any
    initial_kwh: Lanes
    fuel_cell: Any
    hysteresis_kwh: Lanes


class Outlook(NamedTuple):
    """What the controller expects at each step."""

    energy: Powers  # over the horizon, in kW·steps
    ahead: Powers  # indexed [step, steps ahead − 1]
    start_on_any_step: bool


class Balance(NamedTuple):
    """The load, the wind, and wind and PV together: in kW, or over a horizon in kW·steps."""

    load: Lanes
    wind: Lanes
    renewable: Lanes


@step
def _balance(plant: Plant, powers: Powers, index: Any) -> Balance:
    wind = output_kw(plant.wind_kw, powers.wind, index)
    renewable = plus_output(wind, plant.pv_kw, powers.pv, index)
    return Balance(spread(powers.load[index]), wind, renewable)


@step
def _net_kw(state: Lanes, now: Balance) -> Lanes:
    """The load less the sources that the state connects."""
    connected = where(state == WIND, now.load - now.wind, now.load - now.renewable)
    return where(state == BATTERY_ONLY, now.load, connected)


@step
def _fuel_cell_kw(
    plant: Plant, state: Lanes, net_kw: Lanes, previous_kw: Lanes, zero_kw: float
) -> Lanes:
    return backup_kw(plant.fuel_cell, state == FUEL_CELL, unserved_kw(net_kw, zero_kw), previous_kw)


@step
def _is_short(plant: Plant, energy: Balance, stored_kwh: Lanes, step_h: float) -> Mask:
    battery = plant.battery
    deliverable = (stored_kwh - battery.floor_kwh) * (battery.discharge_efficiency / step_h)
    return energy.load > energy.renewable + deliverable


class Expected(NamedTuple):
    """The energies that the controller compares, and the stored kWh that it foresees."""

    energy: Balance
    lowest: Lanes
    highest: Lanes
    for_start: Lanes  # the one of the two that must be at the floor to start the fuel cell


@step
def _events(plant: Plant, state: Lanes, expected: Expected) -> Any:
    """Full, low, drained in state 4, and refilled in state 5."""
    battery, (_, lowest, highest, for_start) = plant.battery, expected
    tolerance = battery.size_kwh * SOC_TOLERANCE
    return (
        lowest >= where(battery.size_kwh > 0.0, battery.ceiling_kwh - tolerance, math.inf),
        for_start <= battery.floor_kwh + tolerance,
        (state == BATTERY_ONLY) & (highest < battery.ceiling_kwh - plant.hysteresis_kwh),
        (state == FUEL_CELL) & (lowest > battery.floor_kwh + plant.hysteresis_kwh),
    )


class Moment(NamedTuple):
    t: Any
    stored_kwh: Lanes
    fuel_cell_kw: Lanes
    calm: bool  # the fuel cell is off in every lane, and stays so in the present state
    step_h: float
    zero_kw: float


@by_model
def _expect(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Moment) -> Any:
    """What is `Expected` after a step."""


@_expect.register(None)
def _at_present(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Any) -> Expected:
    return Expected(now, moment.stored_kwh, moment.stored_kwh, moment.stored_kwh)


@_expect.register(Outlook)
def _rolled_out(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Any) -> Expected:
    t, stored_kwh, fuel_cell_kw, calm, step_h, zero_kw = moment
    energy = _balance(plant, outlook.energy, t)
    short = _is_short(plant, energy, stored_kwh, step_h)
    lowest, highest = spread(math.inf), spread(-math.inf)
    ahead, undecided = 0, True
    while undecided:
        net_kw = _net_kw(state, _balance(plant, outlook.ahead, (t, np.uint64(ahead))))
        if not calm:
            fuel_cell_kw = _fuel_cell_kw(plant, state, net_kw, fuel_cell_kw, zero_kw)
            net_kw -= fuel_cell_kw
        _, stored_kwh = exchange(plant.battery, stored_kwh, net_kw, step_h)
        lowest, highest = minimum(lowest, stored_kwh), maximum(highest, stored_kwh)
        expected = Expected(
            energy, lowest, highest, lowest if outlook.start_on_any_step else highest
        )
        full, low, drained, refilled = _events(plant, state, expected)
        # A test of every SOC that has failed once stays failed, so most roll-outs end early.
        may_start = short & (~low if outlook.start_on_any_step else low)
        possible = ((state < BATTERY_ONLY) & (full | may_start)) | drained
        ahead += 1
        undecided = ahead < outlook.ahead.load.shape[1] and any_of(
            possible if calm else possible | refilled
        )
    return expected


@step
def _next_state(plant: Plant, state: Lanes, expected: Expected, moment: Moment) -> Lanes:
    load, wind, renewable = expected.energy
    full, low, drained, refilled = _events(plant, state, expected)
    on_renewables = state < BATTERY_ONLY
    # States 1 to 3 are a ladder: one up if the sources fall short, one down if fewer would do.
    up = where(load > where(state == WIND, wind, renewable), 1.0, 0.0)
    down = where(load < where(state == DISCHARGING, renewable, wind), 1.0, 0.0)
    following = clip(state + up - down, WIND, DISCHARGING)
    if any_of(low):
        short = _is_short(plant, expected.energy, moment.stored_kwh, moment.step_h)
        following = where(low & short, FUEL_CELL, following)
    ended = drained
    if not moment.calm:
        covered = (state == FUEL_CELL) & (plant.battery.size_kwh <= 0.0) & (load <= renewable)
        ended |= refilled | covered
    return where(on_renewables, where(full, BATTERY_ONLY, following), where(ended, WIND, state))


class Machine(NamedTuple):
    state: Lanes
    supply: Supply
    battery: StoreUse
    fuel_cell: BackupUse


@step
def _advance(plant: Plant, machine: Machine, t: int, calm: bool, given: Any) -> Machine:
    powers, outlook, step_h, zero_kw, trace, trace_from = given
    state, supply, battery, fuel_cell = machine
    index = np.uint64(t)  # or each read would first test for a negative one
    now = _balance(plant, powers, index)
    net_kw = _net_kw(state, now)
    disconnected_kw = net_kw - (now.load - now.renewable)
    if calm:
        fuel_cell = stopped(fuel_cell)
    else:
        power_kw = _fuel_cell_kw(plant, state, net_kw, fuel_cell.power_kw, zero_kw)
        fuel_cell = use_backup(plant.fuel_cell, fuel_cell, power_kw)
        net_kw -= power_kw

    battery_kw, stored_kwh = exchange(plant.battery, battery.stored_kwh, net_kw, step_h)
    battery = count_store(battery, battery_kw, stored_kwh)
    shortfall_kw = net_kw - battery_kw
    if any_of(shortfall_kw > zero_kw):
        supply = count_shortfall(supply, shortfall_kw, zero_kw)
    else:
        supply = count_served(supply)

    if is_traced(trace, t - trace_from):
        stores = battery_kw, state_of_charge(plant.battery, stored_kwh)
        rest = unserved_kw(shortfall_kw, zero_kw), disconnected_kw - minimum(shortfall_kw, 0.0)
        record(trace, t - trace_from, (*stores, fuel_cell.power_kw, *rest, state))

    moment = Moment(index, stored_kwh, fuel_cell.power_kw, calm, step_h, zero_kw)
    expected = _expect(outlook, plant, state, now, moment)
    return Machine(_next_state(plant, state, expected, moment), supply, battery, fuel_cell)


@step
def _is_calm(plant: Plant, machine: Machine) -> bool:
    return not any_of(may_run(plant.fuel_cell, machine.state == FUEL_CELL, machine.fuel_cell))


@kernel
def run_five_state(
    powers: Powers,
    summed: Powers,
    outlook: Outlook | None,
    plants: Plant,
    step_h: float,
    zero_kw: float,
    totals: Any,
    trace: Array,
    trace_from: int,
) -> None:
    """Fill `totals`: (Supply, StoreUse, BackupUse)."""
    steps, given = len(powers.load), (powers, outlook, step_h, zero_kw, trace, trace_from)
    for design in range(0, len(plants.initial_kwh), LANES):
        plant, t = take(plants, design), 0
        now = Machine(spread(WIND), no_supply(), unused_store(plant.initial_kwh), unused_backup())
        while t < steps:
            # A loop of its own keeps the idle fuel cell's sums out of the registers.
            while t < steps and _is_calm(plant, now):
                now, t = _advance(plant, now, t, True, given), t + 1
            while t < steps and not _is_calm(plant, now):
                now, t = _advance(plant, now, t, False, given), t + 1
        others = now.battery.net_output + now.fuel_cell.output
        supply = balanced(now.supply, summed, plant.wind_kw, plant.pv_kw, others)
        put(totals, design, (supply, now.battery, now.fuel_cell))
