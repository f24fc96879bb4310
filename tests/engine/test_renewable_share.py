"""Renewables are spilled first, and what backups spill beyond that serves no load."""

import numpy as np
import pytest

from hybridsize.engine import load_study, simulate
from hybridsize.engine.components.base import Renewable
from tests.support import DIESEL, PLANTS, PV, SHARED, needs_shared, traced

HIGH_MINIMUM = {"components.fuel_cell.min_load": 0.9}
FULL_TANK = {"components.tank.size_kg": 500, "components.tank.soc_initial": 1}
FULL_TANK |= {"components.fuel_cell.fuel": "tank", "components.fuel_cell.fuel_price": None}
UNSIZED_DIESEL = {name: value for name, value in DIESEL.items() if name != "size_kw"}
CASES = {
    "five_state": HIGH_MINIMUM | {"components.battery.count": 1},
    "fuzzy": HIGH_MINIMUM | FULL_TANK | {"components.electrolyser.size_kw": 0},
    "turbine_rules": {},
    "cascade_replay": HIGH_MINIMUM | {"components.blocks.count": 1},
    "cascade": {"components.supercap": UNSIZED_DIESEL},
}


def test_by_hand():
    parts = {"pv": PV, "diesel": DIESEL | {"min_load": 1}}
    assert traced([1, 1, 1, 1], parts, solar=[0, 1, 1, 0.5]).renewable_share == pytest.approx(0.5)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_under_the_papers_strategies(name):
    study = load_study(PLANTS / f"{name}.toml", CASES[name])
    result = simulate(study, {v.name: v.high for v in study.variables}, trace=True)
    plant = study.spec.plant
    renewable_kw = sum(result[f"{source}_kw"] for source in plant.of_kind(Renewable))
    backup_kw = sum(result[backup.result("kw")] for backup in plant.backups)
    spilled_kw = np.clip(result.spilled_kw - renewable_kw, 0, backup_kw)
    wanted = 1 - (backup_kw - spilled_kw).sum() / (result.load_kw - result.unserved_kw).sum()
    assert spilled_kw.sum() > 0 and 0 < wanted < 1
    assert float(result.renewable_share) == pytest.approx(float(wanted), rel=1e-7)


@needs_shared
def test_the_field_case():
    study = load_study(SHARED / "cases" / "field" / "renewable-share.toml")
    assert simulate(study).renewable_share == pytest.approx(0.5)
