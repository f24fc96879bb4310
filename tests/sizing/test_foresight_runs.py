"""Searches, sweeps and repricing under `perfect_foresight`, whose own prices change its moves."""

import pytest

from hybridsize.engine import InputError, load_study
from hybridsize.sizing import reprice, run
from tests.support import PLANTS

SMALL = {"components.battery.charge_efficiency": 0.9, "series.load.days": 2}


def study(overrides):
    return load_study(PLANTS / "perfect_foresight.toml", SMALL | overrides)


def test_a_swept_fuel_price_is_simulated_and_cannot_be_repriced(tmp_path):
    swept = study({"sweep.components.diesel.fuel_price": [0.1, 3]})
    cube = run(swept, tmp_path / "swept.zarr", workers=1).cube
    cheap, dear = (cube.diesel_fuel.isel(diesel_fuel_price=i).sum() for i in (0, 1))
    assert cheap > 1.2 * dear
    assert reprice(cube, {"components.battery.price_per_kwh": 1}).npc.sum() < cube.npc.sum()
    with pytest.raises(InputError, match="price_factor"):
        reprice(cube, {"components.grid.price_factor": 2})


def test_a_swarm_finds_the_grids_optimum(tmp_path):
    grid, swarm = (
        run(study({"search.method": method}), tmp_path / f"{method}.zarr", workers=1).best
        for method in ("grid", "pso")
    )
    assert swarm.objective.values == pytest.approx(grid.objective.values)
