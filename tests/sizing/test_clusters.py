"""A real scheduler and workers, each a process in a folder of its own, all on loopback.

A worker takes seconds to start. So the tests share two workers: the test that begins without
workers comes first, and the test that ends them comes last.
"""

import functools
import json
import logging
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client

from hybridsize.engine.components.presets import presets
from hybridsize.sizing import RunError, open_result, run
from hybridsize.sizing.search import jobs
from hybridsize.sizing.store import installation
from tests.sizing.test_resuming import assert_undisturbed, folder, hut  # noqa: F401
from tests.support import cli, cli_json

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
FEW_BLOCKS = {"components.battery.size_kwh.step": 13}


class Site:
    def __init__(self, home):
        self.home, self.workers, self.started = home, [], 0
        self.file = str(home / "scheduler.json")
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", self.file)
        while not (Path(self.file).exists() and Path(self.file).read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(Path(self.file).read_text())["address"]

    def start(self, *arguments):
        self.started += 1
        (place := self.home / str(self.started)).mkdir()
        environment = os.environ | {
            "DASK_CONFIG": str(place),
            "DASK_TEMPORARY_DIRECTORY": str(place),
        }
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        return subprocess.Popen(command, cwd=place, env=environment, stderr=subprocess.DEVNULL)

    def add_workers(self, count):
        for _ in range(count):
            self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny"))

    def kill(self, processes):
        for process in list(processes):
            process.kill()
            process.wait()
        self.workers = [worker for worker in self.workers if worker.poll() is None]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("cluster"))
    yield site
    site.kill([*site.workers, site.scheduler])


@pytest.fixture
def client(site):
    site.add_workers(2 - len(site.workers))
    with Client(site.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def test_a_run_says_that_it_waits_for_workers(site, monkeypatch, caplog):
    def add_once_told(record):
        site.add_workers(2 - len(site.workers))
        return True

    site.kill(site.workers)
    monkeypatch.setattr("hybridsize.sizing.execution.executors._SILENT_S", 0)
    monkeypatch.setattr(logging.getLogger("hybridsize"), "filters", [add_once_told])
    with Client(site.address, set_as_default=False) as client:
        assert run(hut(**FEW_BLOCKS), "hut.zarr", client).complete
    assert f"Waiting for workers: none is connected to {site.address}." in caplog.messages


@pytest.mark.parametrize(("search", "route"), [("grid", "file"), ("pso", "address")])
def test_the_command_runs_on_a_scheduler(site, client, search, route):
    cli_json(
        "run", "hut.toml", "--set", f"search.method={search}", "--scheduler", getattr(site, route)
    )
    assert_undisturbed(search)


def test_workers_simulate_every_year(client):
    study = hut(**FEW_BLOCKS).replace({"series.load.growth_per_year": 0.05, "economics.years": 3})
    there, here = run(study, "there.zarr", client), run(study, "here.zarr")
    assert there.cube.equals(here.cube) and there.best.equals(here.best)
    assert there.best.sizes["year"] == 3


def test_a_swarms_workers_need_no_input_file(client):
    study = hut("pso").replace({"search.iterations": 3})
    here = run(study, "here.zarr")
    Path("load.csv").unlink()
    assert run(study, "there.zarr", client).cube.equals(here.cube)


def test_a_task_that_keeps_failing_ends_the_run_with_its_cause(client):
    def spoil(done, most):
        if not done:
            Path("hut.zarr/lpsp/c.3.0").mkdir()

    with pytest.raises(RunError, match="Is a directory"):
        run(hut(), "hut.zarr", client, progress=spoil)
    assert open_result("hut.zarr").done > 0


@pytest.mark.parametrize("changed", ["presets.toml", "scipy", "daqp", "the study"])
def test_a_worker_that_differs_from_the_driver_writes_nothing(client, monkeypatch, changed):
    """The driver is the one to change, since the workers are other processes."""
    study = hut()
    if changed == "presets.toml":
        monkeypatch.setitem(presets()["residential_pv"].keys, "price_per_kw", 1)
    elif changed == "the study":
        monkeypatch.setattr(jobs.Run, "resolved", {"the study": "another"})
    else:
        real = installation.version
        monkeypatch.setattr(installation, "version", lambda n: "0" if n == changed else real(n))
    monkeypatch.setattr(installation, "model_code", installation.model_code.__wrapped__)
    monkeypatch.setattr(jobs, "worker_code", functools.cache(installation.worker_code.__wrapped__))
    with pytest.raises(RunError, match=rf"differs from the driver in {changed} \([^)]*\)\."):
        run(study, "hut.zarr", client)
    assert open_result("hut.zarr").done == 0


@pytest.mark.parametrize("method", ["grid", pytest.param("pso", marks=pytest.mark.slow)])
def test_workers_need_no_input_file_and_may_all_be_replaced(site, client, method):
    study, reports = hut(method), []

    def mishaps(done, most):
        reports.append(done)
        if len(reports) == 1:
            Path("load.csv").rename("away.csv")
        elif len(reports) == 3:
            site.kill(site.workers[:1])
        elif len(reports) == 6:
            site.kill(site.workers)
            Path(f"hut.zarr/lpsp/{'0' * 32}.partial").touch()
            site.add_workers(1)

    run(study, "hut.zarr", client, progress=mishaps)
    assert len(reports) > 6
    Path("away.csv").rename("load.csv")
    assert_undisturbed(method)


def test_a_local_run_listens_nowhere():
    def listening():
        return [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]

    before, seen = listening(), []
    run(hut(**FEW_BLOCKS), "hut.zarr", progress=lambda *counts: seen.append(listening()))
    assert seen and all(ports == before for ports in seen)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["gone.json"], "which is not a file"),
        (["hut.toml"], "not a scheduler file"),
        (["tcp://127.0.0.1:1", "--workers", "2"], "already running"),
    ],
)
def test_a_bad_scheduler_is_refused(flags, message):
    outcome = cli("run", "hut.toml", "--scheduler", *flags)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True)
