"""The swarms that share their simulations: one for each ρ, in scenarios that differ in prices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.objective import violation
from hybridsize.engine.searches.swarm import SwarmSettings
from hybridsize.engine.study.study import Study
from hybridsize.sizing.search.particles import Particles, ranks
from hybridsize.sizing.search.space import Space

_FINISH_REACH = 0.1  # of a range: how far from the coarse leader a finish starts
_FEWEST_FINISHERS = 12


def settings_of(study: Study) -> SwarmSettings:
    assert isinstance(study.spec.search, SwarmSettings)
    return study.spec.search


def finishers(study: Study) -> int:
    """The particles of a finish."""
    return max(2 * len(study.variables) + 1, _FEWEST_FINISHERS)


def scores(scenario: Study, results: Mapping[str, Any], rho: float) -> Array:
    """For each design, how far it misses the limits, and its objective."""
    value = scenario.spec.objective.value(results, rho)
    value = np.nan_to_num(value, nan=np.inf, posinf=np.inf)
    return np.column_stack([violation(scenario.spec.limits, results), value])


class _Swarm:
    """The search for one ρ in one scenario. Its leader may be any swarm's find."""

    def __init__(self, scenario: Study, member: int, number: int, start: Array | None) -> None:
        self.scenario, self.member = scenario, member
        self.search, self.rho = settings_of(scenario), scenario.spec.objective.rho[number]
        dimensions, seed = len(scenario.variables), (self.search.seed, member, number)
        self._whole = Particles(self.search.particles, dimensions, seed)
        self.particles, self._patience = self._whole, self.search.patience
        if start is not None:
            self.particles = Particles(finishers(scenario), dimensions, seed)
            spacing = Space(scenario.variables).spacing
            self.particles.gather(start, np.maximum(spacing, _FINISH_REACH))
            self._patience = self.search.finish_patience
        self.leader, self.score = np.zeros(dimensions), np.full(2, np.inf)
        self.history: list[float] = []
        self._last_gain, self._idle = self.score, 0

    @property
    def searching(self) -> bool:
        return self._idle < self._patience

    def move(self, found: Array) -> None:
        if self.score[0] > 0 and self.particles is not self._whole:
            # Nothing near the coarse leader is feasible, so the means hid what decides.
            self.particles, self._patience = self._whole, self.search.patience
        else:
            self.particles.move(found, self.leader)

    def update_leader(self, points: Array, found: Array) -> None:
        best = int(ranks(np.vstack([self.score, found])).argmin())
        if best > 0:
            self.leader, self.score = points[best - 1], found[best - 1]
        self.history.append(self.score[1] if self.score[0] == 0 else np.nan)
        part = int(self._last_gain[0] == 0)
        before, now = self._last_gain[part], self.score[part]
        if now < before * (1 - np.copysign(self.search.tolerance, before)) and self.searching:
            self._last_gain, self._idle = self.score, 0
        else:
            self._idle += 1


class Flock:
    """Each generation, `propose` names the new designs, and `learn` takes their results.

    Designs are numbered in the order of their proposal, and none is proposed twice.
    Given the `leaders` of a flock that flew on a coarser step, it finishes around those.
    """

    def __init__(self, scenarios: Sequence[Study], leaders: Sequence[Array] = ()) -> None:
        self._space, self._search = Space(scenarios[0].variables), settings_of(scenarios[0])
        starts = iter(leaders)
        self._swarms = [
            _Swarm(scenario, member, number, next(starts, None))
            for member, scenario in enumerate(scenarios)
            for number in range(len(scenario.spec.objective.rho))
        ]
        self._rows: dict[bytes, int] = {}
        self._new_points = np.empty(0)
        self.generation = 0

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def searching(self) -> bool:
        unexplored = len(self) < self._space.size and self.generation < self._search.iterations
        return unexplored and any(swarm.searching for swarm in self._swarms)

    @property
    def leaders(self) -> list[Array]:
        return [swarm.leader for swarm in self._swarms]

    def _labels(self, points: Array) -> list[bytes]:
        return [design.tobytes() for design in self._space.designs(points) + 0.0]

    def _known(self, points: Array) -> list[bool]:
        labels = self._labels(points)
        first = {label: i for i, label in reversed(list(enumerate(labels)))}
        return [label in self._rows or first[label] < i for i, label in enumerate(labels)]

    def propose(self) -> dict[str, Array]:
        new = []
        for swarm in self._swarms:
            if swarm.searching:
                particles = swarm.particles
                if self.generation:
                    particles.avoid(self._known, swarm.leader, self._space.spacing)
                labels = self._labels(particles.position)
                for point, label in zip(particles.position, labels, strict=True):
                    if label not in self._rows:
                        self._rows[label] = len(self._rows)
                        new.append(point)
        self._new_points = np.reshape(new, (len(new), len(self._space.variables)))
        return self._space.columns(self._space.designs(self._new_points))

    def learn(self, tables: Sequence[Mapping[str, Any]]) -> None:
        """`tables` hold the results of all designs so far, one table for each scenario."""
        new = np.arange(len(self) - len(self._new_points), len(self))
        self.generation += 1
        for swarm in self._swarms:
            table, scenario, searched = tables[swarm.member], swarm.scenario, swarm.searching
            labels = self._labels(swarm.particles.position) if searched else []
            rows = np.concatenate([new, [self._rows[label] for label in labels]]).astype(int)
            read = {name: table[name][rows] for name in scenario.spec.decisive}
            found = scores(scenario, read, swarm.rho)
            swarm.update_leader(self._new_points, found[: len(new)])
            if swarm.searching and self.searching:
                swarm.move(found[len(new) :])

    def history(self) -> Array:
        """The best objective so far, by scenario, ρ and generation; NaN until one is feasible."""
        histories = np.array([swarm.history for swarm in self._swarms])
        return histories.reshape(self._swarms[-1].member + 1, -1, self.generation)
