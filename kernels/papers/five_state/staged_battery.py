"""`storage.exchange` in stages, for a kernel that takes several packs through each stage.

1. `with_factors` works out all that stays the same during a year.
2. `begin_exchange` solves the circuit of a lead-acid battery.
3. `end_exchange` applies the limits, and gives the power and the stored energy.

No stage has a branch, because it is hard to predict when a limit applies.
`tests/kernels/test_lead_acid.py` holds these stages to `storage.exchange`.
"""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Pair
from hybridsize.kernels.components import lead_acid, storage
from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.storage import BatteryModel, StorageModel
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.vectors.lanes import broadcast, clip, minimum, multiply_add, sqrt, where


class Limits(NamedTuple):
    floor_kwh: Lanes
    ceiling_kwh: Lanes
    least_kw: Lanes  # negative: the greatest charging power
    most_kw: Lanes


class ConstantLosses(NamedTuple):
    """A `BatteryModel`. Its factors link the power at the bus to the stored energy of one step."""

    limits: Limits
    kwh_per_charge_kw: Lanes
    kwh_per_discharge_kw: Lanes
    charge_kw_per_kwh: Lanes
    discharge_kw_per_kwh: Lanes


class LeadAcid(NamedTuple):
    """A `LeadAcidModel`. Watts and amperes are those of one block."""

    limits: Limits
    soc_per_kwh: Lanes
    w_per_charge_kw: Lanes
    w_per_discharge_kw: Lanes
    kwh_per_charge_amp: Lanes
    kwh_per_discharge_amp: Lanes


class LeadAcidDraw(NamedTuple):
    """A lead-acid battery at a power that respects only its rate limits."""

    power_kw: Lanes
    open_circuit_v: Lanes
    terminal_v: Lanes  # NaN if no voltage gives that power
    kwh_per_volt: Lanes  # stored in one step, for each volt across the resistance
    square_volts_per_kw: Lanes  # the resistance, times the watts for each kW at the bus


Battery = ConstantLosses | LeadAcid
Draw = LeadAcidDraw | tuple[()]  # with constant losses, the first half has nothing to do


@by_model
def with_factors(model: StorageModel, step_h: float) -> Battery:
    """The battery in the form that the other stages take."""


@by_model
def begin_exchange(battery: Battery, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float) -> Draw:
    """The first half of an exchange. A positive power discharges."""


@by_model
def end_exchange(battery: Battery, stored_kwh: Lanes, wanted_kw: Lanes, draw: Draw) -> Pair:
    """The power nearest to the one wanted, and the stored energy after a step at that power."""


@step
def _within_rate(battery: Battery, wanted_kw: Lanes) -> Lanes:
    return clip(wanted_kw, battery.limits.least_kw, battery.limits.most_kw)


@step
def _limits_of(model: StorageModel) -> Limits:
    is_present = model.size_kwh > 0.0
    least_kw = where(is_present, -model.max_charge_kw, 0.0)
    most_kw = where(is_present, model.max_discharge_kw, 0.0)
    return Limits(model.floor_kwh, model.ceiling_kwh, least_kw, most_kw)


@with_factors.register(BatteryModel)
def _constant_losses(model: BatteryModel, step_h: float) -> ConstantLosses:
    return ConstantLosses(
        limits=_limits_of(model),
        kwh_per_charge_kw=step_h * model.charge_efficiency,
        kwh_per_discharge_kw=step_h / model.discharge_efficiency,
        charge_kw_per_kwh=1.0 / (model.charge_efficiency * step_h),
        discharge_kw_per_kwh=model.discharge_efficiency / step_h,
    )


begin_exchange.register(ConstantLosses)(lambda battery, stored_kwh, wanted_kw, step_h: ())


@end_exchange.register(ConstantLosses)
def _end_with_constant_losses(
    battery: ConstantLosses, stored_kwh: Lanes, wanted_kw: Lanes, draw: tuple[()]
) -> Pair:
    power_kw = _within_rate(battery, wanted_kw)
    floor_kwh, ceiling_kwh, _, _ = battery.limits
    # With efficiencies up to 1, the lesser result is the one for the power's direction.
    after_kwh = minimum(
        multiply_add(-power_kw, battery.kwh_per_discharge_kw, stored_kwh),
        multiply_add(-power_kw, battery.kwh_per_charge_kw, stored_kwh),
    )
    least_kw = (stored_kwh - ceiling_kwh) * battery.charge_kw_per_kwh
    most_kw = (stored_kwh - floor_kwh) * battery.discharge_kw_per_kwh
    return clip(power_kw, least_kw, most_kw), clip(after_kwh, floor_kwh, ceiling_kwh)


@with_factors.register(LeadAcidModel)
def _lead_acid(model: LeadAcidModel, step_h: float) -> LeadAcid:
    soc_per_kwh = storage.state_of_charge(model, 1.0)
    w_per_kw = soc_per_kwh * (1000 * lead_acid.BLOCK_KWH)
    kwh_per_amp = model.size_kwh * (step_h / lead_acid.BLOCK_AH)
    return LeadAcid(
        limits=_limits_of(model),
        soc_per_kwh=soc_per_kwh,
        w_per_charge_kw=w_per_kw * model.charge_efficiency,
        w_per_discharge_kw=w_per_kw / model.discharge_efficiency,
        kwh_per_charge_amp=kwh_per_amp * model.coulombic_efficiency,
        kwh_per_discharge_amp=kwh_per_amp,
    )


@step
def _bend(table: tuple[float, ...], knot: int) -> float:
    """The change of a table's slope at a knot. Rounding errors count as no change."""
    bend = table[knot + 1] - 2 * table[knot] + table[knot - 1]
    return bend if abs(bend) > 1e-12 else 0.0


@step
def _at_soc(table: tuple[float, ...], soc: Lanes, added: float) -> Lanes:
    """`lead_acid.at_soc` in fewer operations: the table's last line, bent at each earlier knot.

    The compiler works out the bends, and drops those that are zero.
    """
    knots = len(table) - 1
    last_slope = (table[knots] - table[knots - 1]) * knots
    offset = table[knots] - last_slope + added
    for knot in range(1, knots):
        offset += _bend(table, knot) * knot
    value = broadcast(offset)
    if last_slope != 0.0:
        value = multiply_add(last_slope, soc, value)
    for knot in range(1, knots):
        if _bend(table, knot) != 0.0:
            value = multiply_add(-_bend(table, knot) * knots, minimum(soc, knot / knots), value)
    return value


@begin_exchange.register(LeadAcid)
def _begin_lead_acid(
    battery: LeadAcid, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float
) -> LeadAcidDraw:
    """A block gives P = U·(V − U)/R at the terminal voltage U. So U = V/2 + √(V²/4 − P·R)."""
    discharges, soc = wanted_kw > 0.0, stored_kwh * battery.soc_per_kwh
    volts = _at_soc(lead_acid.OPEN_CIRCUIT_V, soc, 0.0)
    # The table for charging is the mirror image of that for discharging, so one look-up serves.
    mirrored_soc = where(discharges, soc, 1.0 - soc)
    ohm = _at_soc(lead_acid.DISCHARGE_OHM, mirrored_soc, lead_acid.SAG_OHM_PER_H * step_h)
    w_per_kw = where(discharges, battery.w_per_discharge_kw, battery.w_per_charge_kw)
    kwh_per_amp = where(discharges, battery.kwh_per_discharge_amp, battery.kwh_per_charge_amp)
    power_kw = _within_rate(battery, wanted_kw)
    half_v, square_volts_per_kw = 0.5 * volts, ohm * w_per_kw
    root_v = sqrt(multiply_add(-power_kw, square_volts_per_kw, half_v * half_v))
    return LeadAcidDraw(power_kw, volts, half_v + root_v, kwh_per_amp / ohm, square_volts_per_kw)


@end_exchange.register(LeadAcid)
def _end_lead_acid(
    battery: LeadAcid, stored_kwh: Lanes, wanted_kw: Lanes, draw: LeadAcidDraw
) -> Pair:
    terminal_v = clip(draw.terminal_v, lead_acid.MIN_V, lead_acid.MAX_V)  # NaN becomes `MIN_V`
    free_kwh = multiply_add(terminal_v - draw.open_circuit_v, draw.kwh_per_volt, stored_kwh)
    after_kwh = clip(free_kwh, battery.limits.floor_kwh, battery.limits.ceiling_kwh)

    # Where a limit applies, the power is P = U·(V − U)/R, with V − U = taken_kwh / kwh_per_volt.
    taken_kwh = stored_kwh - after_kwh
    numerator = multiply_add(draw.open_circuit_v, draw.kwh_per_volt, -taken_kwh) * taken_kwh
    limited_kw = numerator / (draw.kwh_per_volt * draw.kwh_per_volt * draw.square_volts_per_kw)
    is_free = (terminal_v == draw.terminal_v) & (after_kwh == free_kwh)
    return where(is_free, draw.power_kw, limited_kw), after_kwh
