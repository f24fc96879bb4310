"""Small studies of many sites."""

import numpy as np
import pandas as pd
import xarray as xr

from hybridsize.engine import load_study
from tests.support import BATTERY, DIESEL, PV, lines

TABLE = lines(
    "name,region,kwh,fuel",
    "007,North,9000,1.0",
    "Bé,South,20000,1.6",
    "=1+1,North,14000,",
)
DAY = [1] * 6 + [2] * 11 + [4] * 5 + [1] * 2
SUN = np.maximum(np.sin((np.arange(24) - 5.5) / 12 * np.pi), 0).round(3)


def tables(file, **sites):
    """A year of equal days, so that a site takes only a moment."""
    columns = {"series.load.annual_kwh": "kwh", "components.diesel.fuel_price": "fuel"}
    return {
        "name": "Villages",
        "sites": {"file": file, "id": "name", "set": columns, **sites},
        "series": {"load": DAY, "solar": SUN.tolist()},
        "components": {
            "pv": PV | {"size_kw": {"min": 0, "max": 16, "step": 2}},
            "battery": BATTERY | {"size_kwh": {"min": 0, "max": 40, "step": 8}},
            "diesel": DIESEL | {"size_kw": 6},
        },
        "dispatch": {"strategy": "load_following"},
        "economics": {"model": "discounted", "years": 20, "discount_rate": 0.05},
    }


def villages(folder, text=TABLE, overrides=None, **sites):
    path = folder / "villages.csv"
    path.write_text(text, encoding="utf-8")
    return load_study(tables(str(path), **sites), overrides)


def villages_with_files(folder, names="abc"):
    """Each village reads its load from a file: 1 kW for the first, 2 kW for the second, ..."""
    for kw, name in enumerate(names, 1):
        (folder / f"{name}.csv").write_text(lines("load (kW)", *[kw] * 24))
    text = lines("name,file", *(f"{name},{folder / name}.csv" for name in names))
    columns = {"series.load.file": "file"}
    return villages(folder, text, {"series.load": {"step": "1h"}}, set=columns)


def interrupt(done, total):
    """As the `progress` of a run, this stops the run after its first site."""
    if done:
        raise KeyboardInterrupt


def weather_map():
    """Four days on 2 × 3 cells, with longitudes as in ERA5. One cell holds only NaN."""
    strength = xr.DataArray(
        [[0.4, 0.6, 0.8], [0.5, np.nan, 1.0]],
        {"latitude": [10.5, 10.0], "longitude": [358.0, 358.5, 359.0]},
    )
    time = pd.date_range("2021-03-01", periods=96, freq="1h")
    solar = xr.DataArray(np.tile(SUN, 4), {"time": time}) * strength
    return xr.Dataset({"pv": solar.assign_attrs(units="kW/kWp")})


def map_tables(sites_file, weather_file, **sites):
    study = tables(sites_file)
    study["sites"] = {"file": sites_file, **sites}
    study["series"]["solar"] = {"file": weather_file, "column": "pv"}
    return study


def same_results(first, second):
    xr.testing.assert_equal(first.best.sortby("site"), second.best.sortby("site"))
