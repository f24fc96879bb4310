"""The packs of designs that go through the series side by side."""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes, Pair
from hybridsize.kernels.components.backup import BackupTotals, BackupUnit
from hybridsize.kernels.components.bus import Sizes, SupplyTotals
from hybridsize.kernels.components.storage import BatteryTotals
from hybridsize.kernels.jit import step
from hybridsize.kernels.papers.five_state import staged_battery
from hybridsize.kernels.papers.five_state.staged_battery import Battery, Draw
from hybridsize.kernels.papers.five_state.states import Thresholds
from hybridsize.kernels.vectors.tables import Table


class Packs(NamedTuple):
    """Each table has a row for each pack."""

    rows: int  # in use
    # What stays the same during a year:
    sizes: Table[Sizes]
    batteries: Table[Battery]
    fuel_cells: Table[BackupUnit]
    thresholds: Table[Thresholds]
    # The states, and the totals so far:
    states: Table[Lanes]
    is_idle: Table[int]  # 1 if no lane is in state 5, and the fuel cell is off in every lane
    in_outage: Table[int]  # 1 if any lane had unserved load in the last step
    called: Table[Lanes]  # 1 for a design that has been in state 5
    supply: Table[SupplyTotals]
    battery_totals: Table[BatteryTotals]
    fuel_cell_totals: Table[BackupTotals]
    # What one stage leaves for the next:
    wanted_kw: Table[Lanes]  # of the battery
    draws: Table[Draw]
    later_kw: Table[Pair]  # the extremes of that power after the first step of the horizon


@step
def begin_exchanges(packs: Packs, step_h: float) -> None:
    """The stage that turns `wanted_kw` into `draws`, for all packs."""
    for pack in range(packs.rows):
        battery, stored_kwh = packs.batteries[pack], packs.battery_totals[pack].stored_kwh
        wanted_kw = packs.wanted_kw[pack]
        packs.draws[pack] = staged_battery.begin_exchange(battery, stored_kwh, wanted_kw, step_h)


@step
def end_exchange(packs: Packs, pack: int) -> Pair:
    """The battery's power and its stored energy that follow from one pack's draw."""
    battery, stored_kwh = packs.batteries[pack], packs.battery_totals[pack].stored_kwh
    return staged_battery.end_exchange(
        battery, stored_kwh, packs.wanted_kw[pack], packs.draws[pack]
    )
