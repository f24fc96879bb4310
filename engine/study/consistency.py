"""Checks that span several keys or tables."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.backup import FLEET, Generator
from hybridsize.engine.components.base import Component, Rated
from hybridsize.engine.components.presets import presets
from hybridsize.engine.components.storage import Electrochemical
from hybridsize.engine.declare import Array, meanings, sections
from hybridsize.engine.economics.models.base import ECONOMICS
from hybridsize.engine.errors import suggest
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.strategies.standard.demands import mean_of_all_kw
from hybridsize.engine.strategies.standard.fleets import plant_notices
from hybridsize.engine.study import ageing, confidence, demands, resilience
from hybridsize.engine.study.file import Tree, written_at
from hybridsize.engine.study.money import money_problems
from hybridsize.engine.study.money_warnings import money_doubts
from hybridsize.engine.study.siblings import siblings, slot_problems
from hybridsize.engine.study.spec import Spec, tables_by_place
from hybridsize.engine.study.unread import UnreadKeys, needed_features
from hybridsize.engine.study.variables import Variable

MAX_VARIABLES_FOR_ALL_CORNERS = 12
_OUTAGE_RESULTS = (names.UNSERVED_SHARE, names.UNSERVED_KWH, names.LONGEST_OUTAGE_H)
_SHARE_RESULTS = (names.CAPACITY_SHORTAGE_SHARE, names.RENEWABLE_SHARE, names.UNSERVED_SHARE)
_MAX_PLAUSIBLE_LITRES_PER_KWH = 5


def corners(variables: Sequence[Variable]) -> dict[str, Array]:
    """Return every combination of the ranges' ends, or a fixed sample if there are too many."""
    count = len(variables)
    if count <= MAX_VARIABLES_FOR_ALL_CORNERS:
        # Bit i of a corner's number says whether variable i is at its high end.
        is_high = (np.arange(2**count) >> np.arange(count)[:, None]) & 1
    else:
        sample_size = 2**MAX_VARIABLES_FOR_ALL_CORNERS
        is_high = np.random.default_rng(0).integers(2, size=(count, sample_size))
    return {
        variable.key: np.where(is_high[number], variable.finite_high, variable.low)
        for number, variable in enumerate(variables)
    }


def table_problems(tables: Mapping[str, object], checked: Collection[str] = ()) -> Iterator[str]:
    """Yield the conflicts inside each table, under their full keys.

    `checked` names the places of the tables that are known to have no conflict.
    """
    for place, table in tables_by_place(tables):
        if place not in checked:
            for path, section in sections(table, f"{place}."):
                yield from (path + problem for problem in section.problems())


def value_problems(spec: Spec, checked: Collection[str] = ()) -> Iterator[str]:
    """Yield the conflicts between values. A value may be an array with one entry per design."""
    plant = spec.plant
    yield from table_problems(vars(spec), checked)
    yield from spec.dispatch.plant_problems(plant, spec.present)
    yield from spec.economics.plant_problems(plant)
    yield from ageing.problems(spec)
    yield from confidence.problems(spec)
    for name, battery in plant.of_kind(Electrochemical).items():
        if battery.cycle_life and not spec.dispatch.counts_cycles:
            yield (
                f"components.{name}.cycle_life needs rainflow cycles, which "
                f"{spec.dispatch.strategy} does not count. Give life_cycles instead."
            )


def problems(
    spec: Spec,
    variables: Sequence[Variable],
    written: Tree,
    unread: UnreadKeys,
    checked: Collection[str],
) -> Iterator[str]:
    """Yield every problem of a study whose single keys are all valid.

    `checked` is as in `table_problems`.
    """
    types = {name: component.type for name, component in spec.components.items()}
    family = siblings(list(types.values()), written["dispatch"])
    strategy = type(spec.dispatch)
    if strategy not in family and (
        misfits := list(slot_problems(strategy, spec.dispatch.strategy, types))
    ):
        yield from misfits
        yield from table_problems(vars(spec))
        return
    present = spec.present
    for name, component in spec.components.items():
        for problem in component.plant_problems(present):
            yield f"components.{name} {problem}"
    yield from value_problems(spec.with_values(corners(variables)), checked)
    for dotted, reason in unread:
        if reason:
            yield f"{dotted} would be ignored, as {reason}. Remove it."
    yield from demands.problems(spec)
    yield from money_problems(spec, variables)
    yield from resilience.problems(spec)
    yield from _limit_problems(spec)


def _limit_problems(spec: Spec) -> Iterator[str]:
    if not spec.objective.limits:
        return
    known = spec.quantities()
    for name, limit in spec.objective.limits.items():
        largest_bound = max(limit.min or 0, limit.max or 0)
        if name not in known:
            yield f"objective.limits.{name} is not a result. {suggest(name, known)}"
        elif name in (*_SHARE_RESULTS, names.SURVIVAL_SHARE) and largest_bound > 1:
            yield (
                f"objective.limits.{name} reaches {largest_bound:g}, but it is a fraction from 0 "
                f"to 1. Did you mean {largest_bound / 100:g}?"
            )


def notices(
    spec: Spec, variables: Sequence[Variable], written: Tree, unread: UnreadKeys
) -> Iterator[str]:
    """Yield what a user should know about a valid study, before any series is read."""
    if ignored := ["[forecast]" if key == "forecast" else key for key, _ in unread]:
        yield f"{spec.dispatch.strategy} does not read {', '.join(ignored)}."
    yield from money_doubts(spec)
    yield from _outage_limit_notices(spec, written)
    yield from resilience.notices(spec)
    if FLEET in spec.dispatch.features:
        yield from plant_notices(spec.with_values(corners(variables)).plant)
    for variable in variables:
        if (found := spec.meaning_of(variable.key)) and found.role == "price":
            yield f"The search chooses {variable.key}. To compare its values, use [sweep] instead."
    for name, component in spec.components.items():
        yield from _preset_notices(spec, component, written["components"][name])


def _outage_limit_notices(spec: Spec, written: Tree) -> Iterator[str]:
    limits = spec.objective.limits
    lenient = [name for name, limit in limits.items() if name in _OUTAGE_RESULTS and limit.max]
    if lenient and written_at(written, "objective.max_lpsp") is None:
        yield (
            f"objective.limits.{lenient[0]} allows unserved load, but objective.max_lpsp is 0 by "
            "default and allows none. Set objective.max_lpsp = 1 so that only that limit applies."
        )


def _preset_notices(spec: Spec, component: Component, given: Tree) -> Iterator[str]:
    if component.preset is None:
        return
    preset, economics = presets()[component.preset], spec.economics
    dropped = [
        key
        for key, feature in needed_features(type(component)).items()
        if key in preset.keys and feature in ECONOMICS and feature != economics.model
    ]
    declared = meanings(type(component))
    money_keys = [
        key
        for key in preset.keys
        if "{currency}" in declared[key].unit and key not in given and key not in dropped
        if getattr(component, key)  # zero is the same in every currency
    ]
    if money_keys and preset.currency != economics.currency:
        yield (
            f"components.{component.name}: the preset's prices are in {preset.currency}, and are "
            f"taken as {economics.currency} without conversion. Give {' and '.join(money_keys)} "
            f"in {economics.currency}."
        )
    if dropped:
        yield (
            f"components.{component.name}: {economics.model} leaves out the preset's "
            f"{', '.join(dropped)}."
        )


def scale_warnings(largest: Plant, inputs: Inputs) -> Iterator[str]:
    """Warn of values that are probably wrong by a factor of 1,000, judged by the largest plant."""
    for name, generator in largest.of_kind(Generator).items():
        for key in ("fuel_per_kwh", "fuel_per_rated_kw_h"):
            litres = getattr(generator, key)
            if generator.fuel_unit == "L" and litres > _MAX_PLAUSIBLE_LITRES_PER_KWH:
                yield (
                    f"components.{name}.{key} is {litres:g} L, where a diesel burns about 0.3 L "
                    "a kWh. Give it in litres, or name its unit in fuel_counted_in."
                )
    sizes_kw = (part.size for part in largest.of_kind(Rated).values())
    plant_kw = sum(size_kw for size_kw in sizes_kw if size_kw is not None)
    load_kw = mean_of_all_kw(largest, inputs)
    max_load_ratio = np.inf if largest.grid else 20  # a grid can supply any load
    if plant_kw > 0 and load_kw > 0 and not 0.002 < load_kw / plant_kw < max_load_ratio:
        yield (
            f"The load averages {load_kw:.4g} kW, but the largest plant has {plant_kw:.4g} kW. "
            "Check the load's unit and scale."
        )
