"""The plant of Dieulot et al. (2015), and the rules that are its controller's baseline."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridsize.engine import names
from hybridsize.engine.components.backup import Generator
from hybridsize.engine.components.base import ComponentTotals
from hybridsize.engine.components.hydrogen import HydrogenTank
from hybridsize.engine.components.storage import Battery, Storage
from hybridsize.engine.declare import (
    FRACTION,
    Array,
    Numbers,
    Results,
    Section,
    Totals,
    design_key,
    key,
    ratio,
)
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.names import Quantity
from hybridsize.engine.plant import Plant
from hybridsize.engine.strategies.base import RENEWABLES, STRATEGIES, Prepared, Slot
from hybridsize.engine.strategies.papers.microturbine.dynamics import discretised
from hybridsize.engine.strategies.stepped import Pass, SteppedStrategy
from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.dispatch.plant import Levels, PlantModel, PlantTotals
from hybridsize.kernels.papers.microturbine import turbine
from hybridsize.kernels.papers.microturbine.quadratic import OPTIMAL
from hybridsize.kernels.vectors.packs import Nested, mapped

_MONEY = "{currency}/year"


class TurbineResponse(Section):
    """Output over reference (Dieulot 2015, eq. 8): 1 / ((T₁s + 1)(T₂s + 1)(T₃s² + T₄s + 1))."""

    t1_s: float = key("T₁, a time constant", "s", 0.05, gt=0)
    t2_s: float = key("T₂, a time constant", "s", 0.15, gt=0)
    t3_s2: float = key("T₃, the coefficient of s²", "s²", 0.22, gt=0)
    t4_s: float = key("T₄, the coefficient of s", "s", 0.27, gt=0)

    def denominator(self) -> tuple[float, ...]:
        """The polynomial's coefficients, with the highest power of s first."""
        lags = np.convolve([self.t1_s, 1], [self.t2_s, 1])
        return tuple(np.convolve(lags, [self.t3_s2, self.t4_s, 1]).tolist())


def of_design(values: Nested, design: int) -> Nested:
    """One design's numbers, out of a nested tuple that holds the numbers of many designs."""
    return mapped(lambda field: float(field[design] if np.ndim(field) else field), values)


def _at_rest(denominator: tuple[float, ...], step_s: float) -> turbine.LinearSystem:
    order = len(denominator) - 1
    return turbine.LinearSystem(*discretised(denominator, step_s), np.zeros(order), np.zeros(order))


def _first_turbine_kw(run: Pass) -> Array:
    """The turbine starts in a steady state: at the first step's net load, within its range."""
    plants, powers = run.plants, run.shared.powers
    sources = zip(plants.wind_kw + plants.pv_kw, powers.wind + powers.pv, strict=True)
    net_kw = powers.load[0] - sum(size_kw * per_kw[0] for size_kw, per_kw in sources)
    return np.clip(net_kw, plants.backups[0].min_kw, plants.backups[0].max_kw)


def _copy_totals(records: NDArray[np.void], totals: PlantTotals) -> None:
    """Copy the kernel's records, one for each design, into the fields of the same names."""
    fields: dict[str, Array] = {
        **totals.supply._asdict(),
        **totals.backups[0]._asdict(),
        **totals.own._asdict(),
        **{f"storage_{name}": values for name, values in totals.battery._asdict().items()},
    }
    for name in turbine.TOTALS.names or ():
        fields[name][: len(records)] = records[name]


class TrackingTotals(NamedTuple):
    """The totals that only this plant has. `kernels.papers.microturbine.turbine` explains them."""

    turbine_squared: Lanes
    squared_error: Lanes
    relative_error: Lanes
    excursion: Lanes
    excursion_steps: Lanes


@STRATEGIES.register("turbine_rules")
class TurbineRules(SteppedStrategy):
    """The turbine follows the net load in its range, and storage takes the rest (Dieulot 2015)."""

    slots = (RENEWABLES, Slot((Generator,), least=1), Slot((Battery,), least=1))
    own_sums = TrackingTotals
    counts_cycles = False  # a cycle has one price here, whatever its depth
    lanes = 1
    step_ns = 60.0
    headline = ("operating_cost", "mean_relative_error", "soc_excursion")
    results = {
        "operating_cost": Quantity(_MONEY, "tariff, fuel, carbon and cycling together"),
        "tariff_cost": Quantity(_MONEY, "penalty on the squared error"),
        "carbon_cost": Quantity(_MONEY, "price of the turbine's carbon dioxide"),
        "cycling_cost": Quantity(_MONEY, "the part of the storage's price that its cycles use up"),
        names.CARBON_KG: Quantity("kg/year", "carbon dioxide from the turbine"),
        "squared_error_kw2_h": Quantity("kW² h/year", "time integral of the squared error"),
        "mean_relative_error": Quantity("1", "mean of the absolute error divided by the load"),
        "soc_excursion": Quantity(
            "1", "greatest distance of the SOC outside its soft window", "max"
        ),
        "soc_excursion_h": Quantity("h/year", "time outside the soft window"),
    }

    tariff_per_kw2_h: float = key(
        "Penalty on the square of the error, which is the load minus the delivered power",
        "{currency}/kW²/h",
        role="price",
        gt=0,
    )
    carbon_price_per_t: float = key("Price of carbon dioxide", "{currency}/t", role="price", ge=0)
    carbon_kg_per_kwh: float = design_key(
        "Carbon dioxide in proportion to the turbine's output", "kg/kWh", 0.77, ge=0
    )
    carbon_kg_per_kw2_h: float = design_key(
        "Carbon dioxide in proportion to the square of the turbine's output", "kg/kW²/h", 0.0, ge=0
    )
    tolerance: float = design_key(
        "A shortfall counts for `lpsp` only beyond this share of the load", FRACTION, 0.02
    )
    soc_low: float = design_key("Soft lower limit of the SOC", FRACTION, 0.5)
    soc_high: float = design_key("Soft upper limit of the SOC", FRACTION, 0.8)
    max_soc_change_per_s: float = design_key(
        "Fastest change of the SOC, which limits the storage's power", "1/s", 0.1, gt=0
    )
    store_lag_s: float = key("Time constant of the storage's power", "s", 5.0, gt=0)
    turbine_response: TurbineResponse = key("The turbine's dynamics", "", TurbineResponse())

    @property
    def storage_denominator(self) -> tuple[float, ...]:
        """The storage's power follows its reference with a first-order lag (eq. 3)."""
        return self.store_lag_s, 1.0

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        storage = plant.required(Battery)
        is_inside = (storage.soc_min <= self.soc_low) & (self.soc_high <= storage.soc_max)
        if not np.all(is_inside & (self.soc_low < self.soc_high)):
            yield (
                "dispatch.soc_low and dispatch.soc_high do not lie in order within the SOC window "
                f"of {storage.name}. Keep soc_min ≤ soc_low < soc_high ≤ soc_max."
            )

    def first_start(self, storage: Storage | HydrogenTank) -> Numbers:
        """Unless `soc_initial` is a number, the storage starts in the middle of the soft window."""
        if isinstance(storage.soc_initial, str | None):
            return (self.soc_low + self.soc_high) / 2 * storage.size
        return storage.initial()

    def lowest_start(self, storage: Storage) -> Numbers:
        return self.soc_low * storage.size

    def controller(
        self, plant: Plant, prepared: Prepared, model: PlantModel, design: int
    ) -> AbstractContextManager[turbine.EconomicController | None]:
        """The controller of one design, whose plant is `model`. None stands for the rules."""
        return nullcontext()

    def plant_model(self, plant: Plant, step_s: float, start: Levels) -> PlantModel:
        """The usual model, with the storage's power also limited by eq. 22."""
        model = super().plant_model(plant, step_s, start)
        battery = model.battery
        fastest_kw = self.max_soc_change_per_s * 3600 * battery.size_kwh
        battery = battery._replace(
            max_charge_kw=np.minimum(battery.max_charge_kw, fastest_kw),
            max_discharge_kw=np.minimum(battery.max_discharge_kw, fastest_kw),
        )
        return model._replace(battery=battery)

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        timeline, size_kwh = prepared.inputs.timeline, plant.required(Battery).size
        turbine_system = _at_rest(self.turbine_response.denominator(), timeline.step_s)
        storage_system = _at_rest(self.storage_denominator, timeline.step_s)
        limits = self.soc_low * size_kwh, self.soc_high * size_kwh, self.tolerance
        first_turbine_kw = _first_turbine_kw(run)
        steps = len(run.shared.powers.load)

        records = np.zeros(run.designs, turbine.TOTALS)
        for design in range(run.designs):
            model, own_limits = of_design((run.plants, limits), design)
            turbine_system.state[:] = storage_system.state[:] = 0.0
            turbine_system.state[0] = first_turbine_kw[design]
            cell = turbine.Cell(turbine_system, storage_system, *own_limits)
            with self.controller(plant, prepared, model, design) as controller:
                done, status = turbine.run_turbine(
                    run.shared, model, cell, controller, records[design]
                )
            if status != OPTIMAL or done < steps:
                raise ArithmeticError(
                    f"{self.strategy} found no optimum at step {done} (solver status {status}), "
                    f"for {model}. Try a slightly different size, or a shorter horizon."
                )
        has_turbine = np.asarray(run.plants.backups[0].max_kw)[: run.designs] > 0
        records["running_steps"] = steps * has_turbine  # the turbine never stops
        _copy_totals(records, run.totals)

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        timeline = prepared.inputs.timeline
        tracking: TrackingTotals = sums.own
        kg_per_kwh, kg_per_kw2_h = self.carbon_curve(plant)
        carbon = kg_per_kwh * sums.backups[0].output + kg_per_kw2_h * tracking.turbine_squared
        return super().totals(plant, prepared, start, sums) | {
            names.CARBON_KG: carbon * timeline.yearly_h,
            "squared_error_kw2_h": tracking.squared_error * timeline.yearly_h,
            "mean_relative_error": tracking.relative_error / timeline.steps,
            "soc_excursion": tracking.excursion,
            "soc_excursion_h": tracking.excursion_steps * timeline.yearly_h,
        }

    def carbon_curve(self, plant: Plant) -> tuple[Numbers, Numbers]:
        """The terms of eq. 13 in kg/kWh and kg/kW²/h, for the power that reaches the bus."""
        efficiency = plant.required(Generator).converter_efficiency
        return self.carbon_kg_per_kwh / efficiency, self.carbon_kg_per_kw2_h / efficiency**2

    def cycle_price(self, plant: Plant, size_kwh: Numbers) -> Numbers:
        """The price of one full cycle (eq. 15). It is zero without `life_cycles`."""
        storage = plant.required(Battery)
        life_cycles = 0 if storage.life_cycles is None else storage.life_cycles
        return ratio(storage.capital({names.SIZE_KWH: size_kwh}), life_cycles, 0.0)

    def price(self, plant: Plant, totals: Totals) -> tuple[list[CostItem], Results]:
        """The yearly costs of eq. 11.

        Only the tariff and the carbon are new cost items. The turbine already pays for its fuel,
        and cycling enters the annual cost through the storage's life.
        """
        generator = plant.required(Generator)
        storage = ComponentTotals(plant.required(Battery).name, totals)
        tariff_cost = self.tariff_per_kw2_h * totals["squared_error_kw2_h"]
        carbon_cost = self.carbon_price_per_t / 1000 * totals[names.CARBON_KG]
        cycling_cost = self.cycle_price(plant, storage[names.SIZE_KWH]) * storage[names.CYCLES]
        fuel_cost = generator.fuel_cost(ComponentTotals(generator.name, totals))
        return [CostItem("other", tariff_cost), CostItem("carbon", carbon_cost)], {
            "operating_cost": tariff_cost + carbon_cost + cycling_cost + fuel_cost,
            "tariff_cost": tariff_cost,
            "carbon_cost": carbon_cost,
            "cycling_cost": cycling_cost,
            names.CARBON_KG: totals[names.CARBON_KG],
        }
