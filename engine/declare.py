"""How study keys are declared.

Validation, the attributes of result variables and the reference pages all read these declarations.
"""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import (
    Any,
    Generic,
    Literal,
    Self,
    TypedDict,
    TypeGuard,
    TypeVar,
    Unpack,
    cast,
    get_args,
    get_origin,
)

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

Array = NDArray[np.float64]
Numbers = Array | float  # one value for each design, or one value for all designs
Results = dict[str, Numbers]  # by the name of the result
Totals = Mapping[str, Numbers]  # results that are only read
Unread = tuple[str, str | None]  # a key without effect, and the reason; see `Section.unread`
Role = Literal["design", "price", "setup"]

REQUIRED = ...
FRACTION = "fraction"
HOURS_PER_YEAR = 8760.0

# The types of most values. None of them can hold a table, so a search for tables skips them.
PLAIN_TYPES = frozenset({type(None), bool, int, float, str, list, np.ndarray})


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: Numbers) -> Array:
    """Divide, and return `otherwise` wherever the denominator is not above zero."""
    if (
        isinstance(denominator, float)
        and isinstance(numerator, float)
        and isinstance(otherwise, float)
        and denominator > 0
    ):  # for single numbers, this is ten times as fast
        return cast(Array, np.float64(float(numerator) / float(denominator)))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.greater(denominator, 0), np.divide(numerator, denominator), otherwise)


@dataclass(frozen=True)
class Meaning:
    """The unit of a key, and what the engine must do again when the key changes.

    A `design` or `price` key may hold an array with one value per design. A `price` key does not
    affect the simulation. A `setup` key is always a single value: designs that differ in a `setup`
    key are prepared and simulated separately.

    A key that `needs` a feature is legal only if the strategy or the economic model has the
    feature.
    """

    unit: str = ""
    role: Role = "setup"
    needs: str | None = None


_NO_MEANING = Meaning()


class Bounds(TypedDict, total=False):
    """The limits on a key's value, under pydantic's names."""

    gt: float
    ge: float
    lt: float
    le: float
    min_length: int
    max_length: int


def key(
    doc: str,
    unit: str = "",
    default: object = REQUIRED,
    *,
    role: Role = "setup",
    needs: str | None = None,
    **bounds: Unpack[Bounds],
) -> Any:  # like pydantic's `Field`, the result stands in for a value of the key's own type
    """Declare a key. A fraction must lie from 0 to 1, unless `bounds` give other limits."""
    if unit == FRACTION:
        bounds.setdefault("le", 1)
        if "gt" not in bounds:
            bounds.setdefault("ge", 0)
    field: FieldInfo = Field(default, description=doc, **bounds)  # type: ignore[assignment]
    field.metadata.append(Meaning(unit, role, needs))
    return field


design_key = functools.partial(key, role="design")


def price_key(doc: str, unit: str, default: object = 0.0, needs: str | None = None) -> Any:
    """Declare an amount of money, or a factor that multiplies an amount of money."""
    return key(doc, unit, default, role="price", needs=needs, ge=0)


def meaning(field: FieldInfo) -> Meaning:
    """Return the unit and the role with which a key was declared."""
    for item in field.metadata:
        if isinstance(item, Meaning):
            return item
    return _NO_MEANING


class Section(BaseModel):
    """A table of a study file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    def problems(self) -> Iterator[str]:
        """Yield the conflicts between this table's keys. Each message starts with a key's name.

        Design variables arrive as arrays that broadcast against each other: test with `np.any`.
        """
        yield from ()

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        """Yield each key that has no effect in this study, with a reason.

        Setting such a key is an error. If the reason is None, setting the key only gives a notice.
        `present` names the study's tables, its series (`series.load`) and its components' types.
        """
        yield from ()

    def with_value(self, path: list[str], value: object) -> Self:
        """Return a copy in which one key is replaced. The new value is not checked."""
        return self.with_paths([(path, value)])

    def with_paths(self, changes: Sequence["Change"]) -> Self:
        """Return a copy in which several keys are replaced. The new values are not checked."""
        return self._with_entries(_changed_entries(vars(self), changes)) if changes else self

    def _with_entries(self, entries: Mapping[str, object]) -> Self:
        """Do what `model_copy(update=entries)` does, in a third of its time.

        Every batch of designs needs a copy of each table that holds a design variable.
        """
        copy, private = object.__new__(type(self)), self.__pydantic_private__
        set_slot = object.__setattr__
        set_slot(copy, "__dict__", {**vars(self), **entries})
        set_slot(copy, "__pydantic_fields_set__", self.__pydantic_fields_set__.union(entries))
        set_slot(copy, "__pydantic_private__", None if private is None else dict(private))
        set_slot(copy, "__pydantic_extra__", None)
        return copy


Change = tuple[list[str], object]  # the path to a key, and the key's new value


def _changed_entries(entries: Mapping[str, object], changes: Sequence[Change]) -> dict[str, object]:
    """Return the entries of a table that change. Each table on the way is copied only once."""
    changed: dict[str, object] = {}
    deeper: dict[str, list[Change]] = {}
    for path, value in changes:
        if len(path) > 1:
            deeper.setdefault(path[0], []).append((path[1:], value))
        else:
            changed[path[0]] = value
    for name, inner_changes in deeper.items():
        table = changed.get(name, entries[name])
        if isinstance(table, dict):
            changed[name] = table | _changed_entries(table, inner_changes)
        else:
            changed[name] = cast(Section, table).with_paths(inner_changes)
    return changed


@functools.cache
def meanings(table: type[Section]) -> Mapping[str, Meaning]:
    """Return the meaning of each key that a table declares."""
    return {name: meaning(field) for name, field in table.model_fields.items()}


def sections(node: object, path: str = "") -> Iterator[tuple[str, Section]]:
    """Yield every table at or below a node, with its dotted path. Each path ends in a dot."""
    if isinstance(node, dict):
        entries = node
    elif isinstance(node, Section):
        yield path, node
        entries = vars(node)
    else:
        return
    for name, child in entries.items():
        if type(child) not in PLAIN_TYPES:
            yield from sections(child, f"{path}{name}.")


def kinds_of(annotation: object) -> list[object]:
    """Return the alternative types that an annotation allows, without None and `Annotated`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None or origin in (dict, list, Literal):
        return [] if annotation is type(None) else [annotation]
    if hasattr(annotation, "__metadata__"):
        return kinds_of(arguments[0])
    return [kind for argument in arguments for kind in kinds_of(argument)]


def is_section(kind: object) -> TypeGuard[type[Section]]:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section)


@dataclass(frozen=True)
class Place:
    """The declared part of a path, the last key on that part, and the types allowed there."""

    path: tuple[str | int, ...]
    field: FieldInfo
    kinds: list[object]


def locate(table: type[Section], path: Sequence[str | int]) -> Place:
    """Follow a path for as long as it names declared keys, or entries of tables and lists."""
    return _locate(table, tuple(path))


@functools.lru_cache(maxsize=4096)
def _locate(table: type[Section], path: tuple[str | int, ...]) -> Place:
    place = Place((), Field(), [table])
    for part in path:
        field, annotation = place.field, None
        container = list if isinstance(part, int) else dict
        for kind in place.kinds:
            if is_section(kind) and isinstance(part, str) and part in kind.model_fields:
                field = kind.model_fields[part]
                annotation = field.annotation
            elif get_origin(kind) is container:
                annotation = annotation or get_args(kind)[-1]
        if annotation is None:
            break
        place = Place((*place.path, part), field, kinds_of(annotation))
    return place


Model = TypeVar("Model", bound=Section, covariant=True)
Registered = TypeVar("Registered", bound=type)


class Registry(Mapping[str, type[Model]], Generic[Model]):
    """The models among which the key `selector` chooses. Any module of `package` may add some."""

    def __init__(self, package: str, selector: str) -> None:
        self.selector = selector
        self._package = package
        self._models: dict[str, type[Model]] = {}
        self._has_imported_package = False

    def register(self, name: str) -> Callable[[Registered], Registered]:
        """Return a decorator that adds a model under this name."""

        def add(model: Registered) -> Registered:
            self._models[name] = model
            return model

        return add

    def snapshot(self) -> tuple[tuple[str, type[Model]], ...]:
        """Return the present contents, for use in the key of a cache. Models may be added later."""
        return tuple(self._all().items())

    def _all(self) -> dict[str, type[Model]]:
        if not self._has_imported_package:
            folders = getattr(importlib.import_module(self._package), "__path__", [])
            for module in pkgutil.walk_packages(folders, f"{self._package}."):
                importlib.import_module(module.name)
            self._has_imported_package = True
        return self._models

    def __getitem__(self, name: str) -> type[Model]:
        return self._all()[name]

    def __contains__(self, name: object) -> bool:
        return name in self._all()

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._all()))

    def __len__(self) -> int:
        return len(self._all())
