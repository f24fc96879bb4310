"""A design of `weak-grid` with outage survival, beside helionyx and the same design without."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.declare import Array
from hybridsize.studies import bundled

DESIGNS = 1000
LITRES_AN_HOUR = 4  # of the outage; about half of the designs then run out of fuel
AIMS = {("1h", 48, "unlimited fuel"): "≤ 4", ("1h", 48, "a fuel stock"): "≤ 30"}


def random_designs(study: Study, count: int) -> dict[str, Array]:
    rng = np.random.default_rng(0)
    return {v.name: v.at(rng.integers(v.count, size=count)) for v in study.variables}


def with_outages(study: Study, hours: int) -> dict[str, Study]:
    unlimited = study.replace({"resilience": {"hours": hours, "critical_share": 0.5}})
    stocked = unlimited.replace({"components.diesel.fuel_stock": LITRES_AN_HOUR * hours})
    return {"unlimited fuel": unlimited, "a fuel stock": stocked}


def peak_mb(study: Study, count: int) -> float:
    designs = random_designs(study, count)
    evaluate(study, random_designs(study, 1))  # prepares the series
    tracemalloc.start()
    evaluate(study, designs)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def measure() -> Iterator[Row]:
    hourly = load_study(bundled()["weak-grid"])
    for step, lengths_h, count in (("1h", (24, 48, 168), DESIGNS), ("15min", (48,), DESIGNS // 4)):
        plain = hourly.replace({"dispatch.step": step})
        designs = random_designs(plain, count)
        for hours in lengths_h:
            variants = with_outages(plain, hours)
            tasks = [partial(evaluate, study, designs) for study in (plain, *variants.values())]
            (plain_s, *seconds), helionyx = beside_helionyx(*tasks)
            for fuel, own_s in zip(variants, seconds, strict=True):
                what = f"outages of {hours} h at steps of {step}, with {fuel}"
                yield helionyx.row(what, count / own_s)
                yield Row(
                    what,
                    f"{1e6 * own_s / count:,.0f} µs a design",
                    f"without outages, {1e6 * plain_s / count:,.0f} µs",
                    f"{own_s / plain_s:.1f}",
                    AIMS.get((step, hours, fuel), ""),
                )
    study = with_outages(hourly, 48)["unlimited fuel"]
    small, large = (peak_mb(study, n) - peak_mb(hourly, n) for n in (DESIGNS, 10 * DESIGNS))
    yield Row(
        f"memory that outages add to {10 * DESIGNS:,} designs",
        f"{large:.1f} MB",
        f"{DESIGNS:,} designs, {small:.1f} MB",
    )
