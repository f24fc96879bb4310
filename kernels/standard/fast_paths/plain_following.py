"""A fast path for load following with renewables, a plain battery and one plain backup.

Neighbours in a batch that have the same renewables also have the same net load. That net load keeps
its sign for many steps. Such designs go through the year by these runs of surplus and deficit, and
skip the work that can change nothing:

- the rest of a surplus, once the batteries are full;
- the backup, until one battery falls short;
- the batteries, once they are empty.

Other designs go step by step. Both ways give the same bits.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components import bus
from hybridsize.kernels.components.bus import Powers, SupplyTotals
from hybridsize.kernels.components.storage import BatteryModel
from hybridsize.kernels.dispatch.plant import PlantModel, PlantTotals, Shared, designs_in
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.standard.fast_paths.generator_sums import (
    GeneratorSums,
    generator_totals,
    with_generator_step,
)
from hybridsize.kernels.standard.fast_paths.net_runs import NetRuns, alike_until, find_runs
from hybridsize.kernels.standard.fast_paths.one_way_battery import (
    Charge,
    Reservoir,
    can_give_kw,
    charged,
    discharged,
    first_charge,
    reservoir_of,
    storage_totals,
)
from hybridsize.kernels.vectors.lanes import (
    LANES,
    any_of,
    broadcast,
    clip,
    maximum,
    minimum,
    usually,
    where,
)
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes, zeroed

_ONE = np.uint64(1)  # see `bus.Index`


class _Parts(NamedTuple):
    battery: Reservoir
    min_kw: Lanes  # of the backup
    max_kw: Lanes
    highest_min_kw: float  # of all lanes
    zero_kw: float
    no_kw: float  # a 0 that the compiler cannot see; it spends two operations on max(x, 0)


class _State(NamedTuple):
    charge: Charge
    backup: GeneratorSums
    supply: SupplyTotals


@step
def _with_backup_step(
    parts: _Parts, state: _State, on: Lanes, power_kw: Lanes, deficit_kw: Lanes
) -> _State:
    """Add a step in which the backup may run."""
    backup = with_generator_step(state.backup, on, power_kw)
    shortfall_kw = deficit_kw - parts.max_kw
    if any_of(shortfall_kw > parts.zero_kw):
        supply = bus.accumulate_shortfall(state.supply, shortfall_kw, parts.zero_kw)
    else:
        supply = bus.accumulate_served(state.supply)
    return _State(state.charge, backup, supply)


@step
def _with_backup_off(state: _State, charge: Charge) -> _State:
    """The state after steps that the battery has served alone."""
    backup = GeneratorSums(broadcast(0.0), *state.backup[1:])
    return _State(charge, backup, bus.accumulate_served(state.supply))


@step
def _whole_step(parts: _Parts, state: _State, net_kw: Lanes, load_kw: float) -> _State:
    """A step in which the battery of at least one lane falls short."""
    give_kw = can_give_kw(parts.battery, state.charge)
    deficit_kw = net_kw - give_kw
    on = net_kw - parts.zero_kw > give_kw
    power_kw = where(on, clip(deficit_kw, parts.min_kw, parts.max_kw), 0.0)
    charge, backup, supply = _with_backup_step(
        parts, state, where(on, 1.0, 0.0), power_kw, deficit_kw
    )

    asked_kw = where(on, net_kw - parts.min_kw, net_kw)  # of the battery
    discharge_kw = maximum(asked_kw, parts.no_kw)
    charge = discharged(charge, minimum(discharge_kw, give_kw))
    if any_of(net_kw < parts.highest_min_kw):
        charge, gain_kw = charged(parts.battery, charge, discharge_kw - asked_kw)
        if load_kw < parts.highest_min_kw:
            forced_kw = where(on, parts.min_kw, 0.0)
            stored_kw = gain_kw * (1.0 / parts.battery.round_trip)
            excess_kw = forced_kw - maximum(net_kw, load_kw) - stored_kw
            supply = bus.accumulate_backup_curtailment(supply, excess_kw, forced_kw, parts.zero_kw)
    return _State(charge, backup, supply)


@step
def _by_steps(powers: Powers, plant: PlantModel, parts: _Parts, state: _State) -> _State:
    """The year of designs with different renewables."""
    t = np.uint64(0)
    while usually(t < np.uint64(len(powers.load))):
        net_kw = bus.net_load_kw(plant, powers, t)
        if any_of(net_kw > can_give_kw(parts.battery, state.charge)):
            state = _whole_step(parts, state, net_kw, powers.load[t])
        else:
            discharge_kw = maximum(net_kw, parts.no_kw)
            charge = discharged(state.charge, discharge_kw)
            charge, _ = charged(parts.battery, charge, discharge_kw - net_kw)
            state = _with_backup_off(state, charge)
        t += _ONE
    return state


@step
def _by_runs(powers: Powers, runs: NetRuns, pairs: int, parts: _Parts, state: _State) -> _State:
    """The year of designs with the same renewables, as pairs of a surplus and a deficit."""
    battery, net_kw = parts.battery, runs.net_kw
    above_min_loads_kw = max(parts.highest_min_kw, parts.zero_kw)
    t = np.uint64(0)
    for pair in range(pairs):
        surplus_end, deficit_end = runs.ends[2 * pair], runs.ends[2 * pair + 1]
        charge = state.charge
        while usually(t < surplus_end) and usually(any_of(charge.left_kw < battery.full_kw)):
            charge, _ = charged(battery, charge, 0.0 - net_kw[t])
            t += _ONE
        t = surplus_end

        while usually(t < deficit_end) and usually(
            not any_of(net_kw[t] > can_give_kw(battery, charge))
        ):
            charge = discharged(charge, net_kw[t])
            t += _ONE
        state = _with_backup_off(state, charge)

        while t < deficit_end:
            state = _whole_step(parts, state, net_kw[t], powers.load[t])
            t += _ONE
            if not any_of(state.charge.left_kw > 0.0):
                while t < deficit_end and net_kw[t] > above_min_loads_kw:
                    power_kw = minimum(net_kw[t], parts.max_kw)
                    state = _with_backup_step(parts, state, broadcast(1.0), power_kw, net_kw[t])
                    t += _ONE
    return state


@step
def _totals(shared: Shared, plant: PlantModel, model: BatteryModel, state: _State) -> PlantTotals:
    charge, sums, supply = state
    battery = storage_totals(model, plant.start.battery_kwh, charge, shared.step_h)
    backup = generator_totals(sums, plant.backups[0].max_kw)
    supply = bus.balanced(supply, shared.summed, plant, battery.net_output + sums.output)
    return PlantTotals(supply, battery, None, (backup,), None, None)


@kernel
def run_plain_following(
    shared: Shared, plants: PlantModel, runs: NetRuns, totals: PlantTotals
) -> None:
    """Simulate all designs, and fill `totals`.

    `runs` is scratch. If it is too short for the series, every design goes step by step.
    """
    designs = designs_in(plants)
    done, alike_end, pairs = 0, 0, 0
    while done < designs:
        if done >= alike_end and len(runs.net_kw) >= len(shared.powers.load):
            end = alike_until(plants, done)
            if end - done >= LANES:
                alike_end = end
                pairs = find_runs(shared.powers, plants, done, runs)
        # A last pack that is not full steps back, and simulates some designs again.
        are_alike = done < alike_end
        first = min(done, (alike_end if are_alike else designs) - LANES)
        highest_min_kw = 0.0
        for design in range(first, first + LANES):
            highest_min_kw = max(highest_min_kw, plants.backups[0].min_kw[design])  # type: ignore[index]

        plant = load_lanes(plants, first)
        battery: BatteryModel = plant.battery  # type: ignore[assignment]
        backup = plant.backups[0]
        parts = _Parts(
            battery=reservoir_of(battery, shared.step_h),
            min_kw=minimum(backup.min_kw, backup.max_kw),
            max_kw=backup.max_kw,
            highest_min_kw=highest_min_kw,
            zero_kw=shared.zero_kw,
            no_kw=0.0 * shared.zero_kw,
        )
        charge = first_charge(battery, plant.start.battery_kwh, shared.step_h)
        state = _State(charge, zeroed(GeneratorSums), zeroed(SupplyTotals))
        if are_alike:
            state = _by_runs(shared.powers, runs, pairs, parts, state)
        else:
            state = _by_steps(shared.powers, plant, parts, state)
        store_lanes(totals, first, _totals(shared, plant, battery, state))
        done = first + LANES
