"""The manual's tables of results are what its commands give, to the digits shown."""

import re
from pathlib import Path

import pytest

from benchmarks.bench_means import LIMITS, YEARS, errors_by_latitude, sized
from docs import ramps
from hybridsize.sizing import open_result
from tests.manual import PUBLIC, assert_quoted, blocks, commands, table, text_of
from tests.support import SHARED, as_flags, cli, cli_json, needs_shared

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in PUBLIC.glob("*"):
        Path(path.name).symlink_to(path)


def simulated(page, settings=None):
    """The figures of the page's last `simulate`, with more settings."""
    fenced = (block for block in blocks(page) if block.language == "sh" and block.before)
    listed = [line[1:] for block in fenced for line in commands(block.text)]
    for arguments in listed:
        if arguments[0] == "new" and not Path(f"{arguments[1]}.toml").exists():
            cli(*arguments)
    arguments = [each for each in listed if each[0] == "simulate"][-1]
    return cli_json(*arguments, *as_flags(settings or {}))


def ours(cell):
    return cell.rpartition(";")[2]


def assert_prose(page, pattern, values):
    assert_quoted(re.search(pattern, " ".join(text_of(page).split()))[1], values)


@slow
@needs_shared
def test_firming():
    shares = [{"dispatch.output_share": share} for share in (1, 0.6)]
    runs = [simulated("firming", share) for share in shares]
    runs += [cli_json("simulate", "firming-paper", *as_flags(share)) for share in shares]
    names = {"served_kwh": 1, "ramp_ratio": 1, "tracking_error": 100, "zero_export_share": 100}
    names |= {"fuel_cell_fuel": 1, "tank_final_kg": 1}
    for row, (name, factor) in zip(table("firming", "Aachen"), names.items(), strict=True):
        assert_quoted(" ".join(row[1:5]), [factor * run[name] for run in runs])
    errors = [f"{a}_{b}_rmse" for a in ("wind", "pv") for b in ("forecast", "persistence")]
    assert_prose("firming", "its RMSE is (.*) for PV", [100 * runs[0][name] for name in errors])


@slow
def test_the_firming_optimum():
    assert cli("run", "firming").exit_code == 0
    share = open_result("firming.zarr").best.zero_export_share.item()
    assert_prose("firming", "exports nothing (.*?) of the time", [100 * share])


@needs_shared
def test_the_microturbine():
    columns = [{"dispatch.strategy": "turbine_rules"}, {"forecast.model": "persistence"}, {}]
    for column, settings in enumerate(columns, 1):
        run = simulated("microturbine", settings)
        costs = [f"{kind}_cost" for kind in ("carbon", "fuel", "cycling", "tariff", "operating")]
        hourly = [run[name] / 8760 for name in ["carbon_kg", *costs]]
        drawn = run["store_drawdown_kwh"]
        values = [*hourly, drawn, hourly[-1] + 0.259 * drawn, 100 * run["mean_relative_error"]]
        rows = table("microturbine", "Without predictions")
        assert_quoted(" ".join(ours(row[column]) for row in rows), values)


@needs_shared
def test_the_generators_ramps():
    cells = [row[2:] for row in table("generators", "Median")]
    cells += [row[3:] for row in table("generators", "Mean ramp")]
    for row, (_, values) in zip(cells, ramps.rows(PUBLIC), strict=True):
        assert_quoted(" ".join(row), values)


@slow
def test_the_five_states():
    columns = {3: {"dispatch.strategy": "five_state"}, 5: {}}
    columns[6] = {"dispatch.start_when": "any_step_empty"}
    keys = [f"components.{name}.count" for name in ("wind", "pv", "battery", "fuel_cell")]
    for row in table("five-state", "Turbines"):
        counts = dict(zip(keys, row[1].split(", "), strict=True))
        for column, settings in columns.items():
            run = simulated("five-state", counts | settings)
            assert_quoted(row[column], [100 * run["lpsp"]])
    for row, name in zip(table("five-state", "FIT"), ("load", "pv", "wind"), strict=True):
        assert_quoted(row[3], [100 * run[f"{name}_forecast_fit"]])


@slow
@needs_shared
def test_years_made_from_means():
    found = [each for file in YEARS.values() for each in sized(file, range(20), LIMITS, 120)]
    pvgis = str(SHARED / "data" / "formats" / "pvgis-tmy.csv")
    found += sized(pvgis, range(20), LIMITS, 120, utc_offset_h=1)
    for row, (true, made, lpsp) in zip(
        table("typical-years", "Synthetic years"), found, strict=True
    ):
        costs = true, made.mean(), made.min(), made.max()
        assert_quoted(" ".join(row[2:]), [*costs, 100 * (costs[1] / true - 1), 100 * lpsp.mean()])


@slow
@needs_shared
def test_years_made_from_means_by_latitude():
    rows = table("typical-years", "Cost error")
    for row, (name, *figures) in zip(rows, errors_by_latitude(PUBLIC), strict=True):
        assert row[0] == name
        assert_quoted(" ".join(row[1:]), figures)


def supervised(row, settings):
    flags = as_flags({"dispatch.strategy": row[0].strip("`")} | settings)
    return cli_json("simulate", "supervisors-paper", *flags)


@slow
def test_the_supervisors():
    names = {"fuel_cell_mean_kw": 1000, "hydrogen_g": 1, "fuel_cell_mean_efficiency": 100}
    names |= {"fuel_efficiency_j_per_l": 1, "battery_final_soc": 100, "corrected_hydrogen_g": 1}
    names |= {"bus_min_v": 1, "bus_max_v": 1}
    noise = {"series.load.noise": 1, "series.solar.noise": 0.1}
    for heading, settings in ("Table 6", {}), ("Table 7", noise):
        for row in table("supervisors", heading):
            run = supervised(row, settings)
            assert_quoted(" ".join(map(ours, row[1:])), [run[n] * by for n, by in names.items()])
    for row in table("supervisors", "From 30%"):
        runs = [supervised(row, {"components.battery.soc_initial": soc}) for soc in (0.3, 0.95)]
        shown = ("hydrogen_g", "corrected_hydrogen_g", "battery_final_soc")
        assert_quoted(" ".join(row[1:]), [run[n] * names[n] for run in runs for n in shown])


STORES = ("li_ion_1", "li_ion_2", "lead_acid")


def cascade_column(run):
    return [
        1000 * run["fuel_cell_size_kw"],
        *(run[f"{name}_size_kwh"] for name in STORES),
        *(run[name] for name in ("supercap_capacitance_f", "supercap_peak_kw", "annual_cost")),
    ]


@slow
def test_the_cascade_at_the_papers_settings():
    forecasts = ['"perfect"', '"scaled", factor=0.909', '"noisy", error=0.2', '"persistence"']
    runs = [simulated("cascade", {"forecast": f"{{model={each}}}"}) for each in forecasts]
    for row, run in zip(table("cascade", "EUR a year"), runs, strict=True):
        values = [*cascade_column(run)[:4], run["supercap_size_kwh"], run["annual_cost"]]
        assert_quoted(" ".join(row[1:]), values)
    cells = " ".join(row[2] for row in table("cascade", "`cascade-paper` |")[4:])
    assert_quoted(cells.replace("at 48 V", ""), cascade_column(runs[0]))
    replays = simulated("cascade", {"dispatch.correction_h": "none"}), runs[0]
    for row, run in zip(table("cascade", "`replay_lpsp`"), replays, strict=True):
        values = 100 * run["replay_lpsp"], run["replay_unserved_kwh"], run["fuel_cell_replay_fuel"]
        assert_quoted(" ".join(row[1:]), values)


@slow
def test_the_cascades_optimum():
    assert cli("run", "cascade").exit_code == 0
    best = open_result("cascade.zarr").best.sel(rho=1)
    filters = [best.fuel_cell_horizon_h / 24]
    filters += [best[f"{name}_{key}"] for name in STORES[:2] for key in ("horizon_h", "share")]
    cells = " ".join(row[3] for row in table("cascade", "`cascade-paper` |"))
    assert_quoted(cells, [*filters, 60 * best.lead_acid_horizon_h, *cascade_column(best)])


@slow
def test_the_control_gaps():
    for row in table("foresight", "| Fuel | Gap"):
        settings = {"dispatch.strategy": row[0].split("`")[1]}
        settings |= {"forecast": '{model="perfect"}'} if "perfect forecasts" in row[0] else {}
        run = simulated("foresight", settings)
        values = [run[name] for name in ("fuel_cost", "control_gap", "unserved_kwh")]
        assert_quoted(" ".join(row[1:4]), values)
