"""One particle swarm in the unit cube, moved by pyswarms.

A score is a pair: how far a design violates its limits, and its objective. Scores are compared
by the violation first, so no penalty weight is needed (Deb, "An efficient constraint handling
method for genetic algorithms", 2000).
"""

import functools
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from hybridsize.engine.declare import Array

_OPTIONS = {"w": 0.6, "c1": 1.2, "c2": 1.5}  # inertia; pulls to the personal and global best
_MAX_SPEED = 0.5  # as a share of a range, per generation
_MAX_JACOBI_SWEEPS = 30
_ELITE_SHARE = 1 / 6  # of the particles: those with the best personal bests
_SCATTER = 0.5  # the steps of `regroup` are scaled by a random factor from e^−0.5 to e^0.5
_GLOBAL_STATE = threading.Lock()


@functools.cache
def _pyswarms() -> tuple[ModuleType, object, object]:
    """Import pyswarms, and return its backend, a velocity handler and a boundary handler.

    The import and the constructors would write report.log and replace the root log handlers. To
    prevent that, LOG_CFG names a configuration that changes nothing.
    """
    with _GLOBAL_STATE:
        previous = os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("unchanged_logging.json"))
        try:
            from pyswarms import backend

            handlers = backend.VelocityHandler("unmodified"), backend.BoundaryHandler("nearest")
            return backend, *handlers
        finally:
            del os.environ["LOG_CFG"]
            os.environ.update({} if previous is None else {"LOG_CFG": previous})


@contextmanager
def _global_generator(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, from which pyswarms draws, and restore it afterwards."""
    with _GLOBAL_STATE:
        previous = np.random.get_state(legacy=False)  # noqa: NPY002
        # NumPy restores the 624 words of its usual generator much sooner from a list.
        if previous["bit_generator"] == "MT19937":
            previous["state"]["key"] = previous["state"]["key"].tolist()
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(previous)  # noqa: NPY002


def ranks(scores: Array) -> Array:
    """Return the rank of each score, 0 for the best. Of equal scores, the first ranks better."""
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
    all_rows = moments + axes
    negligible = 1e-12 * max((moments[i][i] for i in range(count)), default=0)
    for _ in range(_MAX_JACOBI_SWEEPS):
        turned = False
        for p, q in itertools.combinations(range(count), 2):
            if abs(moments[p][q]) <= negligible:
                continue
            turned = True
            # The rotation in the plane of axes p and q that makes moments[p][q] zero.
            ratio = (moments[q][q] - moments[p][p]) / (2 * moments[p][q])
            tan = math.copysign(1, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cos = 1 / math.sqrt(tan * tan + 1)
            sin = tan * cos
            for row in all_rows:
                at_p, at_q = row[p], row[q]
                row[p], row[q] = cos * at_p - sin * at_q, sin * at_p + cos * at_q
            row_p, row_q = moments[p], moments[q]
            for i in range(count):
                at_p, at_q = row_p[i], row_q[i]
                row_p[i], row_q[i] = cos * at_p - sin * at_q, sin * at_p + cos * at_q
        if not turned:
            break
    return np.reshape(axes, (count, count))[:, np.argsort(np.diagonal(moments), kind="stable")]


class Particles:
    """The particles of one swarm. Their moves depend only on the seed and on the scores."""

    def __init__(self, count: int, dimensions: int, seed: Sequence[int]) -> None:
        self._random = np.random.default_rng(seed)
        # A Latin hypercube: along each axis, each of `count` equal strata holds one particle.
        strata = self._random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
        self.position = (strata + self._random.random(strata.shape)) / count
        self._velocity = (self._random.random(strata.shape) - self.position) / 2
        self._personal_best = self.position.copy()
        self._personal_best_score = np.full((count, 2), np.inf)

    def seed_with(self, point: Array) -> None:
        """Put the first particle on a point that is known to be good."""
        self.position[0] = self._personal_best[0] = point

    def gather_near(self, centre: Array, reach: float) -> None:
        """Put the first particle on `centre`, and draw half of the others to within `reach`."""
        near = slice(1, len(self.position) // 2 + 1)
        self.position[near] = np.clip(centre + (2 * self.position[near] - 1) * reach, 0, 1)
        self._personal_best[near], self._velocity[near] = self.position[near], 0
        self.seed_with(centre)

    def start_near(self, centre: Array, reach: Array) -> None:
        """Put one particle on `centre`, two at ± `reach` along each axis, and the rest nearby."""
        sides = np.vstack([np.zeros_like(centre), np.eye(len(centre)), -np.eye(len(centre))])
        offsets = np.vstack([sides, 2 * self.position[len(sides) :] - 1]) * reach
        self.position = np.clip(centre + offsets, 0, 1)
        self._personal_best, self._velocity = self.position.copy(), self.position - centre

    def move(self, scores: Array, global_best: Array) -> None:
        """Take the scores of the present positions, and move the particles by one generation."""
        backend, unmodified, nearest = _pyswarms()
        swarm = backend.Swarm(self.position, self._velocity, pbest_pos=self._personal_best)
        all_ranks = ranks(np.concatenate([self._personal_best_score, scores]))
        swarm.pbest_cost, swarm.current_cost = all_ranks.reshape(2, -1)
        improved = swarm.current_cost < swarm.pbest_cost
        self._personal_best_score[improved] = scores[improved]
        self._personal_best, best_ranks = backend.compute_pbest(swarm)

        # pyswarms draws a weight for each axis, which throws particles off a valley or a limit
        # that runs across the axes. So it works on the principal axes of the better points.
        better_half = np.argsort(best_ranks)[: max(len(best_ranks) // 2, 2)]
        axes = principal_axes(self._personal_best[better_half] - global_best)
        rotated = backend.Swarm(
            _product(self.position, axes),
            _product(self._velocity, axes),
            options=_OPTIONS,
            pbest_pos=_product(self._personal_best, axes),
            best_pos=_product(global_best, axes),
        )
        with _global_generator(int(self._random.integers(2**32))):
            velocity = backend.compute_velocity(rotated, (-_MAX_SPEED, _MAX_SPEED), unmodified)
        swarm.velocity = _product(velocity, axes.T)
        bounds = np.zeros_like(global_best), np.ones_like(global_best)
        moved = backend.compute_position(swarm, bounds, nearest)
        self.position, self._velocity = moved, moved - self.position

    def regroup(self, global_best: Array) -> Array:
        """Move the worse half of the particles to new points around the global best.

        The points are drawn from a normal distribution with the spread of the best personal bests
        around the global best, as in estimation of distribution algorithms. That spread stretches
        along a valley or a limit, and shrinks as the swarm closes in. Return the worst score among
        those personal bests.
        """
        order = np.lexsort(self._personal_best_score.T[::-1])
        count = max(round(_ELITE_SHARE * len(order)), len(global_best) + 1)
        elite, worse_half = order[1 : count + 1], order[(len(order) + 1) // 2 :]
        weights = self._random.normal(size=(len(worse_half), len(elite))) / math.sqrt(len(elite))
        steps = _product(weights, self._personal_best[elite] - global_best)
        steps *= np.exp(self._random.uniform(-_SCATTER, _SCATTER, (len(worse_half), 1)))
        self.position[worse_half] = np.clip(global_best + steps, 0, 1)
        self._velocity[worse_half] = 0
        return self._personal_best_score[elite[-1]]

    def avoid_known(
        self, known: Callable[[Array], Sequence[bool]], global_best: Array, spacing: Array
    ) -> None:
        """Move particles off designs that are already known, to points near the global best.

        Each attempt jumps further than the attempt before.
        """
        for reach in (0.5, 0.7, 1, 1.5, 2, 3):
            on_known = np.flatnonzero(known(self.position))
            if not len(on_known):
                break
            jump = self._random.normal(size=(len(on_known), len(global_best))) * reach * spacing
            self.position[on_known] = np.clip(global_best + jump, 0, 1)
