"""The entries of `[series]`, and the cache that reads each entry only once."""

import json
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

import pandas as pd

from hybridsize.engine.declare import FRACTION, Registry, Section, key
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import AVAILABLE, Reading, Site

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
DAY_LENGTHS = (24, 48, 96)  # of a list that holds the values of one day
_MONTHS = 12


class Source(Section):
    """Keys of every series."""

    takes_calendar: ClassVar[bool] = False  # one day, which repeats on the other series' dates

    scale: float = key("Multiplies the series", "", 1.0, ge=0)
    converter_efficiency: float = key(
        "For the load only: efficiency from the bus to the load", FRACTION, 1.0, gt=0
    )
    growth_per_year: float | None = key(
        "For the load only: the growth from each year to the next, as a fraction. With this key, "
        "every year is simulated",
        "1/year",
        None,
        needs="discounted",
    )
    first_weekday: Weekday | None = key(
        "For a load without dates only: the weekday of its first day, by default Monday. It sets "
        "the tariff's weekends, and shifts no series",
        "",
        None,
    )
    repeat: bool | None = key(
        "True repeats the series to fill a year. By default, only a day or a week without dates "
        "repeats, to cover a longer series. False never repeats it",
        "",
        None,
    )

    @property
    def repeats(self) -> bool | None:
        """Whether the series repeats. None means that the length of the series decides."""
        return self.repeat

    @property
    def has_weekends(self) -> bool:
        """Whether the series may differ between weekdays and weekends."""
        return True

    @property
    def has_seasons(self) -> bool:
        """Whether the `years` that a source makes have seasons, which are counted from January."""
        return False

    def read(self, name: str, site: Site, series_cache: "SeriesCache") -> Reading:
        """Return the series, before `scale`. `site` is what is known about the place so far."""
        raise NotImplementedError


class ManyYears(Source):
    """A source that can make several synthetic years, one after another."""

    seed: int = key("Seed of the random numbers", "", 0, ge=0)
    years: int = key(
        "The number of different years to make, each of 365 days. See `objective.confidence`",
        "",
        1,
        ge=1,
        le=500,
    )


class Averaged(ManyYears):
    """A source that may hold daily or monthly means of sun or wind, which are made into hours."""

    seed: int = key("For daily or monthly means: seed of the synthetic hours", "", 0, ge=0)
    weibull_k: float = key(
        "For means of wind speed: Weibull shape factor of the synthetic hours",
        "1",
        2.0,
        ge=1,
        le=10,
    )
    autocorrelation: float | None = key(
        "For daily or monthly means: autocorrelation of the wind from hour to hour (by default "
        "0.85), or of the sun from day to day (by default 0.29)",
        "1",
        None,
        ge=0,
        lt=1,
    )
    spread: float | None = key(
        "For monthly means of sun: the factor on each day's deviation from its month's mean. By "
        "default 0.6 within 10° of the equator, rising to 1 at 30°",
        "1",
        None,
        ge=0,
        le=1,
    )
    variability: float | None = key(
        "For twelve monthly means with `years`: the standard deviation of the yearly means. It is "
        "a fraction for sun (by default 0.03) and wind speed (0.06), and in °C for `temperature` "
        "(0.5)",
        "",
        None,
        ge=0,
        le=5,
    )
    annual_kwh_per_m2: float | None = key(
        "For irradiance: the yearly total to which it is scaled. The `dni` and `dhi` of a weather "
        "file are scaled with its `ghi`",
        "kWh/m²/year",
        None,
        gt=0,
        le=4000,
    )

    @property
    def has_seasons(self) -> bool:
        return True


class SeriesGenerator(Source):
    """A synthetic profile. It is made from its settings alone, and is the same on every machine."""

    generator: str = key("The generator")
    seed: int = key("Seed of the random numbers", "", 0, ge=0)

    @property
    def has_weekends(self) -> bool:
        return False


GENERATORS = Registry[SeriesGenerator]("hybridsize.engine.series.generators", "generator")


def spelled_out(name: str, entry: object, place: str) -> object:
    """Return the table that a bare number or list in `[series]` stands for."""
    if isinstance(entry, bool) or not isinstance(entry, int | float | list):
        return entry
    if name == "load":
        if not isinstance(entry, list) and not entry >= 0:
            raise InputError(f"{place} is {entry}, but it must be at least 0 kW.")
        if isinstance(entry, list) and len(entry) not in DAY_LENGTHS:
            raise InputError(
                f"{place} is a list of {len(entry)} values. Give a day's 24, 48 or 96 in kW, or "
                'write { generator = "profile", day = [...], monthly = [...] }.'
            )
        return {"generator": "profile", "day": entry if isinstance(entry, list) else [entry]}
    values = entry if isinstance(entry, list) else [entry]
    if name == AVAILABLE and any(value not in (0, 1) for value in values):
        raise InputError(
            f"{place} must be 1 while the grid is up, and else 0. For random outages, write "
            '{ generator = "outages", chance = 0.05 }.'
        )
    if name == "temperature" and not isinstance(entry, list):
        return {"generator": "monthly", "means": values * _MONTHS}
    if len(values) == _MONTHS:
        return {"generator": "monthly", "means": values}
    if isinstance(entry, list) and len(values) not in DAY_LENGTHS:
        raise InputError(
            f"{place} is a list of {len(values)} values. Give a day's 24, 48 or 96 values, or for "
            "the weather 12 monthly means."
        )
    return {"generator": "day", "day": values}


@dataclass(eq=False)
class SeriesCache:
    """The data behind a study and all its variants.

    `readings` holds everything that came from outside, so a copy of the cache needs no files.
    `as_stored` is for the result stores of release 0.1.0. That release repeated no series, and made
    no hours from means. With `as_stored`, such a store's study still gives the stored numbers.
    `has_wide_sun` does the same for releases up to 0.2.0, whose synthetic sun had `spread = 1`.
    """

    folder: Path
    objects: dict[str, pd.Series] = field(default_factory=dict)  # passed from Python, by digest
    readings: dict[str, Reading] = field(default_factory=dict)
    as_stored: bool = False
    has_wide_sun: bool = False
    notices: tuple[str, ...] = ()  # how the clock and the data of one of many sites were chosen
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def read(self, name: str, source: Source, site: Site) -> Reading:
        """Return a source's series. A file is read only once for the same reading settings."""
        if isinstance(source, SeriesGenerator):
            return source.read(name, site, self)
        label = self.label(name, source)
        with self._lock:
            if label not in self.readings:
                self.readings[label] = source.read(name, site, self)
            return self.readings[label]

    @staticmethod
    def label(name: str, source: Source) -> str:
        """Return the key of `readings`, which holds the settings that decide what is read."""
        settings = source.model_dump(exclude=set(Averaged.model_fields), exclude_defaults=True)
        return json.dumps([name, settings], sort_keys=True)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        readings = dict(self.readings)
        flags = self.as_stored, self.has_wide_sun
        return SeriesCache, (self.folder, {}, readings, *flags, self.notices)
