"""The cases of `bench_release`. Both versions run this file, so it uses only public names."""

import functools
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from hybridsize import engine, sizing, studies

_IS_RELEASE = not hasattr(engine, "__version__")
# These keys give the results of the release, which lacks them.
_OLD_SUN = {"series.ghi.spread": 1}
_OLD_FORMING = {"dispatch.grid_forming_share": 0}

_DEMAND_CHARGE_TOLERANCE = 4e-4  # the search for the best peaks stops this close to the optimum
_TEN_MILLION = {
    "components.pv.size_kw": {"min": 0, "max": 798, "step": 2},
    "components.wind.count": {"min": 0, "max": 39},
    "components.battery.size_kwh": {"min": 0, "max": 2940, "step": 60},
}

Task = Callable[[], float]  # returns a cost, which both versions must agree on


class Case(NamedTuple):
    prepare: Callable[[], Task]
    aim: str = "≥ 0.9"
    cost_tolerance: float = 1e-9
    as_fast_as: str = ""  # another case, whose time in this version is the aim of this case


def _study(name: str, settings: dict, as_released: dict) -> engine.Study:
    overrides = settings if _IS_RELEASE else settings | as_released
    return engine.load_study(studies.bundled()[name], overrides)


def _scattered(name: str, count: int, settings: dict, as_released: dict) -> Task:
    return _evaluation(_study(name, settings, as_released), count)


def _evaluation(study: engine.Study, count: int) -> Task:
    random = np.random.default_rng(0)
    study = study.scenario((0,) * len(study.axes))
    designs = {
        variable.name: random.uniform(variable.low, variable.high, count).round(
            9 * (not variable.whole)
        )
        for variable in study.variables
    }
    return lambda: float(engine.evaluate(study, designs).annual_cost.mean())


def _batch(name: str, count: int, aim: str = "≥ 0.9", as_released: dict | None = None, **dispatch):
    settings = {f"dispatch.{key}": value for key, value in dispatch.items()}
    return Case(functools.partial(_scattered, name, count, settings, as_released or {}), aim)


def _sweep() -> Task:
    sizes = {"pv.size_kw": 60, "inverter.size_kw": 20, "diesel.size_kw": 10}
    settings = {f"components.{key}": size for key, size in sizes.items()}
    settings["sweep"] = {"components.diesel.fuel_price": np.linspace(1, 2, 100).tolist()}
    study = _study("village", settings, _OLD_SUN)
    folder = tempfile.mkdtemp(dir=".")  # removed with the benchmark's folder, outside the timing
    numbers = itertools.count()

    def run() -> float:
        unparsed = study.replace({})  # a study that has run keeps its parsed scenarios
        result = sizing.run(unparsed, f"{folder}/sweep-{next(numbers)}.zarr")
        return float(result.best.annual_cost.mean())

    return run


def _three_peaks_tariff() -> dict:
    """A tariff with a flat demand charge, and demand charges in two periods of the day."""
    random = np.random.default_rng(0)
    day = [0] * 8 + [1] * 8 + [2] * 5 + [0] * 3
    rates = {
        "energyratestructure": [[{"rate": rate}] for rate in random.uniform(0.1, 0.4, 3)],
        "demandratestructure": [[{"rate": rate}] for rate in (0, *random.uniform(1, 20, 2))],
        "flatdemandstructure": [[{"rate": random.uniform(1, 20)}]],
        "flatdemandmonths": [0] * 12,
    }
    kinds = ("energyweekday", "energyweekend", "demandweekday", "demandweekend")
    return rates | {f"{kind}schedule": [day] * 12 for kind in kinds}


def _three_peaks(count: int, strategy: str, *, has_battery: bool) -> Task:
    """The twenty homes of `bench_foresight`, on its tariff with three peaks a month."""
    tariff = Path("three-peaks.json").resolve()
    tariff.write_text(json.dumps(_three_peaks_tariff()))
    battery = {
        "type": "battery",
        "size_kwh": {"min": 10, "max": 100} if has_battery else 0,
        "price_per_kwh": 300,
        "soc_initial": 0.5,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "max_charge_per_h": 0.5,
        "max_discharge_per_h": 0.5,
    }
    tables = {
        "series": {
            "load": {"generator": "household", "homes": 20, "step": "15min"},
            "weather": {"file": "pvlib:723170TYA.CSV"},
        },
        "components": {
            "pv": {"type": "pv", "size_kw": {"min": 10, "max": 60}, "price_per_kw": 1000},
            "battery": battery,
            "grid": {"type": "grid", "tariff": str(tariff), "export_price": 0.04},
        },
        "dispatch": {"strategy": strategy, "step": "1h"},
        "economics": {"model": "discounted", "years": 20, "discount_rate": 0.05},
    }
    return _evaluation(engine.load_study(tables), count)


@functools.cache
def _large_store() -> str:
    """A store of 10.4 million designs of `island`. The release writes it, and both read it."""
    path = os.environ.get("BENCH_STORE", "ten-million.zarr")
    if _IS_RELEASE:
        sizing.run(_study("island", _TEN_MILLION, {}), path)
    return path


def _question(ask: Callable[[xr.Dataset], xr.Dataset]) -> Task:
    """Open the large store, ask it a question, and read every result of the answer."""
    path = _large_store()
    return lambda: float(ask(xr.open_zarr(path, chunks=None)).load().annual_cost.mean())


def _best_after_repricing(cube: xr.Dataset) -> xr.Dataset:
    return sizing.best_designs(sizing.reprice(cube, {"components.diesel.fuel_price": 2}))


def _first_run() -> float:
    """Run the command in a new process, with no compiled kernel."""
    settings = [] if _IS_RELEASE else [f"--set={key}={value}" for key, value in _OLD_SUN.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/village.zarr"
        line = [sys.executable, "-m", "hybridsize.cli", "run", "village", "-o", path, *settings]
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        subprocess.run(line, env=environment, check=True, capture_output=True)
        return float(xr.open_zarr(path, group="best", chunks=None).annual_cost.mean())


CASES = {
    "village": _batch("village", 8000, "≥ 2; 4", _OLD_SUN),
    "fleet": _batch("diesel-fleet", 4000, "≥ 1.5; 3"),
    "weak-grid": _batch("weak-grid", 4000, "≥ 1.5; 3", _OLD_SUN | _OLD_FORMING),
    "five_state": _batch("bioethanol", 4000, "≥ 1.3; 2", strategy="five_state"),
    "receding_horizon": _batch("bioethanol", 2000, "≥ 1.3; 2", strategy="receding_horizon"),
    "three-peaks": Case(
        functools.partial(_three_peaks, 32, "perfect_foresight", has_battery=True),
        "≥ 2; 5",
        _DEMAND_CHARGE_TOLERANCE,
    ),
    "no-battery": Case(
        functools.partial(_three_peaks, 32, "perfect_foresight", has_battery=False),
        cost_tolerance=_DEMAND_CHARGE_TOLERANCE,
        as_fast_as="no-battery-load-following",
    ),
    "no-battery-load-following": Case(
        functools.partial(_three_peaks, 32, "load_following", has_battery=False)
    ),
    "island": _batch("island", 16_000),
    "cycle_charging": _batch("island", 8000, strategy="cycle_charging"),
    "perfect_foresight": _batch("island", 1000, strategy="perfect_foresight"),
    "business": _batch("business", 8000),
    "hydrogen-island": _batch("hydrogen-island", 4000),
    "supervisors": _batch("supervisors", 64),
    "firming": _batch("firming", 64),
    "cascade": _batch("cascade-paper", 1, "≥ 1; 2"),
    "one-design": _batch("village", 1, "≥ 4; 10", _OLD_SUN),
    "sweep": Case(_sweep, "≥ 10; 50"),
    "reprice": Case(functools.partial(_question, _best_after_repricing), "≥ 2; 4"),
    "frontier": Case(functools.partial(_question, sizing.frontier), "≥ 2; 4"),
    "first-run": Case(lambda: _first_run, "≥ 1; 2"),
}


def serve() -> None:
    print(engine.__file__, flush=True)
    task_of = functools.cache(lambda name: CASES[name].prepare())
    for line in sys.stdin:
        task = task_of(line.strip())
        started = time.perf_counter()
        cost = task()
        print(time.perf_counter() - started, cost, flush=True)


if __name__ == "__main__":
    serve()
