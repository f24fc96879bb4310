"""Plans for designs that share their prices, one pack of lanes at a time."""

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.strategies.foresight.market import Peaks
from hybridsize.engine.strategies.foresight.peak_search import least_caps
from hybridsize.engine.tariffs.rates import Indices
from hybridsize.kernels.foresight import caps
from hybridsize.kernels.foresight.merit import FIRST_BACKUP, UNLIMITED_KW, WAYS
from hybridsize.kernels.foresight.worth import Plan, Problem, Scratch, plan_backwards
from hybridsize.kernels.vectors.lanes import LANES

_FIRST_ROOM = 1024  # slopes in a list; it grows when that is too few
_CACHE_LINE = 64  # bytes


def _rows(count: int) -> Array:
    """A table of lanes, in which no row lies across more cache lines than it must."""
    table = np.empty(count * LANES + _CACHE_LINE // 8)
    return table[-table.ctypes.data % _CACHE_LINE // 8 :][: count * LANES]


class Planner:
    """It holds the plan for the last pack that it was asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, market = problem, problem.market
        steps = len(market.kind) + problem.ahead
        sources = FIRST_BACKUP + max(len(problem.ratings_kw), 1)
        # Room for every piece of every step. Pages that stay unused take no memory.
        entries = steps * (market.pieces.shape[1] + 1)
        self.plan = Plan(np.empty(steps + 1, np.int64), np.empty(entries), _rows(2 * entries))
        room, given = _rows(sources), _rows(sources)
        given[:] = 0.0
        lists = np.empty(2 * _FIRST_ROOM), _rows(2 * _FIRST_ROOM)
        self.scratch = Scratch(room, given, _rows((sources + 2) * WAYS), *lists)

    @property
    def packs(self) -> range:
        return range(0, max(self.problem.caps_kw.shape[1], 1), LANES)

    def plan_for(self, design: int) -> None:
        while not plan_backwards(self.problem, design, self.scratch, self.plan):
            size = 4 * len(self.scratch.slopes)
            self.scratch = self.scratch._replace(slopes=np.empty(size), levels=_rows(size))

    def cap_peaks(self, peaks: Peaks, price_factor: float) -> None:
        """Set the problem's caps on import to those of least cost."""
        problem, steps = self.problem, len(self.plan.ends) - 1
        plants, caps_kw = problem.plants, problem.caps_kw
        notes, binds = _rows(steps * caps.NOTES), np.empty(steps)
        # Steps that are planned twice pay their share of a peak twice.
        register, savings = problem.market.register, np.empty_like(caps_kw)
        again, once = (
            peaks.members @ np.bincount(part, minlength=len(caps_kw))
            for part in (register[: problem.ahead], register)
        )
        price = (peaks.price * price_factor * (1 + again / once))[:, None]

        def set_caps(peaks_kw: Array) -> Indices:
            """Gives the peak that sets each register's cap."""
            caps_kw[:], setting = UNLIMITED_KW, np.full(caps_kw.shape, -1)
            for peak, members in enumerate(peaks.members):
                lower = members[:, None] & (peaks_kw[peak] < caps_kw)
                np.copyto(caps_kw, peaks_kw[peak], where=lower)
                setting[lower] = peak
            return setting

        def cost_and_slopes(peaks_kw: Array) -> tuple[Array, Array]:
            setting, costs = set_caps(peaks_kw), np.empty(caps_kw.shape[1])
            for design in self.packs:
                self.plan_for(design)
                given = self.scratch, self.plan, notes, binds
                caps.price_caps(problem, design, *given, costs, savings)
            saved = np.zeros((len(price) + 1, len(costs)))
            np.add.at(saved, (setting, np.arange(len(costs))), savings)
            return costs + np.cumsum(price * peaks_kw, axis=0)[-1], price - saved[:-1]

        peak_kw = np.minimum(problem.powers.load.max(), plants.import_limit_kw)
        set_caps(least_caps(cost_and_slopes, peaks.month, peak_kw))
