"""Series passed from Python as pandas or xarray objects."""

import hashlib
from typing import Any

import pandas as pd
import xarray as xr

from hybridsize.engine.declare import key
from hybridsize.engine.durations import Duration, seconds
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import Reading, Site
from hybridsize.engine.series.regular import from_pandas
from hybridsize.engine.series.source import Library, Source
from hybridsize.engine.series.units import QUANTITIES, own_unit


class ObjectSource(Source):
    """From Python, a `pandas.Series` or `xarray.DataArray`, bare or as `{"data": ..., ...}`."""

    data: str = key("The object; the resolved study holds its digest")
    unit: str | None = key("Unit of the values; by default `attrs['units']`", "", None)
    step: Duration | None = key("The step of an object without timestamps", "", None)

    def read(self, name: str, site: Site, library: Library) -> Reading:
        if self.data not in library.objects:
            raise InputError("data must be a pandas or xarray object. In a study file, use file.")
        column = library.objects[self.data]
        unit, notices = self.unit or column.attrs.get("units"), []
        if unit is None:
            if name not in QUANTITIES:
                raise InputError('nothing states the unit. Pass {"data": ..., "unit": ...}.')
            unit = own_unit(QUANTITIES[name])
            notices.append(f"nothing states the unit, so it is taken as {unit}.")
        step_s = seconds(self.step) if self.step else None
        return Reading({name: from_pandas(column, name, unit, step_s)}, notices=tuple(notices))


def set_aside(node: Any, objects: dict[str, Any], name: str = "") -> Any:
    """A copy of a tree of settings, with each series object moved to `objects`."""
    if isinstance(node, dict):
        return {part: set_aside(child, objects, part) for part, child in node.items()}
    if isinstance(node, list | tuple):
        return [set_aside(child, objects, name) for child in node]
    if isinstance(node, pd.Series | xr.DataArray) and node.ndim == 1:
        column = node.to_series().copy() if isinstance(node, xr.DataArray) else node.copy()
        column.attrs = dict(node.attrs)
        digest = hashlib.sha256(pd.util.hash_pandas_object(column).to_numpy().tobytes())
        digest.update(f"{column.index.dtype} {column.attrs.get('units')}".encode())
        label = digest.hexdigest()[:16]
        objects[label] = column
        return label if name.rpartition(".")[2] == "data" else {"data": label}
    return node.tolist() if hasattr(node, "tolist") else node
