"""Which strategies can run a plant."""

import functools
from collections.abc import Iterator, Mapping, Sequence

from hybridsize.engine.components.base import COMPONENTS
from hybridsize.engine.strategies.base import STRATEGIES, Strategy
from hybridsize.engine.study.file import Tree


def siblings(types: Sequence[object], dispatch: Tree) -> Sequence[type[Strategy]]:
    """Return the strategies that could run components of these types with these dispatch keys.

    The settings of these sibling strategies stay legal, so that a user can switch between them.
    """
    registries = STRATEGIES.snapshot(), COMPONENTS.snapshot()
    return _siblings(tuple(map(str, types)), frozenset(dispatch), registries)


@functools.lru_cache(maxsize=256)
def _siblings(
    types: tuple[str, ...], given_keys: frozenset[str], registries: object
) -> tuple[type[Strategy], ...]:
    """`registries` is only a key of the cache: the answer changes when a model is registered."""
    plant = {str(number): kind for number, kind in enumerate(types)}
    found = []
    for strategy in STRATEGIES.values():
        required = {name for name, field in strategy.model_fields.items() if field.is_required()}
        if required <= given_keys and not any(slot_problems(strategy, "", plant)):
            found.append(strategy)
    return tuple(found)


def slot_problems(strategy: type[Strategy], title: str, types: Mapping[str, str]) -> Iterator[str]:
    """Yield the reasons why a strategy cannot run a plant. `types` is by component name."""
    accepted = [kind for slot in strategy.slots for kind in slot.types]
    for name, kind in types.items():
        if kind not in accepted:
            article = "an" if kind.startswith(tuple("aeiou")) else "a"
            yield (
                f"components.{name} is {article} {kind}, which {title} cannot use. It takes "
                f"{', '.join(accepted)}. Remove the component or change dispatch.strategy."
            )
    for slot in strategy.slots:
        slot_types = slot.types
        in_slot = [name for name, kind in types.items() if kind in slot_types]
        kinds = " or ".join(slot_types)
        if len(in_slot) < slot.least:
            yield f"components has {len(in_slot)} of type {kinds}, but {title} needs {slot.least}."
        if slot.most is not None and len(in_slot) > slot.most:
            yield (
                f"components {', '.join(in_slot)} are all of type {kinds}, but {title} takes at "
                f"most {slot.most}. Remove some or change dispatch.strategy."
            )
