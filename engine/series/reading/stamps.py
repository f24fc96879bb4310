"""Finding a table's times, and putting them on a clock that never changes."""

import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hybridsize.engine.errors import InputError, suggest
from hybridsize.engine.series.reading import dates
from hybridsize.engine.series.reading.cells import DATE, TIME, holds_numbers, numbers, sample
from hybridsize.engine.series.reading.table import Table, plain

HOUR = np.timedelta64(3_600_000_000, "us")

_PARTS = {
    "year": "year|yr|yyyy|jahr|année|annee",
    "month": "month|mo|mon|mm|monat|mois",
    "day": "day|dy|dd|tag|jour",
    "hour": "hour|hr|hh|h|he|hour ?ending|hour ?beginning|stunde|heure",
    "minute": "minute|min|mn|mi",
    "second": "second|sec|ss",
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_CALLED_TIME = re.compile("time|date|stamp|unix|epoch|zeit|datum")
_ENDING = re.compile(r"ending|\bend\b|^he$|\bende\b|\bfin\b")


@dataclass(eq=False)
class Stamps:
    wall: Any  # datetime64[us]
    columns: list[str]
    offsets_h: Any = None  # of each, where the times state them
    timezone: Any = None  # that the header states
    end: bool = False  # whether they say that they end their intervals


def _named(table: Table, pattern: str) -> str | None:
    return next((n for n in table.cells if re.fullmatch(pattern, plain(n))), None)


def _mostly(table: Table, test: Any) -> list[str]:
    texts = {n: sample(c, 20) for n, c in table.cells.items() if c.dtype.kind not in "fiuM"}
    return [n for n, cells in texts.items() if 2 * sum(bool(test(c)) for c in cells) > len(cells)]


def _time_of_day(table: Table) -> tuple[Any, list[str], bool]:
    """Seconds from numbered columns of hour, minute and second."""
    found = {part: name for part in _SECONDS if (name := _named(table, _PARTS[part]))}
    values = {
        part: numbers(table, name, ".")
        for part, name in found.items()
        if holds_numbers(table.cells[name])
    }
    seconds = sum(
        (np.nan_to_num(v, nan=1e6) * _SECONDS[part] for part, v in values.items()),
        np.zeros(len(table.cells)),
    )
    return (
        seconds,
        [found[part] for part in values],
        bool(seconds.max() == 86400 and seconds.min() > 0),
    )


def _from_text(table: Table, name: str, order: str | None) -> Stamps:
    column, used = table.cells[name], [name]
    whole_days = not any(
        re.search(r"\d:\d|\dT\d", cell.replace("00:00:00", "")) for cell in sample(column)
    )
    if whole_days and (times := _mostly(table, TIME.fullmatch)):
        days = column.astype("string").str.replace("[T ]00:00:00", "", regex=True)
        column = (
            days
            + " "
            + table.cells[times[0]]
            .astype("string")
            .str.replace(r" ?- ?\d\d?:\d\d$", "", regex=True)
        )
        used.append(times[0])
    hint = re.search(r"(dd.mm)|(mm.dd)", plain(name))
    order = order or (hint and ("day_first" if hint[1] else "month_first")) or None
    wall, offsets_h, end = dates.parsed(column, order)
    if whole_days and len(used) == 1:
        seconds, more, end = _time_of_day(table)
        wall, used = wall + (seconds * 1e6).astype("timedelta64[us]"), used + more
    return Stamps(wall, used, offsets_h, end=end)


def _from_numbers(table: Table) -> Stamps | None:
    """Unix seconds or milliseconds, or a spreadsheet's days."""
    for place, (name, column) in enumerate(table.cells.items()):
        called = bool(_CALLED_TIME.search(plain(name)))
        if (called or place == 0) and table.cells.shape[1] > 1 and holds_numbers(column):
            digits = {len(re.split("[.,]", cell)[0]) for cell in sample(column)}
            for lengths, unit_us, epoch in (
                ({9, 10}, 1e6, 0),
                ({12, 13}, 1e3, 0),
                ({5}, 864e8, 25569),
            ):
                if (
                    digits
                    and digits <= lengths
                    and not table.unit(str(name))
                    and (called or not epoch)
                ):
                    values = numbers(
                        table, str(name), "," if "," in "".join(sample(column)) else "."
                    )
                    if np.isnan(values).any() or (epoch and np.ptp(values) >= len(values) - 1):
                        continue
                    wall = np.round((values - epoch) * unit_us, -6 if epoch else -3).astype(
                        "datetime64[us]"
                    )
                    return Stamps(wall, [str(name)], timezone=None if epoch else 0)
    return None


def find_stamps(table: Table, order: str | None = None) -> Stamps | None:
    typed = [str(name) for name, column in table.cells.items() if column.dtype.kind == "M"]
    written, parts = (
        _mostly(table, DATE.match),
        [_named(table, _PARTS[p]) for p in ("year", "month", "day")],
    )
    if typed and not _mostly(table, TIME.fullmatch):
        index = pd.DatetimeIndex(table.cells[typed[0]])
        if index.hasnans:
            raise InputError(f"data row {int(index.isna().argmax()) + 1:,} has no time. Mend it.")
        found: Stamps | None = Stamps(index.tz_localize(None).as_unit("us").to_numpy(), typed[:1])
        if found and index.tz is not None:
            found.offsets_h = (found.wall - index.tz_convert(None).as_unit("us").to_numpy()) / HOUR
    elif named := typed or written:
        starts = [name for name in named if not _ENDING.search(plain(name))]
        found = _from_text(table, (starts or named)[0], order)
    elif all(parts):
        seconds, more, end = _time_of_day(table)
        wall = dates.assembled(
            *(np.nan_to_num(numbers(table, str(n), ".")).astype(int) for n in parts), seconds
        )  # type: ignore[call-arg]
        if np.isnat(wall).any():
            raise InputError(f"data row {int(np.isnat(wall).argmax()) + 1:,} is no date. Mend it.")
        found = Stamps(wall, [*map(str, parts), *more], end=end)
    else:
        found = _from_numbers(table)
    if found is not None:
        header = " ".join(map(plain, found.columns))
        found.end |= any(_ENDING.search(plain(name)) for name in found.columns)
        found.timezone = _zone_in(header, found.timezone)
    return found


def _zone_in(header: str, otherwise: Any) -> Any:
    if zone := re.search(r"(cet|eet|wet)/\w+", header):
        return zone[1].upper()
    if zone := re.search(r"\b(utc|gmt) ?([-+]\d\d?(:\d\d)?)", header):
        return f"UTC{zone[2]}"
    words = [
        word
        for word in re.findall("[a-z]+", header)
        if word in ("utc", "gmt", "est", "cst", "mst", "pst")
    ]
    return dates.ZONES_H[words[0]] if words else otherwise


def zone_of(timezone: Any) -> Any:
    """Hours ahead of UTC, or a `ZoneInfo`."""
    if not isinstance(timezone, str):
        return timezone
    if fixed := re.fullmatch(r"(?:UTC|GMT)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?", timezone, re.I):
        return (int(fixed[2] or 0) + int(fixed[3] or 0) / 60) * (-1 if fixed[1] == "-" else 1)
    try:
        return zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(timezone, sorted(zoneinfo.available_timezones()))
        hint = hint if hint.startswith("Did") else 'Give one such as "Europe/Paris" or "UTC+1".'
        raise InputError(f'timezone is "{timezone}", which is unknown. {hint}') from None


def offsets_in(zone: zoneinfo.ZoneInfo, wall: Any) -> Any:
    """Hours ahead of UTC; NaN for a time that the clocks skip.

    An hour that repeats starts in summer.
    """
    index = pd.DatetimeIndex(wall)
    placed = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    return (wall - placed.tz_convert(None).as_unit("us").to_numpy()) / HOUR


def standard_offset_h(zone: Any, wall: Any, offsets_h: Any) -> float:
    if not isinstance(zone, zoneinfo.ZoneInfo):
        return float(np.nanmin(offsets_h))
    year = pd.Timestamp(wall[0]).year
    return (
        min(pd.Timestamp(year, month, 15, tz=zone).utcoffset().total_seconds() for month in (1, 7))
        / 3600
    )
