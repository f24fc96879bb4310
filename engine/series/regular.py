"""From a pandas column to a regular series."""

import numpy as np
import pandas as pd

from hybridsize.engine.durations import written
from hybridsize.engine.errors import InputError
from hybridsize.engine.series.model import Series
from hybridsize.engine.series.units import convert


def from_pandas(column: pd.Series, name: str, unit: str, step_s: float | None) -> Series:
    values, quantity = convert(column.to_numpy(float), unit, name)
    if len(values) < 2:
        raise InputError(f"there are {len(values)} values. A series needs at least two.")
    if (missing := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{missing.size} values are NaN or no numbers, the first at "
            f"{column.index[missing[0]]}. Fill them in."
        )
    if not isinstance(column.index, pd.DatetimeIndex):
        if step_s is None:
            raise InputError('there are no timestamps. State the step, such as step = "1h".')
        return Series(values, quantity, step_s, dated=False)
    gaps_s = (column.index[1:] - column.index[:-1]).total_seconds().to_numpy()
    if (odd := np.flatnonzero((gaps_s != gaps_s[0]) | (gaps_s <= 0))).size:
        raise InputError(f"the step changes after {column.index[odd[0]]}. Make it regular.")
    if step_s not in (None, gaps_s[0]):
        raise InputError(f"the timestamps are {written(gaps_s[0])} apart. Remove step.")
    first = column.index[0]
    if first.tzinfo is None:
        return Series(values, quantity, float(gaps_s[0]), first)
    summer = first.dst() or pd.Timedelta(0)
    offset_h = (first.utcoffset() - summer).total_seconds() / 3600
    return Series(values, quantity, float(gaps_s[0]), first.tz_localize(None) - summer, offset_h)
