"""The bundled `home` study: the three bills in the summary and the report, and other features."""

import pytest

from hybridsize.engine import load_study, simulate
from hybridsize.engine.names import BILL_UNDER
from hybridsize.sizing import run
from hybridsize.sizing.output.wording import headline
from hybridsize.sizing.report.subject import Subject
from hybridsize.sizing.report.summary import conditions
from hybridsize.studies import bundled

BILLS = list(BILL_UNDER.values())
ONE_BATTERY = {"components.battery.size_kwh": 7}


def home(overrides=None):
    return load_study(bundled()["home"], overrides)


def test_the_home_buys_a_battery_and_shows_three_bills(tmp_path):
    result = run(home(), tmp_path / "home.zarr", workers=1)
    best = result.best.sel(rho=1)
    assert best.battery_size_kwh > 0 and not result.warnings
    assert set(BILLS) <= set(headline(result.best, result.study))
    following, day_ahead, foresight = (best[name].item() for name in BILLS)
    assert following > day_ahead > foresight
    for strategy, name in BILL_UNDER.items():
        design = {"battery_size_kwh": best.battery_size_kwh.item()}
        assert simulate(home({"dispatch.strategy": strategy}), design).grid_bill == best[name]


def test_under_a_rule_only_the_report_gives_the_three_bills(tmp_path):
    study = home(ONE_BATTERY | {"dispatch.strategy": "load_following"})
    result = run(study, tmp_path / "home.zarr", workers=1)
    assert not set(BILLS) & set(result.best)
    text = " ".join(conditions(Subject.of(result)))
    day_ahead = simulate(home(ONE_BATTERY)).grid_bill.item()
    assert f"{day_ahead:.0f} EUR with day-ahead planning" in text
    assert "a controller that can be built keeps" in text


def test_a_portfolio_leaves_the_three_bills_out(tmp_path):
    table = tmp_path / "homes.csv"
    table.write_text("series.load.annual_kwh\n3000\n7000\n")
    result = run(home(ONE_BATTERY | {"sites.file": str(table)}), tmp_path / "all.zarr", workers=1)
    alone = simulate(home(ONE_BATTERY | {"series.load.annual_kwh": 7000}))
    assert result.best.grid_bill.values.ravel()[1] == pytest.approx(alone.grid_bill.item())
    assert not set(BILLS) & set(result.best)


@pytest.mark.parametrize(
    "overrides",
    [
        {"components.battery.end_of_life_capacity": 0.5, "economics.years": 3},
        {"series.ghi.years": 2, "series.spot.years": 2, "objective.confidence": 0.6},
    ],
)
def test_over_several_years_the_bills_keep_their_order(overrides, monkeypatch):
    monkeypatch.setattr("hybridsize.engine.simulation.fresh_years.FRESH_YEARS", 2)
    result = simulate(home(ONE_BATTERY | overrides))
    assert result[BILLS[0]] > result.grid_bill > result[BILLS[2]]
    assert result.grid_bill != simulate(home(ONE_BATTERY)).grid_bill


@pytest.mark.slow
def test_a_reserve_survives_more_outages():
    study = home(ONE_BATTERY | {"resilience.hours": 6})
    without, kept = (simulate(study.replace({"dispatch.backup_soc": soc})) for soc in (0.05, 0.6))
    assert kept.survival_share > without.survival_share + 0.1
