"""Simulating and pricing a batch of designs, as plain arrays.

`designs` maps the name of each variable of a study to an array of `count` values. Nothing here
checks those values.
"""

import functools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from hybridsize.engine import names
from hybridsize.engine.common.memo import NO_MEMO, Memo
from hybridsize.engine.declare import Array, Numbers, Results, Totals
from hybridsize.engine.errors import InputError, at, refuse, suggest
from hybridsize.engine.names import RESULTS
from hybridsize.engine.objective import within
from hybridsize.engine.simulation import weather_years
from hybridsize.engine.simulation.one_year import as_results
from hybridsize.engine.simulation.ordering import Rows, like_first
from hybridsize.engine.simulation.project_years import (
    Year,
    check_weather_year,
    check_year,
    simulate_years,
)
from hybridsize.engine.simulation.survival import Survival, survival_in
from hybridsize.engine.simulation.whole_life import whole_life
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.study import demands
from hybridsize.engine.study.consistency import corners
from hybridsize.engine.study.spec import Spec
from hybridsize.engine.study.study import Study

Designs = Mapping[str, ArrayLike]
Value = TypeVar("Value")

_FLOAT = np.dtype(float)
_ANY_SIZE = 1e30  # stands for the end of an automatic range

# The study with weather years and the design that were last asked for, with all its years.
# A summary or a report asks for the same design many times.
_LAST_YEARS: WeakKeyDictionary[Study, tuple[dict[str, float], list[Year]]] = WeakKeyDictionary()


class SetupGroup(NamedTuple):
    """Designs that have the same values of all `setup` variables, and so the same series."""

    rows: Rows | slice
    spec: Spec  # with one value of each variable for each of those designs
    prepared: Prepared


def groups(study: Study, designs: Designs, count: int) -> Iterator[SetupGroup]:
    """Split a batch by its `setup` variables. Most studies have none, and give one group."""
    setup = study.setup_variables
    if not setup:
        yield SetupGroup(slice(None), study.spec_at(designs), study.prepared())
        return
    per_design = {
        variable.key: np.asarray(designs[variable.name], float)
        for variable in study.variables
        if variable not in setup
    }
    if count == 0:
        yield SetupGroup(slice(None), study.spec.with_values(per_design), study.prepared())
        return

    table = np.column_stack([designs[variable.name] for variable in setup])
    combinations, group_of_design = np.unique(table, axis=0, return_inverse=True)
    for number, combination in enumerate(combinations):
        rows = np.flatnonzero(group_of_design == number)
        fixed = {v.key: v.setting(value) for v, value in zip(setup, combination, strict=True)}
        varying = {key: values[rows] for key, values in per_design.items()}
        yield SetupGroup(rows, study.spec.with_values({**varying, **fixed}), study.prepared(fixed))


def group_of_one(study: Study, design: Mapping[str, float]) -> SetupGroup:
    return next(groups(study, {name: np.array([value]) for name, value in design.items()}, 1))


def _memo_of(study: Study, designs: Designs) -> Memo:
    """The place for work on these designs that the scenarios of a sweep of prices share."""
    if (memo := study.memo) is NO_MEMO:
        return memo
    return memo.under(*(np.asarray(designs[v.name], float).tobytes() for v in study.variables))


def _lives(
    study: Study, spec: Spec, prepared: Prepared, designs: int, memo: Memo = NO_MEMO
) -> Iterator[Iterator[Year]]:
    """Every year that the study simulates, by life of the plant.

    There is one life for each weather year. Without ageing, one year stands for a whole life.
    So most studies give one life, which holds one year.
    """
    lives: Iterable[Iterable[Prepared]]
    if not spec.ageing_keys:
        lives = ([year] for year in prepared.weather_years or [prepared])
    elif prepared.weather_years:
        lives = study.series.lives(spec, prepared)
    else:
        lives = [study.series.years(spec, prepared)]
    return (
        simulate_years(spec, series, designs, memo.under("life", life))
        for life, series in enumerate(lives)
    )


def one_design(
    study: Study, design: Mapping[str, float], year: int = 1, weather_year: int | None = None
) -> tuple[Spec, Prepared]:
    """The plant and the series of one design. With ageing, they are as `year` finds them.

    Of several weather years, the design year is taken unless `weather_year` names another.
    """
    _, spec, prepared = group_of_one(study, design)
    check_year(spec, year)
    check_weather_year(prepared, weather_year)
    if prepared.weather_years:
        _, years = weather_years_of(study, design, year)
        named = [own for own in years if own.weather_year.number == weather_year]
        found = named[0] if named else weather_years.design_year(spec, years)
    elif spec.ageing_keys:
        found = next(own for own in next(_lives(study, spec, prepared, 1)) if own.number == year)
    else:
        return spec, prepared
    return spec.with_value(["components"], found.plant.components), found.prepared


def years_of(study: Study, design: Mapping[str, float]) -> tuple[Spec, list[Year]]:
    """The years of one design, each with every result that no price affects.

    With weather years, the list holds one life of the plant after the other.
    """
    _, spec, prepared = group_of_one(study, design)
    last_design, years = _LAST_YEARS.get(study, (None, []))
    if last_design != dict(design):
        years = [
            year._replace(totals=as_results(spec.plant, year.totals, year.prepared.inputs))
            for life in _lives(study, spec, prepared, 1, _memo_of(study, design))
            for year in life
        ]
        if prepared.weather_years:
            _LAST_YEARS.clear()
            _LAST_YEARS[study] = dict(design), years
    return spec, list(years)


def weather_years_of(
    study: Study, design: Mapping[str, float], year: int | None = None
) -> tuple[Spec, list[Year]]:
    """One design in each weather year. With ageing, in one project year: by default the worst."""
    spec, years = years_of(study, design)
    year = year or weather_years.worst_project_year(spec, years)
    in_that_year = (own for own in years if own.number == year)
    return spec, sorted(in_that_year, key=lambda own: own.weather_year.place)


def _group_totals(study: Study, spec: Spec, prepared: Prepared, designs: int) -> Results:
    """The physical totals of one `SetupGroup`, merged over all the years that it simulates."""
    lives, count = _lives(study, spec, prepared, designs), len(prepared.weather_years)
    if not spec.ageing_keys:
        years = (year.totals for life in lives for year in life)
        totals = weather_years.merged_weather_years(spec, years, count) if count else next(years)
        return as_results(spec.plant, totals, prepared.inputs)
    totals = weather_years.merged_lives(spec, lives, count) if count else whole_life(spec, *lives)
    for name in (names.SERVED_KWH + names.LEVELISED, names.UNSERVED_KWH + names.LEVELISED):
        totals[name] = totals[name] * prepared.inputs.load_efficiency
    return as_results(spec.plant, totals, prepared.inputs)


def physical_totals(study: Study, designs: Designs, count: int) -> dict[str, Array]:
    """Every result that no price affects."""
    columns = {variable.key: np.asarray(designs[variable.name]) for variable in study.variables}
    order = like_first(study.spec, columns)
    if order is None:
        return _totals_in_given_order(study, designs, count)
    ordered = {variable.name: columns[variable.key][order] for variable in study.variables}
    totals = _totals_in_given_order(study, ordered, count)
    places = np.empty_like(order)
    places[order] = np.arange(count)
    return {name: totals.pop(name)[places] for name in list(totals)}


def _totals_in_given_order(study: Study, designs: Designs, count: int) -> dict[str, Array]:
    totals: dict[str, Array] = {}
    for rows, spec, prepared in groups(study, designs, count):
        size = count if isinstance(rows, slice) else len(rows)
        with at(study.source):
            found = _group_totals(study, spec, prepared, size)
        if isinstance(rows, slice):
            return {name: _column(values, count) for name, values in found.items()}
        for name, values in found.items():
            totals.setdefault(name, np.full(count, np.nan))[rows] = values
    return totals


def _column(values: ArrayLike, count: int) -> Array:
    """One value for each design. Flags stay flags, and all else becomes floats."""
    if count == 1 and isinstance(values, float):
        return np.array([values])  # several times as fast as `np.full`
    column = np.asarray(values)
    if column.dtype is not _FLOAT and column.dtype != bool:
        column = column.astype(float, copy=False)
    return column if column.shape == (count,) else np.full(count, column)


def priced(study: Study, designs: Designs, totals: Mapping[str, Array]) -> dict[str, Array]:
    """All results, from the physical totals and from this study's prices and limits."""
    return _priced(study, study.spec_at(designs), totals)


def _priced(study: Study, spec: Spec, totals: Mapping[str, Array]) -> dict[str, Array]:
    count = len(totals[names.LPSP])
    # NumPy computes with a single number several times as fast as with an array of one number.
    costs = spec.price({name: own[0] for name, own in totals.items()} if count == 1 else totals)
    results = {**totals, **{name: _column(values, count) for name, values in costs.items()}}
    check_limits(study, results)
    results[names.FEASIBLE] = _column(within(spec.limits, results), count)
    return in_order(spec, results)


def check_limits(study: Study, results: Collection[str]) -> None:
    refuse(
        f"{study.source}: objective.limits.{name} is not a result that every design of this plant "
        f"has. {suggest(name, results)}"
        for name in study.spec.limits
        if name not in results
    )


def in_order(spec: Spec, results: Mapping[str, Value]) -> dict[str, Value]:
    """The plant's results first, then each component's."""
    return {name: results[name] for name in _usual_order(tuple(spec.components), tuple(results))}


@functools.lru_cache(maxsize=256)
def _usual_order(components: tuple[str, ...], results: tuple[str, ...]) -> tuple[str, ...]:
    every = (pattern.format(name=name) for name in ("", *components) for pattern in RESULTS)
    given = set(results)
    return tuple(dict.fromkeys([*(name for name in every if name in given), *results]))


def all_results(study: Study, designs: Designs, count: int) -> dict[str, Array]:
    """Simulate and price the designs."""
    if count == 1 and not study.setup_variables:  # nothing to sort, and one `spec` serves for both
        spec = study.spec_at(designs)
        with at(study.source):
            totals = _group_totals(study, spec, study.prepared(), 1)
        return _priced(study, spec, {name: _column(own, 1) for name, own in totals.items()})
    return priced(study, designs, physical_totals(study, designs, count))


def shared_results(study: Study, designs: Designs, count: int) -> dict[str, Array]:
    """Give `all_results` for designs that other scenarios of a sweep will ask for too.

    Scenarios that differ only in prices simulate the designs once.
    """
    simulate = functools.partial(physical_totals, study, designs, count)
    return priced(study, designs, _memo_of(study, designs).get(("totals", count), simulate))


def check_machines(study: Study) -> None:
    """Refuse a study in which even the largest machine is too small for its mean demand."""
    without_end = {variable.key: _ANY_SIZE for variable in study.variables if variable.automatic}
    spec = study.spec.with_values({**corners(study.variables), **without_end})
    inputs = study.prepared().inputs
    with at(study.source):
        refuse(demands.series_problems(spec.plant, inputs))


def result_names(study: Study) -> list[str]:
    """The results of the study. This prepares the series and compiles, but simulates nothing."""
    found = study.memo.get(("result names", study.variables), lambda: _checked_names(study))
    # Like prices, limits differ between the scenarios that share a memo.
    check_limits(study, [name for name in found if name != names.FEASIBLE])
    return list(found)


def _checked_names(study: Study) -> list[str]:
    with at(study.source):
        spec = study.spec.with_values(corners(study.variables))
        prepared = study.prepared()
        inputs = prepared.periods[0][1].inputs if prepared.periods else prepared.inputs
        refuse(spec.dispatch.series_problems(inputs))
    check_machines(study)
    return list(all_results(study, {v.name: np.empty(0) for v in study.variables}, 0))


def survival_of(study: Study, design: Mapping[str, float], survival_share: Numbers) -> Survival:
    """How long one design survives each outage, in the year that gives its `survival_share`."""
    return survival_in(*years_of(study, design), survival_share)


def extra_results(study: Study, design: Mapping[str, float], results: Totals) -> dict[str, float]:
    """The results that only a chosen design gets."""
    extra = _strategy_results(study, design, results)
    if study.spec.resilience is not None:
        survival = survival_of(study, design, results[names.SURVIVAL_SHARE])
        extra[names.MEAN_SURVIVAL_H] = survival.mean_h
    return extra


def _strategy_results(
    study: Study, design: Mapping[str, float], results: Totals
) -> dict[str, float]:
    """The strategy's extra results for one chosen design. Over several years, their means."""
    if study.spec.ageing_keys or study.spec.has_weather_years:
        return _extra_results_of_years(*years_of(study, design), _memo_of(study, design))
    if study.spec.periods:
        return _whole_year_results(study, design)
    spec, prepared = one_design(study, design)
    further = spec.dispatch.extra_results(
        spec.plant, prepared, dict(results), _memo_of(study, design)
    )
    return {name: float(np.ravel(value)[0]) for name, value in further.items()}


def _whole_year_results(study: Study, design: Mapping[str, float]) -> dict[str, float]:
    """Check a design that was chosen on representative periods, unless that is too slow."""
    whole_year = study.whole_year()
    if whole_year is None:
        return {}
    try:
        found = shared_results(whole_year, {name: np.array([x]) for name, x in design.items()}, 1)
    except InputError:  # such as too many forecasts, which the periods were meant to avoid
        return {names.WHOLE_YEAR_ANNUAL_COST: np.nan, names.WHOLE_YEAR_LPSP: np.nan}
    return {
        names.WHOLE_YEAR_ANNUAL_COST: found[names.ANNUAL_COST].item(),
        names.WHOLE_YEAR_LPSP: found[names.LPSP].item(),
    }


def _extra_results_of_years(spec: Spec, years: list[Year], memo: Memo) -> dict[str, float]:
    found: list[Results] = []
    for place, year in enumerate(years):
        results = year.totals | spec.price_one_year(year.totals)
        figures: Results = {name: np.asarray(value).item() for name, value in results.items()}
        of_year = memo.under("year", place)
        found.append(spec.dispatch.extra_results(year.plant, year.prepared, figures, of_year))
    return {name: float(np.mean(np.array([own[name] for own in found]))) for name in found[0]}
