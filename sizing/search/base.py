"""What a run asks of a search."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import ClassVar

from hybridsize.engine.declare import Array
from hybridsize.engine.searches.base import SearchSettings
from hybridsize.engine.study.study import Study
from hybridsize.sizing import search
from hybridsize.sizing.execution.executors import Executor
from hybridsize.sizing.search.jobs import Run
from hybridsize.sizing.store.scenarios import Scenarios
from hybridsize.sizing.store.survey import Survey

LONG_S = 600.0


class Search:
    """A subclass checks the study against its limits, and says how its store is laid out."""

    settings: ClassVar[type[SearchSettings]]
    exhaustive: ClassVar[bool] = False  # whether its store holds every design
    caveat: ClassVar[str] = ""  # on any choice from its store that it did not aim at
    if_long: ClassVar[str] = ""  # advice on a run of over `LONG_S`

    designs: int  # the most that it simulates for one group of scenarios
    unstored: float = 0.0  # its other work at most, in designs that would take as long
    sizes: dict[str, int]  # of the store's dimensions, after the sweep's
    chunk: tuple[int, ...]
    status: str = ""  # where it stands, if the designs done do not say that

    def __init__(self, study: Study) -> None:
        self.study, self.scenarios = study, Scenarios.of(study)

    @property
    def outlook(self) -> dict[str, str]:
        """What else decides its time: some facts, and their `statement` in words."""
        return {}

    def sample(self) -> dict[str, Array]:
        """Designs as the search meets them, to be timed."""
        raise NotImplementedError

    def fill(self, run: Run, found: Survey, on: Executor) -> Iterator[int]:
        """Fill the store. Yields the number of designs done before, then of each part."""
        raise NotImplementedError


def search_of(study: Study) -> type[Search]:
    for module in pkgutil.iter_modules(search.__path__):
        importlib.import_module(f"{search.__name__}.{module.name}")
    kinds = Search.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
    return next(kind for kind in kinds if vars(kind).get("settings") is type(study.spec.search))
