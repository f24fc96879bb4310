"""The five-state machine through a series, with or without forecasts.

A step is a long chain of operations that wait for each other. So the kernel cuts the step into
stages, and takes several packs of designs through each stage. See `vectors/tables.py`.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components import bus
from hybridsize.kernels.components.backup import BackupTotals, accumulate_backup
from hybridsize.kernels.components.bus import Sizes, SupplyTotals
from hybridsize.kernels.components.storage import accumulate_storage
from hybridsize.kernels.dispatch.plant import (
    PlantModel,
    PlantTotals,
    Shared,
    designs_in,
    initial_battery,
)
from hybridsize.kernels.dispatch.trace import Flows, is_traced, record
from hybridsize.kernels.jit import by_model, kernel, step
from hybridsize.kernels.papers.five_state import horizon, staged_battery, states
from hybridsize.kernels.papers.five_state.horizon import HorizonForecast
from hybridsize.kernels.papers.five_state.pack_tables import Packs, begin_exchanges, end_exchange
from hybridsize.kernels.papers.five_state.states import (
    FUEL_CELL,
    WIND,
    WIND_AND_PV,
    Balance,
    Levels,
    Thresholds,
)
from hybridsize.kernels.vectors.lanes import LANES, any_of, broadcast, minimum, usually, where
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes, zeroed
from hybridsize.kernels.vectors.tables import PACKS, table_of_packs


class StateRow(NamedTuple):
    """The column that this kernel adds to a trace."""

    state: Lanes


@step
def _dispatch(shared: Shared, packs: Packs, pack: int, t: np.uint64) -> None:
    """Connect the sources of the present state, and ask the battery for the rest."""
    state = packs.states[pack]
    wanted_kw = states.connected_net_kw(packs.sizes[pack], state, shared.powers, t)
    if not packs.is_idle[pack]:
        unit, so_far = packs.fuel_cells[pack], packs.fuel_cell_totals[pack]
        power_kw = states.fuel_cell_output_kw(
            unit, state, wanted_kw, so_far.power_kw, shared.zero_kw
        )
        packs.fuel_cell_totals[pack] = accumulate_backup(unit, so_far, power_kw)
        packs.called[pack] = where(state == FUEL_CELL, 1.0, packs.called[pack])
        wanted_kw -= power_kw
    packs.wanted_kw[pack] = wanted_kw


@step
def _record(shared: Shared, packs: Packs, t: int, battery_kw: Lanes, stored_kwh: Lanes) -> None:
    """Write the first design's step into the trace."""
    state, shortfall_kw = packs.states[0], packs.wanted_kw[0] - battery_kw
    with_all_kw = states.connected_net_kw(packs.sizes[0], WIND_AND_PV, shared.powers, t)
    disconnected_kw = states.connected_net_kw(packs.sizes[0], state, shared.powers, t) - with_all_kw
    curtailed_kw = disconnected_kw - minimum(shortfall_kw, 0.0)
    flows = Flows(battery_kw, stored_kwh, 0.0, 0.0, shortfall_kw, curtailed_kw)
    record(shared, t, flows, (packs.fuel_cell_totals[0].power_kw,), StateRow(state))


@step
def _account(shared: Shared, packs: Packs, pack: int, t: int, is_recorded: bool) -> None:
    """Finish the battery's exchange, and add the step to the totals."""
    battery_kw, stored_kwh = end_exchange(packs, pack)
    if is_recorded:
        _record(shared, packs, t, battery_kw, stored_kwh)
    battery = packs.battery_totals[pack]
    packs.battery_totals[pack] = accumulate_storage(battery, battery_kw, stored_kwh)
    shortfall_kw, zero_kw = packs.wanted_kw[pack] - battery_kw, shared.zero_kw
    is_outage = any_of(shortfall_kw > zero_kw)
    if is_outage or packs.in_outage[pack]:
        packs.in_outage[pack] = is_outage
        packs.supply[pack] = bus.accumulate_shortfall(packs.supply[pack], shortfall_kw, zero_kw)
    if not packs.is_idle[pack]:
        power_kw, supply = packs.fuel_cell_totals[pack].power_kw, packs.supply[pack]
        beyond_kw = power_kw + battery_kw - shared.powers.load[np.uint64(t)]
        packs.supply[pack] = bus.accumulate_backup_curtailment(supply, beyond_kw, power_kw, zero_kw)


@step
def _switch(packs: Packs, pack: int, energy: Balance, levels: Levels) -> None:
    """Choose the state of the next step."""
    state, thresholds = packs.states[pack], packs.thresholds[pack]
    chosen = states.without_fuel_cell(thresholds, state, energy, levels)
    if not packs.is_idle[pack] or any_of(levels.start_test_kwh <= thresholds.low_kwh):
        thresholds, stored_kwh = packs.thresholds[pack], packs.battery_totals[pack].stored_kwh
        chosen = states.with_fuel_cell(thresholds, state, energy, levels, stored_kwh, chosen)
        is_running = packs.fuel_cell_totals[pack].power_kw > 0.0
        packs.is_idle[pack] = not any_of(is_running | (chosen == FUEL_CELL))
    packs.states[pack] = chosen


@by_model
def _switch_all(
    forecast: HorizonForecast | None, shared: Shared, packs: Packs, t: np.uint64
) -> None:
    """Choose the states of the next step. Without a forecast, this step's values decide."""
    for pack in range(packs.rows):
        now = states.balance_at(packs.sizes[pack], shared.powers, t)
        stored_kwh = packs.battery_totals[pack].stored_kwh
        _switch(packs, pack, now, Levels(stored_kwh, stored_kwh, stored_kwh))


@_switch_all.register(HorizonForecast)
def _switch_by_forecast(
    forecast: HorizonForecast, shared: Shared, packs: Packs, t: np.uint64
) -> None:
    """The first step of the horizon goes through the same stages as a true step."""
    now = horizon.Moment(t, forecast, shared)
    for pack in range(packs.rows):
        horizon.forecast_powers(now, packs, pack)
    begin_exchanges(packs, shared.step_h)
    for pack in range(packs.rows):
        _, first_kwh = end_exchange(packs, pack)
        if usually(not horizon.needs_roll_out(now, packs, pack, first_kwh)):
            levels = horizon.levels_from_first_step(
                packs, pack, first_kwh, forecast.start_on_any_step
            )
        else:
            levels = horizon.rolled_out(now, packs, pack, first_kwh)
        _switch(packs, pack, states.balance_at(packs.sizes[pack], forecast.energy, t), levels)


@step
def _advance(shared: Shared, forecast: HorizonForecast | None, packs: Packs, t: int) -> None:
    """Simulate step `t` in the present states, and then choose the next states."""
    index = np.uint64(t)  # a signed index would be tested for a negative value at each read
    for pack in range(packs.rows):
        _dispatch(shared, packs, pack, index)
    begin_exchanges(packs, shared.step_h)
    traced_pack = 0 if is_traced(shared, t) else -1
    for pack in range(packs.rows):
        _account(shared, packs, pack, t, pack == traced_pack)
    _switch_all(forecast, shared, packs, index)


@step
def _start(
    packs: Packs, pack: int, plant: PlantModel, hysteresis_kwh: Lanes, step_h: float
) -> None:
    """Fill the rows of one pack, for the start of the series."""
    packs.sizes[pack] = Sizes(plant.wind_kw, plant.pv_kw)
    packs.batteries[pack] = staged_battery.with_factors(plant.battery, step_h)
    packs.fuel_cells[pack] = plant.backups[0]
    packs.thresholds[pack] = states.thresholds_of(plant.battery, hysteresis_kwh, step_h)
    packs.states[pack] = broadcast(WIND)
    packs.is_idle[pack] = 1
    packs.in_outage[pack] = 0
    packs.called[pack] = broadcast(0.0)
    packs.supply[pack] = zeroed(SupplyTotals)
    packs.battery_totals[pack] = initial_battery(plant)
    packs.fuel_cell_totals[pack] = zeroed(BackupTotals)


@step
def _final_totals(shared: Shared, packs: Packs, pack: int) -> PlantTotals:
    battery, fuel_cell = packs.battery_totals[pack], packs.fuel_cell_totals[pack]
    other_output = battery.net_output + fuel_cell.output
    supply = bus.balanced(packs.supply[pack], shared.summed, packs.sizes[pack], other_output)
    return PlantTotals(supply, battery, None, (fuel_cell,), None, None)


@kernel
def run_five_state(
    shared: Shared,
    forecast: HorizonForecast | None,
    plants: PlantModel,
    hysteresis_kwh: Array,
    totals: PlantTotals,
    called: Array,
) -> None:
    """Simulate all designs into `totals`. `called` becomes 1 for a design that reaches state 5."""
    for first in range(0, designs_in(plants), PACKS * LANES):
        # The values of the first pack give each table its type.
        plant, zero, step_h = load_lanes(plants, first), broadcast(0.0), shared.step_h
        battery = staged_battery.with_factors(plant.battery, step_h)
        packs = Packs(
            rows=min(PACKS, (designs_in(plants) - first) // LANES),
            sizes=table_of_packs(Sizes(plant.wind_kw, plant.pv_kw)),
            batteries=table_of_packs(battery),
            fuel_cells=table_of_packs(plant.backups[0]),
            thresholds=table_of_packs(zeroed(Thresholds)),
            states=table_of_packs(zero),
            called=table_of_packs(zero),
            supply=table_of_packs(zeroed(SupplyTotals)),
            battery_totals=table_of_packs(initial_battery(plant)),
            fuel_cell_totals=table_of_packs(zeroed(BackupTotals)),
            is_idle=table_of_packs(first),
            in_outage=table_of_packs(first),
            wanted_kw=table_of_packs(zero),
            draws=table_of_packs(staged_battery.begin_exchange(battery, zero, zero, step_h)),
            later_kw=table_of_packs((zero, zero)),
        )
        for pack in range(packs.rows):
            plant, hysteresis = load_lanes((plants, hysteresis_kwh), first + pack * LANES)
            _start(packs, pack, plant, hysteresis, step_h)
        for t in range(len(shared.powers.load)):
            _advance(shared, forecast, packs, t)
        for pack in range(packs.rows):
            store_lanes(called, first + pack * LANES, packs.called[pack])
            store_lanes(totals, first + pack * LANES, _final_totals(shared, packs, pack))
