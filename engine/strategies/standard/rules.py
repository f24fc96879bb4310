"""The standard rules of the field: load following and cycle charging.

This file declares their keys. The rules themselves are in `kernels/standard/reference_step.py`.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.common.memo import Memo
from hybridsize.engine.components.backup import FLEET
from hybridsize.engine.components.flexible_load import FlexibleLoad
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.declare import FRACTION, Results, Totals, design_key, key
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.strategies.base import (
    BATTERY,
    GRID,
    HYDROGEN_SYSTEM,
    RENEWABLES,
    STRATEGIES,
    Prepared,
    Slot,
)
from hybridsize.engine.strategies.standard import demands, fleets
from hybridsize.engine.strategies.standard.cyclic_start import settle_on_short_series
from hybridsize.engine.strategies.standard.fast_paths import choose_kernel
from hybridsize.engine.strategies.standard.trading import TradingStrategy
from hybridsize.engine.strategies.standard.whole_plant import BACKUPS, INVERTER
from hybridsize.engine.strategies.stepped import Pass
from hybridsize.engine.tariffs.bill import Bill
from hybridsize.kernels.components.demands import DemandTotals
from hybridsize.kernels.dispatch.plant import Levels, PlantModel, PlantTotals
from hybridsize.kernels.standard import settings
from hybridsize.kernels.standard.accounting import BusTotals
from hybridsize.kernels.vectors.packs import blank

DEFAULT_SETPOINT = 0.8
FLEXIBLE_LOADS = Slot((FlexibleLoad,), most=6)  # each adds to the time of compiling


class StandardTotals(NamedTuple):
    """`WholePlantTotals`, and the totals of each flexible demand."""

    bus: BusTotals
    bill: Bill
    demands: tuple[DemandTotals, ...]


@STRATEGIES.register("load_following")
class LoadFollowing(TradingStrategy):
    """The battery takes the net load, and the generators cover the rest, as in HOMER."""

    slots = (RENEWABLES, BATTERY, INVERTER, BACKUPS, *HYDROGEN_SYSTEM, GRID, FLEXIBLE_LOADS)
    step_ns = 1.0

    unit_choice: Literal["in_order", "smallest_fit"] = key(
        "Which units start. `in_order` takes the generators in turn, and starts the fewest units "
        "of each. `smallest_fit` starts the units with the least total rating that covers the need",
        "",
        "in_order",
        needs=FLEET,
    )

    def _cycle_charging(self, battery: Storage | None) -> settings.CycleCharging | None:
        return None

    def _chooses_smallest_fit(self, plant: Plant) -> bool:
        """With one generator, `smallest_fit` has no choice to make."""
        return self.unit_choice == "smallest_fit" and len(plant.backups) > 1

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        if self._chooses_smallest_fit(plant):
            yield from fleets.combination_problems(plant)

    def rules_for(self, plant: Plant, inputs: Inputs) -> settings.Rules:
        rules = super().rules_for(plant, inputs)
        cycle = self._cycle_charging(plant.battery)
        choice = None
        if self._chooses_smallest_fit(plant):
            charges = cycle is not None
            choice = fleets.smallest_fit(plant, rules.generators, inputs.zero_kw, charges=charges)
        cheap_import = self.cheap_import(plant) if rules.demands else None
        return rules._replace(cycle=cycle, choice=choice, cheap_import=cheap_import)

    def blank_totals(
        self, plant: Plant, inputs: Inputs, model: PlantModel, designs: int
    ) -> PlantTotals:
        totals = super().blank_totals(plant, inputs, model, designs)
        of_demands = tuple(blank(DemandTotals, designs) for _ in demands.machines(plant, inputs))
        return totals._replace(own=StandardTotals(totals.own.bus, totals.own.bill, of_demands))

    def last_columns(self, plant: Plant, inputs: Inputs) -> Sequence[str | None]:
        return list(demands.trace_columns(plant, inputs))

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        totals = super().totals(plant, prepared, start, sums)
        if sums.own.demands:
            totals |= demands.totals(plant, prepared.inputs, sums.own.demands)
            # A demand is served when it draws on its buffer, and not when the bus fills the buffer.
            all_kwh, unserved_kwh = totals[names.LOAD_KWH], totals[names.UNSERVED_KWH]
            totals[names.SERVED_KWH] = demands.served_kwh(all_kwh, unserved_kwh)
        return totals

    def extra_results(
        self, plant: Plant, prepared: Prepared, results: Results, memo: Memo
    ) -> Results:
        if demands.machines(plant, prepared.inputs):
            return {}  # the least fuel behind `control_gap` is known only for a fixed load
        return super().extra_results(plant, prepared, results, memo)

    def warnings(self, plant: Plant, chosen: Totals, max_lpsp: float) -> Iterator[str]:
        yield from super().warnings(plant, chosen, max_lpsp)
        yield from demands.warnings(plant, chosen)

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        rules = self.rules_for(plant, prepared.inputs)
        run_chosen_kernel = choose_kernel(plant, prepared, run, rules)
        run_chosen_kernel(plant, prepared, run, rules)

    def settle_battery(
        self, plant: Plant, prepared: Prepared, designs: int, start: Levels, totals: PlantTotals
    ) -> tuple[Levels, PlantTotals]:
        return settle_on_short_series(self, plant, prepared, designs, start, totals)


@STRATEGIES.register("cycle_charging")
class CycleCharging(LoadFollowing):
    """Once a generator is needed, it gives all that load and battery can absorb, as in HOMER.

    The generator stays on until the battery reaches a set SOC.
    """

    soc_setpoint: float | None = design_key(
        "SOC at which the generator stops; by default 0.8, or `soc_max` if that is less",
        FRACTION,
        None,
    )

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        for name, battery in plant.of_kind(Storage).items():
            if self.soc_setpoint is not None and np.any(self.soc_setpoint > battery.soc_max):
                yield (
                    f"dispatch.soc_setpoint is above components.{name}.soc_max, so the generator "
                    "would never stop. Lower soc_setpoint."
                )

    def charges_from_generators(self, plant: Plant) -> bool:
        return bool(plant.backups)

    def _cycle_charging(self, battery: Storage | None) -> settings.CycleCharging:
        if battery is None:
            return settings.CycleCharging(0.0)
        setpoint = DEFAULT_SETPOINT if self.soc_setpoint is None else self.soc_setpoint
        # A battery that rounding leaves just under its set point has reached the set point.
        reached_soc = np.minimum(setpoint, battery.soc_max) - 1e-9
        return settings.CycleCharging(reached_soc * battery.size)
