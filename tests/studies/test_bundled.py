import numpy as np
import pytest

from hybridsize.engine import load_study
from hybridsize.sizing import run
from hybridsize.studies import bundled


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_study_is_valid_and_has_a_title(name):
    assert load_study(bundled()[name]).spec.name


@pytest.mark.parametrize("name", ["bioethanol", "island"])
def test_a_greater_penalty_moves_the_plant_from_fuel_to_renewables(name, tmp_path):
    result = run(load_study(bundled()[name]), tmp_path / "out.zarr")
    assert not result.warnings
    assert np.all(np.diff(result.best.fuel_cost) <= 0)
    assert result.best.fuel_cost[-1] < result.best.fuel_cost[0] / 5
