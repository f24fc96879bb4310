"""The dataset of a run: the sites' coordinates, and their results along them."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from hybridsize.engine.errors import InputError
from hybridsize.engine.names import FEASIBLE
from hybridsize.engine.series.reading import Records
from hybridsize.engine.sites.datasets import COORDINATE_NAMES
from hybridsize.engine.sites.keys import LATITUDE, LONGITUDE
from hybridsize.engine.sites.study import SitesStudy
from hybridsize.engine.study.attributes import attributes
from hybridsize.sizing.cube.choice import RHO
from hybridsize.sizing.sites import outcomes
from hybridsize.sizing.sites.outcomes import DIGEST, SITE_ID, STATUS, TEXTS, Outcomes
from hybridsize.sizing.sites.preparing import PreparedRows
from hybridsize.sizing.sites.tasks import LOCATION
from hybridsize.sizing.store import DONE

SITE, SETTINGS, ROW_NOTICES = "site", "site_settings", "site_row_notices"
# These are stored, but are not part of `best`.
BOOKKEEPING = (DONE, DIGEST, SETTINGS, ROW_NOTICES, outcomes.NOTICES)

_LONGEST_NAME = 56  # letters; a letter takes up to four bytes, and a file's name up to 255
_CODE = re.compile(r"0\d|\+\d|\d{16}")  # such as a postal code, or a telephone number
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.I)  # no folder on Windows
_RESERVED = (SITE, *BOOKKEEPING, "rho", "bound", "gap", "sites", *TEXTS, *LOCATION)


def site_dimensions(data: xr.Dataset) -> tuple[str, ...]:
    return tuple(map(str, _ids(data).dims))


def _ids(data: xr.Dataset) -> xr.DataArray:
    return data[SITE_ID] if SITE_ID in data.variables else data[SITE]


def site_ids(data: xr.Dataset) -> list[str]:
    return [str(site_id) for site_id in _ids(data).values.ravel().tolist()]


def for_each_site(data: xr.Dataset, name: str) -> np.ndarray:
    """Return a coordinate with one value for each site, even if it has fewer dimensions."""
    return data.variables[name].to_base_variable().set_dims(dict(_ids(data).sizes)).values.ravel()


def _text_array(texts: Sequence[str], shape: Sequence[int]) -> np.ndarray:
    return np.array(texts, object).reshape(shape)


def coordinates_of(study: SitesStudy, rows: PreparedRows) -> xr.Dataset:
    """Return all that is known before any site is sized."""
    places, described = study.sites.places, attributes(study)
    dimensions = (SITE,) if places is None else tuple(places.dimensions)
    shape = (len(study.sites),) if places is None else places.shape
    ids = _text_array(study.sites.ids, shape)
    found: dict[str, xr.Variable] = {}
    if places is not None:
        for name in dimensions:
            found[name] = _dimension(name, places.labels[dimensions.index(name)], places.data[name])
    if places is None or (dimensions == (SITE,) and found[SITE].dtype == object):
        found[SITE] = xr.Variable(SITE, ids, {"long_name": TEXTS[SITE_ID]})
    else:
        found[SITE_ID] = xr.Variable(dimensions, ids, {"long_name": TEXTS[SITE_ID]})
    for axis in study.axes:
        found[axis.name] = xr.Variable(axis.name, axis.labels(), described[axis.name])
    found["rho"] = xr.Variable("rho", np.array(study.spec.objective.rho, float), RHO)
    for name, of_studies in zip(LOCATION, (rows.latitudes, rows.longitudes), strict=True):
        degrees = _degrees(study.sites.records, name, of_studies).reshape(shape)
        found.setdefault(name, xr.Variable(dimensions, degrees, LOCATION[name]))

    taken = {name.casefold() for name in (*_RESERVED, *described, *found)}
    for column in study.sites.records.columns:
        if not _is_there_already(study, column, dimensions):
            name = _free_name(column, taken)
            taken.add(name.casefold())
            values = _column_values(study.sites.records, column).reshape(shape)
            found[name] = xr.Variable(dimensions, values, {"long_name": column})

    texts = {
        SETTINGS: (rows.settings, "the site's own keys"),
        ROW_NOTICES: (rows.notices, "the notices on the site's row, one on each line"),
        DIGEST: (rows.digests, TEXTS[DIGEST]),
    }
    bookkeeping = {
        name: (dimensions, _text_array(own, shape), {"long_name": meaning})
        for name, (own, meaning) in texts.items()
    }
    return xr.Dataset(bookkeeping, found)


def _dimension(name: str, labels: Sequence[object], given: xr.DataArray) -> xr.Variable:
    values = np.array(labels, object if isinstance(labels[0], str) else None)
    stated = {key: str(given.attrs[key]) for key in ("units", "long_name") if key in given.attrs}
    return xr.Variable(name, values, LOCATION.get(name, {}) | stated)


def _is_there_already(study: SitesStudy, column: str, dimensions: Collection[str]) -> bool:
    """Say whether a column is stored as the id, as a dimension, or as latitude or longitude."""
    listing = study.sites
    if listing.places is not None:
        return column in dimensions or column in LOCATION
    sources = dict(zip(LOCATION, (LATITUDE, LONGITUDE), strict=True))
    is_location = column in sources and listing.template.columns.get(sources[column]) == [column]
    return is_location or column == listing.id_column


def _degrees(records: Records, part: str, of_studies: Sequence[float]) -> np.ndarray:
    """Return each site's latitude or longitude: that of its study, or else of a plain column."""
    degrees, limit = np.array(of_studies, float), 90 if part == "latitude" else 180
    for column in records.columns:
        if column.lower() in COORDINATE_NAMES[part] and np.isnan(degrees).any():
            values = _column_values(records, column)
            if values.dtype != object:
                degrees = np.where(np.isnan(degrees), values, degrees)
    return np.where(np.abs(degrees) <= limit, degrees, np.nan)


def _free_name(column: str, taken: Collection[str]) -> str:
    """Return a column's name, or `input_NAME` if that name is taken or unsafe for a file.

    A safe name holds only letters of any script, digits and underscores, and begins with a letter.
    """
    column = unicodedata.normalize("NFC", column)
    is_word = column.isidentifier() and column[0].isalpha() and len(column) <= _LONGEST_NAME
    if is_word and not _DEVICE_NAME.fullmatch(column) and column.casefold() not in taken:
        return column
    # Unlike `isalnum`, `isidentifier` accepts the vowel signs of scripts such as Devanagari.
    words = "".join(own if f"a{own}".isidentifier() else " " for own in column).split()
    stem = "input_" + ("_".join(words).strip("_")[:_LONGEST_NAME] or "column")
    names = (stem if number == 1 else f"{stem}_{number}" for number in range(1, len(taken) + 3))
    return next(name for name in names if name.casefold() not in taken)


def _column_values(records: Records, column: str) -> np.ndarray:
    """Return a column as numbers, or as text if any cell is text or a code such as 007."""
    shapes = records.shapes(column)
    if not any(_CODE.match(shape) or shape.endswith("%") for shape in shapes):
        with suppress(InputError):
            return records.numbers(column)
    return np.array(records.texts(column), object)


def with_outcomes(coordinates: xr.Dataset, known: Outcomes) -> xr.Dataset:
    """Put each site's outcome in its place. A site that has none yet is pending."""
    dimensions = site_dimensions(coordinates)
    shape = tuple(coordinates.sizes[name] for name in dimensions)
    keys = zip(site_ids(coordinates), coordinates[DIGEST].values.ravel().tolist(), strict=True)
    positions = known.positions()
    padded = Outcomes.joined([known, Outcomes.of_one({STATUS: outcomes.PENDING})])
    ordered = padded.at([positions.get(key, len(known)) for key in keys])

    data = coordinates.copy()
    others = [name for name in map(str, data.dims) if name not in dimensions]
    results = {}
    for name, values in ordered.values.items():
        values = values.reshape(*shape, *values.shape[1:])
        if name not in LOCATION:
            typed = values == 1 if name == FEASIBLE else values
            results[name] = xr.Variable((*dimensions, *others), typed, ordered.described[name])
        elif name not in dimensions:
            first = values.reshape(math.prod(shape), -1)[:, 0].reshape(shape)
            data.coords[name] = data[name].fillna(first)
    for name in (STATUS, outcomes.MESSAGE, outcomes.WARNINGS, outcomes.NOTICES):
        texts = _text_array(ordered.texts[name], shape)
        results[name] = xr.Variable(dimensions, texts, {"long_name": TEXTS[name]})
    is_done = results[STATUS].values != outcomes.PENDING
    results[DONE] = xr.Variable(dimensions, is_done, {"long_name": "whether the site is done"})
    return data.assign(results)
