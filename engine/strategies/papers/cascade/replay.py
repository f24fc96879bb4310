"""The replay: a cascade whose devices have given sizes, with their limits and losses.

The kernel goes through the year in *stretches* of a few steps. The correction for the storage's
losses is constant within a stretch.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import Component
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.storage import Storage
from hybridsize.engine.components.supercapacitor import Supercapacitor
from hybridsize.engine.declare import Array, Numbers, Results
from hybridsize.engine.plant import Plant
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.papers.cascade.filters import (
    FilterBank,
    FilterForecast,
    ReferenceReader,
)
from hybridsize.engine.strategies.papers.cascade.sizing import source_totals
from hybridsize.kernels.components.backup import BackupTotals, Stack
from hybridsize.kernels.components.bus import SupplyTotals
from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.storage import BatteryModel, StorageTotals
from hybridsize.kernels.papers.cascade import replay as kernel
from hybridsize.kernels.vectors.lanes import LANES
from hybridsize.kernels.vectors.packs import blank

STRETCH_S = 64  # the correction is renewed this often, or at each step if that is longer
_LONGEST_STRETCH = 128  # steps
_STEPS_AT_ONCE = 16_384  # steps; a multiple of every stretch
_CONSTANT_EFFICIENCY = np.array([[0.0, 1.0, 0.0]])


def _kind(device: Component) -> int:
    if isinstance(device, Backup):
        is_curved = isinstance(device, FuelCell) and device.efficiency_curve is not None
        return kernel.CURVED_SOURCE if is_curved else kernel.SOURCE
    if isinstance(device, Supercapacitor):
        return kernel.SUPERCAPACITOR
    assert isinstance(device, Storage)
    return kernel.LEAD_ACID if isinstance(device.for_kernel(), LeadAcidModel) else kernel.BATTERY


def _as_stack(device: Component, step_s: float) -> Stack:
    """Describe any device as a fuel cell stack, so that all sources fit one table."""
    if isinstance(device, FuelCell):
        return device.as_stack(step_s)
    unit = device.for_kernel(step_s) if isinstance(device, Backup) else wiring.NO_BACKUP
    return Stack(unit.min_kw, unit.max_kw, np.inf, np.inf, 1.0, 1.0, 0.0, 1.0, _CONSTANT_EFFICIENCY)


class Replay:
    """The replay of `LANES` designs of a batch, from design `first`, under one forecast."""

    def __init__(
        self,
        plant: Plant,
        bank: FilterBank,
        forecast: FilterForecast,
        first: int,
        correction_h: Numbers,
    ) -> None:
        self._bank, self._forecast = bank, forecast
        timeline = bank.net_load.inputs.timeline
        self._designs = np.minimum(np.arange(first, first + LANES), len(bank.share) - 1)
        doublings = math.floor(math.log2(STRETCH_S / timeline.step_s))
        self._stretch = min(2 ** max(doublings, 0), _LONGEST_STRETCH)

        parts = [plant.components[name] for name in bank.devices]
        stores = [part if isinstance(part, Storage) else None for part in parts]
        self._devices = self._device_tables(parts, stores, correction_h)
        self.initial_kwh = self._column([store.initial() if store else 0.0 for store in stores])

        # Cyclic storage starts with the energy at which a first pass ends.
        is_cyclic = [bool(store and store.is_periodic(timeline)) for store in stores]
        if any(is_cyclic):
            final_kwh = self.run().storage.stored_kwh
            self.initial_kwh = np.where(np.repeat(is_cyclic, LANES), final_kwh, self.initial_kwh)

    def _device_tables(
        self, parts: Sequence[Component], stores: Sequence[Storage | None], correction_h: Numbers
    ) -> kernel.Devices:
        """Give every device a row in every table. Rows of another kind of device are unused."""
        timeline = self._bank.net_load.inputs.timeline
        stacks = [_as_stack(part, timeline.step_s) for part in parts]
        lines = max(len(stack.efficiency_lines) for stack in stacks)
        curves = (stack.efficiency_lines for stack in stacks)
        padded = [np.pad(own, ((0, lines - len(own)), (0, 0)), mode="edge") for own in curves]
        models = [store.for_kernel() if store else wiring.NO_BATTERY for store in stores]
        lead_acids = [m if isinstance(m, LeadAcidModel) else (*m, 1.0) for m in models]
        # A correction faster than its renewal would overshoot.
        per_h = 1 / np.maximum(correction_h, self._stretch * timeline.step_h)
        return kernel.Devices(
            kind=np.array([_kind(part) for part in parts]),
            sources=Stack._make([*self._table([stack[:-1] for stack in stacks]), np.array(padded)]),
            batteries=BatteryModel(*self._table([m[: len(BatteryModel._fields)] for m in models])),
            lead_acids=LeadAcidModel(*self._table(lead_acids)),
            correction_per_h=self._column([per_h] * len(parts)),
        )

    def _column(self, by_device: Sequence[Numbers]) -> Array:
        """Lay out one parameter: the values of this replay's designs, device after device."""
        designs = len(self._bank.share)
        return np.concatenate([np.broadcast_to(v, designs)[self._designs] for v in by_device]) * 1.0

    def _table(self, by_device: Sequence[Sequence[Numbers]]) -> list[Array]:
        """Lay out several parameters, given as one tuple for each device."""
        return [self._column(field) for field in zip(*by_device, strict=True)]

    def _initial_state(self) -> kernel.State:
        count = len(self.initial_kwh)
        return kernel.State(
            sources=blank(BackupTotals, count),
            storage=blank(StorageTotals, count)._replace(stored_kwh=self.initial_kwh.copy()),
            wear_sum=np.zeros(count),
            planned_kwh=self.initial_kwh.copy(),
            supply=blank(SupplyTotals, LANES),
            passed_kw=np.zeros((self._stretch, LANES)),
            sources_kw=np.zeros((self._stretch, LANES)),
            single_design=kernel.SingleDesign() if len(self._bank.share) == 1 else None,
        )

    def _run_parts(self, state: kernel.State, traced: bool) -> Iterator[Array]:
        """Simulate the year in parts, and yield each part's trace. It is empty unless `traced`."""
        bank, timeline = self._bank, self._bank.net_load.inputs.timeline
        # Designs that differ only in their devices' sizes share one reader of references.
        by_settings = {bank.settings(design): design for design in self._designs}
        readers = [ReferenceReader(bank.cascade(d, self._forecast)) for d in by_settings.values()]
        reader_of_lane = [
            list(by_settings).index(bank.settings(design)) for design in self._designs
        ]
        zero_kw = np.array([bank.zero_kw(design) for design in self._designs])
        for first in range(0, timeline.steps, _STEPS_AT_ONCE):
            window = range(first, min(first + _STEPS_AT_ONCE, timeline.steps))
            by_reader = [reader.read(window) for reader in readers]
            if len(by_reader) > 1:
                references = np.stack([by_reader[i] for i in reader_of_lane], axis=-1)
            else:
                references = np.ascontiguousarray(by_reader[0][..., None])
            trace = np.empty((len(references) + 1, 2, len(window) * traced))
            load_kw = bank.net_load.inputs.load_kw[window.start : window.stop]
            kernel.run_replay(
                references, load_kw, self._devices, state, timeline.step_h, zero_kw, trace
            )
            yield trace

    def run(self) -> kernel.State:
        """Simulate the year, and return the final state with its totals."""
        state = self._initial_state()
        for _ in self._run_parts(state, traced=False):
            pass
        return state

    def traces(self, windows: Sequence[range]) -> Iterator[dict[str, Array]]:
        """Yield the trace of each window, for the first design."""
        parts, devices = self._run_parts(self._initial_state(), traced=True), self._bank.devices
        part, first = next(parts), 0
        for window in windows:
            rows = np.empty((len(devices) + 1, 2, len(window)))
            while True:
                low, high = max(first, window.start), min(first + _STEPS_AT_ONCE, window.stop)
                if low < high:
                    piece = part[..., low - first : high - first]
                    rows[..., low - window.start : high - window.start] = piece
                if window.stop <= first + _STEPS_AT_ONCE:
                    break
                part, first = next(parts), first + _STEPS_AT_ONCE
            trace = {}
            for name, kind, (power_kw, soc) in zip(devices, self._devices.kind, rows, strict=False):
                trace[f"{name}_kw"] = power_kw
                if kind > kernel.CURVED_SOURCE:
                    trace[f"{name}_soc"] = soc
            yield {**trace, names.UNSERVED_KW: rows[-1, 0], names.SPILLED_KW: rows[-1, 1]}


def totals(
    plant: Plant, bank: FilterBank, forecast: FilterForecast, correction_h: Numbers
) -> Results:
    """Replay every design of a batch under one forecast, and return the results."""
    timeline, (designs, devices) = bank.net_load.inputs.timeline, bank.share.shape
    supply = np.empty((len(SupplyTotals._fields), designs))
    by_device = np.empty(
        (len(BackupTotals._fields) + len(StorageTotals._fields) + 2, devices, designs)
    )
    for first in range(0, designs, LANES):
        replay = Replay(plant, bank, forecast, first, correction_h)
        state, pack = replay.run(), slice(first, first + LANES)
        sums = np.array([*state.sources, *state.storage, state.wear_sum, replay.initial_kwh])
        by_device[..., pack] = sums.reshape(-1, devices, LANES)[..., : designs - first]
        supply[:, pack] = np.array(state.supply)[:, : designs - first]

    results = {**wiring.supply_totals(SupplyTotals(*supply), timeline), "drift_kw": 0.0}
    for number, name in enumerate(bank.devices):
        device = plant.components[name]
        *device_sums, wear_sum, initial_kwh = by_device[:, number]
        split = len(BackupTotals._fields)
        if isinstance(device, Storage):
            own = device.totals(StorageTotals(*device_sums[split:]), initial_kwh, timeline)
        else:
            assert isinstance(device, Backup)
            own = source_totals(device, BackupTotals(*device_sums[:split]), wear_sum, timeline)
        if isinstance(device, Supercapacitor):
            own[names.WEAR] = wear_sum / timeline.steps
        results |= device.named(own)
    return results
