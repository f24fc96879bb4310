"""The loops of a block that follow from the decisions: the generator, the inverter and the bus."""

from typing import NamedTuple

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.bus import (
    SupplyTotals,
    accumulate_served,
    beyond_rounding,
)
from hybridsize.kernels.components.grid_connection import Connection
from hybridsize.kernels.components.inverter import InverterTotals
from hybridsize.kernels.components.meter import GridSeries
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.standard.fast_paths.generator_sums import GeneratorSums, with_generator_step
from hybridsize.kernels.standard.fast_paths.two_buses.decisions import Decision
from hybridsize.kernels.standard.fast_paths.two_buses.plant import (
    ScaledPlant,
    Series,
    ac_net_load_kw,
    joint_output_kw,
)
from hybridsize.kernels.vectors.lanes import (
    any_of,
    broadcast,
    clip,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    where,
)
from hybridsize.kernels.vectors.pipes import plus, positive_part
from hybridsize.kernels.vectors.tables import Table, step_of


class Balance(NamedTuple):
    """The AC bus in one step, before the inverter."""

    left_load_kw: Lanes  # after renewables and generator; `run_grid` then takes off the import
    dc_offer_kw: Lanes  # the most that the DC side gives; negative where the battery takes AC power


class Tables(NamedTuple):
    """Each table has one row for each step of the present block."""

    decisions: Table[Decision]
    balance: Table[Balance]
    grid_kw: Table[Lanes]
    deficit_kw: Table[Lanes]  # of the AC bus; negative for a surplus


@by_model
def _import_limit_kw(grid: Connection | None, series: GridSeries | None, t: int) -> Lanes:
    return broadcast(0.0)


@_import_limit_kw.register(Connection)
def _limit_while_available_kw(grid: Connection, series: GridSeries, t: int) -> Lanes:
    return grid.import_limit_kw if series.available[t] > 0.0 else broadcast(0.0)


@step
def run_generator(
    plant: ScaledPlant, series: Series, block: range, tables: Tables, sums: GeneratorSums
) -> GeneratorSums:
    """Fill `tables.balance`. A running generator covers what the DC side and the grid leave."""
    buses, inverter, generator = plant.buses, plant.buses.inverter, plant.generator
    for row in range(len(block)):
        t = step_of(block, row)
        on, dc_bus_kw = tables.decisions[row]
        rectified_kw = dc_bus_kw * (1.0 / inverter.rectifier_efficiency)
        dc_offer_kw = minimum(minimum(dc_bus_kw, rectified_kw), inverter.max_output_kw)
        net_load_kw = ac_net_load_kw(buses.ac_kw, series, t)
        deficit_kw = net_load_kw - dc_offer_kw - _import_limit_kw(buses.grid, series.grid, t)
        power_kw = on * clip(deficit_kw, generator.min_kw, generator.max_kw)
        sums = with_generator_step(sums, on, power_kw)
        tables.balance[row] = Balance(net_load_kw - power_kw, dc_offer_kw)
    return sums


@step
def run_inverter(
    plant: ScaledPlant, block: range, tables: Tables, inverter: InverterTotals
) -> tuple[InverterTotals, bool]:
    """Fill `tables.deficit_kw`. Returns the totals, and whether any load is unserved."""
    most_deficit_kw = broadcast(0.0)
    for row in range(len(block)):
        left_load_kw, dc_offer_kw = tables.balance[row]
        inverter_kw = minimum(positive_part(left_load_kw), dc_offer_kw)
        inverter = InverterTotals(
            net_output=plus(inverter.net_output, inverter_kw),
            throughput=plus(inverter.throughput, magnitude(inverter_kw)),
            peak_kw=maximum(magnitude(inverter_kw), inverter.peak_kw),
        )
        deficit_kw = left_load_kw - inverter_kw
        tables.deficit_kw[row] = deficit_kw
        most_deficit_kw = maximum(deficit_kw, most_deficit_kw)
    return inverter, any_of(most_deficit_kw > plant.zero_kw)


@step
def count_unserved(
    plant: ScaledPlant, block: range, tables: Tables, supply: SupplyTotals, has_unserved: bool
) -> SupplyTotals:
    if not has_unserved:
        return accumulate_served(supply)
    # This is `accumulate_shortfall`. A factor of 1 or 0 is quicker than a choice.
    unserved, curtailed, outage_steps, present_outage, longest_outage, curtailed_backup = supply
    for row in range(len(block)):
        deficit_kw = tables.deficit_kw[row]
        outage = where(deficit_kw > plant.zero_kw, 1.0, 0.0)
        unserved = multiply_add(outage, deficit_kw, unserved)
        outage_steps += outage
        present_outage = multiply_add(present_outage, outage, outage)
        longest_outage = maximum(present_outage, longest_outage)
    return SupplyTotals(
        unserved, curtailed, outage_steps, present_outage, longest_outage, curtailed_backup
    )


@step
def count_curtailed_generator(
    plant: ScaledPlant, series: Series, block: range, tables: Tables, supply: SupplyTotals
) -> SupplyTotals:
    """Renewables are curtailed first. So only a surplus beyond their output is the generator's."""
    unserved, curtailed, outage_steps, present_outage, longest_outage, curtailed_backup = supply
    for row in range(len(block)):
        renewables_kw = joint_output_kw(plant.buses.ac_kw, series.ac, step_of(block, row))
        curtailed_backup += beyond_rounding(-tables.deficit_kw[row] - renewables_kw, plant.zero_kw)
    return SupplyTotals(
        unserved, curtailed, outage_steps, present_outage, longest_outage, curtailed_backup
    )
