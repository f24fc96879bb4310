"""Reading a cube of any size: the study that it holds, its designs in parts, and single rows.

A `cell` is a design's place among one scenario's designs, in C order. A cube may be larger than
memory, so it is read in parts of about `CELLS_PER_READ` designs.
"""

import functools
import json
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hybridsize.engine.errors import InputError, refuse, suggest
from hybridsize.engine.objective import Limit, within
from hybridsize.engine.study.study import Study
from hybridsize.sizing.execution.readers import in_parallel
from hybridsize.sizing.store import DONE, old_sun
from hybridsize.sizing.store.blocks import Blocks
from hybridsize.sizing.store.direct_reading import DirectVariables, is_in_memory
from hybridsize.sizing.store.provenance import stored_study
from hybridsize.sizing.store.root import SITES
from hybridsize.sizing.store.scenarios import Index

ROW = "design"
CELLS_PER_READ = 1 << 18

REPRICING_REMEDY = (
    "Sweep the price or the limit in [sweep], or list the penalties in objective.rho, and run the "
    "study again. To analyse one site in full, run it with --site ID."
)

Found = TypeVar("Found")

Selection = Mapping[str, int | slice | xr.Variable]  # positions along dimensions, as for `isel`
Region = tuple[dict[str, slice], int]  # a run of consecutive cells, and the first of those cells
Cells = Sequence[int] | np.ndarray


def study_of(data: xr.Dataset) -> Study:
    """Return the study of a cube or of its best designs, with the scenarios that are left."""
    if not isinstance(data, xr.Dataset) or "study" not in data.attrs:
        raise InputError(
            "this is not a hybridsize dataset: its attributes hold no study. Give "
            "xarray.open_zarr(OUT), or the cube of a result."
        )
    if data.attrs.get("kind") == SITES:
        raise InputError(
            "this dataset holds only the chosen designs of many sites, so no other design can be "
            f"chosen from it. {REPRICING_REMEDY}"
        )
    study = stored_study(data.attrs, data.encoding.get("source", "."))
    names = [axis.name for axis in study.axes] + [v.name for v in study.variables if DONE in data]
    refuse(
        f"the dataset has lost its coordinate {name}. Select without drop=True."
        for name in names
        if name not in data.variables
    )
    changes = {}
    for axis in study.axes:
        held = [axis.settings[axis.labels().index(x)] for x in np.ravel(data[axis.name]).tolist()]
        if axis.name not in data.dims:
            changes[axis.key] = held[0]
        elif held != list(axis.settings):
            changes[f"sweep.{axis.key}"] = held
    return study.replace(changes) if changes else study


def provenance(cube: xr.Dataset, study: Study) -> dict[str, str]:
    """Return the attributes that let `study_of` read a dataset made from this cube."""
    written = json.dumps(study.written, default=str)
    return {"source": cube.attrs["source"], "study": written, **old_sun.mark_of(study)}


def check_names(cube: xr.Dataset, names: Iterable[str]) -> None:
    """Refuse any name that is not a numeric variable of the cube."""
    known = [str(name) for name, held in cube.variables.items() if held.dtype.kind in "fiub"]
    refuse(
        f"{name} is not a result or design variable of this cube. {suggest(name, known)}"
        for name in names
        if name not in known
    )


class Part(Mapping[str, np.ndarray]):
    """Some designs of one scenario, as arrays by variable name.

    Each variable is read on first use. An array may have length 1 along some dimensions; `flat`
    broadcasts it. If the designs are consecutive, `first` is the cell of the first design.
    """

    def __init__(self, variables: DirectVariables, selection: Selection, first: int = 0) -> None:
        self._variables, self._selection, self.first = variables, selection, first
        self._read: dict[str, np.ndarray] = {}
        done = self._selected(DONE)
        self._dimensions, self.shape = done.dims, done.shape

    def _selected(self, name: str) -> xr.Variable:
        return self._variables[name].isel(self._selection, missing_dims="ignore")

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            self._read[name] = self._selected(name).set_dims(self._dimensions).values
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __iter__(self) -> Iterator[str]:
        return map(str, self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def flat(self, values: ArrayLike) -> np.ndarray:
        """Broadcast an array to one value for each design, in the order of their cells."""
        return np.broadcast_to(values, self.shape).reshape(-1)

    @functools.cached_property
    def done(self) -> NDArray[np.bool_]:
        """Whether each design has been simulated."""
        return self.flat(self[DONE] == 1)  # `Dataset.where` turns the flags into numbers and NaN

    def meeting(self, limits: Mapping[str, Limit]) -> NDArray[np.bool_]:
        """Tell for each design whether it has been simulated and meets the limits."""
        return self.done & self.flat(within(limits, self)) if self.done.any() else self.done


class Designs:
    """All the designs of one scenario of a cube."""

    def __init__(self, cube: xr.Dataset, study: Study, index: Index) -> None:
        if DONE not in cube:
            raise InputError(f"the dataset has no variable {DONE}. Give the whole cube.")
        self.cube, self.index, self.study = cube, index, study.scenario(index)
        self._variables = DirectVariables(cube)
        self._place = {axis.name: i for axis, i in zip(study.axes, index, strict=True)}
        self.sizes = {
            str(d): n for d, n in cube.variables[DONE].sizes.items() if d not in self._place
        }

    def regions(self) -> Iterator[Region]:
        """Split the designs into runs of consecutive cells that end with the store's chunks."""
        shape = tuple(self.sizes.values())
        if 0 in shape:
            return
        stored = self.cube.variables[DONE].encoding.get("preferred_chunks", {})
        chunk = list(Blocks.of_about(CELLS_PER_READ, shape).chunk)
        for i, dimension in enumerate(self.sizes):
            if (unit := stored.get(dimension, 1)) < chunk[i] < shape[i]:
                chunk[i] -= chunk[i] % unit
        blocks, first = Blocks(shape, tuple(chunk)), 0
        for number in range(len(blocks)):
            yield dict(zip(self.sizes, blocks.region(number), strict=True)), first
            first += math.prod(blocks.shape_of(number))

    def part(self, region: Selection, first: int) -> Part:
        """Select some designs, without reading them yet."""
        return Part(self._variables, {**self._place, **region}, first)

    def scan(self, job: Callable[[Part], Found]) -> list[Found]:
        """Run a job on each part of the designs, and return the answers in order."""
        return in_parallel(lambda region: job(self.part(*region)), list(self.regions()))


def scenarios_of(cube: xr.Dataset, study: Study) -> Iterator[Designs]:
    """Yield the designs of each scenario."""
    return (Designs(cube, study, index) for index in study.scenario_indices())


def rows_at(cube: xr.Dataset, study: Study, found: Sequence[tuple[Designs, Cells]]) -> xr.Dataset:
    """Gather some cells of some scenarios into a table along `design`. Results are read on use."""
    cells = np.concatenate([own_cells for _, own_cells in found]).astype(int)
    scenario_indices = np.array([designs.index for designs, _ in found], int)
    counts = [len(own_cells) for _, own_cells in found]
    scenario_of_cell = np.repeat(scenario_indices, counts, axis=0)
    places = dict(zip((axis.name for axis in study.axes), scenario_of_cell.T, strict=True))
    if sizes := found[0][0].sizes:
        places |= zip(sizes, np.unravel_index(cells, tuple(sizes.values())), strict=True)
    selection = {name: xr.Variable(ROW, place) for name, place in places.items()}
    variables = DirectVariables(cube)

    def column(name: Hashable) -> xr.Variable:
        whole = variables[name].to_base_variable()
        if not cells.size:
            return xr.Variable(ROW, np.empty(0, whole.dtype), whole.attrs)
        if whole.dims and is_in_memory(whole) and places.keys() >= set(whole.dims):
            # NumPy does the same as `isel` below, in a small part of the time.
            values = whole.values[tuple(places[str(along)] for along in whole.dims)]
            return xr.Variable(ROW, values, whole.attrs)
        picked = whole.isel(selection, missing_dims="ignore")
        picked = picked if picked.dims else picked.set_dims({ROW: cells.size})
        picked.encoding = {}
        return picked

    labels = [axis.name for axis in study.axes] + [variable.name for variable in study.variables]
    results = {name: column(name) for name in cube.data_vars if name not in (DONE, *labels)}
    coordinates = {name: column(name).load() for name in labels}
    return xr.Dataset(results, coordinates, provenance(cube, study))
