"""Wind output at high sites."""

from pathlib import Path

import numpy as np
import pvlib
import pytest

from hybridsize.engine import load_study
from hybridsize.engine.series.air import air_density_kg_m3
from hybridsize.engine.series.other_powers import other_powers
from tests.support import WIND, refusal, stamped, tables

CURVE = WIND | {"power_curve": {"speed_m_s": [3, 13, 25], "output": [0, 1, 1]}}
SPEEDS = [5.0, 8.0, 20.0]
AT_SEA_LEVEL = [0.2, 0.5, 1.0]
DENSITY_AT_2000_M = 1.0065  # from the table of the standard atmosphere
close = np.testing.assert_allclose


def study_at(altitude_m, turbine=CURVE, **series):
    given = tables([1, 1, 1], {"w": turbine}, **({"wind_speed": SPEEDS} | series))
    return given | ({} if altitude_m is None else {"site": {"altitude_m": altitude_m}})


def output(*arguments, **series):
    return load_study(study_at(*arguments, **series)).prepared().inputs.powers["w"]


def curve_by_hand(density_kg_m3):
    speeds = np.array(SPEEDS) * (np.array(density_kg_m3) / 1.225) ** (1 / 3)
    return np.minimum((speeds - 3) / 10, 1)


def test_density_follows_the_standard_atmosphere():
    found = [air_density_kg_m3(altitude_m) for altitude_m in (0, 1000, 2000, 4000)]
    close(found, [1.2250, 1.1116, DENSITY_AT_2000_M, 0.8191], atol=1e-4)


def test_a_power_curve_is_read_at_the_normalised_speed():
    close(output(2000), curve_by_hand(DENSITY_AT_2000_M), atol=1e-4)


def test_the_correction_fades_in_from_300_to_500_m():
    for altitude_m in (None, -400, 0, 300):
        close(output(altitude_m), AT_SEA_LEVEL, atol=1e-15)
    close(output(400), curve_by_hand((1.225 + 1.1786) / 2), atol=1e-4)
    close(output(500), curve_by_hand(1.1673), atol=1e-4)


def test_warm_air_is_thinner():
    densities = 79_495 / 287.05 / (273.15 + np.array([30, -10, 0]))
    close(output(2000, temperature=[30, -10, 0]), curve_by_hand(densities), atol=1e-4)
    other_dates = stamped([25, 35], start="2020-06-01")
    close(output(2000, temperature=other_dates), curve_by_hand(densities[0]), atol=1e-4)


def test_the_correction_can_be_switched_off():
    study = load_study(study_at(2000))
    assert any("1.006 kg/m³" in notice for notice in study.notices)
    uncorrected = study.replace({"components.w.density_correction": False})
    close(uncorrected.prepared().inputs.powers["w"], AT_SEA_LEVEL)


def test_a_rotor_takes_the_density_of_the_site_unless_it_has_its_own():
    study = load_study(study_at(2000, WIND | {"rotor": {}}))
    high = study.prepared().inputs.powers["w"]
    own = study.replace({"components.w.rotor.air_density_kg_m3": 1.2}).prepared().inputs.powers["w"]
    close(own, output(0, WIND | {"rotor": {}}))
    close(high / own, [DENSITY_AT_2000_M / 1.2] * 2 + [1], atol=1e-4)


def test_a_given_output_is_not_corrected():
    close(output(2000, WIND, wind=[0.1, 0.2, 0.3]), [0.1, 0.2, 0.3])


def test_a_weather_file_gives_the_altitude(tmp_path):
    text = (Path(pvlib.__file__).parent / "data" / "703165TY.csv").read_text()
    header, _, rows = text.partition("\n")
    high_file = tmp_path / "high.csv"
    high_file.write_text(f"{header.rpartition(',')[0]},2000\n{rows}")
    given = tables(1, {"w": CURVE}, weather={"file": str(high_file)})
    study = load_study(given)
    at_sea = study.replace({"site.altitude_m": 0})
    assert 0.8 < study.prepared().inputs.means["w"] / at_sea.prepared().inputs.means["w"] < 0.9
    assert any("site.altitude_m is 0, but the file" in notice for notice in at_sea.notices)


def test_a_forecast_of_temperature_is_no_forecast_of_wind():
    study = load_study(study_at(2000, temperature=[0, 0, 0]))
    sources = {"temperature": study.spec.series["temperature"]}
    with pytest.raises(ValueError, match="not used by any component"):
        other_powers(study.prepared().inputs, sources, "forecast.series")


def test_an_unknown_altitude_is_noticed():
    assert any("set site.altitude_m" in notice for notice in load_study(study_at(None)).notices)


@pytest.mark.parametrize(
    ("altitude_m", "turbine", "message"),
    [
        (None, CURVE, "Add site.altitude_m"),
        (2000, WIND, "there is no power_curve or rotor"),
        (2000, WIND | {"rotor": {"air_density_kg_m3": 1}}, "gives the density"),
    ],
)
def test_a_correction_that_cannot_be_made_is_refused(altitude_m, turbine, message):
    assert message in refusal(study_at(altitude_m, turbine | {"density_correction": True}))
