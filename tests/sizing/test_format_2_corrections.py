"""Stores of release 0.2.0: one for each corrected result, and some that only look touched."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.engine.series.model import Reading, Series
from hybridsize.sizing.runs import misread_files
from hybridsize.sizing.runs.corrections import CORRECTIONS
from tests.pictures import draw_only
from tests.sizing.stores import contents
from tests.support import BATTERY, PV, cli, tables

pytestmark = pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")

ARCHIVE = Path(__file__).with_name("released") / "outdated" / "format-2-corrections.tar.gz"

# For each store: words of its warning, and a result that the correction changes.
TOUCHED = {
    "high-wind": ("wind energy is too high", "wind_energy_kwh"),
    "net-metering": ("true-up month, so this store's bills are wrong", "grid_bill"),
    "foresight": ("planned perfect_foresight", "grid_bill"),
    "kva": ("in kVA", None),
    "tier-unit": ("missed the unit of a tier", "grid_bill"),
    "demand-window": ("demand charges are too high", "grid_bill"),
    "token-battery": ("very small equipment are too good", "unserved_kwh"),
    "short-series": ("starting charge", "diesel_energy_kwh"),
    "periods": ("representative periods", None),
    "anfis": ("ANFIS samples", None),
    "tropical-sun": ("synthetic sun vary too much", None),
    "weekends": ("miss the tariff's weekends", "grid_bill"),
}
UNTOUCHED = [
    "low-wind",
    "temperate-sun",
    "tropical-daily-sun",
    "net-metering-without-credit",
    "short-demand-window",
    "real-battery",
    "settled-short-series",
]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-2")
    shutil.unpack_archive(ARCHIVE, folder)
    shutil.unpack_archive(ARCHIVE.with_name("format-2-sun.tar.gz"), folder)
    shutil.unpack_archive(ARCHIVE.with_name("format-2-weekends.tar.gz"), folder)
    return folder


def outdated(result):
    return [warning for warning in result.warnings if "elease 0." in warning]


@functools.cache
def outdated_in(path):
    """Finding a store's warnings may simulate its designs again, so two tests share them."""
    return outdated(sizing.open_result(path))


def simulated_again(result):
    """The results of every design of a store, from the store's own study."""
    table = result.cube.expand_dims("one").to_dataframe().reset_index()
    designs = {variable.name: table[variable.name].values for variable in result.study.variables}
    return table, evaluate(result.study, designs)


@pytest.mark.parametrize("name", TOUCHED)
def test_a_touched_store_keeps_its_numbers_and_warns_once(name, stores):
    words, changed = TOUCHED[name]
    result = sizing.open_result(stores / f"{name}.zarr")
    xr.testing.assert_equal(result.best, xr.open_zarr(result.path, group="best").load())
    (warning,) = outdated_in(stores / f"{name}.zarr")
    assert warning.startswith("Release 0.2.0")
    assert words in warning
    if changed:
        stored, now = simulated_again(result)
        assert not np.allclose(now[changed], stored[changed])


def test_periods_are_not_taken_for_a_short_series():
    """The periods lie end to end in the prepared study, and so cover less than a year."""
    components = {"pv": PV | {"size_kw": 3}, "battery": BATTERY | {"size_kwh": 5}}
    days = tables([1, 2] * 24, components, solar=[0, 1] * 24)
    days["components"]["battery"].pop("soc_initial", None)
    year = days | {"series": tables([1, 2] * 4380, components, solar=[0, 1] * 4380)["series"]}
    (cyclic_start,) = (c for c in CORRECTIONS if "starting charge" in c.fault)
    assert cyclic_start.applies(load_study(days))
    assert not cyclic_start.applies(load_study(year | {"periods": {"count": 2, "length": "1d"}}))


def test_every_correction_of_format_2_has_a_store(stores):
    said = " ".join(warning for name in TOUCHED for warning in outdated_in(stores / f"{name}.zarr"))
    assert [c.fault for c in CORRECTIONS if c.last_format == 2 and c.fault not in said] == []


@pytest.mark.parametrize("name", UNTOUCHED)
def test_an_untouched_store_is_silent_and_its_study_gives_its_figures(name, stores):
    result = sizing.open_result(stores / f"{name}.zarr")
    assert not outdated(result)
    stored, now = simulated_again(result)
    for figure in set(result.cube.data_vars) - {"done"}:
        np.testing.assert_allclose(now[figure], stored[figure], 1e-9, 1e-7, err_msg=figure)


@pytest.mark.parametrize("name", ["high-wind", "kva"])
def test_a_touched_store_reprices_and_reports(name, stores, tmp_path, monkeypatch):
    draw_only(monkeypatch)
    path = stores / f"{name}.zarr"
    before, result = contents(path), sizing.open_result(path)
    np.testing.assert_allclose(sizing.reprice(result.cube, {}).npc, result.cube.npc)
    shown = cli("show", path, "--set", "economics.discount_rate=0.1")
    assert shown.exit_code == 0, shown.stderr
    assert TOUCHED[name][0] in shown.stderr
    sizing.write_report(result, tmp_path / "report.html")
    assert "should be run again" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert contents(path) == before


def test_format_2_is_not_resumed_and_its_new_run_does_not_warn(stores, tmp_path):
    old = sizing.open_result(stores / "high-wind.zarr")
    with pytest.raises(InputError, match="format 2, which can be read but not resumed"):
        sizing.run(old.study, old.path)
    new = sizing.run(old.study, tmp_path / "new.zarr")
    assert new.cube.format_version == 3
    assert not outdated(new)


def test_a_charge_in_kva_keeps_its_old_bill_but_is_not_run_again(stores, tmp_path):
    old = sizing.open_result(stores / "kva.zarr")
    stored, now = simulated_again(old)
    np.testing.assert_allclose(now.grid_bill, stored.grid_bill)
    with pytest.raises(InputError, match="flatdemandstructure is not in kW or kWh"):
        sizing.run(old.study, tmp_path / "new.zarr")
    without = old.study.replace({"components.grid.ignore": ["flatdemandstructure"]})
    assert (sizing.run(without, tmp_path / "new.zarr").cube.grid_bill < old.cube.grid_bill).all()


def test_a_store_too_large_to_check_may_be_touched(stores, monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.runs.rechecks._MOST_DESIGNS", 1)
    (warning,) = outdated(sizing.open_result(stores / "settled-short-series.zarr"))
    assert "may be wrong" in warning


def test_an_inverted_outage_flag_is_suspected(stores):
    (warning,) = outdated(sizing.open_result(stores / "outage-flag.zarr"))
    assert "may have taken a 1 for an outage" in warning
    assert "Run the study's file again" in warning


IRREGULAR = ("its times are irregular.",)


@pytest.mark.parametrize(
    ("name", "peak", "step_s", "settings", "notices", "sign"),
    [
        ("spot", 1, 86400, {"where": {"Hours": "00\u00a0-\u00a001"}}, (), "all day"),
        ("spot", 1, 3600, {"where": {"Area": "SE3"}}, (), None),
        ("ghi", 200, 900, {}, (), "Wh/m²"),
        ("ghi", 950, 900, {}, (), None),
        ("ghi", 950, 86400, {"fill": "zero"}, (), "many years"),
        ("load", 1, 30 * 86400, {}, IRREGULAR, "uneven length"),
        ("load", 1, 900, {"file": "a.xlsx"}, IRREGULAR, "one step"),
        ("load", 1, 900, {}, IRREGULAR, None),
    ],
)
def test_signs_of_a_misread_file(name, peak, step_s, settings, notices, sign):
    reading = Reading({name: Series(np.full(1000, peak), "", step_s)}, notices=notices)
    signs = list(misread_files._signs({"file": "a.csv", **settings}, reading))
    assert [sign in found for found in signs] == ([True] if sign else [])
