"""Preparing a study's series and forecasts, and keeping them for the study's variants."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.series.notices import later_notices
from hybridsize.engine.series.yearly_series import inputs_in
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.study.setup_keys import setup_label
from hybridsize.engine.study.spec import Spec

_MAX_KEPT_STEPS = 4_000_000  # a cache keeps about this many steps, apart from its longest entry
_MIN_ENTRY_STEPS = 10_000  # a shorter entry counts as this long, which limits the number of entries

# Under [periods], a chosen design is also simulated on the whole series, within these limits.
_MOST_CHECK_S = 10.0  # by the strategy's rough time for a step
_MOST_CHECKED_FORECAST_STEPS = 200_000  # forecasts of longer series need much time and memory
_CHECKED = "Each chosen design is also simulated on the whole series: see whole_year_annual_cost."
_NOT_CHECKED = (
    "This strategy is too slow to check a design on the whole series. "
    "Raise periods.count to see whether the choice holds."
)


Lives = tuple[tuple[Prepared, ...], ...]  # by life of the plant, and then by year of the project
Entry = TypeVar("Entry", Inputs, Prepared, Lives)


class RecentCache(Generic[Entry]):
    """The entries that were used last, up to a total length. Threads may share the cache."""

    def __init__(self) -> None:
        self._entries: OrderedDict[str, Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, label: str, make: Callable[[], Entry]) -> Entry:
        """Return the entry with this label. It is made if the cache does not hold it."""
        with self._lock:
            if label in self._entries:
                self._entries.move_to_end(label)
                return self._entries[label]
            entry = self._entries[label] = make()
            while self._is_too_full():
                self._entries.popitem(last=False)
            return entry

    def _is_too_full(self) -> bool:
        steps = [max(_steps_of(entry), _MIN_ENTRY_STEPS) for entry in self._entries.values()]
        return sum(steps) - max(steps) > _MAX_KEPT_STEPS


def _steps_of(entry: Inputs | Prepared | Lives) -> int:
    if isinstance(entry, tuple):
        return len(entry) * len(entry[0]) * entry[0][0].inputs.timeline.steps
    inputs = entry.inputs if isinstance(entry, Prepared) else entry
    return inputs.timeline.steps * max(len(inputs.weather_years), 1)


@dataclass(frozen=True)
class Caches:
    """What a study shares with its variants, for each stage of the preparation."""

    inputs: RecentCache[Inputs] = field(default_factory=RecentCache)
    prepared: RecentCache[Prepared] = field(default_factory=RecentCache)
    prepared_years: RecentCache[Prepared] = field(default_factory=RecentCache)
    lives: RecentCache[Lives] = field(default_factory=RecentCache)


def prepare_whole(spec: Spec, inputs: Inputs) -> Prepared:
    """Do the strategy's work that is the same for all designs, such as forecasting."""
    if not inputs.weather_years:
        return _with_outages(spec, spec.dispatch.prepare(spec.plant, inputs, spec.forecast))
    years = tuple(prepare_whole(spec, year) for year in inputs.weather_years)
    notices = later_notices(years[0].notices, (year.notices for year in years))
    return replace(years[0], inputs=inputs, notices=notices, weather_years=years)


def prepare_lives(
    spec: Spec, weather_years: Sequence[Prepared], factors: Sequence[Mapping[str, float]]
) -> Lives:
    """Prepare one life of an ageing plant for each weather year.

    Life j starts in weather year j, and takes the weather years in turn. `factors` holds the growth
    and the degradation of each project year.
    """

    def in_each_project_year(new: Prepared) -> list[Prepared]:
        by_label: dict[str, Prepared] = {}
        for own in factors:
            if (label := setup_label(own)) not in by_label:
                by_label[label] = aged_year(spec, new, own)
        return [by_label[setup_label(own)] for own in factors]

    aged = [in_each_project_year(new) for new in weather_years]
    count = len(weather_years)
    return tuple(
        tuple(aged[(life + year) % count][year] for year in range(len(factors)))
        for life in range(count)
    )


def aged_year(spec: Spec, new: Prepared, factors: Mapping[str, float]) -> Prepared:
    """Return one weather year with a grown load and degraded sources."""
    inputs = inputs_in(1, new.inputs, factors)
    if new.data is None and not new.results:  # the rest, such as the meter, does not change
        return replace(new, inputs=inputs)
    return replace(prepare_whole(spec, inputs), meter=new.meter)


def _with_outages(spec: Spec, prepared: Prepared) -> Prepared:
    if spec.resilience is None:
        return prepared
    notices = (*prepared.notices, *spec.resilience.check(prepared.inputs))
    return replace(prepared, resilience=spec.resilience, notices=notices)


def prepare_periods(spec: Spec, inputs: Inputs) -> Prepared:
    """Prepare each representative period as a short study, and lay the periods end to end."""
    assert spec.periods is not None
    periods = spec.periods.cut(inputs)
    parts = [period.inputs for period in periods]
    check = _CHECKED if can_check_whole_year(spec, inputs) else _NOT_CHECKED
    prepared = [prepare_whole(spec, part) for part in parts]
    powers = {name: np.concatenate([part.powers[name] for part in parts]) for name in inputs.powers}
    timeline = replace(inputs.timeline, steps=sum(part.timeline.steps for part in parts))
    return Prepared(
        replace(inputs, timeline=timeline, powers=powers),
        notices=(f"{spec.periods.notice(periods)} {check}", *prepared[0].notices),
        periods=tuple(zip((period.weight for period in periods), prepared, strict=True)),
    )


def can_check_whole_year(spec: Spec, inputs: Inputs) -> bool:
    """Whether one design is quick to simulate on the whole series, forecasts included."""
    strategy, steps = spec.dispatch, inputs.timeline.steps
    if "forecast" in strategy.features and steps > _MOST_CHECKED_FORECAST_STEPS:
        return False
    return strategy.step_ns * strategy.lanes * steps * 1e-9 <= _MOST_CHECK_S
