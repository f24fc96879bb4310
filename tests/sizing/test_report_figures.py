"""The report's figures against hand calculations and the store's own totals."""

import dataclasses
import shutil

import pytest

from hybridsize import sizing
from hybridsize.cli import questions
from hybridsize.engine import load_study
from hybridsize.sizing.report import money, project, summary
from hybridsize.sizing.report.accounts import Accounts
from hybridsize.sizing.report.flows import Hourly, balance, hydrogen_balance
from hybridsize.sizing.report.page import render
from hybridsize.sizing.report.sliders import Sliders
from hybridsize.sizing.report.subject import Subject
from tests.pictures import draw_only
from tests.support import BATTERY, DIESEL, PLANTS, PV, ROOT, tables

SIZES = {"min": 0, "max": 4, "step": 2}


@pytest.fixture
def subject_of(tmp_path):
    def subject(study, settings=None):
        return Subject.of(sizing.run(load_study(study, settings), tmp_path / "out"))

    return subject


def largest(path):
    """Settings that leave one design, with every component."""
    return {v.key: v.setting(v.high) for v in load_study(path).variables}


def test_the_balance_of_two_hours_by_hand(subject_of):
    """Of 6 kW of sun, 2 serve the load and 4 are stored at 90%. Then 5 kW take 5 / 0.8 kWh."""
    battery = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    subject = subject_of(tables([2, 5], {"pv": PV | {"size_kw": 6}, "b": battery}, solar=[1, 0]))
    sources, uses = (
        {n: kwh / 4380 for n, kwh in side} for side in balance(subject, Hourly.of(subject))
    )
    assert sources == pytest.approx({"Solar PV": 6, "Starting charge of the battery": 6.25 - 3.6})
    assert uses == pytest.approx({"Load served": 7, "Losses in the battery": 0.4 + 1.25})


@pytest.mark.parametrize(
    ("path", "settings", "rows"),
    [
        (PLANTS / "load_following.toml", {}, {"Losses in the load's converter"}),
        (PLANTS / "load_following.toml", {"periods": {"count": 3, "length": "1d"}}, set()),
        (PLANTS / "hydrogen.toml", {}, {"Used by the electrolyser"}),
        (PLANTS / "cascade.toml", {}, set()),
        (
            ROOT / "studies" / "weak-grid.toml",
            {"components.grid.export_price": 0.05, "series.load.growth_per_year": 0.02},
            {"Losses in the inverter", "Losses in the battery", "Sent to the grid"},
        ),
    ],
)
def test_the_balance_adds_up_and_agrees_with_the_store(
    subject_of, monkeypatch, path, settings, rows
):
    monkeypatch.setattr("hybridsize.sizing.report.flows.STEPS_PER_PART", 5000)
    subject = subject_of(path, largest(path) | settings)
    flows = Hourly.of(subject)
    sources, uses = map(dict, balance(subject, flows))
    assert "Not accounted for" not in sources | uses
    assert sum(sources.values()) == pytest.approx(sum(uses.values()), rel=1e-5)
    assert rows <= set(uses)
    first = subject.row.isel(year=0, missing_dims="ignore")
    stored = {
        "Load served": "served_kwh",
        "Surplus that nothing could take": "spilled_kwh",
        "Losses in the inverter": "inverter_loss_kwh",
        "Bought from the grid": "grid_import_kwh",
        "Sent to the grid": "grid_export_kwh",
    }
    for row, kwh in (sources | uses).items():
        if row in stored:
            assert kwh == pytest.approx(first[stored[row] + "_by_year" * subject.ages].item())
    site = {row[0]: row[1] for block in project.chapter(subject, flows) for row in block.rows}
    kwh_per_kw = sources["Solar PV"] / subject["pv_size_kw"]
    assert site["Solar PV: yield"] == f"{kwh_per_kw:,.0f} kWh a year for each kW"
    made, used = (sum(kg for _, kg in side) for side in hydrogen_balance(subject))
    assert made == pytest.approx(used, abs=0.01)
    assert bool(made) == ("hydrogen" in path.name)
    accounts = Accounts.of(subject)
    assert accounts.costs.to_numpy().sum() == pytest.approx(subject[accounts.total])
    assert sum(accounts.prices.values()) == pytest.approx(subject["capital_cost"])


@pytest.fixture(scope="module")
def hut(tmp_path_factory):
    """A steady 2 kW, of which 2 kW of PV serve half. The diesel then burns 2,190 L at 1 EUR."""
    components = {"pv": PV | {"size_kw": 2, "om_per_kw_year": 10}, "d": DIESEL | {"size_kw": SIZES}}
    study = load_study(tables([2, 2], components, solar=[1, 0]))
    return sizing.run(study, tmp_path_factory.mktemp("hut") / "out")


def repriced(result, settings):
    return Subject.of(questions.repriced(result, settings))


def cards_of(result, settings):
    subject = repriced(result, settings)
    return {title: rest for title, *rest in summary.cards(subject, Accounts.of(subject))}


def test_the_first_screen_by_hand(hut):
    cards = cards_of(hut, {})
    assert cards["To buy"][0] == "3,000 EUR"
    assert cards["To run"][0] == "2,210 EUR"
    assert cards["Fuel"] == ["2,190 litres", "a year, for 2,190 EUR"]
    assert cards["Payback"][0] == f"{2000 / 2170:.1f} years"
    assert cards["Rate of return (IRR)"][0] == "108%"
    assert cards["Carbon dioxide"][0] == "not counted"
    carbon = cards_of(hut, {"components.d.carbon_kg_per_fuel": 2})["Carbon dioxide"]
    assert carbon == ["4.38 t", "a year; baseline 8.76 t"]


def test_the_rates_of_return_at_other_prices_are_those_of_repricing(hut):
    subject = Subject.of(hut)
    blocks = {block.title: block for block in money.chapter(subject, Accounts.of(subject))}
    rows = {name: rest for name, *rest in blocks["Rate of return at other prices"].rows}
    for row, key, price in (("fuel", "d.fuel_price", 1), ("the solar PV", "pv.price_per_kw", 1000)):
        cubes = (sizing.reprice(hut.cube, {f"components.{key}": f * price}) for f in (0.8, 1.2))
        rates = [f"{100 * sizing.best_designs(cube).irr.item():.3g}%" for cube in cubes]
        assert rows[f"Price of {row}"] == rates
    assert blocks["Cash flow, EUR"].rows[1][-4:] == ["2,210", "4,380", "2,170", "170"]


def test_a_limit_on_a_cost_fixes_the_price(subject_of):
    study = tables(
        [2, 2], {"pv": PV | {"size_kw": SIZES}, "d": DIESEL | {"size_kw": SIZES}}, solar=[1, 0]
    )
    subject = subject_of(study, {"objective.limits.annual_cost.max": 1e6, "objective.max_lpsp": 1})
    sliders = Sliders.of(subject)
    assert (sliders.factors, sliders.price.fixed) == ((1,), "a limit depends on it")
    assert [table.header[0] for table in sliders.tables()] == ["Limit"]
    assert sliders.for_script()["prices"] == [[1, ""]]


def test_a_proof_is_claimed_only_for_the_question_that_was_searched(subject_of):
    components = {"pv": PV | {"size_kw": SIZES}, "d": DIESEL | {"size_kw": SIZES}}
    search = {"method": "branch_and_bound", "gap": 0}
    subject = subject_of(tables([2, 2], components, solar=[1, 0]) | {"search": search})
    assert summary.standing(subject) == (
        "Proven.",
        "At this study's prices, no design of the 9 on the study's steps meets the limits at a "
        "lower cost.",
    )
    verdict, why = summary.standing(repriced(subject.result, {"components.d.fuel_price": 2}))
    assert verdict == "Not proven."
    assert "proof holds only for the prices and limits" in why


@pytest.mark.parametrize(
    ("settings", "claim"),
    [
        ({"objective.rho": [3]}, "a lower cost, with fuel counted at 3 times its price."),
        ({"objective.minimise": "lcoe"}, "a lower cost per kWh."),
    ],
)
def test_a_proof_names_what_was_minimised(subject_of, settings, claim):
    components = {"pv": PV | {"size_kw": SIZES}, "d": DIESEL | {"size_kw": SIZES}}
    study = tables([2, 2], components, solar=[1, 0]) | {"search": {"method": "branch_and_bound"}}
    verdict, why = summary.standing(subject_of(study, settings))
    assert verdict == "Proven." and why.endswith(claim)


def test_only_a_whole_search_says_that_no_design_meets_the_limits(subject_of):
    components = {"pv": PV | {"size_kw": SIZES}, "d": DIESEL | {"size_kw": SIZES}}
    study = tables([9, 9], components, solar=[1, 0]) | {"search": {"method": "branch_and_bound"}}
    subject = subject_of(study, {"objective.max_lpsp": 0})
    assert summary.plant(subject).startswith("No design meets the limits.")
    other = repriced(subject.result, {"objective.max_lpsp": 0.1})
    assert summary.plant(other).startswith("No design that was tried meets the limits.")


def test_an_unfinished_run_claims_nothing(hut, monkeypatch):
    draw_only(monkeypatch)
    cube = hut.cube.load().copy(deep=True).assign_attrs(status="running")
    cube["done"][:2] = 0
    page = render(dataclasses.replace(hut, cube=cube, _best=None))
    assert "Not proven.</strong> The run is unfinished" in page
    assert "a 4 kW generator (d)" in page


@pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")
def test_a_store_of_format_1_gains_its_purchase_price_and_baseline(tmp_path, monkeypatch):
    draw_only(monkeypatch)
    shutil.unpack_archive(ROOT / "tests/sizing/released/format-1-swarm.tar.gz", tmp_path)
    result = sizing.open_result(tmp_path)
    page = render(result)
    assert "capital_cost" not in result.cube
    assert f"equal to {result.best.annual_cost.sel(rho=1)[0].item():,.0f} EUR a year" in page
    for words in ("To buy", "Rate of return (IRR)", "Not proven.", "progress"):
        assert words in page
