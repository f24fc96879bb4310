"""Slurm and PBS, played by shell scripts. Their jobs are real workers, on loopback."""

import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from hybridsize.sizing import open_result, run
from hybridsize.sizing.execution.clusters import _jobqueue, _queue_cluster, connected
from hybridsize.sizing.execution.queues import QUEUES
from tests.sizing.portfolios import interrupt, same_results, villages_with_files
from tests.sizing.test_resuming import assert_undisturbed, folder, hut  # noqa: F401
from tests.support import cli

NEXT_ID = "echo >> ids; id=$(wc -l < ids); echo $id"


def install(**scripts):
    for name, body in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)


@pytest.fixture
def queues(tmp_path, monkeypatch):
    import dask.config

    monkeypatch.setattr(dask.config, "PATH", str(tmp_path))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("hybridsize.sizing.execution.queues.ASK_EVERY_S", 0)
    monkeypatch.setattr("hybridsize.sizing.execution.executors._WATCH_S", 0.05)
    install(scancel="echo $1 >> cancelled", qdel="echo $1 >> cancelled")
    _jobqueue("slurm")

    given = {
        "cores": 4,
        "memory": "2GB",
        "queue": "short",
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1"],
    }
    both = {f"jobqueue.{q}.{key}": value for q in ("slurm", "pbs") for key, value in given.items()}
    with dask.config.set(both):
        yield


@pytest.mark.parametrize(
    ("queue", "line"), [("slurm", "#SBATCH -p short"), ("pbs", "#PBS -q short")]
)
def test_a_queues_jobs_come_from_dasks_configuration(queue, line, queues):
    with _queue_cluster(queue, 0, process_per_core=False) as cluster:
        assert line in cluster.job_script()
        assert "--nthreads 4" in cluster.job_script()
        assert "--dashboard-address 127.0.0.1:0 --host 127.0.0.1" in cluster.job_script()


@pytest.mark.parametrize(("queue", "submit"), [("slurm", "sbatch"), ("pbs", "qsub")])
def test_a_refused_job_ends_the_run_with_the_queues_words(queue, submit, queues):
    install(**{submit: "echo no such partition >&2; exit 1"})
    outcome = cli("run", "hut.toml", "--scheduler", queue, "--workers", 2)
    assert (outcome.exit_code, "no such partition" in outcome.stderr) == (2, True)
    assert not Path("hut.zarr").exists()


@pytest.mark.parametrize("queue", ["slurm", "pbs"])
def test_jobs_that_never_connect_are_tried_again_and_then_end_the_run(queue, queues, caplog):
    install(
        sbatch=f"{NEXT_ID}; echo No module named distributed > slurm-$id.out",
        squeue="seq -f '%g|FAILED|NonZeroExitCode' 9",
        qsub=f"{NEXT_ID}; echo No module named distributed > dask-worker.e$id",
        qstat="shift; for id; do echo qstat: Unknown Job Id $id.head >&2; done; exit 153",
    )
    outcome = cli("run", "hut.toml", "--scheduler", queue, "--workers", 2)
    assert outcome.exit_code == 1
    assert "there are no workers, as each job failed 3 times" in outcome.stderr
    assert 'ends with "No module named distributed"' in outcome.stderr
    assert sum("Another is submitted" in message for message in caplog.messages) == 4
    assert Path("ids").read_text().count("\n") == 6
    assert open_result("hut.zarr").done == 0


def test_jobs_that_die_before_and_after_connecting_are_replaced(queues, monkeypatch, caplog):
    """Job 1 fails at once, and job 2 is ended at work. A worker listens on loopback alone."""
    install(
        sbatch=f"""{NEXT_ID}; [ $id = 1 ] && exit
            worker=$(tail -n 1 $1 | sed s/--nanny/--no-nanny/)
            $worker > slurm-$id.out 2>&1 &
            echo $! > $id.pid""",
        squeue='for job in *.pid; do echo "${job%.pid}|RUNNING|None"; done',
        scancel='[ -e $1.pid ] && kill -9 "$(cat $1.pid)" && rm $1.pid',
    )
    monkeypatch.setattr("hybridsize.sizing.execution.executors._SILENT_S", 0)
    monkeypatch.setattr("hybridsize.sizing.execution.executors._RECOUNT_S", 0)
    monkeypatch.setattr("hybridsize.sizing.execution.executors._LEAST_WINDOW", 1)
    hosts = []

    def walltime(done, most):
        if done > most / 4 and Path("2.pid").exists():
            sockets = psutil.Process(int(Path("2.pid").read_text())).net_connections()
            hosts.extend(s.laddr.ip for s in sockets if s.status == "LISTEN")
            subprocess.run(["scancel", "2"], check=True)

    with connected("slurm", 1) as client:
        run(hut(), "hut.zarr", client, progress=walltime)
    assert hosts == ["127.0.0.1"] * 2
    assert "Waiting for workers: job 2 is RUNNING." in caplog.messages
    assert sum("before it connected" in message for message in caplog.messages) == 1
    assert Path("ids").read_text().count("\n") == 3
    assert not list(Path().glob("*.pid"))
    assert_undisturbed("grid")


def test_a_job_for_many_sites_has_a_process_for_each_core(queues):
    with _queue_cluster("slurm", 0, process_per_core=True) as cluster:
        assert "--nthreads 1" in cluster.job_script()
        assert "--nworkers 4" in cluster.job_script()


@pytest.mark.slow
def test_sites_on_a_queue_resume_to_the_result_of_a_local_run(queues, tmp_path):
    """The job's worker starts in another folder, and reads each site's load from a file."""
    import dask.config

    install(
        sbatch=f"""{NEXT_ID}; worker=$(tail -n 1 $1 | sed s/--nanny/--no-nanny/); mkdir -p node
            (cd node; exec $worker) > slurm-$id.out 2>&1 &
            echo $! > $id.pid""",
        squeue='for job in *.pid; do echo "${job%.pid}|RUNNING|None"; done',
        scancel='[ -e $1.pid ] && kill -9 "$(cat $1.pid)" && rm $1.pid',
    )
    study = villages_with_files(tmp_path)
    with dask.config.set({"jobqueue.slurm.cores": 1}), connected("slurm", 1, True) as client:
        with pytest.raises(KeyboardInterrupt):
            run(study, "out.zarr", client, progress=interrupt)
        assert open_result("out.zarr").done == 1
        resumed = run(study, "out.zarr", client)
    assert not list(Path().glob("*.pid"))
    assert resumed.best["served_kwh"].values.ravel() == pytest.approx([8760, 2 * 8760, 3 * 8760])
    same_results(resumed, run(study, "local.zarr", workers=1))


def test_a_job_that_waits_or_whose_queue_is_down_is_left_alone(queues):
    install(sbatch=NEXT_ID, squeue="echo '1|PENDING|Priority'")
    with _queue_cluster("slurm", 1, process_per_core=False) as cluster:
        assert cluster.tend_jobs() == "job 1 is PENDING (Priority)"
        install(squeue="echo Socket timed out >&2; exit 1")
        assert cluster.tend_jobs().endswith("does not answer: Socket timed out")
    assert Path("cancelled").read_text() == "1\n"


def test_an_interrupt_is_not_taken_for_success(queues):
    """Importing dask-jobqueue would make it exit with 0."""
    assert "dask_jobqueue" not in getattr(signal.getsignal(signal.SIGINT), "__module__", "")


def test_pbs_tells_waiting_jobs_from_ended_ones(queues):
    jobs = "Job Id: 7.head\\n    job_state = Q\\n\\nJob Id: 8.head\\n    job_state = C"
    install(qstat=f"printf '{jobs}'; echo qstat: 9.head Job has finished, use -x >&2; exit 35")
    states = QUEUES["pbs"].states(["7", "8", "9"])
    assert {job: state.ended for job, state in states.items()} == {"7": 0, "8": 1, "9": 1}
