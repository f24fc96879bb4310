"""Reading the results in a local store straight from their chunk files.

Zarr's reader holds the GIL for about half a millisecond for each chunk. A question to ten million
designs reads thousands of chunks, so that would be most of its time, on one core. This reader
needs a fifth of that time, and mostly releases the GIL. It leaves every unusual case to Zarr:
a remote store, another encoding, a link, and a missing or damaged chunk.
"""

import bisect
import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hybridsize.engine.errors import InputError
from hybridsize.sizing.execution.readers import in_parallel
from hybridsize.sizing.store.arrays import Place, StoredArray, array_metadata
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.lazy_arrays import LazyArray

_CHUNKS_PER_TASK = 16  # fewer chunks are read sooner than a thread starts


class _Overlap(NamedTuple):
    """What a range of positions has in common with one chunk, along one dimension."""

    place: int  # of the chunk
    in_chunk: slice
    in_range: slice


def _overlaps(positions: range, chunk_length: int) -> Iterator[_Overlap]:
    """Cut a rising range of positions at the borders between chunks."""
    first = 0
    while first < len(positions):
        place, start = divmod(positions[first], chunk_length)
        end = bisect.bisect_left(positions, (place + 1) * chunk_length, first)
        stop = positions[end - 1] % chunk_length + 1
        yield _Overlap(place, slice(start, stop, positions.step), slice(first, end))
        first = end


class _DirectArray(LazyArray):
    """One array of a local store. `through_zarr` is the same array, as xarray opened it."""

    def __init__(self, stored: StoredArray, through_zarr: BackendArray) -> None:
        super().__init__(tuple(stored.metadata["shape"]), stored.data_type)
        self._stored, self._through_zarr = stored, through_zarr

    def _check_store(self) -> None:
        from hybridsize.sizing.store.watching import WatchedStore

        store = self._through_zarr.get_array().store  # type: ignore[attr-defined]
        if isinstance(store, WatchedStore):
            store.check()

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        if isinstance(key, indexing.OuterIndexer):  # a box around its positions could be huge
            return self._read_through_zarr(key)
        values = super().__getitem__(key)
        self._check_store()
        return values

    def _read_through_zarr(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.LazilyIndexedArray(self._through_zarr, key).get_duck_array()

    def _chunk(self, place: Place) -> np.ndarray:
        values = self._stored.read(place)
        if values is None:  # Zarr fills a missing chunk, and raises an error for a damaged chunk
            region = indexing.BasicIndexer(self._stored.region(place))
            return self._stored.padded(self._read_through_zarr(region))
        return values

    def fill_box(self, ranges: list[range], out: np.ndarray) -> None:
        for overlaps in itertools.product(*map(_overlaps, ranges, self._stored.chunk)):
            place, in_chunk, in_box = zip(*overlaps, strict=True)
            out[in_box] = self._chunk(place)[in_chunk]

    def fill_points(self, points: np.ndarray, out: np.ndarray) -> None:
        places, in_chunk = np.divmod(points, self._stored.chunk)
        order = np.lexsort(places.T[::-1])
        places = places[order]
        offsets = np.ravel_multi_index(tuple(in_chunk[order].T), self._stored.chunk)
        changes = np.flatnonzero(np.diff(places, axis=0).any(axis=1)) + 1
        borders = [0, *changes.tolist(), len(order)]
        runs = list(itertools.pairwise(borders))  # each run of sorted points lies in one chunk

        def read_some(first_run: int) -> None:
            for start, end in runs[first_run : first_run + _CHUNKS_PER_TASK]:
                chunk = self._chunk(tuple(places[start].tolist()))
                out[order[start:end]] = chunk.take(offsets[start:end])

        in_parallel(read_some, range(0, len(runs), _CHUNKS_PER_TASK))


def _stored_array(backend: object) -> StoredArray | None:
    """The array behind xarray's Zarr backend, if it is local and encoded as hybridsize writes."""
    from xarray.backends.zarr import ZarrArrayWrapper
    from zarr.storage import LocalStore

    from hybridsize.sizing.store.watching import WatchedStore

    if type(backend) is not ZarrArrayWrapper:
        return None
    array = backend.get_array()
    found = array.metadata.to_dict()
    data_type = found.get("data_type")
    if type(array.store) not in (LocalStore, WatchedStore) or data_type not in ("float64", "bool"):
        return None
    sizes = {str(axis): length for axis, length in enumerate(array.shape)}
    own = array_metadata(data_type, sizes, array.chunks, {})
    own_codecs = own["codecs"]
    if data_type == "bool":  # single bytes have no byte order, so Zarr leaves it out
        own_codecs = [{"name": "bytes"}, *own_codecs[1:]]
    has_own_keys = found["chunk_key_encoding"] == own["chunk_key_encoding"]
    if not (sizes and has_own_keys and list(found["codecs"]) == own_codecs):
        return None
    stored = StoredArray(Folder(array.store.root), array.path, own)
    try:
        stored.folder.path(stored.key(()))
    except InputError:  # the array's folder is a link
        return None
    return stored


def _read_directly(variable: xr.Variable) -> xr.Variable:
    """Return a variable with the same values, which is faster to read if it lies in a local store.

    xarray has no public way to tell whether a variable still holds what its file holds. So this
    function looks for the exact wrappers that xarray puts around an unread Zarr array. Any other
    variable is returned as it is: one that is in memory, changed, decoded or a Dask array.
    """
    match getattr(variable, "_data", None):
        case indexing.MemoryCachedArray(
            array=indexing.CopyOnWriteArray(array=indexing.LazilyIndexedArray() as selected)
        ) if stored := _stored_array(selected.array):
            direct = indexing.LazilyIndexedArray(_DirectArray(stored, selected.array), selected.key)
            writable = indexing.CopyOnWriteArray(direct)  # type: ignore[arg-type]
            cached = indexing.MemoryCachedArray(writable)
            return xr.Variable(variable.dims, cached, variable.attrs, variable.encoding)
    return variable


def is_in_memory(variable: xr.Variable) -> bool:
    """Say whether a variable surely holds a plain NumPy array. Asking does not read it."""
    return type(getattr(variable, "_data", None)) is np.ndarray


def loaded(data: xr.Dataset) -> xr.Dataset:
    """Do what `data.load()` does, but read directly whatever lies in a local store."""
    for name in data.data_vars:
        variable = data.variables[name]
        variable.data = _read_directly(variable).values
    return data.load()


class DirectVariables(Mapping[Hashable, xr.Variable]):
    """The variables of a dataset. Those that lie unread in a local store are read directly."""

    def __init__(self, data: xr.Dataset) -> None:
        self._variables = data.variables
        self._direct: dict[Hashable, xr.Variable] = {}

    def __getitem__(self, name: Hashable) -> xr.Variable:
        if name not in self._direct:
            self._direct[name] = _read_directly(self._variables[name])
        return self._direct[name]

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)
