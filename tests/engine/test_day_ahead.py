"""Day-ahead dispatch: causal, real, and between load following and perfect foresight."""

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from tests.engine.random_plants import random_plant
from tests.engine.test_perfect_foresight import assert_real_dispatch
from tests.support import (
    BATTERY,
    DIESEL,
    IDEAL_INVERTER,
    PV,
    SHARED,
    WIND,
    needs_shared,
    refusal,
    stamped,
    tables,
)

DAY_AHEAD = {"dispatch.strategy": "day_ahead"}
PERIODS = [{"price": 0.32, "hours": [16, 21], "days": "weekdays"}, {"price": 0.09, "hours": [0, 7]}]
PERIODS.append({"price": 0.17})
SPOT = {"import_price": {"series": "spot", "add": 0.1}, "export_price": {"series": "spot"}}
LOSSY = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "soc_initial": 0.5}
DAYS = 70


def drawn_series(seed):
    """Ten weeks of hours from 1 January."""
    chance, hours = np.random.default_rng(seed), np.arange(24 * DAYS)
    daylight = np.sin((hours - 6) * np.pi / 12).clip(0)
    return {
        "load": (3 + 4 * daylight) * chance.uniform(0.7, 1.3, len(hours)),
        "solar": daylight * chance.random(DAYS).repeat(24),
        "wind": chance.random(len(hours)) ** 3,
        "spot": 0.1 + 0.08 * np.sin(hours * np.pi / 6) + chance.normal(0, 0.03, len(hours)),
        "grid_available": 1.0 * (chance.random(len(hours) // 4) > 0.03).repeat(4),
    }


def study_of(series, grid, overrides=None):
    """The components are those of `random_plant`, so that the two share their kernels."""
    parts = {
        "pv": PV | {"size_kw": 10},
        "wind": WIND | {"size_kw": 1},
        "battery": BATTERY | LOSSY | {"size_kwh": 20},
        "first": DIESEL | {"size_kw": 0},
        "second": DIESEL | {"size_kw": 0},
        "inverter": IDEAL_INVERTER,
        "grid": {"type": "grid", **grid},
    }
    given = {name: stamped(values) for name, values in series.items()}
    study = tables(given.pop("load"), parts, "day_ahead", **given)
    study["dispatch"]["backup_soc"] = 0
    return load_study(study, overrides)


def without_outages(series):
    return {name: values for name, values in series.items() if name != "grid_available"}


@pytest.mark.parametrize("seed", range(8))
def test_no_step_depends_on_what_is_not_yet_known(seed):
    chance = np.random.default_rng([seed, 1])
    known_at = (13, 0, 24, 17)[seed % 4]
    grid = SPOT | ({"demand_price_per_kw_month": 12} if seed % 2 else {"import_limit_kw": 7})
    settings = {
        "dispatch.prices_known_at": known_at,
        "dispatch.backup_soc": 0.2 * (seed % 3),
        "components.first.size_kw": 2 * (seed > 3),
    }
    first = int(chance.integers(24, 24 * 35))
    last = 24 * (DAYS - 28)  # the last weeks stand for the days before the start
    # The last unchanged step is the one before `first`. It knows the prices to this step.
    first_unpublished = 24 * ((first - 1 - known_at) // 24 + 2)
    series, other = drawn_series(seed), drawn_series(seed + 100)
    changed = {name: values.copy() for name, values in series.items()}
    for name, values in changed.items():
        begin = first_unpublished if name == "spot" else first
        values[begin:last] = other[name][begin:last]

    before, after = (simulate(study_of(s, grid, settings), trace=True) for s in (series, changed))
    for name in ("battery_kw", "grid_kw", "first_kw", "unserved_kw"):
        np.testing.assert_allclose(after[name][:first], before[name][:first], atol=1e-9)
    assert not np.allclose(after.battery_kw[first:], before.battery_kw[first:])


def test_published_prices_are_used_from_the_time_that_they_are_known():
    """Tomorrow has a price spike at 1 h, and the last cheap hour before it is today at 14 h."""
    spot = np.full(24 * DAYS, 0.2)
    spot[24 * 10 + 14], spot[24 * 11 + 1] = 0.19, 2.0
    series = without_outages(drawn_series(0)) | {"spot": spot, "solar": 0 * spot}

    def charge_kw(known_at):
        grid = {"import_price": {"series": "spot"}}
        study = study_of(series, grid, {"dispatch.prices_known_at": known_at})
        return -simulate(study, trace=True).battery_kw.values[24 * 10 + 14]

    assert charge_kw(13) > 1
    assert charge_kw(15) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"components.first.min_load": 0.6, "components.second.fuel_per_rated_kw_h": 0.1},
        {"components.grid.import_price.add": -0.15},
        {"components.grid.import_price": PERIODS, "components.grid.metering": "net_metering"},
        {"components.battery.self_discharge_per_day": 0.2},
    ],
)
def test_random_plants_get_a_real_dispatch(overrides):
    for seed in range(6):
        study = random_plant(seed, seed % 2).replace(DAY_AHEAD | overrides)
        assert_real_dispatch(study, simulate(study, trace=True))


def test_several_peaks_and_plants_without_a_grid_get_a_real_dispatch(tmp_path):
    for seed in range(4):
        for plant in (random_plant(seed, 3, tmp_path), random_plant(seed, grid=False)):
            study = plant.replace(DAY_AHEAD)
            assert_real_dispatch(study, simulate(study, trace=True))


@pytest.mark.parametrize("import_price", [0.2, {"series": "spot"}])
def test_on_a_flat_tariff_it_costs_no_more_than_load_following(import_price):
    for seed in range(3):
        series = drawn_series(seed) | {"spot": np.full(24 * DAYS, 0.2)}
        result = simulate(study_of(series, {"import_price": import_price, "export_price": 0.05}))
        assert result.grid_bill <= result.bill_under_load_following * (1 + 1e-9)
        assert result.load_following_saving == 0


@pytest.mark.parametrize("grid", [SPOT, {"import_price": PERIODS, "demand_price_per_kw_month": 15}])
def test_a_better_forecast_gives_a_lower_bill(grid):
    study = study_of(without_outages(drawn_series(0)), grid)
    own = simulate(study)
    perfect, poor = (
        evaluate(study.replace({"forecast": forecast}), {}).grid_bill.item()
        for forecast in ({"model": "perfect"}, {"model": "scaled", "factor": 0.2})
    )
    assert own.bill_under_day_ahead == own.grid_bill
    assert own.bill_under_perfect_foresight < perfect < own.grid_bill < poor
    assert own.grid_bill < own.bill_under_load_following


def test_a_forecast_that_is_made_anew_at_each_step_is_taken_too():
    study = study_of(drawn_series(0), SPOT, {"forecast": {"model": "persistence"}})
    result = simulate(study, trace=True)
    assert result.grid_bill != simulate(study.replace({"forecast": None})).grid_bill


def test_it_keeps_the_reserve_while_the_grid_is_up_and_uses_it_in_an_outage():
    series = without_outages(drawn_series(0))
    available = np.ones(24 * DAYS)
    available[500:506] = 0
    settings = {"dispatch.backup_soc": 0.6, "components.first.size_kw": 10}
    settings |= {"components.first.fuel_price": 5, "components.pv.size_kw": 0}
    result = simulate(study_of(series | {"grid_available": available}, SPOT, settings), trace=True)
    assert result.battery_soc[:500].min() >= 0.6 - 1e-9
    assert result.battery_soc[500:506].min() < 0.3
    assert result.first_kw[500] == 0


def test_it_warns_where_load_following_would_be_cheaper():
    """The plan does not see that its cycles use up an expensive battery."""
    battery = {"components.battery.life_cycles": 300, "components.battery.price_per_kwh": 900}
    result = simulate(study_of(without_outages(drawn_series(0)), SPOT, battery))
    assert result.load_following_saving > 0
    assert any("Under load_following" in warning for warning in result.warnings)


def test_load_following_is_not_advised_where_it_misses_a_limit():
    battery = {"components.battery.life_cycles": 300, "components.battery.price_per_kwh": 900}
    study = study_of(without_outages(drawn_series(0)), SPOT, battery)
    planned = simulate(study)
    between = float(planned.grid_bill + planned.bill_under_load_following) / 2
    result = simulate(study.replace({"objective.limits.grid_bill.max": between}))
    assert planned.load_following_saving > 0 and result.load_following_saving == 0


def test_at_one_energy_price_the_cushion_is_not_spent_and_bought_again():
    """A controller that spends the cushion each evening wins under 70% of the gap here."""
    hours = np.arange(24 * DAYS) % 24
    series = without_outages(drawn_series(0))
    series["load"] *= np.where((hours >= 8) & (hours < 18), 2, 0.5)
    grid = {"import_price": 0.2, "demand_price_per_kw_month": 14}
    sizes = {"components.battery.size_kwh": 40, "components.wind.size_kw": 0}
    result = simulate(study_of(series, grid, sizes))
    gap = result.bill_under_load_following - result.bill_under_perfect_foresight
    assert result.bill_under_load_following - result.grid_bill > 0.75 * gap


def test_generated_prices_follow_their_keys():
    day = [0.1] * 12 + [0.3] * 12

    def prices(**keys):
        spot = {"generator": "prices", "day": day, **keys}
        study = tables([1.0] * 8760, {"grid": {"type": "grid", "import_price": {"series": "spot"}}})
        return load_study(study, {"series.spot": spot}).prepared().meter.import_price

    typical = prices()
    np.testing.assert_allclose(typical[:24], day)
    assert prices(monthly=[2] + [1] * 11)[[0, -1]].tolist() == pytest.approx([0.2, 0.3])
    by_day = (prices(day_noise=0.2) - typical).reshape(365, 24)
    assert by_day.std() == pytest.approx(0.04, rel=0.2) and np.ptp(by_day, axis=1).max() < 1e-12
    assert (prices(hour_noise=0.1) - typical).std() == pytest.approx(0.02, rel=0.1)
    assert not np.array_equal(prices(hour_noise=0.1), prices(hour_noise=0.1, seed=1))
    study = tables([1.0] * 24, {"grid": {"type": "grid", "import_price": {"series": "spot"}}})
    assert "24 hours" in refusal(study, {"series.spot": {"generator": "prices", "day": [0.1]}})


OFFICE = {"components.pv.size_kw": 500, "components.battery.size_kwh": 600}
BY_KEYS = {"components.grid.tariff": None}
OFFICE_SPOT = {
    "components.pv.size_kw": 800,
    "components.battery.size_kwh": 2000,
    "series.spot": {
        "file": str(SHARED / "data" / "sites" / "office.csv"),
        "column": "spot_per_kwh",
        "step": "1h",
        "unit": "USD/kWh",
    },
    "components.grid.import_price": {"series": "spot", "factor": 1.21, "add": 0.14},
    "components.grid.export_price": {"series": "spot", "add": -0.01},
}
FLAT_DEMAND = {
    "components.grid.import_price": PERIODS,
    "components.grid.demand_price_per_kw_month": 18,
}


@needs_shared
@pytest.mark.parametrize(
    ("case", "settings", "following", "foresight", "share"),
    [
        ("solar-home", {}, 259.80, 167.74, 0.22),
        ("office", BY_KEYS | OFFICE_SPOT, 90_600, 72_547, 0.4),
        ("office", OFFICE | BY_KEYS | FLAT_DEMAND, 154_585, 109_293, 0.5),
        ("office", OFFICE, 159_919, 114_999, 0.3),
    ],
)
def test_its_share_of_the_gap_on_real_loads(case, settings, following, foresight, share):
    study = load_study(SHARED / "cases" / f"{case}.toml", settings | DAY_AHEAD)
    bill = evaluate(study, {}).grid_bill.item()
    assert share < (following - bill) / (following - foresight) < 1
