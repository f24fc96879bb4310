"""The frame of strategies for renewables, one battery and some backups."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import Array, Values
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import Prepared, Strategy

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


class BatteryPlant(Strategy):
    """A subclass supplies one pass of its kernel, for batch and trace alike."""

    columns: ClassVar[tuple[str, ...]]  # of the kernel's trace

    def one_pass(
        self,
        plant: "Spec",
        prepared: Prepared,
        designs: int,
        initial_kwh: Any,
        trace: Array = wiring.NO_TRACE,
        trace_from: int = 0,
    ) -> tuple[Any, ...]:
        """The kernel's sums: `Supply`, `StoreUse`, then a `BackupUse` for each backup."""
        raise NotImplementedError

    def _initial_kwh(self, plant: "Spec", prepared: Prepared, designs: int) -> Any:
        _, battery = wiring.only(plant.of_kind(Store))
        return wiring.settled(
            battery,
            prepared.inputs.timeline,
            lambda start_kwh: self.one_pass(plant, prepared, designs, start_kwh)[1].stored_kwh,
        )

    def simulate(self, plant: "Spec", prepared: Prepared, designs: int) -> Values:
        timeline = prepared.inputs.timeline
        initial_kwh = self._initial_kwh(plant, prepared, designs)
        supply, battery_use, *backup_uses = self.one_pass(plant, prepared, designs, initial_kwh)
        totals = wiring.supply_totals(supply, timeline)
        for name, battery in plant.of_kind(Store).items():
            totals |= wiring.named(name, battery.totals(battery_use, initial_kwh, timeline))
        for (name, unit), use in zip(plant.of_kind(Backup).items(), backup_uses, strict=False):
            totals |= wiring.named(name, unit.totals(use, timeline))
        return totals

    def trace(self, plant: "Spec", prepared: Prepared, window: range) -> dict[str, Array]:
        rows = np.empty((len(window), len(self.columns)))
        self.one_pass(plant, prepared, 1, self._initial_kwh(plant, prepared, 1), rows, window.start)
        first, second, *_ = [*plant.of_kind(Backup), None, None]
        names = {"battery": wiring.only(plant.of_kind(Store))[0], "first": first, "second": second}
        return wiring.trace_columns(rows, self.columns, names)
