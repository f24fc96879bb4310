"""Designs that are sized on generated years, and tried on fresh ones."""

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from hybridsize.engine.simulation import batch, fresh_years
from hybridsize.engine.study.generated_years import with_fresh_years
from hybridsize.sizing import run
from hybridsize.sizing.store.scenarios import Scenarios
from tests.engine.weather import DAY_KW, sun, weather_study, weather_tables
from tests.support import cli

SITE = {"latitude_deg": 35, "longitude_deg": 0, "utc_offset_h": 0}
MEANS = [3.4, 4.1, 4.9, 5.5, 5.9, 6.1, 6.2, 6.0, 5.4, 4.6, 3.7, 3.2]  # kWh/kWp a day
NOISY_LOAD = {"generator": "profile", "day": DAY_KW, "day_noise": 0.4}


def generated(years, seed=0, overrides=None):
    solar = {"generator": "monthly", "means": MEANS, "years": years, "seed": seed}
    tables = weather_tables(solar, confidence=0.9) | {"site": SITE}
    return load_study(tables, overrides)


@pytest.mark.slow
def test_a_design_for_nine_years_in_ten_meets_that_share_of_fresh_years():
    """Eight sets of 30 years each size a plant. All eight plants meet the same 400 fresh years."""
    ranges = {
        "components.pv.size_kw": {"min": 10, "max": 30},
        "components.battery.size_kwh": {"min": 20, "max": 80},
        "objective.max_lpsp": 0.02,
    }
    pv_kw, battery_kwh = np.meshgrid(np.linspace(10, 30, 41), np.linspace(20, 80, 13))
    designs = {"pv_size_kw": pv_kw.ravel(), "battery_size_kwh": battery_kwh.ravel()}
    fresh, shares = generated(400, 99, ranges), []
    for seed in range(8):
        results = evaluate(generated(30, seed, ranges), designs)
        best = results.isel(design=results.annual_cost.where(results.feasible).argmin("design"))
        design = {name: best[name].item() for name in designs}
        years = batch.weather_years_of(fresh, design)[1]
        shares.append(np.mean([year.totals["lpsp"] <= 0.02 for year in years]))
    assert 0.85 <= np.mean(shares) <= 0.95


@pytest.fixture(scope="module")
def noisy():
    """Only the load is generated, which is quick. About half of its years meet the limit."""
    study = weather_study(solar=sun(years=1), load=NOISY_LOAD | {"years": 4})
    median = simulate(study).lpsp_by_weather_year.median().item()
    return study.replace({"objective.max_lpsp": median})


def test_the_fresh_share_counts_200_other_years(noisy):
    found, fresh = simulate(noisy), with_fresh_years(noisy, 200)
    years = batch.weather_years_of(fresh, {})[1]
    lpsp = np.array([year.totals["lpsp"].item() for year in years])
    assert not np.array_equal(lpsp[:4], found.lpsp_by_weather_year)
    assert 0 < found.fresh_years_met_share == np.mean(lpsp <= noisy.spec.objective.max_lpsp) < 1


def test_fresh_years_in_several_parts_give_a_similar_share(noisy, monkeypatch):
    whole = fresh_years.share_of_fresh_years_met(noisy, {})
    monkeypatch.setattr(fresh_years, "_MOST_VALUES", 70 * 8760)
    assert fresh_years.share_of_fresh_years_met(noisy, {}) == pytest.approx(whole, abs=0.15)


def test_fresh_years_meet_the_load_of_the_worst_project_year(noisy, monkeypatch):
    monkeypatch.setattr(fresh_years, "FRESH_YEARS", 30)
    growing = noisy.replace({"series.load.growth_per_year": 0.2, "economics.years": 3})
    assert simulate(growing).fresh_years_met_share == 0


def test_measured_years_get_no_fresh_trial():
    found = simulate(weather_study(load=NOISY_LOAD | {"years": 5}))
    assert "fresh_years_met_share" not in found
    assert found.weather_year.values.tolist() == [2003, 2004, 2005, 2006, 2007]


def test_the_summary_says_once_what_generated_years_are_worth(noisy, tmp_path):
    result = run(noisy.replace({"sweep.series.load.seed": [0, 1]}), tmp_path / "out")
    printed = cli("show", result.path)
    assert printed.stderr.count("only as good as the generator") == 1
    assert printed.stdout.count("of 200 fresh years") == 2


def test_a_notice_that_names_its_seed_is_given_for_one_seed_only():
    scenarios = Scenarios.of(generated(2, overrides={"sweep.series.solar.seed": [1, 2, 3]}))
    assert sum("with seed" in notice for notice in scenarios.notices) == 1
