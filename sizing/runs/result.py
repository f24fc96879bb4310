"""Opening and checking a store, and the `Result` that it gives."""

import functools
import json
import os
from dataclasses import dataclass

import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import notices_and_warnings
from hybridsize.engine.simulation.batch import in_order
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.choice import count_done
from hybridsize.sizing.cube.further import with_weather_years, with_years
from hybridsize.sizing.cube.returns import best_designs
from hybridsize.sizing.runs.advice import warnings_on
from hybridsize.sizing.runs.corrections import correction_warnings
from hybridsize.sizing.runs.misread_files import misreading_warnings
from hybridsize.sizing.runs.proof import proof_of
from hybridsize.sizing.search.base import search_of
from hybridsize.sizing.store import DONE, PROOF
from hybridsize.sizing.store.direct_reading import loaded
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.outdated import outdated_series
from hybridsize.sizing.store.provenance import stored_study
from hybridsize.sizing.store.root import RootError
from hybridsize.sizing.store.survey import remedy, survey


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The results of a run. Get one from `run` or `open_result`.

    Attributes
    ----------
    path : str
        The path or URL of the store.
    study : Study
        The study that was run, with its series. It can be run again.
    cube : xarray.Dataset
        The results of every design. The values are read only when they are used.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> result = sizing.open_result("island.zarr")
    >>> result.complete, result.method
    (True, 'grid')
    >>> bool(result.best.feasible.sel(rho=1))
    True
    """

    path: str
    study: Study
    cube: xr.Dataset
    _best: xr.Dataset | None  # the stored group `best`; None if the designs must be chosen again

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.done:,} of {self.designs:,} designs>"

    @functools.cached_property
    def best(self) -> xr.Dataset:
        """The chosen design and its results, along the sweep's dimensions and `rho`."""
        best = self._best
        if best is None:
            best = with_years(best_designs(self.cube, self.study), self.study)
            best = with_weather_years(best, self.study)
        results = in_order(self.study.spec, {str(name): None for name in best.data_vars})
        return best[list(dict.fromkeys([*(v.name for v in self.study.variables), *results]))]

    @property
    def method(self) -> str:
        """The `search.method` that made the store."""
        return self.study.spec.search.method

    @functools.cached_property
    def convergence(self) -> xr.Dataset | None:
        """A finished swarm's best `objective` after each `iteration`; None for other searches.

        The objective is NaN until the swarm has found a feasible design.
        """
        if not self.complete or search_of(self.study).exhaustive:
            return None
        store = Store.open(self.path)
        return store.dataset("convergence").load() if "convergence" in store.members else None

    @functools.cached_property
    def proof(self) -> xr.Dataset | None:
        """What branch and bound has proven about `best`, for the study's own prices and limits.

        No feasible design has an objective under `bound`. The bound is infinite if no design is
        feasible. `gap` is the share of the best objective that lies above the bound. `proven` says
        whether the search has ended within `search.gap`. The attribute `statement` says all this
        in words. The proof is None for any other search, and after a change of prices or limits.
        """
        return proof_of(self.cube, self.best, self.study)

    @property
    def complete(self) -> bool:
        """Whether the run has ended."""
        return self.cube.attrs["status"] == "complete"

    @property
    def _tried_all(self) -> bool:
        """Whether every design in the ranges has been simulated."""
        return self.complete and (search_of(self.study).exhaustive or not self.study.variables)

    @property
    def _conclusive(self) -> bool:
        """Whether the search is certain to have found a feasible design, if one exists."""
        return self._tried_all or (self.proof is not None and bool(self.proof["proven"].all()))

    @property
    def designs(self) -> int:
        """The number of designs tried, or for an unfinished run, the most that it may try."""
        if not self.complete and PROOF in self.cube.attrs:
            return max(json.loads(self.cube.attrs[PROOF])["most"], self.done)
        if self.complete and not search_of(self.study).exhaustive:
            return self.done
        return self.cube[DONE].size

    @functools.cached_property
    def done(self) -> int:
        """The number of designs that have been simulated so far."""
        if self.complete and search_of(self.study).exhaustive:
            return self.cube[DONE].size
        return count_done(self.cube)

    @property
    def notices(self) -> list[str]:
        """What was assumed or fixed in the study and its series, and what the baseline is."""
        return notices_and_warnings(self._messages)[0]

    @property
    def _messages(self) -> list[str]:
        """The stored notices and warnings: first the study's, then those on the baseline."""
        return [*self.cube.attrs["notices"], *self.best.attrs.get("notices", [])]

    @functools.cached_property
    def _outdated(self) -> list[str]:
        """Warnings that an earlier release got some of the stored results wrong."""
        return [
            *outdated_series(self.study, self.path, list(self.cube.attrs["notices"])),
            *misreading_warnings(self.cube, self.path),
            *correction_warnings(self.cube, self.study),
        ]

    @functools.cached_property
    def warnings(self) -> list[str]:
        """Doubtful inputs, outdated results, optima at the end of a range, and unmet limits."""
        stored = notices_and_warnings(self._messages)[1]
        return [*stored, *self._outdated, *warnings_on(self.best, self.study, self._conclusive)]


def verify(path: str | os.PathLike[str]) -> list[str]:
    """Check every file of a store. The next `run` fixes any damage.

    Parameters
    ----------
    path : str or path-like
        The path or URL of the store.

    Returns
    -------
    list of str
        The files that are missing, damaged or misplaced. The list is empty for an intact store.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> sizing.verify("island.zarr")
    []
    """
    from hybridsize.sizing.sites.store import SitesStore  # it builds on this layer

    try:
        sites = SitesStore.find(Folder(path))
        return sites.damage() if sites else survey(Store.open(path)).damage
    except RootError as error:
        return list(error.files)


def open_result(path: str | os.PathLike[str]) -> Result:
    """Check a store and open it, whether or not its run has finished.

    Parameters
    ----------
    path : str or path-like
        The path or URL of the store.

    Returns
    -------
    Result
        The results. A store of many sites gives a `SitesResult`.

    Raises
    ------
    InputError
        If the path holds no store, or the store is damaged.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> sizing.open_result("island.zarr").best.annual_cost.dims
    ('rho',)
    """
    from hybridsize.sizing.sites.result import open_sites  # it builds on this layer

    if (sites := open_sites(path)) is not None:
        return sites
    store = Store.open(path)
    if damage := survey(store).damage:
        files = damage[0] if len(damage) == 1 else f"{len(damage):,} files, the first {damage[0]}"
        raise InputError(f"{path} is damaged in {files}. {remedy(os.fspath(path))}")
    url, finished = store.folder.url, store.status == "complete"
    cube = store.dataset()
    cube.attrs["status"] = store.status  # a live run may have ended meanwhile
    best = loaded(store.dataset("best")) if finished else None
    return Result(url, stored_study(store.attributes, url), cube, best)
