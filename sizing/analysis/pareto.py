"""The Pareto front of millions of points, in two or three columns. Lower values are better."""

import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hybridsize.engine.declare import Array

Rows = NDArray[np.intp]

_SAMPLE = 2048  # rows from which a sieve is built
_MANY_ROWS = 16 * _SAMPLE  # with more rows, it pays to look for the strongest row first
_CANDIDATES = 32  # rows of the sample that are tried as the strongest row
_EDGES = {1: 256, 2: 96}  # along each dimension of the sieve, by its number of dimensions
_SLOW_PROGRESS = 0.7  # sieving stops when a pass keeps more than this share of the rows


def _sample_of(columns: Sequence[Array]) -> list[Array]:
    stride = max(len(columns[0]) // _SAMPLE, 1) | 1  # odd, so as not to follow a regular pattern
    return [column[::stride] for column in columns]


def _beaten_by(point: Sequence[Array], columns: Sequence[Array]) -> NDArray[np.bool_]:
    """Tell which rows are above a point in the first column, and below it in no other column."""
    beaten = columns[0] > point[0]
    for column, value in zip(columns[1:], point[1:], strict=True):
        beaten &= column >= value
    return beaten


def _not_beaten_by_strongest(columns: Sequence[Array]) -> Rows:
    """Return the rows that are not beaten by the one row that beats the most rows of a sample.

    That row often beats most rows, and a comparison with it is much faster than a sieve.
    """
    sample = _sample_of(columns)
    front = _front(sample)
    candidates = front[:: len(front) // _CANDIDATES + 1]
    beaten = _beaten_by([column[candidates, np.newaxis] for column in sample], sample)
    strongest = candidates[np.count_nonzero(beaten, axis=1).argmax()]
    return np.flatnonzero(~_beaten_by([column[strongest] for column in sample], columns))


def _sieved(columns: Sequence[Array]) -> Rows:
    """Return the rows that are not plainly beaten by a sample of the rows.

    The sample's lowest value of one column is tabulated over a coarse grid of the other columns.
    A row is dropped if the table has a lower value in a cell that lies wholly below the row.
    """
    sample = _sample_of(columns)
    levels = [np.unique(column) for column in sample]
    tabulated = int(np.argmax([len(distinct) for distinct in levels]))
    others = [i for i in range(len(columns)) if i != tabulated]
    edges = {i: levels[i][:: len(levels[i]) // _EDGES[len(others)] + 1] for i in others}

    lowest = np.full([len(edges[i]) + 2 for i in others], np.inf)
    cell_above = tuple(np.searchsorted(edges[i], sample[i]) + 1 for i in others)
    np.minimum.at(lowest, cell_above, sample[tabulated])
    for axis in range(lowest.ndim):
        np.minimum.accumulate(lowest, axis, out=lowest)

    cell_below = tuple(np.searchsorted(edges[i], columns[i], "right") for i in others)
    return np.flatnonzero(columns[tabulated] <= lowest[cell_below])


def _unbeaten_of_sorted(second: Array, third: Array | None = None) -> Rows:
    """Return the front of rows that are sorted by all columns, given the columns after the first.

    Because of that order, only an earlier row can beat a later row.
    """
    if third is None:
        lowest_before = np.minimum.accumulate(second)[:-1]
        return np.flatnonzero(np.append(True, second[1:] < lowest_before))
    kept = []
    # The front of the rows so far is a staircase: `seconds` rises and `thirds` falls.
    seconds: list[float] = []
    thirds: list[float] = []
    for row, (y, z) in enumerate(zip(second.tolist(), third.tolist(), strict=True)):
        step = bisect.bisect_right(seconds, y)
        if step and thirds[step - 1] <= z:
            continue
        end = step
        while end < len(thirds) and thirds[end] >= z:
            end += 1
        seconds[step:end], thirds[step:end] = [y], [z]
        kept.append(row)
    return np.array(kept)


def _front(columns: Sequence[Array]) -> Rows:
    """Return the front, by sorting every row."""
    order = np.lexsort(columns[::-1])
    return order[_unbeaten_of_sorted(*(column[order] for column in columns[1:]))]


def unbeaten(columns: Sequence[Array]) -> Rows:
    """Return the rows for which no other row is as low in every column.

    The rows are sorted by the columns in turn. Of equal rows the first is kept. No value may be
    NaN.
    """
    rows = np.arange(len(columns[0]))
    if not rows.size:
        return rows
    if len(rows) > _MANY_ROWS:
        rows = _not_beaten_by_strongest(columns)
        columns = [column[rows] for column in columns]
    while len(rows) > _SAMPLE:
        count_before, kept = len(rows), _sieved(columns)
        rows, columns = rows[kept], [column[kept] for column in columns]
        if len(rows) > _SLOW_PROGRESS * count_before:
            break
    return rows[_front(columns)]
