"""The keys that a user has written, but that have no effect in the study."""

import functools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from hybridsize.engine.components.backup import FLEET
from hybridsize.engine.declare import Section, Unread, meanings, sections
from hybridsize.engine.economics.models.base import ECONOMICS
from hybridsize.engine.strategies.base import STRATEGIES
from hybridsize.engine.study.file import Tree, written_at
from hybridsize.engine.study.siblings import siblings
from hybridsize.engine.study.spec import Spec, tables_by_place


class _Readers(NamedTuple):
    """Everything outside a table that decides which of its keys are read."""

    strategy: str
    present: set[str]  # see `Spec.present`
    features: set[str]  # of the strategy and the economic model
    family_features: set[str]  # those, and the features of the sibling strategies

    def reason_without(self, feature: str | None) -> str | None:
        """Return None for a key that a sibling strategy would read: such a key is no error."""
        if feature == FLEET:  # without its fleet or its reserve, this would be another plant
            return f"{self.strategy} has no fleets or reserve, unlike load_following"
        if feature in self.family_features:
            return None
        if feature in ECONOMICS:
            return f"it is for {feature} economics"
        return f"{self.strategy} does not read it"


class UnreadKeys:
    """The unread keys of a study, each with its reason, as `Section.unread` gives them."""

    def __init__(
        self, spec: Spec, written: Tree, earlier: "UnreadKeys | None", unchanged: Collection[str]
    ) -> None:
        """`earlier` belongs to a similar study, which has the same tables at `unchanged`."""
        features = {spec.economics.model, *spec.dispatch.features}
        family = siblings([part.type for part in spec.components.values()], written["dispatch"])
        family_features = features.union(*(strategy.features for strategy in family))
        readers = _Readers(spec.dispatch.strategy, spec.present, features, family_features)

        known = earlier._by_place if earlier and earlier._readers == readers else {}
        self._readers: _Readers = readers
        self._of_siblings = list(_read_by_other_strategies(spec, written, readers))
        self._by_place: dict[str, list[Unread]] = {}
        for place, table in tables_by_place(vars(spec)):
            if place in unchanged and place in known:
                self._by_place[place] = known[place]
            else:
                self._by_place[place] = list(_unread_in(table, place, written, readers))

    def __iter__(self) -> Iterator[Unread]:
        yield from self._of_siblings
        for keys in self._by_place.values():
            yield from keys


def _read_by_other_strategies(spec: Spec, written: Tree, readers: _Readers) -> Iterator[Unread]:
    standard_features = needed_features(STRATEGIES["load_following"])
    for name in written["dispatch"]:
        if name not in meanings(type(spec.dispatch)):
            lacks_fleet = standard_features.get(name) == FLEET and FLEET not in readers.features
            yield f"dispatch.{name}", readers.reason_without(FLEET) if lacks_fleet else None
    if "forecast" in written and "forecast" not in readers.features:
        yield "forecast", readers.reason_without("forecast")


def _unread_in(table: object, place: str, written: Tree, readers: _Readers) -> Iterator[Unread]:
    for path, section in sections(table, f"{place}."):
        given, stated = written_at(written, path.removesuffix(".")), section.model_fields_set
        unread = list(section.unread(readers.present))
        unread += [
            (name, readers.reason_without(feature))
            for name, feature in needed_features(type(section)).items()
            if feature not in readers.features and name in stated
        ]
        for name, reason in unread:
            if written_at(given, name) is not None:
                yield path + name, reason


@functools.cache
def needed_features(table: type[Section]) -> Mapping[str, str]:
    """Return the keys of a table that need a feature, each with that feature."""
    return {name: found.needs for name, found in meanings(table).items() if found.needs is not None}
