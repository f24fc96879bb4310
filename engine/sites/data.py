"""The data behind the studies of all sites: files, datasets and objects from Python."""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from hybridsize.engine.errors import InputError, at
from hybridsize.engine.series.model import Reading, Site
from hybridsize.engine.series.reading import FileSource, is_xarray, paths_of
from hybridsize.engine.series.source import SeriesCache, SeriesGenerator, Source
from hybridsize.engine.sites.datasets import Place, Places, is_dataset, open_places

if TYPE_CHECKING:
    import xarray as xr

IN_MEMORY = "in memory "  # starts the name that stands for a DataFrame or a Dataset from Python

_MOST_READINGS = 16  # that are kept for later sites
_MOST_OPEN_DATASETS = 64
_MOST_HASHED_BYTES = 64_000_000


@dataclass(eq=False)
class SharedData:
    """What the sites of one study share. Only one thread may use it at a time."""

    folder: Path
    series: dict[str, pd.Series] = field(default_factory=dict)  # see `SeriesCache.objects`
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    datasets: dict[str, Places] = field(default_factory=dict)  # from Python
    readings: OrderedDict[str, Reading] = field(default_factory=OrderedDict)
    _opened: dict[str, dict[str, Places]] = field(default_factory=dict)
    _fingerprints: dict[str, str] = field(default_factory=dict)

    def for_worker(self, shared_files: Collection[str]) -> "SharedData":
        """A copy without the table, the datasets and anything that has been read.

        It keeps the fingerprints of the large data that all sites share. So a worker need not list
        the files of a dataset again, and may read a copy of it that has other times of change.
        """
        large = (file for file in shared_files if not all(map(_is_small, self._paths(file))))
        known = {file: self.fingerprint(file) for file in large}
        return SharedData(self.folder, self.series, _fingerprints=known)

    def set_aside(self, settings: Mapping[str, object]) -> dict[str, object]:
        """Copy some settings, with a name in place of each DataFrame and each dataset of places."""
        return {name: self._plain_value(value, name) for name, value in settings.items()}

    def _plain_value(self, value: object, name: str) -> object:
        if isinstance(value, dict):
            if _is_array_of_places(array := value.get("data")):
                others = {key: own for key, own in value.items() if key != "data"}
                return self._as_series(cast("xr.DataArray", array)) | self.set_aside(others)
            return self.set_aside(value)
        if _is_array_of_places(value):
            return self._as_series(cast("xr.DataArray", value))
        is_file = name.rpartition(".")[2] == "file"
        if is_file and isinstance(value, pd.DataFrame):
            self.frames[label := f"{IN_MEMORY}table {len(self.frames) + 1}"] = value.copy()
            return label
        if is_file and is_xarray(value, "Dataset"):
            return self._name_of(cast("xr.Dataset", value))
        return value

    def _as_series(self, array: "xr.DataArray") -> dict[str, object]:
        column = str(array.name or "values")
        return {"file": self._name_of(array.to_dataset(name=column)), "column": column}

    def _name_of(self, data: "xr.Dataset") -> str:
        """Keep a dataset under a name that changes with its content."""
        digest = hashlib.sha256()
        for name, variable in data.variables.items():
            digest.update(f"{name} {variable.dims} {variable.attrs.get('units')}".encode())
            for part in _parts_of(variable):
                digest.update(pd.util.hash_array(part.values.ravel()).tobytes())
        label = f"{IN_MEMORY}dataset {digest.hexdigest()[:16]}"
        self.datasets[label] = Places(data, "the Dataset")
        return label

    def places_in(self, file: str | list[str]) -> dict[str, Places]:
        """The datasets that a series' `file` names, by path. Empty unless they hold places."""
        if isinstance(file, list):
            return {path: own for one in file for path, own in self.places_in(one).items()}
        if file.startswith(IN_MEMORY):
            if file not in self.datasets:
                raise InputError(
                    "the data came from Python, and are not stored. Run the study from Python "
                    "again."
                )
            return {file: self.datasets[file]}
        if file not in self._opened:
            paths = paths_of(file, self.folder)
            if not all(map(is_dataset, paths)):
                return {}
            if len(self._opened) >= _MOST_OPEN_DATASETS:
                del self._opened[next(iter(self._opened))]
            self._opened[file] = {str(path): open_places(path) for path in paths}
        return {path: own for path, own in self._opened[file].items() if own.dimensions}

    def fingerprint(self, file: str) -> str:
        """A text that changes with the data that a `file` key names."""
        if file not in self._fingerprints:
            self._fingerprints[file] = _fingerprint_of_all(self._paths(file))
        return self._fingerprints[file]

    def _paths(self, file: str) -> list[Path]:
        try:
            return paths_of(file, self.folder)
        except (InputError, OSError):  # the site that reads the file will report this
            return []


def _fingerprint_of_all(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    with suppress(OSError):
        for path in paths:
            digest.update(_fingerprint(path))
    return digest.hexdigest()[:16]


def _is_array_of_places(value: object) -> bool:
    return is_xarray(value, "DataArray") and cast("xr.DataArray", value).ndim > 1


def _parts_of(variable: "xr.Variable") -> Iterator["xr.Variable"]:
    """Cut a variable along its first dimension, so that a lazy one is never read whole."""
    if variable.size <= 1_000_000:
        yield variable
        return
    length = max(len(variable) * 1_000_000 // variable.size, 1)
    yield from (variable[first : first + length] for first in range(0, len(variable), length))


def _is_small(path: Path) -> bool:
    return path.is_file() and path.stat().st_size <= _MOST_HASHED_BYTES


def _fingerprint(path: Path) -> bytes:
    """A small file's content. For a large file or a folder, the sizes and the times of change."""
    if _is_small(path):
        return path.read_bytes()
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    facts = [(own.st_size, own.st_mtime_ns) for own in map(Path.stat, filter(Path.is_file, files))]
    return json.dumps(facts).encode()


class SiteCache(SeriesCache):
    """The data behind one site's study.

    A series whose `where` names a place of a dataset is read at that place. Any other file is read
    only once for all the sites that name it.
    """

    def __init__(self, shared: SharedData, notices: tuple[str, ...]) -> None:
        super().__init__(shared.folder, shared.series, notices=notices)
        self._shared = shared

    def read(self, name: str, source: Source, site: Site) -> Reading:
        if isinstance(source, SeriesGenerator):
            return source.read(name, site, self)
        label, recent = self.label(name, source), self._shared.readings
        with self._lock:
            if label not in self.readings:
                if label not in recent:
                    recent[label] = self._read_anew(name, source, site)
                recent.move_to_end(label)
                self.readings[label] = recent[label]
                while len(recent) > _MOST_READINGS:
                    recent.popitem(last=False)
            return self.readings[label]

    def _read_anew(self, name: str, source: Source, site: Site) -> Reading:
        if not isinstance(source, FileSource) or not source.where:
            return source.read(name, site, self)
        datasets = self._shared.places_in(source.file)
        if not datasets:
            return source.read(name, site, self)
        place, columns = cast(Place, source.where), columns_of(source.column)
        with at(next(iter(datasets.values())).name):
            found = {path: places.read(place, columns) for path, places in datasets.items()}
            return source.read_place(name, found)


def columns_of(column: object) -> list[str]:
    """The names in a series' key `column`."""
    if isinstance(column, list):
        return [str(name) for name in column]
    return [] if column is None else [str(column)]
