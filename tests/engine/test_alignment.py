import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridsize.engine import load_study
from tests.support import PV, refusal, stamped, tables

close = np.testing.assert_allclose


def inputs(load, solar, **overrides):
    return load_study(tables(load, {"pv": PV}, solar=solar), overrides).prepared().inputs


def labelled(start, days, tz=None):
    """Each hour holds its own month, day and hour."""
    hours = pd.date_range(start, periods=24 * days, freq="h", tz=tz)
    return pd.Series(hours.month / 100 + hours.day / 1e4 + hours.hour / 1e6, index=hours)


def test_a_finer_step_holds_and_a_coarser_one_averages():
    found = inputs(stamped([1, 3, 5, 7], "30min"), [0.2, 0.4])
    close(found.powers["pv"], [0.2, 0.2, 0.4, 0.4])
    close(
        inputs(
            stamped([1, 3, 5, 7], "30min"),
            [0.2, 0.4],
            dispatch={"strategy": "load_following", "step": "1h"},
        ).load_kw,
        [2, 6],
    )


@given(
    step=st.sampled_from(["0.5s", "90s", "16min", "40min", "90min", "4h"]), seed=st.integers(0, 9)
)
def test_any_step_keeps_the_energy(step, seed):
    load = np.random.default_rng(seed).uniform(0, 5, 24)
    found = inputs(list(load), [1] * 24, **{"dispatch.step": step})
    seconds = np.repeat(load, 7200)
    close(found.load_kw, seconds.reshape(found.timeline.steps, -1).mean(axis=1))


def test_the_same_dates_line_up_by_instant():
    load = stamped([1, 2, 3, 4], start="2021-06-01 02:00", tz="Europe/Paris")
    found = inputs(load, stamped([0.1, 0.2, 0.3, 0.4], start="2021-06-01 01:00", tz="UTC"))
    close(found.load_kw, [2, 3, 4])
    close(found.powers["pv"], [0.1, 0.2, 0.3])
    assert any("are in all series" in notice for notice in found.notices)


@pytest.mark.parametrize(
    ("load", "solar", "days"),
    [
        (("2014-04-01", 365), ("2018-01-01", 365), 365),
        (("2020-01-01", 366), ("2018-01-01", 365), 365),
        (("2019-07-01", 366), ("2016-01-01", 366), 366),
        (("2019-07-01", 366), ("2019-07-01", 366), 366),
    ],
)
def test_whole_years_line_up_by_month_day_and_time(load, solar, days):
    found = inputs(labelled(*load), labelled(*solar))
    close(found.load_kw, found.powers["pv"])
    close(found.load_kw, labelled(found.timeline.start, days))


def test_years_on_different_clocks_keep_their_instants_and_wrap():
    found = inputs(labelled("2018-01-01", 365, "Etc/GMT-2"), labelled("2017-01-01", 365, "UTC"))
    close(found.powers["pv"], np.roll(found.load_kw, 2))


def test_365_days_of_a_leap_year_repeat_a_day_and_say_so():
    found = inputs(labelled("2016-01-01", 365), labelled("2018-01-01", 365))
    close(found.load_kw[:-24], found.powers["pv"][:-24])
    assert any("lacks 31 December" in notice for notice in found.notices)


def test_a_short_series_takes_its_dates_from_a_whole_year():
    found = inputs(labelled("2022-12-30 07:00", 5), labelled("2018-01-01", 365))
    close(found.load_kw, found.powers["pv"])
    assert any("less than a year" in notice for notice in found.notices)


def test_one_year_is_found_among_several():
    found = inputs(labelled("2019-01-01", 365), labelled("2018-01-01", 1000))
    assert found.timeline.steps == 8760
    close(found.load_kw, found.powers["pv"])


def test_scale_multiplies():
    close(inputs({"data": stamped([1, 2]), "unit": "W", "scale": 3}, [0, 0]).load_kw, [3e-3, 6e-3])


def test_what_cannot_line_up_is_refused():
    apart = tables([1, 1], {"pv": PV}, solar=stamped([1, 1], start="2021-05-01"))
    assert "share no dates" in refusal(apart)
    assert "gives 0 steps" in refusal(tables([1, 1], {}), {"dispatch.step": "3h"})
    assert "cannot be negative" in refusal(tables([1, -1], {}))
