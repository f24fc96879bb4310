"""Text for people and JSON for programs. Results go to standard output, all else to the error."""

import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: object) -> str:
    """Text from a study or a file, without anything that a terminal would act on."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(text))


def say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def notify(notices: Iterable[str], label: str = "Note") -> None:
    for notice in notices:
        say(f"{label}: {notice}")


def number(value: Any) -> str:
    """Four significant digits, or all the whole ones."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1
) -> None:
    """Numbers are never cut to fit: a table that is too wide runs past the edge."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(
            Text(plain(header)), justify="left" if position < text_columns else "right"
        )
    for row in rows:
        table.add_row(*(Text(plain(number(cell))) for cell in row))
    Console(width=10_000).print(table)


def _finite(node: Any) -> Any:
    if isinstance(node, dict):
        return {name: _finite(child) for name, child in node.items()}
    if isinstance(node, list | tuple):
        return [_finite(child) for child in node]
    return None if isinstance(node, float) and not math.isfinite(node) else node


def print_json(document: Any) -> None:
    print(json.dumps(_finite(document), indent=2, allow_nan=False))
