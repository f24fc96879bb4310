"""Load following and cycle charging of a plant with an inverter, a fleet or reserve."""

from typing import Any, NamedTuple

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.bus import Supply, balanced
from hybridsize.kernels.components.fit_table import tabulate
from hybridsize.kernels.components.fleet import Turn, available, fleet_uses, unused_fleet
from hybridsize.kernels.components.hydrogen import unused_loop
from hybridsize.kernels.components.inverter import InverterUse, lost
from hybridsize.kernels.dispatch.full_step import PlantState, serve
from hybridsize.kernels.dispatch.plant import PlantModel, PlantUse, Shared, packs_in, unused_battery
from hybridsize.kernels.dispatch.situation import Rules, situation
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.vectors.lanes import spread
from hybridsize.kernels.vectors.packs import put, take, zeroed


class BusSums(NamedTuple):
    shortage: Lanes
    inverter: InverterUse


@step
def first_state(plant: PlantModel, rules: Rules) -> PlantState:
    battery, loop = unused_battery(plant), unused_loop(plant.start.tank_kg)
    fleet = unused_fleet(rules.groups)
    tabulate(
        rules.choice, available(rules.groups, fleet, loop, None, Turn(0, 1.0, 0.0, plant.loop))
    )
    return PlantState(zeroed(Supply), battery, fleet, loop, zeroed(InverterUse), spread(0.0))


@step
def summed_up(
    shared: Shared, plant: PlantModel, rules: Rules, state: PlantState, net_import: Lanes
) -> Any:
    """The `PlantUse` after the last step."""
    backups, loss = fleet_uses(state.fleet), lost(rules.inverter, state.inverter)
    others = state.battery.net_output - state.loop.electrolyser.output - loss + net_import
    for backup in backups:
        others += backup.output
    supply = balanced(state.supply, shared.summed, plant, others)
    own = BusSums(state.shortage, state.inverter)
    return PlantUse(supply, state.battery, None, backups, state.loop, own)


@kernel
def run_full_rules(shared: Shared, plants: PlantModel, settings: Rules, totals: PlantUse) -> None:
    for design in packs_in(plants):
        plant, rules = take((plants, settings), design)
        state = first_state(plant, rules)
        for t in range(len(shared.powers.load)):
            now = situation(shared, plant, rules, state.battery.stored_kwh, t)
            state, _ = serve(shared, plant, rules, state, now, None)
        put(totals, design, summed_up(shared, plant, rules, state, 0.0))
