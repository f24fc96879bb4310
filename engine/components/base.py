"""What all components share: size, prices and life."""

import functools
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.curves import PriceCurve
from hybridsize.engine.components.demand import Demand
from hybridsize.engine.components.sized import Sized, size_key
from hybridsize.engine.declare import (
    FRACTION,
    Numbers,
    Registry,
    Results,
    Totals,
    design_key,
    key,
    price_key,
    ratio,
)
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.economics.depreciation import SCHEDULES, Depreciation, schedule_problems
from hybridsize.engine.names import Quantity
from hybridsize.engine.series.input_series import InputSeries
from hybridsize.engine.series.model import Series, Timeline
from hybridsize.kernels.components.backup import BackupTotals


def unit_price_key(doc: str, unit: str) -> float | None:
    """Declare the price per unit of size, for which a `price_curve` may stand."""
    return price_key(f"{doc}, unless there is a `price_curve`", f"{{currency}}/{unit}", None)


life_key = functools.partial(key, default=None, role="price", gt=0)


def _may_be_nonzero(value: Numbers) -> bool:
    """Return False for a single zero. The arithmetic with that value can then be skipped."""
    return isinstance(value, np.ndarray) or value != 0


class ComponentTotals(dict[str, Numbers]):
    """One component's totals, by their names without the component's name: `fuel`, `starts`.

    A total is fetched only when it is used, as it may have to be read from a result store.
    """

    def __init__(self, name: str, totals: Totals) -> None:
        self._prefix, self._totals = f"{name}_", totals

    def __missing__(self, key: str) -> Numbers:
        return self._totals[self._prefix + key]

    def __contains__(self, key: object) -> bool:
        return f"{self._prefix}{key}" in self._totals


class Component(Sized):
    """Keys of every component.

    The cost methods get this component's yearly `totals`. They may read nothing else from the
    simulation, because they also price stored results again.
    """

    results: ClassVar[dict[str, Quantity]] = {}  # its own results and traces
    needs_price: ClassVar[bool] = True  # whether a unit price or a price curve is required

    life_years: float | None = life_key("Calendar life", "year")
    price_curve: PriceCurve | None = key(
        "Instead of a unit price: the total price for each size", "", None, role="price"
    )
    fixed_price: float = price_key(
        "A price that does not depend on the size. It is paid with each purchase, if the size is "
        "above zero",
        "{currency}",
    )
    grant_share: float = key(
        "Share of the first purchase that someone else pays",
        FRACTION,
        0.0,
        role="price",
        needs="discounted",
    )
    tax_credit_share: float = key(
        "Tax credit at the end of year 1, as a share of the first purchase less its grant",
        FRACTION,
        0.0,
        role="price",
        needs="discounted",
    )
    depreciation: Depreciation | None = key(
        f"Tax depreciation, if not that of `[economics]`: {SCHEDULES}",
        "",
        None,
        role="price",
        needs="discounted",
    )
    bonus_share: float = key(
        "Share of the basis for depreciation that is deducted at once, in year 1",
        FRACTION,
        0.0,
        role="price",
        needs="discounted",
    )
    replacement_share: float = price_key(
        "Price of a replacement, as a share of the first price", "1", 1.0, "discounted"
    )
    salvage_share: float | None = price_key(
        "Salvage value of an unused unit, as a share of the first price. The default is what the "
        "owner paid for the last unit, minus its tax credit",
        "1",
        None,
        "discounted",
    )
    installation_share: float = price_key(
        "Installation, as a share of the price", "1", needs="straight_line"
    )
    upkeep_share: float = price_key(
        "Replacement and maintenance, as a share of the depreciation", "1", needs="straight_line"
    )

    @property
    def is_bought(self) -> bool:
        return True

    @property
    def fuel_unit(self) -> str:
        return ""

    @property
    def unit_price_name(self) -> str:
        return f"price_per_{self.size_unit}"

    @property
    def carbon_key(self) -> str | None:
        """The key that holds the component's carbon factor. None if it emits no carbon."""
        return None

    def carbon_kg(self, totals: Results) -> Numbers:
        """Return the carbon dioxide that the component emits, in kg per year."""
        return 0.0

    def bought_kwh(self, parts: Collection["Component"], totals: Results) -> Numbers:
        """Return the kWh per year that come from bought fuel. `totals` is the whole plant's."""
        return 0.0

    def plant_problems(self, present: Collection[str]) -> Iterator[str]:
        """Yield what the component needs but the study lacks. `present` is as in `unread`.

        Each message is printed after the component's name.
        """
        yield from ()

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from schedule_problems(self.depreciation)
        name = self.unit_price_name
        has_unit_price, has_curve = getattr(self, name) is not None, self.price_curve is not None
        if has_unit_price and has_curve:
            yield f"{name} and price_curve are both given. Remove one, or set it to none."
        elif self.needs_price and not (has_unit_price or has_curve):
            yield f"{name} is missing. Add the purchase price, or a price_curve."

    def cost_items(self, totals: Results, life_years: Numbers) -> Iterator[CostItem]:
        """Yield the component's costs. The economic model adds them up."""
        capital = self.capital(totals)
        markup = (1 + self.installation_share) * (1 + self.upkeep_share)
        yield CostItem("purchase", capital, life_years, markup)

        paid_by_owner, has_grant = capital, _may_be_nonzero(self.grant_share)
        if has_grant:
            yield CostItem("grant", capital * self.grant_share)
            paid_by_owner = capital * (1 - self.grant_share)
        if has_credit := _may_be_nonzero(self.tax_credit_share):
            paid_by_owner = paid_by_owner * (1 - self.tax_credit_share)
        replacement = capital * self.replacement_share
        yield CostItem("replacement", replacement, life_years)

        if self.salvage_share is not None:
            yield CostItem("salvage", capital * self.salvage_share, life_years)
        elif has_grant or has_credit or _may_be_nonzero(self.replacement_share - 1):
            # The salvage value depends on whether the last unit is the first or a replacement.
            yield CostItem("salvage", paid_by_owner, life_years, if_replaced=replacement)
        else:
            yield CostItem("salvage", paid_by_owner, life_years)
        yield CostItem("om", self.om_per_year(totals))
        yield CostItem("fuel", self.fuel_cost(totals))

    def capital(self, totals: Results) -> Numbers:
        """Return the price of one purchase. The price never falls as the size grows."""
        size, unit_price = totals[self.size_name], getattr(self, self.unit_price_name)
        if self.price_curve is not None:
            price: Numbers = self.price_curve.at(size)
        else:
            price = (0.0 if unit_price is None else unit_price) * size
        if _may_be_nonzero(self.fixed_price):
            return price + self.fixed_price * (size > 0)
        return price

    def installed(self, price: Numbers) -> Numbers:
        """Return a price with the cost of installation added."""
        if _may_be_nonzero(self.installation_share):
            return price * (1 + self.installation_share)
        return price

    def om_per_year(self, totals: Results) -> Numbers:
        """Return the yearly cost of operation and maintenance, without fuel."""
        return getattr(self, f"om_per_{self.size_unit}_year") * totals[self.size_name]

    def fuel_cost(self, totals: Results) -> Numbers:
        """Return the cost of one year's fuel."""
        return 0.0

    def lives(self, totals: Results) -> Iterator[Numbers]:
        """Yield the life in years under each limit that is set. The shortest life counts."""
        if self.life_years is not None:
            yield self.life_years
        if names.WEAR in totals:
            yield ratio(1.0, totals[names.WEAR], np.inf)


COMPONENTS = Registry[Component]("hybridsize.engine.components", "type")


class Converted(Component):
    """A component that may have its own power converter between it and the bus."""

    converter_efficiency: float = design_key(
        "Efficiency between the component and the bus", FRACTION, 1.0, gt=0
    )


class Rated(Converted):
    """A component sized in kW."""

    size_unit = "kw"

    size_kw: float | None = size_key("Rated power", "kW")
    unit_kw: float | None = design_key("Rated power of one unit", "kW", None, gt=0)
    price_per_kw: float | None = unit_price_key("Purchase price", "kW")
    om_per_kw_year: float = price_key("Fixed O&M cost", "{currency}/kW/year", needs="discounted")


class Renewable(Rated):
    """A source whose output is its size times a series."""

    resource: ClassVar[str]  # "solar" or "wind"; sets the usual bus, the reserve and the forecast
    fresh_output: ClassVar[bool] = False  # an array that `output_per_kw` makes may be overwritten

    converter_efficiency: float = key(
        "Efficiency between the component and the bus", FRACTION, 1.0, gt=0
    )
    series: str | None = key(
        "Name of the series that drives this source, if it is not the default series", "", None
    )
    degradation_per_year: float | None = key(
        "Share of the output that is lost with each year of age. With this key, every year is "
        "simulated",
        "1/year",
        None,
        needs="discounted",
        ge=0,
    )
    bus: Literal["ac", "dc"] | None = key(
        "The side of the inverter that this source feeds; by default `dc` for PV and `ac` for wind",
        "",
        None,
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if getattr(self, "resource", None) not in ("solar", "wind"):  # dispatch would ignore it
            yield f'type is {self.type}, whose class must set resource to "solar" or "wind".'

    def plant_problems(self, present: Collection[str]) -> Iterator[str]:
        if self.bus == "dc" and "inverter" not in present:
            yield 'has bus = "dc", but there is no inverter. Add one, or remove bus.'

    def starting_upper_end(self, key: str, demand: Demand) -> float:
        """Start with a source that yields three times the energy of the demand."""
        if key != self.size_name:
            return super().starting_upper_end(key, demand)
        # A source with almost no yield must not make the range useless for the search.
        capacity_factor = max(demand.capacity_factors[self.name], 0.02)
        return 3 * demand.mean_kw / capacity_factor

    def output_per_kw(self, input_series: InputSeries) -> Series:
        """Return the output in kW per kW of size, before the converter."""
        raise NotImplementedError

    @property
    def clips(self) -> bool:
        """Whether a converter limits the source's output."""
        return False

    def at_bus(self, input_series: InputSeries, left: float = 1.0) -> Series:
        """Return kW at the bus per kW of size. `left` is the share that degradation has left."""
        output = self.output_per_kw(input_series)
        # A year of seconds is slow to copy, so work in place unless the array is an input series.
        is_input = any(output.values is series.values for series in input_series.series.values())
        in_place = self.fresh_output and not is_input
        at_bus = np.maximum(output.values, 0, out=output.values if in_place else None)
        at_bus *= self.converter_efficiency * left
        return replace(output, values=at_bus, quantity="yield")


class Machine(Rated):
    """A component that runs on demand."""

    min_load: float = design_key(
        "Minimum power while running, as a share of the size", FRACTION, 0.0
    )
    om_per_kw_running_h: float = price_key(
        "O&M cost per rated kW and running hour", "{currency}/kW/h", needs="discounted"
    )
    life_running_h: float | None = life_key("Life in running hours", "h")

    def om_per_year(self, totals: Results) -> Numbers:
        running_cost = self.om_per_kw_running_h * totals[names.SIZE_KW] * totals[names.RUNNING_H]
        return super().om_per_year(totals) + running_cost

    def lives(self, totals: Results) -> Iterator[Numbers]:
        yield from super().lives(totals)
        if self.life_running_h is not None:
            yield ratio(self.life_running_h, totals[names.RUNNING_H], np.inf)

    def totals(self, sums: BackupTotals, timeline: Timeline) -> Results:
        """Turn the kernel's sums over all steps into totals per year."""
        return {
            names.ENERGY_KWH: sums.output * timeline.yearly_h,
            names.PEAK_KW: sums.peak_kw,
            names.RUNNING_H: sums.running_steps * timeline.yearly_h,
            names.STARTS: sums.starts * timeline.per_year,
        }
