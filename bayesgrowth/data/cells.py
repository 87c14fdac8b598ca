"""Single cells: tidying their text, and telling gaps, numbers, dates and words apart."""

import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

GAPS = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "#n/a", "\\n"})
NUMBER_GAPS = frozenset({".", "-", "--", "–", "—", "none"})
"""Gaps among numbers and dates. Among labels they may mean something."""
EXCEL_ERRORS = frozenset(
    {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#nv"}
)
ANY_GAP = GAPS | NUMBER_GAPS | EXCEL_ERRORS

_INVISIBLE = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
_NUMBER = re.compile(r"[-+−–]?(?:[.,]?\d[\d.,．' ’]*(?:[eE][-+−]?\d+)?|[Ii]nf)")
_DATE = re.compile(
    r"(?:\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}-\d\d"
    r"|(?:\d{1,2}[-/ ]?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    r"[-/ .]*\d[\d, ]*)(?:[ T]\d+:.*)?",
    re.IGNORECASE,
)

Kind = Literal["empty", "gap", "number", "date", "word"]


def tidy(cell: Any) -> Any:
    """Text without surrounding or invisible space. Other cells stay as they are."""
    if not isinstance(cell, str):
        return cell
    cell = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exports stop a spreadsheet from dropping the zeros.
    return cell[2:-1].strip() if cell[:2] == '="' and cell.find('"', 2) == len(cell) - 1 else cell


def tidy_all(cells: list[Any]) -> list[Any]:
    """`tidy` for each cell, and much faster where all are plain text."""
    try:
        everything = "".join(cells)
    except TypeError:
        return list(map(tidy, cells))
    return list(map(str.strip if everything.isascii() and "=" not in everything else tidy, cells))


def kind_of(cell: object) -> Kind:
    if not isinstance(cell, str):
        return "number"
    if cell.lower() in ANY_GAP:
        return "gap" if cell else "empty"
    if _DATE.fullmatch(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "word"


def distinct(values: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Codes, -1 at gaps, and the tidied distinct values: work is then paid for once a value."""
    try:
        codes, cells = pd.factorize(values)
    except TypeError:  # cells that can't be hashed, such as lists
        codes, cells = pd.factorize(values.map(str, na_action="ignore"))
    return codes, tidy_all(cells.tolist())


def spread(results: Any, codes: np.ndarray, gap: Any, dtype: Any) -> np.ndarray:
    """One result a row, from one for each distinct value."""
    padded = np.empty(len(results) + 1, dtype=dtype)
    padded[:-1], padded[-1] = results, gap
    return padded[codes]


def each(values: pd.Series, test: Callable[[Any], bool]) -> np.ndarray:
    codes, cells = distinct(values)
    return spread([test(cell) for cell in cells], codes, False, bool)


def is_gap(cell: object) -> bool:
    """Whether a tidied cell of a column of numbers or dates is a gap."""
    return isinstance(cell, str) and cell.lower() in ANY_GAP
