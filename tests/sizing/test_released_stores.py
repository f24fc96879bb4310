"""Stores that a release wrote. Never write them again: every later release must open them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import simulate

ARCHIVES = sorted(Path(__file__).with_name("released").glob("*.tar.gz"))


@pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_released_store_opens_whole(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    assert not sizing.verify(tmp_path)
    result = sizing.open_result(tmp_path)
    xr.testing.assert_equal(result.cube.load(), xr.open_zarr(tmp_path).load())
    assert result.complete
    assert (result.convergence is None) == ("grid" in archive.name)
    xr.testing.assert_allclose(sizing.best_designs(result.cube), result.best)

    # The load is 1, 3, 2 and 2 kW, at 0.25 L/kWh.
    chosen = result.best.sel(rho=1, diesel_fuel_price=2)
    np.testing.assert_allclose(chosen.fuel_cost, 2 * 0.25 * (2 * 8760 - chosen.pv_energy_kwh))
    design = {variable.name: chosen[variable.name].item() for variable in result.study.variables}
    again = simulate(result.study.replace({"components.diesel.fuel_price": 2}), design)
    np.testing.assert_allclose(again.annual_cost, chosen.annual_cost)
    dearer = sizing.reprice(result.cube, {"components.diesel.fuel_price": 4})
    np.testing.assert_allclose(dearer.fuel_cost, 4 * result.cube.diesel_fuel[0])


def test_there_is_a_grid_and_a_swarm_of_format_1():
    assert {"format-1-grid.tar.gz", "format-1-swarm.tar.gz"} <= {path.name for path in ARCHIVES}
