"""One step of a convex plant: the merit order on its AC bus, and the battery's paths to that bus.

The cost of a step is a convex, piecewise linear function of the change in stored energy. Each
linear "piece" has a slope, which all designs share, and a length, which differs between designs.

A table of lanes is a flat array here, with `LANES` numbers in each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.bus import Powers, Sizes, net_load_kw, output_kw, plus_output
from hybridsize.kernels.components.inverter import InverterModel, to_ac, to_dc, within_rating
from hybridsize.kernels.components.storage import BatteryModel
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import LANES, broadcast, clip, maximum, minimum
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes
from hybridsize.kernels.vectors.pipes import positive_part

Indices = NDArray[np.int64]

UNLIMITED_KW = 1e30  # infinity would leave NaN in a difference

# The sources that can supply the AC bus. Export is a source, because the plant can give it up.
EXPORT, IMPORT, ABOVE_CAP, FIRST_BACKUP = range(4)
# The battery's paths: it discharges, it charges from DC renewables, or it charges from the AC bus.
DISCHARGE, DC_CHARGE, AC_CHARGE = range(3)
PATHS = 3


class Market(NamedTuple):
    """The prices, which all designs share. Steps with the same prices are of one "kind".

    The merit order of a step begins with curtailment, goes through its sources from the cheapest,
    and ends with unserved load. A piece has the number: place in that order · `PATHS` + path.
    """

    kind: Indices  # by step
    register: Indices  # by step: its row of the caps on import
    available: Array  # by step: 1 while the utility grid is up; an absent grid is always down
    may_export: Array  # by step: 1 or 0
    sources: Indices  # [kind, rank], from the cheapest
    prices: Array  # [kind, rank], per kWh on the AC bus
    import_price: Array  # by kind
    excess_price: Array  # by kind: what a kWh above the cap costs, beyond the import price
    pieces: Indices  # [kind, rank], by rising slope
    slopes: Array  # [kind, rank], per kWh stored
    free_slope: float  # the slope of storing energy that would be curtailed
    wear_price: float  # per kWh discharged
    reserve_price: float  # of lacking one kWh of `ConvexPlant.reserve_kwh` for one step
    unserved_price: float
    grid_charging: bool
    battery_export: bool


class ConvexPlant(NamedTuple):
    """An absent inverter is a perfect one, and an absent utility grid has limits of zero."""

    ac: Sizes
    dc: Sizes
    inverter: InverterModel
    battery: BatteryModel  # with finite power limits
    start_kwh: Lanes
    reserve_kwh: Lanes  # the energy at `backup_soc`
    import_limit_kw: Lanes
    export_limit_kw: Lanes
    forms_grid: Lanes  # 1 if the battery or the generators can form a grid, or else 0
    has_inverter: bool  # without one, the busiest loops skip its arithmetic


class Limits(NamedTuple):
    """What the renewables leave in a step, and the most that the other parts may do."""

    net_load_kw: Lanes  # the load less the renewables on the AC bus
    dc_renewables_kw: Lanes
    import_kw: Lanes
    export_kw: Lanes
    discharge_kw: Lanes
    energised: Lanes  # 0 in a blackout, where no generator runs, or else 1


@step
def row(table: Array, index: int) -> Lanes:
    return load_lanes(table, index * LANES)


@step
def set_row(table: Array, index: int, value: Lanes) -> None:
    store_lanes(table, index * LANES, value)


@step
def kind_at(market: Market, t: int) -> int:
    """The kind of step `t`. It is unsigned, so indexing needs no check of its sign."""
    return np.uint64(market.kind[np.uint64(t)])  # type: ignore[return-value]


@step
def limits_for(
    powers: Powers, t: int, plant: ConvexPlant, market: Market, available: float, may_export: float
) -> Limits:
    """The limits with the powers of step `t`, and with the given state of the utility grid."""
    index = np.uint64(t)  # a signed index would be tested for a negative value at each read
    # In a blackout no plan can serve the load, so the plan leaves that load out.
    energised = maximum(plant.forms_grid, available)
    net_kw = net_load_kw(plant.ac, powers, index) * energised
    dc_kw = plus_output(
        output_kw(plant.dc.pv_kw, powers.pv, index), plant.dc.wind_kw, powers.wind, index
    )
    import_kw = plant.import_limit_kw * available
    discharge_kw = plant.battery.max_discharge_kw
    if not market.grid_charging:
        import_kw = clip(net_kw - to_ac(plant.inverter, dc_kw), 0.0, import_kw)
    if not market.battery_export:
        discharge_kw = clip(to_dc(plant.inverter, net_kw) - dc_kw, 0.0, discharge_kw)
    export_kw = plant.export_limit_kw * may_export
    return Limits(net_kw, dc_kw, import_kw, export_kw, discharge_kw, energised)


@step
def limits_at(powers: Powers, plant: ConvexPlant, market: Market, t: int) -> Limits:
    """The true limits of step `t`."""
    index = np.uint64(t)
    return limits_for(powers, t, plant, market, market.available[index], market.may_export[index])


@step
def offer_backups(offers: Array, ratings_kw: Array, design: int) -> None:
    """Write the backups' rows of `offers`, which holds the most that each source can give."""
    for backup in range(len(ratings_kw)):
        set_row(offers, FIRST_BACKUP + backup, load_lanes(ratings_kw[backup], design))


@step
def offer_grid(offers: Array, now: Limits, cap_kw: Lanes) -> None:
    """Split the import that is possible into the part within the cap and the part above it."""
    within_cap_kw = minimum(now.import_kw, cap_kw)
    set_row(offers, IMPORT, within_cap_kw)
    set_row(offers, ABOVE_CAP, now.import_kw - within_cap_kw)


@step
def supply_in_merit_order(
    market: Market, kind: int, offers: Array, now: Limits, need_kw: Lanes, supplied: Array
) -> Lanes:
    """Meet a need from the cheapest sources. Returns the rest: unserved, or curtailed if negative.

    `supplied` gets a row with the power of each source. The power of export is negative.
    """
    # A source that is cheaper than the export price also runs for export.
    open_export_kw = now.export_kw
    for rank in range(market.sources.shape[1]):
        source = market.sources[np.uint64(kind), rank]
        if source == EXPORT:
            power_kw = clip(need_kw, -open_export_kw, 0.0)
            open_export_kw = broadcast(0.0)
        else:
            power_kw = clip(need_kw + open_export_kw, 0.0, row(offers, source) * now.energised)
        set_row(supplied, source, power_kw)
        need_kw -= power_kw
    return need_kw


@step
def grid_power_kw(supplied: Array) -> Lanes:
    """The power of the utility grid, positive for import."""
    return row(supplied, EXPORT) + row(supplied, IMPORT) + row(supplied, ABOVE_CAP)


@step
def battery_power_kw(battery: BatteryModel, change_kwh: Lanes, step_h: float) -> Lanes:
    """The power that changes the stored energy by so much in a step. Discharge is positive."""
    if_discharging_kw = change_kwh * (battery.discharge_efficiency * (-1.0 / step_h))
    if_charging_kw = change_kwh * (-1.0 / (battery.charge_efficiency * step_h))
    return minimum(if_discharging_kw, if_charging_kw)


@step
def set_pieces(
    plant: ConvexPlant,
    market: Market,
    kind: int,
    offers: Array,
    now: Limits,
    step_h: float,
    lengths: Array,
) -> Lanes:
    """Write each piece's length in kWh stored. Returns the change at which the first piece begins.

    At the start of the merit order, the battery serves the whole net load and the export. Each
    source then takes some of that over, and the length of a piece is the change in one path.
    """
    # With a constant for `has_inverter`, the compiler makes a shorter loop for a single bus.
    if plant.has_inverter:
        return _set_pieces(plant, True, market, kind, offers, now, step_h, lengths)
    return _set_pieces(plant, False, market, kind, offers, now, step_h, lengths)


@step
def _set_pieces(
    plant: ConvexPlant,
    has_inverter: bool,
    market: Market,
    kind: int,
    offers: Array,
    now: Limits,
    step_h: float,
    lengths: Array,
) -> Lanes:
    kwh_per_discharge_kw = step_h / plant.battery.discharge_efficiency
    kwh_per_charge_kw = step_h * plant.battery.charge_efficiency
    supplied_kw, export_kw = broadcast(0.0), now.export_kw
    discharge_kw, dc_charge_kw, ac_charge_kw = _path_powers(
        plant, has_inverter, now, now.net_load_kw + export_kw
    )
    if has_inverter:
        set_row(lengths, DC_CHARGE, dc_charge_kw * kwh_per_charge_kw)
    set_row(lengths, AC_CHARGE, ac_charge_kw * kwh_per_charge_kw)
    least_change_kwh = -discharge_kw * kwh_per_discharge_kw

    sources = market.sources.shape[1]
    for rank in range(sources):
        source = market.sources[np.uint64(kind), rank]
        if source == EXPORT:
            export_kw = broadcast(0.0)
        else:
            supplied_kw += row(offers, source) * now.energised
        after = _path_powers(plant, has_inverter, now, now.net_load_kw + export_kw - supplied_kw)
        first = (rank + 1) * PATHS
        set_row(lengths, first + DISCHARGE, (discharge_kw - after[0]) * kwh_per_discharge_kw)
        if has_inverter:
            set_row(lengths, first + DC_CHARGE, (after[1] - dc_charge_kw) * kwh_per_charge_kw)
        set_row(lengths, first + AC_CHARGE, (after[2] - ac_charge_kw) * kwh_per_charge_kw)
        discharge_kw, dc_charge_kw, ac_charge_kw = after
    set_row(lengths, (sources + 1) * PATHS + DISCHARGE, discharge_kw * kwh_per_discharge_kw)
    return least_change_kwh


@step
def _path_powers(
    plant: ConvexPlant, has_inverter: bool, now: Limits, wanted_kw: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The battery's power on each path, all positive, if the DC side is to give `wanted_kw`."""
    if not has_inverter:
        discharge_kw = positive_part(wanted_kw)
        charge_kw = minimum(discharge_kw - wanted_kw, plant.battery.max_charge_kw)
        return minimum(discharge_kw, now.discharge_kw), broadcast(0.0), charge_kw
    inverter_input_kw = to_dc(plant.inverter, within_rating(plant.inverter, wanted_kw))
    battery_kw = inverter_input_kw - now.dc_renewables_kw
    charge_kw = minimum(positive_part(-battery_kw), plant.battery.max_charge_kw)
    dc_charge_kw = minimum(charge_kw, now.dc_renewables_kw)
    discharge_kw = minimum(positive_part(battery_kw), now.discharge_kw)
    return discharge_kw, dc_charge_kw, charge_kw - dc_charge_kw
