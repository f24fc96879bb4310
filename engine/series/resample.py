"""Putting one series on a timeline, with its energy kept."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hybridsize.engine.common.durations import DAY_S, written
from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import Series, Timeline

_DAY = pd.Timedelta(days=1)


def on_clock(series: Series, utc_offset_h: float | None) -> Series:
    """Return the same instants on another clock. A series without a clock stays as it is."""
    if utc_offset_h is None or series.utc_offset_h is None:
        return series
    shift = pd.Timedelta(hours=utc_offset_h - series.utc_offset_h)
    return replace(series, start=series.start + shift, utc_offset_h=utc_offset_h)


def with_margins(series: Series) -> Series:
    """Repeat the first and the last value for one more step.

    A weather file may give irradiance and temperature slightly different timestamps.
    """
    if series.is_year or not series.dated:
        return series
    start = series.start - pd.Timedelta(seconds=series.step_s)
    return replace(series, values=np.pad(series.values, 1, "edge"), start=start)


def onto(series: Series, timeline: Timeline) -> Array:
    """Return the mean of a series over each step of a timeline.

    If the series covers the timeline, they line up by instant. Otherwise the series must be a whole
    year, and they line up by month, day and time.
    """
    if timeline.leap_day_s is not None:
        parts = [part for part in timeline.around_leap_day() if part.steps]
        return np.concatenate([onto(series, part) for part in parts])
    series = on_clock(series, timeline.utc_offset_h)
    span_s = timeline.steps * timeline.step_s
    offset_s = (timeline.start - series.start).total_seconds()
    if not (series.dated or series.is_year):
        offset_s = timeline.skipped_s or timeline.earlier_years_s
    if offset_s < 0 or offset_s + span_s > series.span_s + 1e-6:
        if not series.is_year:
            raise InputError(
                f"the series runs from {series.start} to {series.end}, which does not cover the "
                f"{written(span_s)} from {timeline.start}. Use series of the same dates."
            )
        series = _by_calendar(series, timeline.start, span_s)
        offset_s = (timeline.start - series.start).total_seconds()
    return _means(series.values, offset_s / series.step_s, timeline, series.step_s)


def calendar(series: Series) -> Mapping[tuple[int, int], int]:
    """For a series of a whole year, return the number of each (month, day), counted from 0."""
    days = round(series.span_s / DAY_S)
    # A year that a change of clock moved by some hours still consists of the same dates.
    return _numbered_days(series.start.round("D"), days)


@functools.lru_cache(maxsize=16)  # the series of a study, and its sites, mostly share their dates
def _numbered_days(first: pd.Timestamp, days: int) -> Mapping[tuple[int, int], int]:
    dates = pd.date_range(first, periods=days)
    month_and_day = zip(dates.month.tolist(), dates.day.tolist(), strict=True)
    return {date: number for number, date in reversed(list(enumerate(month_and_day)))}


def _by_calendar(series: Series, start: pd.Timestamp, span_s: float) -> Series:
    """Move the days of a whole year to the same dates in the span that begins at `start`."""
    per_day = _whole(DAY_S / series.step_s)
    if per_day is None:
        raise InputError(
            f"the step of {written(series.step_s)} does not divide a day, so it cannot be lined "
            "up with another year. Use series of the same dates."
        )
    early_s = (series.start.round("D") - series.start).total_seconds()
    skipped = math.floor(early_s / series.step_s + 1e-9)
    by_day = np.roll(series.values, -skipped).reshape(-1, per_day)
    phase = pd.Timedelta(seconds=skipped * series.step_s - early_s)

    days = calendar(series)
    dates = pd.date_range(start.normalize(), start + pd.Timedelta(seconds=span_s) + _DAY)
    rows = []
    for date in dates:
        while (date.month, date.day) not in days:  # 29 February takes the day before
            date -= _DAY
        rows.append(days[date.month, date.day])
    return replace(series, values=by_day[rows].ravel(), start=dates[0] + phase)


def _whole(number: float) -> int | None:
    """Return a number as an int if it is whole, apart from rounding. Otherwise return None."""
    return round(number) if abs(number - round(number)) < 1e-7 else None


def _means(values: Array, offset: float, timeline: Timeline, step_s: float) -> Array:
    """Return means over the timeline's steps, which start `offset` samples into the values."""
    steps, samples_per_step = timeline.steps, timeline.step_s / step_s

    # Each step holds a whole number of samples: average them.
    first, merged = _whole(offset), _whole(samples_per_step)
    if first is not None and merged:
        chosen = values[first : first + steps * merged]
        return chosen if merged == 1 else chosen.reshape(steps, merged).mean(axis=1)

    # Each sample lasts a whole number of steps: hold it.
    steps_per_sample = _whole(1 / samples_per_step)
    if steps_per_sample and (first_step := _whole(offset * steps_per_sample)) is not None:
        first, skipped = divmod(first_step, steps_per_sample)
        samples = math.ceil((skipped + steps) / steps_per_sample)
        held = np.repeat(values[first : first + samples], steps_per_sample)
        return held[skipped : skipped + steps]

    # Otherwise, interpolate the cumulative energy at the edges of the steps.
    energy = np.concatenate([[0.0], np.cumsum(values)])
    edges = offset + samples_per_step * np.arange(steps + 1)
    energy_at_edges = np.interp(edges, np.arange(len(energy)), energy)
    return np.clip(np.diff(energy_at_edges) / samples_per_step, values.min(), values.max())
