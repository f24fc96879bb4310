"""One design for many scenarios, and what each scenario's own best design would risk."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError, refuse, suggest
from hybridsize.engine.names import ANNUAL_COST, FEASIBLE, LPSP, OBJECTIVE, UNSERVED_KWH
from hybridsize.engine.objective import within
from hybridsize.engine.simulation import batch
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.engine.study.variables import Axis
from hybridsize.sizing.cube import reading
from hybridsize.sizing.cube.choice import Rank, along_rho, choose, least, spread_over
from hybridsize.sizing.cube.reading import Designs, Region
from hybridsize.sizing.execution.readers import in_parallel
from hybridsize.sizing.search.base import search_of
from hybridsize.sizing.store import DONE, EVALUATION

ALL = "all"
STRATEGY = "dispatch.strategy"

_CROSS_CHECK_NS = 10e9  # about the time that a swarm's candidates may take in all scenarios
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 8, 20_000  # from each scenario
_FIGURES: dict[str, tuple[str, Callable[..., Array]]] = {
    "mean_objective": (OBJECTIVE, np.mean),
    "mean_annual_cost": (ANNUAL_COST, np.mean),
    "worst_annual_cost": (ANNUAL_COST, np.max),
    "mean_lpsp": (LPSP, np.mean),
    "worst_lpsp": (LPSP, np.max),
    "worst_unserved_kwh": (UNSERVED_KWH, np.max),
}


def _axes_over(study: Study, over: str | Sequence[str] | None) -> list[Axis]:
    """Return the swept keys whose scenarios one design must serve."""
    known = {label: axis for axis in study.axes for label in (axis.key, axis.name)}
    names = [over] if isinstance(over, str) else list(over or [])
    names = names or [a.name for a in study.axes if a.key != STRATEGY or len(study.axes) == 1]
    if not known:
        raise InputError(
            f"{study.source}: a robust choice needs scenarios, but nothing is swept. "
            'Run the study with a [sweep], such as "series.load.seed" = [1, 2, 3].'
        )
    swept = [axis.name for axis in study.axes]
    refuse(f"{name} is not swept. {suggest(name, swept)}" for name in names if name not in known)
    return [axis for axis in study.axes if axis.key in names or axis.name in names]


def _candidates(designs: Designs, count: int) -> Array:
    """Pick about `count` of a scenario's designs: the best under each ρ, and the most reliable.

    Each row holds the variables of one design.
    """
    spec, part = designs.study.spec, designs.part({}, 0)
    rows = np.flatnonzero(part.done)
    if count < len(rows):
        infeasible = ~part.meeting(spec.limits)[rows]
        costs = [part.flat(spec.objective.value(part, rho))[rows] for rho in spec.objective.rho]
        rankings = [np.lexsort((cost, infeasible)) for cost in costs]
        rankings.append(np.lexsort((costs[0], part.flat(part[LPSP])[rows], infeasible)))
        # Half come from the top and half from all ranks, because a robust design is oversized.
        each = max(count // (2 * len(rankings)), 1)
        top = [ranking[:each] for ranking in rankings]
        throughout = [ranking[:: max(len(ranking) // each, 1)] for ranking in rankings]
        rows = rows[np.unique(np.concatenate(top + throughout))]
    return np.column_stack([part.flat(part[v.name])[rows] for v in designs.study.variables])


def _cross_checked(cube: xr.Dataset, study: Study) -> xr.Dataset:
    """Simulate the most promising designs of each scenario in all the scenarios.

    This is needed after a swarm or branch and bound, which try other designs in each scenario.
    """
    scenarios = list(reading.scenarios_of(cube, study))
    design_ns = study.simulated_steps * study.spec.step_ns(study.prepared())
    count = _CROSS_CHECK_NS / (design_ns * len(scenarios) ** 2)
    count = int(np.clip(count, _FEWEST_CANDIDATES, _MOST_CANDIDATES))
    table = np.unique(np.vstack([_candidates(designs, count) for designs in scenarios]), axis=0)
    columns = {variable.name: table[:, i] for i, variable in enumerate(study.variables)}
    results = in_parallel(
        lambda d: batch.all_results(d.study, columns, len(table)) | columns, scenarios
    )
    dimensions = [*(axis.name for axis in study.axes), EVALUATION]
    shape = (*(len(axis.settings) for axis in study.axes), len(table))
    checked = {DONE: xr.Variable(dimensions, np.ones(shape, bool))}
    for name in map(str, cube.data_vars):
        if name != DONE:
            values = [own.get(name, np.full(len(table), np.nan)) for own in results]
            checked[name] = xr.Variable(dimensions, np.reshape(values, shape), cube[name].attrs)
    return xr.Dataset(checked, {a.name: cube[a.name].variable for a in study.axes}, cube.attrs)


def _choose_for_all(group: list[Designs], needed: int) -> list[Rank]:
    """Choose for each ρ the design with the lowest mean objective over a group of scenarios.

    It must meet the limits in `needed` scenarios. `Rank.missed` counts how many it falls short.
    """
    objective = group[0].study.spec.objective

    def best_of(region: Region) -> list[Rank]:
        count = math.prod(group[0].part(*region).shape)
        done_in_all = np.ones(count, bool)
        scenarios_met = np.zeros(count, int)
        summed = np.zeros((len(objective.rho), count))
        for designs in group:
            part = designs.part(*region)
            done_in_all &= part.done
            if not done_in_all.any():
                return []
            scenarios_met += part.meeting(designs.study.spec.limits)
            summed += [part.flat(objective.value(part, rho)) for rho in objective.rho]
        shortfall = np.where(done_in_all, np.maximum(needed - scenarios_met, 0), np.inf)
        rows = np.flatnonzero(shortfall == shortfall.min())
        winners = (least(total[rows]) for total in summed)
        return [Rank(shortfall.min(), value, part.first + int(rows[i])) for value, i in winners]

    by_part = filter(None, in_parallel(best_of, list(group[0].regions())))
    return [min(ranks) for ranks in zip(*by_part, strict=True)]


def _judged(
    cube: xr.Dataset, study: Study, group: list[Designs], needed: int
) -> Iterator[tuple[str, Array]]:
    """Judge the robust design, and each scenario's own best design, across a group of scenarios.

    Yields each variable and figure by name, along ρ and `chosen_for`.
    """
    objective = study.spec.objective
    choices = [_choose_for_all(group, needed), *map(choose, group)]
    has_choice = np.array([[bool(ranks) for ranks in choices]] * len(objective.rho))
    if not has_choice.any():
        return
    cells = np.array([[rank.cell for rank in ranks] for ranks in choices if ranks]).T.ravel()
    rhos = np.repeat(objective.rho, has_choice[0].sum())
    with_flag = cube.assign(simulated=cube[DONE])  # `rows_at` leaves `done` out
    tables = [reading.rows_at(with_flag, study, [(designs, cells)]) for designs in group]

    def by_scenario(name: str) -> Array:
        if name == OBJECTIVE:
            costs = ({read: table[read].values for read in objective.reads} for table in tables)
            return np.array([objective.value(own, rhos) for own in costs])
        return np.array([table[name].values for table in tables])

    simulated = (by_scenario("simulated") == 1).all(axis=0)

    def if_simulated(values: ArrayLike) -> Array:
        return spread_over(has_choice, np.where(simulated, values, np.nan))

    scenarios_met = np.zeros(len(cells), int)
    for designs, table in zip(group, tables, strict=True):
        limits = designs.study.spec.limits
        scenarios_met += within(limits, {name: table[name].values for name in limits})
    for variable in study.variables:
        yield variable.name, spread_over(has_choice, tables[0][variable.name].values)
    for name, (result, reduce) in _FIGURES.items():
        yield name, if_simulated(reduce(by_scenario(result), axis=0))
    yield "share_met", if_simulated(scenarios_met / len(group))
    yield FEASIBLE, spread_over(has_choice, simulated & (scenarios_met >= needed))


def _attributes(study: Study) -> dict[str, dict[str, str]]:
    """Return the units and long names of the variables of a robust choice."""
    known = attributes(study)
    described = {variable.name: known[variable.name] for variable in study.variables}
    for name, (result, _) in _FIGURES.items():
        words = f"{name.split('_')[0]} across scenarios: {known[result]['long_name']}"
        described[name] = known[result] | {"long_name": words}
    described["share_met"] = {"units": "1", "long_name": "share of scenarios within the limits"}
    described[FEASIBLE] = {"units": "1", "long_name": "whether share_met is as high as was asked"}
    return described


def robust_designs(
    cube: xr.Dataset, over: str | Sequence[str] | None = None, share: float = 1.0
) -> xr.Dataset:
    """Find the design with the lowest mean objective that meets its limits in many scenarios.

    On a swarm's cube, this simulates the most promising tried designs in every scenario.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a study with a `[sweep]`, or a cube that is repriced with a sweep.
    over : str or sequence of str, optional
        The swept keys whose scenarios the design must serve; by default all but the strategy.
    share : float, default 1.0
        The share of those scenarios in which the design must meet its limits, above 0 and up to 1.

    Returns
    -------
    xarray.Dataset
        Designs along the other swept keys, `rho` and `chosen_for`. The robust design is at
        `chosen_for = "all"`, beside each scenario's own best design. Each is judged across all the
        scenarios. If none is `feasible`, the robust design meets the limits in the most scenarios.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> cube = sizing.open_result("island.zarr").cube
    >>> swept = sizing.reprice(cube, {"sweep.components.diesel.fuel_price": [1, 2]})
    >>> sizing.robust_designs(swept).sel(chosen_for="all").mean_annual_cost.dims
    ('rho',)
    """
    study = reading.study_of(cube)
    axes = _axes_over(study, over)
    if not 0 < share <= 1:
        raise InputError(f"share is {share:g}, but it is a fraction above 0 and up to 1.")
    if not search_of(study).exhaustive and study.variables:
        cube = _cross_checked(cube, study)
    others = [axis for axis in study.axes if axis not in axes]
    settings = itertools.product(*([f"{a.name} = {x}" for x in a.labels()] for a in axes))
    chosen_for = [ALL, *(", ".join(setting) for setting in settings)]
    needed = max(math.ceil(share * (len(chosen_for) - 1) - 1e-9), 1)
    groups: dict[tuple[int, ...], list[Designs]] = {}
    for designs in reading.scenarios_of(cube, study):
        place = tuple(i for a, i in zip(study.axes, designs.index, strict=True) if a in others)
        groups.setdefault(place, []).append(designs)

    described = _attributes(study)
    coordinates = along_rho(cube, study, others)
    coordinates["chosen_for"] = xr.Variable("chosen_for", np.array(chosen_for, object))
    shape = [len(along) for along in coordinates.values()]
    columns = {name: np.full(shape, np.nan) for name in described}
    for place, group in groups.items():
        for name, values in _judged(cube, study, group, needed):
            columns[name][place] = values
    columns[FEASIBLE] = columns[FEASIBLE] == 1
    variables = {name: (list(coordinates), columns[name], described[name]) for name in columns}
    return xr.Dataset(variables, coordinates, reading.provenance(cube, study))
