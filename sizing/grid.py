"""Exhaustive search: every combination of the design variables, in blocks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridsize.engine import batch
from hybridsize.engine.errors import refuse
from hybridsize.engine.study.study import Study
from hybridsize.kernels.lanes import LANES
from hybridsize.sizing import store
from hybridsize.sizing.blocks import Blocks
from hybridsize.sizing.execution import Executor
from hybridsize.sizing.scenarios import Index, Scenarios

MAX_DESIGNS = 2_000_000_000

_BLOCK_NS = 0.5e9
_LARGEST_BLOCK = 65_536
_FEWEST_BLOCKS = 8


def grid_shape(study: Study) -> tuple[int, ...]:
    refuse(
        f"{study.source}: {variable.key} has no step, but a grid needs one. Add a step, "
        'or set search.method = "pso".'
        for variable in study.variables
        if variable.continuous
    )
    shape = tuple(variable.count for variable in study.variables)
    cells = math.prod(shape) * math.prod(len(axis.settings) for axis in study.axes)
    if cells > MAX_DESIGNS:
        sizes = " × ".join(f"{v.count:,} {v.name}" for v in study.variables)
        refuse(
            [
                f"{study.source}: the grid has {cells:,} designs ({sizes}), but the limit is "
                f"{MAX_DESIGNS:,}. Use longer steps, or the swarm."
            ]
        )
    return shape


def plan_blocks(scenarios: Scenarios) -> Blocks:
    """Blocks depend on the study alone, so a store is the same whatever ran it."""
    shape = grid_shape(scenarios.study)
    spread = math.prod(shape) * len(scenarios.groups) / _FEWEST_BLOCKS
    cells = min(_BLOCK_NS / scenarios.design_ns, max(spread, 1e8 / scenarios.design_ns))
    return Blocks.of_about(int(np.clip(cells, LANES, _LARGEST_BLOCK)), shape)


def block_designs(study: Study, region: tuple[slice, ...]) -> dict[str, Any]:
    axes = [variable.values()[part] for variable, part in zip(study.variables, region, strict=True)]
    mesh = np.meshgrid(*axes, indexing="ij")
    return {v.name: values.ravel() for v, values in zip(study.variables, mesh, strict=True)}


@dataclass(frozen=True)
class GridJob:
    """What every task of one grid needs."""

    study: Study
    blocks: Blocks
    cube: store.Cube

    def __call__(self, task: tuple[list[Index], int]) -> int:
        """Simulate one block, and price and write it for each scenario of a group."""
        group, number = task
        region, shape = self.blocks.region(number), self.blocks.shape_of(number)
        designs, count = block_designs(self.study, region), math.prod(shape)
        totals = batch.physical_totals(self.study.scenario(group[0]), designs, count)
        for index in group:
            results = batch.priced(self.study.scenario(index), designs, totals)
            self.cube.write((*index, *region), {n: v.reshape(shape) for n, v in results.items()})
        return count


def create_cube(scenarios: Scenarios, blocks: Blocks, path: str) -> store.Cube:
    study = scenarios.study
    coordinates = {variable.name: variable.values() for variable in study.variables}
    return store.create(path, scenarios, coordinates, blocks.chunk)


def search(scenarios: Scenarios, blocks: Blocks, cube: store.Cube, on: Executor) -> Iterator[int]:
    """Fill the cube, yielding the number of designs in each finished block."""
    tasks = ((group, number) for group in scenarios.groups for number in range(len(blocks)))
    return on.map(GridJob(scenarios.study, blocks, cube), tasks)
