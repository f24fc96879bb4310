"""The text of a study file, and the tree of settings that the text holds."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hybridsize.engine.common.text import decoded, encoding_of
from hybridsize.engine.errors import InputError, clipped
from hybridsize.engine.series.source import spelled_out

Tree = dict[str, Any]  # unchecked settings, as `tomllib` returns them

MAX_BYTES = 1_000_000
MAX_DEPTH = 16
_CONTAINERS = (dict, list, tuple)

# Common mistakes in a line of TOML, each with its remedy.
_HINTS = (
    (r'"[^"]*\\', "Write the path with /, or in single quotes: 'data\\load.csv'."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point: 0.5, not 0,5."),
    ("[“”„‘’]", 'Use straight quotes: ".'),
)


# A string or a comment. An unclosed string matches too, so that the search takes linear time.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^"\\]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\[^\n]|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)


def read_study_file(path: Path) -> Tree:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"the file has {path.stat().st_size:,} bytes, but the limit for a study is "
            f"{MAX_BYTES:,}. Keep series in files of their own."
        )
    if encoding_of(data) == "cp1252":
        raise InputError(
            "the file has an unknown text encoding, so letters may be misread. Save it as UTF-8."
        )
    return _parse_toml(decoded(data).replace("\u00a0", " "))


def _load_shallow_toml(text: str) -> Tree:
    """Parse TOML, and refuse it if it is nested too deeply."""
    # The parser's time grows with the square of a dotted key's length, so check that first.
    very_long_key = rf"(?:\.[^.=,\n]*+){{{MAX_DEPTH * 2}}}"
    if re.search(very_long_key, _STRING_OR_COMMENT.sub("", text)):
        raise _too_deep(f"over {MAX_DEPTH * 2}")
    try:
        return checked_depth(tomllib.loads(text))
    except RecursionError:
        raise _too_deep("hundreds of") from None


def _parse_toml(text: str) -> Tree:
    """Parse a study's text. An error quotes the faulty line, and offers a remedy."""
    try:
        return _load_shallow_toml(text)
    except InputError:
        raise
    except ValueError as error:
        line_number = re.search(r"line (\d+)", str(error))
        index = int(line_number[1]) - 1 if line_number else -1
        line = clipped(text.split("\n")[index], 200)
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint, cause = next(hints, "Fix that line."), clipped(str(error), 200)
        raise InputError(f"the file is not valid TOML: {cause}: {line.strip()}  {hint}") from None


def _too_deep(levels: str) -> InputError:
    return InputError(
        f"the study nests {levels} levels deep, but the limit is {MAX_DEPTH}. Flatten it."
    )


def checked_depth(tree: Tree) -> Tree:
    """Return the tree, unless its tables and lists are nested too deeply."""
    _copied(tree, 0)
    return tree


def _copied(value: object, depth: int) -> object:
    """Return a deep copy of a value that lies inside `depth` tables or lists."""
    if not isinstance(value, _CONTAINERS):
        return value
    if depth >= MAX_DEPTH:
        raise _too_deep(f"over {MAX_DEPTH}")
    if isinstance(value, dict):
        return {name: _copied(child, depth + 1) for name, child in value.items()}
    return [_copied(child, depth + 1) for child in value]


def parse_setting(text: str) -> tuple[str, object]:
    """Split `dotted.key=value`. The value is TOML or a bare word, and `none` gives None."""
    dotted, equals, value = (part.strip() for part in text.partition("="))
    if not (dotted and equals and value):
        raise InputError(f'--set is "{text}". Write it as dotted.key=value.')
    try:
        return dotted, _load_shallow_toml(f"value = {value}")["value"]
    except InputError as error:
        raise InputError(f"--set {clipped(text, 60)}: {error}") from None
    except ValueError as error:
        if value[0] in "[{\"'":
            raise InputError(f"--set {text}: the value is not valid TOML: {error}.") from None
        return dotted, None if value == "none" else value


def flat_sweep(table: object, prefix: str = "") -> Tree:
    """Return `[sweep]` by dotted key, whether the file quotes its keys or nests them."""
    if not isinstance(table, dict):
        if not prefix:
            raise InputError('sweep must be a table, such as "dispatch.step" = ["1h", "10min"].')
        return {prefix: table}
    flat: Tree = {}
    for name, child in table.items():
        flat |= flat_sweep(child, f"{prefix}.{name}" if prefix else name)
    return flat


def overridden(tree: Tree, overrides: Mapping[str, object]) -> Tree:
    """Return a deep copy of a tree in which dotted keys are set. The value None removes a key.

    A key that is set is no longer swept.
    """
    return with_settings({name: _copied(value, 1) for name, value in tree.items()}, overrides)


def with_settings(tree: Tree, overrides: Mapping[str, object]) -> Tree:
    """Do what `overridden` does, but share with `tree` every table that does not change."""
    tree = dict(tree)
    for dotted, value in overrides.items():
        dotted = dotted.replace('"', "")
        if (levels := dotted.count(".") + 1) > MAX_DEPTH:
            raise InputError(f"{clipped(dotted, 60)}: {_too_deep(f'{levels:,}')}")
        if "sweep" in tree:
            tree["sweep"] = flat_sweep(tree["sweep"])
            was_swept = tree["sweep"].pop(dotted, None) is not None
            if was_swept and value is None:
                continue
        _set_key(tree, dotted, value)
    return tree


def _set_key(tree: Tree, dotted: str, value: object) -> None:
    """Set or remove a key. The top level changes in place, and the tables below it are copied."""
    # The keys of [sweep] contain dots themselves.
    *table_names, name = dotted.split(".", 1) if dotted.startswith("sweep.") else dotted.split(".")
    table = tree
    for depth, table_name in enumerate(table_names, start=1):
        if table_names[0] == "components" and table.get(table_name) == "auto":
            table[table_name] = {}  # a range with no keys yet
        if table_names[:depth] == ["series", table_name] and table_name in table:
            table[table_name] = spelled_out(table_name, table[table_name], f"series.{table_name}")
        inner = table.get(table_name, {})
        if not isinstance(inner, dict):
            above = ".".join(table_names[:depth])
            raise InputError(f"{dotted} cannot be set, as {above} is not a table. Set {above}.")
        table[table_name] = dict(inner)
        table = table[table_name]
    if value is not None:
        table[name] = _copied(value, len(table_names) + 1)
    elif table.pop(name, None) is None:
        raise InputError(f"{dotted} cannot be removed, as the study does not set it.")


def written_at(tree: object, dotted: str) -> object:
    """Return the value of a dotted key, or None if the tree does not set the key."""
    for part in dotted.split("."):
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree
