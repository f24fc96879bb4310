"""Attempts to find a design that lies outside its box's bounds."""

import numpy as np
import pytest

from hybridsize.engine import load_study
from hybridsize.engine.bounds import known
from hybridsize.engine.bounds.boxes import bounds_on, physical_ranges
from hybridsize.engine.bounds.costs import least_owning
from hybridsize.engine.bounds.known import ENERGY, INTERVAL, NONE, PURCHASE, verdict_on
from hybridsize.sizing.search.lattice import Lattice
from tests.sizing import awkward
from tests.sizing.awkward import STEPS, every_design, in_weather_years, with_limits
from tests.support import BATTERY, DIESEL, FUEL_CELL, PLANTS, PV, stamped, tables

BOXES = 96
SHAPES = ["", "fleet", "fleet fit inverter reserve grid leak"]


def shaped(seed, shape):
    """Every plant on a grid gets a rule for trading, so that all share one kernel."""
    study = awkward.shaped(seed, shape)
    if "grid" in shape and study.spec.dispatch.backup_soc is None:
        return study.replace({"dispatch.backup_soc": 0})
    return study


def random_boxes(study, seed):
    """Of all sizes, from one design to the whole grid."""
    rng, lattice = np.random.default_rng(seed), Lattice(study.variables)
    a, b = rng.integers(lattice.counts, size=(2, BOXES, len(lattice.counts)))
    b = np.where(rng.random(a.shape) < np.linspace(-0.2, 1, BOXES)[:, None], b, a)
    return lattice.values(np.minimum(a, b)), lattice.values(np.maximum(a, b))


def try_to_break(study, seed, strength=None):
    """Gives the bounds of the boxes of one design, and those designs' objectives."""
    strength = verdict_on(study).strength if strength is None else strength
    (low, high), results = random_boxes(study, seed), every_design(study)
    inside = np.all(
        [(low[n][:, None] <= results[n]) & (results[n] <= high[n][:, None]) for n in low], axis=0
    )
    with np.errstate(all="ignore"):
        found = list(physical_ranges(study, strength, low, high, BOXES))
    for rows, ranges in found:
        for name in ranges.low.keys() & results.keys():
            least, most = (np.reshape(end[name], (-1, 1)) for end in ranges[:2])
            outside = (results[name] < least) | (results[name] > most)
            assert not (outside & inside[rows]).any(), (seed, name)

    objective, bounds = study.spec.objective, bounds_on([study], strength, low, high, BOXES)
    values = np.column_stack([objective.value(results, rho) for rho in objective.rho])
    for box, design in zip(*np.nonzero(inside & results["feasible"]), strict=True):
        assert (bounds[box] <= values[design]).all(), (seed, box, design)
    single = (inside.sum(axis=1) == 1) & (inside & results["feasible"]).any(axis=1)
    return bounds[single], values[inside[single].argmax(axis=1)]


@pytest.mark.parametrize("shape", SHAPES)
def test_no_design_lies_outside_the_interval_bounds(shape):
    close = []
    for seed in range(16):
        study = shaped(seed, shape)
        assert verdict_on(study).strength == INTERVAL
        bounds, values = try_to_break(with_limits(study, seed) if seed % 2 else study, seed)
        close += np.isclose(bounds, values, rtol=1e-5, atol=1e-3).ravel().tolist()
    assert np.mean(close) > 0.7  # they are no mere minus infinity


@pytest.mark.slow
def test_no_design_lies_outside_the_interval_bounds_with_or_without_trading():
    for seed in range(16):
        try_to_break(awkward.shaped(seed, SHAPES[-1]), seed)


@pytest.mark.parametrize("shape", [SHAPES[0], pytest.param(SHAPES[-1], marks=pytest.mark.slow)])
def test_the_interval_bound_holds_over_weather_years(shape):
    def close_bounds(study, seed):
        assert verdict_on(study).strength == INTERVAL
        bounds, values = try_to_break(with_limits(study, seed) if seed % 2 else study, seed)
        return np.isclose(bounds, values, rtol=1e-5, atol=1e-3).ravel().tolist()

    without, with_years = [], []
    for seed in range(600, 606):
        without += close_bounds(shaped(seed, shape), seed)
        with_years += close_bounds(in_weather_years(shaped(seed, shape), seed), seed)
    assert np.mean(with_years) > 0.8 * np.mean(without) > 0  # merging keeps the bounds tight


def test_the_weaker_bounds_hold_over_weather_years():
    for seed in range(610, 618):
        study = in_weather_years(shaped(seed, ""), seed)
        cycling = study.replace({"dispatch.strategy": "cycle_charging"})
        assert verdict_on(cycling).strength == ENERGY
        try_to_break(cycling, seed)
    ageing = {"components.battery.end_of_life_capacity": 0.6, "objective.max_lpsp": 1}
    study = next(
        s
        for s in (shaped(n, "") for n in range(620, 640))
        if s.spec.economics.model == "discounted"
    )
    study = in_weather_years(study, 620).replace({"economics.years": 6, **ageing})
    assert verdict_on(study).strength == PURCHASE
    assert try_to_break(study, 620)[0].size


def in_outages(seed, shape):
    """A grid that is down for a third of the time, so that grid forming decides."""
    study, rng = shaped(seed, shape), np.random.default_rng(seed)
    step_s = study.prepared().inputs.timeline.step_s
    available = stamped(rng.random(STEPS // 4).repeat(4) < 0.65, f"{step_s:g}s")
    return study.replace({"series.grid_available": available, "objective.max_lpsp": 1})


def test_the_bound_holds_where_only_some_designs_can_form_a_grid():
    for seed in range(400, 412):
        assert try_to_break(in_outages(seed, SHAPES[-1]), seed)[0].size


def test_the_bound_holds_for_a_cyclic_start_that_settles_slowly_or_never():
    close = []
    for seed in range(500, 524):
        cyclic = {
            "components.battery.soc_initial": "periodic",
            "components.battery.size_kwh": {"values": [0, 5, 20, 60, 300]},
            "objective.max_lpsp": 1,
        }
        bounds, values = try_to_break(shaped(seed, "").replace(cyclic), seed)
        close += np.isclose(bounds, values, rtol=1e-5, atol=1e-3).ravel().tolist()
    assert np.mean(close) > 0.5


@pytest.mark.parametrize("strength", [ENERGY, PURCHASE])
@pytest.mark.parametrize("shape", [SHAPES[0], SHAPES[-1]])
def test_no_design_lies_outside_the_weaker_bounds(shape, strength):
    above_zero = 0
    for seed in range(100, 108):
        study = with_limits(shaped(seed, shape), seed)
        if not shape:
            study = study.replace({"dispatch.strategy": "cycle_charging"})
        above_zero += (try_to_break(study, seed, strength)[0] > 0).sum()
    assert above_zero > 20


@pytest.mark.parametrize("plant", sorted(PLANTS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_strategy_has_a_bound_that_holds(plant):
    study = load_study(plant, {"objective.max_lpsp": 0.5})
    assert verdict_on(study).strength > NONE
    try_to_break(study, 0)


@pytest.mark.parametrize("shape", [SHAPES[0], SHAPES[-1]])
def test_the_purchase_bound_holds_while_the_years_differ(shape):
    studies = (shaped(seed, shape) for seed in range(200, 206))
    for seed, study in enumerate(s for s in studies if s.spec.economics.model == "discounted"):
        ageing = {
            "series.load.growth_per_year": (0.1, -0.1)[seed % 2],
            "components.pv.degradation_per_year": 0.02,
            "components.battery.end_of_life_capacity": 0.6,
        }
        study = study.replace({**ageing, "economics.years": 8, "objective.max_lpsp": 1})
        assert verdict_on(study).strength == PURCHASE
        assert try_to_break(study, seed)[0].size


def test_the_bound_counts_fuel_where_no_step_is_sure_to_need_the_generator():
    """Without renewables, 1 kW for a year takes 8,760 kWh from the generator, at 0.25 L each."""
    free = {"price_per_kwh": 0, "size_kwh": {"min": 4, "max": 6}, "soc_initial": 0}
    diesel = DIESEL | {"min_load": 1, "price_per_kw": 0}
    study = load_study(tables([1] * 96, {"battery": BATTERY | free, "diesel": diesel}))
    low, high = ({"battery_size_kwh": np.array([size])} for size in (4.0, 6.0))
    assert bounds_on([study], INTERVAL, low, high, 1).item() >= 0.999 * 8760 * 0.25


def test_a_shorter_life_may_cost_less():
    """At no interest, 1 + 0.2 a replacement − 1 for each unused life, over 20 years."""
    battery = BATTERY | {"replacement_share": 0.2, "salvage_share": 1}
    spec = load_study(tables([1, 1], {"b": battery}), {"economics.discount_rate": 0}).spec
    part = spec.components["b"]
    with np.errstate(all="ignore"):
        assert least_owning(spec.economics, part, (20.0, 20.0)) == pytest.approx(1 / 20)
        assert least_owning(spec.economics, part, (19.0, 20.0)) == pytest.approx(0.2 / 20)


@pytest.mark.parametrize(
    ("changes", "strength", "cause"),
    [
        ({}, INTERVAL, ""),
        ({"dispatch.strategy": "cycle_charging"}, ENERGY, "cycle_charging"),
        ({"components.diesel.min_run_h": 2}, ENERGY, "min_run_h"),
        ({"components.battery.type": "lead_acid"}, ENERGY, "lead_acid"),
        ({"components.cell": FUEL_CELL | {"max_rise_per_s": 1}}, ENERGY, "max_rise_per_s"),
        ({"components.battery.soc_min": {"min": 0, "max": 0.3}}, PURCHASE, "soc_min"),
        ({"components.pv.price_per_kw": {"min": 1, "max": 2}}, NONE, "price_per_kw"),
        ({"periods": {"count": 1, "length": "2h"}}, PURCHASE, "periods"),
    ],
)
def test_a_study_gets_the_strongest_bound_that_covers_it(changes, strength, cause):
    plant = tables([1] * 4, {"pv": PV, "battery": BATTERY, "diesel": DIESEL}, solar=[0.5] * 4)
    verdict = verdict_on(load_study(plant, changes))
    assert verdict.strength == strength
    assert cause in verdict.cause


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("_COMPONENT_KEYS", "soc_initial"),
        ("_COMPONENTS", "battery"),
        ("_STRATEGIES", "load_following"),
        ("_ECONOMICS", "discount_rate"),
    ],
)
def test_what_is_not_listed_gets_no_bound(table, name, monkeypatch):
    monkeypatch.delitem(getattr(known, table), name)
    verdict = verdict_on(load_study(tables([1, 1], {"battery": BATTERY})))
    assert verdict.strength == NONE
    assert name in verdict.cause
