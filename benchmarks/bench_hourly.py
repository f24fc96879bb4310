"""Hourly plants and strategies, each beside the kernel of helionyx as a fixed peer."""

from collections.abc import Iterator
from functools import partial

import microgrids
import numpy as np

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx, designs_of
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.studies import bundled

FUEL_CELL = {"type": "fuel_cell", "fuel": "bioethanol", "efficiency": 0.5, "min_load": 0.1}
FUEL_CELL |= {"size_kw": {"min": 0, "max": 240, "step": 20}, "fuel_price": 1, "price_per_kw": 1600}
FEROLDI = {"components.diesel": FUEL_CELL, "forecast.model": "ar"}
LEAD_ACID = {"preset": "lead_acid_block", "size_kwh": {"min": 0, "max": 3000, "step": 100}}
WEAR_BY_DEPTH = {
    "components.battery.cycle_life": {
        "depth": [0.2, 0.5, 0.8, 1.0],
        "cycles": [15000, 4500, 2400, 1700],
    }
}
BUNDLED = ("village", "business", "weak-grid", "diesel-fleet", "hydrogen-island", "minigrid")


def scattered(study: Study, count: int = 20_000) -> dict[str, np.ndarray]:
    """Designs off the grid, of which no two share their renewables."""
    random = np.random.default_rng(0)
    return {
        v.name: random.uniform(v.low, v.high, count).round(0 if v.whole else 9)
        for v in study.variables
    }


def microgrids_plant(study: Study) -> microgrids.Microgrid:
    powers = study.prepared().inputs.powers
    return microgrids.Microgrid(
        microgrids.Project(25, 0.05, 1.0),
        powers["load"],
        microgrids.DispatchableGenerator(80, 0, 0.31, 1.5, 810, 0.02, 15000),
        microgrids.Battery(500, 353, 0, 16, 5000, 0.5, 0.5, 0.05, 0.1, 1),
        {
            "pv": microgrids.Photovoltaic(280, powers["pv"], 1309, 15, 25, 1.0),
            "wind": microgrids.WindPower(30, powers["wind"], 5300, 42, 20),
        },
    )


def plants() -> dict[str, Study]:
    """The first scenario of some bundled studies, and `island` under other strategies."""

    def study(name: str) -> Study:
        found = load_study(bundled()[name])
        return found.scenario((0,) * len(found.axes))

    island = study("island")
    receding = island.replace({**FEROLDI, "dispatch.strategy": "receding_horizon"})
    return {
        "`island`": island,
        "`island`, cycle charging": island.replace({"dispatch.strategy": "cycle_charging"}),
        "`island`, wear by depth": island.replace(WEAR_BY_DEPTH),
        "`island`, five_state": receding.replace({"dispatch.strategy": "five_state"}),
        "`island`, receding_horizon": receding,
        "`island`, receding_horizon, lead-acid": receding.replace(
            {"components.battery": LEAD_ACID}
        ),
        **{f"`{name}`": study(name) for name in BUNDLED},
    }


def measure() -> Iterator[Row]:
    studies = plants()
    island = studies["`island`"]
    grid = designs_of(island)
    cases = {"`island`, designs of a grid search": (island, grid)}
    cases |= {name: (study, scattered(study, 8000)) for name, study in studies.items()}
    tasks = [partial(evaluate, study, designs) for study, designs in cases.values()]
    (*ours, python_s), helionyx = beside_helionyx(*tasks, microgrids_plant(island).simulate)
    for (name, (_, designs)), seconds in zip(cases.items(), ours, strict=True):
        yield helionyx.row(name, len(next(iter(designs.values()))) / seconds, "30")
    yield helionyx.row("Microgrids.py", 1 / python_s)
