"""The caps on import at which the demand charges and all other costs are least, for many designs.

The cost is convex in the caps, but it has ridges on which a search of one cap at a time stalls.
This is Shor's r-algorithm (Shor, 1985). It walks downhill until the slope turns, and then shrinks
the space across the ridge that it has crossed.

Only the energy that is stored at the turn of a month links that month to the next. So small groups
of months are searched side by side, and a later stage groups the months in another way.

Every design takes the same number of passes, so that its result does not depend on its batch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.tariffs.rates import Indices

# Takes the caps [peak, design]. Returns the costs [design] and their slopes [peak, design].
Cost = Callable[[Array], tuple[Array, Array]]


class Stage(NamedTuple):
    months: int  # in each group
    shift: int  # of the groups, in months
    stride: float  # of the first move, as a share of the peak load
    passes: int
    shrink: float = 0.42  # of the space, across a ridge
    growth: float = 1.05  # of the stride, while the slope does not turn


def stages_for(months: Indices) -> list[Stage]:
    """The stages of the search. `months` gives the month of each peak."""
    if not len(months):
        return []
    peaks = int(np.bincount(months).max())  # of the month that has the most
    if peaks == 1:
        return [Stage(2, 0, 0.25, 32, 0.5, 1.15), Stage(2, 1, 0.01, 24, 0.5, 1.15)]
    return [
        Stage(1, 0, 0.15, 12 * peaks),
        Stage(2, 0, 0.02, 20 * peaks),
        Stage(2, 1, 0.005, 17 * peaks),
    ]


def _ordered_sum(values: Array, axis: int) -> Array:
    """Add in one order, so that a design's last digit does not depend on the size of its batch.

    NumPy adds in pairs only along the last axis. That axis holds the designs, and is never summed.
    """
    return np.add.reduce(values, axis)


def _normalised(vectors: Array) -> Array:
    """Vectors of length 1, or 0, along the second axis."""
    lengths = np.sqrt(_ordered_sum(vectors * vectors, 1))
    return vectors / np.where(lengths > 0, lengths, np.inf)[:, None]


class _Best:
    """Evaluates the cost, also at caps under zero, and remembers each design's best caps."""

    def __init__(self, cost: Cost, caps_kw: Array) -> None:
        self._cost = cost
        self._least_cost = np.full(caps_kw.shape[1], np.inf)
        self.caps_kw = caps_kw

    def slopes_at(self, caps_kw: Array) -> Array:
        tried_kw = np.maximum(caps_kw, 0.0)
        costs, slopes = self._cost(tried_kw)
        self.caps_kw = np.where(costs < self._least_cost, tried_kw, self.caps_kw)
        self._least_cost = np.minimum(costs, self._least_cost)
        return np.where(caps_kw < 0, -np.abs(slopes), slopes)


def _descend(best: _Best, stage: Stage, months: Indices, scale_kw: Array) -> None:
    """Search each group's peaks as if the other groups stood still."""
    groups, stride_kw = (months + stage.shift) // stage.months, stage.stride * scale_kw
    _, group_starts, group = np.unique(groups, return_index=True, return_inverse=True)
    place_in_group = np.arange(len(groups)) - group_starts[group]
    shape = len(group_starts), place_in_group.max() + 1, len(stride_kw)  # [group, peak, design]
    # A matrix for each group and design. It maps the shrunken space to the space of the caps.
    space = np.tile(np.eye(shape[1])[:, :, None], (shape[0], 1, 1, shape[2]))
    slopes, slopes_at_last_turn, direction = np.zeros((3, *shape))
    strides_kw = np.tile(stride_kw, (shape[0], 1, 1))
    caps_kw = best.caps_kw

    def into_space(vectors: Array) -> Array:
        return _normalised(_ordered_sum(space * vectors[:, :, None], 1))

    def out_of_space(vectors: Array) -> Array:
        return _ordered_sum(space * vectors[:, None], 2)

    for done in range(stage.passes):
        slopes[group, place_in_group] = best.slopes_at(caps_kw)
        turns = _ordered_sum(slopes * direction, 1)[:, None] <= 0
        across_ridge = into_space(slopes - slopes_at_last_turn) * (turns & (done > 0))
        part_across = out_of_space(across_ridge)[:, :, None] * across_ridge[:, None]
        space -= (1 - stage.shrink) * part_across
        direction = np.where(turns, out_of_space(into_space(slopes)), direction)
        slopes_at_last_turn = np.where(turns, slopes, slopes_at_last_turn)
        strides_kw = np.where(turns, strides_kw, strides_kw * stage.growth)
        caps_kw = caps_kw - (strides_kw * direction)[group, place_in_group]


def least_caps(cost: Cost, months: Indices, scale_kw: Array) -> Array:
    """The best caps, [peak, design]. `scale_kw` is by design, and is about the highest cap."""
    best = _Best(cost, np.tile(scale_kw / 2, (len(months), 1)))
    for stage in stages_for(months):
        _descend(best, stage, months, scale_kw)
    return best.caps_kw
