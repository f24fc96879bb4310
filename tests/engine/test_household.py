import numpy as np
import pytest

from hybridsize.engine import load_study
from tests.support import refusal, tables


def load(site=None, **settings):
    study = tables({"generator": "household", **settings}, {}) | {"site": site or {}}
    return load_study(study).prepared().inputs.load_kw


def test_a_seed_gives_one_load_at_every_step():
    np.testing.assert_allclose(load(days=3, step="1s").reshape(-1, 3600).mean(axis=1), load(days=3))
    assert not np.allclose(load(seed=1), load(seed=2))


def test_a_home_looks_like_one():
    year = load()
    assert 2000 < year.sum() < 4500
    by_hour = year.reshape(365, 24).mean(axis=0)
    assert 18 <= by_hour.argmax() <= 21
    assert by_hour[3] < by_hour.mean() / 2
    assert year[:744].mean() > 1.1 * year[4344:5088].mean()
    assert load(days=30, step="1s").min() == pytest.approx(0.06)


def test_winter_is_in_july_south_of_the_equator():
    year = load({"latitude_deg": -35}, homes=5)
    assert year[:744].mean() < year[4344:5088].mean()


def test_more_homes_and_people_use_more_and_homes_smooth_each_other():
    one, many = load(), load(homes=30)
    assert many.sum() == pytest.approx(30 * one.sum(), rel=0.2)
    assert many.max() / many.mean() < 0.6 * one.max() / one.mean()
    assert load(people=6).sum() > one.sum() > load(people=1).sum()
    assert load(annual_kwh=1234).sum() == pytest.approx(1234)


def test_a_step_must_divide_the_span():
    assert "must divide" in refusal(tables({"generator": "household", "step": "7min"}, {}))
