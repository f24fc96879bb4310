"""The interface between the engine and a strategy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from hybridsize.engine.declare import Array, Registry, Section, Values, key
from hybridsize.engine.durations import Duration
from hybridsize.engine.objective import Limit
from hybridsize.engine.results import Quantity
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.kernels.lanes import MOST_LANES

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


class Slot(NamedTuple):
    """Room in a strategy's plant for components of some types."""

    types: tuple[str, ...]
    least: int = 0
    most: int | None = 1


RENEWABLES = Slot(("pv", "wind"), most=None)
BATTERY = Slot(("battery", "lead_acid"))
HYDROGEN_LOOP = (Slot(("electrolyser",)), Slot(("hydrogen_tank",)))


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that does not depend on the design. Threads share it, so nothing may write to it."""

    inputs: Inputs
    data: Any = None  # the strategy's own
    results: Values = field(default_factory=dict)  # the same for every design
    notices: tuple[str, ...] = ()
    periods: tuple[tuple[float, "Prepared"], ...] = ()  # weighted, if only some are simulated


class Strategy(Section):
    """Keys of every strategy.

    A subclass declares its settings as keys, and implements `simulate` and `trace`. These get a
    `plant`: the study's `Spec`, in which each `design` key may hold one value per design.
    """

    slots: ClassVar[tuple[Slot, ...]]
    features: ClassVar[frozenset[str]] = frozenset()  # see `Meaning.needs`; "forecast" is one
    results: ClassVar[dict[str, Quantity]] = {}  # beyond `results.RESULTS`; traces too
    limits: ClassVar[dict[str, Limit]] = {}  # on results, for every study
    headline: ClassVar[tuple[str, ...]] = ()  # results to add to the table of best designs
    lanes: ClassVar[int] = MOST_LANES  # designs that may take no longer than one
    step_ns: ClassVar[float] = 2.0  # rough time per design and step; sets the size of blocks

    strategy: str = key("The strategy")
    step: Duration | None = key("Simulation step; by default the finest series'", "", None)

    def reads_load(self) -> bool:
        return True

    def uses_price(self, spec: "Spec", dotted: str) -> bool:
        """Whether the controller itself reads this `price` key."""
        return False

    def spec_problems(self, spec: "Spec") -> Iterator[str]:
        """Conflicts with the rest of the study, each starting with a full key."""
        if self.reads_load() and LOAD not in spec.series:
            yield 'series.load is missing. Add one, such as load = { file = "load.csv" }.'
        for name, component in spec.components.items():
            if component.size is None and component.count is None:
                size = component.size_name
                yield f"components.{name}.{size} is missing. Give a number or a range, or a count."

    def series_problems(self, plant: "Spec", inputs: Inputs) -> Iterator[str]:
        """Conflicts of `design` keys with the series, each starting with a full key."""
        yield from ()

    def ignores(self, spec: "Spec") -> Iterator[str]:
        """Full keys of components that this strategy does not read. Setting one is an error."""
        yield from ()

    def leaves_to_siblings(self, spec: "Spec") -> Iterator[str]:
        """Full keys that it inherits but does not read. Setting one gets a notice."""
        yield from ()

    def prepare(self, spec: "Spec", inputs: Inputs) -> Prepared:
        """Work done once for all designs. It may read only `setup` keys."""
        return Prepared(inputs)

    def simulate(self, plant: "Spec", prepared: Prepared, designs: int) -> Values:
        """Physical totals per year, by result name, for any number of designs, zero included.

        They must hold `lpsp`, `unserved_kwh` (at the bus), `spilled_kwh`, `longest_outage_h`, and
        what the components' prices need. The engine adds what is missing of the given sizes, the
        renewables' energy, `served_kwh`, `unserved_share` and `renewable_share`.
        """
        raise NotImplementedError

    def trace(self, plant: "Spec", prepared: Prepared, window: range) -> dict[str, Array]:
        """One design's series over some steps. The engine adds the load and the renewables."""
        raise NotImplementedError

    def traces(
        self, plant: "Spec", prepared: Prepared, windows: Sequence[range]
    ) -> Iterator[dict[str, Array]]:
        """`trace` for rising windows. Override it to carry on from one to the next."""
        return (self.trace(plant, prepared, window) for window in windows)

    def price(self, plant: "Spec", totals: Mapping[str, Any]) -> tuple[Any, Values]:
        """A yearly cost that belongs to no component, and any further results that use prices."""
        return 0.0, {}

    def beside_best(self, plant: "Spec", prepared: Prepared, results: Values) -> Values:
        """Further results for one chosen design, too costly to compute for all."""
        return {}

    def warnings(self, spec: "Spec", chosen: Values) -> Iterator[str]:
        """Reasons to distrust the chosen designs, from their results along ρ."""
        yield from ()


STRATEGIES = Registry[Strategy]("hybridsize.engine.strategies", "strategy")
