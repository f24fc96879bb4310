"""Hours of sunlight from its daily or monthly means.

Days follow the idea of Graham, Hollands and Unny (1988): a time series of a transformed variable,
mapped onto the distribution of the clearness index, here that of Bendt, Collares-Pereira and Rabl
(1981). Each month holds the whole distribution: only the order of its days is random. That
distribution is too wide for the tropics, so `spread` narrows it. Hours follow the TAG model of
Aguiar and Collares-Pereira (1992), with the constants of J. Susanto's synthetic-solar.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pvlib
from scipy.optimize import brentq

from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError
from hybridsize.engine.series import solar
from hybridsize.engine.series.means import HOURS, Means
from hybridsize.engine.series.model import Series, Site
from hybridsize.engine.series.random_sequences import (
    Stream,
    autoregressive,
    quantiles,
    random_numbers,
)
from hybridsize.engine.series.variability import years_of_sun

DULLEST_DAY, CLEAREST_HOUR = 0.05, 0.88  # clearness indices
OUTPUT_PER_W_M2 = 0.8e-3  # kW per kWp; it only says how clear the sky behind a yield is

_SAMPLES = 3  # of the sun's position, in each hour
_TWILIGHT_W_M2 = 3.0  # the most that a day's mean may hold beyond the sun's own light


class RandomSettings(NamedTuple):
    seed: int
    autocorrelation: float  # of the days' Gaussian sequence
    spread: float  # the factor on each day's deviation from the mean clearness of its period
    years: int
    variability: float  # the standard deviation of the yearly totals, as a fraction


class _Sky(NamedTuple):
    """The sun above the atmosphere. Each array has a row per day and a column per hour."""

    top_w_m2: Array  # on the horizontal, above the atmosphere
    height: Array  # the sine of the sun's elevation


def _sky(frame: Series, site: Site) -> _Sky:
    samples = len(frame.values) * _SAMPLES
    fine = replace(frame, values=np.zeros(samples), step_s=frame.step_s / _SAMPLES)
    zenith, _, day = solar.Sun(fine, site).at(slice(0, samples))
    height = np.maximum(np.cos(np.radians(zenith)), 0).reshape(-1, HOURS, _SAMPLES).mean(axis=2)
    top = height * pvlib.irradiance.get_extra_radiation(day[:: HOURS * _SAMPLES, None])
    # In the polar night, what light there is lies around noon.
    dark, noon = top.max(axis=1) == 0, zenith.reshape(len(top), -1).argmin(axis=1) // _SAMPLES
    top[dark, noon[dark]] = 1e-6
    return _Sky(top, height)


def _daily_clearness(mean: float, shares: Array, weights: Array) -> Array:
    """Return each day's clearness index, from the exponential distribution of Bendt et al.

    `shares` are the days' quantiles. The weighted mean of the days is `mean`. The clearest day is
    that of Hollands and Huget (1983).
    """
    clearest = 0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8
    if not DULLEST_DAY + 0.01 < mean < clearest - 0.01:
        return np.full(len(shares), mean)

    def positions(skew: float) -> Array:
        """Place each day between the dullest day, at 0, and the clearest day, at 1."""
        return np.log1p(shares * math.expm1(skew)) / skew if skew else shares

    mean_position = (mean - DULLEST_DAY) / (clearest - DULLEST_DAY)
    weights = weights / weights.sum()

    def error_of_mean(skew: float) -> float:
        return float((positions(skew) * weights).sum()) - mean_position

    return DULLEST_DAY + (clearest - DULLEST_DAY) * positions(brentq(error_of_mean, -600, 600))


def _hourly_clearness(daily: Array, height: Array, noise: Array) -> Array:
    """Return each hour's clearness index by the TAG model.

    Its mean and its spread depend on the day's clearness index k and on the sun's height. The noise
    is autoregressive from hour to hour.
    """
    k, height = np.minimum(daily, CLEAREST_HOUR)[:, None], np.maximum(height, 1e-3)
    level = -0.19 + 1.12 * k + 0.24 * np.exp(-8 * k)
    gain, extinction = 0.32 - 1.6 * (k - 0.5) ** 2, 0.19 + 2.27 * k**2 - 2.51 * k**3
    spread = 0.14 * np.exp(-20 * (k - 0.35) ** 2)
    spread = spread * np.exp((3 * (k - 0.45) ** 2 + 16 * k**5) * (1 - height))
    correlation = 0.38 + 0.06 * np.cos(7.4 * k[:, 0] - 2.5)
    noise = noise.copy()
    noise[:, 1:] *= np.sqrt(1 - correlation**2)[:, None]  # the part that is new in each hour
    for hour in range(1, HOURS):
        noise[:, hour] += correlation * noise[:, hour - 1]
    mean = level + gain * np.exp(-extinction / height)
    return np.clip(mean + spread * noise, 0.01, CLEAREST_HOUR)


def _horizontal(
    means: Means, wanted: Array, sky: _Sky, settings: RandomSettings, year: int
) -> Array:
    """Return hourly global horizontal irradiance in W/m², with the `wanted` mean in each period."""
    random = random_numbers(settings.seed, Stream.SUN, year)
    top = sky.top_w_m2.mean(axis=1)
    order = autoregressive(random, len(top), settings.autocorrelation)
    daily = np.empty(len(top))
    for days, mean in zip(means.periods, wanted, strict=True):
        mean_clearness = mean / top[days].mean()
        daily[days] = _daily_clearness(mean_clearness, quantiles(order[days]), top[days])
        daily[days] -= (1 - settings.spread) * (daily[days] - mean_clearness)
    clearness = _hourly_clearness(daily, sky.height, random.standard_normal(sky.height.shape))
    # Each day is scaled to its energy. What that lifts above a clear sky goes to its other hours.
    for _ in range(8):
        clearness = np.minimum(clearness, CLEAREST_HOUR)
        given = np.maximum((clearness * sky.top_w_m2).mean(axis=1), 1e-300)
        clearness *= (daily * top / given)[:, None]
    return (clearness * sky.top_w_m2).ravel()


def _refuse_the_impossible(means: Means, light: Array, most: Array) -> None:
    for period in np.flatnonzero(light > most + _TWILIGHT_W_M2)[:1]:
        raise InputError(
            f"the mean {means.when(period)} needs {light[period] * HOURS / 1000:.3g} kWh/m² of "
            f"sun a day, but no sky at this site gives over {most[period] * HOURS / 1000:.3g}. "
            "Check the unit, the sign of site.latitude_deg, and that the means start in January."
        )


def _tilted(
    means: Means, wanted: Array, sky: _Sky, site: Site, settings: RandomSettings, year: int
) -> tuple[Array, Array]:
    """Return hourly irradiance in W/m² on the plane, and on the horizontal.

    An iteration finds the horizontal means that give about the `wanted` means on the plane.
    """
    top = means.of(sky.top_w_m2)
    level, plane = np.minimum(wanted, 0.5 * top), solar.Plane(None, None, 0.2, "haydavies")
    for _ in range(5):
        level = np.clip(level, 1e-3 * top, 0.8 * top)
        ghi = _horizontal(means, level, sky, settings, year)
        tilted = solar.in_plane(means.hourly(ghi), None, None, site, plane)
        level = level * (wanted / means.of(tilted)) ** 0.7
    return tilted, ghi


def _means_by_year(usual: Array, clearness: Array, settings: RandomSettings) -> Array:
    return years_of_sun(usual, clearness, settings.variability, settings.seed, settings.years)


def sunlight(
    means: Means, site: Site, settings: RandomSettings, is_level: bool
) -> tuple[dict[str, Array], float]:
    """Return hours of sunlight, for one year after another, and their overall clearness index.

    Without variability, the hours keep each mean. Horizontal light comes as `ghi`, `dni` and `dhi`.
    Any other series comes as `plane`, with the shape of light on a plane that is tilted by the
    latitude and faces the equator.
    """
    frame = means.hourly()
    sky = _sky(frame, site)
    top = means.of(sky.top_w_m2)
    wanted = np.maximum(means.values, 0)
    output_per_w_m2 = OUTPUT_PER_W_M2 if frame.quantity == "yield" else 1.0
    light = wanted / output_per_w_m2
    if is_level:
        _refuse_the_impossible(means, light, top * (CLEAREST_HOUR if means.are_months else 1))
        years = enumerate(_means_by_year(light, light / top, settings))
        ghi = np.array([_horizontal(means, own, sky, settings, year) for year, own in years])
        zenith, _, day = solar.Sun(frame, site).at(slice(0, len(frame.values)))
        splits = [pvlib.irradiance.erbs(hours, zenith, day) for hours in ghi]
        found = {part: np.concatenate([split[part] for split in splits]) for part in ("dni", "dhi")}
        return {"ghi": ghi.ravel(), **found}, float(light.sum() / top.sum())

    # No plane gets more than one that follows the sun above the atmosphere.
    _refuse_the_impossible(means, light, means.of(np.where(sky.height > 0, 1400.0, 0.0)))
    tilted, ghi = _tilted(means, light, sky, site, settings, 0)
    planes = []
    for year, own in enumerate(_means_by_year(wanted, means.of(ghi) / top, settings)):
        if year or settings.variability:  # else these are the hours that were just made
            tilted, _ = _tilted(means, own / output_per_w_m2, sky, site, settings, year)
        planes.append(means.matched(tilted, own))
    return {"plane": np.concatenate(planes)}, float(ghi.mean() / sky.top_w_m2.mean())
