"""The plant of Allahvirdizadeh et al. (2017), which six supervisors share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hybridsize.engine.components.base import ratio
from hybridsize.engine.components.hydrogen import NO_LOOP, STANDARD_L_PER_KG, HydrogenTank, loop_of
from hybridsize.engine.components.storage import Store
from hybridsize.engine.components.supercapacitor import JOULES_PER_KWH, Supercapacitor
from hybridsize.engine.declare import FRACTION, HOURS_PER_YEAR, Values, key
from hybridsize.engine.results import Quantity
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import BATTERY, HYDROGEN_LOOP, RENEWABLES, Prepared, Slot
from hybridsize.engine.strategies.stepped import Pass, SteppedPlant, Sums, parts, places
from hybridsize.kernels import supervised
from hybridsize.kernels.backup import BackupUse
from hybridsize.kernels.bus import Supply
from hybridsize.kernels.hydrogen import HYDROGEN_KWH_PER_KG, LoopUse
from hybridsize.kernels.packs import blank, pack, trim
from hybridsize.kernels.storage import StoreUse

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

# Table 5's thresholds, as shares of the paper's stack and of its battery of 60 V and 40 Ah.
PAPER_STACK_KW, PAPER_BATTERY_KWH = 12.544, 2.4
PREFERRED_PER_H = 1.44 / PAPER_BATTERY_KWH


def rate_key(doc: str, default: float) -> Any:
    return key(f"{doc}, per kWh of the battery", "1/h", default, role="design", ge=0)


class Supervised(SteppedPlant):
    """A subclass gives its supervisor's parameters, as a model of `kernels.supervisors`."""

    slots = (
        *(RENEWABLES, BATTERY._replace(least=1), Slot(("fuel_cell",), least=1)),
        *(Slot(("supercapacitor",)), *HYDROGEN_LOOP),
    )
    features = frozenset({"lag"})
    columns = supervised.TRACE
    step_ns = 12.0
    thresholds: ClassVar[tuple[str, ...]] = ("soc_low", "soc_high")  # that the supervisor reads
    headline = ("hydrogen_g", "corrected_hydrogen_g")
    results = {
        "reference_kw": Quantity("kW", "the supervisor's reference for the fuel cell"),
        "hydrogen_g": Quantity("g", "hydrogen used over the simulated span"),
        "hydrogen_l": Quantity("L", "hydrogen used over the simulated span, in standard litres"),
        "corrected_hydrogen_g": Quantity("g", "hydrogen used, plus what would undo the drawdown"),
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
            "1", "stack energy of {name} over its hydrogen's", "hydrogen_g"
        ),
        "{name}_final_soc": Quantity("1", "state of charge of {name} at the end"),
    }

    soc_low: float = key("The battery's SOC is low under this", FRACTION, 0.5, role="design")
    soc_high: float = key("The battery's SOC is high above this", FRACTION, 0.85, role="design")
    preferred_charge_per_h: float = rate_key("Preferred charging power", PREFERRED_PER_H)
    off_below: float = key(
        "A reference under this share of the rating stops the fuel cell",
        FRACTION,
        0.05,
        role="design",
    )
    bus_voltage_v: float | None = key(
        "The supercapacitor's set voltage; by default the middle of its window",
        "V",
        None,
        role="design",
        gt=0,
    )
    restore_s: float = key(
        "Time constant of the supercapacitor's return to it", "s", 5.0, role="design", gt=0
    )

    def for_kernel(self, plant: "Spec", prepared: Prepared) -> Any:
        raise NotImplementedError

    def problems(self) -> Iterator[str]:
        if np.any(self.soc_low >= self.soc_high):
            yield (
                f"soc_low reaches {np.max(self.soc_low):g} and soc_high {np.min(self.soc_high):g}: "
                "the thresholds cross. Keep soc_low under soc_high."
            )

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        yield from super().spec_problems(spec)
        name, part = places(spec), parts(spec)
        battery, capacitor = part["battery"], part["supercapacitor"]
        if np.any((self.soc_low < battery.soc_min) | (self.soc_high > battery.soc_max)):
            yield (
                "dispatch.soc_low to dispatch.soc_high reaches beyond the SOC window of "
                f"{name['battery']}. Move the thresholds into it."
            )
        if part["first"].fuel == "bioethanol":
            yield f'components.{name["first"]}.fuel must be "hydrogen" or "tank" for a supervisor.'
        if capacitor is not None:
            soc = self._set_soc(capacitor)
            if np.any((soc < capacitor.soc_min - 1e-12) | (soc > capacitor.soc_max + 1e-12)):
                yield (
                    f"dispatch.bus_voltage_v lies outside the window of {name['supercapacitor']}, "
                    "whose SOC is the square of its share of max_voltage_v. Move it into that."
                )

    def ignores(self, spec: "Spec") -> Iterator[str]:
        if not spec.of_type("supercapacitor"):
            yield from ("dispatch.bus_voltage_v", "dispatch.restore_s", "dispatch.bus_band")

    def leaves_to_siblings(self, spec: "Spec") -> Iterator[str]:
        electrolyser = ("soc_high", "preferred_charge_per_h") if parts(spec)["electrolyser"] else ()
        for name in ("soc_low", "soc_high", "preferred_charge_per_h"):
            if name not in (*self.thresholds, *electrolyser):
                yield f"dispatch.{name}"

    def _set_soc(self, capacitor: Supercapacitor) -> Any:
        if self.bus_voltage_v is None:
            return (np.sqrt(capacitor.soc_min) + np.sqrt(capacitor.soc_max)) ** 2 / 4
        return (self.bus_voltage_v / capacitor.max_voltage_v) ** 2

    def first_start(self, store: Store | HydrogenTank) -> Any:
        if isinstance(store, Supercapacitor) and store.soc_initial is None:
            return self._set_soc(store) * store.size
        return store.initial()

    def one_pass(self, plant: "Spec", prepared: Prepared, run: Pass) -> Sums:
        inputs, timeline, part = prepared.inputs, prepared.inputs.timeline, parts(plant)
        battery, capacitor = part["battery"], part["supercapacitor"]
        stack = part["first"].as_stack(timeline.step_s)
        plants = supervised.Plant(
            wind_kw=wiring.sizes(plant, "wind"),
            pv_kw=wiring.sizes(plant, "pv"),
            fuel_cell=stack,
            lag_left=np.exp(-ratio(timeline.step_s, part["first"].lag_s, np.inf)),
            off_below_kw=self.off_below * stack.max_kw * (1 - 1e-9),  # it may equal min_load
            battery=battery.for_kernel(),
            battery_kwh=run.initial["battery"],
            soc_low=self.soc_low,
            soc_high=self.soc_high,
            preferred_charge_kw=self.preferred_charge_per_h * battery.size,
            supercapacitor=capacitor.for_kernel() if capacitor else wiring.NO_BATTERY,
            supercapacitor_kwh=run.initial["supercapacitor"],
            set_kwh=self._set_soc(capacitor) * capacitor.size if capacitor else 0.0,
            restore_per_h=-np.expm1(-timeline.step_s / self.restore_s) / timeline.step_h,
            loop=loop_of(plant) or NO_LOOP,
            tank_kg=run.initial["tank"],
        )
        kinds = (Supply, BackupUse, StoreUse, StoreUse, LoopUse, supervised.Swing)
        sums: Any = tuple(blank(kind, run.designs) for kind in kinds)
        supervised.run_supervised(
            wiring.powers(plant, inputs.powers),
            *pack((plants, self.for_kernel(plant, prepared)), run.designs),
            *(timeline.step_h, inputs.zero_kw, sums, run.trace, run.trace_from),
        )
        supply, *uses, loop, swing = trim(sums, run.designs)
        used = dict(zip(("first", "battery", "supercapacitor"), uses, strict=True))
        return Sums(supply, used | loop._asdict(), swing)

    def own_totals(self, plant: "Spec", prepared: Prepared, sums: Sums, totals: Values) -> Values:
        """The indicators of the paper's tables 6 and 7."""
        timeline, name, part = prepared.inputs.timeline, places(plant), parts(plant)
        cell, energy_kwh = part["first"], totals[f"{name['first']}_energy_kwh"]
        yearly_kg = totals[f"{name['first']}_fuel"]
        kwh_per_kg = ratio(energy_kwh, yearly_kg, 0.0)
        # A cell that never ran would undo the drawdown at its rated efficiency.
        rated = cell.bus_share(1.0) * cell.efficiency_at(1.0) * HYDROGEN_KWH_PER_KG
        drawdown_kwh = sum(totals[f"{store}_drawdown_kwh"] for store in plant.of_kind(Store))
        undo_kg = drawdown_kwh / np.where(kwh_per_kg > 0, kwh_per_kg, rated)
        used_kg = yearly_kg / timeline.per_year
        efficiency = kwh_per_kg / (cell.converter_efficiency * HYDROGEN_KWH_PER_KG)
        final_soc = ratio(sums.uses["battery"].stored_kwh, part["battery"].size, 0.0)
        found = {
            "hydrogen_g": 1000 * used_kg,
            "hydrogen_l": STANDARD_L_PER_KG * used_kg,
            "corrected_hydrogen_g": 1000 * (used_kg + undo_kg),
            "fuel_efficiency_j_per_l": kwh_per_kg * JOULES_PER_KWH / STANDARD_L_PER_KG,
            f"{name['first']}_mean_kw": energy_kwh / HOURS_PER_YEAR,
            f"{name['first']}_mean_efficiency": efficiency,
            f"{name['battery']}_final_soc": final_soc,
        }
        if (capacitor := part["supercapacitor"]) is not None:
            for result, soc in (("bus_min_v", sums.own.lowest), ("bus_max_v", sums.own.highest)):
                soc = np.where(capacitor.size > 0, soc, self._set_soc(capacitor))
                found[result] = capacitor.max_voltage_v * np.sqrt(soc)
            found[f"{name['supercapacitor']}_wear"] = sums.own.wear / timeline.steps
        return found
