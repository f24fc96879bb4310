"""The kernel against a plain loop written from the state table."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from hybridsize.engine import evaluate, load_study
from hybridsize.kernels.components.lead_acid import CHARGE_OHM, DISCHARGE_OHM, OPEN_CIRCUIT_V
from hybridsize.kernels.papers.five_state import state_machine
from tests.support import BATTERY, FUEL_CELL, PV, WIND, refusal, tables, traced

ETA, SOC_MIN, RATE, MIN_LOAD = 0.9, 0.2, 0.5, 0.25


def plain_battery(soc, wanted, size):
    give = min(RATE * size, (soc - SOC_MIN) * size * ETA)
    power = min(max(wanted, -min(RATE * size, (1 - soc) * size / ETA)), give)
    return soc - (power / ETA if power > 0 else power * ETA) / (size or 1)


def plain_lead_acid(soc, wanted, size):
    """Of an hour, at any rate that its voltage allows."""
    knots, out = np.linspace(0, 1, 6), wanted > 0
    volts = np.interp(soc, knots, OPEN_CIRCUIT_V)
    ohm = np.interp(soc, knots, DISCHARGE_OHM if out else CHARGE_OHM) + 1.4 / (2 * 104)
    watts = 1000 * (wanted / ETA if out else wanted * ETA) * 1.352 / size if size else 0
    amps = (volts - np.sqrt(max(volts**2 - 4 * ohm * watts, 0))) / (2 * ohm)
    amps = np.clip(amps, (volts - 16.5) / ohm, (volts - 9.5) / ohm)
    return np.clip(soc - amps * (1 if out else 0.975) / 104, SOC_MIN, 1)


def plain_loop(load, wind, pv, size, cell, hysteresis, horizon, any_step, battery):
    def dispatch(state, t, soc):
        net = load[t] - {1: wind[t], 4: 0}.get(state, wind[t] + pv[t])
        fuel_cell = min(max(net, MIN_LOAD * cell), cell) if state == 5 else 0
        return fuel_cell, battery(soc, net - fuel_cell, size)

    state, soc, rows = 1, 0.5, []
    for t in range(len(load)):
        fuel_cell, soc = dispatch(state, t, soc)
        rows.append((state, fuel_cell))
        steps = np.arange(t, t + horizon + 1) % len(load)
        e_load, e_wind, e_pv = (
            np.trapezoid(s[steps]) if horizon else s[t] for s in (load, wind, pv)
        )
        socs = [soc]
        for ahead in steps[1:]:
            socs.append(dispatch(state, ahead, socs[-1])[1])
        socs = np.array(socs[1:] or socs)
        low = size == 0 or (any if any_step else all)(socs <= SOC_MIN + 1e-9)
        if state == 4:
            state = 1 if all(socs < 1 - hysteresis) else 4
        elif state == 5:
            done = all(socs > SOC_MIN + hysteresis) if size else e_load <= e_wind + e_pv
            state = 1 if done else 5
        elif size and all(socs >= 1 - 1e-9):
            state = 4
        elif low and e_load > e_wind + e_pv + (soc - SOC_MIN) * size * ETA:
            state = 5
        elif state == 1:
            state = 2 if e_load > e_wind else 1
        elif state == 2:
            state = 1 if e_load < e_wind else 3 if e_load > e_wind + e_pv else 2
        else:
            state = 2 if e_load < e_wind + e_pv else 3
    return np.array(rows).T


@pytest.mark.parametrize(
    ("horizon", "any_step", "model"),
    [
        (0, False, plain_battery),
        (1, False, plain_battery),
        (4, False, plain_battery),
        (4, True, plain_battery),
        (1, False, plain_lead_acid),
        pytest.param(4, False, plain_lead_acid, marks=pytest.mark.slow),
        (4, True, plain_lead_acid),
    ],
)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([0, 4, 11, 30]),
    cell=st.sampled_from([0, 2, 5]),
    hysteresis=st.sampled_from([0.07, 0.23, 0.61]),
)
def test_states_and_fuel_cell_match_a_plain_loop(
    horizon, any_step, model, seed, size, cell, hysteresis
):
    random, hours = np.random.default_rng(seed), np.arange(200)
    load = random.uniform(0.5, 3, 200)
    wind = random.uniform(0, 1, 200) * (1 + np.sin(hours / 9)) / 2
    sun = np.sin(hours * np.pi / 12).clip(0) * random.uniform(0, 1, 200)
    battery = {"size_kwh": size, "soc_min": SOC_MIN, "max_charge_per_h": RATE}
    battery |= {"max_discharge_per_h": RATE, "charge_efficiency": ETA, "discharge_efficiency": ETA}
    parts = {"wind": WIND | {"size_kw": 6}, "pv": PV | {"size_kw": 4}, "battery": BATTERY | battery}
    if model is plain_lead_acid:
        own = {"type": "lead_acid", "size_kwh": size / 2, "soc_min": SOC_MIN}
        parts["battery"], size = BATTERY | own | {"converter_efficiency": ETA}, size / 2
    parts["cell"] = FUEL_CELL | {"size_kw": cell, "min_load": MIN_LOAD}
    settings = {
        "dispatch.strategy": "receding_horizon" if horizon else "five_state",
        "dispatch.soc_hysteresis": hysteresis,
        "dispatch.horizon_steps": horizon or 9,
        "dispatch.start_when": "any_step_empty" if any_step else "all_steps_empty",
    }
    result = traced(list(load), parts, settings, wind=list(wind), solar=list(sun))
    state, cell_kw = plain_loop(
        load, 6 * wind, 4 * sun, size, cell, hysteresis, horizon, any_step, model
    )
    np.testing.assert_array_equal(result.state, state)
    np.testing.assert_allclose(result.cell_kw, cell_kw, atol=1e-12)


@pytest.mark.parametrize(("later_kw", "state"), [(0, 4), (1e-10, 4), (1e-7, 2), (1, 2)])
def test_a_battery_is_full_only_if_it_stays_full_within_the_tolerance(later_kw, state):
    parts = {"battery": BATTERY | {"size_kwh": 10, "soc_initial": 1}}
    settings = {"dispatch.horizon_steps": 2}
    result = traced([0, 0, later_kw, 1], parts, settings, strategy="receding_horizon")
    assert int(result.state[1]) == state


def test_a_start_comes_a_step_late_and_the_result_says_so():
    result = traced([2, 2, 2], {"cell": FUEL_CELL}, strategy="five_state")
    assert list(result.unserved_kw) == [2, 0, 0]
    assert any("LPSP depends on dispatch.step" in notice for notice in result.notices)
    finer = traced([2, 2, 2], {"cell": FUEL_CELL}, {"dispatch.step": "1min"}, strategy="five_state")
    assert float(finer.lpsp) == pytest.approx(1 / 180)


def test_disconnected_sources_count_as_spilled():
    result = traced([1, 1], {"pv": PV, "battery": BATTERY}, strategy="five_state", solar=[1, 1])
    assert list(result.spilled_kw) == [1, 0]


def test_a_hysteresis_as_wide_as_the_window_is_refused():
    study = tables([1, 1], {"battery": BATTERY | {"soc_min": 0.2}}, "five_state")
    assert "state 4 would never end" in refusal(study, {"dispatch.soc_hysteresis": 0.8})


def test_a_horizon_beyond_the_series_is_refused():
    assert "shorter than the series" in refusal(tables([1, 1, 1], {}, "receding_horizon"))


def test_fuel_cells_that_are_never_called_share_a_year_and_the_others_do_not():
    parts = {"battery": BATTERY | {"size_kwh": {"min": 0, "max": 4000}}}
    parts["cell"] = FUEL_CELL | {"size_kw": {"min": 0, "max": 3}}
    study = load_study(tables([1, 2, 1, 3] * 3, parts, "five_state"))
    kwh, kw = np.repeat([4000, 4, 3000, 0, 8], 5), np.tile([0, 1, 3, 2, 1], 5)
    together = evaluate(study, {"battery_size_kwh": kwh, "cell_size_kw": kw})
    assert ((together.cell_energy_kwh > 0) == ((kwh < 10) & (kw > 0))).all()
    for row in range(len(kwh)):
        alone = evaluate(study, {"battery_size_kwh": kwh[row], "cell_size_kw": kw[row]})
        xr.testing.assert_equal(alone.isel(design=0), together.isel(design=row))


@pytest.mark.parametrize("largest_kwh", [8, 40])
def test_a_batch_that_is_sampled_for_calls_gives_what_its_parts_give(largest_kwh, monkeypatch):
    """Up to 8 kWh every fuel cell is called, so no year is shared."""
    parts = {"battery": BATTERY | {"size_kwh": {"min": 0, "max": 40}, "soc_initial": 1}}
    parts["cell"] = FUEL_CELL | {"size_kw": {"min": 0, "max": 3}}
    study = load_study(tables([1, 2, 1, 3] * 3, parts, "five_state"))
    kwh, kw = np.repeat(np.linspace(0, largest_kwh, 300), 3), np.tile([0, 1, 3], 300)
    kernel, sizes = state_machine.run_five_state, []
    monkeypatch.setattr(
        state_machine, "run_five_state", lambda *a: sizes.append(len(a[-1])) or kernel(*a)
    )
    together = evaluate(study, {"battery_size_kwh": kwh, "cell_size_kw": kw})
    assert (together.cell_energy_kwh[kw > 0] > 0).all() == (largest_kwh == 8)
    assert (sum(sizes) < 900) == (largest_kwh == 40)
    for rows in np.split(np.arange(900), 5):
        part = evaluate(study, {"battery_size_kwh": kwh[rows], "cell_size_kw": kw[rows]})
        xr.testing.assert_equal(part, together.isel(design=rows))
