"""Prices and carbon factors that are legal, but probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.base import Component
from hybridsize.engine.declare import Section
from hybridsize.engine.economics.models.discounted import Discounted
from hybridsize.engine.series.model import WARNING
from hybridsize.engine.study.money import counts_its_own_carbon
from hybridsize.engine.study.spec import Spec

# A fraction of this size or more was probably meant as a percentage.
_PERCENTAGE_FROM = {
    "discount_rate": 0.5,
    "nominal_discount_rate": 1,
    "inflation": 1,
    "fuel_escalation": 0.2,
    "grid_escalation": 0.2,
    "energy_price_escalation": 0.5,
    "loan_rate": 0.5,
    "replacement_share": 5,
    "salvage_share": 2,
}
# A carbon factor of this size or more, in kg per unit, was probably meant in grams.
_GRAMS_FROM = {"kWh": 3, "L": 10, "kg": 50}
_CURRENCY = re.compile(r"\b([A-Z]{3}) ?/ ?[kM]Wh")


def _percentages(place: str, section: Section) -> Iterator[str]:
    for name, limit in _PERCENTAGE_FROM.items():
        given = vars(section).get(name)
        if given is None:
            continue
        value = given if isinstance(given, float) else np.max(given)
        if value >= limit:
            yield (
                f"{WARNING}{place}.{name} is {value:g}, which is {100 * value:,g}%. It is a "
                f"fraction. Did you mean {value / 100:g}?"
            )


def _gives_carbon(part: Component) -> bool:
    return part.carbon_key in part.model_fields_set


def _carbon(spec: Spec) -> Iterator[str]:
    """Warn of missing carbon factors, as a source without a factor counts as clean."""
    affects_choice = spec.economics.carbon_price_per_t or names.CARBON_KG in spec.objective.limits
    is_shown = any(map(_gives_carbon, spec.components.values()))
    for name, part in spec.components.items():
        if not part.carbon_key:
            continue
        place, unit = f"components.{name}.{part.carbon_key}", part.fuel_unit or "kWh"
        if _gives_carbon(part):
            value = np.max(vars(part)[part.carbon_key] or 0)
            if value >= _GRAMS_FROM.get(unit, np.inf):
                yield f"{WARNING}{place} is {value:g} kg/{unit}. Did you mean {value / 1000:g}?"
        elif affects_choice:
            yield (
                f"{WARNING}{place} is missing, so its carbon is neither priced nor limited. Give "
                "the factor, or 0 if there are no emissions."
            )
        elif is_shown:
            yield f"{place} is missing, so carbon_kg leaves {name} out."


def _currencies(spec: Spec) -> Iterator[str]:
    """Warn of prices in another currency. A factor or a scale may be the user's conversion."""
    grid, currency = spec.plant.grid, spec.economics.currency
    if grid is None:
        return
    if grid.tariff and "currency" not in spec.economics.model_fields_set:
        yield (
            f"components.{grid.name}.tariff: its prices, usually USD, are taken as {currency} "
            "without conversion. Set economics.currency."
        )
    for price in grid.series_prices:
        source = vars(spec.series[price.series])
        stated = _CURRENCY.search(f"{source.get('unit')} {source.get('column')}")
        if stated and stated[1] != currency and price.factor == source["scale"] == 1:
            yield (
                f"{WARNING}series.{price.series} is in {stated[1]}, and is taken as {currency} "
                "without conversion. Give the rate of exchange as its scale, or set "
                "economics.currency."
            )


def _tax(spec: Spec) -> Iterator[str]:
    """Point out tax keys that have no effect, and purchases that are never deducted."""
    economics, parts = spec.economics, spec.components.values()
    if not isinstance(economics, Discounted):
        return
    if not economics.tax_rate:
        schedules = [economics.depreciation, *(part.depreciation for part in parts)]
        has_schedule = any(schedule is not None for schedule in schedules)
        if has_schedule and "tax_rate" not in economics.model_fields_set:
            yield "depreciation has no effect, as economics.tax_rate is not given."
        return
    for part in parts:
        if np.any(part.bonus_share) and not economics.depreciation_shares(part):
            yield (
                f"{WARNING}components.{part.name}.bonus_share has no effect, as {part.name} is not "
                "depreciated. Give its depreciation."
            )
    if economics.depreciation is None:
        undeducted = [p.name for p in parts if p.is_bought and p.depreciation is None]
        undeducted += ["fixed_capital"] if economics.fixed_capital else []
        if undeducted:
            yield (
                f"The purchase of {', '.join(undeducted)} saves no tax, as no depreciation is "
                "given. economics.depreciation gives a schedule for all purchases."
            )
    if (least_rho := min(spec.objective.rho)) < economics.tax_rate:
        yield (
            f"{WARNING}objective.rho holds {least_rho:g}, which is under economics.tax_rate. The "
            "objective takes off fuel at its price before tax, so this ρ rewards burning fuel."
        )


def _finance(spec: Spec) -> Iterator[str]:
    """Point out what `[finance]` assumes where a key is left out."""
    finance, economics = spec.finance, spec.economics
    if finance is None or not isinstance(economics, Discounted):
        return
    if economics.inflation is None:
        yield (
            f"{WARNING}[finance] is nominal, but economics.inflation is not given, so no cost ever "
            "rises. Replace economics.discount_rate by nominal_discount_rate and inflation."
        )
    loan_keys = sorted(finance.model_fields_set & {"loan_rate", "loan_years", "required_dscr"})
    if loan_keys and "loan_share" not in finance.model_fields_set:
        yield f"finance.{loan_keys[0]} has no effect, as finance.loan_share is not given."
    if not finance.sells:
        yield "finance.energy_price is not given, so the revenue is the baseline's avoided cost."
    elif "hydrogen_load" in spec.series and finance.hydrogen_price is None:
        yield "finance.hydrogen_price is not given, so the hydrogen earns nothing."
    elif "load" in spec.series and finance.energy_price is None:
        yield "finance.energy_price is not given, so the electricity earns nothing."


def money_doubts(spec: Spec) -> Iterator[str]:
    """Yield the notices and warnings on a study's prices and carbon factors."""
    yield from _percentages("economics", spec.economics)
    if spec.finance:
        yield from _percentages("finance", spec.finance)
    for name, part in spec.components.items():
        yield from _percentages(f"components.{name}", part)
    if not counts_its_own_carbon(spec):
        yield from _carbon(spec)
    yield from _tax(spec)
    yield from _finance(spec)
    yield from dict.fromkeys(_currencies(spec))
