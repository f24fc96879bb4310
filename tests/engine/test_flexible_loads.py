"""Flexible loads, alone and together with a hydrogen demand."""

import json

import numpy as np
import pytest

from hybridsize.engine import evaluate, load_study, simulate
from tests.engine.demand_loop import Buffered, follow
from tests.support import (
    BATTERY,
    DIESEL,
    PV,
    SHARED,
    cli,
    needs_shared,
    refusal,
    stamped,
    tables,
    traced,
)

PUMP = {"type": "flexible_load", "demand": "water", "size_kw": 2, "buffer_kwh": 5}
MAKER = {"type": "electrolyser", "size_kw": 5, "kwh_per_kg": 50, "price_per_kw": 1}
TANK = {"type": "hydrogen_tank", "size_kg": 1, "price_per_kg": 500, "fuel_price": 10}


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-7)


def in_unit(values, unit, step="1h"):
    return {"data": stamped(values, step), "unit": unit}


def pumping(water, solar=None, load=None, diesel_kw=10, overrides=None, **keys):
    zeros = [0] * len(water)
    parts = {"pv": PV, "diesel": DIESEL | {"size_kw": diesel_kw}, "pump": PUMP | keys}
    series = {"solar": solar or zeros, "water": in_unit(water, "kW")}
    return traced(load or zeros, parts, overrides, **series)


def test_without_a_surplus_the_machine_runs_as_late_as_it_can():
    found = pumping([0, 0, 0, 5, 0])
    close(found.pump_kw, [0, -1, -2, -2, 0])
    close(found.pump_level_kwh, [0, 1, 3, 0, 0])
    close(found.diesel_kw, [0, 1, 2, 2, 0])
    assert found.lpsp == 0


def test_a_surplus_fills_the_buffer_up_to_the_rating_and_the_room():
    found = pumping([0, 0, 0, 5, 0], solar=[3, 3, 3, 0, 0])
    close(found.pump_kw, [-2, -2, -1, 0, 0])
    close(found.spilled_kw, [1, 1, 2, 0, 0])
    close([found.fuel_cost, found.pump_input_kwh, found.served_kwh], [0, 8760, 8760])


def test_a_small_buffer_leaves_demand_unserved_but_is_no_capacity_shortage():
    found = pumping([0, 0, 0, 5, 0], buffer_kwh=1)
    close(found.unserved_kw, [0, 0, 0, 2, 0])
    close([found.lpsp, found.unserved_share, found.capacity_shortage_share], [0.2, 0.4, 0])


def test_a_shortfall_falls_on_the_machine_first_and_is_not_made_up():
    found = pumping([0, 0, 0, 5, 0], load=[0, 0, 1.5, 0, 0], diesel_kw=2)
    close(found.pump_kw, [0, -1, -0.5, -2, 0])
    close(found.pump_unserved_kw, [0, 0, 1.5, 0, 0])
    close(found.pump_level_kwh, [0, 1, 3, 0, 0])
    close(found.capacity_shortage_share, 1.5 / 6.5)


def test_the_buffer_starts_with_at_most_one_day_of_demand_and_says_so():
    found = pumping([1] * 24 + [9] * 12 + [0] * 60, buffer_kwh=100)
    close(found.pump_level_kwh[0], 24 + 2 - 1)  # the floor would be 60 kWh
    assert any("ends lower than it starts" in text for text in found.attrs["warnings"])


def test_the_machine_and_the_buffer_have_their_own_prices():
    prices = {"price_per_kw": 400, "price_per_kwh": 25, "om_per_kw_year": 3, "om_per_kwh_year": 1}
    free, priced = pumping([1, 1]), pumping([1, 1], **prices)
    close(priced.capital_cost - free.capital_cost, 2 * 400 + 5 * 25)
    with_om_only = pumping([1, 1], om_per_kw_year=3, om_per_kwh_year=1)
    close([free.pump_annual_cost, with_om_only.pump_annual_cost], [0, 11])


def test_a_number_is_a_constant_demand():
    close(pumping([0, 0, 0], demand=1.5).pump_kw, [-1.5] * 3)


@pytest.mark.parametrize("seed", range(3))
def test_without_a_buffer_it_is_part_of_the_load(seed):
    load, water, solar = np.random.default_rng(seed).uniform(0, 3, (3, 200))
    parts = {"pv": PV | {"size_kw": 2}, "battery": BATTERY, "diesel": DIESEL | {"size_kw": 2}}
    fixed = traced(list(load + water), parts, solar=list(solar))
    parts["pump"] = PUMP | {"size_kw": 3, "buffer_kwh": 0}
    flexible = traced(list(load), parts, solar=list(solar), water=in_unit(water, "kW"))
    assert fixed.lpsp > 0
    for name in fixed.keys() - {"load_kw", "control_gap"}:
        close(flexible[name], fixed[name])


def test_designs_in_one_batch_get_their_own_floors():
    water, solar = np.random.default_rng(0).uniform(0, 3, (2, 100))
    pump = PUMP | {"size_kw": {"min": 0, "max": 4}, "buffer_kwh": {"min": 0, "max": 9}}
    parts = {"pv": PV, "diesel": DIESEL, "pump": pump}
    study = load_study(tables([0] * 100, parts, solar=list(solar), water=in_unit(water, "kW")))
    sizes_kw = np.repeat([1.6, 1.6, 2, 1.7, 4], 16)[3:]  # some packs repeat the pack before
    designs = {"pump_size_kw": sizes_kw, "pump_buffer_kwh": np.resize([0, 1, 9], len(sizes_kw))}
    together = evaluate(study, designs)
    for row in range(0, len(sizes_kw), 5):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        for name in ("unserved_kwh", "pump_input_kwh", "diesel_fuel"):
            assert together[name][row] == alone[name].item()


def three_demands(seed, step):
    """A pump, cars and hydrogen, on a weak grid whose price is sometimes low."""
    random, steps = np.random.default_rng(seed), 300
    load, water, driving = random.uniform(0, 3, (3, steps)) * (random.random((3, steps)) < 0.6)
    series = {
        "solar": list(np.repeat(random.random(steps // 6) ** 3, 6)),
        "water": in_unit(water, "kW", step),
        "driving": in_unit(driving, "kW", step),
        "parked": in_unit(random.choice([0, 0.5, 1], steps), "0..1", step),
        "hydrogen_load": in_unit(random.uniform(0, 0.05, steps), "kg/h", step),
        "spot": in_unit(random.choice([0.05, 0.2], steps, p=[0.2, 0.8]), "EUR/kWh", step),
    }
    grid = {"import_price": {"series": "spot"}, "export_price": 0.01, "import_limit_kw": 1.5}
    parts = {
        "pv": PV | {"size_kw": 20},
        "diesel": DIESEL | {"size_kw": 1},
        "grid": {"type": "grid", **grid},
        "maker": MAKER | {"size_kw": 2, "min_load": 0.3},
        "pump": PUMP | {"size_kw": 1.2, "buffer_kwh": random.uniform(0, 4)},
        "cars": PUMP | {"demand": "driving", "available": "parked", "size_kw": 3},
        "tank": TANK | {"size_kg": 0.12, "soc_min": 0.25, "soc_initial": 0.5},
    }
    return tables(list(load), parts, step=step, **series)


@pytest.mark.parametrize(("seed", "step"), [(0, "1h"), (1, "1h"), (2, "30min"), (3, "15min")])
def test_against_a_plain_loop(seed, step):
    study = three_demands(seed, step)
    study["dispatch"] |= {"charge_below_price": 0.1, "shave_above_kw": 1 + seed}
    found = simulate(load_study(study), trace=True)

    def values(name):
        return study["series"][name]["data"].to_numpy()

    ones, h = np.ones(300), {"1h": 1, "30min": 0.5, "15min": 0.25}[step]
    demands = [
        Buffered(values("water"), 1.2 * ones, study["components"]["pump"]["buffer_kwh"]),
        Buffered(values("driving"), 3 * values("parked"), 5),
        Buffered(50 * values("hydrogen_load"), 2 * ones, 4.5, start=1.5, least=0.6),
    ]
    net_kw = (found.load_kw - found.pv_kw).values
    grid, diesel, unserved, drawn, unmet, levels = follow(
        net_kw, values("spot"), demands, h, 1, 1.5, 0.1, 1 + seed
    )
    assert unserved.any() and grid.min() < 0
    close([found.grid_kw, found.diesel_kw, found.unserved_kw], [grid, diesel, unserved])
    for n, name in enumerate(("pump", "cars", "maker")):
        close([-found[f"{name}_kw"], found[f"{name}_unserved_kw"]], [drawn[n], unmet[n]])
        close(found[f"{name}_input_kwh"], drawn[n].mean() * 8760)
    close([found.pump_level_kwh, found.cars_level_kwh, 6 * found.tank_soc - 1.5], levels)
    close(found.hydrogen_served_kg, (demands[2].demand - unmet[2]).mean() * 8760 / 50)
    all_kw = found.load_kw.values + sum(own.demand for own in demands)
    close(found.served_kwh, (all_kw - unserved).mean() * 8760)
    close(found.lpsp, (unserved > 1e-7).mean())


@pytest.mark.parametrize("seed", range(6))
def test_both_buses_and_every_buffer_balance_at_each_step(seed):
    study, random = three_demands(seed, "1h"), np.random.default_rng(seed)
    cell = {"type": "fuel_cell", "size_kw": 1, "efficiency": 0.5, "fuel": "tank", "price_per_kw": 1}
    inverter = {"size_kw": random.uniform(2, 8), "efficiency": 0.9, "price_per_kw": 1}
    study["components"] |= {
        "battery": BATTERY | {"size_kwh": 8 * (seed % 3), "charge_efficiency": 0.9},
        "inverter": {"type": "inverter", **inverter},
        "diesel": DIESEL | {"size_kw": 3 * (seed % 2), "min_load": 0.6},
        "cell": cell,
    }
    study["series"]["grid_available"] = stamped(np.repeat(random.random(30) < 0.7, 10))
    study["dispatch"] = {"strategy": "cycle_charging", "charge_below_price": 0.1}
    study["dispatch"] |= {"operating_reserve": {"load": 0.2}, "grid_forming_share": 0.5}
    f = simulate(load_study(study), trace=True)

    machines = ("pump", "cars", "maker")
    unserved_load = f.unserved_kw - sum(f[f"{name}_unserved_kw"] for name in machines)
    assert unserved_load.min() > -1e-7 and (unserved_load < f.load_kw + 1e-7).all()
    supplied = f.inverter_kw + f.diesel_kw + f.cell_kw + f.grid_kw
    drawn = -sum(f[f"{name}_kw"] for name in machines)
    close(supplied, f.load_kw - unserved_load + drawn + f.spilled_kw - f.dc_spilled_kw)
    close(f.pv_kw + f.battery_kw, f.inverter_kw + f.inverter_loss_kw + f.dc_spilled_kw)

    def gain_kwh(name):
        return (-f[f"{name}_kw"] - f[f"{name}_demand_kw"] + f[f"{name}_unserved_kw"]).values

    for name in ("pump", "cars"):
        level = f[f"{name}_level_kwh"].values
        close(np.diff(level), gain_kwh(name)[1:])
        assert level.min() >= 0 and level.max() <= f[f"{name}_buffer_kwh"]
    gain_kg = gain_kwh("maker") / 50 - f.cell_kw.values / (0.5 * 33.33)
    close(np.diff(0.12 * f.tank_soc, prepend=0.06), gain_kg)
    assert (-f.cars_kw.values <= 3 * study["series"]["parked"]["data"].values + 1e-9).all()
    assert f.grid_kw.max() <= 1.5 + 1e-9


def test_the_required_power_holds_no_reserve():
    reserve = {"dispatch.operating_reserve": {"load": 1, "peak_load": 1}}
    found = pumping([2, 2], load=[1, 1], diesel_kw=4, overrides=reserve)
    close(found.capacity_shortage_kw, 1 + 2 + 2 - 4)


def test_only_the_load_grows_with_the_years():
    growth = {"series.load.growth_per_year": 0.1, "economics.years": 3}
    found = pumping([1, 1], load=[1, 1], overrides=growth)
    close(found.served_kwh_by_year, 8760 * (1 + np.array([1, 1.1, 1.21])))
    close(found.pump_input_kwh_by_year, 8760)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.pump.demand": "watr"}, "there is no series.watr. Add it to [series]"),
        ({"components.pump.available": "parked"}, "there is no series.parked"),
        ({"components.pump.demand": "load"}, "would count twice"),
        ({"components.pump.demand": "solar"}, "used as a demand, but it is in kW/kWp. Give a s"),
        ({"components.pump.available": "on", "series.on": 80}, "a fraction from 0 to 1"),
        ({"series.water": -1}, "a demand cannot be negative"),
        ({"dispatch.strategy": "perfect_foresight"}, "pump is a flexible_load, which perfect_f"),
        ({"series.load.converter_efficiency": 0.8}, "multiply series.load.scale by 1.25"),
        ({"periods": {"count": 1, "length": "1h"}}, "Remove [periods]"),
    ],
)
def test_refusals(changes, message):
    study = tables([1, 1], {"pv": PV, "pump": PUMP}, solar=[1, 1], water=1)
    assert message in refusal(study, changes)


@pytest.mark.parametrize("command", ["check", "simulate"])
def test_a_machine_under_its_mean_demand_is_refused(command):
    sizes = {"pv.size_kw": 1, "battery.size_kwh": 1, "inverter.size_kw": 1, "diesel.size_kw": 1}
    sizes |= {"pump.buffer_kwh": 1, "pump.size_kw": 0.9}
    flags = [x for key, size in sizes.items() for x in ("--set", f"components.{key}={size}")]
    outcome = cli(command, "minigrid", *flags)
    assert outcome.exit_code == 2
    assert "less than its mean demand of 1 kW" in " ".join(outcome.stderr.split())


@needs_shared
@pytest.mark.parametrize("group", ["flexible_loads", "hydrogen"])
@pytest.mark.slow
def test_the_shared_cases(group):
    for case in json.loads((SHARED / "cases" / "expected-clients.json").read_text())[group]:
        settings = {key: None if value == "none" else value for key, value in case["set"].items()}
        found = evaluate(load_study(SHARED / "cases" / f"{case['case']}.toml", settings), {})
        figures = {name: found[name].item() for name in case["expect"]}
        assert figures == pytest.approx(case["expect"], rel=1e-9, abs=1e-9), case["about"]


def test_each_weather_year_is_a_study_of_its_own():
    random = np.random.default_rng(0)
    sun = stamped(random.random(8760 + 8784) ** 2, start="2019-01-01")
    water = {"data": stamped(random.uniform(0, 3, len(sun)), start="2019-01-01"), "unit": "kW"}
    parts = {"pv": PV | {"size_kw": 9}, "maker": MAKER, "tank": TANK | {"soc_initial": 0.5}}
    # These two parts do nothing. With them, the plant shares the kernel of `three_demands`.
    parts["cars"] = PUMP | {"demand": 0, "buffer_kwh": 0}
    parts["grid"] = {"type": "grid", "import_price": 1, "import_limit_kw": 0}
    study = tables(1, parts | {"pump": PUMP}, solar=sun, water=water)
    study["dispatch"]["charge_below_price"] = 0.1
    study["series"]["hydrogen_load"] = [0.01] * 12 + [0.05] * 12

    def alone(year):
        def cut(series):
            return stamped(series[year].drop(series["2020-02-29"].index, errors="ignore").values)

        own = {"series.solar": cut(sun), "series.water": water | {"data": cut(water["data"])}}
        return evaluate(load_study(study, own), {})

    years = [alone("2019"), alone("2020")]
    found = evaluate(load_study(study, {"objective.confidence": 1}), {})
    for name in ("pump_input_kwh", "hydrogen_served_kg", "served_kwh"):
        close(found[name], np.mean([year[name] for year in years]))
    close(found.unserved_share, max(year.unserved_share.item() for year in years))
    close(found.lcoh, found.annual_cost / found.hydrogen_served_kg)


def test_a_flexible_load_draws_nothing_in_an_outage():
    study = three_demands(0, "1h") | {"resilience": {"hours": 2}}
    study["components"]["diesel"]["size_kw"] = 3  # it covers the load alone
    study["dispatch"]["charge_below_price"] = 0.1
    assert evaluate(load_study(study), {}).survival_share == 1
