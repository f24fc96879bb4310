"""From a study's `[series]` to what a strategy needs: load, and output per kW, on one timeline."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, get_args

import numpy as np

from hybridsize.engine.common.durations import YEAR_S, seconds
from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError, at, collect, refuse
from hybridsize.engine.series.align import common_timeline, weather_year_timeline
from hybridsize.engine.series.demands import (
    Flexible,
    demand_names,
    demand_series,
    rough_peak_kw,
)
from hybridsize.engine.series.input_series import (
    LOAD,
    InputSeries,
    local_clock_h,
    read_input_series,
)
from hybridsize.engine.series.model import (
    AVAILABLE,
    CRITICAL_LOAD,
    Series,
    Site,
    Timeline,
)
from hybridsize.engine.series.plausibility import series_warnings
from hybridsize.engine.series.resample import onto
from hybridsize.engine.series.source import ManyYears, SeriesCache, SeriesGenerator, Source, Weekday
from hybridsize.engine.series.weekdays import WEEK_DAYS, onto_weekdays, weekdays_on

ZERO_SHARE = 1e-9  # power under this share of the peak load counts as zero


class Driven(Protocol):
    """A component that turns some of the series into output per kW."""

    resource: ClassVar[str]
    series: str | None

    @property
    def clips(self) -> bool: ...

    def at_bus(self, input_series: InputSeries, left: float = 1.0) -> Series: ...


@dataclass(frozen=True, eq=False)
class Inputs:
    """The series that a strategy needs, on one timeline.

    `powers` holds the load in kW, and the output of each PV or wind component in kW per kW of its
    size. All are measured at the bus. It also holds the series of `demands.py`.
    """

    timeline: Timeline
    powers: dict[str, Array]
    zero_kw: float  # a smaller power counts as zero
    notices: tuple[str, ...]
    input_series: InputSeries
    series_cache: SeriesCache
    sources: Mapping[str, Source]
    renewables: Mapping[str, Driven]
    factors: Mapping[str, float] = field(default_factory=dict)  # growth and degradation
    weather_years: tuple["Inputs", ...] = ()  # with `confidence`: all, of which this is the first

    @property
    def load_efficiency(self) -> float:
        return self.sources[LOAD].converter_efficiency if LOAD in self.sources else 1.0

    def resource(self, name: str) -> str:
        """Return `load`, `solar` or `wind`: the word by which settings refer to one of `powers`."""
        return LOAD if name == LOAD else self.renewables[name].resource

    @property
    def load_kw(self) -> Array:
        return self.powers[LOAD]

    @property
    def calendar_series(self) -> Series:
        return self.input_series.calendar_series

    @functools.cached_property
    def means(self) -> dict[str, float]:
        return {name: float(power.mean()) for name, power in self.powers.items()}


def own_powers(renewables: Mapping[str, Driven], input_series: InputSeries) -> dict[str, Series]:
    """Return the load and each renewable's output per kW at the bus, each at its own step."""
    powers = {LOAD: input_series.take(LOAD)} if LOAD in input_series.series else {}
    problems: list[str] = []
    if LOAD in powers and (lowest := powers[LOAD].values.min()) < 0:
        problems.append(
            f"series.load falls to {lowest:.4g} kW, but a load cannot be negative. "
            "Give the consumption alone, without any generation."
        )
    for name, source in renewables.items():
        with collect(problems), at(f"components.{name}"):
            powers[name] = source.at_bus(input_series)
    refuse(problems)
    return powers


def _clock_h(powers: dict[str, Series], input_series: InputSeries) -> float | None:
    """Return the UTC offset of the timeline, if it is known or must be assumed.

    A load that states no time zone is surely in local time, even beside a weather file in UTC.
    """
    site = input_series.site
    unclocked = [name for name, series in powers.items() if series.utc_offset_h is None]
    only_some_have_a_clock = 0 < len(unclocked) < len(powers)
    if site.utc_offset_h is not None or not only_some_have_a_clock:
        return site.utc_offset_h
    clock_h = local_clock_h(powers.values(), site)
    input_series.notices.append(
        f"No time zone is given for {', '.join(unclocked)}, so it is taken as UTC{clock_h:+g}. "
        "Set site.utc_offset_h, or the series' timezone."
    )
    return clock_h


def prepare_inputs(
    sources: Mapping[str, Source],
    site: Site,
    renewables: Mapping[str, Driven],
    step: str | None,
    series_cache: SeriesCache,
    prices: Sequence[str] | None = None,
    flexible: Mapping[str, Flexible] | None = None,
    *,
    year: InputSeries | None = None,
) -> Inputs:
    """Read a study's series, turn weather into power, and put everything on one timeline.

    `prices` names the price series that a grid connection reads. It is None without a grid.
    `flexible` holds the flexible loads, by name.
    `year` holds the series of one weather year, which are already read.
    """
    input_series = year or read_input_series(sources, site, series_cache, "series")
    if year:  # of a list of yearly files, the first file stands for all
        sources = {name: year.origins.get(name, source) for name, source in sources.items()}
    powers = own_powers(renewables, input_series)
    flexible = flexible or {}
    demands = demand_series(flexible, sources, input_series.take)
    timed = powers | {name: input_series.take(name) for name in prices or ()}
    timed |= {f"series.{name}": input_series.take(name) for name in demand_names(flexible, sources)}
    if not timed:
        raise InputError(
            "no series sets the dates and the step of the simulation. Give series.load. A critical "
            "load, the grid's outages and a constant demand do not set them."
        )
    step_s = seconds(step) if step else min(series.step_s for series in timed.values())
    if prices is not None and AVAILABLE in input_series.series:  # outages never set the step
        timed[AVAILABLE] = input_series.take(AVAILABLE)
    if prices is not None and CRITICAL_LOAD in input_series.series:
        input_series.take(CRITICAL_LOAD)  # it must change no other result, and so not the timeline
    for name in sources:
        if name not in input_series.used and name != "weather":
            input_series.notices.append(f"series.{name} is not used by any component.")
    timeline = common_timeline(timed, step_s, _clock_h(timed, input_series), input_series.notices)
    if year and year.weather_year:
        timeline = weather_year_timeline(timed, timeline, year.weather_year, year.notices)
    else:
        refuse(_misplaced_months(sources, input_series, timeline))
    aligned = _all_aligned(
        powers | demands, demand_names(flexible, sources), input_series, timeline
    )
    zero_kw = ZERO_SHARE * (float(aligned[LOAD].max()) + rough_peak_kw(aligned, flexible))
    warnings = _plausibility_warnings(sources, renewables, input_series, timeline)
    notices = (*dict.fromkeys(input_series.notices), *warnings)
    return Inputs(
        timeline, aligned, zero_kw, notices, input_series, series_cache, sources, renewables
    )


def _all_aligned(
    given: Mapping[str, Series | float],
    demands: Sequence[str],
    input_series: InputSeries,
    timeline: Timeline,
) -> dict[str, Array]:
    """Put the powers on the timeline. `demands` names the series that the other demands read."""
    aligned = {LOAD: np.zeros(timeline.steps)}
    name_of_demand = {input_series.series[name]: name for name in demands}
    for name, series in given.items():
        with at(name):
            if isinstance(series, Series) and series in name_of_demand:
                aligned[name] = demand_on_timeline(name_of_demand[series], input_series, timeline)
            else:
                aligned[name] = _aligned(series, timeline)
    return aligned


def _misplaced_months(
    sources: Mapping[str, Source], input_series: InputSeries, timeline: Timeline
) -> Iterator[str]:
    """Refuse synthetic years whose seasons would fall into other months of the timeline."""
    starts_in_january = timeline.start.round("D").day_of_year == 1
    for name, source in sources.items():
        if not isinstance(source, ManyYears) or source.years == 1 or not source.has_seasons:
            continue
        used_parts = [
            part for part in input_series.used if input_series.origins.get(part) is source
        ]
        own_span_s = source.years * YEAR_S
        is_repeated = any(input_series.series[part].span_s > own_span_s for part in used_parts)
        if used_parts and (is_repeated or not starts_in_january):
            yield (
                f"series.{name} has {source.years} years from January, but the other series start "
                "on another date or are longer. Its seasons would fall into the wrong months. "
                f"Set objective.confidence, or remove series.{name}.years."
            )


def demand_on_timeline(name: str, input_series: InputSeries, timeline: Timeline) -> Array:
    """Put a demand on the timeline. The weekends of a profile fall on those of the load."""
    source = input_series.origins[name]
    if name == LOAD or not (isinstance(source, SeriesGenerator) and source.has_weekends):
        return _aligned(input_series.series[name], timeline)

    load_source = input_series.origins.get(LOAD)
    stated = load_source.first_weekday if load_source else None
    load_start = get_args(Weekday).index(stated) if stated else 0
    weekdays = weekdays_on(timeline, input_series.calendar_series, load_start)

    profile = input_series.repeated_years.get(name, input_series.series[name])
    year = input_series.weather_year
    # The weekdays of generated years run on from one year to the next.
    earlier_days = 365 * year.place if year and name in year.generated else 0
    return onto_weekdays(profile, earlier_days % WEEK_DAYS, timeline, weekdays)


def _aligned(given: Series | float, timeline: Timeline) -> Array:
    if isinstance(given, Series):
        return np.require(onto(given, timeline), float, ["C", "W"])
    return np.full(timeline.steps, given, float)


def _plausibility_warnings(
    sources: Mapping[str, Source],
    renewables: Mapping[str, Driven],
    input_series: InputSeries,
    timeline: Timeline,
) -> Iterator[str]:
    """Check the measured series that are used. Synthetic profiles need no check."""
    measured = {
        name: series
        for name, series in input_series.series.items()
        if name in input_series.used and not isinstance(sources.get(name), SeriesGenerator)
    }
    solar_names = {part.series for part in renewables.values() if part.resource == "solar"}
    solar_names |= {"solar", "irradiance", "ghi"}
    return series_warnings(measured, solar_names, input_series.site, timeline.utc_offset_h)


def averaged(inputs: Inputs, step: str) -> Inputs:
    """Return the means over a longer step.

    The step must be a whole number of the present steps, and must divide the length of the series.
    """
    own, merged = inputs.timeline, round(seconds(step) / inputs.timeline.step_s)
    means = {name: power.reshape(-1, merged).mean(axis=1) for name, power in inputs.powers.items()}
    timeline = replace(own, step_s=seconds(step), steps=own.steps // merged)
    years = tuple(averaged(year, step) for year in inputs.weather_years)
    return replace(inputs, timeline=timeline, powers=means, weather_years=years)
