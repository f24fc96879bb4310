"""How a file is read, for `hybridsize inspect`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hybridsize.engine.errors import at, collect
from hybridsize.engine.series.files import paths_of
from hybridsize.engine.series.reading.cells import numbers
from hybridsize.engine.series.reading.columns import value_columns
from hybridsize.engine.series.reading.opening import open_table
from hybridsize.engine.series.reading.regular import usual_step_s
from hybridsize.engine.series.reading.stamps import find_stamps


def summarise(
    file: str, sheet: str | None, order: str | None, decimal: str | None
) -> dict[str, Any]:
    """Figures of the values as they stand in the file. A marker such as −999 counts as missing."""
    path = paths_of(file, Path())[0]
    with at(path.name):
        table = open_table(path, sheet)
        stamps = find_stamps(table, order)
        columns, notices = {}, list(table.notices)
        names = value_columns(table, stamps)
        for name in names:
            with collect(notices) if len(names) > 1 else at(path.name):
                values = numbers(table, name, decimal)
                known = values[~np.isnan(values)]
                columns[name] = {
                    "unit": table.unit(name, names),
                    "sum": float(known.sum()),
                    "max": float(known.max()) if known.size else None,
                    "missing": len(values) - len(known),
                }
    times = dict.fromkeys(("step_s", "first", "last", "timezone", "stamps"))
    if stamps is not None:
        zone = stamps.timezone if table.timezone is None else table.timezone
        zone = zone if isinstance(zone, str | None) else f"UTC{zone:+g}"
        times = {
            "step_s": usual_step_s(stamps.wall),
            "first": str(pd.Timestamp(stamps.wall[0])),
            "last": str(pd.Timestamp(stamps.wall[-1])),
            "timezone": "in each stamp" if stamps.offsets_h is not None else zone,
            "stamps": table.stamps or ("end" if stamps.end else None),
        }
    return {
        "format": table.format,
        "rows": len(table.cells),
        **times,
        "site": table.site.model_dump(exclude_none=True),
        "series": table.roles,
        "columns": columns,
        "notices": notices,
    }
