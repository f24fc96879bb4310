"""From a study's `[series]` to what a strategy needs: load, and output per kW, on one timeline."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from hybridsize.engine.series.model import (
    AVAILABLE,
    CRITICAL_LOAD,
    Series,
    Site,
    Timeline,
    WeatherYear,
)
from hybridsize.engine.series.plausibility import series_warnings, site_warnings
from hybridsize.engine.series.repeating import on_calendar_of, repeat
from hybridsize.engine.series.resample import onto
from hybridsize.engine.series.source import ManyYears, SeriesCache, SeriesGenerator, Source, Weekday
from hybridsize.engine.series.synthesis import read_in_hours
from hybridsize.engine.series.units import UNSTATED
from hybridsize.engine.series.weekdays import WEEK_DAYS, onto_weekdays, weekdays_on
from hybridsize.engine.series.yearly_total import unscaled_parts

LOAD = "load"
ZERO_SHARE = 1e-9  # power under this share of the peak load counts as zero


@dataclass(eq=False)
class InputSeries:
    """The series of a study, each at its own step. Components take the series that they need."""

    series: dict[str, Series]
    site: Site
    notices: list[str]
    used: set[str] = field(default_factory=set)
    as_stored: bool = False  # see `SeriesCache`
    secondary: set[str] = field(default_factory=set)  # used series that only adjust an output
    origins: dict[str, Source] = field(default_factory=dict)  # the source of each series
    weather_year: WeatherYear | None = None  # if these are the series of one weather year
    # The single year behind each series that has weekends, and that repeats over several years.
    repeated_years: dict[str, Series] = field(default_factory=dict)

    @property
    def calendar_series(self) -> Series:
        """The series whose dates set the weekdays: the load, or else a used series with dates."""
        if LOAD in self.series:
            return self.repeated_years.get(LOAD, self.series[LOAD])
        used = [series for name, series in self.series.items() if name in self.used]
        return next((series for series in used if series.dated), used[0])

    def first(self, *names: str) -> str | None:
        """Return the first of these names for which there is a series."""
        return next((name for name in names if name in self.series), None)

    def take(self, name: str) -> Series:
        """Return a series, and note that it is used."""
        self.used.add(name)
        return self.series[name]

    def used_as(self, name: str, quantity: str) -> Series | None:
        """Return a series, if there is one. Bare numbers take the quantity that is needed."""
        if name in self.series and self.series[name].quantity == UNSTATED:
            self.series[name] = replace(self.series[name], quantity=quantity)
        return self.series.get(name)

    def take_secondary(self, name: str) -> Series:
        """Take a series that only adjusts an output, as temperature adjusts wind power."""
        self.secondary.add(name)
        return self.take(name)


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


def read_sources(
    sources: Mapping[str, Source], site: Site, series_cache: SeriesCache, place: str
) -> InputSeries:
    """Read every source. A series that the study names replaces that series of a weather file."""
    notices = list(series_cache.notices) if place == "series" else []
    input_series = InputSeries({}, site, notices, as_stored=series_cache.as_stored)
    problems = list(unscaled_parts(sources, place))

    def reading_order(name: str) -> tuple[bool, bool]:
        """The weather file comes first and generators last, as generators need the site."""
        return isinstance(sources[name], SeriesGenerator), name != "weather"

    for name in sorted(sources, key=reading_order):
        source = sources[name]
        with collect(problems), at(f"{place}.{name}"):
            reading = read_in_hours(name, source, input_series.site, series_cache)
            input_series.notices += site_warnings(site, reading.site, f"{place}.{name}")
            input_series.site = input_series.site.completed_by(reading.site)
            input_series.notices += [f"{place}.{name}: {notice}" for notice in reading.notices]
            factor = source.scale / source.converter_efficiency
            for part, series in reading.series.items():
                scaled = series if factor == 1 else replace(series, values=series.values * factor)
                input_series.series[part], input_series.origins[part] = scaled, source
    refuse(problems)
    return input_series


def extend_short_series(
    input_series: InputSeries, others: Mapping[str, Series], place: str
) -> None:
    """Extend the series that repeat, in place, until they cover all other series and `others`."""
    origins, as_stored = input_series.origins, input_series.as_stored
    named = input_series.series
    days = {name: named.pop(name) for name in list(named) if origins[name].takes_calendar}
    as_read = dict(named)
    repeated = repeat(named, origins, others, input_series.site.utc_offset_h, as_stored)
    for name, series in as_read.items():
        if series.is_year and not named[name].is_year and origins[name].has_weekends:
            input_series.repeated_years[name] = series
    calendars = [*named.values(), *others.values()]
    for name, day in days.items():
        named[name] = on_calendar_of(day, calendars, _local_clock_h(calendars, input_series.site))
    input_series.notices += [f"{place}.{name}: {notice}" for name, notice in repeated.items()]


def read_input_series(
    sources: Mapping[str, Source],
    site: Site,
    series_cache: SeriesCache,
    place: str,
    beside: InputSeries | None = None,
) -> InputSeries:
    """Read every source, and extend the series that repeat. They also cover those of `beside`."""
    input_series = read_sources(sources, site, series_cache, place)
    extend_short_series(input_series, beside.series if beside else {}, place)
    return input_series


def _local_clock_h(series: Iterable[Series], site: Site) -> float | None:
    """Return the UTC offset that a series without a time zone is taken to have."""
    if site.utc_offset_h is not None:
        return site.utc_offset_h
    clock_h = next((own.utc_offset_h for own in series if own.utc_offset_h is not None), None)
    if site.longitude_deg is not None and clock_h == 0:
        return float(round(site.longitude_deg / 15))
    return clock_h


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
    clock_h = _local_clock_h(powers.values(), site)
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
