"""The interface between a run and a search method."""

import functools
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

LONG_RUN_S = 600.0


class Search:
    """A search method, which decides which designs are simulated.

    A subclass checks that the study is within the method's limits, and defines the layout of the
    store. A *group* is a set of scenarios that differ only in prices, and so share simulations.
    """

    settings: ClassVar[type[SearchSettings]]
    exhaustive: ClassVar[bool] = False  # True if the store holds every design
    # Shown when a design is chosen from the store by an objective that the search did not use.
    caveat: ClassVar[str] = ""
    long_run_advice: ClassVar[str] = ""  # shown if a run takes longer than `LONG_RUN_S`

    designs: int  # the most designs that are simulated for one group
    # The most work whose results are not stored, as a number of designs that would take as long.
    unstored_designs: float = 0.0
    sizes: dict[str, int]  # the store's dimensions that follow those of the sweep
    chunk: tuple[int, ...]  # the shape of a chunk along the same dimensions
    status: str = ""  # a line of progress, where the count of finished designs says too little

    def __init__(self, study: Study) -> None:
        self.study = study
        self.scenarios = Scenarios.of(study)

    @property
    def outlook(self) -> dict[str, str]:
        """Other facts that decide the run time. The entry `statement` gives them in words."""
        return {}

    def sample(self) -> dict[str, Array]:
        """Return typical designs, which are timed to estimate the run time."""
        raise NotImplementedError

    def fill(self, run: Run, survey: Survey, executor: Executor) -> Iterator[int]:
        """Run the search and fill the store. `survey` tells what the store already holds.

        The first number yielded counts the designs that an earlier run finished. Each later
        number counts the designs that were finished since the number before.
        """
        raise NotImplementedError


@functools.cache  # a run of many sites must not list the folder for each site
def _import_searches() -> None:
    for module in pkgutil.iter_modules(search.__path__):
        importlib.import_module(f"{search.__name__}.{module.name}")


def search_of(study: Study) -> type[Search]:
    """Return the search class that the study's `search.method` selects."""
    _import_searches()
    subclasses = Search.__subclasses__()
    for subclass in subclasses:  # the list grows, so indirect subclasses are visited too
        subclasses += subclass.__subclasses__()
    settings = type(study.spec.search)
    return next(subclass for subclass in subclasses if vars(subclass).get("settings") is settings)
