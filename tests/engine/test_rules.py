import microgrids
import numpy as np
import pytest

from hybridsize.engine import load_study, simulate
from tests.support import BATTERY, DIESEL, FUEL_CELL, PV, WIND, refusal, stamped, tables, traced


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_load_following_by_hand():
    parts = {"pv": PV | {"size_kw": 10}, "battery": BATTERY, "diesel": DIESEL}
    result = traced([3, 3, 6, 6, 1, 1], parts, solar=[0, 0, 0, 0, 1, 1])
    same(result.battery_kw, [3, 2, 0, 0, -9, -1])
    same(result.diesel_kw, [0, 1, 4, 4, 0, 0])
    same(result.unserved_kw, [0, 0, 2, 2, 0, 0])
    same(result.spilled_kw, [0, 0, 0, 0, 0, 8])
    year = 8760 / 6
    same(result.lpsp, 2 / 6)
    same(result.unserved_share, 4 / 20)
    same(result.longest_outage_h, 2)
    same(result.diesel_starts, year)
    same(result.diesel_running_h, 3 * year)
    same(result.diesel_fuel, 9 * 0.25 * year)
    same(result.battery_cycles, 15 / 20 * year)
    same(result.battery_drawdown_kwh, -5)
    same(result.renewable_share, 1 - 9 / 16)


def test_an_outage_does_not_wrap_around():
    same(traced([5, 5, 1, 5], {"diesel": DIESEL}).longest_outage_h, 2)


def test_forced_output_displaces_discharge_then_charges_then_spills():
    battery = BATTERY | {"max_discharge_per_h": 0.1, "max_charge_per_h": 0.05}
    result = traced([3.5, 2.8, 1.5], {"battery": battery, "diesel": DIESEL | {"min_load": 0.75}})
    same(result.diesel_kw, [3, 3, 3])
    same(result.battery_kw, [0.5, -0.2, -0.5])
    same(result.spilled_kw, [0, 0, 1])


@pytest.mark.usefixtures("reference_step_only")
def test_backups_run_in_the_order_written():
    result = traced([3, 6, 9], {"cell": FUEL_CELL, "diesel": DIESEL})
    same(result.cell_kw, [3, 4, 4])
    same(result.diesel_kw, [0, 2, 4])
    same(traced([3, 6, 9], {"diesel": DIESEL, "cell": FUEL_CELL}).cell_kw, [0, 2, 4])


@pytest.mark.parametrize(
    ("setpoint", "diesel_kw"),
    [(None, [0, 4, 4, 4, 0, 0]), (0.3, [0, 4, 0, 0, 0, 4]), (1, [0, 4, 4, 4, 2, 0])],
)
def test_cycle_charging_runs_hard_until_the_set_point(setpoint, diesel_kw):
    overrides = {} if setpoint is None else {"dispatch.soc_setpoint": setpoint}
    parts = {"battery": BATTERY, "diesel": DIESEL}
    result = traced([5, 1, 1, 1, 1, 1], parts, overrides, strategy="cycle_charging")
    same(result.diesel_kw, diesel_kw)


def test_cycle_charging_without_a_battery_follows_the_load():
    same(traced([1, 0, 3], {"diesel": DIESEL}, strategy="cycle_charging").diesel_kw, [1, 0, 3])


def test_a_set_point_above_the_window_is_refused():
    study = tables([1, 1], {"battery": BATTERY | {"soc_max": 0.7}}, "cycle_charging")
    assert "never stop" in refusal(study, {"dispatch.soc_setpoint": 0.8})


def test_a_plant_of_no_size_serves_nothing_and_costs_nothing():
    parts = {"pv": PV | {"size_kw": 0}, "battery": BATTERY | {"size_kwh": 0, "life_cycles": 10}}
    parts["diesel"] = DIESEL | {"size_kw": 0, "life_running_h": 10}
    result = traced([1, 2], parts, solar=[1, 1])
    assert (result.lpsp, result.annual_cost, result.served_kwh) == (1, 0, 0)
    assert (result.diesel_running_h, result.battery_cycles, result.renewable_share) == (0, 0, 0)
    assert result.lcoe == result.diesel_lifetime_years == result.battery_lifetime_years == np.inf


def test_several_sources_of_one_type_add_up():
    parts = {"east": PV, "west": PV | {"series": "west", "size_kw": 2}, "wind": WIND}
    west = {"data": stamped([0, 500]), "unit": "W/kWp"}
    result = traced([5, 5], parts, solar=[1, 0], wind=[0.5, 0.25], west=west)
    same(result.unserved_kw, [3.5, 3.75])


def test_the_loads_converter_lies_between_it_and_the_bus():
    load = {"data": stamped([4, 4]), "unit": "kW", "converter_efficiency": 0.8}
    result = traced(load, {"diesel": DIESEL})
    same(result.load_kw, [5, 5])
    same([result.served_kwh / 8760, result.unserved_kwh / 8760], [3.2, 0.8])


def test_energies_do_not_depend_on_the_step():
    random = np.random.default_rng(1)
    parts = {"pv": PV | {"size_kw": 8}, "battery": BATTERY | {"charge_efficiency": 0.9}}
    parts["diesel"] = DIESEL
    study = tables(list(random.uniform(0, 4, 48)), parts, solar=list(random.uniform(0, 1, 48) ** 3))
    hourly, fine = (simulate(load_study(study, {"dispatch.step": s})) for s in ("1h", "0.5s"))
    for name in ("diesel_fuel", "spilled_kwh", "battery_cycles"):
        assert float(fine[name]) == pytest.approx(float(hourly[name]), rel=1e-6)


def test_a_year_agrees_with_microgrids_py():
    random = np.random.default_rng(2)
    load, sun = random.uniform(20, 100, 8760), np.sin(np.arange(8760) * np.pi / 12).clip(0)
    theirs = microgrids.Microgrid(
        microgrids.Project(20, 0.05, 1.0),
        load,
        microgrids.DispatchableGenerator(70, 0.03, 0.24, 1.2, 400, 0.02, 15000),
        microgrids.Battery(400, 350, 10, 15, 3000, 0.5, 0.5, 0.05, 0.1, 0.5),
        {"pv": microgrids.Photovoltaic(150, sun, 1200, 20, 12, 1.0)},
    )
    operation, costs = theirs.simulate()
    parts = {
        "pv": PV | {"size_kw": 150, "price_per_kw": 1200, "om_per_kw_year": 20, "life_years": 12},
        "battery": BATTERY
        | {"size_kwh": 400, "price_per_kwh": 350, "om_per_kwh_year": 10, "soc_min": 0.1}
        | {"life_years": 15, "life_cycles": 3000, "max_charge_per_h": 0.5}
        | {"max_discharge_per_h": 0.5, "charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05},
        "diesel": DIESEL
        | {"size_kw": 70, "fuel_per_kwh": 0.24, "fuel_per_rated_kw_h": 0.03, "fuel_price": 1.2}
        | {"price_per_kw": 400, "om_per_kw_running_h": 0.02, "life_running_h": 15000},
    }
    ours = traced(list(load), parts, solar=list(sun))
    found = [ours.npc, ours.lcoe, ours.diesel_fuel, ours.unserved_kwh, ours.battery_cycles]
    wanted = [
        costs.npc,
        costs.lcoe,
        operation.gen_fuel,
        operation.shed_energy,
        operation.storage_cycles,
    ]
    np.testing.assert_allclose(found, wanted, rtol=1e-9)
