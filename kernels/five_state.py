"""The five-state machine of Feroldi, Rullo and Zumoffen (2015), with or without forecasts."""

import math
from typing import Any, NamedTuple

from hybridsize.kernels.backup import backup_kw, may_run, stopped, unused_backup, use_backup
from hybridsize.kernels.bus import (
    Powers,
    count_served,
    count_supply,
    no_supply,
    output_kw,
    unserved_kw,
)
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    any_of,
    maximum,
    minimum,
    spread,
    where,
)
from hybridsize.kernels.packs import Array, is_traced, put, record, take
from hybridsize.kernels.storage import (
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
    renewable = wind + output_kw(plant.pv_kw, powers.pv, index)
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


@by_model
def _expect(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Any) -> Any:
    """What is `Expected` after a step."""


@_expect.register(None)
def _at_present(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Any) -> Expected:
    _, stored_kwh, _, _, _ = moment
    return Expected(now, stored_kwh, stored_kwh, stored_kwh)


@_expect.register(Outlook)
def _rolled_out(outlook: Any, plant: Plant, state: Lanes, now: Balance, moment: Any) -> Expected:
    t, stored_kwh, fuel_cell_kw, step_h, zero_kw = moment
    energy = _balance(plant, outlook.energy, t)
    short = _is_short(plant, energy, stored_kwh, step_h)
    lowest, highest = spread(math.inf), spread(-math.inf)
    ahead, undecided = 0, True
    while undecided:
        net_kw = _net_kw(state, _balance(plant, outlook.ahead, (t, ahead)))
        fuel_cell_kw = _fuel_cell_kw(plant, state, net_kw, fuel_cell_kw, zero_kw)
        _, stored_kwh = exchange(plant.battery, stored_kwh, net_kw - fuel_cell_kw, step_h)
        lowest, highest = minimum(lowest, stored_kwh), maximum(highest, stored_kwh)
        expected = Expected(
            energy, lowest, highest, lowest if outlook.start_on_any_step else highest
        )
        full, low, drained, refilled = _events(plant, state, expected)
        # A test of every SOC that has failed once stays failed, so most roll-outs end early.
        may_start = short & (~low if outlook.start_on_any_step else low)
        ahead += 1
        undecided = ahead < outlook.ahead.load.shape[1] and any_of(
            ((state < BATTERY_ONLY) & (full | may_start)) | drained | refilled
        )
    return expected


@step
def _next_state(
    plant: Plant, state: Lanes, expected: Expected, stored_kwh: Lanes, step_h: float
) -> Lanes:
    load, wind, renewable = expected.energy
    full, low, drained, refilled = _events(plant, state, expected)
    on_renewables = state < BATTERY_ONLY
    following = where((state == WIND) & (load > wind), WIND_AND_PV, state)
    following = where((state == DISCHARGING) & (load < renewable), WIND_AND_PV, following)
    following = where((state == WIND_AND_PV) & (load > renewable), DISCHARGING, following)
    following = where(((state == WIND_AND_PV) & (load < wind)) | drained, WIND, following)
    if any_of(low | (state == FUEL_CELL)):
        empty = on_renewables & low & _is_short(plant, expected.energy, stored_kwh, step_h)
        covered = (state == FUEL_CELL) & (plant.battery.size_kwh <= 0.0) & (load <= renewable)
        following = where(empty, FUEL_CELL, where(refilled | covered, WIND, following))
    return where(on_renewables & full, BATTERY_ONLY, following)


@kernel
def run_five_state(
    powers: Powers,
    outlook: Outlook | None,
    plants: Plant,
    step_h: float,
    zero_kw: float,
    totals: Any,
    trace: Array,
    trace_from: int,
) -> None:
    """Fill `totals`: (Supply, StoreUse, BackupUse)."""
    for design in range(0, len(plants.initial_kwh), LANES):
        plant = take(plants, design)
        supply, battery, fuel_cell = no_supply(), unused_store(plant.initial_kwh), unused_backup()
        state = spread(WIND)

        for t in range(len(powers.load)):
            now = _balance(plant, powers, t)
            net_kw = _net_kw(state, now)
            disconnected_kw = net_kw - (now.load - now.renewable)
            if not any_of(may_run(plant.fuel_cell, state == FUEL_CELL, fuel_cell)):
                fuel_cell = stopped(fuel_cell)
            else:
                power_kw = _fuel_cell_kw(plant, state, net_kw, fuel_cell.power_kw, zero_kw)
                fuel_cell = use_backup(plant.fuel_cell, fuel_cell, power_kw)
                net_kw -= power_kw

            battery_kw, stored_kwh = exchange(plant.battery, battery.stored_kwh, net_kw, step_h)
            battery = count_store(battery, battery_kw, stored_kwh)
            shortfall_kw = net_kw - battery_kw
            spilled_kw = disconnected_kw - minimum(shortfall_kw, 0.0)
            if any_of(shortfall_kw > zero_kw):
                supply = count_supply(supply, shortfall_kw, spilled_kw, zero_kw)
            else:
                supply = count_served(supply, spilled_kw)

            if is_traced(trace, t - trace_from):
                soc = state_of_charge(plant.battery, battery.stored_kwh)
                missing_kw = unserved_kw(shortfall_kw, zero_kw)
                row = (battery_kw, soc, fuel_cell.power_kw, missing_kw, spilled_kw, state)
                record(trace, t - trace_from, row)

            moment = (t, battery.stored_kwh, fuel_cell.power_kw, step_h, zero_kw)
            expected = _expect(outlook, plant, state, now, moment)
            state = _next_state(plant, state, expected, battery.stored_kwh, step_h)

        put(totals, design, (supply, battery, fuel_cell))
