"""Tables as people save them."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hybridsize.engine import InputError, load_study
from tests.support import DIESEL, PV, cli, cli_json, lines, refusal, stamped, tables

close = np.testing.assert_allclose


STAMPS = {
    "iso": (["time"], lambda t: [f"{t:%Y-%m-%d %H:%M:%S}"]),
    "offset": (["time"], lambda t: [f"{t:%Y-%m-%dT%H:%M}+01:00"]),
    "german": (["Datum", "Zeit"], lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"]),
    "american": (["Date"], lambda t: [f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"]),
    "named": (["when"], lambda t: [f"{t:%d-%b-%y %H:%M}"]),
    "five": (
        ["Year", "MONTH", "day", "hour", "minute"],
        lambda t: [t.year, t.month, t.day, t.hour, t.minute],
    ),
    "unix": (["epoch"], lambda t: [int(t.timestamp())]),
    "ending": (
        ["Hour Ending"],
        lambda t: [f"{t:%Y/%m/%d} {t.hour + (t.minute + 30) // 60:02}:{(t.minute + 30) % 60:02}"],
    ),
}


@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    stamps=st.sampled_from(list(STAMPS)),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [("", "."), ("", ","), (",", "."), (".", ","), ("\u00a0", ","), ("'", ".")]
    ),
    unit=st.sampled_from([("kW", 1), ("W", 1e3), ("Wh", 500), ("MW", 1e-3)]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(
        st.sampled_from(["title", "comment", "blank", "footer", "reversed", "gzip", "arrow"])
    ),
)
def test_a_series_reads_back_from_any_form(
    read, monkeypatch, seed, stamps, separator, marks, unit, encoding, newline, extras
):
    monkeypatch.setattr(
        "hybridsize.engine.series.reading.formats.delimited.LARGE_BYTES",
        0 if "arrow" in extras else 1e9,
    )
    random = np.random.default_rng(seed)
    start = pd.Timestamp("2021-01-01") + pd.Timedelta(days=int(random.integers(360)))
    load, (names, cells) = (
        stamped(random.uniform(0, 3000, 100).round(2), "30min", start),
        STAMPS[stamps],
    )

    def line(row):
        return separator.join(f'"{c}"' if separator in str(c) else str(c) for c in row)

    spelled = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [
        line([*cells(t), f"{kw * unit[1]:,.5f}".translate(spelled), "ok"]) for t, kw in load.items()
    ]
    rows = rows[::-1] if "reversed" in extras else rows
    rows[50:50] = ["# meter changed"] * ("comment" in extras) + [""] * ("blank" in extras)
    rows = ["Zählerstände 2021", ""] * ("title" in extras) + [
        line([*names, f" LOAD  [{unit[0]}] ", "flag"]),
        *rows,
    ]
    rows += [line(["Total", *[""] * (len(names) - 1), 12, ""]), "Source: the utility"] * (
        "footer" in extras
    )
    content = (newline.join(rows) + newline).encode(encoding)
    found = read(gzip.compress(content) if "gzip" in extras else content, column="load")
    close(found.values, load)
    assert (found.start, found.step_s) == (start, 1800)


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "nc", "zarr"])
def test_binary_tables(read, tmp_path, kind):
    load, path = stamped([1000, 2500, 3000], "15min").rename_axis("time"), tmp_path / f"load.{kind}"
    cube = xr.Dataset({"load": load.to_xarray().assign_attrs(units="W")})
    {
        "xlsx": lambda: load.to_frame("load (W)").to_excel(path, startrow=2, startcol=1),
        "parquet": lambda: load.to_frame("load_w").to_parquet(path),
        "nc": lambda: cube.to_netcdf(path),
        "zarr": lambda: cube.to_zarr(path, consolidated=False),
    }[kind]()
    found = read(None, file=path.name)
    assert (list(found.values), found.step_s, found.start) == ([1, 2.5, 3], 900, load.index[0])


def test_a_workbook_with_several_sheets_needs_one_named(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for factor in (1, 2):
            stamped([factor] * 3).to_frame("kW").to_excel(book, sheet_name=f"house {factor}")
    assert read(None, file="book.xlsx", sheet="house 2").values[0] == 2
    with pytest.raises(InputError, match="Set sheet"):
        read(None, file="book.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        lines(1.5, 2, 3),
        lines("1,5", 2, 3),
        lines(",0", "0,1.5", "1,2", "2,3"),
        lines("load", 1.5, 2, 3),
    ],
)
def test_one_column_without_times(read, text):
    found = read(text, unit="kWh", step="30min")
    assert (list(found.values), found.dated) == ([3, 4, 6], False)


def test_a_pattern_joins_files_and_a_year_is_chosen(read, tmp_path):
    for year in (2019, 2020):
        stamped([year] * (365 + (year == 2020)), "D", f"{year}").to_frame("kW").to_csv(
            tmp_path / f"{year}.csv"
        )
    assert len(read(None, file="20*.csv").values) == 731
    assert list(read(None, file="20*.csv", year=2020).values) == [2020] * 366


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("written", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
def test_clock_changes(read, start, written):
    load = stamped(np.arange(72) + 1, start=start, tz="Europe/Paris")
    text = lines("time,kW", *(f"{t.strftime(written)},{kw}" for t, kw in load.items()))
    found = read(text, **({} if "z" in written else {"timezone": "Europe/Paris"}))
    close(found.values, load)
    assert found.start - pd.Timedelta(hours=found.utc_offset_h) == load.index[0].tz_convert(None)


def test_where_a_stamp_lies(read):
    text = lines("time,kW", "2021-01-01 10:00,1", "2021-01-01 11:00,2")
    starts = [f"{read(text, stamps=place).start:%H:%M}" for place in ("start", "middle", "end")]
    assert starts == ["10:00", "09:30", "09:00"]


def test_irregular_stamps_hold_their_values(read):
    text = lines("1600000000 10", "1600000007 20", "1600000012 30", "1600000015 40", "1600000025 0")
    close(read(text, unit="kW", step="10s").values, [13, 33, 20])
    assert "irregular" in read.notices


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("hourly", [0, 40, 900])
@pytest.mark.parametrize("absent", [0, 0.15])
def test_energy_is_kept_when_rows_are_absent_or_the_interval_changes(read, stamps, hourly, absent):
    hours = np.r_[[1] * hourly, [0.25] * 600]
    ends = pd.Timestamp("2021-01-01") + pd.to_timedelta(hours.cumsum(), "h")
    times = ends if stamps == "end" else ends - pd.to_timedelta(hours, "h")
    kept = np.random.default_rng(0).random(len(hours)) >= absent
    kept[:15] = kept[-15:] = kept[max(hourly - 15, 0) : hourly + 15] = True
    text = pd.Series(2 * hours, times)[kept].to_frame("kWh").to_csv()
    close(read(text, stamps=stamps).values, 2)


@pytest.mark.parametrize(
    "text",
    [
        lines("time,value,unit", "2021-01-01 00:00,1,kWh", "2021-01-01 00:15,2,kWh"),
        lines("time,use,UNITS,cost", "2021-01-01 00:00,1,kWh,3", "2021-01-01 00:15,2,kWh,3"),
        lines("Unit: kWh", "time,value", "2021-01-01 00:00,1", "2021-01-01 00:15,2"),
        lines("Meter 7, use in kWh", "", "time;value", "2021-01-01 00:00;1", "2021-01-01 00:15;2"),
    ],
)
def test_a_unit_may_stand_in_a_column_or_a_title(read, text):
    column = "use" if "cost" in text else None
    assert list(read(text, column=column).values) == [4, 8]
    with pytest.raises(InputError, match="the data say kWh"):
        read(text, column=column, unit="kW")


def test_a_bare_column_keeps_its_empty_cells_and_loses_its_sum(read):
    year = ["1", "3"] * 4380
    assert len(read(lines(*year, 17520), unit="kW", step="1h").values) == 8760
    assert "sum of the others" in read.notices
    assert len(read(lines(*year[:9], "", *year[9:]), unit="kW", step="1h").values) == 8760
    found = read(lines(*year[:9], "", *year[10:]), unit="kW", step="1h").values
    assert (len(found), list(found[8:12])) == (8760, [1, 1, 1, 3])


@pytest.mark.parametrize("large_bytes", [0, 1e9])
def test_a_point_beside_bare_hundreds_may_mark_thousands(read, monkeypatch, large_bytes):
    monkeypatch.setattr(
        "hybridsize.engine.series.reading.formats.delimited.LARGE_BYTES", large_bytes
    )
    text = lines("time\tW", "2021-01-01 00:00\t1.250", "2021-01-01 01:00\t939")
    with pytest.raises(InputError, match="Set decimal"):
        read(text)
    close(read(text, decimal=",").values, [1.25, 0.939])


def test_a_pandas_series_states_its_unit_in_its_name():
    study = load_study(tables(stamped([500, 1500]).rename("load (W)"), {"d": DIESEL}))
    assert list(study.prepared().inputs.load_kw) == [0.5, 1.5]


def test_short_gaps_are_filled_and_long_ones_need_a_remedy(read):
    load = stamped(np.tile(np.arange(24), 30))
    holed = load.copy()
    holed.iloc[5], holed.iloc[30:45] = -999, np.nan
    close(read(holed.drop(load.index[100]).to_frame("kW").to_csv()).values, load)
    assert "17 of 720 values are missing" in read.notices
    holed.iloc[200:260] = np.nan
    text = holed.to_frame("kW").to_csv()
    with pytest.raises(InputError, match="60h from 2021-01-09 08:00:00 to 2021-01-11 20:00:00"):
        read(text)
    found = [read(text, fill=how).values[230] for how in ("repeat_day", "zero", "interpolate")]
    close(found, [14, 0, 7 + 13 * 31 / 61])


def test_a_plants_output_becomes_a_yield_through_its_capacity(read):
    text = lines("time,Solar (kW)", "2021-01-01 10:00,10", "2021-01-01 11:00,20")
    assert list(read(text, "solar", capacity_kw=40).values) == [0.25, 0.5]
    with pytest.raises(InputError, match="capacity_kw"):
        read(text, "solar")


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("spot_per_kwh", "EUR/kWh", 1),
        ("price", "KES per kWh", 1),
        ("Day-ahead [€/MWh]", None, 1e-3),
        ("price_eur_mwh", "EUR/MWh", 1e-3),
        ("Preis (ct/kWh)", None, 0.01),
        ("price", "p/kWh", 0.01),
    ],
)
def test_prices_become_money_per_kwh(read, header, unit, factor):
    text = lines(f"time,{header}", "26mar2023 00:00:00,-.5", "26mar2023 00:15:00,20")
    found = read(text, "spot", unit=unit)
    close(found.values, [-0.5 * factor, 20 * factor])
    assert (found.quantity, found.start) == ("price", pd.Timestamp("2023-03-26"))


def test_availability_needs_no_unit(read):
    found = read(lines("up", 1, 0, 1), "grid_available", step="1h")
    assert (found.quantity, list(found.values)) == ("availability", [1, 0, 1])
    with pytest.raises(InputError, match="the series holds 230"):
        read(lines("up", 230, 0, 230), "grid_available", step="1h")


HOURS = ("2021-01-01 00:00", "2021-01-01 01:00")
AMBIGUOUS_DAY = lines("time,kW", "03/04/2021 00:00,1", "03/04/2021 01:00,2")
AMBIGUOUS_MARK = lines("time;kW", f"{HOURS[0]};1,234", f"{HOURS[1]};2,345")


@pytest.mark.parametrize("written", ["%y-%m-%d", "%y-%b-%d", "%d.%m.%y", "%m/%d/%y"])
@pytest.mark.parametrize("start", ["2018-03-01", "2011-12-29", "1999-12-30"])
def test_a_two_digit_year_may_come_first_or_last(read, written, start):
    hours = pd.date_range(start, periods=5 * 24, freq="h")
    found = read(lines("time,kW", *(f"{t:{written} %H:%M},{n}" for n, t in enumerate(hours))))
    assert (found.start, list(found.values)) == (hours[0], list(range(len(hours))))


def test_keys_settle_what_is_ambiguous(read):
    assert [
        read(AMBIGUOUS_DAY, date_order=o).start.month for o in ("day_first", "month_first")
    ] == [4, 3]
    assert [read(AMBIGUOUS_MARK, decimal=mark).values[0] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (AMBIGUOUS_DAY, {}, "Set date_order"),
        (lines("time,kW", "31.01.18 23:00,1", "32.01.18 00:00,2"), {}, "which is not a date"),
        (AMBIGUOUS_MARK, {}, "Set decimal"),
        (lines("time,load", f"{HOURS[0]},1", f"{HOURS[1]},2"), {}, "nothing states the unit"),
        (lines("time,load_w", f"{HOURS[0]},1", f"{HOURS[1]},2"), {"unit": "kW"}, "the data say W"),
        (lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},2"), {"step": "2h"}, "1h apart"),
        (lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},2"), {"year": 2020}, "holds 2021"),
        (
            lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},2"),
            {"timezone": "Europe/Pariss"},
            "Europe/Paris?",
        ),
        (lines("time,a,b", f"{HOURS[0]},1,1", f"{HOURS[1]},2,2"), {}, "Set column"),
        (lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},2", f"{HOURS[1]},3"), {}, "set timezone"),
        (
            lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},x", "2021-01-01 02:00,2"),
            {},
            "in line 3",
        ),
        (lines("time,kW", f"{HOURS[0]},1", "2021-02-30 00:00,2"), {}, "not a date"),
        (lines("time,kW", f"{HOURS[0]},1", f"{HOURS[1]},2") + "2021-01-01 0", {}, "cut off"),
        (lines(1, 2, 3), {"unit": "kW"}, "State the step"),
        (lines(*range(50)), {"unit": "kWh", "step": "1h"}, "meter's reading"),
        (lines(*range(24), *range(24)), {"unit": "kWh", "step": "1h"}, "meter's reading"),
        (lines("time,load", f"{HOURS[0]},1 kW", f"{HOURS[1]},2000 W"), {}, "no column of plain"),
        (
            lines("day" + "".join(f",{h}:00" for h in [*range(12), 18]), "2021-01-01" + ",1" * 13),
            {},
            "one row for each time",
        ),
        ("", {}, "empty"),
        (bytes(range(256)) * 9, {}, "binary"),
        (gzip.compress(lines(*range(999)).encode())[:-30], {}, "cut off"),
        (b"PK\x03\x04 and no more", {}, "cut off"),
        (lines("only", "words"), {}, "no rows of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_says_why(read, content, keys, message):
    with pytest.raises(InputError) as caught:
        read(content, **keys)
    assert message in str(caught.value)


def test_inspect(tmp_path):
    (tmp_path / "a.csv").write_text(lines("time;load (W)", f"{HOURS[0]};1,5", f"{HOURS[1]};-999"))
    found = cli_json("inspect", tmp_path / "a.csv")
    assert (found["format"], found["rows"], found["step_s"]) == ("csv", 2, 3600)
    assert found["columns"] == {"load (W)": {"unit": "W", "sum": 1.5, "max": 1.5, "missing": 1}}
    assert "load (W)" in cli("inspect", tmp_path / "a.csv").stdout
    assert cli("inspect", tmp_path / "gone.csv").exit_code == 2


SUN = np.tile(0.7 * np.sin((np.arange(24) - 5.5) * np.pi / 12).clip(0), 365)
DAYTIME = np.tile(2 - np.cos((np.arange(24) - 3) * np.pi / 12), 365)


@pytest.mark.parametrize(
    ("load", "solar", "notice"),
    [
        (DAYTIME, SUN, None),
        (DAYTIME, np.roll(SUN, 8), "around midnight"),
        (DAYTIME, np.roll(SUN, 3), "centres on 15:00"),
        (DAYTIME, SUN * 1000, "not plausible"),
        (DAYTIME, SUN / 1000, "not plausible"),
        (DAYTIME, SUN / 10, "kWh per kWp a year"),
        (DAYTIME * 1000, SUN, "Check the load's unit"),
        (np.roll(DAYTIME, 9), SUN, "may disagree"),
        (np.where(np.arange(8760) == 90, 65.535, DAYTIME), SUN, "the meter has a fault"),
        (DAYTIME * (np.arange(8760) > 480), SUN, "zero for 20 days"),
    ],
)
def test_implausible_series_get_a_notice(load, solar, notice):
    study = load_study(tables(list(load), {"pv": PV, "d": DIESEL}, solar=list(solar)))
    found = [text for text in study.notices if "nothing states the unit" not in text]
    assert [notice in text for text in found] == ([True] if notice else [])


STUDY = """name = "Hütte"
series.load = { generator = "household", days = 2 }
components = {}
dispatch.strategy = "load_following"
economics = { model = "straight_line" }
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_study_survives_windows(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    assert load_study(tmp_path / "a.toml").spec.name == "Hütte"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'series.solar = { file = "data\solar.csv" }', "Write the path with /"),
        (r'series.solar = { file = "data\new.csv" }', "backslash"),
        ("objective.max_lpsp = 0,01", "decimal point"),
        ("a = " + "[" * 2000 + "]" * 2000, "the limit is 16"),
        ("a" + ".a" * 20 + " = 1", "the limit is 16"),
        ("a" + ".a" * 99_000 + " = 1", "the limit is 16"),
        ("#" * 1_000_001, "the limit for a study is 1,000,000"),
    ],
    ids=range(7),
)
def test_a_broken_study_file_gets_a_hint(tmp_path, line, message):
    (tmp_path / "a.toml").write_text(f"{STUDY}{line}\n", encoding="utf-8")
    assert message in refusal(tmp_path / "a.toml")
