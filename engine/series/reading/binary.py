"""Workbooks, Parquet, netCDF and Zarr."""

import datetime
import io
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hybridsize.engine.errors import InputError, suggest
from hybridsize.engine.series.reading.layout import is_data, table_of
from hybridsize.engine.series.reading.table import Table, unique_names
from hybridsize.engine.series.units import unit_named


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return pd.Timestamp(cell).round("10ms").isoformat()  # a workbook's times are fractions
    if isinstance(cell, datetime.timedelta):
        return f"{cell // datetime.timedelta(hours=1)}:{cell.seconds // 60 % 60:02}"
    return "" if cell is None else str(cell).strip()


def read_workbook(path: Path, sheet: str | None) -> Table:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles that it drops
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(f'there is no sheet "{sheet}". {suggest(sheet, book.sheetnames)}')
        pages = {
            page.title: [[_text(cell) for cell in row] for row in page.iter_rows(values_only=True)]
            for page in ([book[sheet]] if sheet else book.worksheets)
        }
    filled = [title for title, rows in pages.items() if sum(map(is_data, rows[:400])) > 1]
    if len(filled) > 1:
        raise InputError(
            f'the sheets {", ".join(filled)} all hold data. Set sheet = "{filled[0]}".'
        )
    rows = pages[filled[0]] if filled else []
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    return table_of([row[margin:] for row in rows], "xlsx", ",")


def from_frame(frame: pd.DataFrame, kind: str) -> Table:
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    frame = frame.reset_index(
        drop=frame.index.dtype.kind in "iuf" and frame.index.name is None, allow_duplicates=True
    )
    frame.columns = pd.Index(unique_names([str(name) for name in frame.columns]))
    return Table(kind, frame)


def read_parquet(path: Path) -> Table:
    return from_frame(pd.read_parquet(path), "parquet")


def read_cube(path: Path) -> Table:
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    with xr.open_dataset(path, **options) as opened:
        data = opened.squeeze(drop=True)
        series = [name for name, variable in data.data_vars.items() if variable.ndim == 1]
        if len({data[name].dims for name in series}) != 1:
            sizes = ", ".join(f"{name} ({length})" for name, length in data.sizes.items())
            raise InputError(
                f"its dimensions are {sizes}. Select one place, so that only time remains."
            )
        table = from_frame(data[series].to_dataframe(), "zarr" if path.is_dir() else "netcdf")
        units = {str(name): unit_named(data[name].attrs.get("units")) for name in series}
    table.units = {name: unit for name, unit in units.items() if unit}
    return table
