"""A series as it was read, and the timeline that a study puts its series on."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hybridsize.engine.common.durations import DAY_S, YEAR_S
from hybridsize.engine.declare import HOURS_PER_YEAR, Array, Section, key

TYPICAL_START = pd.Timestamp("2001-01-01")  # a Monday
AVAILABLE = "grid_available"  # the series that is 1 while the grid is up
CRITICAL_LOAD = "critical_load"  # the series that the outages of `[resilience]` must serve

WARNING = "Warning: "  # marks a notice that puts the results in doubt
OUTDATED = (
    "Release 0.1.0 made this store so, and its results are wrong. Run the study's file again."
)


class Site(Section):
    """Where the plant stands. A weather file supplies the keys that are left out."""

    latitude_deg: float | None = key("Latitude, north positive", "°", None, ge=-90, le=90)
    longitude_deg: float | None = key("Longitude, east positive", "°", None, ge=-180, le=180)
    altitude_m: float | None = key("Height above sea level", "m", None, ge=-500, le=9000)
    utc_offset_h: float | None = key(
        "Hours by which the site's standard time is ahead of UTC. Series that state no time zone "
        "are taken to use this time",
        "h",
        None,
        ge=-12,
        le=14,
    )

    def completed_by(self, other: "Site") -> "Site":
        """Return this site, with the values of `other` where this site has none."""
        return other.model_copy(update=self.model_dump(exclude_none=True))


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values at a regular step.

    Each value is the mean over the interval that starts at its timestamp.
    """

    values: Array
    quantity: str  # such as `power`; the values are in `units.own_unit(quantity)`
    step_s: float
    start: pd.Timestamp = TYPICAL_START  # without a time zone, and without daylight saving
    utc_offset_h: float | None = None  # of the clock that `start` is on, if known
    dated: bool = True  # False for typical years and for data without timestamps
    height_m: float | None = None  # of wind speeds, where their file states it
    zone: str | None = None  # the file's time zone, if it has daylight saving; "" if unnamed

    @property
    def span_s(self) -> float:
        return len(self.values) * self.step_s

    @property
    def end(self) -> pd.Timestamp:
        return self.start + pd.Timedelta(seconds=self.span_s)

    @property
    def is_year(self) -> bool:
        return any(abs(self.span_s - days * DAY_S) < self.step_s / 2 for days in (365, 366))


@dataclass(frozen=True, eq=False)
class Reading:
    """What one entry of `[series]` gives: a single series, or a weather file's several."""

    series: dict[str, Series]
    site: Site = field(default_factory=Site)
    notices: tuple[str, ...] = ()
    # By file, and then by use (header, data, skipped, ...): the first and last line of each block.
    lines: dict[str, dict[str, list[tuple[int, int]]]] = field(default_factory=dict)
    document: str = ""  # the content of a file that holds no series, such as a tariff record


@dataclass(frozen=True)
class Timeline:
    """The steps at which a study is simulated."""

    start: pd.Timestamp
    step_s: float
    steps: int
    utc_offset_h: float | None = None
    skipped_s: float | None = None  # for a representative period: its start in the whole series
    earlier_years_s: float = 0.0  # for one year of several: its start in the whole series
    leap_day_s: float | None = None  # for a weather year: when it skips 29 February, since `start`

    @classmethod
    def of(cls, series: Series) -> "Timeline":
        return cls(series.start, series.step_s, len(series.values), series.utc_offset_h)

    @functools.cached_property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def span_h(self) -> float:
        return self.steps * self.step_s / 3600

    @functools.cached_property
    def per_year(self) -> float:
        """The factor that turns a total over the span into one over 8760 h."""
        return HOURS_PER_YEAR / self.span_h

    @functools.cached_property
    def yearly_h(self) -> float:
        """The hours of a year that each step stands for."""
        return self.step_h * self.per_year

    @property
    def under_a_year(self) -> bool:
        return self.span_h + self.step_h <= HOURS_PER_YEAR

    def stamps(self, window: range) -> NDArray[np.datetime64]:
        """Return the timestamps at which the steps of a window start."""
        steps = np.arange(window.start, window.stop)
        elapsed_ns = steps * round(self.step_s * 1e9)
        if self.leap_day_s is not None:
            elapsed_ns[steps >= self.steps_before_leap_day] += round(DAY_S * 1e9)
        return self.start.to_datetime64() + elapsed_ns.astype("timedelta64[ns]")

    @property
    def steps_before_leap_day(self) -> int:
        """The number of steps before a 29 February that is skipped. Without one, all steps."""
        return self.steps if self.leap_day_s is None else round(self.leap_day_s / self.step_s)

    def around_leap_day(self) -> tuple["Timeline", "Timeline"]:
        """Return the two unbroken timelines before and after the skipped 29 February."""
        before = replace(self, steps=self.steps_before_leap_day, leap_day_s=None)
        before_s = before.steps * self.step_s
        after = replace(
            before,
            start=self.start + pd.Timedelta(seconds=before_s + DAY_S),
            steps=self.steps - before.steps,
            earlier_years_s=self.earlier_years_s + before_s,
        )
        return before, after


@dataclass(frozen=True)
class WeatherYear:
    """One of the years that a study with `objective.confidence` simulates."""

    number: int  # the calendar year in which it starts, or else its place counted from 1
    place: int  # among the study's weather years, counted from 0
    first_day: pd.Timestamp | None  # None if no series is longer than a year
    varying: tuple[str, ...]  # the series that differ from year to year
    generated: tuple[str, ...]  # those of them that come from a generator
    is_calendar_year: bool

    @property
    def title(self) -> str:
        """The year's name, such as "2005". A year from July to June is "2005/06"."""
        first_day = self.first_day
        if self.is_calendar_year and first_day is not None and first_day.day_of_year > 1:
            return f"{self.number}/{(self.number + 1) % 100:02}"
        return str(self.number)

    def timeline(self, shared: Timeline) -> Timeline:
        """Return this year's 365 days, at the step and on the clock that its series share."""
        start = shared.start
        if self.first_day is not None and abs(start - self.first_day) >= pd.Timedelta(days=1):
            start = self.first_day
        dates = pd.date_range(start.round("D"), periods=365)
        leap_days = dates[(dates.month == 2) & (dates.day == 29)]
        return replace(
            shared,
            start=start,
            steps=math.floor(YEAR_S / shared.step_s + 1e-6),
            earlier_years_s=self.place * YEAR_S,
            leap_day_s=max((leap_days[0] - start).total_seconds(), 0) if len(leap_days) else None,
        )


def notices_and_warnings(texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split messages into plain notices and warnings. The warnings lose their `WARNING` mark."""
    warnings = [text.replace(WARNING, "", 1) for text in texts if WARNING in text]
    return [text for text in texts if WARNING not in text], warnings
