"""Dates in any one consistent spelling, in parts, or as a spreadsheet's day numbers."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data.cells import distinct, is_gap, spread
from bayesgrowth.data.headers import key
from bayesgrowth.data.numbers import Notation, to_numbers
from bayesgrowth.data.wording import as_text, bad_values, correct_or_omit, examples, quoted
from bayesgrowth.errors import InputError

MOMENT = "datetime64[s]"
NO_DATE = np.datetime64("NaT", "s")
MID_MONTH = 15
CENTURY_PIVOT = 50

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:letters]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for letters in (3, 4, 9)
}
_CLOCK = (
    r"(?:,?[ T]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _CLOCK, re.IGNORECASE)
    for spelling in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?|[a-z]{3,9})[-/.月](?P<day>\d\d?)日?",
        rf"(?P<first>\d\d?)[-/. ] ?(?P<next>\d\d?)[-/. ] ?{_YEAR}",
        rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}",
        rf"{_NAME}[-/. ]*{_DAY}[-/., ]+{_YEAR}",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
        r"(?P<month>\d\d?|[a-z]{3,9})[-/ ](?P<year>\d{4})",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?", re.ASCII)

Parts = dict[str, Any]


def _parts(cell: object) -> Parts | None:
    text = cell.isoformat() if isinstance(cell, date) else str(cell)
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            return found.groupdict()
    return None


def holds_dates(values: pd.Series) -> bool:
    """Whether a column is written as dates, judged from its first values."""
    if values.dtype.kind in "iufmM":
        return values.dtype.kind == "M"
    _, cells = distinct(values.dropna()[:1000])
    cells = [cell for cell in cells if not is_gap(cell)]
    dated = sum(_parts(cell) is not None for cell in cells)
    return dated > 0 and dated >= sum(
        str(cell).replace(".", "", 1).replace(",", "", 1).isdigit() for cell in cells
    )


def _orders(parts: list[Parts | None]) -> dict[bool, int]:
    """For each order that some date proves (True: day first), the position of that date."""
    proofs: dict[bool, int] = {}
    for position, part in enumerate(parts):
        if part and "first" in part:
            first, following = int(part["first"]), int(part["next"])
            if min(first, following) <= 12 < max(first, following) <= 31:
                proofs.setdefault(first > 12, position)
    return proofs


def order_shown(columns: list[pd.Series]) -> bool | None:
    """Whether the day comes first, if these columns prove it and agree."""
    cells = [cell for column in columns for cell in distinct(column)[1][:5000]]
    proofs = _orders([_parts(cell) for cell in cells])
    return next(iter(proofs)) if len(proofs) == 1 else None


def to_dates(values: pd.Series, dayfirst: bool | None = None) -> tuple[np.ndarray, list[str]]:
    """Moments by the local clock, NaT at gaps, and notes. Ambiguity raises InputError."""
    if values.dtype.kind == "M":
        return values.dt.tz_localize(None).to_numpy().astype(MOMENT), []
    codes, cells = distinct(values)
    if all(isinstance(cell, str) and _ISO.fullmatch(cell) for cell in cells):
        try:
            return spread(np.array(cells, dtype=MOMENT), codes, NO_DATE, MOMENT), []
        except ValueError:
            pass  # an impossible date, which the slower way names

    def example(position: int) -> str:
        return examples(values[codes == position][:1])

    column = f"column {quoted(values.name)}"
    parts = [_parts(cell) for cell in cells]
    numeric = [position for position, part in enumerate(parts) if part and "first" in part]
    others = [position for position, part in enumerate(parts) if part and "first" not in part]
    if numeric and others:
        # A spreadsheet that expects the other order converts, wrongly, just the dates it can.
        raise InputError(
            f"{column} spells dates in two ways: {example(numeric[0])} and {example(others[0])}."
            "\nCheck that day and month were not swapped in some, and write them all one way."
        )
    if dayfirst is None:
        proofs = _orders(parts)
        if len(proofs) == 2:
            raise InputError(
                f"{column} has the day first in {example(proofs[True])} but the month first in "
                f"{example(proofs[False])}.\nWrite all the dates one way."
            )
        unclear = [i for i in numeric if (p := parts[i]) and int(p["first"]) != int(p["next"])]
        if unclear and not proofs:
            raise InputError(
                f"{column} has dates such as {example(unclear[0])}, where either number could be "
                "the month.\nSay which comes first with --dayfirst or --monthfirst."
            )
        dayfirst = True in proofs
    moments = np.array([_moment(part, dayfirst) for part in parts], dtype=MOMENT)
    wrong = np.isnat(moments) & ~np.array([is_gap(cell) for cell in cells], dtype=bool)
    if wrong.any():
        bad = values[spread(wrong, codes, False, bool)].map(str)
        order = f" (read with the {'day' if dayfirst else 'month'} first)" if numeric else ""
        message = bad_values(bad, f"a date{order}", f"dates{order}")
        raise InputError(f"{message}\n{correct_or_omit(bad)}")
    notes = []
    for position, part in enumerate(parts):
        if part and len(part["year"]) == 2:
            notes.append(
                f"Dates in {column} have two-digit years: {example(position)} was read as "
                f"{moments[position].astype('datetime64[D]')}."
            )
            break
    if any(part and not {"day", "first"} & set(part) for part in parts):
        notes.append(f"Dates without a day in {column} were put on the {MID_MONTH}th.")
    return spread(moments, codes, NO_DATE, MOMENT), notes


def _full_year(year: Any) -> Any:
    return year + (year < 100) * 1900 + (year < CENTURY_PIVOT) * 100


def _moment(part: Parts | None, dayfirst: bool) -> datetime | None:
    if part is None:
        return None
    day, month = part.get("day", MID_MONTH), part.get("month", "")
    if "first" in part:
        day, month = (part["first"], part["next"]) if dayfirst else (part["next"], part["first"])
    hour, minute, second = (int(part[name] or 0) for name in ("hour", "minute", "second"))
    if part["half"]:
        hour = hour % 12 + (12 if part["half"].lower() == "pm" else 0)
    try:
        month = _MONTHS.get(month.lower()) or int(month)
        return datetime(_full_year(int(part["year"])), month, int(day), hour, minute, second)
    except ValueError:
        return None


def _assemble(day: np.ndarray, month: np.ndarray, year: np.ndarray) -> np.ndarray:
    """Dates from their parts, NaT where they make none."""
    valid = np.ones(len(day), dtype=bool)
    for part, largest in ((day, 31), (month, 12), (year, 9999)):
        valid &= (part >= 1) & (part <= largest) & (part == np.floor(part))
    day, month, year = (np.where(valid, part, 1).astype(int) for part in (day, month, year))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    return np.where(valid & (days.astype(months.dtype) == months), days.astype(MOMENT), NO_DATE)


def dates_from_parts(columns: list[pd.Series]) -> tuple[np.ndarray, list[str]]:
    """Dates from columns of day, month and year, or of month and year."""
    *days, months, years = columns
    if months.dtype.kind not in "iuf":
        codes, cells = distinct(months)
        numbered = [_MONTHS.get(str(cell).lower().rstrip("."), cell) for cell in cells]
        months = pd.Series(spread(numbered, codes, None, object), months.index, name=months.name)
    *given, month, year = (to_numbers(part, Notation())[0] for part in (*days, months, years))
    day = given[0] if given else np.full(len(month), float(MID_MONTH))
    moments = _assemble(day, month, np.where(year >= 0, _full_year(year), year))
    wrong = np.isnat(moments) & ~(np.isnan(day) | np.isnan(month) | np.isnan(year))
    if wrong.any():
        rows = zip(*(column[wrong] for column in columns), strict=True)
        name = ",".join(str(column.name) for column in columns)
        bad = pd.Series(["/".join(map(as_text, r)) for r in rows], years.index[wrong], name=name)
        raise InputError(f"{bad_values(bad, 'a date', 'dates')}\nCorrect the day, month or year.")
    notes = (
        [] if days else [f"Dates have a month and a year only, and were put on the {MID_MONTH}th."]
    )
    if (year < 100).any():
        notes.append(
            f"Two-digit years were read as {1900 + CENTURY_PIVOT} to {1999 + CENTURY_PIVOT}."
        )
    return moments, notes


def dates_from_numbers(numbers: np.ndarray, header: object) -> tuple[np.ndarray, list[str]] | None:
    """Dates written as 20240315, or as a spreadsheet's day numbers; None for plain numbers."""
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return None
    dated = any(word in key(header) for word in ("date", "fecha", "datum"))
    if known.min() >= 18000101 and known.max() <= 22001231:
        moments = _assemble(numbers % 100, numbers // 100 % 100, numbers // 10000)
        if (~np.isnat(moments)).sum() == len(known):
            return moments, [f"Column {quoted(header)} was read as dates in the form YYYYMMDD."]
    if dated and known.min() >= 10_000 and known.max() <= 70_000:
        epoch = datetime(1899, 12, 30)
        moments = np.datetime64(epoch, "s") + np.round(numbers * 86400).astype("timedelta64[s]")
        return moments, [
            f"Column {quoted(header)} was read as a spreadsheet's day numbers: "
            f"{known[0]:g} is {(epoch + timedelta(days=known[0])).date()}."
        ]
    if dated and known.max() > 10_000:
        raise InputError(
            f"column {quoted(header)} holds numbers from {as_text(float(known.min()))} to "
            f"{as_text(float(known.max()))}, which are not all dates.\nWrite dates as YYYY-MM-DD."
        )
    return None
