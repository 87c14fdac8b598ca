"""Between a table's times, calendar years and the dates that users write."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgrowth.data import dates, units
from bayesgrowth.data.table import Table
from bayesgrowth.data.wording import quoted
from bayesgrowth.errors import InputError


def _moments(table: Table, times: ArrayLike) -> np.ndarray:
    seconds = np.asarray(times, dtype=float) * units.DAYS[table.time_unit or "years"] * 86400
    return np.datetime64(table.time_origin or "NaT", "s") + np.round(seconds).astype("m8[s]")


def in_years(table: Table, times: ArrayLike) -> np.ndarray:
    """Times in years. Dates become decimal years: 1 March 2021 is 2021 + 59/365."""
    if table.time_origin is None or table.time_unit is None:
        return np.asarray(times, dtype=float) / units.per_year(table.time_unit or "years")
    years = 1970 + _moments(table, times).astype("M8[Y]").astype(int)
    return years + units.year_fraction(table, times)


def time_label(table: Table, time: float) -> str:
    if table.time_origin is None:
        return f"{time:.10g}"
    return str(_moments(table, time)).removesuffix("T00:00:00")


def time_of(table: Table, when: Any) -> float:
    """The table's time for a date, or for a number where its times are numbers."""
    time = math.nan
    try:
        if table.time_origin is None:
            time = float(when)
        else:
            moment = dates.to_dates(pd.Series([when], dtype=object))[0][0]
            days = (moment - np.datetime64(table.time_origin, "s")) / np.timedelta64(1, "D")
            time = float(days / units.DAYS[table.time_unit or "years"])
    except (TypeError, ValueError):
        pass
    if not math.isfinite(time):
        like = time_label(table, table.frame["time"].iloc[0])
        raise InputError(f"{quoted(when)} is not a time like those of {table.source}: {like}.")
    return time
