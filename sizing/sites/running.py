"""A run of many sites: find the sites that are not done, size them in groups, and store them."""

import hashlib
import json
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TYPE_CHECKING

import xarray as xr

from hybridsize.engine import __version__
from hybridsize.engine.declare import sections
from hybridsize.engine.errors import InputError, listed, shown
from hybridsize.engine.sites.study import SitesStudy
from hybridsize.engine.sites.template import Template
from hybridsize.engine.study.file import flat_sweep
from hybridsize.sizing.execution.executors import Cluster, Executor, Threads
from hybridsize.sizing.execution.processes import Processes
from hybridsize.sizing.search.base import Search
from hybridsize.sizing.sites import layout, outcomes
from hybridsize.sizing.sites.outcomes import Outcomes
from hybridsize.sizing.sites.preparing import PreparedRows, prepared_rows
from hybridsize.sizing.sites.result import SitesResult, summary_attributes
from hybridsize.sizing.sites.store import SitesStore
from hybridsize.sizing.sites.tasks import Job, SharedTemplate, Task, checked_search, task_for
from hybridsize.sizing.store import FORMAT_VERSION, root, target
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.installation import model_code
from hybridsize.sizing.store.layout import Store

if TYPE_CHECKING:
    from distributed import Client

_TASK_S = 1.0  # the time that one task should take
_SITE_OVERHEAD_S = 0.06  # roughly, for a site's series, search and choice
_USUAL_DESIGNS = 3000  # of a search that does not try every design
_TASKS_PER_CORE = 4  # at least, so that no core waits long for another
_SITES_WORTH_A_PROCESS = 30  # they take about as long as the start of a process
_SAVE_EVERY_S = 2.0  # or else every hundredth of the time so far, which keeps the journal short


class SitesRun:
    """Making one checks the study and the output, and changes nothing."""

    def __init__(self, study: SitesStudy, folder: Folder) -> None:
        self.study, self.folder, self.has_started = study, folder, False
        if SitesStore.find(folder) is None:
            target.check_content(folder)
            if Store.find(folder) is not None:
                raise InputError(
                    f"{folder.url} holds the store of a single study, which a run of many sites "
                    "does not replace. Choose another output, or delete that store."
                )
        self._example = study.first_valid(checked_search)

    def complete(
        self,
        held: Folder,
        executor: Executor,
        overwrite: bool,
        progress: Callable[[int, int], None] | None,
    ) -> SitesResult:
        """Size the sites that are not done. `held` is the output, with the lock."""
        store, old = SitesStore(held, self._attributes(), {}), SitesStore.find(held)
        known, damage = Outcomes.joined([]), []
        if old is not None and not overwrite:
            damage = old.damage()
            known = self._resumed(old, store, damage)
        rows = prepared_rows(self.study.sites, executor)
        known, waiting = _matched(known, self.study.sites.ids, rows.digests)
        coordinates = layout.coordinates_of(self.study, rows)
        store.attributes["table"] = _digest_of(coordinates)
        has_same_table = old is not None and old.attributes["table"] == store.attributes["table"]
        if old and old.status == "complete" and has_same_table and not (waiting or damage):
            old.remove_journal()
            return SitesResult.of(old)

        if old is not None and old.status == "complete" and len(known):
            store.remove_journal()
            store.append(known)
        store.write(coordinates, "running", old.stale_names() if old else [])
        self.has_started = True
        parts = [known, *self._sized(rows, waiting, store, executor, progress)]
        data = layout.with_outcomes(coordinates, Outcomes.joined(parts))
        store.attributes |= summary_attributes(data, self.study.notices)
        store.write(data, "complete", store.stale_names())
        store.remove_journal()
        return SitesResult(self.folder.url, data.assign_attrs(store.attributes))

    def _attributes(self) -> dict[str, object]:
        study, data_folder = self.study, str(self.study.sites.template.data.folder)
        if self.folder.is_local:  # so that the store and the data may be moved together
            with suppress(ValueError):  # on Windows, they may be on different drives
                data_folder = os.path.relpath(data_folder, self.folder.url)
        return {
            "kind": root.SITES,
            "format_version": FORMAT_VERSION,
            "hybridsize_version": __version__,
            "source": study.source,
            "title": study.title,
            "study": json.dumps(study.whole_tree, default=str),
            "fixed_keys": list(study.fixed),
            "shared_study": json.dumps(study.sites.template.tree, default=str),
            "data_folder": data_folder,
            "model_code": json.dumps(model_code()),
            "notices": list(study.notices),
            "run": uuid.uuid4().hex,
        }

    def _resumed(self, old: SitesStore, store: SitesStore, damage: list[str]) -> Outcomes:
        """Return what the store holds, unless it is of another study or has lost sites."""
        if differences := list(_differences(old, store)):
            raise InputError(
                f"{self.folder.url} holds a different run: {'; '.join(differences[:8])}. "
                "Use another -o, or --overwrite."
            )
        store.attributes["run"] = old.attributes["run"]
        known, ids = old.outcomes(damage), set(self.study.sites.ids)
        statuses = zip(known.texts[outcomes.SITE_ID], known.texts[outcomes.STATUS], strict=True)
        sized = (own for own, status in statuses if status in (outcomes.OK, outcomes.INFEASIBLE))
        if removed := list(dict.fromkeys(own for own in sized if own not in ids)):
            raise InputError(
                f"{self.folder.url} holds results of sites that {self.study.sites.name} no longer "
                f"has: {listed(removed, 200)}. Put them back, or use another -o, or --overwrite."
            )
        return known

    def _sized(
        self,
        rows: PreparedRows,
        waiting: Sequence[int],
        store: SitesStore,
        executor: Executor,
        progress: Callable[[int, int], None] | None,
    ) -> list[Outcomes]:
        """Size some sites, and add their outcomes to the journal every few seconds."""
        template, total = self.study.sites.template, len(self.study.sites)
        tasks = tasks_of(template, rows, waiting, site_seconds(self._example), executor.cores)
        done, started_s = total - len(waiting), time.monotonic()
        saved: list[Outcomes] = []
        unsaved: list[Outcomes] = []
        saved_s = started_s
        if progress:
            progress(done, total)
        try:
            for part in executor.map(Job(SharedTemplate.of(template)), tasks):
                unsaved.append(part)
                done, now_s = done + len(part), time.monotonic()
                if now_s - saved_s >= max(_SAVE_EVERY_S, min((now_s - started_s) / 100, 60)):
                    saved.append(Outcomes.joined(unsaved))
                    unsaved, saved_s = [], now_s
                    store.append(saved[-1])
                if progress:
                    progress(done, total)
        finally:
            if unsaved:
                saved.append(Outcomes.joined(unsaved))
                store.append(saved[-1])
        return saved


def _matched(
    stored: Outcomes, ids: Sequence[str], digests: Sequence[str]
) -> tuple[Outcomes, Sequence[int]]:
    """Return the stored outcomes that still hold, and the positions of the sites to size.

    Those sites are new, or have changed, or have failed before.
    """
    if not len(stored):
        return stored, range(len(ids))
    positions, statuses = stored.positions(), stored.texts[outcomes.STATUS]
    found = [positions.get(key) for key in zip(ids, digests, strict=True)]
    waiting = [
        site for site, at in enumerate(found) if at is None or statuses[at] == outcomes.FAILED
    ]
    return stored.at([at for at in found if at is not None]), waiting


def executor_for(study: SitesStudy, client: "Client | None", workers: int | None) -> Executor:
    """A site spends much of its time in Python, so local cores need processes of their own."""
    if client is not None:
        return Cluster(client)
    modules = {type(table).__module__ for _, table in sections(study.spec)}
    is_built_in = all(module.startswith("hybridsize.") for module in modules)
    # A new process would not know the models that the user's script has registered.
    return Processes(workers) if is_built_in else Threads(workers)


def workers_starting(study: SitesStudy, executor: Executor) -> AbstractContextManager[None]:
    """Start the local worker processes that a run surely needs, before the study is checked."""
    if not isinstance(executor, Processes):
        return nullcontext()
    return executor.starting(Job, len(study.sites) // _SITES_WORTH_A_PROCESS)


def tasks_of(
    template: Template, rows: PreparedRows, positions: Sequence[int], site_s: float, cores: int
) -> list[Task]:
    """Cut some sites into groups of neighbours. The groups shrink toward the end of the run."""
    sites = [rows.pickled_sites[at] for at in positions]
    digests = [rows.digests[at] for at in positions]
    usual_count = math.ceil(_TASK_S / site_s)
    tasks, first = [], 0
    while first < len(sites):
        near_the_end = (len(sites) - first) // (_TASKS_PER_CORE * cores)
        group = slice(first, first + max(min(usual_count, near_the_end), 1))
        tasks.append(task_for(template, sites[group], digests[group]))
        first = group.stop
    return tasks


def _digest_of(coordinates: xr.Dataset) -> str:
    """A text that changes with the order of the sites, and with any cell of their table."""
    digest = hashlib.sha256()
    for name, variable in coordinates.variables.items():
        values = variable.values
        digest.update(f"{name} {variable.sizes} {variable.attrs}".encode())
        if values.dtype == object:
            digest.update("\0".join(values.ravel().tolist()).encode(errors="replace"))
        else:
            digest.update(values.tobytes())
    return digest.hexdigest()[:32]


def site_seconds(search: Search) -> float:
    """A rough time to size one site."""
    designs = search.designs if search.exhaustive else min(search.designs, _USUAL_DESIGNS)
    one_group_s = _SITE_OVERHEAD_S + designs * search.scenarios.design_ns * 1e-9
    return one_group_s * len(search.scenarios.groups)


def _differences(old: SitesStore, new: SitesStore) -> Iterator[str]:
    """Name what differs in the study or the code. The table of sites may change freely."""
    if old.attributes["format_version"] != FORMAT_VERSION:
        yield f"it is of format {old.attributes['format_version']}, which cannot be resumed"
    for name in ("shared_study", "model_code"):
        trees = [json.loads(str(store.attributes[name])) for store in (old, new)]
        before, now = map(flat_sweep, trees)  # by dotted key
        for key in before | now:
            if before.get(key) != now.get(key):
                was, has = (shown(own[key]) if key in own else "not set" for own in (before, now))
                what = key if name == "shared_study" else f"the model code of {key}"
                yield f"{what} was {was}, and is now {has}"
        orders = [[*tree.get("components", ()), *tree.get("sweep", ())] for tree in trees]
        if before == now and orders[0] != orders[1]:
            yield "the order of the components or of the swept keys has changed"
