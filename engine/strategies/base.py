"""The interface between the engine and a strategy."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from hybridsize.engine.common.durations import Duration
from hybridsize.engine.common.memo import Memo
from hybridsize.engine.components.base import COMPONENTS, Component, Renewable
from hybridsize.engine.components.grid import GridConnection
from hybridsize.engine.components.hydrogen import Electrolyser, HydrogenTank
from hybridsize.engine.declare import Array, Registry, Results, Section, Totals, key
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.forecasts.base import Forecast
from hybridsize.engine.names import Quantity
from hybridsize.engine.objective import Limit
from hybridsize.engine.plant import BATTERY_KINDS, Plant
from hybridsize.engine.resilience import Resilience
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.tariffs.meter import Meter
from hybridsize.kernels.vectors.lanes import MOST_LANES


class Slot(NamedTuple):
    """Room in a strategy's plant for components of some classes."""

    kinds: tuple[type[Component], ...]
    least: int = 0
    most: int | None = 1

    @property
    def types(self) -> list[str]:
        return [name for name, model in COMPONENTS.items() if issubclass(model, self.kinds)]


RENEWABLES = Slot((Renewable,), most=None)
BATTERY = Slot(BATTERY_KINDS)
GRID = Slot((GridConnection,))
HYDROGEN_SYSTEM = (Slot((Electrolyser,)), Slot((HydrogenTank,)))


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that does not depend on the design. Threads share it, so nothing may write to it."""

    inputs: Inputs
    data: Any = None  # the strategy's own
    results: Results = field(default_factory=dict)  # the same for every design
    notices: Sequence[str] = ()
    periods: tuple[tuple[float, "Prepared"], ...] = ()  # weighted, if only some are simulated
    weather_years: tuple["Prepared", ...] = ()  # with `confidence`: all, of which this is the first
    meter: Meter | None = None  # of the plant's grid
    resilience: Resilience | None = None
    goes_on: bool = False  # another year follows, and starts with what this one leaves


class Strategy(Section):
    """Keys of every strategy.

    A subclass declares its settings as keys, and implements `simulate` and `traces`. Each of its
    `design` keys, and of the plant's, may hold one value per design.
    """

    slots: ClassVar[tuple[Slot, ...]]
    features: ClassVar[frozenset[str]] = frozenset()  # see `Meaning.needs`; "forecast" is one
    results: ClassVar[dict[str, Quantity]] = {}  # beyond `names.RESULTS`; traces too
    limits: ClassVar[dict[str, Limit]] = {}  # on results, for every study
    headline: ClassVar[tuple[str, ...]] = ()  # results to add to the table of best designs
    counts_cycles: ClassVar[bool] = False  # its kernel starts from `initial_battery`
    lanes: ClassVar[int] = MOST_LANES  # designs that may take no longer than one
    step_ns: ClassVar[float] = 2.0  # rough time per design and step; sets the size of blocks

    strategy: str = key("The strategy")
    step: Duration | None = key(
        "Simulation step. The default is the shortest step of any series", "", None
    )

    def uses_price(self, plant: Plant, dotted: str) -> bool:
        """Whether the controller itself reads this `price` key."""
        return False

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        """Conflicts with the plant and with what is `present`. Each starts with a full key."""
        if not {"series.load", "series.hydrogen_load", "flexible_load"} & {*present}:
            yield 'series.load is missing. Add one, such as load = { file = "load.csv" }.'
        for name, component in plant.components.items():
            if component.size is None and component.count is None:
                size = component.size_name
                yield f"components.{name}.{size} is missing. Give a number or a range, or a count."

    def series_problems(self, inputs: Inputs) -> Iterator[str]:
        """Conflicts of `design` keys with the series, each starting with a full key."""
        yield from ()

    def prepare(self, plant: Plant, inputs: Inputs, forecast: Forecast | None) -> Prepared:
        """Work done once for all designs. It may read only `setup` keys."""
        if plant.grid is None:
            return Prepared(inputs)
        meter = plant.grid.meter(inputs)
        return Prepared(inputs, notices=meter.notices, meter=meter)

    def step_ns_for(self, prepared: Prepared) -> float:
        """`step_ns`, where that depends on the study."""
        return self.step_ns

    def notices(self, largest: Plant, prepared: Prepared) -> Iterator[str]:
        """What a user should know that follows from `design` keys, at the top of their ranges."""
        yield from ()

    def simulate(self, plant: Plant, prepared: Prepared, designs: int) -> Results:
        """Physical totals per year, by result name, for any number of designs, zero included.

        They must hold `lpsp`, `unserved_kwh` (at the bus), `spilled_kwh`, `longest_outage_h`, and
        what the components' prices need. The engine adds what is missing of the given sizes, the
        renewables' energy, `served_kwh`, `unserved_share` and `renewable_share`.
        """
        raise NotImplementedError

    def traces(
        self, plant: Plant, prepared: Prepared, windows: Sequence[range]
    ) -> Iterator[dict[str, Array]]:
        """One design's series over rising windows. The engine adds the load and the renewables."""
        raise NotImplementedError

    def after_merging(self, totals: Results, period_steps: int) -> Results:
        """Complete the totals that were merged from representative periods of so many steps.

        A result that is no weighted mean can be formed here, from sums that `simulate` gave for
        each period. Those sums must be taken out.
        """
        return totals

    def price(self, plant: Plant, totals: Totals) -> tuple[list[CostItem], Results]:
        """Costs that belong to no component, and any further results that use prices."""
        return [], {}

    def extra_results(
        self, plant: Plant, prepared: Prepared, results: Results, memo: Memo
    ) -> Results:
        """Further results for one chosen design, too costly to compute for all.

        `memo` belongs to this design, at any prices. Work that reads no price may be kept there.
        """
        return {}

    def warnings(self, plant: Plant, chosen: Totals, max_lpsp: float) -> Iterator[str]:
        """Reasons to distrust the chosen designs, from their results along ρ."""
        yield from ()


STRATEGIES = Registry[Strategy]("hybridsize.engine.strategies", "strategy")
