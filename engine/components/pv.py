"""Photovoltaics."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from hybridsize.engine.common.durations import DAY_S
from hybridsize.engine.components.base import COMPONENTS, Renewable
from hybridsize.engine.components.presets import presets
from hybridsize.engine.declare import FRACTION, Array, Unread, key
from hybridsize.engine.errors import InputError, at
from hybridsize.engine.series.input_series import InputSeries
from hybridsize.engine.series.model import Series, Timeline
from hybridsize.engine.series.resample import onto, with_margins
from hybridsize.engine.series.units import QUANTITIES

_TRACKER_KEYS = ("max_angle_deg", "ground_coverage_ratio")
_PLANE_KEYS = ("tilt_deg", "azimuth_deg", "albedo", "transposition", "tracking", *_TRACKER_KEYS)
_MODULE_KEYS = ("model", "module", "temperature_coefficient_per_c", "noct_c")


@COMPONENTS.register("pv")
class PV(Renewable):
    """Output per kWp from `series.solar`, or computed by pvlib from irradiance.

    The irradiance is `series.irradiance`, in the plane of the modules. Without that series it is
    `series.ghi`, with `dni` and `dhi` where they are given. A weather file supplies those three
    series and `temperature`. `hybridsize.engine.series.solar` has the models and their references.
    """

    resource, fresh_output = "solar", True

    tilt_deg: float | None = key(
        "Tilt of the modules, by default the latitude; or of a tracker's axis, by default 0",
        "°",
        None,
        ge=0,
        le=90,
    )
    azimuth_deg: float | None = key(
        "Direction faced, clockwise from north; by default the equator", "°", None, ge=0, le=360
    )
    tracking: Literal["fixed", "single_axis"] = key(
        "`single_axis` turns the modules about an axis that runs towards `azimuth_deg`", "", "fixed"
    )
    max_angle_deg: float = key("How far a tracker turns to each side", "°", 60.0, gt=0, le=90)
    ground_coverage_ratio: float = key(
        "Width of a tracker's row, divided by the distance between rows. Rows backtrack so that "
        "they do not shade each other; 0 is a single row",
        FRACTION,
        0.35,
    )
    albedo: float = key("Reflectance of the ground", FRACTION, 0.2)
    transposition: Literal["haydavies", "perez", "isotropic"] = key(
        "pvlib's model of the sky's diffuse light", "", "haydavies"
    )
    model: Literal["pvwatts", "single_diode"] = key("Model of the modules", "", "pvwatts")
    module: str = key(
        "For `single_diode`: `feroldi`, or a name in pvlib's CEC table", "", "feroldi"
    )
    temperature_coefficient_per_c: float = key(
        "For `pvwatts`: change of output with cell temperature", "1/°C", -0.0037, ge=-0.02, le=0
    )
    noct_c: float = key("Nominal operating cell temperature", "°C", 45.0, ge=20, le=80)
    losses: float = key("Output lost to soiling, wiring and the like", FRACTION, 0.0)
    dc_ac_ratio: float | None = key(
        "Size in kWp, divided by the greatest output of the array's own converter",
        "1",
        None,
        gt=0,
        le=10,
    )

    def unread(self, present: Collection[str]) -> Iterator[Unread]:
        yield from super().unread(present)
        unused = "module" if self.model == "pvwatts" else "temperature_coefficient_per_c"
        yield unused, f"the model is {self.model}"
        if self.tracking == "fixed":
            yield from ((name, "tracking is fixed") for name in _TRACKER_KEYS)

    def output_per_kw(self, input_series: InputSeries) -> Series:
        name = self.series or input_series.first("solar", "irradiance", "ghi") or "solar"
        given = input_series.used_as(name, "yield")
        if given is None or given.quantity not in ("yield", "irradiance"):
            raise InputError(
                f"this component needs series.{name} with the output per kWp, or else "
                "series.irradiance or series.weather. Add one of them."
            )
        series = input_series.take(name)
        if series.step_s >= DAY_S and name not in QUANTITIES and not input_series.as_stored:
            raise InputError(
                f"series.{name} holds means over a day or more, so the sun would shine all night. "
                "Name the series solar, and hybridsize makes hourly values from the means."
            )
        if self.losses > 0.5:
            input_series.notices.append(
                f"PV losses of {self.losses:g} are the share lost, not the share kept."
            )
        if series.quantity == "yield":
            self._refuse_keys(
                _PLANE_KEYS + _MODULE_KEYS, f"series.{name} is already output per kWp"
            )
            output = series.values
        else:
            output = self._from_irradiance(series, name, input_series)
        return replace(series, values=output * (1 - self.losses) if self.losses else output)

    @property
    def clips(self) -> bool:
        return self.dc_ac_ratio is not None

    def at_bus(self, input_series: InputSeries, left: float = 1.0) -> Series:
        output = super().at_bus(input_series, left)
        if self.dc_ac_ratio is not None:
            np.minimum(output.values, 1 / self.dc_ac_ratio, out=output.values)
        return output

    def _refuse_keys(self, keys: tuple[str, ...], reason: str) -> None:
        """Refuse those of the keys that the user has set. A preset's own values are no error."""
        preset = presets()[self.preset].keys if self.preset else {}
        set_keys = (name for name in keys if name in self.model_fields_set)
        if given := [name for name in set_keys if getattr(self, name) != preset.get(name)]:
            raise InputError(f"{', '.join(given)} would be ignored: {reason}. Remove it.")

    def _from_irradiance(self, series: Series, name: str, input_series: InputSeries) -> Array:
        """Return kW per kWp before losses, from the irradiance series of this name."""
        from hybridsize.engine.series import solar  # pvlib takes most of a second to import

        def at_same_steps(other: str) -> Array | None:
            if other not in input_series.series:
                return None
            with at(f"series.{other}"):
                return onto(with_margins(input_series.take(other)), Timeline.of(series))

        in_plane = series.values
        if name == "ghi":
            tracker = None
            if self.tracking == "single_axis":
                tracker = solar.Tracker(self.max_angle_deg, self.ground_coverage_ratio)
            plane = solar.Plane(
                self.tilt_deg, self.azimuth_deg, self.albedo, self.transposition, tracker
            )
            in_plane = solar.in_plane(
                series, at_same_steps("dni"), at_same_steps("dhi"), input_series.site, plane
            )
            input_series.notices += [
                f"PV's {text}" for text in plane.warnings(input_series.site.latitude_deg or 0)
            ]
        else:
            self._refuse_keys(_PLANE_KEYS, f"series.{name} is already in the plane of the modules")
        air_c = at_same_steps("temperature")
        if air_c is None:
            input_series.notices.append(
                f"There is no series.temperature: PV takes {solar.AIR_C:g} °C."
            )
        module = self.module if self.model == "single_diode" else None
        coefficient = self.temperature_coefficient_per_c
        return solar.output_per_kwp(in_plane, air_c, self.noct_c, module, coefficient)
