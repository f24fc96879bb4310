"""The text of a study, and the tree of settings that it holds."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hybridsize.engine.errors import InputError

Tree = dict[str, Any]


def read_study_file(path: Path) -> Tree:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError("it is not text in UTF-8. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}. Mend that line.") from None


def parse_setting(text: str) -> tuple[str, Any]:
    """`dotted.key=value`, with a TOML value or a bare word. The word `none` removes the key."""
    dotted, equals, value = (part.strip() for part in text.partition("="))
    if not (dotted and equals and value):
        raise InputError(f'--set is "{text}". Write it as dotted.key=value.')
    try:
        return dotted, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value[0] in "[{\"'":
            raise InputError(f"--set {text}: the value is not valid TOML: {error}.") from None
        return dotted, None if value == "none" else value


def flat_sweep(table: Any, prefix: str = "") -> Tree:
    """`[sweep]` by dotted key, whether its keys were quoted or not."""
    if not isinstance(table, dict):
        if not prefix:
            raise InputError('sweep must be a table, such as "dispatch.step" = ["1h", "10min"].')
        return {prefix: table}
    flat: Tree = {}
    for name, child in table.items():
        flat |= flat_sweep(child, f"{prefix}.{name}" if prefix else name)
    return flat


def overridden(tree: Tree, overrides: Mapping[str, Any]) -> Tree:
    """A copy with dotted keys set, or for None removed. A key that is set is no longer swept."""
    tree = copy.deepcopy(tree)
    for dotted, value in overrides.items():
        dotted = dotted.replace('"', "")
        path = dotted.split(".", 1) if dotted.startswith("sweep.") else dotted.split(".")
        if "sweep" in tree:
            tree["sweep"] = flat_sweep(tree["sweep"])
            if tree["sweep"].pop(dotted, None) is not None and value is None:
                continue
        node = tree
        for depth, part in enumerate(path[:-1]):
            node = node.setdefault(part, {})
            if not isinstance(node, dict):
                above = ".".join(path[: depth + 1])
                raise InputError(f"{dotted} cannot be set, as {above} is no table. Set {above}.")
        if value is not None:
            node[path[-1]] = copy.deepcopy(value)
        elif node.pop(path[-1], None) is None:
            raise InputError(f"{dotted} cannot be removed, as the study does not set it.")
    return tree
