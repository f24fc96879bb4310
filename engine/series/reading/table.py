"""A file's content, before any column is chosen."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hybridsize.engine.errors import InputError, suggest
from hybridsize.engine.series.model import Site
from hybridsize.engine.series.units import split_header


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

    def unit(self, column: str) -> str | None:
        return self.units.get(column) or split_header(column)[1]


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
