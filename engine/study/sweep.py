"""A scenario's place in its sweep, which tells with which other scenarios it shares simulations."""

from collections.abc import Mapping
from typing import NamedTuple

from hybridsize.engine.common.memo import NO_MEMO, Memo
from hybridsize.engine.study.spec import Spec

Group = tuple[int | None, ...]  # the position along each swept key, or None along a price


class SweepPlace(NamedTuple):
    """Where a scenario, or a variant of a scenario, lies in the sweep."""

    positions: Mapping[str, int]  # by swept key
    memo: Memo  # of the whole sweep, or of the same variant of all its scenarios

    def group(self, spec: Spec) -> Group:
        """Return a label that is the same for all scenarios that differ only in prices."""
        return tuple(None if spec.is_price(key) else at for key, at in self.positions.items())

    def memo_of_group(self, spec: Spec) -> Memo:
        """Return the memo for work that no price affects.

        `spec` decides what a price is. A variant's strategy may read a price that the scenario's
        own strategy does not read.
        """
        group = self.group(spec)
        return self.memo.under(group) if None in group else NO_MEMO

    def of_variant(self, settings: Mapping[str, object]) -> "SweepPlace":
        """Return the place of the variant that has these settings."""
        return SweepPlace(self.positions, self.memo.under(repr(settings)))


NOT_SWEPT = SweepPlace({}, NO_MEMO)
