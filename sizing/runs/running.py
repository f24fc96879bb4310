"""A whole run: check the input, search, choose the best designs, and store everything."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.engine.sites.study import SitesStudy
from hybridsize.engine.study.study import Study, checked_study
from hybridsize.sizing.cube.further import completed_designs
from hybridsize.sizing.execution.executors import Cluster, Executor, Threads
from hybridsize.sizing.runs.result import Result, open_result
from hybridsize.sizing.search.base import Search, search_of
from hybridsize.sizing.search.jobs import Run
from hybridsize.sizing.store import DONE, old_sun, old_tariffs, opening, target
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.lock import LEASE_S, LostError, check_writer, held_by, writing
from hybridsize.sizing.store.survey import Survey
from hybridsize.sizing.store.written import WrittenBlocks

if TYPE_CHECKING:
    from distributed import Client


class RunError(RuntimeError):
    """A run could not go on, for example because the disk is full.

    The store keeps what was done, and the same call of `run` resumes from there.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> study = sizing.open_result("island.zarr").study
    >>> try:
    ...     result = sizing.run(study, "island-again.zarr")
    ... except sizing.RunError as error:
    ...     print(f"Remove the cause, and run again: {error}")
    """


def run(
    study: Study,
    output: str | os.PathLike[str],
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    status: Callable[[str], None] | None = None,
) -> Result:
    """Size the plant, and keep the results of every design in a Zarr store.

    All input is checked before the output is touched. A study with `[sites]` keeps only each
    site's chosen designs, and gives a `SitesResult`. Its `workers` are processes, and its
    `progress` counts sites.

    Parameters
    ----------
    study : Study
        The study, from `load_study`.
    output : str or path-like
        The path or URL of the store. If it holds a store of the same study, data and code, the run
        resumes there and fixes any damage.
    client : distributed.Client, optional
        A Dask client on whose cluster the run takes place. Without one, local threads are used.
    workers : int, optional
        The number of local threads; by default one for each core.
    overwrite : bool, default False
        Whether to replace a hybridsize store at `output`. Nothing else is ever replaced.
    progress : callable, optional
        Called with the number of simulations done, and the most that the search may need.
    status : callable, optional
        Called before `progress` under branch and bound, with the best objective, the bound and the
        gap in words.

    Returns
    -------
    Result
        The open store. Its `best` holds the chosen designs, and its `cube` holds every design.

    Raises
    ------
    InputError
        If the study has a fault, or `output` holds something that may not be replaced.
    RunError
        If the run could not go on. The same call resumes it.

    Examples
    --------
    >>> from hybridsize import engine, sizing, studies
    >>> fixed = {"components.wind.count": 10, "components.battery.size_kwh": 500}
    >>> study = engine.load_study(studies.bundled()["island"], fixed)
    >>> result = sizing.run(study, "pv-and-diesel.zarr")
    >>> dict(result.cube.annual_cost.sizes)
    {'pv_size_kw': 21, 'diesel_size_kw': 13}
    """
    if workers is not None and (workers < 1 or client is not None):
        raise InputError("workers counts local threads. Give at least 1, and do not give a client.")
    folder = Folder(output)
    if isinstance(study, SitesStudy):
        return _run_sites(study, folder, client, workers, overwrite, progress)
    target.check_content(folder)
    sun_notices = old_sun.rerun_notices(checked_study(study))
    study = old_sun.with_corrected_sun(study)
    search = search_of(study)(study)
    study = search.study  # with the upper ends of its automatic ranges, if the search fixes them
    old_tariffs.refuse_misbilled_charges(study)
    store, fixed = opening.planned(folder, search.scenarios, search.sizes, search.chunk)
    store.attributes["notices"] = [*store.attributes["notices"], *sun_notices]
    target.check_letter_case(store)
    if Store.find(folder) is None:
        target.check_space(store, designs_done=0)
    executor = Threads(workers) if client is None else Cluster(client)

    has_started = False
    try:
        with writing(folder) as token:
            store.folder = held_by(folder, token)
            try:
                found = opening.prepare(store, fixed, overwrite)
                has_started = True
                if found is None:
                    return open_result(folder.url)
                store.written = WrittenBlocks()
                this_run = Run(study, store, token)
                _search(search, this_run, found, executor, progress, status)
                return _complete(search, this_run)
            finally:
                _refuse_if_taken_over(folder, token)
    except (InputError, RunError):
        raise
    except Exception as error:
        raise _run_error(error, folder, has_started) from error


def _run_sites(
    study: SitesStudy,
    folder: Folder,
    client: "Client | None",
    workers: int | None,
    overwrite: bool,
    progress: Callable[[int, int], None] | None,
) -> Result:
    from hybridsize.sizing.sites import running  # it builds on this layer

    executor = running.executor_for(study, client, workers)
    with running.workers_starting(study, executor):
        this_run = running.SitesRun(study, folder)
        try:
            with writing(folder) as token:
                try:
                    return this_run.complete(held_by(folder, token), executor, overwrite, progress)
                finally:
                    _refuse_if_taken_over(folder, token)
        except (InputError, RunError):
            raise
        except Exception as error:
            raise _run_error(error, folder, this_run.has_started) from error


def _run_error(error: Exception, folder: Folder, has_started: bool) -> RunError:
    cause = str(error) if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
    if not has_started:
        return RunError(
            f"The run could not start at {folder.url}: {cause.rstrip('.')}. No design was "
            "simulated. Fix the cause, and run the same command again."
        )
    return RunError(
        f"The run stopped: {cause.rstrip('.')}. What was done is kept in {folder.url}. Fix the "
        "cause, and run the same command again to resume, without overwrite."
    )


def _refuse_if_taken_over(folder: Folder, token: str) -> None:
    """If another run has taken the store, this run's result or error may come from that study."""
    try:
        check_writer(folder, token)
    except LostError as error:
        raise RunError(
            f"The run stopped, because it no longer holds {folder.url}. Another run may take a "
            f"store whose writer is silent for {LEASE_S:g} s. Run again, with another output."
        ) from error


def _search(
    search: Search,
    this_run: Run,
    found: Survey,
    executor: Executor,
    progress: Callable[[int, int], None] | None,
    status: Callable[[str], None] | None,
) -> None:
    """Simulate and store the designs that are not yet done."""
    done, most = 0, search.designs * len(search.scenarios.groups)
    for count in search.fill(this_run, found, executor):
        done += count
        if status and search.status:
            status(search.status)
        if progress:
            progress(done, most)
    if progress and done < most:  # the search has ended early
        progress(done, done)
    if isinstance(executor, Cluster):  # a worker may have died as it wrote
        this_run.store.remove_partial()


def _from_memory(cube: xr.Dataset, store: Store) -> xr.Dataset:
    """Return the cube with its values in memory, if this run has kept a copy of them all."""
    values = store.written and store.written.whole([store[name] for name in store.results])
    return cube.copy(data=values) if values else cube


def _complete(search: Search, this_run: Run) -> Result:
    """Choose and store the best designs, and mark the store as complete."""
    store, study = this_run.store, this_run.study
    # A search that ends early leaves rows unused. The root file has them until the last commit.
    layout = store.members[DONE]
    used = dict(zip(layout["dimension_names"], map(slice, layout["shape"]), strict=True))
    cube = store.dataset() if search.exhaustive else store.dataset().isel(used)
    best = completed_designs(_from_memory(cube, store), study)
    store.add_group("best", best)
    store.commit("complete")
    if not search.exhaustive:
        store.write_metadata(store.results)
    cube.attrs.update(store.attributes)
    return Result(store.folder.url, study, cube, best)
