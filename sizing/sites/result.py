"""An open store of many sites."""

import functools
import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from hybridsize.engine.errors import InputError, shown, suggest
from hybridsize.engine.sites.data import SharedData
from hybridsize.engine.sites.datasets import Places
from hybridsize.engine.sites.listing import point_of
from hybridsize.engine.sites.study import study_from
from hybridsize.engine.sites.template import SiteInput, Template
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.reading import REPRICING_REMEDY
from hybridsize.sizing.runs.result import Result
from hybridsize.sizing.sites import layout, outcomes
from hybridsize.sizing.sites.messages import grouped
from hybridsize.sizing.sites.store import SitesStore
from hybridsize.sizing.sites.totals import totals_of
from hybridsize.sizing.store.folder import Folder


def summary_attributes(data: xr.Dataset, of_table: Sequence[str]) -> dict[str, object]:
    """Return the notices and the warnings of all sites, grouped by kind."""
    ids = layout.site_ids(data)
    notices, warnings = (
        grouped(ids, data[name].values.ravel().tolist())
        for name in (outcomes.NOTICES, outcomes.WARNINGS)
    )
    return {"notices": [*of_table, *notices], "warnings": warnings}


class SitesResult(Result):
    """The result of a study with `[sites]`. `run` and `open_result` return one for such a study.

    `best` holds each site's chosen designs along the sites, the swept keys and `rho`, with `status`
    and `message` for each site. No other design is stored, so `cube` is the same dataset.
    `designs` and `done` count sites.
    The public members are those of `Result`, and `counts`, `problems`, `site` and `totals`.

    Examples
    --------
    >>> import pandas as pd
    >>> from hybridsize import engine, sizing, studies
    >>> file = studies.bundled()["portfolio"]
    >>> table = pd.read_csv(file.with_suffix(".csv")).head(2)
    >>> study = engine.load_study(file, {"sites.file": table})
    >>> result = sizing.run(study, "two-sites.zarr", workers=1)
    >>> result.counts["ok"], result.best.lcoe.dims
    (2, ('site', 'rho'))
    """

    _whole: xr.Dataset  # with the arrays that only a later run needs

    def __init__(self, path: str, whole: xr.Dataset) -> None:
        best = whole.drop_vars(layout.BOOKKEEPING, errors="ignore")
        vars(self).update(path=path, cube=best, _best=best, _whole=whole)

    @classmethod
    def of(cls, store: SitesStore) -> "SitesResult":
        url = store.folder.url
        if store.status == "starting":
            raise InputError(
                f"{url} is being written, or its run stopped while writing it. Let the run end, "
                "or run the study again with the same output."
            )
        if damage := store.damage():
            raise InputError(
                f"{url} is damaged in {damage[0]}. To fix the store, run the study again with the "
                "same output."
            )
        data = store.dataset()
        if store.status != "complete":
            data = layout.with_outcomes(data, store.journal())
            data.attrs |= summary_attributes(data, data.attrs["notices"])
        return cls(url, data)

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.done:,} of {self.designs:,} sites>"

    @functools.cached_property
    def study(self) -> Study:
        """The study, which reads its table of sites again."""
        tree, attributes = json.loads(self.cube.attrs["study"]), self.cube.attrs
        return study_from(tree, {}, attributes["source"], self._data(), attributes["fixed_keys"])

    def _data(self) -> SharedData:
        return SharedData(Path(self.path, self.cube.attrs["data_folder"]).resolve())

    @property
    def best(self) -> xr.Dataset:
        """Each site's chosen designs and their results."""
        return self.cube

    @property
    def convergence(self) -> None:
        """None, because the course of a site's search is not stored."""

    @property
    def proof(self) -> None:
        """None. Under branch and bound, `best` holds each site's `bound` and `gap`."""

    @functools.cached_property
    def counts(self) -> dict[str, int]:
        """The number of sites with each status."""
        found = Counter(self.best[outcomes.STATUS].values.ravel().tolist())
        return {status: found[status] for status in outcomes.STATUSES}

    @property
    def designs(self) -> int:
        """The number of sites."""
        return self.best[outcomes.STATUS].size

    @property
    def done(self) -> int:
        """The number of sites that are done."""
        return self.designs - self.counts[outcomes.PENDING]

    @property
    def notices(self) -> list[str]:
        """The notices on the table, and the sites' notices grouped by kind."""
        return list(self.cube.attrs["notices"])

    @property
    def warnings(self) -> list[str]:
        """The sites' warnings, grouped by kind."""
        return list(self.cube.attrs["warnings"])

    def problems(self, status: str) -> list[str]:
        """Return the messages of the sites with a status such as `"failed"`, grouped by kind.

        Parameters
        ----------
        status : str
            `"failed"`, `"infeasible"` or `"skipped"`.

        Returns
        -------
        list of str
            One line for each kind of message, with its number of sites and an example.

        Examples
        --------
        >>> from hybridsize import sizing
        >>> result = sizing.open_result("two-sites.zarr")  # from the example of SitesResult
        >>> result.problems("failed")
        []
        """
        messages = self.best[outcomes.MESSAGE].where(self.best[outcomes.STATUS] == status, "")
        return grouped(layout.site_ids(self.best), messages.values.ravel().tolist())

    def totals(self, by: str | None = None) -> xr.Dataset:
        """Return the totals for procurement, and the spread of costs.

        Parameters
        ----------
        by : str, optional
            A column of the table of sites. Each of its values gets totals of its own.

        Returns
        -------
        xarray.Dataset
            Sums and percentiles over the sites with a feasible design, along the swept keys and
            `rho`, and with `by` along that column too.

        Examples
        --------
        >>> from hybridsize import sizing
        >>> result = sizing.open_result("two-sites.zarr")  # from the example of SitesResult
        >>> result.totals(by="district").district.values.tolist()
        ['North']
        """
        return totals_of(self.best, by)

    @property
    def swept_keys(self) -> dict[str, str]:
        """The dimension of each swept key and of `objective.rho`, by dotted key."""
        others = (str(d) for d in self.best.dims if d not in layout.site_dimensions(self.best))
        return {
            "objective.rho" if name == "rho" else self.best[name].attrs["long_name"]: name
            for name in others
        }

    def selected(self, changes: Mapping[str, object]) -> "SitesResult":
        """Pick stored values of ρ and of swept keys. Any other change needs a new run."""
        whole = self._whole
        for dotted, value in changes.items():
            dimension = self.swept_keys.get(dotted)
            stored = whole[dimension].values.tolist() if dimension else []
            wanted = value if isinstance(value, list) else [value]
            if dimension is None or any(own not in stored for own in wanted):
                raise InputError(
                    f"{self.path} holds only each site's chosen designs, so it cannot answer for "
                    f"{dotted} = {shown(value)}. {REPRICING_REMEDY}"
                )
            whole = whole.isel({dimension: [stored.index(own) for own in wanted]})
        return SitesResult(self.path, whole)

    def position_of(self, site_id: str) -> int:
        """Find a site by its id. On a grid, `LAT,LON` finds the nearest cell."""
        ids = layout.site_ids(self.best)
        if site_id in ids:
            return ids.index(site_id)
        if len(layout.site_dimensions(self.best)) != 2:
            hint = suggest(site_id, ids[:10_000])
            raise InputError(f"{self.path} has no site {shown(site_id)}. {hint}")
        return Places(self.best[[outcomes.STATUS]], self.path).nearest(*point_of(site_id))[0]

    def of_site(self, position: int) -> xr.Dataset:
        """Return the part of `best` for the site at a position."""
        dimensions = layout.site_dimensions(self.best)
        place = np.unravel_index(position, self.best[outcomes.STATUS].shape)
        return self.best.isel(dict(zip(dimensions, map(int, place), strict=True)))

    def site(self, site_id: str | int) -> Study:
        """Return the study of one site, as it was in the run. Its data files are read again.

        Parameters
        ----------
        site_id : str or int
            The site's id. In a dataset along latitude and longitude, give the text `"LAT,LON"`.

        Returns
        -------
        Study
            An ordinary study, for `run`, `simulate` and `evaluate`.

        Examples
        --------
        >>> from hybridsize import sizing
        >>> result = sizing.open_result("two-sites.zarr")  # from the example of SitesResult
        >>> one_site = sizing.run(result.site("V01"), "V01.zarr")
        >>> one_site.best.npc.item() == result.best.npc.sel(site="V01").item()
        True
        """
        position, attributes = self.position_of(str(site_id)), self.cube.attrs
        own_id, row = layout.site_ids(self.best)[position], self.of_site(position)
        if (status := row[outcomes.STATUS].item()) in (outcomes.FAILED, outcomes.SKIPPED):
            message = row[outcomes.MESSAGE].item()
            raise InputError(f"{self.path}: site {own_id} has the status {status}. {message}")
        settings = json.loads(self._text_of(layout.SETTINGS, position))
        notices = tuple(self._text_of(layout.ROW_NOTICES, position).splitlines())
        site = SiteInput(own_id, f"site {own_id}", settings, notices=notices)
        tree = json.loads(attributes["shared_study"])
        template = Template(tree, attributes["source"], self._data())
        if template.digest(site) != self._text_of(outcomes.DIGEST, position):
            raise InputError(
                f"{self.path}: the data files of site {own_id} have changed since the run, or are "
                f"no longer in {template.data.folder}. Run the study again with the same output."
            )
        return template.study_of(site)

    def _text_of(self, name: str, position: int) -> str:
        """Return one site's entry in an array of text, or "" if an older store lacks the array."""
        return str(self._whole[name].values.ravel()[position]) if name in self._whole else ""


def open_sites(path: str | os.PathLike[str]) -> SitesResult | None:
    """Open a store of many sites. Return None if the path holds no such store."""
    store = SitesStore.find(Folder(path))
    return None if store is None else SitesResult.of(store)
