"""Results that only the chosen designs get: the strategy's extra results, and yearly results."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import xarray as xr

from hybridsize.engine.economics.appraisal.payments import Row
from hybridsize.engine.names import LPSP, OUTAGE_H, WEATHER_YEAR, YEAR
from hybridsize.engine.simulation import batch
from hybridsize.engine.simulation.comparison import comparisons
from hybridsize.engine.simulation.survival_results import survival_results
from hybridsize.engine.simulation.weather_results import results_by_weather_year
from hybridsize.engine.simulation.yearly_results import results_by_year
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.returns import ChosenRows, best_designs
from hybridsize.sizing.store.scenarios import Index

Answer = TypeVar("Answer")


def completed_designs(cube: xr.Dataset, study: Study, *, brief: bool = False) -> xr.Dataset:
    """Choose the best designs of a finished search, and add every result that only they get.

    `brief` leaves out the results along `weather_year`, the trial on fresh generated years, the
    survival curve and maps, and the comparison with other strategies.
    """
    best = with_further_results(best_designs(cube, study), study, brief=brief)
    if not brief:
        best = with_survival(best, study)
    return with_weather_years(with_years(best, study), study, brief=brief)


def for_chosen(
    best: xr.Dataset, study: Study, job: Callable[[Study, dict[str, float], Row], Answer]
) -> Iterator[tuple[Index, Answer]]:
    """Yield each place in `best` with the answer of `job(scenario, design, row)`.

    A design that is chosen at several values of ρ is worked on once.
    """
    rows = ChosenRows(best)
    for index, scenario in study.scenarios():
        answers: dict[tuple[float, ...], Answer] = {}
        for place, row in rows.of(index):
            design = {variable.name: row[variable.name] for variable in study.variables}
            values = tuple(design.values())
            if values not in answers:
                answers[values] = job(scenario, design, row)
            yield place, answers[values]


def with_further_results(best: xr.Dataset, study: Study, *, brief: bool = False) -> xr.Dataset:
    """Add the strategy's results that take too long to compute for every design."""

    def job(scenario: Study, design: dict[str, float], row: Row) -> dict[str, float]:
        results = batch.extra_results(scenario, design, dict(row))
        return results if brief else results | comparisons(scenario, design, row)

    extra: dict[str, xr.Variable] = {}
    for place, results in for_chosen(best, study, job):
        for name, value in results.items():
            if name not in extra:
                described = attributes(study.scenario(place[:-1]), [name])[name]
                empty = np.full(best[LPSP].shape, np.nan)
                extra[name] = xr.Variable(best[LPSP].dims, empty, described)
            extra[name].values[place] = value
    return best.assign(extra)


def with_years(best: xr.Dataset, study: Study) -> xr.Dataset:
    """Add results along `year` for the scenarios that simulate every year. This simulates.

    The results are NaN in the other scenarios, and after a scenario's last year.
    """
    if not any(scenario.spec.ageing_keys for _, scenario in study.scenarios()):
        return best
    every = for_chosen(best, study, lambda scenario, design, row: results_by_year(scenario, design))
    return _with_each(best, dict(every), YEAR)


def with_survival(best: xr.Dataset, study: Study) -> xr.Dataset:
    """Add the survival curve and maps, under `[resilience]`. This simulates.

    The results are NaN in the other scenarios, and beyond the end of a scenario's curve.
    """
    if not any(scenario.spec.resilience for _, scenario in study.scenarios()):
        return best
    found = {place: own for place, own in for_chosen(best, study, survival_results) if own}
    if not found:
        return best
    longest = max(found.values(), key=lambda own: own.sizes[OUTAGE_H])
    added = {}
    for name, model in longest.data_vars.items():
        values = np.full(best[LPSP].shape + model.shape, np.nan)
        for place, own in found.items():
            cells: tuple[int | slice, ...] = (*place, *map(slice, own[name].shape))
            values[cells] = own[name].values
        added[name] = xr.Variable(best[LPSP].dims + model.dims, values, model.attrs)
    return best.assign_coords(longest.coords).assign(added)


def with_weather_years(best: xr.Dataset, study: Study, *, brief: bool = False) -> xr.Dataset:
    """Add how the designs fare in each weather year, under `confidence`. This simulates.

    The results are NaN in the other scenarios, and in the weather years that a scenario lacks.
    """
    if not any(scenario.spec.has_weather_years for _, scenario in study.scenarios()):
        return best

    def job(scenario: Study, design: dict[str, float], row: Row) -> xr.Dataset:
        return results_by_weather_year(scenario, design, brief=brief)

    return _with_each(best, dict(for_chosen(best, study, job)), WEATHER_YEAR)


def _with_each(best: xr.Dataset, found: dict[Index, xr.Dataset], dimension: str) -> xr.Dataset:
    """Add the results that were found for each place in `best`. Some lie along `dimension`."""
    along = [own[dimension] for own in found.values() if dimension in own.dims]
    labels = np.unique(np.concatenate(along)) if along else np.empty(0)
    added: dict[str, xr.Variable] = {}
    for place, own in found.items():
        for name, held in own.data_vars.items():
            if name not in added:
                empty = np.full(best[LPSP].shape + labels.shape * held.ndim, np.nan)
                added[str(name)] = xr.Variable(best[LPSP].dims + held.dims, empty, held.attrs)
            values = added[str(name)].values
            if held.ndim:
                values[place][np.searchsorted(labels, own[dimension].values)] = held.values
            else:
                values[place] = held.values
    if along:
        best = best.assign_coords({dimension: (dimension, labels, along[0].attrs)})
    return best.assign(added)
