import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import cli, cli_json

STUDY = """
name = "A hut"

[series]
load = { file = "data/load.csv", column = "Load", unit = "W" }

[components.diesel]
type = "generator"
size_kw = { min = 1, max = 5, step = 1 }
fuel_per_kwh = 0.25
fuel_price = 1
price_per_kw = 500

[dispatch]
strategy = "load_following"

[economics]
model = "discounted"
years = 10
discount_rate = 0.05

[objective]
rho = [1, 2]
"""
FIXED = ("--set", "components.diesel.size_kw=2")


def write_load(path, watts):
    stamps = pd.date_range("2021-01-01", periods=len(watts), freq="h")
    pd.DataFrame({"time": stamps, "Load": watts, "Other": 0}).to_csv(path, index=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "site" / "data").mkdir(parents=True)
    (tmp_path / "site" / "hut.toml").write_text(STUDY)
    write_load(tmp_path / "site" / "data" / "load.csv", [1000, 3000, 2000, 2000])
    write_load(tmp_path / "site" / "data" / "holes.csv", [1000, *[None] * 40, 2000])
    monkeypatch.chdir(tmp_path)


def names_here():
    return sorted(path.name for path in Path().iterdir())


def test_run_prints_a_table_and_leaves_only_its_store():
    outcome = cli("run", "site/hut.toml")
    assert outcome.exit_code == 0
    assert ["diesel_size_kw", "3", "3"] in [line.split() for line in outcome.stdout.splitlines()]
    assert all(row in outcome.stdout for row in ("annual_cost", "lpsp", "diesel_lifetime_years"))
    assert "a second" in outcome.stderr
    assert names_here() == ["hut.zarr", "site"]


def test_show_repeats_the_run_and_chooses_again():
    ran = cli_json("run", "site/hut.toml", "-o", "out.zarr", "--workers", 1)
    assert cli_json("show", "out.zarr")["best"] == ran["best"]
    assert ran["best"][0]["diesel_lifetime_years"] is None
    (row,) = cli_json("show", "out.zarr", "--max-lpsp", 0.25, "--rho", 7)["best"]
    assert (row["rho"], row["diesel_size_kw"]) == (7, 2)


def test_nothing_feasible_exits_with_3():
    outcome = cli("run", "site/hut.toml", "--set", "components.diesel.size_kw.max=2")
    assert outcome.exit_code == 3
    assert "The closest is diesel_size_kw = 2" in outcome.stderr


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("components.diesel.fuel_prize=1", "Did you mean fuel_price?"),
        ("series.load.unit=km/h", "km/h"),
        ("components.diesel.size_kw=-1", "at least 0"),
        ("components.diesel.size_kw.min=9", "empty range"),
        ("series.load.file=gone.csv", "gone.csv"),
        ("series.load.column=Lod", "Did you mean"),
        ("series.load.file=data/holes.csv", "2021-01-01 01:00"),
        ("dispatch.strategy=five_state", "cannot use"),
        ("nonsense", "dotted.key=value"),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_a_bad_study_exits_with_2_before_any_output(command, setting, cause):
    outcome = cli(command, "site/hut.toml", "--set", setting, "--json")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr
    assert names_here() == ["site"]


@pytest.mark.parametrize("target", ["site", "site/hut.toml"])
def test_run_never_replaces_anything_but_a_store(target):
    assert cli("run", "site/hut.toml", "-o", target, "--overwrite").exit_code == 2
    assert Path("site/hut.toml").read_text() == STUDY
    assert cli("show", target).exit_code == 2


def test_another_studys_store_is_replaced_only_on_request():
    cli("run", "site/hut.toml")
    other = ("run", "site/hut.toml", "--set", "series.load.scale=0.5")
    assert cli(*other).exit_code == 2
    assert cli(*other, "--set", "series.load.column=Lod", "--overwrite").exit_code == 2
    assert cli_json("show", "hut.zarr")["best"][0]["diesel_size_kw"] == 3
    assert cli_json(*other, "--overwrite")["best"][0]["diesel_size_kw"] == 2


@pytest.mark.parametrize("name", ["trace.csv", "trace.csv.gz"])
def test_simulate_writes_its_trace_in_parts(name, monkeypatch):
    monkeypatch.setattr("hybridsize.engine.interface.trace_file.STEPS_PER_PART", 3)
    for _ in range(2):
        assert cli_json("simulate", "site/hut.toml", *FIXED, "--trace", name)["lpsp"] == 0.25
    assert list(pd.read_csv(name).unserved_kw) == [0, 1, 0, 0]


def test_simulate_guards_its_input_and_asks_for_values():
    assert cli("simulate", "site/hut.toml", *FIXED, "--trace", "site/data/load.csv").exit_code == 2
    assert "--set components.diesel.size_kw=" in cli("simulate", "site/hut.toml").stderr
    assert "L/year" in cli("simulate", "site/hut.toml", *FIXED).stdout


def test_check_summarises_and_estimates():
    found = cli_json("check", "site/hut.toml")
    assert (found["designs"], found["steps"], found["series"]["load"]["peak"]) == (5, 4, 3)
    assert "5 designs: about" in cli("check", "site/hut.toml").stdout


def test_list_and_new():
    assert "bioethanol" in cli("list").stdout
    assert cli("new", "island").exit_code == 0
    assert cli("new", "island").exit_code == 2
    assert cli("check", "island.toml").exit_code == 0
    assert "Did you mean island?" in cli("run", "iland").stderr


def test_help_imports_no_heavy_library():
    probe = "import sys, hybridsize.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"numpy", "numba", "pandas", "pydantic", "dask"} & set(loaded)


@pytest.mark.parametrize(
    "arguments",
    [["site/hut.toml", *FIXED], pytest.param(["supervisors-paper"], marks=pytest.mark.slow)],
)
def test_simulate_imports_only_the_libraries_that_its_study_needs(arguments):
    probe = (
        "import sys, hybridsize.cli as c;"
        f"c.build_app()({['simulate', *arguments]}, standalone_mode=False);"
        "print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert "annual_cost" in printed
    assert not {"xarray", "dask", "zarr", "pvlib", "matplotlib", "highspy"} & set(printed)
