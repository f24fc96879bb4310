"""One step of the standard rules. This is their definition, and every trace comes from it.

The plant has an AC bus with the load. The battery and the DC renewables form the "DC side", which
reaches the AC bus through the inverter. Without an inverter, the DC side is the battery alone.

All powers are in kW, and are constant through the step. The rules follow HOMER's load following
and cycle charging (Barley and Winn, 1996).
"""

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.bus import beyond_rounding
from hybridsize.kernels.components.demands import (
    DemandState,
    fill_buffers,
    require_power,
    share_shortfall,
)
from hybridsize.kernels.components.fleet import StepContext
from hybridsize.kernels.components.grid_connection import GridLimits
from hybridsize.kernels.components.inverter import to_dc, within_rating
from hybridsize.kernels.components.loads import take_surplus
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.components.storage import (
    BatteryTotals,
    accumulate_storage,
    exchange,
    may_move,
)
from hybridsize.kernels.dispatch.plant import PlantModel, Shared, battery_at_step_start
from hybridsize.kernels.jit import step
from hybridsize.kernels.standard.accounting import (
    Equipment,
    PlantState,
    StepPowers,
    account_for_step,
    bus_deficit_kw,
)
from hybridsize.kernels.standard.flexible_demands import (
    cheap_import_kw,
    record_demands,
    with_demands,
)
from hybridsize.kernels.standard.generators import dispatch_generators
from hybridsize.kernels.standard.settings import Rules
from hybridsize.kernels.standard.step_start import StepStart, start_step
from hybridsize.kernels.standard.utility_grid import (
    less_grid_power,
    plan_grid,
    reduce_export,
    reduce_import,
)
from hybridsize.kernels.vectors.lanes import any_of, broadcast, maximum, minimum, where


@step
def dispatch_step(
    shared: Shared,
    plant: PlantModel,
    rules: Rules,
    series: GridSeries | None,
    limits: GridLimits | None,
    state: PlantState,
    demands: tuple[DemandState, ...],
    t: int,
) -> tuple[PlantState, tuple[DemandState, ...], Lanes]:
    """Dispatch step `t`. Returns both states after the step, and the power of the utility grid.

    A name such as `after_grid_kw` is the net load that is left after that stage.
    """
    step_h, zero_kw = shared.step_h, shared.zero_kw
    context = StepContext(t, step_h, zero_kw, plant.hydrogen)
    battery = battery_at_step_start(plant, state.equipment.battery)

    # 1. Flexible demands draw on their buffers. The power that they still require joins the load.
    #    The renewables on the AC bus serve the load, and what remains is the net load.
    hydrogen = state.equipment.hydrogen
    demands, hydrogen, required_kw = require_power(rules.demands, demands, hydrogen, context)
    equipment = Equipment(battery, state.equipment.fleet, hydrogen)
    now = start_step(shared, plant, rules, battery.stored_kwh, t)
    now = with_demands(now, required_kw, demands)

    # 2. The utility grid gives or takes what the DC side cannot, or should not at this price.
    grid = plan_grid(limits, rules, series, now, battery.stored_kwh, step_h)
    after_grid_kw = less_grid_power(grid, now.net_load_kw)

    # 3. Generators cover what the DC side cannot, and the operating reserve.
    generation = dispatch_generators(rules, equipment, now, grid, after_grid_kw, context)
    blackout = generation.blackout
    after_generators_kw = where(blackout, 0.0, after_grid_kw - generation.power_kw)

    # 4. The battery gives what the DC renewables leave of the net load, or stores their surplus.
    asked_kw = where(blackout, 0.0, generation.asked_of_dc_side_kw)
    battery, battery_kw = _dispatch_battery(plant, rules, battery, now, asked_kw, step_h)

    # 5. A surplus that the battery cannot store first reduces the import.
    most_absorbed_kw = minimum(now.dc_side_min_kw, 0.0)  # negative: power into the DC side
    grid_kw, after_import_kw = reduce_import(grid, after_generators_kw, most_absorbed_kw)

    # 6. The rest of the surplus, what would be exported, and any cheap import fill the buffers of
    #    the flexible demands. An electrolyser without a demand comes last, and imports nothing.
    surplus_kw = where(blackout, 0.0, maximum(now.dc_side_min_kw - after_import_kw, 0.0))
    spare_kw = surplus_kw - minimum(grid_kw, 0.0)
    offered_kw = spare_kw + cheap_import_kw(rules.cheap_import, limits, series, t, grid_kw)
    demands, hydrogen, filling_kw = fill_buffers(
        rules.demands, demands, generation.hydrogen, offered_kw, context
    )
    drawn = take_surplus(rules.loads, hydrogen, spare_kw - filling_kw, step_h, zero_kw)
    taken_kw = filling_kw + drawn.power_kw
    from_grid_kw = taken_kw - surplus_kw
    grid_kw, final_net_kw = reduce_export(grid, grid_kw, after_import_kw + taken_kw, from_grid_kw)

    # 7. The DC side carries the net load, within its limits. The rest is unserved or curtailed.
    dc_side_kw = maximum(minimum(final_net_kw, now.dc_side_max_kw), most_absorbed_kw)
    powers = StepPowers(
        battery_kw=battery_kw,
        dc_side_kw=dc_side_kw,
        generators_kw=generation.power_kw,
        grid_kw=grid_kw,
        ac_deficit_kw=final_net_kw - dc_side_kw,
        capacity_shortage_kw=generation.capacity_shortage_kw,
        blackout=blackout,
    )

    # 8. A shortfall falls on the flexible demands first.
    shortfall_kw = beyond_rounding(bus_deficit_kw(now, powers), zero_kw)
    demands, hydrogen, _ = share_shortfall(
        rules.demands, demands, drawn.hydrogen, shortfall_kw, zero_kw
    )
    record_demands(demands, shared, t)
    equipment = Equipment(battery, generation.fleet, hydrogen)
    return account_for_step(shared, rules, state, now, powers, equipment), demands, grid_kw


@step
def _dispatch_battery(
    plant: PlantModel,
    rules: Rules,
    battery: BatteryTotals,
    now: StepStart,
    asked_kw: Lanes,
    step_h: float,
) -> tuple[BatteryTotals, Lanes]:
    """The battery after the step, and its power, when the AC bus asks the DC side for `asked_kw`.

    The battery applies its own limits. So its next state need not wait for the limits in `now`.
    """
    inverter_input_kw = to_dc(rules.inverter, within_rating(rules.inverter, asked_kw))
    wanted_kw = inverter_input_kw - now.dc_renewables_kw
    if not any_of(may_move(plant.battery, battery.stored_kwh, wanted_kw)):
        return battery, broadcast(0.0)
    battery_kw, stored_kwh = exchange(plant.battery, battery.stored_kwh, wanted_kw, step_h)
    return accumulate_storage(battery, battery_kw, stored_kwh), battery_kw
