"""Reading a store on a few threads of this process."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from hybridsize.sizing.execution.executors import local_cores

_MOST_READERS = 8
_LARGE_BLOCK_BYTES = 31 << 20  # glibc adapts to freed blocks of up to 32 MiB

Found = TypeVar("Found")
Task = TypeVar("Task")


def _keep_freed_memory() -> None:
    """Have the C library keep the memory of one task for the next task.

    glibc returns freed memory to the system once that exceeds twice the largest block that was ever
    freed. Each task would then get its arrays anew, page by page, which takes a third of its time.
    Freeing one large block raises that limit. The block is never touched, so it uses no memory.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def in_parallel(job: Callable[[Task], Found], tasks: Sequence[Task]) -> list[Found]:
    """Run a job for each task on a few threads, and return the answers in order."""
    if len(tasks) < 2:
        return [job(task) for task in tasks]
    _keep_freed_memory()
    with ThreadPoolExecutor(min(local_cores(), _MOST_READERS)) as pool:
        return list(pool.map(job, tasks))
