"""The plant that all six supervisors run: fuel cell, battery, supercapacitor and hydrogen loop."""

from typing import Any, NamedTuple

from hybridsize.kernels.backup import Stack, backup_kw, unused_backup, use_backup
from hybridsize.kernels.bus import Powers, count_supply, no_supply, output_kw, unserved_kw
from hybridsize.kernels.hydrogen import Loop, electrolyse, fuelled, tank_level, unused_loop
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.lanes import LANES, Lanes, maximum, minimum, spread, where
from hybridsize.kernels.packs import Array, is_traced, put, record, take
from hybridsize.kernels.storage import (
    Battery,
    count_store,
    exchange,
    power_limits,
    state_of_charge,
    unused_store,
)
from hybridsize.kernels.supervisors import Situation, no_memory, supervise, voltage_share
from hybridsize.kernels.wear import supercapacitor_wear

TRACE = (
    *("first_kw", "battery_kw", "battery_soc", "supercapacitor_kw", "supercapacitor_soc"),
    *("electrolyser_kw", "tank_soc", "reference_kw", "unserved_kw", "spilled_kw"),
)


class Plant(NamedTuple):
    wind_kw: tuple[Lanes, ...]
    pv_kw: tuple[Lanes, ...]
    fuel_cell: Stack
    lag_left: Lanes  # share of the distance to its reference that remains after a step
    off_below_kw: Lanes
    battery: Any
    battery_kwh: Lanes
    soc_low: Lanes
    soc_high: Lanes
    preferred_charge_kw: Lanes
    supercapacitor: Battery
    supercapacitor_kwh: Lanes
    set_kwh: Lanes
    restore_per_h: Lanes
    loop: Loop
    tank_kg: Lanes


class Swing(NamedTuple):
    """The supercapacitor's SOC: its extremes, and the sum of its wear per year over the steps."""

    lowest: Lanes
    highest: Lanes
    wear: Lanes


@step
def _situation(plant: Plant, powers: Powers, t: int, stored_kwh: Lanes, step_h: float) -> Situation:
    battery, cell = plant.battery, plant.fuel_cell
    renewable_kw = output_kw(plant.wind_kw, powers.wind, t) + output_kw(plant.pv_kw, powers.pv, t)
    room_kwh = maximum(plant.soc_high * battery.size_kwh - stored_kwh, 0.0)
    spare_kwh = maximum(stored_kwh - plant.soc_low * battery.size_kwh, 0.0)
    can_take_kw, can_give_kw = power_limits(battery, stored_kwh, step_h)
    return Situation(
        load_kw=spread(powers.load[t]),
        renewable_kw=renewable_kw,
        soc=state_of_charge(battery, stored_kwh),
        min_kw=cell.min_kw,
        max_kw=cell.max_kw,
        soc_low=plant.soc_low,
        soc_high=plant.soc_high,
        preferred_charge_kw=plant.preferred_charge_kw,
        can_take_kw=can_take_kw,
        can_give_kw=can_give_kw,
        to_high_kw=room_kwh * (1.0 / (battery.charge_efficiency * step_h)),
        to_low_kw=spare_kwh * (battery.discharge_efficiency / step_h),
    )


@kernel
def run_supervised(
    powers: Powers,
    plants: Plant,
    rules: Any,
    step_h: float,
    zero_kw: float,
    totals: Any,
    trace: Array,
    trace_from: int,
) -> None:
    """Fill `totals`: (Supply, BackupUse, StoreUse twice, LoopUse, Swing)."""
    for design in range(0, len(plants.battery_kwh), LANES):
        plant, rule = take(plants, design), take(rules, design)
        supply, cell, loop = no_supply(), unused_backup(), unused_loop(plant.tank_kg)
        battery, capacitor = unused_store(plant.battery_kwh), unused_store(plant.supercapacitor_kwh)
        charge = state_of_charge(plant.supercapacitor, capacitor.stored_kwh)
        memory, swing = no_memory(), Swing(charge, charge, spread(0.0))

        for t in range(len(powers.load)):
            now = _situation(plant, powers, t, battery.stored_kwh, step_h)
            net_kw = now.load_kw - now.renewable_kw
            reference_kw, memory = supervise(rule, now, memory)
            on = reference_kw >= maximum(plant.off_below_kw, zero_kw)
            reference_kw = where(on, minimum(reference_kw, now.max_kw), 0.0)
            lagged_kw = reference_kw + (cell.power_kw - reference_kw) * plant.lag_left
            power_kw = backup_kw(plant.fuel_cell, on, lagged_kw, cell.power_kw)
            power_kw, loop = fuelled(plant.fuel_cell, plant.loop, loop, power_kw, step_h)
            cell = use_backup(plant.fuel_cell, cell, power_kw)

            kept_kw = minimum(plant.preferred_charge_kw, now.can_take_kw)
            surplus_kw = -net_kw - where(now.soc > plant.soc_high, 0.0, kept_kw)
            loop = electrolyse(plant.loop, loop, surplus_kw, step_h, zero_kw)
            net_kw += loop.electrolyser.power_kw - power_kw

            # The battery also makes room for the supercapacitor's return to its voltage.
            voltage = voltage_share(rule, now)
            restore_kw = (
                capacitor.stored_kwh - plant.set_kwh * voltage * voltage
            ) * plant.restore_per_h
            restore_kw, _ = exchange(plant.supercapacitor, capacitor.stored_kwh, restore_kw, step_h)
            battery_kw, stored_kwh = exchange(
                plant.battery, battery.stored_kwh, net_kw - restore_kw, step_h
            )
            battery = count_store(battery, battery_kw, stored_kwh)
            net_kw -= battery_kw
            capacitor_kw, stored_kwh = exchange(
                plant.supercapacitor, capacitor.stored_kwh, net_kw, step_h
            )
            capacitor = count_store(capacitor, capacitor_kw, stored_kwh)
            spilled_kw = maximum(capacitor_kw - net_kw, 0.0)
            supply = count_supply(supply, net_kw - capacitor_kw, spilled_kw, zero_kw)

            charge = state_of_charge(plant.supercapacitor, stored_kwh)
            wear = swing.wear + supercapacitor_wear(charge)
            swing = Swing(minimum(swing.lowest, charge), maximum(swing.highest, charge), wear)

            if is_traced(trace, t - trace_from):
                soc = state_of_charge(plant.battery, battery.stored_kwh)
                hydrogen = (-loop.electrolyser.power_kw, tank_level(plant.loop, loop))
                rest = (reference_kw, unserved_kw(net_kw - capacitor_kw, zero_kw), spilled_kw)
                row = (power_kw, battery_kw, soc, capacitor_kw, charge, *hydrogen, *rest)
                record(trace, t - trace_from, row)

        put(totals, design, (supply, cell, battery, capacitor, loop, swing))
