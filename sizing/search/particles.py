"""One particle swarm in the unit cube, moved by pyswarms.

A score is a pair: how far a design misses its limits, and its objective. Pairs compare in that
order, so no penalty needs a weight (Deb, "An efficient constraint handling method for genetic
algorithms", 2000).
"""

import functools
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hybridsize.engine.declare import Array

_OPTIONS = {"w": 0.6, "c1": 1.2, "c2": 1.5}
_FASTEST = 0.5  # of a range, per generation
_MOST_SWEEPS = 30
_GLOBAL_STATE = threading.Lock()


@functools.cache
def _pyswarms() -> tuple[Any, Any, Any]:
    """Its backend and two handlers.

    Its import and constructors would write report.log and replace the root log handlers, unless
    LOG_CFG names another configuration.
    """
    with _GLOBAL_STATE:
        users = os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("unchanged_logging.json"))
        try:
            from pyswarms import backend

            handlers = backend.VelocityHandler("unmodified"), backend.BoundaryHandler("nearest")
            return backend, *handlers
        finally:
            del os.environ["LOG_CFG"]
            os.environ.update({} if users is None else {"LOG_CFG": users})


@contextmanager
def _global_generator(seed: int) -> Iterator[None]:
    """pyswarms draws from NumPy's global generator, which belongs to the caller."""
    with _GLOBAL_STATE:
        users = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(users)  # noqa: NPY002


def ranks(scores: Array) -> Array:
    """Each score's place in order. Ties go to the first."""
    return np.argsort(np.lexsort(scores.T[::-1])).astype(float)


def _product(left: Array, right: Array) -> Array:
    """`left @ right`, summed in one order. BLAS rounds differently on each kind of processor."""
    return np.add.accumulate(left[..., None] * right, axis=-2)[..., -1, :]


def principal_axes(points: Array) -> Array:
    """The eigenvectors of `points.T @ points` as columns, by rising eigenvalue.

    Few points leave some axes free, and LAPACK's choice of those follows its rounding. Jacobi's
    cyclic method in plain floats gives the same axes on every machine.
    """
    moments, count = _product(points.T, points).tolist(), points.shape[1]
    axes = np.eye(count).tolist()
    negligible = 1e-12 * max((moments[i][i] for i in range(count)), default=0)
    for _ in range(_MOST_SWEEPS):
        turned = False
        for p, q in itertools.combinations(range(count), 2):
            if abs(moments[p][q]) <= negligible:
                continue
            turned, ratio = True, (moments[q][q] - moments[p][p]) / (2 * moments[p][q])
            tan = math.copysign(1, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cos = 1 / math.sqrt(tan * tan + 1)
            sin = tan * cos
            for row in (*moments, *axes):
                row[p], row[q] = cos * row[p] - sin * row[q], sin * row[p] + cos * row[q]
            pairs = list(zip(moments[p], moments[q], strict=True))
            moments[p] = [cos * a - sin * b for a, b in pairs]
            moments[q] = [sin * a + cos * b for a, b in pairs]
        if not turned:
            break
    return np.reshape(axes, (count, count))[:, np.argsort(np.diagonal(moments), kind="stable")]


class Particles:
    """Its course depends on the seed and on the scores that it is told, and on nothing else."""

    def __init__(self, count: int, dimensions: int, seed: Sequence[int]) -> None:
        self._random = np.random.default_rng(seed)
        strata = self._random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
        self.position = (strata + self._random.random(strata.shape)) / count
        self._velocity = (self._random.random(strata.shape) - self.position) / 2
        self._own_best = self.position.copy()
        self._own_score = np.full((count, 2), np.inf)

    def gather(self, centre: Array, reach: Array) -> None:
        """Start from a point, from both its sides along every axis, and from others near it."""
        sides = np.vstack([np.zeros_like(centre), np.eye(len(centre)), -np.eye(len(centre))])
        offsets = np.vstack([sides, 2 * self.position[len(sides) :] - 1]) * reach
        self.position = np.clip(centre + offsets, 0, 1)
        self._own_best, self._velocity = self.position.copy(), self.position - centre

    def move(self, scores: Array, leader: Array) -> None:
        """Take the scores of `position`, and move on. `leader` is the best point known."""
        backend, unmodified, nearest = _pyswarms()
        swarm = backend.Swarm(self.position, self._velocity, pbest_pos=self._own_best)
        swarm.pbest_cost, swarm.current_cost = np.split(
            ranks(np.concatenate([self._own_score, scores])), 2
        )
        gained = swarm.current_cost < swarm.pbest_cost
        self._own_score[gained] = scores[gained]
        self._own_best, places = backend.compute_pbest(swarm)

        # pyswarms draws a weight for each axis, which throws particles off a valley or a limit
        # that runs across the axes. So it works on the principal axes of the better points.
        better = self._own_best[np.argsort(places)[: max(len(places) // 2, 2)]] - leader
        axes = principal_axes(better)
        turned = backend.Swarm(
            _product(self.position, axes),
            _product(self._velocity, axes),
            options=_OPTIONS,
            pbest_pos=_product(self._own_best, axes),
            best_pos=_product(leader, axes),
        )
        with _global_generator(int(self._random.integers(2**32))):
            velocity = backend.compute_velocity(turned, (-_FASTEST, _FASTEST), unmodified)
        swarm.velocity = _product(velocity, axes.T)
        bounds = np.zeros_like(leader), np.ones_like(leader)
        moved = backend.compute_position(swarm, bounds, nearest)
        self.position, self._velocity = moved, moved - self.position

    def avoid(self, known: Callable[[Array], Any], leader: Array, spacing: Array) -> None:
        """Send particles that stand on known designs to new ones, ever further from the leader."""
        for reach in (0.5, 0.7, 1, 1.5, 2, 3):
            idle = np.flatnonzero(known(self.position))
            if not len(idle):
                break
            jump = self._random.normal(size=(len(idle), len(leader))) * reach * spacing
            self.position[idle] = np.clip(leader + jump, 0, 1)
