"""A plant on a grid, bill included, beside helionyx and NREL's SAM."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from helionyx.core import billing
from helionyx.core.engine import dispatch
from helionyx.core.models import packs
from PySAM import Battery, BatteryTools, Utilityrate5

from benchmarks.measuring import Row, best_seconds, one_core
from benchmarks.peers import designs_of
from hybridsize.engine import Study, evaluate, load_study, simulate
from hybridsize.engine.tariffs.rates import SLOTS_PER_HOUR, WEEKDAYS, Rates
from hybridsize.studies import bundled

OFFICE = Path(__file__).parents[2] / "shared" / "cases" / "office.toml"
FINE = {"components.pv.size_kw.step": 5, "components.battery.size_kwh.step": 5}
PLAIN = {"dispatch": {"strategy": "load_following"}, "components.grid.timezone": None}
PV_KW, BATTERY_KWH = 500, 600
NO_END = 1e38


def helionyx_with_bill(study: Study, designs: dict[str, np.ndarray]) -> Callable[[], object]:
    """It has one demand price, so it bills less than we do."""
    powers, meter = study.prepared().inputs.powers, study.prepared().meter
    assert meter is not None
    prices, periods = np.unique(meter.import_price, return_inverse=True)
    params, flags = np.zeros(dispatch.N_PRM), np.zeros(dispatch.N_FLG, np.int64)
    params[[dispatch.P_ETA_C, dispatch.P_ETA_D]] = 0.95
    params[[dispatch.P_SOC_MIN, dispatch.P_SOC_RES, dispatch.P_SOC0]] = 0.1, 0.1, 0.5
    params[[dispatch.P_IMP_MAX, dispatch.P_EXP_MAX]] = NO_END
    flags[[dispatch.F_GRID, dispatch.F_EXPORT]] = 1
    always = np.ones(len(prices), bool)
    inputs = dispatch.SystemInputs(
        *(powers["load"], powers["pv"], np.zeros(8760), np.ones(8760, np.int8), periods),
        *(meter.month, always, ~always, params, flags, len(prices)),
    )
    rates = {str(number): float(price) for number, price in enumerate(prices)}
    tariff = packs.Tariff.model_construct(
        tou_periods=[packs.TouPeriod(name=name, start="00:00", end="00:00") for name in rates],
        charges=packs.Charges(
            energy=packs.EnergyCharge(type="tou", rates_per_kwh=rates),
            demand=packs.DemandCharge(per_kva_month=meter.flat_demand_price[0]),
        ),
        export_schemes=packs.ExportSchemes(
            net_accounting=packs.ExportRate(export_rate_per_kwh=0.04)
        ),
    )
    pv, battery = designs["pv_size_kw"], designs["battery_size_kwh"]

    def task() -> object:
        found = dispatch.simulate_batch(inputs, pv, 0 * pv, battery, battery / 2, 0 * pv)
        sums = zip(found.imp_mp, found.exp_mp, found.peak, strict=True)
        return [billing.compute_bill(tariff, "net_accounting", *own) for own in sums]

    return task


def _sam_schedules(kind: str, rates: Rates) -> dict[str, list[list[int]]]:
    hours = rates.schedule[..., ::SLOTS_PER_HOUR] + 1
    days = {"weekday": 0, "weekend": WEEKDAYS}
    return {f"ur_{kind}_sched_{name}": hours[:, day].tolist() for name, day in days.items()}


def sam_bill(study: Study, grid_kw: np.ndarray) -> Utilityrate5.Utilityrate5:
    """SAM's bill for one of our traces, on a tariff without tiers."""
    load_kw, meter = study.prepared().inputs.load_kw, study.prepared().meter
    assert meter is not None
    tariff, model = meter.tariff, Utilityrate5.default("PVBatteryCommercial")
    sell = meter.export_price[0]
    energy, demand = (enumerate(r.first_prices, 1) for r in (tariff.energy, tariff.demand))
    settings = {
        **_sam_schedules("ec", tariff.energy),
        **_sam_schedules("dc", tariff.demand),
        "ur_ec_tou_mat": [[period, 1, NO_END, 0, price, sell] for period, price in energy],
        "ur_dc_tou_mat": [[period, 1, NO_END, price] for period, price in demand],
        "ur_dc_flat_mat": [
            [m, 1, NO_END, price] for m, price in enumerate(meter.flat_demand_price)
        ],
        "ur_dc_enable": 1,
        "ur_metering_option": 2,  # net billing
        "ur_monthly_fixed_charge": tariff.fixed_per_month,
        "analysis_period": 1,
        "system_use_lifetime_output": 0,
        "degradation": [0],
        "load": load_kw.tolist(),
        "gen": (load_kw - grid_kw).tolist(),
    }
    for name, value in settings.items():
        model.value(name, value)
    return model


def sam_battery(study: Study) -> Battery.Battery:
    """One year of SAM's battery, which models its cells, dispatched for self-consumption."""
    powers, model = study.prepared().inputs.powers, Battery.default("StandaloneBatteryCommercial")
    settings = {
        "analysis_period": 1,
        "system_use_lifetime_output": 0,
        "batt_replacement_option": 0,
        "batt_dispatch_choice": 5,
        "batt_target_power": [0.0] * 8760,
        "batt_dispatch_auto_can_charge": 1,
        "batt_dispatch_auto_can_gridcharge": 0,
        "batt_dispatch_charge_only_system_exceeds_load": 1,
        "batt_dispatch_discharge_only_load_exceeds_system": 1,
        "en_standalone_batt": 0,
        "load": powers["load"].tolist(),
        "crit_load": [0.0] * 8760,
        "gen": (PV_KW * powers["pv"]).tolist(),
    }
    for name, value in settings.items():
        model.value(name, value)
    BatteryTools.battery_model_sizing(model, BATTERY_KWH / 2, BATTERY_KWH, 500)
    return model


def measure() -> Iterator[Row]:
    name = "office" if OFFICE.exists() else "business"
    study = load_study(OFFICE if OFFICE.exists() else bundled()[name], FINE)
    study = study if OFFICE.exists() else study.replace(PLAIN)
    studies = [study, study.replace({"dispatch.shave_above_kw": 230})]
    designs = designs_of(study, 12_000)
    few = {variable: values[::20].copy() for variable, values in designs.items()}
    one = simulate(study, {"pv_size_kw": PV_KW, "battery_size_kwh": BATTERY_KWH}, trace=True)
    bill, battery = sam_bill(study, one.grid_kw.values), sam_battery(study)
    tasks = [partial(evaluate, each, designs) for each in studies]
    with one_core():
        *ours, helionyx_s, bill_s, battery_s = best_seconds(
            *tasks, helionyx_with_bill(study, few), bill.execute, battery.execute, rounds=4
        )
    np.testing.assert_allclose(bill.Outputs.utility_bill_w_sys_year1, one.grid_bill, rtol=1e-6)
    rate, shaving_rate = (len(designs["pv_size_kw"]) / seconds for seconds in ours)
    helionyx_rate = len(few["pv_size_kw"]) / helionyx_s
    for what, own_rate, peer, peer_rate, aim in (
        (name, rate, "helionyx with its bill", helionyx_rate, "≥ 10"),
        (name, rate, "SAM's bill alone", 1 / bill_s, ""),
        (name, rate, "SAM's battery and bill", 1 / (bill_s + battery_s), ""),
        (f"{name}, peak shaving", shaving_rate, "helionyx with its bill", helionyx_rate, ""),
    ):
        against, ratio = f"{peer}, {peer_rate:,.0f}", f"{own_rate / peer_rate:,.1f}"
        yield Row(what, f"{own_rate:,.0f} years/s", against, ratio, aim)
