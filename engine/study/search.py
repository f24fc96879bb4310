"""The keys of `[search]`. The searches themselves are in `hybridsize.sizing`."""

from typing import Literal

from hybridsize.engine.declare import Section, key


class Search(Section):
    """How designs are chosen for simulation."""

    method: Literal["grid"] = key("`grid` simulates every combination", "", "grid")
