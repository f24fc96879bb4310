"""Batteries and supercapacitors.

The state is `stored_kwh`, which is the SOC times the size. Every power is at the bus, and is
positive for discharging.

Every model answers `power_limits`, `stored_after` and `exchange`, so a strategy works with
any of them.
"""

from typing import NamedTuple, TypeVar

from hybridsize.kernels.annotations import Lanes, Mask, Pair
from hybridsize.kernels.components.lead_acid import (
    LeadAcidModel,
    lead_acid_after,
    lead_acid_exchange,
    lead_acid_limits,
)
from hybridsize.kernels.components.rainflow import Rainflow, accumulate_cycles, no_cycles
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.vectors.lanes import (
    broadcast,
    clip,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    where,
)


class BatteryModel(NamedTuple):
    """Storage with rate limits and constant efficiencies, as in Microgrids.py.

    The efficiencies include that of the converter.
    """

    size_kwh: Lanes
    floor_kwh: Lanes
    ceiling_kwh: Lanes
    max_charge_kw: Lanes
    max_discharge_kw: Lanes
    charge_efficiency: Lanes
    discharge_efficiency: Lanes


StorageModel = BatteryModel | LeadAcidModel


@by_model
def power_limits(storage: StorageModel, stored_kwh: Lanes, step_h: float) -> Pair:
    """The greatest charging and discharging power over one step, in kW. Both are positive."""


@by_model
def stored_after(storage: StorageModel, stored_kwh: Lanes, power_kw: Lanes, step_h: float) -> Lanes:
    """The state after one step at a power within the limits; positive discharges."""


@by_model
def exchange(storage: StorageModel, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float) -> Pair:
    """The power nearest to the one wanted, and the state after a step at it."""


@power_limits.register(BatteryModel)
def _battery_limits(storage: BatteryModel, stored_kwh: Lanes, step_h: float) -> Pair:
    room_kw = (storage.ceiling_kwh - stored_kwh) * (1.0 / (storage.charge_efficiency * step_h))
    left_kw = (stored_kwh - storage.floor_kwh) * (storage.discharge_efficiency / step_h)
    return minimum(room_kw, storage.max_charge_kw), minimum(left_kw, storage.max_discharge_kw)


@stored_after.register(BatteryModel)
def _battery_after(
    storage: BatteryModel, stored_kwh: Lanes, power_kw: Lanes, step_h: float
) -> Lanes:
    # With efficiencies up to 1, the lesser result is the one for the power's direction.
    after_kwh = minimum(
        multiply_add(power_kw, -step_h / storage.discharge_efficiency, stored_kwh),
        multiply_add(power_kw, -step_h * storage.charge_efficiency, stored_kwh),
    )
    return clip(after_kwh, storage.floor_kwh, storage.ceiling_kwh)


@exchange.register(BatteryModel)
def _battery_exchange(
    storage: BatteryModel, stored_kwh: Lanes, wanted_kw: Lanes, step_h: float
) -> Pair:
    # The window clips the state by itself, so the next step need not wait for the power.
    rated_kw = clip(wanted_kw, -storage.max_charge_kw, storage.max_discharge_kw)
    least_kw = (stored_kwh - storage.ceiling_kwh) * (1.0 / (storage.charge_efficiency * step_h))
    most_kw = (stored_kwh - storage.floor_kwh) * (storage.discharge_efficiency / step_h)
    return clip(rated_kw, least_kw, most_kw), stored_after(storage, stored_kwh, rated_kw, step_h)


power_limits.register(LeadAcidModel)(lead_acid_limits)
stored_after.register(LeadAcidModel)(lead_acid_after)
exchange.register(LeadAcidModel)(lead_acid_exchange)


@step
def may_move(storage: StorageModel, stored_kwh: Lanes, wanted_kw: Lanes) -> Mask:
    """Where `exchange` could change anything. Elsewhere the storage is already empty or full."""
    limit_kwh = where(wanted_kw > 0.0, storage.floor_kwh, storage.ceiling_kwh)
    return ~(limit_kwh == stored_kwh)  # type: ignore[return-value]


@step
def state_of_charge(storage: StorageModel, stored_kwh: Lanes) -> Lanes:
    """Zero for storage of no size."""
    return stored_kwh * where(storage.size_kwh > 0.0, 1.0 / storage.size_kwh, 0.0)


class StorageTotals(NamedTuple):
    """The state of the storage, and its sums in kW · steps."""

    stored_kwh: Lanes
    net_output: Lanes  # discharging less charging
    throughput: Lanes  # discharging plus charging
    peak_kw: Lanes


class RainflowTotals(NamedTuple):
    """`StorageTotals` of a battery whose wear depends on the depth of its cycles."""

    stored_kwh: Lanes
    net_output: Lanes
    throughput: Lanes
    peak_kw: Lanes
    cycles: Rainflow


BatteryTotals = StorageTotals | RainflowTotals
Totals = TypeVar("Totals", bound=BatteryTotals)


@step
def initial_storage(stored_kwh: Lanes) -> StorageTotals:
    zero = broadcast(0.0)
    return StorageTotals(stored_kwh, zero, zero, zero)


@by_model
def initial_storage_with_rainflow(
    widths_kwh: tuple[Lanes, ...], stored_kwh: Lanes
) -> BatteryTotals:
    """As `initial_storage`, but counting cycles if there are widths of rainflow windows."""
    return initial_storage(stored_kwh)


@initial_storage_with_rainflow.register(tuple)
def _initial_with_rainflow(widths_kwh: tuple[Lanes, ...], stored_kwh: Lanes) -> RainflowTotals:
    zero = broadcast(0.0)
    return RainflowTotals(stored_kwh, zero, zero, zero, no_cycles(widths_kwh, stored_kwh))


class SelfDischarge(NamedTuple):
    kept_share: Lanes  # of the energy above the floor, over one step


@by_model
def after_self_discharge(loss: SelfDischarge | None, floor_kwh: Lanes, so_far: Totals) -> Totals:
    """The battery after the self-discharge of one step."""
    return so_far


@after_self_discharge.register(SelfDischarge)
def _self_discharged(loss: SelfDischarge, floor_kwh: Lanes, so_far: Totals) -> Totals:
    stored_kwh = multiply_add(so_far.stored_kwh - floor_kwh, loss.kept_share, floor_kwh)
    return accumulate_storage(so_far, 0.0, minimum(stored_kwh, so_far.stored_kwh))


@by_model
def accumulate_storage(so_far: Totals, power_kw: Lanes, stored_kwh: Lanes) -> Totals:
    """Add one step, from what `exchange` gives."""


@accumulate_storage.register(RainflowTotals)
def _accumulate_with_rainflow(
    so_far: RainflowTotals, power_kw: Lanes, stored_kwh: Lanes
) -> RainflowTotals:
    flows = StorageTotals(so_far.stored_kwh, so_far.net_output, so_far.throughput, so_far.peak_kw)
    stored, net, throughput, peak = accumulate_storage(flows, power_kw, stored_kwh)
    return RainflowTotals(
        stored, net, throughput, peak, accumulate_cycles(so_far.cycles, stored_kwh)
    )


@accumulate_storage.register(StorageTotals)
def _accumulate_flows(so_far: StorageTotals, power_kw: Lanes, stored_kwh: Lanes) -> StorageTotals:
    size_kw = magnitude(power_kw)
    return StorageTotals(
        stored_kwh,
        so_far.net_output + power_kw,
        so_far.throughput + size_kw,
        maximum(so_far.peak_kw, size_kw),
    )
