"""Choosing the best design for each fuel penalty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hybridsize.engine.declare import Array
from hybridsize.engine.names import FEASIBLE, OBJECTIVE
from hybridsize.engine.objective import violation
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.engine.study.variables import Axis
from hybridsize.sizing.cube.reading import Designs, Part, rows_at, scenarios_of, study_of

RHO = {"units": "1", "long_name": "fuel penalty"}


class Rank(NamedTuple):
    """A design's place in the choice: lower is better.

    If even the best design misses the limits, no design is feasible.
    """

    missed: float  # by how much it misses the limits; 0 if it is feasible
    objective: float
    cell: int
    on_grid: tuple[float, ...] = ()  # settles a tie if the cells are not in a grid search's order

    @property
    def order(self) -> tuple[float, float, tuple[float, ...], int]:
        return self.missed, self.objective, self.on_grid, self.cell


def least(values: Array) -> tuple[float, int]:
    """Return the smallest value and its first position. NaN counts as infinite."""
    place = int(np.argmin(values))
    if np.isnan(values[place]):
        return least(np.where(np.isnan(values), np.inf, values))
    return float(values[place]), place


def _closest_to_limits(study: Study, part: Part) -> tuple[NDArray[np.intp], float]:
    """Return the feasible rows, or else the rows that miss the limits least, and by how much."""
    feasible = np.flatnonzero(part.meeting(study.spec.limits))
    if feasible.size:
        return feasible, 0.0
    misses = np.where(part.done, part.flat(violation(study.spec.limits, part)), np.inf)
    return np.flatnonzero(misses == misses.min()), misses.min()


def _best_row(
    study: Study, part: Part, rows: NDArray[np.intp], missed: float, values: Array
) -> Rank:
    """Rank the row with the lowest value.

    Branch and bound stores its designs in no fixed order. It settles a tie as a grid search would.
    """
    value, position = least(values)
    if not study.spec.search.proves or not study.variables:
        return Rank(missed, value, part.first + int(rows[position]))
    tied = rows[np.where(np.isnan(values), np.inf, values) == value]
    places = np.array([v.place_of(part.flat(part[v.name])[tied]) for v in study.variables])
    first = np.lexsort(places[::-1])[0]
    return Rank(missed, value, part.first + int(tied[first]), tuple(places[:, first].tolist()))


def choose(designs: Designs) -> list[Rank]:
    """Return one scenario's best design for each ρ. The first design wins a tie.

    The list is empty if no design has been simulated.
    """
    study, objective = designs.study, designs.study.spec.objective

    def best_of(part: Part) -> list[Rank]:
        if not part.done.any():
            return []
        rows, missed = _closest_to_limits(study, part)
        costs = {name: part.flat(part[name])[rows] for name in objective.reads}
        return [
            _best_row(study, part, rows, missed, objective.value(costs, rho))
            for rho in objective.rho
        ]

    by_part = filter(None, designs.scan(best_of))
    return [min(ranks, key=lambda rank: rank.order) for ranks in zip(*by_part, strict=True)]


def along_rho(cube: xr.Dataset, study: Study, axes: Sequence[Axis]) -> dict[str, xr.Variable]:
    """Return the coordinates of an answer that varies along some swept keys and along ρ."""
    rhos = xr.Variable("rho", np.array(study.spec.objective.rho, float), RHO)
    return {axis.name: cube[axis.name].variable for axis in axes} | {"rho": rhos}


def spread_over(present: NDArray[np.bool_], values: ArrayLike) -> Array:
    """Put the values in the places where `present` is true, and NaN in the other places."""
    column = np.full(present.shape, np.nan)
    column[present] = values
    return column


def chosen_designs(cube: xr.Dataset, study: Study | None = None) -> xr.Dataset:
    """Choose the best design for each scenario and ρ, with only the results in the cube.

    `returns.best_designs` adds the returns against the baseline.
    """
    study = study or study_of(cube)
    coordinates = along_rho(cube, study, study.axes)
    dimensions, shape = list(coordinates), [len(along) for along in coordinates.values()]
    chosen = [(designs, choose(designs)) for designs in scenarios_of(cube, study)]
    cells = [(designs, [rank.cell for rank in ranks]) for designs, ranks in chosen]
    rows = rows_at(cube, study, cells).load()

    # A scenario with no simulated design has no row, and gets NaN.
    has_row = np.repeat([bool(ranks) for _, ranks in chosen], shape[-1]).reshape(shape)
    columns = rows.variables  # `rows[name]` would build a DataArray for each result
    best = {
        name: (dimensions, spread_over(has_row, columns[name].values), columns[name].attrs)
        for name in (*(v.name for v in study.variables), *map(str, rows.data_vars))
    }
    all_ranks = [rank for _, ranks in chosen for rank in ranks]
    feasible = spread_over(has_row, [rank.missed for rank in all_ranks]) == 0
    objective = spread_over(has_row, [rank.objective for rank in all_ranks])
    described = attributes(study)
    best[OBJECTIVE] = dimensions, np.where(feasible, objective, np.nan), described[OBJECTIVE]
    best[FEASIBLE] = dimensions, feasible, described[FEASIBLE]
    return xr.Dataset(best, coordinates, rows.attrs)


def count_done(cube: xr.Dataset) -> int:
    """Count the designs that have been simulated, in all scenarios."""

    def done_in(part: Part) -> int:
        return int(np.count_nonzero(part.done))

    return sum(sum(designs.scan(done_in)) for designs in scenarios_of(cube, study_of(cube)))
