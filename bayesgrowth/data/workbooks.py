"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from datetime import date
from typing import Any

import numpy as np

from bayesgrowth.data.cells import kind_of, tidy
from bayesgrowth.data.decoding import check_shape, too_large
from bayesgrowth.data.layout import Grid
from bayesgrowth.data.wording import listed, quoted
from bayesgrowth.errors import InputError

MAX_EXPANDED_BYTES = 100_000_000
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def read_workbook(content: bytes, sheet: str | int | None) -> tuple[Grid, list[str]]:
    import openpyxl

    try:
        notes = _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which don't touch values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _choose(book.worksheets, sheet)
            if len(book.worksheets) > 1:
                notes.append(f"Read sheet {quoted(chosen.title)}.")
            return _grid(chosen), notes
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or openpyxl itself
        raise InputError(
            f"the workbook is damaged ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from error


def _check_archive(content: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_EXPANDED_BYTES:
            raise too_large("bytes once expanded (CSV files may be larger)", MAX_EXPANDED_BYTES)
        names = archive.namelist()
        if not any(name.endswith("workbook.xml") for name in names):
            raise InputError(
                "this is a zip archive or an OpenDocument file, not an xlsx workbook. "
                "Unpack it, or save the table as CSV or xlsx."
            )
        if any(_UNCALCULATED.search(archive.read(n)) for n in names if "worksheets/" in n):
            return [
                "The workbook has formulas with no saved result, which count as gaps. "
                "To calculate them, open it in a spreadsheet program and save it."
            ]
    return []


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    if wanted is not None:
        return sheets[pick(titles, wanted, "sheet")]
    filled = [sheet for sheet in sheets if _has_data(sheet)]
    filled = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled
    if len(filled) > 1:
        raise InputError(
            f"{len(filled)} sheets hold data: {listed(sheet.title for sheet in filled)}.\n"
            "Choose one with --sheet NAME."
        )
    return (filled or sheets)[0]


def pick(names: list[str], wanted: str | int, what: str) -> int:
    """The position of a sheet or an R object, given its name or its number from 1."""
    text = str(wanted)
    folded = [name.strip().casefold() for name in names]
    if text in names:
        return names.index(text)
    if text.strip().casefold() in folded:
        return folded.index(text.strip().casefold())
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise InputError(f"there is no {what} {quoted(text)}. Give --sheet one of {listed(names)}.")


def _has_data(sheet: Any) -> bool:
    """Whether two rows hold numbers, which those of a sheet of remarks seldom do."""
    rows = sheet.iter_rows(max_row=1000, values_only=True)
    return sum(any(kind_of(_cell(value)) == "number" for value in row) for row in rows) > 1


def _cell(value: object) -> object:
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return value if type(value) in (int, float) else tidy(str(value))


def _grid(sheet: Any) -> Grid:
    rows, width = {}, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[line], width = cells, max(width, len(cells))
        check_shape(len(rows), width)
        check_shape(line, 1)
    grid = np.full((len(rows), width), "", dtype=object)
    for position, cells in enumerate(rows.values()):
        grid[position, : len(cells)] = cells
    return Grid(grid, np.array(list(rows), dtype=int))
