import numpy as np
import pvlib
import pytest
from scipy.optimize import brentq, minimize_scalar

from hybridsize.engine import load_study
from hybridsize.engine.components.presets import presets
from hybridsize.engine.study.parse import _Parser
from hybridsize.studies import bundled
from tests.support import BATTERY, DIESEL, FUEL_CELL, PV, WIND, refusal, stamped, tables, traced

pytestmark = pytest.mark.usefixtures("reference_step_only")

SAND_POINT = {"file": "pvlib:703165TY.csv"}
YEAR = {"generator": "household"}
close = np.testing.assert_allclose


def output(component, load=(1, 1), overrides=None, **series):
    load = list(load) if isinstance(load, tuple) else load
    study = load_study(tables(load, {"it": component}, **series), overrides)
    return study.prepared().inputs.powers["it"]


def test_battery_losses_rates_and_converter():
    battery = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    battery |= {"converter_efficiency": 0.5, "max_charge_per_h": 0.2, "soc_min": 0.1}
    result = traced([1, 0, 9], {"pv": PV | {"size_kw": 5}, "b": battery}, solar=[0, 1, 0])
    close(result.b_kw, [1, -2, 2.4 * 0.4])
    close(result.b_soc, [0.25, 0.34, 0.1])


def test_initial_soc_is_full_for_a_year_and_periodic_for_less():
    battery = {"type": "battery", "size_kwh": 10, "soc_max": 0.9, "price_per_kwh": 1}
    parts = {"pv": PV | {"size_kw": 3}, "b": battery}
    short = traced([2, 2], parts, solar=[1, 0])
    close(short.b_soc, [0.1, 0])  # it gains 1 kWh and would need 2, so it settles at empty
    close(short.b_drawdown_kwh, 0)
    close(traced([1] * 8760, {"b": battery}).b_soc[0], 0.8)
    close(traced([1] * 8760, {"b": battery | {"soc_initial": "periodic"}}).b_soc[0], 0)


def test_lead_acid_follows_its_circuit():
    blocks = {"type": "lead_acid", "count": 2, "soc_initial": 0.5, "price_per_kwh": 1}
    parts = {"pv": PV, "b": blocks | {"converter_efficiency": 0.9}}
    amps = brentq(lambda i: 2 * 0.9 * (12.3 - 1.4 * i / 208 - 0.0043 * i) * i - 400, 0, 100)
    close(traced([0.4, 0], parts, solar=[0, 0]).b_soc[0], 0.5 - amps / 104)
    amps = brentq(lambda i: 2 * (12.3 + 1.4 * i / 208 + 0.0043 * i) * i - 0.9 * 400, 0, 100)
    close(traced([0, 0], parts, solar=[0.4, 0]).b_soc[0], 0.5 + 0.975 * amps / 104)
    ideal = traced([0, 0], parts, {"components.b.coulombic_efficiency": 1}, solar=[0.4, 0])
    close(ideal.b_soc[0], 0.5 + amps / 104)


def test_lead_acid_keeps_between_its_voltage_limits():
    blocks = {"type": "lead_acid", "count": 1, "soc_initial": 0.5, "price_per_kwh": 1}
    parts = {"pv": PV | {"size_kw": 99}, "b": blocks}
    milliohm = 4.3 + 1400 / 208 / 3600
    close(traced([99, 0], parts, solar=[0, 0], step="1s").b_kw[0], 9.5 * 2.8 / milliohm)
    close(traced([0, 0], parts, solar=[1, 0], step="1s").b_kw[0], -16.5 * 4.2 / milliohm)


@pytest.mark.parametrize("hours", [1, 3, 12])
@pytest.mark.parametrize("window", [(0, 1), (0.2, 1), (0, 0.2)])
def test_a_long_step_gives_lead_acid_the_round_trip_of_short_ones(hours, window):
    low, high = window
    blocks = {"type": "lead_acid", "count": 1, "price_per_kwh": 1, "soc_initial": low}
    parts = {"pv": PV | {"size_kw": 9}, "b": blocks | {"soc_min": low, "soc_max": high}}
    whole = traced([0, 9], parts, solar=[1, 0], step=f"{hours}h").b_kw.values
    even = {"load": [0, whole[1]], "solar": [-whole[0] / 9, 0], "step": f"{hours}h"}
    fine = traced(components=parts, overrides={"dispatch.step": "1min"}, **even).b_kw.values
    assert whole[1] < -whole[0]
    close(-whole[1] / whole[0], -fine[fine > 0].sum() / fine[fine < 0].sum(), atol=0.025)


def test_generator_fuel_behind_a_converter():
    diesel = DIESEL | {"fuel_per_rated_kw_h": 0.1, "converter_efficiency": 0.8}
    result = traced([2, 0], {"d": diesel | {"fuel_counted_in": "kg"}})
    close(result.d_fuel, (0.1 * 4 + 0.25 * 2.5) * 4380)
    assert result.d_fuel.units == "kg/year"


def test_hydrogen_from_efficiency_or_cell_voltage():
    close(traced([2, 2], {"c": FUEL_CELL}).c_fuel, 2 * 8760 / (33.33 * 0.5))
    volts = {"components.c.efficiency": None, "components.c.cell_voltage_v": 0.68}
    close(traced([2, 2], {"c": FUEL_CELL}, volts).c_fuel, 2 * 8760 / (33.33 * 0.68 / 1.2535))


@pytest.mark.parametrize("curve", [None, ([0.1, 0.2, 0.5, 0.9], [0.3, 0.6, 0.55, 0.45])])
def test_bioethanol_pays_for_its_heater(curve):
    cell = FUEL_CELL | {"fuel": "bioethanol", "converter_efficiency": 0.95}
    if curve:
        del cell["efficiency"]
        cell["efficiency_curve"] = {"load": curve[0], "efficiency": curve[1]}

    def ethanol_mol_per_h(stack_kw):
        efficiency = np.interp(stack_kw / 4, *curve) if curve else 0.5
        return stack_kw / (33.33 * efficiency) / 0.002016 / 4

    def bus_kw(stack_kw):
        return 0.95 * stack_kw - ethanol_mol_per_h(stack_kw) * 254.8 / 3600

    stack_kw = np.array([0.2, 0.5, 0.7, 1.5, 3, 3.9, 4])
    result = traced([*bus_kw(stack_kw[:-1]), 9], {"c": cell})
    close(result.c_kw, bus_kw(stack_kw))
    close(result.c_fuel, ethanol_mol_per_h(stack_kw).mean() * 8760 * 0.04607 / 0.789)


def test_a_heater_that_takes_everything_is_refused():
    cell = FUEL_CELL | {"fuel": "bioethanol", "efficiency": 0.2}
    assert "heater uses all" in refusal(tables([1, 1], {"c": cell}))


def test_fuel_cell_wear_ends_its_life():
    wear = {"per_h": 1e-4, "off_nominal": 4, "nominal_load": 0.5}
    result = traced([2, 4, 0, 1], {"c": FUEL_CELL | {"wear": wear}})
    close(result.c_lifetime_years, 1 / (1e-4 * (1 + 5 + 0 + 2) * 8760 / 4))


def test_each_start_wears_a_fuel_cell():
    result = traced([2, 0, 2, 2], {"c": FUEL_CELL | {"wear": {"per_h": 1e-4, "per_start": 1e-3}}})
    close(result.c_lifetime_years, 1 / ((3 * 1e-4 + 2 * 1e-3) * 8760 / 4))


def test_fuel_cell_ramps():
    cell = FUEL_CELL | {"max_rise_per_s": 0.25, "max_fall_per_s": 0.125, "min_load": 0.375}
    result = traced([4, 4, 4, 0, 0, 0, 0, 0], {"c": cell}, step="1s")
    close(result.c_kw, [1.5, 2.5, 3.5, 3, 2.5, 2, 0, 0])


def test_power_curve_is_linear_and_zero_outside():
    wind = WIND | {"power_curve": {"speed_m_s": [3, 11, 25], "output": [0.2, 1, 1]}}
    close(output(wind, (1,) * 4, wind_speed=[2.9, 7, 25, 25.1]), [0, 0.6, 1, 0])
    high = wind | {"hub_height_m": 40, "measured_height_m": 10, "shear_exponent": 0.5}
    close(output(high | {"converter_efficiency": 0.9}, wind_speed=[3.5, 13]), [0.54, 0])


def test_wind_is_converted_before_it_is_averaged():
    wind = WIND | {"power_curve": {"speed_m_s": [5, 10], "output": [0, 1]}}
    close(output(wind, overrides={"dispatch.step": "2h"}, wind_speed=[0, 10]), [0.5])


def test_feroldis_rotor():
    best = -minimize_scalar(lambda x: -0.5 * (x - 2) * np.exp(-0.255 * x), bounds=(2, 20)).fun
    found = output(WIND | {"rotor": {}}, (1,) * 5, wind_speed=[1.4, 9, 9.88, 20, 20.1])
    close(found, [0, 0.5 * best * 1.2 * 8 * 9**3 / 2000, 1, 1, 0], rtol=1e-6)
    rotor = {
        "area_m2": 16,
        "rated_kw": 10,
        "air_density_kg_m3": 1,
        "cut_in_m_s": 5,
        "cut_out_m_s": 9,
    }
    found = output(WIND | {"rotor": rotor}, (1,) * 3, wind_speed=[4, 8, 10])
    close(found, [0, 0.5 * best * 16 * 8**3 / 1e4, 0], rtol=1e-6)


def test_pvwatts_by_hand():
    pv = PV | {"noct_c": 52, "temperature_coefficient_per_c": -0.004, "losses": 0.1}
    found = output(pv, irradiance=[800, -3], temperature=[13, 0])
    close(found, [0.8 * (1 - 0.004 * 20) * 0.9, 0])


def test_feroldis_cell_at_its_maximum_power_point():
    def power(light, kelvin):
        thermal = 1.6 * 1.3805e-23 * kelvin / 1.6e-19
        gap = np.exp(1.6e-19 * 1.1 * (1 / 301.18 - 1 / kelvin) / (1.3805e-23 * 1.6))
        volts = np.linspace(0, 0.8, 200_001)
        dark = 2.0793e-6 * (kelvin / 301.18) ** 3 * gap * np.expm1(volts / thermal)
        return (volts * ((3.27 + 0.0017 * (kelvin - 301.18)) * light / 1000 - dark)).max()

    pv = PV | {"model": "single_diode", "noct_c": 20}
    found = output(pv, irradiance=[1000, 400], temperature=[25, 50])
    close(found, [1, power(400, 323.15) / power(1000, 298.15)], rtol=1e-6)


def test_a_cec_module_has_its_data_sheets_temperature_coefficient():
    pv = {"preset": "kyocera_kc200gt", "count": 1, "noct_c": 20}
    found = output(pv, irradiance=[1000, 1000], temperature=[25, 35])
    close(found, [1, 0.952], rtol=0.005)
    misspelt = tables([1, 1], {"pv": pv | {"module": "Kyocera_KC200GT"}}, irradiance=[1, 1])
    assert "Kyocera_Solar_KC200GT" in refusal(misspelt)


@pytest.mark.parametrize("sky", ["haydavies", "perez", "isotropic"])
def test_weather_gives_what_pvlib_gives(sky):
    data, header = pvlib.iotools.read_tmy3(
        f"{pvlib.__path__[0]}/data/703165TY.csv", coerce_year=2001
    )
    middle = data.index - np.timedelta64(30, "m")
    sun = pvlib.solarposition.get_solarposition(middle, header["latitude"], header["longitude"])
    data.index = middle
    light = pvlib.irradiance.get_total_irradiance(
        *(30, 120, sun.apparent_zenith, sun.azimuth, data.dni, data.ghi, data.dhi),
        dni_extra=pvlib.irradiance.get_extra_radiation(middle.day_of_year.to_numpy()),
        albedo=0.4,
        model=sky,
    ).poa_global.fillna(0)
    wanted = light / 1000 * (1 - 0.0037 * (data.temp_air + light * 25 / 800 - 25))
    pv = PV | {"tilt_deg": 30, "azimuth_deg": 120, "albedo": 0.4, "transposition": sky}
    found = output(pv, YEAR, weather=SAND_POINT)
    high = sun.apparent_zenith.to_numpy() < 85
    close(found[high], wanted[high], atol=2e-3)
    close(found.sum(), wanted.sum(), rtol=3e-3)


def test_global_irradiance_alone_needs_a_site_and_faces_the_equator():
    ghi = stamped(800 * np.sin((np.arange(24) - 5.5) * np.pi / 12).clip(0), start="2021-03-21")
    study = tables(ghi * 0 + 1, {"pv": PV}, ghi=ghi)
    assert "Add [site]" in refusal(study)
    for latitude in (40, -40):
        site = {"site": {"latitude_deg": latitude, "longitude_deg": 0, "utc_offset_h": 0}}
        tilted, flat = (output(pv, ghi * 0, site, ghi=ghi) for pv in (PV, PV | {"tilt_deg": 0}))
        assert tilted.sum() > 1.15 * flat.sum()


def test_settings_that_a_given_output_makes_pointless_are_refused():
    study = tables([1, 1], {"pv": PV | {"tilt_deg": 30}}, solar=[1, 1])
    assert "tilt_deg would be ignored" in refusal(study)


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_a_valid_component_with_a_source(name):
    assert _Parser().component("it", {"preset": name}, "it").type == presets()[name].keys["type"]
    assert presets()[name].source


def test_a_preset_can_be_overridden_and_names_its_currency():
    diesel = {"preset": "diesel_generator", "size_kw": 4, "fuel_price": 1, "min_load": 0.5}
    result = traced([1, 1], {"d": diesel})
    close(result.d_fuel, 2 * 0.3106 * 8760)
    assert any("prices are in USD" in notice for notice in result.notices)


def test_a_presets_om_cost_in_another_currency_gets_a_notice():
    def notices(**keys):
        diesel = {"preset": "small_diesel", "size_kw": 4, "fuel_price": 1, "price_per_kw": 800}
        study = load_study(tables([1, 1], {"d": diesel | keys}))
        return [notice for notice in study.notices if "without conversion" in notice]

    assert notices() == [
        "components.d: the preset's prices are in USD, and are taken as EUR without conversion. "
        "Give om_per_kw_running_h in EUR."
    ]
    assert notices(om_per_kw_running_h=0.02) == []


@pytest.mark.parametrize("name", bundled())
def test_no_bundled_study_takes_a_presets_price_in_another_currency(name):
    assert not any(
        "preset's prices" in text for text in load_study(bundled()[name])._parsed.notices
    )
