"""The least fuel cost of a convex plant without a grid, in one forward pass and no memory.

Without a grid, stored energy can have only a few worths. For each band between two of them, run
the battery as if its energy had that worth, and sum what it lacks at its floor. The least cost is
that with a battery that never runs out, plus each band's width times its sum.
"""

from typing import NamedTuple

from hybridsize.kernels.annotations import Array
from hybridsize.kernels.components.inverter import InverterModel, to_ac, to_dc, within_rating
from hybridsize.kernels.components.storage import BatteryModel
from hybridsize.kernels.jit import kernel


class Bands(NamedTuple):
    """The backups' power that is cheaper than the battery's energy, by band and way."""

    giving_kw: Array
    keeping_kw: Array
    drawing_kw: Array
    stored_kwh: Array  # carried from call to call, as is the next
    lacking_kwh: Array


@kernel
def run_bands(
    net_kw: Array,
    dc_kw: Array,
    battery: BatteryModel,
    inverter: InverterModel,
    step_h: float,
    bands: Bands,
    left_kw: Array,
) -> None:
    """`left_kw` gets the load that a battery which never runs out leaves to the backups."""
    per_given, per_taken = step_h / battery.discharge_efficiency, step_h * battery.charge_efficiency
    for t in range(len(net_kw)):
        net, dc = net_kw[t], dc_kw[t]
        for band in range(len(bands.stored_kwh)):
            given = to_dc(inverter, within_rating(inverter, net - bands.giving_kw[band])) - dc
            kept = dc - to_dc(inverter, within_rating(inverter, net - bands.keeping_kw[band]))
            drawn = -to_dc(inverter, within_rating(inverter, net - bands.drawing_kw[band]))
            given = min(max(given, 0.0), battery.max_discharge_kw)
            taken = min(min(max(kept, 0.0), dc) + max(drawn, 0.0), battery.max_charge_kw)
            stored = bands.stored_kwh[band] + taken * per_taken - given * per_given
            bands.lacking_kwh[band] += max(battery.floor_kwh - stored, 0.0)
            bands.stored_kwh[band] = min(max(stored, battery.floor_kwh), battery.ceiling_kwh)
        left_kw[t] = net - to_ac(inverter, dc + battery.max_discharge_kw)
