"""The keys of `[search]`. The searches themselves are in `hybridsize.sizing`."""

from collections.abc import Iterator
from typing import Literal

from hybridsize.engine.declare import FRACTION, Section, key


class Search(Section):
    """How designs are chosen for simulation. A grid allows the swarm's keys, and reads none."""

    method: Literal["grid", "pso"] = key(
        "`grid` simulates every combination; `pso` searches by particle swarm", "", "grid"
    )
    particles: int = key("Particles in the swarm of each ρ and scenario", "", 20, ge=2, le=100_000)
    iterations: int = key("Most generations, the first included", "", 60, ge=1, le=100_000)
    seed: int = key("Seed of the swarm's random numbers", "", 0, ge=0)
    patience: int = key("A swarm stops after this many generations without a gain", "", 20, ge=1)
    tolerance: float = key("The least fall of the objective that counts as a gain", FRACTION, 1e-4)

    def unread(self) -> Iterator[str]:
        if self.method == "grid":
            yield from (name for name, _ in self if name != "method")
