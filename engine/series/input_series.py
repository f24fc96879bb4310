"""Reading a study's `[series]`. Each series stays at its own step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from hybridsize.engine.errors import at, collect, refuse
from hybridsize.engine.series.model import (
    Series,
    Site,
    WeatherYear,
)
from hybridsize.engine.series.plausibility import site_warnings
from hybridsize.engine.series.repeating import on_calendar_of, repeat
from hybridsize.engine.series.source import SeriesCache, SeriesGenerator, Source
from hybridsize.engine.series.synthesis import read_in_hours
from hybridsize.engine.series.units import UNSTATED
from hybridsize.engine.series.yearly_total import unscaled_parts

LOAD = "load"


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
        named[name] = on_calendar_of(day, calendars, local_clock_h(calendars, input_series.site))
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


def local_clock_h(series: Iterable[Series], site: Site) -> float | None:
    """Return the UTC offset that a series without a time zone is taken to have."""
    if site.utc_offset_h is not None:
        return site.utc_offset_h
    clock_h = next((own.utc_offset_h for own in series if own.utc_offset_h is not None), None)
    if site.longitude_deg is not None and clock_h == 0:
        return float(round(site.longitude_deg / 15))
    return clock_h
