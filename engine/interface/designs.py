"""Checking the designs that a user gives, and gathering all results of one design.

Nothing here imports xarray, so the `simulate` command starts quickly.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hybridsize.engine import names
from hybridsize.engine.declare import Array
from hybridsize.engine.economics.appraisal.baseline import NOT_SOUGHT, baseline_of
from hybridsize.engine.economics.appraisal.investor import appraised
from hybridsize.engine.errors import InputError, at, refuse, suggest
from hybridsize.engine.series.model import notices_and_warnings
from hybridsize.engine.series.reading import is_xarray
from hybridsize.engine.simulation import batch
from hybridsize.engine.simulation.comparison import comparisons
from hybridsize.engine.simulation.project_years import check_year
from hybridsize.engine.study import consistency
from hybridsize.engine.study.study import Study, checked_study
from hybridsize.engine.study.variables import Variable

if TYPE_CHECKING:
    import xarray as xr

GivenDesigns: TypeAlias = "Mapping[str, ArrayLike] | xr.Dataset"


class Simulated(NamedTuple):
    design: dict[str, float]
    results: dict[str, float]  # without the design variables
    notices: list[str]
    warnings: list[str]


def simulated(study: Study, design: GivenDesigns, year: int = 1) -> Simulated:
    """Return what `simulate` gives for one design, apart from the trace and the yearly results."""
    check_year(checked_study(study).spec, year)
    columns, count = checked_designs(study, design)
    if count != 1:
        raise InputError("simulate takes one value of each variable. For several, use evaluate.")
    batch.check_machines(study)
    all_columns = batch.all_results(study, columns, count) | columns
    figures = {name: values.item() for name, values in all_columns.items()}
    chosen = {name: figures[name] for name in columns}
    notices = list(study.notices)

    extra_results = batch.extra_results(study, chosen, figures)
    extra_results |= comparisons(study, chosen, figures)
    returns, remarks = _returns(study, figures)
    figures |= extra_results | returns
    notices += remarks

    notices, warnings = notices_and_warnings(notices)
    warnings += study.spec.warnings({name: np.atleast_1d(x) for name, x in figures.items()})
    results = {name: value for name, value in figures.items() if name not in chosen}
    return Simulated(chosen, results, notices, warnings)


def _returns(study: Study, figures: dict[str, float]) -> tuple[dict[str, float], list[str]]:
    """Return the results of `[baseline]` and of `[finance]`, with the remarks on them."""
    finance = study.spec.finance
    if study.spec.baseline or (finance and not finance.sells):
        baseline = baseline_of(study)
        returns, remarks = appraised(study, figures, baseline)
        remarks.insert(0, baseline.notice)
    elif finance:
        returns, remarks = appraised(study, figures, NOT_SOUGHT)
        returns = {name: value for name, value in returns.items() if name in names.FINANCE}
    else:
        return {}, []
    return {name: np.asarray(value).item() for name, value in returns.items()}, remarks


def checked_designs(study: Study, designs: GivenDesigns) -> tuple[dict[str, Array], int]:
    """Return the designs as arrays of one length, and that length.

    The values are held to the same rules as the values in a study file.
    """
    variables = checked_study(study).variables
    given = _by_name(study, designs)
    with at(study.source):
        refuse(_name_problems(study, given))
        columns, count = _as_columns({v.name: given[v.name] for v in variables})
    if count and not _are_sizes_in_range(variables, columns):
        for variable in variables:
            _check_values(study, variable, columns[variable.name])
        with at(study.source):
            refuse(consistency.value_problems(study.spec_at(columns)))
    return columns, count


def _are_sizes_in_range(variables: Sequence[Variable], columns: Mapping[str, Array]) -> bool:
    """Say whether the designs need no check, because loading the study has checked their corners.

    That holds for sizes inside the ranges that the study states. Other keys may have gaps in
    their valid values.
    """
    if not variables or len(variables) > consistency.MAX_VARIABLES_FOR_ALL_CORNERS:
        return False
    for variable in variables:
        values = columns[variable.name]
        least, most = (values.item(),) * 2 if len(values) == 1 else (values.min(), values.max())
        if variable.automatic or not variable.is_size:
            return False
        if not variable.low <= least <= most <= variable.high:
            return False
        if variable.whole and (values % 1).any():
            return False
    return True


def _by_name(study: Study, designs: GivenDesigns) -> dict[str, ArrayLike]:
    """Take the values out of a dict, a DataFrame, or a Dataset that may also hold results."""
    if is_xarray(designs, "Dataset"):
        return {v.name: designs[v.name] for v in study.variables if v.name in designs}
    if not hasattr(designs, "keys"):
        raise InputError('Give the designs as a dict by variable, as in {"pv_size_kw": [10, 20]}.')
    return {str(name): values for name, values in dict(designs).items()}


def _name_problems(study: Study, given: Mapping[str, ArrayLike]) -> Iterator[str]:
    for axis in study.axes:
        yield f"{axis.key} is swept. Choose one value, as in --set {axis.key}={axis.labels()[0]}."
    known = [variable.name for variable in study.variables]
    for name in given:
        if name not in known:
            yield f"{name} is not a design variable. {suggest(name, known)}"
    for variable in study.variables:
        if variable.name not in given:
            example = 10 * variable.finite_high if variable.is_open else variable.high
            yield (
                f"{variable.key} is a range, so {variable.name} needs a value, as in "
                f"--set {variable.key}={example:g}."
            )


def _as_columns(given: Mapping[str, ArrayLike]) -> tuple[dict[str, Array], int]:
    """Make arrays of one length. A single value stands for all designs."""
    try:
        arrays = {name: np.asarray(values, float) for name, values in given.items()}
        shapes = {values.shape for values in arrays.values()} - {(), (1,)}
        ((count,),) = shapes or {(1,)}
    except (TypeError, ValueError):
        raise InputError(
            "the designs must be numbers, or flat lists of numbers of one length."
        ) from None
    columns = {
        name: values.copy() if values.shape == (count,) else np.full(count, values)
        for name, values in arrays.items()
    }
    return columns, count


def _check_values(study: Study, variable: Variable, values: Array) -> None:
    """Refuse values that a study file could not hold. Values outside the range may be valid."""
    doubtful = [
        value
        for value in (values.min(), values.max())
        if not variable.low <= value <= variable.finite_high
    ]
    if variable.whole:
        fractional = values[values != np.round(values)]
        doubtful = [*fractional[:1], *doubtful]
    for value in doubtful:
        study.replace({variable.key: variable.setting(value)})  # raises if the value is not valid
