"""Load following and cycle charging."""

from typing import Any, NamedTuple

from hybridsize.kernels.backup import (
    backup_kw,
    stopped,
    stops_at_once,
    unused_backup,
    use_backup,
)
from hybridsize.kernels.bus import (
    Powers,
    count_served,
    count_supply,
    no_supply,
    output_kw,
    unserved_kw,
)
from hybridsize.kernels.jit import by_model, kernel
from hybridsize.kernels.lanes import LANES, Lanes, any_of, clip, maximum, where
from hybridsize.kernels.packs import Array, is_traced, put, record, take
from hybridsize.kernels.storage import power_limits, state_of_charge, unused_store, use_store

TRACE = ("battery_kw", "battery_soc", "first_kw", "second_kw", "unserved_kw", "spilled_kw")


class CycleCharging(NamedTuple):
    setpoint_kwh: Lanes


class Plant(NamedTuple):
    wind_kw: tuple[Lanes, ...]
    pv_kw: tuple[Lanes, ...]
    battery: Any
    initial_kwh: Lanes
    first: Any  # the backups, in order; the second may be None
    second: Any
    rule: CycleCharging | None  # None is load following


@by_model
def _request(rule: Any, use: Any, stored_kwh: Lanes, lacking_kw: Lanes, room_kw: Lanes) -> Lanes:
    """What a backup is asked for, given what battery and load lack, and what they could absorb."""


@_request.register(None)
def _follow(rule: Any, use: Any, stored_kwh: Lanes, lacking_kw: Lanes, room_kw: Lanes) -> Lanes:
    return lacking_kw


@_request.register(CycleCharging)
def _cycle(rule: Any, use: Any, stored_kwh: Lanes, lacking_kw: Lanes, room_kw: Lanes) -> Lanes:
    charging = (use.power_kw > 0.0) & (stored_kwh < rule.setpoint_kwh)
    return where(charging | (lacking_kw > 0.0), room_kw, 0.0)


@kernel
def run_rules(
    powers: Powers,
    plants: Plant,
    step_h: float,
    zero_kw: float,
    totals: Any,
    trace: Array,
    trace_from: int,
) -> None:
    """Fill `totals`: (Supply, StoreUse, BackupUse, BackupUse or None)."""
    for design in range(0, len(plants.initial_kwh), LANES):
        plant = take(plants, design)
        supply, battery = no_supply(), unused_store(plant.initial_kwh)
        first, second = unused_backup(), unused_backup()
        may_skip = stops_at_once(plant.first) and stops_at_once(plant.second)

        for t in range(len(powers.load)):
            net_kw = powers.load[t] - output_kw(plant.wind_kw, powers.wind, t)
            net_kw -= output_kw(plant.pv_kw, powers.pv, t)
            stored_kwh = battery.stored_kwh
            can_take_kw, can_give_kw = power_limits(plant.battery, stored_kwh, step_h)

            lacking_kw = unserved_kw(net_kw - can_give_kw, zero_kw)
            wanted_kw = _request(plant.rule, first, stored_kwh, lacking_kw, net_kw + can_take_kw)
            spare_kw = _request(plant.rule, second, stored_kwh, lacking_kw, net_kw + can_take_kw)
            if may_skip and not any_of((wanted_kw > zero_kw) | (spare_kw > zero_kw)):
                first, second = stopped(first), stopped(second)
                battery_kw = clip(net_kw, -can_take_kw, can_give_kw)
                supply = count_served(supply, maximum(battery_kw - net_kw, 0.0))
            else:
                power_kw = backup_kw(plant.first, wanted_kw > zero_kw, wanted_kw, first.power_kw)
                first = use_backup(plant.first, first, power_kw)
                net_kw -= power_kw

                lacking_kw = unserved_kw(net_kw - can_give_kw, zero_kw)
                room_kw = net_kw + can_take_kw
                wanted_kw = _request(plant.rule, second, stored_kwh, lacking_kw, room_kw)
                power_kw = backup_kw(plant.second, wanted_kw > zero_kw, wanted_kw, second.power_kw)
                second = use_backup(plant.second, second, power_kw)
                net_kw -= power_kw

                battery_kw = clip(net_kw, -can_take_kw, can_give_kw)
                spilled_kw = maximum(battery_kw - net_kw, 0.0)
                supply = count_supply(supply, net_kw - battery_kw, spilled_kw, zero_kw)
            battery = use_store(plant.battery, battery, battery_kw, step_h)

            if is_traced(trace, t - trace_from):
                soc = state_of_charge(plant.battery, battery.stored_kwh)
                missing = unserved_kw(net_kw - battery_kw, zero_kw)
                spilled = maximum(battery_kw - net_kw, 0.0)
                row = (battery_kw, soc, first.power_kw, second.power_kw, missing, spilled)
                record(trace, t - trace_from, row)

        put(totals, design, (supply, battery, first, second))
