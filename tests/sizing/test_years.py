"""Studies that simulate every year, in stores and commands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hybridsize.engine import InputError, load_study, simulate
from hybridsize.sizing import best_designs, open_result, reprice, run, write_report
from hybridsize.studies import bundled
from tests.engine.test_ageing import AGEING, GROWTH, plant
from tests.pictures import draw_only
from tests.support import ROOT, cli, cli_json

RANGES = {
    "components.pv.size_kw": {"min": 2, "max": 14, "step": 4},
    "components.battery.size_kwh": {"min": 0, "max": 30, "step": 10},
    "objective": {"rho": [1, 8], "max_lpsp": 0.2},
    "economics.fuel_escalation": 0.02,
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(plant(AGEING | RANGES), tmp_path_factory.mktemp("years") / "out.zarr")


def test_the_stores_best_holds_the_years_of_its_designs(result):
    best = xr.open_zarr(result.path, group="best").load()
    for rho in (1, 8):
        row = best.sel(rho=rho)
        again = simulate(result.study, row)
        for name in (name for name in again.data_vars if name.endswith("_year")):
            assert np.array_equal(row[name], again[name]), name
        assert row.lpsp == row.lpsp_by_year.max() <= 0.2
    assert "year" not in result.cube.dims


def test_unit_prices_are_repriced_as_a_run_would(result, tmp_path):
    prices = {
        "components.diesel.fuel_price": 3,
        "components.diesel.om_per_kw_running_h": 0.5,
        "components.diesel.carbon_kg_per_fuel": 2.7,
        "components.battery.price_per_kwh": 90,
        "components.battery.replacement_share": 0.2,
        "economics.carbon_price_per_t": 100,
        "economics.unserved_price_per_kwh": 4,
        "objective.minimise": "lcoe",
    }
    fresh, repriced = (
        run(result.study.replace(prices), tmp_path / "out"),
        reprice(result.cube, prices),
    )
    xr.testing.assert_allclose(repriced.load(), fresh.cube.load())
    best = best_designs(repriced).sel(rho=1)
    assert best.objective == best.lcoe


@pytest.mark.parametrize(
    "key",
    [
        "economics.discount_rate",
        "economics.fuel_escalation",
        "components.pv.life_years",
        "components.battery.life_cycles",
        "components.diesel.life_years",
    ],
)
def test_what_needs_the_years_again_is_not_repriced(result, key):
    with pytest.raises(InputError, match=f"{key} needs every year simulated again"):
        reprice(result.cube, {key: 0.1})


@pytest.mark.parametrize("search", [{"method": "grid"}, {"method": "pso", "iterations": 3}])
def test_a_sweep_simulates_what_needs_the_years(search, tmp_path):
    sweep = {"economics.years": [6, 12], "economics.fuel_escalation": [0, 0.03]}
    sweep["components.diesel.fuel_price"] = [1, 2]
    study = plant(AGEING | RANGES | {"sweep": sweep, "search": search})
    best = run(study, tmp_path / "out").best
    for index in study.scenario_indices():
        row = best.isel(dict(zip(best.lpsp.dims, (*index, 0), strict=True)))
        again = simulate(study.scenario(index), row)
        assert float(row.npc) == pytest.approx(float(again.npc))
        assert np.array_equal(row.lpsp_by_year.dropna("year"), again.lpsp_by_year)


def test_branch_and_bound_finds_the_grids_optimum_over_the_years(result, tmp_path):
    study = result.study.replace({"search.method": "branch_and_bound"})
    xr.testing.assert_allclose(run(study, tmp_path / "out").best, result.best)


def test_a_store_is_replaced_whole_and_keeps_a_users_files(tmp_path):
    path = tmp_path / "out"
    run(plant(AGEING | RANGES), path)
    (path / "best/mine_by_year").mkdir()
    run(plant(RANGES), path, overwrite=True)
    assert [file.name for file in (path / "best").glob("*year")] == ["mine_by_year"]


def test_a_run_cut_short_while_it_wrote_the_years_resumes(tmp_path, monkeypatch):
    from hybridsize.sizing import RunError
    from hybridsize.sizing.store.layout import Store

    commit, study = Store.commit, plant(AGEING | RANGES)
    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(Store, "commit", lambda s, to: 1 / 0 if to == "complete" else commit(s, to))
        run(study, tmp_path / "out")
    assert run(study, tmp_path / "out").best.sizes["year"] == 20


def test_the_summary_names_the_worst_year_and_each_replacement(result, tmp_path, monkeypatch):
    draw_only(monkeypatch, "Energy, capacity and reliability")
    row = result.best.sel(rho=1)
    write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for text in (
        cli("show", result.path).stdout,
        cli("show", result.path, "--rho", 1).stdout,
        page,
    ):
        assert f"worst year is year {int(row.worst_year)}" in text
        assert "pv in years 8 and 15" in text.lower()
    assert "Energy, capacity and reliability" in page
    listed = cli_json("show", result.path)["best"][0]
    assert listed["lpsp_by_year"] == row.lpsp_by_year.values.tolist()
    assert "replaced" in cli("show", result.path, "--by-year").stdout
    for flags, rows in (((), 2), (("--by-year",), 40)):
        cli("export", result.path, "-o", tmp_path / f"{rows}.csv", *flags)
        assert len(pd.read_csv(tmp_path / f"{rows}.csv")) == rows
    assert open_result(result.path).best.equals(result.best)


def test_the_command_traces_any_year(result, tmp_path):
    command = ("simulate", result.path, "--rho", 1)
    found = cli_json(*command, "--trace", tmp_path / "t.csv", "--year", 17)
    trace, unserved_by_year = pd.read_csv(tmp_path / "t.csv"), found["unserved_kwh_by_year"]
    assert trace.unserved_kw.mean() * 8760 == pytest.approx(unserved_by_year[16])
    assert unserved_by_year[15] < unserved_by_year[16] < unserved_by_year[17]
    refused = cli(*command, "--set", f"{GROWTH}=3")
    assert (refused.exit_code, "growth_per_year" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_the_command_traces_a_year_of_the_bundled_study(tmp_path):
    sizes = ["pv.size_kw=40", "battery.size_kwh=100", "diesel.size_kw=20"]
    flags = [part for size in sizes for part in ("--set", f"components.{size}")]
    found = cli_json("simulate", "ageing", *flags, "--trace", tmp_path / "t.csv", "--year", 17)
    trace = pd.read_csv(tmp_path / "t.csv")
    assert trace.unserved_kw.sum() == pytest.approx(found["unserved_kwh_by_year"][16])


def test_the_manuals_figures_are_those_of_the_bundled_study(tmp_path):
    near = {"pv.size_kw": [44, 48, 52, 68, 72, 76], "battery.size_kwh": [140, 180, 200, 220]}
    near["diesel.size_kw"] = [10, 26, 28, 30]
    ranges = {f"components.{key}": {"values": values} for key, values in near.items()}
    study = load_study(bundled()["ageing"], ranges)
    new = run(study.replace(dict.fromkeys(AGEING)), tmp_path / "new").best.sel(rho=1)
    rows = new, simulate(study, new), run(study, tmp_path / "aged").best.sel(rho=1)
    page = (ROOT / "docs/ageing.md").read_text(encoding="utf-8")
    for name, factor, form in (("pv_size_kw", 1, "g"), ("lpsp", 100, ".2f"), ("npc", 1, ",.0f")):
        assert " | ".join(format(factor * float(row[name]), form) for row in rows) in page
