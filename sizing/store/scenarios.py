"""The scenarios of a sweep, grouped so that nothing is simulated twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hybridsize.engine.errors import InputError, refuse
from hybridsize.engine.names import WEATHER_YEAR
from hybridsize.engine.series.notices import later_notices
from hybridsize.engine.simulation import batch
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study
from hybridsize.engine.study.sweep import Group

MAX_SCENARIOS = 10_000

Index = tuple[int, ...]  # a scenario's position along each swept key


def _refuse_clash_with_weather_years(study: Study, scenario: Study) -> None:
    refuse(
        f"{study.source}: {axis.key} is swept, but objective.confidence simulates all weather "
        "years together. Remove one of the two."
        for axis in study.axes
        if axis.name == WEATHER_YEAR and scenario.spec.has_weather_years
    )


@dataclass(frozen=True)
class Scenarios:
    """Every scenario of a study. Each has been checked, and its series have been read."""

    study: Study
    groups: list[list[Index]]  # the scenarios of one group differ only in prices
    results: dict[str, dict[str, str]]  # the attributes of each result that any scenario has
    notices: list[str]
    design_ns_of: dict[Index, float]  # a rough time to simulate one design, in each scenario

    @classmethod
    def of(cls, study: Study) -> "Scenarios":
        count = math.prod(len(axis.settings) for axis in study.axes)
        if count > MAX_SCENARIOS:
            raise InputError(
                f"{study.source}: the sweep has {count:,} scenarios, but the limit is "
                f"{MAX_SCENARIOS:,}. Sweep fewer values."
            )
        groups: dict[Group, list[Index]] = {}
        results: dict[str, dict[str, str]] = {}
        notices_by_seed: dict[Index, list[Sequence[str]]] = {}
        design_ns_of = {}
        for index, scenario in study.scenarios():
            _refuse_clash_with_weather_years(study, scenario)
            groups.setdefault(scenario.sweep_place.group(scenario.spec), []).append(index)
            results |= attributes(scenario, batch.result_names(scenario))
            positions = zip(study.axes, index, strict=True)
            apart_from_seeds = tuple(i for axis, i in positions if not axis.key.endswith(".seed"))
            notices_by_seed.setdefault(apart_from_seeds, []).append(scenario.notices)
            step_ns = scenario.spec.step_ns(scenario.prepared())
            design_ns_of[index] = scenario.simulated_steps * step_ns
        # Notices that differ only in the numbers of a seed are given for the first seed alone.
        notices = (
            text
            for first, *others in notices_by_seed.values()
            for text in later_notices(first, others)
        )
        unique_notices = list(dict.fromkeys(notices))
        return cls(study, list(groups.values()), results, unique_notices, design_ns_of)

    @property
    def design_ns(self) -> float:
        """A rough time to simulate one design in the slowest scenario."""
        return max(self.design_ns_of.values())

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each swept key."""
        return tuple(len(axis.settings) for axis in self.study.axes)
