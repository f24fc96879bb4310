import numpy as np
import pytest

from hybridsize.engine import load_study, simulate
from hybridsize.engine.evaluation import trace_of
from hybridsize.studies import bundled
from tests.support import DIESEL, refusal, tables

QUIET, BUSY = [1, 2, 1, 1], [3, 6, 6, 2]
STUDY = tables(QUIET * 2 + BUSY + QUIET, {"d": DIESEL})
PERIODS = {"periods": {"count": 2, "length": "4h"}}


def test_periods_that_repeat_give_the_whole_series_results():
    whole, estimate = simulate(load_study(STUDY)), simulate(load_study(STUDY, PERIODS))
    for name in (
        "annual_cost",
        "lpsp",
        "unserved_share",
        "d_fuel",
        "d_peak_kw",
        "longest_outage_h",
    ):
        assert float(estimate[name]) == pytest.approx(float(whole[name]))
    assert any("2 weighted periods of 4h" in n and "(75.0%)" in n for n in estimate.notices)


def test_a_trace_lays_the_periods_end_to_end_under_their_own_stamps():
    trace = trace_of(load_study(STUDY, PERIODS), {}, range(2, 7))
    assert list(trace.d_kw) == [1, 1, 3, 4, 4]
    assert list(trace.time.dt.hour) == [2, 3, 8, 9, 10]


def test_two_dozen_days_estimate_a_years_cost():
    design = {"pv_size_kw": 200, "wind_count": 6, "battery_size_kwh": 100, "diesel_size_kw": 90}
    year = load_study(bundled()["island"])
    days = year.replace({"periods": {"count": 24, "length": "1d"}})
    np.testing.assert_allclose(*(simulate(s, design).annual_cost for s in (days, year)), rtol=0.05)


def test_periods_that_do_not_fit_are_refused():
    assert "all fit" in refusal(STUDY, {"periods": {"count": 5, "length": "4h"}})
