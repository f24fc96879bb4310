"""Small cascades, and their references by the paper's sums, written out."""

import numpy as np

from hybridsize.engine import load_study
from tests.support import tables

CELL = {"type": "fuel_cell", "efficiency": 0.5, "fuel_price": 8, "price_per_kw": 2000}
STORE = {"type": "battery", "soc_min": 0.2, "soc_max": 0.8, "price_per_kwh": 300}
SUPERCAP = {"type": "supercapacitor", "soc_min": 0.1, "max_voltage_v": 48, "price_per_kwh": 1e4}


def jumpy(steps, seed=0):
    """A load in kW with a slow swell and a change at every step."""
    random = np.random.default_rng(seed)
    return 1.2 + np.sin(np.arange(steps) * 4 * np.pi / steps) + random.exponential(0.5, steps)


def cascade(load, stages, overrides=None, step_s=60, **series):
    """`stages` lists each stage's (half-width, share). The first device is a fuel cell."""
    filters = {
        f"d{stage}{number}": {"stage": stage, "horizon_h": half * step_s / 1800, "share": share}
        for stage, devices in enumerate(stages, 1)
        for number, (half, share) in enumerate(devices)
    }
    components = {**dict.fromkeys(filters, STORE), "d10": CELL, "last": SUPERCAP}
    study = tables(list(load), components, "cascade", f"{step_s}s", **series)
    study["dispatch"] |= {"filters": filters, "residual": "last"}
    return load_study(study, overrides)


def direct(measured, forecast, stages):
    """Every device's power, by name."""
    powers = {}
    for stage, devices in enumerate(stages, 1):
        taken = taken_forecast = 0
        for number, (half, share) in enumerate(devices):
            gain = share / (2 * half + 1)
            past = sum(np.roll(2 * measured - forecast, k) for k in range(1, half + 1))
            future = sum(np.roll(forecast, -k) for k in range(1, half + 1))
            powers[f"d{stage}{number}"] = gain * (past + measured + future)
            taken += powers[f"d{stage}{number}"]
            taken_forecast += gain * sum(np.roll(forecast, k) for k in range(-half, half + 1))
        measured, forecast = measured - taken, forecast - taken_forecast
    return {**powers, "last": measured}


def sizes_of(result, factor=1.0):
    """Overrides that give a plant the sizes of a result."""
    found = (str(name).partition("_") for name in result.data_vars if "_size_kw" in str(name))
    return {f"components.{n}.{size}": factor * result[f"{n}_{size}"].item() for n, _, size in found}
