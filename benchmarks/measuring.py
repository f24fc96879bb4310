"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numba

ROUNDS = 3
LONG_S = 1.0  # a task that takes longer varies little, so it runs only twice


class Row(NamedTuple):
    what: str
    measured: str
    against: str = ""
    ratio: str = ""
    aim: str = ""


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next((x.split(": ")[1] for x in lines if "model name" in x), platform.processor())
    vectors = next((v for v in ("avx512f", "avx2") if any(v in x for x in lines)), "other vectors")
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}"
    return f"{name}, {os.cpu_count()} cores, {vectors}; {versions}"


def best_seconds(*tasks: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each task's least time. They take turns, so that a slow spell meets them all."""
    times = [float("inf")] * len(tasks)
    for turn in range(rounds):
        for number, task in enumerate(tasks):
            if turn >= 2 and times[number] > LONG_S:
                continue
            started = time.perf_counter()
            task()
            times[number] = min(times[number], time.perf_counter() - started)
    return times


@contextmanager
def one_core() -> Iterator[None]:
    """Hold all threads of this process to one core, where the system allows."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)

    def allow(allowed: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            os.sched_setaffinity(int(thread.name), allowed)

    allow({min(cores)})
    try:
        yield
    finally:
        allow(cores)


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak MB of `python ARGUMENTS` in a process of its own."""
    # Linux carries a parent's peak over to its child, so a small process stands between.
    between = (
        "import resource, subprocess as s, sys, time; t = time.perf_counter();"
        "s.run(sys.argv[1:], check=True, stdout=s.DEVNULL, stderr=s.DEVNULL);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", between, sys.executable, *arguments]
    seconds, peak = map(float, subprocess.check_output(line, env=os.environ | environment).split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
