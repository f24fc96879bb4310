"""Forecasts that need no training."""

from typing import TYPE_CHECKING

import numpy as np

from hybridsize.engine.declare import Array, key
from hybridsize.engine.forecasts.base import FORECASTS, Forecast, Outlook
from hybridsize.engine.series.inputs import Inputs

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


def coming(values: Array, horizon: int) -> Array:
    """For each step, the next `horizon` values. The year wraps around."""
    wrapped = np.concatenate([values[1:], values[:horizon]])
    return np.lib.stride_tricks.sliding_window_view(wrapped, horizon).copy()


@FORECASTS.register("perfect")
class Perfect(Forecast):
    """The future as it will be."""

    def outlook(self, spec: "Spec", inputs: Inputs, horizon: int) -> Outlook:
        return Outlook({name: coming(power, horizon) for name, power in inputs.powers.items()})


@FORECASTS.register("scaled")
class Scaled(Forecast):
    """Every series times a factor."""

    factor: float = key("Forecast over actual", "1", ge=0)

    def outlook(self, spec: "Spec", inputs: Inputs, horizon: int) -> Outlook:
        powers = inputs.powers.items()
        return Outlook({name: coming(power * self.factor, horizon) for name, power in powers})


@FORECASTS.register("persistence")
class Persistence(Forecast):
    """The present value, held."""

    def outlook(self, spec: "Spec", inputs: Inputs, horizon: int) -> Outlook:
        powers = inputs.powers.items()
        return Outlook({name: np.repeat(power[:, None], horizon, axis=1) for name, power in powers})
