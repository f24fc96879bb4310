"""The list of sites: the rows of a table, or the places of a dataset."""

import functools
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from hybridsize.engine.errors import InputError, at, collect, refuse, shown, suggest
from hybridsize.engine.series.reading import Records, cell_of, paths_of, read_records, records_of
from hybridsize.engine.sites import keys
from hybridsize.engine.sites.data import SharedData
from hybridsize.engine.sites.datasets import Places
from hybridsize.engine.sites.keys import Column, Sites
from hybridsize.engine.sites.rows import RowSource, SiteRows, is_fixed
from hybridsize.engine.sites.template import SiteInput, Template
from hybridsize.engine.study.file import Tree, flat_sweep

_POINT = re.compile(r"\s*([-+]?[\d.]+)\s*,\s*([-+]?[\d.]+)\s*")


class SiteList:
    """The sites of a study, in the order of their table or dataset.

    `fixed` are the keys that the user has set for all sites. The table does not change those keys.
    """

    def __init__(
        self, sites: Sites, tree: Tree, source: str, data: SharedData, fixed: Collection[str]
    ) -> None:
        self.places: Places | None = None  # the dataset whose places are the sites
        self.name, self.records = self._read(sites, data)
        self.notices = [f"{self.name}: {notice}" for notice in self.records.notices]
        with at(self.name):
            if not self.records.rows:
                raise InputError(
                    "the table holds no sites. Give a header, and a row for each site."
                )
            self.id_column = self._id_column(sites)
            self.columns = self._columns(sites, fixed)
        refuse(keys.unsettable(self.columns, flat_sweep(tree.get("sweep", {}))))
        if self.places is not None:
            tree = _with_default_file(tree, sites.file)
        names = {dotted: entry.names for dotted, entry in self.columns.items()}
        self.template = Template(tree, source, data, names, self.places is not None)
        used = {*(name for own in names.values() for name in own), self.id_column or ""}
        dataset_file = None if self.places is None else sites.file
        self._source = RowSource(self.name, dataset_file, self.id_column, self.columns, used, fixed)
        self.ids = self._ids()
        refuse(self._duplicates())

    def __len__(self) -> int:
        return len(self.ids)

    def _read(self, sites: Sites, data: SharedData) -> tuple[str, Records]:
        if sites.file in data.frames:
            return "the DataFrame", records_of(data.frames[sites.file])
        with at("sites.file"):
            datasets = data.places_in(sites.file)
            paths = [] if datasets else paths_of(sites.file, data.folder)
            if len(paths) > 1:
                raise InputError(
                    f"the pattern matches {len(paths)} files. Join them into one table."
                )
        if datasets:
            self.places = places = next(iter(datasets.values()))
            constants = places.constants().items()
            cells = {name: list(map(cell_of, values.tolist())) for name, values in constants}
            return places.name, Records(cells, range(1, len(places) + 1))
        wanted = [name for entry in sites.set.values() for name in entry.names]
        wanted += [sites.id] if sites.id else []
        with at(paths[0].name):
            return paths[0].name, read_records(paths[0], wanted, sites.sheet, sites.decimal)

    def _id_column(self, sites: Sites) -> str | None:
        if sites.id is None:
            return None
        with at("sites.id"):
            return self.records.column_named(sites.id)

    def _columns(self, sites: Sites, fixed: Collection[str]) -> dict[str, Column]:
        """Return the column of each key, under the name that the table really has."""
        spelled = {keys.key_named_by(name): name for name in self.records.columns}
        named = {name for entry in sites.set.values() for name in entry.names}
        columns = {
            dotted: Column(column=name)
            for dotted, name in spelled.items()
            if dotted and name not in named
        }
        problems: list[str] = []
        for dotted, entry in sites.set.items():
            with collect(problems), at(f'sites.set."{dotted}"'):
                found = [self.records.column_named(name) for name in entry.names]
                column = found[0] if isinstance(entry.column, str) else found
                columns[dotted] = entry.model_copy(update={"column": column})
        refuse(problems)
        for dotted in [own for own in columns if is_fixed(own, fixed)]:
            self.notices.append(f"{dotted} is set for all sites, so its column is not used.")
            del columns[dotted]
        return columns

    def _ids(self) -> list[str]:
        if self.id_column is None:
            count = len(self.records.rows)
            return self.places.ids if self.places else [str(n) for n in range(1, count + 1)]
        texts = self.records.texts(self.id_column)
        return [text or f"row {row}" for text, row in zip(texts, self.records.rows, strict=True)]

    def _duplicates(self) -> Iterator[str]:
        if len(set(self.ids)) == len(self.ids):
            return
        first_rows: dict[str, int] = {}
        column = f', column "{self.id_column}"' if self.id_column else ""
        for site_id, row in zip(self.ids, self.records.rows, strict=True):
            if first_rows.setdefault(site_id, row) != row:
                yield (
                    f"{self.name}, row {row}{column}: the id {shown(site_id)} is also in row "
                    f"{first_rows[site_id]}. Give each site its own id."
                )

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        return {site_id: position for position, site_id in enumerate(self.ids)}

    def position_of(self, site_id: str) -> int:
        """Find a site by its id. On a grid, `LAT,LON` finds the nearest cell."""
        if site_id in self._positions:
            return self._positions[site_id]
        if self.places is not None and self.places.is_grid:
            return self.places.nearest(*point_of(site_id))[0]
        hint = suggest(site_id, self.ids[:10_000])
        raise InputError(f"{self.name} has no site {shown(site_id)}. {hint}")

    def rows(self, first: int, count: int) -> SiteRows:
        """Return up to `count` rows from a position on."""
        part = slice(first, first + count)
        records = self.records.part(part, self._source.used)
        return SiteRows(self._source, first, self.ids[part], records)

    def __getitem__(self, position: int) -> SiteInput:
        return next(self.rows(position, 1).inputs(self.template))

    def __iter__(self) -> Iterator[SiteInput]:
        return self.rows(0, len(self)).inputs(self.template)


def point_of(site_id: str) -> tuple[float, float]:
    """Read `LAT,LON`."""
    with suppress(ValueError):
        if point := _POINT.fullmatch(site_id):
            return float(point[1]), float(point[2])
    raise InputError(f"the site is {shown(site_id)}. On a grid, give it as LAT,LON: 52.25,5.5.")


def _with_default_file(tree: Tree, file: str) -> Tree:
    """A series that names only a `column` takes that variable from the dataset of the sites."""
    series = tree.get("series")
    if not isinstance(series, Mapping):
        return tree
    completed = {
        name: {"file": file, **entry} if isinstance(entry, dict) and "column" in entry else entry
        for name, entry in series.items()
    }
    return {**tree, "series": completed}
