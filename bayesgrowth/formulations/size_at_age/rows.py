"""Finding and checking the rows of an age-and-size table."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data import Role, Table, extract, find_columns, read
from bayesgrowth.data.roles import AGE, COUNT, SD, SIZE
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.effects import covariate_roles
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.formulations.size_at_age import sexes
from bayesgrowth.formulations.size_at_age.sampling_input import (
    check_sampling,
    gather_reads,
    keep_rows,
    reading_roles,
)

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge

Rows = Literal["auto", "animals", "means", "counts"]

MANY_UNAGED = "To use the animals that were measured but not aged, add --set stratified=true."

_MOST_ANIMALS = 5_000_000
_MOST_GROUPS = 100
_FEW_AGED = 0.8
_SUMMARY_ROLES = [replace(role, required=False, keep_gaps=True) for role in (COUNT, SD)]


def prepare_rows(settings: SizeAtAge, data: Data) -> Table:
    """A table with `age` and `size`; `group` or covariates; `count` and `sd` for means.

    A gap is an unknown sex, an animal not aged under stratified ageing, or a reading not made.
    """
    data = read(data) if isinstance(data, str | PathLike) else data
    age = replace(AGE, keep_gaps=settings.stratified or bool(settings.reads))
    roles = [age, SIZE, *([] if settings.rows == "animals" else _SUMMARY_ROLES)]
    table = _read_summaries(_extract(settings, data, roles), settings)
    if "count" in table.frame:
        _refuse_sampling_of_means(table, settings)
        if sexes.role_with_unknowns(table.frame):
            # The mean of several unsexed animals belongs to neither sex.
            return prepare_rows(replace(settings, unknown_sex="separate"), data)
    table = gather_reads(table, settings) if settings.reads else table
    check_sampling(table, settings)
    _check_ages(table)
    if find_curve(settings.curve).is_seasonal:
        table = _check_seasons(table)
    if not settings.stratified and len(table.frame.index.unique()) < _FEW_AGED * table.rows_read:
        measured = _extract(settings, data, [replace(AGE, keep_gaps=True), SIZE]).frame
        if measured["age"].notna().mean() < _FEW_AGED and measured["age"].isna().sum() >= 20:
            table = table.noting(MANY_UNAGED)
    return table


def prepare_design(settings: SizeAtAge, design: pd.DataFrame) -> tuple[Table, str]:
    """A table of the design's ages with placeholder sizes, and the header for simulated ones."""
    header = settings.columns.get("size") or next(iter(find_columns(design, SIZE)), "size")
    columns = {**settings.columns, "size": header}
    if settings.reads and not find_columns(design, AGE):
        columns["age"] = settings.reads[0]
    settings = replace(settings, columns=columns, reads=())
    table = _extract(settings, design.assign(**{header: 1.0}), [AGE, SIZE])
    if len(table.frame) < len(design):
        raise table.error("a design can't have gaps. Fill or remove those rows.")
    return table, header


def _extract(settings: SizeAtAge, data: pd.DataFrame, roles: list[Role]) -> Table:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame or a path, not {type(data).__name__}.")
    others, headers = covariate_roles(settings._formulas, data)
    for role in (AGE, SIZE):
        own = {settings.columns.get(role.name)} - {None} or set(find_columns(data, role))
        if own and own <= set(headers.values()):
            raise InputError(
                f'"{own.pop()}" is the column of {role.name}s, so it can\'t be in a formula. To '
                "let growth change with age, choose another curve."
            )
    if settings.by:
        others, headers = [Role("group", "label")], {"group": settings.by}
    sex = None
    if settings.unknown_sex == "shared":
        labels = (role.name for role in others if role.kind == "label")
        sex = next((name for name in labels if sexes.holds_sexes(data, headers[name])), None)
    others = [replace(role, keep_gaps=role.name == sex) for role in others]
    readings = reading_roles(settings.reads)
    others += list(readings)[1:]
    headers |= {role.name: header for role, header in readings.items()}
    table = extract(
        data,
        [*roles, *others],
        columns={**settings.columns, **headers},
        time_unit=settings.time_unit,
        size_unit=settings.size_unit,
    )
    return sexes.pool_unknown(table, sex) if sex else table


def _refuse_sampling_of_means(table: Table, settings: SizeAtAge) -> None:
    if settings._models_sampling:
        raise table.error(
            "these rows are means, and ageing error, selectivity and stratified ageing need each "
            "animal's own size. If each row is one animal, add --set rows=animals; if it counts "
            "animals of one size, rows=counts."
        )


def _read_summaries(table: Table, settings: SizeAtAge) -> Table:
    frame = table.frame
    if "count" not in frame:
        if settings.rows == "counts":
            raise table.error("no column of counts was found. Name it with --column count=NAME.")
        if "sd" in frame:
            table = _without(table, "sd").noting(
                f'Column "{table.headers["sd"]}" is not used: an SD needs the number of animals '
                "beside it (--column count=NAME). Each row counts as one observation."
            )
        return table
    header, counts = table.headers["count"], frame["count"]
    if (bad := counts.isna() | (counts % 1 != 0)).any():
        raise table.error(
            f'column "{header}" must hold whole numbers of animals, and doesn\'t on '
            f"{table.where(frame.index[bad])}. Correct it, or if each row is one animal, "
            "add --set rows=animals."
        )
    if (empty := counts == 0).any():
        if empty.all():
            raise table.error(f'column "{header}" counts no animal at all.')
        note = f"Left out {table.where(frame.index[empty])}, where the count is 0."
        table = keep_rows(table, ~empty).noting(note)
    kind = _guess_rows(table) if settings.rows == "auto" else settings.rows
    return _as_means(table, settings) if kind == "means" else _as_counts(table)


def _guess_rows(table: Table) -> Rows:
    frame = table.frame
    keys = [role for role in frame if role not in ("size", "count", "sd")]
    says_mean = any(word in table.headers["size"].lower() for word in ("mean", "avg", "average"))
    if says_mean or "sd" in frame or not frame.duplicated(keys).any():
        return "means"
    if (frame["count"] == 1).all():
        return "counts"
    raise table.error(
        f'column "{table.headers["count"]}" looks like a number of animals, and ages repeat, so a '
        "row could be three things. Say which: --set rows=counts (that many animals of that size), "
        "rows=means (their mean size), or rows=animals (one animal; ignore the column)."
    )


def _as_means(table: Table, settings: SizeAtAge) -> Table:
    if settings.error != "normal":
        raise table.error(
            f"these rows are means, which can't inform {settings.error} errors. Use error=normal, "
            "or give the animals' own sizes."
        )
    frame = table.frame
    if "sd" in frame and (zero := (frame["sd"] == 0) & (frame["count"] > 1)).any():
        table = replace(table, frame=frame.assign(sd=frame["sd"].mask(zero))).noting(
            f"An SD of 0 is read as unknown on {table.where(frame.index[zero])}."
        )
    with_sd = f', with the SD in "{table.headers["sd"]}"' if "sd" in frame else ""
    return table.noting(
        f'Each row is read as the mean size of the number of animals in "{table.headers["count"]}"'
        f"{with_sd}. If each row is one animal, add --set rows=animals."
    )


def _as_counts(table: Table) -> Table:
    counts = table.frame["count"].to_numpy()
    if counts.sum() > _MOST_ANIMALS:
        raise table.error(
            f"the counts add up to over {_MOST_ANIMALS:,} animals. Give the numbers that were "
            "measured, not numbers raised to the catch."
        )
    repeated = table.frame.iloc[np.repeat(np.arange(len(counts)), counts.astype(int))]
    note = f'Each row stands for the number of animals in "{table.headers["count"]}".'
    return _without(replace(table, frame=repeated), "count", "sd").noting(note)


def _without(table: Table, *roles: str) -> Table:
    return replace(table, frame=table.frame.drop(columns=list(roles), errors="ignore"))


def _check_ages(table: Table) -> None:
    frame = table.frame
    if frame["age"].nunique() < 2:
        raise table.error(
            f"every animal has one single age, {frame['age'].iloc[0]:g} (column "
            f'"{table.headers["age"]}"), and one age can\'t show growth. Add animals of other ages.'
        )
    if frame["size"].nunique() < 2:
        raise table.error(
            f'every size in column "{table.headers["size"]}" is {frame["size"].iloc[0]:g}. '
            "If that is the wrong column, name the right one with --column size=NAME."
        )
    if "group" not in frame:
        return
    ages = frame.groupby("group", observed=True)["age"].nunique()
    if len(ages) > _MOST_GROUPS:
        raise table.error(
            f'column "{table.headers["group"]}" has {len(ages)} groups, and --by takes at most '
            f"{_MOST_GROUPS}. Check that it is the right column."
        )
    for label in ages.index[ages < 2]:
        raise table.error(
            f'the group "{label}" of column "{table.headers["group"]}" has one single age '
            f"({table.where(frame.index[frame['group'] == label])}), and one age can't show "
            f'growth. Leave it out with --missing "{label}", or fit without --by.'
        )


def _check_seasons(table: Table) -> Table:
    if table.time_unit is None:
        table = replace(table, time_unit="years").noting(
            "Ages are taken to be in years, since seasons need a unit. If they are not, add "
            "--set time_unit=months (or days)."
        )
    return table
