"""Tax and finance in stores: every search, repricing, the pro forma's files and the report."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import InputError, load_study, simulate
from hybridsize.engine.economics.appraisal.pro_forma import LINES
from hybridsize.engine.names import AT_OWN_REVENUE
from hybridsize.sizing.report.accounts import Accounts
from hybridsize.sizing.report.subject import Subject
from hybridsize.sizing.report.summary import cards
from tests.financed import SIZES, TERMS, financed_study, weather_years
from tests.pictures import draw_only
from tests.support import SHARED, as_flags, cli, cli_json, needs_shared

FINANCE = ("required_price", *AT_OWN_REVENUE)
GROWTH, WEATHER = {"series.load.growth_per_year": 0.02}, weather_years([0.5, 0.3, 0.4])
NAME = '=HYPERLINK("x")'
UNTAXED = {"economics.tax_rate": 0, "components.pv.tax_credit_share": 0}
FINANCED = {f"finance.{key}": value for key, value in TERMS.items()}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    settings = SIZES | {"name": NAME, "economics.currency": "=1+1"}
    return sizing.run(financed_study(settings), tmp_path_factory.mktemp("financed") / "out.zarr")


@pytest.mark.parametrize("method", ["grid", "pso", "branch_and_bound"])
@pytest.mark.parametrize(("settings", "pv_kw"), [({}, 4), (UNTAXED, 0)])
def test_tax_moves_the_optimum_under_every_search(method, settings, pv_kw, tmp_path):
    search = {"search": {"method": method, "particles": 8, "iterations": 5}}
    study = financed_study(SIZES | search | {"components.pv.price_per_kw": 6500} | settings)
    best = sizing.run(study, tmp_path / "out.zarr").best.sel(rho=1)
    assert best.pv_size_kw == pv_kw
    alone = simulate(study, best)
    for name in ("npc", "lcoe", *FINANCE):
        np.testing.assert_allclose(best[name], alone[name])


def test_the_proof_holds_for_each_swept_tax_rate_with_an_automatic_size(tmp_path):
    settings = {"components.pv.size_kw": {"step": 1}, "components.pv.price_per_kw": 6500}
    settings |= {"sweep": {"economics.tax_rate": [0.5, 0]}, "objective.minimise": "lcoe"}
    result = sizing.run(
        financed_study(settings | {"search.method": "branch_and_bound"}), tmp_path / "proof.zarr"
    )
    every = sizing.run(financed_study(settings | SIZES), tmp_path / "grid.zarr").cube
    assert result.proof.proven.all()
    for found in (result.best.objective, result.proof.bound):
        np.testing.assert_allclose(found.sel(rho=1), every.lcoe.min("pv_size_kw"), rtol=1e-6)


@pytest.mark.parametrize("years", [{}, GROWTH, WEATHER, WEATHER | GROWTH])
def test_repricing_to_tax_and_finance_gives_what_a_run_gives(years, tmp_path):
    plain = financed_study(SIZES | years | UNTAXED | {"finance": None})
    changes = FINANCED | {"economics.tax_rate": 0.3, "components.pv.tax_credit_share": 0.2}
    changes |= {"components.pv.depreciation": [0.5, 0.5], "components.pv.bonus_share": 0.4}
    changes |= {"economics.fixed_capital_grant_share": 0.5, "objective.minimise": "lcoe"}
    repriced = sizing.reprice(sizing.run(plain, tmp_path / "plain.zarr").cube, changes)
    best = sizing.best_designs(repriced)
    run = sizing.run(plain.replace(changes), tmp_path / "taxed.zarr").best
    xr.testing.assert_allclose(best, run[list(best)])
    np.testing.assert_allclose(best.objective, best.lcoe)
    flow = sizing.cash_flow(repriced)
    assert {"tax_credit", "tax_saved_on_depreciation", "tax_saved_on_costs"} < {*flow.kind.values}
    np.testing.assert_allclose(flow.discounted_cost.sum(), best.npc.item())
    np.testing.assert_allclose(flow.baseline_discounted_cost.sum(), best.baseline_npc.item())


def test_an_ageing_store_with_a_real_rate_can_be_taxed_at_the_same_real_rate(tmp_path):
    real = {"economics.nominal_discount_rate": None, "economics.inflation": None}
    real |= {"economics.discount_rate": 0.06, "finance": None}
    stored = sizing.run(financed_study(SIZES | GROWTH | UNTAXED | real), tmp_path / "real.zarr")
    tax = {"economics.discount_rate": None, "economics.inflation": 0.03, "economics.tax_rate": 0.3}
    with pytest.raises(InputError, match=r"real rate of 0\.06, with .*_rate = 0\.0918\."):
        sizing.reprice(stored.cube, tax | {"economics.nominal_discount_rate": 0.09})

    tax["economics.nominal_discount_rate"] = 0.0918
    run = sizing.run(stored.study.replace(tax), tmp_path / "taxed.zarr")
    np.testing.assert_allclose(sizing.reprice(stored.cube, tax).npc, run.cube.npc)
    flags = [f"--set={key}={str(value).lower()}" for key, value in tax.items()]
    simulated = cli_json("simulate", stored.path, "--rho", 1, *flags)
    assert simulated["npc"] == pytest.approx(run.best.npc.item())


@pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")
@pytest.mark.parametrize("kind", ["1-grid", "1-swarm", "2-proof"])
def test_a_released_store_can_be_taxed_and_financed(kind, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("released") / f"format-{kind}.tar.gz", tmp_path)
    changes = FINANCED | {
        "components.diesel.fuel_price": 2,
        "components.pv.tax_credit_share": 0.3,
        "economics.discount_rate": None,
        "economics.nominal_discount_rate": 0.1,
        "economics.inflation": 0.03,
        "economics.tax_rate": 0.25,
        "economics.depreciation": "macrs_5",
    }
    stored = sizing.open_result(tmp_path)
    best = sizing.best_designs(sizing.reprice(stored.cube, changes)).sel(rho=1)
    alone = simulate(stored.study.replace(changes), best)
    for name in ("npc", "lcoe", *FINANCE):
        np.testing.assert_allclose(best[name], alone[name], equal_nan=False)


def test_a_sweep_gives_each_scenario_its_own_figures(result):
    sweep = {"sweep": {"finance.energy_price": [0.25, 0.3], "economics.years": [10, 12]}}
    cube = sizing.reprice(result.cube, sweep)
    best = sizing.best_designs(cube)
    assert best.equity_irr[1, 1].item() == result.best.equity_irr.item() > best.equity_irr[0, 1]
    revenue = sizing.pro_forma(cube).revenue.sel(rho=1)
    np.testing.assert_allclose(revenue.sel(year=1)[:, 0], [0.25 * 17_520, 0.3 * 17_520])
    assert revenue.sel(year=12).isnull().values.tolist() == [[True, False]] * 2


def test_each_site_of_a_portfolio_has_its_required_price(tmp_path):
    rates = {"economics.tax_rate": [0.1, 0.3], "finance.loan_rate": [0.05, 0.09]}
    portfolio = financed_study(SIZES | {"sites": {"file": pd.DataFrame(rates)}})
    result = sizing.run(portfolio, tmp_path / "out.zarr")
    for site in range(2):
        best = result.best.isel(site=site, rho=0)
        study = financed_study(SIZES | {key: values[site] for key, values in rates.items()})
        alone = simulate(study, {"pv_size_kw": best.pv_size_kw.item()})
        for name in ("npc", *FINANCE):
            np.testing.assert_allclose(best[name], alone[name], equal_nan=False)
    assert "required_price" in cli("show", result.path).stdout
    assert cli("report", result.path, "-o", tmp_path / "a.html").exit_code == 0
    assert "Required price (nominal)" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_commands_show_the_figures_and_write_the_table(result, tmp_path):
    assert "required_price" in cli("show", result.path).stdout
    (best,) = cli_json("show", result.path, "--set", "finance.loan_share=0")["best"]
    assert best["equity_irr"] == pytest.approx(result.best.project_irr.item())
    assert cli("export", result.path, "--pro-forma", "-o", tmp_path / "a.csv").exit_code == 0
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.dscr.min() == pytest.approx(result.best.min_dscr.item())
    assert table.equity_cash_flow @ (1 + result.best.equity_irr.item()) ** -table.year == (
        pytest.approx(0, abs=1e-6)
    )
    for flags, words in [
        (["-o", tmp_path / "a.csv"], "exists"),
        (["-o", tmp_path / "a.ods"], ".xlsx"),
        (["--cube"], "different questions"),
        (["-o", tmp_path / "b.csv", *as_flags({"finance": "none"})], "has no [finance]"),
    ]:
        outcome = cli("export", result.path, "--pro-forma", *flags)
        assert outcome.exit_code == 2 and words in " ".join(outcome.stderr.split())


def test_there_is_no_pro_forma_without_a_revenue(result):
    limit = {"finance.energy_price": None, "objective.limits.renewable_share.min": 0.4}
    with pytest.raises(InputError, match="there is no baseline whose cost could be the revenue"):
        sizing.pro_forma(sizing.reprice(result.cube, limit))


def rows_of(sheet):
    return {row[0]: row[2:] for row in sheet.iter_rows(values_only=True)}


def test_users_text_stays_text_in_the_workbook(result, tmp_path):
    sizing.write_pro_forma(result.cube, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert sheet["A1"].value == NAME
    assert {cell.data_type for column in sheet["A:B"] for cell in column if cell.value} == {"s"}
    rows = rows_of(sheet)
    assert rows["Equity IRR"][0].count("IRR(") and rows["Revenue"][0].startswith("=SUM(")
    stored = rows_of(openpyxl.load_workbook(tmp_path / "a.xlsx", data_only=True).active)
    assert stored["Equity IRR"][0] == pytest.approx(result.best.equity_irr.item())


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is absent")
def test_libreoffice_recalculates_our_figures_after_the_inputs_change(result, tmp_path):
    edits = {
        "Energy price in year 1": ("finance.energy_price", 0.22),
        "Tax rate": ("economics.tax_rate", 0.25),
        "Share that is borrowed": ("finance.loan_share", 0.5),
        "Interest rate": ("finance.loan_rate", 0.07),
        "Length of the loan": ("finance.loan_years", 6),
    }
    cases = {
        "plain": {},
        "carried": {"finance.carry_losses_forward": True, "economics.depreciation": 2},
        "avoided": {"finance.energy_price": None, "components.diesel.tax_credit_share": 0.1},
    }
    cases["avoided"]["baseline.fixed_capital"] = 0
    expected = {}
    for name, changes in cases.items():
        sizing.write_pro_forma(sizing.reprice(result.cube, changes), tmp_path / f"{name}.xlsx")
        book = openpyxl.load_workbook(tmp_path / f"{name}.xlsx")  # saved without the stored values
        for title, _, cell, *_ in book.active.iter_rows():
            if title.value in edits:
                key, cell.value = edits[title.value]
                changes = changes | {key: cell.value}
        book.save(tmp_path / f"{name}.xlsx")
        expected[name] = sizing.reprice(result.cube, changes)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "calculated"]
    files = [f"{name}.xlsx" for name in cases]
    subprocess.run([*convert, *files], cwd=tmp_path, check=True, capture_output=True)

    for name, cube in expected.items():
        path = tmp_path / "calculated" / f"{name}.xlsx"
        rows = rows_of(openpyxl.load_workbook(path, data_only=True).active)
        best, table = sizing.best_designs(cube).sel(rho=1), sizing.pro_forma(cube).sel(rho=1)
        for title, figure in [
            ("Equity IRR", best.equity_irr),
            ("Project IRR, without a loan", best.project_irr),
            ("Least debt cover", best.min_dscr),
            ("Least cover after replacements", best.min_dscr_after_replacements),
            ("Tax paid", table.tax.sum()),
            (
                "Equity's present value at its return",
                (table.equity_cash_flow / 1.15**table.year).sum(),
            ),
        ]:
            assert rows[title][0] == pytest.approx(figure.item(), rel=1e-6), (name, title)
        for line, (title, _, is_optional) in LINES.items():
            if title in rows or not is_optional:
                cells = [np.nan if cell in (None, "") else cell for cell in rows[title][1:]]
                np.testing.assert_allclose(cells, table[line], atol=1e-6, err_msg=f"{name} {line}")


def test_the_first_screen_gives_the_investors_figures(result, tmp_path, monkeypatch):
    draw_only(monkeypatch)
    flags = as_flags({"finance.energy_price": 0.186, "economics.currency": "USD"})
    assert cli("report", result.path, "-o", tmp_path / "a.html", *flags).exit_code == 0
    (best,) = cli_json("show", result.path, *flags)["best"]
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    first = re.sub(r"<[^>]+>|\s+", " ", page[page.index("<main>") : page.index("<nav>")])
    first = " ".join(first.split())
    assert f"Required price {best['required_price']:.3f} USD/kWh nominal" in first
    assert f"Equity IRR {100 * best['equity_irr']:.3g}% nominal" in first.replace("−", "-")
    assert f"Least debt cover (DSCR) {int(100 * best['min_dscr']) / 100:.2f}" in first
    assert "The debt cover is under 1 in years 1 to 4" in first
    assert "inflation of 4% a year. The other costs and returns are real" in first
    assert "Pro forma, USD" in page and "Tax saved on depreciation" in page


def test_the_first_screen_gives_the_cover_in_the_p90_year(tmp_path):
    result = sizing.run(financed_study(WEATHER), tmp_path / "out.zarr")
    subject = Subject.of(result)
    first_screen = " ".join(card.detail for card in cards(subject, Accounts.of(subject)))
    assert f"{int(100 * result.best.min_dscr_p90.item()) / 100:.2f} in the P90" in first_screen


@needs_shared
@pytest.mark.slow
def test_the_search_finds_the_hospitals_optimum_as_reopt_does(tmp_path):
    best = sizing.run(load_study(SHARED / "cases" / "hospital.toml"), tmp_path / "out").best
    assert best.npc.item() == pytest.approx(1_132_998, rel=1e-4)
