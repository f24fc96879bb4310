"""What a task needs of its run, in this process or in a worker's."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

from hybridsize.engine.study.study import Study
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.lock import check_writer
from hybridsize.sizing.store.provenance import model_code, stored_study

_LOADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Run:
    """It travels as the store's address. A worker takes the study and its series from there."""

    study: Study
    store: Store
    token: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _Elsewhere, (self.store.folder, self.token, model_code()["hybridsize"])

    def here(self) -> "Run":
        return self


@dataclass(frozen=True, eq=False)
class _Elsewhere:
    folder: Any
    token: str
    code: str

    def here(self) -> Run:
        if self.code != model_code()["hybridsize"]:
            raise RuntimeError("a worker has another hybridsize than the driver. Install the same")
        check_writer(self.folder, self.token)
        with _LOADING:
            return _loaded(self.folder.url, self.token)


@functools.lru_cache(maxsize=1)
def _loaded(url: str, token: str) -> Run:
    store = Store.open(url)
    return Run(stored_study(store.attributes, url), store, token)
