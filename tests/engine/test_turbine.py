from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.optimize import minimize

from hybridsize.engine import evaluate, load_study, simulate
from hybridsize.engine.components.storage import Battery
from hybridsize.engine.simulation import batch
from hybridsize.engine.strategies import wiring
from hybridsize.engine.strategies.papers.microturbine.dynamics import discretised
from hybridsize.engine.strategies.papers.microturbine.plant import TurbineResponse, of_design
from hybridsize.kernels.dispatch.plant import Levels
from hybridsize.kernels.papers.microturbine import quadratic, turbine
from hybridsize.studies import bundled
from tests.support import refusal, stamped

close = np.testing.assert_allclose
PAPER = bundled()["microturbine-paper"]
TURBINE, STORE = TurbineResponse().denominator(), (5.0, 1.0)
SUN = np.clip(0.5 + np.cumsum(np.random.default_rng(0).normal(0, 0.04, 200)), 0, 1)


def short(sun=SUN, load=30, **settings):
    series = {"series.solar": stamped(sun, "1s"), "series.load": stamped([load] * len(sun), "1s")}
    return load_study(PAPER, series | settings)


def step_means(denominator, steps):
    """SciPy's response to a unit step, averaged over each second."""
    _, integral = signal.step(([1], [*denominator, 0]), T=np.arange(steps + 1.0))
    return np.diff(integral)


@pytest.mark.parametrize("denominator", [TURBINE, STORE])
def test_the_discretisation_matches_scipys_step_response(denominator):
    to_next, mean = discretised(denominator, 1.0)
    state, ends, means = np.zeros(len(to_next)), [], []
    for _ in range(12):
        means.append(mean @ [*state, 1])
        state = to_next @ [*state, 1]
        ends.append(state[0])
    close(ends, signal.step(([1], denominator), T=np.arange(13.0))[1][1:], atol=1e-10)
    close(means, step_means(denominator, 12), atol=1e-9)


def outputs(denominator, state):
    """The next ten mean outputs, as a matrix on the references and a constant."""
    to_next, mean = discretised(denominator, 1.0)
    state, rows = np.column_stack([np.zeros((len(state), 10)), state]), []
    for reference in np.eye(10, 11):
        rows.append(mean @ np.vstack([state, reference]))
        state = to_next @ np.vstack([state, reference])
    return np.array(rows)


@pytest.mark.parametrize(
    "soc",
    [
        0,
        0.5,
        0.65,
        0.8,
        pytest.param(0.52, marks=pytest.mark.slow),
        pytest.param(1, marks=pytest.mark.slow),
    ],
)
def test_the_programs_optimum_is_that_of_an_independent_solver(soc):
    random = np.random.default_rng(int(100 * soc))
    sun, load = random.uniform(0, 1, 12), random.uniform(15, 42)
    settings = {"forecast.model": "perfect", "dispatch.tariff_per_kw2_h": 0.7}
    study = short(sun, load, **settings, **{"dispatch.carbon_kg_per_kw2_h": 0.01 * soc})
    spec, prepared = batch.one_design(study, {})
    states = np.array([random.uniform(15, 30), *random.normal(0, 2, 3)]), random.uniform(-5, 5, 1)

    one = of_design(spec.dispatch.plant_model(spec.plant, 1.0, Levels(soc * 0.3072, 0, 0)), 0)
    systems = [
        turbine.LinearSystem(*discretised(d, 1.0), x.copy(), x.copy())
        for d, x in zip((TURBINE, STORE), states, strict=True)
    ]
    first = {name: power[:1] for name, power in prepared.inputs.powers.items()}
    shared = wiring.shared(spec.plant, replace(prepared.inputs, powers=first))
    given = turbine.Cell(*systems, 0.5 * 0.3072, 0.8 * 0.3072, 0.02)
    with spec.dispatch.controller(spec.plant, prepared, one, 0) as controller:
        turbine.run_turbine(shared, one, given, controller, np.zeros(1, turbine.TOTALS)[0])
        ours = controller.program.x[:20].copy()

    by_turbine, by_store = outputs(TURBINE, states[0]), outputs(STORE, states[1])

    def powers_of(x):
        return by_turbine @ np.append(x[:10], 1), by_store @ np.append(x[10:20], 1)

    def outside(x):  # in kW·s
        stored = soc * 0.3072 * 3600 - np.cumsum(powers_of(x)[1])
        return np.array([0.5 * 0.3072 * 3600 - stored, stored - 0.8 * 0.3072 * 3600])

    def cost(x):  # per hour of a step; after the references come |store power| and the excursion
        turbine_kw, store = powers_of(x)
        error, carbon = (
            load - 17.28 * sun[:10] - turbine_kw - store,
            0.77 * turbine_kw + 0.01 * soc * turbine_kw**2,
        )
        running = 0.7 * error**2 + 0.246 * turbine_kw + 0.08415 * 30 + 0.017 * carbon
        return np.sum(running + 10000 / (2 * 500000) * x[20:30] + 100 * x[30:] + 0.7 * x[30:] ** 2)

    def completed(x):
        return np.concatenate([x[:20], abs(powers_of(x)[1]), outside(x).max(axis=0).clip(0)])

    def slack(x):
        store = powers_of(x)[1]
        return np.concatenate([x[20:30] - store, x[20:30] + store, *(x[30:] - outside(x))])

    start = completed(np.array([22.0] * 10 + [0.0] * 10))
    rows = np.transpose([slack(x) - slack(np.zeros(40)) for x in np.eye(40)])
    scale = cost(start)
    best = minimize(
        lambda x: cost(x) / scale,
        start,
        method="SLSQP",
        jac=lambda x: np.array([cost(x + d) - cost(x - d) for d in np.eye(40)]) / (2 * scale),
        bounds=[(15, 30)] * 10 + [(-16.276 * 0.3072, 16.276 * 0.3072)] * 10 + [(0, None)] * 20,
        constraints={"type": "ineq", "fun": slack, "jac": lambda x: rows},
        tol=1e-14,
        options={"maxiter": 900},
    )
    assert cost(completed(ours)) == pytest.approx(cost(completed(best.x)), rel=1e-6)


def test_daqps_python_model_stands_in_for_the_direct_calls(monkeypatch):
    assert quadratic.direct_calls_work()
    direct = simulate(short(), trace=True)
    monkeypatch.setattr(quadratic, "direct_calls_work", lambda: False)
    close(simulate(short(), trace=True).store_kw, direct.store_kw, atol=1e-6)


def test_a_solver_failure_is_no_result(monkeypatch):
    class Failing:
        def __getattr__(self, name):
            return {
                "setup": lambda *a: (1, 0),
                "soft_weights": lambda *a: None,
                "update": lambda **k: 0,
                "solve": lambda: (0, 0, -4, {}),
            }[name]

    monkeypatch.setattr(quadratic, "direct_calls_work", lambda: False)
    monkeypatch.setattr("daqp.Model", Failing)
    with pytest.raises(ArithmeticError, match=r"no optimum at step 0 \(solver status -4\)"):
        simulate(short())


@pytest.mark.parametrize("is_direct", [True, False])
def test_a_program_on_which_daqp_goes_in_circles_is_still_solved(monkeypatch, is_direct):
    settings = {
        "dispatch.horizon_steps": 20,
        "dispatch.store_lag_s": 0.1,
        "components.store.size_kwh": 0.025,
        "components.store.max_charge_per_h": 1,
        "components.store.max_discharge_per_h": 1,
        "components.pv.size_kw": 40,
        "components.turbine.min_load": 0,
        "series.load.levels": [35],
    }
    monkeypatch.setattr(quadratic, "direct_calls_work", lambda: is_direct)
    found = simulate(load_study(PAPER, settings))
    nearby = simulate(load_study(PAPER, settings | {"components.store.size_kwh": 0.026}))
    close(found.operating_cost, nearby.operating_cost, rtol=1e-4)


@pytest.mark.parametrize("size_kwh", [7, 13, 31, 37])
@pytest.mark.parametrize("lag_s", [0.0833, 1, 2])
def test_a_store_at_its_rate_limit_stays_there(size_kwh, lag_s):
    settings = {"dispatch.strategy": "turbine_rules", "dispatch.store_lag_s": lag_s}
    settings |= {"components.store.size_kwh": size_kwh, "components.store.max_discharge_per_h": 0.1}
    close(simulate(short([0.0] * 200, 40, **settings), trace=True).store_kw[60:], 0.1 * size_kwh)


@pytest.mark.parametrize("strategy", ["economic_mpc", "turbine_rules"])
@pytest.mark.parametrize("size_kw", [30, 0])
def test_an_idle_turbine_burns_its_idling_fuel(strategy, size_kw):
    settings = {"dispatch.strategy": strategy, "components.turbine.min_load": 0}
    result = simulate(short([0.5] * 20, 2, **settings, **{"components.turbine.size_kw": size_kw}))
    assert result.turbine_running_h == pytest.approx(8760 * (size_kw > 0))
    assert result.turbine_fuel == pytest.approx(0.08415 * size_kw * 8760, rel=1e-6)


def test_the_steady_shortfall_is_marginal_cost_over_twice_the_tariff():
    result = simulate(short([0.5] * 200, **{"components.store.size_kwh": 0}), trace=True)
    close(result.unserved_kw[-1], (0.246 + 0.017 * 0.77) / 2, rtol=1e-3)
    assert result.lpsp == 0
    assert (
        simulate(
            short([0.5] * 200, **{"components.store.size_kwh": 0, "dispatch.tolerance": 0.001})
        ).lpsp
        > 0.9
    )


@pytest.mark.parametrize("strategy", ["economic_mpc", "turbine_rules"])
def test_costs_and_limits_follow_from_the_trace(strategy):
    settings = {"dispatch.strategy": strategy, "dispatch.carbon_kg_per_kw2_h": 0.01}
    result = simulate(
        short(load=36, **settings, **{"components.store.soc_initial": 0.45}), trace=True
    )
    turbine_kw, store, error = (
        result.turbine_kw,
        result.store_kw,
        result.unserved_kw - result.spilled_kw,
    )
    costs = {
        "tariff_cost": error**2,
        "fuel_cost": 0.246 * turbine_kw + 0.08415 * 30,
        "carbon_cost": 0.017 * (0.77 * turbine_kw + 0.01 * turbine_kw**2),
        "cycling_cost": 10000 * abs(store) / (2 * 500000),
    }
    for name, cost in costs.items():
        close(result[name], cost.mean() * 8760)
    close(result.operating_cost, sum(result[name] for name in costs))
    parts = result.pv_annual_cost + result.turbine_annual_cost + result.store_annual_cost
    close(result.annual_cost, parts + result.tariff_cost + result.carbon_cost)
    close(result.mean_relative_error, abs(error).mean() / 36)
    close(result.soc_excursion, 0.5 - result.store_soc.min())
    close(result.soc_excursion_h, (result.store_soc < 0.5 - 1e-6).mean() * 8760)
    assert 15 <= turbine_kw.min() <= turbine_kw.max() <= 30
    assert abs(store).max() <= 5


def test_under_the_rules_the_store_takes_what_the_turbine_cannot():
    result = simulate(short([0.0] * 10, 33, **{"dispatch.strategy": "turbine_rules"}), trace=True)
    close(result.turbine_kw, 30)
    close(result.store_kw, 3 * step_means(STORE, 10))


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("horizon_steps", 3), ("store_lag_s", 1),
        ("turbine_response.t1_s", 2), ("turbine_response.t2_s", 2),
        ("turbine_response.t3_s2", 2), ("turbine_response.t4_s", 2),
        ("soc_low", 0.64), ("soc_high", 0.505),
        ("max_soc_change_per_s", 1e-4), ("excursion_price_per_kwh", 0), ("carbon_kg_per_kwh", 50),
        ("carbon_price_per_t", 2000),
    ],
)  # fmt: skip
def test_each_setting_changes_the_moves(setting, value):
    changed = simulate(short(**{f"dispatch.{setting}": value}), trace=True)
    assert abs(changed.store_kw - simulate(short(), trace=True).store_kw).max() > 0.02


def test_the_future_changes_no_earlier_move():
    one, other = (
        simulate(short(sun), trace=True) for sun in (SUN, np.append(SUN[:90], 1 - SUN[90:]))
    )
    for name in ("turbine_kw", "store_kw"):
        np.testing.assert_array_equal(one[name][:90], other[name][:90])


def test_only_the_controllers_own_prices_need_a_new_simulation():
    spec = short().spec
    assert spec.is_price("components.pv.price_per_kw")
    assert not spec.is_price("components.turbine.fuel_price")
    prices = short(**{"components.store.price_per_kwh": {"values": [1e3, 1e7]}})
    cycles = evaluate(prices, {"store_price_per_kwh": [1e3, 1e7]}).store_cycles
    assert cycles[1] < cycles[0] / 2


def test_a_soft_window_outside_the_hard_one_is_refused():
    assert "soc_min ≤ soc_low" in refusal(PAPER, {"components.store.soc_min": 0.6})


def test_a_start_that_is_written_as_periodic_is_the_default_one():
    rules = {"dispatch.strategy": "turbine_rules"}
    (store,) = short().spec.plant.of_kind(Battery)
    unset = short(**rules).replace({f"components.{store}.soc_initial": 0.6})
    default, written = (
        simulate(unset.replace({f"components.{store}.soc_initial": start}), trace=True)
        for start in (None, "periodic")
    )
    assert written.equals(default)


def test_one_simulation_warns_of_energy_that_the_store_gives_for_nothing():
    (store,) = short().spec.plant.of_kind(Battery)
    full = {"dispatch.strategy": "turbine_rules", f"components.{store}.soc_initial": 0.8}
    (warning,) = simulate(short(0 * SUN, 45, **full)).attrs["warnings"]
    assert warning.startswith(f"{store} ends lower than it starts")
    assert simulate(short(0 * SUN, 25, **full)).attrs["warnings"] == []
