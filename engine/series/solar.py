"""Solar physics, through pvlib: from the sky to the plane, and from the plane to kW per kWp."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from hybridsize.engine.declare import Array, Numbers
from hybridsize.engine.errors import InputError, suggest
from hybridsize.engine.series.model import Series, Site
from hybridsize.engine.series.sun_position import RegularTimes, sun_position

AIR_C = 20.0  # the air temperature where a study gives none
_SUN_STEP_S = 300.0  # finer series interpolate the sun's direction
_CHUNK = 1 << 16  # pvlib makes dozens of temporaries, too many for a year of seconds


class Tracker(NamedTuple):
    max_angle_deg: float
    ground_coverage_ratio: float


class Plane(NamedTuple):
    """The plane of the modules. With a `tracker`, tilt and azimuth describe the tracker's axis."""

    tilt_deg: float | None
    azimuth_deg: float | None
    albedo: float
    transposition: str
    tracker: Tracker | None = None

    def at(self, latitude_deg: float) -> tuple[float, float]:
        """Return tilt and azimuth in degrees. By default the plane faces the equator."""
        usual_tilt = 0.0 if self.tracker else abs(latitude_deg)
        equator = 180.0 if latitude_deg >= 0 else 0.0
        return (
            usual_tilt if self.tilt_deg is None else self.tilt_deg,
            equator if self.azimuth_deg is None else self.azimuth_deg,
        )

    def warnings(self, latitude_deg: float) -> Iterator[str]:
        """Warn of an azimuth that is probably counted from south, as PVGIS and many books do."""
        tilt, facing = self.at(latitude_deg)
        equator = 180 if latitude_deg >= 0 else 0
        away_from_equator_deg = abs((facing - equator + 180) % 360 - 180)
        if tilt >= 5 and abs(latitude_deg) >= 5 and away_from_equator_deg > 120:
            yield (
                f"azimuth_deg is {facing:g}, which faces away from the equator: it counts "
                f"clockwise from north. To face {'south' if equator else 'north'}, set {equator}."
            )


@functools.lru_cache(maxsize=4)  # every seed, tilt and PV component of a study asks for the same
def _path(
    start: pd.Timestamp, first_s: float, spacing_s: float, count: int, place: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """Return the sun's zenith and azimuth in degrees, and the day of the year, at regular times."""
    zenith, azimuth, day = sun_position(RegularTimes(start, first_s, spacing_s, count), *place)
    # Take out the jumps at north, so that the azimuth can be interpolated.
    turns = np.cumsum(np.round(np.diff(azimuth, prepend=azimuth[0]) / 360))
    return zenith, azimuth - 360 * turns, day


class Sun:
    """The sun's position over a series, in the middle of each step."""

    def __init__(self, series: Series, site: Site) -> None:
        offset_h = series.utc_offset_h if series.utc_offset_h is not None else site.utc_offset_h
        if site.latitude_deg is None or site.longitude_deg is None or offset_h is None:
            raise InputError(
                "the sun's position needs the location and the time zone. Add [site] with "
                "latitude_deg, longitude_deg and utc_offset_h, or use a weather file."
            )
        self.latitude_deg = site.latitude_deg
        self._step_s = series.step_s
        spacing_s = max(series.step_s, _SUN_STEP_S)
        self._knots_s = series.step_s / 2 + np.arange(0, series.span_s + spacing_s, spacing_s)
        start = (series.start - pd.Timedelta(hours=offset_h)).tz_localize("UTC")
        place = (site.latitude_deg, site.longitude_deg, site.altitude_m or 0.0)
        self._path = _path(start, series.step_s / 2, spacing_s, len(self._knots_s), place)

    def at(self, part: slice) -> tuple[Array, Array, Array]:
        """Return zenith and azimuth in degrees, and the day of the year, for a run of steps."""
        if self._step_s >= _SUN_STEP_S:  # the path has the middle of every step
            zenith, azimuth, day = (knots[part].copy() for knots in self._path)
        else:
            middle_s = (np.arange(part.start, part.stop) + 0.5) * self._step_s
            zenith, azimuth, day = (np.interp(middle_s, self._knots_s, own) for own in self._path)
        return zenith, azimuth % 360, day


def parts(length: int) -> Iterator[slice]:
    """Cut a long series into parts that pvlib can handle in little memory."""
    return (slice(first, min(first + _CHUNK, length)) for first in range(0, length, _CHUNK))


def _surface(
    plane: Plane, latitude_deg: float, zenith: Array, azimuth: Array
) -> tuple[Numbers, Numbers]:
    """Return the modules' tilt and azimuth. A tracker backtracks (Anderson and Mikofski 2020)."""
    tilt, facing = plane.at(latitude_deg)
    if plane.tracker is None:
        return tilt, facing
    limit_deg, coverage = plane.tracker
    turned = pvlib.tracking.singleaxis(
        zenith, azimuth, tilt, facing, limit_deg, backtrack=coverage > 0, gcr=coverage
    )
    return turned["surface_tilt"], turned["surface_azimuth"]


def in_plane(ghi: Series, dni: Array | None, dhi: Array | None, site: Site, plane: Plane) -> Array:
    """Return the irradiance on a plane, in W/m²: the beam, the sky's light and the ground's.

    Without `dni` and `dhi`, the model of Erbs et al. (1982) splits the global irradiance.
    """
    sun = Sun(ghi, site)
    result = np.empty(len(ghi.values))
    for part in parts(len(result)):
        zenith, azimuth, day = sun.at(part)
        total = np.maximum(ghi.values[part], 0)
        extraterrestrial = pvlib.irradiance.get_extra_radiation(day)
        cos_zenith = np.maximum(np.cos(np.radians(zenith)), 0)
        if dni is not None:
            direct = np.maximum(dni[part], 0)
            diffuse = np.maximum(total - direct * cos_zenith if dhi is None else dhi[part], 0)
        elif dhi is not None:
            beam = np.where(zenith < 87, np.maximum(total - dhi[part], 0), 0)
            direct = np.minimum(beam / np.maximum(cos_zenith, 0.05), extraterrestrial)
            diffuse = total - direct * cos_zenith
        else:
            split = pvlib.irradiance.erbs(total, zenith, day)
            direct, diffuse = split["dni"], split["dhi"]
        # In the hour of sunrise or sunset the middle of the step can lie in the night.
        zenith = np.minimum(zenith, 89.0)
        tilt, facing = _surface(plane, sun.latitude_deg, zenith, azimuth)
        sky_model = {
            "dni_extra": extraterrestrial,
            "albedo": plane.albedo,
            "model": plane.transposition,
        }
        with np.errstate(divide="ignore", invalid="ignore"):
            light = pvlib.irradiance.get_total_irradiance(
                tilt, facing, zenith, azimuth, dni=direct, ghi=total, dhi=diffuse, **sky_model
            )
        # Perez' model is undefined without diffuse light, where the sky gives nothing.
        sky = np.nan_to_num(light["poa_sky_diffuse"])
        result[part] = light["poa_direct"] + sky + light["poa_ground_diffuse"]
    return result


def output_per_kwp(
    in_plane_w_m2: Array, air_c: Array | None, noct_c: float, module: str | None, per_c: float
) -> Array:
    """Return the DC output in kW per kWp, at the cell temperature of Ross' model.

    With a `module`, the output is the maximum power point of a single-diode model. Without one, it
    is that of PVWatts, with the temperature coefficient `per_c` in 1/°C.
    """
    output = np.zeros(len(in_plane_w_m2))
    for part in parts(len(output)):
        lit = in_plane_w_m2[part] > 1e-3
        light = in_plane_w_m2[part][lit]
        air = AIR_C if air_c is None else air_c[part][lit]
        cell_c = pvlib.temperature.ross(light, air, noct=noct_c)
        if module is None:
            output[part][lit] = pvlib.pvsystem.pvwatts_dc(light, cell_c, 1.0, per_c)
        elif light.size:
            rated = _diode_w(np.array([1000.0]), np.array([25.0]), module)
            output[part][lit] = _diode_w(light, cell_c, module) / rated
    return output


def _diode_w(light_w_m2: Array, cell_c: Array, module: str) -> Array:
    """Return the power in W at the maximum power point of the single-diode model."""
    if module == "feroldi":
        circuit = _feroldi_cell(light_w_m2, cell_c + 273.15)
    else:
        names = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
        constants = (float(_cec_module(module)[name]) for name in names)
        circuit = pvlib.pvsystem.calcparams_cec(light_w_m2, cell_c, *constants)
    return np.asarray(pvlib.pvsystem.max_power_point(*circuit, method="newton")["p_mp"])


def _feroldi_cell(light_w_m2: Array, cell_k: Array) -> tuple[Array, Array, float, float, Array]:
    """Return the single-diode parameters of Feroldi et al. (2015), eq. 9–11 and table 2.

    They are photocurrent, saturation current, series and shunt resistance, and thermal voltage. The
    paper's cell has no losses in either resistance.
    """
    reference_k, volts_per_k = 301.18, 1.6 * 1.3805e-23 / 1.6e-19
    photo_a = (3.27 + 0.0017 * (cell_k - reference_k)) * light_w_m2 / 1000
    band_gap = np.exp(1.10 * (1 / reference_k - 1 / cell_k) / volts_per_k)
    saturation_a = 2.0793e-6 * (cell_k / reference_k) ** 3 * band_gap
    return photo_a, saturation_a, 0.0, np.inf, volts_per_k * cell_k


@functools.cache
def _cec_module(name: str) -> pd.Series:
    table = pvlib.pvsystem.retrieve_sam("CECMod")
    if name not in table:
        maker = [known for known in table if known.lower().startswith(name[:4].lower())]
        hint = suggest(name, ["feroldi", *maker]) if maker else 'Try "feroldi".'
        raise InputError(f'module is "{name}", which pvlib\'s CEC table lacks. {hint}')
    return table[name]
