"""Devices of given sizes follow a cascade's references, within their limits and with their
losses.

Parameters and state hold one pack of designs for each device, in the cascade's order. Every
device has a row in every table, and its `kind` says which table applies. The devices take turns,
each for a *stretch* of several steps, so that a device's state can stay in registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.backup import (
    BackupModel,
    BackupTotals,
    Stack,
    accumulate_backup,
    backup_kw,
)
from hybridsize.kernels.components.bus import (
    SupplyTotals,
    accumulate_backup_curtailment,
    accumulate_supply,
    beyond_rounding,
)
from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.storage import (
    BatteryModel,
    StorageModel,
    StorageTotals,
    accumulate_storage,
    exchange,
    state_of_charge,
)
from hybridsize.kernels.components.wear import supercapacitor_wear
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.vectors.lanes import (
    LANES,
    any_of,
    broadcast,
    clip,
    first_lane,
    minimum,
    multiply_add,
    where,
)
from hybridsize.kernels.vectors.packs import Nested, first_design, load_lanes, store_lanes

SOURCE, CURVED_SOURCE, BATTERY, LEAD_ACID, SUPERCAPACITOR = range(5)


class Devices(NamedTuple):
    """The parameters of all devices."""

    kind: NDArray[np.int64]  # [device]
    sources: Stack  # its `efficiency_lines` are [device, line, column]
    batteries: BatteryModel
    lead_acids: LeadAcidModel
    correction_per_h: Lanes  # kW asked of the first device per kWh that a storage lacks


class SingleDesign(NamedTuple):
    """Marks a replay of one design. It uses plain numbers, not lanes, which all fit in
    registers.
    """

    designs: int = 1


@by_model
def _narrowed(single_design: SingleDesign | None, taken: Nested) -> Nested:
    """The lanes as they are, or for a single design the number in the first lane."""
    return taken


_narrowed.register(SingleDesign)(lambda single_design, taken: first_design(taken))


class State(NamedTuple):
    """The stored energies and the totals so far."""

    sources: BackupTotals
    storage: StorageTotals
    wear_sum: Lanes  # the sum of a source's squared output, or of a supercapacitor's wear per year
    planned_kwh: Lanes  # what a lossless storage would hold if it followed only its reference
    supply: SupplyTotals  # one pack for all devices
    passed_kw: Array  # [step of a stretch, lane]: what the earlier devices have left
    sources_kw: Array  # [step of a stretch, lane]: the output of the sources so far
    single_design: SingleDesign | None


class _Turn(NamedTuple):
    """One device's stretch."""

    device: int
    references: Array  # [step, lane], or one lane for all designs
    trace: Array  # [power or SOC, step]


@step
def _load(state: State, packed: Nested, at: int) -> Nested:
    return _narrowed(state.single_design, load_lanes(packed, at))


@step
def _reference_kw(state: State, row: Array) -> Lanes:
    return _narrowed(
        state.single_design, broadcast(row[0]) if len(row) == 1 else load_lanes(row, 0)
    )


@step
def _run_source(devices: Devices, state: State, turn: _Turn, zero_kw: Lanes) -> None:
    """Run a fuel cell or generator for one stretch, and pass on what it leaves."""
    at = turn.device * LANES
    lines = devices.sources.efficiency_lines[turn.device]
    fields = (*_load(state, devices.sources, at)[:-1], lines)
    unit = Stack(*fields)
    totals, squared = _load(state, state.sources, at), _load(state, state.wear_sum, at)
    is_curved = devices.kind[turn.device] == CURVED_SOURCE
    for t in range(len(turn.references)):
        wanted_kw = _load(state, state.passed_kw[t], 0) + _reference_kw(state, turn.references[t])
        power_kw = backup_kw(unit, wanted_kw > zero_kw, wanted_kw, totals.power_kw)
        if is_curved:
            totals = accumulate_backup(unit, totals, power_kw)
        else:
            totals = accumulate_backup(BackupModel(unit.min_kw, unit.max_kw), totals, power_kw)
            squared = multiply_add(power_kw, power_kw, squared)
        store_lanes(state.passed_kw[t], 0, wanted_kw - power_kw)
        store_lanes(state.sources_kw[t], 0, _load(state, state.sources_kw[t], 0) + power_kw)
        if t < turn.trace.shape[1]:
            turn.trace[0, t] = first_lane(power_kw)
    store_lanes((state.sources, state.wear_sum), at, (totals, squared))


@step
def _correction_kw(devices: Devices, state: State, at: int) -> Lanes:
    """The charging power that brings a storage back to its planned energy."""
    lacking_kwh = _load(state, state.planned_kwh, at) - _load(state, state.storage.stored_kwh, at)
    return lacking_kwh * _load(state, devices.correction_per_h, at)


@step
def _run_storage(
    model: StorageModel, devices: Devices, state: State, turn: _Turn, step_h: float
) -> None:
    """Run a storage for one stretch, and pass on what it leaves."""
    at = turn.device * LANES
    totals, wear_sum, planned_kwh = _load(
        state, (state.storage, state.wear_sum, state.planned_kwh), at
    )
    correction_kw = _correction_kw(devices, state, at)
    has_wear = devices.kind[turn.device] == SUPERCAPACITOR
    soc_per_kwh = state_of_charge(model, 1.0)
    for t in range(len(turn.references)):
        reference_kw = _reference_kw(state, turn.references[t])
        wanted_kw = _load(state, state.passed_kw[t], 0) + (reference_kw - correction_kw)
        power_kw, stored_kwh = exchange(model, totals.stored_kwh, wanted_kw, step_h)
        totals = accumulate_storage(totals, power_kw, stored_kwh)
        store_lanes(state.passed_kw[t], 0, wanted_kw - power_kw)
        planned_kwh = multiply_add(reference_kw, -step_h, planned_kwh)
        if has_wear:
            wear_sum += supercapacitor_wear(stored_kwh * soc_per_kwh)
        if t < turn.trace.shape[1]:
            turn.trace[0, t] = first_lane(power_kw)
            turn.trace[1, t] = first_lane(stored_kwh * soc_per_kwh)
    planned_kwh = clip(planned_kwh, model.floor_kwh, model.ceiling_kwh)
    store_lanes(
        (state.storage, state.wear_sum, state.planned_kwh), at, (totals, wear_sum, planned_kwh)
    )


@kernel
def run_replay(
    references: Array,
    load_kw: Array,
    devices: Devices,
    state: State,
    step_h: float,
    zero_kw_by_design: Array,
    trace: Array,
) -> None:
    """Advance `state` through `references[device, step, lane]`, which are in kW.

    `trace` is indexed [device, power or SOC, step]. Its last row has unserved and curtailed
    power.
    """
    device_count = len(devices.kind)
    stretch = len(state.passed_kw)
    zero_kw = _load(state, zero_kw_by_design, 0)
    for first in range(0, references.shape[1], stretch):
        # The first device supplies the sum of the corrections, and each storage takes its own.
        correction_kw = _narrowed(state.single_design, broadcast(0.0))
        for device in range(device_count):
            correction_kw += _correction_kw(devices, state, device * LANES)
        for t in range(stretch):
            store_lanes(state.passed_kw[t], 0, correction_kw)
            store_lanes(state.sources_kw[t], 0, broadcast(0.0))

        for device in range(device_count):
            turn = _Turn(
                device, references[device, first : first + stretch], trace[device, :, first:]
            )
            kind, at = devices.kind[device], device * LANES
            if kind <= CURVED_SOURCE:
                _run_source(devices, state, turn, zero_kw)
            elif kind == LEAD_ACID:
                _run_storage(_load(state, devices.lead_acids, at), devices, state, turn, step_h)
            else:
                _run_storage(_load(state, devices.batteries, at), devices, state, turn, step_h)

        # What the last device leaves is unserved if it is positive, and curtailed if negative.
        supply = _load(state, state.supply, 0)
        for t in range(min(stretch, references.shape[1] - first)):
            left_kw = _load(state, state.passed_kw[t], 0)
            curtailed_kw = where(left_kw < -zero_kw, -left_kw, 0.0)
            supply = accumulate_supply(supply, left_kw, curtailed_kw, zero_kw)
            sources_kw = _load(state, state.sources_kw[t], 0)
            if any_of(minimum(curtailed_kw, sources_kw) > 0.0):
                # The references add up to the load less the renewables.
                beyond_kw = curtailed_kw - load_kw[first + t]
                for device in range(device_count):
                    beyond_kw += _reference_kw(state, references[device, first + t])
                supply = accumulate_backup_curtailment(supply, beyond_kw, sources_kw, zero_kw)
            if first + t < trace.shape[2]:
                trace[device_count, 0, first + t] = first_lane(beyond_rounding(left_kw, zero_kw))
                trace[device_count, 1, first + t] = first_lane(curtailed_kw)
        store_lanes(state.supply, 0, supply)
