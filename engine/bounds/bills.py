"""The least that a box's designs could pay a grid, before its price factor."""

from typing import Any

import numpy as np

from hybridsize.engine.bounds.extremes import Box
from hybridsize.engine.components.base import Renewable
from hybridsize.engine.declare import HOURS_PER_YEAR, Array, Numbers, Results
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.tariffs.bill import yearly_bill
from hybridsize.engine.tariffs.meter import Meter, Registers
from hybridsize.engine.tariffs.rates import MONTHS
from hybridsize.kernels.bounds import mains
from hybridsize.kernels.bounds.extremes import Span
from hybridsize.kernels.bounds.mains import Link, Schedule
from hybridsize.kernels.vectors.packs import padded

_NO_LIMIT_KW = 1e30
_METERED = ("pv", "wind", "battery", "inverter", "generator", "grid")
_LEAP = 1.01  # a year's hours may differ by this much from its share of the series


def link_of(box: Box) -> Link | None:
    dispatch: Any = box.low.dispatch
    if box.low.plant.grid is None:
        return None

    def ends(plant: Plant) -> tuple[Numbers, ...]:
        grid, battery, inverter = plant.grid, plant.battery, plant.inverter
        assert grid is not None
        size = battery.size if battery else 0.0
        soc = 0.0 if dispatch.backup_soc is None else dispatch.backup_soc
        backup_kwh = np.maximum(soc - battery.soc_min, 0) * size if battery else 0.0
        least_size = np.minimum(size, inverter.size) if inverter else size
        return np.minimum(grid.size, _NO_LIMIT_KW), grid.most_export_kw, backup_kwh, least_size

    prices = (dispatch.discharge_above_price, dispatch.charge_below_price)
    shave_kw = dispatch.shave_above_kw
    waits = shave_kw is not None and all(price is None for price in prices)
    rules = [(np.inf if waits else -np.inf) if price is None else price for price in prices]
    spans = map(Span, ends(box.low.plant), ends(box.high.plant))
    return Link._make([*spans, *rules, np.inf if shave_kw is None else shave_kw])


def schedule_of(meter: Meter, boxes: int) -> Schedule:
    register = np.repeat(meter.run_registers, np.diff(meter.run_ends, prepend=0))
    sums = np.zeros((len(meter.registers), len(mains.ROWS), padded(boxes)))
    prices = meter.import_price, meter.export_price
    return Schedule(*prices, meter.available, meter.may_export, register, sums)


def _deepest_discount(meter: Meter) -> float:
    """The most by which a higher tier of energy is cheaper than the first."""
    return max(tiers.prices[0] - min(tiers.prices) for tiers in meter.tariff.energy.used)


def _least_price(meter: Meter) -> float:
    first = float(meter.import_price.min())
    if meter.net_metering:
        rates, adjustments = meter.tariff.energy, meter.tariff.adjustments
        first = min(first, min(tiers.prices[0] for tiers in rates.used) + min(adjustments))
    return first - _deepest_discount(meter)


def _demand_never_pays(meter: Meter) -> bool:
    used = (*meter.tariff.flat_demand.used, *meter.tariff.demand.used)
    return all(min(tiers.prices) >= 0 for tiers in used)


def metered(meter: Meter, sums: Array) -> tuple[Results, Results]:
    """The least of the grid's results and the most, from the interval kernel's sums.

    They are billed as they are wherever more import never costs less, nor more export more.
    """
    rows = mains.LEAST_IMPORT, mains.MOST_EXPORT, mains.LEAST_COST, mains.MOST_REVENUE
    registers = Registers._make(sums[:, row] for row in (*rows, mains.LEAST_PEAK))
    least: Results = dict(yearly_bill(meter, meter.usage(registers))._asdict())
    hours, rates = meter.timeline.yearly_h, meter.tariff.energy
    most = {name: least.pop(name) for name in ("export_kwh", "export_revenue")}
    most["import_kwh"] = sums[:, mains.MOST_IMPORT].sum(axis=0) * hours
    least["fixed_cost"] = MONTHS * meter.tariff.fixed_per_month  # a minimum only adds to it

    alike = len(rates.used) == 1 and not rates.used[0].per_kw
    rising = _least_price(meter) >= 0 and (alike or not rates.is_tiered)
    if meter.net_metering and not (rising and meter.export_price.min() >= 0):
        least["energy_cost"], most["export_revenue"] = -np.inf, np.inf
    elif rates.is_tiered and not rising:
        first_tier_cost = registers.cost.sum(axis=0) * hours
        least["energy_cost"] = first_tier_cost - _deepest_discount(meter) * most["import_kwh"]
    if not _demand_never_pays(meter):
        least["demand_cost"] = -np.inf
    return least, most


def unmetered(box: Box, inputs: Inputs, meter: Meter) -> Numbers:
    """Under any control: a plant that never sells dearer than it buys earns on its own energy."""
    plant, timeline = box.high.plant, inputs.timeline
    sold_at = max(float(meter.export_price.max()), 0.0)
    known = all(part.type in _METERED for part in plant.components.values())
    if not (
        _least_price(meter) >= sold_at and _demand_never_pays(meter) and (known or not sold_at)
    ):
        return -np.inf
    sources = plant.of_kind(Renewable).items()
    mean_kw = sum(part.size * inputs.means[name] for name, part in sources)
    own_kwh = HOURS_PER_YEAR * (mean_kw + sum(unit.size for unit in plant.backups))
    own_kwh = own_kwh + (plant.battery.size * timeline.per_year if plant.battery else 0.0)
    if box.high.ageing_keys:  # one year of several could hold all of that
        own_kwh = own_kwh * _LEAP * max(timeline.span_h / HOURS_PER_YEAR, 1)
    return MONTHS * meter.tariff.fixed_per_month - sold_at * own_kwh
