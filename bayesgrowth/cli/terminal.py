"""Text for the terminal. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import io
import json
import math
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesgrowth.errors import Finding

if TYPE_CHECKING:
    import pandas as pd

# A label from a file must not be able to move the cursor or retitle the window.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def show(text: str = "") -> None:
    print(_CONTROL.sub("?", text))


def tell(text: str) -> None:
    sys.stdout.flush()
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def tell_findings(notes: Iterable[str], warnings: Iterable[Finding]) -> None:
    for note in notes:
        tell(f"Note: {note}")
    for warning in warnings:
        tell(f"Warning: {warning.message}")


def show_table(frame: pd.DataFrame, *, index: bool = True) -> None:
    """Columns aligned left, and never cut to the terminal's width."""
    from rich.cells import cell_len

    headers = [frame.index.name or ""] * index + list(frame.columns)
    rows = [[str(cell) for cell in row] for row in (headers, *frame.itertuples(index=index))]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        )
        show("  ".join(cells).rstrip())


def show_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, Finding):
        return {"code": value.code, "message": value.message}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
