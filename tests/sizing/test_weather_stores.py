"""Studies with weather years, in searches, stores, commands and reports."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hybridsize.engine import InputError, load_study, simulate
from hybridsize.engine.simulation.yearly_results import without_years
from hybridsize.sizing import best_designs, open_result, reprice, robust_designs, run
from tests.engine.weather import sun, weather_study, weather_tables
from tests.pictures import draw_only
from tests.sizing.test_released_stores import RELEASED
from tests.support import SHARED, cli, cli_json, needs_shared

RANGES = {
    "components.pv.size_kw": {"min": 8, "max": 24, "step": 4},
    "components.battery.size_kwh": {"min": 20, "max": 80, "step": 20},
    "objective.max_lpsp": 0.05,
}
SIZES = ["pv_size_kw", "battery_size_kwh"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(weather_study(RANGES), tmp_path_factory.mktemp("weather") / "out.zarr")


def test_only_the_chosen_designs_keep_their_weather_years(result, tmp_path):
    best = xr.open_zarr(result.path, group="best").load().sel(rho=1)
    again = simulate(result.study, best)
    for name in ("lpsp_by_weather_year", "weather_years_met", "fuel_cost_p90"):
        assert np.array_equal(best[name], again[name]), name
    assert best.weather_years_met >= 4
    one_year = run(weather_study(RANGES, solar=sun(years=1), confidence=None), tmp_path / "one")
    assert dict(result.cube.dtypes) == dict(one_year.cube.dtypes)


@pytest.mark.parametrize("method", ["branch_and_bound", "pso"])
def test_every_search_finds_the_grids_optimum(result, method, tmp_path):
    found = run(result.study.replace({"search.method": method}), tmp_path / "out")
    xr.testing.assert_equal(found.best[SIZES], result.best[SIZES])
    if found.proof is not None:
        assert "interval bound" in found.proof.attrs["statement"]


def test_repricing_equals_a_new_run_but_cannot_change_the_confidence(result, tmp_path):
    prices = {"components.diesel.fuel_price": 6, "objective.max_lpsp": 0.1}
    fresh = run(result.study.replace(prices), tmp_path / "out").best
    repriced = best_designs(reprice(result.cube, prices))
    xr.testing.assert_allclose(repriced[[*SIZES, "npc"]], fresh[[*SIZES, "npc"]])
    shown = cli_json("show", result.path, *(f"--set={k}={v}" for k, v in prices.items()))
    assert shown["best"][0]["fuel_cost_p90"] == pytest.approx(fresh.fuel_cost_p90.item())
    with pytest.raises(InputError, match="confidence changes the simulation"):
        reprice(result.cube, {"objective.confidence": 0.3})


def test_a_sweep_may_change_the_confidence(tmp_path):
    best = run(
        weather_study(RANGES | {"sweep.objective.confidence": [0.15, 1]}), tmp_path / "o"
    ).best
    lenient, strict = (best.isel(objective_confidence=i, rho=0) for i in (0, 1))
    assert lenient.lpsp == lenient.lpsp_by_weather_year.min()
    assert strict.lpsp == strict.lpsp_by_weather_year.max()
    assert strict.annual_cost > lenient.annual_cost


def test_a_sweep_of_a_weather_files_year_is_no_weather_year():
    """That swept key is also named `weather_year`."""
    swept = xr.Dataset({"lpsp": ("weather_year", [0.0, 0.1])}, {"weather_year": [2021, 2022]})
    assert without_years(swept).identical(swept)


def test_the_commands_show_the_weather_years(result, tmp_path):
    best = result.best.sel(rho=1)
    printed = cli("show", result.path, "--by-weather-year")
    assert f"meets its limits in {int(best.weather_years_met)} of 5 weather years" in printed.stdout
    assert "Fuel cost: P50" in printed.stdout
    assert printed.stdout.count(" met\n") == best.weather_years_met
    assert printed.stderr.count("5 weather years, 2003 to 2007") == 1

    cli("export", result.path, "--by-weather-year", "-o", tmp_path / "years.csv")
    exported = pd.read_csv(tmp_path / "years.csv")
    assert exported.lpsp_by_weather_year.tolist() == pytest.approx(best.lpsp_by_weather_year.values)
    cli("export", result.path, "-o", tmp_path / "best.csv")
    assert len(pd.read_csv(tmp_path / "best.csv")) == 1

    trace = tmp_path / "trace.csv"
    traced = cli("simulate", result.path, "--rho", 1, "--trace", trace, "--weather-year", 2006)
    assert "The trace shows weather year 2006." in traced.stderr
    assert pd.read_csv(trace).time[0].startswith("2006")


def test_the_report_names_its_years_and_balances_the_design_year(result, tmp_path, monkeypatch):
    draw_only(monkeypatch, "From year to year")
    cli("report", result.path, "-o", tmp_path / "page.html")
    page, best = (tmp_path / "page.html").read_text(), result.best.sel(rho=1)
    assert "5 weather years, 2003 to 2007" in page
    assert "From year to year" in page
    assert f"kWh in weather year {int(best.design_weather_year)}" in page
    assert f"<td>{best.fuel_cost_p90.item():,.0f}</td>" in page
    assert "Not accounted for" not in page


def test_a_robust_report_recommends_the_robust_design(tmp_path, monkeypatch):
    draw_only(monkeypatch)
    load = {"generator": "profile", "day": [2], "day_noise": 0.3}
    sweep = {"sweep.series.load.scale": [0.4, 0.6, 0.9]}
    study = load_study(weather_tables(sun(years=1), load, confidence=None), RANGES | sweep)
    swept = run(study, tmp_path / "out.zarr")
    robust = robust_designs(swept.cube).sel(chosen_for="all", rho=1)
    own = swept.best.isel(load_scale=0, rho=0)
    assert robust.feasible
    assert robust.pv_size_kw > own.pv_size_kw
    cli("report", swept.path, "--robust", "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert f"in all 3 scenarios, build {robust.pv_size_kw.item():g} kW of solar PV" in page
    assert f"{robust.mean_annual_cost.item():,.0f} EUR a year on average" in page
    assert "Not accounted for" not in page


def test_a_released_store_keeps_its_weather_years(tmp_path):
    """A load of 1, 3 and 2 kW in three years, on a generator of 2 kW at 0.25 L/kWh."""
    shutil.unpack_archive(RELEASED / "projects" / "format-3-weather-years.tar.gz", tmp_path)
    stored = open_result(tmp_path)
    chosen = stored.best.sel(rho=1)
    assert chosen.weather_year.values.tolist() == [2019, 2020, 2021]
    np.testing.assert_allclose(chosen.diesel_fuel_by_weather_year, np.array([1, 2, 2]) * 2190)
    assert chosen.feasible_by_weather_year.values.tolist() == [1, 0, 1]
    assert (chosen.diesel_size_kw, chosen.lpsp, chosen.weather_years_met) == (2, 0, 2)
    again = simulate(stored.study, chosen)
    np.testing.assert_allclose([again.diesel_fuel, chosen.diesel_fuel], 5 / 3 * 2190)


@needs_shared
@pytest.mark.parametrize(
    ("confidence", "expected"),
    [
        (0.9, [280, 450, 31_244.60]),
        pytest.param(0.5, [240, 300, 24_521.65], marks=pytest.mark.slow),
    ],
)
def test_the_optimum_on_25_measured_years_is_proven(confidence, expected, tmp_path):
    changes = {"objective.confidence": confidence, "search.method": "branch_and_bound"}
    found = run(load_study(SHARED / "cases" / "years.toml", changes), tmp_path / "out")
    chosen = [found.best[name].item() for name in (*SIZES, "annual_cost")]
    assert chosen == pytest.approx(expected, abs=0.005)
    assert found.proof["proven"].all()
