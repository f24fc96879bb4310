"""What every strategy shares at the bus: renewable power in, and the count of what went wrong.

Sums are in kW·steps and counts in steps. The engine turns them into kWh and hours a year.
"""

from typing import Any, NamedTuple

from hybridsize.kernels.jit import step
from hybridsize.kernels.lanes import Lanes, maximum, multiply_add, spread, where
from hybridsize.kernels.packs import Array


class Powers(NamedTuple):
    """Series at the bus, in kW. `wind` and `pv` hold one series per component, per kW of size."""

    load: Array
    wind: tuple[Array, ...]
    pv: tuple[Array, ...]


class Supply(NamedTuple):
    unserved: Lanes
    spilled: Lanes
    outage_steps: Lanes
    present_outage: Lanes
    longest_outage: Lanes


@step
def output_kw(sizes_kw: Any, per_kw: Any, index: Any) -> Lanes:
    """The joint output of a group of sources."""
    total = sizes_kw[0] * per_kw[0][index]
    for source in range(1, len(sizes_kw)):
        total = multiply_add(sizes_kw[source], per_kw[source][index], total)
    return total


@step
def less_output(power_kw: Lanes, sizes_kw: Any, per_kw: Any, index: Any) -> Lanes:
    """A power less the joint output of a group of sources."""
    for source in range(len(sizes_kw)):
        power_kw = multiply_add(sizes_kw[source], -per_kw[source][index], power_kw)
    return power_kw


@step
def no_supply() -> Supply:
    zero = spread(0.0)
    return Supply(zero, zero, zero, zero, zero)


@step
def unserved_kw(shortfall_kw: Lanes, zero_kw: float) -> Lanes:
    return where(shortfall_kw > zero_kw, shortfall_kw, 0.0)


@step
def count_supply(so_far: Supply, shortfall_kw: Lanes, spilled_kw: Lanes, zero_kw: float) -> Supply:
    outage = shortfall_kw > zero_kw
    present = where(outage, so_far.present_outage + 1.0, 0.0)
    return Supply(
        where(outage, so_far.unserved + shortfall_kw, so_far.unserved),
        so_far.spilled + spilled_kw,
        where(outage, so_far.outage_steps + 1.0, so_far.outage_steps),
        present,
        maximum(so_far.longest_outage, present),
    )


@step
def count_served(so_far: Supply, spilled_kw: Lanes) -> Supply:
    """`count_supply` for a step in which no lane falls short."""
    spilled = so_far.spilled + spilled_kw
    return Supply(so_far.unserved, spilled, so_far.outage_steps, spread(0.0), so_far.longest_outage)
