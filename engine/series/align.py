"""Choosing the one timeline on which a study's series line up."""

import calendar as gregorian
import functools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybridsize.engine.common.durations import DAY_S, YEAR_S, written
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import WARNING, Series, Timeline, WeatherYear
from hybridsize.engine.series.resample import calendar, on_clock

MAX_STEPS = 400_000_000

_DAY = pd.Timedelta(days=1)
_LEAP_DAY = (2, 29)
_NO_LEAP_DAY = "29 February is left out, because another series lacks it."


def common_timeline(
    named: dict[str, Series], step_s: float | None, utc_offset_h: float | None, notices: list[str]
) -> Timeline:
    """Return the timeline for these series, and add to `notices` what was assumed.

    Where a choice is free, the first series decides. `utc_offset_h` is the site's, if it is known.
    """
    clocks = [utc_offset_h, *(series.utc_offset_h for series in named.values())]
    clock = next((offset for offset in clocks if offset is not None), None)
    named = {name: on_clock(series, clock) for name, series in named.items()}
    others = {name: series for name, series in named.items() if not series.is_year}
    if others:
        start, span_s = _shared_span(named, others, notices)
    else:
        start, span_s = _shared_year(named, notices)

    step_s = step_s or min(series.step_s for series in named.values())
    steps = math.floor(span_s / step_s + 1e-6)
    if not 1 <= steps <= MAX_STEPS:
        raise InputError(
            f"dispatch.step is {written(step_s)}, which gives {steps:,} steps over the "
            f"{written(span_s)} of data. Choose one that gives from 1 to {MAX_STEPS:,}."
        )
    if (rest_s := round(span_s - steps * step_s, 6)) > 0:
        notices.append(f"The last {written(rest_s)} do not fill a step, and are left out.")
    timeline = Timeline(start, step_s, steps, clock)
    if timeline.under_a_year:
        notices.append(
            f"The series cover {written(steps * step_s)}, less than a year. Totals are scaled to "
            "8760 h. Unless the study sets soc_initial, storage starts the series at the level at "
            "which it ends the series."
        )
    return timeline


def weather_year_timeline(
    named: dict[str, Series], shared: Timeline, year: WeatherYear, notices: list[str]
) -> Timeline:
    """Return the 365 days of a weather year. `shared` is the common timeline of its series."""
    if shared.under_a_year:
        short = (f"{name}: {_span_text(s)}" for name, s in named.items() if not s.is_year)
        raise InputError(
            f"objective.confidence needs whole years, but some series are shorter "
            f"({'; '.join(short)}). Give a whole year, or set repeat = true on the short series."
        )
    notices[:] = [notice for notice in notices if _NO_LEAP_DAY not in notice]
    return year.timeline(shared)


def _shared_year(named: dict[str, Series], notices: list[str]) -> tuple[pd.Timestamp, float]:
    """Return the start and the length in seconds, where every series is one year long."""
    lead = next((series for series in named.values() if series.dated), next(iter(named.values())))
    if all(
        abs(series.start - lead.start) < _DAY and series.dated and series.span_s == lead.span_s
        for series in named.values()
    ):
        return lead.start, lead.span_s

    days = {name: calendar(series) for name, series in named.items()}
    is_leap = all(_LEAP_DAY in found for found in days.values())
    year = (lead.start + (lead.end - lead.start) / 2).year
    while gregorian.isleap(year) != is_leap:
        year -= 1
    dates, month_and_day = _dates_of(year)
    if len({series.start.round("D") for series in named.values() if series.dated}) > 1:
        notices.append("The series are of different years, and line up by month, day and time.")
    for name, found in days.items():
        if _LEAP_DAY in found and not is_leap:
            notices.append(f"{name}: {_NO_LEAP_DAY}")
        lacking = (dates[day] for day, own in enumerate(month_and_day) if own not in found)
        for date in lacking:
            notices.append(f"{name}: it lacks {date:%d %B}, so the day before is used twice.")
    return dates[0], len(dates) * DAY_S


@functools.lru_cache(maxsize=16)
def _dates_of(year: int) -> tuple[pd.DatetimeIndex, list[tuple[int, int]]]:
    """Return the dates of a year, and the month and day of each."""
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    return dates, list(zip(dates.month.tolist(), dates.day.tolist(), strict=True))


def _shared_span(
    named: dict[str, Series], others: dict[str, Series], notices: list[str]
) -> tuple[pd.Timestamp, float]:
    """Return the start and the length in seconds. `others` are the series that are not a year."""
    dated = [series for series in others.values() if series.dated]
    years = [series for series in named.values() if series.is_year]
    if dated:
        start = max(series.start for series in dated)
        span_s = (min(series.end for series in dated) - start).total_seconds()
    else:
        start = next((series.start for series in years), next(iter(others.values())).start)
        span_s = min(series.span_s for series in others.values())
    spans = "; ".join(f"{name}: {_span_text(series)}" for name, series in named.items())
    if span_s <= 0:
        raise InputError(
            f"the series share no dates ({spans}). Use the same dates, or whole years."
        )
    if span_s > 366 * DAY_S and years:
        start, span_s = _cut_to_a_year(start, span_s, years, spans)
    for name, series in others.items():
        if not series.dated:
            span_s = min(span_s, series.span_s)
            if len(named) > 1:
                notices.append(f"{name}: it has no dates, so it starts at {start}.")
    if any(series.span_s > span_s + series.step_s / 2 for series in others.values()):
        notices.append(f"Only the {written(span_s)} from {start} are in all series ({spans}).")
    notices += _short_series_warnings(named, others, start, span_s)
    return start, span_s


def _span_text(series: Series) -> str:
    if series.dated:
        return f"{series.start} to {series.end}"
    return f"{written(series.span_s)}, undated"


def _cut_to_a_year(
    start: pd.Timestamp, span_s: float, years: list[Series], spans: str
) -> tuple[pd.Timestamp, float]:
    """Cut a span of several years to the first series of one year that lies inside the span."""
    end = start + pd.Timedelta(seconds=span_s)
    for year in years:
        if year.dated and start - _DAY < year.start and year.end < end + _DAY:
            start, end = max(start, year.start), min(end, year.end)
            return start, (end - start).total_seconds()
    raise InputError(
        f"some series cover one year and others more ({spans}). Choose a year for those."
    )


def _short_series_warnings(
    named: dict[str, Series], others: dict[str, Series], start: pd.Timestamp, span_s: float
) -> Iterator[str]:
    """Warn if a short series hides the seasons that another series holds."""
    short = [name for name, series in others.items() if series.span_s < YEAR_S]
    if not short:
        return
    seasonal = [
        name
        for name, series in named.items()
        if series.span_s >= YEAR_S and np.ptp(series.values) > 0
    ]
    if seasonal:
        verb = "cuts" if len(short) == 1 else "cut"
        yield (
            f"{WARNING}{' and '.join(short)} {verb} the year of "
            f"{' and '.join(seasonal)} short: the plant is sized on the {written(span_s)} from "
            f"{start.day} {start:%B} alone, and may fail in another season. Give a whole "
            "year, or set repeat = true on the short series."
        )
