"""Series that hold means over days or months."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hybridsize.engine.common.durations import DAY_S, written
from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import TYPICAL_START, Series
from hybridsize.engine.series.resample import on_clock

HOURS = 24
MONTH_OF_DAY = pd.date_range(TYPICAL_START, periods=365).month.to_numpy() - 1
DAYS_IN_MONTH = np.bincount(MONTH_OF_DAY).astype(float)

_DAY = np.timedelta64(1, "D")


def by_month(
    wall: NDArray[np.datetime64],
    values: Array,
    is_energy: bool,
    position: str | None,
    year: int | None,
) -> Series | None:
    """Turn one value for each month into days that each hold their month's mean.

    Return None unless the timestamps `wall` all mark the start, the middle or the end of a month.
    `position` says which of these the file states. Months that are absent become NaN. The caller
    sets the series' quantity.
    """
    if not 2 <= len(wall) <= 2400:
        return None
    order = np.argsort(wall)
    days, values = wall[order].astype("datetime64[D]"), values[order]
    months = days.astype("datetime64[M]")
    days_into_month = (days - months) / _DAY
    on_first_days = not days_into_month.any()
    on_last_days = np.all((days + _DAY).astype("datetime64[M]") != months)
    in_mid_month = np.all((days_into_month >= 13) & (days_into_month <= 15))
    marks_months = on_first_days or on_last_days or (in_mid_month and position in (None, "middle"))
    if np.diff(months).astype(int).min() != 1 or not marks_months:
        return None
    if position == "end" and on_first_days:
        months = months - 1
    if year is not None:
        years = months.astype("datetime64[Y]").astype(int) + 1970
        if year not in years:
            raise InputError(
                f"year is {year}, but it holds {years[0]} to {years[-1]}. Change or remove year."
            )
        months, values = months[years == year], values[years == year]
    edges = np.arange(months[0], months[-1] + 2).astype("datetime64[D]")
    lengths, means = np.diff(edges).astype(int), np.full(len(edges) - 1, np.nan)
    means[(months - months[0]).astype(int)] = values
    means = means / (lengths * HOURS) if is_energy else means
    return Series(np.repeat(means, lengths), "", DAY_S, pd.Timestamp(edges[0]).as_unit("us"))


@dataclass(frozen=True, eq=False)
class Means:
    """A series at steps of a day or more, as periods of whole days on the site's clock."""

    series: Series
    values: Array  # of each period
    edges: NDArray[np.int64]  # where the periods start and end, in days from the series' start
    are_months: bool

    @classmethod
    def in_series(cls, series: Series, utc_offset_h: float | None) -> "Means":
        """Find the periods of a series. Days that are equal within each month are monthly means."""
        if series.step_s % DAY_S:
            raise InputError(
                f"the series holds means over {written(series.step_s)}, which cannot be made into "
                "hours. Give daily or monthly means, or steps under a day."
            )
        if series.start != series.start.normalize():
            series = on_clock(series, utc_offset_h)
        # A start up to three hours before midnight comes from a shift of the clock.
        start = (series.start + pd.Timedelta(hours=3)).normalize()
        clock = series.utc_offset_h if utc_offset_h is None else utc_offset_h
        series, values = replace(series, start=start, utc_offset_h=clock), series.values
        if series.step_s == DAY_S and len(values) >= 28:
            dates = np.datetime64(start.date()) + np.arange(len(values))
            firsts = np.flatnonzero(dates == dates.astype("datetime64[M]"))
            edges = np.unique([0, *firsts, len(values)])
            if np.array_equal(np.repeat(values[edges[:-1]], np.diff(edges)), values):
                return cls(series, values[edges[:-1]], edges, True)
        return cls(series, values, np.arange(len(values) + 1) * int(series.step_s / DAY_S), False)

    def as_typical_year(self) -> "Means":
        """Return twelve monthly means as an undated year of 365 days, from January."""
        start = self.series.start
        is_whole_year = self.series.is_year and len(self.values) == 12 and start.day == 1
        if not (self.are_months and is_whole_year):
            is_long = self.are_months and len(self.values) > 12
            remedy = "Remove years to use the file's own years." if is_long else "Remove years."
            raise InputError(
                f"years needs twelve monthly means, but this holds {len(self.values)} "
                f"{self.words}. {remedy}"
            )
        days = np.roll(self.values, start.month - 1)[MONTH_OF_DAY]
        typical = replace(self.series, values=days, start=TYPICAL_START, dated=False)
        return Means.in_series(typical, typical.utc_offset_h)

    @property
    def are_days(self) -> bool:
        return len(self.values) == self.edges[-1]

    @property
    def periods(self) -> list[slice]:
        return [slice(*days) for days in pairwise(self.edges)]

    @property
    def words(self) -> str:
        """How a message names these means."""
        over = f"means over {written(self.series.step_s)}"
        return "monthly means" if self.are_months else over.replace("means over 1d", "daily means")

    def when(self, period: int) -> str:
        """Return how a message names one period."""
        first = self.series.start + pd.Timedelta(days=self.edges[period])
        return f"in {first:%B}" if self.are_months else f"from {first:%d %B}"

    def hourly(self, values: Array | None = None) -> Series:
        """Return an hourly series from the same start, with these values or with zeros."""
        values = np.zeros(self.edges[-1] * HOURS) if values is None else values
        return replace(self.series, values=values, step_s=DAY_S / HOURS)

    def of(self, hours: Array) -> Array:
        """Return the mean of hourly values in each period."""
        return np.add.reduceat(hours.ravel(), self.edges[:-1] * HOURS) / np.diff(self.edges) / HOURS

    def matched(self, hours: Array, wanted: Array) -> Array:
        """Scale hourly values so that each period has the wanted mean."""
        return hours * np.repeat(wanted / self.of(hours), np.diff(self.edges) * HOURS)
