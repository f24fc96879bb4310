"""Choosing the best design for each fuel penalty, from a cube that is read in chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hybridsize.engine.evaluation import attributes
from hybridsize.engine.objective import violation
from hybridsize.engine.study.study import Study
from hybridsize.sizing.blocks import Blocks
from hybridsize.sizing.store import DONE

_CELLS_PER_READ = 1 << 20


@dataclass(frozen=True)
class Choice:
    """A design's place among one scenario's designs, in C order.

    If it is not `feasible`, then none is, and this one comes closest to the limits.
    """

    cell: int
    feasible: bool


def read_in_chunks(
    designs: xr.Dataset, names: Sequence[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Flat columns of one scenario's designs, with the place of their first row."""
    blocks, first = Blocks.of_about(_CELLS_PER_READ, designs[DONE].shape), 0
    for number in range(len(blocks)):
        part = designs[list(names)].isel(
            dict(zip(designs[DONE].dims, blocks.region(number), strict=True))
        )
        sizes = part[DONE].sizes
        columns = {name: part[name].variable.set_dims(sizes).values.ravel() for name in names}
        yield first, columns
        first += len(columns[DONE])


def choose(designs: xr.Dataset, study: Study) -> list[Choice] | None:
    """A choice for each ρ of one scenario, or None if no design is done. Ties go to the first."""
    objective, limits = study.spec.objective, study.spec.limits
    ranks = [(np.inf, np.inf, -1)] * len(objective.rho)
    for first, columns in read_in_chunks(designs, list({DONE, *objective.reads, *limits})):
        if not columns[DONE].any():
            continue
        missed = np.where(columns[DONE], violation(limits, columns), np.inf)
        rows = np.flatnonzero(missed == missed.min())
        closest = {name: columns[name][rows] for name in objective.reads}
        for i, rho in enumerate(objective.rho):
            value = np.nan_to_num(objective.value(closest, rho), nan=np.inf, posinf=np.inf)
            row = int(np.argmin(value))
            ranks[i] = min(ranks[i], (missed.min(), value[row], first + int(rows[row])))
    return [Choice(cell, missed == 0) for missed, _, cell in ranks] if ranks[0][2] >= 0 else None


def rows_at(designs: xr.Dataset, study: Study, cells: Sequence[int]) -> dict[str, Any]:
    """The design variables and all results of some designs."""
    dimensions, shape = designs[DONE].dims, designs[DONE].shape
    places = np.unravel_index(cells, shape) if shape else ()
    rows = designs.isel({d: xr.Variable("row", i) for d, i in zip(dimensions, places, strict=True)})
    names = dict.fromkeys([*(v.name for v in study.variables), *map(str, designs.data_vars)])
    return {n: np.broadcast_to(rows[n].values, len(cells)) for n in names if n != DONE}


def best_designs(cube: xr.Dataset, study: Study) -> xr.Dataset:
    """The chosen designs along the sweep's dimensions and `rho`.

    Where nothing is feasible, this holds the closest design, with `feasible` false and no
    `objective`. Where nothing is done yet, it holds NaN.
    """
    rhos = study.spec.objective.rho
    dimensions = [*(axis.name for axis in study.axes), "rho"]
    shape = (*(len(axis.settings) for axis in study.axes), len(rhos))
    names = [*(v.name for v in study.variables), "objective", *map(str, cube.data_vars)]
    columns = {name: np.full(shape, np.nan) for name in names if name != DONE}
    for index in study.scenario_indices():
        scenario, designs = (
            study.scenario(index),
            cube.isel(dict(zip(dimensions, index, strict=False))),
        )
        if choices := choose(designs, scenario):
            rows = rows_at(designs, study, [choice.cell for choice in choices])
            rows["feasible"] = [choice.feasible for choice in choices]
            value = scenario.spec.objective.value(rows, np.array(rhos))
            rows["objective"] = np.where(rows["feasible"], value, np.nan)
            for name, values in rows.items():
                columns[name][index] = values
    columns["feasible"] = columns["feasible"] == 1
    described = attributes(study) | {str(name): cube[name].attrs for name in cube.variables}
    coordinates = {axis.name: cube[axis.name].variable for axis in study.axes}
    coordinates["rho"] = xr.Variable(
        "rho", np.array(rhos, float), {"units": "1", "long_name": "fuel penalty"}
    )
    return xr.Dataset({n: (dimensions, v, described[n]) for n, v in columns.items()}, coordinates)
