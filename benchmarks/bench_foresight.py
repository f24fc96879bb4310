"""Dispatch with perfect foresight beside SciPy's HiGHS, on a year of twenty homes with PV."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from benchmarks.measuring import Row, best_seconds, one_core
from benchmarks.peers import beside_helionyx
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.declare import Array
from tests.engine.linear_program import program_of
from tests.engine.random_plants import demand_record
from tests.support import BATTERY, DIESEL, PV, stamped

PERIODS = [{"price": 0.32, "hours": [16, 21]}, {"price": 0.09, "hours": [0, 7]}, {"price": 0.17}]
BY_PERIOD = {"import_price": PERIODS, "export_price": 0.04}
SPOT = {"import_price": {"series": "spot", "add": 0.1}, "export_price": {"series": "spot"}}


def _study(grid: Mapping[str, object] | None, step: str = "1h") -> Study:
    storage = {
        "size_kwh": {"min": 10, "max": 100},
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "max_charge_per_h": 0.5,
        "max_discharge_per_h": 0.5,
    }
    hours = np.arange(8760)
    spot = 0.08 + 0.03 * np.sin(hours * np.pi / 6) + np.random.default_rng(0).uniform(0, 0.04, 8760)
    source = {"grid": {"type": "grid", **grid}} if grid else {"diesel": DIESEL | {"size_kw": 30}}
    return load_study(
        {
            "series": {
                "load": {"generator": "household", "homes": 20, "step": "15min"},
                "weather": {"file": "pvlib:723170TYA.CSV"},
                **({"spot": stamped(spot)} if grid is SPOT else {}),
            },
            "components": {
                "pv": PV | {"size_kw": {"min": 10, "max": 60}},
                "battery": BATTERY | storage,
                **source,
            },
            "dispatch": {"strategy": "perfect_foresight", "step": step},
            "economics": {"model": "discounted", "years": 20, "discount_rate": 0.05},
        }
    )


def scattered_designs(count: int) -> dict[str, Array]:
    """Scattered, as a swarm's are. The first is in the middle."""
    shares = np.random.default_rng(0).random((2, count))
    shares[:, 0] = 0.5
    return {"pv_size_kw": 10 + 50 * shares[0], "battery_size_kwh": 10 + 90 * shares[1]}


def _beside_highs(what: str, study: Study, count: int, aim: str) -> Iterator[Row]:
    program, found = (
        program_of(study, {n: v[0] for n, v in scattered_designs(1).items()}).arguments(),
        [],
    )
    tasks = [partial(evaluate, study, scattered_designs(designs)) for designs in (count, 1)]
    result = evaluate(study, scattered_designs(1))
    with one_core():
        highs_s, batch_s, alone_s = best_seconds(lambda: found.append(linprog(**program)), *tasks)
    excess = (result.fuel_cost + result.get("grid_bill", 0)).item() / found[0].fun - 1
    yield Row(
        f"{what}: in a batch; alone",
        f"{batch_s / count * 1e3:.2f}; {alone_s * 1e3:.0f} ms a design, off by {excess:.0e}",
        f"HiGHS, {highs_s:.2f} s",
        f"{highs_s * count / batch_s:,.0f}; {highs_s / alone_s:,.0f}",
        aim,
    )


def studies_by_tariff() -> Iterator[tuple[str, Study]]:
    yield "no grid", _study(None)
    yield "periods", _study(BY_PERIOD)
    yield "hourly prices", _study(SPOT)
    yield "one peak a month", _study(BY_PERIOD | {"demand_price_per_kw_month": 18})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tariff.json"
        path.write_text(json.dumps(demand_record(np.random.default_rng(0))))
        yield "three peaks a month", _study({"tariff": str(path), "export_price": 0.04})


def measure() -> Iterator[Row]:
    with_peaks = {"one peak a month": (16, "≥ 20"), "three peaks a month": (16, "≥ 10")}
    for tariff, study in studies_by_tariff():
        count, aim = with_peaks.get(tariff, (512, "≥ 300"))
        yield from _beside_highs(f"Foresight, {tariff}", study, count, aim)

    for what, grid in (("periods", BY_PERIOD), ("hourly prices", SPOT)):
        tasks = [
            partial(evaluate, _study(grid, step), scattered_designs(256))
            for step in ("1h", "15min")
        ]
        (hourly_s, finer_s), helionyx = beside_helionyx(*tasks)
        yield helionyx.row(f"Foresight at 15 min, {what}", 256 / finer_s)
        measured, ratio = f"{finer_s / 256 * 1e3:.2f} ms a design", f"{finer_s / hourly_s:.1f}"
        yield Row(f"Foresight at 15 min, {what}", measured, "its time at 1 h", ratio, "about 4")
