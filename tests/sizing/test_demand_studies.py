"""Flexible loads and a hydrogen demand under every search, and in the report."""

import html

import numpy as np
import pandas as pd
import pytest

from hybridsize.engine import evaluate, load_study
from hybridsize.engine.bounds.known import PURCHASE, verdict_on
from hybridsize.sizing import run, write_report
from tests.pictures import draw_only
from tests.support import DIESEL, PV, tables

HOURS = np.arange(24 * 14)
SUN = np.maximum(np.sin((HOURS % 24 - 6) / 12 * np.pi), 0)
SUN = list(SUN * np.repeat(np.random.default_rng(0).uniform(0.2, 1, 14), 24))
WATER = [0] * 6 + [3] * 2 + [0] * 10 + [3] * 2 + [0] * 4


def steps(high, step):
    return {"min": 0, "max": high, "step": step}


def pumping():
    pump = {"type": "flexible_load", "demand": "water", "price_per_kw": 400, "price_per_kwh": 60}
    parts = {
        "pv": PV | {"size_kw": steps(8, 1)},
        "diesel": DIESEL,
        "pump": pump | {"size_kw": steps(4, 0.5), "buffer_kwh": steps(60, 5)},
    }
    return tables([0.2] * len(SUN), parts, solar=SUN, water={"generator": "day", "day": WATER})


def hydrogen():
    maker = {"type": "electrolyser", "kwh_per_kg": 50, "price_per_kw": 1000}
    tank = {"type": "hydrogen_tank", "price_per_kg": 500, "fuel_price": 100}
    parts = {
        "pv": PV | {"size_kw": steps(600, 50)},
        "maker": maker | {"size_kw": steps(400, 50)},
        "tank": tank | {"size_kg": steps(120, 10)},
    }
    study = tables(None, parts, solar=SUN, hydrogen_load=1)
    del study["series"]["load"]
    limits = {"unserved_share": {"max": 0.1}}
    return study | {"objective": {"minimise": "lcoh", "max_lpsp": 1, "limits": limits}}


def best(study, folder, overrides=None):
    return run(load_study(study, overrides), folder / "run.zarr", overwrite=True).best.isel(rho=0)


@pytest.mark.parametrize("make", [pumping, hydrogen])
def test_every_search_finds_the_optimum_with_and_without_upper_ends(make, tmp_path):
    study = load_study(make())
    assert verdict_on(study).strength == PURCHASE
    wanted = best(make(), tmp_path).load()
    assert all(0 < wanted[v.name] < v.high for v in study.variables)
    automatic = {v.key: {"step": v.step} for v in study.variables}
    for overrides in (
        {"search.method": "branch_and_bound"},
        automatic | {"search.method": "branch_and_bound"},
        automatic | {"search.method": "grid"},
    ):
        found = best(make(), tmp_path, overrides)
        assert found.objective.item() == pytest.approx(wanted.objective.item(), rel=1e-9)
    found = best(make(), tmp_path, {v.key: "auto" for v in study.variables})
    assert found.feasible and found.objective < 1.005 * wanted.objective


def test_lcoh_as_the_objective_and_as_a_limit(tmp_path):
    cheapest_kg = best(hydrogen(), tmp_path, {"objective.limits.unserved_share.max": 0.9}).load()
    assert cheapest_kg.objective.item() == pytest.approx(cheapest_kg.lcoh.item())
    loose = {"objective.limits.unserved_share.max": 0.9, "objective.minimise": "annual_cost"}
    assert best(hydrogen(), tmp_path, loose).lcoh > 1.02 * cheapest_kg.lcoh
    limit = 1.01 * cheapest_kg.lcoh.item()
    for method in ("grid", "branch_and_bound"):
        limited = loose | {"objective.limits.lcoh": {"max": limit}, "search.method": method}
        found = best(hydrogen(), tmp_path, limited)
        assert found.feasible and found.lcoh <= limit


def test_the_baseline_keeps_the_machines(tmp_path):
    found = best(pumping(), tmp_path).load()
    without_pv = best(pumping(), tmp_path, {"components.pv.size_kw": 0})
    assert without_pv.pump_size_kw > 0
    assert found.baseline_npc.item() == pytest.approx(without_pv.npc.item())

    grid = {"components.grid": {"type": "grid", "import_price": 0.3}}
    alone = {"pv_size_kw": 0, "maker_size_kw": 50, "tank_size_kg": 0}
    npc = evaluate(load_study(hydrogen(), grid), alone).npc.item()
    assert best(hydrogen(), tmp_path, grid).baseline_npc.item() == pytest.approx(npc)


def report_of(study, folder, monkeypatch):
    draw_only(monkeypatch)
    result = run(load_study(study), folder / "run.zarr")
    write_report(result, folder / "report.html")
    return result.best.isel(rho=0), html.unescape((folder / "report.html").read_text())


def test_the_report_of_a_pump(tmp_path, monkeypatch):
    found, page = report_of(pumping(), tmp_path, monkeypatch)
    assert f"{found.pump_size_kw.item():g} kW, {found.pump_buffer_kwh.item():g} kWh" in page
    assert "Flexible loads, kWh a year" in page and "Not accounted for" not in page


def test_the_report_of_hydrogen(tmp_path, monkeypatch):
    found, page = report_of(hydrogen(), tmp_path, monkeypatch)
    assert found.unserved_kwh > 0 and "Not accounted for" not in page
    table = page.partition("The cost of a kg of hydrogen")[2].partition("</table>")[0]
    assert f"{(found.maker_annual_cost / found.hydrogen_served_kg).item():.2f}" in table
    assert f"{found.lcoh.item():.2f}" in table


def test_a_table_of_sites_sets_the_demand(tmp_path):
    table = pd.DataFrame({"name": ["small", "large"], "series.hydrogen_load": [0.5, 1]})
    study = hydrogen() | {"sites": {"file": table, "id": "name"}}
    found = run(load_study(study), tmp_path / "sites.zarr").best.isel(rho=0)
    alone = best(hydrogen(), tmp_path)
    assert found.lcoh.sel(site="large").item() == pytest.approx(alone.lcoh.item())
    assert found.hydrogen_served_kg.sel(site="small") < 0.5 * 8760 + 1e-6
