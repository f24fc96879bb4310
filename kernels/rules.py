"""Load following and cycle charging."""

from typing import Any, NamedTuple

from hybridsize.kernels.backup import backup_kw, may_run, stopped, unused_backup, use_backup
from hybridsize.kernels.bus import (
    Powers,
    balanced,
    count_served,
    count_shortfall,
    less_output,
    no_supply,
    unserved_kw,
)
from hybridsize.kernels.hydrogen import LoopUse, electrolyse, fuelled, tank_level, unused_loop
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.lanes import LANES, Lanes, any_of, maximum, spread, where
from hybridsize.kernels.packs import Array, is_traced, put, record, take
from hybridsize.kernels.storage import (
    count_store,
    exchange,
    power_limits,
    state_of_charge,
    unused_store,
)

TRACE = (
    *("battery_kw", "battery_soc", "first_kw", "second_kw", "electrolyser_kw", "tank_soc"),
    *("unserved_kw", "spilled_kw"),
)


class CycleCharging(NamedTuple):
    setpoint_kwh: Lanes


class Plant(NamedTuple):
    wind_kw: tuple[Lanes, ...]
    pv_kw: tuple[Lanes, ...]
    battery: Any
    initial_kwh: Lanes
    first: Any  # the backups, in order; the second may be None
    second: Any
    loop: Any
    initial_kg: Lanes
    rule: CycleCharging | None  # None is load following


class Moment(NamedTuple):
    stored_kwh: Lanes
    can_take_kw: Lanes
    can_give_kw: Lanes
    step_h: float
    zero_kw: float


@by_model
def _request(rule: Any, use: Any, net_kw: Lanes, now: Moment) -> Lanes:
    """What a backup is asked for. It stays off unless that is above zero."""


@_request.register(None)
def _follow(rule: Any, use: Any, net_kw: Lanes, now: Moment) -> Lanes:
    return net_kw - now.can_give_kw


@_request.register(CycleCharging)
def _cycle(rule: Any, use: Any, net_kw: Lanes, now: Moment) -> Lanes:
    charging = (use.power_kw > 0.0) & (now.stored_kwh < rule.setpoint_kwh)
    return where(charging | (net_kw - now.can_give_kw > now.zero_kw), net_kw + now.can_take_kw, 0.0)


@step
def _is_called(plant: Plant, unit: Any, use: Any, net_kw: Lanes, now: Moment) -> Any:
    return may_run(unit, _request(plant.rule, use, net_kw, now) > now.zero_kw, use)


@step
def _run(plant: Plant, unit: Any, use: Any, loop: LoopUse, net_kw: Lanes, now: Moment) -> Any:
    """One backup's step: its use, the loop's, and the net load that remains."""
    wanted_kw = _request(plant.rule, use, net_kw, now)
    power_kw = backup_kw(unit, wanted_kw > now.zero_kw, wanted_kw, use.power_kw)
    power_kw, loop = fuelled(unit, plant.loop, loop, power_kw, now.step_h)
    return use_backup(unit, use, power_kw), loop, net_kw - power_kw


@kernel
def run_rules(
    powers: Powers,
    summed: Powers,
    plants: Plant,
    step_h: float,
    zero_kw: float,
    totals: Any,
    trace: Array,
    trace_from: int,
) -> None:
    """Fill `totals`: (Supply, StoreUse, BackupUse, BackupUse or None, LoopUse or None)."""
    for design in range(0, len(plants.initial_kwh), LANES):
        plant = take(plants, design)
        supply, battery = no_supply(), unused_store(plant.initial_kwh)
        first, second, loop = unused_backup(), unused_backup(), unused_loop(plant.initial_kg)

        for t in range(len(powers.load)):
            net_kw = less_output(spread(powers.load[t]), plant.wind_kw, powers.wind, t)
            net_kw = less_output(net_kw, plant.pv_kw, powers.pv, t)
            can_take_kw, can_give_kw = power_limits(plant.battery, battery.stored_kwh, step_h)
            now = Moment(battery.stored_kwh, can_take_kw, can_give_kw, step_h, zero_kw)

            called = _is_called(plant, plant.first, first, net_kw, now)
            backed_up = any_of(called | _is_called(plant, plant.second, second, net_kw, now))
            if backed_up:
                first, loop, net_kw = _run(plant, plant.first, first, loop, net_kw, now)
                second, loop, net_kw = _run(plant, plant.second, second, loop, net_kw, now)
            else:
                first, second = stopped(first), stopped(second)

            battery_kw, stored_kwh = exchange(plant.battery, battery.stored_kwh, net_kw, step_h)
            battery = count_store(battery, battery_kw, stored_kwh)
            surplus_kw = maximum(battery_kw - net_kw, 0.0)
            loop = electrolyse(plant.loop, loop, surplus_kw, step_h, zero_kw)
            if backed_up:
                supply = count_shortfall(supply, net_kw - battery_kw, zero_kw)
            else:
                supply = count_served(supply)

            if is_traced(trace, t - trace_from):
                stores = (battery_kw, state_of_charge(plant.battery, stored_kwh))
                hydrogen = (-loop.electrolyser.power_kw, tank_level(plant.loop, loop))
                spilled_kw = surplus_kw - loop.electrolyser.power_kw
                rest = (unserved_kw(net_kw - battery_kw, zero_kw), spilled_kw)
                row = (*stores, first.power_kw, second.power_kw, *hydrogen, *rest)
                record(trace, t - trace_from, row)

        others = battery.net_output + first.output + second.output - loop.electrolyser.output
        supply = balanced(supply, summed, plant.wind_kw, plant.pv_kw, others)
        put(totals, design, (supply, battery, first, second, loop))
