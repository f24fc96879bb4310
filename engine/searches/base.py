"""The keys that every search has, and the default search."""

from typing import ClassVar

from hybridsize.engine.declare import Registry, Section, key


class SearchSettings(Section):
    """Keys of every search. Those of another search stay legal, and are not read."""

    proves: ClassVar[bool] = False  # the grid's optimum; so it settles ties as a grid does

    method: str = key("How designs are chosen for simulation", "", "grid")


SEARCHES = Registry[SearchSettings]("hybridsize.engine.searches", "method")


@SEARCHES.register("grid")
class GridSettings(SearchSettings):
    """Every combination of the design variables."""
