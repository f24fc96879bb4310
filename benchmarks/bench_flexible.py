"""Flexible loads and a hydrogen demand beside helionyx, and a hydrogen plant beside HiGHS."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx, designs_of
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.components.hydrogen import Electrolyser
from hybridsize.engine.declare import HOURS_PER_YEAR
from hybridsize.engine.series.demands import HYDROGEN_KG_PER_H
from hybridsize.engine.sites.study import SitesStudy
from hybridsize.engine.strategies.standard.fast_paths import FAST_PATHS
from hybridsize.sizing import run
from hybridsize.studies import bundled

MAP = Path(__file__).parents[2] / "shared" / "cases" / "hydrogen-map.toml"
SIZES = ("pv_size_kw", "wind_size_kw", "electrolyser_size_kw", "tank_size_kg")
PUMP = {"type": "flexible_load", "demand": 50, "size_kw": 200, "buffer_kwh": 2000}


class Sized(NamedTuple):
    cpu_s: float
    lcoh: float


def _least_cpu_s(*tasks: Callable[[], object], rounds: int) -> list[float]:
    """Each task's least processor time. The tasks take turns."""
    times = np.empty((rounds, len(tasks)))
    for turn, number in np.ndindex(times.shape):
        started = time.process_time()
        tasks[number]()
        times[turn, number] = time.process_time() - started
    return times.min(axis=0).tolist()


def _speed(title: str, without: Study, with_pump: Study) -> Iterator[Row]:
    """A plant with a flexible load, beside helionyx and the same plant without that load."""
    designs = designs_of(without, 8000)

    def on_reference_step() -> None:
        with mock.patch.dict(FAST_PATHS, clear=True):
            evaluate(without, designs)

    tasks = [partial(evaluate, study, designs) for study in (with_pump, without)]
    seconds, helionyx = beside_helionyx(*tasks, on_reference_step)
    flexible, fast, reference = (len(designs["pv_size_kw"]) / own for own in seconds)
    yield helionyx.row(title, flexible)
    for words, rate, aim in (("reference step", reference, "≥ 0.6"), ("fast path", fast, "")):
        against = f"without it, on the {words}, {rate:,.0f}"
        yield Row(title, f"{flexible:,.0f} years/s", against, f"{flexible / rate:.2f}", aim)


def _hydrogen_demand() -> Row:
    random, count = np.random.default_rng(0), 8000
    highest = dict(zip(SIZES, (10_000, 10_000, 6000, 20_000), strict=True))
    designs = {name: random.uniform(0, high, count) for name, high in highest.items()}
    study = load_study(bundled()["green-hydrogen"])
    (seconds,), helionyx = beside_helionyx(partial(evaluate, study, designs))
    return helionyx.row("`green-hydrogen`: a hydrogen demand", count / seconds)


def linear_program(study: Study, cost_per_unit: list[float]) -> Sized:
    """Size the plant and its operation together, with the whole year known in advance.

    The electrolyser has no minimum load here, and the tank ends the year as it starts.
    `cost_per_unit` is the annual cost of one kW or kg of each of `SIZES`.
    """
    inputs = study.prepared().inputs
    steps, step_h = inputs.timeline.steps, inputs.timeline.step_h
    demand_kg = inputs.powers[HYDROGEN_KG_PER_H] * step_h
    kg_per_kw = study.spec.plant.required(Electrolyser).kg_per_kwh * step_h
    unserved_share = study.spec.limits["unserved_share"].max or 0.0

    def of_sizes(**factors: float | np.ndarray) -> sparse.csr_array:
        columns = [np.broadcast_to(factors.get(name, 0.0), steps) for name in SIZES]
        return sparse.csr_array(np.column_stack(columns))

    # The variables are the sizes, and then each step's power, level and unserved hydrogen.
    each = sparse.eye_array(steps)
    previous = sparse.eye_array(steps, k=-1) + sparse.eye_array(steps, k=steps - 1)
    output = of_sizes(pv_size_kw=inputs.powers["pv"], wind_size_kw=inputs.powers["wind"])
    at_most = sparse.block_array(
        [
            [-output, each, None, None],
            [of_sizes(electrolyser_size_kw=-1.0), each, None, None],
            [of_sizes(tank_size_kg=-1.0), None, each, None],
            [None, None, None, sparse.csr_array(np.ones((1, steps)))],
        ]
    )
    balance = sparse.hstack([of_sizes(), kg_per_kw * each, previous - each, each])
    upper = np.concatenate([np.full(len(SIZES) + 2 * steps, np.inf), demand_kg])

    started = time.process_time()
    solved = linprog(
        np.append(cost_per_unit, np.zeros(3 * steps)),
        A_ub=at_most,
        b_ub=np.append(np.zeros(3 * steps), unserved_share * demand_kg.sum()),
        A_eq=balance,
        b_eq=demand_kg,
        bounds=np.column_stack([np.zeros_like(upper), upper]),
        method="highs",
    )
    cpu_s = time.process_time() - started
    served_kg = (demand_kg - solved.x[-steps:]).mean() / step_h * HOURS_PER_YEAR
    return Sized(cpu_s, solved.fun / served_kg)


def _hydrogen(title: str, study: Study) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        search = partial(run, study, Path(folder, "hydrogen.zarr"), overwrite=True)
        (cpu_s,) = _least_cpu_s(search, rounds=2)
        best = search().best.isel(rho=0).load()
    # The electrolyser's life follows its running hours, so take the costs at the chosen design.
    design = evaluate(study, {name: max(best[name].item(), 1.0) for name in SIZES})
    cost_per_unit = [
        design[f"{name.partition('_')[0]}_annual_cost"].item() / design[name].item()
        for name in SIZES
    ]
    cost_per_unit[-1] -= design["fuel_cost"].item() / design["tank_size_kg"].item()
    program, lcoh = linear_program(study, cost_per_unit), best["lcoh"].item()
    against = f"HiGHS, {program.cpu_s:.1f} s"
    yield Row(f"{title}: processor time", f"{cpu_s:.2f} s", against, f"{program.cpu_s / cpu_s:.0f}")
    against = f"HiGHS, {program.lcoh:.3f}"
    yield Row(f"{title}: cost of a kg", f"{lcoh:.3f}", against, f"{lcoh / program.lcoh:.3f}")


def measure() -> Iterator[Row]:
    minigrid = load_study(bundled()["minigrid"], {"components.pump.buffer_kwh": 48})
    without = minigrid.replace({"components.pump": None, "series.water": None})
    yield from _speed("minigrid with its pump", without, minigrid)
    island = load_study(bundled()["island"])
    with_pump = island.replace({"components.pump": PUMP})
    yield from _speed("island with a pump", island, with_pump)

    yield _hydrogen_demand()
    if MAP.is_file():
        sites = load_study(MAP)
        assert isinstance(sites, SitesStudy)
        yield from _hydrogen("hydrogen-map, first place", sites.first_valid(lambda study: study))
    else:
        yield from _hydrogen("green-hydrogen", load_study(bundled()["green-hydrogen"]))
