"""Runs of many sites: their results, their store and the questions to it."""

import json
import os
import pickle
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.sizing.execution import processes
from hybridsize.sizing.execution.executors import Cluster, Threads, WorkerError
from hybridsize.sizing.sites import preparing, running, tasks
from hybridsize.sizing.sites.messages import grouped
from tests.sizing.portfolios import (
    DAY,
    SUN,
    TABLE,
    interrupt,
    map_tables,
    same_results,
    villages,
    villages_with_files,
    weather_map,
)
from tests.support import SHARED, cli, cli_json, lines, needs_shared

HEADER, *ROWS = TABLE.splitlines()
AUTOMATIC = {"components.pv.size_kw": "auto", "components.battery.size_kwh": "auto"}
SWEPT = {"sweep.components.pv.price_per_kw": [500, 3000], "objective.rho": [1, 3]}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(processes, "local_cores", lambda: 1)


@pytest.fixture
def sized(monkeypatch):
    """The ids of the sites that are sized from here on."""
    ids, size = [], tasks._sized

    def noting(search, site, texts):
        ids.append(site.id)
        return size(search, site, texts)

    monkeypatch.setattr(tasks, "_sized", noting)
    return ids


def study_file(text=TABLE):
    """A study of the same villages as a file."""
    Path("villages.csv").write_text(text, encoding="utf-8")
    Path("villages.toml").write_text(f"""
        name = "Villages"
        series = {{ load = {DAY}, solar = {SUN.tolist()} }}
        dispatch.strategy = "load_following"
        economics = {{ model = "discounted", years = 20, discount_rate = 0.05 }}
        [sites]
        file = "villages.csv"
        id = "name"
        set = {{ "series.load.annual_kwh" = "kwh", "components.diesel.fuel_price" = "fuel" }}
        [components]
        pv = {{ type = "pv", size_kw = {{ values = [0, 4, 8] }}, price_per_kw = 1000 }}
        battery = {{ type = "battery", size_kwh = {{ values = [0, 16] }}, price_per_kwh = 300 }}
        [components.diesel]
        type = "generator"
        size_kw = 6
        fuel_per_kwh = 0.25
        fuel_price = 1
        price_per_kw = 500
    """)
    return "villages.toml"


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        SWEPT,
        AUTOMATIC | SWEPT,
        {"search.method": "branch_and_bound"} | SWEPT,
        {"components.pv.size_kw": 4, "components.battery.size_kwh": 8},
        {"search.method": "pso", "search.coarse_step": "2h", "sweep.series.load.scale": [1, 1.1]},
    ],
    ids=["grid", "swept", "automatic", "proven", "fixed", "coarse"],
)
def test_a_site_has_exactly_the_result_of_its_own_study(tmp_path, overrides, monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.search.grid._LARGEST_BLOCK", 20)
    study = villages(tmp_path, lines(HEADER, *ROWS[:2]), overrides)
    together = sizing.run(study, "all.zarr").best.sel(site="Bé")
    alone = sizing.run(study.site("Bé"), "one.zarr").best
    assert {"irr", "pv_size_kw"} <= set(alone)
    for name, expected in alone.data_vars.items():
        assert together[name].dims == expected.dims
        np.testing.assert_array_equal(together[name].values, expected.values, name)


def test_xarray_reads_the_store_with_the_columns_as_coordinates(tmp_path):
    text = lines("name,region,kwh,fuel,LCOE,é/b,zip", "007,N,9000,1,1,x,01234", "8,S,20000,2,2,y,2")
    result = sizing.run(villages(tmp_path, text), "out.zarr")
    stored = xr.open_zarr("out.zarr").load()
    assert stored["site"].values.tolist() == ["007", "8"]
    assert stored["served_kwh"].values.ravel() == pytest.approx([9000, 20000])
    assert stored["status"].values.tolist() == ["ok", "ok"]
    assert {"region", "kwh", "input_LCOE", "input_é_b", "latitude"} <= set(stored.coords)
    assert stored["zip"].values.tolist() == ["01234", "2"]
    same_results(result, sizing.open_result("out.zarr"))
    assert sizing.verify("out.zarr") == []
    with pytest.raises(InputError, match="Sweep the price"):
        sizing.reprice(stored, {"components.pv.price_per_kw": 1})


def test_columns_keep_their_names_in_any_script(tmp_path):
    header = "name,kwh,fuel,район,人口,ज़िला,число домов,%,../x,Район"
    text = lines(header, "a,9000,1,Юг,5,x,1,1,1,1")
    result = sizing.run(villages(tmp_path, text), "out.zarr")
    names = {"район", "人口", "ज़िला", "input_число_домов", "input_column", "input_x", "input_Район"}
    assert names <= set(xr.open_zarr("out.zarr").coords)
    assert result.totals("район")["район"].values.tolist() == ["Юг"]
    for ending in ("csv", "nc"):
        assert cli("export", "out.zarr", "-o", f"out.{ending}").exit_code == 0
    assert names <= set(pd.read_csv("out.csv")) & set(xr.load_dataset("out.nc").variables)


def test_one_site_of_a_store_has_the_notices_of_its_row():
    name = study_file(lines("name,kwh,fuel,site.longitude_deg", "a,9000,1,31"))
    assert cli("run", name).exit_code == 0
    for command in (
        ("simulate", "villages.zarr", "--rho", 1),
        ("run", "villages.zarr", "-o", "a.zarr"),
        ("run", name, "-o", "again.zarr"),
    ):
        outcome = cli(*command, "--site", "a")
        assert outcome.stderr.count("the clock is taken from the longitude") == 1


def test_where_selects_sites_of_a_store_that_xarray_has_opened(tmp_path):
    sizing.run(villages(tmp_path, lines(HEADER, ROWS[0], "Bé,South,x,1.6")), "out.zarr")
    stored = xr.open_zarr("out.zarr").load()
    sized_sites = stored.where(stored["status"] == "ok", drop=True)
    assert sized_sites["site"].values.tolist() == ["007"]
    assert sized_sites["message"].values.tolist() == [""]
    stored.where(stored["status"] == "ok").to_netcdf("masked.nc", engine="h5netcdf")


def test_only_new_and_corrected_rows_are_sized_again(tmp_path, sized):
    first = sizing.run(villages(tmp_path, lines(HEADER, ROWS[0], "Bé,South,x,1.6")), "out.zarr")
    assert first.best["status"].values.tolist() == ["ok", "failed"]
    assert 'row 3, column "kwh"' in first.best["message"].values[1]

    sized.clear()
    shuffled = villages(tmp_path, lines(HEADER, *ROWS[::-1]))
    resumed = sizing.run(shuffled, "out.zarr")
    sizing.run(shuffled, "out.zarr")
    assert sized == ["=1+1", "Bé"]
    assert resumed.best["site"].values.tolist() == ["=1+1", "Bé", "007"]
    same_results(resumed, sizing.run(villages(tmp_path), "fresh.zarr"))

    with pytest.raises(InputError, match=r"no longer has: Bé\. .* --overwrite"):
        sizing.run(villages(tmp_path, lines(HEADER, ROWS[0], ROWS[2])), "out.zarr")
    with pytest.raises(InputError, match=r"economics\.years was 20, and is now 9"):
        sizing.run(villages(tmp_path, overrides={"economics.years": 9}), "out.zarr")
    Path("out.zarr/lcoe/notes.txt").write_text("mine")
    fewer = villages(tmp_path, lines("name,kwh,fuel", "a,9000,1"))
    assert sizing.run(fewer, "out.zarr", overwrite=True).designs == 1
    assert Path("out.zarr/lcoe/notes.txt").exists() and not Path("out.zarr/region").exists()


def test_a_site_is_sized_again_when_its_file_changes(tmp_path, sized):
    def write(name, kw):
        Path(name).write_text(lines("load (kW)", *[kw] * 24))

    write("a.csv", 1), write("b.csv", 2)
    text, columns = lines("name,file", "a,a.csv", "b,b.csv"), {"series.load.file": "file"}

    def run():
        study = villages(tmp_path, text, {"series.load": {"step": "1h"}}, set=columns)
        return sizing.run(study, "out.zarr")

    before = run()
    write("b.csv", 3)
    with pytest.raises(InputError, match="data files of site b have changed"):
        before.site("b")
    assert run().best["served_kwh"].values.ravel() == pytest.approx([8760, 3 * 8760])
    assert sized == ["a", "b", "b"]


def test_a_site_fails_if_its_worker_reads_another_file_than_the_driver(tmp_path):
    def change_a_file(done, total):
        if not done:
            Path("b.csv").write_text(lines("load (kW)", *[7] * 24))

    study = villages_with_files(tmp_path, "ab")
    best = sizing.run(study, "out.zarr", progress=change_a_file).best
    assert best["status"].values.tolist() == ["ok", "failed"]
    assert "not the file that the run began with" in best["message"].values[1]


def test_a_run_that_stops_at_any_write_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_SAVE_EVERY_S", 0)
    whole, replace = sizing.run(villages(tmp_path), "whole.zarr"), os.replace
    sizing.run(villages(tmp_path, lines(HEADER, ROWS[1])), "out.zarr")
    for writes in (2, 3, 4, 12, 24, 27, 30, 60):
        left = iter(range(writes))

        def failing(path, target, left=left):
            if next(left, None) is None:
                raise OSError("the disk is gone")
            return replace(path, target)

        with monkeypatch.context() as patch, pytest.raises(sizing.RunError):
            patch.setattr(os, "replace", failing)
            sizing.run(villages(tmp_path), "out.zarr")
    same_results(sizing.run(villages(tmp_path), "out.zarr"), whole)
    assert not list(Path("out.zarr/done").glob("journal*"))


def test_an_interrupted_run_shows_and_keeps_its_sites(tmp_path, sized):
    with pytest.raises(KeyboardInterrupt):
        sizing.run(villages(tmp_path), "out.zarr", progress=interrupt)
    partial = sizing.open_result("out.zarr")
    assert (partial.complete, partial.done, partial.counts["pending"]) == (False, 1, 2)
    sized.clear()
    assert sizing.run(villages(tmp_path), "out.zarr").complete and "007" not in sized


def test_only_the_sites_of_a_damaged_chunk_are_sized_again(tmp_path, sized, monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.sites.store.SITES_PER_CHUNK", 2)
    whole = sizing.run(villages(tmp_path), "out.zarr")
    Path("out.zarr/npc/c.1.0").write_bytes(Path("out.zarr/lcoe/c.1.0").read_bytes())
    assert sizing.verify("out.zarr") == ["npc/c.1.0"]
    with pytest.raises(InputError, match="damaged"):
        sizing.open_result("out.zarr")
    sized.clear()
    same_results(sizing.run(villages(tmp_path), "out.zarr"), whole)
    assert sized == ["=1+1"]


def test_neither_kind_of_store_replaces_the_other(tmp_path):
    study = villages(tmp_path, lines(HEADER, ROWS[0]))
    sizing.run(study, "all.zarr"), sizing.run(study.site("007"), "one.zarr")
    with pytest.raises(InputError, match="many sites"):
        sizing.run(study.site("007"), "all.zarr", overwrite=True)
    with pytest.raises(InputError, match="single study"):
        sizing.run(study, "one.zarr", overwrite=True)


@pytest.fixture
def client():
    from distributed import Client

    no_dashboard = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "scheduler_kwargs": no_dashboard}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **loopback) as own:
        yield own


def test_a_cluster_and_a_url_give_the_same_result(tmp_path, client, monkeypatch):
    """The worker joins the outcomes of several tasks, as on a large cluster."""
    local = sizing.run(villages(tmp_path), "out.zarr")
    monkeypatch.setattr(Cluster, "_bundle_size", lambda cluster, tasks_left: 2)
    sizing.run(villages(tmp_path), f"memory://{tmp_path.name}/out.zarr", client)
    same_results(sizing.open_result(f"memory://{tmp_path.name}/out.zarr"), local)


def test_workers_prepare_the_rows_as_the_driver_does(tmp_path, client, monkeypatch):
    """Only the first row shows that the point in 1.500 is a thousands mark."""
    text = lines("name;kwh;fuel", "a;9000,5;1", "b;1.500;1", "c;x;1", ";1;1", "e;1;1;1")
    weather_map().to_zarr("map.zarr", consolidated=False)
    table, cells = villages(tmp_path, text), load_study(map_tables("map.zarr", "map.zarr"))
    expected = [preparing.PreparedRows.of(own.sites, own.sites.template) for own in (table, cells)]
    assert json.loads(expected[0].settings[1])["series.load.annual_kwh"] == 1500

    monkeypatch.setattr(preparing, "ROWS_PER_TASK", 1)
    threads, prepare = [], preparing.PreparedRows.of

    def noting(sites, template):
        threads.append(threading.current_thread())
        return prepare(sites, template)

    monkeypatch.setattr(preparing.PreparedRows, "of", noting)
    for study, own in zip((table, cells), expected, strict=True):
        rows = preparing.prepared_rows(study.sites, Cluster(client))
        assert (rows.settings, rows.digests) == (own.settings, own.digests)
        assert list(map(pickle.loads, rows.pickled_sites)) == list(study.sites)
    assert (len(threads), threads.count(threading.current_thread())) == (5 + 6, 2)


def test_processes_that_start_early_end_with_their_block():
    executor = processes.Processes(2)
    with executor.starting(int, 5):
        (unused,) = executor._started_early
    assert unused._process.poll() is not None
    with executor.starting(int, 5):
        (worker,) = executor._started_early
        assert sorted(executor.map(int, ["1", "2", "3"])) == [1, 2, 3]
    assert worker._process.poll() is not None


def test_a_worker_process_answers_passes_errors_on_and_reports_its_death():
    worker = processes._Worker()
    try:
        worker.import_for(int)
        worker.ask(int)
        assert worker.ask("12") == 12
        with pytest.raises(ValueError, match="invalid literal"):
            worker.ask("x")
        os.kill(worker._process.pid, 9)
        with pytest.raises(WorkerError, match="has ended"):
            worker.ask("1")
    finally:
        worker.end()


def test_a_worker_process_ends_when_its_driver_is_gone():
    worker = processes._Worker()
    try:
        worker._process.stdin.close()
        assert worker._process.wait(100) == 0
    finally:
        worker.end()


@pytest.mark.slow
def test_another_process_sizes_a_site_alike(tmp_path):
    study = villages(tmp_path, overrides=AUTOMATIC)
    template, rows = study.sites.template, preparing.prepared_rows(study.sites, Threads())
    job, worker = tasks.Job(tasks.SharedTemplate.of(template)), processes._Worker()
    task = tasks.task_for(template, rows.pickled_sites[1:2], rows.digests[1:2])
    try:
        worker.ask(job)
        there, here = worker.ask(task), job(task)
        assert there.texts["status"] == ["ok"]
        np.testing.assert_equal(there.values, here.values)
    finally:
        worker.end()


def test_a_map_is_sized_cell_by_cell_and_plots_in_one_call():
    weather_map().to_zarr("map.zarr", consolidated=False)
    study = load_study(map_tables("map.zarr", "map.zarr"))
    result = sizing.run(study, "out.zarr")
    stored = xr.open_zarr("out.zarr").load()
    assert stored["lcoe"].dims == ("latitude", "longitude", "rho")
    assert stored["status"].values.tolist() == [["ok"] * 3, ["ok", "skipped", "ok"]]
    assert (stored["lcoe"].sel(latitude=10.5).diff("longitude") < 0).all()  # more sun
    from matplotlib.figure import Figure

    assert type(stored["lcoe"].plot(ax=Figure().subplots())).__name__ == "QuadMesh"

    alone = sizing.run(result.site("10.1,-0.9"), "one.zarr").best["npc"].item()
    assert alone == stored["npc"].sel(latitude=10, longitude=359).item()
    data = weather_map()
    in_memory = sizing.run(load_study(map_tables(data, data)), "python.zarr")
    xr.testing.assert_equal(in_memory.best, result.best)


def test_the_commands_total_export_and_report_the_sites():
    name = study_file(TABLE + "<b>x</b>/..,South,90000,1\n")
    assert cli("run", name).exit_code == 3
    shown = json.loads(cli("show", "villages.zarr", "--by", "region", "--json").stdout)
    best = sizing.open_result("villages.zarr").best.isel(rho=0)
    north, south = shown["totals"]
    assert (north["region"], north["sites"], south["sites"]) == ("North", 2, 1)
    ours = best.sel(site=["007", "=1+1"])
    assert north["pv_size_kw"] == ours["pv_size_kw"].sum()
    assert north["lcoe"] == pytest.approx(ours["annual_cost"].sum() / 23000)
    assert north["lcoe_max"] == ours["lcoe"].max()
    assert "No design is feasible" in shown["infeasible"][0]
    for flags in (["--set", "components.pv.price_per_kw=1"], ["--rho", 2], ["--breakpoints"]):
        refused = cli("show", "villages.zarr", *flags)
        assert refused.exit_code == 2 and "only each site's chosen designs" in refused.stderr

    for ending in ("csv", "parquet", "nc", "geojson"):
        assert cli("export", "villages.zarr", "-o", f"out.{ending}").exit_code == 0
    ids = best["site"].values.tolist()
    assert pd.read_csv("out.csv", dtype=str)["site"].tolist() == ["007", "Bé", "'=1+1", ids[3]]
    assert pd.read_parquet("out.parquet")["site"].tolist() == ids
    assert xr.load_dataset("out.nc")["site"].values.tolist() == ids
    features = json.loads(Path("out.geojson").read_text(encoding="utf-8"))["features"]
    assert [feature["properties"]["npc"] for feature in features] == best["npc"].values.tolist()

    assert cli("report", "villages.zarr").exit_code == 0
    assert "<b>x" not in Path("villages.html").read_text(encoding="utf-8")
    simulated = cli_json("simulate", "villages.zarr", "--site", "Bé", "--rho", 1)
    assert simulated["npc"] == best["npc"].sel(site="Bé")
    assert cli("run", name, "--site", ids[3]).exit_code == 3
    assert len(list(Path().glob("villages-_b_x_b_..-*.zarr"))) == 1


@pytest.mark.slow
def test_one_site_gets_a_full_report():
    assert cli("run", study_file()).exit_code == 0
    assert cli("report", "villages.zarr", "--site", "007").exit_code == 0
    assert "Villages: site 007" in Path("villages-007.html").read_text(encoding="utf-8")


def test_a_failed_site_gives_status_4_and_a_faulty_study_writes_nothing():
    name = study_file(TABLE + "d,South,-5,1\n")
    for command in ("check", "run"):
        outcome = cli(command, name)
        assert outcome.exit_code == 4 and 'villages.csv, row 5, column "kwh"' in outcome.stderr
    unknown_limit = "objective.limits.nothing={max=1}"
    assert cli("run", name, "-o", "no.zarr", "--set", unknown_limit).exit_code == 2
    assert not Path("no.zarr").exists()


def test_new_copies_the_portfolio_with_its_table():
    assert cli("new", "portfolio").exit_code == 0
    assert len(load_study("portfolio.toml").sites) == 48
    assert cli("new", "portfolio", "-o", "other.toml").exit_code == 2
    assert not Path("other.toml").exists()


def test_messages_are_grouped_by_kind():
    messages = ["pv is at 10 kW\nOther.", "pv is at 12.5 kW", ""]
    assert grouped(["a", "b", "c"], messages) == [
        "At 2 sites, such as a: pv is at 10 kW",
        "At site a: Other.",
    ]


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("rank", [0, 1100, -1])
def test_a_settlement_is_within_half_a_percent_of_a_far_longer_search(rank):
    study = load_study(SHARED / "cases" / "djibouti.toml")
    people = np.array(study.sites.records.columns["Pop"], float)
    site = study.site(study.sites.ids[np.argsort(people)[rank]])
    patient = site.replace({"search": {"particles": 128, "patience": 15, "tolerance": 1e-5}})
    found, best = (
        sizing.run(own, f"{n}.zarr").best["npc"] for n, own in enumerate((site, patient))
    )
    assert found <= 1.005 * best


def test_a_place_of_a_dataset_reads_as_a_file_of_that_place_alone():
    era5 = weather_map().rename(pv="ssrd")
    era5["ssrd"] = (era5["ssrd"] * 3e6).assign_attrs(units="J m**-2")
    era5.to_netcdf("map.nc", engine="h5netcdf")
    era5.isel(latitude=0, longitude=2).to_netcdf("cell.nc", engine="h5netcdf")
    changes = {"series.solar": None, "series.weather": {"file": "map.nc"}}
    site = load_study(map_tables("map.nc", "map.nc"), changes).site("10.5,-1")
    alone = site.replace({"series.weather": {"file": "cell.nc"}})
    ours, theirs = (study.prepared().inputs.powers["pv"] for study in (site, alone))
    assert ours.max() > 0.3
    np.testing.assert_array_equal(ours, theirs)


def test_the_quick_swarm_and_the_baseline_match_a_fine_grid(tmp_path):
    site = villages(tmp_path, overrides=AUTOMATIC | {"components.diesel.size_kw": "auto"}).site(
        "Bé"
    )
    result = sizing.run(site, "one.zarr")
    assert result.convergence.sizes["iteration"] < 40
    peak_kw = site.prepared().inputs.load_kw.max()
    axes = np.linspace(0, 20, 21), np.linspace(0, 80, 21), np.linspace(0, peak_kw, 9)
    names = [variable.name for variable in site.variables]
    grid = evaluate(site, dict(zip(names, map(np.ravel, np.meshgrid(*axes)), strict=True)))
    assert result.best["npc"] <= 1.005 * grid["npc"].where(grid["feasible"]).min()
    diesel_alone = evaluate(site, dict(zip(names, (0, 0, peak_kw), strict=True)))
    assert result.best["baseline_npc"].item() == pytest.approx(diesel_alone["npc"].item(), 1e-4)
