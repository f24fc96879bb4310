"""Running tasks on Dask: local threads, or a client's cluster."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import dask.system
import dask.threaded

from hybridsize.sizing.output.wording import plain

if TYPE_CHECKING:
    from distributed import Client, Future

RETRIES = 2
CORES_PER_BUNDLED_TASK = 50  # so on 1,000 cores, one Dask task holds 20 of our tasks

_TASKS_PER_GRAPH = 4096
_LEAST_WINDOW = 64  # Dask tasks that are submitted and not yet finished
_RECOUNT_S = 2.0  # between two counts of a cluster's cores
_GRACE_S = 1.0  # how long a run that stops waits for its threads
_WATCH_S = 1.0  # between two checks that a cluster has workers
_SILENT_S = 15.0  # how long a run waits for workers before it says so

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class WorkerError(OSError):
    """A cluster has no workers, or its workers cannot do the run."""


class Executor(Protocol):
    """Something that runs tasks in parallel."""

    @property
    def cores(self) -> int: ...

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Yield `job(task)` for each task, in the order in which the tasks finish."""


@runtime_checkable
class JoiningJob(Protocol[Outcome]):
    """A job for which a cluster may yield the outcomes of several tasks as one outcome."""

    def joined(self, parts: Sequence[Outcome]) -> Outcome: ...


def local_cores() -> int:
    return dask.system.CPU_COUNT


class _End(NamedTuple):
    """The last message from the scheduling thread."""

    error: BaseException | None


class Threads:
    """Dask's threaded scheduler. The kernels release the GIL, and the threads share the series."""

    def __init__(self, workers: int | None = None) -> None:
        self.cores = workers or local_cores()

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        messages: queue.SimpleQueue[Outcome | _End] = queue.SimpleQueue()
        stop = threading.Event()

        def run_one(number: int) -> None:
            if not stop.is_set():
                messages.put(job(tasks[number]))

        def schedule() -> None:
            try:
                for first in range(0, len(tasks), _TASKS_PER_GRAPH):
                    if stop.is_set():
                        break
                    numbers = range(first, min(first + _TASKS_PER_GRAPH, len(tasks)))
                    graph = {("task", number - first): (run_one, number) for number in numbers}
                    dask.threaded.get(graph, list(graph), num_workers=self.cores)
                messages.put(_End(None))
            except BaseException as error:
                messages.put(_End(error))

        scheduler = threading.Thread(target=schedule, name="hybridsize-scheduler", daemon=True)
        scheduler.start()
        try:
            while not isinstance(message := messages.get(), _End):
                yield message
            if message.error is not None:
                raise message.error
        finally:
            # A kernel cannot be interrupted. If one ends later, the store refuses its results.
            stop.set()
            scheduler.join(_GRACE_S)


class Cluster:
    """A `dask.distributed` client. Only a limited window of tasks is submitted at a time.

    A task carries all that it needs, so workers may join and leave.
    """

    def __init__(self, client: "Client") -> None:
        self.client = client
        self._cores = 1
        self._last_warning = ""
        # Times by `time.monotonic`.
        self._counted_at = -_RECOUNT_S
        self._checked_at = 0.0
        self._had_workers_at = 0.0

    @property
    def cores(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._cores = sum(self.client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(self._cores, 1)

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        from distributed import KilledWorker, as_completed

        running = as_completed(loop=self.client.loop)
        awaited: set[Future] = set()
        failures: list[WorkerError] = []
        stop = threading.Event()
        self._had_workers_at = time.monotonic()
        watcher = threading.Thread(
            target=self._watch,
            args=(stop, awaited, failures),
            name="hybridsize-watcher",
            daemon=True,
        )
        watcher.start()
        sent = 0
        try:
            while sent < len(tasks) or not running.is_empty():
                while sent < len(tasks) and running.count() < max(2 * self.cores, _LEAST_WINDOW):
                    count = self._bundle_size(tasks_left=len(tasks) - sent)
                    bundle = _Bundle(job, tasks[sent : sent + count])
                    future = self.client.submit(bundle, pure=False, retries=RETRIES)
                    awaited.add(future)
                    running.add(future)
                    sent += count
                future = next(running)
                yield from future.result()
                awaited.remove(future)
        except CancelledError:
            if failures:
                raise failures[0] from None
            raise
        except KilledWorker as error:
            raise WorkerError(
                f"one task was running on {error.allowed_failures + 1} workers as they died, most "
                "likely for lack of memory. See their logs, and give each more memory or fewer "
                "threads"
            ) from error
        finally:
            stop.set()
            watcher.join()
            awaited.clear()
            running.clear()

    def _bundle_size(self, tasks_left: int) -> int:
        """Bundles shrink toward the end of a run, so that no core waits long for another."""
        usual = self.cores // CORES_PER_BUNDLED_TASK
        near_the_end = tasks_left // (2 * self.cores)
        return max(min(usual, near_the_end), 1)

    def _watch(
        self, stop: threading.Event, awaited: "set[Future]", failures: list[WorkerError]
    ) -> None:
        """Check the workers until `stop` is set. If none can be had, cancel the awaited tasks.

        This needs its own thread, because even fetching a finished task may wait for a worker.
        """
        while not stop.wait(max(self._checked_at + _WATCH_S - time.monotonic(), 0)):
            try:
                self._check_workers()
            except WorkerError as error:
                failures.append(error)
                self.client.cancel(list(awaited))
            except (OSError, RuntimeError):  # the scheduler is lost, which fails the tasks too
                continue

    def _check_workers(self) -> None:
        """Replace a queue's jobs that have ended, and warn if there are no workers."""
        now = self._checked_at = time.monotonic()
        tend_jobs = getattr(self.client.cluster, "tend_jobs", None)
        job_states = tend_jobs() if tend_jobs else ""
        if self.client.nthreads():
            self._had_workers_at, self._last_warning = now, ""
        elif now - self._had_workers_at > _SILENT_S:
            reason = job_states or f"none is connected to {self.client.scheduler.address}"
            if reason != self._last_warning:
                logging.getLogger("hybridsize").warning(plain(f"Waiting for workers: {reason}."))
                self._last_warning = reason


class _Bundle(Generic[Task, Outcome]):
    """Several of our tasks as one Dask task."""

    __name__ = "hybridsize"  # Dask names the task after this

    def __init__(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> None:
        self.job, self.tasks = job, tasks

    def __call__(self) -> list[Outcome]:
        outcomes = [self.job(task) for task in self.tasks]
        return [self.job.joined(outcomes)] if isinstance(self.job, JoiningJob) else outcomes
