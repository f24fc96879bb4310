"""What a forecast model must answer."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hybridsize.engine.declare import Array, Registry, Section, Values, key
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.inputs import LOAD, Inputs

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

MAX_FORECAST_VALUES = 500_000_000


@dataclass(eq=False)
class Outlook:
    """Forecasts of every series in `Inputs.powers`.

    `ahead[name][t, h]` is the value expected at step t + h + 1, as seen at step t.
    """

    ahead: dict[str, Array] = field(default_factory=dict)
    results: Values = field(default_factory=dict)  # their quality, as result variables
    notices: list[str] = field(default_factory=list)


class Forecast(Section):
    """Keys of every forecast model."""

    model: str = key("The forecast model")

    def outlook(self, spec: "Spec", inputs: Inputs, horizon: int) -> Outlook:
        raise NotImplementedError


FORECASTS = Registry[Forecast]("hybridsize.engine.forecasts", "model")


def power_kind(spec: "Spec", name: str) -> str:
    """`load`, `solar` or `wind`: how settings refer to a series of `Inputs.powers`."""
    return LOAD if name == LOAD else {"pv": "solar", "wind": "wind"}[spec.components[name].type]


def look_ahead(spec: "Spec", inputs: Inputs, horizon: int, place: str) -> Outlook:
    """The study's forecasts. `place` is the key that sets the horizon."""
    steps = inputs.timeline.steps
    if horizon >= steps or horizon * steps * len(inputs.powers) > MAX_FORECAST_VALUES:
        raise InputError(
            f"{place} looks {horizon:,} steps ahead from each of {steps:,}. It must be shorter "
            f"than the series, and give at most {MAX_FORECAST_VALUES:,} forecasts. Shorten it."
        )
    assert spec.forecast is not None
    return spec.forecast.outlook(spec, inputs, horizon)
