"""The chosen designs against the baseline, which is read from the cube where that holds it."""

import functools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from hybridsize.engine import names
from hybridsize.engine.economics.appraisal.baseline import Baseline, Settings, baseline_of
from hybridsize.engine.economics.appraisal.investor import appraised
from hybridsize.engine.economics.appraisal.payments import Row, has_cash_flow
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.file import written_at
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube import choice
from hybridsize.sizing.cube.reading import Designs, scenarios_of, study_of
from hybridsize.sizing.output.wording import by_scenario
from hybridsize.sizing.store.scenarios import Index


def _candidate_slices(
    whole: Study, designs: Designs, settings: Settings
) -> dict[str, slice] | None:
    """Select the baseline's candidates in the cube. Return None if the cube lacks any."""
    variables = {variable.key: variable for variable in whole.variables}
    for key, value in settings.items():
        if key not in variables and written_at(designs.study.resolved, key) != value:
            return None
    selection = {}
    for key, variable in variables.items():
        if variable.name not in designs.sizes:  # only a grid search has these dimensions
            return None
        if key in settings:
            places = np.flatnonzero(designs.cube[variable.name].values == settings[key])
            if not places.size:
                return None
            selection[variable.name] = slice(places[0], places[0] + 1)
        elif variable.automatic or designs.sizes[variable.name] != variable.count:
            return None
    return selection


def _stored(whole: Study, designs: Designs, candidates: Study, settings: Settings) -> Row | None:
    """Return the best of the baseline's candidates, if the cube has the results of them all."""
    selection = _candidate_slices(whole, designs, settings)
    if selection is None:
        return None
    stored = Designs(designs.cube.isel(selection), whole, designs.index)
    if not all(stored.scan(lambda part: part.done.all())):
        return None
    stored.study = candidates  # choose by the baseline's objective and limits
    place = np.unravel_index(choice.choose(stored)[0].cell, tuple(stored.sizes.values()))
    return stored.part(dict(zip(stored.sizes, map(int, place), strict=True)), 0)


def baselines(cube: xr.Dataset, study: Study) -> Iterator[tuple[Index, Study, Baseline]]:
    """Yield each scenario that has a cash flow, with its index and its baseline."""
    for designs in scenarios_of(cube, study):
        if has_cash_flow(designs.study):
            stored = functools.partial(_stored, study, designs)
            yield designs.index, designs.study, baseline_of(designs.study, stored)


class ChosenRows:
    """The best designs as plain rows. Reading them from the Dataset once saves much time."""

    def __init__(self, best: xr.Dataset) -> None:
        columns = {str(name): held.values for name, held in best.data_vars.variables.items()}
        # A swept size is a coordinate, where a fixed or a chosen size is a result.
        sizes = best.variables[names.LPSP].sizes
        for dimension in list(sizes)[:-1]:
            along = best.variables[dimension].to_base_variable()
            columns[str(dimension)] = along.set_dims(sizes).values
        self._columns, self._rhos = columns, best.sizes["rho"]

    def of(self, index: Index) -> Iterator[tuple[Index, Row]]:
        """Yield a scenario's chosen design for each ρ, with its place in `best`."""
        for place in ((*index, i) for i in range(self._rhos)):
            if not np.isnan(self._columns[names.LPSP][place]):
                yield place, {name: values[place] for name, values in self._columns.items()}


def against_baseline(best: xr.Dataset, cube: xr.Dataset, study: Study) -> xr.Dataset:
    """Add the returns against the baseline, and the results of `[finance]`, to the best designs.

    The attribute `notices` names the baseline, explains each NaN, and holds any warning.
    """
    columns = {name: np.full(best[names.LPSP].shape, np.nan) for name in names.AGAINST_BASELINE}
    messages: dict[Index, list[str]] = {}
    rows, rho_count = ChosenRows(best), best.sizes["rho"]
    for index, scenario, baseline in baselines(cube, study):
        rhos: dict[str, list[str]] = {}
        appraisals = {}  # a design that is chosen at several values of ρ is appraised once
        for place, row in rows.of(index):
            design = tuple(row[variable.name] for variable in study.variables)
            if design not in appraisals:
                appraisals[design] = appraised(scenario, row, baseline)
            figures, reasons = appraisals[design]
            for name, value in figures.items():
                if name not in columns:
                    columns[name] = np.full(best[names.LPSP].shape, np.nan)
                columns[name][place] = value
            for reason in reasons:
                rhos.setdefault(reason, []).append(f"{study.spec.objective.rho[place[-1]]:g}")
        messages[index] = [baseline.notice] + [
            reason if len(own) == rho_count else f"At ρ = {', '.join(own)}: {reason}"
            for reason, own in rhos.items()
        ]
    if not messages:
        return best
    described, dimensions = attributes(study), best[names.LPSP].dims
    added = {name: (dimensions, values, described[name]) for name, values in columns.items()}
    return best.assign(added).assign_attrs(notices=by_scenario(messages, study))


def best_designs(cube: xr.Dataset, study: Study | None = None) -> xr.Dataset:
    """Choose the best design for each scenario and each fuel penalty.

    Under discounted economics the answer includes the returns against the baseline, and the results
    of any `[finance]`. The baseline is simulated if the cube lacks it.
    A cube of format 1 gets the returns once it is repriced.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube.
    study : Study, optional
        The cube's study. If it is not given, it is read from the cube's attributes.

    Returns
    -------
    xarray.Dataset
        The design variables and results, along the sweep's dimensions and `rho`. If no design is
        feasible, it holds the closest design, with `feasible` false and `objective` NaN. If no
        design has been simulated yet, it holds NaN.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> best = sizing.best_designs(sizing.open_result("island.zarr").cube)
    >>> best.annual_cost.dims
    ('rho',)
    """
    study = study or study_of(cube)
    best = choice.chosen_designs(cube, study)
    return against_baseline(best, cube, study) if names.CAPITAL_COST in cube else best
