"""How much of a design's fuel the best of all controllers could save."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hybridsize.engine.components.hydrogen import HydrogenTank
from hybridsize.engine.components.supercapacitor import Supercapacitor
from hybridsize.engine.declare import Array
from hybridsize.engine.names import UNSERVED_KW
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.strategies.foresight import convex
from hybridsize.kernels.components.inverter import InverterModel
from hybridsize.kernels.components.storage import BatteryModel
from hybridsize.kernels.foresight.least_fuel import Bands, run_bands

Traces = Callable[[Sequence[range]], Iterator[dict[str, Array]]]

_WINDOW = 1 << 22  # steps. Each takes a pass for its trace, and some 300 MB.


def applies(plant: Plant) -> bool:
    """To a plant with a battery."""
    others = plant.grid, plant.optional(Supercapacitor, HydrogenTank)
    return not any(others)


def _one(value: Any) -> float:
    return float(np.ravel(value)[0])


def least_fuel_cost(
    plant: Plant, inputs: Inputs, battery: Any, start_kwh: Any, traces: Traces | None
) -> float:
    """Of one design, for a year, on the load less what its `traces` leave unserved.

    `battery` is the kernel's model. Each backup is at its best efficiency, and has no minimum.
    """
    timeline = inputs.timeline
    battery = convex.battery_of(battery, timeline.step_h, best=True)
    inverter = plant.inverter.for_kernel() if plant.inverter else convex.NO_INVERTER
    battery, inverter = BatteryModel(*map(_one, battery)), InverterModel(*map(_one, inverter))
    offers = [(convex.price_per_kwh(b, best=True), convex.rating_kw(b)) for b in plant.backups]
    prices, ratings_kw = np.array(sorted((_one(p), _one(kw)) for p, kw in offers)).T

    slopes = np.outer(convex.way_factors(battery, inverter), prices)
    worths = np.unique([0.0, *slopes.ravel()])
    giving, keeping, drawing = ((way <= worths[:-1, None]) @ ratings_kw for way in slopes)
    stored_kwh = np.full(len(giving), _one(start_kwh))
    bands = Bands(giving, keeping, drawing, stored_kwh, np.zeros(len(giving)))

    steps, cost = range(timeline.steps), 0.0
    windows = [steps[first : first + _WINDOW] for first in steps[::_WINDOW]]
    traced = traces and traces(windows)
    for window in windows:
        part = slice(window.start, window.stop)
        net_kw = inputs.powers[LOAD][part] - (next(traced)[UNSERVED_KW] if traced else 0.0)
        dc_kw, left_kw = np.zeros(len(window)), np.empty(len(window))
        for name, source in (plant.renewables("solar") | plant.renewables("wind")).items():
            if plant.is_on_dc(source):
                dc_kw += source.size * inputs.powers[name][part]
            else:
                net_kw -= source.size * inputs.powers[name][part]
        run_bands(net_kw, dc_kw, battery, inverter, timeline.step_h, bands, left_kw)
        for price, rating_kw in zip(prices, ratings_kw, strict=True):
            cost += price * left_kw.clip(0, rating_kw).sum() * timeline.step_h
            left_kw -= rating_kw
    return float(cost + np.diff(worths) @ bands.lacking_kwh) * timeline.per_year
