"""The full step of the standard rules. Tests share a few shapes of plant, as each compiles."""

import json

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import evaluate, load_study, simulate
from tests.engine import fleet_loop
from tests.support import (
    BATTERY,
    DIESEL,
    PLANTS,
    PV,
    SHARED,
    WIND,
    needs_shared,
    tables,
    traced,
)

INVERTER = {"type": "inverter", "size_kw": 5, "efficiency": 0.8, "price_per_kw": 0}
IDEAL = INVERTER | {"size_kw": 1e6, "efficiency": 1}


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-7)


def sets(count, unit_kw, **keys):
    generator = {name: value for name, value in DIESEL.items() if name != "size_kw"}
    return generator | {"count": count, "unit_kw": unit_kw, "staged": True, **keys}


def random_study(seed, strategy, choice, held=True):
    random = np.random.default_rng(seed)

    def size(most):
        return float(random.uniform(0, most) * (random.random() > 0.15))

    def share(least=0.0):
        return float(random.uniform(least, 1))

    def fleet(**keys):  # whole ratings, so that combinations tie
        count, rating = int(random.integers(4)), int(random.integers(1, 5))
        return sets(count, rating, min_load=size(1), fuel_per_rated_kw_h=0.05, **keys)

    series = {name: random.random(96) ** 2 for name in ("load", "solar", "wind")}
    series["load"] *= 14
    efficiencies = {"charge_efficiency": share(0.7), "discharge_efficiency": share(0.7)}
    rates = {"max_charge_per_h": share(0.1), "max_discharge_per_h": share(0.1)}
    rectifier = {"rectifier_share": size(1.2), "rectifier_efficiency": share(0.7)}
    parts = {
        "pv": PV | {"size_kw": size(20), "bus": "ac" if seed % 3 == 0 else "dc"},
        "wind": WIND | {"size_kw": size(10), "bus": "dc" if seed % 4 == 0 else "ac"},
        "battery": BATTERY | {"size_kwh": size(30), "soc_initial": share()} | efficiencies | rates,
        "inverter": INVERTER | {"size_kw": size(12), "efficiency": share(0.7)} | rectifier,
        "a": fleet(),
        "b": fleet(min_run_h=2 + 3 * share()) if held else fleet(),
        "c": fleet(),
    }
    study = tables(components=parts, strategy=strategy, **{n: list(s) for n, s in series.items()})
    reserve = {name: size(0.3) for name in ("load", "peak_load", "solar", "wind")}
    study["dispatch"] |= {"unit_choice": choice, "operating_reserve": reserve}
    study["dispatch"]["soc_setpoint"] = share()
    return series, study


RULES = pytest.mark.parametrize(
    ("strategy", "choice", "held"),
    [
        ("load_following", "smallest_fit", True),
        ("load_following", "smallest_fit", False),  # which looks the fit up in a table
        ("cycle_charging", "in_order", True),
    ],
)


@RULES
@pytest.mark.parametrize(
    "seeds", [range(14), pytest.param(range(14, 40), marks=pytest.mark.slow)], ids=["first", "more"]
)
def test_random_plants_agree_with_a_plain_loop(strategy, choice, held, seeds):
    for seed in seeds:
        series, study = random_study(seed, strategy, choice, held)
        parts, result = study["components"], simulate(load_study(study), trace=True)
        wanted = fleet_loop.dispatch(series, parts, study["dispatch"])
        for name in (name for name in wanted if name.endswith("_kw")):
            np.testing.assert_allclose(result[name], wanted[name], atol=1e-7, err_msg=(seed, name))
        yearly = {name: values.mean() * 8760 for name, values in wanted.items()}
        for name in "abc":
            on, part = wanted[f"{name}_on"], parts[name]
            same(result[f"{name}_running_h"] * part["count"], yearly[f"{name}_on"])
            same(result[f"{name}_starts"], np.diff(on, prepend=0).clip(0).mean() * 8760)
            idling = 0.05 * part["unit_kw"] * yearly[f"{name}_on"]
            same(result[f"{name}_fuel"], idling + 0.25 * yearly[f"{name}_kw"])
        for name in ("unserved_kw", "spilled_kw", "inverter_loss_kw"):
            same(result[f"{name}h"], yearly[name])
        same(result.inverter_energy_kwh - result.inverter_rectified_kwh, yearly["inverter_kw"])
        same(result.inverter_peak_kw, np.abs(wanted["inverter_kw"]).max())
        load_kwh = series["load"].mean() * 8760
        same(result.capacity_shortage_share, yearly["capacity_shortage_kw"] / load_kwh)
        if (served_kwh := load_kwh - yearly["unserved_kw"]) > 1e-6:
            same(result.renewable_share, np.clip(1 - yearly["bought"] / served_kwh, 0, 1))

        dc = sum(result[f"{n}_kw"] for n in ("pv", "wind") if parts[n]["bus"] == "dc")
        ac = result.pv_kw + result.wind_kw - dc + result.a_kw + result.b_kw + result.c_kw
        sent = result.inverter_kw + result.inverter_loss_kw
        same(dc + result.battery_kw, sent + result.dc_spilled_kw)
        taken = result.load_kw + result.spilled_kw - result.dc_spilled_kw
        same(ac + result.inverter_kw + result.unserved_kw, taken)


@RULES
def test_a_design_does_not_depend_on_its_batch(strategy, choice, held):
    ranges = {f"components.{name}.count": {"min": 0, "max": 3} for name in "abc"}
    ranges["components.inverter.size_kw"] = {"min": 0, "max": 9, "step": 3}
    ranges["dispatch.operating_reserve.load"] = {"values": [0, 0.2]}
    study = load_study(random_study(1, strategy, choice, held)[1], ranges)
    random = np.random.default_rng(0)
    designs = {v.name: random.choice(v.values(), 37) for v in study.variables}
    together = evaluate(study, designs)
    for row in (0, 9, 22, 36):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        xr.testing.assert_identical(together.isel(design=[row]), alone)


@pytest.mark.slow
def test_an_ideal_inverter_changes_no_power_or_cost_of_a_hydrogen_plant():
    """This sets the full kernel beside the lean one."""
    ramps = {f"components.fuel_cell.max_{way}_per_s": 2e-4 for way in ("rise", "fall")}
    lean = load_study(PLANTS / "hydrogen.toml", {"dispatch.strategy": "cycle_charging", **ramps})
    full, random = lean.replace({"components.inverter": IDEAL}), np.random.default_rng(3)
    for _ in range(8):
        design = {
            v.name: v.high * random.random() * (random.random() > 0.1) for v in lean.variables
        }
        wanted, found = (simulate(study, design, trace=True) for study in (lean, full))
        for name in set(wanted.data_vars) - {"renewable_share"}:
            np.testing.assert_allclose(found[name], wanted[name], 1e-7, 1e-6, err_msg=name)


@pytest.mark.usefixtures("reference_step_only")
def test_one_staged_unit_equals_an_unstaged_one():
    series, study = random_study(2, "load_following", "in_order")
    parts = {name: study["components"][name] for name in ("battery", "a")} | {"b": DIESEL}
    found, wanted = (
        traced(
            list(series["load"]), parts, {"components.a.count": 1, "components.a.staged": staged}
        )
        for staged in (True, False)
    )
    assert wanted.a_starts > 0
    xr.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_staged_units_start_one_by_one_and_take_turns():
    result = traced(
        [1, 5, 9, 3], {"a": sets(3, 4, min_load=0.5, fuel_per_rated_kw_h=0.1), "b": DIESEL}
    )
    same(result.a_kw, [2, 5, 9, 3])
    year = 8760 / 4
    same([result.a_running_h, result.a_starts], [7 / 3 * year, 3 * year])
    same(result.a_fuel, (0.1 * 4 * 7 + 0.25 * 19) * year)


def test_a_later_units_minimum_backs_the_first_off():
    unit = DIESEL | {"size_kw": 900, "min_load": 0.4}
    result = traced([901, 100], {"a": unit, "b": unit})
    same([result.a_kw, result.b_kw, result.spilled_kw], [[541, 360], [360, 0], [0, 260]])


def with_reserve(load, diesel, reserve, overrides=None, sun=0):
    """One generator and PV, in the shape of the random plants."""
    idle = {"size_kw": 0}
    parts = {
        "pv": PV | {"size_kw": sun, "bus": "ac"},
        "inverter": INVERTER | idle,
        "diesel": diesel,
    }
    parts |= {"b": DIESEL | idle | {"min_run_h": 2}, "c": DIESEL | idle}
    settings = {"dispatch.operating_reserve": reserve, "dispatch.unit_choice": "smallest_fit"}
    study = tables(load, parts, solar=[1] * len(load))
    return simulate(load_study(study, settings | (overrides or {})))


@pytest.mark.parametrize(
    ("load", "reserve", "short"), [(30, 15, 0), (40, 12, 2), (55, 0, 5), (55, 20, 25)]
)
def test_homers_examples_of_capacity_shortage(load, reserve, short):
    result = with_reserve([load, load], DIESEL | {"size_kw": 50}, {"load": reserve / load})
    same(result.capacity_shortage_share * load, short)


def test_without_reserve_the_shortage_is_the_unserved_load():
    same(traced([3, 7], {"diesel": DIESEL}).capacity_shortage_share, 0.3)


def test_a_unit_started_for_reserve_runs_at_no_output():
    result = with_reserve([3, 1], DIESEL | {"fuel_per_rated_kw_h": 0.1}, {"solar": 0.5}, sun=4)
    same(result.diesel_energy_kwh, 0)
    same([result.diesel_running_h, result.diesel_fuel], [4380, 0.4 * 4380])


def test_periods_hold_reserve_for_the_whole_series_peak():
    periods = {"periods": {"count": 2, "length": "2h"}}
    result = with_reserve([1, 1, 1, 1, 4, 4], DIESEL, {"peak_load": 1}, periods)
    same(result.capacity_shortage_share, 1)


def test_dc_ac_ratio_clips_without_spill():
    parts = {"pv": PV | {"size_kw": 6, "dc_ac_ratio": 1.5}}
    result = traced([4, 4], parts, solar=[1, 0.5])
    same(result.pv_kw, [4, 3])
    same([result.spilled_kwh, result.pv_energy_kwh], [0, 3.5 * 8760])


@needs_shared
@pytest.mark.parametrize("entry", range(3))
@pytest.mark.slow
def test_the_fleet_on_ouessant(entry):
    cases = json.loads((SHARED / "cases" / "expected-projects.json").read_text())
    case = cases["fleet"]["simulate"][entry]
    result = simulate(load_study(SHARED / "cases" / "fleet.toml", case["set"]))
    found = {name: float(result[name]) for name in case["expect"]}
    assert found == pytest.approx(case["expect"], rel=1e-9)
