"""Wide tables: one row for each animal, and one column for each age, time or annulus."""

import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgrowth.data import dates, units
from bayesgrowth.data.columns import joined
from bayesgrowth.data.headers import key, matches, unit_of
from bayesgrowth.data.roles import AGE, SIZE, TIME
from bayesgrowth.data.table import Role, Table
from bayesgrowth.data.wording import counted, listed, quoted
from bayesgrowth.errors import InputError

_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")
_RADII = {"anu", "ann", "annu", "annulus", "annuli", "rad", "radius", "r", "ring"}
_WIDTHS = {"inc", "incr", "increment"}
_SIZES = {"", "x", "bc", "bcl", "laa", "lengthatage", "lengthage", "sizeatage", "weightatage"}


@dataclass(frozen=True)
class Series:
    """Columns that differ only by a number or a date, in its order."""

    prefix: str
    headers: tuple[Hashable, ...]
    positions: tuple[float, ...]
    first_date: str | None = None
    """Where headers are dates, the one from which `positions` count days."""

    @property
    def holds_radii(self) -> bool:
        return key(self.prefix) in _RADII | _WIDTHS

    @property
    def clock(self) -> str:
        timed = self.first_date or any(matches(word, TIME) for word in self._words)
        return "time" if timed else "age"

    @property
    def _words(self) -> list[str]:
        return re.findall(r"[^\W_]+", self.prefix)

    @property
    def is_familiar(self) -> bool:
        known = (matches(word, role) for word in self._words for role in (SIZE, AGE, TIME))
        return self.holds_radii or key(self.prefix) in _SIZES or any(known)

    @property
    def roles(self) -> list[Role]:
        dimension = None if self.holds_radii else SIZE.dimension
        size = Role("", sign="positive", dimension=dimension, keep_gaps=True)
        return [replace(size, name=f"size in {header}") for header in self.headers]

    @property
    def time_unit(self) -> str | None:
        if self.holds_radii:
            return "years"
        stated = (unit_of(word, TIME) for word in self._words)
        return "days" if self.first_date else next(filter(None, stated), None)

    def __str__(self) -> str:
        return f"{quoted(self.headers[0])} to {quoted(self.headers[-1])}"


def find_series(data: pd.DataFrame, prefix: str | None) -> Series | None:
    """The columns that start with `prefix`, or else those that look like sizes or radii."""
    numbered: dict[str, list[tuple[float, Hashable]]] = defaultdict(list)
    dated = []
    for header in data.columns:
        if dates.holds_dates(pd.Series([header], dtype=object)):
            dated.append(header)
        elif parts := _NUMBERED.fullmatch(str(header).strip()):
            numbered[parts[1].strip(" _.-")].append((float(parts[2]), header))
    found = [_ordered(stem, columns) for stem, columns in numbered.items() if len(columns) > 1]
    if len(dated) > 1:
        moments = dates.to_dates(pd.Series(dated, dtype=object), data.attrs.get("dayfirst"))[0]
        first = moments.min().astype("datetime64[D]")
        days = (moments - first) / np.timedelta64(1, "D")
        series = _ordered("", list(zip(days, dated, strict=True)))
        found.append(replace(series, first_date=str(first)))
    chosen = [
        s for s in found if (s.is_familiar if prefix is None else key(s.prefix) == key(prefix))
    ]
    if len(chosen) > 1:
        raise InputError(
            f"several sets of columns could be the sizes: {'; '.join(map(str, chosen))}.\n"
            f"Choose one by its prefix ({listed(s.prefix for s in chosen)}) with --set prefix=TEXT."
        )
    if prefix is not None and not chosen:
        raise InputError(
            f"no two columns are headed {quoted(prefix)} and a number. "
            f"The columns are {listed(data.columns)}."
        )
    return chosen[0] if chosen else None


def _ordered(prefix: str, columns: list[tuple[float, Hashable]]) -> Series:
    positions, headers = zip(*sorted(columns, key=lambda column: column[0]), strict=True)
    return Series(prefix, headers, positions)


def lengthen(table: Table, series: Series, value: str) -> Table:
    """One row for each filled cell of the series, as `value`, under the line that it came from."""
    names = [role.name for role in series.roles]
    table = _named_animals(table)
    cells, rest = table.frame[names].to_numpy(), table.frame.drop(columns=names)
    if key(series.prefix) in _WIDTHS:
        cells = _added_up(table, cells)
        table = table.noting(f"Columns {series} were read as widths, and added up into radii.")
    if (empty := np.isnan(cells).all(axis=1)).any():
        if empty.all():
            raise table.error(f"columns {series} are empty.")
        table = table.noting(
            f"Left out {counted(int(empty.sum()), 'row')} with no value in columns {series} "
            f"({table.where(rest.index[empty])})."
        )
    unit, positions = table.time_unit or series.time_unit, np.array(series.positions)
    if series.first_date:
        origin = table.time_origin or series.first_date
        lead = np.datetime64(series.first_date) - np.datetime64(origin)
        positions = positions + lead / np.timedelta64(1, "D")
        table = replace(table, time_origin=origin)
    if unit and series.time_unit and (series.first_date or series.holds_radii):
        positions = positions * units.DAYS[series.time_unit] / units.DAYS[unit]
    row, column = np.nonzero(~np.isnan(cells))
    frame = rest.iloc[row].assign(**{series.clock: positions[column], value: cells[row, column]})
    headers = {role: header for role, header in table.headers.items() if role not in names}
    headers[series.clock] = f"{series.headers[0]} to {series.headers[-1]}"
    headers[value] = joined(series.headers)
    return replace(table, frame=frame, headers=headers, time_unit=unit).noting(
        f"Each row is one animal, and columns {series} hold its "
        f"{'radii' if value == 'radius' else 'sizes'} by {series.clock}: {len(frame):,} in all."
    )


def _added_up(table: Table, widths: np.ndarray) -> np.ndarray:
    radii = widths.cumsum(axis=1)
    if (bad := (np.isnan(radii) & ~np.isnan(widths)).any(axis=1)).any():
        raise table.error(
            f"a width is missing before later ones on {table.where(table.frame.index[bad])}, so "
            "the radii are unknown.\nFill the gap, or empty the widths after it."
        )
    return radii


def _named_animals(table: Table) -> Table:
    """One row is one animal, so names that repeat or are missing give way to line numbers."""
    frame = table.frame
    if "id" in frame:
        unusable = frame["id"].isna() | frame["id"].duplicated(keep=False)
        if not unusable.any():
            return table
        table = table.noting(
            f"Column {quoted(table.headers['id'])} repeats or is empty on "
            f"{table.where(frame.index[unusable])}, so animals are named by their "
            f"{table.row_word}. If two rows are one animal, join them."
        )
    names = list(map(str, frame.index if frame.index.is_unique else range(len(frame))))
    return replace(
        table,
        frame=frame.assign(id=pd.Categorical(names, names, ordered=True)),
        headers={**table.headers, "id": table.row_word},
    )
