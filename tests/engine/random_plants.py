"""Short convex plants, drawn from a seed.

All have two generators and an inverter, and all on a grid have a `backup_soc`, even if these do
nothing. So the plants share their kernels.
"""

import json

import numpy as np

from hybridsize.engine import load_study
from tests.support import BATTERY, DIESEL, IDEAL_INVERTER, PV, WIND, stamped, tables

START = "2021-01-29"  # so that most span two months


def demand_record(chance):
    """A tariff with flat demand, and demand in two periods of the day."""
    day = [0] * 8 + [1] * 8 + [2] * 5 + [0] * 3
    record = {
        "energyratestructure": [[{"rate": rate}] for rate in chance.uniform(0.1, 0.4, 3)],
        "demandratestructure": [[{"rate": rate}] for rate in (0, *chance.uniform(1, 20, 2))],
        "flatdemandstructure": [[{"rate": chance.uniform(1, 20)}]],
        "flatdemandmonths": [0] * 12,
    }
    kinds = ("energyweekday", "energyweekend", "demandweekday", "demandweekend")
    return record | {f"{kind}schedule": [day] * 12 for kind in kinds}


def random_plant(seed, peaks=0, folder=None, *, grid=True, inverter=None, aims=True):
    """`peaks` is the number of demand charges in a month: 0, 1, or 3 with a `folder`.

    `inverter` says whether the inverter has losses and a limit. By default, the seed decides.
    """
    chance = np.random.default_rng(seed)
    steps, step = int(chance.integers(60, 150)), ("1h", "1h", "30min", "2h")[seed % 4]

    def series(values):
        return stamped(values, step, START)

    def sometimes(value, share=0.5, otherwise=None):
        return value if chance.random() < share else otherwise

    def given(keys):
        return {name: value for name, value in keys.items() if value is not None}

    def generator():
        size_kw, price = sometimes(chance.uniform(1, 6), 0.7, 0), chance.uniform(0.3, 3)
        return DIESEL | {"size_kw": size_kw, "fuel_price": price}

    sun = np.sin(np.arange(steps) * np.pi / 12).clip(0) * chance.random(steps)
    inputs = {"solar": series(sun), "wind": series(chance.random(steps) ** 3)}
    charging, discharging, charge_rate, discharge_rate = chance.uniform(
        (0.8, 0.8, 0.08, 0.08), (0.99, 0.99, 1.2, 1.2)
    )
    battery = {
        "size_kwh": chance.uniform(2, 60),
        "charge_efficiency": charging,
        "discharge_efficiency": discharging,
        "max_charge_per_h": charge_rate,
        "max_discharge_per_h": discharge_rate,
        "soc_min": chance.uniform(0, 0.3),
        "soc_initial": chance.uniform(0.3, 0.8),
        "soc_max": chance.uniform(0.8, 1),
    }
    components = {
        "pv": PV | {"size_kw": chance.uniform(0, 25)},
        "wind": WIND | {"size_kw": chance.uniform(0, 8)},
        "battery": BATTERY | battery,
        "first": generator(),
        "second": generator(),
        "inverter": IDEAL_INVERTER,
    }
    if sometimes(True, 0.6) if inverter is None else inverter:
        components["inverter"] = {
            "type": "inverter",
            "size_kw": chance.uniform(2, 12),
            "efficiency": chance.uniform(0.85, 1),
            "rectifier_efficiency": chance.uniform(0.85, 1),
            "rectifier_share": sometimes(chance.random(), 0.8, 0),
            "price_per_kw": 100,
        }
    settings = {"wear_price_per_kwh": sometimes(chance.uniform(0, 0.1))}
    if grid:
        inputs["spot"] = series(chance.uniform(0.02, 0.4, steps).round(sometimes(1, 0.3, 5)))
        inputs["grid_available"] = series(np.repeat(chance.random(steps) > 0.12, 3)[:steps])
        tariff = {
            "import_price": {"series": "spot", "add": sometimes(0.1, 0.7, 0)},
            "export_price": sometimes({"series": "spot"}, 0.7),
            "demand_price_per_kw_month": chance.uniform(2, 25) if peaks else None,
        }
        if peaks > 1:
            (folder / f"{seed}.json").write_text(json.dumps(demand_record(chance)))
            tariff = {"tariff": str(folder / f"{seed}.json"), "export_price": 0.05}
        limits = {
            "import_limit_kw": sometimes(chance.uniform(3, 12)),
            "export_limit_kw": sometimes(chance.uniform(0, 6)),
            "price_factor": sometimes(1.3, 0.3),
        }
        components["grid"] = given({"type": "grid", **tariff, **limits})
        settings |= {
            "grid_charging": sometimes(False, 0.3),
            "battery_export": sometimes(False, 0.3),
            "backup_soc": sometimes(chance.uniform(0.3, 0.7), 0.3),
        }
    study = tables(series(chance.uniform(1, 10, steps)), components, "perfect_foresight", **inputs)
    study["dispatch"] |= {"backup_soc": 0} if grid else {}
    study["dispatch"] |= given(settings) if aims else {}
    return load_study(study)
