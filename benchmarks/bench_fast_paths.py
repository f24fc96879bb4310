"""Each fast path beside the reference step. A fast path that gains too little should be removed."""

from collections.abc import Iterator
from functools import partial
from unittest import mock

from benchmarks.bench_hourly import plants, scattered
from benchmarks.measuring import Row, best_seconds
from hybridsize.engine import Study, evaluate
from hybridsize.engine.strategies.standard import fast_paths

DESIGNS = 2000
# The plants that each fast path takes, by their names in `bench_hourly`.
PLANTS = {
    "plain_following": ["`island`"],
    "one_bus": ["`island`, cycle charging", "`hydrogen-island`"],
    "grid_only": ["`business`"],
    "two_buses": ["`village`", "`weak-grid`"],
}


def _evaluate_with(paths: dict, study: Study, designs: dict) -> None:
    with mock.patch.object(fast_paths, "FAST_PATHS", paths):
        evaluate(study, designs)


def measure() -> Iterator[Row]:
    studies = plants()
    for path, fast_path in fast_paths.FAST_PATHS.items():
        for name in PLANTS[path]:
            designs = scattered(studies[name], DESIGNS)
            fast_s, reference_s = best_seconds(
                partial(_evaluate_with, {path: fast_path}, studies[name], designs),
                partial(_evaluate_with, {}, studies[name], designs),
            )
            yield Row(
                f"{path}, {name}",
                f"{DESIGNS / fast_s:,.0f} design-years/s",
                f"the reference step, {DESIGNS / reference_s:,.0f}",
                f"{reference_s / fast_s:.2f}",
                "≥ 1.5",
            )
