"""The predictive controllers beside Python loops that call `daqp.Model` at every step."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import daqp
import numpy as np

from benchmarks.measuring import Row, best_seconds, one_core
from benchmarks.peers import STEPS_PER_YEAR, beside_helionyx
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.simulation import batch
from hybridsize.engine.strategies.papers.microturbine.dynamics import discretised
from hybridsize.engine.strategies.papers.microturbine.plant import of_design
from hybridsize.kernels.dispatch.plant import Levels
from hybridsize.kernels.papers.microturbine import quadratic
from hybridsize.sizing import run
from hybridsize.studies import bundled

FIRMING_STEPS = 4000


def firming_loop(study: Study) -> None:
    """The paper's plant over `FIRMING_STEPS`. Hydrogen counts in the fuel cell's kW·steps."""
    prepared = study.prepared()
    now = 5 * prepared.inputs.powers["wind"] + 2 * prepared.inputs.powers["pv"]
    ahead = 5 * prepared.data.wind[0] + 2 * prepared.data.pv[0]
    each, sums, trip, capacity = np.eye(7), np.tri(7), 0.393, 161.0
    error, tank = np.hstack([each, -each, -each]), np.hstack([-sums, trip * sums, 0 * sums])
    upper, lower, pull = np.repeat([2.4, 4.667, 99, capacity], 7), np.zeros(28), 2 * error.T
    model, level, refilling, committed = daqp.Model(), capacity, False, np.full(7, 2.4)
    model.setup(2 * error.T @ error + 1e-6 * np.eye(21), np.zeros(21), tank, upper, lower)
    for t in range(FIRMING_STEPS):
        refilling = level < 0.17 * capacity or (refilling and level <= 0.72 * capacity)
        plan = np.maximum(ahead[t] - 4.667, 0) if refilling else np.maximum(ahead[t], 2.4)
        committed, renewable = np.append(committed[1:], plan.mean()), np.append(now[t], ahead[t])
        upper[7:14], upper[21:], lower[21:] = np.minimum(renewable, 4.667), capacity - level, -level
        model.update(f=pull @ (renewable - committed), bupper=upper, blower=lower)
        x = model.solve()[0]
        made = min(x[7] + x[14], 4.667)
        level = min(max(level + trip * made - x[0], 0), capacity)


def turbine_loop(study: Study) -> None:
    """The same program as the kernel's, with each step's data made by NumPy."""
    spec, prepared = batch.one_design(study, {})
    one = of_design(spec.dispatch.plant_model(spec.plant, 1.0, Levels(0.2, 0, 0)), 0)
    captured, original = [], quadratic.program
    quadratic.program = lambda matrices: captured.append(matrices) or original(matrices)
    try:
        with spec.dispatch.controller(spec.plant, prepared, one, 0) as mpc:
            cost, lower, upper = (array.copy() for array in mpc.program[:3])
    finally:
        quadratic.program = original
    model, powers = daqp.Model(), prepared.inputs.powers
    (matrices,) = captured
    flags = quadratic.constraint_flags(matrices)
    model.setup(matrices.hessian, cost, matrices.rows, upper, lower, flags)
    model.soft_weights(*quadratic.soft_weights(matrices))
    demand = np.column_stack(
        [powers["load"] - 17.28 * powers["pv"], mpc.forecasts.load - 17.28 * mpc.forecasts.pv[0]]
    )
    engine_move = discretised(spec.dispatch.turbine_response.denominator(), 1.0)[0]
    store_move, store_mean = discretised((5.0, 1.0), 1.0)
    engine, store, stored = np.array([18.0, 0, 0, 0, 0]), np.zeros(2), 0.2 * 3600
    full = one.battery.size_kwh * 3600
    for wanted in demand:
        lagging = mpc.storage.free @ store[:-1]
        gap, left = (
            2 * (mpc.turbine.free @ engine[:-1] + lagging - wanted),
            stored - lagging.cumsum(),
        )
        cost[:10], cost[10:20] = (
            (gap + mpc.price_per_kwh) @ mpc.turbine.forced,
            gap @ mpc.storage.forced,
        )
        lower[20:30] = upper[20:30] = -lagging
        lower[30:], upper[30:] = (
            left - spec.dispatch.soc_high * full,
            left - spec.dispatch.soc_low * full,
        )
        model.update(f=cost, bupper=upper, blower=lower)
        engine[-1], store[-1] = model.solve()[0][[0, 10]]
        stored -= store_mean @ store
        engine[:-1], store[:-1] = engine_move @ engine, store_move @ store


def measure() -> Iterator[Row]:
    firming = load_study(bundled()["firming-paper"], {"components.tank.soc_initial": 1})
    cell = load_study(bundled()["microturbine-paper"])
    cases = {
        "firming_mpc": (
            firming,
            firming_loop,
            FIRMING_STEPS,
            "tank.size_kg",
            (0.5, 3, 256),
            "≥ 20",
        ),
        "economic_mpc": (cell, turbine_loop, 3600, "store.size_kwh", (0.25, 0.35, 16), "≥ 2"),
    }
    for name, (study, loop, loop_steps, size, (low, high, count), aim) in cases.items():
        ranged = study.replace({f"components.{size}": {"min": low, "max": high}})
        designs = {size.replace(".", "_"): np.linspace(low, high, count)}
        with one_core():
            python_s, ours_s = best_seconds(
                partial(loop, study), partial(evaluate, ranged, designs)
            )
        rate = count * study.prepared().inputs.timeline.steps / ours_s
        against = f"Python and DAQP, {loop_steps / python_s:,.0f}"
        yield Row(
            name, f"{rate:,.0f} steps/s", against, f"{rate * python_s / loop_steps:,.1f}", aim
        )

        grid = ranged.replace({f"components.{size}.step": (high - low) / (8 * count - 1)})
        with tempfile.TemporaryDirectory() as folder:
            runs = (
                partial(run, grid, Path(folder, "o"), workers=n, overwrite=True) for n in (1, 2)
            )
            one, two = best_seconds(*runs, rounds=1 if name == "economic_mpc" else 2)
        yield Row(f"{name}, run on two cores", f"{two:.1f} s", "one worker", f"{one / two:.2f}")
    yield turbine_rules(cell)


def turbine_rules(study: Study) -> Row:
    ranges = {"components.store.size_kwh": {"min": 0.25, "max": 0.35}}
    rules = study.replace({**ranges, "dispatch.strategy": "turbine_rules"})
    sizes = np.linspace(0.25, 0.35, 1024)
    (seconds,), helionyx = beside_helionyx(partial(evaluate, rules, {"store_size_kwh": sizes}))
    rate = len(sizes) * rules.prepared().inputs.timeline.steps / seconds
    peer_rate = helionyx.years_per_s * STEPS_PER_YEAR
    against = f"helionyx's kernel, {peer_rate:,.0f}"
    return Row("turbine_rules", f"{rate:,.0f} steps/s", against, f"{rate / peer_rate:.2f}")
