"""A validated table: the columns a model uses, named by role."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from bayesgrowth.data.wording import where
from bayesgrowth.errors import InputError


@dataclass(frozen=True)
class Role:
    """What a column is for, and how to find and check it.

    `kind` decides the type of the column in a `Table`: a "number" is a float; a "label" is an
    ordered categorical of strings; a "time" is a float, from numbers or from dates.
    `dimension` says which of the table's two units the column is in.
    """

    name: str
    kind: Literal["number", "label", "time"] = "number"
    spellings: tuple[str, ...] = ()
    required: bool = True
    sign: Literal["any", "positive", "non-negative"] = "any"
    dimension: Literal["time", "size"] | None = None
    keep_gaps: bool = False
    """Keep rows with a gap in this column, as NaN, instead of leaving them out."""
    exact: bool = False
    """Labels identify animals: "a1" and "A1" are two, and only surrounding space is removed."""


@dataclass(frozen=True, eq=False)
class Table:
    """The rows a model uses. `frame` has one column for each role, indexed by line in the file."""

    frame: pd.DataFrame
    source: str = "the data"
    headers: Mapping[str, str] = field(default_factory=dict)
    """The user's header for each role."""
    rows_read: int = 0
    time_unit: str | None = None
    size_unit: str | None = None
    time_origin: str | None = None
    """The ISO date that is time zero, where times were given as dates."""
    notes: tuple[str, ...] = ()
    """Every row left out and every value changed, in sentences for the user."""
    simulated: bool = False
    row_word: Literal["line", "row"] = "line"
    """What the index counts: lines of a file, or rows of a DataFrame."""
    rows_merged: int = 0
    """Rows that were added into others, as when animals are counted in classes."""
    also_used: Sequence[str] = ()
    """Headers that are data themselves, such as the dates across a wide sheet."""

    @property
    def rows_used(self) -> int:
        """Rows of the user's file. One of them may stand for several in `frame`."""
        lines = self.frame.index
        kept = lines.nunique() if self.row_word == "line" else len(lines)
        return min(self.rows_read, kept + self.rows_merged)

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def where(self, index_values: Iterable[object]) -> str:
        """Name rows of `frame` for the user: "line 14", or "lines 14, 88 and 3 more"."""
        return where(index_values, self.row_word)

    def error(self, message: str) -> InputError:
        """An error about this table, to be raised by the caller."""
        return InputError(f"{self.source}: {message}")
