"""A whole run: check, search, choose, store."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hybridsize.engine import batch
from hybridsize.engine.errors import InputError
from hybridsize.engine.evaluation import attributes
from hybridsize.engine.study.study import Study
from hybridsize.sizing import grid, store, swarm
from hybridsize.sizing.execution import Cluster, Threads
from hybridsize.sizing.result import Result, open_result
from hybridsize.sizing.scenarios import Scenarios


def run(
    study: Study,
    output: str | os.PathLike[str],
    client: Any = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Size the plant, and keep every design's results in a Zarr store at `output`.

    It runs on `workers` local threads, by default one per core, or on a Dask `client`.
    `overwrite` replaces a hybridsize store, and nothing else. `progress` is called with the
    simulations done and their total. All input is checked before the output is touched.
    """
    if workers is not None and (workers < 1 or client is not None):
        raise InputError("workers counts local threads: give at least 1, and no client beside it.")
    path = Path(output).absolute()
    store.check_target(path, overwrite)
    executor = Threads(workers) if client is None else Cluster(client)
    if study.spec.search.method == "grid":
        grid.grid_shape(study)
        scenarios = Scenarios.of(study)
        blocks = grid.plan_blocks(scenarios)
        cube = grid.create_cube(scenarios, blocks, str(path))
        size, counts = math.prod(blocks.shape), grid.search(scenarios, blocks, cube, executor)
    else:
        scenarios = Scenarios.of(study)
        size = swarm.most_designs(scenarios)
        cube = store.create(str(path), scenarios, {"evaluation": range(size)}, (1024,))
        counts = swarm.search(scenarios, cube, executor)
    done, total = 0, size * len(scenarios.groups)
    report = progress or (lambda done, total: None)
    report(done, total)
    for count in counts:
        done += count
        report(done, total)

    result = open_result(path)
    best = _with_further_results(result.best, study)
    store.write_group(str(path), "best", best)
    return Result(str(path), study, result.cube, best)


def _with_further_results(best: xr.Dataset, study: Study) -> xr.Dataset:
    best = best.copy()
    columns = {str(name): best[name].values for name in best.data_vars}
    for index in study.scenario_indices():
        scenario, known = study.scenario(index), dict[tuple[float, ...], dict[str, float]]()
        for place in ((*index, i) for i in range(best.sizes["rho"])):
            row = {name: values[place] for name, values in columns.items()}
            design = {variable.name: row[variable.name] for variable in study.variables}
            if (label := tuple(design.values())) not in known:
                known[label] = batch.beside_best(scenario, design, row)
            for name, value in known[label].items():
                if name not in best:
                    empty = np.full(best["lpsp"].shape, np.nan)
                    best[name] = best["lpsp"].dims, empty, attributes(scenario)[name]
                best[name].values[place] = value
    return best
