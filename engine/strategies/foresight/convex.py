"""The nearest convex plant: it has constant losses, and each backup has one price for a kWh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.components.backup import Backup, Generator
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.storage import LeadAcid
from hybridsize.engine.declare import Numbers
from hybridsize.engine.plant import Plant
from hybridsize.kernels.components.inverter import InverterModel
from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.storage import BatteryModel, StorageModel
from hybridsize.kernels.foresight.merit import UNLIMITED_KW

NO_INVERTER = InverterModel(UNLIMITED_KW, UNLIMITED_KW, 1.0, 1.0)
# A lead-acid block gives its charge at about this share of its nominal voltage.
_LEAD_ACID_DISCHARGE = 0.92


class PathFactors(NamedTuple):
    """The kWh on the AC bus that go with one stored kWh, on each path of the battery."""

    discharge: Numbers
    dc_charge: Numbers  # what the DC renewables would otherwise have given to the AC bus
    ac_charge: Numbers


def rating_kw(backup: Backup) -> Numbers:
    """The rating of all the backup's units, at the bus."""
    share = backup.bus_share(1.0) if isinstance(backup, FuelCell) else backup.converter_efficiency
    return share * backup.size


def price_per_kwh(backup: Backup, *, best: bool = False) -> Numbers:
    """The fuel cost of a kWh at the bus: at full load, or at the backup's `best` efficiency."""
    if isinstance(backup, FuelCell):
        curve = backup.efficiency_curve
        efficiency = max(curve.efficiency) if best and curve else backup.efficiency_at(1.0)
        net_efficiency = efficiency * backup.converter_efficiency - backup.heater_share
        fuel = backup.fuel_for(1 / net_efficiency)
    else:
        assert isinstance(backup, Generator)
        fuel = (backup.fuel_per_kwh + backup.fuel_per_rated_kw_h) / backup.converter_efficiency
    return backup.fuel_cost({names.FUEL: fuel})


def battery_of(model: StorageModel, step_h: float, *, best: bool = False) -> BatteryModel:
    """A battery with constant losses, and with no more power than fills its window in one step.

    At `best`, lead-acid blocks have no losses.
    """
    charge_efficiency, discharge_efficiency = model.charge_efficiency, model.discharge_efficiency
    if isinstance(model, LeadAcidModel) and not best:
        charge_efficiency = charge_efficiency * model.coulombic_efficiency
        discharge_efficiency = discharge_efficiency * _LEAD_ACID_DISCHARGE
    window_kw = (model.ceiling_kwh - model.floor_kwh) / step_h
    return BatteryModel(
        size_kwh=model.size_kwh,
        floor_kwh=model.floor_kwh,
        ceiling_kwh=model.ceiling_kwh,
        max_charge_kw=np.minimum(model.max_charge_kw, window_kw / charge_efficiency),
        max_discharge_kw=np.minimum(model.max_discharge_kw, window_kw * discharge_efficiency),
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
    )


def path_factors(battery: BatteryModel, inverter: InverterModel) -> PathFactors:
    return PathFactors(
        discharge=battery.discharge_efficiency * inverter.efficiency,
        dc_charge=inverter.efficiency / battery.charge_efficiency,
        ac_charge=1 / (inverter.rectifier_efficiency * battery.charge_efficiency),
    )


def _backup_causes(backup: Backup) -> Iterator[str]:
    if np.any(backup.min_load > 0):
        yield "minimum load"
        if getattr(backup, "min_run_h", None):
            yield "minimum run time"
    if isinstance(backup, Generator) and np.any(backup.fuel_per_rated_kw_h > 0):
        yield "idling fuel"
    if isinstance(backup, FuelCell):
        if backup.efficiency_curve is not None:
            yield "efficiency curve"
        if backup.max_rise_per_s is not None or backup.max_fall_per_s is not None:
            yield "ramp limit"


def causes(plant: Plant) -> Iterator[str]:
    """What keeps the components from being convex, in any of the designs."""
    for backup in plant.backups:
        yield from (f"the {cause} of {backup.name}" for cause in _backup_causes(backup))
    for name in plant.of_kind(LeadAcid):
        yield f"the lead-acid losses of {name}"
