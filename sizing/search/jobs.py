"""The run as a task sees it, in this process or on a worker."""

import functools
import json
import socket
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.study.study import Study
from hybridsize.sizing.execution.executors import WorkerError
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.installation import digest, worker_code
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.lock import check_writer
from hybridsize.sizing.store.provenance import stored_study
from hybridsize.sizing.store.rows import Rows
from hybridsize.sizing.store.scenarios import Index
from hybridsize.sizing.store.survey import Survey

_LOADING = threading.Lock()
_WRITE_PAUSE_S = 2.0


def concatenate_totals(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Join the physical totals that several tasks returned."""
    if not parts:
        return {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@dataclass(frozen=True, eq=False)
class Run:
    """A study, its store, and the token of the store's lock.

    When a `Run` is sent to a worker, only the store's address is sent. The worker reads the
    study and its series from the store.
    """

    study: Study
    store: Store
    token: str

    keeps_history: ClassVar[bool] = True  # whether the course of the search is stored

    def __reduce__(self) -> tuple[type["_RemoteRun"], tuple[Folder, str, dict[str, str]]]:
        return _RemoteRun, (self.store.folder, self.token, worker_code() | self.resolved)

    @functools.cached_property
    def resolved(self) -> dict[str, str]:
        """A digest of the study with its presets. It ignores key order, and counts 1 as 1.0."""
        tree = json.loads(json.dumps(self.study.resolved, default=str), parse_int=float)
        return {"the study": digest(json.dumps(tree, sort_keys=True))}

    def here(self) -> "Run":
        """Return the run in this process. A task calls this, as it may hold a `_RemoteRun`."""
        return self

    def rows(self, index: Index, survey: Survey) -> Rows:
        """Return the table in which a sequential search keeps the results of one scenario."""
        # Automatic ranges take many generations, and a write can take longer than a generation.
        is_automatic = any(variable.automatic for variable in self.study.variables)
        # In a sweep of prices, a generation is simulated once, but written for every price.
        sweeps_prices = any(self.study.spec.is_price(axis.key) for axis in self.study.axes)
        pause_s = _WRITE_PAUSE_S if is_automatic or sweeps_prices else 0.0
        return Rows(self.store, index, survey, pause_s)


@dataclass(frozen=True, eq=False)
class _RemoteRun:
    """What a `Run` becomes when it is sent to a worker."""

    folder: Folder
    token: str
    driver: dict[str, str]  # the versions and digests of the process that started the run

    def here(self) -> Run:
        """Load the run, and check that this worker has the same code and study as the driver."""
        self._check_same(
            worker_code(), "Install the same versions on all machines, and restart the workers"
        )
        check_writer(self.folder, self.token)
        with _LOADING:
            run = _load_run(self.folder.url, self.token)
        self._check_same(run.resolved, "Check that it reaches the same store, and verify the store")
        return run

    def _check_same(self, own: dict[str, str], remedy: str) -> None:
        if differences := [
            f"{name} ({value} there, {self.driver.get(name)} here)"
            for name, value in own.items()
            if value != self.driver.get(name)
        ]:
            raise WorkerError(
                f"a worker on {socket.gethostname()} differs from the driver in "
                f"{', '.join(differences)}. {remedy}"
            )


@functools.lru_cache(maxsize=1)
def _load_run(url: str, token: str) -> Run:
    store = Store.open(url)
    return Run(stored_study(store.attributes, url), store, token)
