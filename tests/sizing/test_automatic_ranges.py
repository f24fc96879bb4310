"""Ranges without a max, sizes of exactly zero, and components that are better left out."""

import itertools
import math
import pickle
import re

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import InputError, load_study, simulate
from hybridsize.sizing import best_designs, open_result, reprice, run, verify, write_report
from hybridsize.sizing.search.multi_swarm import settings_of
from hybridsize.sizing.search.space import Space
from hybridsize.studies import bundled
from tests.pictures import draw_only
from tests.sizing.awkward import every_design
from tests.sizing.test_branch_and_bound import PROVE, SMALL_ISLAND, files, stopped
from tests.support import (
    BATTERY,
    DIESEL,
    PV,
    SHARED,
    as_flags,
    cli,
    cli_json,
    needs_shared,
    refusal,
    tables,
)

PV_KW, BATTERY_KWH, DIESEL_KW = (
    "components.pv.size_kw",
    "components.battery.size_kwh",
    "components.diesel.size_kw",
)
WITHIN_A_GAP = PROVE | {"search.gap": 0.002}
SEARCHES = [{}, WITHIN_A_GAP]
GRID = {"type": "grid", "import_price": 0.3}


def solar_home(changes=None, dark_days=0):
    """A load of 1 kW, with 6 sunny hours a day and no losses.

    Without dark days, the smallest plant is 4 kW of PV and 18 kWh. Each dark day needs 24 kWh more.
    """
    sun = [0.0] * 9 + [1.0] * 6 + [0.0] * 9 + [0.0] * 24 * dark_days
    components = {
        "pv": PV | {"size_kw": "auto"},
        "battery": BATTERY | {"size_kwh": "auto", "soc_initial": "periodic"},
    }
    return load_study(tables([1.0] * len(sun), components, solar=sun), changes)


def sizes_of(result):
    return [result.best[variable.name].item() for variable in result.study.variables]


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"max": 10, "step": 5}, [0, 5, 10]),
        ({"min": 3, "max": 10, "step": 5, "or_zero": True}, [0, 3, 8, 10]),
        ({"min": 3, "max": 3, "or_zero": True}, [0, 3]),
        ({"min": 0, "max": 2, "step": 1, "or_zero": True}, [0, 1, 2]),
        ({"step": 5}, [0, 5, 10, 15]),
        ({"min": 4, "step": 5, "or_zero": True, "max": "auto"}, [0, 4, 9, 14, 19]),
    ],
)
def test_the_values_of_a_range(given, values):
    variable = solar_home({PV_KW: given}).starting_ranges[0]
    assert variable.values().tolist() == values
    space, designs = Space([variable]), np.array(values, float)[:, None]
    np.testing.assert_array_equal(space.designs(space.points(designs)), designs)


def test_the_unit_cube_holds_zero_and_the_smallest_size_and_nothing_between():
    space = Space(solar_home({PV_KW: {"min": 3, "or_zero": True}}).starting_ranges)
    pv_kw, battery_kwh = space.designs(np.random.default_rng(0).random((1000, 2))).T
    assert (pv_kw == 0).any() and (pv_kw == 3).any() and (battery_kwh == 0).any()
    assert pv_kw[pv_kw > 0].min() == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.battery.soc_min": "auto"}, "only for a component's size or count"),
        ({"components.battery.soc_min": {"min": 0.1}}, "needs both min and max"),
        ({"components.pv.losses": {"min": 0, "max": 1, "or_zero": True}}, "or_zero is only"),
        ({PV_KW: {"min": 3, "or_zero": 1}}, "must be true or false"),
        ({PV_KW: {"values": [3], "or_zero": True}}, "Give values alone"),
        ({PV_KW: {"min": -1}}, "at least 0"),
        ({PV_KW: {"mx": 5}}, "Did you mean max"),
    ],
)
def test_a_wrong_range_is_refused(changes, message):
    assert message in refusal(tables([1, 1], {"pv": PV, "battery": BATTERY}), changes)


@pytest.mark.parametrize(
    ("size", "method"),
    [("auto", "pso"), ({"step": 1}, "pso"), ({"max": 9}, "pso"), ({"max": 9, "step": 1}, "grid")],
)
def test_the_default_search_suits_the_ranges(size, method):
    assert solar_home({PV_KW: size, BATTERY_KWH: 18}).spec.search.method == method


def test_a_key_of_the_range_can_be_set_on_auto():
    pv, battery = solar_home({f"{PV_KW}.max": 9}).variables
    assert (pv.low, pv.high, battery.high) == (0, 9, math.inf)


def test_the_starting_ends_follow_the_demand_and_the_unit_size():
    counted = {BATTERY_KWH: None, "components.battery.count": "auto"}
    study = solar_home(counted | {"components.battery.unit_kwh": 4, "series.load.scale": 100})
    assert [variable.high for variable in study.starting_ranges] == [1200, 1200]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("dark_days", [0, 12])
def test_the_optimum_is_found_far_beyond_the_starting_range(search, dark_days, tmp_path):
    study = solar_home(search, dark_days)
    result = run(study, tmp_path / "out.zarr")
    assert sizes_of(result) == pytest.approx([4 + 4 * dark_days, 18 + 24 * dark_days], rel=0.03)
    assert (sizes_of(result)[1] > 4 * study.starting_ranges[1].high) == bool(dark_days)
    assert not result.warnings


@pytest.mark.parametrize("method", ["pso", "grid", "branch_and_bound"])
def test_sizes_stay_on_their_step(method, tmp_path):
    steps = {PV_KW: {"step": 1.5}, BATTERY_KWH: {"step": 5}, "search.method": method}
    assert sizes_of(run(solar_home(steps, dark_days=3), tmp_path / "out.zarr")) == [16.5, 90]


@pytest.mark.parametrize(
    ("search", "size"),
    [
        ({}, {"max": 50}),
        pytest.param(WITHIN_A_GAP, {"max": 50}, marks=pytest.mark.slow),
        *itertools.product(SEARCHES, ["auto", {"min": 0.5, "or_zero": True}]),
    ],
)
def test_a_component_with_a_fixed_price_is_bought_only_if_it_pays(search, size, tmp_path):
    """The plant without diesel costs 9,400. A diesel on almost free fuel costs 500 and its fee."""
    for fixed_price, diesel_kw in ((7000, 1), (9500, 0)):
        diesel = DIESEL | {"size_kw": size, "fuel_price": 1e-4, "fixed_price": fixed_price}
        study = solar_home(search | {"components.diesel": diesel})
        result = run(study, tmp_path / f"{fixed_price}.zarr")
        assert sizes_of(result)[2] == pytest.approx(diesel_kw, rel=0.1, abs=0)
        least_capital = 7500 if diesel_kw else 9400
        assert result.best["capital_cost"].item() == pytest.approx(least_capital, rel=0.005)


@pytest.mark.parametrize("search", SEARCHES)
def test_or_zero_never_tries_a_size_under_its_min(search, tmp_path):
    diesel = DIESEL | {"size_kw": {"min": 3, "or_zero": True}, "fuel_price": 1e-4}
    result = run(solar_home(search | {"components.diesel": diesel}), tmp_path / "out.zarr")
    tried = result.cube["diesel_size_kw"].values
    assert sizes_of(result) == [0, 0, 3]
    assert tried[tried > 0].min() == 3
    assert result.best["baseline_npc"].item() == pytest.approx(result.best["npc"].item())


@pytest.mark.parametrize("search", SEARCHES)
def test_a_battery_gets_its_own_power_rating(search, tmp_path):
    """It must store 18 kWh in 6 hours."""
    rating = {"components.battery.size_kw": "auto", "components.battery.price_per_kw": 200}
    result = run(solar_home(search | rating), tmp_path / "out.zarr")
    assert result.best["battery_size_kw"].item() == pytest.approx(3, rel=0.05)
    assert result.best["capital_cost"].item() == pytest.approx(10_000, rel=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_small_sizes_that_pay_only_together_are_found(seed, tmp_path):
    """A surplus of 0.02 kW for 6 hours pays for 0.12 kWh with 0.02 kW, but for neither alone."""
    battery = {"size_kwh": "auto", "size_kw": "auto", "price_per_kwh": 700, "price_per_kw": 1000}
    components = {
        "pv": PV | {"size_kw": 1.02},
        "battery": BATTERY | battery | {"soc_initial": "periodic"},
        "grid": GRID,
    }
    study = tables([1.0] * 24, components, solar=[0.0] * 9 + [1.0] * 6 + [0.0] * 9)
    search = {"search": {"method": "pso", "seed": seed}}
    result = run(load_study(study | search), tmp_path / "out.zarr")
    without = simulate(result.study, {"battery_size_kwh": 0, "battery_size_kw": 0})
    annuity = (1 - 1.05**-20) / 0.05
    price_less_salvage = (0.12 * 700 + 0.02 * 1000) * (1 - 1.05**-20)
    greatest_gain = 0.12 * 365 * 0.3 * annuity - price_less_salvage  # 0.4% of the cost
    assert 0.5 < (without.npc.item() - result.best.npc.item()) / greatest_gain < 1.001


@pytest.mark.parametrize("minimise", ["annual_cost", "lcoe"])
def test_no_design_beyond_the_proven_ends_is_as_good(minimise, tmp_path):
    """Exports pay for most of the PV, so the battery's end must allow for them too."""
    steps = {PV_KW: {"step": 1}, BATTERY_KWH: {"step": 2}, "objective.minimise": minimise}
    study = solar_home(PROVE | steps | {"components.grid": GRID | {"export_price": 0.02}})
    result = run(study, tmp_path / "out.zarr")
    pv, battery = result.study.variables
    wider = study.replace({f"{PV_KW}.max": 3 * pv.high, f"{BATTERY_KWH}.max": 3 * battery.high})
    designs = every_design(wider)
    beyond = (designs["pv_size_kw"] >= pv.high) | (designs["battery_size_kwh"] >= battery.high)
    assert designs[minimise][beyond].min() > result.best[minimise].item() == designs[minimise].min()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.battery.price_per_kwh": 0}, f"for {BATTERY_KWH}, because this size is free"),
        ({"components.grid": GRID | {"export_price": 0.2}}, f"for {PV_KW}, because .* exports"),
        ({BATTERY_KWH: 1}, "found no feasible design"),
    ],
)
def test_the_proof_asks_for_a_max_where_no_end_follows(changes, message, tmp_path):
    with pytest.raises(InputError, match=message + ".* max"):
        run(solar_home(WITHIN_A_GAP | changes), tmp_path / "out.zarr")
    assert not any(tmp_path.iterdir())


def test_exports_that_pay_for_any_size_get_a_warning_unless_they_are_limited(tmp_path):
    study = solar_home({"components.grid": GRID | {"export_price": 0.2}, BATTERY_KWH: 0})
    (warning,) = run(study, tmp_path / "swarm.zarr").warnings
    assert warning.startswith(f"{PV_KW} has no optimum") and "max" in warning
    limited = study.replace(WITHIN_A_GAP | {"components.grid.export_limit_kw": 30})
    assert sizes_of(run(limited, tmp_path / "proof.zarr")) == pytest.approx([31], rel=0.01)


@pytest.mark.parametrize("search", [{}, pytest.param(WITHIN_A_GAP, marks=pytest.mark.slow)])
def test_each_scenario_and_rho_gets_its_own_scale(search, tmp_path):
    sweep = {"series.load.scale": [1, 1000], "components.pv.price_per_kw": [1000, 1100]}
    diesel = DIESEL | {"size_kw": "auto", "fuel_price": 0.05}
    changes = {"sweep": sweep, "components.diesel": diesel, "objective.rho": [1, 100]}
    best = run(solar_home(search | changes), tmp_path / "out.zarr").best
    capital = best["capital_cost"] / best["load_scale"]
    np.testing.assert_allclose(capital.sel(rho=1), 500, rtol=0.03)
    np.testing.assert_allclose(capital.sel(rho=100), [[9400, 9800]] * 2, rtol=0.01)


@pytest.mark.parametrize("method", ["pso", "grid", "branch_and_bound"])
def test_a_store_resumes_reopens_and_answers_questions(method, tmp_path):
    diesel = DIESEL | {"size_kw": {"min": 2, "step": 1, "or_zero": True}}
    steps = {PV_KW: {"step": 1}, BATTERY_KWH: {"step": 3}, "components.diesel": diesel}
    study = solar_home(steps | {"search.method": method})
    whole, path = run(study, tmp_path / "whole.zarr", workers=1), tmp_path / "stopped.zarr"
    stopped(study, path, 1)
    run(open_result(path).study, path)
    assert files(path) == files(tmp_path / "whole.zarr") and not verify(path)

    result = open_result(path)
    assert result.study.variables == whole.study.variables
    assert pickle.loads(pickle.dumps(whole.study)).variables == whole.study.variables
    xr.testing.assert_equal(result.best, whole.best)
    assert "The baseline for IRR and payback is 2 kW of diesel." in result.notices
    free_fuel = best_designs(reprice(result.cube, {"components.diesel.fuel_price": 0}))
    assert free_fuel["diesel_size_kw"].item() > sizes_of(result)[2] == 0
    assert simulate(study, result.best.isel(rho=0))["npc"].item() == result.best["npc"].item()


def test_the_commands_take_automatic_ranges(tmp_path, monkeypatch):
    draw_only(monkeypatch)
    island, store = bundled()["island"], tmp_path / "out.zarr"
    automatic = {PV_KW: "auto", "components.wind.count": "auto", "objective.rho": 1}
    flags = as_flags(SMALL_ISLAND | automatic)
    assert "at first" in cli("check", island, *flags).stdout
    assert PV_KW in cli_json("check", island, *flags, *as_flags(WITHIN_A_GAP))["upper_ends"]
    assert "needs a value" in cli("simulate", island, *flags).stderr
    assert cli("run", island, *flags, "-o", store).exit_code == 0
    assert cli("simulate", store, "--rho", 1).exit_code == 0
    write_report(open_result(store), tmp_path / "report.html")
    assert "0 or more" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        name
        for name, path in bundled().items()
        if re.search(r'^strategy = "(load_following|cycle_charging)', path.read_text("utf-8"), re.M)
        and name != "portfolio"
    ],
)
def test_auto_is_as_good_as_a_bundled_studys_own_ranges(name, tmp_path):
    study = load_study(bundled()[name])
    automatic = study.replace({v.key: "auto" for v in study.variables if v.is_size})
    own = run(study, tmp_path / "own.zarr").best["objective"]
    assert (run(automatic, tmp_path / "auto.zarr").best["objective"] <= 1.005 * own).all()


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("place", ["Indian_site_good_wind", "Denmark_offshore"])
def test_a_mix_of_pv_and_wind_is_within_half_a_percent_of_a_far_longer_search(place, tmp_path):
    """Each place has a second optimum with another mix, which costs about 2% more."""
    site = load_study(SHARED / "cases" / "hydrogen-map.toml").site(place)
    patient = site.replace({"search": {"particles": 128, "patience": 20, "seed": 1}})
    found = run(site, tmp_path / "default.zarr").best["objective"]
    assert found <= 1.005 * run(patient, tmp_path / "patient.zarr").best["objective"]


def test_only_a_simple_plant_gets_the_quick_swarm():
    simple = load_study(bundled()["portfolio"]).site("V01")
    pump = {"type": "flexible_load", "demand": 1, "size_kw": "auto", "buffer_kwh": 10}
    with_a_pump = simple.replace({"components.pump": pump, "components.diesel.size_kw": 9})
    with_five_sizes = simple.replace({"components.battery.size_kw": "auto"})
    patience = [settings_of(study).patience for study in (simple, with_a_pump, with_five_sizes)]
    assert patience == [4, 12, 12]
