"""Starting a store, or taking one up again."""

import math
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.engine.evaluation import attributes
from hybridsize.sizing.scenarios import Scenarios
from hybridsize.sizing.store import DONE, EVALUATION, arrays, provenance
from hybridsize.sizing.store.folder import PARTIAL, Folder
from hybridsize.sizing.store.layout import Store
from hybridsize.sizing.store.lock import LOCK, WRITER
from hybridsize.sizing.store.survey import Survey, survey

BYTES_PER_VALUE = 4  # compressed; the bundled studies' stores take 2 to 4

_DONE = {"units": "1", "long_name": "whether the design has been simulated"}


def check_target(folder: Folder) -> None:
    """Refuse a place that holds anything but a store, or what a run killed at once leaves."""
    if Store.find(folder) is not None:
        return
    if folder.is_local:
        path = Path(folder.url)
        files = (found.relative_to(path).as_posix() for found in path.rglob("*"))
        others: Any = (
            (key for key in files if key != DONE) if path.is_dir() else [path] * path.exists()
        )
    else:
        others = folder.listing()
    if any(key not in (LOCK, WRITER) and not str(key).endswith(PARTIAL) for key in others):
        raise InputError(f"{folder.url} exists and is no hybridsize store. Choose another output.")


def planned(
    folder: Folder, scenarios: Scenarios, sizes: Mapping[str, int], chunk: tuple[int, ...]
) -> tuple[Store, dict[str, Any]]:
    """A new store, not yet written, and the values of its coordinates and inputs."""
    study, described = scenarios.study, attributes(scenarios.study)
    store = Store(folder, provenance.attributes_of(study, scenarios.notices), {})
    coordinates = {axis.name: axis.labels() for axis in study.axes}
    results = dict(scenarios.results)
    if EVALUATION in sizes:
        results |= {variable.name: described[variable.name] for variable in study.variables}
    else:
        coordinates |= {variable.name: variable.values().tolist() for variable in study.variables}
    fixed = store.declare("", xr.Dataset({n: (n, v, described[n]) for n, v in coordinates.items()}))
    sizes = {**{axis.name: len(axis.settings) for axis in study.axes}, **sizes}
    for name, own in {**results, DONE: _DONE}.items():
        if name not in coordinates:
            kind = "bool" if name in ("feasible", DONE) else "float64"
            store.members[name] = arrays.array(kind, sizes, (1,) * len(study.axes) + chunk, own)
    return store, fixed | store.declare(provenance.INPUTS, provenance.inputs_of(study.library))


def check_space(store: Store, done: int) -> None:
    if store.folder.is_local:
        path = Path(store.folder.url)
        free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
        designs = math.prod(store.members[DONE]["shape"]) - done
        needed = designs * len(store.results) * BYTES_PER_VALUE
        if needed > free:
            raise InputError(
                f"{path}: {designs:,} designs need about {needed / 1e6:,.0f} MB, but the disk has "
                f"{free / 1e6:,.0f} MB free. Make room, choose another output, or use longer steps."
            )


def _clear(store: Store) -> None:
    """Remove a store's own files, and none that a user put beside them."""
    store.commit("starting")
    for name in store.members:
        if "/" not in name and name != DONE:
            store.folder.remove(name)
    for key in set(store.folder.listing(DONE)) - {LOCK, WRITER}:
        store.folder.remove(key)


def take_up(store: Store, fixed: Mapping[str, Any], overwrite: bool) -> Survey | None:
    """Make the store ready for its search, under the lock. None means that it is complete."""
    old, found = Store.find(store.folder), Survey()
    resumes = old is not None and old.status != "starting" and not overwrite
    if old is not None and resumes:
        provenance.refuse_another(old, store)
        found = survey(old)
        if old.status == "complete" and not found.damage:
            return None
    check_space(store, found.designs)
    if old is not None and not resumes:
        _clear(old)
    store.commit("running" if resumes else "starting")
    if old is not None:
        store.folder.remove_partial()
    if resumes:
        sound = {store[DONE].key(place) for place in found.done}
        for key in set(store.folder.listing(DONE)) - sound:
            if key.startswith(f"{DONE}/c"):
                store.folder.remove(key)
    store.describe(list(store.members))
    store.fill(fixed)
    store.commit("running")
    return found
