"""A connection to a utility's grid."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import field_validator

from hybridsize.engine.common.durations import Duration, seconds
from hybridsize.engine.components.base import COMPONENTS, Component
from hybridsize.engine.components.sized import size_key
from hybridsize.engine.declare import Numbers, Results, Unread, key, price_key
from hybridsize.engine.economics.costs import CostItem
from hybridsize.engine.errors import InputError, at
from hybridsize.engine.names import Quantity
from hybridsize.engine.series.inputs import Inputs
from hybridsize.engine.series.reading import zone_of
from hybridsize.engine.series.source import SeriesCache
from hybridsize.engine.tariffs.bill import yearly_bill
from hybridsize.engine.tariffs.clock import Zone
from hybridsize.engine.tariffs.connection import meter_for
from hybridsize.engine.tariffs.contract import Contract
from hybridsize.engine.tariffs.holidays import HolidayText, parse_holiday
from hybridsize.engine.tariffs.keys import (
    DemandPeriod,
    DemandPrice,
    Price,
    SeriesPrice,
    period_problems,
    rates_of,
    validate_demand_price,
    validate_price,
)
from hybridsize.engine.tariffs.meter import Meter, Registers
from hybridsize.engine.tariffs.rates import Tariff
from hybridsize.engine.tariffs.record import record_in
from hybridsize.engine.tariffs.urdb import tariff_of

IMPORT_KWH, EXPORT_KWH, BILL = "import_kwh", "export_kwh", "bill"
ENERGY_COST, DEMAND_COST, FIXED_COST = "energy_cost", "demand_cost", "fixed_cost"
EXPORT_REVENUE = "export_revenue"

_MONEY = "{currency}/year"
_MONTH_DEMAND, _PERIOD_DEMAND = "demand_price_per_kw_month", "period_demand_price_per_kw_month"
_INSTEAD_OF_A_RECORD = ("import_price", _MONTH_DEMAND, _PERIOD_DEMAND, "fixed_price_per_month")
_FORMS = "a number, a table that names a `series`, or a list of periods"


def _series_or_none(price: Price | None) -> SeriesPrice | None:
    return price if isinstance(price, SeriesPrice) else None


@COMPONENTS.register("grid")
class GridConnection(Component):
    """Buys and sells energy on the AC bus, while `series.grid_available` is not 0.

    Its tariff is a record of the OpenEI Utility Rate Database, or is given by keys. The bill is the
    sum of the charges for energy (per kWh), for demand (per kW and month) and for the connection
    (per month), less the revenue from exports. It follows NREL's System Advisor Model. The grid
    takes exports only with an export price or with net metering.
    """

    size_unit = "kw"
    needs_price = False
    results = {
        "{name}_import_limit_kw": Quantity("kW", "import limit of {name}; infinite if none", "max"),
        "{name}_import_kwh": Quantity("kWh/year", "energy bought from {name}"),
        "{name}_export_kwh": Quantity("kWh/year", "energy sent to {name}"),
        "{name}_peak_kw": Quantity(
            "kW", "greatest import from {name} in one step or demand window", "max"
        ),
        "{name}_energy_cost": Quantity(_MONEY, "energy charges of {name}"),
        "{name}_demand_cost": Quantity(_MONEY, "demand charges of {name}"),
        "{name}_fixed_cost": Quantity(_MONEY, "fixed and minimum charges of {name}"),
        "{name}_export_revenue": Quantity(_MONEY, "what {name} pays for exports"),
        "{name}_bill": Quantity(
            _MONEY, "bill of {name}: charges minus export revenue, multiplied by `price_factor`"
        ),
    }

    import_limit_kw: float | None = size_key("Greatest import; unlimited if omitted", "kW")
    export_limit_kw: float | None = size_key("Greatest export; unlimited if omitted", "kW")
    price_per_kw: float | None = price_key(
        "Price of the connection, per kW of the import limit", "{currency}/kW", None
    )
    carbon_kg_per_kwh: float = price_key("Carbon dioxide of the energy bought", "kg/kWh")
    tariff: str | None = key(
        "Path of a Utility Rate Database record, in JSON", "", None, min_length=1
    )
    ignore: list[str] = key("Fields of the record to leave out of the bill", "", [])
    import_price: Price | None = key(
        f"Without a record, the price of energy bought: {_FORMS}", "{currency}/kWh", None
    )
    export_price: Price | None = key(
        f"The price of energy exported, which replaces a record's sell rates: {_FORMS}",
        "{currency}/kWh",
        None,
    )
    demand_price_per_kw_month: DemandPrice | None = key(
        "Without a record, the price of each month's peak: a number, or a list of periods that "
        "name only `months`",
        "{currency}/kW/month",
        None,
    )
    period_demand_price_per_kw_month: list[DemandPeriod] | None = key(
        "Without a record: a list of periods, each with the price of its own peak in each month. "
        "These charges are added to the charge on the month's peak",
        "{currency}/kW/month",
        None,
    )
    demand_window: Duration | None = key(
        "The time over which the utility averages the import to find a peak, such as `15min`. By "
        "default that of the record, or else one step",
        "",
        None,
    )
    fixed_price_per_month: float | None = key(
        "Without a record, the fixed charge", "{currency}/month", None, ge=0
    )
    metering: Literal["net_billing", "net_metering"] = key(
        "`net_billing` sells each step's export. `net_metering` makes it a credit against imports",
        "",
        "net_billing",
    )
    true_up_month: int = key(
        "Under net metering: the month at whose end the remaining credit is sold, 1 for January",
        "",
        12,
        ge=1,
        le=12,
    )
    holidays: list[HolidayText] = key(
        'Days that are billed as weekends: `"12-25"` in every year, or `"2024-11-28"` once', "", []
    )
    timezone: str | None = key(
        "Time zone of the tariff's hours, such as `America/New_York`; by default the load's",
        "",
        None,
    )
    price_factor: float = price_key("Multiplies the bill", "1", 1.0)

    _price_form = field_validator("import_price", "export_price", mode="before")(validate_price)
    _demand_form = field_validator(_MONTH_DEMAND, mode="before")(validate_demand_price)

    @property
    def size_name(self) -> str:
        return "import_limit_kw"

    @property
    def size(self) -> Numbers:
        return np.inf if self.import_limit_kw is None else self.import_limit_kw

    @property
    def is_bought(self) -> bool:
        return bool(self.price_curve or self.price_per_kw is not None or np.any(self.fixed_price))

    @property
    def most_export_kw(self) -> Numbers:
        """The export limit, in the steps where `Meter.may_export` is 1."""
        return np.inf if self.export_limit_kw is None else self.export_limit_kw

    @property
    def series_prices(self) -> list[SeriesPrice]:
        return [
            price
            for price in (self.import_price, self.export_price)
            if isinstance(price, SeriesPrice)
        ]

    @property
    def price_series(self) -> list[str]:
        return [price.series for price in self.series_prices]

    def problems(self) -> Iterator[str]:
        yield from self._record_problems()
        yield from self._energy_price_problems()
        yield from self._demand_price_problems()
        yield from self._connection_price_problems()
        try:
            zone_of(self.timezone)
        except InputError as error:
            yield from error.problems

    def _record_problems(self) -> Iterator[str]:
        if self.tariff is None:
            if self.import_price is None:
                yield 'import_price is missing. Add it, or name a record: tariff = "file.json".'
            return
        for name in _INSTEAD_OF_A_RECORD:
            if getattr(self, name) is not None:
                yield f"{name} and tariff are both given. Remove one, or set it to none."

    def _energy_price_problems(self) -> Iterator[str]:
        if isinstance(self.import_price, list):
            yield from period_problems("import_price", self.import_price, covers_all=True)
        if isinstance(self.export_price, list):
            yield from period_problems("export_price", self.export_price, covers_all=True)
            if any(period.tiers for period in self.export_price):
                yield "export_price has tiers, but only imports are billed in tiers. Remove them."
        if self.metering == "net_metering" and isinstance(self.import_price, SeriesPrice):
            yield (
                "metering is net_metering, which nets energy by period, but import_price is a "
                "series. Use net_billing, with that series as export_price too."
            )

    def _demand_price_problems(self) -> Iterator[str]:
        by_month, by_period = self.demand_price_per_kw_month, self.period_demand_price_per_kw_month
        if by_period is not None:
            yield from period_problems(_PERIOD_DEMAND, by_period, covers_all=False)
        if not isinstance(by_month, list):
            if by_month is not None and by_month < 0:
                yield f"{_MONTH_DEMAND} is {by_month:g}, but it must be at least 0."
        elif any(season.hours is not None or season.days != "all" for season in by_month):
            yield (
                f"{_MONTH_DEMAND} prices the peak of the whole month, so it cannot have hours or "
                f"days. Move those periods to {_PERIOD_DEMAND}."
            )
        else:
            yield from period_problems(_MONTH_DEMAND, by_month, covers_all=True)

    def _connection_price_problems(self) -> Iterator[str]:
        given = [
            name for name in ("price_per_kw", "price_curve") if getattr(self, name) is not None
        ]
        if given and self.import_limit_kw is None:
            yield f"{given[0]} prices the import limit, but there is none. Add import_limit_kw."
        elif len(given) > 1:
            yield "price_per_kw and price_curve are both given. Remove one."

    def plant_problems(self, present: Collection[str]) -> Iterator[str]:
        for name in self.price_series:
            if f"series.{name}" not in present:
                yield f"takes a price from series.{name}, which is missing. Add it to [series]."
        if "periods" in present:
            yield "is billed by whole months, which [periods] leaves out. Remove [periods]."

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield "count", "a grid has no units"
        if self.tariff is None:
            yield "ignore", "there is no tariff record"
        if self.metering != "net_metering":
            yield "true_up_month", None

    def read_tariff(self, series_cache: SeriesCache) -> Tariff:
        """Return the tariff of the record or of the keys. Price series are not part of it."""
        if self.tariff is None:
            tariff = Tariff(
                energy=rates_of(self.import_price),
                flat_demand=rates_of(self.demand_price_per_kw_month),
                demand=rates_of(self.period_demand_price_per_kw_month),
                fixed_per_month=self.fixed_price_per_month or 0.0,
            )
        else:
            with at(f"components.{self.name}.tariff"):
                record = record_in(series_cache, self.tariff)
                with at(Path(self.tariff).name):
                    tariff = tariff_of(record, self.ignore, sells=self.export_price is None)
        if self.export_price is not None:
            tariff = replace(tariff, sell=rates_of(self.export_price))
        if self.demand_window is not None:
            tariff = replace(tariff, window_s=seconds(self.demand_window))
        return tariff

    def zone(self, inputs: Inputs) -> Zone:
        """Return the time zone of the tariff's hours: this grid's, or else the load's named zone.

        A load's fixed offset from UTC does not count. It says only how the load was logged.
        """
        return zone_of(self.timezone or inputs.calendar_series.zone or None)

    def meter(self, inputs: Inputs) -> Meter:
        """Lay the tariff on the study's timeline."""
        contract = Contract(
            place=f"components.{self.name}",
            tariff=self.read_tariff(inputs.series_cache),
            import_series=_series_or_none(self.import_price),
            export_series=_series_or_none(self.export_price),
            net_metering=self.metering == "net_metering",
            true_up_month=self.true_up_month,
            zone=self.zone(inputs),
            holidays=tuple(parse_holiday(text) for text in self.holidays),
        )
        return meter_for(contract, inputs)

    def totals(self, meter: Meter, registers: Registers) -> Results:
        """Return the lines of one year's bill, from the meter's registers."""
        return dict(yearly_bill(meter, meter.usage(registers))._asdict())

    def bill(self, totals: Results) -> Numbers:
        """Return the charges less the export revenue, times the price factor."""
        charges = totals[ENERGY_COST] + totals[DEMAND_COST] + totals[FIXED_COST]
        return self.price_factor * (charges - totals[EXPORT_REVENUE])

    def bought_kwh(self, parts: Collection[Component], totals: Results) -> Numbers:
        return totals[self.result(IMPORT_KWH)]

    @property
    def carbon_key(self) -> str:
        return "carbon_kg_per_kwh"

    def carbon_kg(self, totals: Results) -> Numbers:
        return self.carbon_kg_per_kwh * totals[IMPORT_KWH]

    def capital(self, totals: Results) -> Numbers:
        """Return the price of the connection. One that only exports still pays `fixed_price`."""
        if self.import_limit_kw is None:
            return self.fixed_price
        sells = bool(self.tariff) or self.export_price is not None or self.metering != "net_billing"
        only_exports = (totals[self.size_name] == 0) & (self.most_export_kw > 0) & sells
        return super().capital(totals) + self.fixed_price * only_exports

    def om_per_year(self, totals: Results) -> Numbers:
        return 0.0

    def cost_items(self, totals: Results, life_years: Numbers) -> Iterator[CostItem]:
        yield from super().cost_items(totals, life_years)
        yield CostItem("bill", self.bill(totals))
