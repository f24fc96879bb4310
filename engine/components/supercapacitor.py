"""Supercapacitors."""

from hybridsize.engine.components.base import COMPONENTS
from hybridsize.engine.components.storage import EnergyStorage
from hybridsize.engine.declare import Numbers, Results, design_key
from hybridsize.engine.names import Quantity
from hybridsize.engine.series.model import Timeline
from hybridsize.kernels.components.storage import BatteryTotals

JOULES_PER_KWH = 3.6e6


@COMPONENTS.register("supercapacitor")
class Supercapacitor(EnergyStorage):
    """Its size is ½CV² at `max_voltage_v`, and its SOC the share of that energy (Saidi 2018)."""

    results = {"{name}_capacitance_f": Quantity("F", "capacitance of {name}", "max")}

    max_voltage_v: float = design_key("Voltage at an SOC of 1", "V", gt=0)

    def capacitance_f(self, size_kwh: Numbers) -> Numbers:
        return 2 * size_kwh * JOULES_PER_KWH / self.max_voltage_v**2

    def totals(self, sums: BatteryTotals, initial_kwh: Numbers, timeline: Timeline) -> Results:
        """A strategy adds `wear`, the mean of `supercapacitor_wear`."""
        totals = super().totals(sums, initial_kwh, timeline)
        return {**totals, "capacitance_f": self.capacitance_f(self.size)}
