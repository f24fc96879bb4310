"""Passing a plant to a kernel and its sums back, for strategies that step through time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridsize.engine.declare import Array, Values
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.series.model import Timeline
from hybridsize.kernels.backup import Backup
from hybridsize.kernels.bus import Powers, Supply
from hybridsize.kernels.storage import Battery

if TYPE_CHECKING:
    from hybridsize.engine.study.spec import Spec

NO_BATTERY = Battery(0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0)
NO_BACKUP = Backup(0.0, 0.0)
NO_TRACE = np.empty((0, 0))


def powers(spec: "Spec", series: Mapping[str, Array]) -> Powers:
    """Series grouped for a kernel. An empty group borrows the load, at a size of zero."""
    wind, pv = (tuple(series[name] for name in spec.of_type(kind)) for kind in ("wind", "pv"))
    return Powers(series[LOAD], wind or (series[LOAD],), pv or (series[LOAD],))


def powers_and_sums(spec: "Spec", inputs: Inputs) -> tuple[Powers, Powers]:
    sums = {name: np.array([mean * inputs.timeline.steps]) for name, mean in inputs.means.items()}
    return powers(spec, inputs.powers), powers(spec, sums)


def sizes(plant: "Spec", kind: str) -> tuple[Any, ...]:
    """The sizes that go with a group of `powers`."""
    return tuple(source.size for source in plant.of_type(kind).values()) or (0.0,)


def only(components: Mapping[str, Any]) -> tuple[str | None, Any]:
    """The name and the component in a slot for one, or None twice."""
    return next(iter(components.items()), (None, None))


def supply_totals(supply: Supply, timeline: Timeline) -> Values:
    hours = timeline.step_h * timeline.per_year
    return {
        "lpsp": supply.outage_steps / timeline.steps,
        "unserved_kwh": supply.unserved * hours,
        "spilled_kwh": supply.spilled * hours,
        "longest_outage_h": supply.longest_outage * timeline.step_h,
    }


def named(name: str | None, totals: Values) -> Values:
    """A component's totals under their result names."""
    return {f"{name}_{key}": value for key, value in totals.items()}


def trace_columns(
    rows: Array, columns: tuple[str, ...], names: Mapping[str, str | None]
) -> dict[str, Array]:
    """A kernel's trace, with slots renamed to their components and the empty ones dropped."""
    trace = {}
    for column, values in zip(columns, rows.T, strict=True):
        slot, _, ending = column.rpartition("_")
        if slot not in names:
            trace[column] = values
        elif names[slot] is not None:
            trace[f"{names[slot]}_{ending}"] = values
    return trace
