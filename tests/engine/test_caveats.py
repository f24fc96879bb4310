"""What the manual warns of is so."""

import pytest

from hybridsize.engine import load_study, simulate
from hybridsize.studies import bundled
from tests.support import BATTERY, DIESEL, FUEL_CELL, SHARED, needs_shared, traced


def test_off_below_makes_a_larger_cell_shed_load():
    def lpsp(size_kw, off_below):
        plant = {"cell": FUEL_CELL | {"size_kw": size_kw}, "b": BATTERY | {"size_kwh": 0}}
        settings = {"dispatch.off_below": off_below}
        return traced([0.1, 1], plant, settings, strategy="state_machine").lpsp

    assert [lpsp(1, 0.05), lpsp(4, 0.05), lpsp(4, 0)] == [0, 0.5, 0]


@pytest.mark.usefixtures("reference_step_only")
def test_output_forced_by_min_load_feeds_an_electrolyser():
    plant = {
        "diesel": DIESEL | {"min_load": 0.75},
        "e": {"type": "electrolyser", "size_kw": 5, "kwh_per_kg": 50, "price_per_kw": 1},
        "tank": {"type": "hydrogen_tank", "size_kg": 9, "price_per_kg": 1, "fuel_price": 1},
    }
    result = traced([1, 1], plant, {"components.tank.soc_initial": 0})
    assert result.tank_final_kg == pytest.approx(2 * (3 - 1) / 50)


@needs_shared
def test_the_microturbines_saving_at_equal_stored_energy():
    file = SHARED / "data" / "sites" / "melpitz-irradiance-1s.csv"
    sun = {"file": file, "column": "ghi_2", "unit": "W/m2"}
    series = {"series.solar": None, "series.load.hold": "3601s", "series.irradiance": sun}
    study = load_study(bundled()["microturbine-paper"], series)

    def cost(settings):
        result = simulate(study.replace(settings))
        return float(result.operating_cost / 8760 + 0.259 * result.store_drawdown_kwh)

    rules = cost({"dispatch.strategy": "turbine_rules"})
    savings = [1 - cost({"forecast.model": model}) / rules for model in ("persistence", "trend")]
    assert savings == pytest.approx([0.003, 0.0003], rel=0.1)
