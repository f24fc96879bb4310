"""The two ways to price caps on import agree: by bands of marginal value, and by making a plan."""

import numpy as np
import pytest

from hybridsize.engine import evaluate
from hybridsize.engine.strategies.foresight import planner
from tests.engine.random_plants import random_plant


@pytest.mark.parametrize("peaks", [1, 3])
def test_bands_give_the_costs_and_savings_of_a_plan(peaks, tmp_path, monkeypatch):
    random, savings_found = np.random.default_rng(0), []

    def compare(self, *_):
        caps_kw, bands = self.problem.caps_kw, planner.bands_of(self.problem)
        if bands is None:
            assert self.problem.market.reserve_price > 0
            return
        caps_kw[:] = random.uniform(0, 9, caps_kw.shape)
        self.problem.plants.start_kwh[:] = np.linspace(
            self.problem.plants.battery.floor_kwh[0],
            self.problem.plants.battery.ceiling_kwh[0],
            caps_kw.shape[1],
        )
        by_bands, by_plans = np.zeros((2, 1 + len(caps_kw), caps_kw.shape[1]))
        self._pricing_by_bands(bands)(by_bands[0], by_bands[1:])
        self._pricing_by_plans()(by_plans[0], by_plans[1:])
        np.testing.assert_allclose(by_bands, by_plans, rtol=1e-6, atol=1e-5)
        savings_found.append(by_plans[1:].max())

    monkeypatch.setattr(planner, "_MOST_BANDS", 10_000)
    monkeypatch.setattr(planner.ForesightPlanner, "cap_peaks", compare)
    for seed in range(20):
        evaluate(random_plant(seed, peaks, tmp_path), {})
    assert np.count_nonzero(savings_found) > 7
