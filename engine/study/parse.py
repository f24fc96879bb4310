"""From a tree of settings to a `Spec` and its design variables. Problems are reported together."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar, cast, get_args, get_origin

from hybridsize.engine.components.base import COMPONENTS, Component
from hybridsize.engine.components.presets import presets
from hybridsize.engine.declare import Role, Section, is_section, kinds_of, locate, meanings
from hybridsize.engine.economics.models.base import ECONOMICS, Economics
from hybridsize.engine.errors import InputError, collect, refuse, shown
from hybridsize.engine.forecasts.base import FORECASTS, OWN_FORECAST, Forecast
from hybridsize.engine.searches.base import SEARCHES, SearchSettings
from hybridsize.engine.series.reading import FileSource, ObjectSource
from hybridsize.engine.series.source import GENERATORS, Source, spelled_out
from hybridsize.engine.strategies.base import STRATEGIES, Strategy
from hybridsize.engine.study import consistency
from hybridsize.engine.study.file import Tree, flat_sweep, with_settings
from hybridsize.engine.study.lacking import hint_for
from hybridsize.engine.study.siblings import siblings
from hybridsize.engine.study.spec import Spec
from hybridsize.engine.study.unread import UnreadKeys
from hybridsize.engine.study.validate import Table, as_table, selected, validated
from hybridsize.engine.study.variables import Variable, find_variables

_VALID_NAME = re.compile(r"[^\W\d_][\w-]{0,63}")
_RESERVED_NAMES = ("load", "unserved", "spilled", "served")
_TOP_LEVEL_KEYS = Spec.model_fields
_NO_KEYS: Tree = {}  # stands for a table that the study leaves out

Entry = TypeVar("Entry")


class _CheckedTable(NamedTuple):
    """A valid table. Variants of a study share the tables that they do not change."""

    given: object  # the table in the tree of settings. Nothing changes such a table in place.
    context: object  # what else has decided how the table is parsed
    parsed: object
    variables: Sequence[Variable]


@dataclass
class Parsed:
    spec: Spec
    variables: list[Variable]
    written: Tree
    resolved: Tree  # with the keys of presets filled in
    checked: dict[str, _CheckedTable]  # by the table's place
    unread: UnreadKeys

    @functools.cached_property
    def roles(self) -> dict[str, Role]:
        """The role of each design variable, by key. A key of a sibling strategy is left out."""
        found = {variable.key: self.spec.meaning_of(variable.key) for variable in self.variables}
        return {key: meaning.role for key, meaning in found.items() if meaning is not None}

    @functools.cached_property
    def notices(self) -> list[str]:
        """The notices that follow from the settings alone."""
        return list(consistency.notices(self.spec, self.variables, self.written, self.unread))


@dataclass
class _Parser:
    """Parses the tables of one study, and collects the design variables that they hold."""

    checked_earlier: Mapping[str, _CheckedTable] = field(default_factory=dict)
    checked: dict[str, _CheckedTable] = field(default_factory=dict)
    unchanged: set[str] = field(default_factory=set)  # the places taken from `checked_earlier`
    variables: list[Variable] = field(default_factory=list)
    resolved_components: dict[str, Tree] = field(default_factory=dict)

    def unless_unchanged(
        self, place: str, given: object, parse_table: Callable[[], Entry], context: object = None
    ) -> Entry:
        """Parse a table, unless the earlier study has the same table in the same context."""
        checked = self.checked_earlier.get(place)
        if checked is not None and checked.context == context and _is_same(checked.given, given):
            self.variables += checked.variables
            self.unchanged.add(place)
        else:
            first_variable = len(self.variables)
            parsed = parse_table()
            checked = _CheckedTable(given, context, parsed, self.variables[first_variable:])
        self.checked[place] = checked
        return cast(Entry, checked.parsed)

    def top_level(self, name: str, value: object) -> object:
        """Parse one of the keys of `Spec`."""
        if name == "components":
            return self.named_entries(value, name, self.component)
        if name == "dispatch":
            return self.dispatch(as_table(value, name))
        if name == "search":
            method = default_method(self.variables)
            return self.unless_unchanged(name, value, lambda: _search(value, method), method)
        return self.unless_unchanged(name, value, lambda: self.independent_table(name, value))

    def independent_table(self, name: str, value: object) -> object:
        """Parse a key of `Spec` that holds no range, and that depends on no other table."""
        if name == "baseline":
            return flat_sweep(as_table(value, name))
        if name == "economics":
            return _economics(as_table(value, name))
        kind = locate(Spec, [name]).kinds[0]
        if is_section(kind) and kind is not Forecast:
            return self.table(kind, value, name)
        return self.nested_models(Spec, name, value, name)

    def named_entries(
        self, table: object, place: str, parse_entry: Callable[[str, object, str], Entry]
    ) -> dict[str, Entry]:
        """Parse a table whose entries the user names, such as `[components]`."""
        entries: dict[str, Entry] = {}
        problems: list[str] = []
        for name, entry in as_table(table, place).items():
            with collect(problems):
                if not _VALID_NAME.fullmatch(name):
                    raise InputError(
                        f"{place} holds the name {shown(name)}. Start a name with a letter, and "
                        "use only letters, digits, _ and -, up to 64."
                    )
                entries[name] = parse_entry(name, entry, f"{place}.{name}")
        refuse(problems)
        return entries

    def component(self, name: str, entry: object, place: str) -> Component:
        if name in _RESERVED_NAMES:
            raise InputError(f"{place}: results use the name {name} already. Choose another.")

        def parse_component() -> tuple[Component, Tree]:
            table = _with_preset(as_table(entry, place), place)
            self.resolved_components[name] = table  # at once, as `dispatch` reads every type
            component = self.table_with_ranges([selected(COMPONENTS, table, place)], table, place)
            component._name = name
            return component, table

        component, resolved = self.unless_unchanged(place, entry, parse_component)
        self.resolved_components[name] = resolved
        return component

    def dispatch(self, table: Tree) -> Strategy:
        chosen = selected(STRATEGIES, table, "dispatch")
        types = [component.get("type") for component in self.resolved_components.values()]
        models = [chosen, *siblings(types, table)]
        return self.unless_unchanged(
            "dispatch", table, lambda: self.table_with_ranges(models, table, "dispatch"), models
        )

    def table_with_ranges(self, models: Sequence[type[Table]], table: Tree, place: str) -> Table:
        """Validate a table that may hold ranges. Each range is left at its low end."""
        variables = find_variables(models, table, place)
        self.variables += variables  # at once, as messages on other tables may name them
        return _validated_at_both_ends(models, table, variables, place)

    def source(self, name: str, entry: object, place: str) -> Source:
        if isinstance(entry, str):
            raise InputError(f"{place} is text. Write it as {{ file = {shown(entry)} }}.")
        table = as_table(spelled_out(name, entry, place), place)
        model: type[Source] = ObjectSource if "data" in table else FileSource
        if GENERATORS.selector in table:
            model = selected(GENERATORS, table, place)
        if "converter_efficiency" in table and name != "load":
            raise InputError(
                f"{place}.converter_efficiency is for the load. Move it to a component."
            )
        if "growth_per_year" in table and place != "series.load":
            raise InputError(
                f"{place}.growth_per_year is for series.load, whose forecasts follow it. "
                "PV and wind have degradation_per_year."
            )
        if "first_weekday" in table and place != "series.load":
            raise InputError(
                f"{place}.first_weekday is for series.load, whose days set the tariff's "
                "calendar. Move it there."
            )
        if "scale" in table and name == "weather":
            raise InputError(
                f"{place}.scale would scale all the file's columns by the same factor. Remove it."
            )
        return self.table(model, table, place)

    def forecast(self, name: str, entry: object, place: str) -> Forecast:
        return self.table(selected(FORECASTS, entry, place), entry, place)

    def table(self, model: type[Table], entry: object, place: str) -> Table:
        """Validate a table whose keys may hold series or forecasts."""
        table, declared = dict(as_table(entry, place)), meanings(model)
        for name in table:
            if name in declared:
                table[name] = self.nested_models(model, name, table[name], f"{place}.{name}")
        return validated(model, table, place)

    def nested_models(self, model: type[Section], name: str, value: object, place: str) -> object:
        """Return a key's value, in which any series and forecasts are parsed."""
        nested = _nested_kind(model, name)
        if nested is None:
            return value
        parse_entry: Callable[[str, object, str], Section]
        parse_entry = self.source if nested.kind is Source else self.forecast
        if nested.is_by_name:
            return self.named_entries(value, place, parse_entry)
        return parse_entry(name, value, place)


def _is_same(first: object, second: object) -> bool:
    """Say whether two settings are the same. Unlike `==`, this tells 1, 1.0 and true apart."""
    return first is second or repr(first) == repr(second)


class _Nested(NamedTuple):
    kind: object  # `Source` or `Forecast`
    is_by_name: bool  # the key holds a table with several of them


@functools.cache
def _nested_kind(model: type[Section], name: str) -> _Nested | None:
    """Say whether a key is declared to hold series or forecasts."""
    for kind in kinds_of(model.model_fields[name].annotation):
        is_by_name = get_origin(kind) is dict
        entry_kind = get_args(kind)[1] if is_by_name else kind
        if entry_kind in (Source, Forecast):
            return _Nested(entry_kind, is_by_name)
    return None


def default_method(variables: Sequence[Variable]) -> str:
    """Return the search of a study that names none. A grid needs steps and upper ends."""
    needs_swarm = any(variable.continuous or variable.automatic for variable in variables)
    return "pso" if needs_swarm else "grid"


def _search(given: object, default: str) -> SearchSettings:
    table = {"method": default, **as_table(given, "search")}
    chosen = selected(SEARCHES, table, "search")
    return _validated_with_siblings([chosen, *SEARCHES.values()], table, "search")


def _economics(table: Tree) -> Economics:
    model = selected(ECONOMICS, table, "economics")
    foreign_keys = [key for key in table if key not in meanings(model)]
    refuse(
        f"economics.{key} would be ignored by {table['model']}. Remove it, as with "
        f"--set economics.{key}=none."
        for key in foreign_keys
        if any(key in meanings(other) for other in ECONOMICS.values())
    )
    return validated(model, table, "economics")


def _with_preset(table: Tree, place: str) -> Tree:
    """Return a component's table with the keys of its preset filled in, if it has a preset."""
    name = table.get("preset")
    if name is None:
        return table
    if not isinstance(name, str) or name not in presets():
        hint = hint_for(name, presets())
        raise InputError(f"{place}.preset is {shown(name)}, which is unknown. {hint}")
    defaults = dict(presets()[name].keys)
    if "price_curve" in table:  # the curve replaces the preset's unit price
        defaults.pop(f"price_per_{COMPONENTS[defaults['type']].size_unit}", None)
    if table.get("fuel_counted_in", "L") != "L":  # a preset's carbon factor is per litre
        defaults.pop("carbon_kg_per_fuel", None)
    return _merged(defaults, table)


def _merged(defaults: Tree, given: Tree) -> Tree:
    """Fill in defaults. Inner tables such as `wear` merge key by key. The given keys come first."""
    merged = dict(given)
    for name, default in defaults.items():
        if name not in given:
            merged[name] = default
        elif isinstance(default, dict) and isinstance(given[name], dict):
            merged[name] = _merged(default, given[name])
    return merged


def _validated_at_both_ends(
    models: Sequence[type[Table]], table: Tree, variables: Sequence[Variable], place: str
) -> Table:
    """Validate a table with its ranges at their high ends, and then at their low ends."""
    if not variables:
        return _validated_with_siblings(models, table, place)
    problems: list[str] = []
    for end in ("finite_high", "low"):
        settings = {
            variable.key.removeprefix(f"{place}."): variable.setting(getattr(variable, end))
            for variable in variables
        }
        with collect(problems):
            section = _validated_with_siblings(models, with_settings(table, settings), place)
    refuse(problems)
    return section


def _validated_with_siblings(models: Sequence[type[Table]], table: Tree, place: str) -> Table:
    """Validate a table by the first model.

    A key that only one of the other models has is checked by that model, and then left out. So a
    user can switch between strategies, or between searches, without removing their settings.
    """
    chosen, own_keys = models[0], meanings(models[0])
    owners: dict[str, type[Table]] = {}
    for name in table:
        if name not in own_keys and (others := [m for m in models if name in meanings(m)]):
            owners[name] = others[0]

    problems: list[str] = []
    with collect(problems):
        own_table = {name: value for name, value in table.items() if name not in owners}
        section = validated(chosen, own_table, place)
    for name, owner in owners.items():
        found: list[str] = []
        with collect(found):
            validated(owner, {name: table[name]}, place)
        problems += [problem for problem in found if problem.startswith(f"{place}.{name}")]
    refuse(problems)
    return section


def _unknown_table_problems(tree: Tree, variables: Sequence[Variable]) -> list[str]:
    known = [*meanings(Spec), "sweep"]
    if not (unknown := [name for name in tree if name not in known]):
        return []
    # A user may try to set a design variable by its short name, such as `pv_size_kw`.
    hints = {"_".join(v.key.split(".")[-2:]): f"Its key is {v.key}." for v in variables}
    return [f"{name} is unknown. {hints.get(name) or hint_for(name, known)}" for name in unknown]


def parse(tree: Tree, earlier: Parsed | None = None) -> Parsed:
    """Check the settings of one scenario. `tree` holds no `[sweep]`.

    `earlier` is a similar study. A table that is the same in that study is not parsed again.
    The checks that span several tables are always made.
    """
    parser = _Parser(earlier.checked if earlier else {})
    tables: dict[str, object] = {}
    problems: list[str] = []
    for name, declared in _TOP_LEVEL_KEYS.items():
        if name in tree or name == "search":  # the default search depends on the variables
            with collect(problems):
                tables[name] = parser.top_level(name, tree.get(name, _NO_KEYS))
        elif declared.is_required():
            problems.append(f"[{name}] is missing. Add it: {declared.description}.")
    problems += _unknown_table_problems(tree, parser.variables)
    if problems:
        raise InputError(*problems, *consistency.table_problems(tables))

    spec = validated(Spec, tables, "")
    features = spec.dispatch.features
    if spec.forecast is None and "forecast" in features and OWN_FORECAST not in features:
        spec = spec.with_value(["forecast"], FORECASTS["perfect"](model="perfect"))
    if spec.ageing_keys:
        spec = spec.with_value(["objective"], spec.objective.over_years())
    if (after_tax_share := spec.economics.after_tax_share) < 1:
        spec = spec.with_value(["objective"], spec.objective.after_tax(after_tax_share))
    unread = UnreadKeys(spec, tree, earlier.unread if earlier else None, parser.unchanged)
    refuse(consistency.problems(spec, parser.variables, tree, unread, parser.unchanged))
    resolved = {**tree, "components": parser.resolved_components}
    return Parsed(spec, parser.variables, tree, resolved, parser.checked, unread)
