"""One file's columns, taken a few at a time, with every row kept until its kind is known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data import Role, Table, extract, find_columns, units
from bayesgrowth.data.dates import holds_dates
from bayesgrowth.data.headers import key
from bayesgrowth.data.wording import counted, listed, quoted
from bayesgrowth.formulations.tagging.roles import LIBERTY, RECAPTURE_TIME, RELEASE_TIME

# Unlabelled numbers beyond these can't be years.
_LONGEST_LIBERTY = 50
OLDEST_AGE = 300


@dataclass
class Sheet:
    """`table` gathers the headers and notes of all that was taken."""

    data: pd.DataFrame
    columns: Mapping[str, str]
    table: Table = field(init=False)

    def __post_init__(self) -> None:
        self.table = extract(self.data, [])

    def has(self, role: Role) -> bool:
        if role.name in self.columns:
            return bool(self.columns[role.name])
        return bool(find_columns(self.data, role))

    def take(self, *roles: Role, **options: Any) -> Table:
        named = {role.name: self.columns[role.name] for role in roles if role.name in self.columns}
        kept = [replace(role, required=True, keep_gaps=True) for role in roles]
        part = extract(self.data, kept, columns=named, **options)
        self.table = replace(self.table, headers={**self.table.headers, **part.headers})
        self.note(*part.notes)
        return part

    def note(self, *notes: str) -> None:
        self.table = self.table.noting(*(note for note in notes if note not in self.table.notes))

    def header(self, role: Role) -> str:
        return quoted(self.table.headers[role.name])

    def where(self, rows: np.ndarray) -> str:
        return self.table.where(self.table.frame.index[rows])

    def leave_out(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.note(f"Left out {counted(int(rows.sum()), 'row')} {reason} ({self.where(rows)}).")

    def settle_unit(self, span: Span, given: str | None, limit: float) -> str:
        """The unit of a span: its own, or else the given one, or else a guess that is noted."""
        if unit := span.unit or given:
            return unit
        unit = "days" if np.nanmax(span.values, initial=0) > limit else "years"
        self.note(
            f"No unit is stated for {span.origin}, and {unit} were assumed. If that is wrong, add "
            "--set time_unit=months (or days, weeks, years), or put the unit in the header."
        )
        return unit


@dataclass(frozen=True)
class Span:
    """Lengths of time, one for each row. `origin` names their columns for the user."""

    values: np.ndarray
    unit: str | None
    origin: str


@dataclass(frozen=True)
class Clock:
    """Times at liberty in `unit`, and the time of year of each release if that was asked for."""

    liberty: np.ndarray
    unit: str
    season: np.ndarray | None
    from_dates: bool


def read_clock(sheet: Sheet, unit: str | None, origin: str | None, *, seasonal: bool) -> Clock:
    """From two times or dates if there are both, unless the user named a time at liberty."""
    times = None
    if sheet.has(RELEASE_TIME) and sheet.has(RECAPTURE_TIME) and not sheet.columns.get("liberty"):
        times = sheet.take(RELEASE_TIME, RECAPTURE_TIME)
        span = _between(sheet, times)
    elif sheet.has(LIBERTY):
        span = _stated(sheet)
    else:
        raise sheet.table.error(
            f"found no time at liberty. The columns are {listed(sheet.data.columns)}.\nName it "
            "with --column liberty=NAME, or name two dates with --column release_time=NAME and "
            "--column recapture_time=NAME."
        )
    if (early := span.values < 0).any():
        raise sheet.table.error(
            f"the recapture comes before the release on {sheet.where(early)}, by {span.origin}.\n"
            "Correct it (look for a wrong year, or a day and month swapped), or empty the cell to "
            "leave that animal out."
        )
    own = sheet.settle_unit(span, unit, _LONGEST_LIBERTY)
    season = _season(sheet, times, own, origin) if seasonal else None
    return Clock(span.values, own, season, from_dates=bool(times and times.time_origin))


def _between(sheet: Sheet, times: Table) -> Span:
    origin = f"columns {sheet.header(RELEASE_TIME)} and {sheet.header(RECAPTURE_TIME)}"
    given = [sheet.data[h] for h in times.headers.values() if h in sheet.data]
    if len({holds_dates(column) for column in given if column.notna().any()}) > 1:
        raise sheet.table.error(
            f"one of {origin} holds dates and the other numbers.\nWrite both the same way, or if "
            "one is the time at liberty, name it with --column liberty=NAME."
        )
    if sheet.has(LIBERTY):
        sheet.note(f"Times at liberty come from {origin}. For others, add --column liberty=NAME.")
    values = times.frame["recapture_time"].to_numpy() - times.frame["release_time"].to_numpy()
    return Span(values, times.time_unit, origin)


def _stated(sheet: Sheet) -> Span:
    table = sheet.take(LIBERTY)
    name = key(table.headers["liberty"]).replace("dal", "days")
    leading = next((unit for unit in units.DAYS if name.startswith(unit[:-1])), None)
    origin = f"column {sheet.header(LIBERTY)}"
    return Span(table.frame["liberty"].to_numpy(), table.time_unit or leading, origin)


def _season(sheet: Sheet, times: Table | None, unit: str, origin: str | None) -> np.ndarray:
    if not sheet.has(RELEASE_TIME):
        raise sheet.table.error(
            "a seasonal curve needs the date of each release. Name it with --column "
            "release_time=NAME, or use a curve without seasons."
        )
    times = times or sheet.take(RELEASE_TIME)
    start, unit = times.frame["release_time"].to_numpy(), times.time_unit or unit
    if origin := times.time_origin or origin:
        calendar = sheet.take(time_unit=unit, time_origin=origin)
        return np.where(
            np.isnan(start), np.nan, units.year_fraction(calendar, np.nan_to_num(start))
        )
    sheet.note(
        f"Time 0 in column {sheet.header(RELEASE_TIME)} was taken to be a 1 January. If it isn't, "
        "add --set time_origin=YYYY-MM-DD."
    )
    return start / units.per_year(unit) % 1
