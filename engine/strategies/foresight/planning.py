"""What the strategies that plan have in common: their plants, their keys and their warnings."""

import functools
from collections.abc import Collection, Iterator

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.base import ComponentTotals
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.declare import FRACTION, Numbers, Totals, Unread, design_key, key, ratio
from hybridsize.engine.errors import InputError
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.strategies.base import BATTERY, GRID, RENEWABLES, Prepared
from hybridsize.engine.strategies.foresight import convex
from hybridsize.engine.strategies.foresight.market import Terms
from hybridsize.engine.strategies.foresight.passes import Settings, part_of, run_plans
from hybridsize.engine.strategies.foresight.planner import Planner
from hybridsize.engine.strategies.standard import fleets
from hybridsize.engine.strategies.standard.fast_paths import choose_kernel
from hybridsize.engine.strategies.standard.rules import StandardTotals
from hybridsize.engine.strategies.standard.whole_plant import BACKUPS, INVERTER, WholePlantStrategy
from hybridsize.engine.strategies.stepped import Pass
from hybridsize.kernels.components.grid_connection import Connection
from hybridsize.kernels.foresight.plan import Problem
from hybridsize.kernels.vectors.packs import put_back

MOST_STEPS = 600_000  # a plan takes about 1 kB a step, on each thread
_OFF_GRID = Connection(0.0, 0.0, 1.0, 1.0, None)  # no import, no export, and no blackout
_GRID_KEYS = ("backup_soc", "grid_charging", "battery_export")


class PlanningStrategy(WholePlantStrategy):
    """A subclass supplies `planner_for`, and its `Prepared.data` has a convex `tariff`."""

    slots = (RENEWABLES, BATTERY, INVERTER, BACKUPS, GRID)

    wear_price_per_kwh: float = design_key(
        "The wear cost that the plan assumes for each kWh that the battery discharges. It only "
        "steers the plan, and is not added to any cost",
        "{currency}/kWh",
        0.0,
        ge=0,
    )
    backup_soc: float | None = design_key(
        "With a grid: the SOC that is kept for outages, at any price except unserved load",
        FRACTION,
        None,
    )
    grid_charging: bool = key(
        "Whether the import may exceed the load that the renewables leave", "", True
    )
    battery_export: bool = key(
        "Whether the battery may give more than the load that the renewables leave", "", True
    )

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield from super().unread(present)
        if not set(BATTERY.types) & set(present):
            yield from ((name, None) for name in ("wear_price_per_kwh", *_GRID_KEYS))
        elif "grid" not in present:
            yield from ((name, "there is no grid") for name in _GRID_KEYS)

    def uses_price(self, plant: Plant, dotted: str) -> bool:
        fuel = [f"components.{backup.name}.fuel_price" for backup in plant.backups]
        bill = [f"components.{plant.grid.name}.price_factor"] if plant.grid else []
        return dotted in fuel + bill

    def check_length(self, inputs: Inputs) -> None:
        if (steps := inputs.timeline.steps) > MOST_STEPS:
            raise InputError(
                f"dispatch.strategy is {self.strategy}, which plans at most {MOST_STEPS:,} "
                f"steps, but the series have {steps:,}. Set a longer dispatch.step."
            )

    def plant_causes(self, plant: Plant) -> list[str]:
        """What a plan leaves out of the plant, in any of the designs."""
        causes = list(convex.causes(plant))
        if self.operating_reserve is not None and plant.backups:
            causes.append("the operating reserve")
        battery = plant.battery
        if battery and (loss := battery.self_discharge(24.0)) and np.any(loss[0] < 1):
            causes.append(f"the self-discharge of {battery.name}")
        return causes

    def warnings(self, plant: Plant, chosen: Totals, max_lpsp: float) -> Iterator[str]:
        yield from super().warnings(plant, chosen, max_lpsp)
        if plant.battery and plant.grid and not np.any(self.wear_price_per_kwh):
            yield from self._wear_warnings(plant.battery, chosen)

    def _wear_warnings(self, battery: Storage, chosen: Totals) -> Iterator[str]:
        totals = ComponentTotals(battery.name, chosen)
        yearly_kwh = np.ravel(totals[names.ENERGY_KWH])
        life_years = np.full(len(yearly_kwh), np.inf)
        for life in battery.lives(totals):
            life_years = np.minimum(life_years, np.ravel(life))
        design = int(np.argmin(life_years))
        calendar_years = np.inf if battery.life_years is None else np.min(battery.life_years)
        if not life_years[design] < calendar_years:
            return
        discharged_kwh = life_years[design] * yearly_kwh[design]
        wear_price = np.ravel(ratio(battery.capital(totals), discharged_kwh, 0.0))[design]
        yield (
            f"Cycling shortens the life of {battery.name} to {life_years[design]:.1f} years, and "
            f"{self.strategy} plans as if cycling were free. So load_following may cost less in "
            f"total. Set dispatch.wear_price_per_kwh: the battery costs {wear_price:.2g} for each "
            "kWh that it discharges in its life."
        )

    def planner_for(
        self, plant: Plant, prepared: Prepared, problem: Problem, terms: Terms
    ) -> Planner:
        """The planner for designs that share their prices."""
        raise NotImplementedError

    def needs_plan(self, plant: Plant, prepared: Prepared) -> Numbers:
        """Zero for each design that follows the load: one with no battery and no backup."""
        return sum((part.size for part in (plant.battery, *plant.backups) if part), 0.0)

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        has_choice = np.asarray(run.packed(self.needs_plan(plant, prepared)))[: run.designs] > 0
        if not (plant.battery or plant.backups):
            self._run_without_plan(plant, prepared, run)
        elif has_choice.all():
            self._run_with_plan(plant, prepared, run)
        else:
            runners = (self._run_without_plan, ~has_choice), (self._run_with_plan, has_choice)
            for run_part, is_member in runners:
                if len(rows := np.flatnonzero(is_member)):
                    part = part_of(run, rows)
                    run_part(plant, prepared, part)
                    put_back(run.totals, part.totals, rows)

    def _run_without_plan(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        rules = self.rules_for(plant, prepared.inputs)
        own = StandardTotals(run.totals.own.bus, run.totals.own.bill, demands=())
        run = run._replace(totals=run.totals._replace(own=own))
        choose_kernel(plant, prepared, run, rules)(plant, prepared, run, rules)

    def _run_with_plan(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        rules = self.rules_for(plant, prepared.inputs)
        if plant.grid is None:
            rules = rules._replace(grid=_OFF_GRID)
        if plant.inverter is None:
            rules = rules._replace(dc=fleets.sizes_on(plant, dc=True), inverter=convex.NO_INVERTER)
        settings = Settings(
            wear_price=self.wear_price_per_kwh,
            backup_soc=0.0 if self.backup_soc is None else self.backup_soc,
            grid_charging=self.grid_charging,
            battery_export=self.battery_export,
        )
        planner_for = functools.partial(self.planner_for, plant, prepared)
        run_plans(plant, prepared, run, rules, settings, planner_for)
