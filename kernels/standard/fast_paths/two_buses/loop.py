"""The kernel of this fast path: the loop over the designs and over the blocks of the year."""

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.bus import SupplyTotals, balanced
from hybridsize.kernels.components.inverter import InverterModel, InverterTotals
from hybridsize.kernels.components.storage import BatteryModel, initial_storage
from hybridsize.kernels.dispatch.plant import PlantModel, PlantTotals, Shared
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.standard.fast_paths.generator_sums import GeneratorSums, generator_totals
from hybridsize.kernels.standard.fast_paths.two_buses.accounts import (
    Balance,
    Tables,
    count_curtailed_generator,
    count_unserved,
    run_generator,
    run_inverter,
)
from hybridsize.kernels.standard.fast_paths.two_buses.decisions import Decision, decide_block
from hybridsize.kernels.standard.fast_paths.two_buses.plant import (
    Buses,
    Series,
    scaled_energy,
    scaled_plant,
    unscaled_totals,
)
from hybridsize.kernels.standard.fast_paths.two_buses.utility_grid import (
    initial_metering,
    meter_block,
    net_import,
    run_grid,
)
from hybridsize.kernels.vectors.lanes import LANES, any_of, broadcast
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes, zeroed
from hybridsize.kernels.vectors.tables import STEPS, table_of_steps


@step
def _inverter_loss(model: InverterModel, totals: InverterTotals) -> Lanes:
    inverted = 0.5 * (totals.throughput + totals.net_output)
    rectified = 0.5 * (totals.throughput - totals.net_output)
    inverting_loss = inverted * (1.0 / model.efficiency - 1.0)
    return inverting_loss + rectified * (1.0 - model.rectifier_efficiency)


@kernel
def run_two_buses(
    shared: Shared,
    plants: PlantModel,
    settings: Buses,
    series: Series,
    totals: PlantTotals,
    registers: Array,
    first: int,
    last: int,
) -> None:
    """The arguments are those of `run_reference`, but `totals.own` is the inverter's totals."""
    steps, zero = len(series.load_kw), broadcast(0.0)
    decisions, balance = table_of_steps(Decision(zero, zero)), table_of_steps(Balance(zero, zero))
    tables = Tables(decisions, balance, table_of_steps(zero), table_of_steps(zero))
    for design in range(first, last, LANES):
        model, buses = load_lanes((plants, settings), design)
        battery: BatteryModel = model.battery  # type: ignore[assignment]
        plant = scaled_plant(buses, battery, model.backups[0], shared.step_h, shared.zero_kw)
        start_kwh = model.start.battery_kwh
        storage = initial_storage(scaled_energy(plant.battery, start_kwh))
        sums, inverter, supply = zeroed(GeneratorSums), zeroed(InverterTotals), zeroed(SupplyTotals)
        metering = initial_metering(series.grid)

        for start in range(0, steps, STEPS):
            block, output_before = range(start, min(start + STEPS, steps)), sums.output
            storage = decide_block(plant, series, block, storage, decisions)
            sums = run_generator(plant, series, block, tables, sums)
            run_grid(buses.grid, plant, series, block, tables)
            metering = meter_block(metering, series.grid, block, tables, registers, design - first)
            inverter, has_unserved = run_inverter(plant, block, tables, inverter)
            supply = count_unserved(plant, block, tables, supply, has_unserved)
            if any_of((sums.output > output_before) & (plant.generator.min_kw > 0.0)):
                supply = count_curtailed_generator(plant, series, block, tables, supply)

        storage = unscaled_totals(plant.battery, storage, battery, buses.inverter, start_kwh)
        generator = generator_totals(sums, plant.generator.max_kw)
        net_output = storage.net_output + generator.output + net_import(metering)
        net_output -= _inverter_loss(buses.inverter, inverter)
        supply = balanced(supply, shared.summed, model, net_output)
        store_lanes(
            totals, design, PlantTotals(supply, storage, None, (generator,), None, inverter)
        )
