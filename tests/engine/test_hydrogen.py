import numpy as np
import pytest

from tests.support import BATTERY, PV, refusal, tables, traced

pytestmark = pytest.mark.usefixtures("reference_step_only")

close = np.testing.assert_allclose

CELL = {"type": "fuel_cell", "size_kw": 4, "efficiency": 0.5, "fuel": "tank", "price_per_kw": 1}
MAKER = {"type": "electrolyser", "size_kw": 5, "kwh_per_kg": 50, "price_per_kw": 1}
TANK = {"type": "hydrogen_tank", "size_kg": 1, "price_per_kg": 500, "fuel_price": 10}
KWH_PER_KG = 33.33 * 0.5


def test_the_electrolyser_takes_what_the_battery_cannot():
    parts = {"pv": PV | {"size_kw": 10}, "b": BATTERY | {"max_charge_per_h": 0.1}}
    parts["e"] = MAKER | {"min_load": 0.2, "converter_efficiency": 0.8}
    parts["tank"] = TANK | {"size_kg": 0.2, "soc_initial": 0}
    result = traced([0] * 4, parts, solar=[1, 0.2, 0.5, 1])
    close(result.e_kw, [-6.25, 0, -4, -2.25])
    close(result.spilled_kw, [2.75, 1, 0, 6.75])
    close(result.tank_soc, [0.5, 0.5, 0.82, 1])
    close(
        [result.e_hydrogen_kg, result.e_input_kwh, result.e_starts], np.array([0.2, 12.5, 2]) * 2190
    )
    close(result.tank_size_l, 0.2 / 0.002016 * 22.414)
    assert result.fuel_cost == 0


def test_faradays_law():
    maker = {"type": "electrolyser", "size_kw": 5, "cell_voltage_v": 1.8, "price_per_kw": 1}
    result = traced([0, 0], {"pv": PV, "e": maker, "t": TANK | {"soc_initial": 0}}, solar=[1, 1])
    close(result.e_hydrogen_kg / 8760, 3.6e6 / 1.8 / (2 * 96485) * 0.002016, rtol=1e-4)


@pytest.mark.parametrize(
    "strategy", ["load_following", pytest.param("cycle_charging", marks=pytest.mark.slow)]
)
def test_the_first_filling_is_bought_and_runs_out(strategy):
    tank = TANK | {"soc_initial": 0.4, "soc_min": 0.1, "om_per_kg_year": 7}
    result = traced([3, 3, 3], {"c": CELL, "tank": tank}, strategy=strategy)
    close(result.c_kw, [3, 0.3 * KWH_PER_KG - 3, 0])
    close(result.fuel_cost, 10 * 0.3 * 2920)
    close(result.renewable_share, 0, atol=1e-12)
    close(result.tank_annual_cost - result.fuel_cost, 7 + 500 * 0.05)


def test_the_last_hydrogen_follows_the_curve_and_the_minimum():
    cell = {key: value for key, value in CELL.items() if key != "efficiency"}
    cell["efficiency_curve"] = {"load": [0.2, 1], "efficiency": [0.6, 0.4]}
    tank = TANK | {"soc_initial": 2.4 / (33.33 * 0.5)}
    close(traced([4, 4], {"c": cell, "t": tank}).c_kw, [2.4, 0])
    close(traced([4, 4], {"c": cell | {"min_load": 0.7}, "t": tank}).c_kw, [0, 0])


def test_a_periodic_tank_carries_summer_into_winter_for_nothing():
    parts = {"pv": PV | {"size_kw": 6}, "c": CELL, "e": MAKER, "tank": TANK}
    result = traced([1] * 4, parts, solar=[0, 1, 1, 0])
    close([result.lpsp, result.fuel_cost, result.tank_drawdown_kg], 0, atol=1e-12)
    close(result.renewable_share, 1)
    close(result.tank_final_kg, 1 - 1 / KWH_PER_KG)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"c": CELL}, "there is no hydrogen_tank"),
        ({"e": MAKER}, "nowhere to put its hydrogen"),
        ({"c": CELL | {"fuel_price": 3}, "t": TANK}, "comes from the tank"),
        ({"e": MAKER | {"cell_voltage_v": 2}, "t": TANK}, "exactly one"),
        ({"t": TANK | {"soc_min": 0.5, "soc_initial": 0.2}}, "is below soc_min"),
    ],
)
def test_a_broken_loop_is_refused(parts, message):
    assert message in refusal(tables([1, 1], parts))
