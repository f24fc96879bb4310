"""One design takes shortcuts through `evaluate`. They must change nothing."""

import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.engine.declare import ratio
from tests.engine.test_ageing import AGEING, plant
from tests.engine.weather import weather_study
from tests.support import PLANTS

SIZES = {
    "components.pv.size_kw": {"min": 0, "max": 20},
    "components.battery.size_kwh": {"min": 0, "max": 40},
}
TAXED = {
    "economics": {"model": "discounted", "years": 20, "nominal_discount_rate": 0.08},
    "economics.inflation": 0.02,
    "economics.tax_rate": 0.3,
    "economics.depreciation": 5,
    "components.pv.grant_share": 0.2,
    "components.diesel.fuel_price": {"min": 0, "max": 3},
}


def following(overrides=None):
    return load_study(PLANTS / "load_following.toml", overrides)


STUDIES = {
    "plain": following,
    "tax and a chosen price": lambda: following(TAXED),
    "straight line": lambda: following({"economics": {"model": "straight_line"}} | LIVES),
    "ageing": lambda: plant(AGEING | SIZES),
    "weather years": lambda: weather_study(SIZES),
}
LIVES = {f"components.{name}.life_years": 15 for name in ("wind", "battery", "diesel")}


@pytest.mark.parametrize("name", STUDIES)
def test_a_design_alone_equals_the_design_in_a_batch(name):
    study, chance = STUDIES[name](), np.random.default_rng(0)
    designs = {
        v.name: np.array([v.low, v.high, *chance.uniform(v.low, v.high, 3)])
        for v in study.variables
    }
    batch = evaluate(study, designs)
    assert len(set(batch.annual_cost.values)) == 5
    for row in range(5):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        xr.testing.assert_identical(alone, batch.isel(design=[row]))
        assert list(alone.variables) == list(batch.variables)


def test_the_dataset_is_what_xarrays_constructor_makes():
    study = following()
    design = {v.name: np.array([v.high]) for v in study.variables}
    result = evaluate(study, design)
    xr.testing.assert_identical(result, xr.Dataset(result.data_vars, result.coords, result.attrs))
    xr.testing.assertions._assert_internal_invariants(result, check_default_indexes=True)

    before = result.copy(deep=True)
    for variable in result.variables.values():
        variable.values[0] = 7
        variable.attrs["units"] = "changed"
    xr.testing.assert_identical(evaluate(study, design), before)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("turbines", [-1, 1.5, np.nan, np.inf])
def test_a_bad_size_is_refused_among_sizes_in_range(turbines, count):
    wind = {"size_kw": None, "unit_kw": 5, "count": {"min": 0, "max": 4}}
    settings = {f"components.wind.{key}": value for key, value in wind.items()}
    study = following(settings | {"components.battery.soc_min": 0.1})
    designs = {v.name: [v.high] * count for v in study.variables}
    designs["wind_count"][-1] = turbines
    with pytest.raises(InputError, match=r"wind\.count"):
        evaluate(study, designs)


@pytest.mark.parametrize("numerator", [0.0, -3.0, 1e308, np.inf, np.nan])
@pytest.mark.parametrize("denominator", [-1.0, 0.0, 1e-300, 7.0, np.inf, np.nan])
def test_a_ratio_of_single_numbers_equals_that_of_arrays(numerator, denominator):
    single = ratio(np.float64(numerator), np.float64(denominator), 5.0)
    np.testing.assert_array_equal(single, ratio([numerator], [denominator], 5.0)[0])
