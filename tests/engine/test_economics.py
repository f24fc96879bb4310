import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridsize.engine import load_study, simulate
from hybridsize.engine.components.base import ComponentTotals
from hybridsize.engine.economics.models.discounting import annuity_factor
from tests.support import BATTERY, DIESEL, PV, refusal, tables, traced

STRAIGHT = {"economics": {"model": "straight_line"}}


@given(
    years=st.integers(1, 40),
    rate=st.sampled_from([0, 0.02, 0.1, -0.01]),
    life=st.sampled_from([None, 0.7, 5, 8.3, 20, 60]),
    replacement=st.floats(0, 1.5),
    salvage=st.floats(0, 1),
)
def test_discounting_equals_a_table_of_cash_flows(years, rate, life, replacement, salvage):
    diesel = DIESEL | {"om_per_kw_year": 10, "om_per_kw_running_h": 0.01, "fuel_price": 2}
    diesel |= {"replacement_share": replacement, "salvage_share": salvage}
    diesel |= {"life_years": life} if life else {}
    result = traced(
        [2, 0], {"d": diesel}, {"economics.years": years, "economics.discount_rate": rate}
    )

    fuel = 2 * 0.25 * 2 * 4380
    flows = [(0, 2000)] + [(year, 40 + 0.04 * 4380 + fuel) for year in range(1, years + 1)]
    bought = 0
    while life and bought + life < years - 1e-9:
        bought += life
        flows.append((bought, 2000 * replacement))
    flows.append((years, -2000 * salvage * ((bought + life - years) / life if life else 1)))
    npc = sum(amount / (1 + rate) ** year for year, amount in flows)
    annuity = sum((1 + rate) ** -year for year in range(1, years + 1))
    found = [float(result[name]) for name in ("npc", "annual_cost", "lcoe", "fuel_cost")]
    assert found == pytest.approx([npc, npc / annuity, npc / annuity / 8760, fuel])


def test_straight_line_by_hand():
    pv = PV | {"installation_share": 0.4, "upkeep_share": 0.01, "life_years": 25}
    diesel = DIESEL | {"life_years": 20, "life_running_h": 17520}
    result = traced([2, 2], {"pv": pv, "d": diesel}, STRAIGHT, solar=[0, 0])
    assert float(result.pv_annual_cost) == pytest.approx(1000 * 1.4 * 1.01 / 25)
    assert float(result.d_annual_cost) == pytest.approx(2000 / 2 + 4380)
    assert float(result.annual_cost) == pytest.approx(56.56 + 5380)


@pytest.mark.parametrize(
    ("limits", "life"),
    [({}, math.inf), ({"life_years": 9}, 9), ({"life_years": 9, "life_cycles": 2190}, 2)],
)
def test_life_is_the_least_of_its_limits(limits, life):
    assert traced([5, 0], {"b": BATTERY | limits}).b_lifetime_years == life


def test_a_batterys_power_has_its_own_price():
    battery = BATTERY | {"price_per_kw": 100, "max_discharge_per_h": 0.5, "life_years": 10}
    assert traced([1, 1], {"b": battery}, STRAIGHT).annual_cost == (3000 + 500) / 10


def test_each_model_refuses_the_others_keys():
    assert "life_years is missing" in refusal(tables([1, 1], {"d": DIESEL}), STRAIGHT)
    study = tables([1, 1], {"d": DIESEL | {"life_years": 5, "om_per_kw_year": 1}})
    assert "om_per_kw_year would be ignored, as it is for discounted" in refusal(study, STRAIGHT)
    assert "upkeep_share would be ignored" in refusal(study, {"components.d.upkeep_share": 0.1})


def test_a_components_payments_add_up_to_the_net_present_cost():
    diesel = DIESEL | {"life_years": 6.5, "replacement_share": 0.8, "om_per_kw_year": 10}
    study = load_study(tables([2, 2], {"diesel": diesel}))
    result = simulate(study)
    use = ComponentTotals("diesel", {name: result[name].item() for name in result.data_vars})
    items = study.spec.components["diesel"].cost_items(use, 6.5)
    paid = {item.kind: study.spec.economics.cash_flow(item) for item in items}
    assert paid["purchase"] == [(0, 2000)]
    assert paid["replacement"] == [(6.5, 1600), (13, 1600), (19.5, 1600)]
    assert paid["om"] == [(year, 40) for year in range(1, 21)]
    present = sum(amount / 1.05**year for own in paid.values() for year, amount in own)
    assert present == pytest.approx(result.npc.item(), rel=1e-12)


@pytest.mark.parametrize("rate", [0, 0.07])
def test_the_annuity_factors_of_many_designs_equal_a_sum_of_their_payments(rate):
    random = np.random.default_rng(0)
    intervals = np.minimum(random.uniform(1, 30, (50, 100)), 12)
    payments = random.integers(0, 4, intervals.shape).astype(float)
    expected = sum((n <= payments) * (1 + rate) ** (-n * intervals) for n in (1, 2, 3))
    np.testing.assert_allclose(annuity_factor(rate, intervals, payments), expected, rtol=1e-12)
