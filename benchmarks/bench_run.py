"""A whole run of a million designs, store included, and the time to start."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Row, best_seconds, command, one_core
from benchmarks.peers import beside_helionyx
from hybridsize.engine import evaluate, load_study
from hybridsize.sizing import run
from hybridsize.studies import bundled

MILLION = {
    "components.pv.size_kw": {"min": 0, "max": 780, "step": 20},
    "components.wind.count": {"min": 0, "max": 39},
    "components.battery.size_kwh": {"min": 0, "max": 2940, "step": 60},
}
ONE_DESIGN = ("pv.size_kw=280", "wind.count=6", "battery.size_kwh=500", "diesel.size_kw=80")


def measure() -> Iterator[Row]:
    study = load_study(bundled()["island"], MILLION)
    mesh = np.meshgrid(*(variable.values() for variable in study.variables), indexing="ij")
    designs = {v.name: values.ravel() for v, values in zip(study.variables, mesh, strict=True)}
    count = math.prod(variable.count for variable in study.variables)
    evaluate(study, {name: values[:1] for name, values in designs.items()})
    with tempfile.TemporaryDirectory() as folder:

        def whole(workers: int) -> None:
            run(study, Path(folder, "out.zarr"), workers=workers, overwrite=True)

        def on_one_core() -> None:
            with one_core():
                whole(1)

        bare, one, two = best_seconds(
            lambda: evaluate(study, designs), on_one_core, lambda: whole(2)
        )
        what = f"run of {count:,} designs"
        _, helionyx = beside_helionyx()
        yield helionyx.row(f"{what}, one core", count / one)
        against = f"evaluate, {count / bare:,.0f}"
        yield Row(
            f"{what}, one core",
            f"{count / one:,.0f} years/s",
            against,
            f"{bare / one:.2f}",
            "≥ 0.75",
        )
        yield Row(
            f"{what}, two cores",
            f"{count / two:,.0f} years/s",
            "one core",
            f"{one / two:.2f}",
            "≥ 1.7",
        )

        flags = [f"--set=components.{setting}" for setting in ONE_DESIGN]
        simulate = ("-m", "hybridsize.cli", "simulate", "island", *flags)
        cold, warm = (command(*simulate, NUMBA_CACHE_DIR=folder)[0] for _ in range(2))
    yield Row(
        "simulate, warm start", f"{warm:.1f} s", f"cold start, {cold:.1f} s", f"{warm / cold:.2f}"
    )
    helped = min(command("-m", "hybridsize.cli", "--help")[0] for _ in range(3))
    yield Row("--help", f"{helped:.2f} s", aim="0.3 s")
