"""Each search of `island` as a whole run on one core, beside helionyx on the whole grid."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx
from hybridsize.engine import load_study
from hybridsize.sizing import open_result, run
from hybridsize.studies import bundled

SIZES = ("pv.size_kw", "wind.count", "battery.size_kwh", "diesel.size_kw")
SEARCHES = {
    "grid search": {"search.method": "grid"},
    "branch and bound": {"search.method": "branch_and_bound"},
    "swarm": {"search.method": "pso"},
    "swarm on automatic ranges": {f"components.{size}": "auto" for size in SIZES},
}


def measure() -> Iterator[Row]:
    island = load_study(bundled()["island"])
    grid_designs = math.prod(variable.count for variable in island.variables)
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{name}.zarr") for name in SEARCHES}
        tasks = [
            partial(run, island.replace(settings), paths[name], workers=1, overwrite=True)
            for name, settings in SEARCHES.items()
        ]
        times, helionyx = beside_helionyx(*tasks, rounds=2)
        optimum = open_result(paths["grid search"]).best["objective"]
        for (name, path), seconds in zip(paths.items(), times, strict=True):
            result = open_result(path)
            excess = float((result.best["objective"] / optimum).max(skipna=False)) - 1
            measured = f"{seconds:.2f} s, {result.designs:,} designs, cost {excess:+.2%}"
            yield helionyx.search_row(f"`island`, {name}", measured, seconds, grid_designs)
