"""What all components share: size, prices and life."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hybridsize.engine.declare import FRACTION, Registry, Section, Values, key
from hybridsize.engine.results import Quantity
from hybridsize.engine.series.model import Series, Timeline
from hybridsize.kernels.backup import BackupUse

if TYPE_CHECKING:
    from hybridsize.engine.series.inputs import Shelf
    from hybridsize.engine.study.spec import Spec


def price_key(doc: str, unit: str, default: float | None = 0.0, needs: str | None = None) -> Any:
    return key(doc, unit, default, role="price", needs=needs, ge=0)


def life_key(doc: str, unit: str) -> Any:
    return key(doc, unit, None, role="price", gt=0)


def size_key(doc: str, unit: str) -> Any:
    return key(doc, unit, None, role="design", ge=0)


def ratio(numerator: Any, denominator: Any, otherwise: float) -> Any:
    """A quotient, with a stated value where the denominator is not above zero."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.greater(denominator, 0), np.divide(numerator, denominator), otherwise)


class Component(Section):
    """Keys of every component.

    The methods that take `use` get this component's totals, without its name in front, and must
    read nothing else of the simulation: a stored cube is repriced through them.
    """

    size_unit: ClassVar[str]  # the ending of `size_…`, `unit_…` and `price_per_…`
    results: ClassVar[dict[str, Quantity]] = {}  # beyond `results.RESULTS`; traces too

    type: str = key("The model")
    preset: str | None = key("A documented component, whose keys can be overridden", "", None)
    count: int | None = size_key("Number of units", "1")
    life_years: float | None = life_key("Calendar life", "year")
    replacement_share: float = price_key(
        "Price of a replacement, as a share of the first", "1", 1.0, "discounted"
    )
    salvage_share: float = price_key(
        "Worth of unused life at the end, as a share of the first price", "1", 1.0, "discounted"
    )
    installation_share: float = price_key(
        "Installation, as a share of the price", "1", needs="straight_line"
    )
    upkeep_share: float = price_key(
        "Replacement and maintenance, as a share of the write-off", "1", needs="straight_line"
    )

    @property
    def size_name(self) -> str:
        return f"size_{self.size_unit}"

    @property
    def size(self) -> Any:
        """None where the study leaves it to the strategy."""
        unit = getattr(self, f"unit_{self.size_unit}")
        if self.count is not None and unit is not None:
            return self.count * unit
        return getattr(self, self.size_name)

    @property
    def fuel_unit(self) -> str:
        return ""

    def bought_kwh(self, name: str, plant: "Spec", totals: Values) -> Any:
        """The energy that it supplies from bought fuel."""
        return 0.0

    def plant_problems(self, spec: "Spec") -> Iterator[str]:
        """What it misses in the rest of the plant. Each message follows its name."""
        yield from ()

    def problems(self) -> Iterator[str]:
        unit = f"unit_{self.size_unit}"
        if self.count is not None and getattr(self, self.size_name) is not None:
            yield f"{self.size_name} and count are both given. Keep one of them."
        elif self.count is not None and getattr(self, unit) is None:
            yield f"{unit} is missing. With count, it gives the size."

    def ignored(self) -> Iterator[tuple[str, str]]:
        if self.count is None:
            yield f"unit_{self.size_unit}", "there is no count"

    def capital(self, use: Values) -> Any:
        return getattr(self, f"price_per_{self.size_unit}") * use[self.size_name]

    def upkeep_per_year(self, use: Values) -> Any:
        return getattr(self, f"om_per_{self.size_unit}_year") * use[self.size_name]

    def fuel_cost(self, use: Values) -> Any:
        return 0.0

    def lives(self, use: Values) -> Iterator[Any]:
        """The life in years under each limit that is set."""
        if self.life_years is not None:
            yield self.life_years
        if "wear" in use:
            yield ratio(1.0, use["wear"], np.inf)


COMPONENTS = Registry[Component]("hybridsize.engine.components", "type")


class Converted(Component):
    converter_efficiency: float = key(
        "Efficiency between the component and the bus", FRACTION, 1.0, role="design", gt=0
    )


class Rated(Converted):
    """A component sized in kW."""

    size_unit = "kw"

    size_kw: float | None = size_key("Rated power", "kW")
    unit_kw: float | None = key("Rated power of one unit", "kW", None, role="design", gt=0)
    price_per_kw: float = key("Purchase price", "{currency}/kW", role="price", ge=0)
    om_per_kw_year: float = price_key("Upkeep", "{currency}/kW/year", needs="discounted")


class Renewable(Rated):
    """A source whose output is its size times a series."""

    converter_efficiency: float = key(
        "Efficiency between the component and the bus", FRACTION, 1.0, gt=0
    )
    series: str | None = key("The series that drives it, if not the usual one", "", None)

    def output_per_kw(self, shelf: "Shelf") -> Series:
        raise NotImplementedError

    def at_bus(self, shelf: "Shelf") -> Series:
        output = self.output_per_kw(shelf)
        at_bus = np.maximum(output.values, 0)
        at_bus *= self.converter_efficiency
        return replace(output, values=at_bus, quantity="yield")


class Machine(Rated):
    """A component that runs on demand."""

    min_load: float = key("Least power while running, of the size", FRACTION, 0.0, role="design")
    om_per_kw_running_h: float = price_key(
        "Upkeep per rated kW and running hour", "{currency}/kW/h", needs="discounted"
    )
    life_running_h: float | None = life_key("Life in running hours", "h")

    def upkeep_per_year(self, use: Values) -> Any:
        running = self.om_per_kw_running_h * use["size_kw"] * use["running_h"]
        return super().upkeep_per_year(use) + running

    def lives(self, use: Values) -> Iterator[Any]:
        yield from super().lives(use)
        if self.life_running_h is not None:
            yield ratio(self.life_running_h, use["running_h"], np.inf)

    def totals(self, use: BackupUse, timeline: Timeline) -> Values:
        hours = timeline.step_h * timeline.per_year
        return {
            "energy_kwh": use.output * hours,
            "peak_kw": use.peak_kw,
            "running_h": use.running_steps * hours,
            "starts": use.starts * timeline.per_year,
        }
