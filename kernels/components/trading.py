"""The grid's limits, and the rules by which a battery trades with it."""

from typing import Any, NamedTuple

from hybridsize.kernels.annotations import Lanes, Mask, Pair
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.components.storage import power_limits
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import maximum, minimum, where


class Trading(NamedTuple):
    """A rule that is off has an infinite threshold."""

    backup: Any  # the battery's model, with its floor and its ceiling at the backup SOC
    charge_below_price: Lanes
    discharge_above_price: Lanes
    shave_above_kw: Lanes


class Connection(NamedTuple):
    import_limit_kw: Lanes
    export_limit_kw: Lanes
    forming_size: Lanes  # the lesser of the battery's and the inverter's
    trading: Any  # a `Trading`, or None for self-consumption alone


class GridLimits(NamedTuple):
    """They hold through a run of the meter's."""

    least_kw: Lanes
    most_kw: Lanes
    unformed: Mask  # the grid is down, and the battery or the inverter has no size


@step
def limits_at(grid: Connection, series: GridSeries, t: int) -> GridLimits:
    up, least_kw = series.available[t] > 0.0, -grid.export_limit_kw
    return GridLimits(
        where(series.may_export[t] > 0.0, least_kw, 0.0),
        where(up, grid.import_limit_kw, 0.0),
        (grid.forming_size <= 0.0) & (not up),
    )


@step
def offered_kw(
    trading: Trading, stored_kwh: Lanes, can_take_kw: Lanes, price: float, step_h: float
) -> Pair:
    """The most that the battery is to give, negative to charge, and the most against a peak."""
    backup = trading.backup
    lacking_kw, _ = power_limits(backup, minimum(stored_kwh, backup.ceiling_kwh), step_h)
    _, spare_kw = power_limits(backup, maximum(stored_kwh, backup.floor_kwh), step_h)
    give_kw = where(price > trading.discharge_above_price, spare_kw, 0.0) - lacking_kw
    return where(price < trading.charge_below_price, -can_take_kw, give_kw), spare_kw
