"""Generators with `years`: many independent years, whose months differ."""

import numpy as np
import pandas as pd
import pytest

from hybridsize.engine import InputError, load_study
from hybridsize.engine.series.input_series import read_input_series
from hybridsize.engine.series.means import MONTH_OF_DAY
from hybridsize.engine.study.generated_years import with_fresh_years
from hybridsize.studies import bundled

SUN = [5.8, 6.2, 6.3, 6.1, 5.8, 5.3, 4.7, 4.4, 5.0, 5.6, 5.9, 5.7]
WIND = [7, 7, 6, 6, 5, 4, 4, 4, 5, 6, 7, 8]
DAY = [3, 3, 4, 6, 7, 9, 9, 8, 8, 17, 16, 6]


def village(**series):
    return load_study(bundled()["village"], {f"series.{n}": v for n, v in series.items()})


def series_of(study):
    return read_input_series(
        study.spec.series, study.spec.site, study.series_cache, "series"
    ).series


def made(name, **keys):
    """The series, with a row for each year."""
    series = series_of(village(**{name: keys}))[name]
    assert series.span_s == keys.get("years", 1) * 365 * 86400
    assert not series.dated
    return series.values.reshape(keys.get("years", 1), -1)


def monthly(years):
    days = years.reshape(len(years), 365, -1).mean(axis=2)
    return np.column_stack([days[:, month == MONTH_OF_DAY].mean(axis=1) for month in range(12)])


@pytest.mark.parametrize(
    ("name", "means", "keys", "deviation"),
    [
        ("ghi", SUN, {}, 0.03 * np.mean(SUN) * 1000 / 24),
        ("ghi", SUN, {"variability": 0.015}, 0.015 * np.mean(SUN) * 1000 / 24),
        ("wind_speed", WIND, {}, 0.06 * np.mean(WIND)),
        ("temperature", WIND, {}, 0.5),
        ("temperature", WIND, {"variability": 1.5}, 1.5),
    ],
)
def test_years_vary_about_the_means_and_are_independent(name, means, keys, deviation):
    years = made(name, generator="monthly", means=means, years=150, **keys)
    usual = monthly(made(name, generator="monthly", means=means))[0]
    yearly, months = years.mean(axis=1), monthly(years)
    assert yearly.std() == pytest.approx(deviation, rel=0.17)  # three standard errors
    assert np.all(abs(months.mean(axis=0) - usual) < 4 * months.std(axis=0) / np.sqrt(150))
    assert abs(np.corrcoef(yearly[1:], yearly[:-1])[0, 1]) < 0.25


def test_dull_months_vary_most():
    months = monthly(made("ghi", generator="monthly", means=SUN, years=40))
    january, august = (months.std(axis=0) / months.mean(axis=0))[[0, 7]]
    assert august > 1.5 * january


@pytest.mark.parametrize("name", ["ghi", "solar", "wind_speed"])
def test_without_variability_every_year_keeps_the_means_in_other_hours(name):
    one = made(name, generator="monthly", means=SUN)
    years = made(name, generator="monthly", means=SUN, years=3, variability=0)
    np.testing.assert_allclose(monthly(years), np.tile(monthly(one), (3, 1)), 1e-9)
    np.testing.assert_array_equal(years[0], one[0])
    assert not np.allclose(years[1], years[2])


def test_more_years_keep_the_first_years_and_the_plane_varies_too():
    two, three = (made("solar", generator="monthly", means=SUN, years=n) for n in (2, 3))
    np.testing.assert_array_equal(two, three[:2])
    assert np.ptp(three.mean(axis=1)) > 0.002 * three.mean()


def test_a_file_of_twelve_means_gives_the_years_of_the_list(tmp_path):
    months = pd.date_range("2019-07-01", periods=12, freq="MS", name="date")  # with 29 February
    pd.DataFrame({"sun": np.roll(SUN, 6)}, months).to_csv(tmp_path / "sun.csv")
    from_file = made("ghi", file=str(tmp_path / "sun.csv"), unit="kWh/m2/day", years=3, seed=1)
    listed = village(ghi=SUN).replace({"series.ghi.years": 3, "series.ghi.seed": 1})
    np.testing.assert_allclose(from_file.ravel(), series_of(listed)["ghi"].values, 1e-6, 1e-6)


def test_a_weather_file_of_monthly_means_gives_years_of_each_part(tmp_path):
    lines = [
        "-BEGIN HEADER-",
        "NASA/POWER Native Resolution Climatology",
        "Location: Latitude  10.5   Longitude 7.4",
        "Parameter(s):",
        "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (kW-hr/m^2/day)",
        "T2M                   Temperature at 2 Meters (C)",
        "WS50M                 Wind Speed at 50 Meters (m/s)",
        "-END HEADER-",
        "PARAMETER,JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN",
    ]
    for name, means in {"T2M": WIND, "WS50M": WIND, "ALLSKY_SFC_SW_DWN": SUN}.items():
        lines.append(",".join(map(str, [name, *means, 5.6])))
    (tmp_path / "power.csv").write_text("\n".join(lines), encoding="utf-8")
    weather = {"file": str(tmp_path / "power.csv"), "years": 3}
    found = series_of(village(weather=weather, ghi=None, temperature=None))
    assert found["wind_speed"].height_m == 50
    for name, means in {"ghi": SUN, "wind_speed": WIND, "temperature": WIND}.items():
        listed = made(name, generator="monthly", means=means, years=3)
        np.testing.assert_allclose(
            monthly(found[name].values.reshape(3, -1)), monthly(listed), 1e-3
        )


def test_a_noisy_profile_keeps_its_energy_and_its_weekdays_run_on():
    keys = {"day": DAY, "weekend": [0] * 12, "day_noise": 0.1, "annual_kwh": 5e4}
    years = made("load", generator="profile", years=3, **keys)
    np.testing.assert_allclose(years.sum(axis=1), 5e4)
    is_off = years.reshape(-1, 24).sum(axis=1) == 0
    np.testing.assert_array_equal(is_off, np.arange(3 * 365) % 7 >= 5)
    assert len(set(years.max(axis=1))) == 3
    np.testing.assert_array_equal(years[0], made("load", generator="profile", **keys)[0])


def test_the_same_home_lives_through_other_years():
    years = made("load", generator="household", years=3, annual_kwh=3000)
    assert years.sum() == pytest.approx(9000)
    np.testing.assert_allclose(years.sum(axis=1), 3000, 0.05)
    assert not np.allclose(years[0], years[1])


def test_faults_keep_their_mean_over_the_years_and_differ_between_years():
    up = made("grid_available", generator="outages", per_year=20, mean_length="2h", years=4)
    down_h = (1 - up).mean(axis=1) * 8760
    assert down_h.mean() == pytest.approx(40)
    assert np.ptp(down_h) > 2
    assert np.count_nonzero(np.diff(up.ravel(), prepend=1) < 0) == 80


def test_a_schedule_and_a_chance_go_on_through_the_years():
    up = made("grid_available", generator="outages", schedule=[[23, 1]], chance=0.1, years=3)
    hours = up.reshape(3, 365, 24)
    assert not hours[..., [0, 23]].any()
    np.testing.assert_allclose(hours[..., 1:23].mean(axis=(1, 2)), 0.9, atol=0.015)
    assert (up[1] != up[2]).any()


def test_fresh_years_share_no_year_with_the_study():
    study = load_study(bundled()["village"], {"series.ghi.years": 3, "series.load.years": 3})
    own, fresh = series_of(study), series_of(with_fresh_years(study, 5))
    for name in ("ghi", "load"):
        peaks = [set(found[name].values.reshape(-1, 8760).std(axis=1)) for found in (own, fresh)]
        assert len(peaks[0] | peaks[1]) == 8


MEANS = {"generator": "monthly", "means": SUN}
DAYS = pd.Series(np.linspace(150, 250, 365), pd.date_range("2019", periods=365))
MONTHS = pd.Series(np.linspace(150, 250, 24), pd.date_range("2019", periods=24, freq="MS"))


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("ghi", MEANS | {"variability": 0.03}, "it needs years"),
        ("ghi", MEANS | {"variability": 3, "years": 2}, "write 0.03"),
        ("ghi", {"data": DAYS, "years": 2}, "holds 365 daily means"),
        ("ghi", {"data": MONTHS, "years": 2}, "use the file's own years"),
        ("ghi", {"data": DAYS, "spread": 0.5}, "spread would be ignored"),
        ("ghi", {"generator": "clouds", "years": 2}, "years"),
        ("ghi", {"generator": "clouds", "measured": MEANS | {"years": 2}}, "several years"),
        ("load", {"data": DAYS, "years": 2}, "years would be ignored"),
        ("load", {"generator": "profile", "day": DAY, "years": 2}, "without noise"),
        ("load", {"generator": "household", "days": 7, "years": 2}, "days is 7"),
        ("wind_speed", MEANS | {"spread": 0.5}, "spread would be ignored"),
        ("weather", {"file": "pvlib:703165TY.csv", "years": 2}, "years would be ignored"),
        ("grid_available", {"generator": "outages", "schedule": [[1, 2]], "years": 2}, "the same"),
    ],
)
def test_keys_that_cannot_act_are_refused(name, keys, words):
    with pytest.raises(InputError, match=words):
        series_of(village(**{name: keys}))
