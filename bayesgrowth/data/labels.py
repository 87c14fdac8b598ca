"""Group labels and ids: one label for each thing meant, in natural order."""

import re
import unicodedata
from collections import defaultdict

import numpy as np
import pandas as pd

from bayesgrowth.data.cells import EXCEL_ERRORS, GAPS, distinct, spread
from bayesgrowth.data.wording import as_text, counted, listed, quoted

_SEX_WORDS = ("male", "female", "unknown", "unsexed", "immature", "indeterminate", "juvenile")
_DIGITS = re.compile(r"([0-9]+)")
_MERGES_NAMED = 10


def to_labels(values: pd.Series, *, exact: bool) -> tuple[pd.Categorical, list[str]]:
    """An ordered categorical of strings, and a note for each set of spellings made one."""
    if values.dtype.kind in "iu":
        codes, numbers = pd.factorize(values, sort=True)
        return pd.Categorical.from_codes(codes, list(map(str, numbers.tolist())), ordered=True), []
    codes, cells = distinct(values)
    texts = [as_text(cell) for cell in cells]
    rows: dict[str, int] = defaultdict(int)
    for text, count in zip(texts, np.bincount(codes[codes >= 0]).tolist(), strict=True):
        if text.lower() not in GAPS and text.lower() not in EXCEL_ERRORS:
            rows[text] += count
    label_of = {text: text for text in rows}
    notes = []
    for spellings in [] if exact else _variants(list(rows)):
        label = max(spellings, key=rows.__getitem__)
        label_of.update(dict.fromkeys(spellings, label))
        others = [spelling for spelling in spellings if spelling != label]
        notes.append(
            f"In column {quoted(values.name)}, {listed(others)} "
            f"({counted(sum(rows[other] for other in others), 'row')}) joined {quoted(label)}."
        )
    if len(notes) > _MERGES_NAMED:
        more = counted(len(notes) - _MERGES_NAMED, "more label")
        notes[_MERGES_NAMED:] = [f"Spellings of {more} were joined in the same way."]
    labels = list(dict.fromkeys(label_of.values()))
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        rank = {as_text(name).strip(): i for i, name in enumerate(values.dtype.categories)}
        labels.sort(key=lambda label: rank.get(label, len(rank)))
    else:
        labels = _naturally_sorted(labels)
    position = {label: code for code, label in enumerate(labels)}
    recoded = [position[label_of[text]] if text in label_of else -1 for text in texts]
    return pd.Categorical.from_codes(spread(recoded, codes, -1, int), labels, ordered=True), notes


def _variants(texts: list[str]) -> list[list[str]]:
    """The sets of texts that differ only in case and spacing, or as "M" does from "Male"."""
    meanings = {t: " ".join(unicodedata.normalize("NFC", t).casefold().split()) for t in texts}
    plurals = {f"{word}s": word for word in _SEX_WORDS}
    meanings = {text: plurals.get(meaning, meaning) for text, meaning in meanings.items()}
    present = set(meanings.values())
    # An initial joins its word only if it could stand for nothing else in the column.
    initials = {
        word[0]: word
        for word in _SEX_WORDS
        if word in present
        and {m for m in present if m[:1] == word[0]} == {word, word[0]}
        and present & {"male", "female", "m", "f"}
    }
    groups = defaultdict(list)
    for text, meaning in meanings.items():
        groups[initials.get(meaning, meaning)].append(text)
    return [spellings for spellings in groups.values() if len(spellings) > 1]


def _naturally_sorted(labels: list[str]) -> list[str]:
    """Numbers by value; otherwise "site 2" before "site 10"."""
    try:
        return sorted(labels, key=lambda label: (float(label), label))
    except ValueError:
        return sorted(labels, key=_padded)


def _padded(label: str) -> str:
    pieces = _DIGITS.split(label.casefold())
    pieces[1::2] = [digits.zfill(20) for digits in pieces[1::2]]
    return "".join(pieces) + "\0" + label
