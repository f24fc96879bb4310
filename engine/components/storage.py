"""Batteries, and the keys that they share with supercapacitors."""

import functools
from collections.abc import Collection, Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from hybridsize.engine import names
from hybridsize.engine.components.backup import FLEET
from hybridsize.engine.components.base import COMPONENTS, Converted, life_key, unit_price_key
from hybridsize.engine.components.cycle_life import CycleLife
from hybridsize.engine.components.sized import size_key
from hybridsize.engine.declare import (
    FRACTION,
    Numbers,
    Results,
    Unread,
    design_key,
    key,
    price_key,
    ratio,
)
from hybridsize.engine.series.model import Timeline
from hybridsize.kernels.components import lead_acid, storage

_RATE_KEYS = ("max_charge_per_h", "max_discharge_per_h")
_rate_key = functools.partial(design_key, unit="1/h", default=None, gt=0)


class Storage(Converted):
    """A component sized in kWh, with a state of charge."""

    size_unit = "kwh"

    size_kwh: float | None = size_key("Capacity from SOC 0 to 1", "kWh")
    unit_kwh: float | None = design_key("Capacity of one unit", "kWh", None, gt=0)
    soc_min: float = design_key("Lowest state of charge", FRACTION, 0.0)
    soc_max: float = design_key("Highest state of charge", FRACTION, 1.0)
    soc_initial: Annotated[float, Field(ge=0, le=1)] | Literal["periodic"] | None = key(
        "SOC at the start, or `periodic` for the SOC at which the series also ends. "
        "By default `soc_max`, or `periodic` for a series under a year",
        "1",
        None,
        role="design",
    )
    max_charge_per_h: float | None = _rate_key("Largest charging power at the bus, per kWh of size")
    max_discharge_per_h: float | None = _rate_key(
        "Largest discharging power at the bus, per kWh of size"
    )
    price_per_kwh: float | None = unit_price_key("Purchase price", "kWh")
    price_per_kw: float | None = price_key(
        "Price of the power electronics, per kW of the power rating", "{currency}/kW", None
    )
    om_per_kwh_year: float = price_key("O&M cost", "{currency}/kWh/year", needs="discounted")
    life_cycles: float | None = life_key("Life in equivalent full cycles", "1")

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if np.any(self.soc_min >= self.soc_max):
            yield (
                f"soc_min reaches {np.max(self.soc_min):g} and soc_max {np.min(self.soc_max):g}, "
                "which leaves no window. Keep soc_min under soc_max."
            )
        elif not isinstance(self.soc_initial, str | None) and np.any(
            (self.soc_initial < self.soc_min) | (self.soc_initial > self.soc_max)
        ):
            yield "soc_initial lies outside soc_min to soc_max. Move it into that window."
        if self.price_per_kw is not None and not self.has_rating:
            keys = "size_kw or " if "size_kw" in type(self).model_fields else ""
            yield f"price_per_kw needs a rated power. Add {keys}max_discharge_per_h."

    @property
    def has_rating(self) -> bool:
        """Whether the discharging power has a limit."""
        return self.max_discharge_per_h is not None

    def capital(self, totals: Results) -> Numbers:
        if self.price_per_kw is None or self.max_discharge_per_h is None:
            return super().capital(totals)
        per_kwh = self.price_per_kw * self.max_discharge_per_h
        return super().capital(totals) + per_kwh * totals[names.SIZE_KWH]

    def lives(self, totals: Results) -> Iterator[Numbers]:
        yield from super().lives(totals)
        yield from self.cycle_lives(totals)

    def cycle_lives(self, totals: Results) -> Iterator[Numbers]:
        if self.life_cycles is not None:
            yield ratio(self.life_cycles, totals[names.CYCLES], np.inf)

    def is_periodic(self, timeline: Timeline) -> bool:
        if self.soc_initial is None:
            return timeline.under_a_year
        return isinstance(self.soc_initial, str)

    def initial(self) -> Numbers:
        """The stored kWh at the start of the first pass."""
        soc = self.soc_max if isinstance(self.soc_initial, str | None) else self.soc_initial
        return soc * self.size

    def for_kernel(self) -> storage.StorageModel:
        """The parameters as a kernel takes them."""
        raise NotImplementedError

    def drawdown_per_year_kwh(self, totals: Results) -> Numbers:
        """The yearly energy that comes from the starting charge, by the balance of the totals.

        It is negative if the storage ends higher than it starts.
        """
        model = self.for_kernel()
        discharged_kwh = totals[names.ENERGY_KWH]
        charged_kwh = 2 * totals[names.CYCLES] * totals[names.SIZE_KWH] - discharged_kwh
        round_trip = model.charge_efficiency * model.discharge_efficiency
        return discharged_kwh - charged_kwh * round_trip

    def self_discharge(self, step_h: float) -> storage.SelfDischarge | None:
        """The loss of stored energy in each step, if there is any."""
        return None

    def depths_kwh(self) -> tuple[Numbers, ...]:
        """The widths of the rainflow windows that its wear needs."""
        return ()

    def _rated_kw(self, rate_per_h: float | None) -> Numbers:
        return np.inf if rate_per_h is None else rate_per_h * self.size

    def _limits(self) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
        """The size, the floor and the ceiling in kWh, and the two power limits in kW."""
        size = self.size
        charge_kw = self._rated_kw(self.max_charge_per_h)
        discharge_kw = self._rated_kw(self.max_discharge_per_h)
        return size, self.soc_min * size, self.soc_max * size, charge_kw, discharge_kw

    def totals(
        self, sums: storage.BatteryTotals, initial_kwh: Numbers, timeline: Timeline
    ) -> Results:
        """The results for a year. A cycle is the size once in and once out, measured at the bus."""
        discharged_kwh = np.maximum(sums.throughput + sums.net_output, 0) * (timeline.yearly_h / 2)
        cycled_kwh = sums.throughput * (timeline.yearly_h / 2)
        return {
            names.ENERGY_KWH: discharged_kwh,
            names.PEAK_KW: sums.peak_kw,
            names.CYCLES: ratio(cycled_kwh, self.size, 0.0),
            names.DRAWDOWN_KWH: initial_kwh - sums.stored_kwh,
        }


class Electrochemical(Storage):
    """What batteries have, and supercapacitors do not."""

    size_kw: float | None = size_key(
        "Power rating at the bus, for charging and discharging. It replaces `max_charge_per_h` and "
        "`max_discharge_per_h`",
        "kW",
    )
    self_discharge_per_day: float | None = design_key(
        "Share of the energy above `soc_min` that is lost in a day",
        FRACTION,
        None,
        needs=FLEET,
        lt=1,
    )
    cycle_life: CycleLife | None = key("Life by depth of cycle, instead of `life_cycles`", "", None)
    end_of_life_capacity: float | None = design_key(
        "Share of the capacity that is left at the end of the battery's life. With this key, "
        "every year is simulated",
        FRACTION,
        None,
        needs="discounted",
        gt=0,
    )

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield from super().unread(present)
        if self.cycle_life is not None:
            yield "life_cycles", "cycle_life replaces it"

    def cycle_lives(self, totals: Results) -> Iterator[Numbers]:
        if self.cycle_life is None:
            yield from super().cycle_lives(totals)

    @property
    def has_rating(self) -> bool:
        return self.size_kw is not None or super().has_rating

    def _rated_kw(self, rate_per_h: float | None) -> Numbers:
        return super()._rated_kw(rate_per_h) if self.size_kw is None else self.size_kw

    def capital(self, totals: Results) -> Numbers:
        if self.size_kw is None or self.price_per_kw is None:
            return super().capital(totals)
        is_bought = totals[names.SIZE_KWH] > 0  # without capacity there is no battery
        return Converted.capital(self, totals) + self.price_per_kw * self.size_kw * is_bought

    def self_discharge(self, step_h: float) -> storage.SelfDischarge | None:
        if self.self_discharge_per_day is None:
            return None
        return storage.SelfDischarge((1 - self.self_discharge_per_day) ** (step_h / 24))

    def faded(self, capacity_share: Numbers) -> Self:
        """This battery with a share of its capacity. Its power limits stay those of the new one."""
        changes: dict[str, Numbers | None] = {"count": None, "size_kwh": self.size * capacity_share}
        for name in _RATE_KEYS:
            if (rate := getattr(self, name)) is not None:
                changes[name] = rate / capacity_share
        return self.model_copy(update=changes)

    def depths_kwh(self) -> tuple[Numbers, ...]:
        return self.cycle_life.widths_kwh(self.size) if self.cycle_life else ()

    def totals(
        self, sums: storage.BatteryTotals, initial_kwh: Numbers, timeline: Timeline
    ) -> Results:
        totals = super().totals(sums, initial_kwh, timeline)
        if self.has_rating:
            totals[names.SIZE_KW] = self._rated_kw(self.max_discharge_per_h)
        if self.cycle_life is not None and isinstance(sums, storage.RainflowTotals):
            totals[names.WEAR] = self.cycle_life.wear(sums.cycles, self.size) * timeline.per_year
        return totals


class EnergyStorage(Storage):
    """Storage with constant efficiencies."""

    charge_efficiency: float = design_key(
        "Charging efficiency: the share of the input energy that is stored", FRACTION, 1.0, gt=0
    )
    discharge_efficiency: float = design_key(
        "Discharging efficiency: the share of the energy taken from storage that is delivered",
        FRACTION,
        1.0,
        gt=0,
    )

    def for_kernel(self) -> storage.BatteryModel:
        efficiencies = (self.charge_efficiency, self.discharge_efficiency)
        charging, discharging = (own * self.converter_efficiency for own in efficiencies)
        return storage.BatteryModel(*self._limits(), charging, discharging)


@COMPONENTS.register("battery")
class Battery(Electrochemical, EnergyStorage):
    """A battery with constant efficiencies, rate limits and an SOC window, as in Microgrids.py.

    Charging at P kW for h hours stores P · h · `charge_efficiency` kWh. Discharging at P kW takes
    P · h / `discharge_efficiency` kWh.
    """


@COMPONENTS.register("lead_acid")
class LeadAcid(Electrochemical):
    """Blocks of 104 Ah at 13 V: a source behind a resistance, both dependent on the SOC.

    The model is that of Feroldi 2015 (eq. 2, 3 and 18), on ADVISOR 2003's tables.
    """

    unit_kwh: float | None = design_key(
        "Capacity of one unit; by default one block", "kWh", lead_acid.BLOCK_KWH, gt=0
    )
    coulombic_efficiency: float = design_key(
        "Share of the charging current that is stored", FRACTION, 0.975, gt=0
    )

    def for_kernel(self) -> lead_acid.LeadAcidModel:
        converter = self.converter_efficiency
        return lead_acid.LeadAcidModel(
            *self._limits(), converter, converter, self.coulombic_efficiency
        )
