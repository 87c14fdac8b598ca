"""Finding and checking the rows of a table of tracked animals."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data import Role, Table, extract, find_columns, read
from bayesgrowth.data.histories import extract_histories
from bayesgrowth.data.paths import choose_clock
from bayesgrowth.data.roles import ID, SIZE
from bayesgrowth.data.wording import quoted
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.effects import covariate_roles, parse_formulas
from bayesgrowth.formulations.formulation import Data

if TYPE_CHECKING:
    from bayesgrowth.formulations.individual import IndividualGrowth

_MOST_GROUPS = 30


def prepare_rows(settings: IndividualGrowth, data: Data) -> Table:
    """A table of `id`, `age` or `time`, `size`, and `group` or covariates; animal by animal."""
    frame = _with_numbers(settings, data)
    traits, columns = _traits(settings, frame)
    table = extract_histories(
        frame,
        columns=columns,
        traits=traits,
        layout=settings.layout,
        prefix=settings.prefix,
        method=settings.back_calculation,
        intercept=settings.intercept,
        **_units(settings),
    )
    _check_traits(table, traits)
    if find_curve(settings.curve).is_seasonal and table.time_unit is None:
        table = replace(table, time_unit="years").noting(
            "Ages are taken to be in years, since seasons need a unit. If they are not, add "
            "--set time_unit=months (or days)."
        )
    return _from_first_time(table)


def prepare_design(settings: IndividualGrowth, design: pd.DataFrame) -> tuple[Table, str]:
    """The design with placeholder sizes, indexed by position, and the header for simulated ones."""
    header = settings.columns.get("size") or next(iter(find_columns(design, SIZE)), "size")
    frame = _with_numbers(settings, design.assign(**{header: 1.0}).reset_index(drop=True))
    traits, columns = _traits(settings, frame)
    clock = choose_clock(frame, columns)
    roles = [SIZE, ID, clock, *traits]
    table = extract(frame, roles, columns=columns | {"size": header}, **_units(settings))
    if len(table.frame) < len(design):
        raise table.error("a design can't have gaps. Fill or remove those rows.")
    table = replace(table, frame=table.frame.sort_values(["id", clock.name], kind="stable"))
    return _from_first_time(table), header


def _units(settings: IndividualGrowth) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in ("time_unit", "size_unit", "time_origin")}


def _with_numbers(settings: IndividualGrowth, data: Data) -> pd.DataFrame:
    frame = read(data) if isinstance(data, str | PathLike) else data
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame or a path, not {type(data).__name__}.")
    for name, header in settings.numbers_from.items():
        if header not in frame:
            raise unknown_choice("column for numbers_from called", header, map(str, frame.columns))
        if name in frame:
            raise InputError(f"numbers_from would replace column {quoted(name)}. Use a new name.")
        numbers = frame[header].astype(str).str.extract(r"^\s*(-?[0-9]+(?:\.[0-9]+)?)")[0]
        note = f"{quoted(name)} is the number that starts each label of column {quoted(header)}."
        attrs = {**frame.attrs, "notes": (*frame.attrs.get("notes", ()), note)}
        frame = frame.assign(**{name: numbers.to_numpy(float)})
        frame.attrs = attrs
    return frame


def _traits(settings: IndividualGrowth, frame: pd.DataFrame) -> tuple[list[Role], dict[str, str]]:
    formulas = parse_formulas(settings.formulas, find_curve(settings.curve).parameters)
    roles, headers = covariate_roles(formulas, frame)
    if settings.by:
        roles, headers = [Role("group", "label")], {"group": settings.by}
    if len(ids := find_columns(frame, ID)) == 1 and ids[0] in headers.values():
        headers["id"] = ids[0]  # or the mistake would read as a missing column
    return roles, {**headers, **settings.columns}


def _check_traits(table: Table, traits: list[Role]) -> None:
    frame = table.frame
    for role in (role.name for role in traits if role.kind == "label"):
        header, groups = quoted(table.headers[role]), frame[role].nunique()
        if groups == frame["id"].nunique():
            raise table.error(
                f"column {header} has a group for each animal, and animals already have curves of "
                "their own.\nLeave it out, and choose what differs with --set varying."
            )
        if role == "group" and groups > _MOST_GROUPS:
            raise table.error(
                f"column {header} has {groups} groups, and --by takes at most {_MOST_GROUPS}.\n"
                "Pool them with a formula: K ~ (1 | column)."
            )


def _from_first_time(table: Table) -> Table:
    """Times such as calendar years are no ages: zero is far from the animals' lives."""
    frame = table.frame
    if "time" not in frame or table.time_origin:
        return table
    first, last = frame["time"].min(), frame["time"].max()
    if 0 <= first <= 2 * (last - first):
        return table
    return replace(table, frame=frame.assign(time=frame["time"] - first)).noting(
        f"Times in {quoted(table.headers['time'])} are counted from the first, {first:g}, in the "
        "results and in predictions. If they are ages, name the column with --column age=NAME."
    )
