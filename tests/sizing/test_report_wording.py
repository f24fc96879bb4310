"""What the report and the terminal must say, so that a figure is not misread."""

import dataclasses
import html
import json

import pytest

from hybridsize import sizing
from hybridsize.engine import load_study, simulate
from hybridsize.sizing import plots
from hybridsize.sizing.output import vocabulary, wording
from hybridsize.sizing.report import appendix, summary
from hybridsize.sizing.report.accounts import Accounts
from hybridsize.sizing.report.page import render
from hybridsize.sizing.report.subject import Subject
from hybridsize.sizing.report.tariff_fields import in_plain_words
from tests.pictures import draw_only
from tests.support import BATTERY, DIESEL, PV, cli, tables

GRID = {"type": "grid", "import_price": 0.3, "export_price": 0.1}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    draw_only(monkeypatch)


@pytest.fixture
def run(tmp_path):
    return lambda study, settings=None: sizing.run(load_study(study, settings), tmp_path / "out")


def tiles(result):
    subject = Subject.of(result)
    return {title: rest for title, *rest in summary.cards(subject, Accounts.of(subject))}


def low_load(messages):
    return [message for message in messages if "baseline's generator" in message]


@pytest.mark.parametrize("min_load", [0, 0.4])
def test_an_oversized_baseline_is_named_and_warned_of(run, min_load):
    """A load of 2 kW is 20% of 10 kW, also where a minimum load makes the generator give 4 kW."""
    diesel = DIESEL | {"size_kw": 10, "min_load": min_load}
    result = run(tables([2, 2], {"pv": PV | {"size_kw": 2}, "d": diesel}, solar=[1, 0]))
    for title in ("Saving", "Payback", "Rate of return (IRR)"):
        assert tiles(result)[title][1].startswith("against a 10 kW generator (d) alone")
    (warning,) = low_load(result.warnings)
    assert "runs at only 20% of its rating" in warning
    assert not low_load(result.notices)
    assert f"Warning: {warning}" in " ".join(cli("show", result.path).stderr.split())
    assert html.unescape(render(result)).count(warning) == 1
    older = dataclasses.replace(result, _best=result.best.assign_attrs(notices=[]))
    assert warning in html.unescape(render(older))


@pytest.mark.parametrize(("size_kw", "is_warned"), [(10.1, True), (10, False)])
def test_the_warning_begins_under_30_percent(size_kw, is_warned):
    study = load_study(tables([3, 3], {"d": DIESEL}) | {"baseline": {"d": size_kw}})
    assert bool(low_load(simulate(study, {}).attrs["warnings"])) == is_warned


def test_staged_units_are_judged_while_they_run(run):
    units = {"size_kw": None, "count": 4, "unit_kw": 2.5, "staged": True}
    study = tables([2, 2], {"pv": PV | {"size_kw": 2}, "d": DIESEL}, solar=[1, 0])
    result = run(study, {f"components.d.{key}": value for key, value in units.items()})
    assert not low_load(result.warnings)
    assert "a 10 kW generator (d) in 4 staged units" in tiles(result)["Payback"][1]


def test_a_searched_battery_rating_is_bought_and_is_no_setting(run):
    battery = BATTERY | {"size_kw": {"values": [3, 4]}, "price_per_kw": 1}
    page = render(run(tables([2, 2], {"battery": battery, "d": DIESEL})))
    assert "10 kWh, 3 kW" in page
    assert "How it is run" not in page


def test_prices_keep_their_cents():
    prices = [vocabulary.price(x) for x in (0.4, 0.04567, 0.9996, 12.5, 1250.2, 0, -0.2)]
    assert prices == ["0.400", "0.0457", "1.00", "12.50", "1,250", "0.00", "−0.200"]
    assert vocabulary.with_cents("0.4 to 1.25, 3 or 1.5e-05") == "0.40 to 1.25, 3 or 1.5e-05"


def test_a_year_or_a_seed_is_no_amount(run):
    assert wording.cell("load_year", 2018) == wording.cell("solar_year", 2018.0) == "2018"
    assert wording.cell("economics_fixed_cost_per_year", 2018) == "2,018"
    study = tables([2], {"d": DIESEL | {"size_kw": 9}})
    study["series"]["load"] = {"generator": "profile", "day": [2] * 24}
    result = run(study, {"sweep.series.load.seed": [2018, 2019]})
    for text in (render(result), cli("show", result.path).stdout):
        assert "2018" in text
        assert "2,018" not in text


def test_a_preset_is_credited_only_for_its_own_values(run):
    diesel = {"preset": "diesel_generator", "size_kw": 3, "price_per_kw": 77.5, "fuel_price": 1}
    subject = Subject.of(run(tables([2, 2], {"d": diesel})))
    (listing,) = (own for own in appendix.assumptions(subject) if own.title == "Generator (d)")
    rows = dict(listing.rows)
    assert rows["Price per kW"] == "77.50 EUR/kW"
    assert rows["Fuel per kWh of output"].endswith("†")
    assert "not from that source: price per kW" in listing.note


def test_a_records_fields_are_put_in_plain_words(run, tmp_path):
    record = {
        "energyratestructure": [[{"rate": 0.3, "max": 1e6}]],
        "energyweekdayschedule": [[0] * 24] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
        "dgrules": "Net Metering",
        "demandreactivepowercharge": 2,
    }
    (path := tmp_path / "tariff.json").write_text(json.dumps(record))
    grid = {"type": "grid", "tariff": str(path), "ignore": ["demandreactivepowercharge"]}
    page = render(run(tables([2, 2], {"pv": PV, "grid": grid}, solar=[1, 0])))
    for_the_client = page[: page.index("The study in full")]
    assert not [field for field in record if field in for_the_client]
    assert "the rule for exports" in for_the_client
    assert in_plain_words('energyratestructure[0][1] ends. Set ignore = ["dgrules"].') == (
        'the energy charge (period 1, tier 2) ends. Set ignore = ["dgrules"].'
    )


def test_every_label_says_that_exports_count(run):
    """6 kW of sun serve 2 and export 4. Then 2 kW are imported: 75% renewable, 50% not imported."""
    pv = PV | {"size_kw": {"values": [5.9, 6]}, "price_per_kw": 1}
    result = run(tables([2, 2], {"pv": pv, "grid": GRID}, solar=[1, 0]))
    assert tiles(result)["Renewable"] == ["75%", "of the energy served or exported: exports count"]
    assert tiles(result)["Self-sufficiency"][0] == "50%"
    shown = " ".join(cli("show", result.path).stdout.split())
    assert "renewable_share (exports count), % 75 self_sufficiency, % 50" in shown
    simulated = " ".join(cli("simulate", result.path, "--rho", "1").stdout.split())
    assert "renewable_share (exports count) 0.75" in simulated
    axes = plots.tradeoff(result.cube, "renewable_share").axes[0]
    assert "exports count" in axes.get_xlabel().replace("\n", " ")

    cube = result.cube.drop_vars("self_sufficiency")
    older = dataclasses.replace(result, cube=cube, _best=None)
    assert "exports count" in render(older)
    assert sizing.best_designs(sizing.reprice(cube, {"components.pv.price_per_kw": 2})).feasible


def test_a_grid_is_named_by_its_use(run):
    grid = GRID | {"import_limit_kw": {"values": [0, 5]}, "fixed_price_per_month": 10}
    parts = {"pv": PV | {"size_kw": {"values": [0, 6]}}, "grid": grid, "d": DIESEL}
    prices = {"components.d.fuel_price": 1.3, "components.grid.price_per_kw": 5000}
    result = run(tables([2, 2], parts, solar=[1, 0]), prices)
    found = sizing.architectures(result.cube).to_dataframe().set_index("architecture")
    assert set(found.index) == {
        "pv + grid (export only) + d",
        "grid (unused) + d",
        "pv + grid + d",
        "grid + d",
    }
    assert found.grid_export_kwh["pv + grid (export only) + d"] == pytest.approx(4 * 4380)
    assert found.grid_bill["grid (unused) + d"] == pytest.approx(120)
    page = render(result)
    assert "beside the grid (export only)." in page
    assert "left out: grid" not in page


def test_the_yearly_tables_show_both_shares(run):
    study = tables([2, 2], {"pv": PV | {"size_kw": 6}, "grid": GRID}, solar=[1, 0])
    result = run(study, {"components.pv.degradation_per_year": 0.01, "economics.years": 2})
    table = cli("show", result.path, "--by-year").stdout.rpartition("served_kwh")[2]
    assert "renewable_share (exports count)" in table and "self_sufficiency" in table
    chapter = render(result).partition("Each year&#39;s figures")[2].partition("</table>")[0]
    assert "Renewable share (exports count)" in chapter and "Self-sufficiency" in chapter
