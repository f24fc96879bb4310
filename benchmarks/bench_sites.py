"""Many sites: the time of one site, how time and memory grow, two cores, and a task's cost.

    python -m benchmarks.bench_sites 200 2000    # those numbers of sites; by default 200
    python -m benchmarks.bench_sites --all-cores-only 10000

The study is the bundled `portfolio`, with a longer table of made-up villages.

Two cores are compared with one core on 1,000 sites. Every process needs some seconds for its
imports, however many cores there are. On 1,000 sites those seconds count, but they do not decide.
The same ratio on 200 sites shows what they cost a short run.
"""

import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.bench_cluster import cluster
from benchmarks.measuring import Row, best_seconds, hardware, one_core
from benchmarks.peers import designs_of, helionyx_kernel
from hybridsize.engine import load_study
from hybridsize.sizing import run
from hybridsize.sizing.execution.executors import CORES_PER_BUNDLED_TASK, Cluster, Outcome, Task
from hybridsize.sizing.sites import running
from hybridsize.sizing.sites.outcomes import DIGEST, NOTICES, SITE_ID, Outcomes
from hybridsize.sizing.sites.tasks import Job, outcome_of
from hybridsize.sizing.sites.tasks import Task as SitesTask
from hybridsize.sizing.store.folder import Folder
from hybridsize.studies import bundled

PEER_DESIGNS = 1200
TARGET_CORES = 10_000
SITES_FOR_TWO_CORES = 1000
SITES_OF_A_SHORT_RUN = 200
SITES_FOR_THE_DRIVER = 20_000


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float  # of all processes
    peak_mb: float  # of the largest process


def study_with(count: int, folder: Path) -> Path:
    """Write the study and a table. A longer table begins with the sites of a shorter one."""
    uniform = np.random.default_rng(0).random((count, 5)).T
    table = {
        "id": np.arange(1, count + 1),
        "lat": (-18 + 9 * uniform[0]).round(4),
        "lon": (22 + 11 * uniform[1]).round(4),
        "households": (5 * 400 ** uniform[2]).round(),
        "sun_kwh_per_m2": (1900 + 400 * uniform[3]).round(),
        "hours_to_town": (10 * uniform[4]).round(1),
    }
    pd.DataFrame(table).to_csv(folder / "portfolio.csv", index=False)
    return Path(shutil.copy(bundled()["portfolio"], folder))


def whole_command(study: Path, workers: int) -> Usage:
    """Run the command, and watch it and its worker processes."""
    output = study.with_suffix(".zarr")
    line = [sys.executable, "-m", "hybridsize.cli", "run", study, "-o", output, "--overwrite"]
    started, peak, cpu_seconds = time.perf_counter(), 0, {}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([*line, "--workers", str(workers)], **quiet) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                for process in (driver, *driver.children()):
                    peak = max(peak, process.memory_info().rss)
                    cpu_seconds[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.2)
    if driver.returncode:
        raise RuntimeError(f"the run ended with status {driver.returncode}")
    return Usage(time.perf_counter() - started, sum(cpu_seconds.values()), peak / 1e6)


def one_site(folder: Path) -> tuple[float, Row]:
    """Time all that a site needs, from reading its row to writing it, but not the imports."""
    count, island = 50, load_study(bundled()["island"])
    study, peer = study_with(count, folder), helionyx_kernel(island, designs_of(island))

    def ours() -> None:
        run(load_study(study), folder / "one.zarr", workers=1, overwrite=True)

    with one_core():
        ours_s, peer_s = best_seconds(ours, peer, rounds=2)
    site_s, peer_s = ours_s / count, peer_s * PEER_DESIGNS / len(peer.args[1])
    against = f"helionyx's kernel, {PEER_DESIGNS:,} design-years: {peer_s:.3f} s"
    return site_s, Row("one site", f"{site_s:.3f} s", against, f"{peer_s / site_s:.2f}", "≥ 1; 3")


def growth(counts: Sequence[int], folder: Path) -> Iterator[Row]:
    for count in counts:
        study = study_with(count, folder)
        two = whole_command(study, 2)
        measured = f"{two.seconds:.1f} s; {two.cpu_seconds / count:.3f} CPU s a site"
        yield Row(f"{count:,} sites on two cores", measured)
        yield Row(f"{count:,} sites, largest process", f"{two.peak_mb:,.0f} MB", aim="≤ 1,000 MB")


def two_cores(count: int, folder: Path, aim: str) -> Row:
    """Compare whole commands, with the start of every process."""
    study = study_with(count, folder)
    one_s, two_s = (whole_command(study, workers).seconds for workers in (1, 2))
    what = f"{count:,} sites: two cores against one"
    return Row(what, f"{two_s:.1f} s", f"one core: {one_s:.1f} s", f"{one_s / two_s:.2f}", aim)


def task_cost(folder: Path) -> Iterator[Row]:
    """Measure what the scheduler and the driver spend on a Dask task that holds one site."""
    study, marks = load_study(study_with(100, folder)), []
    with cluster(str(folder)) as (client, scheduler):
        watched = scheduler, psutil.Process()
        whole = partial(run, study, folder / "cluster.zarr", client)
        usual_s, running._TASK_S = running._TASK_S, 1e-9
        try:
            whole(progress=lambda *_: marks.append([sum(p.cpu_times()[:2]) for p in watched]))
        finally:
            running._TASK_S = usual_s
    marks = marks[10:]  # the workers' imports are over
    scheduler_s, driver_s = (np.array(marks[-1]) - marks[0]) / (len(marks) - 1)
    work_s = usual_s * (TARGET_CORES // CORES_PER_BUNDLED_TASK)
    yield Row(
        "a Dask task of sites: scheduler",
        f"{1e3 * scheduler_s:.1f} ms",
        f"its work on {TARGET_CORES:,} cores, {work_s:.0f} s",
        f"{work_s / scheduler_s:,.0f} cores",
        f"≥ {TARGET_CORES:,}",
    )
    yield Row("a Dask task of sites: driver", f"{1e3 * driver_s:.1f} ms")


class _PretendedCluster(Cluster):
    """Stands for a cluster, so that the driver's own time can be measured.

    Tasks and their answers are pickled, as on a cluster. Every site gets the result of the first
    site. `workers_s` is the CPU time that workers would have spent.
    """

    def __init__(self) -> None:
        self.workers_s = 0.0
        self._first_site: Outcomes | None = None

    @property
    def cores(self) -> int:
        return TARGET_CORES

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        # As in the middle of a long run, where bundles have their usual size.
        count = TARGET_CORES // CORES_PER_BUNDLED_TASK
        for first in range(0, len(tasks), count):
            sent = pickle.dumps(tasks[first : first + count])
            started_s = time.process_time()
            if isinstance(job, Job):
                answer = pickle.dumps([self._pretended(job, pickle.loads(sent))])
            else:
                answer = pickle.dumps(list(map(job, pickle.loads(sent))))
            self.workers_s += time.process_time() - started_s
            yield from pickle.loads(answer)

    def _pretended(self, job: Job, tasks: Sequence[SitesTask]) -> Outcomes:
        sites = [pickle.loads(site) for task in tasks for site in task.pickled_sites]
        digests = [digest for task in tasks for digest in task.digests]
        if self._first_site is None:
            self._first_site = outcome_of(job.shared.here(), sites[0], digests[0])
        found = self._first_site.at([0] * len(sites))
        # Real sites have notices that differ in their numbers.
        notices = [f"{found.texts[NOTICES][0]} {site.id}" for site in sites]
        found.texts.update({SITE_ID: [s.id for s in sites], DIGEST: digests, NOTICES: notices})
        return found


def driver_cost(site_s: float, folder: Path, count: int) -> Row:
    """Measure what the driver spends on a site, from reading the table to writing the store."""

    def driver_seconds(sites: int) -> float:
        study, executor = study_with(sites, folder), _PretendedCluster()
        output = Folder(folder / f"driver-{sites}.zarr")
        started_s = time.process_time()
        running.SitesRun(load_study(study), output).complete(output, executor, True, None)
        return time.process_time() - started_s - executor.workers_s

    # The difference leaves out what every run costs, however short.
    row_s = (driver_seconds(2 * count) - driver_seconds(count)) / count
    return Row(
        "the driver, for each site",
        f"{1e6 * row_s:.0f} µs",
        f"a site, {site_s:.3f} s",
        f"as long as the sizing on {site_s / row_s:,.0f} cores",
        f"≥ {TARGET_CORES:,}",
    )


def measure(counts: Sequence[int] = (200,), all_cores_only: bool = False) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site_s, row = one_site(folder)
        yield row
        yield from growth(counts, folder)
        if not all_cores_only:
            yield two_cores(SITES_FOR_TWO_CORES, folder, "≥ 1.7")
            yield two_cores(SITES_OF_A_SHORT_RUN, folder, "")
            yield from task_cost(folder)
            yield driver_cost(site_s, folder, SITES_FOR_THE_DRIVER)


if __name__ == "__main__":
    print(f"{hardware()}\n\n| What | Measured | Against | Ratio | Aim |\n|---|---|---|---|---|")
    numbers = [int(argument) for argument in sys.argv[1:] if argument.isdigit()]
    for measured_row in measure(numbers or (200,), "--all-cores-only" in sys.argv):
        print(f"| {' | '.join(measured_row)} |", flush=True)
