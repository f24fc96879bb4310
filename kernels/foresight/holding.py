"""Caps on import for a controller that knows only the past.

The caps of a month are the cheapest ones that the battery could have held through the recent days,
under that month's demand prices. No cap is lower than the peak that the month already has.

A "slot" is one demand period of one billing month. Its number is month · periods + period.
"""

from typing import NamedTuple

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes, Mask, Pair
from hybridsize.kernels.components.inverter import to_dc, within_rating
from hybridsize.kernels.foresight import merit
from hybridsize.kernels.foresight.merit import UNLIMITED_KW, ConvexPlant, Indices, Limits
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import any_of, broadcast, clip, maximum, minimum, where

_HALVINGS = 9  # of the interval in which the least cap lies
_RATIO_STRIDES = 3  # each is half as long as the last
_ROUNDING = 1e-9  # of the highest net load


class DemandPrices(NamedTuple):
    flat: Array  # by month, per kW of the month's peak
    by_period: Array  # [month, period], per kW of the period's peak
    weekly_periods: Indices  # [month, step of the week]: the demand period at that time


class Caps(NamedTuple):
    """Working memory, in rows of lanes."""

    caps_kw: Array  # by slot
    peaks_kw: Array  # by slot: the highest import so far
    ratios: Array  # by period: its cap as a share of the month's level
    # By step of the recent days:
    net_load_kw: Array
    dc_renewables_kw: Array
    import_kw: Array
    week_steps: Indices  # one number for each of those steps: its step of the week


@step
def holding_change(plant: ConvexPlant, left_kw: Lanes, dc_kw: Lanes, step_h: float) -> Pair:
    """The change in stored energy if the DC side covers `left_kw`, or stores it if it is negative.

    Also returns the power that the inverter or the battery is too small to give.
    """
    battery = plant.battery
    carried_kw, wanted_kw = left_kw, left_kw
    if plant.has_inverter:
        carried_kw = within_rating(plant.inverter, left_kw)
        wanted_kw = to_dc(plant.inverter, carried_kw) - dc_kw
    battery_kw = clip(wanted_kw, -battery.max_charge_kw, battery.max_discharge_kw)
    if_discharging_kwh = battery_kw * (-step_h / battery.discharge_efficiency)
    if_charging_kwh = battery_kw * (-step_h * battery.charge_efficiency)
    lacking_kw = maximum(left_kw - carried_kw, wanted_kw - battery_kw)
    return minimum(if_discharging_kwh, if_charging_kwh), lacking_kw


@step
def remember_step(caps: Caps, place: int, now: Limits) -> None:
    """Keep one step of the recent days."""
    merit.set_row(caps.net_load_kw, place, now.net_load_kw)
    merit.set_row(caps.dc_renewables_kw, place, now.dc_renewables_kw)
    merit.set_row(caps.import_kw, place, now.import_kw)


@step
def _set_caps(prices: DemandPrices, month: int, caps: Caps, level_kw: Lanes) -> Lanes:
    """Set the month's caps from a level and the periods' ratios. Returns their demand charge."""
    periods = prices.by_period.shape[1]
    month_cap_kw = level_kw
    for period in range(periods):
        month_cap_kw = maximum(month_cap_kw, merit.row(caps.peaks_kw, month * periods + period))
    charge = prices.flat[month] * month_cap_kw
    for period in range(periods):
        slot, price = month * periods + period, prices.by_period[month, period]
        cap_kw = month_cap_kw if prices.flat[month] > 0.0 else broadcast(UNLIMITED_KW)
        if price > 0.0:
            own_level_kw = level_kw * merit.row(caps.ratios, period)
            cap_kw = maximum(own_level_kw, merit.row(caps.peaks_kw, slot))
            charge += price * cap_kw
        merit.set_row(caps.caps_kw, slot, cap_kw)
    return charge


@step
def _could_hold(
    plant: ConvexPlant, prices: DemandPrices, month: int, caps: Caps, step_h: float, near: Lanes
) -> Mask:
    """Whether a battery that charges whenever the caps allow would have held the month's caps."""
    first_slot, weekly_periods = month * prices.by_period.shape[1], prices.weekly_periods[month]
    ceiling_kwh = plant.battery.ceiling_kwh
    stored_kwh, lowest_kwh = ceiling_kwh, ceiling_kwh
    gain_kwh, most_lacking_kw = broadcast(0.0), broadcast(0.0)
    for place in range(len(caps.week_steps)):
        cap_kw = merit.row(
            caps.caps_kw, first_slot + weekly_periods[np.uint64(caps.week_steps[place])]
        )
        import_kw = merit.row(caps.import_kw, place)
        left_kw = merit.row(caps.net_load_kw, place) - minimum(cap_kw, import_kw)
        dc_kw = merit.row(caps.dc_renewables_kw, place)
        change_kwh, lacking_kw = holding_change(plant, left_kw, dc_kw, step_h)
        stored_kwh = minimum(stored_kwh + change_kwh, ceiling_kwh)
        lowest_kwh = minimum(lowest_kwh, stored_kwh)
        gain_kwh += change_kwh
        most_lacking_kw = maximum(most_lacking_kw, lacking_kw)
    # A large battery must not hold a cap by running down from full.
    has_energy = (lowest_kwh >= plant.battery.floor_kwh - near) & (gain_kwh >= -near)
    return has_energy & (most_lacking_kw <= near)


@step
def _least_level(
    plant: ConvexPlant, prices: DemandPrices, month: int, caps: Caps, step_h: float, top_kw: Lanes
) -> Pair:
    """The least level that holds with the present ratios, and its charge, which may be infinite."""
    low_kw, high_kw = broadcast(0.0), top_kw
    charge = broadcast(np.inf)
    for _ in range(_HALVINGS):
        level_kw = 0.5 * (low_kw + high_kw)
        tried_charge = _set_caps(prices, month, caps, level_kw)
        holds = _could_hold(plant, prices, month, caps, step_h, _ROUNDING * top_kw)
        low_kw, high_kw = where(holds, low_kw, level_kw), where(holds, level_kw, high_kw)
        charge = where(holds, tried_charge, charge)
    return high_kw, charge


@step
def choose_caps(
    plant: ConvexPlant, prices: DemandPrices, month: int, caps: Caps, step_h: float
) -> None:
    """Set the caps of one month.

    All periods start at one level. Then each period with a price tries a lower share of that level,
    which may need a higher level, and keeps the share if the demand charge falls.
    """
    periods = prices.by_period.shape[1]
    highest_kw = broadcast(0.0)
    for place in range(len(caps.week_steps)):
        highest_kw = maximum(highest_kw, merit.row(caps.net_load_kw, place))
    for period in range(periods):
        merit.set_row(caps.ratios, period, broadcast(1.0))

    level_kw, charge = highest_kw, broadcast(np.inf)
    tries = 2 * _RATIO_STRIDES * periods
    for attempt in range(-1, tries):  # the attempt -1 changes no ratio
        period = max(attempt, 0) // 2 % periods
        ratio = merit.row(caps.ratios, period)
        tried_ratio = ratio
        if attempt >= 0:
            stride = 0.5 ** (1 + attempt // (2 * periods))
            tried_ratio = clip(ratio + (stride if attempt % 2 else -stride), 0.0, 1.0)
            if prices.by_period[month, period] <= 0.0 or not any_of(
                (tried_ratio < ratio) | (tried_ratio > ratio)
            ):
                continue
        merit.set_row(caps.ratios, period, tried_ratio)
        tried_kw, tried_charge = _least_level(plant, prices, month, caps, step_h, 2.0 * highest_kw)
        is_cheaper = tried_charge < charge
        merit.set_row(caps.ratios, period, where(is_cheaper, tried_ratio, ratio))
        level_kw, charge = where(is_cheaper, tried_kw, level_kw), minimum(tried_charge, charge)
    _set_caps(prices, month, caps, level_kw)
