"""Checking what the user says of the sampling, alone and against the data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgrowth.data import Role, Table
from bayesgrowth.data.roles import AGE
from bayesgrowth.data.wording import counted, listed, quoted
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.scatter import Scatter
from bayesgrowth.formulations.size_at_age.ageing import read_roles
from bayesgrowth.formulations.size_at_age.selection import Selection

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge

_LEAST_CHANCE = 1e-5


def check_settings(settings: SizeAtAge) -> None:
    if settings.ageing_cv is not None and not 0 <= settings.ageing_cv < 1:
        raise InputError(f"ageing_cv is a fraction, such as 0.1 for 10%: {settings.ageing_cv:g}.")
    if settings.ageing_matrix:
        if settings.ageing_cv:
            raise InputError("Give ageing_cv or ageing_matrix, not both.")
        _check_matrix(settings)
    if settings.reads and (len(settings.reads) < 2 or len({*settings.reads}) < len(settings.reads)):
        raise InputError('reads must name two or more columns, such as ["reader1", "reader2"].')
    if settings.reads and settings.columns.get("age", settings.reads[0]) != settings.reads[0]:
        raise InputError("With reads, those columns are the ages. Don't name another for age.")
    if settings.min_size is not None and not 0 <= settings.min_size < math.inf:
        raise InputError(f"min_size must be a size, not {settings.min_size:g}.")
    if (
        settings.selectivity
        and not 0 < settings.selectivity[0] < settings.selectivity[1] < math.inf
    ):
        raise InputError(
            "selectivity must be two sizes: that at 50% retention, then the larger one at 95%."
        )
    if settings.min_size and settings.selectivity:
        raise InputError("Give min_size or selectivity, not both.")
    if (settings.min_size or settings.selectivity) and settings.error == "student_t":
        raise InputError("min_size and selectivity need error=normal or error=lognormal.")


def _check_matrix(settings: SizeAtAge) -> None:
    if settings.ageing_matrix_from < 0:
        raise InputError("ageing_matrix_from is an age, and can't be negative.")
    for age, row in enumerate(settings.ageing_matrix, settings.ageing_matrix_from):
        if len(row) != len(settings.ageing_matrix[0]):
            raise InputError(f"In ageing_matrix, the row of age {age} differs in length.")
        if abs(sum(row) - 1) > 0.02 or min(row) < 0:
            raise InputError(
                "Each row of ageing_matrix holds the chances of the readings of one true age, "
                f"which can't be negative and must sum to 1. That of age {age} sums to "
                f"{sum(row):.3g}. If true ages are its columns, transpose it."
            )


def keep_rows(table: Table, kept: pd.Series) -> Table:
    frame = table.frame[kept.to_numpy()].copy()
    for role in frame.select_dtypes("category"):
        frame[role] = frame[role].cat.remove_unused_categories()
    return replace(table, frame=frame)


def reading_roles(headers: Sequence[str]) -> dict[Role, str]:
    """The first reading is the `age`."""
    names = ["age", *(f"read_{number}" for number in range(2, len(headers) + 1))]
    roles = (replace(AGE, name=name, keep_gaps=True) for name in names)
    return dict(zip(roles, headers, strict=False))


def gather_reads(table: Table, settings: SizeAtAge) -> Table:
    """Each animal's readings moved to the first columns, so that `age` has one if any was made."""
    roles = read_roles(table.frame)
    reads = table.frame[roles].to_numpy()
    reads = np.take_along_axis(reads, np.argsort(np.isnan(reads), axis=1, kind="stable"), axis=1)
    table = replace(table, frame=table.frame.assign(**dict(zip(roles, reads.T, strict=True))))
    if not np.isfinite(reads[:, 1]).any():
        raise table.error(
            f"no animal has two readings in {listed(settings.reads)}. Give ageing_cv instead."
        )
    if not settings.stratified and (unread := table.frame["age"].isna()).any():
        table = keep_rows(table, ~unread).noting(
            f"Left out {counted(int(unread.sum()), 'row')} with no reading of age "
            f"({table.where(table.frame.index[unread])})."
        )
    return table


def check_sampling(table: Table, settings: SizeAtAge) -> None:
    frame = table.frame
    if settings.stratified and frame["age"].isna().nunique() == 1:
        raise table.error(
            "stratified ageing needs a row for every animal that was measured, with the age left "
            f"empty where it wasn't read. Column {quoted(table.headers['age'])} has "
            f"{'no age' if frame['age'].isna().all() else 'no gap'}."
        )
    scatter = Scatter(settings.error, settings.spread)
    if selection := Selection.of(scatter, settings.min_size, settings.selectivity):
        unseen = selection.log_chance(frame["size"].to_numpy()) < math.log(_LEAST_CHANCE)
        if unseen.any():
            setting = "selectivity" if settings.selectivity else "min_size"
            raise table.error(
                f"by the {setting} given, {counted(int(unseen.sum()), 'animal')} could not have "
                f"been sampled: sizes in column {quoted(table.headers['size'])} go down to "
                f"{frame['size'].min():g} ({table.where(frame.index[unseen])}). Check the unit of "
                f"{setting}, or remove those rows."
            )
