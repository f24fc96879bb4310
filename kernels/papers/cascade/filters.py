"""A cascade of centred moving averages (Saidi et al. 2018, eq. 3), for one design.

With the share a, the half-width h, the measured input x and its forecast x̂, a filter gives

    y[t] = a / (2h + 1) · (Σ (2x − x̂)[t−h … t−1] + x[t] + Σ x̂[t+1 … t+h])

Each sum is a difference of two running sums, so a stage takes an energy and passes on an energy.
The filters give powers, which are summed once for the whole stage. Lanes hold consecutive steps.
"""

import math
from typing import NamedTuple

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.papers.cascade.stages import (
    AHEAD,
    BEFORE,
    BEHIND,
    BLOCK,
    FORECAST,
    FORECAST_BEFORE,
    FORECAST_NOW,
    MEASURED,
    MEASURED_BEHIND,
    NOW,
    OUTPUT,
    TAKEN,
    Stages,
    buffer,
    close_ring,
    fetch_ahead,
    ring,
    stage_input,
    stage_start,
)
from hybridsize.kernels.vectors import along
from hybridsize.kernels.vectors.along import Cursor
from hybridsize.kernels.vectors.lanes import LANES, broadcast, maximum, minimum, multiply_add


class Centred(NamedTuple):
    """A window under a perfect forecast: one signal's running sums at both of its ends."""

    ahead: Cursor
    behind: Cursor


class Compensated(NamedTuple):
    """A window under a forecast with errors.

    It has the measured running sums over its past half, and the forecast sums over both halves.
    """

    now: Cursor
    before: Cursor
    behind: Cursor
    forecast: Centred
    forecast_now: Cursor
    forecast_before: Cursor
    factor: float


@by_model
def window_sum(window: Centred | Compensated, i: int) -> Lanes:
    """The sum over a filter's window at step `i` of the block, before the gain is applied."""


window_sum.register(Centred)(
    lambda window, i: along.load(window.ahead, i) - along.load(window.behind, i)
)


@window_sum.register(Compensated)
def _compensated_sum(window: Compensated, i: int) -> Lanes:
    behind = along.load(window.behind, i)
    # Twice the measured past, and the present step once.
    measured = (along.load(window.now, i) - behind) + (along.load(window.before, i) - behind)
    forecast_future = along.load(window.forecast.ahead, i) - along.load(window.forecast_now, i)
    forecast_past = along.load(window.forecast_before, i) - along.load(window.forecast.behind, i)
    return multiply_add(window.factor, forecast_future - forecast_past, measured)


@step
def centred(cascade: Stages, signal: int, stage: int, device: int, t: int) -> Centred:
    half = cascade.half_width[device]
    ahead = stage_input(cascade, signal, stage, t + half, AHEAD)
    return Centred(ahead, stage_input(cascade, signal, stage, t - half - 1, BEHIND))


@step
def compensated(cascade: Stages, stage: int, device: int, t: int) -> Compensated:
    return Compensated(
        stage_input(cascade, MEASURED, stage, t, NOW),
        stage_input(cascade, MEASURED, stage, t - 1, BEFORE),
        stage_input(cascade, MEASURED, stage, t - cascade.half_width[device] - 1, MEASURED_BEHIND),
        centred(cascade, FORECAST, stage, device, t),
        stage_input(cascade, FORECAST, stage, t, FORECAST_NOW),
        stage_input(cascade, FORECAST, stage, t - 1, FORECAST_BEFORE),
        cascade.forecast_factor,
    )


class Output(NamedTuple):
    """A device's power over one block."""

    values: Cursor  # multiplied by `gain`, these are the powers in kW
    gain: float
    lowest_kw: float
    highest_kw: float
    total: float  # kW·steps


@step
def _taken_gain(cascade: Stages, stage: int, devices: int) -> float:
    """The factor that turns the buffer `TAKEN` into kW, after `devices` of a stage have run.

    Most stages have one device. Its values are left unscaled, which saves a multiplication.
    """
    return cascade.gain[cascade.first_device[stage]] if devices == 1 else 1.0


@step
def _filter_block(
    cascade: Stages, signal: int, stage: int, device: int, window: Centred | Compensated
) -> Output:
    """Compute one block of a filter, and add it to what the stage's devices take."""
    # With a constant for `is_first`, the compiler makes two loops that have no branch.
    if device == cascade.first_device[stage]:
        return _filter_steps(cascade, signal, stage, device, window, True)
    return _filter_steps(cascade, signal, stage, device, window, False)


@step
def _filter_steps(
    cascade: Stages,
    signal: int,
    stage: int,
    device: int,
    window: Centred | Compensated,
    is_first: bool,
) -> Output:
    earlier = device - cascade.first_device[stage]  # the stage's devices that have already run
    gain = cascade.gain[device]
    taken = buffer(cascade, TAKEN + signal)
    taken_gain = _taken_gain(cascade, stage, earlier)
    values = taken if is_first else buffer(cascade, OUTPUT)
    lowest, highest, total = broadcast(math.inf), broadcast(-math.inf), broadcast(0.0)
    for i in range(0, BLOCK, LANES):
        value = window_sum(window, i)
        lowest, highest, total = minimum(lowest, value), maximum(highest, value), total + value
        along.save(values, i, value)
        if not is_first:
            along.save(taken, i, multiply_add(along.load(taken, i), taken_gain, value * gain))
    lowest_kw, highest_kw = gain * along.least_of(lowest), gain * along.most_of(highest)
    return Output(values, gain, lowest_kw, highest_kw, gain * along.sum_of(total))


@step
def run_filter(cascade: Stages, stage: int, device: int, t: int) -> Output:
    """A device's power over the block from step `t`, less its yearly mean.

    The next call overwrites the values.
    """
    if cascade.passed_on[stage] > FORECAST:
        _filter_block(
            cascade, FORECAST, stage, device, centred(cascade, FORECAST, stage, device, t)
        )
    if cascade.compensated and cascade.passed_on[stage]:
        return _filter_block(
            cascade, MEASURED, stage, device, compensated(cascade, stage, device, t)
        )
    ends = centred(cascade, MEASURED, stage, device, t)
    return _filter_block(cascade, MEASURED, stage, device, ends)


@step
def pass_on(cascade: Stages, stage: int, t: int) -> None:
    """Write the next stage's input: this stage's input, less what its devices take."""
    devices = cascade.first_device[stage + 1] - cascade.first_device[stage]
    gain = _taken_gain(cascade, stage, devices)
    for signal in range(cascade.passed_on[stage]):
        input_energy = stage_input(cascade, signal, stage, t, NOW)
        values, next_input = buffer(cascade, TAKEN + signal), ring(cascade, signal, stage + 1, t)
        # Each lane's sum rounds differently. To keep that small, the sums restart in each block.
        before = cascade.taken[signal, stage]
        taken = broadcast(0.0)
        earlier = along.nothing_earlier()
        for i in range(0, BLOCK, LANES):
            fetch_ahead(cascade, signal, stage, t, i)
            recent_sum, earlier = along.sliding_sum(values, i, earlier)
            taken = multiply_add(recent_sum, gain, taken)
            along.save(next_input, i, along.load(input_energy, i) - before - taken)
        cascade.taken[signal, stage] += along.last_lane(taken)
        close_ring(cascade, signal, stage + 1, t)


@step
def _write(window: Centred | Compensated, gain: float, mean_kw: float, powers: Cursor) -> None:
    for i in range(0, BLOCK, LANES):
        along.save(powers, i, multiply_add(window_sum(window, i), gain, mean_kw))


@kernel
def references(cascade: Stages, done: int, first: int, powers: Array) -> None:
    """Fill `powers[device, step]` with the references in kW, for whole blocks from block
    `first`.

    `done` is the block at which the previous call stopped. For the first call it is `-2 *
    cascade.lead[0]`, which gives the stages time to fill their rings.
    """
    for block in range(done, first + powers.shape[1] // BLOCK):
        for stage in range(len(cascade.lead)):
            t, is_due = stage_start(cascade, stage, block)
            devices = range(cascade.first_device[stage], cascade.first_device[stage + 1])
            if is_due and cascade.passed_on[stage]:
                for device in devices:
                    run_filter(cascade, stage, device, t)
                pass_on(cascade, stage, t)
            if block < first:
                continue
            for device in devices:
                now, out = block * BLOCK, along.cursor(powers[device], (block - first) * BLOCK)
                gain, mean_kw = cascade.gain[device], cascade.mean_kw[device]
                if cascade.compensated and cascade.passed_on[stage]:
                    _write(compensated(cascade, stage, device, now), gain, mean_kw, out)
                else:
                    _write(centred(cascade, MEASURED, stage, device, now), gain, mean_kw, out)
