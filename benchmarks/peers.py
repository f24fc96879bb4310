"""The fixed peer of most rows: the bare kernel of helionyx, on a plant like `island`.

A ratio against our own code falls when that code gets faster. A ratio against this peer does not.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from helionyx.core.engine import dispatch

from benchmarks.measuring import ROUNDS, Row, best_seconds, one_core
from hybridsize.engine import Study, load_study
from hybridsize.studies import bundled

STEPS_PER_YEAR = 8760
_EVERY_NTH_DESIGN = 30  # about 1,500 designs, which take a fifth of a second


def designs_of(study: Study, count: int = 40_000) -> dict[str, np.ndarray]:
    """Runs of the grid in its own order, as `run` takes them, from all over it."""
    grid = np.array(list(itertools.product(*(v.values() for v in study.variables))), float)
    runs = np.array_split(grid, len(grid) // 2000)
    rows = np.concatenate(runs[:: len(grid) // count])
    return {v.name: rows[:, i].copy() for i, v in enumerate(study.variables)}


def helionyx_kernel(study: Study, designs: dict[str, np.ndarray]) -> functools.partial:
    """A call of the kernel on a sample of the designs of `island`."""
    powers = study.prepared().inputs.powers
    params = np.zeros(dispatch.N_PRM)
    params[[dispatch.P_ETA_C, dispatch.P_ETA_D]] = 0.95
    params[[dispatch.P_SOC_MIN, dispatch.P_SOC_RES, dispatch.P_SOC0]] = 0.1, 0.1, 1
    params[[dispatch.P_RMIN, dispatch.P_F1]] = 0.25, 0.31
    zeros = np.zeros(STEPS_PER_YEAR, np.int64)
    inputs = dispatch.SystemInputs(
        *(powers["load"], powers["pv"], 5 * powers["wind"], zeros.astype(np.int8), zeros),
        *(np.arange(STEPS_PER_YEAR) // 730, np.ones(1, bool), np.ones(1, bool), params),
        *(np.zeros(dispatch.N_FLG, np.int64), 1),
    )
    pv, wind, battery, diesel = (values[::_EVERY_NTH_DESIGN].copy() for values in designs.values())
    sizes = pv, wind, battery, battery / 2, diesel
    return functools.partial(dispatch.simulate_batch, inputs, *sizes)


@functools.cache
def _helionyx_on_island() -> functools.partial:
    island = load_study(bundled()["island"])
    kernel = helionyx_kernel(island, designs_of(island))
    kernel()  # compiles
    return kernel


class Helionyx(NamedTuple):
    """The peer's speed on one core, as measured in turns with some tasks."""

    years_per_s: float

    def row(self, what: str, years_per_s: float, aim: str = "") -> Row:
        """Compare a rate in design-years a second."""
        against = f"helionyx's kernel, {self.years_per_s:,.0f}"
        ratio = f"{years_per_s / self.years_per_s:.3g}"
        return Row(what, f"{years_per_s:,.0f} years/s", against, ratio, aim)

    def search_row(self, what: str, measured: str, core_s: float, grid_designs: int) -> Row:
        """Compare a search with the time that the peer would need for every design of its grid."""
        grid_s = grid_designs / self.years_per_s
        against = f"helionyx's kernel on {grid_designs:,} designs, {grid_s:,.1f} core-s"
        return Row(what, measured, against, f"{grid_s / core_s:,.1f}")


def beside_helionyx(
    *tasks: Callable[[], object], rounds: int = ROUNDS
) -> tuple[list[float], Helionyx]:
    """Each task's least time on one core, and the speed of the peer. They all take turns."""
    kernel = _helionyx_on_island()
    with one_core():
        *seconds, peer_s = best_seconds(*tasks, kernel, rounds=rounds)
    return seconds, Helionyx(len(kernel.args[1]) / peer_s)
