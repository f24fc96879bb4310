"""The unit cube in which particles move, and the designs that its points stand for."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybridsize.engine.declare import Array
from hybridsize.engine.study.variables import Variable

_CONTINUOUS_SPACING = 0.01  # how far a particle jumps from a known design, as a share of a range
_DIGITS = 7  # significant digits of a continuous range; closer designs count as the same
# A continuous size is exactly zero on the first part of its axis. With `or_zero`, it is exactly
# the smallest size on a second part.
_ZERO_SHARE = 0.04
_OR_ZERO_SHARES = (0.1, 0.15)


@dataclass(frozen=True)
class Space:
    """The unit cube, with one axis for each variable.

    The values of a stepped variable divide its axis into equal parts. Every range must have an
    upper end, as those of `Study.starting_ranges` do.
    """

    variables: Sequence[Variable]

    @functools.cached_property
    def size(self) -> float:
        """The number of different designs."""
        return math.prod(math.inf if v.continuous else float(v.count) for v in self.variables)

    @functools.cached_property
    def spacing(self) -> Array:
        """The distance between neighbouring designs along each axis."""
        return np.array(
            [_CONTINUOUS_SPACING if v.continuous else 1 / v.count for v in self.variables]
        )

    def designs(self, points: Array) -> Array:
        """Convert points to designs. Both have a row for each point, and a column for each
        variable.
        """
        designs = np.empty_like(points)
        continuous = self._continuous_axes
        designs[:, continuous.axes] = continuous.values(points[:, continuous.axes])
        for axis, variable in enumerate(self.variables):
            if not variable.continuous:
                designs[:, axis] = _stepped_values(variable, points[:, axis])
        for rating_axis, capacity_axis in self._battery_axes:
            # A battery without capacity is the same plant at any power rating.
            designs[designs[:, capacity_axis] == 0, rating_axis] = self.variables[rating_axis].low
        return designs

    def points(self, designs: Array) -> Array:
        """Convert designs to points, which `designs` converts back."""
        points = np.empty_like(designs)
        for axis, variable in enumerate(self.variables):
            points[:, axis] = _shares(variable, designs[:, axis])
        return np.clip(points, 0, 1)

    @functools.cached_property
    def _continuous_axes(self) -> "_ContinuousAxes":
        return _ContinuousAxes(self.variables)

    @functools.cached_property
    def _battery_axes(self) -> list[tuple[int, int]]:
        """The axes of the power rating and of the capacity, of each battery that varies both."""
        axes = {variable.key: axis for axis, variable in enumerate(self.variables)}
        return [
            (axis, axes[capacity_key])
            for key, axis in axes.items()
            if key.endswith(".size_kw")
            for capacity_key in (key + "h", key.removesuffix("size_kw") + "count")
            if capacity_key in axes
        ]

    def columns(self, designs: Array) -> dict[str, Array]:
        """Split rows of designs into one array for each variable, by name."""
        return {v.name: designs[:, axis].copy() for axis, v in enumerate(self.variables)}


class _ContinuousAxes:
    """The continuous variables. Every generation converts its points, so all axes go at once."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.axes = np.flatnonzero([variable.continuous for variable in variables])
        own = [variable for variable in variables if variable.continuous]
        self._first = np.array([variable.first for variable in own], float)
        self._high = np.array([variable.high for variable in own], float)
        self._zero_end, self._flat_end = np.reshape([_flat_parts(v) for v in own], (-1, 2)).T
        # A value is rounded as by `np.round`: scaled by a whole power of ten, and then back.
        decimals = [_DIGITS - math.ceil(math.log10(v.high - v.first)) for v in own]
        self._factor = np.array([float(10 ** max(count, 0)) for count in decimals])
        self._divisor = np.array([float(10 ** max(-count, 0)) for count in decimals])

    def values(self, shares: Array) -> Array:
        """Convert shares of the axes to values. Both have a column for each continuous axis."""
        along = (shares - self._flat_end) / (1 - self._flat_end)
        values = self._first + along * (self._high - self._first)
        rounded = np.rint(values * self._factor / self._divisor) / self._factor * self._divisor
        in_range = np.minimum(np.maximum(rounded, self._first), self._high)
        return np.where(shares < self._zero_end, 0.0, in_range)


def _flat_parts(variable: Variable) -> tuple[float, float]:
    """Return the shares of a continuous axis up to which it gives zero, and its first value."""
    if variable.smallest is not None:
        return _OR_ZERO_SHARES
    if variable.is_size and variable.low == 0:
        return _ZERO_SHARE, _ZERO_SHARE
    return 0.0, 0.0


def _shares(variable: Variable, values: Array) -> Array:
    if variable.continuous:
        zero_end, flat_end = _flat_parts(variable)
        along = (values - variable.first) / (variable.high - variable.first)
        is_zero = (values == 0) & (zero_end > 0)
        return np.where(is_zero, zero_end / 2, flat_end + along * (1 - flat_end))
    if variable.listed is not None:
        indices = np.searchsorted(np.sort(variable.values()), values).astype(float)
    else:
        assert variable.step is not None
        steps = np.ceil((values - variable.first) / variable.step - 1e-6)
        indices = np.where(values < variable.first, 0, steps + (variable.smallest is not None))
    return (indices + 0.5) / float(variable.count)


def _stepped_values(variable: Variable, shares: Array) -> Array:
    indices = np.minimum(np.floor(shares * float(variable.count)), float(variable.count - 1))
    if variable.listed is None:
        return variable.at(indices)
    return np.sort(variable.values())[indices.astype(int)]
