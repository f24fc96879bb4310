"""The plant of Allahvirdizadeh et al. (2017), which six supervisors share."""

from collections.abc import Collection, Iterator
from typing import ClassVar

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.base import ComponentTotals
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.hydrogen import STANDARD_L_PER_KG, HydrogenTank
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.components.supercapacitor import JOULES_PER_KWH, Supercapacitor
from hybridsize.engine.declare import (
    FRACTION,
    HOURS_PER_YEAR,
    Numbers,
    Results,
    Totals,
    Unread,
    design_key,
    ratio,
)
from hybridsize.engine.names import Quantity
from hybridsize.engine.plant import BATTERY_KINDS, Plant
from hybridsize.engine.series.model import Timeline
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import BATTERY, HYDROGEN_SYSTEM, RENEWABLES, Prepared, Slot
from hybridsize.engine.strategies.papers.supervisors import paper
from hybridsize.engine.strategies.stepped import Pass, SteppedStrategy
from hybridsize.kernels.components.hydrogen import HYDROGEN_KWH_PER_KG
from hybridsize.kernels.dispatch.plant import Levels, PlantModel, PlantTotals
from hybridsize.kernels.papers.supervisors.controllers import Supervisor
from hybridsize.kernels.papers.supervisors.plant import (
    Settings,
    SupercapacitorTotals,
    TraceRow,
    run_plant,
)

_SOC_ROUNDING = 1e-12


class SupervisorStrategy(SteppedStrategy):
    """The plant and its indicators. A subclass gives the parameters of its supervisor."""

    slots = (
        RENEWABLES,
        BATTERY._replace(least=1),
        Slot((FuelCell,), least=1),
        Slot((Supercapacitor,)),
        *HYDROGEN_SYSTEM,
    )
    features = frozenset({"lag"})
    own_sums, own_columns = SupercapacitorTotals, TraceRow._fields
    step_ns = 12.0
    thresholds: ClassVar[tuple[str, ...]] = ("soc_low", "soc_high")  # that the supervisor reads
    headline = ("hydrogen_g", "corrected_hydrogen_g")
    results = {
        "reference_kw": Quantity("kW", "the supervisor's reference for the fuel cell"),
        "hydrogen_g": Quantity("g", "hydrogen used over the simulated span"),
        "hydrogen_l": Quantity("L", "hydrogen used over the simulated span, in standard litres"),
        "corrected_hydrogen_g": Quantity("g", "hydrogen used, plus what would refill the storage"),
        "fuel_efficiency_j_per_l": Quantity(
            "J/L", "fuel-cell output per litre of hydrogen", "hydrogen_g"
        ),
        "bus_min_v": Quantity(
            "V", "lowest voltage of the supercapacitor, and so of the bus", "min"
        ),
        "bus_max_v": Quantity(
            "V", "highest voltage of the supercapacitor, and so of the bus", "max"
        ),
        "{name}_mean_kw": Quantity("kW", "mean power of {name} at the bus"),
        "{name}_mean_efficiency": Quantity(
            "1",
            "energy from the stack of {name}, divided by the energy of its hydrogen",
            "hydrogen_g",
        ),
        "{name}_final_soc": Quantity("1", "state of charge of {name} at the end"),
    }

    soc_low: float = design_key("Below this value, the battery's SOC counts as low", FRACTION, 0.5)
    soc_high: float = design_key(
        "Above this value, the battery's SOC counts as high", FRACTION, 0.85
    )
    preferred_charge_per_h: float = design_key(
        "Preferred charging power, per kWh of the battery",
        "1/h",
        paper.PREFERRED_KW / paper.BATTERY_KWH,
        ge=0,
    )
    off_below: float = design_key(
        "A reference under this share of the rating stops the fuel cell", FRACTION, 0.05
    )
    bus_voltage_v: float | None = design_key(
        "The supercapacitor's set voltage; by default the middle of its window", "V", None, gt=0
    )
    restore_s: float = design_key(
        "Time constant of the supercapacitor's return to its set voltage", "s", 5.0, gt=0
    )

    def supervisor(self, plant: Plant, prepared: Prepared) -> Supervisor:
        """The supervisor's parameters for the kernel."""
        raise NotImplementedError

    def read_thresholds(self) -> Collection[str]:
        """`thresholds`, where that depends on the settings."""
        return self.thresholds

    def soc_level(self, soc: Numbers) -> Numbers:
        """The SOC on a scale from 0 at `soc_low` to 1 at `soc_high`."""
        return (soc - self.soc_low) / (self.soc_high - self.soc_low)

    def problems(self) -> Iterator[str]:
        if np.any(self.soc_low >= self.soc_high):
            yield (
                f"soc_low reaches {np.max(self.soc_low):g} and soc_high {np.min(self.soc_high):g}: "
                "the thresholds cross. Keep soc_low under soc_high."
            )

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        battery, fuel_cell = plant.required(*BATTERY_KINDS), plant.required(FuelCell)
        if np.any((self.soc_low < battery.soc_min) | (self.soc_high > battery.soc_max)):
            yield (
                "dispatch.soc_low to dispatch.soc_high reaches beyond the SOC window of "
                f"{battery.name}. Move the thresholds into it."
            )
        if fuel_cell.fuel == "bioethanol":
            yield (
                f'components.{fuel_cell.name}.fuel is "bioethanol", but a supervisor needs '
                '"hydrogen" or "tank".'
            )
        if capacitor := plant.optional(Supercapacitor):
            soc = self._soc_at_set_voltage(capacitor)
            if np.any(
                (soc < capacitor.soc_min - _SOC_ROUNDING)
                | (soc > capacitor.soc_max + _SOC_ROUNDING)
            ):
                yield (
                    f"dispatch.bus_voltage_v lies outside the window of {capacitor.name}. Give a "
                    "voltage from max_voltage_v · √soc_min to max_voltage_v · √soc_max."
                )

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        if "supercapacitor" not in present:
            for name in ("bus_voltage_v", "restore_s", "bus_band"):
                yield name, f"{self.strategy} does not read it"
        read = set(self.read_thresholds())
        if "electrolyser" in present:
            read |= {"soc_high", "preferred_charge_per_h"}
        for name in ("soc_low", "soc_high", "preferred_charge_per_h"):
            if name not in read:
                yield name, None

    def _soc_at_set_voltage(self, capacitor: Supercapacitor) -> Numbers:
        """A supercapacitor's SOC is the square of its voltage over its greatest voltage."""
        if self.bus_voltage_v is None:
            return (np.sqrt(capacitor.soc_min) + np.sqrt(capacitor.soc_max)) ** 2 / 4
        return (self.bus_voltage_v / capacitor.max_voltage_v) ** 2

    def first_start(self, storage: Storage | HydrogenTank) -> Numbers:
        if isinstance(storage, Supercapacitor) and storage.soc_initial is None:
            return self._soc_at_set_voltage(storage) * storage.size
        return storage.initial()

    def plant_model(self, plant: Plant, step_s: float, start: Levels) -> PlantModel:
        model = super().plant_model(plant, step_s, start)
        return model._replace(
            supercapacitor=model.supercapacitor or wiring.NO_BATTERY,
            backups=(plant.required(FuelCell).as_stack(step_s),),
            hydrogen=model.hydrogen or wiring.NO_HYDROGEN,
        )

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        timeline, fuel_cell = prepared.inputs.timeline, plant.required(FuelCell)
        battery, capacitor = plant.required(*BATTERY_KINDS), plant.optional(Supercapacitor)
        max_kw = fuel_cell.bus_share(1.0) * fuel_cell.size
        settings = Settings(
            supervisor=self.supervisor(plant, prepared),
            lag_decay=np.exp(-ratio(timeline.step_s, fuel_cell.lag_s, np.inf)),
            # Rounding must not stop a fuel cell whose minimum load equals the threshold.
            off_below_kw=self.off_below * max_kw * (1 - 1e-9),
            soc_low=self.soc_low,
            soc_high=self.soc_high,
            preferred_charge_kw=self.preferred_charge_per_h * battery.size,
            set_kwh=self._soc_at_set_voltage(capacitor) * capacitor.size if capacitor else 0.0,
            restore_per_h=-np.expm1(-timeline.step_s / self.restore_s) / timeline.step_h,
        )
        run_plant(run.shared, run.plants, run.packed(settings), run.totals)

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        """The usual totals, and the indicators of the paper's tables 6 and 7."""
        timeline, battery = prepared.inputs.timeline, plant.required(*BATTERY_KINDS)
        totals = super().totals(plant, prepared, start, sums)
        totals |= _hydrogen_indicators(plant, totals, timeline)
        totals[battery.result("final_soc")] = ratio(sums.battery.stored_kwh, battery.size, 0.0)
        if capacitor := plant.optional(Supercapacitor):
            own: SupercapacitorTotals = sums.own
            totals["bus_min_v"] = self._bus_voltage_v(capacitor, own.lowest_soc)
            totals["bus_max_v"] = self._bus_voltage_v(capacitor, own.highest_soc)
            totals[capacitor.result(names.WEAR)] = own.wear / timeline.steps
        return totals

    def _bus_voltage_v(self, capacitor: Supercapacitor, soc: Numbers) -> Numbers:
        """A supercapacitor of size zero leaves the bus at its set voltage."""
        soc = np.where(capacitor.size > 0, soc, self._soc_at_set_voltage(capacitor))
        return capacitor.max_voltage_v * np.sqrt(soc)


def _hydrogen_indicators(plant: Plant, totals: Totals, timeline: Timeline) -> Results:
    """The hydrogen used over the simulated span, and the fuel cell's mean power and efficiency."""
    fuel_cell = plant.required(FuelCell)
    yearly = ComponentTotals(fuel_cell.name, totals)
    used_kg = yearly[names.FUEL] / timeline.per_year
    kwh_per_kg = ratio(yearly[names.ENERGY_KWH], yearly[names.FUEL], 0.0)
    stack_efficiency = kwh_per_kg / (fuel_cell.converter_efficiency * HYDROGEN_KWH_PER_KG)

    # The hydrogen that would refill the storage to its start, at the run's own efficiency.
    # A fuel cell that never ran would refill it at its rated efficiency.
    drawdown_kwh = sum(
        ComponentTotals(name, totals)[names.DRAWDOWN_KWH] for name in plant.of_kind(Storage)
    )
    refill_kg = drawdown_kwh / np.where(kwh_per_kg > 0, kwh_per_kg, fuel_cell.rated_kwh_per_kg)
    return {
        "hydrogen_g": 1000 * used_kg,
        "hydrogen_l": STANDARD_L_PER_KG * used_kg,
        "corrected_hydrogen_g": 1000 * (used_kg + refill_kg),
        "fuel_efficiency_j_per_l": kwh_per_kg * JOULES_PER_KWH / STANDARD_L_PER_KG,
        fuel_cell.result("mean_kw"): yearly[names.ENERGY_KWH] / HOURS_PER_YEAR,
        fuel_cell.result("mean_efficiency"): stack_efficiency,
    }
