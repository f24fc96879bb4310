"""Wind turbines."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from hybridsize.engine.components.base import COMPONENTS, Renewable
from hybridsize.engine.components.curves import curve_problems
from hybridsize.engine.declare import Array, Numbers, Section, Unread, key
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.air import STANDARD_DENSITY_KG_M3, air_density_kg_m3
from hybridsize.engine.series.input_series import InputSeries
from hybridsize.engine.series.model import Series, Site, Timeline
from hybridsize.engine.series.resample import onto, with_margins

# Feroldi's eq. 8 at zero pitch is ½ (x − 2) exp(−0.255 x), which peaks at x = 2 + 1/0.255.
BEST_POWER_COEFFICIENT = 0.5 / 0.255 * np.exp(-0.255 * 2 - 1)
FEROLDI_DENSITY_KG_M3 = 1.2
LEAST_CUT_OUT_M_S = 20.0  # usual turbines run at least up to this wind speed

# The correction for air density fades in between these altitudes.
NO_CORRECTION_UP_TO_M, FULL_CORRECTION_FROM_M = 300.0, 500.0


class PowerCurve(Section):
    """A turbine's output by wind speed, at the standard air density of 1.225 kg/m³.

    The output is linear between the points, and zero outside them.
    """

    speed_m_s: list[float] = key("Wind speeds at the hub, in rising order", "m/s")
    output: list[float] = key("Output at each speed, as a share of the rating")

    @property
    def reference_density_kg_m3(self) -> float:
        return STANDARD_DENSITY_KG_M3

    def problems(self) -> Iterator[str]:
        yield from curve_problems(self, "speed_m_s", "output")
        if not all(0 <= share <= 1.25 for share in self.output):
            yield "output must hold shares of the rating, near 0 to 1. Divide kW by the rating."

    def at(self, speed_m_s: Array, density_ratio: Numbers = 1.0) -> Array:
        """Return kW per kW of rating. `density_ratio` is the air's density over the standard."""
        curve_speed_m_s = _normalised_speed(speed_m_s, density_ratio)
        return np.interp(curve_speed_m_s, self.speed_m_s, self.output, left=0, right=0)

    def warnings(self, speed_m_s: Array, density_ratio: Numbers = 1.0) -> Iterator[str]:
        """Warn of a curve that stops at the rated speed, as many datasheets do."""
        last_speed_m_s, last_output = self.speed_m_s[-1], self.output[-1]
        is_beyond_curve = _normalised_speed(speed_m_s, density_ratio) > last_speed_m_s
        lost = last_output * np.count_nonzero(is_beyond_curve)
        if last_speed_m_s < LEAST_CUT_OUT_M_S and lost > 0:
            produced = self.at(speed_m_s, density_ratio).sum()
            yield (
                f"The power_curve ends at {last_speed_m_s:g} m/s, and gives nothing above that: "
                f"{lost / (lost + produced):.1%} of the energy is lost. If the turbine runs at "
                "higher speeds, add a point at its cut-out speed."
            )


def _normalised_speed(speed_m_s: Array, density_ratio: Numbers) -> Array:
    """Return the wind speed that carries the same power in standard air (IEC 61400-12-1)."""
    return speed_m_s * density_ratio ** (1 / 3)


class Rotor(Section):
    """A rotor that is held at its best tip-speed ratio (Feroldi et al. 2015, eq. 7–8).

    Its power is ½ · Cp · air density · swept area · speed³, up to `rated_kw`. The defaults are
    those of the paper.
    """

    area_m2: float = key("Swept area", "m²", 8.0, gt=0)
    rated_kw: float = key("Greatest power of this rotor", "kW", 2.0, gt=0)
    air_density_kg_m3: float | None = key(
        "Density of the air at the site; by default 1.2, corrected for the altitude",
        "kg/m³",
        None,
        gt=0,
    )
    cut_in_m_s: float = key("The rotor stands still below this wind speed", "m/s", 1.5, ge=0)
    cut_out_m_s: float = key("The rotor stands still above this wind speed", "m/s", 20.0, gt=0)

    @property
    def reference_density_kg_m3(self) -> float:
        return self.air_density_kg_m3 or FEROLDI_DENSITY_KG_M3

    def problems(self) -> Iterator[str]:
        if np.any(self.cut_in_m_s >= self.cut_out_m_s):
            yield "cut_in_m_s is not under cut_out_m_s, so the rotor would never turn. Lower it."

    def at(self, speed_m_s: Array, density_ratio: Numbers = 1.0) -> Array:
        """Return kW per kW of rating. `density_ratio` is the air's density over the reference."""
        density_kg_m3 = self.reference_density_kg_m3 * density_ratio
        wind_kw = 0.5 * density_kg_m3 * self.area_m2 * speed_m_s**3 / 1000
        is_turning = (speed_m_s >= self.cut_in_m_s) & (speed_m_s <= self.cut_out_m_s)
        return np.minimum(BEST_POWER_COEFFICIENT * wind_kw / self.rated_kw, 1) * is_turning


@COMPONENTS.register("wind")
class Wind(Renewable):
    """Output per kW from `series.wind`, or from `series.wind_speed` through a curve or a rotor.

    Wind speeds are raised to the hub by the power law. Above an altitude of 300 m, the output is
    corrected for the density of the air (IEC 61400-12-1).
    """

    resource = "wind"

    power_curve: PowerCurve | None = key("The turbine's power curve", "", None)
    rotor: Rotor | None = key(
        "A rotor model, instead of a power curve. `{}` gives the rotor of Feroldi et al.", "", None
    )
    hub_height_m: float | None = key("Height of the hub", "m", None, gt=0)
    measured_height_m: float | None = key(
        "Height at which the wind speeds were measured, unless their file states it",
        "m",
        None,
        gt=0,
    )
    shear_exponent: float = key("Exponent of the power law for height", "1", 1 / 7, ge=0, le=1)
    density_correction: bool | None = key(
        "Whether the output is corrected for thin air at a site above 300 m; by default it is, "
        "wherever the altitude is known",
        "",
        None,
    )

    @property
    def turbine(self) -> PowerCurve | Rotor | None:
        """The model that turns wind speed into power. None if the output is given as a series."""
        return self.power_curve or self.rotor

    @property
    def _has_own_density(self) -> bool:
        return self.rotor is not None and self.rotor.air_density_kg_m3 is not None

    @property
    def _follows_site_density(self) -> bool:
        is_switched_off = self.density_correction is False
        return self.turbine is not None and not is_switched_off and not self._has_own_density

    def is_corrected_for_density(self, site: Site) -> bool:
        """Say whether air density changes the output. `site` includes what weather files state."""
        is_high = site.altitude_m is not None and site.altitude_m > NO_CORRECTION_UP_TO_M
        return self._follows_site_density and is_high

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.power_curve and self.rotor:
            yield "power_curve and rotor are both given. Keep one of them."

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield from super().unread(present)
        if self.turbine is None:
            for name in ("hub_height_m", "measured_height_m"):
                yield name, "there is no power_curve or rotor"
        if self.hub_height_m is None:
            for name in ("shear_exponent", "measured_height_m"):
                yield name, "there is no hub_height_m"
        if self.density_correction and self.turbine is None:
            yield "density_correction", "there is no power_curve or rotor"
        if self.density_correction and self._has_own_density:
            yield "density_correction", "rotor.air_density_kg_m3 gives the density"

    def output_per_kw(self, input_series: InputSeries) -> Series:
        series, turbine = self._driving_series(input_series), self.turbine
        if turbine is None:
            return series
        speed_m_s = self._speed_at_hub(series, input_series)
        density_ratio = self._density_ratio(turbine, series, input_series)
        if self.power_curve:
            input_series.notices += self.power_curve.warnings(speed_m_s, density_ratio)
        return replace(series, values=turbine.at(speed_m_s, density_ratio))

    def _driving_series(self, input_series: InputSeries) -> Series:
        """Return the wind speeds for a curve or a rotor, and otherwise the given output per kW."""
        if self.turbine:
            name, quantity, content, hint = self.series or "wind_speed", "speed", "wind speed", ""
        else:
            name, quantity, content = self.series or "wind", "yield", "output per kW"
            hint = " For wind speeds, add a power_curve or a rotor."
        given = input_series.used_as(name, quantity)
        if given is None or given.quantity != quantity:
            raise InputError(
                f"this component needs series.{name}, with {content}. Add that series.{hint}"
            )
        return input_series.take(name)

    def _speed_at_hub(self, wind: Series, input_series: InputSeries) -> Array:
        if self.hub_height_m is None:
            if wind.height_m is not None:
                input_series.notices.append(
                    f"With no hub_height_m, the wind at {wind.height_m:g} m is taken as the hub's."
                )
            return wind.values
        measured_height_m = self.measured_height_m or wind.height_m
        if measured_height_m is None:
            raise InputError("hub_height_m needs the wind speeds' height. Add measured_height_m.")
        return wind.values * (self.hub_height_m / measured_height_m) ** self.shear_exponent

    def _density_ratio(
        self, turbine: PowerCurve | Rotor, wind: Series, input_series: InputSeries
    ) -> Numbers:
        """Return the air density that counts, over the density for which the turbine is given."""
        altitude_m = input_series.site.altitude_m
        if altitude_m is None:
            if self.density_correction:
                raise InputError("density_correction needs the altitude. Add site.altitude_m.")
            if self._follows_site_density:
                input_series.notices.append(
                    "The altitude is not known, so wind turbines get the air of sea level. "
                    f"For a site above {NO_CORRECTION_UP_TO_M:g} m, set site.altitude_m."
                )
            return 1.0
        if not self.is_corrected_for_density(input_series.site):
            return 1.0

        site_density_kg_m3 = air_density_kg_m3(altitude_m, _air_temperature_c(wind, input_series))
        fade_in_m = FULL_CORRECTION_FROM_M - NO_CORRECTION_UP_TO_M
        weight = min((altitude_m - NO_CORRECTION_UP_TO_M) / fade_in_m, 1.0)
        ratio = 1 + weight * (site_density_kg_m3 / turbine.reference_density_kg_m3 - 1)
        input_series.notices.append(
            f"At an altitude of {altitude_m:,.0f} m, wind output is corrected to a mean air "
            f"density of {np.mean(ratio) * turbine.reference_density_kg_m3:.3f} kg/m³. If the "
            "turbine's data already allow for the altitude, set density_correction = false."
        )
        return ratio


def _air_temperature_c(wind: Series, input_series: InputSeries) -> Numbers | None:
    """Return `series.temperature` at the steps of the wind, or None if the study has none."""
    if "temperature" not in input_series.series:
        return None
    temperature = input_series.take_secondary("temperature")
    try:
        return onto(with_margins(temperature), Timeline.of(wind))
    except InputError:
        input_series.notices.append(
            "series.temperature does not cover the wind speeds, so the air density uses its mean."
        )
        return float(temperature.values.mean())
