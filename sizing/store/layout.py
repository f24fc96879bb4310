"""A store's metadata, and the results in its root group."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.sizing.store import DONE, FORMAT_VERSION, arrays
from hybridsize.sizing.store.arrays import Metadata, Stored
from hybridsize.sizing.store.folder import Folder

ROOT = "zarr.json"

Status = Literal["starting", "running", "complete"]


@dataclass(eq=False)
class Store:
    """`members` holds the metadata of every array and group, by path, as the root file does."""

    folder: Folder
    attributes: dict[str, Any]
    members: dict[str, Metadata]

    @classmethod
    def find(cls, folder: Folder) -> "Store | None":
        root = folder.get_json(ROOT)
        try:
            if "hybridsize_version" not in root["attributes"]:
                return None
            store = cls(folder, root["attributes"], root["consolidated_metadata"]["metadata"])
        except (KeyError, TypeError):
            return None
        if store.attributes["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder.url} was written by a later hybridsize. Upgrade to use it.")
        return store

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Store":
        store = cls.find(Folder(path))
        if store is None:
            raise InputError(f"{path} is no hybridsize store. Give the folder that run wrote.")
        if store.status == "starting":
            raise InputError(f"{path} holds nothing yet: its run is starting, or ended at once.")
        return store

    @property
    def status(self) -> Status:
        return self.attributes["status"]

    def __getitem__(self, name: str) -> Stored:
        return Stored(self.folder, name, self.members[name])

    @property
    def results(self) -> list[str]:
        """The arrays that a search fills, with `done` last."""
        names = (name for name, own in self.members.items() if own["node_type"] == "array")
        dimensions = self.members[DONE]["dimension_names"]
        return [*(n for n in names if "/" not in n and n not in (DONE, *dimensions)), DONE]

    def commit(self, status: Status) -> None:
        """Write the root file, by which readers know the store."""
        self.attributes["status"] = status
        self.folder.put_json(ROOT, arrays.group(self.attributes, self.members))

    def describe(self, names: Sequence[str]) -> None:
        for name in names:
            self.folder.put_json(f"{name}/{ROOT}", self.own_metadata(name))

    def own_metadata(self, name: str) -> Metadata:
        own = self.members[name]
        if own["node_type"] == "array":
            return own
        inner = {
            n.removeprefix(f"{name}/"): m
            for n, m in self.members.items()
            if n.startswith(f"{name}/")
        }
        return arrays.group(own["attributes"], inner)

    def declare(self, title: str, data: xr.Dataset) -> dict[str, Any]:
        """Add a dataset to `members`, as a group or in the root. Gives the values to `fill` in."""
        if title:
            self.members[title] = arrays.group(data.attrs, {})
        values = {}
        for name, variable in data.variables.items():
            path = f"{title}/{name}".lstrip("/")
            self.members[path] = arrays.array_like(variable.values, variable.dims, variable.attrs)
            values[path] = variable.values
        return values

    def fill(self, values: Mapping[str, Any]) -> None:
        for name in values:
            self[name].write_all(values[name])

    def add_group(self, title: str, data: xr.Dataset) -> None:
        values = self.declare(title, data)
        self.describe([title, *values])
        self.fill(values)

    def write(self, place: Sequence[int], results: Mapping[str, Any]) -> None:
        """One chunk of every result. It counts as done only once all the others are on disk."""
        for name in self.results:
            self[name].write(place, results.get(name, np.nan))

    def dataset(self, group: str | None = None) -> xr.Dataset:
        data = xr.open_zarr(self.folder.url, group=group, chunks=None, consolidated=True)
        data.encoding["source"] = self.folder.url
        return data
