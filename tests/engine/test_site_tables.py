"""Reading a table of sites, and making each site's study."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from hybridsize.engine import InputError, evaluate, load_study
from hybridsize.engine.series.reading import Records
from hybridsize.engine.series.sun_position import RegularTimes, sun_position
from hybridsize.studies import bundled
from tests.sizing.portfolios import TABLE, map_tables, tables, villages, weather_map
from tests.support import lines, refusal

LOAD, FUEL = "series.load.annual_kwh", "components.diesel.fuel_price"
EXPECTED = {"007": {LOAD: 9000, FUEL: 1}, "Bé": {LOAD: 20000, FUEL: 1.6}, "=1+1": {LOAD: 14000}}


def settings(study):
    return {site.id: site.problems or site.settings for site in study.sites}


def refused(make):
    with pytest.raises(InputError) as caught:
        make()
    return str(caught.value)


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.encode("cp1252"),
        TABLE.replace("é", "e\N{COMBINING ACUTE ACCENT}").replace("South", '"So\nuth"').encode(),
        TABLE.replace(",", ";").replace(".", ",").replace("20000", "20.000").encode(),
        TABLE.replace(",", "\t").replace("name", " Name ").encode(),
        ("Our villages,,,\n\n" + TABLE + ",,,\nTotal,,43000,\n").encode(),
        ("# made up\n" + TABLE.replace("20000", '"20,000"') + "\nSource: a survey\n").encode(),
        lines(*(f'"{line}"' for line in TABLE.splitlines())).encode(),
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    assert settings(load_study(tables(str(tmp_path / "t.csv")))) == EXPECTED


def test_workbooks_parquet_files_and_data_frames_give_the_same_sites(tmp_path):
    frame = pd.DataFrame({"name": list(EXPECTED), "kwh": [9e3, 2e4, 14e3], "fuel": [1, 1.6, None]})
    frame.to_parquet(tmp_path / "t.parquet")
    with pd.ExcelWriter(tmp_path / "t.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"notes": ["made up"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Sites", startrow=2, index=False)
        book.sheets["Sites"]["A6"].data_type = "s"  # text, and no formula
    for file in (tmp_path / "t.parquet", tmp_path / "t.xlsx", frame, frame.set_index("name")):
        assert settings(load_study(tables(file))) == EXPECTED
    assert "no column" in refusal(tables(tmp_path / "t.xlsx", sheet="About"))


def test_a_mark_that_could_be_either_needs_the_key_decimal(tmp_path):
    text = lines("name;kwh;fuel", "a;9.000;1")
    assert "sites.decimal" in refused(lambda: villages(tmp_path, text))
    assert settings(villages(tmp_path, text, decimal=","))["a"][LOAD] == 9000
    assert settings(villages(tmp_path, text, decimal="."))["a"][LOAD] == 9


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", None, "-20", "1e3", "2.250"], [1.5, np.nan, -20, 1000, 2.25]),
        (["2.250", "1.000.000"], [2250, 1e6]),
        (["2.250", "1,5"], [2250, 1.5]),
        (["1 500", "5%", 2.0], [1500, 0.05, 2]),
        (["1", "nan"], None),
        (["1", "1_000"], None),
    ],
)
def test_a_whole_column_reads_as_its_cells_do(cells, expected):
    records = Records({"x": cells}, range(len(cells)))
    if expected is None:
        assert "Fix it" in refused(lambda: records.numbers("x"))
    else:
        np.testing.assert_array_equal(records.numbers("x"), expected)


def test_faults_name_the_row_and_the_column(tmp_path):
    twice = refused(lambda: villages(tmp_path, TABLE + "007,East,1,1\n"))
    assert 'row 5, column "name": the id "007" is also in row 2' in twice
    assert "row 2 is not closed" in refused(lambda: villages(tmp_path, TABLE.replace("1.0", '"1')))
    unknown = refused(lambda: villages(tmp_path, TABLE.replace("kwh", "kwhs")))
    assert 'no column "kwh". Did you mean kwhs?' in unknown

    rows = ("a,1,1,10", "b,n/a,1,10", "c,1,1,95", "d,1,1,5,10", ",1,1,10", "f,1")
    study = villages(tmp_path, lines("name,kwh,fuel,site.latitude_deg", *rows))
    assert study.site("a").spec.site.latitude_deg == 10
    for site, words in {
        "b": 'row 3, column "kwh": "n/a" is not a number',
        "c": 'row 4, column "site.latitude_deg": site.latitude_deg is 95, but it must be at most',
        "d": "row 5: the row has 5 cells, but the header has 4",
        "row 6": 'row 6, column "name": the id is empty',
        "f": "row 7: the row has 2 cells",
        "g": 'has no site "g"',
    }.items():
        assert words in refused(lambda site=site: study.site(site))


def test_a_fault_of_the_study_or_of_every_row_is_refused_at_once(tmp_path):
    own = refused(lambda: villages(tmp_path, overrides={"components.pv.losses": 7}))
    assert "components.pv.losses is 7" in own and "row" not in own
    every = refused(lambda: villages(tmp_path, lines("name,kwh,fuel", "a,-1,1", "b,-2,1")))
    assert "every site has a fault" in every and 'row 2, column "kwh"' in every
    swept = {f"sweep.{FUEL}": [1, 2]}
    assert "both swept and set" in refused(lambda: villages(tmp_path, overrides=swept))
    assert "same for all sites" in refused(lambda: villages(tmp_path, set={"objective.rho": "kwh"}))
    assert "--site" in refused(lambda: evaluate(villages(tmp_path), {}))


def test_a_table_sets_lists_ends_of_ranges_limits_and_text(tmp_path):
    months = [f"m{n}" for n in range(12)]
    row = "a,40,5%,cycle_charging,-12,28," + ",".join(["5"] * 11 + ["6"])
    columns = {
        "components.pv.size_kw.max": {"column": "roof", "factor": 0.25, "add": 2},
        "objective.limits.unserved_share.max": "limit",
        "dispatch.strategy": "rule",
        "site": {"latitude_deg": "lat", "longitude_deg": "lon"},
        "series.ghi.means": months,
    }
    text = lines(",".join(["name,roof,limit,rule,lat,lon", *months]), row)
    site = villages(tmp_path, text, {"series.solar": None}, set=columns).site("a")
    assert (site.variables[0].high, site.variables[0].step) == (12, 2)
    assert site.spec.objective.limits["unserved_share"].max == 0.05
    assert site.spec.dispatch.strategy == "cycle_charging"
    assert site.spec.series["ghi"].means == [5] * 11 + [6]
    assert site.spec.site.utc_offset_h == 2


def test_a_table_ends_an_automatic_range(tmp_path):
    study = tables(pd.DataFrame({"roof": [12, None]}))
    study["sites"] = {"file": study["sites"]["file"], "set": {"components.pv.size_kw.max": "roof"}}
    study["components"]["pv"]["size_kw"] = "auto"
    assert [load_study(study).site(row).variables[0].high for row in (1, 2)] == [12, np.inf]


def test_a_key_that_is_set_for_all_sites_counts_before_its_column(tmp_path):
    study = villages(tmp_path).replace({FUEL: 3})
    assert study.site("Bé").spec.components["diesel"].fuel_price == 3
    assert "its column is not used" in study.notices[0]
    other_shape = villages(tmp_path).replace({"series.load": [1] * 24})
    assert other_shape.site("Bé").spec.series["load"].annual_kwh == 20000
    other_column = villages(tmp_path, overrides={f'sites.set."{FUEL}"': "kwh"})
    assert settings(other_column)["007"][FUEL] == 9000


def test_a_point_takes_the_nearest_cell_within_one_spacing():
    points = pd.DataFrame({"y": [10.4, 9.6, 9.4], "x": [-1.9, -0.6, -1.0]})
    columns = {"site.latitude_deg": "y", "site.longitude_deg": "x"}
    study = load_study(map_tables(points, weather_map(), set=columns))
    peaks = [study.site(row).prepared().inputs.powers["pv"].max() for row in (1, 2)]
    assert peaks[0] / peaks[1] == pytest.approx(0.4)
    assert "more than one cell spacing" in refused(lambda: study.site(3))


def test_a_row_takes_the_place_with_its_id_and_that_places_coordinates():
    places = weather_map().stack(site=("latitude", "longitude")).reset_index("site")
    places = places.assign_coords(site=list("abcdef"))
    study = load_study(map_tables(pd.DataFrame({"name": ["f", "a"]}), places, id="name"))
    assert study.site("f").spec.site.longitude_deg == -1
    assert study.site("a").prepared().inputs.powers["pv"].max() == pytest.approx(0.4, abs=0.01)


def test_a_place_with_the_rows_id_gets_a_warning_if_it_is_far_from_the_row():
    places = weather_map().stack(site=("latitude", "longitude")).reset_index("site")
    points = pd.DataFrame({"name": [0, 1], "y": [10.5, 9.5], "x": [-2.1, -1.5]})
    columns = {"site.latitude_deg": "y", "site.longitude_deg": "x"}
    near, far = load_study(map_tables(points, places, id="name", set=columns)).sites
    assert not any("km away" in notice for notice in near.notices)
    assert any("Warning" in notice and "111 km away" in notice for notice in far.notices)


def test_irradiance_is_scaled_to_a_yearly_total():
    key = "annual_kwh_per_m2"
    village = load_study(bundled()["portfolio"]).site("V01").replace({f"series.ghi.{key}": 1900})
    assert village.prepared().inputs.input_series.series["ghi"].values.sum() == pytest.approx(1.9e6)

    island = load_study(bundled()["island"])
    variants = (island, island.replace({f"series.weather.{key}": 1000}))
    before, after = (own.prepared().inputs.input_series.series for own in variants)
    assert after["ghi"].values.sum() == pytest.approx(1e6)
    assert after["dni"].values.sum() / before["dni"].values.sum() == pytest.approx(1000 / 829.243)
    assert (after["wind_speed"].values == before["wind_speed"].values).all()
    assert "holds none" in refusal(bundled()["village"], {f"series.temperature.{key}": 1000})


@pytest.mark.parametrize("place", [(11.6, 43.1, 0), (-33.9, -70.7, 2500), (78.2, 15.6, 10)])
def test_the_suns_position_equals_that_of_pvlib(place):
    start = pd.Timestamp("2021-01-01", tz="UTC")
    zenith, azimuth, _ = sun_position(RegularTimes(start, 1800, 25_000, 1260), *place)
    times = start + pd.to_timedelta(1800 + 25_000 * np.arange(1260), unit="s")
    expected = pvlib.solarposition.get_solarposition(times, *place)
    assert zenith == pytest.approx(expected["apparent_zenith"].to_numpy(), abs=1e-9)
    assert azimuth == pytest.approx(expected["azimuth"].to_numpy(), abs=1e-9)
