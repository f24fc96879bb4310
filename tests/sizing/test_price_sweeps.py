"""Scenarios that differ only in prices share work. Each must still equal a study of its own."""

import itertools

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import InputError, load_study
from hybridsize.engine.common import memo
from hybridsize.engine.strategies.stepped import SteppedStrategy
from hybridsize.sizing import run, verify
from tests.engine.test_ageing import AGEING, plant
from tests.engine.weather import weather_study
from tests.support import DIESEL, PLANTS

FUEL = "components.diesel.fuel_price"
FEW = {"components.battery.soc_min": 0.1, "components.wind.size_kw": 10}
FIXED = FEW | {"components.pv.size_kw": 8, "components.battery.size_kwh": 10}


def following(overrides):
    return load_study(PLANTS / "load_following.toml", FEW | overrides)


def with_two_generators(overrides):
    second = {"components.second": DIESEL | {"size_kw": 1, "fuel_price": 1.5}}
    return following(FIXED | second | {"components.diesel.size_kw": 1} | overrides)


def on_periods(overrides):
    return following({"periods": {"count": 2, "length": "2d"}} | overrides)


def day_ahead(overrides):
    sizes = {"pv.size_kw": 12, "battery.size_kwh": 15, "battery.charge_efficiency": 0.9}
    settings = {f"components.{key}": value for key, value in sizes.items()}
    return load_study(PLANTS / "day_ahead.toml", settings | overrides)


def following_on_a_grid(overrides):
    """Its dispatch reads no price, and its baseline does not either."""
    return day_ahead({"dispatch": {"strategy": "load_following"}} | overrides)


CASES = {
    "another design at each price": (following, {FUEL: [0.1, 1.5, 9]}),
    "prices beside physics": (following, {FUEL: [1, 2], "components.diesel.min_load": [0, 0.6]}),
    "prices beside series": (following, {"series.load.homes": [2, 3], FUEL: [1, 2]}),
    "limits": (following, {"objective.max_lpsp": [0, 0.9]}),
    "baselines": (following, {"baseline.diesel_size_kw": [3, 6], FUEL: [1, 2]}),
    "the merit order turns": (with_two_generators, {FUEL: [0.5, 0.6, 9]}),
    "periods": (on_periods, {FUEL: [1, 2], "components.diesel.min_load": [0, 0.6]}),
    "a strategy that reads prices": (day_ahead, {FUEL: [0.1, 3], "economics.years": [10, 20]}),
    "a grid": (following_on_a_grid, {"components.grid.price_factor": [0.5, 4]}),
    "ageing": (
        lambda overrides: plant(AGEING | {"objective.max_lpsp": 1} | overrides),
        {FUEL: [1, 2], "components.battery.life_years": [4, 9]},
    ),
    "weather years": (weather_study, {"components.pv.price_per_kw": [500, 900]}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_scenario_equals_the_study_with_that_value(case, tmp_path):
    make, sweep = CASES[case]
    swept = run(make({"sweep": sweep}), tmp_path / "swept")
    costs = set()
    for number, index in enumerate(np.ndindex(*map(len, sweep.values()))):
        values = {key: sweep[key][i] for key, i in zip(sweep, index, strict=True)}
        alone = run(make(values), tmp_path / f"alone-{number}")
        place = {axis.name: i for axis, i in zip(swept.study.axes, index, strict=True)}
        xr.testing.assert_equal(swept.best.isel(place, drop=True), alone.best)
        assert swept.study.scenario(index).notices == alone.study.notices
        costs.add(tuple(np.nan_to_num(alone.best[["annual_cost", "npc", "irr"]].to_array()).flat))
    assert len(costs) == number + 1


def test_more_prices_need_no_more_simulations(monkeypatch, tmp_path):
    passes, one_pass = itertools.count(), SteppedStrategy.one_pass

    def counted(*arguments):
        next(passes)
        return one_pass(*arguments)

    monkeypatch.setattr(SteppedStrategy, "one_pass", counted)
    settings = FIXED | {"components.diesel.size_kw": 3}
    run(following(settings | {"sweep": {FUEL: [1, 2]}}), tmp_path / "two")
    for_two = next(passes)
    run(following(settings | {"sweep": {FUEL: [1, 2, 3, 4]}}), tmp_path / "four")
    assert next(passes) - for_two - 1 == for_two


def test_a_fault_in_one_scenario_is_found_every_time(tmp_path):
    study = following({"sweep": {"components.battery.soc_max": [0.9, 0.05]}})
    for _ in range(2):
        with pytest.raises(InputError, match="soc_m"):
            run(study, tmp_path / "out")


def test_a_kept_scenario_follows_new_upper_ends():
    study = following({"components.pv.size_kw": "auto", "sweep": {FUEL: [1, 2]}})
    assert study.scenario((1,)).variables[0].high == np.inf
    limited = study.with_upper_ends({"components.pv.size_kw": 30})
    assert limited.scenario((1,)).variables[0].high == 30
    assert study.scenario((1,)).variables[0].high == np.inf


def test_a_full_memo_drops_its_oldest_answers(monkeypatch):
    monkeypatch.setattr(memo, "_MOST_BYTES", 20_000)
    kept = memo.Memo.empty()
    for key in range(3):
        kept.get(key, lambda: np.zeros(1000))
    assert [kept.get(key, lambda: np.ones(1))[0] for key in (2, 1, 0)] == [0, 0, 1]
    assert kept.under("another").get(2, lambda: 7) == 7


def test_a_swarm_that_stops_between_two_writes_resumes_to_the_same_store(tmp_path):
    search = {"method": "pso", "particles": 8, "iterations": 4}
    study, calls = following({"search": search, "sweep": {FUEL: [1, 3]}}), itertools.count()

    def stop(done, most):
        if next(calls) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path / "stopped", progress=stop)
    assert not verify(tmp_path / "stopped")
    resumed, whole = (run(study, tmp_path / name) for name in ("stopped", "whole"))
    xr.testing.assert_equal(resumed.cube, whole.cube)
    xr.testing.assert_equal(resumed.best, whole.best)
