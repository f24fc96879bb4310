"""What makes a design feasible, and what makes one better than another."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from hybridsize.engine.components.base import ratio
from hybridsize.engine.declare import FRACTION, Section, key

_ROUNDING = 1e-12


class Limit(Section):
    """Bounds on a result variable."""

    min: float | None = key("Least value allowed", "", None, role="price")
    max: float | None = key("Greatest value allowed", "", None, role="price")

    def problems(self) -> Iterator[str]:
        if self.min is None and self.max is None:
            yield "min or max is needed. Give at least one."
        elif self.min is not None and self.max is not None and self.min > self.max:
            yield f"min is {self.min:g}, above max, so no design could meet both. Lower it."

    def missed_by(self, value: Any) -> Any:
        """How far values lie outside, relative to the bound (absolute for a bound of zero)."""
        miss = np.zeros(np.shape(value))
        for bound, sign in ((self.min, -1), (self.max, 1)):
            if bound is not None:
                miss = np.maximum(miss, sign * (value - bound) / (abs(bound) or 1.0))
        return np.where(miss <= _ROUNDING, 0.0, np.nan_to_num(miss, nan=1e12, posinf=1e12))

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
        "`lcoe` divides the objective by the energy served", "", "annual_cost", role="price"
    )
    limits: dict[str, Limit] = key(
        "Limits on any results, such as `renewable_share = { min = 0.9 }`", "", {}, role="price"
    )

    def problems(self) -> Iterator[str]:
        if len(set(self.rho)) < len(self.rho):
            yield "rho holds a value twice. Give each once."
        if "lpsp" in self.limits:
            yield "limits.lpsp would stand beside max_lpsp. Use max_lpsp alone."

    @property
    def reads(self) -> tuple[str, ...]:
        """The results that `value` needs."""
        return ("annual_cost", "fuel_cost", *(["served_kwh"] if self.minimise == "lcoe" else []))

    def value(self, results: Mapping[str, Any], rho: Any) -> Any:
        cost = results["annual_cost"] + (rho - 1) * results["fuel_cost"]
        return ratio(cost, results["served_kwh"], np.inf) if self.minimise == "lcoe" else cost


def violation(limits: Mapping[str, Limit], results: Mapping[str, Any]) -> Any:
    """A finite measure of how far designs miss their limits: zero for the feasible ones."""
    return sum(limit.missed_by(results[name]) for name, limit in limits.items())
