"""Costs and lifetimes, as array arithmetic on a simulation's totals."""

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridsize.engine.components.base import Component, ratio
from hybridsize.engine.declare import Registry, Section, Values, key

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


class Economics(Section):
    """Keys of every economic model."""

    model: str = key("The economic model")
    currency: str = key("Label of all prices; nothing is converted", "", "EUR", max_length=12)

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        yield from ()

    def annual_cost(self, component: Component, use: Values, life_years: Any) -> Any:
        """One component's cost per year, without fuel."""
        raise NotImplementedError

    def summary(self, annual_cost: Any) -> Values:
        return {}


ECONOMICS = Registry[Economics](__name__, "model")


@ECONOMICS.register("discounted")
class Discounted(Economics):
    """Net present cost with replacements and salvage, as in HOMER and Microgrids.py."""

    years: int = key("Length of the project", "year", role="price", ge=1, le=1000)
    discount_rate: float = key("Real discount rate", "fraction", role="price", gt=-0.5)

    def _present_worth(self, interval_years: Any, payments: Any) -> Any:
        """Of 1 paid at the end of each of several intervals: a geometric sum."""
        decay = np.log1p(self.discount_rate) * interval_years
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(decay == 0, payments, -np.expm1(-decay * payments) / np.expm1(decay))

    def annual_cost(self, component: Component, use: Values, life_years: Any) -> Any:
        lives_used = self.years / life_years
        replacements = np.maximum(np.ceil(lives_used - 1e-12) - 1, 0)
        replaced = self._present_worth(np.minimum(life_years, self.years), replacements)
        salvaged = (replacements + 1 - lives_used) * (1 + self.discount_rate) ** -self.years
        shares = 1 + component.replacement_share * replaced - component.salvage_share * salvaged
        annuity = self._present_worth(1, self.years)
        return component.capital(use) * (shares / annuity) + component.upkeep_per_year(use)

    def summary(self, annual_cost: Any) -> Values:
        return {"npc": annual_cost * self._present_worth(1, self.years)}


@ECONOMICS.register("straight_line")
class StraightLine(Economics):
    """Each component is written off evenly over its life (Saidi 2018, table 2)."""

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        for name, component in spec.components.items():
            if component.life_years is None:
                yield (
                    f"components.{name}.life_years is missing. Straight-line economics needs it, "
                    "or the price could be written off over centuries."
                )

    def annual_cost(self, component: Component, use: Values, life_years: Any) -> Any:
        extras = (1 + component.installation_share) * (1 + component.upkeep_share)
        return component.capital(use) * extras / life_years


class _Use(dict[str, Any]):
    """One component's totals, without its name in front. Each is fetched only if it is used."""

    def __init__(self, name: str, totals: Mapping[str, Any]) -> None:
        self._prefix, self._totals = f"{name}_", totals

    def __missing__(self, key: str) -> Any:
        return self._totals[self._prefix + key]

    def __contains__(self, key: object) -> bool:
        return f"{self._prefix}{key}" in self._totals


def price(plant: "Spec", totals: Mapping[str, Any]) -> Values:
    """Every result that depends on a `price` key, from physical totals alone."""
    parts: Values = {}
    other_cost, results = plant.dispatch.price(plant, totals)
    annual_cost, fuel_cost = other_cost, 0.0
    for name, component in plant.components.items():
        use = _Use(name, totals)
        life_years = functools.reduce(np.minimum, component.lives(use), np.float64(np.inf))
        fuel = component.fuel_cost(use)
        cost = plant.economics.annual_cost(component, use, life_years) + fuel
        parts |= {f"{name}_annual_cost": cost, f"{name}_lifetime_years": life_years}
        annual_cost, fuel_cost = annual_cost + cost, fuel_cost + fuel
    return {
        "annual_cost": annual_cost,
        **plant.economics.summary(annual_cost),
        "lcoe": ratio(annual_cost, totals["served_kwh"], np.inf),
        "fuel_cost": fuel_cost,
        **results,
        **parts,
    }
