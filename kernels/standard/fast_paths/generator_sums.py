"""The sums of one plain generator, in the form that is the quickest to keep."""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.backup import BackupTotals
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import broadcast, maximum, minimum, where


class GeneratorSums(NamedTuple):
    """The generator counts as running even if its size is zero."""

    on: Lanes  # 1 or 0, in the latest step
    output: Lanes
    steps: Lanes
    continued_steps: Lanes  # the running steps that are no start
    peak_kw: Lanes


@step
def with_generator_step(before: GeneratorSums, on: Lanes, power_kw: Lanes) -> GeneratorSums:
    return GeneratorSums(
        on=on,
        output=before.output + power_kw,
        steps=before.steps + on,
        continued_steps=before.continued_steps + minimum(on, before.on),
        peak_kw=maximum(power_kw, before.peak_kw),
    )


@step
def generator_totals(sums: GeneratorSums, max_kw: Lanes) -> BackupTotals:
    """The usual totals. A generator whose `max_kw` is zero has no running time."""
    steps = where(max_kw > 0.0, sums.steps, 0.0)
    starts = where(max_kw > 0.0, sums.steps - sums.continued_steps, 0.0)
    zero = broadcast(0.0)
    return BackupTotals(zero, sums.output, steps, starts, sums.peak_kw, zero, zero, zero)
