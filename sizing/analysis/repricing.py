"""A cube under other prices. Its costs are computed from the stored totals as they are read."""

import functools
import json
import threading
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike
from xarray.core import indexing

from hybridsize.engine.declare import Numbers, Results
from hybridsize.engine.names import FEASIBLE
from hybridsize.engine.objective import within
from hybridsize.engine.simulation.batch import check_limits, in_order
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.money_warnings import money_doubts
from hybridsize.engine.study.study import Study
from hybridsize.sizing.analysis.changes import sources
from hybridsize.sizing.cube.reading import CELLS_PER_READ, ROW, Part, provenance, study_of
from hybridsize.sizing.runs.advice import notices_on_choice
from hybridsize.sizing.runs.corrections import salvage_notices
from hybridsize.sizing.store import DONE, PROOF
from hybridsize.sizing.store.blocks import Blocks
from hybridsize.sizing.store.direct_reading import DirectVariables
from hybridsize.sizing.store.lazy_arrays import LazyArray
from hybridsize.sizing.store.scenarios import Index


def _cost_names(cube: xr.Dataset, study: Study) -> list[str]:
    """Name the results that depend on prices. They are found by pricing no designs."""
    empty = {str(name): np.empty(0) for name in cube.variables}
    return list(study.spec_at(empty).price(empty))


class _Priced:
    """Some designs of one scenario, priced on first need."""

    def __init__(self, study: Study, cost_names: list[str], stored: Part) -> None:
        self.study, self.cost_names, self.stored = study, cost_names, stored

    @functools.cached_property
    def _costs(self) -> Results:
        return self.study.spec_at(self.stored).price(self.stored)

    def __getitem__(self, name: str) -> Numbers:
        if name == FEASIBLE:
            return (self.stored[DONE] == 1) & within(self.study.spec.limits, self)
        if name not in self.cost_names:
            return self.stored.get(name, np.nan)
        done = self.stored[DONE] == 1
        return self._costs[name] if done.all() else np.where(done, self._costs[name], np.nan)


class _LastPriced(threading.local):
    """The designs that each thread priced last. Their results are read one after another."""

    label: object = None
    priced: _Priced

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _LastPriced, ()


class _Repricer:
    """Reads designs from the stored cube, and prices them for the scenarios of a new study.

    An index into the new cube starts with `axis_count` positions along the swept keys. Positions
    along the design dimensions, whose lengths are `sizes`, follow.
    """

    def __init__(self, cube: xr.Dataset, old: Study, new: Study) -> None:
        self._variables, self._last = DirectVariables(cube), _LastPriced()
        stored = sources(old, new)
        # Designs that differ only in a price that is now set are all alike.
        self.unvaried = [v.name for v in old.variables if v not in new.variables]
        fixed = {name: 0 for name in self.unvaried if name in cube.dims}
        axes = [axis.name for axis in old.axes]
        self.sizes = {str(d): n for d, n in cube[DONE].sizes.items() if d not in (*axes, *fixed)}
        self.places = {i: dict(zip(axes, at, strict=True)) | fixed for i, at in stored.items()}
        self.scenarios = {index: new.scenario(index) for index in stored}
        self.cost_names = {i: _cost_names(cube, study) for i, study in self.scenarios.items()}
        self.axis_count = len(new.axes)

    def __deepcopy__(self, memo: object) -> "_Repricer":
        return self

    def _priced(
        self, index: Index, places: Sequence[slice | xr.Variable], label: object
    ) -> _Priced:
        """Return some designs of a scenario. `label` identifies them, for reuse."""
        if self._last.label != (index, label):
            selection = {**self.places[index], **dict(zip(self.sizes, places, strict=True))}
            part = Part(self._variables, selection)
            self._last.priced = _Priced(self.scenarios[index], self.cost_names[index], part)
            self._last.label = index, label
        return self._last.priced

    def fill_box(self, name: str, ranges: list[range], out: np.ndarray) -> None:
        """Fill `out` with one result over a range of positions along each dimension."""
        chunk = Blocks.of_about(CELLS_PER_READ, out.shape[self.axis_count :]).chunk
        blocks = Blocks(out.shape, (1,) * self.axis_count + chunk)
        for region in map(blocks.region, range(len(blocks))):
            box = [whole[piece] for whole, piece in zip(ranges, region, strict=True)]
            index = tuple(along[0] for along in box[: self.axis_count])
            places = [
                slice(along.start, along.stop, along.step) for along in box[self.axis_count :]
            ]
            out[region] = self._priced(index, places, box)[name]

    def fill_points(self, name: str, points: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with one result at single points. Each point is a row of positions."""
        for index in set(map(tuple, points[:, : self.axis_count].tolist())):
            rows = (points[:, : self.axis_count] == index).all(axis=1)
            places = [xr.Variable(ROW, along) for along in points[rows, self.axis_count :].T]
            out[rows] = self._priced(index, places, points[rows].tobytes())[name]


class _Result(LazyArray):
    """One result variable of the repriced cube."""

    def __init__(
        self, repricer: _Repricer, name: str, shape: tuple[int, ...], dtype: DTypeLike
    ) -> None:
        super().__init__(shape, dtype)
        self.repricer, self.name = repricer, name

    def fill_box(self, ranges: list[range], out: np.ndarray) -> None:
        self.repricer.fill_box(self.name, ranges, out)

    def fill_points(self, points: np.ndarray, out: np.ndarray) -> None:
        self.repricer.fill_points(self.name, points, out)


def reprice(cube: xr.Dataset, overrides: Mapping[str, object]) -> xr.Dataset:
    """Return the cube that a run with other prices would give, without simulating.

    Nothing is computed until it is read. A swarm's cube keeps the designs that were tried.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube.
    overrides : mapping of str to value
        New values by dotted study key. They may be prices, lifetimes, keys of `[economics]`,
        `[baseline]` and `[objective]`, a sweep over such keys, or one value of a swept key.

    Returns
    -------
    xarray.Dataset
        A cube with the same designs, and with new costs and a new `feasible`.

    Raises
    ------
    InputError
        If a key would change the simulation.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> cube = sizing.open_result("island.zarr").cube
    >>> expensive = sizing.reprice(cube, {"components.diesel.fuel_price": 5})
    >>> bool(expensive.fuel_cost.max() > cube.fuel_cost.max())
    True
    """
    old = study_of(cube)
    new = old.replace(overrides)
    repricer = _Repricer(cube, old, new)
    stale = {name for _, scenario in old.scenarios() for name in _cost_names(cube, scenario)}
    names = [str(name) for name in cube.data_vars if name not in (*stale, *repricer.unvaried)]
    names += [name for own in repricer.cost_names.values() for name in own]
    described = {str(name): held.attrs for name, held in cube.variables.items()} | attributes(new)
    for scenario in repricer.scenarios.values():
        own = attributes(scenario)
        described |= {name: own[name] for name in own if name not in described}
        check_limits(scenario, [*names, *map(str, cube.coords)])

    sizes = {axis.name: len(axis.settings) for axis in new.axes} | repricer.sizes

    def variable(name: str) -> xr.Variable:
        dtype = cube[name].dtype if name in cube else float
        values = _Result(repricer, name, tuple(sizes.values()), dtype)
        chunks = cube[DONE].encoding.get("preferred_chunks", {})
        lazy = indexing.LazilyIndexedArray(values)
        return xr.Variable(list(sizes), lazy, described[name], {"preferred_chunks": chunks})

    gone = [*(axis.name for axis in old.axes), *repricer.unvaried]
    coordinates = {a.name: (a.name, a.labels(), described[a.name]) for a in new.axes}
    kept = {name: cube.variables[name] for name in cube.coords if name not in gone}
    resolved = json.dumps(new.resolved, default=str)
    notices = [*notices_on_choice(cube), *salvage_notices(cube, old)]
    notices += [n for own in repricer.scenarios.values() for n in money_doubts(own.spec)]
    changed = {"resolved_study": resolved, "notices": list(dict.fromkeys(notices))}
    repriced = xr.Dataset(
        {name: variable(name) for name in in_order(new.spec, dict.fromkeys(names))},
        {**coordinates, **kept},
        cube.attrs | provenance(cube, new) | changed,
    )
    repriced.attrs.pop(PROOF, None)  # it answers another question
    repriced.encoding = dict(cube.encoding)
    return repriced
