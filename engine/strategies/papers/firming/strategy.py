"""Firm export from wind, PV and a hydrogen system, after Alvarez Mendoza et al. (2018).

The plant commits its export some steps ahead, and then tracks that commitment. docs/firming.md
describes the controller.
"""

from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.hydrogen import Electrolyser, HydrogenTank
from hybridsize.engine.declare import FRACTION, Numbers, Results, Unread, design_key, key, ratio
from hybridsize.engine.forecasts.base import Forecast, look_ahead
from hybridsize.engine.names import Quantity
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import ZERO_SHARE, Inputs
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import RENEWABLES, STRATEGIES, Prepared, Slot
from hybridsize.engine.strategies.stepped import Pass, SteppedStrategy
from hybridsize.kernels.dispatch.plant import Levels, PlantTotals
from hybridsize.kernels.papers.firming import controller
from hybridsize.kernels.vectors.lanes import LANES

_SUM = "sum of "  # begins the name of a period's sum. No component's name holds a space.

# The paper's thresholds of 2 h and 8 h, as shares of the paper's tank. The thresholds are limited
# to these shares, so that a small tank can finish refilling.
MAX_REFILL_BELOW_SHARE, MAX_REFILL_TO_SHARE = 0.17, 0.72


@STRATEGIES.register("firming_mpc")
class FirmingMpc(SteppedStrategy):
    """Commits an export ahead, and tracks it with a hydrogen system (Alvarez Mendoza 2018)."""

    slots = (
        RENEWABLES._replace(least=1),
        *(Slot((kind,), least=1) for kind in (FuelCell, Electrolyser, HydrogenTank)),
    )
    features = frozenset({"forecast"})
    own_sums, own_columns = controller.ExportTotals, controller.ExportRow._fields
    step_ns = 25.0
    headline = (names.SERVED_KWH, "tracking_error", "ramp_ratio", "zero_export_share")
    results = {
        names.LOAD_KW: Quantity("kW", "load at the bus; for firming_mpc, the commitment"),
        "export_kw": Quantity("kW", "power exported"),
        "tracking_error": Quantity(
            "1", "RMS shortfall of the export, divided by the mean commitment"
        ),
        "ramp_ratio": Quantity(
            "1",
            "spread of the export's changes, divided by the spread of the changes of wind and PV",
        ),
        "zero_export_share": Quantity("1", "share of time without export"),
    }

    horizon_steps: int = key("Steps that the commitment lies ahead", "1", 6, ge=1, le=1000)
    commitment: Literal["plan", "load"] = key(
        "Commit the mean of the `plan`, or the forecast of `series.load`", "", "plan"
    )
    output_share: float = design_key(
        "Share of the plan or load that is committed. The paper's smooth case has 1, and its flat "
        "case 0.6",
        FRACTION,
        1.0,
    )
    averaged_steps: int | None = key(
        "Number of planned values in the plan's mean. The default is `horizon_steps`",
        "1",
        None,
        ge=1,
        le=1000,
    )
    refill_below_h: float = design_key(
        "Refilling starts when the tank holds less than this time at full fuel-cell power",
        "h",
        2.0,
        ge=0,
    )
    refill_to_h: float = design_key(
        "Refilling ends when the tank holds more than this time at full fuel-cell power",
        "h",
        8.0,
        ge=0,
    )
    reserve: float = design_key(
        "The plan counts on the fuel cell only above this share of the tank", FRACTION, 0.0
    )

    def problems(self) -> Iterator[str]:
        if np.any(self.refill_below_h > self.refill_to_h):
            yield "refill_below_h is above refill_to_h: the thresholds cross. Lower it."

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        if self.commitment == "load":
            for name in ("averaged_steps", "refill_below_h", "refill_to_h", "reserve"):
                yield name, "the commitment follows the load"

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        reads_load = self.commitment == "load"
        yield from super().plant_problems(plant, present if reads_load else ["series.load"])
        if "series.load" in present and not reads_load:
            yield 'series.load would be ignored. Remove it, or set dispatch.commitment = "load".'
        for name, cell in plant.of_kind(FuelCell).items():
            if cell.buys_fuel:
                yield f'components.{name}.fuel must be "tank" for firming_mpc.'

    def prepare(self, plant: Plant, inputs: Inputs, forecast: Forecast | None) -> Prepared:
        horizon_forecast = look_ahead(
            forecast, inputs, self.horizon_steps, "dispatch.horizon_steps"
        )
        return Prepared(
            inputs,
            wiring.powers(plant, horizon_forecast.ahead),
            horizon_forecast.results,
            horizon_forecast.notices,
        )

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        settings = self._controller_settings(plant, prepared.inputs, run.plants.start)
        averaged_steps = self.averaged_steps or self.horizon_steps
        horizon = controller.Horizon(
            renewable_kw=np.zeros((self.horizon_steps + 1) * LANES),
            committed_kw=np.zeros((self.horizon_steps + 1) * LANES),
            planned_kw=np.zeros(averaged_steps * LANES),
        )
        controller.run_firming(
            run.shared, prepared.data, run.plants, run.packed(settings), horizon, run.totals
        )

    def _controller_settings(
        self, plant: Plant, inputs: Inputs, start: Levels
    ) -> controller.Settings:
        """Convert the study's keys to the controller's units, at the rated efficiencies."""
        model = self.plant_model(plant, inputs.timeline.step_s, start)
        fuel_cell, hydrogen = model.backups[0], model.hydrogen
        assert hydrogen is not None
        kwh_per_kg = plant.required(FuelCell).rated_kwh_per_kg
        full_power_kg_per_h = fuel_cell.max_kw / kwh_per_kg
        usable_kg = hydrogen.ceiling_kg - hydrogen.floor_kg
        kw_steps_per_kg = kwh_per_kg / inputs.timeline.step_h
        rated_kw = sum(model.wind_kw) + sum(model.pv_kw) + fuel_cell.max_kw

        def threshold_kg(hours: Numbers, max_share: float) -> Numbers:
            wanted_kg = hours * full_power_kg_per_h
            return hydrogen.floor_kg + np.minimum(wanted_kg, max_share * usable_kg)

        return controller.Settings(
            model=controller.TrackingModel(
                fuel_cell_kw=fuel_cell.max_kw,
                electrolyser_kw=hydrogen.electrolyser.max_kw,
                round_trip=kwh_per_kg * hydrogen.kg_per_kwh,
                tank_kw_steps=usable_kg * kw_steps_per_kg,
            ),
            kw_steps_per_kg=kw_steps_per_kg,
            refill_below_kg=threshold_kg(self.refill_below_h, MAX_REFILL_BELOW_SHARE),
            refill_to_kg=threshold_kg(self.refill_to_h, MAX_REFILL_TO_SHARE),
            reserve_kg=np.maximum(self.reserve * hydrogen.ceiling_kg, hydrogen.floor_kg),
            output_share=self.output_share,
            zero_kw=inputs.zero_kw + ZERO_SHARE * rated_kw + 1e-30,
            follows_load=self.commitment == "load",
        )

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        timeline, export = prepared.inputs.timeline, sums.own
        served = np.maximum(export.committed - sums.supply.unserved, 0)
        totals = super().totals(plant, prepared, start, sums)
        totals[names.SERVED_KWH] = served * timeline.yearly_h
        if timeline.skipped_s is not None:  # a representative period: the ratios come later
            return totals | {_SUM + name: value for name, value in export._asdict().items()}
        return totals | _export_ratios(export, timeline.steps)

    def after_merging(self, totals: Results, period_steps: int) -> Results:
        """The ratios of the periods' weighted sums. A mean of their ratios would be wrong."""
        fields = controller.ExportTotals._fields
        export = controller.ExportTotals._make(totals[_SUM + name] for name in fields)
        others = {name: value for name, value in totals.items() if not name.startswith(_SUM)}
        return others | _export_ratios(export, period_steps)


def _export_ratios(export: controller.ExportTotals, steps: int) -> Results:
    """The quality of the export, from its sums over so many steps."""

    def spread(total: Numbers, squares: Numbers) -> Numbers:
        """The norm of the changes between steps, less their mean."""
        return np.sqrt(np.maximum(squares - total**2 / (steps - 1), 0))

    export_spread = spread(export.change, export.squared_change)
    renewable_spread = spread(export.renewable_change, export.squared_renewable_change)
    return {
        "tracking_error": ratio(np.sqrt(export.squared_error * steps), export.committed, 0.0),
        "ramp_ratio": ratio(export_spread, renewable_spread, 0.0),
        "zero_export_share": export.idle_steps / steps,
    }
