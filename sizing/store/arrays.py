"""Zarr version 3 arrays, written and checked one chunk at a time.

Zarr's own writer holds the GIL for over a millisecond for each chunk, and for several milliseconds
for each array. That would cost a run its second core, so this module writes the files itself.
Zarr and xarray read them as usual.
"""

import functools
import math
import struct
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8
from numpy.typing import ArrayLike

from hybridsize.sizing.store.folder import Folder

LARGEST_CHUNK = 1 << 20  # values
CHECKSUM_BYTES = 4

Place = tuple[int, ...]  # a chunk's position along each dimension of its array

_BLOSC = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE)
_BLOSC_HEADER = struct.Struct("<4xI4xI")  # the size in bytes before and after compression
# Any bytes followed by their own CRC32C have this CRC32C. So a file is checked without a copy.
_CRC32C_RESIDUE = 0x48674BC7
_FILL_VALUES = {"float64": "NaN", "int64": 0, "bool": False, "string": ""}
_DATA_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}  # by NumPy's kind


class _ChunkGrid(TypedDict):
    name: str
    configuration: dict[str, list[int]]


class _Consolidated(TypedDict):
    kind: str
    must_understand: bool
    metadata: dict[str, "Metadata"]


class Metadata(TypedDict, total=False):
    """The content of a `zarr.json` file, of a group or of an array."""

    zarr_format: int
    node_type: str
    attributes: dict[str, object]
    # Only a group has this key.
    consolidated_metadata: _Consolidated
    # Only an array has these keys.
    shape: list[int]
    data_type: str
    chunk_grid: _ChunkGrid
    chunk_key_encoding: dict[str, object]
    fill_value: object
    codecs: list[dict[str, object]]
    dimension_names: list[str]


def is_array(metadata: Metadata) -> bool:
    return metadata["node_type"] == "array"


def chunk_shape(metadata: Metadata) -> tuple[int, ...]:
    return tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def has_chunk(metadata: Metadata, place: Sequence[int]) -> bool:
    """Whether an array has a chunk at this place."""
    chunk, shape = chunk_shape(metadata), metadata["shape"]
    if len(place) != len(shape):
        return False
    return all(i * size < length for i, size, length in zip(place, chunk, shape, strict=True))


def group_metadata(attributes: Mapping[str, object], members: Mapping[str, Metadata]) -> Metadata:
    """The metadata of a group. It includes the metadata of every member, which is consolidated."""
    flat: dict[str, Metadata] = {}
    for name, member in members.items():
        if member["node_type"] == "group":
            member = {**member, "consolidated_metadata": _consolidated({})}
        flat[name] = member
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": dict(attributes),
        "consolidated_metadata": _consolidated(flat),
    }


def _consolidated(members: dict[str, Metadata]) -> _Consolidated:
    return {"kind": "inline", "must_understand": False, "metadata": members}


def array_metadata(
    data_type: str, sizes: Mapping[str, int], chunk: Sequence[int], attributes: Mapping[str, object]
) -> Metadata:
    """The metadata of an array. `sizes` gives the length of each dimension."""
    serialiser: dict[str, object]
    if data_type == "string":
        serialiser, item_bytes = {"name": "vlen-utf8", "configuration": {}}, 1
    else:
        serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
        item_bytes = np.dtype(data_type).itemsize
    blosc = {"cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}
    blosc["typesize"] = item_bytes
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[data_type],
        "codecs": [serialiser, {"name": "blosc", "configuration": blosc}, {"name": "crc32c"}],
        "attributes": dict(attributes),
        "dimension_names": list(sizes),
    }


def metadata_for(
    values: np.ndarray, dimensions: Sequence[Hashable], attributes: Mapping[str, object]
) -> Metadata:
    """The metadata of an array that will hold these values."""
    data_type = _DATA_TYPES.get(values.dtype.kind, "string")
    chunk = [min(max(length, 1), LARGEST_CHUNK) for length in values.shape]
    sizes = dict(zip(map(str, dimensions), values.shape, strict=True))
    return array_metadata(data_type, sizes, chunk, attributes)


def stated_checksum(chunk_file: bytes) -> int:
    """The CRC32C checksum with which a chunk's file ends."""
    return int.from_bytes(chunk_file[-CHECKSUM_BYTES:], "little")


def checksum_of_rows(values: np.ndarray, rows: int) -> int:
    """The checksum of a chunk's first values. Those values do not change while the chunk grows."""
    return google_crc32c.value(values.ravel()[:rows].tobytes())


@dataclass(frozen=True, eq=False)
class StoredArray:
    """One array of a store."""

    folder: Folder
    name: str
    metadata: Metadata

    @functools.cached_property
    def chunk(self) -> tuple[int, ...]:
        """The shape of one chunk."""
        return chunk_shape(self.metadata)

    @property
    def data_type(self) -> str:
        return self.metadata["data_type"]

    def key(self, place: Sequence[int]) -> str:
        """The path of a chunk's file in the store."""
        return f"{self.name}/{'.'.join(['c', *map(str, place)])}"

    def places(self) -> Iterator[Place]:
        """The place of every chunk."""
        along = zip(self.metadata["shape"], self.chunk, strict=True)
        return np.ndindex(*(math.ceil(length / size) for length, size in along))

    def region(self, place: Sequence[int]) -> tuple[slice, ...]:
        """The part of the array that a chunk holds."""
        along = zip(place, self.chunk, self.metadata["shape"], strict=True)
        return tuple(slice(i * size, min((i + 1) * size, length)) for i, size, length in along)

    def padded(self, values: np.ndarray) -> np.ndarray:
        """A whole chunk, with `values` in its first corner and the fill value elsewhere."""
        missing_dimensions = len(self.chunk) - values.ndim
        values = values.reshape((1,) * missing_dimensions + values.shape)
        if values.shape == self.chunk:
            return values
        fill_value = np.nan if self.data_type == "float64" else _FILL_VALUES[self.data_type]
        dtype = object if self.data_type == "string" else self.data_type
        whole = np.full(self.chunk, fill_value, dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole

    def encoded(self, values: ArrayLike) -> bytes:
        """The file of a chunk that begins with these values."""
        whole = self.padded(np.asarray(values))
        if self.data_type == "string":
            raw = VLenUTF8().encode(whole.astype(object).ravel())
        else:
            raw = np.ascontiguousarray(whole, self.data_type)
        compressed = _BLOSC.encode(raw)
        return compressed + google_crc32c.value(compressed).to_bytes(CHECKSUM_BYTES, "little")

    def write(self, place: Sequence[int], values: ArrayLike, sync: bool = False) -> int:
        """Write a chunk, even one that holds only fill values. Return its checksum."""
        chunk_file = self.encoded(values)
        self.folder.put(self.key(place), chunk_file, sync)
        return stated_checksum(chunk_file)

    def write_all(self, values: np.ndarray, sync: bool = False) -> dict[str, int]:
        """Write the whole array. Return the checksum of each chunk, by its key."""
        return {
            self.key(place): self.write(place, values[self.region(place)], sync)
            for place in self.places()
        }

    def _intact_file(self, place: Sequence[int]) -> bytes | None:
        """A chunk's file, or None if it is missing, fails its checksum or has the wrong size."""
        chunk_file = self.folder.get(self.key(place)) or b""
        if len(chunk_file) < _BLOSC_HEADER.size + CHECKSUM_BYTES:
            return None
        if google_crc32c.value(chunk_file) != _CRC32C_RESIDUE:
            return None
        raw_bytes, compressed_bytes = _BLOSC_HEADER.unpack_from(chunk_file)
        if compressed_bytes + CHECKSUM_BYTES != len(chunk_file):
            return None
        if self.data_type == "string":
            return chunk_file
        expected_bytes = math.prod(self.chunk) * np.dtype(self.data_type).itemsize
        return chunk_file if raw_bytes == expected_bytes else None

    def checksum(self, place: Sequence[int]) -> int | None:
        """A chunk's checksum, or None if the chunk is missing or damaged."""
        chunk_file = self._intact_file(place)
        return None if chunk_file is None else stated_checksum(chunk_file)

    def read(self, place: Sequence[int]) -> np.ndarray | None:
        """A whole chunk, or None if the chunk is missing or damaged."""
        chunk_file = self._intact_file(place)
        if chunk_file is None:
            return None
        raw = _BLOSC.decode(memoryview(chunk_file)[:-CHECKSUM_BYTES])
        if self.data_type == "string":
            return VLenUTF8().decode(raw).reshape(self.chunk)
        return np.frombuffer(raw, self.data_type).reshape(self.chunk)

    def read_intact(self, place: Sequence[int]) -> np.ndarray:
        """A whole chunk that an earlier check has found intact."""
        values = self.read(place)
        if values is None:
            raise OSError(f"{self.folder.url}: {self.key(place)} has been damaged or removed")
        return values

    def read_all(self) -> np.ndarray:
        """A whole array that an earlier check has found intact."""
        dtype = object if self.data_type == "string" else self.data_type
        values = np.empty(self.metadata["shape"], dtype)
        for place in self.places():
            part = values[self.region(place)]
            part[...] = self.read_intact(place)[tuple(map(slice, part.shape))]
        return values
