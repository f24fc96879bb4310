"""The field's standard rules: load following and cycle charging."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridsize.engine.components.hydrogen import loop_of
from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import FRACTION, key
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import (
    BATTERY,
    HYDROGEN_LOOP,
    RENEWABLES,
    STRATEGIES,
    Prepared,
    Slot,
)
from hybridsize.engine.strategies.stepped import Pass, SteppedPlant, Sums, parts
from hybridsize.kernels import rules
from hybridsize.kernels.backup import BackupUse
from hybridsize.kernels.bus import Supply
from hybridsize.kernels.hydrogen import LoopUse
from hybridsize.kernels.packs import blank, pack, trim
from hybridsize.kernels.storage import StoreUse

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

DEFAULT_SETPOINT = 0.8


@STRATEGIES.register("load_following")
class LoadFollowing(SteppedPlant):
    """The battery takes the net load, and the backups cover the rest in the order written."""

    slots = (RENEWABLES, BATTERY, Slot(("generator", "fuel_cell"), most=2), *HYDROGEN_LOOP)
    columns = rules.TRACE
    step_ns = 1.0

    def _rule(self, battery: Store | None) -> rules.CycleCharging | None:
        return None

    def one_pass(self, plant: "Spec", prepared: Prepared, run: Pass) -> Sums:
        inputs, step_s, part = prepared.inputs, prepared.inputs.timeline.step_s, parts(plant)
        plants = rules.Plant(
            wind_kw=wiring.sizes(plant, "wind"),
            pv_kw=wiring.sizes(plant, "pv"),
            battery=part["battery"].for_kernel() if part["battery"] else wiring.NO_BATTERY,
            initial_kwh=run.initial["battery"],
            first=part["first"].for_kernel(step_s) if part["first"] else wiring.NO_BACKUP,
            second=part["second"] and part["second"].for_kernel(step_s),
            loop=loop_of(plant),
            initial_kg=run.initial["tank"],
            rule=self._rule(part["battery"]),
        )
        kinds = (
            Supply,
            StoreUse,
            BackupUse,
            part["second"] and BackupUse,
            part["tank"] and LoopUse,
        )
        sums: Any = tuple(kind and blank(kind, run.designs) for kind in kinds)
        rules.run_rules(
            *(*wiring.powers_and_sums(plant, inputs), pack(plants, run.designs)),
            *(inputs.timeline.step_h, inputs.zero_kw, sums, run.trace, run.trace_from),
        )
        supply, battery, first, second, loop = trim(sums, run.designs)
        uses = {"battery": battery, "first": first, "second": second}
        return Sums(supply, uses | (loop._asdict() if loop else {}))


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
