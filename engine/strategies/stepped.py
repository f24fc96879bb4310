"""The frame of strategies whose kernel steps a plant through time."""

import functools
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.common.memo import Memo
from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import ComponentTotals
from hybridsize.engine.components.hydrogen import HydrogenTank
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.components.supercapacitor import Supercapacitor
from hybridsize.engine.declare import Array, Numbers, Results, Totals, ratio
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import Prepared, Strategy
from hybridsize.engine.strategies.foresight import control_gap
from hybridsize.kernels.dispatch.plant import Levels, PlantModel, PlantTotals, Shared
from hybridsize.kernels.vectors.packs import Nested, Rows, pack, some, trim

_FREE_SHARE = 0.005  # of the load's energy: a battery's drawdown above this gets a warning
_ROUNDING = 1e-9  # of a year's fuel


class Pass(NamedTuple):
    """The arguments of a kernel for one pass over the series. The kernel fills `totals`."""

    designs: int
    shared: Shared
    plants: PlantModel
    totals: PlantTotals
    part_of: tuple[int, Rows] | None = None  # for a part of a batch: its size, and the rows

    def packed(self, parameters: Nested) -> Nested:
        """Settings of the batch, with one value for each design of this pass."""
        if self.part_of is None:
            return pack(parameters, self.designs)
        batch_size, rows = self.part_of
        return some(pack(parameters, batch_size), rows)


def end_levels(totals: PlantTotals) -> Levels:
    """What the storage holds after the last step."""
    return Levels(
        battery_kwh=totals.battery.stored_kwh,
        supercapacitor_kwh=totals.supercapacitor.stored_kwh if totals.supercapacitor else 0.0,
        tank_kg=totals.hydrogen.stored_kg if totals.hydrogen else 0.0,
    )


def levelled_parts(plant: Plant) -> tuple[Storage | HydrogenTank | None, ...]:
    """The components that hold the `Levels`."""
    return plant.battery, plant.optional(Supercapacitor), plant.optional(HydrogenTank)


class SteppedStrategy(Strategy):
    """A subclass supplies `run_kernel`: one pass over the series, for totals and for traces."""

    counts_cycles = True
    own_sums: ClassVar[type | None] = None  # the class of `PlantTotals.own`
    own_columns: ClassVar[tuple[str, ...]] = ()  # of the kernel's trace

    def run_kernel(self, plant: Plant, prepared: Prepared, run: Pass) -> None:
        raise NotImplementedError

    def columns_for(self, plant: Plant) -> Sequence[str | None]:
        """`own_columns`, where they depend on the plant. None leaves a column out."""
        return self.own_columns

    def last_columns(self, plant: Plant, inputs: Inputs) -> Sequence[str | None]:
        """The columns after `columns_for`, under their full result names."""
        return ()

    def blank_totals(
        self, plant: Plant, inputs: Inputs, model: PlantModel, designs: int
    ) -> PlantTotals:
        """The arrays that the kernel fills."""
        return wiring.blank_totals(model, self.own_sums, designs)

    def plant_model(self, plant: Plant, step_s: float, start: Levels) -> PlantModel:
        return wiring.plant_model(plant, step_s, start)

    def totals(self, plant: Plant, prepared: Prepared, start: Levels, sums: PlantTotals) -> Results:
        """The results of the bus and the components. A subclass adds its own."""
        return wiring.plant_totals(plant, start, sums, prepared.inputs.timeline)

    def first_start(self, storage: Storage | HydrogenTank) -> Numbers:
        return storage.initial()

    def lowest_start(self, storage: Storage) -> Numbers:
        return storage.soc_min * storage.size

    def one_pass(
        self,
        plant: Plant,
        prepared: Prepared,
        designs: int,
        start: Levels,
        shared: Shared,
        rows: Rows | None = None,
    ) -> PlantTotals:
        """Run the kernel once, on all designs or only on some `rows`."""
        model = self.plant_model(plant, prepared.inputs.timeline.step_s, start)
        plants = pack(model, designs)
        count = designs if rows is None else len(rows)
        totals = self.blank_totals(plant, prepared.inputs, model, count)
        if rows is None:
            run = Pass(count, shared, plants, totals)
        else:
            run = Pass(count, shared, some(plants, rows), totals, (designs, rows))
        self.run_kernel(plant, prepared, run)
        return trim(totals, count)

    def settled(self, plant: Plant, prepared: Prepared, designs: int) -> tuple[Levels, PlantTotals]:
        """What the storage starts with, and the totals of the pass from that start.

        Storage with a cyclic ("periodic") start begins where a first pass ends.
        """
        timeline, shared = prepared.inputs.timeline, wiring.shared(plant, prepared.inputs)
        storage = levelled_parts(plant)
        start = Levels._make(self.first_start(part) if part else 0.0 for part in storage)
        totals = self.one_pass(plant, prepared, designs, start, shared)

        is_cyclic = [part is not None and part.is_periodic(timeline) for part in storage]
        if any(is_cyclic):
            levels = zip(is_cyclic, start, end_levels(totals), strict=True)
            start = Levels._make(end if cyclic else first for cyclic, first, end in levels)
            totals = self.one_pass(plant, prepared, designs, start, shared)
        if plant.battery and plant.battery.is_periodic(timeline):
            return self.settle_battery(plant, prepared, designs, start, totals)
        return start, totals

    def settle_battery(
        self, plant: Plant, prepared: Prepared, designs: int, start: Levels, totals: PlantTotals
    ) -> tuple[Levels, PlantTotals]:
        """Correct a cyclic start from which the battery still runs down in the second pass.

        In a representative period, such a battery would act as a free source. It then starts where
        a pass from empty ends. If it still runs down, it starts empty.
        """
        inputs, battery = prepared.inputs, plant.battery
        if inputs.timeline.skipped_s is None or battery is None:
            return start, totals
        shared = wiring.shared(plant, inputs)
        run = functools.partial(self.one_pass, plant, prepared, designs, shared=shared)
        free_kwh = _FREE_SHARE * inputs.means[LOAD] * inputs.timeline.span_h
        for starts_empty in (False, True):
            runs_down = start.battery_kwh - totals.battery.stored_kwh > free_kwh
            if not np.any(runs_down):
                break
            lower_kwh = self.lowest_start(battery)
            if not starts_empty:
                lower_kwh = run(start._replace(battery_kwh=lower_kwh)).battery.stored_kwh
            start = start._replace(battery_kwh=np.where(runs_down, lower_kwh, start.battery_kwh))
            totals = run(start)
        return start, totals

    def simulate(self, plant: Plant, prepared: Prepared, designs: int) -> Results:
        return self.simulate_to_end(plant, prepared, designs)[0]

    def simulate_to_end(
        self, plant: Plant, prepared: Prepared, designs: int
    ) -> tuple[Results, Levels]:
        """The totals, and what the storage is left with for the next year."""
        start, sums = self.settled(plant, prepared, designs)
        return self.totals(plant, prepared, start, sums), end_levels(sums)

    def extra_results(
        self, plant: Plant, prepared: Prepared, results: Results, memo: Memo
    ) -> Results:
        takes_backups = any(issubclass(kind, Backup) for slot in self.slots for kind in slot.kinds)
        if not (takes_backups and plant.battery and control_gap.applies(plant)):
            return {}
        if (fuel_cost := results[names.FUEL_COST]) == 0:
            return {names.CONTROL_GAP: 0.0}
        start = Levels(self.first_start(plant.battery), 0.0, 0.0)
        if plant.battery.is_periodic(prepared.inputs.timeline):
            start = memo.get("start", lambda: self.settled(plant, prepared, 1)[0])
        battery = self.plant_model(plant, prepared.inputs.timeline.step_s, start).battery
        traces = functools.partial(self.traces, plant, prepared)
        unserved = traces if results[names.UNSERVED_KWH] > 0 else None
        least = control_gap.least_fuel_cost(
            plant, prepared.inputs, battery, start.battery_kwh, unserved, memo
        )
        gap = fuel_cost - least
        return {names.CONTROL_GAP: np.where(gap > _ROUNDING * fuel_cost, gap, 0)}

    def warnings(self, plant: Plant, chosen: Totals, max_lpsp: float) -> Iterator[str]:
        if (battery := plant.battery) is None:
            return
        totals = ComponentTotals(battery.name, chosen)
        shares = ratio(battery.drawdown_per_year_kwh(totals), chosen[names.SERVED_KWH], 0.0)
        drawdown_kwh = np.asarray(totals[names.DRAWDOWN_KWH])
        if (share := np.max(shares * (drawdown_kwh > 0))) > _FREE_SHARE:
            yield (
                f"{battery.name} ends lower than it starts, which supplies {share:.1%} of the "
                "energy for nothing. Use longer series, or a lower soc_initial."
            )
        ends_higher = drawdown_kwh < -_FREE_SHARE * totals[names.SIZE_KWH]
        is_cyclic = isinstance(battery.soc_initial, str | None)
        if plant.backups and is_cyclic and np.any(ends_higher & (shares < -_FREE_SHARE)):
            yield (
                f"{battery.name} ends higher than it starts, because the series is shorter than "
                "the time between two recharges. The fuel for that charge counts in every pass, so "
                "the fuel is overestimated. Use longer series."
            )

    def traces(
        self, plant: Plant, prepared: Prepared, windows: Sequence[range]
    ) -> Iterator[dict[str, Array]]:
        start, _ = self.settled(plant, prepared, 1)
        run = functools.partial(self.one_pass, plant, prepared, 1, start)
        own, last = self.columns_for(plant), self.last_columns(plant, prepared.inputs)
        for window in windows:
            yield wiring.traced(plant, prepared.inputs, own, window, run, last)
