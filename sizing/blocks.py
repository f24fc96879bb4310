"""Cutting a cube into blocks. A block is one chunk of every variable, so tasks share no file."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Blocks:
    """Each block is a run of consecutive cells in C order, the order of their numbers too."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @classmethod
    def of_about(cls, cells: int, shape: tuple[int, ...]) -> "Blocks":
        chunk = []
        for length in reversed(shape):
            pieces = math.ceil(length / max(cells, 1))
            chunk.append(math.ceil(length / pieces))
            cells = cells // length if pieces == 1 else 1
        return cls(shape, tuple(reversed(chunk)))

    @property
    def _counts(self) -> list[int]:
        return [math.ceil(n / size) for n, size in zip(self.shape, self.chunk, strict=True)]

    def __len__(self) -> int:
        return math.prod(self._counts)

    def region(self, number: int) -> tuple[slice, ...]:
        region = []
        for length, size, count in zip(
            self.shape[::-1], self.chunk[::-1], self._counts[::-1], strict=True
        ):
            number, position = divmod(number, count)
            region.append(slice(position * size, min((position + 1) * size, length)))
        return tuple(reversed(region))

    def shape_of(self, number: int) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region(number))
