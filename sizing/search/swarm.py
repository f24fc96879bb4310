"""Search by particle swarm: each generation is simulated on Dask, and its rows are stored."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError
from hybridsize.engine.names import OBJECTIVE
from hybridsize.engine.searches.swarm import SwarmSettings
from hybridsize.engine.series.model import WARNING
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.choice import RHO
from hybridsize.sizing.execution.executors import Executor
from hybridsize.sizing.output.wording import by_scenario
from hybridsize.sizing.search import coarse
from hybridsize.sizing.search.jobs import Run
from hybridsize.sizing.search.multi_swarm import MultiSwarm, refinement_particles, settings_of
from hybridsize.sizing.search.sequential import SequentialSearch, Trials
from hybridsize.sizing.search.space import Space
from hybridsize.sizing.search.staged_swarms import StagedSwarms, optional_axes
from hybridsize.sizing.search.stages import Stage, most_stages
from hybridsize.sizing.store.scenarios import Index
from hybridsize.sizing.store.survey import Survey

MAX_EVALUATIONS = 5_000_000


class Swarm(SequentialSearch):
    """Particle swarm optimisation, with an optional coarse stage. See docs/search.md."""

    settings = SwarmSettings
    caveat = (
        "This is a swarm's result, so it chooses only among the designs that were tried. "
        "A new run may find a better one."
    )

    def __init__(self, study: Study) -> None:
        study = study.with_upper_ends({})
        super().__init__(study)
        search, group_size = settings_of(study), max(map(len, self.scenarios.groups))
        total_generations = search.iterations * len(study.spec.objective.rho) * group_size
        size = Space(study.variables).size
        stage_designs = int(min(search.particles * total_generations, size))
        if stage_designs * group_size > MAX_EVALUATIONS:
            raise InputError(
                f"{study.source}: the swarms could price {stage_designs * group_size:,} designs "
                f"together, but the limit is {MAX_EVALUATIONS:,}. Use fewer particles."
            )
        optional = optional_axes([scenario for _, scenario in study.scenarios()])
        self.designs = int(min(stage_designs * most_stages(study.variables, optional), size))
        if search.coarse_step is not None:
            self.unstored_designs = self.designs * coarse.checked_share_of_steps(self.scenarios)
            self.designs = max(
                self.designs, int(min(refinement_particles(study) * total_generations, size))
            )
        self._histories: dict[Index, Array] = {}
        self._warnings: dict[Index, list[str]] = {}

    def sample(self) -> dict[str, Array]:
        return MultiSwarm([self.study.scenario(self.scenarios.groups[0][0])]).propose()

    def explore(self, trials: Trials) -> Iterator[int]:
        outcome = None
        if settings_of(self.study).coarse_step is not None:
            outcome = yield from coarse.run_coarse_stage(trials)
        swarms: StagedSwarms | MultiSwarm
        if outcome is None:
            swarms = StagedSwarms(trials.scenarios)
        else:
            stage = Stage(outcome.ranges, outcome.best.designs)
            swarms = MultiSwarm(trials.scenarios, stage, refines=True)
        while swarms.searching:
            simulated = trials.add(swarms.propose(), len(swarms) - trials.count)
            swarms.update(trials.tables)
            yield simulated
        self._histories |= dict(zip(trials.group, swarms.history(), strict=True))
        if isinstance(swarms, StagedSwarms):
            outcome = swarms.outcome
        assert outcome is not None
        warnings = [WARNING + problem for problem in outcome.unbounded_sizes()]
        self._warnings |= dict.fromkeys(trials.group, warnings)

    def fill(self, run: Run, survey: Survey, executor: Executor) -> Iterator[int]:
        yield from super().fill(run, survey, executor)
        run.store.attributes["notices"] = [
            *run.store.attributes["notices"],
            *by_scenario(self._warnings, self.study),
        ]
        if run.keeps_history:
            run.store.add_group(
                "convergence", _convergence(run.study, self.scenarios.shape, self._histories)
            )


def _convergence(study: Study, shape: tuple[int, ...], histories: dict[Index, Array]) -> xr.Dataset:
    """Build the best objective by scenario, ρ and generation. A short history repeats its end."""
    longest, described = max(history.shape[1] for history in histories.values()), attributes(study)
    rhos = np.array(study.spec.objective.rho, float)
    objective = np.empty((*shape, len(rhos), longest))
    for index, history in histories.items():
        objective[index] = np.pad(history, ((0, 0), (0, longest - history.shape[1])), mode="edge")
    coordinates = {
        axis.name: (axis.name, axis.labels(), described[axis.name]) for axis in study.axes
    }
    generation = {"units": "1", "long_name": "generation of the swarm"}
    along = {
        "rho": ("rho", rhos, RHO),
        "iteration": ("iteration", np.arange(1, longest + 1), generation),
    }
    dimensions = [*coordinates, *along]
    return xr.Dataset(
        {OBJECTIVE: (dimensions, objective, described[OBJECTIVE])}, coordinates | along
    )
