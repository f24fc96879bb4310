"""A life of 25 years, beside helionyx, a single year and SAM's battery model."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PySAM import Battery, BatteryTools

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx, designs_of
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.sizing import run
from hybridsize.studies import bundled

YEARS, GROWTH, DEGRADATION = 25, 0.015, 0.005
AGEING = {
    "series.load.growth_per_year": GROWTH,
    "components.pv.degradation_per_year": DEGRADATION,
    "components.battery.end_of_life_capacity": 0.7,
}
CURVE = {"depth": [0.2, 0.5, 0.8, 1.0], "cycles": [15000, 4500, 2400, 1700]}
BY_DEPTH = {"components.battery.cycle_life": CURVE}


def sam_life(study: Study) -> Callable[[], None]:
    """One plant's hourly life in SAM, with the same load and renewables, for self-consumption."""
    powers, years = study.prepared().inputs.powers, np.arange(YEARS)[:, None]
    model = Battery.default("CustomGenerationBatteryCommercial")
    BatteryTools.battery_model_sizing(model, 250, 500, 500)
    model.Lifetime.assign({"system_use_lifetime_output": 1, "analysis_period": YEARS})
    output_kw = 280 * powers["pv"] * (1 - DEGRADATION) ** years + 30 * powers["wind"]
    model.SystemOutput.gen = output_kw.ravel().tolist()
    model.Load.assign({"load": powers["load"].tolist(), "load_escalation": [100 * GROWTH]})
    model.BatteryDispatch.batt_dispatch_choice = 5
    model.BatterySystem.batt_replacement_option = 1
    model.BatterySystem.batt_replacement_capacity = 70
    return model.execute


def stored_bytes(study: Study) -> float:
    with tempfile.TemporaryDirectory() as folder:
        designs = run(study, Path(folder) / "out").designs
        return sum(f.stat().st_size for f in Path(folder).rglob("*") if f.is_file()) / designs


def measure() -> Iterator[Row]:
    year = load_study(bundled()["island"], {"economics.years": YEARS})
    studies = [year.replace(own) for own in ({}, AGEING, AGEING | BY_DEPTH)]
    designs = designs_of(year, 4000)
    tasks = [partial(evaluate, study, designs) for study in studies]
    (*ours, sam_s), helionyx = beside_helionyx(*tasks, sam_life(year))
    single, life, worn_life = (len(designs["pv_size_kw"]) / seconds for seconds in ours)
    yield helionyx.row("a life of 25 years", YEARS * life)
    against = f"the time of a single year, {single:,.0f} years/s"
    yield Row("a life of 25 years", f"{life:,.0f} lives/s", against, f"{single / life:.1f}", "≤ 30")
    yield Row(
        "the same, with wear by depth",
        f"{worn_life:,.0f} lives/s",
        f"PySAM's battery, which models more, {1 / sam_s:.2f}",
        f"{worn_life * sam_s:,.0f}",
    )
    coarser = {"components.wind.count.step": 8}
    plain, aged = (stored_bytes(study.replace(coarser)) for study in studies[:2])
    yield Row(
        "a stored life",
        f"{aged:.0f} bytes",
        f"a single year, {plain:.0f}",
        f"{aged / plain:.2f}",
        "≤ 2",
    )
