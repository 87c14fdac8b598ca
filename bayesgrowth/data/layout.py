"""Finding the table in a grid of cells: its header and units, without titles and footers."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgrowth.data.cells import ANY_GAP, each, kind_of
from bayesgrowth.data.headers import is_familiar
from bayesgrowth.data.units import named_unit
from bayesgrowth.data.wording import as_text, counted, listed, quoted, where
from bayesgrowth.errors import InputError

_SAMPLE_ROWS = 200
_VALUES = ("number", "date")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|mean|average|avg|median|min|minimum|max|maximum|sd|se"
    r"|st\.? ?dev|count|n)( ?[:=].*| \(.*\))?",
    re.IGNORECASE,
)
_SUBTOTALS = {"subtotal", "total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Grid:
    """Tidied cells, "" where empty, with each row's line in the file."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray | None = None
    """How many fields each row had, in text files."""
    delimiter: str | None = None

    def rows(self, chosen: np.ndarray | slice) -> "Grid":
        if isinstance(chosen, np.ndarray) and chosen.all():
            return self
        widths = None if self.widths is None else self.widths[chosen]
        return replace(self, cells=self.cells[chosen], lines=self.lines[chosen], widths=widths)


def find_table(grid: Grid) -> tuple[pd.DataFrame, list[str]]:
    """The table's cells under unique headers, indexed by line, and notes on what was skipped."""
    grid = grid.rows((grid.cells != "").any(axis=1))
    if not len(grid.lines):
        raise InputError("the file is empty.")
    comments = _comments(grid)
    body = grid.rows(~comments)
    kinds = _column_kinds(body.cells[:_SAMPLE_ROWS])
    notes: list[str] = []

    at = _header_row(body.cells[:_SAMPLE_ROWS], kinds)
    line = None if at is None else body.lines[at]
    if line is None and len(body.lines):
        line = _commented_header(grid, int(np.argmin(comments)))
    names, header_width, skipped = [""] * len(kinds), None, grid.lines[comments]
    if line is None:
        notes.append('Found no header row, so the columns are named "column 1" and so on.')
    else:
        at = int(np.searchsorted(grid.lines, line))
        names = [" ".join(as_text(cell).split()) for cell in grid.cells[at]]
        header_width = None if grid.widths is None else int(grid.widths[at])
        if comments[at] and grid.delimiter == " ":
            names[0] = names[0].lstrip("#")
        skipped = np.setdiff1d(np.union1d(skipped, grid.lines[:at]), [line])
        body = body.rows(slice(int(np.searchsorted(body.lines, line, side="right")), None))
        repeated = _equal_to(body, grid.cells[at])
        if repeated.any():
            notes.append(
                f"Skipped the header where it is repeated ({where(body.lines[repeated])})."
            )
            body = body.rows(~repeated)
        if len(body.lines) and _is_unit_row(body.cells[0], kinds):
            notes.append(f"Read line {body.lines[0]} as the columns' units.")
            names = [_with_unit(*pair) for pair in zip(names, body.cells[0], strict=True)]
            body = body.rows(slice(1, None))
    if len(skipped):
        notes.append(f"Skipped titles and comments ({where(skipped)}).")

    end = _footer_start(body, kinds)
    if end < len(body.lines):
        first = next(cell for cell in body.cells[end] if cell != "")
        notes.append(f"Skipped the footer that begins {quoted(first)} ({where(body.lines[end:])}).")
        body = body.rows(slice(end))
    if not len(body.lines):
        raise InputError("there are no rows of data under the header.")
    if (totals := _inner_totals(body, kinds)).any():
        notes.append(
            f"Rows that look like totals or means were kept as data ({where(body.lines[totals])}). "
            "Delete them if they are not."
        )
    if header_width is not None:
        names = _align(names, header_width, body, kinds, notes)

    used = np.flatnonzero((body.cells != "").any(axis=0) | np.array([bool(n) for n in names]))
    headers = unique_headers([names[i] or f"column {i + 1}" for i in used], notes)
    cells = body.cells if len(used) == len(names) else body.cells[:, used]
    index = pd.Index(body.lines, name="line")
    return pd.DataFrame(cells, index, headers, dtype=object, copy=False), notes


def unique_headers(names: list[str], notes: list[str]) -> list[str]:
    headers: dict[str, None] = {}
    for name in names:
        header, copy = name, 1
        while header in headers or (copy > 1 and header in names):
            copy += 1
            header = f"{name} ({copy})"
        headers[header] = None
    if renamed := [header for header, name in zip(headers, names, strict=True) if header != name]:
        notes.append(f"Columns that repeat a header were named {listed(renamed)}.")
    return list(headers)


def _comments(grid: Grid) -> np.ndarray:
    """Rows that start with "#", unless they are data whose first cell is an id such as "#12"."""
    marked = each(
        pd.Series(grid.cells[:, 0], dtype=object),
        lambda cell: isinstance(cell, str) and cell[:1] == "#" and cell.lower() not in ANY_GAP,
    )
    numbered = _column_kinds(grid.cells[~marked][:_SAMPLE_ROWS, :1]) == ["number"]
    for row in np.flatnonzero(marked):
        first, *rest = grid.cells[row]
        if not numbered and first[1:2].strip() and any(kind_of(cell) in _VALUES for cell in rest):
            marked[row] = False
    return marked


def _column_kinds(sample: np.ndarray) -> list[str]:
    """What each column mostly holds; "empty" if most rows have nothing there."""
    rows = [[kind_of(cell) for cell in row] for row in sample]
    rows = [row for row in rows if "number" in row or "date" in row] or rows
    kinds = []
    for position in range(sample.shape[1]):
        counts = Counter(row[position] for row in rows)
        if counts["empty"] * 2 > len(rows):
            kinds.append("empty")
        else:
            kinds.append(max((*_VALUES, "word"), key=lambda kind: counts[kind]))  # type: ignore[index]
    return kinds


def _header_row(sample: np.ndarray, kinds: list[str]) -> int | None:
    """The row before the data that looks most like a header, if any does."""
    width = sum(kind != "empty" for kind in kinds)
    valued = [position for position, kind in enumerate(kinds) if kind in _VALUES]
    ranks: dict[int, tuple[int, ...]] = {}
    data_rows = 0
    for at, row in enumerate(sample):
        own = [kind_of(cell) for cell in row]
        filled = sum(kind != "empty" for kind in own)
        misfits = sum(own[i] in ("word", "date") and own[i] != kinds[i] for i in valued)
        familiar = sum(k == "word" and is_familiar(c) for c, k in zip(row, own, strict=True))
        full = filled >= max(min(2, width), 0.6 * width)
        clear = misfits * 2 > len(valued)
        # Wide sheets have numbers for headers, and one word or nothing in the corner.
        corner = not ranks and not data_rows and full and own[0] != kinds[0] != "empty"
        corner = corner and own[0] != "gap" and width > 2
        if at - 1 in ranks and ranks[at - 1][0] and _is_unit_row(row, kinds):
            continue
        if clear or familiar or corner or not {*own} & {*_VALUES, "gap"}:
            evidence = (bool(familiar and misfits), misfits * clear, familiar > 0)
            ranks[at] = (full, *evidence, -abs(filled - width), familiar, -at)
        if full and not misfits and {*own} & {*_VALUES}:
            data_rows += 1
            if data_rows == 3 + 5 * (width <= 2 and own[0] == "word"):
                break
    return max(ranks, key=ranks.__getitem__) if ranks else None


def _commented_header(grid: Grid, first_data: int) -> int | None:
    """The line of a header that starts with "#", just above the data."""
    if (
        first_data
        and (grid.cells[first_data - 1] != "").sum() >= (grid.cells[first_data] != "").sum()
    ):
        return int(grid.lines[first_data - 1])
    return None


def _is_unit_row(row: np.ndarray, kinds: list[str]) -> bool:
    if any(kind_of(cell) in _VALUES for cell in row):
        return False
    # Only over numbers: under "sex", an "m" is a male and no metre.
    over_numbers = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "number"]
    return any(named_unit(cell) or cell[:1] in ("(", "[") for cell in over_numbers)


def _with_unit(name: str, cell: str) -> str:
    return f"{name} ({cell.strip('()[]')})" if name and named_unit(cell) else name


def _equal_to(grid: Grid, row: np.ndarray) -> np.ndarray:
    first = int(np.argmax(row != ""))
    equal = grid.cells[:, first] == row[first]
    equal[equal] = (grid.cells[equal] == row).all(axis=1)
    return equal


def _footer_start(body: Grid, kinds: list[str]) -> int:
    """Where the closing remarks and totals begin."""
    end = len(body.lines)
    while end > 1 and len(body.lines) - end < 50:
        row = body.cells[end - 1]
        own = [kind_of(cell) for cell in row]
        words = [position for position, kind in enumerate(own) if kind == "word"]
        if not words:
            break
        first = row[words[0]]
        # "Total" or "SE" in a column of labels may be one of them: a kind of length, or a site.
        unique = first not in body.cells[: end - 1, words[0]]
        out_of_place = (
            kinds[words[0]] != "word"
            or body.lines[end - 1] - body.lines[end - 2] > 1
            or (len(first) > 3 and words[0] == 0)
        )
        summary = bool(_SUMMARY.fullmatch(first)) and unique and out_of_place
        has_values = any(k in _VALUES and k == kind for k, kind in zip(own, kinds, strict=True))
        prose = bool({*kinds} & {*_VALUES}) and not has_values and "gap" not in own and unique
        labelled = words[0] == 0 and kinds[0] in _VALUES and first.endswith(":")
        if not (summary or labelled or (prose and re.search(r"[^\W\d]{3}|[-=*_]{3}", first))):
            break
        end -= 1
    return end


def _inner_totals(body: Grid, kinds: list[str]) -> np.ndarray:
    """Rows labelled as summaries in a leading column of words, where no number check sees them."""
    first = next((position for position, kind in enumerate(kinds) if kind != "empty"), 0)
    if kinds[first] != "word":
        return np.zeros(len(body.lines), dtype=bool)
    labels = pd.Series(body.cells[:, first], dtype=object)
    return each(labels, lambda cell: str(cell).lower().rstrip(":").rpartition(" ")[2] in _SUBTOTALS)


def _align(
    names: list[str], width: int, body: Grid, kinds: list[str], notes: list[str]
) -> list[str]:
    """The headers over their own columns. Refuses rows whose cells may have slipped sideways."""
    assert body.widths is not None
    beyond = (body.cells[:, width:] != "").any(axis=1)
    if beyond.all() and (body.widths == width + 1).all() and _are_row_names(body):
        names, width, beyond = ["row names", *names[:-1]], width + 1, ~beyond
    for row in np.flatnonzero(beyond):
        own = [kind_of(cell) for cell in body.cells[row]]
        clashes = any(
            {*pair} == {"number", "word"} for pair in zip(own[:width], kinds, strict=False)
        )
        if clashes or "number" in own[width:] or body.delimiter == " ":
            raise InputError(
                f"line {body.lines[row]} has {body.widths[row]} cells but the header has {width}: "
                f"{listed(body.cells[row, : body.widths[row]], 12)}.\nGive every column a header, "
                "and put quotes around cells that contain the separator."
            )
    if beyond.any():
        notes.append(
            f"Text past the last header got a column of its own ({where(body.lines[beyond])})."
        )
    short = body.widths < max((at + 1 for at, name in enumerate(names) if name), default=0)
    if short.any() and body.delimiter == " ":
        raise InputError(
            f"the header has {counted(width, 'cell')}, but not so {where(body.lines[short])}, and "
            "spaces don't show which is missing.\nWrite NA in each gap, and quote text with spaces."
        )
    if short.any():
        notes.append(f"Rows that end early were filled with gaps ({where(body.lines[short])}).")
    return names


def _are_row_names(body: Grid) -> bool:
    """Whether the first column is what R writes under no header."""
    first = body.cells[:, 0]
    if len(set(first)) < len(first):
        return False
    if body.delimiter != ",":
        return kind_of(body.cells[0, -1]) != "word" or not any("." in cell for cell in first[:50])
    # With commas, a decimal comma in every row also gives one cell too many.
    return not all(cell.isdigit() for cell in body.cells[:50, -1]) or not first[0].isdigit()
