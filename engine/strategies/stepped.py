"""The frame of strategies whose kernel steps a plant of stores and machines through time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import ratio
from hybridsize.engine.components.hydrogen import Electrolyser, HydrogenTank
from hybridsize.engine.components.storage import Store
from hybridsize.engine.declare import Array, Values
from hybridsize.engine.series.inputs import LOAD
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.base import Prepared, Strategy
from hybridsize.kernels.bus import Supply

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

_FREE_SHARE = 0.005  # of the load's energy, that a battery's drawdown may supply unremarked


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

    def lowest_start(self, store: Store) -> Any:
        return store.soc_min * store.size

    def _settled(self, plant: "Spec", prepared: Prepared, designs: int) -> tuple[Values, Sums]:
        """What the stores start with, and the pass from there."""
        timeline = prepared.inputs.timeline
        stores = {p: c for p, c in parts(plant).items() if isinstance(c, Store | HydrogenTank)}
        periodic = [place for place, store in stores.items() if store.is_periodic(timeline)]
        initial: Values = dict.fromkeys(places(plant), 0.0)
        initial |= {place: self.first_start(store) for place, store in stores.items()}

        def run(changed: Values) -> Sums:
            return self.one_pass(plant, prepared, Pass(designs, initial | changed))

        sums = run({})
        if periodic:
            initial |= {place: sums.uses[place][0] for place in periodic}
            sums = run({})

        # A store that outlasts a representative period is still running down. Weighted, it would
        # stand in for a source. Such a one starts where a pass from empty ends, or else empty.
        battery = stores.get("battery")
        if timeline.skipped_s is not None and isinstance(battery, Store) and "battery" in periodic:
            free_kwh = _FREE_SHARE * prepared.inputs.means[LOAD] * timeline.span_h
            for empty in (False, True):
                drawn = initial["battery"] - sums.uses["battery"][0] > free_kwh
                if not drawn.any():
                    break
                start = self.lowest_start(battery)
                start = start if empty else run({"battery": start}).uses["battery"][0]
                initial["battery"] = np.where(drawn, start, initial["battery"])
                sums = run({})
        return initial, sums

    def simulate(self, plant: "Spec", prepared: Prepared, designs: int) -> Values:
        timeline, names = prepared.inputs.timeline, places(plant)
        initial, sums = self._settled(plant, prepared, designs)
        totals = wiring.supply_totals(sums.supply, timeline)
        for place, part in parts(plant).items():
            if part is not None:
                start = (initial[place],) if isinstance(part, Store | HydrogenTank) else ()
                totals |= wiring.named(
                    names[place], part.totals(sums.uses[place], *start, timeline)
                )
        return totals | self.own_totals(plant, prepared, sums, totals)

    def warnings(self, spec: "Spec", chosen: Values) -> Iterator[str]:
        if name := places(spec)["battery"]:
            throughput_kwh = 2 * chosen[f"{name}_cycles"] * chosen[f"{name}_size_kwh"]
            net_kwh = 2 * chosen[f"{name}_energy_kwh"] - throughput_kwh
            if (share := np.max(ratio(net_kwh, chosen["served_kwh"], 0.0))) > _FREE_SHARE:
                yield (
                    f"{name} ends lower than it starts, which supplies {share:.1%} of the energy "
                    "for nothing. Use longer series, or a lower soc_initial."
                )

    def trace(self, plant: "Spec", prepared: Prepared, window: range) -> dict[str, Array]:
        rows = np.empty((len(window), len(self.columns)))
        initial, _ = self._settled(plant, prepared, 1)
        self.one_pass(plant, prepared, Pass(1, initial, rows, window.start))
        return wiring.trace_columns(rows, self.columns, places(plant))
