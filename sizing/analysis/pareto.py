"""Finding the points that no other beats, among millions, in two or three columns."""

import bisect
from typing import Any

import numpy as np

_SAMPLE = 2048
_EDGES = {1: 256, 2: 96}  # of the sieve, by its number of dimensions


def _sieved(columns: list[Any]) -> Any:
    """The rows that a sample of them does not plainly beat.

    The sample's least value of one column is tabulated over a coarse grid of the others.
    """
    sample = [column[:: max(len(column) // _SAMPLE, 1) | 1] for column in columns]
    levels = [np.unique(column) for column in sample]
    last = int(np.argmax([len(found) for found in levels]))
    others = [i for i in range(len(columns)) if i != last]
    edges = [levels[i][:: len(levels[i]) // _EDGES[len(others)] + 1] for i in others]
    table = np.full([len(own) + 2 for own in edges], np.inf)
    above = tuple(np.searchsorted(own, sample[i]) + 1 for i, own in zip(others, edges, strict=True))
    np.minimum.at(table, above, sample[last])
    for axis in range(table.ndim):
        np.minimum.accumulate(table, axis, out=table)
    below = (
        np.searchsorted(own, columns[i], "right") for i, own in zip(others, edges, strict=True)
    )
    return np.flatnonzero(columns[last] <= table[tuple(below)])


def _unbeaten_of_sorted(second: Any, third: Any = None) -> Any:
    """Rows are in order of all columns, so only an earlier one can beat a later one."""
    if third is None:
        return np.flatnonzero(np.append(True, second[1:] < np.minimum.accumulate(second)[:-1]))
    kept = []
    seconds: list[float] = []  # a staircase of the rows so far: rising here,
    thirds: list[float] = []  # and falling here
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


def unbeaten(columns: list[Any]) -> Any:
    """The rows for which no other is as low in every column, sorted by the columns in turn.

    Of equal rows the first is kept. No value may be NaN.
    """
    rows = np.arange(len(columns[0]))
    if not rows.size:
        return rows
    while len(rows) > _SAMPLE:
        before, kept = len(rows), _sieved(columns)
        rows, columns = rows[kept], [column[kept] for column in columns]
        if len(rows) > 0.7 * before:
            break
    order = np.lexsort(columns[::-1])
    return rows[order[_unbeaten_of_sorted(*(column[order] for column in columns[1:]))]]
