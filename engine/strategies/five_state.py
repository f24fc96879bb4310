"""Feroldi, Rullo and Zumoffen (2015): a five-state machine, with or without a receding horizon."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import FRACTION, key
from hybridsize.engine.durations import written
from hybridsize.engine.forecasts.base import look_ahead
from hybridsize.engine.results import Quantity
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import BATTERY, RENEWABLES, STRATEGIES, Prepared, Slot
from hybridsize.engine.strategies.stepped import Pass, SteppedPlant, Sums, parts
from hybridsize.kernels import five_state
from hybridsize.kernels.backup import BackupUse
from hybridsize.kernels.bus import Supply
from hybridsize.kernels.packs import blank, pack, trim
from hybridsize.kernels.storage import StoreUse

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


@STRATEGIES.register("five_state")
class FiveState(SteppedPlant):
    """Wind first, then PV, the battery and last the fuel cell, switched on this step's values."""

    slots = (RENEWABLES, BATTERY, Slot(("fuel_cell",)))
    results = {"state": Quantity("1", "state of the machine during the step, 1 to 5")}
    columns = five_state.TRACE

    soc_hysteresis: float = key(
        "How far the SOC must leave a limit to end state 4 or 5", FRACTION, 0.2, role="design"
    )

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        yield from super().spec_problems(spec)
        for name, battery in spec.of_kind(Store).items():
            window = battery.soc_max - battery.soc_min
            if np.all(window > 0) and np.any(self.soc_hysteresis >= window - 1e-9):
                yield (
                    f"dispatch.soc_hysteresis reaches {np.max(self.soc_hysteresis):g}, but the SOC "
                    f"window of {name} is {np.min(window):g}, so state 4 would never end. Lower it."
                )

    def prepare(self, spec: "Spec", inputs: Inputs) -> Prepared:
        return Prepared(inputs, notices=(_step_notice(inputs),))

    def one_pass(self, plant: "Spec", prepared: Prepared, run: Pass) -> Sums:
        inputs, timeline, designs = prepared.inputs, prepared.inputs.timeline, run.designs
        battery, fuel_cell = parts(plant)["battery"], parts(plant)["first"]
        plants = five_state.Plant(
            wind_kw=wiring.sizes(plant, "wind"),
            pv_kw=wiring.sizes(plant, "pv"),
            battery=battery.for_kernel() if battery else wiring.NO_BATTERY,
            initial_kwh=run.initial["battery"],
            fuel_cell=fuel_cell.for_kernel(timeline.step_s) if fuel_cell else wiring.NO_BACKUP,
            hysteresis_kwh=self.soc_hysteresis * battery.size if battery else 0.0,
        )
        sums = blank(Supply, designs), blank(StoreUse, designs), blank(BackupUse, designs)
        five_state.run_five_state(
            *(*wiring.powers_and_sums(plant, inputs), prepared.data, pack(plants, designs)),
            *(timeline.step_h, inputs.zero_kw, sums, run.trace, run.trace_from),
        )
        supply, battery_use, fuel_cell_use = trim(sums, designs)
        return Sums(supply, {"battery": battery_use, "first": fuel_cell_use})


@STRATEGIES.register("receding_horizon")
class RecedingHorizon(FiveState):
    """The same machine, switched on forecasts of energy and SOC over a horizon."""

    features = frozenset({"forecast"})
    step_ns = 5.0

    horizon_steps: int = key("Steps that the forecasts look ahead", "1", 5, ge=1)
    start_when: Literal["all_steps_empty", "any_step_empty"] = key(
        "Which forecast SOCs must be at `soc_min` to start the fuel cell", "", "all_steps_empty"
    )

    def prepare(self, spec: "Spec", inputs: Inputs) -> Prepared:
        outlook = look_ahead(spec, inputs, self.horizon_steps, "dispatch.horizon_steps")
        trapezoids = {
            name: inputs.powers[name] / 2 + ahead[:, :-1].sum(axis=1) + ahead[:, -1] / 2
            for name, ahead in outlook.ahead.items()
        }
        data = five_state.Outlook(
            energy=wiring.powers(spec, trapezoids),
            ahead=wiring.powers(spec, outlook.ahead),
            start_on_any_step=self.start_when == "any_step_empty",
        )
        return Prepared(inputs, data, outlook.results, (*outlook.notices, _step_notice(inputs)))


def _step_notice(inputs: Inputs) -> str:
    return (
        f"The state changes only between steps, so a late start of the fuel cell costs an outage "
        f"of {written(inputs.timeline.step_s)}. LPSP depends on dispatch.step."
    )
