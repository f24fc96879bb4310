"""A study's components, grouped by their role in the plant."""

import functools
from dataclasses import dataclass
from typing import TypeVar

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import Component, Renewable
from hybridsize.engine.components.grid import GridConnection
from hybridsize.engine.components.inverter import Inverter
from hybridsize.engine.components.storage import Battery, LeadAcid, Storage
from hybridsize.engine.declare import Results

Kind = TypeVar("Kind", bound=Component)
BATTERY_KINDS: tuple[type[Storage], ...] = (Battery, LeadAcid)


@dataclass(frozen=True, eq=False)
class Plant:
    """The components of a study, by name.

    Each `design` or `price` key of a component may hold one value for each of many designs.
    """

    components: dict[str, Component]

    def of_kind(self, *kinds: type[Kind]) -> dict[str, Kind]:
        """Return the components of these classes by name, in the order of the study file."""
        return {name: part for name, part in self.components.items() if isinstance(part, kinds)}

    def optional(self, *kinds: type[Kind]) -> Kind | None:
        """Return the first component of these classes, or None."""
        for part in self.components.values():
            if isinstance(part, kinds):
                return part
        return None

    def required(self, *kinds: type[Kind]) -> Kind:
        """Return the first component of these classes. The strategy's slots require one."""
        return next(iter(self.of_kind(*kinds).values()))

    @functools.cached_property
    def backups(self) -> list[Backup]:
        return list(self.of_kind(Backup).values())

    @functools.cached_property
    def battery(self) -> Storage | None:
        return self.optional(*BATTERY_KINDS)

    @functools.cached_property
    def inverter(self) -> Inverter | None:
        return self.optional(Inverter)

    def is_on_dc(self, source: Renewable) -> bool:
        """Say whether a source is on the DC side of the inverter, as PV is by default."""
        usual_bus = "dc" if source.resource == "solar" else "ac"
        return self.inverter is not None and (source.bus or usual_bus) == "dc"

    @functools.cached_property
    def grid(self) -> GridConnection | None:
        return self.optional(GridConnection)

    def renewables(self, resource: str) -> dict[str, Renewable]:
        """Return the sources that use a resource, `solar` or `wind`, by name."""
        return dict(self._renewables_by_resource.get(resource, ()))

    @functools.cached_property
    def _renewables_by_resource(self) -> dict[str, dict[str, Renewable]]:
        found: dict[str, dict[str, Renewable]] = {}
        for name, source in self.of_kind(Renewable).items():
            found.setdefault(source.resource, {})[name] = source
        return found

    def with_sizes(self, sizes: Results) -> "Plant":
        """Return a plant in which the named components have other sizes."""
        components = dict(self.components)
        for name, size in sizes.items():
            components[name] = components[name].with_value([components[name].size_name], size)
        return Plant(components)
