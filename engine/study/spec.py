"""A study's validated settings."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

from hybridsize.engine import names
from hybridsize.engine.components.base import Component, ComponentTotals
from hybridsize.engine.components.grid import BILL
from hybridsize.engine.declare import (
    PLAIN_TYPES,
    Meaning,
    Numbers,
    Results,
    Section,
    Totals,
    key,
    meanings,
)
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.economics.models import levelised
from hybridsize.engine.economics.models.base import Economics
from hybridsize.engine.economics.models.discounted import Discounted
from hybridsize.engine.economics.models.financing import Finance
from hybridsize.engine.forecasts.base import Forecast
from hybridsize.engine.names import RESULTS, TRACES, WEIGHTED, Quantity
from hybridsize.engine.objective import Limit, Objective
from hybridsize.engine.plant import Plant
from hybridsize.engine.resilience import Resilience
from hybridsize.engine.searches.base import GridSettings, SearchSettings
from hybridsize.engine.series.inputs import LOAD
from hybridsize.engine.series.model import Site
from hybridsize.engine.series.periods import Periods
from hybridsize.engine.series.source import Source
from hybridsize.engine.strategies.base import Prepared, Strategy
from hybridsize.engine.strategies.standard import survival

# Any one of these keys makes the study simulate every year of the project.
_AGEING_KEYS = ("growth_per_year", "degradation_per_year", "end_of_life_capacity")
# The keys of [economics] that weight one year against another.
_YEAR_WEIGHT_KEYS = (
    *("years", "discount_rate", "nominal_discount_rate", "inflation"),
    *("fuel_escalation", "grid_escalation"),
)


@functools.cache
def _ageing_keys_of(table: type[Section]) -> tuple[str, ...]:
    return tuple(name for name in _AGEING_KEYS if name in meanings(table))


@functools.lru_cache(maxsize=256)
def _at_most(bound: float) -> Limit:
    return Limit(max=bound)


class Spec(Section):
    """The tables of a study file.

    Each design variable holds its lowest value, until `with_values` gives it other values.
    """

    name: str = key("Title of the study", "", "")
    description: str = key("What the study is for", "", "")
    site: Site = key("The place", "", Site())
    series: dict[str, Source] = key("Load, weather and given outputs, by name")
    components: dict[str, Component] = key("The plant, under names of your choice")
    dispatch: Strategy = key("The energy-management strategy")
    forecast: Forecast | None = key(
        "For strategies that look ahead; by default `perfect`", "", None
    )
    periods: Periods | None = key("Simulate representative periods only", "", None)
    resilience: Resilience | None = key(
        "Outages of the grid that a design should survive", "", None
    )
    economics: Economics = key("How costs add up")
    finance: Finance | None = key(
        "Revenue and a loan, for the investor's view of each chosen design", "", None, role="price"
    )
    objective: Objective = key("What makes a design the best", "", Objective())
    baseline: dict[str, float] = key(
        "Sizes of the plant that the client would run without the project, such as "
        "`diesel_size_kw = 80`",
        "",
        {},
        role="price",
    )
    search: SearchSettings = key("How designs are tried", "", GridSettings())

    @property
    def plant(self) -> Plant:
        return Plant(self.components)

    @property
    def present(self) -> set[str]:
        """The study's tables, its series and the types of its components, for `Section.unread`."""
        tables = {name for name, table in vars(self).items() if table}
        series = {f"series.{name}" for name in self.series}
        return tables | series | {part.type for part in self.components.values()}

    @property
    def ageing_keys(self) -> dict[str, Numbers]:
        """The keys for growth and ageing that are given, with their values, by dotted key."""
        if not isinstance(self.economics, Discounted):
            return {}
        groups: dict[str, Mapping[str, Section]] = {
            "series": {LOAD: self.series[LOAD]} if LOAD in self.series else {},
            "components": self.components,
        }
        found = {}
        for group, tables in groups.items():
            for name, table in tables.items():
                values = vars(table)
                for key_name in _ageing_keys_of(type(table)):
                    if values.get(key_name) is not None:
                        found[f"{group}.{name}.{key_name}"] = values[key_name]
        return found

    @property
    def simulated_years(self) -> int:
        return getattr(self.economics, "years", 1) if self.ageing_keys else 1

    @property
    def has_weather_years(self) -> bool:
        return self.objective.confidence is not None

    def step_ns(self, prepared: Prepared) -> float:
        """Return the rough time for one step of one design, with its outages."""
        strategy_ns = self.dispatch.step_ns_for(prepared)
        if self.resilience is None:
            return strategy_ns
        return strategy_ns + survival.step_ns(self.plant, self.resilience, prepared.inputs.timeline)

    def other_costs(self, totals: Totals) -> list[CostItem]:
        """Return the strategy's costs that belong to no component."""
        return self.dispatch.price(self.plant, totals)[0]

    def price(self, totals: Totals) -> Results:
        """Return every result that depends on a `price` key, from the physical totals alone."""
        costs = self.price_one_year(totals)
        if self.ageing_keys and isinstance(self.economics, Discounted):
            costs |= levelised.price(
                self.economics, self.plant, totals, self.other_costs, self.has_weather_years
            )
        return costs

    def price_one_year(self, totals: Totals) -> Results:
        """Return the priced results as if every year had these totals."""
        plant = self.plant
        other_costs, results = self.dispatch.price(plant, totals)
        if grid := plant.grid:
            results = results | grid.named({BILL: grid.bill(ComponentTotals(grid.name, totals))})
        return self.economics.price(plant, totals, other_costs) | results

    def warnings(self, chosen: Totals) -> Iterator[str]:
        """Reasons to distrust the chosen designs, from their results along ρ."""
        yield from self.dispatch.warnings(self.plant, chosen, self.objective.max_lpsp)
        if self.periods:
            yield from self.periods.warnings(chosen, self.objective.max_lpsp)

    def with_values(self, values: Mapping[str, object]) -> Self:
        """Return a copy in which dotted keys are replaced. The new values are not checked.

        Keys that this study's models do not have are skipped.
        """
        known = [dotted for dotted in values if self.meaning_of(dotted) is not None]
        return self.with_paths([(dotted.split("."), values[dotted]) for dotted in known])

    def meaning_of(self, dotted: str) -> Meaning | None:
        """Return a key's unit and role, or None if this study's models do not have the key."""
        node: object = self
        found = None
        for part in dotted.split("."):
            if isinstance(node, dict) and part in node:
                node = node[part]
            elif isinstance(node, Section) and part in (declared := meanings(type(node))):
                node, found = getattr(node, part), declared[part]
            else:
                return None
        return found

    def is_price(self, dotted: str) -> bool:
        """Say whether a key can change without a new simulation."""
        found = self.meaning_of(dotted)
        if found is None or found.role != "price":
            return False
        return not (self.dispatch.uses_price(self.plant, dotted) or self.needs_years(dotted))

    def needs_years(self, dotted: str) -> bool:
        """Say whether a `price` key affects the totals, because every year is simulated."""
        table, name, key = [*dotted.split("."), "", ""][:3]
        if table == "components" and key.startswith("life_") and name in self.components:
            part = self.components[name]
            affects_years = levelised.wears_by_use(part) or getattr(
                part, "degradation_per_year", None
            )
            return bool(affects_years and self.ageing_keys)
        return table == "economics" and name in _YEAR_WEIGHT_KEYS and bool(self.ageing_keys)

    @property
    def limits(self) -> dict[str, Limit]:
        """All limits that a feasible design meets, by result name."""
        lpsp = _at_most(self.objective.max_lpsp)
        return {names.LPSP: lpsp, **self.dispatch.limits, **self.objective.limits}

    @property
    def decisive(self) -> set[str]:
        """The results by which designs are compared."""
        return {*self.objective.reads, *self.limits}

    def quantities(self) -> dict[str, Quantity]:
        """Return the unit and meaning of every name that a result or a trace could have."""
        components = tuple(
            _Owner(name, part.fuel_unit, tuple(part.results.items()))
            for name, part in self.components.items()
        )
        quantities = _quantities(
            tuple(self.dispatch.results.items()),
            components,
            self.economics.currency,
            self.objective.minimise,
            simulates_every_year=bool(self.ageing_keys),
            has_weather_years=self.has_weather_years,
        )
        return dict(quantities)


def tables_by_place(tables: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """Yield a study's top-level tables with their dotted places. Each component counts as one."""
    for name, table in tables.items():
        if name == "components" and isinstance(table, dict):
            yield from ((f"components.{own}", part) for own, part in table.items())
        elif type(table) not in PLAIN_TYPES:
            yield name, table


_Patterns = tuple[tuple[str, Quantity], ...]  # names that may hold `{name}`, with their quantities


class _Owner(NamedTuple):
    """The load or a component, as far as the names and units of its results depend on it."""

    name: str
    fuel_unit: str
    own_results: _Patterns


@functools.lru_cache(maxsize=64)
def _quantities(
    strategy_results: _Patterns,
    components: tuple[_Owner, ...],
    currency: str,
    minimise: str,
    simulates_every_year: bool,
    has_weather_years: bool,
) -> Mapping[str, Quantity]:
    shared = {**RESULTS, **names.INTERIM, **TRACES, **dict(strategy_results)}
    objective_unit = RESULTS[minimise].unit.format(currency=currency)
    declared: list[tuple[str, Quantity]] = []
    for owner in (_Owner(LOAD, "", ()), *components):
        words = {
            "name": owner.name,
            "fuel": owner.fuel_unit,
            "currency": currency,
            "objective": objective_unit,
        }
        for pattern, quantity in (shared | dict(owner.own_results)).items():
            # The results of the whole plant are listed once, together with those of the load.
            if owner.name == LOAD or "{name}" in pattern:
                filled_in = Quantity(*(text.format(**words) for text in quantity))
                declared.append((pattern.format(**words), filled_in))
    quantities = dict(reversed(declared))  # where two have one name, the first counts

    endings = dict(WEIGHTED) if simulates_every_year else {}
    if has_weather_years:
        for ending, probability in names.PERCENTILES.items():
            endings[ending] = f"not exceeded in {probability:.0%} of years"
    for name, quantity in list(quantities.items()):
        what = quantity.meaning.partition(" (only")[0]
        for ending, how in endings.items():
            quantities.setdefault(name + ending, Quantity(quantity.unit, f"{what}, {how}"))
    return quantities
