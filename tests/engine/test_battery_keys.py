"""A battery's own power rating, and its self-discharge."""

import json

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from tests.support import (
    BATTERY,
    FUEL_CELL,
    PV,
    SHARED,
    needs_shared,
    refusal,
    tables,
    traced,
)

LOAD, SUN = [5, 1, 0, 0], [0, 0, 1, 0.1]


def plant(**keys):
    return {"pv": PV | {"size_kw": 10}, "battery": BATTERY | keys}


def test_size_kw_limits_both_directions_and_replaces_the_rates():
    found = traced(LOAD, plant(size_kw=2, max_charge_per_h=0.01), solar=SUN)
    np.testing.assert_allclose(found.battery_kw, [2, 1, -2, -1])
    assert found.battery_size_kw == 2
    assert any("have no effect" in notice for notice in found.attrs["notices"])


def test_a_rate_gives_a_rating_too():
    assert traced(LOAD, plant(max_discharge_per_h=0.3), solar=SUN).battery_size_kw == 3
    assert "battery_size_kw" not in traced(LOAD, plant(), solar=SUN)


def test_size_kw_is_a_priced_design_variable():
    sizes = {"min": 0, "max": 10}
    study = load_study(
        tables(LOAD, plant(size_kw=sizes, size_kwh=sizes, price_per_kw=70), solar=SUN)
    )
    found = evaluate(study, {"battery_size_kw": [0, 3, 5, 5], "battery_size_kwh": [10, 10, 10, 0]})
    np.testing.assert_allclose(found.capital_cost - 10_000, [3000, 3210, 3350, 0])
    np.testing.assert_allclose(found.unserved_kwh / 2190, [6, 2, 1, 6])


def test_a_fading_battery_keeps_its_rating():
    keys = {"size_kw": 2, "end_of_life_capacity": 0.6, "life_years": 30}
    found = simulate(load_study(tables(LOAD, plant(**keys), solar=SUN)))
    assert found.battery_capacity_kwh_by_year[-1] < 8
    np.testing.assert_allclose(found.battery_peak_kw_by_year, 2)


@pytest.mark.parametrize(("step", "steps"), [("1h", 48), ("10min", 288)])
def test_an_idle_battery_loses_its_share_each_day(step, steps):
    parts = plant(self_discharge_per_day=0.1, soc_min=0.2, soc_initial=1)
    found = traced([0] * steps, parts, step=step, solar=[0] * steps)
    np.testing.assert_allclose(found.battery_soc[[steps // 2 - 1, -1]], [0.92, 0.848])
    assert found.battery_drawdown_kwh == pytest.approx(1.52)
    assert found.battery_cycles == 0


def test_the_loss_comes_before_the_dispatch_and_a_surplus_makes_it_up():
    kept = 0.5 ** (1 / 24)
    found = traced([0, 20], plant(self_discharge_per_day=0.5, soc_initial=1), solar=[1, 0])
    np.testing.assert_allclose(found.battery_kw, [-10 * (1 - kept), 10 * kept])


def test_the_papers_strategies_refuse_self_discharge():
    parts = plant(self_discharge_per_day=0.01) | {"cell": FUEL_CELL}
    assert "self_discharge_per_day" in refusal(tables(LOAD, parts, "five_state", solar=SUN))


@needs_shared
@pytest.mark.slow
def test_the_shared_battery_case():
    (case,) = json.loads((SHARED / "cases" / "expected-clients.json").read_text())["battery"]
    settings = {key: None if value == "none" else value for key, value in case["set"].items()}
    found = simulate(load_study(SHARED / "cases" / f"{case['case']}.toml", settings))
    assert {name: found[name].item() for name in case["expect"]} == pytest.approx(case["expect"])
