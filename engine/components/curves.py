"""Curves given as two lists."""

from collections.abc import Iterator

import numpy as np

from hybridsize.engine.declare import Section


def curve_problems(curve: Section, x_key: str, y_key: str) -> Iterator[str]:
    x, y = getattr(curve, x_key), getattr(curve, y_key)
    if len(x) != len(y) or len(x) < 2:
        yield f"{x_key} has {len(x)} points and {y_key} {len(y)}. Give both the same, two or more."
    elif np.any(np.diff(x) <= 0):
        yield f"{x_key} does not rise from each point to the next. Sort the points."
