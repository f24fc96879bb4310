"""Running tasks on Dask: local threads, or a client's cluster."""

import itertools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

import dask.system
import dask.threaded

_TASKS_PER_GRAPH = 4096


class Executor(Protocol):
    cores: int

    def map(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """`job(task)` for each task, in the order that they finish."""


def local_cores() -> int:
    return dask.system.CPU_COUNT


class Threads:
    """Dask's threaded scheduler. Kernels release the GIL, and threads share the series."""

    def __init__(self, workers: int | None = None) -> None:
        self.cores = workers or local_cores()

    def map(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        finished: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        stop, remaining = threading.Event(), iter(tasks)

        def one(task: Any) -> Callable[[], None]:
            return lambda: None if stop.is_set() else finished.put(("result", job(task)))

        def schedule() -> None:
            try:
                while not stop.is_set() and (
                    some := list(itertools.islice(remaining, _TASKS_PER_GRAPH))
                ):
                    graph = {("task", i): (one(task),) for i, task in enumerate(some)}
                    dask.threaded.get(graph, list(graph), num_workers=self.cores)
                finished.put(("end", None))
            except BaseException as error:
                finished.put(("error", error))

        scheduler = threading.Thread(target=schedule, name="hybridsize-scheduler", daemon=True)
        scheduler.start()
        try:
            while (news := finished.get())[0] == "result":
                yield news[1]
            if news[0] == "error":
                raise news[1]
        finally:
            stop.set()
            scheduler.join()


class Cluster:
    """A `dask.distributed` client, with a bounded window of tasks in flight."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.cores = max(sum(client.nthreads().values()), 1)

    def map(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        from distributed import as_completed

        shared = self.client.submit(_identity, job, pure=False)
        futures = (self.client.submit(_call, shared, task, pure=False) for task in tasks)
        window = 2 * max(sum(self.client.nthreads().values()), 1)
        running = as_completed(itertools.islice(futures, window), loop=self.client.loop)
        for future in running:
            running.update(itertools.islice(futures, 1))
            yield future.result()


def _identity(job: Any) -> Any:
    return job


def _call(job: Callable[[Any], Any], task: Any) -> Any:
    return job(task)
