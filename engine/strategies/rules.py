"""The field's standard rules: load following and cycle charging."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import FRACTION, Array, key
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import BATTERY, RENEWABLES, STRATEGIES, Prepared, Slot
from hybridsize.engine.strategies.battery_plant import BatteryPlant
from hybridsize.kernels import rules
from hybridsize.kernels.backup import BackupUse
from hybridsize.kernels.bus import Supply
from hybridsize.kernels.packs import blank, pack, trim
from hybridsize.kernels.storage import StoreUse

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

DEFAULT_SETPOINT = 0.8


@STRATEGIES.register("load_following")
class LoadFollowing(BatteryPlant):
    """The battery takes the net load, and the backups cover the rest in the order written."""

    slots = (RENEWABLES, BATTERY, Slot(("generator", "fuel_cell"), most=2))
    columns = rules.TRACE
    step_ns = 1.0

    def _rule(self, battery: Store | None) -> rules.CycleCharging | None:
        return None

    def one_pass(
        self,
        plant: "Spec",
        prepared: Prepared,
        designs: int,
        initial_kwh: Any,
        trace: Array = wiring.NO_TRACE,
        trace_from: int = 0,
    ) -> tuple[Any, ...]:
        inputs, timeline = prepared.inputs, prepared.inputs.timeline
        _, battery = wiring.only(plant.of_kind(Store))
        backups = [unit.for_kernel(timeline.step_s) for unit in plant.of_kind(Backup).values()]
        plants = rules.Plant(
            wind_kw=wiring.sizes(plant, "wind"),
            pv_kw=wiring.sizes(plant, "pv"),
            battery=battery.for_kernel() if battery else wiring.NO_BATTERY,
            initial_kwh=initial_kwh,
            first=backups[0] if backups else wiring.NO_BACKUP,
            second=backups[1] if len(backups) > 1 else None,
            rule=self._rule(battery),
        )
        sums = (
            blank(Supply, designs),
            blank(StoreUse, designs),
            blank(BackupUse, designs),
            blank(BackupUse, designs) if len(backups) > 1 else None,
        )
        powers, packed = wiring.powers(plant, inputs.powers), pack(plants, designs)
        rules.run_rules(powers, packed, timeline.step_h, inputs.zero_kw, sums, trace, trace_from)
        return trim(sums, designs)


@STRATEGIES.register("cycle_charging")
class CycleCharging(LoadFollowing):
    """Once needed, a backup runs as hard as load and battery can absorb, up to a set SOC."""

    soc_setpoint: float | None = key(
        "SOC at which the backup stops; by default 0.8, or `soc_max` if that is less",
        FRACTION,
        None,
        role="design",
    )

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        yield from super().spec_problems(spec)
        for name, battery in spec.of_kind(Store).items():
            if self.soc_setpoint is not None and np.any(self.soc_setpoint > battery.soc_max):
                yield (
                    f"dispatch.soc_setpoint is above components.{name}.soc_max, so the backup "
                    "would never stop. Lower it."
                )

    def _rule(self, battery: Store | None) -> rules.CycleCharging:
        if battery is None:
            return rules.CycleCharging(0.0)
        setpoint = DEFAULT_SETPOINT if self.soc_setpoint is None else self.soc_setpoint
        # A battery that rounding leaves a hair under its set point has reached it.
        return rules.CycleCharging((np.minimum(setpoint, battery.soc_max) - 1e-9) * battery.size)
