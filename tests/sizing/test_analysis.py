"""Questions to a cube, against fresh runs and brute force."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from hybridsize import sizing
from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.sizing.analysis import pareto
from tests.support import PLANTS, cli, cli_json

PLANT = PLANTS / "load_following.toml"
close = np.testing.assert_allclose


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return sizing.run(load_study(PLANT), tmp_path_factory.mktemp("grid") / "out.zarr").path


@pytest.mark.parametrize(
    "changes",
    [
        {"components.diesel.fuel_price": 4, "components.pv.om_per_kw_year": 30},
        {"components.battery.life_cycles": 200, "economics.discount_rate": 0.12},
        {"objective.max_lpsp": 0.2, "objective.rho": [0, 7], "objective.minimise": "lcoe"},
        {"sweep": {"components.wind.price_per_kw": [100, 9000]}},
    ],
)
def test_repriced_results_equal_a_fresh_runs(store, changes, tmp_path):
    fresh, cube = (
        sizing.run(load_study(PLANT, changes), tmp_path / "out"),
        sizing.reprice(xr.open_zarr(store), changes),
    )
    xr.testing.assert_allclose(cube.load(), fresh.cube, rtol=1e-13)
    best = fresh.best.drop_vars("control_gap")  # it needs the series, which repricing never reads
    xr.testing.assert_allclose(sizing.best_designs(cube), best, rtol=1e-13)


def test_a_swarm_is_repriced_among_its_designs_and_says_so(tmp_path):
    study, dear = (
        load_study(PLANT, {"search.method": "pso", "search.iterations": 3}),
        {"components.diesel.fuel_price": 9},
    )
    result = sizing.run(study, tmp_path / "out")
    table = evaluate(study.replace(dear), {v.name: result.cube[v.name] for v in study.variables})
    close(sizing.reprice(result.cube, dear).annual_cost, table.annual_cost)
    assert (
        "only among the designs"
        in cli("show", result.path, "--set", "components.diesel.fuel_price=9").stderr
    )


@pytest.mark.parametrize(
    "key",
    ["components.diesel.min_load=0.5", "series.load.seed=3", "dispatch.strategy=cycle_charging"],
)
def test_a_change_of_the_physics_is_refused(store, key):
    outcome = cli("show", store, "--set", key)
    assert (outcome.exit_code, key.partition("=")[0] in outcome.stderr) == (2, True)


@st.composite
def cubes(draw, scenarios=0):
    """Few distinct values, so that ties abound; some NaN; some designs not yet run."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    study = load_study(
        PLANT, {"sweep": {"series.load.seed": list(range(scenarios))}} if scenarios else {}
    )
    coordinates = {a.name: list(a.settings) for a in study.axes} | {
        v.name: v.values() for v in study.variables
    }
    shape = [len(values) for values in coordinates.values()]
    done = random.random(shape) < draw(st.sampled_from([1, 1, 0.6]))
    columns = {
        "fuel_cost": random.integers(0, 12, shape) ** 2,
        "lpsp": random.integers(draw(st.sampled_from([0, 0, 0, 2])), 5, shape) * 0.04,
        "unserved_kwh": random.random(shape),
        "longest_outage_h": random.random(shape),
        "renewable_share": random.integers(0, 5, shape) / 4,
    }
    columns["annual_cost"] = (
        columns["fuel_cost"]
        + (12 - np.sqrt(columns["fuel_cost"])) ** 2
        + random.integers(0, 40, shape)
    )
    columns["annual_cost"][random.random(shape) < draw(st.sampled_from([0, 0.05]))] = np.nan
    described = {"units": "1", "long_name": ""}
    variables = {
        n: (list(coordinates), np.where(done, v, np.nan), described) for n, v in columns.items()
    }
    variables |= {
        "done": (list(coordinates), done),
        "feasible": (list(coordinates), done & (columns["lpsp"] <= 0.05)),
    }
    return xr.Dataset(variables, coordinates, {"study": json.dumps(study.written), "source": "x"})


def flat(cube, *names):
    return np.column_stack([cube[name].values.ravel() for name in names])


@pytest.fixture(autouse=True)
def small_reads(monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.cube.reading.CELLS_PER_READ", 100)


@given(
    cube=cubes(),
    names=st.sampled_from(
        [
            ("annual_cost", "lpsp"),
            ("annual_cost", "fuel_cost"),
            ("lpsp", "annual_cost", "renewable_share"),
        ]
    ),
)
def test_the_frontier_equals_brute_force(cube, names):
    signs = [-1 if name == "renewable_share" else 1 for name in names]
    points = (flat(cube, *names) * signs)[
        cube["done" if "lpsp" in names else "feasible"].values.ravel()
    ]
    points = points[~np.isnan(points).any(axis=1)]
    unbeaten = {tuple(p) for p in points if not ((points <= p).all(1) & (points < p).any(1)).any()}
    assert sorted(map(tuple, flat(sizing.frontier(cube, *names), *names) * signs)) == sorted(
        unbeaten
    )


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("levels", [3, 40, 10**6])
def test_the_front_of_many_rows_keeps_the_first_of_each_unbeaten_row(count, levels):
    points = np.random.default_rng(levels).integers(levels, size=(50_000, count)).astype(float)
    points[:, 0] += np.abs(points[:, 1] - levels) // 2  # so that the front has several rows
    points[::7, -1] = np.inf
    expected, rest = [], np.lexsort(points.T[::-1])
    while rest.size:
        expected.append(rest[0])
        rest = rest[(points[rest] < points[rest[0]]).any(axis=1)]
    assert pareto.unbeaten(list(points.T)).tolist() == expected


@given(cube=cubes())
def test_breakpoints_and_near_designs_equal_brute_force(cube):
    cost, fuel = flat(cube, "annual_cost", "fuel_cost")[
        (cube.feasible & cube.annual_cost.notnull()).values.ravel()
    ].T
    spans, near = sizing.breakpoints(cube), sizing.near_best(cube, 0.1)
    if not cost.size:
        assert spans.sizes["design"] == near.sizes["design"] == 0
        return
    assert [0, *spans.rho_to.values] == [*spans.rho_from.values, np.inf]
    for own_cost, own_fuel, start, end in flat(
        spans, "annual_cost", "fuel_cost", "rho_from", "rho_to"
    ):
        assert start < end
        for rho in (start, min(end, 1e6)):
            assert own_cost + (rho - 1) * own_fuel == pytest.approx((cost + (rho - 1) * fuel).min())
    for rho in (1, 10):
        objective = np.sort(cost + (rho - 1) * fuel)
        close(
            near.objective[near.rho == rho],
            objective[objective <= objective[0] + 0.1 * objective[0]],
        )
    close(
        sizing.near_best_ranges(cube, 0.1).pv_size_kw.sel(rho=1, end="max"),
        near.pv_size_kw[near.rho == 1].max(),
    )


@given(cube=cubes(scenarios=4), share=st.sampled_from([1, 0.75, 0.3]))
def test_the_robust_choice_equals_brute_force(cube, share):
    found = sizing.robust_designs(cube, share=share).sel(rho=1)
    robust = found.sel(chosen_for="all")
    mean = cube.annual_cost.mean("load_seed", skipna=False)
    allowed = mean.where(cube.feasible.mean("load_seed") >= share).values.ravel()
    if np.isnan(allowed).all():
        assert not robust.feasible or np.isnan(robust.mean_annual_cost)
        return
    names = list(mean.dims)
    first = list(itertools.product(*(cube[name].values for name in names)))[np.nanargmin(allowed)]
    assert tuple(float(robust[name]) for name in names) == first
    assert robust.feasible
    assert float(robust.mean_annual_cost) == pytest.approx(np.nanmin(allowed))


def test_show_answers_each_question(store):
    assert (
        cli_json("show", store, "--frontier", "annual_cost,lpsp")["frontier"][0]["annual_cost"] == 0
    )
    assert cli_json("show", store, "--breakpoints")["breakpoints"][0]["rho_from"] == 0
    for flags in (
        ["--frontier", "annual_cost,fuel_cost,lpsp"],
        ["--breakpoints"],
        ["--within", 0.2],
    ):
        assert "diesel_size_kw" in cli("show", store, *flags).stdout
    assert cli("show", store, "--robust").exit_code == 2
    with pytest.raises(InputError, match="Did you mean lpsp"):
        sizing.frontier(xr.open_zarr(store), "annual_cost", "lpsq")


@pytest.mark.parametrize("search", ["grid", "pso"])
def test_a_robust_design_over_real_seeds(search, tmp_path):
    study = load_study(
        PLANT,
        {"sweep": {"series.load.seed": [0, 1, 2]}, "search": {"method": search, "iterations": 4}},
    )
    path = sizing.run(study, tmp_path / "out").path
    row = next(r for r in cli_json("show", path, "--robust")["robust"] if r["chosen_for"] == "all")
    design = {v.name: row[v.name] for v in study.variables}
    tables = [evaluate(study.scenario((seed,)), design) for seed in range(3)]
    assert all(table.feasible.item() for table in tables)
    close(row["mean_annual_cost"], np.mean([table.annual_cost.item() for table in tables]))
    assert (
        "share_met"
        in cli("show", path, "--robust", "--share", 0.6, "--over", "series.load.seed").stdout
    )
