"""The loops of a block that only a plant with a utility grid has."""

from typing import NamedTuple

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.grid_connection import Connection, limits_at
from hybridsize.kernels.components.meter import GridSeries, Metered, accumulate_grid, close_run
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.standard.fast_paths.two_buses.accounts import Balance, Tables
from hybridsize.kernels.standard.fast_paths.two_buses.plant import ScaledPlant, Series, blacks_out
from hybridsize.kernels.vectors.lanes import any_of, broadcast, clip, magnitude, minimum, where
from hybridsize.kernels.vectors.packs import zeroed
from hybridsize.kernels.vectors.tables import step_of


class Metering(NamedTuple):
    meter: Metered
    run: int  # the present span of steps that the tariff bills alike; see `meter.py`
    net_import: Lanes  # over the closed runs


@step
def _grid_kw(grid: Connection, series: GridSeries, t: int, balance: Balance, on: Lanes) -> Lanes:
    """The import while the utility grid is available. An export is negative."""
    left_load_kw, dc_offer_kw = balance
    min_kw = limits_at(grid, series, t).min_kw
    grid_kw = clip(left_load_kw - dc_offer_kw, min_kw, grid.import_limit_kw)
    if any_of(on > 0.0):
        # The generator runs only at the import limit. Its surplus first stops the output of the DC
        # side. The surplus then reduces the import, but is not exported.
        import_kw = clip(left_load_kw - minimum(dc_offer_kw, 0.0), 0.0, grid.import_limit_kw)
        grid_kw = where(on > 0.0, import_kw, grid_kw)
    return grid_kw


@by_model
def run_grid(
    grid: Connection | None, plant: ScaledPlant, series: Series, block: range, tables: Tables
) -> None:
    """Fill `tables.grid_kw`, and put the utility grid and any blackout into `tables.balance`."""


@run_grid.register(Connection)
def _import_or_export(
    grid: Connection, plant: ScaledPlant, series: Series, block: range, tables: Tables
) -> None:
    grid_series: GridSeries = series.grid  # type: ignore[assignment]
    blackout = blacks_out(plant, grid)
    for row in range(len(block)):
        t, balance = step_of(block, row), tables.balance[row]
        if grid_series.available[t] > 0.0:
            grid_kw = _grid_kw(grid, grid_series, t, balance, tables.decisions[row].on)
            grid_kw = where(magnitude(grid_kw) > plant.zero_kw, grid_kw, 0.0)  # drops rounding
            tables.grid_kw[row] = grid_kw
            tables.balance[row] = Balance(balance.left_load_kw - grid_kw, balance.dc_offer_kw)
        else:
            # In a blackout the whole load is unserved, and the inverter stands still.
            left_load_kw = where(blackout, series.load_kw[t], balance.left_load_kw)
            tables.grid_kw[row] = broadcast(0.0)
            tables.balance[row] = Balance(left_load_kw, where(blackout, 0.0, balance.dc_offer_kw))


@by_model
def initial_metering(series: GridSeries | None) -> Metering | None:
    return None


initial_metering.register(GridSeries)(lambda series: Metering(zeroed(Metered), 0, broadcast(0.0)))


@by_model
def meter_block(
    metering: Metering | None,
    series: GridSeries | None,
    block: range,
    tables: Tables,
    registers: Array,
    column: int,
) -> Metering | None:
    """Add the block to the meter, and close each run that ends within the block."""
    return None


@meter_block.register(Metering)
def _meter_block(
    metering: Metering,
    series: GridSeries,
    block: range,
    tables: Tables,
    registers: Array,
    column: int,
) -> Metering:
    meter, run, net_import = metering
    for row in range(len(block)):
        meter = accumulate_grid(meter, series, step_of(block, row), tables.grid_kw[row])
        if block.start + row + 1 == series.run_ends[run]:
            net_import += meter.imported - meter.exported
            meter = close_run(meter, series, run, registers, column)
            run += 1
    return Metering(meter, run, net_import)


@by_model
def net_import(metering: Metering | None) -> Lanes:
    """The import less the export, after the last block."""
    return broadcast(0.0)


net_import.register(Metering)(lambda metering: metering.net_import)
