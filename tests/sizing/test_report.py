import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import load_study
from hybridsize.sizing import plots
from tests.pictures import draw_only
from tests.support import DIESEL, PLANTS, PV, cli, cli_json, tables

HOSTILE = "=cmd <script>alert(1)</script> [red]$x_$\x1b[31m"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    settings = {
        "name": HOSTILE,
        "economics.currency": "<b>$</b>",
        "search": {"method": "pso", "iterations": 3},
    }
    settings["sweep"] = {
        "dispatch.strategy": ["load_following", "cycle_charging"],
        "components.diesel.fuel_counted_in": ["=1+1"],
    }
    return sizing.run(
        load_study(PLANTS / "load_following.toml", settings),
        tmp_path_factory.mktemp("out") / "out.zarr",
    )


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    assert cli("report", result.path, "-o", path).exit_code == 0
    return path


def test_the_report_opens_with_the_plant_and_needs_no_network(result, page):
    text, best = page.read_text(encoding="utf-8"), result.best.sel(rho=1)
    assert f"equal to {float(best.annual_cost.min()):,.0f}" in text[: text.index("<img")]
    assert "Not proven." in text[: text.index("<img")]
    assert text.count("<img") >= 7
    assert "particles" in text.lower()
    assert not re.search(r'(src|href)="(?!data:|#)', text)
    assert len(text) < 5e6


def test_a_studys_text_stays_text(result, page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert "&lt;script&gt;" in text
    assert not re.search("<script>alert|<b>\\$|\x1b", text)
    shown = cli("show", result.path).stdout
    assert "[red]" in shown
    assert "\x1b" not in shown
    assert cli("export", result.path, "-o", tmp_path / "best.csv").exit_code == 0
    assert set(pd.read_csv(tmp_path / "best.csv").diesel_fuel_counted_in) == {"'=1+1"}


def test_exports_hold_the_cube_and_spare_other_files(result, tmp_path):
    for name in ("cube.csv", "cube.nc"):
        assert cli("export", result.path, "--cube", "-o", tmp_path / name).exit_code == 0
        assert cli("export", result.path, "-o", tmp_path / name).exit_code == 2
    costs = result.cube.annual_cost.values
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "cube.csv").annual_cost, costs[~np.isnan(costs)]
    )
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "cube.nc").annual_cost, costs)


def test_every_plot_has_labelled_axes(result):
    one = {"dispatch_strategy": 0, "diesel_fuel_counted_in": 0}
    cube, best = result.cube.isel(one), result.best.isel(one)
    figures = [
        plots.tradeoff(cube),
        plots.design_map(cube),
        plots.comparison(result.best),
        plots.convergence(result.convergence.isel(one)),
    ]
    figures += [
        getattr(plots, name)(best) for name in plots.__all__ if name.endswith(("_rho", "breakdown"))
    ]
    for figure in figures:
        assert any(axes.get_xlabel() or axes.get_ylabel() for axes in figure.axes)
    line = plots.sizes_against_rho(best).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), best.pv_size_kw)


def test_thinning_a_long_trace_keeps_its_peaks():
    load = np.ones(200_000)
    load[123_457], load[77] = 3.5, 0.25
    figure = plots.operation(load_study(tables(list(load), {"d": DIESEL}, step="1s")), {})
    for line in (line for line in figure.axes[0].lines if len(line.get_ydata()) > 2):
        assert len(line.get_ydata()) < 10_000
    heights = np.concatenate([line.get_ydata() for line in figure.axes[0].lines])
    assert {3.5, 0.25} <= set(heights)


def test_a_sweeps_report_leads_with_the_studys_own_scenario(tmp_path, monkeypatch):
    draw_only(monkeypatch)
    study = tables([1, 3], {"d": DIESEL | {"size_kw": {"min": 1, "max": 6, "step": 1}}})
    settings = {"series.load.scale": 1, "sweep.series.load.scale": [0.5, 1, 2]}
    path = sizing.run(load_study(study, settings), tmp_path / "out").path
    sizing.write_report(path, tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "For load: scale = 1, build a 3 kW generator (d)." in text
    assert "Exact on its steps.</strong> All 6 combinations" in text
    assert "ρ" not in text
    assert "particles" not in text.lower()
    assert cli("report", path, "-o", tmp_path / "a.pdf").exit_code == 2
    warnings = cli_json("show", path, "--robust")["warnings"]
    assert ["d_size_kw is at the upper end" in warning for warning in warnings] == [True]


@pytest.mark.parametrize("question", ["--within=0.1", "--breakpoints", "--frontier=lpsp,lcoe"])
def test_a_study_without_ranges_can_be_questioned(tmp_path, question):
    path = sizing.run(load_study(tables([1, 3], {"d": DIESEL})), tmp_path / "out").path
    assert cli("show", path, question).exit_code == 0
    assert cli_json("show", path, question)["designs"] == 1


def test_representative_periods_are_drawn_end_to_end():
    study = tables([1, 1, 1, 1, 1, 1, 3, 3], {"d": DIESEL})
    axes = plots.operation(load_study(study, {"periods": {"count": 2, "length": "2h"}}), {}).axes
    assert axes[0].lines[0].get_xydata().tolist() == [[0, 1], [1, 1], [2, 3], [3, 3]]


def test_a_kind_of_component_has_one_colour_whatever_its_name_and_place():
    def colours(components):
        study = load_study(tables([1, 3], components, solar=[0.5, 0.2]))
        lines = (line for axes in plots.operation(study, {}).axes for line in axes.lines)
        return {line.get_label(): line.get_color() for line in lines}

    one, other = colours({"pv": PV, "d": DIESEL}), colours({"diesel": DIESEL, "roof": PV})
    assert one["Solar PV"] == other["Solar PV (roof)"] != one["Generator (d)"]
    assert one["Generator (d)"] == other["Diesel generator"]
