"""Series from files."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from hybridsize.engine.declare import key
from hybridsize.engine.durations import Duration, seconds
from hybridsize.engine.errors import InputError, at, suggest
from hybridsize.engine.series.model import TYPICAL_START, Reading, Series, Site
from hybridsize.engine.series.regular import from_pandas
from hybridsize.engine.series.source import Library, Source

_PVLIB = "pvlib:"


class FileSource(Source):
    """A column of a table, or under the name `weather` a weather file."""

    file: str = key("Path from the study file's folder; `pvlib:NAME` is a file that pvlib ships")
    column: str | None = key("The column, if the file has several", "", None)
    unit: str | None = key("Unit of the values", "", None)
    step: Duration | None = key("The step of a file without timestamps", "", None)

    def read(self, name: str, site: Site, library: Library) -> Reading:
        if self.file.startswith(_PVLIB):
            path = Path(str(files("pvlib") / "data" / self.file.removeprefix(_PVLIB)))
        else:
            path = library.folder / Path(self.file).expanduser()
        if not path.is_file():
            raise InputError(
                f'file is "{self.file}", but there is no file {path}. '
                "Paths start at the study file's folder."
            )
        with at(path.name):
            if name == "weather":
                return _read_tmy3(path)
            if self.unit is None:
                raise InputError('nothing states the unit. Add one, such as unit = "kW".')
            step_s = seconds(self.step) if self.step else None
            column = _read_column(path, self.column)
            return Reading({name: from_pandas(column, name, self.unit, step_s)})


def _read_column(path: Path, column: str | None) -> pd.Series:
    try:
        head = pd.read_csv(path, sep="\0", header=None, nrows=20, skip_blank_lines=False)[0]
        commas = head.fillna("").astype(str).str.count(",").to_numpy()
        table = pd.read_csv(path, skiprows=int(np.argmax(commas == commas[-1])))
        if not pd.api.types.is_numeric_dtype(table.iloc[:, 0]):
            stamps = table.pop(table.columns[0])
            table.index = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
    except (ValueError, OSError) as error:
        raise InputError(f"this is not a CSV table with ISO timestamps: {error}") from None
    if column is None and table.shape[1] == 1:
        column = table.columns[0]
    if column not in table:
        raise InputError(f'there is no column "{column}". {suggest(column, table.columns)}')
    return pd.to_numeric(table[column], errors="coerce")


def _read_tmy3(path: Path) -> Reading:
    from pvlib.iotools import read_tmy3

    try:
        table, header = read_tmy3(path)
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(f"this is not a TMY3 file: {error}") from None
    columns = {"ghi": "irradiance", "dni": "irradiance", "dhi": "irradiance"}
    columns |= {"temperature": "temperature", "wind_speed": "speed"}
    table = table.rename(columns={"temp_air": "temperature"})
    series = {
        name: Series(table[name].to_numpy(float), kind, 3600, TYPICAL_START, header["TZ"], False)
        for name, kind in columns.items()
    }
    site = Site(
        latitude_deg=header["latitude"],
        longitude_deg=header["longitude"],
        altitude_m=header["altitude"],
        utc_offset_h=header["TZ"],
    )
    return Reading(series, site)
