"""One design under load following, `day_ahead` and `perfect_foresight`.

The three bills show how much of a battery's saving depends on its controller.
"""

from collections.abc import Mapping

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.errors import InputError
from hybridsize.engine.objective import within
from hybridsize.engine.simulation import batch
from hybridsize.engine.strategies.foresight.planning import PlanningStrategy
from hybridsize.engine.study.study import Study

Figures = Mapping[str, float]

_ROUNDING = 1e-6  # of the annual cost, and of the load


def _figures_under(study: Study, design: Figures, strategy: str) -> Figures | None:
    """The design's results under another strategy, or None if that strategy refuses the study."""
    try:
        other = study.variant({"dispatch.strategy": strategy})
        columns = {v.name: np.array([design[v.name]], float) for v in other.variables}
        results = batch.shared_results(other, columns, 1)
    except InputError:
        return None
    return {name: values.item() for name, values in results.items()}


def bills_by_strategy(study: Study, design: Figures, figures: Figures) -> dict[str, float]:
    """The bill under each of the three strategies that accepts the plant.

    `figures` are the design's results under the study's own strategy. A design without a grid or
    without a battery gets no bills.
    """
    grid, battery = study.spec.plant.grid, study.spec.plant.battery
    if grid is None or battery is None or not figures[battery.result(names.SIZE_KWH)] > 0:
        return {}
    bills = {}
    for strategy, name in names.BILL_UNDER.items():
        is_own = strategy == study.spec.dispatch.strategy
        if found := figures if is_own else _figures_under(study, design, strategy):
            bills[name] = float(found[grid.result("bill")])
    return bills


def _meets_limits(study: Study, figures: Figures) -> bool:
    limits = study.spec.limits
    return bool(within(limits, {name: np.array(figures[name]) for name in limits}))


def _load_following_saving(study: Study, design: Figures, figures: Figures) -> float:
    """A saving that comes from serving less load, or from missing a limit, does not count."""
    following = _figures_under(study, design, "load_following")
    if following is None:
        return 0.0
    if _meets_limits(study, figures) and not _meets_limits(study, following):
        return 0.0
    serves_less = following[names.UNSERVED_SHARE] > figures[names.UNSERVED_SHARE] + _ROUNDING
    saving = figures[names.ANNUAL_COST] - following[names.ANNUAL_COST]
    return 0.0 if serves_less or saving <= _ROUNDING * abs(figures[names.ANNUAL_COST]) else saving


def comparisons(study: Study, design: Figures, figures: Figures) -> dict[str, float]:
    """The results by which a chosen design of a strategy that plans is compared with the others."""
    dispatch = study.spec.dispatch
    if not isinstance(dispatch, PlanningStrategy):
        return {}
    results = bills_by_strategy(study, design, figures)
    if dispatch.strategy == "day_ahead":
        results[names.LOAD_FOLLOWING_SAVING] = _load_following_saving(study, design, figures)
    return results
