"""A real scheduler and workers, each a process in a folder of its own, all on loopback."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client

from hybridsize.sizing import RunError, open_result, run
from hybridsize.sizing.clusters import _queue_cluster
from tests.sizing.test_resuming import assert_undisturbed, folder, hut, method  # noqa: F401
from tests.support import cli, cli_json

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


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
    site.add_workers(2)
    yield site
    site.kill([*site.workers, site.scheduler])


@pytest.fixture
def client(site):
    with Client(site.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.mark.parametrize(("search", "route"), [("grid", "file"), ("pso", "address")])
def test_the_command_runs_on_a_scheduler(site, search, route):
    cli_json(
        "run", "hut.toml", "--set", f"search.method={search}", "--scheduler", getattr(site, route)
    )
    assert_undisturbed(search)


def test_workers_need_no_input_file_and_may_all_be_replaced(site, client, method):  # noqa: F811
    study, reports = hut(method), []

    def mishaps(done, most):
        reports.append(done)
        if len(reports) == 1:
            Path("load.csv").rename("away.csv")
        elif len(reports) == 3:
            site.kill(site.workers[:1])
        elif len(reports) == 6:
            site.kill(site.workers)
            Path("hut.zarr/lpsp/killed-while-writing.partial").touch()
            site.add_workers(2)

    run(study, "hut.zarr", client, progress=mishaps)
    assert len(reports) > 6
    Path("away.csv").rename("load.csv")
    assert_undisturbed(method)


def test_a_task_that_keeps_failing_ends_the_run_with_its_cause(client):
    def spoil(done, most):
        if not done:
            Path("hut.zarr/lpsp/c.3.0").mkdir()

    with pytest.raises(RunError, match="Is a directory"):
        run(hut(), "hut.zarr", client, progress=spoil)
    assert open_result("hut.zarr").done > 0


def test_a_local_run_listens_nowhere():
    def listening():
        return [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]

    before, seen = listening(), []
    run(hut(), "hut.zarr", progress=lambda *counts: seen.append(listening()))
    assert all(ports == before for ports in seen)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["gone.json"], "which is no file"),
        (["hut.toml"], "no scheduler file"),
        (["tcp://127.0.0.1:1", "--workers", "2"], "already running"),
    ],
)
def test_a_bad_scheduler_is_refused(flags, message):
    outcome = cli("run", "hut.toml", "--scheduler", *flags)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True)


@pytest.fixture
def queues(tmp_path, monkeypatch):
    import dask.config

    monkeypatch.setattr(dask.config, "PATH", str(tmp_path))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    import dask_jobqueue  # noqa: F401

    given = {
        "cores": 4,
        "memory": "2GB",
        "queue": "short",
        "scheduler-options": {"host": "127.0.0.1"},
    }
    both = {f"jobqueue.{q}.{key}": value for q in ("slurm", "pbs") for key, value in given.items()}
    with dask.config.set(both):
        yield


@pytest.mark.parametrize(
    ("queue", "line"), [("slurm", "#SBATCH -p short"), ("pbs", "#PBS -q short")]
)
def test_a_queues_jobs_come_from_dasks_configuration(queue, line, queues):
    with _queue_cluster(queue, 0) as cluster:
        assert line in cluster.job_script()
        assert "--nthreads 4" in cluster.job_script()


@pytest.mark.parametrize(("queue", "submit"), [("slurm", "sbatch"), ("pbs", "qsub")])
def test_a_refused_job_ends_the_run_with_the_queues_words(queue, submit, queues, monkeypatch):
    Path(submit).write_text("#!/bin/sh\necho no such partition >&2\nexit 1\n")
    Path(submit).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    outcome = cli("run", "hut.toml", "--scheduler", queue, "--workers", 2)
    assert (outcome.exit_code, "no such partition" in outcome.stderr) == (2, True)
    assert not Path("hut.zarr").exists()
