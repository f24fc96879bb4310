"""One pass of a strategy that plans: group the designs by their prices, plan, run and bill."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hybridsize.engine.components.base import Renewable
from hybridsize.engine.declare import Array, Numbers
from hybridsize.engine.plant import Plant
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.strategies.foresight import convex
from hybridsize.engine.strategies.foresight.market import Terms, market_of
from hybridsize.engine.strategies.foresight.planner import Planner
from hybridsize.engine.strategies.foresight.tariff import ConvexTariff
from hybridsize.engine.strategies.standard.metering import bill_in_parts
from hybridsize.engine.strategies.stepped import Pass
from hybridsize.engine.tariffs.meter import Registers
from hybridsize.kernels.foresight.follow import follow_plan
from hybridsize.kernels.foresight.merit import UNLIMITED_KW, ConvexPlant
from hybridsize.kernels.foresight.plan import Problem
from hybridsize.kernels.standard.settings import Rules
from hybridsize.kernels.vectors.lanes import LANES
from hybridsize.kernels.vectors.packs import Rows, padded, put_back, some

_MOST_AT_ONCE = 256  # designs; the search for their caps holds a matrix for each


class Settings(NamedTuple):
    """The keys of a strategy that plans, with one value or one for each design."""

    wear_price: Numbers
    backup_soc: Numbers
    grid_charging: bool
    battery_export: bool


def part_of(run: Pass, rows: Rows) -> Pass:
    """The pass of some of the designs. Its totals are copies."""
    batch_size, batch_rows = run.part_of or (run.designs, np.arange(run.designs))
    plants, totals = some((run.plants, run.totals), rows)
    return Pass(len(rows), run.shared, plants, totals, (batch_size, batch_rows[rows]))


def _convex_plants(run: Pass, rules: Rules, settings: Settings, has_inverter: bool) -> ConvexPlant:
    rules = run.packed(rules)
    grid = rules.grid
    assert grid is not None and rules.dc is not None and rules.inverter is not None
    battery = convex.battery_of(run.plants.battery, run.shared.step_h)
    return ConvexPlant(
        ac=rules.ac,
        dc=rules.dc,
        inverter=rules.inverter,
        battery=battery,
        start_kwh=run.plants.start.battery_kwh,
        reserve_kwh=run.packed(settings.backup_soc) * battery.size_kwh,
        import_limit_kw=np.minimum(grid.import_limit_kw, UNLIMITED_KW),
        export_limit_kw=np.minimum(grid.export_limit_kw, UNLIMITED_KW),
        forms_grid=np.maximum(grid.battery_forms_grid, grid.generators_form_grid),
        has_inverter=has_inverter,
    )


def _groups(
    plant: Plant, run: Pass, plants: ConvexPlant, settings: Settings
) -> Iterator[tuple[Terms, Rows]]:
    """The designs that share their slopes, in groups of at most `_MOST_AT_ONCE`."""
    price_factor = plant.grid.price_factor if plant.grid else 1.0
    keeps_reserve = np.where(settings.backup_soc > 0, 1.0, 0.0)
    single_terms = (
        *convex.path_factors(plants.battery, plants.inverter),
        plants.battery.discharge_efficiency,
        *run.packed((settings.wear_price, price_factor, keeps_reserve)),
    )
    backup_prices = run.packed(tuple(map(convex.price_per_kwh, plant.backups)))
    table = np.column_stack([*single_terms, *backup_prices])[: run.designs]
    has_dc_renewables = any(map(plant.is_on_dc, plant.of_kind(Renewable).values()))
    flags = settings.grid_charging, settings.battery_export, has_dc_renewables
    distinct, group = np.unique(table, axis=0, return_inverse=True)

    # With no designs the kernels are still called, so that they compile before a search is timed.
    for number, values in enumerate(distinct.tolist() or [[1.0] * table.shape[1]]):
        singles, prices = values[: len(single_terms)], tuple(values[len(single_terms) :])
        terms = Terms._make((*singles, prices, *flags))
        members = np.flatnonzero(group.ravel() == number)
        for first in range(0, max(len(members), 1), _MOST_AT_ONCE):
            yield terms, members[first : first + _MOST_AT_ONCE]


def run_plans(
    plant: Plant,
    prepared: Prepared,
    run: Pass,
    rules: Rules,
    settings: Settings,
    planner_for: Callable[[Problem, Terms], Planner],
) -> None:
    """Fill `run.totals`, whose own totals are `WholePlantTotals`."""
    tariff: ConvexTariff = prepared.data.tariff
    plants = _convex_plants(run, rules, settings, plant.inverter is not None)
    ratings_kw = run.packed(tuple(map(convex.rating_kw, plant.backups)))
    for terms, rows in _groups(plant, run, plants, settings):
        columns = padded(len(rows))
        problem = Problem(
            powers=run.shared.powers,
            step_h=run.shared.step_h,
            market=market_of(tariff, terms),
            plants=some(plants, rows),
            ratings_kw=np.array(some(ratings_kw, rows)).reshape(len(ratings_kw), columns),
            caps_kw=np.full((tariff.peaks.members.shape[1], columns), UNLIMITED_KW),
            repeated_steps=0,
        )
        part = part_of(run, rows)
        _follow(prepared, part, part.packed(rules), planner_for(problem, terms))
        put_back(run.totals, part.totals, rows)


def _follow(prepared: Prepared, run: Pass, rules: Rules, planner: Planner) -> None:
    totals = run.totals._replace(own=run.totals.own.bus)
    true_plant = run.shared, run.plants, rules, prepared.data.tariff.series

    def run_designs(registers: Array, first: int, last: int) -> None:
        for design in range(first, max(last, 1), LANES):
            planned = planner.plan_for(design)
            follow_plan(*true_plant, *planned, totals, design, registers, design - first)

    if prepared.meter is None:
        unread_registers = np.zeros((1, len(Registers._fields), padded(run.designs)))
        run_designs(unread_registers, 0, run.designs)
    else:
        bill_in_parts(prepared.meter, run.designs, run_designs, run.totals.own.bill)
