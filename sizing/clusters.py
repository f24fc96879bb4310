"""Reaching a cluster by name: a scheduler's address or file, or a queueing system."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hybridsize.engine.errors import InputError

_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_NO_DASHBOARD = {"dashboard_address": "127.0.0.1:0", "dashboard": False}


def _reporting(job: Any, refusals: list[str]) -> Any:
    """dask-jobqueue submits in the background, where a refusal would only be logged."""
    from distributed.deploy.spec import ProcessInterface

    async def start(self: Any) -> None:
        try:
            await job.start(self)
        except RuntimeError as error:
            refusals.append(str(error).rpartition("stderr:")[2].strip()[-500:])
            await ProcessInterface.start(self)

    return type(job.__name__, (job,), {"start": start})


@contextmanager
def _queue_cluster(queue: str, jobs: int) -> Iterator[Any]:
    import dask.config

    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"--scheduler {queue} needs dask-jobqueue. Install hybridsize[cluster]."
        ) from None
    kind, refusals = getattr(dask_jobqueue, _QUEUES[queue]), list[str]()
    options = {**_NO_DASHBOARD, **(dask.config.get(f"jobqueue.{queue}.scheduler-options") or {})}
    processes = dask.config.get(f"jobqueue.{queue}.processes") or 1  # threads share the series
    try:
        cluster = kind(
            n_workers=jobs * processes,
            job_cls=_reporting(kind.job_cls, refusals),
            processes=processes,
            scheduler_options=options,
        )
    except ValueError as error:
        raise InputError(
            f"--scheduler {queue} takes each job's cores and memory from jobqueue.{queue} in "
            f"Dask's configuration. Set them there. Dask says: {str(error).splitlines()[0]}"
        ) from None
    with cluster:  # returns once the jobs are submitted
        if refusals:
            raise InputError(
                f"--scheduler {queue}: a job was refused. Check jobqueue.{queue} in Dask's "
                f"configuration, and --workers. The queue says: {refusals[0]}"
            )
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)  # replaces jobs that end
        yield cluster


@contextmanager
def connected(scheduler: str, jobs: int | None) -> Iterator[Any]:
    """A client. TLS, like all else, comes from Dask's own configuration."""
    from distributed import Client

    with ExitStack() as stack:
        if scheduler in _QUEUES:
            if not shutil.which(submit := {"slurm": "sbatch", "pbs": "qsub"}[scheduler]):
                raise InputError(f"--scheduler {scheduler} needs {submit}. Run it where that is.")
            place = {"address": stack.enter_context(_queue_cluster(scheduler, jobs or 1))}
        elif jobs is not None:
            raise InputError("--workers cannot size a cluster that is already running. Remove it.")
        elif Path(scheduler).is_file():
            place = {"scheduler_file": _checked_file(scheduler)}
        elif scheduler.rpartition(":")[2].isdigit():
            place = {"address": scheduler}
        else:
            raise InputError(
                f'--scheduler is "{scheduler}", which is no file. Give a scheduler file, an '
                "address such as tcp://host:8786, slurm or pbs."
            )
        try:
            client = Client(**place, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--scheduler {scheduler} cannot be reached: {error}") from None
        yield stack.enter_context(client)


def _checked_file(path: str) -> str:
    """Dask would wait for ever on a file without an address."""
    if b'"address"' not in Path(path).read_bytes()[: 1 << 20]:
        raise InputError(f"{path} is no scheduler file. Give the one that dask scheduler wrote.")
    return path
