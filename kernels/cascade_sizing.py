"""What a cascade asks of each device over the year, in one pass and before any size is known.

Every field holds a pack of lanes for each device, which the caller reduces. Energy is what a
device has delivered, in kW·steps, from an arbitrary origin.
"""

from typing import Any, NamedTuple

from hybridsize.kernels.along import Cursor, first_register, load, moved
from hybridsize.kernels.filters import (
    BLOCK,
    ENERGY,
    MEASURED,
    Cascade,
    Spread,
    buffer,
    run_filter,
    stage_input,
    stage_start,
)
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.lanes import (
    LANES,
    REGISTER,
    Lanes,
    any_of,
    maximum,
    minimum,
    multiply_add,
    spread,
    where,
)
from hybridsize.kernels.packs import Array, put, take

SOURCE, STORE, SUPERCAPACITOR = range(3)
MOMENTS = 12


class SourceDuty(NamedTuple):
    peak_kw: Lanes
    output: Lanes
    output_squared: Lanes
    running_steps: Lanes
    starts: Lanes


class StoreDuty(NamedTuple):
    lowest_kw: Lanes
    highest_kw: Lanes
    throughput: Lanes
    lowest_energy: Lanes
    highest_energy: Lanes


class Duties(NamedTuple):
    kind: Any  # [device]
    source: SourceDuty
    store: StoreDuty
    moments: tuple[Lanes, ...]  # sums of the first `MOMENTS` powers of the energy less its origin
    origin: Array  # [device]: the energy before the first step
    last_kw: Array  # [device]: a source's output in the last step counted


@step
def _count_source(
    duties: Duties, device: int, energy: Cursor, mean_kw: float, zero_kw: float
) -> None:
    energy[-2] = energy[-1] - (duties.last_kw[device] - mean_kw)
    duties.last_kw[device] = energy[BLOCK - 1] - energy[BLOCK - 2] + mean_kw
    peak_kw, output, squared, running_steps, starts = take(duties.source, device * LANES)
    for i in range(0, BLOCK, LANES):
        power_kw = load(energy, i) - load(energy, i - 1) + mean_kw
        running = power_kw > zero_kw
        was_off = load(energy, i - 1) - load(energy, i - 2) + mean_kw <= zero_kw
        power_kw = where(running, power_kw, 0.0)
        peak_kw = maximum(peak_kw, power_kw)
        output += power_kw
        squared = multiply_add(power_kw, power_kw, squared)
        running_steps = where(running, running_steps + 1.0, running_steps)
        starts = where(running & was_off, starts + 1.0, starts)
    put(duties.source, device * LANES, (peak_kw, output, squared, running_steps, starts))


@step
def _count_steady_source(
    duties: Duties, device: int, energy: Cursor, found: Spread, mean_kw: float, zero_kw: float
) -> bool:
    """Without a look at each step, if the source stays off or stays on."""
    if duties.last_kw[device] <= zero_kw:
        return not any_of(found.highest_kw + mean_kw > zero_kw)
    if any_of(found.lowest_kw + mean_kw <= zero_kw):
        return False
    peak_kw, output, squared, running_steps, starts = take(duties.source, device * LANES)
    varying, steps = (energy[BLOCK - 1] - energy[-1]) / LANES, BLOCK / LANES
    own = spread(0.0)
    for i in range(0, BLOCK, LANES):
        varying_kw = load(energy, i) - load(energy, i - 1)
        own = multiply_add(varying_kw, varying_kw, own)
    counted = SourceDuty(
        maximum(peak_kw, found.highest_kw + mean_kw),
        output + (varying + steps * mean_kw),
        squared + (own + (2 * varying + steps * mean_kw) * mean_kw),
        running_steps + steps,
        starts,
    )
    put(duties.source, device * LANES, counted)
    return True


@step
def _count_store(duties: Duties, device: int, energy: Cursor) -> None:
    lowest_kw, highest_kw, throughput, lowest, highest = take(duties.store, device * LANES)
    for i in range(0, BLOCK, LANES):
        delivered = load(energy, i)
        power_kw = delivered - load(energy, i - 1)
        lowest_kw, highest_kw = minimum(lowest_kw, power_kw), maximum(highest_kw, power_kw)
        throughput += abs(power_kw)
        lowest, highest = minimum(lowest, delivered), maximum(highest, delivered)
    put(duties.store, device * LANES, (lowest_kw, highest_kw, throughput, lowest, highest))


@step
def _count_steady_store(duties: Duties, device: int, energy: Cursor, found: Spread) -> bool:
    """From the ends of the block, if the store only charges or only discharges."""
    if any_of(found.lowest_kw < 0.0) and any_of(found.highest_kw > 0.0):
        return False
    so_far, delivered = take(duties.store, device * LANES), energy[BLOCK - 1]
    counted = StoreDuty(
        minimum(so_far.lowest_kw, found.lowest_kw),
        maximum(so_far.highest_kw, found.highest_kw),
        so_far.throughput + abs(delivered - energy[-1]) / LANES,
        minimum(so_far.lowest_energy, delivered),
        maximum(so_far.highest_energy, delivered),
    )
    put(duties.store, device * LANES, counted)
    return True


@step
def _plus(total: Lanes, a: Any, b: Any) -> Lanes:
    return first_register(multiply_add(a, b, total))


@step
def _count_moments(duties: Duties, device: int, energy: Cursor) -> None:
    """One register at a time, or twelve sums would not fit the registers."""
    origin = duties.origin[device]
    m1, m2, m3, m4, m5, m6, m7, m8, m9, m10, m11, m12 = take(duties.moments, device * LANES)
    for i in range(0, BLOCK, REGISTER):
        e1 = load(energy, i) - origin
        e2 = e1 * e1
        e3 = e2 * e1
        m1, m2, m3, m4 = _plus(m1, e1, 1.0), _plus(m2, e1, e1), _plus(m3, e2, e1), _plus(m4, e3, e1)
        e5, e6 = e3 * e2, e3 * e3
        m5, m6, m7 = _plus(m5, e5, 1.0), _plus(m6, e3, e3), _plus(m7, e6, e1)
        m8, m9, m10 = _plus(m8, e5, e3), _plus(m9, e6, e3), _plus(m10, e5, e5)
        m11, m12 = _plus(m11, e6, e5), _plus(m12, e6, e6)
    put(duties.moments, device * LANES, (m1, m2, m3, m4, m5, m6, m7, m8, m9, m10, m11, m12))


@step
def _count_steps(
    cascade: Cascade, duties: Duties, device: int, t: int, given: Cursor, zero_kw: float
) -> None:
    mean_kw, within = cascade.mean_kw[device], min(cascade.sums.shape[1] - BLOCK - t, BLOCK)
    is_source, energy = duties.kind[device] == SOURCE, given
    if is_source or mean_kw != 0.0 or within < BLOCK:
        # A store's drift joins its energy. Steps beyond the year are steps without power.
        energy, drift_kw = buffer(cascade, ENERGY), 0.0 if is_source else mean_kw
        for i in range(-1, within):
            energy[i] = given[i] + drift_kw * (t + i + 1)
        for i in range(within, BLOCK):
            energy[i] = energy[i - 1] - (mean_kw - drift_kw)
    if is_source:
        _count_source(duties, device, energy, mean_kw, zero_kw)
        return
    _count_store(duties, device, energy)
    if duties.kind[device] == SUPERCAPACITOR:
        for i in range(within, BLOCK):
            energy[i] = duties.origin[device]
        _count_moments(duties, device, energy)


@kernel
def run_sizing(cascade: Cascade, duties: Duties, zero_kw: float) -> None:
    stages, steps = len(cascade.lead), cascade.sums.shape[1] - BLOCK
    for block in range(-2 * cascade.lead[0], -(-steps // BLOCK)):
        for stage in range(stages):
            t, is_due = stage_start(cascade, stage, block)
            if not is_due:
                continue
            for device in range(cascade.first_device[stage], cascade.first_device[stage + 1]):
                kind, mean_kw, is_counted = duties.kind[device], cascade.mean_kw[device], False
                if stage + 1 < stages:
                    found, energy = run_filter(cascade, stage, device, t), buffer(cascade, ENERGY)
                    if 0 <= t <= steps - BLOCK and kind == SOURCE:
                        is_counted = _count_steady_source(
                            duties, device, energy, found, mean_kw, zero_kw
                        )
                    elif 0 <= t <= steps - BLOCK and kind == STORE and mean_kw == 0.0:
                        is_counted = _count_steady_store(duties, device, energy, found)
                else:
                    energy = moved(stage_input(cascade, MEASURED, stage, t - 1, 0), 1)
                if t == 0:
                    duties.origin[device] = energy[-1]
                if 0 <= t < steps and not is_counted:
                    _count_steps(cascade, duties, device, t, energy, zero_kw)
