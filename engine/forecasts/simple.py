"""Forecasts that need no training."""

import math
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from hybridsize.engine.declare import Array, key
from hybridsize.engine.errors import at
from hybridsize.engine.forecasts.base import FORECASTS, Forecast, HorizonForecast, SeriesForecast
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.series.other_powers import other_powers
from hybridsize.engine.series.resample import onto
from hybridsize.engine.series.source import Source

_DRAWS_PER_CORRELATION_TIME = 64
_MAX_STEPS_PER_DRAW = 1 << 20


@FORECASTS.register("perfect")
class Perfect(Forecast):
    """The forecast equals the actual series."""

    def series_forecast(self, inputs: Inputs) -> SeriesForecast:
        return SeriesForecast({name: power.view for name, power in inputs.powers.items()})


@FORECASTS.register("scaled")
class Scaled(Forecast):
    """The forecast is the actual series times a factor."""

    factor: float = key("Forecast divided by the actual value", "1", ge=0)

    def series_forecast(self, inputs: Inputs) -> SeriesForecast:
        powers = inputs.powers.items()
        return SeriesForecast(
            {name: partial(np.multiply, power, self.factor) for name, power in powers}
        )


@FORECASTS.register("persistence")
class Persistence(Forecast):
    """The forecast is the present value. For the filters of `cascade`, the latest days repeat."""

    def horizon_forecast(self, inputs: Inputs, horizon: int) -> HorizonForecast:
        powers = inputs.powers.items()
        return HorizonForecast(
            {name: np.repeat(power[:, None], horizon, axis=1) for name, power in powers}
        )


@FORECASTS.register("noisy")
class Noisy(Forecast):
    """The forecast is the actual series times 1 + e, and at least zero.

    The error e is a seeded first-order autoregressive Gaussian process. Load, sun and wind each
    have their own e.
    """

    error: float = key("Standard deviation of the relative error", "fraction")
    correlation_h: float = key(
        "Time over which the error's autocorrelation falls to 1/e", "h", 6.0, gt=0
    )
    seed: int = key("Seed of the error's random numbers", "", 0, ge=0)

    def series_forecast(self, inputs: Inputs) -> SeriesForecast:
        return SeriesForecast(
            {name: partial(self._with_error, inputs, name) for name in inputs.powers}
        )

    def _with_error(self, inputs: Inputs, name: str) -> Array:
        from scipy.signal import lfilter  # slow to import

        step_h, power = inputs.timeline.step_h, inputs.powers[name]
        # Steps that are far shorter than the correlation time share one draw of the error.
        draw_h = self.correlation_h / _DRAWS_PER_CORRELATION_TIME
        steps_per_draw = int(min(draw_h / step_h, _MAX_STEPS_PER_DRAW)) or 1
        draws = math.ceil(len(power) / steps_per_draw)
        correlation = np.exp(-steps_per_draw * step_h / self.correlation_h)  # between two draws

        random = np.random.default_rng([self.seed, zlib.crc32(inputs.resource(name).encode())])
        innovations = random.normal(0, self.error, draws)
        innovations[1:] *= np.sqrt(1 - correlation**2)  # so that the variance stays constant
        errors = lfilter([1], [1, -correlation], innovations)

        forecast = np.repeat(np.maximum(1 + errors, 0), steps_per_draw)[: len(power)]
        forecast *= power
        return forecast


@FORECASTS.register("file")
class FromFile(Forecast):
    """Your own forecasts, given as series. A series that you leave out is forecast perfectly."""

    series: dict[str, Source] = key("The forecasts, named and read as in `[series]`")

    def problems(self) -> Iterator[str]:
        if not self.series:
            yield 'series is empty. Add one, such as series.load = { file = "forecast.csv" }.'

    def series_forecast(self, inputs: Inputs) -> SeriesForecast:
        given, input_series = other_powers(inputs, self.series, "forecast.series")

        def on_timeline(name: str) -> Array:
            with at(f"forecast.series: {name}"):
                return onto(given[name], inputs.timeline)

        powers = Perfect(model="perfect").series_forecast(inputs).powers
        if perfect := [name for name in powers if name not in given]:
            input_series.notices.append(
                f"No forecast is given of {', '.join(perfect)}: it is perfect."
            )
        for name in given:
            on_timeline(name)  # report a series that does not fit now, before any simulation
        notices = [notice for notice in input_series.notices if notice not in inputs.notices]
        return SeriesForecast(
            powers | {name: partial(on_timeline, name) for name in given}, notices
        )


@FORECASTS.register("worst_of")
class WorstOf(Forecast):
    """For `cascade`: each size and each other result is the greatest under several forecasts."""

    forecasts: dict[str, Forecast] = key("Forecasts, under names of your choice")

    def problems(self) -> Iterator[str]:
        if not self.forecasts:
            yield 'forecasts is empty. Add some, such as forecasts.exact = { model = "perfect" }.'
        for name, forecast in self.forecasts.items():
            if isinstance(forecast, WorstOf):
                yield (
                    f"forecasts.{name} is itself worst_of, which cannot be nested. List its "
                    "forecasts beside the others."
                )
