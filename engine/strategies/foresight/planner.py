"""Plans with perfect foresight for designs that share their prices, one pack of lanes at a time."""

import functools
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.strategies.foresight.peak_search import least_caps
from hybridsize.engine.strategies.foresight.tariff import Peaks
from hybridsize.kernels.foresight.backward import plan_backwards
from hybridsize.kernels.foresight.bands import Bands, price_caps_by_bands
from hybridsize.kernels.foresight.caps import Notes, price_caps
from hybridsize.kernels.foresight.merit import FIRST_BACKUP, PATHS
from hybridsize.kernels.foresight.plan import Plan, Problem, Scratch
from hybridsize.kernels.vectors.lanes import LANES

_FIRST_STAIRS = 1024  # the room for a curve of marginal value; it grows when that is too little
_CACHE_LINE = 64  # bytes
_MOST_BANDS = 60  # with more bands, making a plan is quicker

# Fills the costs [design] at the problem's caps, and the savings of higher caps [register, design].
_Pricing = Callable[[Array, Array], None]


class Planned(NamedTuple):
    """What the forward pass needs for one pack of designs."""

    problem: Problem
    scratch: Scratch
    plan: Plan


class Planner(Protocol):
    def plan_for(self, design: int) -> Planned:
        """Plan for the pack that begins at `design`. The next call may overwrite the result."""


def lane_rows(count: int) -> Array:
    """An empty table of lanes, in which no row lies across more cache lines than it must."""
    table = np.empty(count * LANES + _CACHE_LINE // 8)
    first = -table.ctypes.data % _CACHE_LINE // 8
    return table[first : first + count * LANES]


def blank_plan(problem: Problem) -> Plan:
    """Room for every piece of every step. Pages of memory that stay unused cost nothing."""
    steps = len(problem.market.kind) + problem.repeated_steps
    entries = steps * (problem.market.pieces.shape[1] + 1)
    ends, absent = np.empty(steps + 1, np.int64), np.empty(0)
    return Plan(ends, np.empty(entries), lane_rows(2 * entries), absent, absent)


def blank_scratch(problem: Problem, stairs: int) -> Scratch:
    sources = FIRST_BACKUP + max(len(problem.ratings_kw), 1)
    supplied = lane_rows(sources)
    supplied[:] = 0.0  # a source that the plant lacks is never written
    return Scratch(
        offers=lane_rows(sources),
        supplied=supplied,
        lengths=lane_rows((sources + 2) * PATHS),
        slopes=np.empty(2 * stairs),
        levels=lane_rows(2 * stairs),
    )


def bands_of(problem: Problem) -> Bands | None:
    """The bands between the slopes of all pieces, or None where bands cannot price the caps."""
    market = problem.market
    edges = np.union1d(0.0, np.maximum(market.slopes, 0.0))
    is_wide = np.diff(edges) > 4 * market.free_slope  # the other gaps only decide between ties
    bottoms, tops = edges[:-1][is_wide], edges[1:][is_wide]
    if market.reserve_price > 0 or len(tops) > _MOST_BANDS:
        return None
    return Bands(
        tops=tops,
        widths=tops - bottoms,
        pieces_below=(market.slopes[:, None] <= bottoms[:, None]).sum(axis=2, dtype=np.int64),
        changes_kwh=lane_rows(market.pieces.shape[1] + 1),
        levels_kwh=lane_rows(len(tops)),
        values=lane_rows(2 * (len(market.kind) + problem.repeated_steps)),
    )


class ForesightPlanner:
    """The plan of least cost at the prices and the caps of `problem`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._plan = blank_plan(problem)
        self._scratch = blank_scratch(problem, _FIRST_STAIRS)

    def plan_for(self, design: int) -> Planned:
        while not plan_backwards(self.problem, design, self._scratch, self._plan):
            self._scratch = blank_scratch(self.problem, 2 * len(self._scratch.slopes))
        return Planned(self.problem, self._scratch, self._plan)

    def cap_peaks(self, peaks: Peaks, price_factor: float) -> Array:
        """Set the problem's caps to those of least cost. Returns the peaks, [peak, design]."""
        problem = self.problem
        designs = problem.caps_kw.shape[1]
        if not len(peaks.price) or price_factor == 0:
            return np.full((len(peaks.price), designs), np.inf)
        bands = bands_of(problem)
        fill = self._pricing_by_plans() if bands is None else self._pricing_by_bands(bands)
        savings = np.empty_like(problem.caps_kw)
        price = (peaks.price * price_factor * self._times_paid(peaks))[:, None]

        def cost_and_slopes(peaks_kw: Array) -> tuple[Array, Array]:
            problem.caps_kw[:] = peaks.register_caps_kw(peaks_kw)
            costs = np.empty(designs)
            fill(costs, savings)
            saved = np.zeros((len(price) + 1, designs))  # the last row is for no peak
            np.add.at(saved, (peaks.lowest(peaks_kw), np.arange(designs)), savings)
            demand_cost = np.cumsum(price * peaks_kw, axis=0)[-1]  # adds in one order
            return costs + demand_cost, price - saved[:-1]

        scale_kw = np.minimum(problem.powers.load.max(), problem.plants.import_limit_kw)
        peaks_kw = least_caps(cost_and_slopes, peaks.month, scale_kw)
        problem.caps_kw[:] = peaks.register_caps_kw(peaks_kw)
        return peaks_kw

    def _pricing_by_bands(self, bands: Bands) -> _Pricing:
        return functools.partial(price_caps_by_bands, self.problem, self._scratch, bands)

    def _pricing_by_plans(self) -> _Pricing:
        steps, count = len(self._plan.ends) - 1, len(Notes._fields) - 1
        # An odd number of rows keeps the tables from competing for the same lines of the cache.
        tables = np.split(lane_rows(count * (steps | 1)), count)
        notes = Notes._make((*tables, np.empty(steps, bool)))

        def fill(costs: Array, savings: Array) -> None:
            for design in range(0, max(len(costs), 1), LANES):
                problem, scratch, plan = self.plan_for(design)
                price_caps(problem, design, scratch, plan, notes, costs, savings)

        return fill

    def _times_paid(self, peaks: Peaks) -> Array:
        """The steps that are planned twice pay their share of a peak twice."""
        register, registers = self.problem.market.register, peaks.members.shape[1]
        repeated = register[: self.problem.repeated_steps]
        repeated_steps = peaks.members @ np.bincount(repeated, minlength=registers)
        return 1 + repeated_steps / (peaks.members @ np.bincount(register, minlength=registers))
