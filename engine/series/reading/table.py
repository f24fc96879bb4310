"""A file's content, before any column is chosen."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hybridsize.engine.errors import InputError, suggest
from hybridsize.engine.series.model import Site
from hybridsize.engine.series.units import split_header, unit_named

_UNIT = "units?|uom|unit of measure(?:ment)?|einheit|unité"
_TITLE = re.compile(rf"\b(?:{_UNIT}|in)[\s:=]+(\S+)$|[(\[]([^()\[\]]+)[)\]]$", re.I)


@dataclass(eq=False)
class Table:
    """Cells as they stand, and what the file says about them. The index counts data rows."""

    format: str
    cells: pd.DataFrame
    separator: str = ","
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    units: dict[str, str] = field(default_factory=dict)  # beyond what the names state
    roles: dict[str, str] = field(default_factory=dict)  # the column of each usual series
    markers: dict[str, float] = field(default_factory=dict)  # of missing values, and above
    site: Site = field(default_factory=Site)
    timezone: Any = None  # of its stamps
    stamps: str | None = None  # where they lie in their interval
    sun_shift: tuple[float, float] = (0.0, 0.0)  # of irradiance against that: steps, plus hours
    capacity_kw: float | None = None
    height_m: float | None = None  # of its wind speeds
    notices: list[str] = field(default_factory=list)

    def unit(self, column: str, numeric: Sequence[str] = ()) -> str | None:
        """Given all `numeric` columns, this also looks in a column of units and in the titles."""
        own = self.units.get(column) or split_header(column)[1]
        if own or not numeric:
            return own
        names, alone = [str(name) for name in self.cells], len(numeric) == 1
        place = names.index(column)
        for name in names if alone else names[max(place - 1, 0) : place + 2]:
            if re.fullmatch(_UNIT, plain(name)):
                units = set(map(unit_named, self.cells[name].unique())) - {None}
                if len(units) > 1:
                    raise InputError(f'column "{name}" holds several units. Use one throughout.')
                return next(iter(units), None)
        titles = (_TITLE.search(" ".join(row).strip()) for row in self.preamble if alone)
        units = {unit_named(title[title.lastindex or 0]) for title in titles if title} - {None}
        return units.pop() if len(units) == 1 else None


def plain(name: object) -> str:
    return re.sub(r"[\s_]+", " ", str(name)).strip().casefold()


def column_named(asked: str, columns: list[str]) -> str:
    """Whatever its case and spaces, and with or without its unit."""
    for spelling in (str, plain, lambda name: plain(split_header(name)[0])):
        found = [name for name in columns if spelling(name) == spelling(asked)]
        if len(found) == 1:
            return found[0]
    if not columns:
        raise InputError("it has no column of numbers. See how it is read with hybridsize inspect.")
    raise InputError(f'there is no single column "{asked}" of numbers. {suggest(asked, columns)}')


def unique_names(names: list[str]) -> list[str]:
    """A column without a name is called by its place, from 1. Names that repeat add it."""
    names = [" ".join(name.split()) for name in names]
    return [
        f"{name} {place}".strip() if not name or names.count(name) > 1 else name
        for place, name in enumerate(names, start=1)
    ]
