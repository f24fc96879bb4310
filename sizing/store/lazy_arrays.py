"""The form in which xarray reads an array on demand: by boxes, and by single points."""

import numpy as np
from numpy.typing import DTypeLike
from xarray.backends import BackendArray
from xarray.core import indexing


class LazyArray(BackendArray):
    """An array whose values are read or computed only when xarray asks for them."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)

    def fill_box(self, ranges: list[range], out: np.ndarray) -> None:
        """Fill `out` with the values over a rising range of positions along each dimension."""
        raise NotImplementedError

    def fill_points(self, points: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the values at single points. Each point is a row of positions."""
        raise NotImplementedError

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        adapt, support = indexing.explicit_indexing_adapter, indexing.IndexingSupport
        if isinstance(key, indexing.VectorizedIndexer):
            return adapt(key, self.shape, support.VECTORIZED, self._points)
        return adapt(key, self.shape, support.BASIC, self._box)

    def _box(self, key: tuple[int | slice, ...]) -> np.ndarray:
        picked = [range(length)[along] for length, along in zip(self.shape, key, strict=True)]
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in picked]
        out = np.empty([len(along) for along in ranges], self.dtype)
        if out.size:
            self.fill_box(ranges, out)
        return out.reshape([len(p) for p in picked if isinstance(p, range)])

    def _points(self, key: tuple[np.ndarray, ...]) -> np.ndarray:
        places = np.broadcast_arrays(*key)
        points = np.column_stack([along.ravel() for along in places]) % self.shape
        out = np.empty(len(points), self.dtype)
        if out.size:
            self.fill_points(points, out)
        return out.reshape(places[0].shape)
