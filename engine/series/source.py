"""The entries of `[series]`, and the library that reads each of them once."""

import json
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hybridsize.engine.declare import FRACTION, Registry, Section, key
from hybridsize.engine.series.model import Reading, Site


class Source(Section):
    """Keys of every series."""

    scale: float = key("Multiplies the series", "", 1.0, ge=0)
    converter_efficiency: float = key(
        "For the load only: efficiency from the bus to the load", FRACTION, 1.0, gt=0
    )

    def read(self, name: str, site: Site, library: "Library") -> Reading:
        """The series, before `scale`. `site` is what the study knows of the place so far."""
        raise NotImplementedError


class Generator(Source):
    """A series made from its settings alone, the same on every machine."""

    generator: str = key("The generator")
    seed: int = key("Seed of its random numbers", "", 0, ge=0)


GENERATORS = Registry[Generator]("hybridsize.engine.series.generators", "generator")


@dataclass(eq=False)
class Library:
    """The data behind a study and all its variants.

    `readings` holds everything that came from outside, so a copy of the library needs no files.
    """

    folder: Path
    objects: dict[str, Any] = field(default_factory=dict)  # series passed from Python, by digest
    readings: dict[str, Reading] = field(default_factory=dict)
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def read(self, name: str, source: Source, site: Site) -> Reading:
        if isinstance(source, Generator):
            return source.read(name, site, self)
        settings = source.model_dump(exclude=set(Source.model_fields), exclude_defaults=True)
        label = json.dumps([name, settings], sort_keys=True)
        with self._lock:
            if label not in self.readings:
                self.readings[label] = source.read(name, site, self)
            return self.readings[label]

    def __reduce__(self) -> tuple[Any, ...]:
        return Library, (self.folder, {}, dict(self.readings))
