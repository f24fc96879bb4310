"""Running any search without writing anything.

A site's search is the ordinary search of its study. It fills a store in memory, which keeps only
the designs that could be chosen. So a site gets the same result as the run of its own study.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hybridsize.engine.declare import Array
from hybridsize.engine.names import FEASIBLE
from hybridsize.engine.objective import violation
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.sizing.search.base import Search
from hybridsize.sizing.search.jobs import Run
from hybridsize.sizing.store import DONE, EVALUATION
from hybridsize.sizing.store.arrays import array_metadata
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.root import Status
from hybridsize.sizing.store.rows import Rows
from hybridsize.sizing.store.scenarios import Index
from hybridsize.sizing.store.survey import Survey

Table = dict[str, np.ndarray]  # the variables and results of some designs, by name
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _OneThread:
    """An executor that runs each task at once."""

    cores = 1

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        return map(job, tasks)


class _NoFolder(Folder):
    """A folder that holds no file, and forgets what is put into it."""

    def __init__(self) -> None:
        self.url, self.is_local = "memory", False

    def get(self, key: str) -> bytes | None:
        return None

    def put(self, key: str, data: bytes, sync: bool = False) -> None:
        pass

    def remove(self, key: str) -> None:
        pass


def _candidate_rows(scenario: Study, table: Mapping[str, np.ndarray]) -> NDArray[np.intp]:
    """Return the rows that are the best for some ρ, with all the rows that tie with them."""
    objective = scenario.spec.objective
    missed = np.ravel(violation(scenario.spec.limits, table))
    closest = missed == missed.min()
    is_candidate = np.zeros_like(closest)
    for rho in objective.rho:
        values = np.ravel(objective.value(table, rho))
        values = np.where(np.isnan(values), np.inf, values)
        is_candidate |= closest & (values == values[closest].min())
    return np.flatnonzero(is_candidate)


@dataclass(eq=False)
class _MemoryStore(Store):
    """A store that keeps only the candidates of each block."""

    study: Study
    candidates: dict[tuple[int, ...], Table]  # by the block's place

    identity = "memory"

    @classmethod
    def of(cls, search: Search) -> "_MemoryStore":
        study = search.study
        sizes = {axis.name: len(axis.settings) for axis in study.axes} | search.sizes
        chunk = (1,) * len(study.axes) + search.chunk
        numbers, flags = (array_metadata(kind, sizes, chunk, {}) for kind in ("float64", "bool"))
        names = [*search.scenarios.results, *(variable.name for variable in study.variables)]
        members = dict.fromkeys(names, numbers) | {FEASIBLE: flags, DONE: flags}
        store = cls(_NoFolder(), {"source": study.source}, members, study, {})
        store.attributes["notices"] = list(search.scenarios.notices)
        return store

    def write(
        self, place: Sequence[int], results: Mapping[str, np.ndarray], rows: int | None = None
    ) -> None:
        swept = len(self.study.axes)
        kept = _candidate_rows(self.study.scenario(tuple(place[:swept])), results)
        table = {name: values.ravel()[kept] for name, values in results.items()}
        if EVALUATION not in self.members[DONE]["dimension_names"] and self.study.variables:
            region = self[DONE].region(place)[swept:]
            offsets = np.unravel_index(kept, results[DONE].shape)
            for variable, part, offset in zip(self.study.variables, region, offsets, strict=True):
                table[variable.name] = variable.at(part.start + offset)
        self.candidates[tuple(place)] = table

    def commit(self, status: Status) -> None:
        pass

    def write_metadata(self, names: Sequence[str]) -> None:
        pass

    def add_group(self, group: str, data: xr.Dataset) -> None:
        pass


class _MemoryRows(Rows):
    """The results of a sequential search in one scenario. Only decisive columns are joined."""

    def __init__(self, store: Store, index: Index, scenario: Study) -> None:
        self._store, self._index, self._scenario = store, index, scenario
        self._batches: list[Mapping[str, ArrayLike]] = []
        self.update({name: np.empty(0) for name in scenario.spec.decisive})

    def known(self, rows: NDArray[np.intp], designs: Mapping[str, Array]) -> NDArray[np.bool_]:
        return np.zeros(len(rows), bool)

    def enter(self, rows: NDArray[np.intp], results: Mapping[str, ArrayLike]) -> None:
        self._batches.append(results)
        for name in self:
            self[name] = np.concatenate([self[name], results[name]])

    def drop_from(self, row: int) -> None:
        """The search has ended, so hand its candidates to the store."""
        lengths = [np.size(results[FEASIBLE]) for results in self._batches]
        ends = np.cumsum(lengths)
        for number in np.unique(
            np.searchsorted(ends, _candidate_rows(self._scenario, self), "right")
        ):
            results = {name: np.asarray(own) for name, own in self._batches[number].items()}
            self._store.write((*self._index, int(number)), results)


class _MemoryRun(Run):
    keeps_history = False

    def rows(self, index: Index, survey: Survey) -> Rows:
        return _MemoryRows(self.store, index, self.study.scenario(index))


def candidates_of(search: Search) -> xr.Dataset:
    """Run a search, and return a small cube from which its best designs can be chosen."""
    study, store = search.study, _MemoryStore.of(search)
    for _ in search.fill(_MemoryRun(study, store, ""), Survey(), _OneThread()):
        pass

    blocks: dict[Index, list[Table]] = {}
    for place in sorted(store.candidates):
        blocks.setdefault(place[: len(study.axes)], []).append(store.candidates[place])
    longest = max(sum(len(table[FEASIBLE]) for table in tables) for tables in blocks.values())
    shape = (*search.scenarios.shape, longest)
    columns = {name: np.full(shape, np.nan) for name in store.members}
    columns |= {FEASIBLE: np.zeros(shape, bool), DONE: np.zeros(shape, bool)}
    for index, tables in blocks.items():
        first = 0
        for table in tables:
            end = first + len(table[FEASIBLE])
            rows: tuple[int | slice, ...] = (*index, slice(first, end))
            for name, values in {**table, DONE: True}.items():
                columns[name][rows] = values
            first = end

    described: dict[str, Mapping[str, object]] = {
        **search.scenarios.results,
        **attributes(study),
        DONE: {},
    }
    dimensions = (*(axis.name for axis in study.axes), EVALUATION)
    coordinates = {a.name: (a.name, a.labels(), described[a.name]) for a in study.axes}
    variables = {
        name: xr.Variable(dimensions, values, described[name], fastpath=True)
        for name, values in columns.items()
        if name not in coordinates
    }
    return xr.Dataset(variables, coordinates, {**store.attributes, "status": "complete"})
