"""Reading a store."""

import functools
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from hybridsize.engine.batch import in_order
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.source import Library
from hybridsize.engine.study.study import Study
from hybridsize.sizing import store
from hybridsize.sizing.advice import warnings_on
from hybridsize.sizing.choice import best_designs, read_in_chunks


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A store, opened. `cube` holds every design, and is read only as it is used."""

    path: str
    study: Study
    cube: xr.Dataset
    stored_best: xr.Dataset | None

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.done:,} of {self.designs:,} designs>"

    @functools.cached_property
    def best(self) -> xr.Dataset:
        """The chosen design and its results, along the sweep's dimensions and `rho`."""
        best = best_designs(self.cube, self.study) if self.stored_best is None else self.stored_best
        results = in_order(self.study.spec, {str(name): None for name in best.data_vars})
        return best[list(dict.fromkeys([*(v.name for v in self.study.variables), *results]))]

    @property
    def method(self) -> str:
        """The search that made the store: `grid` or `pso`."""
        return self.study.spec.search.method

    @functools.cached_property
    def convergence(self) -> xr.Dataset | None:
        """A swarm's best `objective` after each `iteration`, NaN until one is feasible."""
        if not (Path(self.path) / "convergence").is_dir():
            return None
        return xr.open_zarr(self.path, group="convergence", chunks=None).load()

    @property
    def complete(self) -> bool:
        return self.done == self.designs

    @property
    def designs(self) -> int:
        if self.convergence is not None:
            return self.done
        return self.cube[store.DONE].size

    @functools.cached_property
    def done(self) -> int:
        chunks = read_in_chunks(self.cube, [store.DONE])
        return sum(int(columns[store.DONE].sum()) for _, columns in chunks)

    @property
    def notices(self) -> list[str]:
        """What was assumed or mended in the study and its series."""
        return list(self.cube.attrs["notices"])

    @functools.cached_property
    def warnings(self) -> list[str]:
        """Optima on the edge of a range, and limits that no design meets."""
        return warnings_on(self.best, self.study)

    def under(self, overrides: Mapping[str, Any]) -> "Result":
        """The same cube, chosen from under other `objective` keys."""
        return Result(self.path, self.study.replace(overrides), self.cube, None)


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a store, finished or not."""
    path = os.fspath(path)
    if not store.is_store(Path(path)):
        raise InputError(f"{path} is no hybridsize store. Give the folder that run wrote.")
    cube = xr.open_zarr(path, chunks=None)
    if cube.attrs["format_version"] > store.FORMAT_VERSION:
        raise InputError(f"{path} was written by a later hybridsize. Upgrade to open it.")
    study = Study(json.loads(cube.attrs["study"]), cube.attrs["source"], Library(Path(path)))
    finished = (Path(path) / "best").is_dir()
    best = xr.open_zarr(path, group="best", chunks=None).load() if finished else None
    return Result(path, study, cube, best)
