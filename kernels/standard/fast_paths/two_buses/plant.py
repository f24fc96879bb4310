"""The plant of this fast path, in units that spare most multiplications.

Every power on the DC bus is counted as the power that it would give to the AC bus. The battery's
energy is counted from its floor, as the power that it could give to the AC bus for one step. So
that energy is in kW, and has names such as `left_kw`. The losses of both directions all fall on
charging and on rectifying.
"""

from typing import NamedTuple

from hybridsize.kernels.annotations import Array, Lanes, Mask
from hybridsize.kernels.components.backup import BackupModel, BackupUnit
from hybridsize.kernels.components.bus import less_output, output_kw
from hybridsize.kernels.components.grid_connection import Connection
from hybridsize.kernels.components.inverter import InverterModel
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.components.storage import BatteryModel, StorageTotals
from hybridsize.kernels.jit import by_model, each, step
from hybridsize.kernels.standard.energy_log import EnergyLog
from hybridsize.kernels.vectors.lanes import broadcast, clip, maximum, minimum, multiply_add, where


class Buses(NamedTuple):
    """What this fast path needs beside the `PlantModel`. Each bus lists only its own renewables."""

    ac_kw: tuple[Lanes, ...]
    dc_kw: tuple[Lanes, ...]
    inverter: InverterModel
    grid: Connection | None
    energy_log: EnergyLog | None


class Series(NamedTuple):
    load_kw: Array
    ac: tuple[Array, ...]  # the output per kW of each size in `Buses.ac_kw`
    dc: tuple[Array, ...]
    grid: GridSeries | None


class ScaledBattery(NamedTuple):
    floor_kwh: Lanes
    kw_per_kwh: Lanes  # converts the energy above the floor
    full_kw: Lanes  # the energy at the highest SOC
    max_charge_kw: Lanes
    max_discharge_kw: Lanes
    round_trip: Lanes  # the efficiency


class ScaledPlant(NamedTuple):
    buses: Buses
    battery: ScaledBattery
    generator: BackupModel
    zero_kw: float


_times = each(step(lambda size_kw, factor: size_kw * factor))


@step
def scaled_plant(
    buses: Buses, battery: BatteryModel, generator: BackupUnit, step_h: float, zero_kw: float
) -> ScaledPlant:
    max_output_kw, max_draw_kw, efficiency, rectifier_efficiency = buses.inverter
    inverter = InverterModel(max_output_kw, max_draw_kw, 1.0, efficiency * rectifier_efficiency)
    dc_kw = _times(buses.dc_kw, efficiency)
    kw_per_kwh = efficiency * battery.discharge_efficiency / step_h
    scaled_battery = ScaledBattery(
        floor_kwh=battery.floor_kwh,
        kw_per_kwh=kw_per_kwh,
        full_kw=(battery.ceiling_kwh - battery.floor_kwh) * kw_per_kwh,
        max_charge_kw=battery.max_charge_kw * efficiency,
        max_discharge_kw=battery.max_discharge_kw * efficiency,
        round_trip=battery.charge_efficiency * battery.discharge_efficiency,
    )
    return ScaledPlant(
        buses=Buses(buses.ac_kw, dc_kw, inverter, buses.grid, buses.energy_log),
        battery=scaled_battery,
        generator=BackupModel(minimum(generator.min_kw, generator.max_kw), generator.max_kw),
        zero_kw=zero_kw,
    )


@step
def scaled_energy(battery: ScaledBattery, stored_kwh: Lanes) -> Lanes:
    return clip((stored_kwh - battery.floor_kwh) * battery.kw_per_kwh, 0.0, battery.full_kw)


@step
def unscaled_kwh(battery: ScaledBattery, left_kw: Lanes) -> Lanes:
    return multiply_add(left_kw, 1.0 / battery.kw_per_kwh, battery.floor_kwh)


@step
def unscaled_totals(
    scaled: ScaledBattery,
    totals: StorageTotals,
    battery: BatteryModel,
    inverter: InverterModel,
    start_kwh: Lanes,
) -> StorageTotals:
    """A battery that ends full, empty or as it started gets no rounding error from the units."""
    left_kw = totals.stored_kwh
    end_kwh = where(
        left_kw == scaled_energy(scaled, start_kwh), start_kwh, unscaled_kwh(scaled, left_kw)
    )
    end_kwh = where(left_kw == scaled.full_kw, battery.ceiling_kwh, end_kwh)
    rating_kw = maximum(battery.max_charge_kw, battery.max_discharge_kw)
    return StorageTotals(
        stored_kwh=clip(end_kwh, battery.floor_kwh, battery.ceiling_kwh),
        net_output=totals.net_output / inverter.efficiency,
        throughput=totals.throughput / inverter.efficiency,
        peak_kw=minimum(totals.peak_kw / inverter.efficiency, rating_kw),
    )


@by_model
def joint_output_kw(sizes_kw: tuple[Lanes, ...], per_kw: tuple[Array, ...], t: int) -> Lanes:
    """The output of the renewables on one bus.

    This version is for a bus without any. The version for `tuple` is for one source or more.
    """
    return broadcast(0.0)


joint_output_kw.register(tuple)(lambda sizes_kw, per_kw, t: output_kw(sizes_kw, per_kw, t))


@by_model
def ac_net_load_kw(ac_kw: tuple[Lanes, ...], series: Series, t: int) -> Lanes:
    """The load less the renewables on the AC bus."""
    return broadcast(series.load_kw[t])


@ac_net_load_kw.register(tuple)
def _less_ac_renewables_kw(ac_kw: tuple[Lanes, ...], series: Series, t: int) -> Lanes:
    return less_output(broadcast(series.load_kw[t]), ac_kw, series.ac, t)


@step
def blacks_out(plant: ScaledPlant, grid: Connection) -> Mask:
    """Where no source forms the grid while the utility grid is down."""
    generator_cannot_form = (grid.generators_form_grid <= 0.0) | (plant.generator.max_kw <= 0.0)
    return (grid.battery_forms_grid <= 0.0) & generator_cannot_form
