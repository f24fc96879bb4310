"""What makes a design feasible, and what makes one better than another."""

import functools
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from hybridsize.engine import names
from hybridsize.engine.declare import FRACTION, Section, key, ratio

_ROUNDING = 1e-12
_FAR = 1e12  # the largest miss: that of a value that is infinite or NaN


class Limit(Section):
    """Bounds on a result variable."""

    min: float | None = key("Least value allowed", "", None, role="price")
    max: float | None = key("Greatest value allowed", "", None, role="price")

    def problems(self) -> Iterator[str]:
        if self.min is None and self.max is None:
            yield "min or max is needed. Give at least one."
        elif self.min is not None and self.max is not None and self.min > self.max:
            yield f"min is {self.min:g}, above max, so no design could meet both. Lower it."

    def _bounds(self) -> Iterator[tuple[float, float]]:
        """Each bound that is set, with the signed scale of a miss."""
        for bound, sign in ((self.min, -1), (self.max, 1)):
            if bound is not None:
                yield bound, sign * (abs(bound) or 1.0)

    def met_by(self, value: Any) -> Any:
        """Whether values lie inside, give or take rounding. NaN does not."""
        sides = (
            (np.less_equal if scale > 0 else np.greater_equal)(value, bound + _ROUNDING * scale)
            for bound, scale in self._bounds()
        )
        return functools.reduce(np.logical_and, sides)

    def missed_by(self, value: Any) -> Any:
        """How far values lie outside, relative to the bound (absolute for a bound of zero)."""
        misses = ((value - bound) / scale for bound, scale in self._bounds())
        return np.where(
            self.met_by(value), 0.0, np.fmin(functools.reduce(np.maximum, misses), _FAR)
        )

    def __str__(self) -> str:
        bounds = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Objective(Section):
    """The best design has the least `annual_cost + (ρ − 1) · fuel_cost` within the limits."""

    rho: Annotated[list[Annotated[float, Field(ge=0)]], BeforeValidator(_listed)] = key(
        "Fuel penalties to choose for; 1 is the true cost", "1", [1.0], role="price", min_length=1
    )
    max_lpsp: float = key("Greatest share of time with unserved load", FRACTION, 0.0, role="price")
    minimise: Literal["annual_cost", "lcoe"] = key(
        "`lcoe` divides the objective by the energy served", "", names.ANNUAL_COST, role="price"
    )
    limits: dict[str, Limit] = key(
        "Limits on any results, such as `renewable_share = { min = 0.9 }`", "", {}, role="price"
    )

    _served: str = names.SERVED_KWH  # what `lcoe` divides by

    def over_years(self) -> Self:
        """For a study that simulates every year."""
        copy = self.model_copy()
        copy._served = names.SERVED_KWH + names.LEVELISED
        return copy

    def problems(self) -> Iterator[str]:
        if len(set(self.rho)) < len(self.rho):
            yield "rho holds a value twice. Give each once."
        if names.LPSP in self.limits:
            yield "limits.lpsp would stand beside max_lpsp. Use max_lpsp alone."

    @property
    def reads(self) -> tuple[str, ...]:
        """The results that `value` needs."""
        served = [self._served] if self.minimise == names.LCOE else []
        return names.ANNUAL_COST, names.FUEL_COST, *served

    def value(self, results: Mapping[str, Any], rho: Any) -> Any:
        return self._scaled(
            results[names.ANNUAL_COST] + (rho - 1) * results[names.FUEL_COST], results
        )

    def per_rho(self, results: Mapping[str, Any]) -> Any:
        """How much `value` rises with each unit of ρ."""
        return self._scaled(results[names.FUEL_COST], results)

    def _scaled(self, cost: Any, results: Mapping[str, Any]) -> Any:
        return ratio(cost, results[self._served], np.inf) if self.minimise == names.LCOE else cost


def violation(limits: Mapping[str, Limit], results: Mapping[str, Any]) -> Any:
    """A finite measure of how far designs miss their limits: zero for the feasible ones."""
    return sum(limit.missed_by(results[name]) for name, limit in limits.items())


def within(limits: Mapping[str, Limit], results: Mapping[str, Any]) -> Any:
    """Whether designs meet every limit."""
    met = (limit.met_by(results[name]) for name, limit in limits.items())
    return functools.reduce(np.logical_and, met, np.True_)
