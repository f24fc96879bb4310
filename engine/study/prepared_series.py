"""One study's series and forecasts. They are made once, and shared with the study's variants."""

import functools
from collections.abc import Callable, Iterator, Mapping

from hybridsize.engine.components.base import Renewable
from hybridsize.engine.components.flexible_load import FlexibleLoad
from hybridsize.engine.errors import at
from hybridsize.engine.series.cutting_into_years import inputs_of_weather_years
from hybridsize.engine.series.inputs import Inputs, averaged, prepare_inputs
from hybridsize.engine.series.source import SeriesCache
from hybridsize.engine.series.yearly_series import inputs_in
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.study import ageing
from hybridsize.engine.study.preparation import (
    Caches,
    Lives,
    prepare_lives,
    prepare_periods,
    prepare_whole,
)
from hybridsize.engine.study.setup_keys import have_same_setup, setup_label
from hybridsize.engine.study.spec import Spec


class PreparedSeries:
    """Finds a study's series in the caches, or prepares them.

    An argument `setup` holds the values of the design variables that change the series, by dotted
    key. An argument `spec` holds the study's settings with the values of some designs.
    """

    def __init__(
        self,
        spec: Spec,
        source: str,
        series_cache: SeriesCache,
        similar: "PreparedSeries | None" = None,
        finer: "PreparedSeries | None" = None,
    ) -> None:
        """The caches are shared with `similar`. The series are the means of those of `finer`."""
        self._spec, self._source, self._series_cache = spec, source, series_cache
        self._caches: Caches = similar._caches if similar else Caches()
        self.finer = finer
        self._own_label: str | None = None
        # Most variants change no `setup` key, and making a label takes as long as parsing does.
        if similar and similar.finer is finer and have_same_setup(spec, similar._spec):
            self._own_label = similar._label(similar._spec)

    def whole(self, setup: Mapping[str, object] | None = None) -> Prepared:
        """Return the series and forecasts as the study gives them, before any ageing."""
        spec = self._spec.with_values(setup) if setup else self._spec

        def prepare() -> Prepared:
            with at(self._source):
                inputs = self.inputs(setup or {})
                return (prepare_periods if spec.periods else prepare_whole)(spec, inputs)

        return self._caches.prepared.get(self._label(spec), prepare)

    def years(self, spec: Spec, whole: Prepared) -> Iterator[Prepared]:
        """Yield the series and forecasts of each year of the project."""
        spec_label = self._label(spec)

        def prepare(year: int, factors: Mapping[str, float]) -> Prepared:
            with at(self._source):
                return prepare_whole(spec, inputs_in(year, whole.inputs, factors))

        for year in range(1, spec.simulated_years + 1):
            factors = ageing.factors(spec, year)
            label = setup_label(year, factors) + spec_label
            yield self._caches.prepared_years.get(label, functools.partial(prepare, year, factors))

    def lives(self, spec: Spec, whole: Prepared) -> Lives:
        """Return the series and forecasts of an ageing plant's lives, one for each weather year."""
        factors = [ageing.factors(spec, year + 1) for year in range(spec.simulated_years)]
        prepare = functools.partial(prepare_lives, spec, whole.weather_years, factors)
        with at(self._source):
            return self._caches.lives.get(setup_label(*factors) + self._label(spec), prepare)

    def _label(self, spec: Spec) -> str:
        """Return the key under which the prepared series of these settings are cached."""
        if spec is self._spec and self._own_label is not None:
            return self._own_label
        label = setup_label(spec, self.finer._spec.dispatch if self.finer else None)
        if spec is self._spec:
            self._own_label = label
        return label

    def inputs(self, setup: Mapping[str, object]) -> Inputs:
        """Return the load and the output per kW of each renewable source, on one timeline."""
        spec = self._spec.with_values(setup)
        plant, step = spec.plant, spec.dispatch.step
        if self.finer is not None and step is not None:
            return averaged(self.finer.inputs(setup), step)
        renewables = plant.of_kind(Renewable)
        prices = plant.grid.price_series if plant.grid else None
        flexible = plant.of_kind(FlexibleLoad)
        prepare: Callable[..., Inputs] = functools.partial(
            prepare_inputs,
            spec.series,
            spec.site,
            renewables,
            step,
            self._series_cache,
            prices,
            flexible,
        )
        if spec.has_weather_years:
            prepare = functools.partial(
                inputs_of_weather_years, spec.series, spec.site, self._series_cache, prepare
            )
        label = setup_label(
            spec.site, spec.series, renewables, step, prices, flexible, spec.has_weather_years
        )
        return self._caches.inputs.get(label, prepare)
