"""A lead-acid battery as blocks of a voltage source behind a resistance. Both depend on the SOC.

`storage.py` gives the signs and the units, and registers the three `lead_acid_` functions as
the steps of a `LeadAcidModel`.
"""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Mask, Pair
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import (
    any_of,
    clip,
    maximum,
    minimum,
    multiply_add,
    sqrt,
    where,
)


class LeadAcidModel(NamedTuple):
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
SAG_OHM_PER_H = (OPEN_CIRCUIT_V[-1] - OPEN_CIRCUIT_V[0]) / (2 * BLOCK_AH)


@step
def at_soc(table: tuple[float, ...], soc: Lanes, added: float) -> Lanes:
    """A table at evenly spaced SOCs, interpolated linearly, plus `added`.

    It is the first line of the table, bent at each later knot. The compiler works out the bends.
    """
    knots, offset = len(table) - 1, table[0] + added
    for knot in range(1, knots):
        offset -= _bend(table, knot) * knot
    value = multiply_add((table[1] - table[0]) * knots, soc, offset)
    other = _bend(table, 1) * knots * maximum(soc, 1 / knots)
    for knot in range(2, knots):  # in two sums, which do not wait for each other
        if _bend(table, knot) != 0.0:
            bent = multiply_add(_bend(table, knot) * knots, maximum(soc, knot / knots), value)
            value, other = other, bent
    return value + other


@step
def _bend(table: tuple[float, ...], knot: int) -> float:
    bend = table[knot + 1] - 2 * table[knot] + table[knot - 1]
    return bend if abs(bend) > 1e-12 else 0.0


@step
def _within_voltage(amps: Lanes, ohm: Lanes, spare_v: Lanes) -> Lanes:
    """Divisions are slow, and at long steps the voltage limit hardly ever binds."""
    binds = amps * ohm > spare_v
    return where(binds, spare_v / ohm, amps) if any_of(binds) else amps


@step
def _circuit(
    storage: LeadAcidModel, stored_kwh: Lanes, step_h: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Volts of one block, and its ohms for charging and for discharging."""
    soc, sag_ohm = stored_kwh * _per_size(storage), SAG_OHM_PER_H * step_h
    volts = at_soc(OPEN_CIRCUIT_V, soc, 0.0)
    return volts, at_soc(CHARGE_OHM, soc, sag_ohm), at_soc(DISCHARGE_OHM, soc, sag_ohm)


@step
def _per_size(storage: LeadAcidModel) -> Lanes:
    return where(storage.size_kwh > 0.0, 1.0 / storage.size_kwh, 0.0)


def lead_acid_limits(storage: LeadAcidModel, stored_kwh: Lanes, step_h: float) -> Pair:
    volts, charge_ohm, discharge_ohm = _circuit(storage, stored_kwh, step_h)
    amps_per_kwh = _per_size(storage) * (BLOCK_AH / step_h)
    room_amps = (storage.ceiling_kwh - stored_kwh) * (amps_per_kwh / storage.coulombic_efficiency)
    amps_in = _within_voltage(room_amps, charge_ohm, MAX_V - volts)
    left_amps = (stored_kwh - storage.floor_kwh) * amps_per_kwh
    amps_out = _within_voltage(left_amps, discharge_ohm, volts - MIN_V)
    kw_per_block_w = storage.size_kwh / (1000 * BLOCK_KWH)
    in_kw = (volts + amps_in * charge_ohm) * amps_in * (kw_per_block_w / storage.charge_efficiency)
    out_w = (volts - amps_out * discharge_ohm) * amps_out
    out_kw = out_w * (kw_per_block_w * storage.discharge_efficiency)
    return minimum(in_kw, storage.max_charge_kw), minimum(out_kw, storage.max_discharge_kw)


@step
def _one_way(
    storage: LeadAcidModel, stored_kwh: Lanes, discharging: Mask, step_h: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Volts, ohms, a block's W per kW at the bus, and kWh taken per ampere."""
    volts, charge_ohm, discharge_ohm = _circuit(storage, stored_kwh, step_h)
    w_per_kw = _per_size(storage) * (1000 * BLOCK_KWH)
    kwh_per_amp = storage.size_kwh * (step_h / BLOCK_AH)
    return (
        volts,
        where(discharging, discharge_ohm, charge_ohm),
        where(
            discharging,
            w_per_kw / storage.discharge_efficiency,
            w_per_kw * storage.charge_efficiency,
        ),
        where(discharging, kwh_per_amp, kwh_per_amp * storage.coulombic_efficiency),
    )


@step
def _amps(volts: Lanes, ohm: Lanes, block_w: Lanes) -> Lanes:
    """The smaller root of P = (V − I·R)·I, in the form that is exact near zero."""
    squared = multiply_add(ohm, -4.0 * block_w, volts * volts)
    return 2.0 * block_w / (volts + sqrt(maximum(squared, 0.0)))


def lead_acid_after(
    storage: LeadAcidModel, stored_kwh: Lanes, power_kw: Lanes, step_h: float
) -> Lanes:
    volts, ohm, w_per_kw, kwh_per_amp = _one_way(storage, stored_kwh, power_kw > 0.0, step_h)
    after_kwh = multiply_add(_amps(volts, ohm, power_kw * w_per_kw), -kwh_per_amp, stored_kwh)
    return clip(after_kwh, storage.floor_kwh, storage.ceiling_kwh)


def lead_acid_exchange(
    storage: LeadAcidModel, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float
) -> Pair:
    # The current is clipped, not the power, so the next step need not wait for the limits.
    out = wanted_kw > 0.0
    rated_kw = clip(wanted_kw, -storage.max_charge_kw, storage.max_discharge_kw)
    volts, ohm, w_per_kw, kwh_per_amp = _one_way(storage, stored_kwh, out, step_h)
    amps = _amps(volts, ohm, rated_kw * w_per_kw)
    terminal_v = multiply_add(amps, -ohm, volts)
    binds = (terminal_v < MIN_V) | (terminal_v > MAX_V)
    if any_of(binds):
        amps = where(binds, (volts - where(out, MIN_V, MAX_V)) / ohm, amps)
    free_kwh = multiply_add(amps, -kwh_per_amp, stored_kwh)
    after_kwh = clip(free_kwh, storage.floor_kwh, storage.ceiling_kwh)
    limited = binds | (free_kwh <= storage.floor_kwh) | (free_kwh >= storage.ceiling_kwh)
    if any_of(limited):
        amps = (stored_kwh - after_kwh) / kwh_per_amp
        limit_kw = multiply_add(amps, -ohm, volts) * amps / w_per_kw
        limit_kw = where(out, minimum(limit_kw, rated_kw), maximum(limit_kw, rated_kw))
        rated_kw = where(limited, where(storage.size_kwh > 0.0, limit_kw, 0.0), rated_kw)
    return rated_kw, after_kwh
