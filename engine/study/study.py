"""A study: checked settings, design variables, scenarios, and series that are prepared once."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from hybridsize.engine.common.memo import NO_MEMO, Memo
from hybridsize.engine.errors import InputError, at, shown
from hybridsize.engine.objective import ResultTable
from hybridsize.engine.series.reading import set_aside
from hybridsize.engine.series.source import SeriesCache
from hybridsize.engine.series.yearly_series import whole_years
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.study import ageing, confidence, ranges
from hybridsize.engine.study.consistency import scale_warnings
from hybridsize.engine.study.file import (
    Tree,
    checked_depth,
    flat_sweep,
    with_settings,
)
from hybridsize.engine.study.parse import Parsed, parse
from hybridsize.engine.study.preparation import (
    can_check_whole_year,
)
from hybridsize.engine.study.prepared_series import PreparedSeries
from hybridsize.engine.study.spec import Spec
from hybridsize.engine.study.sweep import NOT_SWEPT, SweepPlace
from hybridsize.engine.study.variables import Axis, Variable, find_axes, short_names

_MOST_KEPT_SCENARIOS = 10_000  # a run asks for each scenario many times; one takes about 15 kB
_PUBLIC_MEMBERS = ("notices", "replace", "site", "variables")


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if name in _PUBLIC_MEMBERS]


class _ShowsPublicMembers(type):
    """Keeps the engine's own members of a class out of `dir` and `help`."""

    def __dir__(cls) -> list[str]:
        return _public(super().__dir__())


class Study(metaclass=_ShowsPublicMembers):
    """A checked study. Make one with `load_study`.

    A study never changes: `replace` returns a variant. The members listed here are public. All
    other members belong to the engine, and may change between releases.

    Attributes
    ----------
    variables : tuple of Variable
        The design variables: the keys that the study gives as ranges. Each has a `name`, which
        `evaluate` and `simulate` take, its dotted `key`, and the ends `low` and `high`. The
        `high` of an automatic range is infinite until a run has fixed it.
    notices : tuple of str
        What you should know about the study and its series.

    Methods
    -------
    replace(overrides)
        Return a variant of the study with some keys changed.
    site(site_id)
        Return the study of one site, if the study has `[sites]`.

    Examples
    --------
    >>> from hybridsize.engine import load_study
    >>> from hybridsize.studies import bundled
    >>> pv = load_study(bundled()["village"]).variables[0]
    >>> pv.name, pv.key, pv.low, pv.high
    ('pv_size_kw', 'components.pv.size_kw', 0, 120)
    """

    has_sites: ClassVar[bool] = False  # see `engine.sites`

    def __init__(
        self,
        settings: Mapping[str, object],
        source: str,
        series_cache: SeriesCache,
        parent: "Study | None" = None,
    ) -> None:
        tree: Tree = dict(settings)
        self.source = source  # the study's name in messages
        self.series_cache = series_cache
        self.written = tree  # the settings as the user gave them
        self._unswept = {name: table for name, table in tree.items() if name != "sweep"}
        with at(source):
            sweep = flat_sweep(tree.get("sweep", {}))
            axes = find_axes(sweep)
            first_scenario = self._unswept
            if axes:
                first_settings = {axis.key: axis.settings[0] for axis in axes}
                first_scenario = with_settings(self._unswept, first_settings)
            self._parsed: Parsed = parse(first_scenario, parent._parsed if parent else None)
            variables = self._parsed.variables
            keys = [variable.key for variable in variables] + [axis.key for axis in axes]
            names = dict(zip(keys, short_names(keys), strict=True))
        self.spec: Spec = self._parsed.spec  # of the first scenario
        # The upper ends that a search has fixed for automatic ranges, by dotted key.
        self.upper_ends: dict[str, float] = {
            variable.key: parent.upper_ends[variable.key]
            for variable in variables
            if parent and variable.key in parent.upper_ends and variable in parent._parsed.variables
        }
        self.variables: tuple[Variable, ...] = tuple(
            replace(v, name=names[v.key], high=self.upper_ends.get(v.key, v.high))
            for v in variables
        )
        self.axes: tuple[Axis, ...] = tuple(replace(axis, name=names[axis.key]) for axis in axes)
        # The settings with the keys of presets filled in.
        self.resolved: Tree = self._parsed.resolved | ({"sweep": sweep} if sweep else {})
        self.series: PreparedSeries = PreparedSeries(
            self.spec, source, series_cache, parent.series if parent else None
        )
        self.sweep_place = NOT_SWEPT
        self._scenarios: dict[tuple[int, ...], Study] = {}
        self._memo_of_sweep = Memo.empty() if axes else NO_MEMO
        self._notices: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        variables = ", ".join(variable.name for variable in self.variables) or "none"
        return f"<Study {self.source}: {self.spec.dispatch.strategy}; variables: {variables}>"

    def __dir__(self) -> list[str]:
        return _public(super().__dir__())

    def __reduce__(self) -> tuple[Callable[..., "Study"], tuple[object, ...]]:
        return _unpickled, (self.written, self.source, self.series_cache, self.upper_ends)

    def replace(self, overrides: Mapping[str, object]) -> "Study":
        """Return a variant of the study with some keys changed.

        The variant shares this study's data, so no file is read twice.

        Parameters
        ----------
        overrides : mapping of str to object
            New values by dotted key, as they would stand in a study file. None removes a key.
            A series may be a pandas or xarray object.

        Returns
        -------
        Study
            The checked variant. This study stays as it is.

        Raises
        ------
        InputError
            With every problem that the variant has.

        Examples
        --------
        >>> from hybridsize.engine import load_study
        >>> from hybridsize.studies import bundled
        >>> village = load_study(bundled()["village"])
        >>> variant = village.replace({"components.diesel": None, "components.pv.size_kw": 80})
        >>> [variable.name for variable in variant.variables]
        ['battery_size_kwh', 'inverter_size_kw']
        """
        with at(self.source):
            tree = with_settings(self.written, _plain_settings(overrides, self.series_cache))
        return Study(tree, self.source, self.series_cache, self)

    @property
    def notices(self) -> tuple[str, ...]:
        """What you should know about the study and its series.

        The first use reads the data files and prepares the series.

        Returns
        -------
        tuple of str
            One message for each assumption that was made, and for each doubtful input.

        Examples
        --------
        >>> from hybridsize.engine import load_study
        >>> from hybridsize.studies import bundled
        >>> notices = load_study(bundled()["village"]).notices
        >>> any("monthly means" in notice for notice in notices)
        True
        """
        if self._notices is None:
            prepared, largest = self.prepared(), self.spec_at_end("high")
            self._notices = (
                *self._parsed.notices,
                *prepared.inputs.notices,
                *scale_warnings(largest.plant, prepared.inputs),
                *ageing.notices(self.spec, prepared.inputs),
                *confidence.notices(self.spec, prepared.inputs),
                *prepared.notices,
                *largest.dispatch.notices(largest.plant, prepared),
            )
        return self._notices

    def site(self, site_id: str | int) -> "Study":
        """Return the study of one site of a study with `[sites]`.

        Parameters
        ----------
        site_id : str or int
            The site's id. In a dataset along latitude and longitude, give the text `"LAT,LON"`.

        Returns
        -------
        Study
            An ordinary study, whose result equals that site's result in a run of all sites.

        Raises
        ------
        InputError
            If there is no such site, or the site's row has a fault.

        Examples
        --------
        >>> from hybridsize.engine import load_study
        >>> from hybridsize.studies import bundled
        >>> load_study(bundled()["portfolio"]).site("V07").variables[0].name
        'pv_size_kw'
        """
        raise InputError(f"{self.source} has no [sites], so it has no site {shown(site_id)}.")

    def variant(self, settings: Mapping[str, object]) -> "Study":
        """Do what `replace` does, with settings that are plain numbers, texts and tables.

        The variant shares simulations with the same variant of other scenarios: see `memo`.
        """
        if self.sweep_place is NOT_SWEPT:
            return self.replace(settings)
        place = self.sweep_place.of_variant(settings)
        # The variant of another scenario has most of the tables, so those need no parsing.
        label = ("a parsed variant", tuple(self.upper_ends.items()))
        similar = place.memo.get(label, lambda: self.replace(settings))
        with at(self.source):
            tree = with_settings(self.written, settings)
        variant = Study(tree, self.source, self.series_cache, similar)
        variant.sweep_place = place
        return variant

    @property
    def memo(self) -> Memo:
        """The place for work that no price affects. Scenarios that differ only in prices share it.

        Outside a sweep of prices, the memo keeps nothing.
        """
        return self.sweep_place.memo_of_group(self.spec)

    def with_upper_ends(self, upper_ends: Mapping[str, float]) -> "Study":
        """Return the study with these ends of its automatic ranges. The others are open."""
        if upper_ends == self.upper_ends:
            return self
        variant = object.__new__(Study)
        vars(variant).update(vars(self), upper_ends=dict(upper_ends), _notices=None, _scenarios={})
        variant.variables = tuple(
            replace(v, high=upper_ends.get(v.key, math.inf)) if v.automatic else v
            for v in self.variables
        )
        return variant

    @property
    def starting_ranges(self) -> tuple[Variable, ...]:
        """The variables with finite ends. An open range gets its end from the demand."""
        if not any(variable.is_open for variable in self.variables):
            return self.variables
        with at(self.source):
            demand = ranges.demand_of(self.spec, (self.series.finer or self.series).inputs({}))
        return ranges.starting_ranges(self.spec, self.variables, demand)

    def scenario(self, index: tuple[int, ...]) -> "Study":
        """Return the study at one position along each of `axes`."""
        if not self.axes:
            return self
        scenario = self._scenarios.get(index)
        if scenario is None or scenario.variables is not self.variables:
            scenario = self._new_scenario(index)
            if len(self._scenarios) < _MOST_KEPT_SCENARIOS:
                self._scenarios[index] = scenario
        return scenario

    def _new_scenario(self, index: tuple[int, ...]) -> "Study":
        positions = {axis.key: int(i) for axis, i in zip(self.axes, index, strict=True)}
        settings = {axis.key: axis.settings[positions[axis.key]] for axis in self.axes}
        tree = with_settings(self._unswept, settings)
        scenario = Study(tree, self.source, self.series_cache, self)
        if scenario._parsed.variables != self._parsed.variables:
            raise InputError(
                f"{self.source}: the sweep changes the ranges of the design variables. "
                "Use the same ranges in every scenario."
            )
        scenario.variables = self.variables  # with the same short names
        scenario.sweep_place = SweepPlace(positions, self._memo_of_sweep)
        return scenario

    def scenario_indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*(range(len(axis.settings)) for axis in self.axes))

    def scenarios(self) -> Iterator[tuple[tuple[int, ...], "Study"]]:
        return ((index, self.scenario(index)) for index in self.scenario_indices())

    def coarser(self, step: str) -> "Study":
        """Return a variant of a scenario in which the series are averaged over a longer step."""
        variant = self.replace({"dispatch.step": step})
        variant.variables = self.variables
        variant.series = PreparedSeries(
            variant.spec, self.source, self.series_cache, similar=self.series, finer=self.series
        )
        return variant

    def whole_year(self) -> "Study | None":
        """Return a scenario without its `[periods]`, or None if one design would take too long."""
        with at(self.source):
            if not can_check_whole_year(self.spec, self.series.inputs({})):
                return None
        variant = self.variant({"periods": None})
        variant.variables = self.variables
        return variant

    def spec_at(self, designs: ResultTable) -> Spec:
        """Return the settings with the values that `designs` holds for each design variable."""
        return self.spec.with_paths(
            [
                (variable.key.split("."), np.asarray(designs[variable.name], float))
                for variable in self.variables
                if variable.key in self._parsed.roles
            ]
        )

    @property
    def setup_variables(self) -> list[Variable]:
        """The design variables that change the series. Most studies have none."""
        return [v for v in self.variables if self._parsed.roles.get(v.key) == "setup"]

    def spec_at_end(self, end: str) -> Spec:
        """Return the settings with every design variable at its `low` or at its `high` end."""
        variables = self.variables if end == "low" else self.starting_ranges
        return self.spec.with_values({v.key: getattr(v, end) for v in variables})

    def prepared(self, setup: Mapping[str, object] | None = None) -> Prepared:
        """Return the series and forecasts. They are made once, and then come from a cache.

        `setup` holds the values of the design variables that change the series, by dotted key.
        """
        return self.series.whole(setup)

    @property
    def simulated_steps(self) -> int:
        """The number of steps that one design is simulated for, over all its years."""
        prepared = self.prepared()
        timeline = prepared.inputs.timeline
        if prepared.weather_years:
            return timeline.steps * len(prepared.weather_years) * self.spec.simulated_years
        if not self.spec.ageing_keys:
            return timeline.steps
        return len(whole_years(timeline)[0]) * self.spec.simulated_years


def _unpickled(
    tree: Tree, source: str, series_cache: SeriesCache, upper_ends: Mapping[str, float]
) -> Study:
    return Study(tree, source, series_cache).with_upper_ends(upper_ends)


def _plain_settings(given: Mapping[str, object], series_cache: SeriesCache) -> Tree:
    """Return a copy of the settings, with any pandas or xarray objects moved to the cache."""
    return cast(Tree, set_aside(checked_depth(dict(given)), series_cache.objects))


def checked_study(study: object) -> Study:
    """Return the argument of a public function, unless it is not a study."""
    if not isinstance(study, Study):
        raise InputError(f"{shown(study)} is not a Study. Make one with load_study.")
    if study.has_sites:
        raise InputError(
            f"{study.source} has [sites], and this needs a single site. Choose one with --site ID, "
            "or in Python with study.site(ID)."
        )
    return study
