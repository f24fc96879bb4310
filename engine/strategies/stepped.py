"""The frame of strategies whose kernel steps a plant of stores and machines through time."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.hydrogen import Electrolyser, HydrogenTank
from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import Array, Values
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import Prepared, Strategy
from hybridsize.kernels.bus import Supply

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec


class Pass(NamedTuple):
    """What a kernel needs for one pass over the series, beside the plant."""

    designs: int
    initial: Values  # what each store holds at the start, by its place in the plant
    trace: Array = wiring.NO_TRACE
    trace_from: int = 0


class Sums(NamedTuple):
    supply: Supply
    uses: Values  # by place; a store's use starts with what it holds
    own: Any = None


def places(plant: "Spec") -> dict[str, str | None]:
    """The component at each place that kernels know, if there is one."""
    first, second, *_ = [*plant.of_kind(Backup), None, None]
    return {
        "battery": wiring.only(plant.of_type("battery", "lead_acid"))[0],
        "supercapacitor": wiring.only(plant.of_type("supercapacitor"))[0],
        "tank": wiring.only(plant.of_kind(HydrogenTank))[0],
        "electrolyser": wiring.only(plant.of_kind(Electrolyser))[0],
        "first": first,
        "second": second,
    }


def parts(plant: "Spec") -> dict[str, Any]:
    """`places`, with the components themselves."""
    return {place: plant.components.get(name or "") for place, name in places(plant).items()}


class SteppedPlant(Strategy):
    """A subclass supplies one pass of its kernel, for batch and trace alike."""

    columns: ClassVar[tuple[str, ...]]  # of the kernel's trace

    def one_pass(self, plant: "Spec", prepared: Prepared, run: Pass) -> Sums:
        raise NotImplementedError

    def own_totals(self, plant: "Spec", prepared: Prepared, sums: Sums, totals: Values) -> Values:
        """Results beyond those of the bus and the components."""
        return {}

    def first_start(self, store: Store | HydrogenTank) -> Any:
        return store.initial()

    def _initial(self, plant: "Spec", prepared: Prepared, designs: int) -> Values:
        stores = {p: c for p, c in parts(plant).items() if isinstance(c, Store | HydrogenTank)}
        initial = dict.fromkeys(places(plant), 0.0)
        initial |= {place: self.first_start(store) for place, store in stores.items()}
        if periodic := [p for p, s in stores.items() if s.is_periodic(prepared.inputs.timeline)]:
            uses = self.one_pass(plant, prepared, Pass(designs, initial)).uses
            initial |= {place: uses[place][0] for place in periodic}
        return initial

    def simulate(self, plant: "Spec", prepared: Prepared, designs: int) -> Values:
        timeline, names = prepared.inputs.timeline, places(plant)
        initial = self._initial(plant, prepared, designs)
        sums = self.one_pass(plant, prepared, Pass(designs, initial))
        totals = wiring.supply_totals(sums.supply, timeline)
        for place, part in parts(plant).items():
            if part is not None:
                start = (initial[place],) if isinstance(part, Store | HydrogenTank) else ()
                totals |= wiring.named(
                    names[place], part.totals(sums.uses[place], *start, timeline)
                )
        return totals | self.own_totals(plant, prepared, sums, totals)

    def trace(self, plant: "Spec", prepared: Prepared, window: range) -> dict[str, Array]:
        rows = np.empty((len(window), len(self.columns)))
        self.one_pass(
            plant, prepared, Pass(1, self._initial(plant, prepared, 1), rows, window.start)
        )
        return wiring.trace_columns(rows, self.columns, places(plant))
