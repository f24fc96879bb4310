"""The same costs and savings as `caps.py` gives, but sooner, for a tariff with few prices.

The slopes of all pieces cut the marginal value of stored energy into *bands*. For each band,
imagine a battery that uses every piece below the band in full. Whatever this battery lacks at its
floor must come from pieces above the band. So the least cost is the cost of the steps at a marginal
value of zero, plus the sum over the bands of their width times their lacking energy.

This needs no plan, and no branch on a design's values. It does not know the price of a reserve.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.components.inverter import to_ac, to_dc
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.caps import NEAR, value_at_bus
from hybridsize.kernels.foresight.merit import ConvexPlant, Indices, Limits
from hybridsize.kernels.foresight.plan import Problem, Scratch, supply_convex_plant
from hybridsize.kernels.jit import kernel, step
from hybridsize.kernels.vectors.lanes import (
    LANES,
    broadcast,
    clip,
    maximum,
    minimum,
    multiply_add,
    where,
)
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes


class Bands(NamedTuple):
    """The bands by rising marginal value, and working memory in rows of lanes."""

    tops: Array  # by band: its highest marginal value, per kWh stored
    widths: Array
    pieces_below: Indices  # [kind, band]: how many of the step's pieces lie below the band
    changes_kwh: Array  # by number of pieces in use: the change in stored energy in this step
    levels_kwh: Array  # by band: the stored energy
    values: Array  # two rows for each step: the least and the greatest marginal value


@step
def _offer_grid(problem: Problem, plant: ConvexPlant, design: int, t: int, offers: Array) -> Limits:
    """Write the grid's offers under the cap of step `t`, and return the limits of the step."""
    now = merit.limits_at(problem.powers, plant, problem.market, t)
    register = np.uint64(problem.market.register[np.uint64(t)])
    merit.offer_grid(offers, now, load_lanes(problem.caps_kw[register], design))
    return now


@step
def _set_changes(
    problem: Problem,
    plant: ConvexPlant,
    kind: int,
    now: Limits,
    scratch: Scratch,
    bands: Bands,
) -> None:
    """Add up the lengths of the step's pieces, by rising slope."""
    market, lengths = problem.market, scratch.lengths
    change_kwh = merit.set_pieces(plant, market, kind, scratch.offers, now, problem.step_h, lengths)
    merit.set_row(bands.changes_kwh, 0, change_kwh)
    for rank in range(market.pieces.shape[1]):
        change_kwh += merit.row(lengths, market.pieces[kind, rank])
        merit.set_row(bands.changes_kwh, rank + 1, change_kwh)


@step
def _cost_at_no_value(
    problem: Problem, plant: ConvexPlant, t: int, now: Limits, scratch: Scratch, bands: Bands
) -> Lanes:
    """The cost per hour of a step in which stored energy is free and without limit."""
    market, kind = problem.market, merit.kind_at(problem.market, t)
    change_kwh = merit.row(bands.changes_kwh, bands.pieces_below[kind, 0])
    battery_kw, left_kw = supply_convex_plant(problem, plant, scratch, t, now, change_kwh)
    near_kw = plant.battery.ceiling_kwh * (NEAR / problem.step_h)
    cost_per_h = market.unserved_price * where(left_kw > near_kw, left_kw, 0.0)
    cost_per_h = multiply_add(market.wear_price, maximum(battery_kw, 0.0), cost_per_h)
    for rank in range(market.sources.shape[1]):
        power_kw = merit.row(scratch.supplied, market.sources[kind, rank])
        cost_per_h = multiply_add(market.prices[kind, rank], power_kw, cost_per_h)
    return cost_per_h


@step
def _step_batteries(plant: ConvexPlant, kind: int, place: int, bands: Bands) -> Lanes:
    """Take each band's battery through one step. Returns the cost of the energy that they lack.

    The marginal value is above each band that runs empty, and below each band that overflows.
    """
    floor_kwh, ceiling_kwh = plant.battery.floor_kwh, plant.battery.ceiling_kwh
    near_kwh = NEAR * ceiling_kwh
    cost, least_value, greatest_value = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for band in range(len(bands.tops)):
        top, width = bands.tops[band], bands.widths[band]
        change_kwh = merit.row(bands.changes_kwh, bands.pieces_below[kind, np.uint64(band)])
        level_kwh = merit.row(bands.levels_kwh, band) + change_kwh
        raised_kwh = maximum(level_kwh, floor_kwh)
        merit.set_row(bands.levels_kwh, band, minimum(raised_kwh, ceiling_kwh))
        cost = multiply_add(raised_kwh - level_kwh, width, cost)
        least_value = where(level_kwh < floor_kwh - near_kwh, top, least_value)
        greatest_value = where(level_kwh <= ceiling_kwh + near_kwh, top, greatest_value)
    merit.set_row(bands.values, 2 * place, least_value)
    merit.set_row(bands.values, 2 * place + 1, greatest_value)
    return cost


@step
def _least_cost(
    problem: Problem, plant: ConvexPlant, design: int, scratch: Scratch, bands: Bands
) -> Lanes:
    """The forward pass."""
    for band in range(len(bands.tops)):
        merit.set_row(bands.levels_kwh, band, plant.start_kwh)
    cost, steps = broadcast(0.0), len(problem.market.kind)
    for place in range(steps + problem.repeated_steps):
        t = place if place < steps else place - steps
        kind = merit.kind_at(problem.market, t)
        now = _offer_grid(problem, plant, design, t, scratch.offers)
        _set_changes(problem, plant, kind, now, scratch, bands)
        cost += _cost_at_no_value(problem, plant, t, now, scratch, bands) * problem.step_h
        cost += _step_batteries(plant, kind, place, bands)
    return cost


@step
def _price_of_dc_side(
    problem: Problem, plant: ConvexPlant, now: Limits, wanted_kw: Lanes, value: Lanes
) -> Lanes:
    """What it saves per kWh if the DC side may give a little less than `wanted_kw`."""
    inverter, dc_kw = plant.inverter, now.dc_renewables_kw
    wanted_kw -= plant.battery.ceiling_kwh * (NEAR / problem.step_h)
    battery_kw = to_dc(inverter, wanted_kw) - dc_kw
    factor, offset = value_at_bus(plant, problem.market.wear_price, battery_kw, dc_kw)
    price = multiply_add(value, factor, offset)
    price = where(wanted_kw > to_ac(inverter, dc_kw - plant.battery.max_charge_kw), price, 0.0)
    return where(wanted_kw > to_ac(inverter, dc_kw + now.discharge_kw), np.inf, price)


@step
def _saving_per_kwh(
    problem: Problem, plant: ConvexPlant, kind: int, now: Limits, offers: Array, value: Lanes
) -> Lanes:
    """What one more kWh within the cap saves, at this marginal value of stored energy.

    The kWh replaces a more expensive source, or else it relieves the DC side.
    """
    market, wanted_kw = problem.market, now.net_load_kw
    import_price = market.import_price[kind]
    bus_price = broadcast(import_price)
    for rank in range(market.sources.shape[1]):
        source, price = market.sources[kind, rank], market.prices[kind, rank]
        if price > import_price:
            dc_side_price = _price_of_dc_side(problem, plant, now, wanted_kw, value)
            bus_price = maximum(bus_price, minimum(dc_side_price, price))
        if source == merit.ABOVE_CAP:
            break
        if source != merit.EXPORT:
            wanted_kw -= merit.row(offers, source) * now.energised
    return where(merit.row(offers, merit.ABOVE_CAP) > 0.0, bus_price - import_price, 0.0)


@step
def _add_up_savings(
    problem: Problem, plant: ConvexPlant, design: int, offers: Array, bands: Bands, savings: Array
) -> None:
    """The backward pass. The marginal value changes only where a step's limits force it to."""
    market, steps = problem.market, len(problem.market.kind)
    for register in range(len(savings)):
        store_lanes(savings[register], design, broadcast(0.0))
    value = broadcast(0.0)
    for place in range(steps + problem.repeated_steps - 1, -1, -1):
        t = place if place < steps else place - steps
        least_value = merit.row(bands.values, 2 * place)
        value = clip(value, least_value, merit.row(bands.values, 2 * place + 1))
        now = _offer_grid(problem, plant, design, t, offers)
        saving = _saving_per_kwh(problem, plant, merit.kind_at(market, t), now, offers, value)
        so_far = savings[np.uint64(market.register[np.uint64(t)])]
        store_lanes(
            so_far, design, multiply_add(saving, problem.step_h, load_lanes(so_far, design))
        )


@kernel
def price_caps_by_bands(
    problem: Problem, scratch: Scratch, bands: Bands, costs: Array, savings: Array
) -> None:
    """Fill `costs` [design], without demand charges, and `savings` [register, design], per kW."""
    for design in range(0, len(costs), LANES):
        plant = load_lanes(problem.plants, design)
        merit.offer_backups(scratch.offers, problem.ratings_kw, design)
        store_lanes(costs, design, _least_cost(problem, plant, design, scratch, bands))
        _add_up_savings(problem, plant, design, scratch.offers, bands, savings)
