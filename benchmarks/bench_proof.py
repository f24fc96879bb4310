"""Branch and bound beside helionyx, the grid and the swarm, on the cases in ../shared."""

import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.sizing import Result, run
from hybridsize.sizing.execution.executors import local_cores

CASES = Path(__file__).parents[2] / "shared" / "cases"
_MOST_RUN = 1_000_000  # designs; a larger grid's time is estimated
_TRIAL = 20_000


def _steps(pv: float, wind: float, battery: float, diesel: float) -> dict[str, Any]:
    keys = ("pv.size_kw", "wind.size_kw", "battery.size_kwh", "diesel.size_kw")
    steps = zip(keys, (pv, wind, battery, diesel), strict=True)
    return {f"components.{key}.step": step for key, step in steps}


BILLION = _steps(25, 25, 100, 15) | {"components.diesel.size_kw.max": 1890}
IDLING = {"components.diesel.min_load": 0.3, "components.diesel.fuel_per_rated_kw_h": 0.08}
# Each is a title, a case, its settings, the gap and the aim.
STUDIES: list[tuple[str, str, dict[str, Any], float, str]] = [
    ("island", "island", BILLION, 0, "< 60 s, ≥ 100"),
    (
        "island, minimum load, ρ = 1",
        "island",
        BILLION | IDLING | {"objective.rho": [1]},
        0,
        "< 60 s, ≥ 100",
    ),
    ("island, gap 1%", "island", _steps(5, 5, 20, 1.8), 0.01, ""),
    *((case, case, {}, 0.0, "") for case in ("bioethanol", "fleet", "office")),
]


def _timed(study: Study, folder: str, **search: Any) -> tuple[Result, float]:
    study, started = study.replace({"search": search}), time.perf_counter()
    result = run(study, Path(folder, f"{search['method']}.zarr"), overwrite=True)
    return result, time.perf_counter() - started


def _trial_seconds(study: Study, designs: int) -> float:
    """For the whole grid on all cores, from a run of consecutive designs, without a store."""
    counts = [variable.count for variable in study.variables]
    middle = np.ravel_multi_index([count // 2 for count in counts], counts)
    places = np.unravel_index(middle + np.arange(_TRIAL), counts)
    trial = {v.name: v.at(own) for v, own in zip(study.variables, places, strict=True)}
    started = time.perf_counter()
    evaluate(study, trial)
    return (time.perf_counter() - started) * designs / (_TRIAL * local_cores())


def _rows(title: str, study: Study, gap: float, aim: str, folder: str) -> Iterator[Row]:
    few = {v.key: {"values": v.at(np.arange(min(v.count, 3))).tolist()} for v in study.variables}
    _timed(study.replace(few), folder, method="branch_and_bound")  # compiles
    designs = math.prod(variable.count for variable in study.variables)
    proven, seconds = _timed(study, folder, method="branch_and_bound", gap=gap)
    assert proven.proof is not None and proven.proof["proven"].all()
    if designs <= _MOST_RUN:
        grid, grid_s = _timed(study, folder, method="grid")
        assert grid.best["objective"].equals(proven.best["objective"])
        against = f"grid, {grid_s:.1f} s"
    else:
        grid_s = _trial_seconds(study, designs)
        against = f"grid, {grid_s:,.0f} s, estimated from {_TRIAL:,} designs"
    facts, what = proven.proof.attrs, f"{title}, {designs:,} designs"
    work = f"{facts['simulated']:,} designs and {facts['boxes']:,} boxes, {seconds:.1f} s"
    yield Row(f"{what}: {facts['strength']} bound", work, against, f"{grid_s / seconds:,.1f}", aim)
    _, helionyx = beside_helionyx()
    yield helionyx.search_row(
        f"{what}: proof", f"{seconds:.1f} s", seconds * local_cores(), designs
    )
    swarm, swarm_s = _timed(study, folder, method="pso")
    above = float((swarm.best["objective"] / proven.best["objective"]).max(skipna=False)) - 1
    work = f"{swarm.designs:,} designs, {swarm_s:.1f} s, up to {above:.2%} more expensive"
    yield helionyx.search_row(f"{what}: swarm", work, swarm_s * local_cores(), designs)


def measure() -> Iterator[Row]:
    if not CASES.is_dir():
        yield Row("branch and bound", "not run: ../shared is absent")
        return
    for title, case, settings, gap, aim in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            yield from _rows(title, load_study(CASES / f"{case}.toml", settings), gap, aim, folder)
