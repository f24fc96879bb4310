"""The first loop of a block: whether the generator runs, and the power of the battery.

The battery is asked for all of the net load but the minimum load of a running generator. The
battery applies its own limits. So its next state need not wait for the power of the generator.
"""

from math import inf
from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Mask
from hybridsize.kernels.components.grid_connection import Connection, Trading
from hybridsize.kernels.components.inverter import within_rating
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.components.storage import StorageTotals
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.standard.energy_log import log_energy
from hybridsize.kernels.standard.fast_paths.two_buses.plant import (
    ScaledBattery,
    ScaledPlant,
    Series,
    ac_net_load_kw,
    blacks_out,
    joint_output_kw,
    scaled_energy,
    unscaled_kwh,
)
from hybridsize.kernels.vectors.lanes import (
    any_of,
    broadcast,
    clip,
    magnitude,
    maximum,
    minimum,
    where,
)
from hybridsize.kernels.vectors.pipes import plus
from hybridsize.kernels.vectors.tables import Table, step_of


class Decision(NamedTuple):
    """What the first loop passes on for one step."""

    on: Lanes  # 1 where the generator runs, or else 0
    dc_bus_kw: Lanes  # what the battery and the DC renewables give, if the inverter takes it all


class _Now(NamedTuple):
    t: int
    net_load_kw: Lanes  # the load less the renewables on the AC bus
    dc_kw: Lanes  # the renewables on the DC bus
    left_kw: Lanes  # the battery's energy, in the units of `plant.py`
    can_discharge_kw: Lanes


class _Asked(NamedTuple):
    on: Lanes
    battery_kw: Lanes


@step
def _battery_share_kw(plant: ScaledPlant, now: _Now, ac_kw: Lanes) -> Lanes:
    """What the battery must give, so that the AC bus gets `ac_kw` or the inverter's rating."""
    inverter = plant.buses.inverter
    ac_kw = within_rating(inverter, ac_kw)
    return maximum(ac_kw, ac_kw * inverter.rectifier_efficiency) - now.dc_kw


@by_model
def _whole_share_kw(ac_sources_kw: tuple[Lanes, ...], plant: ScaledPlant, now: _Now) -> Lanes:
    """`_battery_share_kw` of a net load that the inverter can carry.

    This version is for an AC bus without a source. Its net load is never negative, so nothing is
    rectified. The version for `tuple` is for one source or more.
    """
    return now.net_load_kw - now.dc_kw


@_whole_share_kw.register(tuple)
def _share_with_rectifier_kw(
    ac_sources_kw: tuple[Lanes, ...], plant: ScaledPlant, now: _Now
) -> Lanes:
    return _battery_share_kw(plant, now, now.net_load_kw)


@step
def _falls_short(plant: ScaledPlant, now: _Now, ac_kw: Lanes) -> Mask:
    """Where the DC side cannot give `ac_kw`."""
    most_kw = minimum(now.dc_kw + now.can_discharge_kw, plant.buses.inverter.max_output_kw)
    return ac_kw - plant.zero_kw > most_kw


@step
def _with_generator(
    plant: ScaledPlant, now: _Now, ac_kw: Lanes, is_on: Mask, off_kw: Lanes
) -> _Asked:
    """Where the generator runs, it gives `ac_kw` together with the DC side.

    Elsewhere the battery is asked for `off_kw`. Neither power has to wait for `is_on`.
    """
    on_kw = _battery_share_kw(plant, now, ac_kw - plant.generator.min_kw)
    return _Asked(where(is_on, 1.0, 0.0), where(is_on, on_kw, off_kw))


@by_model
def _traded_kw(trading: Trading | None, plant: ScaledPlant, now: _Now, price: float) -> Lanes:
    """The power asked of the battery if the import has no limit."""
    return _battery_share_kw(plant, now, now.net_load_kw)


@_traded_kw.register(Trading)
def _traded_by_rules_kw(trading: Trading, plant: ScaledPlant, now: _Now, price: float) -> Lanes:
    # The price lets the battery discharge freely, or not at all, or makes it charge all it can.
    by_price_kw = where(price > trading.discharge_above_price, inf, 0.0)
    by_price_kw = where(price < trading.charge_below_price, -inf, by_price_kw)
    most_kw = minimum(by_price_kw, _battery_share_kw(plant, now, now.net_load_kw))

    # The battery gives only its energy above the backup SOC. Below that SOC it charges.
    above_backup_kw = now.left_kw - scaled_energy(plant.battery, trading.backup_battery.floor_kwh)
    to_backup_kw = minimum(above_backup_kw, above_backup_kw * (1.0 / plant.battery.round_trip))
    asked_kw = minimum(to_backup_kw, most_kw)
    if any_of(trading.shave_above_kw < inf):
        shaving_kw = _battery_share_kw(plant, now, now.net_load_kw - trading.shave_above_kw)
        asked_kw = maximum(asked_kw, minimum(shaving_kw, maximum(above_backup_kw, 0.0)))
    return asked_kw


@by_model
def _decide(
    grid: Connection | None, series: GridSeries | None, plant: ScaledPlant, now: _Now
) -> _Asked:
    """One step. This version is for a plant without a utility grid."""
    is_on = _falls_short(plant, now, now.net_load_kw)
    off_kw = _whole_share_kw(plant.buses.ac_kw, plant, now)
    return _with_generator(plant, now, now.net_load_kw, is_on, off_kw)


@step
def _decide_in_outage(grid: Connection, plant: ScaledPlant, now: _Now) -> _Asked:
    """The generator also runs to form the grid. In a blackout the DC side gives nothing."""
    blackout = blacks_out(plant, grid)
    is_needed = _falls_short(plant, now, now.net_load_kw) | (grid.battery_forms_grid <= 0.0)
    off_kw = where(blackout, -now.dc_kw, _whole_share_kw(plant.buses.ac_kw, plant, now))
    is_on: Mask = is_needed & ~blackout  # type: ignore[assignment]
    return _with_generator(plant, now, now.net_load_kw, is_on, off_kw)


@_decide.register(Connection)
def _decide_on_grid(grid: Connection, series: GridSeries, plant: ScaledPlant, now: _Now) -> _Asked:
    if series.available[now.t] <= 0.0:
        return _decide_in_outage(grid, plant, now)
    beyond_limit_kw = now.net_load_kw - grid.import_limit_kw
    traded_kw = _traded_kw(grid.trading, plant, now, series.import_price[now.t])
    off_kw = maximum(traded_kw, _battery_share_kw(plant, now, beyond_limit_kw))
    if not any_of(beyond_limit_kw > 0.0):
        return _Asked(broadcast(0.0), off_kw)
    is_on = _falls_short(plant, now, beyond_limit_kw)
    return _with_generator(plant, now, beyond_limit_kw, is_on, off_kw)


@step
def _run_battery(
    battery: ScaledBattery, before: StorageTotals, now: _Now, asked_kw: Lanes
) -> tuple[StorageTotals, Lanes]:
    """`exchange` and `accumulate_storage` in the plant's units. Also returns the power."""
    rated_kw = clip(asked_kw, -battery.max_charge_kw, now.can_discharge_kw)
    power_kw = maximum(rated_kw, (now.left_kw - battery.full_kw) * (1.0 / battery.round_trip))
    # The greater result is the one for the power's direction.
    taken_kw = maximum(rated_kw, rated_kw * battery.round_trip)
    totals = StorageTotals(
        stored_kwh=minimum(now.left_kw - taken_kw, battery.full_kw),
        net_output=plus(before.net_output, power_kw),
        throughput=plus(before.throughput, magnitude(power_kw)),
        peak_kw=maximum(magnitude(power_kw), before.peak_kw),
    )
    return totals, power_kw


@step
def decide_block(
    plant: ScaledPlant,
    series: Series,
    block: range,
    storage: StorageTotals,
    decisions: Table[Decision],
) -> StorageTotals:
    """Fill `decisions`, and return the battery's totals after the block."""
    buses, battery = plant.buses, plant.battery
    for row in range(len(block)):
        t = step_of(block, row)
        left_kw = storage.stored_kwh  # `StorageTotals` holds the energy in the plant's units
        log_energy(buses.energy_log, block.start + row, unscaled_kwh(battery, left_kw))
        now = _Now(
            t=t,
            net_load_kw=ac_net_load_kw(buses.ac_kw, series, t),
            dc_kw=joint_output_kw(buses.dc_kw, series.dc, t),
            left_kw=left_kw,
            can_discharge_kw=minimum(left_kw, battery.max_discharge_kw),
        )
        on, asked_kw = _decide(buses.grid, series.grid, plant, now)
        storage, battery_kw = _run_battery(battery, storage, now, asked_kw)
        decisions[row] = Decision(on, plus(now.dc_kw, battery_kw))
    return storage
