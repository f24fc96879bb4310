"""Outage survival, against a plain loop and against hand calculations."""

import json

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from hybridsize.engine.simulation import batch
from hybridsize.engine.strategies.standard import fast_paths, survival
from tests.engine.outage_loop import hours_survived
from tests.support import (
    BATTERY,
    DIESEL,
    FUEL_CELL,
    PV,
    SHARED,
    WIND,
    needs_shared,
    refusal,
    stamped,
    tables,
)

GRID = {"type": "grid", "import_price": 0.2}
FULL_BATTERY = BATTERY | {"soc_initial": 1}
KEPT_FULL = {"dispatch.backup_soc": 1}
STEPS = 101


def random_tables(seed, limited):
    """One kind of plant, so that it compiles once. `limited` adds stocks and self-discharge."""
    rng = np.random.default_rng(seed)

    def sometimes_tiny(most):
        return float(rng.choice([0, 0.3, *rng.uniform(most / 3, most, 6)]))

    def generator():
        return {
            **{name: value for name, value in DIESEL.items() if name != "size_kw"},
            "count": int(rng.integers(4)),
            "unit_kw": float(rng.choice([0.2, *rng.uniform(0.5, 2, 3)])),
            "staged": bool(rng.integers(2)),
            "min_load": float(rng.choice([0, 0.3, 0.9])),
            "fuel_per_rated_kw_h": float(rng.choice([0, 0.08])),
            **({"fuel_stock": sometimes_tiny(25)} if limited else {}),
        }

    battery = BATTERY | {
        "size_kwh": sometimes_tiny(60),
        "size_kw": sometimes_tiny(12),
        "soc_min": 0.2,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.85,
        **({"self_discharge_per_day": rng.uniform(0, 0.5)} if limited else {}),
    }
    inverter = {"type": "inverter", "size_kw": sometimes_tiny(12), "efficiency": 0.93}
    parts = {
        "pv": PV | {"size_kw": rng.uniform(0, 25)},
        "wind": WIND | {"size_kw": rng.uniform(0, 6)},
        "battery": battery,
        "inverter": inverter | {"price_per_kw": 1},
        "first": generator(),
        "second": generator(),
        "grid": GRID,
    }
    sun = np.maximum(np.sin(np.arange(STEPS) * np.pi / 12), 0) * rng.random(STEPS)
    load, wind = rng.uniform(1, 10, STEPS), rng.random(STEPS)
    study = tables(list(load), parts, solar=list(sun), wind=list(wind))
    study["dispatch"]["backup_soc"] = rng.uniform(0.2, 1)
    hours = int(rng.choice([1, 2, 7, 7, 12, 24, 48, STEPS, 130]))
    return study | {"resilience": {"hours": hours, "critical_share": rng.uniform(0.3, 1)}}


def survival_of(study):
    share = batch.all_results(study, {}, 1)["survival_share"].item()
    return share, batch.survival_of(study, {}, share)


def check_against_the_loop(given, overrides=None):
    study, resilience = load_study(given, overrides), given["resilience"]
    share, found = survival_of(study)
    trace = simulate(study, trace=True)
    critical_kw = resilience["critical_share"] * trace["load_kw"].values
    expected_h = hours_survived(given, trace, critical_kw, 336)
    np.testing.assert_array_equal(found.survived_h, expected_h)
    assert share == np.mean(expected_h >= resilience["hours"])
    assert trace["mean_survival_h"] == pytest.approx(expected_h.mean())
    return share


@pytest.mark.parametrize("limited", [False, True], ids=["scan", "direct"])
def test_the_kernels_equal_a_plain_loop_over_single_outages(limited):
    shares = [check_against_the_loop(random_tables(seed, limited)) for seed in range(40)]
    assert sum(0 < share < 1 for share in shares) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["cycle_charging", "perfect_foresight", "day_ahead"])
def test_outages_start_from_the_operation_of_each_strategy(strategy):
    prices = [{"price": 0.1, "hours": [0, 7]}, {"price": 0.4}]
    changes = {"dispatch.strategy": strategy, "components.grid.import_price": prices}
    shares = [check_against_the_loop(random_tables(seed, False), changes) for seed in range(12)]
    assert any(0 < share < 1 for share in shares)


def ranged(limited, **ranges):
    keys = {"components.battery.size_kwh": 60, "components.pv.size_kw": 25, **ranges}
    changes = {key: {"min": 0, "max": most} for key, most in keys.items()}
    changes |= {"components.inverter.size_kw": 9, "components.battery.size_kw": 9}
    study = load_study(random_tables(3, limited), changes | {"resilience.hours": 7})
    rng = np.random.default_rng(0)
    return study, {v.name: rng.uniform(0, v.high, 75) for v in study.variables}


@pytest.mark.parametrize("soc_initial", [0.5, "periodic"])
@pytest.mark.parametrize("limited", [False, True], ids=["scan", "direct"])
def test_a_batch_in_parts_equals_its_designs_one_by_one(limited, soc_initial, monkeypatch):
    study, designs = ranged(limited, **{"dispatch.backup_soc": 1})
    study = study.replace({"components.battery.soc_initial": soc_initial})
    monkeypatch.setattr(survival, "_LOGGED_AT_ONCE", 1)
    together = evaluate(study, designs)
    assert len(np.unique(together.survival_share)) > 5
    for row in range(0, 75, 14):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        for name in alone.data_vars:
            np.testing.assert_array_equal(together[name][row], alone[name][0], name)


@pytest.mark.parametrize(
    "absent", [("second",), ("inverter", "first", "second")], ids=["two_buses", "grid_only"]
)
def test_a_fast_path_logs_the_energy_that_the_reference_step_logs(absent, monkeypatch):
    study, designs = ranged(False, **{"dispatch.backup_soc": 1})
    changes = {f"components.{name}": None for name in absent}
    changes["series.grid_available"] = stamped(np.arange(STEPS) % 17 > 3)
    study = study.replace({"components.first.staged": False}).replace(changes)
    with monkeypatch.context() as patch:
        patch.setattr(fast_paths, "run_on_reference_step", None)
        fast = evaluate(study, designs).survival_share
    monkeypatch.setattr(fast_paths, "FAST_PATHS", {})
    np.testing.assert_array_equal(fast, evaluate(study, designs).survival_share)
    assert len(np.unique(fast)) > 5


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["perfect_foresight", "day_ahead"])
def test_a_strategy_that_plans_may_regroup_the_designs(strategy, monkeypatch):
    study, designs = ranged(False)
    study = study.replace(
        {
            "dispatch.strategy": strategy,
            "dispatch.wear_price_per_kwh": {"values": [0, 0.5]},
            "components.grid.import_price": [{"price": 0.1, "hours": [0, 7]}, {"price": 0.4}],
            "components.grid.demand_price_per_kw_month": 9,
        }
    )
    designs["dispatch_wear_price_per_kwh"] = np.arange(75) % 2 / 2
    designs["battery_size_kwh"][::7] = 0
    without = evaluate(study.replace({"resilience": None}), designs)
    monkeypatch.setattr(survival, "_LOGGED_AT_ONCE", 1)
    together = evaluate(study, designs)
    np.testing.assert_array_equal(together.annual_cost, without.annual_cost)
    for row in range(0, 75, 5):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        assert together.survival_share[row] == alone.survival_share[0]


def test_a_cyclic_start_is_the_start_of_the_first_outage():
    given = random_tables(3, False)
    given["components"]["battery"] |= {"size_kwh": 400, "size_kw": 9}
    given["components"]["inverter"]["size_kw"] = 9
    cyclic = {"components.battery.soc_initial": "periodic"}
    trace = simulate(load_study(given, cyclic), trace=True)
    given["components"]["battery"]["soc_initial"] = trace["battery_soc"].values[-1]
    check_against_the_loop(given, cyclic)


def test_resilience_changes_no_other_result(monkeypatch):
    monkeypatch.setattr(survival, "_LOGGED_AT_ONCE", 1)
    whole_plant, designs = ranged(True)
    on_a_fast_path = whole_plant.replace(
        {f"components.{name}": None for name in ("inverter", "first", "second", "wind")}
        | {"series.wind": None, "components.battery.self_discharge_per_day": None}
    )
    for study in (whole_plant, on_a_fast_path):
        with_outages = evaluate(study, designs)
        without = evaluate(study.replace({"resilience": None}), designs)
        assert set(with_outages) - set(without) == {"survival_share"}
        for name in without:
            np.testing.assert_array_equal(with_outages[name], without[name], name)


@pytest.mark.parametrize("seed", range(6))
def test_survival_never_falls_with_more_fuel_or_fewer_hours(seed):
    one_generator = {
        "components.second.count": 0,
        "components.pv.size_kw": 5,
        "components.wind.size_kw": 1,
        "resilience.critical_share": 0.8,
        "components.first.count": 4,
        "components.first.unit_kw": 1.5,
        "components.first.fuel_stock": {"min": 0, "max": 60},
    }
    study = load_study(random_tables(seed, True), one_generator)
    stocks = {"first_fuel_stock": np.linspace(0, 60, 241)}
    shares = np.array(
        [
            evaluate(study.replace({"resilience.hours": hours}), stocks).survival_share
            for hours in (48, 24, 9, 3)
        ]
    )
    assert np.ptp(shares) > 0
    assert (np.diff(shares, axis=1) >= 0).all() and (np.diff(shares, axis=0) >= 0).all()


def flat(parts, hours, load_kw=10, step="1h", **changes):
    study = tables([load_kw] * 48, parts | {"grid": GRID}, step=step)
    return load_study(study | {"resilience": {"hours": hours}}, changes)


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_4000_kw_on_320_mwh_survive_exactly_80_hours(step):
    battery = FULL_BATTERY | {"size_kwh": 400_000, "soc_min": 0.2}
    results = [
        simulate(flat({"battery": battery}, hours, 4000, step, **KEPT_FULL))
        for hours in (80, 80.25)
    ]
    assert [result.survival_share for result in results] == [1, 0]
    assert [result.mean_survival_h for result in results] == [80, 80]


@pytest.mark.parametrize(
    ("changes", "expected_h"),
    [
        ({"fuel_stock": 35}, 10),  # 1 L an hour for idling, and 2.5 L for the load
        ({"fuel_stock": 34.9}, 9),
        ({"fuel_stock": 35, "min_load": 1}, 6),  # the last 5 L still give 16 kW
        ({"fuel_stock": 35, "converter_efficiency": 0.5}, 5),
        ({"fuel_stock": 35, "fuel_per_kwh": 0}, 35),
        ({"fuel_stock": 0, "fuel_per_kwh": 0, "fuel_per_rated_kw_h": 0}, 0),
        ({"fuel_stock": 1e6, "size_kw": 9.9}, 0),
    ],
)
@pytest.mark.usefixtures("reference_step_only")
def test_a_generator_lasts_as_long_as_its_fuel(changes, expected_h):
    diesel = DIESEL | {"size_kw": 20, "fuel_per_rated_kw_h": 0.05} | changes
    assert simulate(flat({"diesel": diesel}, 4)).mean_survival_h == expected_h


@pytest.mark.usefixtures("reference_step_only")
def test_a_fuel_cell_counts_as_a_generator():
    """10 kW at an efficiency of 0.5 take 0.6 kg an hour."""
    cell = FUEL_CELL | {"size_kw": 10, "fuel_stock": 7}
    assert simulate(flat({"cell": cell}, 4)).mean_survival_h == 11


def test_the_threshold_of_grid_forming_is_on_the_critical_load():
    """PV serves all, and the battery only forms the grid."""
    parts = {"pv": PV | {"size_kw": 20}, "battery": FULL_BATTERY | {"size_kwh": 0.6}}
    changes = KEPT_FULL | {"series.solar": stamped([1] * 48)}
    shares = [
        simulate(flat(parts, 4, **changes | more)).survival_share
        for more in ({}, {"resilience.critical_share": 0.5}, {"dispatch.grid_forming_share": 0})
    ]
    assert shares == [0, 1, 1]


@pytest.mark.slow
def test_a_lead_acid_battery_lasts_as_long_as_in_an_outage_of_normal_operation():
    battery = FULL_BATTERY | {"type": "lead_acid", "size_kwh": 300, "soc_min": 0.3}
    study = flat({"battery": battery}, 12, **KEPT_FULL)
    dark = study.replace({"series.grid_available": stamped([0] * 48), "resilience": None})
    served_h = int((simulate(dark, trace=True).unserved_kw == 0).sum())
    assert 12 < served_h < 21
    assert simulate(study).mean_survival_h == served_h


def test_the_worst_year_of_a_growing_load_and_a_fading_battery_counts():
    """In year 3, the load is 14.4 kW and the battery has 90% of its 200 kWh."""
    battery = FULL_BATTERY | {"size_kwh": 200, "life_years": 10, "end_of_life_capacity": 0.5}
    changes = KEPT_FULL | {"economics.years": 3}
    changes["series.load"] = {"data": stamped([10] * 48), "growth_per_year": 0.2}
    for critical in ({}, {"series.critical_load": stamped([10] * 48)}):
        result = simulate(flat({"battery": battery}, 15, **changes | critical))
        assert result.survival_share_by_year.values.tolist() == [1, 1, 0]
        assert (result.survival_share, result.mean_survival_h) == (0, 12)
    always_survived = simulate(flat({"battery": battery}, 4, **changes))
    assert (always_survived.survival_share, always_survived.mean_survival_h) == (1, 12)


def test_the_weather_year_that_the_confidence_selects_counts():
    """The battery lasts 20 h at 10 kW, and 10 h at 20 kW. The second best of three years counts."""
    load = stamped(np.repeat([10, 10, 20, 20, 10, 20], 8760 // 2), start="2021-01-01")
    changes = KEPT_FULL | {"series.load": load, "objective.confidence": 0.5}
    battery = FULL_BATTERY | {"size_kwh": 200}
    result = simulate(flat({"battery": battery}, 18, **changes))
    np.testing.assert_allclose(result.survival_share_by_weather_year, [1, 0, 0.5], atol=0.002)
    assert result.survival_share == result.survival_share_by_weather_year[2]
    assert result.mean_survival_h == pytest.approx(15, abs=0.01)


@pytest.mark.slow
def test_a_flexible_load_draws_nothing_in_an_outage():
    pump = {"type": "flexible_load", "demand": 5, "size_kw": 15, "buffer_kwh": 60}
    parts = {"battery": FULL_BATTERY | {"size_kwh": 200}, "pump": pump}
    assert simulate(flat(parts, 4, **KEPT_FULL)).mean_survival_h == 20
    without_load = {"series.load": None, "series.critical_load": 10}
    without_load |= {"components.pump.demand": "water", "series.water": [5] * 24}
    result = simulate(flat(parts, 4, **KEPT_FULL, **without_load))
    assert result.mean_survival_h == 20
    assert "above the whole load" not in " ".join(result.attrs["warnings"])


def test_a_critical_series_gives_the_curve_and_the_maps():
    """The critical load is 10 kW at noon and 1 kW otherwise. The battery gives at most 5 kW."""
    critical = stamped(([1] * 12 + [10] + [1] * 11) * 2, start="2021-01-01")
    battery = FULL_BATTERY | {"size_kwh": 100, "size_kw": 5}
    result = simulate(
        flat({"battery": battery}, 6, **KEPT_FULL, **{"series.critical_load": critical})
    )
    until_noon_h = (12 - np.arange(24)) % 24
    assert result.survival_share == 18 / 24
    np.testing.assert_array_equal(result.survival_map_h.sel(start_month=1), until_noon_h)
    np.testing.assert_array_equal(result.survival_map.sel(start_month=1), until_noon_h >= 6)
    assert result.survival_map.sel(start_month=2).isnull().all()
    curve = result.survival_curve.sel(outage_h=[1, 6, 23, 24, 336])
    np.testing.assert_allclose(curve, [23 / 24, 18 / 24, 1 / 24, 0, 0])


def test_a_finer_critical_series_leaves_the_step_alone():
    critical = {"series.critical_load": stamped([2, 8] * 48, "30min")}
    study = flat({"battery": FULL_BATTERY | {"size_kwh": 50}}, 4, **KEPT_FULL, **critical)
    assert study.prepared().inputs.timeline.step_h == 1
    assert simulate(study).mean_survival_h == 10


@pytest.mark.usefixtures("reference_step_only")
def test_the_tank_is_bought_with_its_generator():
    diesel = DIESEL | {"size_kw": {"min": 0, "max": 20}, "fuel_stock": 100}
    study = flat({"diesel": diesel | {"tank_price_per_fuel": 3}}, 4)
    capital = evaluate(study, {"diesel_size_kw": [0, 20]}).capital_cost
    np.testing.assert_allclose(capital, [0, 20 * 500 + 100 * 3])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"resilience.critical_share": 50}, "Warning: resilience.critical_share is 50"),
        ({"series.critical_load": stamped([5, 12] * 24)}, "above the whole load in 24 of 48"),
        ({"series.critical_load": stamped([0] * 48)}, "Warning: The critical load is zero"),
        ({"resilience.hours": 2.5}, "Each outage lasts 3 h"),
        ({}, "diesel has no fuel_stock"),
        ({"resilience": None, "components.diesel.fuel_stock": 5}, "only in the outages of"),
        ({"resilience": None, "series.critical_load": stamped([1] * 48)}, "is not used"),
    ],
)
def test_doubtful_settings_are_named(changes, words):
    assert words in " ".join(flat({"diesel": DIESEL}, 4, **changes).notices)


@pytest.mark.parametrize("year", [2021, 2023])
def test_a_critical_load_of_another_year_gets_a_notice(year):
    loads = {"series.load": stamped([10] * 8760)}
    loads["series.critical_load"] = stamped([5] * 8760, start=f"{year}-01-01")
    notices = " ".join(flat({"diesel": DIESEL}, 4, **loads).notices)
    assert ("different years" in notices) == (year != 2021)


def test_a_critical_load_alone_does_not_set_the_dates():
    pump = {"type": "flexible_load", "demand": 5, "size_kw": 15, "buffer_kwh": 60}
    study = tables([10] * 48, {"pump": pump, "grid": GRID}) | {"resilience": {"hours": 4}}
    only_critical = {"series.load": None, "series.critical_load": stamped([1] * 48)}
    assert "no series sets the dates" in refusal(study, only_critical)


def test_a_critical_load_that_equals_the_load_gets_no_warning():
    study = flat({"diesel": DIESEL}, 4, **{"series.critical_load": stamped([10] * 48)})
    assert "Warning" not in " ".join(study.notices)


TANK = {"type": "hydrogen_tank", "size_kg": 5, "price_per_kg": 1, "fuel_price": 8}
TANK_CELL = {name: x for name, x in FUEL_CELL.items() if name != "fuel_price"} | {"fuel": "tank"}
CURVED_CELL = {name: x for name, x in FUEL_CELL.items() if name != "efficiency"} | {
    "efficiency_curve": {"load": [0, 1], "efficiency": [0.6, 0.4]},
    "fuel_stock": 5,
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"components.grid": None}, "no component of type grid"),
        ({"resilience.hours": 2001}, "resilience.hours"),
        ({"resilience.hours": 0}, "resilience.hours"),
        ({"periods": {"count": 1, "length": "24h"}}, "[periods] takes only"),
        ({"components.tank": TANK, "components.cell": TANK_CELL}, "components.cell has fuel"),
        ({"components.cell": CURVED_CELL}, "cell.fuel_stock needs a constant efficiency"),
        ({"components.diesel.tank_price_per_fuel": 1}, "there is no fuel_stock"),
        ({"dispatch.step": "10s"}, "at least a minute"),
        ({"series.critical_load": stamped([1] * 30)}, "series.critical_load: the series runs from"),
        ({"series.critical_load": stamped([-1] * 48)}, "cannot be negative"),
        (
            {"series.critical_load": stamped([1] * 48), "resilience.critical_share": 0.5},
            "critical_share would be ignored",
        ),
        ({"objective.limits.survival_share.min": 95}, "Did you mean 0.95?"),
        ({"objective.limits.survival_share.min": 1, "resilience": None}, "Add [resilience]"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, words):
    study = tables([10] * 48, {"diesel": DIESEL, "grid": GRID}) | {"resilience": {"hours": 4}}
    assert words in refusal(study, changes)


@needs_shared
@pytest.mark.parametrize(
    "number", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))]
)
def test_the_expected_cases_hold(number):
    cases = json.loads((SHARED / "cases" / "expected-clients.json").read_text())
    case = cases["survival"][number]
    changes = {key: None if value == "none" else value for key, value in case["set"].items()}
    result = simulate(load_study(SHARED / "cases" / f"{case['case']}.toml", changes))
    for name, value in case["expect"].items():
        assert result[name].item() == pytest.approx(value, rel=1e-8, abs=1e-9), name
