"""Small financed studies, which the tests of the engine and of the stores share."""

import numpy as np

from hybridsize.engine import load_study
from tests.support import DIESEL, PV, stamped, tables

NOMINAL = {"model": "discounted", "years": 12, "nominal_discount_rate": 0.1, "inflation": 0.04}
TERMS = {
    "energy_price": 0.3,
    "loan_share": 0.6,
    "loan_rate": 0.09,
    "loan_years": 8,
    "equity_return": 0.15,
}
SIZES = {"components.pv.size_kw": {"min": 0, "max": 6, "step": 1}}


def weather_years(yields):
    """Settings for one weather year for each yield, in kW per kW of PV at every second step."""
    days = [365 + (year % 4 == 0) for year in range(2001, 2001 + len(yields))]
    solar = np.outer(np.repeat(yields, days), [0, 1]).ravel()
    return {
        "series.load": {"data": stamped(np.full(len(solar), 2), "12h", "2001")},
        "series.solar": {"data": stamped(solar, "12h", "2001")},
        "objective.confidence": 0.5,
    }


def financed_study(settings=None):
    """PV that serves half of 17,520 kWh a year, and a generator that is replaced every 5 years."""
    components = {
        "pv": PV | {"size_kw": 4, "life_years": 24, "tax_credit_share": 0.2, "om_per_kw_year": 10},
        "diesel": DIESEL | {"life_years": 5},
    }
    economics = NOMINAL | {"tax_rate": 0.3, "depreciation": 4, "fixed_capital": 4000}
    study = tables([2, 2], components, solar=[0, 0.5]) | {"economics": economics, "finance": TERMS}
    study["series"]["load"] = {"data": study["series"]["load"]}
    return load_study(study, settings)


def single_owner_study():
    """A plant of 1,000,000 that sells 1,752,000 kWh a year."""
    plant = PV | {"size_kw": 1000, "om_per_kw_year": 20, "life_years": 20}
    plant |= {"tax_credit_share": 0.3, "depreciation": "macrs_5"}
    economics = {"years": 20, "nominal_discount_rate": 0.08, "inflation": 0, "tax_rate": 0.21}
    finance = {"energy_price": 0.07, "loan_share": 0.6, "loan_rate": 0.07, "loan_years": 15}
    study = tables([200, 200], {"pv": plant}, solar=[0.2, 0.2])
    study["economics"] = {"model": "discounted", **economics}
    return load_study(study | {"finance": finance | {"equity_return": 0.12}})


def sam_single_owner(*, finds_price):
    """The same plant in SAM. SAM either takes the energy price, or finds the required price."""
    from PySAM import Singleowner

    model = Singleowner.default("PVWattsSingleOwner")
    zero = (
        "inflation_rate ppa_escalation property_tax_rate insurance_rate salvage_percentage "
        "construction_financing_cost cost_debt_closing cost_debt_fee cost_other_financing "
        "dscr_reserve_months months_working_reserve months_receivables_reserve reserves_interest "
        "equip1_reserve_cost debt_option payment_option dscr_limit_debt_fraction "
        "depr_alloc_macrs_15_percent depr_alloc_sl_5_percent depr_alloc_sl_15_percent "
        "depr_alloc_sl_20_percent depr_alloc_sl_39_percent depr_alloc_custom_percent "
        "depr_bonus_fed system_use_lifetime_output"
    )
    zero_lists = "state_tax_rate om_capacity om_production degradation ptc_fed_amount"
    inputs = dict.fromkeys(zero.split(), 0) | {name: [0] for name in zero_lists.split()}
    inputs |= {
        "gen": [200] * 8760,
        "system_capacity": 1000,
        "total_installed_cost": 1e6,
        "analysis_period": 20,
        "om_fixed": [20_000],
        "federal_tax_rate": [21],
        "itc_fed_percent": [30],
        "depr_alloc_macrs_5_percent": 100,
        "debt_percent": 60,
        "term_int_rate": 7,
        "term_tenor": 15,
        "ppa_soln_mode": 1,
        "ppa_price_input": [0.07],
        "flip_target_percent": 12,
        "flip_target_year": 20,
    }
    for name, value in inputs.items():
        model.value(name, value)
    if finds_price:
        model.value("ppa_soln_mode", 0)
        model.value("en_electricity_rates", 1)  # to find a price, SAM needs a tariff for purchases
    return model
