"""Perfect foresight under net metering, against SciPy's HiGHS and the standard rules."""

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from tests.engine.linear_program import optimum
from tests.engine.random_plants import random_plant
from tests.engine.test_perfect_foresight import assert_real_dispatch, money
from tests.support import SHARED, needs_shared

PERIODS = [{"price": 0.45, "hours": [16, 21]}, {"price": 0.1, "hours": [0, 6]}, {"price": 0.2}]
NET_METERING = {
    "components.grid.metering": "net_metering",
    "components.grid.import_price": PERIODS,
    "components.grid.export_price": 0.03,
    "components.grid.true_up_month": 2,
}


def net_metered(seed, peaks=0):
    """The series start on 29 January. At steps of 2 h they reach February, at 1 h most do."""
    steps_of_2_h = 4 * seed + 3
    return random_plant(steps_of_2_h, peaks).replace(NET_METERING | {"dispatch.step": "1h"})


def load_cost(study):
    prepared = study.prepared()
    return np.mean(prepared.inputs.load_kw * prepared.meter.import_price) * 8760


@pytest.mark.parametrize(
    ("peaks", "seeds", "within"),
    [
        (0, 6, 1e-3),
        (1, 2, 1e-2),
        pytest.param(0, 16, 1e-3, marks=pytest.mark.slow),
        pytest.param(1, 4, 1e-2, marks=pytest.mark.slow),
    ],
)
def test_random_plants_reach_the_optimum(peaks, seeds, within):
    for seed in range(seeds):
        study = net_metered(seed, peaks)
        result = simulate(study, trace=True)
        best = optimum(study, unserved_price=1e7, low_price=1e3)
        assert_real_dispatch(study, result)
        assert float(result.unserved_kwh) == pytest.approx(best.unserved_kwh, abs=1e-3), seed
        assert -1e-7 <= (money(study, result) - best.money) / load_cost(study) <= within, seed
        assert "not convex" not in " ".join(study.notices)


def test_a_cyclic_battery_ends_as_it_starts():
    for seed in range(4):
        study = net_metered(seed).replace({"components.battery.soc_initial": None})
        result = simulate(study)
        best = optimum(study, unserved_price=1e7, low_price=1e3, cyclic=True)
        assert result.battery_drawdown_kwh.item() == pytest.approx(0, abs=1e-6)
        assert -1e-7 <= (money(study, result) - best.money) / load_cost(study) <= 1e-2, seed


def test_a_battery_with_self_discharge_gets_a_real_dispatch():
    for seed in range(4):
        study = net_metered(seed).replace({"components.battery.self_discharge_per_day": 0.2})
        assert_real_dispatch(study, simulate(study, trace=True))


def test_a_design_does_not_depend_on_its_batch():
    study = net_metered(0).replace({"components.pv.size_kw": {"min": 0, "max": 40}})
    sizes = np.linspace(0, 40, 11)
    together = evaluate(study, {"pv_size_kw": sizes}).grid_bill.values
    alone = [evaluate(study, {"pv_size_kw": [size]}).grid_bill.item() for size in sizes[::5]]
    assert together[::5].tolist() == alone


def test_credit_that_would_gain_by_waiting_is_named_as_not_convex():
    rising = [{"price": 0.3, "months": [2]}, {"price": 0.1}]
    study = net_metered(0).replace({"components.grid.import_price": rising})
    assert "a higher price in a later month" in " ".join(study.notices)
    assert_real_dispatch(study, simulate(study, trace=True))


@needs_shared
def test_a_large_battery_makes_no_more_credit_than_is_used():
    result = simulate(load_study(SHARED / "cases" / "field-2" / "pf-netmetering.toml"))
    assert result.grid_bill.item() == pytest.approx(90_641, rel=1e-3)
