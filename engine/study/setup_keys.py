"""The `setup` keys of a study, which decide whether two studies have the same prepared series."""

import functools
import json
from typing import cast

from hybridsize.engine.declare import PLAIN_TYPES, Section, meanings


@functools.cache
def _setup_names(table: type[Section]) -> tuple[str, ...]:
    return tuple(name for name, meaning in meanings(table).items() if meaning.role == "setup")


def setup_label(*nodes: object) -> str:
    """Return a text that differs whenever a `setup` key at or below these nodes differs."""
    return json.dumps([_setup_keys(node) for node in nodes], default=str)


def _setup_keys(node: object) -> object:
    """Return the keys at and below a node that the preparation may read."""
    if type(node) in PLAIN_TYPES:
        return node
    if isinstance(node, dict):
        return {name: _setup_keys(child) for name, child in node.items()}
    if isinstance(node, Section):
        values = vars(node)
        return {name: _setup_keys(values[name]) for name in _setup_names(type(node))}
    return node


def have_same_setup(first: object, second: object) -> bool:
    """Say whether two nodes surely have the same `setup_label`.

    This is much quicker than making the labels, if the nodes share most of their tables.
    """
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        other = cast(dict[str, object], second)
        same_names = list(first) == list(other)
        return same_names and all(have_same_setup(first[name], other[name]) for name in first)
    if isinstance(first, Section):
        own, other = vars(first), vars(second)
        return all(have_same_setup(own[name], other[name]) for name in _setup_names(type(first)))
    return isinstance(first, bool | int | float | str | list) and first == second
