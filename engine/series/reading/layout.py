"""Finding the table among a file's rows: titles and comments above it, footers below."""

import csv
import operator
import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from hybridsize.engine.errors import InputError, shown
from hybridsize.engine.series.reading.cells import MISSING, TIME, is_number, is_value
from hybridsize.engine.series.reading.table import Table, unique_names
from hybridsize.engine.series.units import unit_named

Row = list[str]

HEAD_ROWS = 400
SPACE, NONE = " ", "\x1f"

_COMMENT = ("#", "//", "%")
_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|summe|gesamt|mean|average|min|max)\w*\b", re.I)


class Layout(NamedTuple):
    first: int  # the first data row
    names: list[str]
    units: dict[str, str]
    preamble: list[Row]


def split(lines: list[str], separator: str) -> list[Row]:
    if separator == SPACE:
        return [line.replace('"', "").split() for line in lines]
    try:
        rows = csv.reader(
            (line if line.strip() else "" for line in lines),
            delimiter=separator,
            skipinitialspace=True,
        )
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise InputError(
            f"it is no table ({error}). Look for a quote that is not closed."
        ) from None


def is_skipped(row: Row) -> bool:
    """A blank row or a comment. One quoted empty cell is a missing value."""
    if len(row) == 1 and row[0].lower() in MISSING:
        return False
    return not any(row) or (row[0].startswith(_COMMENT) and row[0].lower() not in MISSING)


def is_data(row: Row) -> bool:
    if is_skipped(row) or _SUMMARY.match(row[0]):
        return False
    cells = [cell for cell in row if cell.lower() not in MISSING]
    if not cells:
        return len(row) == 1
    return 2 * sum(map(is_value, cells)) >= len(cells) or (len(row) > 1 and is_value(row[0]))


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines such as 12,5 are single numbers, and not a row's number and its value."""
    alone = [re.split("[, ]", line) for line in lines if is_number(line)]
    if 2 * len(alone) <= len(lines) or any(re.fullmatch(r"\d+,\d{1,2}\.\d+", x) for x in lines):
        return False
    counts = [int(parts[0]) for parts in alone if len(parts) == 2 and parts[0].isdigit()]
    return len(counts) < max(len(alone) - 1, 2) or {b - a for a, b in pairwise(counts)} != {1}


def separator_of(lines: list[str]) -> str:
    """The first that cuts most of the last lines into values."""
    lines = [line for line in lines if line.strip() and re.search(r"\d", line)][-100:]
    counts = {
        separator: sum(len(row) > 1 and is_data(row) for row in split(lines, separator))
        for separator in ("\t", ";", "|", ",", SPACE)
    }
    if _is_one_column([line.strip().strip('"') for line in lines]):
        return NONE
    best = max(counts.values())
    return next((s for s, count in counts.items() if count and count >= 0.9 * best), NONE)


def _is_units(row: Row) -> bool:
    """A second header row, of units and placeholders."""
    named = [bool(unit_named(cell.strip("()[]"))) for cell in row]
    empty = [cell.strip("()[]").lower() in (*MISSING, "unit", "units") for cell in row]
    return (
        any(named)
        and (empty[0] or all(map(operator.or_, named[1:], empty[1:])))
        and row[0].lower() != "time"
    )


def layout_of(rows: list[Row]) -> Layout:
    data = [number for number, row in enumerate(rows) if is_data(row)]
    if not data:
        raise InputError("it holds no rows of numbers. Check that it is the right file, and whole.")
    if any(len(row) > 12 and all(map(TIME.fullmatch, row[-12:])) for row in rows):
        raise InputError("it has a column for each time of day. Give one row for each time.")
    width = Counter(len(rows[number]) for number in data[-100:]).most_common(1)[0][0]
    full = [number for number in data if len(rows[number]) >= width]
    # The table is the longest run of rows that no header interrupts.
    runs: list[list[int]] = []
    for number in full:
        between = rows[runs[-1][-1] + 1 : number] if runs else []
        if not runs or any(
            len(r) >= width > 1
            and not (is_data(r) or is_skipped(r))
            and r not in rows[: runs[-1][0]]
            for r in between
        ):
            runs.append([])
        runs[-1].append(number)
    first = max(reversed(runs), key=len)[0]
    if rows[first][0] == "" and rows[first][1:] == [str(i) for i in range(width - 1)] and width > 1:
        first += 1  # pandas' header for columns without names
    above = [n for n in range(first) if any(rows[n])]
    headers = [n for n in above if not is_skipped(rows[n])] or above
    headers = [n for n in headers[-2:] if len(rows[n]) >= width]
    units: Row = []
    if len(headers) == 2 and _is_units(rows[headers[1]]):
        units = rows[headers.pop()]
    header = [cell.lstrip("#%/ ") for cell in rows[headers[-1]]] if headers else []
    names = unique_names((header + [""] * width)[:width])
    stated = {
        n: u for n, c in zip(names, units, strict=False) if (u := unit_named(c.strip("()[]")))
    }
    return Layout(first, names, stated, rows[: headers[-1] if headers else first])


def table_of(rows: list[Row], kind: str, separator: str, ends_cleanly: bool = True) -> Table:
    layout = layout_of(rows[:HEAD_ROWS])
    width, above = len(layout.names), rows[: layout.first]
    last = next(n for n in reversed(range(len(rows))) if _is_last_data(rows[n], rows[layout.first]))
    if not ends_cleanly and last == len(rows) - 1 and len(rows[last]) < width:
        raise InputError(
            f"it is cut off in its last line, {shown(' '.join(rows[last]))}. Fetch it again."
        )
    # In one column an empty cell is a blank row. Only the length of a year tells them apart.
    filled = sum(not is_skipped(row) for row in rows[layout.first : last + 1])
    if width == 1 and _is_a_year(last + 1 - layout.first) and not _is_a_year(filled):
        rows = [row or [""] for row in rows]
    body, blank = [], 0
    for number in range(layout.first, last + 1):
        row = rows[number]
        if is_skipped(row) or row in above:
            blank += not any(row)
        elif len(row) > width and any(is_number(cell) for cell in row[width:]):
            raise InputError(
                f"line {number + 1:,} has {len(row)} cells, but the table has {width}. "
                "Look for a separator inside a number."
            )
        else:
            body.append((row + [""] * width)[:width])
    cells = pd.DataFrame(body, columns=layout.names, dtype="string[pyarrow]")
    table = Table(kind, cells, separator, layout.preamble, layout.units)
    if blank and width == 1:
        table.notices.append(f"{blank:,} blank rows are skipped, and not taken for missing values.")
    return table


def _is_a_year(rows: int) -> bool:
    return rows % 8760 == 0 or rows % 8784 == 0


def _is_last_data(row: Row, first: Row) -> bool:
    """A footer starts with words where the data do not, or with nothing."""
    if not is_data(row) or not (any(row) or len(first) == 1):
        return False
    return is_value(row[0]) or row[0].lower() in MISSING[len(row) > 1 :] or not is_value(first[0])
