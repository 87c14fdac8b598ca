"""Splitting text into a grid of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from bayesgrowth.data.cells import kind_of, tidy_all
from bayesgrowth.data.decoding import check_shape
from bayesgrowth.data.layout import Grid
from bayesgrowth.errors import InputError

_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200
_CHUNK_ROWS = 500
_QUOTED = re.compile(r'"[^"]*"')
_WHOLE_LINE = re.compile(r'"(?:[^"]|"")*"')
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]+,\d+")
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: \d\d?:\d\d\S*| [(\[][^)\]]*[)\]])?)')
_CLOSE_TOKEN = re.compile(r"\S+(?: \S+)*")


def split_text(text: str) -> Grid:
    check_shape(text.count("\n"), 1)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        lines[0] = ""
    for end in (0, -1, -2):
        if len(lines) > 2 and lines[end].startswith("```"):  # pasted from Markdown
            lines[end] = ""
    filled = (line for line in lines if line.strip() and not line.lstrip().startswith("#"))
    sample = list(islice(filled, _SAMPLE_LINES))
    if _quoted_whole(sample):
        lines, sample = ([_unquoted(line) for line in part] for part in (lines, sample))
    delimiter = declared[1] if declared and declared[1] != '"' else _find_delimiter(sample)
    records = _split_on_space(lines, sample) if delimiter == " " else _split_on(lines, delimiter)
    return _collect(records, len(lines), delimiter)


def _quoted_whole(sample: list[str]) -> bool:
    """Whether each row is one quoted cell, as when a CSV opened in one column is saved again."""
    return all(_WHOLE_LINE.fullmatch(line) for line in sample) and any(
        len({line.count(mark) for line in sample}) == 1 and mark in sample[0] for mark in ",;"
    )


def _unquoted(line: str) -> str:
    return line[1:-1].replace('""', '"') if _WHOLE_LINE.fullmatch(line) else line


def _find_delimiter(sample: list[str]) -> str:
    bare = [line for line in _QUOTED.sub("q", "\n".join(sample)).split("\n") if line]
    counts = {mark: [line.count(mark) for line in bare] for mark in _DELIMITERS}
    if _commas_are_decimal(bare):
        del counts[","]
    for mark, found in counts.items():
        if len(set(found)) == 1 and found[0]:
            return mark
    present = {mark: sum(map(bool, found)) for mark, found in counts.items()}
    # Titles and footers lack the delimiter, and in a short file they may be most of the lines.
    numbered = sum(bool(re.search(r"\d", line)) for line in bare)
    needed = max(0.8 * max(present.values()), 0.4 * numbered, 1)
    return next((mark for mark in present if present[mark] >= needed), " ")


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether commas stand only inside numbers, under a header that has none."""
    rows = [line.split() for line in lines]
    first = next((i for i, row in enumerate(rows) if any(map(_DECIMAL_COMMA.fullmatch, row))), 0)
    return (
        first > 0
        and "," not in lines[first - 1]
        and all(
            _DECIMAL_COMMA.fullmatch(cell) for row in rows[first:] for cell in row if "," in cell
        )
    )


def _split_on(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallowed_rows(
                lines[start - 1 : reader.line_num], cells, delimiter
            ):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'line {start} opens a quotation mark (") that is not closed, or has an enormous cell.'
            "\nRemove the mark, or close it."
        ) from None


def _swallowed_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Whether a record of several lines comes of a stray quote, not of a cell with line breaks."""
    if sum(line.count('"') for line in lines) % 2:
        return True
    # Two stray quotes, such as ditto marks, pair up around whole rows.
    return len(cells) > 2 and all(line.count(delimiter) == len(cells) - 1 for line in lines)


def _tokens(line: str) -> list[str]:
    if '"' in line or "(" in line or "[" in line or ":" in line:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    return line.split()


def _split_on_space(lines: list[str], sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    split: Callable[[str], list[str]] = _tokens
    width = 1
    if sample:
        # The later lines, since titles come first.
        width = Counter(len(_tokens(line)) for line in sample[::-1]).most_common(1)[0][0]
        aligned = {len(_CLOSE_TOKEN.findall(line)) for line in sample}
        if len(aligned) == 1 and min(aligned) > 1 and any(len(_tokens(s)) != width for s in sample):
            split, width = _CLOSE_TOKEN.findall, min(aligned)
    for number, line in enumerate(lines, 1):
        line = line.strip()
        cells = split(re.sub(r"^#\s+", "#", line) if line.startswith("#") else line)
        if len(cells) != width and cells:
            words = sum(kind_of(cell) == "word" for cell in cells)
            # A header over R's row names is one short. Other prose is one cell: a title or footer.
            short_header = words == len(cells) == width - 1
            if width == 1 or line[0] == "#" or (words * 2 > len(cells) and not short_header):
                cells = [line]
        yield number, cells


def _collect(records: Iterable[tuple[int, list[str]]], lines: int, delimiter: str) -> Grid:
    numbers: list[int] = []
    widths: list[int] = []
    columns: list[list[str]] = []
    # Equal cells share one string, which keeps a large file's memory near its size on disk.
    shared: dict[str, str] = {}
    records = (record for record in records if record[1])
    while chunk := list(islice(records, _CHUNK_ROWS)):
        starts, rows = zip(*chunk, strict=True)
        width = max(map(len, rows))
        if width > len(columns):
            check_shape(lines - 1, width)
            columns += [[""] * len(numbers) for _ in range(width - len(columns))]
        for column, cells in zip_longest(columns, zip_longest(*rows, fillvalue="")):
            column.extend(map(shared.setdefault, cells, cells) if cells else [""] * len(rows))
        numbers += starts
        widths += map(len, rows)
        if len(shared) > 20_000:
            shared.clear()
    grid = np.empty((len(numbers), len(columns)), dtype=object, order="F")
    for position, column in enumerate(columns):
        codes, texts = pd.factorize(np.array(column, dtype=object))
        grid[:, position] = np.array(tidy_all(texts.tolist()), dtype=object)[codes]
        column.clear()
    return Grid(grid, np.array(numbers, dtype=int), np.array(widths, dtype=int), delimiter)
