"""A store of release 0.1.0, sized on one undated day and on monthly sun held as a level."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hybridsize import sizing
from hybridsize.engine import InputError, evaluate, load_study
from tests.pictures import draw_only

pytestmark = pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")

ARCHIVE = Path(__file__).with_name("released") / "outdated" / "format-1-day-and-months.tar.gz"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    draw_only(monkeypatch)


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    return tmp_path / "little.zarr"


def test_it_keeps_its_numbers_and_says_that_they_are_wrong(store, tmp_path):
    result, stored = sizing.open_result(store), xr.open_zarr(store)
    again = evaluate(result.study, {"pv_size_kw": stored.pv_size_kw.values})
    np.testing.assert_allclose(again.annual_cost, stored.annual_cost)
    dearer = sizing.reprice(result.cube, {"components.diesel.fuel_price": 3})
    np.testing.assert_allclose(dearer.fuel_cost, 3 * stored.fuel_cost)
    sizing.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (" ".join(result.warnings), page):
        assert "as a level" in text
        assert "does not repeat" in text
    assert "The simulation covers 24 hours" in page


def test_it_is_not_resumed_with_other_series(store, tmp_path):
    study = load_study(tmp_path / "little.toml")
    with pytest.raises(InputError, match="different run"):
        sizing.run(study, store)
    mended = sizing.run(study, tmp_path / "new.zarr")
    assert sizing.open_result(mended.path).study.prepared().inputs.timeline.steps == 8760
    assert "Release" not in " ".join(mended.warnings + mended.notices)

    copy = sizing.open_result(sizing.run(sizing.open_result(store).study, tmp_path / "b.zarr").path)
    assert copy.study.prepared().inputs.timeline.steps == 24
    assert "Run the study's file again" in " ".join(copy.warnings)


def test_a_store_whose_files_would_now_be_refused_opens_reprices_and_reports(tmp_path):
    """It took a meter's register for the load, and one component of the wind for its speed."""
    shutil.unpack_archive(ARCHIVE.with_name("format-1-register-and-component.tar.gz"), tmp_path)
    with pytest.raises(InputError, match=r"readings = true(.|\n)*one component"):
        load_study(tmp_path / "misread.toml").prepared()
    store = tmp_path / "misread.zarr"
    result, stored = sizing.open_result(store), xr.open_zarr(store)
    again = evaluate(result.study, {"wind_count": stored.wind_count.values})
    np.testing.assert_allclose(again.annual_cost, stored.annual_cost)
    dearer = sizing.reprice(result.cube, {"components.diesel.fuel_price": 3})
    np.testing.assert_allclose(dearer.fuel_cost, 3 * stored.fuel_cost)
    sizing.write_report(result, tmp_path / "report.html")
    assert "The simulation covers" in (tmp_path / "report.html").read_text(encoding="utf-8")
