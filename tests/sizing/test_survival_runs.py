"""Outage survival as a limit of each search, and in stores, frontiers and reports."""

import numpy as np
import pandas as pd
import pytest

from hybridsize import sizing
from hybridsize.engine import load_study, simulate
from hybridsize.engine.bounds.known import INTERVAL, verdict_on
from hybridsize.studies import bundled
from tests.pictures import draw_only
from tests.sizing.test_bounds import try_to_break
from tests.support import BATTERY, DIESEL, PV, cli, cli_json, tables

LIMIT = "objective.limits.survival_share.min"


def small_study(seed=0, changes=None):
    rng = np.random.default_rng(seed)
    sun = np.maximum(np.sin(np.arange(96) * np.pi / 12), 0) * rng.uniform(0.2, 1, 96)
    diesel = DIESEL | {
        "size_kw": {"min": 0, "max": 6, "step": 2},
        "fuel_stock": {"min": 0, "max": 30, "step": 6},
        "tank_price_per_fuel": rng.uniform(20, 200),
        "fuel_per_rated_kw_h": 0.05,
    }
    parts = {
        "pv": PV | {"size_kw": {"min": 0, "max": 20, "step": 5}},
        "battery": BATTERY | {"size_kwh": {"min": 0, "max": 40, "step": 8}},
        "diesel": diesel,
        "grid": {"type": "grid", "import_price": 0.1},
    }
    study = tables(list(rng.uniform(2, 8, 96)), parts, solar=list(sun))
    study["dispatch"]["backup_soc"] = {"min": 0, "max": 1, "step": 0.5}
    study["resilience"] = {"hours": 18, "critical_share": 0.8}
    return load_study(study, {LIMIT: 0.9} | (changes or {}))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return sizing.run(small_study(), tmp_path_factory.mktemp("survival") / "out.zarr")


def test_the_chosen_design_is_the_cheapest_that_survives(result):
    cube, best = result.cube.load(), result.best.sel(rho=1)
    assert best.annual_cost == cube.annual_cost.where(cube.survival_share >= 0.9).min()
    assert best.annual_cost > cube.annual_cost.min()


@pytest.mark.parametrize("method", ["pso", "branch_and_bound"])
def test_every_search_takes_the_limit(method, result, tmp_path):
    found = sizing.run(small_study(0, {"search.method": method}), tmp_path / "out.zarr")
    assert found.best.survival_share >= 0.9
    tolerance = 0.02 if method == "pso" else 1e-12
    np.testing.assert_allclose(found.best.annual_cost, result.best.annual_cost, tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_bound_holds_with_a_range_of_priced_fuel_stocks(seed):
    salvage = {"components.diesel.salvage_share": 9, "components.diesel.life_years": 100}
    study = small_study(seed, {"dispatch.backup_soc": 0.5} | (salvage if seed % 2 else {}))
    assert verdict_on(study).strength == INTERVAL
    bounds, objectives = try_to_break(study, seed)
    assert bounds.size
    np.testing.assert_allclose(bounds, objectives, rtol=1e-4)


def test_the_store_keeps_the_curve_and_the_maps_of_the_chosen_design(result):
    best = sizing.open_result(result.path).best.sel(rho=1)
    again = simulate(result.study, best)
    assert best.survival_curve.sel(outage_h=18) == best.survival_share
    for name in ("mean_survival_h", "survival_curve", "survival_map", "survival_map_h"):
        np.testing.assert_array_equal(best[name], again[name])
    assert not sizing.verify(result.path)


def test_a_table_of_the_chosen_designs_has_one_row_for_each(result, tmp_path):
    sizing.export(result.best, tmp_path / "python.csv")
    assert cli("export", result.path, "-o", tmp_path / "command.csv").exit_code == 0
    for name in ("python", "command"):
        assert len(pd.read_csv(tmp_path / f"{name}.csv").mean_survival_h) == 1
    (shown,) = cli_json("show", result.path)["best"]
    assert shown["survival_share"] == result.best.survival_share


def test_the_frontier_gives_the_price_of_resilience_beyond_the_limit(result):
    front = sizing.frontier(result.cube, "annual_cost", "survival_share")
    assert (np.diff(front.annual_cost) > 0).all() and (np.diff(front.survival_share) > 0).all()
    assert front.annual_cost[0] == result.cube.annual_cost.min()
    assert front.survival_share[0] < 0.9 and front.survival_share[-1] == 1


def test_the_price_of_the_tank_needs_no_new_run(result):
    free = sizing.reprice(result.cube, {"components.diesel.tank_price_per_fuel": 0})
    saved = (result.cube.capital_cost - free.capital_cost).sel(diesel_size_kw=2)
    price = result.study.spec.components["diesel"].tank_price_per_fuel
    np.testing.assert_allclose(saved - price * saved.diesel_fuel_stock, 0, atol=1e-9)


def test_a_sweep_of_the_hours_gives_each_scenario_its_own_curve(tmp_path):
    changes = {"sweep.resilience.hours": [6, 400], "components.pv.size_kw": 20}
    best = sizing.run(small_study(0, changes), tmp_path / "out.zarr").best.sel(rho=1)
    assert best.survival_curve.count("outage_h").values.tolist() == [336, 400]
    assert best.survival_curve.sel(resilience_hours=6, outage_h=6) == best.survival_share[0]


def test_the_report_shows_the_curve_the_map_and_the_rule(result, tmp_path, monkeypatch):
    titles = ("Survival curve", "Survival by month and hour", "Hours survived by month and hour")
    draw_only(monkeypatch, *titles)
    # The bills under other strategies need a kernel of their own. The slow test below has them.
    monkeypatch.setattr("hybridsize.sizing.report.control.sentences", lambda subject: [])
    sizing.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for words in (*titles, "taken never to fail"):
        assert words in page
    assert "at least 90% of the outages are survived" in page


@pytest.mark.slow
def test_the_report_also_compares_the_bills_of_other_strategies(result, tmp_path, monkeypatch):
    draw_only(monkeypatch)
    sizing.write_report(result, tmp_path / "report.html")
    assert "with perfect foresight" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("study", "setting"), [("village", "resilience.hours=48"), ("clinic", "resilience.hours=2001")]
)
def test_outages_without_a_grid_or_beyond_2000_hours_exit_with_2(study, setting):
    outcome = cli("check", study, "--set", setting)
    assert outcome.exit_code == 2 and "resilience" in outcome.stderr


@pytest.mark.slow
def test_the_clinic_survives_95_percent_of_two_day_outages(tmp_path):
    result = sizing.run(load_study(bundled()["clinic"]), tmp_path / "out.zarr")
    best = result.best.sel(rho=1)
    assert not result.warnings
    assert 0.95 <= best.survival_curve.sel(outage_h=48) < 1
    assert min(best.pv_size_kw, best.battery_size_kwh, best.diesel_size_kw) > 0
