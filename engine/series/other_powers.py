"""Load and output per kW from other data than the study's own: a history or a forecast."""

from collections.abc import Mapping
from dataclasses import replace

from hybridsize.engine.errors import at, refuse
from hybridsize.engine.series.input_series import LOAD, InputSeries, read_input_series
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.series.model import (
    Series,
)
from hybridsize.engine.series.source import Source


def other_powers(
    inputs: Inputs, sources: Mapping[str, Source], place: str
) -> tuple[dict[str, Series], InputSeries]:
    """Return powers from other data than the study's own, such as a history or a forecast.

    Only the powers that `sources` affect are returned. Unless a source states `scale` and
    `converter_efficiency`, it takes them from the study's series of the same name.
    """
    sources = {
        name: _with_defaults(source, inputs.sources.get(name)) for name, source in sources.items()
    }
    other = read_input_series(
        sources, inputs.input_series.site, inputs.series_cache, place, inputs.input_series
    )
    powers = {LOAD: other.take(LOAD)} if LOAD in other.series else {}
    for name, source in inputs.renewables.items():
        mixed = InputSeries(
            {**inputs.input_series.series, **other.series}, inputs.input_series.site, other.notices
        )
        with at(f"{place}: components.{name}"):
            output = source.at_bus(mixed)
        if (mixed.used - mixed.secondary) & set(other.series):
            other.used |= mixed.used
            powers[name] = output
    refuse(
        f"{place}.{name} is not used by any component. Name it as in [series]."
        for name in sources
        if name not in other.used and name != "weather"
    )
    for name in powers.keys() & inputs.factors.keys():
        powers[name] = replace(powers[name], values=powers[name].values * inputs.factors[name])
    return powers, other


def _with_defaults(source: Source, namesake: Source | None) -> Source:
    unstated = set(Source.model_fields) - source.model_fields_set
    return source.model_copy(update=namesake.model_dump(include=unstated)) if namesake else source
