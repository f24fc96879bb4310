"""Every fast path gives the totals of the reference step, and takes only what it lists."""

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import evaluate, load_study, simulate
from hybridsize.engine.strategies.standard import fast_paths, rules
from tests.support import BATTERY, DIESEL, FUEL_CELL, PV, WIND, tables

STEPS = 240
ANY_SIZE = {"min": 0, "max": 400}
LEAD_ACID = {"type": "lead_acid", "charge_efficiency": None, "discharge_efficiency": None}
HYDROGEN = {
    "components.cell": FUEL_CELL | {"fuel_price": None, "fuel": "tank", "max_rise_per_s": 1e-4},
    "components.diesel": FUEL_CELL | {"max_rise_per_s": 2e-4, "min_load": 0.2},
    "components.electrolyser": {
        "type": "electrolyser",
        "size_kw": 5,
        "kwh_per_kg": 52,
        "min_load": 0.1,
        "price_per_kw": 900,
    },
    "components.tank": {
        "type": "hydrogen_tank",
        "size_kg": 2,
        "price_per_kg": 500,
        "fuel_price": 8,
    },
}
ON_GRID = {
    "components.diesel": None,
    "components.grid": {
        "type": "grid",
        "import_price": {"series": "spot"},
        "export_price": 0.05,
        "export_limit_kw": 4,
        "demand_price_per_kw_month": 9,
    },
}
TRADING = {
    "components.grid.import_limit_kw": {"min": 0, "max": 15},
    "dispatch.backup_soc": {"min": 0, "max": 1},
    "dispatch.charge_below_price": 0.1,
    "dispatch.discharge_above_price": 0.2,
    "dispatch.shave_above_kw": {"min": 0, "max": 15},
}
AS_LEAD_ACID = {f"components.battery.{key}": value for key, value in LEAD_ACID.items()}
INVERTER = {
    "components.inverter": {
        "type": "inverter",
        "size_kw": {"min": 0, "max": 15},
        "efficiency": 0.93,
        "rectifier_efficiency": 0.88,
        "rectifier_share": 0.4,
        "price_per_kw": 200,
    }
}
ALL_ON_DC = {"components.wind.bus": "dc"}
NO_WIND = {"components.wind": None, "series.wind": None}
GRID_AND_DIESEL = {"components.grid": ON_GRID["components.grid"]}
OUTAGES = {"resilience": {"hours": 6, "critical_share": 0.5}}
CYCLING = {"dispatch.strategy": "cycle_charging"}

# The fast path that each kind of plant must take. Other tests compile most of these kinds too.
PLANTS = {
    "plain": ("plain_following", {}),
    "cycle charging": ("one_bus", CYCLING),
    "lead-acid and hydrogen": ("one_bus", AS_LEAD_ACID | HYDROGEN),
    "on a grid": ("grid_only", ON_GRID),
    "trading": ("grid_only", ON_GRID | TRADING | AS_LEAD_ACID | CYCLING),
    "survival": ("grid_only", ON_GRID | TRADING | OUTAGES),
    "survival with a generator": ("two_buses", INVERTER | GRID_AND_DIESEL | TRADING | OUTAGES),
    "PV behind the inverter": ("two_buses", INVERTER | NO_WIND),
    "PV behind the inverter, on a weak grid": (
        "two_buses",
        INVERTER | NO_WIND | GRID_AND_DIESEL | TRADING,
    ),
    "PV and a generator on a grid": ("two_buses", NO_WIND | GRID_AND_DIESEL),
}
# Further mixes of the same models.
MORE_PLANTS = {
    "inverter": ("two_buses", INVERTER),
    "survival without trading": ("grid_only", ON_GRID | OUTAGES),
    "all behind the inverter": ("two_buses", INVERTER | ALL_ON_DC),
    "all behind the inverter, on a grid": (
        "two_buses",
        INVERTER | ALL_ON_DC | GRID_AND_DIESEL | TRADING,
    ),
    "generator on a grid": ("two_buses", GRID_AND_DIESEL),
    "weak grid": ("two_buses", INVERTER | GRID_AND_DIESEL | TRADING),
    "backup": ("two_buses", INVERTER | GRID_AND_DIESEL | {"dispatch.backup_soc": 0.7}),
}


def without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def random_study(seed, changes):
    """Spells of sun and wind, with steps that have no load, and with outages."""
    random = np.random.default_rng(seed)
    spells = np.repeat(random.random((3, STEPS // 8)) ** 2, 8, axis=1)
    # The reference step takes a surplus under a billionth of the peak load as none, and a fast
    # path may count that surplus. With four decimals, the smallest source gives more than that.
    shares = (spells * random.random((3, STEPS)).round(1)).round(4)
    load, solar, wind = map(list, shares * [[15], [1], [1]])
    series = {"solar": solar, "wind": wind}
    if "components.grid" in changes:
        series["spot"] = list(random.uniform(0.02, 0.4, STEPS))
        series["grid_available"] = list(np.repeat(random.random(STEPS // 4) > 0.2, 4))
    battery = {
        "size_kwh": ANY_SIZE,
        "soc_min": 0.2,
        "soc_initial": (0.2, 0.6, "periodic")[seed % 3],
        "charge_efficiency": random.uniform(0.7, 1),
        "discharge_efficiency": random.uniform(0.7, 1),
        "max_charge_per_h": random.uniform(0.1, 2),
        "max_discharge_per_h": random.uniform(0.1, 2),
    }
    parts = {
        "diesel": DIESEL | {"size_kw": ANY_SIZE, "min_load": (0, 0.1, 0.4, 1)[seed % 4]},
        "battery": BATTERY | battery,
        "pv": PV | {"size_kw": ANY_SIZE},
        "wind": WIND | {"size_kw": ANY_SIZE},
    }
    changes = {k: without_none(v) if isinstance(v, dict) else v for k, v in changes.items()}
    return load_study(tables(load, parts, step=("1h", "10min")[seed % 2], **series), changes)


def random_designs(study, seed, count=48):
    """Sizes from none to far too much. Half of the designs have the same renewables."""
    random = np.random.default_rng(seed)
    designs = {}
    for variable in study.variables:
        values = variable.high * random.random(count) ** (6 if variable.high > 15 else 1)
        designs[variable.name] = np.where(random.random(count) < 0.15, 0, values.round(2))
    for name in ("pv_size_kw", "wind_size_kw"):
        if name in designs:
            designs[name][: count // 2] = random.uniform(0, 20)
    return designs


@pytest.fixture
def chosen(monkeypatch):
    """The kernels that were chosen, and the models of their plants."""
    kernels, models = set(), set()

    def spy(plant, prepared, run, settings):
        kernel = fast_paths.choose_kernel(plant, prepared, run, settings)
        kernels.add(kernel)
        models.update(fast_paths.models_of(prepared, run, settings))
        return kernel

    monkeypatch.setattr(rules, "choose_kernel", spy)
    return kernels, models


def compare_with_the_reference_step(path, plants, kernels, monkeypatch):
    studies = [(random_study(seed, changes), seed) for changes in plants for seed in range(12)]
    fast = [evaluate(study, random_designs(study, seed)) for study, seed in studies]
    assert kernels == {path.run}

    monkeypatch.setattr(fast_paths, "FAST_PATHS", {})
    for (study, seed), found in zip(studies, fast, strict=True):
        reference = evaluate(study, random_designs(study, seed))
        xr.testing.assert_allclose(found, reference, rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize("name", fast_paths.FAST_PATHS)
def test_a_fast_path_gives_the_totals_of_the_reference_step(name, chosen, monkeypatch):
    path, (kernels, models) = fast_paths.FAST_PATHS[name], chosen
    plants = [changes for path_name, changes in PLANTS.values() if path_name == name]
    compare_with_the_reference_step(path, plants, kernels, monkeypatch)
    assert path.models <= models, "Add a plant with each model that the path accepts."


@pytest.mark.slow
@pytest.mark.parametrize("plant", MORE_PLANTS)
def test_further_mixes_give_the_totals_of_the_reference_step(plant, chosen, monkeypatch):
    name, changes = MORE_PLANTS[plant]
    compare_with_the_reference_step(fast_paths.FAST_PATHS[name], [changes], chosen[0], monkeypatch)


def test_a_model_that_no_fast_path_lists_goes_to_the_reference_step(chosen):
    study = random_study(0, {"components.battery.self_discharge_per_day": 0.1})
    evaluate(study, random_designs(study, 0))
    assert chosen[0] == {fast_paths.run_on_reference_step}


def test_the_trace_comes_from_the_reference_step_and_adds_up_to_the_fast_totals(chosen):
    study = random_study(2, {})
    design = {"pv_size_kw": 20, "wind_size_kw": 5, "battery_size_kwh": 9, "diesel_size_kw": 3}
    found = simulate(study, design, trace=True)
    assert fast_paths.run_on_reference_step in chosen[0]
    for name in ("spilled", "unserved"):
        assert 0 < found[f"{name}_kwh"] == pytest.approx(8760 * found[f"{name}_kw"].mean())
