import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import evaluate, load_study
from hybridsize.engine.simulation import batch
from hybridsize.sizing import run
from hybridsize.sizing.runs.estimate import estimate
from hybridsize.sizing.search.multi_swarm import MultiSwarm
from hybridsize.sizing.search.particles import principal_axes
from tests.support import DIESEL, PLANTS, SHARED, expected, needs_shared, tables

SWARM = {"search": {"method": "pso", "particles": 8, "iterations": 12}}
MIXED = SWARM | {
    "components.pv.size_kw": {"min": 0, "max": 40},
    "components.wind.size_kw": {"values": [20, 0, 5]},
    "components.diesel.size_kw": None,
    "components.diesel.count": {"min": 0, "max": 6},
    "components.diesel.unit_kw": 1.5,
}


def swarm(folder, workers=None, **settings):
    study = load_study(PLANTS / "load_following.toml", MIXED | settings)
    return run(study, folder / "out.zarr", workers=workers, overwrite=True)


def test_every_design_is_stored_once_and_equals_evaluate(tmp_path, monkeypatch):
    counts, original = [], batch.physical_totals

    def counted(study, designs, count):
        if "pv_size_kw" in designs:  # the baseline's candidates have no PV, and are not stored
            counts.append(count)
        return original(study, designs, count)

    monkeypatch.setattr(batch, "physical_totals", counted)
    result = swarm(tmp_path)
    cube = xr.open_zarr(result.path)
    designs = {v.name: cube[v.name].values for v in result.study.variables}
    assert sum(counts) == len(set(zip(*designs.values(), strict=True))) == result.designs
    assert result.designs <= estimate(result.study).designs
    assert set(designs["wind_size_kw"]) == {0, 5, 20}
    assert set(designs["diesel_count"]) <= set(range(7))
    np.testing.assert_array_equal(cube.annual_cost, evaluate(result.study, designs).annual_cost)
    history = result.convergence.objective
    assert not (history.diff("iteration") > 0).any()
    np.testing.assert_allclose(history.isel(iteration=-1), result.best.objective)


def test_a_seed_gives_one_result_on_any_number_of_workers(tmp_path):
    settings = {"search.particles": 40, "search.iterations": 4}
    one, three = (swarm(tmp_path, workers, **settings).cube.load() for workers in (1, 3))
    xr.testing.assert_identical(one, three)
    assert not swarm(tmp_path, **settings, **{"search.seed": 1}).cube.equals(one)


@pytest.mark.parametrize("settings", [{"patience": 1}, {"patience": 3, "tolerance": 0.9}])
def test_it_stops_early_without_gains(tmp_path, settings):
    result = swarm(tmp_path, **{f"search.{key}": value for key, value in settings.items()})
    assert result.convergence.sizes["iteration"] < 12
    assert result.cube.done.all()


def test_a_sweep_of_prices_shares_its_designs(tmp_path):
    sweep = {"components.diesel.fuel_price": [1, 9], "series.load.seed": [0, 1]}
    cube = swarm(tmp_path, sweep=sweep).cube
    np.testing.assert_array_equal(cube.lpsp[0], cube.lpsp[1])
    np.testing.assert_allclose(cube.fuel_cost[1], 9 * cube.fuel_cost[0])
    assert not cube.lpsp[0, 0].equals(cube.lpsp[0, 1])


def test_with_nothing_feasible_it_finds_the_closest(tmp_path):
    study = tables([1, 3, 9], {"d": DIESEL | {"size_kw": {"min": 0, "max": 4}}}) | SWARM
    best = run(load_study(study), tmp_path / "out").best
    assert not best.feasible.item()
    assert 3 <= best.d_size_kw.item() < 3.2


PROBE = """
import logging, sys, numpy as np
from hybridsize.sizing.search.particles import Particles
logging.basicConfig(level=logging.ERROR)
handlers = list(logging.root.handlers)
np.random.seed(5); Particles(4, 2, [0]).move(np.ones((4, 2)), np.zeros(2)); drawn = np.random.rand()
np.random.seed(5)
assert (drawn, logging.root.handlers, logging.root.level) == (np.random.rand(), handlers, 40)
"""


def test_pyswarms_leaves_no_trace(tmp_path):
    subprocess.run([sys.executable, "-c", PROBE], cwd=tmp_path, check=True)
    assert not any(tmp_path.iterdir())


MOVES = """
import numpy as np
from hybridsize.sizing.search.particles import Particles
swarm = Particles(6, 5, [0])
for _ in range(20):
    costs = abs(swarm.position - 0.3).max(axis=1)
    swarm.move(np.column_stack([0 * costs, costs]), swarm.position[costs.argmin()])
print(swarm.position.tolist())
"""


def test_the_moves_do_not_depend_on_the_blas_kernel(capsys):
    oldest = os.environ | {"OPENBLAS_CORETYPE": "Prescott"}
    there = subprocess.check_output([sys.executable, "-c", MOVES], env=oldest, text=True)
    exec(MOVES, {})
    assert capsys.readouterr().out == there


@pytest.mark.parametrize("shape", [(2, 1), (3, 5), (10, 4), (10, 12)])
@pytest.mark.parametrize("scale", [0, 1e-170, 1e-9, 1])
def test_principal_axes_agree_with_lapack(shape, scale):
    points = np.random.default_rng(0).normal(size=shape) * scale
    axes, moments = principal_axes(points), points.T @ points
    np.testing.assert_allclose(axes.T @ axes, np.eye(shape[1]), atol=1e-12)
    expected = np.diag(np.linalg.eigvalsh(moments))
    np.testing.assert_allclose(axes.T @ moments @ axes, expected, atol=1e-9 * scale**2)


@needs_shared
@pytest.mark.slow
def test_it_nears_the_grids_optima_with_a_twentieth_of_its_simulations():
    wanted = expected("island")["run"]
    optima = np.array([b["annual_cost"] + (b["rho"] - 1) * b["fuel_cost"] for b in wanted["best"]])
    study, near = load_study(SHARED / "cases" / "island.toml", {"search.method": "pso"}), []
    for seed in range(20):
        swarms, found = MultiSwarm([study.replace({"search.seed": seed})]), []
        while swarms.searching:  # as `run` does, without the store
            designs = swarms.propose()
            found.append(batch.all_results(study, designs, len(designs["pv_size_kw"])))
            read = ("annual_cost", "fuel_cost", "lpsp")
            swarms.update([{n: np.concatenate([part[n] for part in found]) for n in read}])
        assert len(swarms) <= 0.05 * wanted["designs"]
        near.append((swarms.history()[0, :, -1] <= 1.005 * optima).all())
    assert np.count_nonzero(near) >= 18
