"""What the standard rules share with the strategies that plan.

These strategies take a whole plant: two buses, fleets, operating reserve and a utility grid.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.backup import FLEET, Backup
from hybridsize.engine.components.inverter import Inverter
from hybridsize.engine.declare import (
    FRACTION,
    HOURS_PER_YEAR,
    Array,
    Results,
    Unread,
    design_key,
    key,
    ratio,
)
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import LOAD, ZERO_SHARE, Inputs
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import Prepared, Slot
from hybridsize.engine.strategies.standard import demands, fleets, grid_forming, parts
from hybridsize.engine.strategies.standard.reserve import OperatingReserve
from hybridsize.engine.strategies.standard.survival import OutageSimulator
from hybridsize.engine.strategies.stepped import SteppedStrategy, end_levels
from hybridsize.engine.tariffs.bill import Bill
from hybridsize.kernels.components.grid_connection import Connection, Trading
from hybridsize.kernels.dispatch.plant import Levels, PlantTotals
from hybridsize.kernels.standard.accounting import BusColumns, BusTotals
from hybridsize.kernels.standard.energy_log import EnergyLog
from hybridsize.kernels.standard.settings import Rules

INVERTER = Slot((Inverter,))
BACKUPS = Slot((Backup,), most=fleets.MOST_BACKUPS)
NO_REGISTERS = np.empty((0, 0, 0))  # for a plant without a utility grid


class WholePlantTotals(NamedTuple):
    """The `own` totals of these strategies. A kernel fills `bus`, and the tariff fills `bill`."""

    bus: BusTotals
    bill: Bill


class WholePlantStrategy(SteppedStrategy):
    """A strategy whose kernel keeps its accounts with `kernels/standard/accounting.py`."""

    features = frozenset({FLEET})
    own_sums = WholePlantTotals

    backup_soc: float | None = None  # each subclass declares what it means there
    operating_reserve: OperatingReserve | None = key(
        "Running capacity to hold beyond the load", "", None, needs=FLEET
    )
    grid_forming_share: float = design_key(
        "In an outage, a battery or the generators can form a grid only if they reach this share "
        "of the peak load. Without `series.load`, it is a share of the peak of all demands",
        FRACTION,
        0.1,
    )

    _energy_log: EnergyLog | None = None  # only on the copies that `_simulate_and_log` makes

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield from super().unread(present)
        if "grid" not in present:
            yield "grid_forming_share", "there is no grid"

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        battery = plant.battery
        if battery and self.backup_soc is not None and np.any(self.backup_soc > battery.soc_max):
            yield (
                f"dispatch.backup_soc is above components.{battery.name}.soc_max. Lower backup_soc."
            )

    def rules_for(self, plant: Plant, inputs: Inputs) -> Rules:
        """The settings of the kernel for load following, with the generators in order."""
        hydrogen, reserve = wiring.hydrogen_system(plant), self.operating_reserve
        return Rules(
            ac=fleets.sizes_on(plant, dc=False),
            dc=fleets.sizes_on(plant, dc=True) if plant.inverter else None,
            inverter=plant.inverter.for_kernel() if plant.inverter else None,
            generators=fleets.groups(plant, inputs.timeline),
            loads=(hydrogen,) if hydrogen and not demands.serves_hydrogen(inputs) else (),
            grid=self._connection(plant, inputs),
            reserve=reserve.for_kernel(plant, inputs) if reserve else None,
            energy_log=self._energy_log,
            demands=demands.for_kernel(plant, inputs),
        )

    def trading(self, plant: Plant) -> Trading | None:
        """The rules by which the battery trades with the utility grid, if there are any."""
        return None

    def _connection(self, plant: Plant, inputs: Inputs) -> Connection | None:
        if plant.grid is None:
            return None
        has_load = LOAD in inputs.sources
        peak_kw = wiring.peak_load_kw(inputs) if has_load else demands.peak_of_all_kw(plant, inputs)
        threshold = self.grid_forming_share * peak_kw
        return Connection(
            import_limit_kw=plant.grid.size,
            export_limit_kw=plant.grid.most_export_kw,
            battery_forms_grid=grid_forming.battery_forms_grid(plant, threshold),
            generators_form_grid=grid_forming.generators_form_grid(plant, threshold),
            trading=self.trading(plant),
        )

    def simulate_to_end(
        self, plant: Plant, prepared: Prepared, designs: int
    ) -> tuple[Results, Levels]:
        if (resilience := prepared.resilience) is None:
            return super().simulate_to_end(plant, prepared, designs)
        critical_kw = resilience.critical_kw(prepared.inputs)
        simulator = OutageSimulator(plant, prepared.inputs, critical_kw, resilience.hours, designs)
        outcomes = []
        for strategy, part, count in parts.in_parts(self, plant, designs, simulator.most_designs):
            results, end = strategy._simulate_and_log(part, prepared, count, simulator)
            survival_share = simulator.survival_share(part, strategy.grid_forming_share, count)
            results[names.SURVIVAL_SHARE] = survival_share
            outcomes.append(parts.Outcome(count, results, end))
        return parts.joined(outcomes)

    def survived_hours(self, plant: Plant, prepared: Prepared) -> Array:
        """For one design, how long it survives the outage that starts at each step."""
        inputs, resilience = prepared.inputs, prepared.resilience
        assert resilience is not None
        counted_hours = resilience.counted_hours
        simulator = OutageSimulator(plant, inputs, resilience.critical_kw(inputs), counted_hours, 1)
        self._simulate_and_log(plant, prepared, 1, simulator)
        steps = simulator.survived_steps(plant, self.grid_forming_share)
        return np.minimum(steps * inputs.timeline.step_h, counted_hours)

    def _simulate_and_log(
        self, plant: Plant, prepared: Prepared, designs: int, simulator: OutageSimulator
    ) -> tuple[Results, Levels]:
        """Simulate normal operation. Of several passes over the series, the log keeps the last."""
        logging = self.model_copy()
        logging._energy_log = simulator.new_log(plant, designs)
        start, totals = logging.settled(plant, prepared, designs)
        return self.totals(plant, prepared, start, totals), end_levels(totals)

    def columns_for(self, plant: Plant) -> Sequence[str | None]:
        needs = {"dc_spilled_kw": plant.inverter, "capacity_shortage_kw": self.operating_reserve}
        return [name if needs.get(name, True) else None for name in BusColumns._fields]

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        timeline = prepared.inputs.timeline
        own: WholePlantTotals = sums.own
        load_kwh = demands.mean_of_all_kw(plant, prepared.inputs) * HOURS_PER_YEAR
        served_kwh = own.bus.served * timeline.yearly_h
        shortage_kwh = own.bus.capacity_shortage * timeline.yearly_h

        totals = super().totals(plant, prepared, start, sums)
        totals[names.LOAD_KWH] = load_kwh
        totals[names.SERVED_KWH] = np.where(served_kwh > ZERO_SHARE * load_kwh, served_kwh, 0.0)
        totals[names.CAPACITY_SHORTAGE_SHARE] = ratio(shortage_kwh, load_kwh, 0.0)
        if inverter := plant.inverter:
            totals |= inverter.named(inverter.totals(own.bus.inverter, timeline))
        if grid := plant.grid:
            totals |= grid.named(own.bill._asdict())
        return totals
