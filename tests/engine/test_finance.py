"""Returns, debt cover and the required price, against a plain loop and against PySAM."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from hybridsize.engine import InputError, load_study, simulate
from hybridsize.engine.names import FINANCE
from tests.financed import financed_study, sam_single_owner, single_owner_study, weather_years
from tests.support import SHARED, needs_shared


def figures(**finance):
    return simulate(financed_study({f"finance.{key}": value for key, value in finance.items()}))


def irr(flow):
    return brentq(lambda rate: sum(x / (1 + rate) ** y for y, x in enumerate(flow)), -0.5, 9)


def plain_loop(price=0.3, escalation=0.04, loan_share=0.6, carry=False):
    """The equity's cash flow and the covers of `financed_study`, one year after another."""
    owed = loan_share * 10_000
    payment = owed * 0.09 / (1 - 1.09**-8)
    flow, covers, carried = [owed - 10_000], [], 0
    for year in range(1, 13):
        index = 1.04**year
        margin = price * (1 + escalation) ** (year - 1) * 17_520 - (2190 + 40) * index
        replaced = 2000 * index * (year in (5, 10))
        salvage = (4000 * 0.8 / 2 + 2000 * 0.6) * index * (year == 12)
        paid, interest = (payment, 0.09 * owed) if year <= 8 else (0, 0)
        owed += interest - paid
        deducted = (4000 * 0.9 + 6000) / 4 * (year <= 4)
        tax = 0.3 * (margin + salvage - replaced - interest - deducted) - 800 * (year == 1)
        if carry:
            tax, carried = max(tax + carried, 0), min(tax + carried, 0)
        flow.append(margin + salvage - replaced - paid - tax)
        covers += [(margin / paid, (margin - replaced) / paid)] if paid else []
    return flow, covers


@pytest.mark.parametrize("carry", [False, True])
@pytest.mark.parametrize("given", [{}, {"energy_price_escalation": 0.01}])
def test_the_figures_agree_with_a_plain_loop(carry, given):
    found = figures(carry_losses_forward=carry, **given)
    terms = {"escalation": given.get("energy_price_escalation", 0.04), "carry": carry}
    flow, covers = plain_loop(**terms)
    assert found.equity_irr.item() == pytest.approx(irr(flow))
    assert found.project_irr.item() == pytest.approx(irr(plain_loop(loan_share=0, **terms)[0]))
    least = [found.min_dscr.item(), found.min_dscr_after_replacements.item()]
    assert least == pytest.approx(np.min(covers, axis=0))
    assert irr(plain_loop(found.required_price.item(), **terms)[0]) == pytest.approx(0.15)


def test_the_required_price_meets_the_stricter_of_return_and_cover():
    for_return = figures().required_price.item()
    assert figures(required_dscr=1.01).required_price == for_return
    at_price = figures(energy_price=figures(required_dscr=2).required_price.item())
    assert at_price.min_dscr.item() == pytest.approx(2)
    assert at_price.equity_irr > 0.15


def test_without_a_loan_the_price_for_the_discount_rate_is_lcoe_in_the_money_of_year_1():
    found = figures(loan_share=0, equity_return=0.1)
    assert found.required_price.item() == pytest.approx(1.04 * found.lcoe.item())
    assert found.equity_irr == found.project_irr


def test_a_growing_load_is_sold_and_served_year_by_year():
    settings = {"series.load.growth_per_year": 0.03, "finance.loan_share": 0}
    found = simulate(financed_study(settings | {"finance.equity_return": 0.1}))
    assert found.required_price.item() == pytest.approx(1.04 * found.lcoe.item())


def test_without_a_price_the_project_earns_the_nominal_form_of_irr():
    found = simulate(financed_study({"finance.energy_price": None, "baseline.diesel_size_kw": 3}))
    assert 1 + found.project_irr.item() == pytest.approx(1.04 * (1 + found.irr.item()))
    assert found.required_price == figures().required_price


@pytest.mark.parametrize(
    ("settings", "missing", "reason"),
    [
        ({"finance.loan_share": 0}, "min_dscr", "there is no loan"),
        ({"finance.loan_share": 1}, "equity_irr", "the owner pays nothing at the start"),
        ({"finance.energy_price": 0}, "project_irr", "does not repay the owner's money"),
        ({"finance.equity_return": None}, "required_price", "equity_return is not given"),
        (
            {"components.pv.size_kw": 0, "components.diesel.size_kw": 0},
            "required_price",
            "sells no electricity",
        ),
        (
            {"finance.energy_price": None, "components.diesel": None},
            "equity_irr",
            "there is no baseline whose cost",
        ),
        (
            {"finance.energy_price": None, "components.pv.size_kw": 0},
            "project_irr",
            "no more at the start than for the baseline",
        ),
    ],
)
def test_a_figure_that_does_not_exist_is_nan_with_the_reason(settings, missing, reason):
    no_salvage = {"components.pv.salvage_share": 0}
    found = simulate(financed_study(no_salvage | settings))
    assert math.isnan(found[missing])
    assert any(missing in notice and reason in notice for notice in found.attrs["notices"])


def test_a_warning_names_the_years_whose_cover_is_under_1():
    assert not figures(energy_price=0.4).attrs["warnings"]
    covers = plain_loop(0.186)[1]
    assert [year for year, (cover, _) in enumerate(covers, 1) if cover < 1] == [1, 2, 3, 4]
    before, after = figures(energy_price=0.186).attrs["warnings"]
    assert "The debt cover is under 1 in years 1 to 4:" in before
    assert "After replacements, the debt cover is under 1 in year 5." in after


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"economics.fuel_escalation": 0.02},
        {"series.load.growth_per_year": 0.02, "economics.years": 8},
        {"finance.energy_price": None},
    ],
)
def test_the_p90_cover_is_that_of_the_second_worst_of_19_weather_years(settings):
    def with_yields(yields):
        return simulate(financed_study(weather_years(yields) | settings))

    yields = np.random.default_rng(0).permutation(np.linspace(0.14, 0.5, 19))
    found, mean_year = with_yields(yields), with_yields([0.32])
    assert found.min_dscr_p90.item() == pytest.approx(with_yields([0.16]).min_dscr.item())
    for name in ("npc", "min_dscr", "project_irr", "required_price"):
        assert found[name].item() == pytest.approx(mean_year[name].item())
    assert "P90" in found.min_dscr_p90.long_name


def test_a_warning_names_a_cover_under_1_in_the_p90_year():
    found = simulate(financed_study(weather_years([0.5, 0.5, 0]) | {"finance.energy_price": 0.3}))
    assert found.min_dscr_p90 < 1 < found.min_dscr
    assert "In the P90 weather year, the debt cover is under 1" in " ".join(found.attrs["warnings"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"finance.loan_rate": 12}, "finance.loan_rate is 12, but it is a fraction"),
        ({"finance.loan_share": 70}, "Did you mean 0.7?"),
        ({"finance.equity_return": 1}, "Did you mean 0.01?"),
        ({"finance.energy_price_escalation": 3}, "Did you mean 0.03?"),
        ({"finance.required_dscr": 130}, "Did you mean 1.3?"),
        ({"finance.loan_years": 13}, "the loan is longer than the project's 12 years"),
        ({"finance.loan_years": None}, "finance.loan_years is missing"),
        ({"finance.hydrogen_price": 5}, "there is no series.hydrogen_load"),
        ({"economics": {"model": "straight_line"}}, "finance would be ignored"),
        *(({f"objective.limits.{name}.min": 1}, "cannot be a limit") for name in FINANCE),
    ],
)
def test_bad_finance_keys_are_refused(settings, words):
    with pytest.raises(InputError) as caught:
        financed_study(settings)
    assert words in str(caught.value)


def test_finance_without_inflation_is_warned_of():
    economics = {"model": "discounted", "years": 12, "discount_rate": 0.06}
    study = financed_study({"economics": economics, "components.pv.tax_credit_share": None})
    assert "economics.inflation is not given" in " ".join(simulate(study).attrs["warnings"])


def test_the_single_owner_case_has_its_known_figures():
    found = simulate(single_owner_study())
    assert found.equity_irr.item() == pytest.approx(0.301065, abs=5e-7)
    assert found.min_dscr.item() == pytest.approx(1.55806, abs=5e-6)
    assert found.required_price.item() == pytest.approx(0.05054975, abs=5e-9)


def test_pysam_gives_the_same_figures():
    pytest.importorskip("PySAM.Singleowner")
    found, model = simulate(single_owner_study()), sam_single_owner(finds_price=False)
    model.execute()
    irr_percent = model.Outputs.project_return_aftertax_irr
    assert 100 * found.equity_irr.item() == pytest.approx(irr_percent, rel=1e-5)
    assert found.min_dscr.item() == pytest.approx(model.Outputs.min_dscr)
    model = sam_single_owner(finds_price=True)
    model.execute()
    assert 100 * found.required_price.item() == pytest.approx(model.Outputs.ppa, rel=1e-5)


@needs_shared
@pytest.mark.parametrize("number", range(3))
def test_the_financed_mini_grid_has_its_expected_figures(number):
    case = json.loads((SHARED / "cases" / "expected-clients.json").read_text())["finance"][number]
    settings = {key: None if value == "none" else value for key, value in case["set"].items()}
    found = simulate(load_study(SHARED / "cases" / f"{case['case']}.toml", settings))
    assert {name: found[name].item() for name in case["expect"]} == pytest.approx(case["expect"])
