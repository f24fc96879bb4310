"""Several swarms that share their simulations.

There is one swarm for each ρ in each scenario of a group. The scenarios differ only in prices.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hybridsize.engine.components.base import Renewable
from hybridsize.engine.declare import Array
from hybridsize.engine.objective import violation
from hybridsize.engine.searches.swarm import SwarmSettings
from hybridsize.engine.study.study import Study
from hybridsize.sizing.search.particles import Particles, ranks
from hybridsize.sizing.search.space import Space
from hybridsize.sizing.search.stages import Best, Stage

_REFINEMENT_REACH = 0.1  # how far from the coarse stage's best point, as a share of a range
_MIN_REFINEMENT_PARTICLES = 12
_VIOLATION, _OBJECTIVE = 0, 1  # the two parts of a score

# Automatic ranges take several stages. A *quick* swarm is larger, and needs far fewer generations.
_QUICK_DEFAULTS = {"particles": 64, "patience": 4, "tolerance": 6e-4}
# Steps make local optima, so the swarm waits longer.
_QUICK_DEFAULTS_WITH_STEPS: dict[str, float] = {"particles": 64, "patience": 8}
# Sizes that can replace each other, such as PV and wind, give long valleys with several optima. A
# quick swarm settles in the first one that it meets, so it is only for a simple plant.
_THOROUGH_DEFAULTS = {"particles": 64, "patience": 12, "tolerance": 2e-4}
_SIMPLE_TYPES = ("battery", "inverter", "generator")  # beside one renewable
_MOST_SIMPLE_SIZES = 4
_EARLY_STAGE_FACTOR = 10.0  # on `tolerance`, for the spread at which an earlier stage has converged
_FINE_STAGE_FACTOR = 0.1  # likewise, for a stage that refines small sizes
_LAST_STAGE_REACH = 0.04  # half of the last stage's particles start this near its seed
_HOPELESS_SPREADS = 4.0  # a swarm gives up if its rival is better by this many times its spread


def settings_of(study: Study) -> SwarmSettings:
    """Return the study's swarm settings. Another search that needs a swarm gets the defaults."""
    search = study.spec.search
    settings = search if isinstance(search, SwarmSettings) else SwarmSettings(method="pso")
    if not _has_only_sizes_and_an_automatic_range(study):
        return settings
    if not _is_simple_plant(study):
        defaults = _THOROUGH_DEFAULTS
    elif all(variable.continuous for variable in study.variables):
        defaults = _QUICK_DEFAULTS
    else:
        defaults = _QUICK_DEFAULTS_WITH_STEPS
    return settings.model_copy(update=defaults | settings.model_dump(exclude_unset=True))


def _has_only_sizes_and_an_automatic_range(study: Study) -> bool:
    """Control settings make distant optima, which a quick swarm would miss."""
    variables = study.variables
    return any(v.automatic for v in variables) and all(v.is_size for v in variables)


def _is_simple_plant(study: Study) -> bool:
    """Tell whether the continuous sizes are few, and of the kinds that a quick swarm can find."""
    names = [variable.key.split(".")[1] for variable in study.variables if variable.continuous]
    components = [study.spec.components[name] for name in set(names)]
    others = [component for component in components if component.type not in _SIMPLE_TYPES]
    has_at_most_one_renewable = len(others) <= 1 and all(isinstance(c, Renewable) for c in others)
    return has_at_most_one_renewable and len(names) <= _MOST_SIMPLE_SIZES


def _is_quick(study: Study) -> bool:
    return _has_only_sizes_and_an_automatic_range(study) and _is_simple_plant(study)


def refinement_particles(study: Study) -> int:
    """Return the number of particles in the refinement that follows a coarse stage."""
    return max(2 * len(study.variables) + 1, _MIN_REFINEMENT_PARTICLES)


def scores(scenario: Study, results: Mapping[str, Array], rho: float) -> Array:
    """Return a row for each design: how far it violates the limits, and its objective."""
    value = scenario.spec.objective.value(results, rho)
    value = np.where(np.isnan(value), np.inf, value)
    return np.column_stack([violation(scenario.spec.limits, results), value])


class _Swarm:
    """The search for one ρ in one scenario. Its global best may come from another swarm.

    `numbers` are those of the scenario and of ρ, and of the stage if it is not the first.
    """

    def __init__(self, scenario: Study, numbers: tuple[int, ...]) -> None:
        self.scenario, self.scenario_number = scenario, numbers[0]
        self.search, self.rho = settings_of(scenario), scenario.spec.objective.rho[numbers[1]]
        dimensions, self._seed = len(scenario.variables), (self.search.seed, *numbers)
        self._full_range_particles = Particles(self.search.particles, dimensions, self._seed)
        self.particles, self._patience = self._full_range_particles, self.search.patience
        self.global_best, self.score = np.zeros(dimensions), np.full(2, np.inf)
        self.history: list[float] = []
        self._score_at_last_gain, self._stalled_generations = self.score, 0
        self.regroups = _is_quick(scenario)
        self.precision = self.search.tolerance  # the relative spread at which it has converged
        self.rival = np.full(2, np.inf)  # the score of another architecture
        self.rows: list[int] = []  # the number of the design on which each particle stands

    def refine(self, start: Array, space: Space) -> None:
        """Search only near a point, with fewer particles."""
        self.particles = Particles(refinement_particles(self.scenario), len(start), self._seed)
        self.particles.start_near(start, np.maximum(space.spacing, _REFINEMENT_REACH))
        self._patience, self.regroups = self.search.finish_patience, False

    @property
    def searching(self) -> bool:
        return self._stalled_generations < self._patience

    def move(self, new_scores: Array) -> None:
        if self.score[_VIOLATION] > 0 and self.particles is not self._full_range_particles:
            # Nothing near the coarse stage's best point is feasible: the coarse step hid the peaks
            # that decide. Start again as an ordinary swarm.
            self.particles, self._patience = self._full_range_particles, self.search.patience
        else:
            self.particles.move(new_scores, self.global_best)
            if self.regroups and self._is_settled(self.particles.regroup(self.global_best)):
                self._patience = 0

    def _is_settled(self, elite_score: Array) -> bool:
        """Tell whether the best particles agree on the objective, or are far behind the rival."""
        if elite_score[_VIOLATION] > 0 or not np.isfinite(elite_score[_OBJECTIVE]):
            return False
        best = self.score[_OBJECTIVE]
        spread = elite_score[_OBJECTIVE] - best
        if (
            self.rival[_VIOLATION] == 0
            and best - _HOPELESS_SPREADS * spread > self.rival[_OBJECTIVE]
        ):
            return True
        return bool(spread < self.precision * abs(best))

    def update_global_best(self, points: Array, new_scores: Array) -> None:
        """Take one generation's new points, and count the generations without a gain."""
        best = int(ranks(np.vstack([self.score, new_scores])).argmin())
        if best > 0:
            self.global_best, self.score = points[best - 1], new_scores[best - 1]
        is_feasible = self.score[_VIOLATION] == 0
        self.history.append(self.score[_OBJECTIVE] if is_feasible else np.nan)

        # Until a design is feasible, a gain is a fall of the violation.
        part = _OBJECTIVE if self._score_at_last_gain[_VIOLATION] == 0 else _VIOLATION
        before = self._score_at_last_gain[part]
        threshold = before * (1 - np.copysign(self.search.tolerance, before))
        if self.score[part] < threshold and self.searching:
            self._score_at_last_gain = self.score
            self._stalled_generations = 0
        else:
            self._stalled_generations += 1


class MultiSwarm:
    """In each generation, `propose` gives the new designs, and `update` takes their results.

    Designs are numbered in the order in which they are proposed, and none is proposed twice,
    even if an `earlier` stage proposed it. With `refines`, the swarms stay near the stage's seeds.
    """

    def __init__(
        self,
        scenarios: Sequence[Study],
        stage: Stage | None = None,
        earlier: "MultiSwarm | None" = None,
        *,
        refines: bool = False,
    ) -> None:
        stage = stage or Stage(scenarios[0].starting_ranges)
        self._space, self._search = Space(stage.ranges), settings_of(scenarios[0])
        self._stage_number: int = earlier._stage_number + 1 if earlier is not None else 0
        later_stage = (self._stage_number,) if self._stage_number else ()
        self._swarms = [
            _Swarm(scenario, (scenario_number, rho_number, *later_stage))
            for scenario_number, scenario in enumerate(scenarios)
            for rho_number in range(len(scenario.spec.objective.rho))
        ]
        if stage.seeds is not None:
            for swarm, point in zip(self._swarms, self._space.points(stage.seeds), strict=True):
                if refines:
                    swarm.refine(point, self._space)
                elif stage.is_last and swarm.regroups:
                    swarm.particles.gather_near(point, _LAST_STAGE_REACH)
                else:
                    swarm.particles.seed_with(point)
        for number, swarm in enumerate(self._swarms):
            swarm.precision *= 1 if stage.is_last else _EARLY_STAGE_FACTOR
            swarm.precision *= _FINE_STAGE_FACTOR if stage.is_fine else 1
            swarm.rival = swarm.rival if stage.rivals is None else stage.rivals[number]
        # The number of each design of all stages, by its key.
        self._rows: dict[bytes, int] = {} if earlier is None else earlier._rows
        self._visited: set[bytes] = set()  # the keys of this stage's designs
        self._new_points, self._new_rows = np.empty(0), list[int]()  # of the last generation
        self._last_keys: tuple[bytes | None, list[bytes]] = None, []  # of the last points asked for
        self.generation = 0

    def __len__(self) -> int:
        """Return the number of designs that have been proposed, in all stages so far."""
        return len(self._rows)

    @property
    def searching(self) -> bool:
        is_exhausted = len(self._visited) >= self._space.size
        may_go_on = not is_exhausted and self.generation < self._search.iterations
        return may_go_on and any(swarm.searching for swarm in self._swarms)

    @property
    def best(self) -> Best:
        """The global best of each swarm."""
        points = np.array([swarm.global_best for swarm in self._swarms])
        return Best(self._space.designs(points), np.array([swarm.score for swarm in self._swarms]))

    def _keys(self, points: Array) -> list[bytes]:
        """Return the bytes of each point's design. Adding 0.0 turns −0.0 into 0.0."""
        if self._last_keys[0] != (content := points.tobytes()):
            designs = self._space.designs(points) + 0.0
            whole, width = designs.tobytes(), designs.shape[1] * designs.itemsize
            keys = [whole[row * width : (row + 1) * width] for row in range(len(designs))]
            self._last_keys = content, keys
        return self._last_keys[1]

    def _known(self, points: Array) -> list[bool]:
        """Tell for each point whether its design was proposed before, or repeats an earlier
        point.
        """
        keys = self._keys(points)
        if len(set(keys)) == len(keys):
            return [key in self._visited for key in keys]
        first = {key: i for i, key in reversed(list(enumerate(keys)))}
        return [key in self._visited or first[key] < i for i, key in enumerate(keys)]

    def propose(self) -> dict[str, Array]:
        """Return the designs on which particles stand and which were not proposed before."""
        known, self._new_rows = len(self), []
        points = [np.empty((0, len(self._space.variables)))]
        for swarm in self._swarms:
            if swarm.searching:
                particles = swarm.particles
                if self.generation:
                    particles.avoid_known(self._known, swarm.global_best, self._space.spacing)
                keys, on_new_designs = self._keys(particles.position), []
                for particle, key in enumerate(keys):
                    if key not in self._visited:
                        self._visited.add(key)
                        self._new_rows.append(self._rows.setdefault(key, len(self._rows)))
                        on_new_designs.append(particle)
                points.append(particles.position[on_new_designs])
                swarm.rows = [self._rows[key] for key in keys]
        self._new_points = np.concatenate(points)
        unknown = self._new_points[np.array(self._new_rows) >= known]
        return self._space.columns(self._space.designs(unknown))

    def update(self, tables: Sequence[Mapping[str, Array]]) -> None:
        """Score the designs and move the swarms. Each scenario's table has all results so far."""
        new = self._new_rows
        self.generation += 1
        for swarm in self._swarms:
            table, scenario = tables[swarm.scenario_number], swarm.scenario
            rows = np.array(new + swarm.rows if swarm.searching else new, int)
            results = {name: table[name][rows] for name in scenario.spec.decisive}
            new_scores = scores(scenario, results, swarm.rho)
            swarm.update_global_best(self._new_points, new_scores[: len(new)])
            if swarm.searching and self.searching:
                swarm.move(new_scores[len(new) :])

    def history(self) -> Array:
        """The best objective so far, by scenario, ρ and generation; NaN until one is feasible."""
        histories = np.array([swarm.history for swarm in self._swarms])
        return histories.reshape(self._swarms[-1].scenario_number + 1, -1, self.generation)
