"""The control gap: how much of a design's fuel cost the best of all controllers could save."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hybridsize.engine.common.memo import Memo
from hybridsize.engine.components.hydrogen import HydrogenTank
from hybridsize.engine.components.supercapacitor import Supercapacitor
from hybridsize.engine.declare import Array, Numbers
from hybridsize.engine.names import UNSERVED_KW
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.strategies.foresight import convex
from hybridsize.kernels.components.inverter import InverterModel
from hybridsize.kernels.components.storage import BatteryModel, StorageModel
from hybridsize.kernels.foresight.least_fuel import Bands, run_bands

Traces = Callable[[Sequence[range]], Iterator[dict[str, Array]]]

_WINDOW = 1 << 22  # steps. The trace of each window takes one pass, and about 300 MB.


def applies(plant: Plant) -> bool:
    """Whether the plant has no utility grid, and no other storage than a battery."""
    return plant.grid is None and plant.optional(Supercapacitor, HydrogenTank) is None


def _scalar(value: Numbers) -> float:
    return np.asarray(value, float).item(0)


def _merit_order(plant: Plant) -> tuple[Array, Array]:
    """The backups' prices per kWh from the cheapest, and their ratings in kW."""
    offers = sorted(
        (_scalar(convex.price_per_kwh(backup, best=True)), _scalar(convex.rating_kw(backup)))
        for backup in plant.backups
    )
    prices, ratings_kw = np.array(offers).T
    return prices, ratings_kw


def _renewables_kw(plant: Plant, inputs: Inputs, window: range) -> tuple[Array, Array]:
    """The output of the renewables on the AC bus, and of those on the DC bus."""
    ac_kw, dc_kw = np.zeros((2, len(window)))
    for name, source in (plant.renewables("solar") | plant.renewables("wind")).items():
        bus_kw = dc_kw if plant.is_on_dc(source) else ac_kw
        bus_kw += source.size * inputs.powers[name][window.start : window.stop]
    return ac_kw, dc_kw


def _models(
    plant: Plant, storage: StorageModel, step_h: float
) -> tuple[BatteryModel, InverterModel]:
    """The battery at its best efficiency, and the inverter, with single numbers."""
    battery = convex.battery_of(storage, step_h, best=True)
    inverter = plant.inverter.for_kernel() if plant.inverter else convex.NO_INVERTER
    return BatteryModel(*map(_scalar, battery)), InverterModel(*map(_scalar, inverter))


class _Offers(NamedTuple):
    """All that the prices decide: the order of the backups, and their use in each band."""

    ratings_kw: Array  # from the cheapest backup
    by_path_kw: Array  # [path, band]: the backups' power that is cheaper than the battery's energy


def _least_energy(
    plant: Plant,
    inputs: Inputs,
    models: tuple[BatteryModel, InverterModel],
    start_kwh: float,
    traces: Traces | None,
    offers: _Offers,
) -> tuple[Array, Array]:
    """The backups' summed kW along [window, backup], and the kWh that each band lacks."""
    timeline = inputs.timeline
    stored_kwh = np.full(offers.by_path_kw.shape[1], start_kwh)
    before_discharge_kw, for_dc_kw, for_ac_kw = offers.by_path_kw
    bands = Bands(before_discharge_kw, for_dc_kw, for_ac_kw, stored_kwh, np.zeros_like(stored_kwh))

    steps = range(timeline.steps)
    windows = [steps[first : first + _WINDOW] for first in steps[::_WINDOW]]
    traced = traces(windows) if traces else None
    summed_kw = np.empty((len(windows), len(offers.ratings_kw)))
    for window, sums_of_window in zip(windows, summed_kw, strict=True):
        served_kw = inputs.powers[LOAD][window.start : window.stop]
        if traced:
            served_kw = served_kw - next(traced)[UNSERVED_KW]
        ac_kw, dc_kw = _renewables_kw(plant, inputs, window)
        left_kw = np.empty(len(window))
        run_bands(served_kw - ac_kw, dc_kw, *models, timeline.step_h, bands, left_kw)
        for place, rating_kw in enumerate(offers.ratings_kw):
            sums_of_window[place] = left_kw.clip(0, rating_kw).sum()
            left_kw -= rating_kw
    return summed_kw, bands.lacking_kwh


def least_fuel_cost(
    plant: Plant,
    inputs: Inputs,
    storage: StorageModel,
    start_kwh: Numbers,
    traces: Traces | None,
    memo: Memo,
) -> float:
    """The least yearly fuel cost of one design, for the load that its `traces` show as served.

    Without `traces`, the whole load is served. Each backup runs at its best efficiency, and has no
    minimum load. `memo` belongs to this design, at any prices.
    """
    timeline = inputs.timeline
    battery, inverter = memo.get("models", lambda: _models(plant, storage, timeline.step_h))
    prices, ratings_kw = _merit_order(plant)

    slopes = np.outer(np.array(convex.path_factors(battery, inverter)), prices)  # [path, backup]
    marginal_values = np.unique([0.0, *slopes.ravel()])
    band_starts = marginal_values[:-1, None]
    by_path_kw = np.array([(path_slopes <= band_starts) @ ratings_kw for path_slopes in slopes])
    offers = _Offers(ratings_kw, by_path_kw)

    summed_kw, lacking_kwh = memo.get(
        ("least energy", ratings_kw.tobytes(), by_path_kw.tobytes()),
        lambda: _least_energy(
            plant, inputs, (battery, inverter), _scalar(start_kwh), traces, offers
        ),
    )
    cost = sum((prices * summed_kw * timeline.step_h).ravel().tolist())
    return float(cost + np.diff(marginal_values) @ lacking_kwh) * timeline.per_year
