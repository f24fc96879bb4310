"""The part of a study that all sites share, and how one site's settings complete it."""

import functools
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from hybridsize.engine.errors import InputError, at
from hybridsize.engine.series.source import spelled_out
from hybridsize.engine.sites.data import SharedData, SiteCache, columns_of
from hybridsize.engine.sites.datasets import Place, Places
from hybridsize.engine.study.file import Tree, overridden, written_at
from hybridsize.engine.study.study import Study

Settings = dict[str, object]  # values by dotted study key

# The generator that a key implies, if the study leaves the whole series to the table.
_IMPLIED_GENERATORS = {"means": "monthly", "day": "profile"}


class SiteInput(NamedTuple):
    """Everything in which one site differs from the others."""

    id: str
    origin: str  # where it comes from, as in "villages.csv, row 5"
    settings: Settings
    problems: tuple[str, ...] = ()  # faults of its row, each with the row and the column
    notices: tuple[str, ...] = ()
    is_empty: bool = False  # a place of a dataset at which all settings are NaN


class DatasetSeries(NamedTuple):
    """One series of one site that comes from a dataset."""

    places: Places
    place: Place
    columns: list[str]


@dataclass(frozen=True, eq=False)
class Template:
    """A study without its `[sites]`. It may lack keys that every site supplies."""

    tree: Tree
    source: str
    data: SharedData
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of each key that is set
    is_dataset: bool = False  # whether the sites are the places of a dataset

    def for_worker(self) -> "Template":
        data = self.data.for_worker(self._shared_files)
        return Template(self.tree, self.source, data, self.columns, self.is_dataset)

    @functools.cached_property
    def _shared_files(self) -> frozenset[str]:
        return frozenset(_files_in(self.tree))

    def _files_of(self, site: SiteInput) -> list[str]:
        """Return the value of each key that names a file, in the study or in the site's row."""
        return sorted(self._shared_files.union(_files_in(site.settings)))

    def tree_of(self, settings: Settings) -> Tree:
        """Return the tables of the study with these settings."""
        prepared: Settings = {}
        for dotted in settings:
            prepared |= self._room_for(dotted)
        return overridden(self.tree, {**prepared, **settings})

    def _room_for(self, dotted: str) -> Settings:
        """Spell out a short form in the study, such as `"auto"`, if a key lies inside it."""
        parent, _, name = dotted.rpartition(".")
        written = written_at(self.tree, parent)
        if written == "auto":
            return {parent: {"min": 0}}
        if not parent.startswith("series.") or parent.count(".") != 1:
            return {}
        if written is None and name in _IMPLIED_GENERATORS:
            return {parent: {"generator": _IMPLIED_GENERATORS[name]}}
        if isinstance(written, int | float | list):
            return {parent: spelled_out(parent.removeprefix("series."), written, parent)}
        return {}

    def study_of(self, site: SiteInput) -> Study:
        """Return one site's study, which is an ordinary study."""
        if site.problems:
            raise InputError(*site.problems)
        with at(self.source):
            tree = self.tree_of(site.settings)
        if isinstance(title := tree.get("name", ""), str) and "name" not in site.settings:
            tree["name"] = f"{title}: site {site.id}" if title else f"Site {site.id}"
        return Study(tree, self.source, SiteCache(self.data, site.notices))

    def explained(self, site: SiteInput, error: InputError) -> list[str]:
        """Put the site's row in front of each problem, and the column if a cell is the cause."""
        if site.problems:
            return list(site.problems)
        explained = []
        for problem in error.problems:
            problem = problem.removeprefix(f"{self.source}: ")
            explained.append(f"{site.origin}{self._column_behind(problem, site)}: {problem}")
        return explained

    def _column_behind(self, problem: str, site: SiteInput) -> str:
        for dotted, names in self.columns.items():
            series_of_file = dotted.removesuffix(".file") + ":"
            if dotted in problem or (dotted.endswith(".file") and series_of_file in problem):
                column = f'"{names[0]}"' + (f' to "{names[-1]}"' if len(names) > 1 else "")
                empty = "" if dotted in site.settings else " (empty)"
                return f", column{'s' if len(names) > 1 else ''} {column}{empty}"
        return ""

    def setting(self, settings: Settings, dotted: str) -> object:
        """Return the value of a key at one site, or None."""
        return settings[dotted] if dotted in settings else written_at(self.tree, dotted)

    def series_files(self, settings: Settings) -> dict[str, str | list[str]]:
        """Return the `file` of each series that has one, by the series' name."""
        written = self.tree.get("series")
        names = list(written) if isinstance(written, dict) else []
        names += [dotted.split(".")[1] for dotted in settings if dotted.startswith("series.")]
        files = {name: self.setting(settings, f"series.{name}.file") for name in names}
        return {name: file for name, file in files.items() if isinstance(file, str | list)}

    def dataset_series(self, site: SiteInput) -> Iterator[DatasetSeries]:
        """Yield each series that a site takes from a dataset, once for each file."""
        for name, file in self.series_files(site.settings).items():
            place = self.setting(site.settings, f"series.{name}.where")
            columns = columns_of(self.setting(site.settings, f"series.{name}.column"))
            if isinstance(place, dict):
                with suppress(InputError):  # reading the series will report this
                    for places in self.data.places_in(file).values():
                        yield DatasetSeries(places, place, columns)

    def places_of(self, sites: Sequence[SiteInput]) -> dict[Places, list[Place]]:
        """Return the places that some sites read, for each dataset."""
        wanted: dict[Places, list[Place]] = {}
        for site in sites:
            for places, place, _ in self.dataset_series(site):
                if place not in wanted.setdefault(places, []):
                    wanted[places].append(place)
        return wanted

    def holds_only_nan(self, site: SiteInput) -> bool:
        """Say whether a place of a dataset has no data, as at sea in a dataset of the land."""
        if not self.is_dataset:
            return False
        series = [own for own in self.dataset_series(site) if own.place]
        if not series:
            return site.is_empty
        return all(all(places.emptiness(place, columns)) for places, place, columns in series)

    def digest(self, site: SiteInput) -> str:
        """Return a text that changes with a site's settings, and with the files that it reads."""
        fingerprints = [self.data.fingerprint(file) for file in self._files_of(site)]
        content = [site.settings, site.problems, fingerprints]
        text = json.dumps(content, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def _files_in(node: object, name: str = "") -> Iterator[str]:
    """Yield the value of every key that names a file, such as that of a series or a tariff."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _files_in(child, key.rpartition(".")[2])
    elif name in ("file", "tariff") or name.endswith("_file"):
        for value in node if isinstance(node, list) else [node]:
            yield from [value] if isinstance(value, str) else _files_in(value)
