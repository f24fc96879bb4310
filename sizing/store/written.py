"""What a run remembers of the blocks that it writes, so as not to do the same work again."""

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybridsize.sizing.store.arrays import Place, StoredArray

_MOST_COPIED_BYTES = 16_000_000
_OBJECT_BYTES = 200  # roughly what Python needs for one copy, apart from its values


class Copy(NamedTuple):
    """The values of one chunk, in a form that cannot change and that is quick to compare."""

    content: bytes
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, values: ArrayLike) -> "Copy":
        array = np.asarray(values)
        return cls(array.tobytes(), array.shape, array.dtype)

    def values(self) -> np.ndarray:
        return np.frombuffer(self.content, self.dtype).reshape(self.shape)


class LastFiles:
    """The chunk file that was last encoded for each array.

    Scenarios that differ only in prices are written in turn, and most of their results are equal.
    """

    def __init__(self) -> None:
        self._by_array: dict[str, tuple[Copy, bytes]] = {}

    def encoded(self, array: StoredArray, copy: Copy) -> bytes:
        """Return the file of a chunk that begins with these values."""
        last = self._by_array.get(array.name)
        if last is None or last[0] != copy:
            last = self._by_array[array.name] = copy, array.encoded(copy.values())
        return last[1]


class WrittenBlocks:
    """Copies of the blocks that this process has written, for as long as they are small.

    A run chooses its best designs from these copies. Reading thousands of small files back would
    take longer than the choice itself.
    """

    def __init__(self) -> None:
        self._blocks: dict[Place, Mapping[str, Copy]] | None = {}  # None once they are too large
        self._bytes = 0
        self._lock = threading.Lock()

    def add(self, place: Sequence[int], block: Mapping[str, Copy]) -> None:
        self.remove(place)
        with self._lock:
            self._bytes += _bytes_of(block)
            if self._blocks is None or self._bytes > _MOST_COPIED_BYTES:
                self._blocks = None
            else:
                self._blocks[tuple(place)] = block

    def remove(self, place: Sequence[int]) -> None:
        with self._lock:
            if self._blocks is not None:
                self._bytes -= _bytes_of(self._blocks.pop(tuple(place), {}))

    def whole(self, arrays: Sequence[StoredArray]) -> dict[str, np.ndarray] | None:
        """Return the values of these arrays, or None unless every block has a copy.

        The arrays must all have the same shape and the same chunks.
        """
        blocks, first = self._blocks, arrays[0]
        if not blocks or not all(place in blocks for place in first.places()):
            return None
        found = {array.name: np.empty(first.metadata["shape"], array.data_type) for array in arrays}
        for place in first.places():
            region = first.region(place)
            # A search may write more rows, or fewer rows, than the arrays keep in the end.
            kept = tuple(slice(part.stop - part.start) for part in region)
            for array in arrays:
                values = blocks[place][array.name].values()
                found[array.name][region] = array.padded(values)[kept]
        return found


def _bytes_of(block: Mapping[str, Copy]) -> int:
    return sum(_OBJECT_BYTES + len(copy.content) for copy in block.values())
