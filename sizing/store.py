"""The Zarr store: its layout, and writing it."""

import json
import shutil
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from hybridsize.engine.errors import InputError
from hybridsize.engine.evaluation import attributes
from hybridsize.engine.series.source import Library
from hybridsize.engine.series.units import own_unit
from hybridsize.sizing.scenarios import Scenarios

FORMAT_VERSION = 1
DONE = "done"

_FLAGS = ("feasible", DONE)
_CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
_DONE_ATTRIBUTES = {"units": "1", "long_name": "whether the design has been simulated"}


class Cube:
    """The root group's result variables. Writers must keep to whole chunks of their own."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.arrays = dict(zarr.open_group(path, mode="r+").arrays())

    def __reduce__(self) -> tuple[Any, ...]:
        return Cube, (self.path,)

    def write(self, region: tuple[Any, ...], results: Mapping[str, Any]) -> None:
        """A region counts as done only once all its variables are on disk."""
        dimensions = self.arrays[DONE].metadata.dimension_names or ()  # type: ignore[union-attr]
        for name, values in results.items():
            if name not in dimensions:
                self.arrays[name][region] = values
        self.arrays[DONE][region] = True

    def trim(self) -> None:
        done = np.asarray(self.arrays[DONE][...])
        for array in self.arrays.values():
            if array.shape == done.shape and "evaluation" in array.metadata.dimension_names:  # type: ignore
                array.resize((*done.shape[:-1], int(done.sum(-1).max())))
        _consolidate(self.path)


def is_store(path: Path) -> bool:
    try:
        return "hybridsize_version" in json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that holds anything that must not be replaced."""
    if is_store(path):
        if not overwrite:
            raise InputError(f"{path} holds a result already. Use --overwrite, or another -o.")
    elif path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and is no hybridsize store. Choose another output.")


def _add(group: zarr.Group, name: str, values: Any, dimensions: Any, described: Any) -> None:
    values = np.asarray(values)
    text = values.dtype.kind in "UOT"
    array = group.create_array(
        name,
        shape=values.shape,
        chunks=tuple(min(max(length, 1), 1 << 20) for length in values.shape),
        dtype=str if text else values.dtype,
        compressors=_CODECS,
        dimension_names=dimensions,
        attributes=dict(described),
        config={"write_empty_chunks": True},
    )
    array[...] = values


def create(
    path: str, scenarios: Scenarios, coordinates: Mapping[str, Any], chunk: tuple[int, ...]
) -> Cube:
    """An empty cube with its provenance. The sweep's dimensions come before `coordinates`."""
    study = scenarios.study
    provenance = {
        "format_version": FORMAT_VERSION,
        "hybridsize_version": version("hybridsize"),
        "source": study.source,
        "study": json.dumps(study.written, default=str),
        "resolved_study": json.dumps(study.resolved, default=str),
        "notices": scenarios.notices,
    }
    try:
        if is_store(Path(path)):
            shutil.rmtree(path)
        root = zarr.create_group(path, attributes=provenance)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error}. Choose another output.") from None
    coordinates = {**{axis.name: axis.labels() for axis in study.axes}, **coordinates}
    described = attributes(study)
    described["evaluation"] = {"units": "1", "long_name": "number of the design"}
    for name, values in coordinates.items():
        if name != "evaluation":
            _add(root, name, values, [name], described[name])
    variables = {v.name: described[v.name] for v in study.variables}
    for name, own in {**scenarios.results, **variables, DONE: _DONE_ATTRIBUTES}.items():
        if name not in coordinates:
            root.create_array(
                name,
                shape=tuple(len(values) for values in coordinates.values()),
                chunks=(1,) * len(study.axes) + chunk,
                dtype=bool if name in _FLAGS else float,
                fill_value=False if name in _FLAGS else np.nan,
                compressors=_CODECS,
                dimension_names=list(coordinates),
                attributes=dict(own),
            )
    _write_inputs(root.create_group("inputs"), study.library)
    _consolidate(path)
    return Cube(path)


def _write_inputs(group: zarr.Group, library: Library) -> None:
    """Every series that came from outside, at its own step. Generators need only the study."""
    readings = {}
    for number, (label, reading) in enumerate(library.readings.items()):
        names = {part: f"{part}_{number}" for part in reading.series}
        readings[label] = {"series": names, "site": reading.site.model_dump(exclude_none=True)}
        readings[label]["notices"] = list(reading.notices)  # type: ignore[assignment]
        for part, series in reading.series.items():
            described = {
                "units": own_unit(series.quantity),
                "long_name": part,
                "quantity": series.quantity,
                "step_s": series.step_s,
                "start": series.start.isoformat(),
                "utc_offset_h": series.utc_offset_h,
                "dated": series.dated,
            }
            _add(group, names[part], series.values, [f"{names[part]}_step"], described)
    group.attrs["readings"] = json.dumps(readings)


def write_group(path: str, title: str, best: xr.Dataset) -> None:
    root = zarr.open_group(path, mode="r+", use_consolidated=False)
    group = root.create_group(title, overwrite=True, attributes=best.attrs)
    for name, variable in best.variables.items():
        _add(group, str(name), variable.values, variable.dims, variable.attrs)
    _consolidate(path)


def _consolidate(path: str) -> None:
    with warnings.catch_warnings():
        # Zarr warns the writer that this is an extension; without it xarray warns every reader.
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        zarr.consolidate_metadata(path)
