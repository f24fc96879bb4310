"""A component's name and size."""

from collections.abc import Collection, Iterator
from typing import Any, ClassVar

from hybridsize.engine.declare import Results, Section, Unread, design_key, key


def size_key(doc: str, unit: str) -> Any:
    return design_key(doc, unit, None, ge=0)


class Sized(Section):
    size_unit: ClassVar[str]  # the ending of `size_…`, `unit_…` and `price_per_…`
    _name: str = ""  # the study's for it

    type: str = key("The model")
    preset: str | None = key("A documented component, whose keys can be overridden", "", None)
    count: int | None = size_key("Number of units", "1")

    @property
    def name(self) -> str:
        return self._name

    def result(self, ending: str) -> str:
        return f"{self._name}_{ending}"

    def named(self, totals: Results) -> Results:
        """Its totals under their result names."""
        return {self.result(ending): value for ending, value in totals.items()}

    @property
    def size_name(self) -> str:
        return f"size_{self.size_unit}"

    @property
    def size(self) -> Any:
        """None where the study leaves it to the strategy."""
        unit = getattr(self, f"unit_{self.size_unit}")
        if self.count is not None and unit is not None:
            return self.count * unit
        return getattr(self, self.size_name)

    def problems(self) -> Iterator[str]:
        unit = f"unit_{self.size_unit}"
        if self.count is not None and getattr(self, self.size_name) is not None:
            yield f"{self.size_name} and count are both given. Keep one of them."
        elif self.count is not None and getattr(self, unit) is None:
            yield f"{unit} is missing. With count, it gives the size."

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        if self.count is None:
            yield f"unit_{self.size_unit}", "there is no count"
