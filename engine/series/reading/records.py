"""Tables with one record in each row, such as a list of sites.

Unlike a series, such a table mixes text and numbers, and a faulty cell spoils only its own row.
So the cells stay as text, and each is converted when it is asked for.
"""

import functools
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hybridsize.engine.common.text import decoded, encoding_of
from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError, clipped, shown, suggest
from hybridsize.engine.series.reading.formats.binary import rows_of_sheets
from hybridsize.engine.series.reading.formats.delimited import opener
from hybridsize.engine.series.reading.tables.cells import THOUSANDS_SPACES, is_number
from hybridsize.engine.series.reading.tables.numbers import proven_mark
from hybridsize.engine.series.reading.tables.rows import COMMENT, split, unquoted
from hybridsize.engine.series.reading.tables.table import Row, plain, unique_names

Cell = str | float | None  # None if the cell is empty

_HEAD_ROWS = 50  # among which the header is looked for
_SEPARATORS = (",", ";", "\t", "|")
_WORKBOOK, _PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
_TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|sum|summe|somme|gesamt|average|mean):?", re.I)
_TO_SHAPE = str.maketrans("23456789", "11111111")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?")


@dataclass(eq=False)
class Records:
    """The cells of a table, by column."""

    columns: dict[str, list[Cell]]
    rows: Sequence[int]  # the number of each record's row, as an editor or a spreadsheet shows it
    separator: str = ","
    decimal: str | None = None  # the decimal mark, if the user states it
    widths: Sequence[int] | None = None  # the number of cells in each row of a text file
    notices: list[str] = field(default_factory=list)
    _marks: dict[str, str | None] = field(default_factory=dict)

    def column_named(self, asked: str) -> str:
        """The column that a user means. Case and spaces do not matter."""
        if asked in self.columns:
            return asked
        similar = [name for name in self.columns if plain(name) == plain(asked)]
        if len(similar) == 1:
            return similar[0]
        if any(re.fullmatch(rf"{re.escape(asked)} \d+", name) for name in self.columns):
            raise InputError(f"several columns are named {shown(asked)}. Rename all but one.")
        raise InputError(f"there is no column {shown(asked)}. {suggest(asked, self.columns)}")

    def shape_problem(self, position: int, used: Collection[str]) -> str | None:
        """Say if a row has more cells than the header, or ends before a column that is used."""
        if self.widths is None or (width := self.widths[position]) == len(self.columns):
            return None
        counts = f"the row has {width} cells, but the header has {len(self.columns)}."
        if width > len(self.columns):
            return f"{counts} Put quotes round a cell that holds {shown(self.separator)}."
        if any(name in used for name in list(self.columns)[width:]):
            return f"{counts} Give every cell, even an empty one."
        return None

    def part(self, positions: slice, used: Collection[str]) -> "Records":
        """Some of the records. The `used` columns keep the decimal marks of the whole table."""
        return Records(
            {name: cells[positions] for name, cells in self.columns.items()},
            self.rows[positions],
            self.separator,
            self.decimal,
            None if self.widths is None else self.widths[positions],
            _marks={name: self._mark_of(name) for name in used if name in self.columns},
        )

    def text(self, column: str, position: int) -> str:
        """A cell as text. A whole number has no decimal point."""
        return _text_of(self.columns[column][position])

    def texts(self, column: str) -> list[str]:
        return list(map(_text_of, self.columns[column]))

    def shapes(self, column: str) -> set[str]:
        """The ways in which a column's cells are written: "0.25" and "0.75" both give "0.11"."""
        return _shapes_of(self.columns[column])

    def numbers(self, column: str) -> Array:
        """A column as numbers, with NaN for an empty cell."""
        cells = self.columns[column]
        with suppress(InputError, ValueError):
            # If Python reads each shape as we do, it reads the whole column so, and far sooner.
            if all(self._number_of(shape, column) == float(shape) for shape in _shapes_of(cells)):
                return np.array(cells, float)
        return np.array([self._number_of(cell, column) for cell in cells], float)

    def number(self, column: str, position: int) -> float | None:
        """A cell as a number, or None if the cell is empty. A percentage becomes a fraction."""
        return self._number_of(self.columns[column][position], column)

    def _number_of(self, cell: Cell, column: str) -> float | None:
        if not isinstance(cell, str):
            return cell
        if self.decimal != "," and _PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        text = cell.replace("−", "-")
        if text.endswith("%"):
            return self._parsed(text[:-1].strip(), column) / 100
        return self._parsed(text, column)

    def _parsed(self, text: str, column: str) -> float:
        if not is_number(text):
            raise InputError(f"{shown(text)} is not a number. Fix it, or empty the cell.")
        mark = self.decimal or proven_mark(text) or self._mark_of(column)
        if mark is None and re.search("[.,]" if self.separator == ";" else ",", text):
            raise InputError(
                f"the mark in {text} could be a decimal or a thousands mark. "
                'Set sites.decimal = "," or sites.decimal = ".".'
            )
        mark = mark or "."
        thousands = f"[{THOUSANDS_SPACES}{'.' if mark == ',' else ','}]"
        whole_part = rf"(\d{{1,3}}({thousands}\d{{3}})+|\d*)"
        if not re.fullmatch(rf"[-+]?{whole_part}(\{mark}\d*)?([eE][-+]?\d+)?", text):
            raise InputError(f'{text} is not a number with the decimal mark "{mark}". Fix it.')
        return float(re.sub(thousands, "", text).replace(",", "."))

    def _mark_of(self, column: str) -> str | None:
        """The one decimal mark that the column proves, or else that the whole table proves."""
        if column not in self._marks:
            marks = _proven_marks(self.columns[column]) or self._marks_of_table
            self._marks[column] = next(iter(marks)) if len(marks) == 1 else None
        return self._marks[column]

    @functools.cached_property
    def _marks_of_table(self) -> set[str]:
        return set().union(*map(_proven_marks, self.columns.values()))


def _text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return unicodedata.normalize("NFC", cell or "")  # macOS may keep accents apart


def _shapes_of(cells: Sequence[Cell]) -> set[str]:
    """Return the cells that hold text, with a 1 in place of each digit but 0.

    A number's shape says how the number is written. A long column of numbers has few shapes, so a
    question about its notation is answered much sooner from the shapes.
    """
    texts = [cell for cell in cells if isinstance(cell, str) and cell]
    return set("\0".join(texts).translate(_TO_SHAPE).split("\0")) if texts else set()


def _proven_marks(cells: list[Cell]) -> set[str]:
    with_marks = (shape for shape in _shapes_of(cells) if "." in shape or "," in shape)
    return {mark for shape in with_marks if is_number(shape) and (mark := proven_mark(shape))}


def cell_of(value: object) -> Cell:
    """A value of a data frame, a dataset or a workbook as a cell."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, int) and abs(value) < 2**53:
        return float(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip() or None


def records_of(frame: pd.DataFrame) -> Records:
    """The records of a data frame. Its index becomes a column if it has a name."""
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    names = unique_names([str(name) for name in frame.columns])
    columns = {
        name: [cell_of(value) for value in column.tolist()]
        for name, (_, column) in zip(names, frame.items(), strict=True)
    }
    return Records(columns, range(1, len(frame) + 1))


def read_records(
    path: Path, wanted: Collection[str], sheet: str | None = None, decimal: str | None = None
) -> Records:
    """Read a text table, a workbook or a Parquet file.

    `wanted` are names of columns. They help to find the header, the separator and the sheet.
    """
    try:
        with opener(path)() as file:
            data = file.read()
        if data.startswith(_WORKBOOK):
            records = _from_workbook(path, wanted, sheet)
        elif sheet is not None:
            raise InputError(
                "sites.sheet would be ignored, as the file is not a workbook. Remove it."
            )
        elif data.startswith(_PARQUET):
            records = records_of(pd.read_parquet(path))
        else:
            records = _from_text(data, wanted)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(
            f"the file cannot be read ({clipped(str(error), 120)}). Save it again."
        ) from None
    records.decimal = decimal
    return records


def _header_of(rows: Sequence[Row], wanted: Collection[str]) -> tuple[tuple[int, int], int]:
    """Find the header: the first row with the most wanted names, and then with the most cells.

    Return its score and its position.
    """
    names = set(map(plain, wanted))
    scores = [
        (len(names & set(map(plain, row))), sum(bool(cell) and not is_number(cell) for cell in row))
        for row in rows[:_HEAD_ROWS]
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _from_text(data: bytes, wanted: Collection[str]) -> Records:
    lines = decoded(data).split("\n")
    # A spreadsheet that opened the file with the wrong separator saves each line in quotes.
    readings = [(own, mark) for own in (lines, list(map(unquoted, lines))) for mark in _SEPARATORS]
    lines, separator = max(
        readings, key=lambda one: _header_of(split(one[0][:_HEAD_ROWS], one[1]), wanted)[0]
    )
    rows = split([f"{line} " for line in lines], separator)  # a line break in a cell is a space
    _refuse_open_quote(lines, rows, separator)
    records = _from_rows(rows, [[cell or None for cell in row] for row in rows], wanted)
    records.separator = separator
    if encoding_of(data) == "cp1252":
        records.notices.append(
            "the file is not in UTF-8, so its letters are read as Western European. If names look "
            "wrong, save it as UTF-8."
        )
    return records


def _refuse_open_quote(lines: list[str], rows: list[Row], separator: str) -> None:
    """Refuse a cell that runs on over whole rows, which would then be lost."""
    start = 0
    for position, (line, row) in enumerate(zip(lines, rows, strict=False)):
        if row:
            start = position
        elif (
            line.strip()
            and line.count(separator) >= max(len(rows[start]), 2) - 1
            and '"' not in line
        ):
            raise InputError(f"a quote in row {start + 1} is not closed. Close it, or remove it.")


def _from_workbook(path: Path, wanted: Collection[str], sheet: str | None) -> Records:
    sheets = {
        title: [[cell_of(value) for value in row] for row in rows]
        for title, rows in rows_of_sheets(path, sheet).items()
    }
    texts = {
        title: [["" if cell is None else str(cell) for cell in row] for row in rows]
        for title, rows in sheets.items()
    }
    matches = {title: _header_of(rows, wanted)[0][0] for title, rows in texts.items() if rows}
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if len(best) > 1:
        raise InputError(
            f'the file has the sheets {", ".join(best)}. Set sites.sheet = "{best[0]}".'
        )
    if not best:
        raise InputError("the file is empty. Check that it is the right file.")
    records = _from_rows(texts[best[0]], sheets[best[0]], wanted)
    records.widths = None
    return records


def _from_rows(texts: list[Row], cells: list[list[Cell]], wanted: Collection[str]) -> Records:
    """The records under the header. `texts` and `cells` hold the same rows."""
    _, header_at = _header_of(texts, wanted)
    header = texts[header_at]
    positions = [at for at in range(header_at + 1, len(texts)) if any(texts[at])]
    remarks = set(_remarks(texts, positions, header))
    positions = [at for at in positions if at not in remarks]

    columns = {}
    for place, name in enumerate(unique_names(header)):
        columns[name] = [cells[at][place] if place < len(cells[at]) else None for at in positions]
    widths = [len(texts[at]) if any(texts[at][len(header) :]) else 0 for at in positions]
    widths = [
        width or min(len(texts[at]), len(header))
        for at, width in zip(positions, widths, strict=True)
    ]
    records = Records(columns, [at + 1 for at in positions], widths=widths)
    if remarks:
        first = min(remarks)
        more = f" and {len(remarks) - 1:,} more" if len(remarks) > 1 else ""
        quoted = shown(" ".join(filter(None, texts[first])))
        records.notices.append(
            f"row {first + 1} ({quoted}){more}: left out, because it is not a site."
        )
    return records


def _remarks(rows: list[Row], positions: list[int], header: Row) -> Iterator[int]:
    """The positions of comments, repeated headers, totals and footnotes."""
    usual_width = Counter(len(rows[at]) for at in positions).most_common(1)
    has_columns = len(header) > 1 and bool(usual_width) and usual_width[0][0] > 1
    for at in positions:
        row = rows[at]
        is_comment = row[0].startswith(COMMENT) and not any(map(is_number, row[1:]))
        if row == header or (is_comment and has_columns):
            yield at
    for at in reversed(positions[1:]):
        filled = [cell for cell in rows[at] if cell]
        stands_apart = len(rows[at]) == 1 or not any(rows[at - 1])
        is_footnote = has_columns and len(filled) == 1 and stands_apart
        if not (is_footnote or _TOTAL.fullmatch(filled[0])):
            return
        yield at
