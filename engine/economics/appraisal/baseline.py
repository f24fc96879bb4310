"""The baseline, which is the plant that the client would run instead, and returns against it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.backup import Backup, Generator
from hybridsize.engine.components.base import Component, Renewable
from hybridsize.engine.components.flexible_load import FlexibleLoad
from hybridsize.engine.components.grid import EXPORT_KWH, IMPORT_KWH
from hybridsize.engine.components.hydrogen import Electrolyser, HydrogenTank
from hybridsize.engine.declare import Array
from hybridsize.engine.economics.appraisal.cash_flow import CashTable, missing_figures, returns
from hybridsize.engine.economics.appraisal.payments import Row, cash_table
from hybridsize.engine.errors import InputError
from hybridsize.engine.objective import violation
from hybridsize.engine.series.demands import HYDROGEN_LOAD
from hybridsize.engine.series.inputs import LOAD
from hybridsize.engine.series.model import WARNING
from hybridsize.engine.simulation import batch
from hybridsize.engine.study.money import baseline_settings, size_key
from hybridsize.engine.study.spec import Spec
from hybridsize.engine.study.study import Study
from hybridsize.engine.study.variables import Variable

Settings = dict[str, object]  # values by dotted study key
Finder = Callable[[Study, Settings], Row | None]

_LOW_LOAD = 0.3  # of a generator's rating; a lower mean load gets a warning
_BLOCK = 32_768  # designs that are simulated at once
_EXHAUSTIVE_NS = 3e9  # of simulation; a search that would take longer is by evolution
_ALWAYS_EXHAUSTIVE = 1000  # designs; evolution would try as many
_SIZES_PER_GRID, _NARROWINGS = 32, 3  # these find one size to a 6,750th of its range
_INFEASIBLE = 1e30  # above any objective
_GIVE_SIZES = "Give its sizes in [baseline]"


class Baseline(NamedTuple):
    """The plant against which the saving, the payback and the IRR are measured."""

    flow: CashTable | None  # None if there is no baseline
    notice: str  # what the baseline is, or why there is none
    row: Row | None = None  # its sizes and results
    warnings: tuple[str, ...] = ()  # reasons why the comparison may flatter the design


NOT_SOUGHT = Baseline(None, "")  # stands in where no figure needs a baseline


def _is_conventional(part: Component) -> bool:
    """Tell whether a component is the grid, or a source that buys fuel."""
    return part.type == "grid" or (isinstance(part, Backup) and part.buys_fuel)


def _needed(spec: Spec, given: Mapping[str, object]) -> set[str]:
    """Name the components that the demands need, or that the equipment in `[baseline]` needs."""
    plant = spec.plant

    def any_is_given(parts: Sequence[Component]) -> bool:
        return any(given.get(size_key(part)) for part in parts)

    on_dc: list[Component] = [p for p in plant.of_kind(Renewable).values() if plant.is_on_dc(p)]
    if plant.battery:
        on_dc.append(plant.battery)
    hydrogen: list[Component] = [*plant.of_kind(Electrolyser, HydrogenTank).values()]
    hydrogen += [backup for backup in plant.backups if not backup.buys_fuel]

    needed = {part.name for part in hydrogen} if any_is_given(hydrogen) else set()
    needed |= set(plant.of_kind(FlexibleLoad))
    if HYDROGEN_LOAD in spec.series:
        needed |= set(plant.of_kind(Electrolyser, HydrogenTank))
    if plant.inverter and any_is_given(on_dc):
        needed.add(plant.inverter.name)
    return needed


def _settings(study: Study) -> Settings:
    """Return the keys that turn a study into the study of its baseline's candidates."""
    parts = study.spec.components.values()
    given = baseline_settings(study.spec, study.variables)
    needed = _needed(study.spec, given)
    removed = [part for part in parts if not _is_conventional(part) and part.name not in needed]
    settings: Settings = {size_key(part): 0 for part in removed}
    settings |= given
    # The other variables of an absent component have no effect, so each takes one value.
    absent = tuple(f"components.{p.name}." for p in parts if settings.get(size_key(p)) == 0)
    without_effect = {v.key: v.setting(v.low) for v in study.variables if v.key.startswith(absent)}
    return {**without_effect, **settings}


def _obstacle(study: Study) -> str | None:
    """Return the reason why a study can have no baseline, or None."""
    spec = study.spec
    strategy, parts = spec.dispatch.strategy, spec.components.values()
    if any(part.size is None for part in parts):
        return f"{strategy} finds sizes itself"
    if spec.baseline:
        return None
    needed = tuple(kind for slot in spec.dispatch.slots if slot.least for kind in slot.kinds)
    if essential := [p.name for p in parts if isinstance(p, needed) and not _is_conventional(p)]:
        return f"{strategy} is not made to run without {essential[0]}. {_GIVE_SIZES}"
    if not any(map(_is_conventional, parts)):
        return "the study has no grid and no source that buys fuel. Add one, or give a [baseline]"
    return None


def _allowed(variable: Variable, values: Array) -> Array:
    """Move the values that `or_zero` leaves out to zero or to the smallest size."""
    if variable.smallest is None:
        return values.copy()
    return np.where(values < variable.smallest / 2, 0.0, np.maximum(values, variable.smallest))


class _Search:
    """A search of the candidates. The best misses the limits least, and then costs least."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.best_rank = (math.inf, math.inf)
        self.best_row: Row = {}

    def score(self, designs: dict[str, Array], count: int) -> Array:
        """Simulate some designs, remember the best, and return their scores. Lower is better."""
        spec, results = self.study.spec, batch.shared_results(self.study, designs, count)
        missed = violation(spec.limits, results)
        cost = np.fmin(spec.objective.value(results, 1.0), _INFEASIBLE)
        best = np.lexsort((cost, missed))[0]
        if (missed[best], cost[best]) < self.best_rank:
            self.best_rank = missed[best], cost[best]
            self.best_row = {name: values[best] for name, values in (results | designs).items()}
        return np.where(missed > 0, _INFEASIBLE * (1 + missed), cost)

    def try_all(self, count: int) -> None:
        """Simulate every combination of the variables' values."""
        variables = self.study.variables
        shape = [1, *(v.count for v in variables)]  # the 1 lets a study have no variables
        for start in range(0, count, _BLOCK):
            cells = np.arange(start, min(start + _BLOCK, count))
            places = np.unravel_index(cells, shape)[1:]
            designs = {v.name: v.at(place) for v, place in zip(variables, places, strict=True)}
            self.score(designs, len(cells))

    def narrow_down(self) -> None:
        """Search one continuous size on a few grids, each between the neighbours of the best."""
        (variable,) = self.study.variables
        low, high = variable.first, variable.high
        for _ in range(_NARROWINGS):
            sizes = np.linspace(low, high, _SIZES_PER_GRID - 1)
            tried = np.append(sizes, variable.low)  # with `or_zero`, zero lies outside the grid
            best = int(self.score({variable.name: tried}, len(tried))[:-1].argmin())
            low, high = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]

    def evolve(self) -> None:
        """Search by SciPy's differential evolution, with a fixed seed."""
        from scipy.optimize import differential_evolution

        variables = self.study.variables

        def scores(points: Array) -> Array:
            along = zip(variables, points, strict=True)
            designs = {v.name: _allowed(v, x) if v.continuous else v.at(x) for v, x in along}
            return self.score(designs, points.shape[1])

        differential_evolution(
            scores,
            [(v.low, v.high) if v.continuous else (0, v.count - 1) for v in variables],
            integrality=[not v.continuous for v in variables],
            popsize=max(32 // len(variables), 4),
            maxiter=80,
            tol=1e-7,
            seed=0,
            polish=False,
            vectorized=True,
            updating="deferred",
        )


def _searched(candidates: Study) -> tuple[Row, bool]:
    """Return the best candidate, and whether every candidate was tried."""
    search, spec = _Search(candidates), candidates.spec
    count = math.prod(math.inf if v.continuous else v.count for v in candidates.variables)
    prepared = candidates.prepared()
    year_ns = prepared.inputs.timeline.steps * spec.dispatch.step_ns + 500
    years = spec.simulated_years * max(len(prepared.weather_years), 1)
    affordable = _EXHAUSTIVE_NS / (year_ns * years)
    tries_all = count <= max(_ALWAYS_EXHAUSTIVE, affordable)
    if tries_all:
        search.try_all(int(count))
    elif [v.automatic and v.continuous for v in candidates.variables] == [True]:
        search.narrow_down()
    else:
        search.evolve()
    return search.best_row, tries_all


def _described(candidates: Study, row: Row) -> str:
    """Name the baseline's equipment, as in `25 kW of diesel`."""
    words = []
    for name, part in candidates.spec.components.items():
        size = float(row[part.result(part.size_name)])
        unit = {"kw": "kW", "kwh": "kWh"}.get(part.size_unit, part.size_unit)
        if math.isinf(size):
            words.append(f"the {part.type}")
        elif size > 0:
            words.append(f"{size:,.6g} {unit} of {name}")
        elif part.type == "grid" and float(row[part.result(names.ANNUAL_COST)]):
            words.append("a grid connection that imports nothing")
    return " and ".join(words) or "no plant at all"


def _useful_share(candidates: Study, row: Row) -> float:
    """Return the share of the fuelled sources' output that is not curtailed.

    A generator at its minimum load makes more than the load takes. No result holds that excess
    alone, but `renewable_share` leaves it out of the bought energy.
    """
    plant, load = candidates.spec.plant, candidates.spec.series.get(LOAD)
    output_kwh = sum(
        float(row[backup.result(names.ENERGY_KWH)]) for backup in plant.backups if backup.buys_fuel
    )
    delivered_kwh = float(row[names.SERVED_KWH]) / (load.converter_efficiency if load else 1)
    imported_kwh = 0.0
    if plant.grid:
        delivered_kwh += float(row[plant.grid.result(EXPORT_KWH)])
        imported_kwh = float(row[plant.grid.result(IMPORT_KWH)])
    useful_kwh = (1 - float(row[names.RENEWABLE_SHARE])) * delivered_kwh - imported_kwh
    return min(max(useful_kwh / output_kwh, 0), 1) if output_kwh else 1


def _low_load_warnings(candidates: Study, row: Row) -> Iterator[str]:
    """Warn of each generator whose mean useful output, while it runs, is under 30% of its rating.

    Such a baseline burns more fuel and wears faster than the plant that a client would really run.
    """
    spec = candidates.spec.with_values({v.key: float(row[v.name]) for v in candidates.variables})
    for name, generator in spec.plant.of_kind(Generator).items():
        # Staged units count their running hours per unit, so this product holds for them too.
        rated_kw = (
            float(row[generator.result(generator.size_name)]) * generator.converter_efficiency
        )
        rated_kwh = rated_kw * float(row.get(generator.result(names.RUNNING_H), 0))
        if not rated_kwh > 0:
            continue
        useful_kwh = float(row[generator.result(names.ENERGY_KWH)]) * _useful_share(candidates, row)
        mean_load = round(float(useful_kwh / rated_kwh), 9)
        if mean_load < _LOW_LOAD:
            yield (
                f"The baseline's generator, {name}, runs at only {math.floor(100 * mean_load)}% of "
                "its rating on average. A smaller generator, or several staged units, may cost "
                "much less to run. The saving and the IRR would then be lower, and the payback "
                "longer. Check that the client would really use this baseline."
            )


def _candidates(study: Study, settings: Settings) -> Study:
    """Return the study of the baseline's candidates. Its variables keep their names."""
    candidates = study.variant(settings | {"baseline": {}, "objective.rho": 1})
    # The ends that suit the study's own optimum may be too low for a plant without renewables.
    ranges = candidates.with_upper_ends({}).starting_ranges
    name_of = {variable.key: variable.name for variable in study.variables}
    candidates.variables = tuple(replace(v, name=name_of[v.key]) for v in ranges)
    return candidates


def _missed_limits(candidates: Study, row: Row) -> str:
    """Describe the limits that a candidate misses. The text is empty if it is feasible."""
    return " and ".join(
        f"{name} is {float(row[name]):.4g}, but must be {limit}"
        for name, limit in candidates.spec.limits.items()
        if not limit.met_by(row[name])
    )


def _shared_costs(candidates: Study, settings: Settings) -> list[str]:
    """Name the project's own costs that the baseline pays because `[baseline]` is silent."""
    economics = dict(candidates.spec.economics)
    return [
        key
        for key in ("fixed_capital", "fixed_cost_per_year")
        if economics[key] and f"economics.{key}" not in settings
    ]


def baseline_of(study: Study, stored: Finder | None = None) -> Baseline:
    """Find one scenario's best design at the true cost with only the grid and bought fuel.

    `stored` receives the candidates' study and the keys that made it. If it returns the best
    candidate, nothing is simulated.
    """
    if obstacle := _obstacle(study):
        return Baseline(None, f"There is no baseline, and so no IRR or payback: {obstacle}.")
    settings = _settings(study)
    try:
        candidates = _candidates(study, settings)
        row = stored(candidates, settings) if stored else None
        row, tried_all = _searched(candidates) if row is None else (row, True)
        plant, missed = _described(candidates, row), _missed_limits(candidates, row)
        flow = None if missed and not study.spec.baseline else cash_table(candidates, row)
    except InputError as error:
        return Baseline(None, f"There is no baseline, as it cannot be simulated: {error}")
    if flow is None:
        return Baseline(
            None,
            "There is no baseline, and so no IRR or payback: no design without renewables and "
            f"storage is feasible. The closest is {plant}, whose {missed}. {_GIVE_SIZES}.",
        )
    notice = f"The baseline for IRR and payback is {plant}"
    notice += "." if tried_all else ", the best that a search of its ranges found."
    if missed:
        notice += f" It is not feasible: its {missed}."
    if shared := _shared_costs(candidates, settings):
        notice += f" It pays {' and '.join(shared)} too, unless [baseline] gives another."
    return Baseline(flow, notice, row, tuple(_low_load_warnings(candidates, row)))


def compared(
    study: Study, row: Row, baseline: Baseline, flow: CashTable | None = None
) -> tuple[dict[str, float], list[str]]:
    """Return a design's figures against the baseline, and the notices and warnings on them.

    Give the design's cash table as `flow` if that is already known.
    """
    if baseline.flow is None:
        return dict.fromkeys(names.AGAINST_BASELINE, math.nan), []
    if row[names.FEASIBLE]:
        figures = returns(flow or cash_table(study, row), baseline.flow)
    else:
        figures = dict.fromkeys(names.RETURNS, (math.nan, "the design is not feasible"))
    values = {name: value for name, (value, _) in figures.items()}
    remarks = missing_figures(figures)
    remarks += [WARNING + warning for warning in baseline.warnings]
    return {names.BASELINE_NPC: baseline.flow.npc, **values}, remarks
