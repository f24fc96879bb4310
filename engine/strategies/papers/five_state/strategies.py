"""The five-state machine of Feroldi, Rullo and Zumoffen (2015), with or without forecasts.

docs/five-state.md has the table of states, and the departures from the paper.
"""

from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hybridsize.engine.common.durations import written
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.declare import FRACTION, Array, design_key, key
from hybridsize.engine.forecasts.base import Forecast, look_ahead
from hybridsize.engine.names import Quantity
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import BATTERY, RENEWABLES, STRATEGIES, Prepared, Slot
from hybridsize.engine.strategies.stepped import Pass, SteppedStrategy
from hybridsize.kernels.papers.five_state import horizon, state_machine
from hybridsize.kernels.vectors.packs import Rows, columns, put_back, some

# With more than `_MANY_GROUPS` groups of designs, a sample shows whether grouping saves time.
_MANY_GROUPS = 256
_SAMPLED_GROUPS = 16
_FEW_TO_SKIP = 0.02  # skipping this share of the designs would save less than the grouping costs


@STRATEGIES.register("five_state")
class FiveState(SteppedStrategy):
    """Uses wind, then PV, the battery and the fuel cell, by this step's values (Feroldi 2015)."""

    slots = (RENEWABLES, BATTERY, Slot((FuelCell,)))
    results = {"state": Quantity("1", "state of the machine during the step, 1 to 5")}
    own_columns = state_machine.StateRow._fields

    soc_hysteresis: float = design_key(
        "How far the SOC must move away from its limit to end state 4 or 5", FRACTION, 0.2
    )

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        yield from super().plant_problems(plant, present)
        for name, battery in plant.of_kind(Storage).items():
            window = battery.soc_max - battery.soc_min
            if np.all(window > 0) and np.any(self.soc_hysteresis >= window - 1e-9):
                yield (
                    f"dispatch.soc_hysteresis reaches {np.max(self.soc_hysteresis):g}, but the SOC "
                    f"window of {name} is {np.min(window):g}, so state 4 would never end. Lower it."
                )

    def prepare(self, plant: Plant, inputs: Inputs, forecast: Forecast | None) -> Prepared:
        return Prepared(inputs, notices=(_step_notice(inputs),))

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        """Simulate the designs, and skip those whose results are already known.

        Neighbouring designs that differ only in the fuel cell form a group. If the first design of
        a group never calls for its fuel cell, all designs of the group have the same totals.
        """
        hysteresis_kwh = np.asarray(run.packed(self.soc_hysteresis) * run.plants.battery.size_kwh)

        def simulate(designs: Rows) -> NDArray[np.bool_]:
            """Fill these designs' totals, and tell which of them called for the fuel cell."""
            plants, hysteresis, totals = some((run.plants, hysteresis_kwh, run.totals), designs)
            called = np.zeros(len(hysteresis))
            state_machine.run_five_state(
                run.shared, prepared.data, plants, hysteresis, totals, called
            )
            put_back(run.totals, totals, designs)
            return called[: len(designs)] > 0

        is_first = _starts_group(run, hysteresis_kwh)
        if np.count_nonzero(~is_first) <= _FEW_TO_SKIP * run.designs:
            called = np.zeros(len(hysteresis_kwh))
            state_machine.run_five_state(
                run.shared, prepared.data, run.plants, hysteresis_kwh, run.totals, called
            )
            return

        first_designs = np.flatnonzero(is_first)
        if len(first_designs) > _MANY_GROUPS:
            # The sample is random, because even strides may meet only a grid's smallest batteries.
            sample = np.random.default_rng(0).choice(first_designs, _SAMPLED_GROUPS)
            if simulate(sample).all():
                simulate(np.arange(run.designs))  # grouping would skip almost no design
                return

        group_of_design = np.cumsum(is_first) - 1
        group_calls_fuel_cell = simulate(first_designs)
        for column in columns(run.totals):
            column[: run.designs] = column[first_designs[group_of_design]]
        simulate(np.flatnonzero(group_calls_fuel_cell[group_of_design] & ~is_first))


@STRATEGIES.register("receding_horizon")
class RecedingHorizon(FiveState):
    """The five-state machine, switched by forecasts of energy and SOC (Feroldi 2015)."""

    features = frozenset({"forecast"})
    step_ns = 5.0

    horizon_steps: int = key("Steps that the forecasts look ahead", "1", 5, ge=1)
    start_when: Literal["all_steps_empty", "any_step_empty"] = key(
        "Which forecast SOCs must be at `soc_min` to start the fuel cell", "", "all_steps_empty"
    )

    def prepare(self, plant: Plant, inputs: Inputs, forecast: Forecast | None) -> Prepared:
        horizon_forecast = look_ahead(
            forecast, inputs, self.horizon_steps, "dispatch.horizon_steps"
        )
        # The energy over the horizon by the trapezoid rule, in kW·steps.
        energies = {
            name: inputs.powers[name] / 2 + ahead[:, :-1].sum(axis=1) + ahead[:, -1] / 2
            for name, ahead in horizon_forecast.ahead.items()
        }
        data = horizon.HorizonForecast(
            energy=wiring.powers(plant, energies),
            ahead=wiring.powers(plant, horizon_forecast.ahead),
            start_on_any_step=self.start_when == "any_step_empty",
        )
        return Prepared(
            inputs,
            data,
            horizon_forecast.results,
            (*horizon_forecast.notices, _step_notice(inputs)),
        )


def _starts_group(run: Pass, hysteresis_kwh: Array) -> NDArray[np.bool_]:
    """Tell for each design whether it differs from the one before in more than the fuel cell."""
    parameters = np.array(columns((run.plants._replace(backups=()), hysteresis_kwh)))
    differs = (parameters[:, 1:] != parameters[:, :-1]).any(axis=0)
    return np.append(True, differs)[: run.designs]


def _step_notice(inputs: Inputs) -> str:
    return (
        f"The state changes only between steps, so a late start of the fuel cell costs an outage "
        f"of {written(inputs.timeline.step_s)}. LPSP depends on dispatch.step."
    )
