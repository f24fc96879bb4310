"""Dispatch with perfect foresight, against SciPy's HiGHS, the standard rules and hand sums."""

import json

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from tests.engine.linear_program import optimum
from tests.engine.random_plants import random_plant
from tests.support import (
    BATTERY,
    DIESEL,
    FUEL_CELL,
    PLANTS,
    PV,
    SHARED,
    as_flags,
    cli_json,
    needs_shared,
    refusal,
    tables,
    traced,
)

STRATEGY = "perfect_foresight"
GRID = {"type": "grid", "import_price": {"series": "spot"}}
EMPTY = BATTERY | {"soc_initial": 0}


def money(study, result):
    wear = study.spec.dispatch.wear_price_per_kwh * result.battery_energy_kwh
    return float(result.fuel_cost + result.get("grid_bill", 0) + wear)


def assert_real_dispatch(study, result):
    """Every limit holds, and both buses and the battery balance."""
    plant, prepared, slack = study.spec.plant, study.prepared(), 1e-7
    battery, inverter, grid = plant.battery, plant.inverter, plant.grid
    kw = {name: result[f"{name}_kw"].values for name in plant.components}

    def within(values, low, high):
        assert np.all(values >= low - slack) and np.all(values <= high + slack)

    within(result.unserved_kw.values, 0, result.load_kw.values)
    within(result.spilled_kw.values, 0, np.inf)
    within(result.battery_soc.values, battery.soc_min, battery.soc_max)
    rates = np.array([-battery.max_charge_per_h, battery.max_discharge_per_h])
    within(kw["battery"], *rates * battery.size)
    if battery.type == "battery":
        stored_kwh = np.append(battery.soc_initial, result.battery_soc) * battery.size
        factor = np.where(
            kw["battery"] > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency
        )
        drawn_kwh = kw["battery"] * factor * prepared.inputs.timeline.step_h
        kept = (1 - (battery.self_discharge_per_day or 0)) ** (prepared.inputs.timeline.step_h / 24)
        lost_kwh = (1 - kept) * (stored_kwh[:-1] - battery.soc_min * battery.size)
        np.testing.assert_allclose(-np.diff(stored_kwh), drawn_kwh + lost_kwh, atol=slack)
    for unit in plant.backups:
        power_kw = kw[unit.name]
        within(power_kw, (power_kw > 0) * unit.min_load * unit.size, unit.size)
    if grid:
        export_kw = np.where(prepared.meter.may_export > 0, grid.most_export_kw, 0)
        within(kw["grid"], -export_kw, np.where(prepared.meter.available > 0, grid.size, 0))

    left_kw = result.load_kw.values - kw["wind"] - kw["pv"]
    supplied_kw = sum(power for name, power in kw.items() if name != "inverter")
    if inverter:
        out, back = inverter.efficiency, inverter.rectifying_efficiency
        within(kw["inverter"], -inverter.rectifier_share * inverter.size / back, inverter.size)
        sent_kw = np.maximum(kw["inverter"] / out, kw["inverter"] * back)
        np.testing.assert_allclose(
            kw["pv"] + kw["battery"] - result.dc_spilled_kw, sent_kw, atol=slack
        )
        supplied_kw = supplied_kw - (sent_kw - kw["inverter"])
        left_kw = left_kw + kw["pv"] - np.minimum(kw["pv"] * out, inverter.size)
    taken_kw = result.load_kw + result.spilled_kw - result.unserved_kw
    np.testing.assert_allclose(supplied_kw, taken_kw, atol=slack)
    if not study.spec.dispatch.grid_charging:
        within(kw["grid"], -np.inf, left_kw.clip(0))
    if not study.spec.dispatch.battery_export:
        assert np.all(kw["battery"][left_kw <= 0] <= slack)


@needs_shared
@pytest.mark.parametrize("case", ["office", "island"])
def test_the_shared_optima(case):
    entries = json.loads((SHARED / "cases" / "expected-projects.json").read_text())[case]
    for entry in entries[STRATEGY]:
        settings = {k: v if isinstance(v, str) else _inline(v) for k, v in entry["set"].items()}
        found = cli_json("simulate", SHARED / "cases" / f"{case}.toml", *as_flags(settings))
        excess = (found.get("grid_bill", 0) + found["fuel_cost"]) / entry["least_bill_and_fuel"] - 1
        assert -1e-10 < excess < entry["within"]


def _inline(value):
    return json.dumps(value).replace(":", " =")


@pytest.mark.parametrize(
    ("grid", "peaks", "seeds"), [(False, 0, 6), (True, 0, 16), (True, 1, 5), (True, 3, 4)]
)
def test_random_plants_reach_the_optimum(grid, peaks, seeds, tmp_path):
    check_optima([random_plant(seed, peaks, tmp_path, grid=grid) for seed in range(seeds)], peaks)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "peaks", "seeds"), [(False, 0, 10), (True, 0, 40), (True, 1, 10), (True, 3, 10)]
)
def test_more_plants_reach_the_optimum_without_parts_that_do_nothing(grid, peaks, seeds, tmp_path):
    def without_idle_parts(study):
        idle = {"components.inverter": None} if study.spec.plant.inverter.efficiency == 1 else {}
        if study.spec.dispatch.backup_soc == 0:
            idle["dispatch.backup_soc"] = None
        return study.replace(idle)

    studies = [random_plant(seed, peaks, tmp_path, grid=grid) for seed in range(seeds)]
    check_optima(map(without_idle_parts, studies), peaks)


def check_optima(studies, peaks):
    within = 2e-3 if peaks else 1e-7
    for seed, study in enumerate(studies):
        result, best = (
            simulate(study, trace=True),
            optimum(study, unserved_price=1e7, low_price=1e3),
        )
        assert_real_dispatch(study, result)
        assert float(result.unserved_kwh) == pytest.approx(best.unserved_kwh, abs=1e-4), seed
        assert -1e-9 <= (money(study, result) - best.money) / abs(best.money) <= within, seed
        if backup_soc := study.spec.dispatch.backup_soc:
            under = (backup_soc - result.battery_soc.values).clip(
                0
            ) @ study.prepared().meter.available
            assert under * study.spec.plant.battery.size == pytest.approx(best.under_kwh, abs=1e-6)


@pytest.mark.parametrize(
    "rule", ["load_following", pytest.param("cycle_charging", marks=pytest.mark.slow)]
)
def test_no_standard_rule_is_better(rule):
    for seed in range(12):
        study = random_plant(seed, seed % 2, inverter=True, aims=False)
        best, ruled = (evaluate(s, {}) for s in (study, study.replace({"dispatch.strategy": rule})))
        least, paid = (r.fuel_cost + r.grid_bill + 1e3 * r.unserved_kwh for r in (best, ruled))
        assert least.item() <= paid.item() + (2e-3 if seed % 2 else 1e-7) * abs(paid.item())


def test_among_equal_dispatches_it_cycles_least():
    lossless = {f"components.battery.{way}_efficiency": 1 for way in ("charge", "discharge")}
    for seed in range(6):
        flat = {"components.grid.import_price": 0.2, "components.grid.export_price": 0.0}
        study = random_plant(seed, inverter=False, aims=False).replace(lossless | flat)
        found = simulate(study).battery_energy_kwh.item()
        assert found == pytest.approx(optimum(study, wear=1e-5).discharged_kwh, rel=1e-7)


def test_a_list_that_outgrows_its_room_gets_more(monkeypatch):
    study = random_plant(1)
    roomy = simulate(study)
    monkeypatch.setattr("hybridsize.engine.strategies.foresight.planner._FIRST_STAIRS", 2)
    assert simulate(study).identical(roomy)


def test_a_periodic_battery_keeps_energy_for_the_next_lap():
    for seed in range(4):
        study = random_plant(seed, aims=False).replace({"components.battery.soc_initial": None})
        result = simulate(study)
        assert result.battery_drawdown_kwh.item() == pytest.approx(0, abs=1e-9)
        assert money(study, result) == pytest.approx(optimum(study, cyclic=True).money, rel=1e-7)


def on_a_grid(overrides=None, load=(2, 2, 2), spot=(0.1, 0.3, 0.2), battery=EMPTY, **series):
    parts = {"battery": battery, "grid": GRID}
    return traced(list(load), parts, overrides, strategy=STRATEGY, spot=list(spot), **series)


@pytest.mark.parametrize(
    ("overrides", "grid_kw"),
    [
        ({}, [6, 0, 0]),
        ({"dispatch.wear_price_per_kwh": 0.15}, [4, 0, 2]),
        ({"dispatch.grid_charging": False}, [2, 2, 2]),
        ({"dispatch.backup_soc": 0.3}, [9, 0, 0]),
        ({"components.grid.export_price": {"series": "spot"}}, [12, -8, 2]),
        (
            {"components.grid.export_price": {"series": "spot"}, "dispatch.battery_export": False},
            [6, 0, 0],
        ),
    ],
)
def test_each_key_by_hand(overrides, grid_kw):
    np.testing.assert_allclose(on_a_grid(overrides).grid_kw, grid_kw, atol=1e-9)


def test_it_charges_before_an_outage_and_says_that_this_flatters_it():
    result = on_a_grid(spot=(0.3, 0.1, 0.1), grid_available=[1, 0, 1])
    np.testing.assert_allclose(result.grid_kw, [4, 0, 2], atol=1e-9)
    assert any("outage in advance" in notice for notice in result.notices)


@pytest.mark.usefixtures("reference_step_only")
def test_the_plan_counts_on_no_token_equipment_in_an_outage():
    """Nothing can form a grid, so charging for the outage or running the diesel would be waste."""
    parts = {
        "battery": EMPTY | {"size_kwh": 0.5},
        "diesel": DIESEL | {"size_kw": 0.5},
        "grid": GRID,
    }
    series = {"spot": [0.2, 0.2, 0.2], "grid_available": [1, 0, 1]}
    result = traced(
        [10, 10, 10], parts, {"components.diesel.fuel_price": 5}, strategy=STRATEGY, **series
    )
    np.testing.assert_allclose(result.grid_kw, [10, 0, 10], atol=1e-9)
    np.testing.assert_allclose(result.unserved_kw, [0, 10, 0])
    assert result.fuel_cost == 0


def test_a_design_with_no_battery_and_no_backup_needs_no_plan(monkeypatch):
    grid = GRID | {"demand_price_per_kw_month": 10}
    parts = {"battery": EMPTY | {"size_kwh": {"min": 0, "max": 4}}, "grid": grid}
    study = load_study(tables([2.0, 6.0, 2.0], parts, STRATEGY, spot=[0.1] * 3))
    mixed = evaluate(study, {"battery_size_kwh": [4, 0, 4]})
    np.testing.assert_allclose(mixed.grid_peak_kw, [4, 6, 4], rtol=1e-3)
    monkeypatch.delattr("hybridsize.engine.strategies.foresight.planning.run_plans")
    assert evaluate(study, {"battery_size_kwh": [0]}).grid_bill.item() == mixed.grid_bill[1]


@pytest.mark.parametrize(
    ("overrides", "warns"),
    [
        ({}, True),
        ({"dispatch.wear_price_per_kwh": 0.01}, False),
        ({"components.battery.life_cycles": 1e6}, False),
    ],
)
def test_it_warns_where_free_cycling_shortens_the_life(overrides, warns):
    result = on_a_grid(overrides, battery=EMPTY | {"life_cycles": 1000, "life_years": 15})
    assert ("Set dispatch.wear_price_per_kwh" in " ".join(result.warnings)) == warns


def test_the_cheaper_backup_runs_first_in_each_design():
    parts = {"a": DIESEL | {"fuel_price": {"min": 1, "max": 3}}, "b": DIESEL | {"fuel_price": 2}}
    found = evaluate(load_study(tables([5.0, 5.0], parts, STRATEGY)), {"a_fuel_price": [1, 3, 1]})
    np.testing.assert_allclose(found.a_peak_kw, [4, 1, 4])


def test_its_own_prices_cannot_be_repriced():
    spec = load_study(PLANTS / f"{STRATEGY}.toml").spec
    own = (
        "dispatch.wear_price_per_kwh",
        "components.diesel.fuel_price",
        "components.grid.price_factor",
    )
    assert not any(map(spec.is_price, own))
    assert spec.is_price("components.battery.price_per_kwh")


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({}, None),
        ({"components.first.min_load": 0.6}, "the minimum load of first"),
        ({"components.second.fuel_per_rated_kw_h": 0.1}, "the idling fuel of second"),
        ({"components.grid.import_price.add": -0.1}, "a negative price"),
        ({"components.grid.export_price": 0.3}, "export dearer than import"),
        ({"components.battery.self_discharge_per_day": 0.2}, "the self-discharge of battery"),
    ],
)
def test_a_plant_that_is_not_convex_gets_a_real_dispatch_and_the_cause(overrides, cause):
    for seed in range(6):
        study = random_plant(seed).replace(overrides)
        assert_real_dispatch(study, simulate(study, trace=True))
    notices = " ".join(study.notices)
    assert "No real controller knows the future" in notices
    assert ("a real plant will pay more" in notices) == (cause is None)
    assert cause in notices if cause else "not convex" not in notices
    assert bool(study.spec.dispatch.not_convex(study.spec.plant, study.prepared())) == bool(cause)


def test_reserve_lead_acid_ramps_and_least_runs_are_run_truly():
    blocks = {"type": "lead_acid", "size_kwh": 20, "soc_min": 0.3, "soc_initial": 0.6}
    rates = {"max_charge_per_h": 0.2, "max_discharge_per_h": 0.2, "price_per_kwh": 150}
    others = {
        "components.battery": blocks | rates,
        "components.first": FUEL_CELL | {"fuel_price": 1, "max_rise_per_s": 1e-4},
        "components.second": DIESEL | {"size_kw": 12, "min_load": 0.3, "min_run_h": 3},
        "dispatch.operating_reserve": {"load": 0.2},
    }
    study = random_plant(0, grid=False).replace(others)
    result = simulate(study, trace=True)
    assert_real_dispatch(study, result)
    assert result.capacity_shortage_share == 0
    assert np.diff(result.first_kw).max() <= 4 * 0.36 + 1e-9
    changes = np.flatnonzero(np.diff(result.second_kw > 0, prepend=False))
    assert np.diff(changes)[::2].min() >= 3
    for cause in (
        "lead-acid",
        "ramp limit of first",
        "minimum run time of second",
        "operating reserve",
    ):
        assert cause in " ".join(study.notices)


def test_what_it_cannot_plan_is_refused(monkeypatch):
    study = tables([1.0] * 5, {"pv": PV, "battery": BATTERY}, STRATEGY, solar=[0.5] * 5)
    assert "there is no grid" in refusal(study, {"dispatch.backup_soc": 0.5})
    monkeypatch.setattr("hybridsize.engine.strategies.foresight.planning.MOST_STEPS", 4)
    assert "Set a longer dispatch.step" in refusal(study)


def test_a_year_leaves_energy_for_the_first_night_of_the_next():
    sun = [0.0] * 6 + [1.0] * 12 + [0.0] * 6
    parts = {"pv": PV | {"size_kw": 5}, "battery": BATTERY | {"size_kwh": 20}}
    study = tables([1.0] * 8760, parts, STRATEGY, solar=sun * 365)
    ageing = {"components.pv.degradation_per_year": 0.005, "components.pv.life_years": 20}
    result = simulate(load_study(study, ageing | {"economics.years": 3}))
    assert result.lpsp == 0
    assert result.control_gap == 0


@needs_shared
def test_a_battery_that_carries_energy_from_month_to_month():
    sizes = {"components.pv.size_kw": 1000, "components.battery.size_kwh": 3000}
    study = load_study(SHARED / "cases" / "office.toml", sizes | {"dispatch.strategy": STRATEGY})
    result = simulate(study)
    assert 1 - 1e-9 < (result.grid_bill - result.grid_fixed_cost) / optimum(study).money < 1.002
