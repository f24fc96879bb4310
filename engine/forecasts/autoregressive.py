"""Autoregressive forecasts (Feroldi 2015, eq. 26–33 and 39). Lags wrap around the year."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hybridsize.engine import names
from hybridsize.engine.declare import Array, Section, key
from hybridsize.engine.errors import InputError
from hybridsize.engine.forecasts.base import FORECASTS, Forecast, HorizonForecast
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.series.model import Timeline
from hybridsize.engine.series.other_powers import other_powers
from hybridsize.engine.series.resample import onto
from hybridsize.engine.series.source import Source

Order = Annotated[int, Field(ge=1, le=2000)] | Literal["auto"]

FIT_TOLERANCE = 0.001  # "auto" takes the lowest order whose FIT is this close to the best
HELD_OUT_BLOCKS = 52  # "auto" cuts the training series into this many blocks
HELD_OUT_EVERY = 4
_ROWS_AT_ONCE = 16384  # limits the memory that a long series takes


class Orders(Section):
    """The order of each power's model, or `auto` to choose it by FIT on held-out data."""

    load: Order = key("For the load", "", "auto")
    solar: Order = key("For PV", "", "auto")
    wind: Order = key("For wind", "", "auto")


@FORECASTS.register("ar")
class Autoregressive(Forecast):
    """An autoregressive model of each power (Feroldi et al. 2015, eq. 26–33).

    The model is fitted by least squares without an intercept, and iterated over the horizon.
    """

    order: Orders = key("Number of lags", "", Orders())
    max_order: int = key("Highest order that `auto` tries", "", 30, ge=1, le=2000)
    history: dict[str, Source] = key("Series to train on, named as in `[series]`", "", {})

    def horizon_forecast(self, inputs: Inputs, horizon: int) -> HorizonForecast:
        forecast = HorizonForecast()
        histories = self._histories(inputs, forecast.notices)
        for name, power in inputs.powers.items():
            training = histories.get(name, power)
            order = self._order(inputs.resource(name), training, min(len(training), len(power)))
            ahead = np.clip(predict(power, train(training, order), horizon), 0, power.max())
            forecast.ahead[name] = ahead
            forecast.results[f"{name}_{names.FORECAST_ORDER}"] = float(order)
            forecast.results[f"{name}_{names.FORECAST_FIT}"] = fit(np.roll(power, -1), ahead[:, 0])
        if untrained := [name for name in inputs.powers if name not in histories]:
            forecast.notices.append(
                f"The forecasts of {', '.join(untrained)} are trained on the series that they "
                "predict, so they are too good. Give forecast.history to train on another year."
            )
        return forecast

    def _order(self, resource: str, training: Array, steps: int) -> int:
        """Return the given or the chosen order. `steps` is the length of the shorter series."""
        order = getattr(self.order, resource)
        is_auto = order == "auto"
        lags = self.max_order if is_auto else order
        if 4 * lags > steps:
            setting = "max_order" if is_auto else f"order.{resource}"
            raise InputError(
                f"forecast.{setting} is {lags}, too many lags for {steps} steps. "
                "Use at most a quarter as many."
            )
        return choose_order(training, lags) if is_auto else order

    def _histories(self, inputs: Inputs, notices: list[str]) -> dict[str, Array]:
        """Return the powers of `forecast.history` at the study's step."""
        if not self.history:
            return {}
        powers, input_series = other_powers(inputs, self.history, "forecast.history")
        notices += input_series.notices
        step_s = inputs.timeline.step_s
        histories = {}
        for name, series in powers.items():
            steps = int(series.span_s / step_s)
            histories[name] = onto(series, replace(Timeline.of(series), step_s=step_s, steps=steps))
        return histories


def _lagged(values: Array, lags: int) -> Array:
    """A view whose row t is values[t], values[t − 1], … values[t − lags]."""
    wrapped = np.concatenate([values[len(values) - lags :], values])
    return np.lib.stride_tricks.sliding_window_view(wrapped, lags + 1)[:, ::-1]


def _products(rows: Array) -> Array:
    """Return `rows.T @ rows`, which holds both sides of the normal equations of every order."""
    products = np.zeros((rows.shape[1], rows.shape[1]))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = np.ascontiguousarray(rows[first : first + _ROWS_AT_ONCE])
        products += part.T @ part
    return products


def _solve(products: Array, order: int) -> Array:
    lags = slice(1, order + 1)
    return np.linalg.lstsq(products[lags, lags], products[lags, 0], rcond=None)[0].astype(float)


def train(values: Array, order: int) -> Array:
    """Return the least-squares weights of lags 1 to `order`."""
    return _solve(_products(_lagged(values, order)), order)


def choose_order(values: Array, highest: int) -> int:
    """Return the lowest order whose FIT on held-out data is near the best.

    Every fourth week of a year is held out, so that training and test both cover all seasons.
    """
    blocks = [_products(b) for b in np.array_split(_lagged(values, highest), HELD_OUT_BLOCKS)]
    held_out = np.sum(blocks[::HELD_OUT_EVERY], axis=0)
    training = np.sum(blocks, axis=0) - held_out
    errors = []
    for order in range(1, highest + 1):
        weights = np.append(1.0, -_solve(training, order))
        squared_error = weights @ held_out[: order + 1, : order + 1] @ weights
        errors.append(np.sqrt(max(squared_error, 0)))
    spread = np.std(values) * np.sqrt(len(values) / HELD_OUT_EVERY)
    is_near_best = np.array(errors) <= min(errors) + FIT_TOLERANCE * spread
    return 1 + int(np.argmax(is_near_best))


def predict(values: Array, weights: Array, horizon: int) -> Array:
    """Return unclipped forecasts, indexed [step, steps ahead − 1].

    Iterating a linear model gives another weighted sum of the measured lags. So the weights are
    iterated, and not the values.
    """
    order = len(weights)
    wrapped = np.concatenate([values[len(values) - order + 1 :], values])
    ahead, lag_weights = np.empty((len(values), horizon)), weights
    for step in range(horizon):
        ahead[:, step] = np.convolve(wrapped, lag_weights, mode="valid")
        lag_weights = lag_weights[0] * weights + np.append(lag_weights[1:], 0.0)
    return ahead


def fit(actual: Array, forecast: Array) -> float:
    """Return FIT = 1 − ‖error‖ / ‖actual − mean‖ (Feroldi eq. 39). A constant series gives 1."""
    spread = np.linalg.norm(actual - actual.mean())
    varies = actual.max() > actual.min()
    return float(1 - np.linalg.norm(actual - forecast) / spread) if varies else 1.0
