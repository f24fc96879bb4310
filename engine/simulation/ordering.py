"""Putting like designs side by side.

A kernel steps several designs at once, and leaves out only the work that none of them needs.
No result depends on the order.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hybridsize.engine.components.base import Renewable
from hybridsize.engine.components.inverter import Inverter
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.declare import Array
from hybridsize.engine.study.spec import Spec
from hybridsize.kernels.vectors.lanes import LANES

Rows = NDArray[np.intp]

_RENEWABLE, _STORAGE, _OTHER = range(3)
_FEWEST = 4 * LANES  # designs that are worth sorting


def _kind(spec: Spec, key: str) -> int:
    owner = spec.components.get(key.split(".")[1]) if key.startswith("components.") else None
    if isinstance(owner, Renewable):
        return _RENEWABLE
    return _STORAGE if isinstance(owner, Storage | Inverter) else _OTHER


def like_first(spec: Spec, columns: Mapping[str, Array]) -> Rows | None:
    """The order in which to simulate designs, given by key; None if theirs will do.

    It goes by renewables, then storage, then the rest. Where few designs share their renewables,
    it keeps those together that are near in all of renewables and storage.
    """
    if spec.dispatch.lanes == 1 or all(len(values) < _FEWEST for values in columns.values()):
        return None
    kinds = {key: _kind(spec, key) for key in columns if not spec.is_price(key)}
    keys = [columns[key] for key in sorted(kinds, key=kinds.__getitem__)]
    if not keys:
        return None
    renewables = [columns[key] for key in kinds if kinds[key] == _RENEWABLE]
    is_sorted, steps = _is_sorted(keys), len(keys[0]) - 1
    # A swarm's sizes nearly all differ. One column shows that sooner than a sort by all keys.
    if is_sorted or all((len(np.unique(values)) - 1) * LANES < steps for values in renewables):
        order = None if is_sorted else np.lexsort(keys[::-1])
        changes = np.zeros(steps, bool)
        for values in renewables:
            changes |= np.diff(values if order is None else values[order]) != 0
        if np.count_nonzero(changes) * LANES < steps:
            return order
    return _by_tiles([columns[key] for key in kinds if kinds[key] != _OTHER])


def _is_sorted(keys: list[Array]) -> bool:
    rising = np.ones(len(keys[0]) - 1, bool)
    for values in reversed(keys):
        rising = (values[1:] > values[:-1]) | ((values[1:] == values[:-1]) & rising)
    return bool(rising.all())


def _by_tiles(keys: list[Array]) -> Rows:
    """Sort-tile-recursive packing (Leutenegger 1997): each key cuts the last one's slabs."""
    count = len(keys[0])
    order, slab = np.arange(count), count
    for number, values in enumerate(keys):
        order = order[np.lexsort((values[order], np.arange(count) // slab))]
        slab = LANES * round((slab / LANES) ** (1 - 1 / (len(keys) - number)))
    return order
