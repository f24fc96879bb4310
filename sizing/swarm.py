"""Search by particle swarm: each generation is simulated on Dask, and its rows are stored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hybridsize.engine import batch
from hybridsize.engine.evaluation import attributes
from hybridsize.engine.study.study import Study
from hybridsize.sizing import store
from hybridsize.sizing.execution import Executor
from hybridsize.sizing.flock import Flock
from hybridsize.sizing.scenarios import Index, Scenarios
from hybridsize.sizing.space import Space


def most_designs(scenarios: Scenarios) -> int:
    study, search = scenarios.study, scenarios.study.spec.search
    swarms = len(study.spec.objective.rho) * max(map(len, scenarios.groups))
    return int(min(search.particles * search.iterations * swarms, Space(study.variables).size))


@dataclass(frozen=True)
class SwarmJob:
    study: Study

    def __call__(self, task: tuple[Index, int, dict[str, Any], int]) -> Any:
        index, first, designs, count = task
        return first, batch.physical_totals(self.study.scenario(index), designs, count)


def search(scenarios: Scenarios, cube: store.Cube, on: Executor) -> Iterator[int]:
    study, size = scenarios.study, most_designs(scenarios)
    rhos = study.spec.objective.rho
    history = np.full((*scenarios.shape, len(rhos), study.spec.search.iterations), np.nan)
    longest = 0
    for group in scenarios.groups:
        members = [study.scenario(index) for index in group]
        flock = Flock(members)
        tables: list[dict[str, Any]] = [{} for _ in group]
        while flock.flying:
            first = len(flock)
            designs = flock.propose()
            count, rows = len(flock) - first, slice(first, len(flock))
            each = max(math.ceil(count / on.cores), 1)
            tasks = [
                (
                    group[0],
                    i,
                    {n: v[i : i + each] for n, v in designs.items()},
                    min(each, count - i),
                )
                for i in range(0, count, each)
            ]
            parts = dict(on.map(SwarmJob(study), tasks))
            if count:
                totals = {n: np.concatenate([parts[i][n] for i in sorted(parts)]) for n in parts[0]}
                for index, member, table in zip(group, members, tables, strict=True):
                    results = batch.priced(member, designs, totals) | designs
                    cube.write((*index, rows), results)
                    for name, values in results.items():
                        table.setdefault(name, np.full(size, np.nan))[rows] = values
            flock.learn(tables)
            yield count
        longest = max(longest, flock.generation)
        for index, own in zip(group, flock.history(), strict=True):
            history[index][:, : flock.generation] = own
            history[index][:, flock.generation :] = own[:, -1:]
    described, dimensions = attributes(study), [axis.name for axis in study.axes]
    coordinates = {a.name: (a.name, a.labels(), described[a.name]) for a in study.axes}
    coordinates["rho"] = (
        "rho",
        [float(r) for r in rhos],
        {"units": "1", "long_name": "fuel penalty"},
    )
    coordinates["iteration"] = (
        "iteration",
        list(range(1, longest + 1)),
        {"units": "1", "long_name": "generation"},
    )
    objective = [*dimensions, "rho", "iteration"], history[..., :longest], described["objective"]
    store.write_group(cube.path, "convergence", xr.Dataset({"objective": objective}, coordinates))
    cube.trim()
