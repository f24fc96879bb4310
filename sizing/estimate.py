"""What a run would take, from a short trial."""

import math
import time
from dataclasses import dataclass

import numpy as np

from hybridsize.engine import batch
from hybridsize.engine.study.study import Study
from hybridsize.kernels.lanes import LANES
from hybridsize.sizing import grid
from hybridsize.sizing.execution import local_cores
from hybridsize.sizing.scenarios import Scenarios

_TRIAL_NS = 1e8


@dataclass(frozen=True)
class Estimate:
    designs: int
    scenarios: int
    simulations: int
    cores: int
    seconds: float
    most_bytes: int  # before compression
    notices: list[str]


def estimate(study: Study) -> Estimate:
    """Check every scenario, and time a few designs of the first."""
    designs = math.prod(grid.grid_shape(study))
    scenarios = Scenarios.of(study)
    blocks = grid.plan_blocks(scenarios)
    middle = grid.block_designs(study, blocks.region(len(blocks) // 2))
    count = min(
        math.prod(blocks.shape_of(len(blocks) // 2)),
        max(LANES, int(_TRIAL_NS / scenarios.design_ns)),
    )
    first = study.scenario(scenarios.groups[0][0])
    first.prepared()
    started = time.perf_counter()
    batch.all_results(first, {name: np.array(v[:count]) for name, v in middle.items()}, count)
    each_s = (time.perf_counter() - started) / count
    simulations, cases = designs * len(scenarios.groups), math.prod(scenarios.shape)
    cores = min(local_cores(), len(blocks) * len(scenarios.groups))
    most_bytes = 8 * designs * cases * len(scenarios.results)
    seconds = simulations * each_s / cores
    return Estimate(designs, cases, simulations, cores, seconds, most_bytes, scenarios.notices)
