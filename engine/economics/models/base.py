"""What every economic model shares: the plant's cost items, and the results made of them."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.base import Component, ComponentTotals
from hybridsize.engine.declare import (
    Array,
    Numbers,
    Registry,
    Results,
    Section,
    Totals,
    key,
    price_key,
    ratio,
)
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.plant import Plant


class Account(NamedTuple):
    """The costs of one component. Without a component, the costs of the project as a whole."""

    component: Component | None
    items: list[CostItem]
    life_years: Numbers = np.inf
    carbon_kg: Numbers = 0.0


class Economics(Section):
    """Keys of every economic model. All prices are in today's money, and before tax."""

    model: str = key("The economic model")
    currency: str = key(
        "The currency of all prices. It is only a label: nothing is converted",
        "",
        "EUR",
        max_length=12,
    )
    fixed_cost_per_year: float = price_key(
        "Yearly costs that do not depend on the design, such as staff", "{currency}/year"
    )
    carbon_price_per_t: float = price_key("Price of carbon dioxide", "{currency}/t")
    unserved_price_per_kwh: float = price_key("Price of unserved energy", "{currency}/kWh")

    def plant_problems(self, plant: Plant) -> Iterator[str]:
        yield from ()

    def per_year(self, item: CostItem) -> Numbers:
        """An item's part of the annual cost."""
        raise NotImplementedError

    def summary(self, annual_cost: Numbers) -> Results:
        return {}

    @property
    def after_tax_share(self) -> float:
        """The share of a revenue that is left after tax, and of a cost that the owner bears."""
        return 1.0

    def break_even_price(self, annual_cost: Numbers, yearly_amount: Numbers) -> Array:
        """The price per unit, such as `lcoe`, whose revenue after tax pays the annual cost."""
        return ratio(annual_cost / self.after_tax_share, yearly_amount, np.inf)

    def tax_items(self, component: Component | None, items: list[CostItem]) -> list[CostItem]:
        """The tax savings that follow from the first purchase among `items`."""
        return []

    def project_items(self, totals: Totals) -> Iterator[CostItem]:
        if self.fixed_cost_per_year:
            yield CostItem("other", self.fixed_cost_per_year)
        if self.unserved_price_per_kwh:
            yield CostItem("unserved", self.unserved_price_per_kwh * totals[names.UNSERVED_KWH])

    def accounts(
        self, plant: Plant, totals: Totals, others: Iterable[CostItem]
    ) -> Iterator[Account]:
        """Every cost, from physical totals alone. `others` belong to no component."""
        items = [*others, *self.project_items(totals)]
        yield Account(None, items + self.tax_items(None, items))
        for name, component in plant.components.items():
            own_totals = ComponentTotals(name, totals)
            lives = [np.inf, *component.lives(own_totals)]
            life_years: Numbers = functools.reduce(np.minimum, lives)
            items = list(component.cost_items(own_totals, life_years))
            carbon_kg = component.carbon_kg(own_totals)
            if self.carbon_price_per_t and component.carbon_key:
                items.append(CostItem("carbon", self.carbon_price_per_t / 1000 * carbon_kg))
            yield Account(
                component, items + self.tax_items(component, items), life_years, carbon_kg
            )

    def price(self, plant: Plant, totals: Totals, others: Iterable[CostItem]) -> Results:
        """Costs, carbon and lives."""
        costs = self.summed(self.accounts(plant, totals, others), totals[names.SERVED_KWH])
        return costs | self.hydrogen_cost(costs, totals, names.HYDROGEN_SERVED_KG)

    def hydrogen_cost(self, costs: Results, totals: Totals, served: str) -> Results:
        """`lcoh`, where there is a hydrogen demand. `served` names the total that divides."""
        if served not in totals:
            return {}
        return {names.LCOH: self.break_even_price(costs[names.ANNUAL_COST], totals[served])}

    def summed(self, accounts: Iterable[Account], served_kwh: Numbers) -> Results:
        """The results of the plant and of each component, from their cost items."""
        by_component: Results = {}
        annual_cost: Numbers = 0.0
        capital_cost: Numbers = 0.0
        fuel_cost: Numbers = 0.0
        carbon_kg: Numbers = 0.0
        for account in accounts:
            component = account.component
            own_annual_cost = sum(map(self.per_year, account.items))
            annual_cost = annual_cost + own_annual_cost
            for item in account.items:
                if item.kind == "fuel":
                    fuel_cost = fuel_cost + item.amount
                elif item.kind == "grant":
                    capital_cost = capital_cost - item.amount
                elif item.kind == "purchase":
                    installed = component.installed(item.amount) if component else item.amount
                    capital_cost = capital_cost + installed
            if component:
                by_component[component.result(names.ANNUAL_COST)] = own_annual_cost
                by_component[component.result(names.LIFETIME_YEARS)] = account.life_years
                carbon_kg = carbon_kg + account.carbon_kg
        return {
            names.ANNUAL_COST: annual_cost,
            **self.summary(annual_cost),
            names.LCOE: self.break_even_price(annual_cost, served_kwh),
            names.CAPITAL_COST: capital_cost,
            names.FUEL_COST: fuel_cost,
            names.CARBON_KG: carbon_kg,
            **by_component,
        }


ECONOMICS = Registry[Economics]("hybridsize.engine.economics.models", "model")
