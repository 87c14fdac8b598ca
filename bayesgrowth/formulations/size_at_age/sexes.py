"""Animals of unknown sex, which belong to one of the sexes and make no third."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgrowth.data import Role, Table
from bayesgrowth.data.columns import assign_columns
from bayesgrowth.data.labels import to_labels
from bayesgrowth.data.wording import counted, listed, quoted
from bayesgrowth.errors import InputError

_FEMALE = {"f", "female", "females", "♀"}
_MALE = {"m", "male", "males", "♂"}
_UNKNOWN = {
    *("u", "unk", "unknown", "unsexed", "undetermined", "nd", "?", "-", "."),
    *("i", "imm", "immature", "ind", "indeterminate", "j", "juv", "juvenile"),
}


def female_and_male(labels: Iterable[str]) -> tuple[str, str] | None:
    labels = list(labels)
    female, male = ([x for x in labels if x.casefold() in words] for words in (_FEMALE, _MALE))
    return (female[0], male[0]) if len(female) == len(male) == 1 else None


def holds_sexes(data: pd.DataFrame, header: str) -> bool:
    """Both sexes and at most one other label, so that sites named A to M are not taken for them."""
    role = Role("sex", "label")
    try:
        column = data[assign_columns(data, [role], {role.name: header})[role][0]]
    except InputError:
        return False  # Extraction says so, under the role's own name.
    labels = [x for x in to_labels(column, exact=False)[0].categories if not _is_unknown(x)]
    return len(labels) <= 3 and female_and_male(labels) is not None


def _is_unknown(label: str) -> bool:
    label = label.casefold()
    return label in _UNKNOWN or (len(label) > 4 and label.removesuffix("s") in _UNKNOWN)


def pool_unknown(table: Table, role: str) -> Table:
    """The table with a gap wherever the sex is unknown, and a note that says so."""
    column = table.frame[role]
    labels = [label for label in column.cat.categories if _is_unknown(label)]
    pooled = column.cat.remove_categories(labels)
    if not pooled.isna().any():
        return table
    if not female_and_male(pooled.cat.categories):
        raise table.error(
            f"column {quoted(table.headers[role])} has usable rows of only one sex, so the others "
            "can't be shared between two. Fit without that column."
        )
    kinds = " or ".join(filter(None, [listed(labels), "a gap" * bool(column.isna().any())]))
    return replace(table, frame=table.frame.assign(**{role: pooled})).noting(
        f"The sex of {counted(int(pooled.isna().sum()), 'animal')} is unknown ({kinds} in column "
        f"{quoted(table.headers[role])}; {table.where(table.frame.index[pooled.isna()])}). Each "
        "informs both sexes, as far as its size and the sex ratio make each likely. To keep such "
        "labels as groups and leave out gaps, add --set unknown_sex=separate."
    )


def role_with_unknowns(frame: pd.DataFrame) -> str | None:
    labelled = frame.select_dtypes("category")
    return next((role for role in labelled if labelled[role].isna().any()), None)


def as_both(frame: pd.DataFrame, role: str) -> pd.DataFrame:
    """Every row, the unsexed as females; then the unsexed again, as males."""
    female, male = female_and_male(frame[role].cat.categories) or ("", "")
    unsexed = frame[frame[role].isna()]
    return pd.concat([frame.fillna({role: female}), unsexed.fillna({role: male})])


def signs(column: pd.Series) -> np.ndarray:
    """1 for a female, -1 for a male and 0 for any other label."""
    female, male = female_and_male(column.cat.categories) or ("", "")
    return (column == female).to_numpy(float) - (column == male).to_numpy(float)
