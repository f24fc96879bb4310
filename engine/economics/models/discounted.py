"""Costs over a project's years, discounted to its start."""

import functools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.base import Component
from hybridsize.engine.declare import (
    FRACTION,
    Array,
    Numbers,
    Results,
    Totals,
    Unread,
    key,
    price_key,
)
from hybridsize.engine.economics.costs import DEDUCTIBLE, TAX, YEARLY, CostItem, CostKind
from hybridsize.engine.economics.depreciation import (
    SCHEDULES,
    Depreciation,
    schedule_problems,
    yearly_shares,
)
from hybridsize.engine.economics.models.base import ECONOMICS, Economics
from hybridsize.engine.economics.models.discounting import annuity_factor, discount_factor
from hybridsize.engine.plant import Plant

_GIVE_INFLATION = (
    "Credits and deductions are fixed amounts, which inflation makes smaller. Replace "
    "economics.discount_rate by nominal_discount_rate and inflation, which may be 0."
)


class _Schedule(NamedTuple):
    """Equal payments at equal intervals. The first comes at the end of the first interval."""

    amount: Numbers
    share: Numbers  # of the amount that is paid each time; negative if the owner receives it
    interval_years: Numbers
    payments: Numbers


def _rate_key(doc: str, default: float | None) -> Any:
    return key(doc, FRACTION, default, role="price", gt=-0.5)


@functools.lru_cache(maxsize=256)  # every cost item asks for this factor
def _yearly_annuity(rate: float, years: int) -> float:
    return float(annuity_factor(rate, 1, years))


@ECONOMICS.register("discounted")
class Discounted(Economics):
    """Net present cost with replacements and salvage, as in HOMER and Microgrids.py.

    The annual cost is the equal yearly payment that has the same present value. Tax is counted as
    in REopt: the owner has enough other income to use every tax saving at once.
    """

    years: int = key("Length of the project", "year", role="price", ge=1, le=1000)
    discount_rate: float | None = _rate_key("Real discount rate", None)
    nominal_discount_rate: float | None = _rate_key(
        "Discount rate including inflation. Give it with `inflation`, instead of `discount_rate`",
        None,
    )
    inflation: float | None = _rate_key("Yearly rise of all prices", None)
    fixed_capital: float = price_key(
        "Capital that does not depend on the design, such as the network and civil works. It is "
        "paid once, and has no salvage value",
        "{currency}",
    )
    fixed_capital_grant_share: float = key(
        "Share of `fixed_capital` that someone else pays", FRACTION, 0.0, role="price"
    )
    fuel_escalation: float = _rate_key("Yearly rise of fuel prices, beyond inflation", 0.0)
    grid_escalation: float = _rate_key("Yearly rise of the grid's bill, beyond inflation", 0.0)
    tax_rate: float = key("Rate of income tax. It needs `inflation`", FRACTION, 0.0, role="price")
    depreciation: Depreciation | None = key(
        f"Tax depreciation of `fixed_capital`, and of components without their own: {SCHEDULES}",
        "",
        None,
        role="price",
    )

    def problems(self) -> Iterator[str]:
        yield from self._rate_problems()
        yield from schedule_problems(self.depreciation)
        if self.tax_rate == 1:
            yield "tax_rate is 1, which is 100%. It is a fraction under 1. Did you mean 0.01?"
        elif self.tax_rate and self.inflation is None:
            yield f"tax_rate needs economics.inflation. {_GIVE_INFLATION}"

    def plant_problems(self, plant: Plant) -> Iterator[str]:
        for name, component in plant.components.items():
            if self.inflation is None and np.any(component.tax_credit_share):
                yield (
                    f"components.{name}.tax_credit_share needs economics.inflation. "
                    f"{_GIVE_INFLATION}"
                )

    def _rate_problems(self) -> Iterator[str]:
        nominal, inflation = self.nominal_discount_rate, self.inflation
        if self.discount_rate is not None and (nominal is not None or inflation is not None):
            yield (
                "discount_rate is a real rate, and nominal_discount_rate with inflation is "
                "another way to give that rate. Keep one of the two ways, for example with --set "
                "economics.discount_rate=none."
            )
        elif self.discount_rate is None and nominal is None and inflation is None:
            yield (
                "discount_rate is missing. Add the real discount rate, or nominal_discount_rate "
                "with inflation."
            )
        elif (nominal is None) != (inflation is None):
            missing = "inflation" if inflation is None else "nominal_discount_rate"
            yield f"{missing} is missing. The real rate needs nominal_discount_rate and inflation."

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        if "grid" not in present:
            yield "grid_escalation", None

    @property
    def real_rate(self) -> float:
        if self.discount_rate is not None:
            return self.discount_rate
        assert self.nominal_discount_rate is not None and self.inflation is not None
        return (self.nominal_discount_rate - self.inflation) / (1 + self.inflation)

    def escalation(self, kind: CostKind) -> float:
        """Year y pays (1 + this)^(y − 1) times a yearly item's amount."""
        return {"fuel": self.fuel_escalation, "bill": self.grid_escalation}.get(kind, 0.0)

    def project_items(self, totals: Totals) -> Iterator[CostItem]:
        if self.fixed_capital:
            yield CostItem("purchase", self.fixed_capital)
            if self.fixed_capital_grant_share:
                yield CostItem("grant", self.fixed_capital * self.fixed_capital_grant_share)
        yield from super().project_items(totals)

    @property
    def after_tax_share(self) -> float:
        return 1 - self.tax_rate

    def depreciation_shares(self, component: Component | None) -> tuple[float, ...]:
        """The yearly shares in which a component, or else the fixed capital, is deducted."""
        own = component.depreciation if component else None
        return yearly_shares(self.depreciation if own is None else own, self.years)

    def tax_items(self, component: Component | None, items: list[CostItem]) -> list[CostItem]:
        credit_share = component.tax_credit_share if component else 0.0
        has_credit = isinstance(credit_share, np.ndarray) or credit_share > 0
        shares = self.depreciation_shares(component) if self.tax_rate else ()
        if not has_credit and not shares:
            return []
        price = sum(item.amount for item in items if item.kind == "purchase")
        paid = price - sum(item.amount for item in items if item.kind == "grant")
        savings = [CostItem("tax_credit", credit_share * paid)] if has_credit else []
        if shares:
            basis = paid * (1 - credit_share / 2)
            saved, bonus_share = self.tax_rate * basis, component.bonus_share if component else 0.0
            kind: CostKind = "tax_saved_on_depreciation"
            savings.append(CostItem(kind, saved * bonus_share))
            savings.append(CostItem(kind, saved * (1 - bonus_share), yearly_shares=shares))
        return savings

    def _real_shares(self, item: CostItem) -> Array:
        """The yearly shares of a tax saving, from year 1, in today's money."""
        years = np.arange(1.0, len(item.yearly_shares) + 1)
        return np.array(item.yearly_shares) * discount_factor(self.inflation or 0.0, years)

    @property
    def yearly_annuity(self) -> float:
        """The present value of paying 1 at the end of each year of the project."""
        return _yearly_annuity(self.real_rate, self.years)

    def _schedule(self, item: CostItem) -> _Schedule:
        """When an item is paid. An interval of zero years means at the start of the project."""
        if item.kind in YEARLY:
            return _Schedule(item.amount, 1.0, 1.0, self.years)
        if item.kind == "purchase":
            return _Schedule(item.amount, 1.0, 0.0, 1)
        if item.kind == "grant":
            return _Schedule(item.amount, -1.0, 0.0, 1)

        lives_used = self.years / item.life_years
        # The first unit is no replacement, and a life that ends with the project needs none.
        replacements = np.maximum(np.ceil(lives_used - 1e-12) - 1, 0)
        if item.kind == "replacement":
            return _Schedule(
                item.amount, 1.0, np.minimum(item.life_years, self.years), replacements
            )

        # The salvage is the unused share of the last unit's life, received at the end.
        last_price = item.amount
        if item.if_replaced is not None:
            last_price = np.where(replacements > 0, item.if_replaced, last_price)
        unused_share = replacements + 1 - lives_used
        return _Schedule(last_price, -unused_share, self.years, 1)

    def per_year(self, item: CostItem) -> Numbers:
        if item.kind in TAX:
            shares = self._real_shares(item)
            present_value = shares @ discount_factor(
                self.real_rate, np.arange(1.0, len(shares) + 1)
            )
            return item.amount * -float(present_value / self.yearly_annuity)
        if self.tax_rate and item.kind in DEDUCTIBLE:
            return self._per_year_before_tax(item) * self.after_tax_share
        return self._per_year_before_tax(item)

    def _per_year_before_tax(self, item: CostItem) -> Numbers:
        """The equal yearly payment that has the same present value as the item."""
        if item.kind in YEARLY:
            return item.amount * self._escalation_factor(item.kind)
        if item.kind == "replacement" and item.times_a_year is not None:
            return item.amount * item.times_a_year
        amount, share, interval_years, payments = self._schedule(item)
        present_value = annuity_factor(self.real_rate, interval_years, payments)
        return amount * (share * (present_value / self.yearly_annuity))

    def _escalation_factor(self, kind: CostKind) -> float:
        """The annual cost of a yearly item that costs 1 in the first year."""
        growth = self.escalation(kind)
        if not growth:
            return 1.0
        present_value = annuity_factor(self.real_rate, 1, self.years, growth) / (1 + growth)
        return float(present_value / self.yearly_annuity)

    def weights(self, kind: CostKind) -> Array:
        """The share of each year in the present value of a steady yearly item."""
        years = np.arange(self.years, dtype=float)
        factors = discount_factor(self.real_rate, years, self.escalation(kind))
        return factors / factors.sum()

    def annualised(
        self, first_years: Numbers, interval_years: Numbers, payments: Numbers
    ) -> Numbers:
        """The annual cost of paying 1 at `first_years`, and again after each interval."""
        later = annuity_factor(self.real_rate, interval_years, np.maximum(payments - 1, 0))
        value_at_first = np.minimum(payments, 1) + later
        return discount_factor(self.real_rate, first_years) * value_at_first / self.yearly_annuity

    def cash_flow(self, item: CostItem) -> list[tuple[float, float]]:
        """The payments of one design for an item, each as its time in years and its amount.

        The amounts are in today's money. The tax that a deductible cost saves is not among them.
        """
        if item.kind in TAX:
            return list(enumerate((-float(item.amount) * self._real_shares(item)).tolist(), 1))
        amount, share, interval_years, payments = map(float, self._schedule(item))
        rise = 1 + self.escalation(item.kind)
        return [(interval_years * (n + 1), share * amount * rise**n) for n in range(int(payments))]

    def summary(self, annual_cost: Numbers) -> Results:
        return {names.NPC: annual_cost * self.yearly_annuity}
