"""The sizes that let every device follow its filter, with lossless stores."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import Component, ratio
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.storage import Store
from hybridsize.engine.components.supercapacitor import Supercapacitor
from hybridsize.engine.declare import HOURS_PER_YEAR, Array, Values
from hybridsize.engine.series.model import Timeline
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.cascade_filters import Foresight, Layout, References
from hybridsize.kernels import cascade_sizing as kernel
from hybridsize.kernels.backup import BackupUse
from hybridsize.kernels.cascade_sizing import MOMENTS, SourceDuty, StoreDuty
from hybridsize.kernels.lanes import LANES
from hybridsize.kernels.storage import StoreUse
from hybridsize.kernels.wear import wear_at_voltage

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

MARGIN = 1 + 1e-9  # so that rounding cannot leave a store short in a replay
_NODES = (1 + chebyshev.chebpts1(MOMENTS + 1)) / 2
_PART = 1 << 20


class Duty(NamedTuple):
    """What one forecast asks of one device, by design. Energy is delivered since the start."""

    source: SourceDuty
    store: StoreDuty
    moments: Array  # [design, power − 1]
    mean_kw: Array


def _kind(device: Component) -> int:
    if isinstance(device, Backup):
        return kernel.SOURCE
    return kernel.SUPERCAPACITOR if isinstance(device, Supercapacitor) else kernel.STORE


def duties(plant: "Spec", layout: Layout, foresight: Foresight) -> dict[str, Duty]:
    designs, devices = layout.share.shape
    kinds = np.array([_kind(plant.components[name]) for name in layout.devices])
    sources = np.zeros((designs, len(SourceDuty._fields), devices))
    stores = np.zeros((designs, len(StoreDuty._fields), devices))
    moments = np.empty((designs, devices, MOMENTS))
    zero_kw = np.array([layout.zero_kw(design) for design in range(designs)]).reshape(-1, 1)
    for design in range(designs):
        source, store = SourceDuty(*sources[design]), StoreDuty(*stores[design])
        sums, (energy, last_kw) = np.zeros((MOMENTS, devices * LANES)), np.zeros((2, devices))
        found = kernel.Duties(kinds, source, store, tuple(sums), energy, last_kw)
        kernel.run_sizing(layout.cascade(design, foresight), found, zero_kw[design, 0])
        moments[design] = sums.reshape(MOMENTS, devices, LANES).sum(axis=2).T
    # A store that is asked for no more than rounding leaves is not needed.
    needed = np.abs(stores[:, :2]).max(axis=1, initial=0) > zero_kw
    stores *= needed[:, None]
    return {
        name: Duty(
            SourceDuty(*sources[:, :, device].T),
            StoreDuty(*stores[:, :, device].T),
            moments[:, device],
            layout.mean_kw[:, device],
        )
        for device, name in enumerate(layout.devices)
    }


def _size(device: Any, duty: Duty, timeline: Timeline) -> Array:
    if isinstance(device, Backup):
        unit = device.model_copy(update={"size_kw": 1.0}).for_kernel(timeline.step_s)
        return duty.source.peak_kw / unit.max_kw
    swing_kwh = (duty.store.highest_energy - duty.store.lowest_energy) * timeline.step_h
    size_kwh = swing_kwh / (device.soc_max - device.soc_min)
    if device.max_charge_per_h is not None:
        size_kwh = np.maximum(size_kwh, -duty.store.lowest_kw / device.max_charge_per_h)
    if device.max_discharge_per_h is not None:
        size_kwh = np.maximum(size_kwh, duty.store.highest_kw / device.max_discharge_per_h)
    return size_kwh * MARGIN


def worst(values: Iterable[Any]) -> Any:
    return functools.reduce(np.maximum, values)


def with_sizes(plant: "Spec", sizes: Values) -> "Spec":
    return plant.bound(
        {f"components.{n}.{plant.components[n].size_name}": size for n, size in sizes.items()}
    )


def sized(plant: "Spec", layout: Layout) -> tuple["Spec", list[dict[str, Duty]]]:
    """The plant with sizes that meet every forecast, and the duties under each."""
    timeline = layout.net.inputs.timeline
    asked = [duties(plant, layout, foresight) for foresight in layout.net.foresights]
    sizes = {
        name: worst(_size(plant.components[name], each[name], timeline) for each in asked)
        for name in layout.devices
    }
    return with_sizes(plant, sizes), asked


def source_totals(source: Backup, use: BackupUse, squared: Array, timeline: Timeline) -> Values:
    """At a constant efficiency, the sums of the stack's load follow from those of the output."""
    if isinstance(source, FuelCell) and source.efficiency_curve is None:
        per_kw = ratio(1.0, source.bus_share(1.0) * source.size, 0.0)
        use = use._replace(load=use.output * per_kw, load_squared=squared * per_kw**2)
    return source.totals(use, timeline)


def _soc(store: Any, duty: Duty, delivered: Any, timeline: Timeline) -> Array:
    """The lowest point sits at `soc_min`."""
    above_kwh = (duty.store.highest_energy - delivered) * timeline.step_h
    return store.soc_min + ratio(above_kwh, store.size, 0.0)


def _supercapacitor_wear(store: Supercapacitor, duty: Duty, timeline: Timeline) -> Array:
    """The SOC is unknown during the pass. So wear is a polynomial, and its mean one of moments."""
    lowest, swing = duty.store.lowest_energy, duty.store.highest_energy - duty.store.lowest_energy
    delivered = lowest + swing * _NODES[:, None]
    wear = wear_at_voltage(np.sqrt(_soc(store, duty, delivered, timeline))).T
    powers, moves = np.arange(MOMENTS + 1), swing > 0
    scale = np.where(moves, swing, 1.0)[:, None]
    nodes = lowest[:, None] / scale + _NODES
    weights = np.linalg.solve(nodes[:, :, None] ** powers, wear[:, :, None])[:, :, 0]
    means = duty.moments / timeline.steps / scale ** powers[1:]
    return weights[:, 0] + moves * sum((weights[:, 1:] * means).T)


def totals(plant: "Spec", asked: dict[str, Duty], timeline: Timeline) -> Values:
    """Under one forecast, for a plant from `sized`."""
    found: Values = {"lpsp": 0.0, "unserved_kwh": 0.0, "spilled_kwh": 0.0, "longest_outage_h": 0.0}
    found["drift_kw"] = 0.0
    for name, duty in asked.items():
        device, net_output = plant.components[name], duty.mean_kw * timeline.steps
        if isinstance(device, Backup):
            peak_kw, output, squared, running_steps, starts = duty.source
            use = BackupUse(0.0, output, running_steps, starts, peak_kw, 0.0, 0.0, 0.0)
            own = source_totals(device, use, squared, timeline)
            spilled_kw = np.where(running_steps < timeline.steps, output - net_output, 0.0)
            found["spilled_kwh"] += np.maximum(spilled_kw, 0) * (HOURS_PER_YEAR / timeline.steps)
        else:
            assert isinstance(device, Store)
            peak_kw = np.maximum(duty.store.highest_kw, -duty.store.lowest_kw)
            ends_kwh = -net_output * timeline.step_h
            use_of_store = StoreUse(ends_kwh, net_output, duty.store.throughput, peak_kw)
            own = device.totals(use_of_store, 0.0, timeline)
            found["drift_kw"] += np.abs(duty.mean_kw)
        if isinstance(device, Supercapacitor):
            own["wear"] = _supercapacitor_wear(device, duty, timeline)
        found |= wiring.named(name, {device.size_name: device.size, **own})
    return found


def traces(plant: "Spec", layout: Layout, windows: Sequence[range]) -> Iterator[dict[str, Array]]:
    """Of one design, under the first forecast."""
    plant, (asked, *_) = sized(plant, layout)
    timeline, zero_kw = layout.net.inputs.timeline, layout.zero_kw(0)
    references = References(layout.cascade(0, layout.net.foresights[0]))
    delivered, done = np.zeros(len(asked)), 0
    for window in windows:
        for first in range(done, window.start, _PART):
            delivered += references.read(range(first, min(first + _PART, window.start))).sum(axis=1)
        powers, done = references.read(window), window.stop
        trace, spilled_kw = {}, np.zeros(len(window))
        for device, (name, power_kw) in enumerate(zip(asked, powers, strict=True)):
            part = plant.components[name]
            if isinstance(part, Backup):
                trace[f"{name}_kw"] = np.where(power_kw > zero_kw, power_kw, 0.0)
                spilled_kw -= np.minimum(power_kw, 0.0)
            else:
                assert isinstance(part, Store)
                soc = _soc(part, asked[name], delivered[device] + np.cumsum(power_kw), timeline)
                trace[f"{name}_kw"] = power_kw * (part.size > 0)
                trace[f"{name}_soc"] = np.clip(soc, part.soc_min, part.soc_max) * (part.size > 0)
        delivered += powers.sum(axis=1)
        yield {**trace, "unserved_kw": np.zeros(len(window)), "spilled_kw": spilled_kw}
