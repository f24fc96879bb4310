"""A cascade of centred moving averages (Saidi 2018, eq. 3), for one design, a block at a time.

It works on energies: running sums of power, in kW·steps. An average is then two reads, whatever
its window, and averaging commutes with summing, so a stage hands the next one an energy too.
All signals are less their mean. That keeps them small, and periodic over the year.

Each stage writes into a ring, and runs as far ahead as the later ones need to see.
"""

import math
from typing import Any, NamedTuple

from hybridsize.kernels.along import (
    Cursor,
    cursor,
    last_everywhere,
    load,
    prefetch,
    running_sum,
    save,
)
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.lanes import (
    LANES,
    Lanes,
    first_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
)
from hybridsize.kernels.packs import Array

BLOCK = 512  # steps
CACHE_LINE = 8  # numbers
MEASURED, FORECAST = range(2)

# The buffers of `Cascade.scratch`. Before each lies room for the step that precedes it.
ENERGY, _MIXED = range(2)
SCRATCH = (_MIXED + 7) * (LANES + BLOCK)


class Cascade(NamedTuple):
    """Devices are numbered stage by stage. The residual one is the last, in a stage of its own."""

    sums: Array  # rows of `accumulate`
    weights: Array  # [signal, row]: how the rows make up each signal
    forecast_factor: float
    forecast_lag: int  # steps
    compensated: bool  # whether the forecast differs from what is measured
    first_device: Any  # [stage], and one beyond
    lead: Any  # [stage]: blocks that it runs ahead
    ring_start: Any  # [stage]: where its input lies in `rings`
    ring_blocks: Any  # [stage], not counting a copy of the first at the end
    half_width: Any  # [device]: steps
    gain: Array  # [device]: share over width
    mean_kw: Array  # [device]
    delivered: Array  # [signal, device]: energy so far
    upcoming: Any  # [signal, device, row or shift]: a read of `sums` to prepare in that turn
    rings: Array  # [signal, position]
    scratch: Array


@kernel
def accumulate(power: Array, mean: float, energy: Array) -> None:
    """Running sums of a series less its mean, carried on for `BLOCK` steps into the next year.

    They are compensated, so that the year closes within one rounding.
    """
    total = lost = 0.0
    for t in range(len(power)):
        added = power[t] - mean
        rounded = total + added
        kept = rounded - total
        lost += (total - (rounded - kept)) + (added - kept)
        total = rounded
        energy[t] = total + lost
    for t in range(len(power), len(energy)):
        energy[t] = energy[t - len(power)]


@step
def buffer(cascade: Cascade, number: int) -> Cursor:
    return cursor(cascade.scratch, LANES + number * (LANES + BLOCK))


@step
def _ring(cascade: Cascade, signal: int, stage: int, t: int) -> Cursor:
    position = t % (cascade.ring_blocks[stage] * BLOCK)
    return cursor(cascade.rings[signal], cascade.ring_start[stage] + position)


@step
def stage_input(cascade: Cascade, signal: int, stage: int, t: int, slot: int) -> Cursor:
    """A block of a stage's input energy from any step. Blocks in use at once need own slots."""
    if stage > 0:
        return _ring(cascade, signal, stage, t)
    sums, weights = cascade.sums, cascade.weights[signal]
    t = (t - signal * cascade.forecast_lag) % (sums.shape[1] - BLOCK)
    rows = only = 0
    for row in range(len(weights)):
        if weights[row] != 0.0:
            rows, only = rows + 1, row
    if rows == 1 and weights[only] == 1.0:
        return cursor(sums[only], t)
    mixed = buffer(cascade, _MIXED + slot)
    for i in range(0, BLOCK, LANES):
        total = spread(0.0)
        for row in range(len(weights)):
            if weights[row] != 0.0:
                total = multiply_add(weights[row], load(cursor(sums[row], t), i), total)
        save(mixed, i, total)
    return mixed


class Centred(NamedTuple):
    """One signal's energy at both ends of a window."""

    ahead: Cursor
    behind: Cursor


class Compensated(NamedTuple):
    """The measured energy over a window's first half, and the forecast one over all of it."""

    now: Cursor
    before: Cursor
    behind: Cursor
    forecast: Centred
    forecast_now: Cursor
    forecast_before: Cursor
    factor: float


@by_model
def window_sum(taps: Any, i: int) -> Lanes:
    """A filter's output before its gain."""


window_sum.register(Centred)(lambda taps, i: load(taps.ahead, i) - load(taps.behind, i))


@window_sum.register(Compensated)
def _compensated_sum(taps: Compensated, i: int) -> Lanes:
    behind = load(taps.behind, i)
    measured = (load(taps.now, i) - behind) + (load(taps.before, i) - behind)
    coming = load(taps.forecast.ahead, i) - load(taps.forecast_now, i)
    past = load(taps.forecast_before, i) - load(taps.forecast.behind, i)
    return multiply_add(taps.factor, coming - past, measured)


@step
def centred(cascade: Cascade, signal: int, stage: int, device: int, t: int) -> Centred:
    half = cascade.half_width[device]
    ahead = stage_input(cascade, signal, stage, t + half, 0)
    return Centred(ahead, stage_input(cascade, signal, stage, t - half - 1, 1))


@step
def compensated(cascade: Cascade, stage: int, device: int, t: int) -> Compensated:
    return Compensated(
        stage_input(cascade, MEASURED, stage, t, 2),
        stage_input(cascade, MEASURED, stage, t - 1, 3),
        stage_input(cascade, MEASURED, stage, t - cascade.half_width[device] - 1, 4),
        centred(cascade, FORECAST, stage, device, t),
        stage_input(cascade, FORECAST, stage, t, 5),
        stage_input(cascade, FORECAST, stage, t - 1, 6),
        cascade.forecast_factor,
    )


class Spread(NamedTuple):
    """Of a filter's output over a block, less its mean."""

    lowest_kw: Lanes
    highest_kw: Lanes


@step
def _take_share(cascade: Cascade, signal: int, stage: int, device: int, t: int, taps: Any) -> Any:
    """Fill `ENERGY`, and take it from the next stage's input."""
    rest, energy = _ring(cascade, signal, stage + 1, t), buffer(cascade, ENERGY)
    is_first = device == cascade.first_device[stage]
    offered = stage_input(cascade, signal, stage, t, 2) if is_first else rest
    row, shift = cascade.upcoming[signal, device]
    upcoming = cursor(cascade.sums[row], (t + shift) % (cascade.sums.shape[1] - BLOCK))
    energy[-1] = cascade.delivered[signal, device]
    gain, so_far = cascade.gain[device], spread(energy[-1])
    lowest, highest = spread(math.inf), spread(-math.inf)
    for i in range(0, BLOCK, LANES):
        for line in range(0, LANES, CACHE_LINE):
            prefetch(upcoming, i + line)
        total = window_sum(taps, i)
        lowest, highest = minimum(lowest, total), maximum(highest, total)
        delivered = multiply_add(running_sum(total), gain, so_far)
        so_far = last_everywhere(delivered)
        save(rest, i, load(offered, i) - delivered)
        save(energy, i, delivered)
    cascade.delivered[signal, device] = first_lane(so_far)
    blocks = cascade.ring_blocks[stage + 1]
    if t % (blocks * BLOCK) == 0:
        for i in range(0, BLOCK, LANES):
            save(rest, blocks * BLOCK + i, load(rest, i))
    return Spread(lowest * gain, highest * gain)


@step
def run_filter(cascade: Cascade, stage: int, device: int, t: int) -> Any:
    """One device's block from step `t`: its `Spread`, and its energy in that buffer."""
    found = Spread(spread(0.0), spread(0.0))
    plain = FORECAST if cascade.compensated else MEASURED
    # Only filters read a forecast, so the last of their stages passes none on.
    if not cascade.compensated or stage + 2 < len(cascade.lead):
        ends = centred(cascade, plain, stage, device, t)
        found = _take_share(cascade, plain, stage, device, t, ends)
    if cascade.compensated:
        taps = compensated(cascade, stage, device, t)
        found = _take_share(cascade, MEASURED, stage, device, t, taps)
    return found


@step
def stage_start(cascade: Cascade, stage: int, block: int) -> Any:
    """The step at which a stage works when the residual is at `block`, and whether it must."""
    lead = cascade.lead[stage]
    return (block + lead) * BLOCK, block >= -2 * lead


@step
def _write(taps: Any, gain: float, mean_kw: float, powers: Cursor) -> None:
    for i in range(0, BLOCK, LANES):
        save(powers, i, multiply_add(window_sum(taps, i), gain, mean_kw))


@kernel
def references(cascade: Cascade, done: int, first: int, powers: Array) -> None:
    """Every device's power, `powers[device, step]`, for whole blocks from the `first`.

    `done` is the block at which the last call stopped, or at first `-2 * cascade.lead[0]`.
    """
    stages = len(cascade.lead)
    for block in range(done, first + powers.shape[1] // BLOCK):
        for stage in range(stages):
            t, is_due = stage_start(cascade, stage, block)
            for device in range(cascade.first_device[stage], cascade.first_device[stage + 1]):
                if is_due and stage + 1 < stages:
                    run_filter(cascade, stage, device, t)
                if block < first:
                    continue
                now, out = block * BLOCK, cursor(powers[device], (block - first) * BLOCK)
                gain, mean_kw = cascade.gain[device], cascade.mean_kw[device]
                if cascade.compensated and stage + 1 < stages:
                    _write(compensated(cascade, stage, device, now), gain, mean_kw, out)
                else:
                    _write(centred(cascade, MEASURED, stage, device, now), gain, mean_kw, out)
