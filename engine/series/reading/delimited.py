"""Text tables. A clean one goes through Arrow's parser; any other row by row."""

import gzip
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from hybridsize.engine.series.reading.cells import MISSING, has_decimal_point
from hybridsize.engine.series.reading.layout import (
    HEAD_ROWS,
    NONE,
    SPACE,
    Layout,
    Row,
    is_data,
    layout_of,
    separator_of,
    split,
    table_of,
)
from hybridsize.engine.series.reading.table import Table
from hybridsize.engine.text import decoded, encoding_of

HEAD_BYTES = 1 << 20
LARGE_BYTES = 1 << 20

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
_PLAIN_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")


def opener(path: Path) -> Callable[[], IO[bytes]]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return (lambda: gzip.open(path)) if packed else (lambda: path.open("rb"))  # type: ignore[return-value]


def read_delimited(opened: Callable[[], IO[bytes]], head: bytes) -> Table:
    lines = decoded(head).split("\n")[:-1][:HEAD_ROWS] or [decoded(head)]
    separator = separator_of(lines)
    if len(head) >= LARGE_BYTES and separator not in (SPACE, NONE):
        rows = split(lines, separator)
        if (table := _read_clean(opened, encoding_of(head), separator, rows)) is not None:
            return table
    with opened() as file:
        text = decoded(file.read())
    rows = split(text.removesuffix("\n").split("\n"), separator)
    return table_of(rows, "csv", separator, text.endswith("\n"))


def _types(layout: Layout, rows: list[Row], separator: str) -> dict[str, Any]:
    import pyarrow as pa

    types = {}
    for name, column in zip(layout.names, zip(*rows, strict=False), strict=False):
        cells = [cell for cell in column if cell.lower() not in MISSING]
        numeric = all(map(_PLAIN_NUMBER.fullmatch, cells)) and (
            separator == "," or any(map(has_decimal_point, cells))
        )
        stamped = cells and all(map(_PLAIN_STAMP.fullmatch, cells))
        types[name] = pa.timestamp("us") if stamped else pa.float64() if numeric else pa.string()
    return types


def _read_clean(
    opened: Callable[[], IO[bytes]], encoding: str, separator: str, rows: list[Row]
) -> Table | None:
    import pyarrow as pa
    from pyarrow import csv

    layout = layout_of(rows)
    types = _types(layout, [row for row in rows[layout.first :] if is_data(row)], separator)
    if all(kind == pa.string() for kind in types.values()):
        return None  # nothing would show a footer or a comment among its rows
    reading = csv.ReadOptions(
        column_names=layout.names,
        skip_rows=layout.first,
        encoding=encoding.removesuffix("-sig"),
        block_size=1 << 23,
    )
    converting = csv.ConvertOptions(column_types=types)
    try:
        with opened() as file:
            found = csv.read_csv(file, reading, csv.ParseOptions(delimiter=separator), converting)
    except (pa.ArrowInvalid, UnicodeError):
        return None
    if found.column(0).null_count:  # blank rows, or a footer without a label
        return None
    cells = found.to_pandas(split_blocks=True, self_destruct=True)
    return Table("csv", cells, separator, layout.preamble, layout.units)
