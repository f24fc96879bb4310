"""This code beside the last release. The two versions take turns, each in a process of its own.

`python -m benchmarks.bench_release village sweep` measures only the cases named.
`reprice` and `frontier` read a store of 1.2 GB, which the release writes first. To keep that store
for the next time, give it a path in the environment variable `BENCH_STORE`.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import Row
from benchmarks.release_cases import CASES

RELEASE = "02945d2"
CASE_S, MOST_TURNS = 4.0, 200  # a case ends when its slower version has had either
ROOT = Path(__file__).parents[1]


def exported(folder: Path) -> Path | None:
    """The folder from which the release can be imported. None if git lacks its commit here."""
    package = folder / "release" / "hybridsize"
    try:
        line = ["git", "-C", str(ROOT), "archive", RELEASE]
        archive = subprocess.run(line, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    package.mkdir(parents=True)
    subprocess.run(["tar", "-xC", str(package)], input=archive, check=True)
    (package / "__init__.py").touch()  # or an installed hybridsize would come first
    return package.parent


@contextmanager
def worker(folder: Path, code: Path | None) -> Iterator[subprocess.Popen]:
    """A process that runs one case for each line that it reads."""
    environment = os.environ | ({"PYTHONPATH": str(code)} if code else {})
    line = [sys.executable, "-P", str(ROOT / "benchmarks" / "release_cases.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, cwd=folder, env=environment, **pipes) as process:
        package = Path(process.stdout.readline().strip())
        assert code is None or package.is_relative_to(code), f"the release came from {package}"
        yield process


def timed(process: subprocess.Popen, name: str) -> tuple[float, float]:
    """The seconds of one run of a case, and the cost that it found."""
    print(name, file=process.stdin, flush=True)
    seconds, cost = map(float, process.stdout.readline().split())
    return seconds, cost


def _best_runs(name: str, *processes: subprocess.Popen) -> list[tuple[float, float]]:
    """Each process's least time for a case, with its cost. The first turn may compile.

    A short case takes more turns, because a slow spell of the machine can outlast a few of them.
    """
    runs: list[list[tuple[float, float]]] = [[] for _ in processes]
    for turn in range(MOST_TURNS):
        for process, own_runs in zip(processes, runs, strict=True):
            own_runs.append(timed(process, name))
        if turn and turn * max(min(own_runs)[0] for own_runs in runs) > CASE_S:
            break
    return [min(own_runs) for own_runs in runs]


def _rows(name: str, ours: subprocess.Popen, release: subprocess.Popen) -> Iterator[Row]:
    case = CASES[name]
    # The release goes first, because it writes the store that both versions read.
    (old_s, old_cost), (new_s, new_cost) = _best_runs(name, release, ours)
    assert abs(new_cost / old_cost - 1) <= case.cost_tolerance, (name, new_cost, old_cost)
    measured = f"{1e3 * new_s:,.1f} ms"
    yield Row(
        name, measured, f"the release, {1e3 * old_s:,.1f} ms", f"{old_s / new_s:.2f}", case.aim
    )
    if case.as_fast_as:
        ((other_s, _),) = _best_runs(case.as_fast_as, ours)
        against = f"{case.as_fast_as}, {1e3 * other_s:,.1f} ms"
        yield Row(name, measured, against, f"{other_s / new_s:.2f}", "about 1")


def measure(names: Sequence[str] = tuple(CASES)) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        code = exported(folder)
        if code is None:
            yield Row("beside the release", f"skipped: git finds no commit {RELEASE} here")
            return
        with worker(folder, None) as ours, worker(folder, code) as release:
            for case in names:
                yield from _rows(case, ours, release)


if __name__ == "__main__":
    for row in measure(sys.argv[1:] or tuple(CASES)):
        print(f"| {' | '.join(row)} |", flush=True)
