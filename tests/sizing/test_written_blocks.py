"""A small run chooses from copies of its blocks. They must equal what the store holds."""

import pytest
import xarray as xr

from hybridsize.engine import load_study
from hybridsize.sizing import best_designs, open_result, run, verify
from hybridsize.sizing.runs import running
from hybridsize.sizing.store import written
from tests.support import PLANTS

SWEEP = {"components.diesel.fuel_price": [1, 4], "components.diesel.min_load": [0, 0.6]}
SEARCHES = {
    "grid": {"sweep": SWEEP},
    "swarm": {"search": {"method": "pso", "particles": 8, "iterations": 3}, "sweep": SWEEP},
    "branch and bound": {"search.method": "branch_and_bound"},
}


def chosen_from(monkeypatch):
    """Note the cube from which a run chooses, and whether it lies in memory."""
    cubes, from_memory = [], running._from_memory

    def noted(cube, store):
        found = from_memory(cube, store)
        cubes.append((found, found is not cube))
        return found

    monkeypatch.setattr(running, "_from_memory", noted)
    return cubes


@pytest.mark.parametrize("search", SEARCHES)
def test_the_copies_equal_the_store(search, monkeypatch, tmp_path):
    monkeypatch.setattr("hybridsize.sizing.search.grid._LARGEST_BLOCK", 50)
    cubes = chosen_from(monkeypatch)
    result = run(load_study(PLANTS / "load_following.toml", SEARCHES[search]), tmp_path / "out")
    ((cube, is_in_memory),) = cubes
    assert is_in_memory
    xr.testing.assert_equal(cube, open_result(result.path).cube)
    assert not verify(result.path)


def test_a_large_run_chooses_from_the_store(monkeypatch, tmp_path):
    monkeypatch.setattr(written, "_MOST_COPIED_BYTES", 150_000)
    cubes = chosen_from(monkeypatch)
    result = run(load_study(PLANTS / "load_following.toml", {"sweep": SWEEP}), tmp_path / "out")
    assert not cubes[0][1]
    xr.testing.assert_equal(result.best.annual_cost, best_designs(result.cube).annual_cost)
