"""A store: its metadata, the results in its root group, and the ledgers of their checksums."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.sizing.store import DONE, arrays, root
from hybridsize.sizing.store.arrays import Metadata, StoredArray
from hybridsize.sizing.store.folder import Folder, Kind, parent_of
from hybridsize.sizing.store.names import (
    BACKUP,
    ROOT,
    OwnNames,
    block_ledger,
    group_ledger,
    is_partial,
)
from hybridsize.sizing.store.root import Attributes, Status
from hybridsize.sizing.store.written import Copy, LastFiles, WrittenBlocks


class Ledger(NamedTuple):
    """The checksums that the chunks of a block or of a group should have."""

    chunks: dict[str, int]
    rows: int | None  # the rows so far, if the block is still growing
    begun: dict[str, int]  # the checksum of those rows, for each result


@dataclass(eq=False)
class Store:
    """A store. `members` holds the metadata of every array and group, by its path."""

    folder: Folder
    attributes: Attributes
    members: dict[str, Metadata]
    written: WrittenBlocks | None = field(default=None, kw_only=True)  # only while a run lasts
    _last_files: LastFiles = field(default_factory=LastFiles, init=False)

    @classmethod
    def find(cls, folder: Folder) -> "Store | None":
        """The store in a folder, or None if the folder holds no store."""
        content = root.read(folder)
        return None if content is None else cls(folder, *content)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Store":
        """The store at a path. A store whose run has not finished starting is refused."""
        store = cls.find(Folder(path))
        if store is None:
            raise InputError(f"{path} is not a hybridsize store. Give the folder that run wrote.")
        if store.status != "starting":
            return store
        problem = f"{path} holds no results yet: its run is starting, or stopped as it started."
        if store.folder.get(BACKUP) is not None:
            problem += f" The previous study and its series are kept. To use them, run {path}."
        raise InputError(problem)

    @property
    def status(self) -> Status:
        return self.attributes["status"]

    @property
    def format_version(self) -> int:
        return self.attributes["format_version"]

    @property
    def has_ledgers(self) -> bool:
        return self.format_version > 1

    @functools.cached_property
    def identity(self) -> str:
        """A digest of the run's study, data and code."""
        attributes = self.attributes
        return root.digest(
            [attributes["resolved_study"], attributes["data"], attributes["model_code"]]
        )

    def __getitem__(self, name: str) -> StoredArray:
        return StoredArray(self.folder, name, self.members[name])

    def arrays_in(self, group: str) -> list[str]:
        """The paths of a group's arrays. The root group is ""."""
        return [
            name
            for name, member in self.members.items()
            if arrays.is_array(member) and parent_of(name) == group
        ]

    @property
    def results(self) -> list[str]:
        """The arrays that a search fills, with `done` last."""
        others = (DONE, *self.members[DONE]["dimension_names"])
        return [*(name for name in self.arrays_in("") if name not in others), DONE]

    def files(self) -> dict[str, Kind]:
        """The files in the folder that belong to this store, and not to the user."""
        own = OwnNames(self.members)
        entries = self.folder.entries(lambda key: key in own.folders)
        return {key: kind for key, kind in entries if kind != "folder" and key in own}

    def remove_partial(self) -> None:
        """Remove the half-written files that killed writers have left."""
        for key in filter(is_partial, self.files()):
            self.folder.remove(key)

    def commit(self, status: Status) -> None:
        """Write the root file. Readers see a change of the metadata only after this."""
        self.attributes["status"] = status
        root.write(self.folder, root.sealed(self.attributes, self.members))

    def write_metadata(self, names: Sequence[str]) -> None:
        """Write the `zarr.json` file of each of these members."""
        for name in names:
            self.folder.put_json(f"{name}/{ROOT}", self.metadata_of(name))

    def metadata_of(self, name: str) -> Metadata:
        """The content of a member's own `zarr.json` file."""
        member = self.members[name]
        if arrays.is_array(member):
            return member
        inside = {
            path.removeprefix(f"{name}/"): self.members[path] for path in self.arrays_in(name)
        }
        return arrays.group_metadata(member["attributes"], inside)

    def declare(self, group: str, data: xr.Dataset) -> dict[str, np.ndarray]:
        """Add a dataset to `members`, as a group or in the root. Return the values for `fill`."""
        if group:
            self.members[group] = arrays.group_metadata(data.attrs, {})
        values = {}
        for name, variable in data.variables.items():
            path = f"{group}/{name}".lstrip("/")
            values[path] = variable.values
            self.members[path] = arrays.metadata_for(values[path], variable.dims, variable.attrs)
        return values

    def fill(self, values: Mapping[str, np.ndarray], sync: bool = False) -> None:
        """Write whole arrays and their ledgers. Give all the arrays of a group, or none of them."""
        checksums: dict[str, dict[str, int]] = {}
        for name in values:
            of_group = checksums.setdefault(parent_of(name), {})
            of_group |= self[name].write_all(values[name], sync)
        for group, chunks in checksums.items():
            self._write_ledger(group_ledger(group), Ledger(chunks, None, {}), sync)

    def add_group(self, group: str, data: xr.Dataset) -> None:
        values = self.declare(group, data)
        self.write_metadata([group, *values])
        self.fill(values)

    def write(
        self, place: Sequence[int], results: Mapping[str, np.ndarray], rows: int | None = None
    ) -> None:
        """Write one block: a chunk of every result.

        The chunk of `done` is written last, so a block counts only when it is whole. For a block
        that will be written again with more rows, give the number of `rows` that it has now.
        """
        names = self.results[:-1]
        block = {name: Copy.of(results.get(name, np.nan)) for name in names}
        block[DONE] = Copy.of(results[DONE])
        file_name = self[DONE].key(place).removeprefix(DONE)
        checksums = {}
        for name in names:
            chunk_file = self._last_files.encoded(self[name], block[name])
            self.folder.put(name + file_name, chunk_file)
            checksums[name] = arrays.stated_checksum(chunk_file)
        done_file = self._last_files.encoded(self[DONE], block[DONE])
        checksums[DONE] = arrays.stated_checksum(done_file)
        begun = {}
        if rows is not None:
            begun = {name: arrays.checksum_of_rows(results[name], rows) for name in names}
        self._write_ledger(block_ledger(place), Ledger(checksums, rows, begun))
        self.folder.put(self[DONE].key(place), done_file)
        if self.written:
            self.written.add(place, block)

    def erase(self, place: Sequence[int]) -> None:
        """Remove one block, beginning with its chunk of `done`."""
        if self.written:
            self.written.remove(place)
        for name in reversed(self.results):
            self.folder.remove(self[name].key(place))
        self.folder.remove(block_ledger(place))

    def _write_ledger(self, key: str, ledger: Ledger, sync: bool = False) -> None:
        content = ledger._asdict()
        digest = root.digest([self.identity, key, content])
        self.folder.put_json(key, {**content, "digest": digest}, sync)

    def ledger(self, key: str) -> Ledger | None:
        """The ledger in a file. None if it is missing, damaged, or of another place or run."""
        match self.folder.get_json(key) if self.has_ledgers else None:
            case {
                "chunks": dict() as chunks,
                "rows": int() | None as rows,
                "begun": dict() as begun,
                "digest": stated,
            }:
                ledger = Ledger(chunks, rows, begun)
                if stated == root.digest([self.identity, key, ledger._asdict()]):
                    return ledger
        return None

    def dataset(self, group: str | None = None) -> xr.Dataset:
        """A group as a dataset. Its values are read only when they are used."""
        from hybridsize.sizing.store.watching import for_zarr  # it imports Zarr, which is slow

        data = xr.open_zarr(for_zarr(self.folder), group=group, chunks=None, consolidated=True)
        data.attrs.pop(root.DIGEST, None)
        data.encoding["source"] = self.folder.url
        return data
