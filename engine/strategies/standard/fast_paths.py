"""Which kernel simulates a plant under the standard rules.

The reference step takes every plant. A fast path gives the same totals sooner, but no trace. Each
fast path lists the kernel models that it accepts. A plant with any other model, such as the model
of a new feature, runs on the reference step.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hybridsize.engine.components.base import Renewable
from hybridsize.engine.plant import Plant
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.strategies.standard import fleets
from hybridsize.engine.strategies.standard.metering import bill_in_parts, grid_series
from hybridsize.engine.strategies.standard.whole_plant import NO_REGISTERS
from hybridsize.engine.strategies.stepped import Pass
from hybridsize.kernels.components.backup import BackupModel, Stack
from hybridsize.kernels.components.bus import Sizes
from hybridsize.kernels.components.fleet import Group
from hybridsize.kernels.components.grid_connection import Connection, Trading
from hybridsize.kernels.components.hydrogen import HydrogenSystem, TankStack
from hybridsize.kernels.components.inverter import InverterModel
from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.components.storage import BatteryModel
from hybridsize.kernels.dispatch.plant import Levels, PlantModel
from hybridsize.kernels.standard.energy_log import EnergyLog
from hybridsize.kernels.standard.fast_paths.grid_only import run_grid_only
from hybridsize.kernels.standard.fast_paths.net_runs import blank_runs
from hybridsize.kernels.standard.fast_paths.one_bus import run_one_bus
from hybridsize.kernels.standard.fast_paths.plain_following import run_plain_following
from hybridsize.kernels.standard.fast_paths.two_buses.loop import run_two_buses
from hybridsize.kernels.standard.fast_paths.two_buses.plant import Buses, Series
from hybridsize.kernels.standard.reference_loop import run_reference
from hybridsize.kernels.standard.settings import CycleCharging, Rules

RunKernel = Callable[[Plant, Prepared, Pass, Rules], None]

_IN_EVERY_PLANT = frozenset({PlantModel, Levels, Rules, Sizes, Group, BatteryModel, BackupModel})
_NO_INVERTER = InverterModel(float("inf"), float("inf"), 1.0, 1.0)


class FastPath(NamedTuple):
    run: RunKernel
    models: frozenset[type]  # those that it accepts, beyond the models in every plant
    condition: Callable[[Plant], bool]  # what the models do not show; the same for all designs


def run_on_reference_step(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> None:
    """Fill `run.totals`, whose own totals are `StandardTotals`."""
    totals = run.totals._replace(own=run.totals.own.bus)
    demands = run.totals.own.demands
    series = grid_series(prepared.meter) if prepared.meter else None
    run_designs = functools.partial(
        run_reference, run.shared, run.plants, run.packed(rules), series, totals, demands
    )
    if prepared.meter is None:
        run_designs(NO_REGISTERS, 0, run.designs)
    else:
        bill_in_parts(prepared.meter, run.designs, run_designs, run.totals.own.bill)


def _fill_bus_totals(run: Pass) -> None:
    """No fast path takes a reserve or another demand, so these follow from the unserved load."""
    unserved, bus = run.totals.supply.unserved, run.totals.own.bus
    bus.served[:] = run.shared.summed.load[0] - unserved
    bus.capacity_shortage[:] = unserved


def _run_plain_following(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> None:
    scratch = blank_runs(prepared.inputs.timeline.steps)
    run_plain_following(run.shared, run.plants, scratch, run.totals._replace(own=None))
    _fill_bus_totals(run)


def _run_one_bus(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> None:
    run_one_bus(run.shared, run.plants, run.packed(rules.cycle), run.totals._replace(own=None))
    _fill_bus_totals(run)


def _run_grid_only(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> None:
    assert prepared.meter is not None and rules.grid is not None
    run_designs = functools.partial(
        run_grid_only,
        run.shared,
        run.plants,
        run.packed(rules.grid),
        run.packed(rules.energy_log),
        grid_series(prepared.meter),
        run.totals._replace(own=None),
    )
    bill_in_parts(prepared.meter, run.designs, run_designs, run.totals.own.bill)
    _fill_bus_totals(run)


def _run_two_buses(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> None:
    """A plant without an inverter gets one that has no limit and no loss."""
    renewables, powers = plant.of_kind(Renewable), prepared.inputs.powers
    on_dc = [name for name, source in renewables.items() if plant.is_on_dc(source)]
    on_ac = [name for name in renewables if name not in on_dc]
    buses = Buses(
        ac_kw=tuple(renewables[name].size for name in on_ac),
        dc_kw=tuple(renewables[name].size for name in on_dc),
        inverter=rules.inverter or _NO_INVERTER,
        grid=rules.grid,
        energy_log=rules.energy_log,
    )
    series = Series(
        load_kw=run.shared.powers.load,
        ac=tuple(powers[name] for name in on_ac),
        dc=tuple(powers[name] for name in on_dc),
        grid=grid_series(prepared.meter) if prepared.meter else None,
    )
    totals = run.totals._replace(own=run.totals.own.bus.inverter)
    run_designs = functools.partial(
        run_two_buses, run.shared, run.plants, run.packed(buses), series, totals
    )
    if prepared.meter is None:
        run_designs(NO_REGISTERS, 0, run.designs)
    else:
        bill_in_parts(prepared.meter, run.designs, run_designs, run.totals.own.bill)
    _fill_bus_totals(run)


def _has_one_machine_and_no_rainflow(plant: Plant) -> bool:
    """At most one backup, with no staging and no minimum run time, and no rainflow counting."""
    counts_rainflow = plant.battery is not None and bool(plant.battery.depths_kwh())
    return len(plant.backups) <= 1 and fleets.runs_one_by_one(plant) and not counts_rainflow


# `choose_kernel` tries the fast paths in this order.
FAST_PATHS = {
    "plain_following": FastPath(
        _run_plain_following, frozenset(), _has_one_machine_and_no_rainflow
    ),
    "one_bus": FastPath(
        _run_one_bus,
        frozenset({LeadAcidModel, Stack, TankStack, HydrogenSystem, CycleCharging}),
        fleets.runs_one_by_one,
    ),
    "grid_only": FastPath(
        _run_grid_only,
        frozenset({LeadAcidModel, Connection, Trading, GridSeries, CycleCharging, EnergyLog}),
        lambda plant: plant.grid is not None and not plant.backups,
    ),
    "two_buses": FastPath(
        _run_two_buses,
        frozenset({InverterModel, Connection, Trading, GridSeries, EnergyLog}),
        _has_one_machine_and_no_rainflow,
    ),
}


def _models_in(nested: object) -> Iterator[type]:
    """The class of every NamedTuple in a nested tuple."""
    if isinstance(nested, tuple):
        if type(nested) is not tuple:
            yield type(nested)
        for field in nested:
            yield from _models_in(field)


def models_of(prepared: Prepared, run: Pass, rules: Rules) -> set[type]:
    """The kernel models of a plant, beyond the models in every plant."""
    series = grid_series(prepared.meter) if prepared.meter else None
    return set(_models_in((run.plants, rules, series))) - _IN_EVERY_PLANT


def choose_kernel(plant: Plant, prepared: Prepared, run: Pass, rules: Rules) -> RunKernel:
    """The first fast path that accepts the plant, or else the reference step."""
    if len(run.shared.trace):
        return run_on_reference_step
    models = models_of(prepared, run, rules)
    for path in FAST_PATHS.values():
        if models <= path.models and path.condition(plant):
            return path.run
    return run_on_reference_step
