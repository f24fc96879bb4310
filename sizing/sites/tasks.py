"""The work on a group of sites, in this process or on a worker."""

import pickle
import socket
import threading
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.engine.names import FEASIBLE, LPSP
from hybridsize.engine.series.model import notices_and_warnings
from hybridsize.engine.sites.datasets import Places
from hybridsize.engine.sites.template import SiteInput, Template
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.further import completed_designs
from hybridsize.sizing.execution.executors import WorkerError
from hybridsize.sizing.runs.advice import warnings_on
from hybridsize.sizing.runs.proof import proof_of
from hybridsize.sizing.search.base import Search, search_of
from hybridsize.sizing.sites import outcomes
from hybridsize.sizing.sites.memory import candidates_of
from hybridsize.sizing.sites.outcomes import Outcomes
from hybridsize.sizing.store import old_tariffs
from hybridsize.sizing.store.installation import worker_code

LOCATION = {
    "latitude": {"units": "degrees_north", "long_name": "latitude"},
    "longitude": {"units": "degrees_east", "long_name": "longitude"},
}

_this_thread = threading.local()


class Task(NamedTuple):
    pickled_sites: Sequence[bytes]  # each is a `SiteInput`
    digests: Sequence[str]
    datasets: dict[str, Places]  # these sites' part of each dataset that came from Python


def task_for(template: Template, pickled_sites: Sequence[bytes], digests: Sequence[str]) -> Task:
    if not template.data.datasets:
        return Task(pickled_sites, digests, {})
    wanted = template.places_of(list(map(pickle.loads, pickled_sites)))
    parts = {
        name: places.only(wanted[places])
        for name, places in template.data.datasets.items()
        if places in wanted
    }
    return Task(pickled_sites, digests, parts)


@dataclass(frozen=True)
class SharedTemplate:
    """The template as tasks carry it. Each thread keeps the files it has read for its next task."""

    template: Template
    driver: dict[str, str]  # the versions and digests of the driver's code
    token: str

    @classmethod
    def of(cls, template: Template) -> "SharedTemplate":
        return cls(template.for_worker(), worker_code(), uuid.uuid4().hex)

    def here(self) -> Template:
        """Return this thread's own copy of the template."""
        if getattr(_this_thread, "token", None) != self.token:
            self._check_code()
            _this_thread.token, _this_thread.template = self.token, self.template.for_worker()
        template: Template = _this_thread.template
        return template

    def _check_code(self) -> None:
        if differing := [name for name, own in worker_code().items() if own != self.driver[name]]:
            raise WorkerError(
                f"a worker on {socket.gethostname()} differs from the driver in "
                f"{', '.join(differing)}. Install the same versions on all machines, and restart "
                "the workers"
            )


@dataclass(frozen=True)
class Job:
    """Sizes the sites of a task."""

    shared: SharedTemplate
    sizes: bool = True  # False only checks each site

    def __call__(self, task: Task) -> Outcomes:
        template = self.shared.here()
        template.data.datasets = task.datasets
        sites: list[SiteInput] = list(map(pickle.loads, task.pickled_sites))
        for places, wanted in template.places_of(sites).items():
            places.expect(wanted)
        pairs = zip(sites, task.digests, strict=True)
        return Outcomes.joined(outcome_of(template, *pair, self.sizes) for pair in pairs)

    def joined(self, parts: Iterable[Outcomes]) -> Outcomes:
        """A cluster's worker joins the outcomes of its tasks, so that the driver need not."""
        return Outcomes.joined(parts)


def checked_search(study: Study) -> Search:
    """Check a site's study and its series, as a run does before it simulates."""
    search = search_of(study)(study)
    old_tariffs.refuse_misbilled_charges(search.study)
    return search


def outcome_of(template: Template, site: SiteInput, digest: str, sizes: bool = True) -> Outcomes:
    """Size one site. A fault of the site becomes its status, so that the other sites go on."""
    texts = {outcomes.SITE_ID: site.id, outcomes.DIGEST: digest, outcomes.STATUS: outcomes.FAILED}
    try:
        _refuse_other_data(template, site, digest)
        if not template.holds_only_nan(site):
            search = checked_search(template.study_of(site))
            return (_sized if sizes else _checked)(search, site, texts)
        texts |= {outcomes.STATUS: outcomes.SKIPPED, outcomes.MESSAGE: "It holds only NaN."}
    except InputError as error:
        texts[outcomes.MESSAGE] = str(InputError(*template.explained(site, error)))
    except (ArithmeticError, ValueError, LookupError) as error:
        texts[outcomes.MESSAGE] = f"{site.origin}: {type(error).__name__}: {error}"
    return Outcomes.of_one(texts)


def _refuse_other_data(template: Template, site: SiteInput, digest: str) -> None:
    """A result is stored under the digest of its inputs, so it must come from those inputs."""
    if template.digest(site) != digest:
        raise InputError(
            f"on {socket.gethostname()}, a data file is missing, or is not the file that the run "
            "began with. Give every worker the same files under the same paths, and run again."
        )


def _checked(search: Search, site: SiteInput, texts: dict[str, str]) -> Outcomes:
    notices, warnings = map(as_lines, notices_and_warnings(search.scenarios.notices))
    found = {outcomes.STATUS: outcomes.OK, outcomes.NOTICES: notices, outcomes.WARNINGS: warnings}
    return Outcomes.of_one(texts | found)


def _sized(search: Search, site: SiteInput, texts: dict[str, str]) -> Outcomes:
    study, cube = search.study, candidates_of(search)
    best = completed_designs(cube, study, brief=True)
    is_conclusive = search.exhaustive or not study.variables
    if (proof := proof_of(cube, best, study)) is not None:
        is_conclusive = bool(proof["proven"].all())
        best = best.assign(proof[["bound", "gap"]])

    messages = [*cube.attrs["notices"], *best.attrs.get("notices", [])]
    notices, warnings = notices_and_warnings(messages)
    warnings += warnings_on(best, study, is_conclusive)
    unmet = [warning for warning in warnings if "No design is feasible" in warning]
    texts = texts | {
        outcomes.STATUS: outcomes.OK if best[FEASIBLE].values.all() else outcomes.INFEASIBLE,
        outcomes.MESSAGE: "\n".join(unmet),
        outcomes.WARNINGS: as_lines([warning for warning in warnings if warning not in unmet]),
        outcomes.NOTICES: as_lines(notices),
    }
    return Outcomes.of_one(texts, *_figures(best, study))


def as_lines(messages: Sequence[str]) -> str:
    return "\n".join(message.replace("\n", " ") for message in messages)


def _figures(
    best: xr.Dataset, study: Study
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, str]]]:
    """Return the results and their attributes, without the results that have more dimensions."""
    usual = best.variables[LPSP]
    results = {
        str(name): variable
        for name, variable in best.variables.items()
        if variable.dims == usual.dims and name not in usual.dims and variable.dtype.kind in "fiub"
    }
    values = {name: variable.values.astype(float) for name, variable in results.items()}
    place = study.prepared().inputs.input_series.site  # a weather file may have supplied it
    for name, degrees in zip(LOCATION, (place.latitude_deg, place.longitude_deg), strict=True):
        values[name] = np.full(usual.shape, np.nan if degrees is None else degrees)
    return values, {name: dict(variable.attrs) for name, variable in results.items()} | LOCATION
