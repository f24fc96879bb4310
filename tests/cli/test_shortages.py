"""A full disk or too little memory ends in one line, and leaves the user's files as they were."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hybridsize.sizing import run
from hybridsize.sizing.analysis import exporting
from tests.pictures import draw_only
from tests.sizing.test_resuming import FEW_DESIGNS, folder, hut  # noqa: F401
from tests.support import as_flags, cli

resource = pytest.importorskip("resource")
ONE = as_flags({"components.battery.size_kwh": 9, "components.diesel.size_kw": 5})


@contextlib.contextmanager
def room_for(size):
    """Writes beyond this size fail, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "command",
    [
        ("export", "hut.zarr", "--cube", "--overwrite", "-o", "out.nc"),
        ("export", "hut.zarr", "--overwrite", "-o", "out.nc"),
        ("export", "hut.zarr", "--cube", "--overwrite", "-o", "out.csv"),
        ("report", "hut.zarr", "--overwrite", "-o", "out.html"),
        *(("simulate", "hut.toml", *ONE, "--trace", f"out.{e}") for e in ("csv.gz", "parquet")),
    ],
    ids=lambda command: f"{command[0]}-{command[-1]}",
)
def test_a_full_disk_keeps_the_earlier_file_and_leaves_no_other(command, monkeypatch):
    draw_only(monkeypatch)
    if "hut.zarr" in command:
        run(hut(**FEW_DESIGNS), "hut.zarr")
    Path(command[-1]).touch()
    before = set(Path().iterdir())
    with room_for(2000):
        outcome = cli(*command)
    assert outcome.exit_code == 1
    assert f"{command[-1]} was not written: File too large. Make room" in outcome.stderr
    assert (set(Path().iterdir()), Path(command[-1]).read_bytes()) == (before, b"")


def test_a_copy_of_a_study_is_whole_or_absent():
    with room_for(100):
        outcome = cli("new", "island")
    assert (outcome.exit_code, Path("island.toml").exists()) == (2, False)


def test_netcdf_fails_cleanly_wherever_the_disk_fills(monkeypatch):
    monkeypatch.setattr(exporting, "CELLS_PER_READ", 500)
    values = np.arange(4000.0).reshape(8, -1)
    data = xr.Dataset({"a": (("x", "y"), values)}, {"x": list("abcdefgh")})
    exporting.export(data, "whole.nc")
    assert xr.load_dataset("whole.nc").equals(data)
    for size in np.linspace(0, Path("whole.nc").stat().st_size - 1, 12, dtype=int).tolist():
        with room_for(size), pytest.raises(OSError, match="Make room"):
            exporting.export(data, "out.nc")
        assert not list(Path().glob("*out.nc*"))


@pytest.mark.parametrize(
    ("command", "where"),
    [
        (("simulate", "hut.toml", *ONE), "hybridsize.engine.simulation.batch.all_results"),
        (("run", "hut.toml", *ONE), "hybridsize.sizing.runs.running.completed_designs"),
    ],
)
def test_running_out_of_memory_is_one_line_with_a_remedy(command, where, monkeypatch):
    monkeypatch.setattr(where, lambda *given: np.empty(2**57))
    outcome = cli(*command)
    assert outcome.exit_code == 1
    assert outcome.stderr.splitlines()[-1].startswith("Out of memory. Allow the process more")
