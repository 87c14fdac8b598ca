"""Phrases that name rows, values and counts in messages."""

from collections.abc import Iterable

import pandas as pd

ROWS_NAMED = 5
VALUES_NAMED = 4


def where(index_values: Iterable[object], word: str = "line") -> str:
    rows = index_values if isinstance(index_values, pd.Index) else pd.Index(list(index_values))
    rows = rows.unique()
    if len(rows) == 0:
        return f"no {word}s"
    named = ", ".join(str(row) for row in rows[:ROWS_NAMED])
    more = f" and {len(rows) - ROWS_NAMED:,} more" if len(rows) > ROWS_NAMED else ""
    return f"{word}{'s' if len(rows) > 1 else ''} {named}{more}"


def row_word(index: pd.Index) -> str:
    return "line" if index.name == "line" else "row"


def rows_of(values: pd.Series | pd.DataFrame) -> str:
    return where(values.index, row_word(values.index))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_text(value: object) -> str:
    """A cell as its owner would write it: 1987, not 1987.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    return str(value)


def quoted(value: object) -> str:
    """A cell in quotes, cut short, with nothing in it that a terminal would act on."""
    text = as_text(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


def listed(values: Iterable[object], limit: int = 30) -> str:
    values = list(values)
    more = f" and {len(values) - limit:,} more" if len(values) > limit else ""
    return ", ".join(map(quoted, values[:limit])) + more


def examples(values: pd.Series) -> str:
    """The first few distinct values, each with its rows: '"10+" (lines 14, 88), "?" (line 102)'."""
    codes, distinct = pd.factorize(values)
    named = ", ".join(
        f"{quoted(value)} ({rows_of(values[codes == code])})"
        for code, value in enumerate(distinct[:VALUES_NAMED])
    )
    others = len(distinct) - VALUES_NAMED
    return named + (f" and {counted(others, 'other')}" if others > 0 else "")


def bad_values(values: pd.Series, one: str, many: str) -> str:
    """'column "age" has 3 values that are not numbers: ...', from "a number" and "numbers"."""
    what = f"is not {one}" if len(values) == 1 else f"are not {many}"
    amount = counted(len(values), "value")
    return f"column {quoted(values.name)} has {amount} that {what}: {examples(values)}."


def correct_or_omit(values: pd.Series) -> str:
    """The remedy for bad values, offering --missing where it can be pasted into a shell."""
    codes = [as_text(value) for value in values.unique()[: VALUES_NAMED + 1]]
    them, those = ("it", "that row") if len(values) == 1 else ("them", "those rows")
    pasteable = all(c.isprintable() and len(c) < 30 and not set(c) & set(',"$`\\!') for c in codes)
    if len(codes) > VALUES_NAMED or not pasteable:
        return f"Correct {them}, or empty the cells to leave {those} out."
    return f'Correct {them}, or leave {those} out with --missing "{",".join(codes)}".'
