"""Finished work is never lost: each mishap ends in the cube of an undisturbed run."""

import errno
import functools
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import fsspec
import numpy as np
import pytest
import xarray as xr

from hybridsize.engine import InputError, load_study
from hybridsize.engine.simulation import batch
from hybridsize.sizing import RunError, open_result, run, verify
from hybridsize.sizing.runs import estimate
from hybridsize.sizing.store import folder as store_folder
from hybridsize.sizing.store import lock, provenance
from hybridsize.sizing.store.folder import Folder
from tests.support import cli, cli_json, stamped

STUDY = """
series.load = { file = "load.csv" }

dispatch.strategy = "cycle_charging"
economics = { model = "discounted", years = 10, discount_rate = 0.05 }
objective = { rho = [1, 3], max_lpsp = 0.1 }
search = { particles = 6, iterations = 30, patience = 30 }

[components.battery]
type = "battery"
size_kwh = { min = 0, max = 39, step = 1 }
price_per_kwh = 30

[components.diesel]
type = "generator"
size_kw = { min = 0.5, max = 8, step = 0.5 }
fuel_per_kwh = 0.25
fuel_per_rated_kw_h = 0.08
fuel_price = 1
price_per_kw = 500
"""
# 16 designs in one block, or a short search, for tests that need no more.
FEW_DESIGNS = {
    "components.battery.size_kwh.step": 13,
    "components.diesel.size_kw.step": 2.5,
    "search.iterations": 3,
}
# The command as it is, but with small blocks and a slow disk, so that a signal meets it at work.
DRIVER = """
import time
from hybridsize.cli import main
from hybridsize.sizing.search import grid
from hybridsize.sizing.store.folder import Folder
grid._LARGEST_BLOCK, put = 16, Folder.put
Folder.put = lambda *given: (time.sleep(0.002), put(*given))[1]
main()
"""


@pytest.fixture(params=["grid", "pso"])
def method(request):
    return request.param


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "hut.toml").write_text(STUDY)
    stamped(np.random.default_rng(0).uniform(0, 5, 200)).to_frame("kW").to_csv(
        tmp_path / "load.csv"
    )
    monkeypatch.setattr("hybridsize.sizing.search.grid._LARGEST_BLOCK", 16)
    monkeypatch.chdir(tmp_path)


def hut(method="grid", **overrides):
    return load_study("hut.toml", {"search.method": method, **overrides})


def files_of(path):
    store = Folder(path)
    return {key: store.get(key) for key in store.listing() if not key.endswith((".lock", ".txt"))}


@functools.cache
def undisturbed(method):
    return files_of(run(hut(method), "undisturbed.zarr").path)


def assert_undisturbed(method, path="hut.zarr"):
    """Every chunk and all metadata, byte for byte."""
    assert files_of(path) == undisturbed(method)


def finished(method, path="hut.zarr"):
    store = Folder(path)
    for key, data in undisturbed(method).items():
        store.put(key, data)


def started(method, writes):
    """The driver, once it has marked some chunks as done."""
    command = [sys.executable, "-c", DRIVER, "run", "hut.toml", "--set", f"search.method={method}"]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    seen, began = set(), time.time_ns()
    while len(seen) < writes:
        assert process.poll() is None, process.communicate()
        stamps = (path.stat().st_mtime_ns for path in Path("hut.zarr/done").glob("c.*"))
        seen |= {stamp for stamp in stamps if stamp > began}
        time.sleep(0.003)
    return process


@pytest.mark.slow
def test_kills_and_signals_lose_nothing(method):
    moments, done = random.Random(1), 0
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        with started(method, writes=2) as process:
            time.sleep(moments.uniform(0, 0.06))
            process.send_signal(number)
            said = process.communicate(timeout=20)[1]
        if number != signal.SIGKILL:
            assert process.returncode == 130
            assert "To resume, run the same command" in said
        partial = open_result("hut.zarr")
        assert not partial.complete
        assert partial.done > done
        done = partial.done
    assert "PARTIAL" in cli("show", "hut.zarr").stdout
    plain = xr.open_zarr("hut.zarr")
    assert not (plain.annual_cost.where(~plain.done) == 0).any()

    reports = []
    run(hut(method), "hut.zarr", progress=lambda now, most: reports.append(now))
    assert reports[0] == done
    assert_undisturbed(method)


def test_a_full_disk_ends_the_run_and_keeps_what_is_done(method, monkeypatch):
    room, write = iter(range(400)), store_folder._write_new

    def filling(path, data):
        if next(room, None) is None:
            write(path, data[: len(data) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(store_folder, "_write_new", filling)
        outcome = cli("run", "hut.toml", "--set", f"search.method={method}")
    assert outcome.exit_code == 1
    assert "No space left on device" in outcome.stderr
    assert open_result("hut.zarr").done > 0
    run(hut(method), "hut.zarr")
    assert_undisturbed(method)


def test_a_failing_task_ends_the_run_with_its_cause(method, monkeypatch):
    calls, original = iter(range(8)), batch.physical_totals
    with monkeypatch.context() as patch:
        patch.setattr(
            batch,
            "physical_totals",
            lambda *given: original(*given) if next(calls, None) is not None else 1 / 0,
        )
        with pytest.raises(RunError, match="ZeroDivisionError"):
            run(hut(method), "hut.zarr")
    assert 0 < open_result("hut.zarr").done < 640


def test_a_damaged_block_among_many_is_mended(method):
    """test_store_damage.py harms every other kind of file, in a smaller store."""
    finished(method)
    path = sorted(Path("hut.zarr").glob("annual_cost/c*"))[-1]
    path.unlink()
    assert verify("hut.zarr") == [path.relative_to("hut.zarr").as_posix()]
    run(hut(method), "hut.zarr")
    assert_undisturbed(method)


def test_a_finished_run_is_not_repeated(method, monkeypatch):
    study = hut(method, **FEW_DESIGNS)
    first = run(study, "hut.zarr").best
    monkeypatch.setattr("hybridsize.sizing.execution.executors.Threads.map", None)
    xr.testing.assert_equal(run(study, "hut.zarr").best, first)


def test_another_study_data_or_code_is_refused_by_name(monkeypatch):
    finished("grid")
    with pytest.raises(InputError, match=r"components\.diesel\.fuel_price was 1, and is now 2"):
        run(hut(**{"components.diesel.fuel_price": 2}), "hut.zarr")
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "model_code", lambda: {"hybridsize": "edited"})
        with pytest.raises(InputError, match="the model code of hybridsize"):
            run(hut(), "hut.zarr")
    stamped([1, 2]).to_frame("kW").to_csv("load.csv")
    with pytest.raises(InputError, match=r"the data of series load, from load\.csv, have changed"):
        run(hut(), "hut.zarr")


def test_overwrite_replaces_the_store_and_spares_a_users_file():
    finished("pso")
    Path("hut.zarr/notes.txt").write_text("mine")
    run(hut(), "hut.zarr", overwrite=True)
    assert Path("hut.zarr/notes.txt").read_text() == "mine"
    assert not Path("hut.zarr/convergence").exists()
    assert_undisturbed("grid")


@pytest.mark.parametrize("remote", [False, True])
def test_a_second_writer_is_refused_and_a_reader_is_not(remote, tmp_path):
    path, seen = f"memory://{tmp_path.name}.zarr" if remote else "hut.zarr", []

    def meanwhile(done, most):
        if done and not seen:
            with pytest.raises(InputError, match=f"being written by process {os.getpid()}"):
                run(hut(), path, overwrite=True)
            seen.append(cli_json("show", path, "--max-lpsp", 1))

    run(hut(), path, workers=1, progress=meanwhile)
    assert not seen[0]["complete"]
    assert seen[0]["best"][0]["annual_cost"] > 0
    assert_undisturbed("grid", path)


def test_a_lapsed_lease_does_not_block(tmp_path):
    url = f"memory://{tmp_path.name}.zarr"
    Folder(url).put_json(lock.WRITER, {"time": time.time() - 2 * lock.LEASE_S})
    assert run(hut(**FEW_DESIGNS), url).complete
    assert not fsspec.filesystem("memory").exists(f"{url}/{lock.WRITER}")


def test_a_store_runs_again_from_its_own_provenance(method):
    finished(method, "first.zarr")
    Path("load.csv").unlink()
    cli_json("run", "first.zarr", "-o", "hut.zarr")
    assert_undisturbed(method)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("series.load.scale", [1, 0.5]),
        ("series.load", [{"file": "load.csv"}, {"generator": "household", "days": 3}]),
    ],
)
def test_series_can_be_swept(key, values):
    swept = run(hut(**FEW_DESIGNS, sweep={key: values}), "hut.zarr")
    alone = run(hut(**FEW_DESIGNS, **{key: values[1]}), "alone.zarr")
    np.testing.assert_array_equal(swept.cube.annual_cost[1], alone.cube.annual_cost)


def test_limits_and_a_small_disk_are_refused_at_once(monkeypatch):
    many = {"economics.years": list(range(1, 102)), "series.load.scale": list(range(100))}
    with pytest.raises(InputError, match="10,100 scenarios, but the limit is 10,000"):
        run(hut(sweep=many), "hut.zarr")
    wide = {"components.diesel.size_kw.step": None, "search.particles": 99_999}
    with pytest.raises(InputError, match="the limit is 5,000,000"):
        run(hut("pso", **wide), "hut.zarr")
    usage = shutil.disk_usage(".")._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match=r"need about \d+ MB, but the disk has 1 MB free"):
        run(hut(**{"components.diesel.size_kw.step": 0.001}), "hut.zarr")
    assert not Path("hut.zarr").exists()


def test_a_store_whose_series_are_damaged_does_not_run_again():
    finished("grid")
    next(Path("hut.zarr").glob("inputs/load_0/c*")).unlink()
    outcome = cli("run", "hut.zarr", "-o", "again.zarr")
    assert (outcome.exit_code, "run the study's file" in outcome.stderr) == (2, True)


def test_a_size_can_be_swept():
    key = "components.diesel.size_kw"
    swept = run(hut(sweep={key: [5, 6]}), "hut.zarr").best.sel(diesel_size_kw=6)
    alone = run(hut(**{key: 6}), "alone.zarr").best
    for name in ("npc", "baseline_npc", "battery_size_kwh"):
        np.testing.assert_allclose(swept[name], alone[name])


@pytest.mark.parametrize(
    "values", [[{"min": 1, "max": 4, "step": 1}, {"values": [5]}], [{"values": [5, 6]}, 3]]
)
def test_a_sweep_over_whole_ranges_is_refused(values):
    with pytest.raises(InputError, match=r"diesel\.size_kw is swept over ranges"):
        hut(sweep={"components.diesel.size_kw": values})


def test_the_estimate_counts_each_scenario_at_its_own_speed(monkeypatch):
    """The clock advances only in simulations, by a microsecond for each step of each design."""
    clock, simulate = [0.0], batch.physical_totals

    def timed(scenario, designs, count):
        clock[0] += 1e-6 * count * scenario.simulated_steps
        return simulate(scenario, designs, count)

    monkeypatch.setattr(batch, "physical_totals", timed)
    monkeypatch.setattr(estimate, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    per_hour = [1, 2, 3, 4, 6, 60]
    steps = [f"{60 // count}min" for count in per_hour]
    found = estimate.estimate(hut(sweep={"dispatch.step": steps}))
    assert found.seconds * found.cores == pytest.approx(1e-6 * 640 * 200 * sum(per_hour))


def test_the_estimate_counts_the_work_on_scenarios_that_share_their_simulations(monkeypatch):
    monkeypatch.setattr(estimate, "_overhead_seconds", lambda study, index: 100)
    found = estimate.estimate(hut(sweep={"components.diesel.fuel_price": [1, 2, 3]}))
    assert (found.simulations, found.seconds // 100) == (640, 3)
