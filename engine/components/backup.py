"""Sources that burn fuel, and the generator as the simplest of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from hybridsize.engine.components.base import COMPONENTS, Machine
from hybridsize.engine.declare import Values, key
from hybridsize.engine.series.model import Timeline
from hybridsize.kernels import backup

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


class Backup(Machine):
    """A source that runs on fuel."""

    fuel_price: float | None = key(
        "Price per unit of fuel", "{currency}/{fuel}", None, role="price", ge=0
    )

    @property
    def buys_fuel(self) -> bool:
        return True

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.buys_fuel and self.fuel_price is None:
            yield f"fuel_price is missing. Give the price per {self.fuel_unit}."

    def fuel_cost(self, use: Values) -> Any:
        return use["fuel"] * self.fuel_price if self.buys_fuel else 0.0

    def for_kernel(self, step_s: float) -> Any:
        """Its parameters, as a model of `kernels.backup`."""
        raise NotImplementedError

    def bought_kwh(self, name: str, plant: "Spec", totals: Values) -> Any:
        return totals[f"{name}_energy_kwh"]


@COMPONENTS.register("generator")
class Generator(Backup):
    """An engine or turbine. While it runs, its fuel is a line in its output."""

    fuel_per_kwh: float = key("Fuel per kWh of output", "{fuel}/kWh", role="design", ge=0)
    fuel_per_rated_kw_h: float = key(
        "Fuel per rated kW and running hour", "{fuel}/kW/h", 0.0, role="design", ge=0
    )
    fuel_counted_in: str = key("The unit of its fuel", "", "L")

    @property
    def fuel_unit(self) -> str:
        return self.fuel_counted_in

    def for_kernel(self, step_s: float) -> Any:
        max_kw = self.size * self.converter_efficiency
        return backup.Backup(self.min_load * max_kw, max_kw)

    def totals(self, use: backup.BackupUse, timeline: Timeline) -> Values:
        totals = super().totals(use, timeline)
        idling = self.fuel_per_rated_kw_h * self.size * totals["running_h"]
        working = self.fuel_per_kwh / self.converter_efficiency * totals["energy_kwh"]
        return {**totals, "fuel": idling + working}
