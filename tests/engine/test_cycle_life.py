"""Wear by depth, against the rainflow package."""

import numpy as np
import pytest
import rainflow

from hybridsize.engine import load_study, simulate
from tests.support import BATTERY, DIESEL, PLANTS, PV, SHARED, needs_shared, refusal, tables

CURVE = {"depth": [0.1, 0.5, 0.7], "cycles": [30000, 4500, 4000]}


def counted_wear(soc, curve):
    depth, wear = [0, *curve["depth"]], [0, *(1 / n for n in curve["cycles"])]
    beyond = wear[-1] + (wear[-1] - wear[-2]) / (depth[-1] - depth[-2]) * (2 - depth[-1])
    cycles = rainflow.extract_cycles(soc)
    return sum(n * np.interp(d, [*depth, 2], [*wear, beyond]) for d, _, n, _, _ in cycles)


def check(study, design, start):
    found = simulate(study, design, trace=True)
    soc = [start, *found.battery_soc.values]
    hours = len(found.time) * float((found.time[1] - found.time[0]) / np.timedelta64(1, "h"))
    expected = counted_wear(soc, CURVE) * 8760 / hours
    assert expected > 0
    assert float(found.battery_wear) == pytest.approx(expected, rel=1e-10)
    return found


@pytest.mark.parametrize("seed", range(12))
def test_wear_is_that_of_the_rainflow_cycles_from_any_start(seed):
    rng = np.random.default_rng(seed)
    start, size = rng.uniform(), rng.choice([5, 20, 60])
    battery = {**BATTERY, "size_kwh": int(size), "soc_initial": start, "cycle_life": CURVE}
    plant = {"pv": {**PV, "size_kw": 4}, "battery": battery, "diesel": DIESEL}
    study = load_study(tables(list(rng.uniform(0, 4, 96)), plant, solar=list(rng.random(96))))
    found = check(study, {}, start)
    assert float(found.battery_lifetime_years) == pytest.approx(1 / float(found.battery_wear))


@needs_shared
def test_wear_of_a_real_year():
    given = {"components.battery.cycle_life": CURVE, "components.battery.life_cycles": None}
    study = load_study(SHARED / "cases/island.toml", given | {"components.battery.soc_initial": 1})
    sizes = {"pv_size_kw": 3000, "wind_size_kw": 900, "diesel_size_kw": 1200}
    for size_kwh in (500, 9000):
        check(study, sizes | {"battery_size_kwh": size_kwh}, 1.0)


@pytest.mark.parametrize("strategy", ["five_state", "state_machine"])
@pytest.mark.slow
def test_wear_under_the_papers_strategies(strategy):
    study = load_study(PLANTS / f"{strategy}.toml", {"components.battery.soc_initial": 0.6})
    cycles = {"components.battery.life_cycles": None} if strategy == "five_state" else {}
    study = study.replace({"components.battery.cycle_life": CURVE, **cycles})
    check(study, {variable.name: variable.high for variable in study.variables}, 0.6)


@pytest.mark.parametrize("strategy", ["cascade", "turbine_rules"])
def test_strategies_that_count_no_cycles_refuse_the_curve(strategy):
    name = load_study(PLANTS / f"{strategy}.toml").spec.plant.battery.name
    message = refusal(PLANTS / f"{strategy}.toml", {f"components.{name}.cycle_life": CURVE})
    assert f"cycle_life needs rainflow cycles, which {strategy} does not count" in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cycle_life": {"depth": [0.2, 0.8], "cycles": [2000, 9000]}}, "rises with depth"),
        ({"cycle_life": {"depth": [20, 80], "cycles": [9000, 2000]}}, "Did you mean 0.8?"),
        ({"cycle_life": {"depth": [0, 0.8], "cycles": [9000, 2000]}}, "above zero"),
        ({"cycle_life": {"depth": [0.8], "cycles": [9000, 2000]}}, "Give both the same"),
        ({"cycle_life": CURVE, "life_cycles": 3000}, "cycle_life replaces it"),
    ],
)
def test_a_bad_curve_is_refused(keys, words):
    assert words in refusal(tables([1, 1], {"battery": {**BATTERY, **keys}}))
