"""Synthetic sun from twelve means, beside pvlib's positions of the sun for the same hours."""

import itertools
from collections.abc import Iterator
from functools import partial

import pandas as pd
import pvlib

from benchmarks.measuring import Row, best_seconds, one_core
from hybridsize.engine import load_study
from hybridsize.studies import bundled

LONGITUDE_DEG = 7.4


def measure() -> Iterator[Row]:
    village = load_study(bundled()["village"])
    latitudes_deg = itertools.count(10.0, 0.1)  # a new place each time, so that no cache helps

    def synthesise(years: int) -> None:
        place = {"site.latitude_deg": next(latitudes_deg), "site.longitude_deg": LONGITUDE_DEG}
        many_years = {"objective.confidence": 0.9, "series.ghi.years": years}
        village.replace(place | (many_years if years > 1 else {})).prepared()

    for years in (1, 25):
        hours = pd.date_range("2001", periods=8760 * years, freq="h", tz="UTC")
        positions = partial(pvlib.solarposition.get_solarposition, hours, 10.0, LONGITUDE_DEG)
        with one_core():
            ours_s, pvlib_s = best_seconds(partial(synthesise, years), positions)
        yield Row(
            f"`village`: its load, sun and PV output for {len(hours):,} hours",
            f"{1e3 * ours_s:,.0f} ms",
            f"pvlib's positions of the sun alone, {1e3 * pvlib_s:,.0f} ms",
            f"{pvlib_s / ours_s:.2f}",
        )
