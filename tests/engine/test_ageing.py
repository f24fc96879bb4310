"""Every year in turn, against a plain loop and against single years."""

import json

import numpy as np
import pandas as pd
import pytest

from hybridsize.engine import InputError, evaluate, load_study, simulate
from hybridsize.engine.components.base import Renewable
from hybridsize.engine.economics.appraisal.payments import cash_table
from hybridsize.engine.economics.models.lives import Life
from hybridsize.engine.strategies.stepped import SteppedStrategy
from tests.support import (
    BATTERY,
    DIESEL,
    PLANTS,
    PV,
    SHARED,
    needs_shared,
    refusal,
    stamped,
    tables,
)

RANDOM = np.random.default_rng(0)
LOAD, SUN = RANDOM.uniform(0, 5, 48), np.maximum(RANDOM.normal(0.3, 0.5, 48), 0).clip(0, 1)
GROWTH, DEGRADATION = "series.load.growth_per_year", "components.pv.degradation_per_year"
FADE = "components.battery.end_of_life_capacity"
AGEING = {GROWTH: 0.03, DEGRADATION: 0.02, FADE: 0.6}
PLANT = {
    "pv": {**PV, "size_kw": 6, "life_years": 7.5},
    "battery": {**BATTERY, "soc_min": 0.2, "max_discharge_per_h": 0.3, "life_years": 9},
    "diesel": {**DIESEL, "size_kw": 3, "life_running_h": 9000, "om_per_kw_running_h": 0.02},
}
PLANT["battery"] |= {"life_cycles": 3500, "replacement_share": 0.7}


def plant(overrides=None, load=LOAD, sun=SUN):
    return load_study(tables(list(load), PLANT, solar=list(sun)), overrides)


def plain_years(escalation, unserved_price):
    """`PLANT` under `AGEING`: each year's LPSP and capacity, the energy's worth, and the NPC."""
    npc, served, soc, rows = 6000 + 3000 + 1500, 0, 0.5, []
    used = {"pv": [0], "battery": [0, 0], "diesel": [0]}
    price = {"pv": 6000, "battery": 2100, "diesel": 1500}
    for year in range(20):
        capacity = 10 * (1 - 0.4 * max(used["battery"]))
        stored, moved, made, hours, short = soc * capacity, 0, 0, 0, []
        for net in LOAD * 1.03**year - 6 * SUN * 0.98 ** (year % 7.5):
            battery = max(min(net, 3, stored - 0.2 * capacity), stored - capacity)
            diesel = min(max(net - battery, 0), 3)
            stored, moved, made = stored - battery, moved + abs(battery), made + diesel
            hours += diesel > 1e-9
            short.append(max(net - battery - diesel, 0))
        soc, days, worth = stored / capacity, 8760 / 48, 1.05 ** -(year + 1)
        fuel = 0.25 * made * (1 + escalation) ** year
        npc += worth * days * (fuel + 0.06 * hours + unserved_price * sum(short))
        served += worth * days * (LOAD.sum() * 1.03**year - sum(short))
        rows.append((np.mean(np.array(short) > 1e-9), capacity))
        rates = {"pv": [1 / 7.5], "battery": [1 / 9, moved * days / 20 / 3500]}
        for name, own in (rates | {"diesel": [hours * days / 9000]}).items():
            time = year
            while (end := time + min((1 - u) / r for u, r in zip(used[name], own, strict=True))) < (
                year + 1 + 1e-9
            ):
                npc, time, used[name] = npc + price[name] * 1.05**-end, end, [0] * len(own)
            used[name] = [u + r * (year + 1 - time) for u, r in zip(used[name], own, strict=True)]
    npc -= sum(price[name] * (1 - max(used[name])) for name in used) * 1.05**-20
    return *np.transpose(rows), served, npc


@pytest.mark.parametrize(("escalation", "unserved_price"), [(0, 0), (0.04, 2)])
def test_the_years_follow_a_plain_loop(escalation, unserved_price):
    money = {"fuel_escalation": escalation, "unserved_price_per_kwh": unserved_price}
    found = simulate(plant(AGEING | {f"economics.{key}": money[key] for key in money}))
    lpsp, capacity, served, npc = plain_years(escalation, unserved_price)
    assert found.lpsp_by_year.values == pytest.approx(lpsp)
    assert found.battery_capacity_kwh_by_year.values == pytest.approx(capacity)
    assert (found.lpsp, found.lpsp_by_year.sel(year=int(found.worst_year))) == (lpsp.max(),) * 2
    assert lpsp.max() > lpsp[0]
    assert float(found.npc) == pytest.approx(npc, rel=1e-11)
    assert float(found.lcoe) == pytest.approx(npc / served, rel=1e-11)
    for name in ("fuel_cost", "unserved_kwh", "battery_cycles", "pv_energy_kwh"):
        assert float(found[name]) == pytest.approx(float(found[f"{name}_by_year"].mean()))
    assert found.year[found.pv_replacements_by_year > 0].values.tolist() == [8, 15]


@pytest.mark.parametrize("seed", range(8))
def test_equal_years_cost_what_a_single_one_does(seed):
    random = np.random.default_rng(seed)
    given = {
        "components.battery.soc_initial": 0.2,
        "components.battery.life_years": float(random.choice([0.4, 5, 20, 20 / 3, 33])),
        "components.battery.grant_share": random.uniform(),
        "components.diesel.life_running_h": random.uniform(500, 90_000),
        "components.diesel.carbon_kg_per_fuel": 2.7,
        "economics.carbon_price_per_t": 60,
        "economics.fuel_escalation": random.uniform(-0.02, 0.05),
        "economics.discount_rate": float(random.choice([0, 0.07])),
        "series.load.converter_efficiency": 0.9,
    }
    load = [*random.uniform(0, 5, 44), 20, 20, 20, 20]  # which leaves the battery empty
    single, every = (simulate(plant(given | own, load)) for own in ({}, {GROWTH: 0, FADE: 1}))
    assert single.battery_drawdown_kwh == pytest.approx(0)
    for name in single.data_vars:
        assert float(every[name]) == pytest.approx(float(single[name]), rel=1e-9, abs=1e-9), name


def test_a_design_does_not_depend_on_its_batch():
    ranges = {FADE: {"min": 0.5, "max": 1}, "components.battery.size_kwh": {"min": 0, "max": 40}}
    study = plant(AGEING | ranges | {"search.method": "pso"})
    designs = {"battery_size_kwh": np.append(RANDOM.uniform(0, 40, 18), 0)}
    designs["battery_end_of_life_capacity"] = RANDOM.uniform(0.5, 1, 19)
    together = evaluate(study, designs)
    for row in (0, 7, 18):
        alone = evaluate(study, {name: values[row] for name, values in designs.items()})
        assert alone.isel(design=0).equals(together.isel(design=row))


def test_a_unit_is_replaced_as_its_first_limit_runs_out():
    life = Life()
    assert life.spend([4, 2.5], last=False).number == 0
    assert life.spend([4, 1.25], last=False)[:2] == pytest.approx((1, 0.75))
    assert life.used == pytest.approx(0.2)
    assert life.spend([4, 0.3], last=False) == pytest.approx((3, 0.24, 0.3))
    assert life.mean_years(3) == pytest.approx(3 / (4 + 0.16 / 0.3))


def test_the_trace_of_a_year_gives_that_years_results():
    study = plant(AGEING)
    before, found = (simulate(study, trace=True, year=year) for year in (13, 14))
    year = found.sel(year=14)
    assert found.load_kw.values == pytest.approx(LOAD * 1.03**13)
    assert float(found.unserved_kw.mean()) * 8760 == pytest.approx(float(year.unserved_kwh_by_year))
    first_soc = before.battery_soc[-1] - found.battery_kw[0] / year.battery_capacity_kwh_by_year
    assert float(found.battery_soc[0]) == pytest.approx(float(first_soc))
    given = found.pv_kw + found.battery_kw + found.diesel_kw + found.unserved_kw - found.spilled_kw
    assert given.values == pytest.approx(found.load_kw.values)
    for given, year, words in ((study, 21, "has 20 years"), (plant(), 2, "only one year")):
        with pytest.raises(InputError, match=words):
            simulate(given, trace=True, year=year)


def test_series_of_several_years_are_used_in_turn():
    days = pd.date_range("2019-01-01", "2021-12-31")
    load = stamped(days.year - 2018, "1D", "2019-01-01")
    study = tables(load, {"diesel": {**DIESEL, "size_kw": 9}})
    found = simulate(load_study(study, {GROWTH: 0.1, "economics.years": 5}), trace=True, year=5)
    expected = 8760 * np.array([1, 2, 3, 1, 2]) * 1.1 ** np.arange(5)
    assert found.served_kwh_by_year.values == pytest.approx(expected)
    assert found.time.dt.year.values.tolist() == [2020] * 366


def test_what_a_converter_clips_makes_up_for_degradation():
    study = plant({DEGRADATION: 0.05, "components.pv.dc_ac_ratio": 1.6})
    found = simulate(study, trace=True, year=7)
    assert found.pv_kw.values == pytest.approx(6 * np.minimum(SUN * 0.95**6, 1 / 1.6))


@pytest.mark.slow
def test_a_given_forecast_grows_with_the_load():
    cell = load_study(PLANTS / "receding_horizon.toml", {GROWTH: 0.1, "economics.years": 3})
    inputs = cell.prepared().inputs
    load = pd.Series(inputs.load_kw.copy(), inputs.timeline.stamps(range(inputs.timeline.steps)))
    design = {variable.name: variable.high for variable in cell.variables}
    load *= inputs.load_efficiency / inputs.sources["load"].scale
    given = {"model": "file", "series": {"load": load}}
    exact, perfect = (cell.replace({"forecast": own}) for own in (given, {"model": "perfect"}))
    ahead = [list(s.series.years(s.spec, s.prepared()))[2].data.ahead for s in (exact, perfect)]
    assert ahead[0].load == pytest.approx(ahead[1].load)
    assert simulate(exact, design).npc.item() == pytest.approx(simulate(perfect, design).npc.item())


def stepped_plants():
    studies = {path.stem: load_study(path) for path in sorted(PLANTS.glob("*.toml"))}
    return [
        name for name, study in studies.items() if isinstance(study.spec.dispatch, SteppedStrategy)
    ]


@pytest.mark.parametrize("name", stepped_plants())
def test_every_stepped_strategy_pays_for_each_year_what_its_trace_shows(name):
    study = load_study(PLANTS / f"{name}.toml")
    economics = {"model": "discounted", "years": 3, "discount_rate": 0.2, "fuel_escalation": 0.3}
    given = {"economics": economics | {"grid_escalation": 0.1, "unserved_price_per_kwh": 2}}
    for own, part in study.spec.components.items():
        if isinstance(part, Renewable):
            given[f"components.{own}.degradation_per_year"] = 0.09
        elif part is study.spec.plant.battery:
            given[f"components.{own}.end_of_life_capacity"] = 0.5
            given[f"components.{own}.life_years"] = 2.5
    study = study.replace(given | ({GROWTH: 0.3} if "load" in study.spec.series else {}))
    design = {variable.name: variable.high for variable in study.variables}
    found = simulate(study, design, trace=True, year=3)
    row = {str(n): held.item() for n, held in found.variables.items() if not held.ndim}
    assert cash_table(study, row).npc == pytest.approx(row["npc"], rel=1e-10)
    spilled_kwh = found.spilled_kwh_by_year.sel(year=3).item()
    assert float(found.spilled_kw.mean()) * 8760 == pytest.approx(spilled_kwh, abs=1e-5)
    assert np.ptp(found.served_kwh_by_year.values) > 0


@needs_shared
@pytest.mark.parametrize("case", [pytest.param("fleet", marks=pytest.mark.slow), "weak-grid"])
def test_the_cases_over_every_year(case):
    entries = json.loads((SHARED / "cases/expected-projects.json").read_text())[case]["simulate"]
    (entry,) = (entry for entry in entries if entry["about"] == "every year")
    study = load_study(SHARED / f"cases/{case}.toml", entry["set"])
    found = simulate(study)
    assert cash_table(study, found).npc == pytest.approx(float(found.npc), rel=1e-10)
    assert {n: float(found[n]) for n in entry["expect"]} == pytest.approx(entry["expect"], rel=1e-9)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({GROWTH: 2}, "not a percentage. Did you mean 0.02?"),
        ({GROWTH: -1}, "not a percentage"),
        ({GROWTH: "2%"}, "0.02 for 2%"),
        ({DEGRADATION: 0.5}, "50% a year. It is a fraction under 0.1"),
        ({FADE: 80}, "Did you mean 0.8?"),
        ({FADE: 0.8, "components.battery": BATTERY | {"end_of_life_capacity": 0.8}}, "never fade"),
        ({"series.solar.growth_per_year": 0.01}, "is for series.load"),
        ({GROWTH: 0.01, "periods": {"count": 2, "length": "6h"}}, "[periods] takes only parts"),
        ({GROWTH: 0.01, "economics": {"model": "straight_line"}}, "for discounted economics"),
        (
            {DEGRADATION: 0.01, "components.pv.life_years": {"values": [10, 20]}},
            "life_years is a range",
        ),
    ],
)
def test_bad_ageing_is_refused(given, words):
    assert words in refusal(tables(list(LOAD), PLANT, solar=list(SUN)), given)


def test_the_cascade_refuses_ageing_by_name():
    given = {GROWTH: 0.01, "economics": {"model": "discounted", "years": 9, "discount_rate": 0}}
    assert "which cascade does not do" in refusal(PLANTS / "cascade.toml", given)
