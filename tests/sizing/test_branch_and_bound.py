import json

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.sizing import open_result, reprice, run, verify, write_report
from hybridsize.sizing.runs import estimate
from hybridsize.sizing.search import branching, state, tree
from hybridsize.studies import bundled
from tests.pictures import draw_only
from tests.sizing.awkward import every_design, shaped, with_limits
from tests.sizing.test_bounds import SHAPES
from tests.support import PLANTS, SHARED, as_flags, cli, cli_json, needs_shared

PROVE = {"search.method": "branch_and_bound"}
SMALL_ISLAND = {"series.load.homes": 3, "dispatch.step": "4h"}
FINE = {
    "components.pv.size_kw": {"min": 0, "max": 16, "step": 0.5},
    "components.wind.size_kw": {"min": 0, "max": 8, "step": 0.5},
    "components.battery.size_kwh": {"min": 0, "max": 40, "step": 2},
    "components.diesel.size_kw": {"min": 0, "max": 8, "step": 1},
    "objective.max_lpsp": 0.05,
}


class Stop(BaseException):
    pass


def assert_equals_the_grid(result):
    for index in result.study.scenario_indices():
        study = result.study.scenario(index)
        grid, objective = every_design(study), study.spec.objective
        rows = np.flatnonzero(grid["feasible"])
        for number, rho in enumerate(objective.rho):
            place, proof = (*index, number), result.proof
            assert result.best["feasible"].values[place] == bool(rows.size)
            assert proof["proven"].values[place]
            values = objective.value(grid, rho)[rows]
            assert proof["bound"].values[place] == values.min(initial=np.inf)
            for v in study.variables if rows.size else ():
                assert result.best[v.name].values[place] == grid[v.name][rows[values.argmin()]]


@pytest.fixture(scope="module")
def fine():
    return shaped(4, "").replace(FINE | PROVE)


@pytest.fixture(scope="module")
def proven(fine, tmp_path_factory):
    return run(fine, tmp_path_factory.mktemp("proof") / "out.zarr", workers=1)


@pytest.fixture
def short_chunks(monkeypatch):
    """So that a small run fills chunks, outgrows its arrays and saves after each round."""
    for name, value in {"_CHUNK": 256, "_FIRST_ROWS": 256, "_WORK_PER_SAVE": 0}.items():
        monkeypatch.setattr(branching, name, value)
    monkeypatch.setattr(branching.BranchAndBound, "chunk", (256,))


def stopped(study, path, rounds):
    calls = iter(range(rounds))

    def progress(done, most):
        if next(calls, None) is None:
            raise Stop

    with pytest.raises(Stop):
        run(study, path, progress=progress)


def files(path):
    found = (file for file in sorted(path.rglob("*")) if file.is_file())
    return {str(f.relative_to(path)): f.read_bytes() for f in found if "writer" not in f.name}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_answer_is_the_grids_in_awkward_studies(shape, tmp_path):
    for seed in range(300, 302):
        study = with_limits(shaped(seed, shape), seed) if seed % 2 else shaped(seed, shape)
        assert_equals_the_grid(run(study.replace(PROVE), tmp_path / f"{seed}.zarr"))


@pytest.mark.parametrize("plant", sorted(PLANTS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_answer_is_the_grids_for_every_strategy(plant, tmp_path):
    shorter = {"series.load.days": 2} if plant.stem == "perfect_foresight" else {}
    assert_equals_the_grid(run(load_study(plant, PROVE | shorter), tmp_path / "out.zarr"))


def test_it_simulates_a_sliver_and_no_design_twice(proven):
    assert_equals_the_grid(proven)
    facts = proven.proof.attrs
    assert proven.designs == facts["simulated"] < facts["grid"] / 20
    tried = np.column_stack([proven.cube[v.name] for v in proven.study.variables])
    assert len(np.unique(tried, axis=0)) == proven.designs
    xr.testing.assert_identical(open_result(proven.path).proof, proven.proof)


def test_a_tie_goes_to_the_first_in_the_grids_order(fine, tmp_path):
    """Without a battery its efficiency is nothing to the cost, and so is a free, idle diesel."""
    ties = {
        "components.battery.size_kwh": 0,
        "components.battery.charge_efficiency": {"values": [0.8, 0.9, 0.7]},
        "components.diesel": {
            "type": "generator",
            "size_kw": {"values": [20, 40, 10]},
            **{"fuel_per_kwh": 0.25, "fuel_price": 1, "price_per_kw": 0, "life_years": 9},
        },
    }
    result = run(fine.replace(ties), tmp_path / "out.zarr")
    assert_equals_the_grid(result)
    assert set(result.best["battery_charge_efficiency"].values) == {0.8}
    assert set(result.best["diesel_size_kw"].values) == {20}


def test_each_scenario_gets_its_own_optimum(tmp_path, short_chunks):
    sweep = {
        "dispatch.strategy": ["load_following", "cycle_charging"],
        "components.diesel.fuel_price": [0.1, 4],
        "objective.max_lpsp": [0, 0.2],
    }
    study = shaped(4, "").replace({"sweep": sweep} | PROVE)
    assert_equals_the_grid(run(study, tmp_path / "out.zarr"))
    assert not verify(tmp_path / "out.zarr")


def test_it_goes_depth_first_rather_than_hold_too_many_boxes(fine, tmp_path, monkeypatch):
    is_too_full, next_round = [], tree.Tree.next_round

    def watched(boxes):
        is_too_full.append(len(boxes.open.first) > boxes._max_open)
        return next_round(boxes)

    monkeypatch.setattr(tree.Tree, "next_round", watched)
    monkeypatch.setattr(tree, "_MAX_OPEN_VALUES", 0)
    coarse = {"components.pv.size_kw.step": 4, "components.wind.size_kw.step": 4}
    assert_equals_the_grid(run(fine.replace(coarse), tmp_path / "out.zarr"))
    assert any(is_too_full)


def test_it_proves_that_nothing_is_feasible(fine, tmp_path):
    small = {"components.diesel.size_kw.max": 1, "components.wind.size_kw.max": 1}
    result = run(fine.replace(small | {"objective.max_lpsp": 0}), tmp_path / "out.zarr")
    assert_equals_the_grid(result)
    assert "meets the limits" in result.proof.attrs["statement"]
    assert any(text.startswith("No design is feasible. The closest is") for text in result.warnings)


def test_other_limits_are_not_said_to_rule_out_designs_that_were_never_tried(fine, proven):
    costs = every_design(fine)["annual_cost"]
    untried = float(costs[~np.isin(costs, proven.cube["annual_cost"])].max())
    limit = f"objective.limits.annual_cost={{min={untried}, max={untried}}}"
    for question in ([], ["--breakpoints"]):
        outcome = cli("show", proven.path, "--max-lpsp", "1", "--set", limit, *question)
        assert outcome.exit_code == 3
        assert "No design is feasible among those tried." in outcome.stderr


@pytest.mark.parametrize(
    ("gap", "words"),
    [(0, "0%"), (0.001, "0.1%"), (0.01449, "1.5%"), (0.0991, "10%"), (0.07, "7%"), (1.231, "124%")],
)
def test_a_gap_is_never_stated_as_smaller_than_it_is(gap, words):
    assert state.percent(gap) == words


def test_a_gap_stops_sooner_and_holds(fine, proven, tmp_path):
    result = run(fine.replace({"search.gap": 0.2}), tmp_path / "out.zarr")
    least, proof = proven.best["objective"], result.proof
    assert proof.attrs["boxes"] < proven.proof.attrs["boxes"]
    assert proof["proven"].all() and 0 < proof["gap"].max() <= 0.2
    assert (proof["bound"] <= least).all() and (least <= result.best["objective"]).all()
    assert "by more than" in proof.attrs["statement"]


def test_a_continuous_range_is_proven_within_a_gap(fine, tmp_path):
    free = {"components.pv.size_kw.step": None, "components.battery.size_kwh.step": None}
    with pytest.raises(InputError, match=r"set search\.gap"):
        run(fine.replace(free), tmp_path / "out.zarr")
    study = fine.replace(free | {"search.gap": 0.02, "objective.rho": [1]})
    result, rng = run(study, tmp_path / "out.zarr"), np.random.default_rng(0)
    assert result.proof["proven"].all()
    near = {v.name: result.best[v.name].item() for v in study.variables}
    for v in (v for v in study.variables if v.continuous):
        near[v.name] = np.clip(near[v.name] + rng.normal(0, 0.5, 5000), v.low, v.high)
    tried = evaluate(study, near)
    values = study.spec.objective.value(tried, 1).copy()[tried["feasible"].values]
    assert result.proof["bound"].item() <= values.min()


def test_a_gap_that_does_not_close_is_not_called_proven(fine, tmp_path, monkeypatch):
    monkeypatch.setattr(branching, "MAX_CONTINUOUS_DESIGNS", 200)
    weak = {"components.battery.soc_min": {"min": 0, "max": 0.3}, "search.gap": 0.001}
    result = run(fine.replace(weak), tmp_path / "out.zarr")
    assert result.complete and not result.proof["proven"].all()
    assert "Proven" not in result.proof.attrs["statement"]


def test_a_grid_beyond_the_limit_is_refused(fine, tmp_path):
    steps = {f"components.{name}.size_kw.step": 1e-5 for name in ("pv", "wind", "diesel")}
    with pytest.raises(InputError, match=r"the limit is 1e\+15"):
        run(fine.replace(steps), tmp_path / "out.zarr")


def test_the_store_is_the_same_on_a_cluster_and_after_a_stop(fine, tmp_path, short_chunks):
    from distributed import Client, LocalCluster

    fine = fine.replace({"search.gap": 0.3, "sweep": {"components.battery.soc_max": [0.9, 1]}})
    counts, whole = [], tmp_path / "whole.zarr"
    run(fine, whole, workers=1, progress=lambda done, most: counts.append(done))
    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "scheduler_kwargs": quiet}
    with (
        LocalCluster(n_workers=1, threads_per_worker=3, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        run(fine, tmp_path / "cluster.zarr", client)
    assert files(tmp_path / "cluster.zarr") == files(whole)

    path, later, rounds = tmp_path / "stopped.zarr", [], len(counts) - 4
    stopped(fine, path, rounds)
    partial = open_result(path)
    assert not partial.proof["proven"].any()
    assert (partial.proof["bound"] <= open_result(whole).best["objective"]).all()
    run(fine, path, progress=lambda done, most: later.append(done))
    assert later == counts[rounds:]
    assert files(path) == files(whole)


@pytest.mark.parametrize("lost", ["done/checkpoint", "lpsp/c.0"])
def test_a_damaged_run_starts_again(fine, proven, tmp_path, short_chunks, monkeypatch, lost):
    stopped(fine, path := tmp_path / "out.zarr", 14)
    (path / lost).write_bytes((path / lost).read_bytes()[:-9])
    monkeypatch.setattr(branching, "_WORK_PER_SAVE", 10)  # the second run need not save often
    xr.testing.assert_equal(run(fine, path).best, proven.best)
    assert not verify(path)


def test_only_the_question_that_was_searched_is_called_proven(proven, tmp_path, monkeypatch):
    draw_only(monkeypatch)
    assert "Proven" in cli("show", proven.path).stdout
    assert all(row["proven"] for row in cli_json("show", proven.path)["proof"]["bounds"])
    for question in (["--rho", 3], ["--max-lpsp", 0.2], ["--frontier", "annual_cost,lpsp"]):
        shown = cli("show", proven.path, *question)
        assert "roven" not in shown.stdout and "among the designs that were tried" in shown.stderr
    assert "proof" not in reprice(proven.cube, {"components.diesel.fuel_price": 9}).attrs
    write_report(proven, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Proven." in page and "Not proven" not in page


def test_progress_shows_the_gap_closing(fine, tmp_path):
    lines = []
    run(fine.replace({"objective.rho": [1]}), tmp_path / "out.zarr", status=lines.append)
    gaps = [float(line.split("gap ")[1].rstrip("%").replace(",", "")) for line in lines]
    assert lines[0].startswith("best ") and ", bound " in lines[0]
    assert gaps == sorted(gaps, reverse=True) and gaps[0] > 10 and gaps[-1] == 0


def test_check_names_the_bound_and_suggests_the_method(monkeypatch):
    island = bundled()["island"], *as_flags(SMALL_ISLAND)
    assert cli_json("check", *island, *as_flags(PROVE))["outlook"]["bound"] == "interval"
    weak = cli("check", *island, *as_flags(PROVE | {"dispatch.strategy": "cycle_charging"})).stdout
    assert "energy bound" in weak and "the cycle_charging strategy" in weak
    assert "branch_and_bound" not in cli("check", *island).stderr
    monkeypatch.setattr(estimate, "LONG_RUN_S", 0)
    assert "branch_and_bound" in cli("check", *island).stderr


@needs_shared
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("two-days-lossy", {"pv_size_kw": 8, "battery_size_kwh": 16}),
        ("token-battery", {"battery_size_kwh": 100, "annual_cost": 193_965.54}),
    ],
)
def test_no_starting_charge_and_no_token_battery_wins_the_proof(name, best, tmp_path):
    study = load_study(SHARED / "cases" / "field-2" / f"{name}.toml", PROVE)
    result = run(study, tmp_path / "out.zarr")
    assert result.proof.attrs["strength"] == "interval"
    assert {key: result.best[key].item() for key in best} == pytest.approx(best, abs=0.01)


@needs_shared
@pytest.mark.slow
def test_the_islands_optimum_among_a_billion_designs(tmp_path):
    case = json.loads((SHARED / "cases" / "expected-projects.json").read_text())["island"]["run"]
    study = load_study(SHARED / "cases" / "island.toml", case["set"] | {"objective.rho": [1]})
    result = run(study, tmp_path / "out.zarr")
    assert result.proof.attrs["grid"] == case["designs"]
    for name, value in case["best"][0].items():
        assert result.best[name].item() == pytest.approx(value, rel=1e-9)
