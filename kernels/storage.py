"""Stores of energy. Their state is `stored_kwh`, SOC times size; power is at the bus.

Every model answers `power_limits`, `stored_after` and `exchange`, so a strategy works with
any of them.
"""

from typing import Any, NamedTuple

from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.lanes import (
    Lanes,
    any_of,
    clip,
    maximum,
    minimum,
    multiply_add,
    spread,
    sqrt,
    where,
)


class Battery(NamedTuple):
    """An energy store with constant efficiencies, its converter's included."""

    size_kwh: Lanes
    floor_kwh: Lanes
    ceiling_kwh: Lanes
    max_charge_kw: Lanes
    max_discharge_kw: Lanes
    charge_efficiency: Lanes
    discharge_efficiency: Lanes


class LeadAcid(NamedTuple):
    """Blocks of a source behind a resistance (Feroldi 2015, eq. 2, 3 and 18).

    The two efficiencies are the converter's.
    """

    size_kwh: Lanes
    floor_kwh: Lanes
    ceiling_kwh: Lanes
    max_charge_kw: Lanes
    max_discharge_kw: Lanes
    charge_efficiency: Lanes
    discharge_efficiency: Lanes
    coulombic_efficiency: Lanes


# One block: Feroldi's table 3, and ADVISOR 2003's ESS_PB104 at SOC 0, 0.2, … 1.
BLOCK_AH = 104.0
BLOCK_NOMINAL_V = 13.0
BLOCK_KWH = BLOCK_AH * BLOCK_NOMINAL_V / 1000
MIN_V = 9.5
MAX_V = 16.5
OPEN_CIRCUIT_V = (11.6, 12.0, 12.2, 12.4, 12.7, 13.0)
DISCHARGE_OHM = (0.0095, 0.0050, 0.0045, 0.0041, 0.0040, 0.0040)
CHARGE_OHM = (0.0040, 0.0040, 0.0041, 0.0045, 0.0050, 0.0095)
# The source's voltage moves with the charge during a step. Its mean acts as a further resistance;
# without that, a long step would sell at the top of its swing and buy at the bottom.
_SAG_OHM_PER_H = (OPEN_CIRCUIT_V[-1] - OPEN_CIRCUIT_V[0]) / (2 * BLOCK_AH)


@by_model
def power_limits(store: Any, stored_kwh: Lanes, step_h: float) -> Any:
    """The most that the store can take and give over one step, in kW, both positive."""


@by_model
def stored_after(store: Any, stored_kwh: Lanes, power_kw: Lanes, step_h: float) -> Lanes:
    """The state after one step at a power within the limits; positive discharges."""


@by_model
def exchange(store: Any, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float) -> Any:
    """The power nearest to the one wanted, and the state after a step at it."""


@power_limits.register(Battery)
def _battery_limits(store: Battery, stored_kwh: Lanes, step_h: float) -> Any:
    room_kw = (store.ceiling_kwh - stored_kwh) * (1.0 / (store.charge_efficiency * step_h))
    left_kw = (stored_kwh - store.floor_kwh) * (store.discharge_efficiency / step_h)
    return minimum(room_kw, store.max_charge_kw), minimum(left_kw, store.max_discharge_kw)


@stored_after.register(Battery)
def _battery_after(store: Battery, stored_kwh: Lanes, power_kw: Lanes, step_h: float) -> Lanes:
    # With efficiencies up to 1, the lesser result is the one for the power's direction.
    after_kwh = minimum(
        multiply_add(power_kw, -step_h / store.discharge_efficiency, stored_kwh),
        multiply_add(power_kw, -step_h * store.charge_efficiency, stored_kwh),
    )
    return clip(after_kwh, store.floor_kwh, store.ceiling_kwh)


@exchange.register(Battery)
def _battery_exchange(store: Battery, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float) -> Any:
    # The window clips the state by itself, so the next step need not wait for the power.
    rated_kw = clip(wanted_kw, -store.max_charge_kw, store.max_discharge_kw)
    least_kw = (stored_kwh - store.ceiling_kwh) * (1.0 / (store.charge_efficiency * step_h))
    most_kw = (stored_kwh - store.floor_kwh) * (store.discharge_efficiency / step_h)
    return clip(rated_kw, least_kw, most_kw), stored_after(store, stored_kwh, rated_kw, step_h)


@step
def _at_soc(table: Any, soc: Lanes) -> Lanes:
    """The first line of the table, bent at each later knot."""
    position = soc * (len(table) - 1)
    value = multiply_add(table[1] - table[0], position, table[0])
    for knot in range(1, len(table) - 1):
        bend = table[knot + 1] - 2 * table[knot] + table[knot - 1]
        value = multiply_add(bend, maximum(position - knot, 0.0), value)
    return value


@step
def _within_voltage(amps: Lanes, ohm: Lanes, spare_v: Lanes) -> Lanes:
    """Divisions are slow, and at long steps the voltage limit hardly ever binds."""
    binds = amps * ohm > spare_v
    return where(binds, spare_v / ohm, amps) if any_of(binds) else amps


@step
def _circuit(store: LeadAcid, stored_kwh: Lanes, step_h: float) -> Any:
    soc, sag_ohm = stored_kwh * _per_size(store), _SAG_OHM_PER_H * step_h
    charge_ohm, discharge_ohm = _at_soc(CHARGE_OHM, soc), _at_soc(DISCHARGE_OHM, soc)
    return _at_soc(OPEN_CIRCUIT_V, soc), charge_ohm + sag_ohm, discharge_ohm + sag_ohm


@step
def _per_size(store: Any) -> Lanes:
    return where(store.size_kwh > 0.0, 1.0 / store.size_kwh, 0.0)


@step
def state_of_charge(store: Any, stored_kwh: Lanes) -> Lanes:
    """Zero for a store of no size."""
    return stored_kwh * _per_size(store)


@power_limits.register(LeadAcid)
def _lead_acid_limits(store: LeadAcid, stored_kwh: Lanes, step_h: float) -> Any:
    volts, charge_ohm, discharge_ohm = _circuit(store, stored_kwh, step_h)
    amps_per_kwh = _per_size(store) * (BLOCK_AH / step_h)
    room_amps = (store.ceiling_kwh - stored_kwh) * (amps_per_kwh / store.coulombic_efficiency)
    amps_in = _within_voltage(room_amps, charge_ohm, MAX_V - volts)
    left_amps = (stored_kwh - store.floor_kwh) * amps_per_kwh
    amps_out = _within_voltage(left_amps, discharge_ohm, volts - MIN_V)
    kw_per_block_w = store.size_kwh / (1000 * BLOCK_KWH)
    in_kw = (volts + amps_in * charge_ohm) * amps_in * (kw_per_block_w / store.charge_efficiency)
    out_w = (volts - amps_out * discharge_ohm) * amps_out
    out_kw = out_w * (kw_per_block_w * store.discharge_efficiency)
    return minimum(in_kw, store.max_charge_kw), minimum(out_kw, store.max_discharge_kw)


@stored_after.register(LeadAcid)
def _lead_acid_after(store: LeadAcid, stored_kwh: Lanes, power_kw: Lanes, step_h: float) -> Lanes:
    volts, charge_ohm, discharge_ohm = _circuit(store, stored_kwh, step_h)
    discharging = power_kw > 0.0
    converter = where(discharging, 1.0 / store.discharge_efficiency, store.charge_efficiency)
    block_w = power_kw * converter * (_per_size(store) * (1000 * BLOCK_KWH))
    ohm = where(discharging, discharge_ohm, charge_ohm)
    # The smaller root of P = (V − I·R)·I, in the form that is exact near zero.
    amps = 2.0 * block_w / (volts + sqrt(volts * volts - 4.0 * ohm * block_w))
    counted_amps = where(discharging, amps, amps * store.coulombic_efficiency)
    taken_kwh = counted_amps * (store.size_kwh * (step_h / BLOCK_AH))
    return clip(stored_kwh - taken_kwh, store.floor_kwh, store.ceiling_kwh)


@exchange.register(LeadAcid)
def _lead_acid_exchange(store: LeadAcid, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float) -> Any:
    can_take_kw, can_give_kw = power_limits(store, stored_kwh, step_h)
    power_kw = clip(wanted_kw, -can_take_kw, can_give_kw)
    return power_kw, stored_after(store, stored_kwh, power_kw, step_h)


class StoreUse(NamedTuple):
    stored_kwh: Lanes
    net_output: Lanes
    throughput: Lanes
    peak_kw: Lanes


@step
def unused_store(stored_kwh: Lanes) -> StoreUse:
    zero = spread(0.0)
    return StoreUse(stored_kwh, zero, zero, zero)


@step
def count_store(so_far: StoreUse, power_kw: Lanes, stored_kwh: Lanes) -> StoreUse:
    """Count one step, from what `exchange` gives."""
    return StoreUse(
        stored_kwh,
        so_far.net_output + power_kw,
        so_far.throughput + abs(power_kw),
        maximum(so_far.peak_kw, abs(power_kw)),
    )
