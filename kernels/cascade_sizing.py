"""What a cascade asks of each device over the year, in one pass and before any size is known.

Every field holds a pack of lanes for each device, which the caller reduces. Energy is what a
device has delivered, in kW·steps, from an arbitrary origin.
"""

from typing import Any, NamedTuple

from hybridsize.kernels.along import Cursor, load, save
from hybridsize.kernels.filters import (
    BLOCK,
    ENERGY,
    MEASURED,
    POWER,
    Cascade,
    buffer,
    centred,
    run_filter,
    stage_start,
    window_sum,
)
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.lanes import LANES, Lanes, maximum, minimum, multiply_add, spread, where
from hybridsize.kernels.packs import Array, put, take

SOURCE, STORE, SUPERCAPACITOR = range(3)
MOMENTS = 14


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
    moments: Array  # [device, power − 1, lane]: sums of powers of the energy less its origin
    origin: Array  # [device]: the energy before the first step
    last_kw: Array  # [device]


@step
def _count_source(duties: Duties, device: int, cascade: Cascade, zero_kw: float) -> None:
    power = buffer(cascade, POWER)
    power[-1], duties.last_kw[device] = duties.last_kw[device], power[BLOCK - 1]
    mean_kw = cascade.mean_kw[device]
    least = zero_kw - mean_kw
    peak_kw, output, squared, running_steps, starts = take(duties.source, device * LANES)
    for i in range(0, BLOCK, LANES):
        varying_kw = load(power, i)
        running = varying_kw > least
        power_kw = where(running, varying_kw + mean_kw, 0.0)
        peak_kw = maximum(peak_kw, power_kw)
        output += power_kw
        squared = multiply_add(power_kw, power_kw, squared)
        running_steps = where(running, running_steps + 1.0, running_steps)
        starts = where(running & (load(power, i - 1) <= least), starts + 1.0, starts)
    put(duties.source, device * LANES, (peak_kw, output, squared, running_steps, starts))


@step
def _count_store(duties: Duties, device: int, power: Cursor, energy: Cursor) -> None:
    lowest_kw, highest_kw, throughput, lowest, highest = take(duties.store, device * LANES)
    for i in range(0, BLOCK, LANES):
        power_kw, delivered = load(power, i), load(energy, i)
        lowest_kw, highest_kw = minimum(lowest_kw, power_kw), maximum(highest_kw, power_kw)
        throughput += abs(power_kw)
        lowest, highest = minimum(lowest, delivered), maximum(highest, delivered)
    put(duties.store, device * LANES, (lowest_kw, highest_kw, throughput, lowest, highest))


@step
def _add(moments: Array, power: int, total: Lanes) -> None:
    put(moments[power - 1], 0, take(moments[power - 1], 0) + total)


@step
def _count_moments(moments: Array, energy: Cursor, origin: float) -> None:
    """Two loops, so that the sums of each fit the registers."""
    m1 = m2 = m3 = m4 = m5 = m6 = m8 = spread(0.0)
    for i in range(0, BLOCK, LANES):
        e1 = load(energy, i) - origin
        e2 = e1 * e1
        e4 = e2 * e2
        m1, m2, m3, m4 = m1 + e1, m2 + e2, multiply_add(e1, e2, m3), m4 + e4
        m5, m6, m8 = multiply_add(e1, e4, m5), multiply_add(e2, e4, m6), multiply_add(e4, e4, m8)
    for power, total in ((1, m1), (2, m2), (3, m3), (4, m4), (5, m5), (6, m6), (8, m8)):
        _add(moments, power, total)
    m7 = m9 = m10 = m11 = m12 = m13 = m14 = spread(0.0)
    for i in range(0, BLOCK, LANES):
        e1 = load(energy, i) - origin
        e2 = e1 * e1
        e3 = e2 * e1
        e4 = e2 * e2
        e7 = e4 * e3
        e10 = e7 * e3
        m7, m9, m10 = m7 + e7, multiply_add(e7, e2, m9), m10 + e10
        m11, m12 = multiply_add(e10, e1, m11), multiply_add(e10, e2, m12)
        m13, m14 = multiply_add(e10, e3, m13), multiply_add(e7, e7, m14)
    for power, total in ((7, m7), (9, m9), (10, m10), (11, m11), (12, m12), (13, m13), (14, m14)):
        _add(moments, power, total)


@step
def _count(cascade: Cascade, duties: Duties, device: int, t: int, zero_kw: float) -> None:
    """Count the block in the buffers. Steps beyond the year are made to change nothing."""
    power, energy = buffer(cascade, POWER), buffer(cascade, ENERGY)
    mean_kw, steps = cascade.mean_kw[device], cascade.sums.shape[1] - BLOCK
    if t == 0:
        duties.origin[device], duties.last_kw[device] = energy[0] - power[0], -mean_kw
    for i in range(steps - t, BLOCK):
        power[i], energy[i] = -mean_kw, duties.origin[device] - mean_kw * (t + i + 1)
    if duties.kind[device] == SOURCE:
        _count_source(duties, device, cascade, zero_kw)
        return
    if mean_kw != 0.0:
        for i in range(BLOCK):
            power[i] += mean_kw
            energy[i] += mean_kw * (t + i + 1)
    _count_store(duties, device, power, energy)
    if duties.kind[device] == SUPERCAPACITOR:
        _count_moments(duties.moments[device], energy, duties.origin[device])


@kernel
def run_sizing(cascade: Cascade, duties: Duties, zero_kw: float) -> None:
    stages, steps = len(cascade.lead), cascade.sums.shape[1] - BLOCK
    for block in range(-2 * cascade.lead[0], -(-steps // BLOCK)):
        for stage in range(stages):
            t, is_due = stage_start(cascade, stage, block)
            if not is_due:
                continue
            for device in range(cascade.first_device[stage], cascade.first_device[stage + 1]):
                if stage + 1 < stages:
                    run_filter(cascade, stage, device, t)
                else:
                    ends = centred(cascade, MEASURED, stage, device, t)
                    power, energy = buffer(cascade, POWER), buffer(cascade, ENERGY)
                    for i in range(0, BLOCK, LANES):
                        save(power, i, window_sum(ends, i))
                        save(energy, i, load(ends.ahead, i))
                if 0 <= t < steps:
                    _count(cascade, duties, device, t, zero_kw)
