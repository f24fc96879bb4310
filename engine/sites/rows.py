"""From a row of the table of sites, or a place of a dataset, to the settings of that site."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from hybridsize.engine.errors import InputError, at, collect
from hybridsize.engine.series.model import WARNING
from hybridsize.engine.series.reading import Records
from hybridsize.engine.sites import keys
from hybridsize.engine.sites.datasets import Location, Places
from hybridsize.engine.sites.keys import ALTITUDE, LATITUDE, LONGITUDE, UTC_OFFSET, Column
from hybridsize.engine.sites.template import Settings, SiteInput, Template
from hybridsize.engine.study.file import parse_setting

_DEGREES_PER_HOUR = 15
_WORTH_A_NOTICE_KM = 1.0
_OTHER_WEATHER_KM = 50.0  # a place this far from the row of the same id is probably another site


class RowSource(NamedTuple):
    """How the rows of one table are read."""

    name: str  # of the table, in messages
    dataset_file: str | None  # the dataset, if its places are the sites
    id_column: str | None
    columns: Mapping[str, Column]  # by dotted study key
    used: Collection[str]  # the names of the columns that are read
    fixed: Collection[str]  # the keys that the user has set for all sites


class SiteRows(NamedTuple):
    """Some consecutive rows. They hold no open file, so they can be sent to a worker."""

    source: RowSource
    first: int  # the position of the first row in the whole table
    ids: list[str]
    records: Records

    def inputs(self, template: Template) -> Iterator[SiteInput]:
        return map(_RowReader(self, template).site_at, range(len(self.ids)))


class _RowReader:
    """Reads some rows. A `position` counts from the first of these rows."""

    def __init__(self, rows: SiteRows, template: Template) -> None:
        self.source, self.first, self.ids, self.records = rows
        self.template = template
        self.places: Places | None = None  # the dataset whose places are the sites
        if self.source.dataset_file is not None:
            self.places = next(iter(template.data.places_in(self.source.dataset_file).values()))

    def site_at(self, position: int) -> SiteInput:
        site_id, records, source = self.ids[position], self.records, self.source
        row = f"site {site_id}" if self.places else f"row {records.rows[position]}"
        origin = f"{source.name}, {row}"
        settings: Settings = {}
        problems: list[str] = []
        notices: list[str] = []
        if problem := records.shape_problem(position, source.used):
            problems.append(f"{origin}: {problem}")
        elif source.id_column and not records.text(source.id_column, position):
            problems.append(f'{origin}, column "{source.id_column}": the id is empty. Give one.')
        for dotted, entry in {} if problems else source.columns.items():
            with collect(problems):
                settings |= self._setting(dotted, entry, position, origin)
        is_empty = bool(self.places and source.columns and not settings and not problems)
        if not problems:
            with collect(problems), at(origin):
                self._locate(position, settings, notices)
        return SiteInput(site_id, origin, settings, tuple(problems), tuple(notices), is_empty)

    def _setting(self, dotted: str, entry: Column, position: int, origin: str) -> Settings:
        """Return a key with its value in one row, or nothing if its cells are empty."""
        filled = [name for name in entry.names if self.records.columns[name][position] is not None]
        if not filled:
            return {}
        values = []
        for name in entry.names:
            with at(f'{origin}, column "{name}"'):
                if name not in filled:
                    raise InputError(
                        f"the cell is empty, but {dotted} needs all its columns or none."
                    )
                values.append(self._value(dotted, entry, name, position))
        return {dotted: values[0] if isinstance(entry.column, str) else values}

    def _value(self, dotted: str, entry: Column, name: str, position: int) -> object:
        """Convert a cell to what its key holds. A cell may hold whatever `--set` takes."""
        text, holds = self.records.text(name, position), keys.holds(dotted)
        is_scaled = bool(entry.model_fields_set & {"factor", "add"})
        if not is_scaled and text.startswith(("[", "{")):
            return parse_setting(f"{dotted}={text}")[1]
        if not is_scaled and (holds == "text" or text == "auto"):
            return text
        try:
            number = (self.records.number(name, position) or 0.0) * entry.factor + entry.add
        except InputError:
            if is_scaled or holds == "number" or re.fullmatch(r"[-+\d.,]+", text):
                raise
            return {"true": True, "false": False, "none": None}.get(text.lower(), text)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number

    def _locate(self, position: int, settings: Settings, notices: list[str]) -> None:
        """Add the site's place in each dataset to its settings, and what follows from that."""
        template = self.template
        if self.places is not None:
            self._add_location(settings, self.places.location(self.first + position))
        has_other_files = False
        for name, file in template.series_files(settings).items():
            datasets = {}
            with suppress(InputError):  # reading the series will report this
                datasets = template.data.places_in(file)
            if not datasets:
                has_other_files = True
            elif template.setting(settings, f"series.{name}.where") is None:
                places = next(iter(datasets.values()))
                with at(f"series.{name}"):
                    number = self._place_in(places, position, settings, notices)
                settings[f"series.{name}.where"] = places.place(number)

        # Another file may state a clock of its own.
        longitude = template.setting(settings, LONGITUDE)
        needs_clock = not has_other_files and template.setting(settings, UTC_OFFSET) is None
        if needs_clock and isinstance(longitude, int | float) and abs(longitude) <= 180:
            settings[UTC_OFFSET] = round(longitude / _DEGREES_PER_HOUR)
            notices.append(
                "site.utc_offset_h is not given, so the clock is taken from the longitude."
            )

    def _add_location(self, settings: Settings, location: Location) -> None:
        """Use the coordinates of a dataset, unless the table gives its own."""
        for dotted, value in zip((LATITUDE, LONGITUDE, ALTITUDE), location, strict=True):
            if not math.isnan(value) and not is_fixed(dotted, self.source.fixed):
                settings.setdefault(dotted, value)

    def _place_in(
        self, places: Places, position: int, settings: Settings, notices: list[str]
    ) -> int:
        """Return the number of the place with the site's id, or else of the nearest place."""
        if places is self.places:
            return self.first + position
        has_own_id = self.source.id_column is not None or self.places is not None
        if has_own_id and (number := places.numbers_by_id.get(self.ids[position])) is not None:
            notices.extend(_distant_place_warnings(places, number, settings))
            self._add_location(settings, places.location(number))
            return number
        latitude, longitude = (self.template.setting(settings, k) for k in (LATITUDE, LONGITUDE))
        if not isinstance(latitude, int | float) or not isinstance(longitude, int | float):
            raise InputError(
                f"{places.name} has no site with this id. To take its nearest place, set "
                f"{LATITUDE} and {LONGITUDE} from the table."
            )
        if abs(latitude) > 90 or abs(longitude) > 180:
            return 0  # the site's study is refused, with the name of the faulty column
        number, distance_km = places.nearest(latitude, longitude)
        if not places.is_grid and distance_km > _WORTH_A_NOTICE_KM:
            notices.append(
                f"The nearest place of {places.name} is used, {distance_km:.0f} km away."
            )
        return number


def _distant_place_warnings(places: Places, number: int, settings: Settings) -> Iterator[str]:
    """Warn if the place with a row's id lies far from the row's own coordinates.

    A table and a dataset may both number their sites 1, 2, 3, and mean different sites.
    """
    latitude, longitude = settings.get(LATITUDE), settings.get(LONGITUDE)
    if isinstance(latitude, int | float) and isinstance(longitude, int | float):
        distance_km = places.distance_km(number, latitude, longitude)
        if distance_km > _OTHER_WEATHER_KM:
            yield (
                f"{WARNING}The site takes its series from the place of {places.name} that has the "
                f"same id, but that place is {distance_km:,.0f} km away. To take the nearest "
                "place instead, give the table's sites other ids."
            )


def is_fixed(dotted: str, fixed: Collection[str]) -> bool:
    return any(keys.overlap(dotted, own) for own in fixed)
