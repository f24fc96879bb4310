"""A study's series as weather years. Each year is then prepared as a one-year study of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hybridsize.engine.common.durations import DAY_S, written
from hybridsize.engine.errors import InputError
from hybridsize.engine.series import cutting
from hybridsize.engine.series.input_series import InputSeries, extend_short_series, read_sources
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.series.model import Series, Site, WeatherYear
from hybridsize.engine.series.notices import later_notices
from hybridsize.engine.series.reading import FileSource
from hybridsize.engine.series.source import ManyYears, SeriesCache, SeriesGenerator, Source

_PLACE = "series"


@dataclass(frozen=True, eq=False)
class _Record:
    """A series that is longer than a year. It is in one piece, or in one piece for each file."""

    pieces: list[Series]
    is_generated: bool

    @property
    def has_calendar_years(self) -> bool:
        """Whether its years can be told apart by their dates."""
        first_days = {cutting.first_day(piece) for piece in self.pieces}
        is_dated = all(p.dated and not cutting.ignores_leap_days(p) for p in self.pieces)
        return is_dated and len(first_days) == len(self.pieces) and not self.is_generated

    @property
    def span_s(self) -> float:
        return sum(piece.span_s for piece in self.pieces)

    def by_date(self, anniversary: pd.Timestamp) -> dict[pd.Timestamp, Series]:
        by_piece = (cutting.years_by_date(piece, anniversary) for piece in self.pieces)
        return {date: year for years in by_piece for date, year in years.items()}

    def in_order(self, name: str) -> list[Series]:
        """Return all whole years, each piece counted from its own start."""
        years: list[Series] = []
        for piece in self.pieces:
            if piece.is_year:
                years.append(piece)
            elif piece.dated and not cutting.ignores_leap_days(piece):
                years += cutting.years_by_date(piece, cutting.first_day(piece)).values()
            else:
                years += cutting.years_by_length(piece, keeps_weekdays=name == LOAD)
        return years


def _is_a_year_or_more(series: Series) -> bool:
    return series.span_s >= 364 * DAY_S


def _read_files_apart(
    name: str, source: Source, site: Site, series_cache: SeriesCache
) -> list[tuple[Source, InputSeries]]:
    """Read each file of a list on its own, so that the years need not follow each other.

    The result is empty unless each file holds at least a year of the same series.
    """
    if not isinstance(source, FileSource) or isinstance(source.file, str):
        return []
    if source.annual_kwh_per_m2 is not None:
        return []  # a yearly total scales all the years together
    found: list[tuple[Source, InputSeries]] = []
    for file in source.file:
        own = source.model_copy(update={"file": file})
        try:
            read = read_sources({name: own}, site, series_cache, _PLACE)
        except InputError:  # reading the files together reports the fault
            return []
        as_read = series_cache.read(name, own, site).series.values()
        are_means = any(
            series.step_s >= DAY_S and series.quantity in ("irradiance", "speed", "yield")
            for series in as_read
        )
        if found and are_means:  # each year gets synthetic hours of its own
            reseeded = own.model_copy(update={"seed": source.seed + 1000 * len(found)})
            read = read_sources({name: reseeded}, site, series_cache, _PLACE)
        has_same_series = not found or read.series.keys() == found[0][1].series.keys()
        if not has_same_series or not all(map(_is_a_year_or_more, read.series.values())):
            return []
        found.append((own, read))
    return found


def _read(
    sources: Mapping[str, Source], site: Site, series_cache: SeriesCache
) -> tuple[InputSeries, dict[str, _Record]]:
    """Read all sources, and set the series of more than a year apart."""
    apart = {name: _read_files_apart(name, sources[name], site, series_cache) for name in sources}
    first_files = {name: files[0][0] for name, files in apart.items() if files}
    shared = read_sources({**sources, **first_files}, site, series_cache, _PLACE)
    records = {}
    for name, origin in shared.origins.items():
        files = next((apart[key] for key, own in first_files.items() if own is origin), [])
        pieces = [read.series[name] for _, read in files] or [shared.series[name]]
        has_years = isinstance(origin, ManyYears) and origin.years > 1
        record = _Record(pieces, is_generated=has_years or isinstance(origin, SeriesGenerator))
        if len(pieces) > 1 or (record.span_s > 365 * DAY_S and not pieces[0].is_year):
            records[name] = record
    from_files = (read.notices for files in apart.values() for _, read in files)
    shared.notices = later_notices(shared.notices, from_files)
    return shared, records


def _shared_dates(records: Mapping[str, _Record]) -> dict[str, dict[pd.Timestamp, Series]]:
    """Cut dated series into the years that all of them hold, in the order of their dates."""
    anniversary = max(min(map(cutting.first_day, own.pieces)) for own in records.values())
    years = {name: record.by_date(anniversary) for name, record in records.items()}
    dates = sorted(set.intersection(*(set(own) for own in years.values())))
    if not dates:
        spans = "; ".join(
            f"{name}: {record.pieces[0].start:%Y-%m-%d} to {record.pieces[-1].end:%Y-%m-%d}"
            for name, record in records.items()
        )
        raise InputError(
            f"objective.confidence needs whole years that all long series share, but they share "
            f"none ({spans}). Use the same years, or choose one year of a series with its key year."
        )
    return {name: {date: own[date] for date in dates} for name, own in years.items()}


def _cut(
    records: Mapping[str, _Record],
) -> tuple[dict[str, list[Series]], list[pd.Timestamp] | None]:
    """Return equally many years of each series, and their first days if they are calendar years."""
    years = {name: record.in_order(name) for name, record in records.items()}
    dates = None
    if dated := {name: record for name, record in records.items() if record.has_calendar_years}:
        for name, by_date in _shared_dates(dated).items():
            years[name], dates = list(by_date.values()), list(by_date)
    count = min(map(len, years.values()), default=1)
    return {name: own[:count] for name, own in years.items()}, dates and dates[:count]


def _unused_parts(records: Mapping[str, _Record], years: Mapping[str, list[Series]]) -> list[str]:
    """Say which series hold more, or less, than the weather years."""
    names_by_text: dict[str, list[str]] = {}
    for name, record in records.items():
        count = len(years[name])
        spare_s = record.span_s - sum(year.span_s for year in years[name])
        if spare_s > (1 + count / 4) * DAY_S:
            text = (
                f"{written(spare_s)} of data are not used. The weather years are the whole years "
                "that all long series have."
            )
        elif spare_s < 0:
            text = f"the last {written(-spare_s)} of a year are lacking, and repeat the day before."
        else:
            continue
        names_by_text.setdefault(text, []).append(f"{_PLACE}.{name}")
    return [f"{', '.join(names)}: {text}" for text, names in names_by_text.items()]


def _identities(
    records: Mapping[str, _Record],
    years: Mapping[str, list[Series]],
    dates: list[pd.Timestamp] | None,
) -> list[WeatherYear]:
    varying = tuple(records)
    generated = tuple(name for name, record in records.items() if record.is_generated)
    if dates is not None:
        return [
            WeatherYear(date.year, place, date, varying, generated, is_calendar_year=True)
            for place, date in enumerate(dates)
        ]
    # The load's dates may only serve to keep its weekdays, so another series sets the calendar.
    lead = next(iter(sorted(years, key=lambda name: name == LOAD)), None)
    first_days = [cutting.first_day(year) for year in years[lead]] if lead else [None]
    return [
        WeatherYear(place + 1, place, date, varying, generated, is_calendar_year=False)
        for place, date in enumerate(first_days)
    ]


def _series_by_weather_year(
    sources: Mapping[str, Source], site: Site, series_cache: SeriesCache
) -> list[InputSeries]:
    """Read a study's series, and return them once for each weather year.

    A series of several years is cut into its years. Any other series is the same in each year.
    """
    shared, records = _read(sources, site, series_cache)
    for name, record in list(records.items()):
        whole_years = record.in_order(name)
        if len(whole_years) == 1:
            shared.notices.append(f"{_PLACE}.{name}: only its first whole year is used.")
            shared.series[name] = whole_years[0]
            del records[name]
    years, dates = _cut(records)
    shared.notices += _unused_parts(records, years)

    others = {name: series for name, series in shared.series.items() if name not in records}
    constant = replace(shared, series=others)
    extend_short_series(constant, {name: own[0] for name, own in years.items()}, _PLACE)
    return [
        replace(
            shared,
            series=constant.series | {name: own[year.place] for name, own in years.items()},
            notices=list(constant.notices),
            used=set(),
            secondary=set(),
            weather_year=year,
        )
        for year in _identities(records, years, dates)
    ]


def inputs_of_weather_years(
    sources: Mapping[str, Source],
    site: Site,
    series_cache: SeriesCache,
    prepare: Callable[..., Inputs],
) -> Inputs:
    """Return the inputs of the first weather year, with those of all in `weather_years`.

    `prepare(year=...)` makes the inputs of one weather year from its series.
    """
    by_year = _series_by_weather_year(sources, site, series_cache)
    years = tuple(prepare(year=series) for series in by_year)
    notices = later_notices(years[0].notices, (year.notices for year in years))
    return replace(years[0], notices=tuple(notices), weather_years=years)


def joined_years(inputs: Inputs) -> Inputs:
    """Return the powers of all weather years, one after the other, for their means and peaks."""
    if not (years := inputs.weather_years):
        return inputs
    powers = {name: np.concatenate([year.powers[name] for year in years]) for name in inputs.powers}
    return replace(inputs, powers=powers)
