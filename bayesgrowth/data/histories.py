"""Growth histories: repeated sizes of known animals, from long or wide tables or from annuli."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

import pandas as pd

from bayesgrowth.data.back_calculation import Method, back_calculate
from bayesgrowth.data.columns import find_columns
from bayesgrowth.data.extraction import extract
from bayesgrowth.data.histories_wide import Series, find_series, lengthen
from bayesgrowth.data.paths import choose_clock
from bayesgrowth.data.reading import read
from bayesgrowth.data.roles import AGE, ID, SIZE
from bayesgrowth.data.table import Role, Table
from bayesgrowth.data.wording import counted, listed, quoted
from bayesgrowth.errors import InputError

Layout = Literal["auto", "long", "wide"]

RADIUS = Role("radius", spellings=("rad", "anu", "annulus_radius"), sign="positive")
EDGE = Role(
    "radius_at_capture",
    spellings=("radcap", "rad_cap", "capture_radius", "total_radius", "edge", "edge_radius"),
    sign="positive",
)
_FEWEST_ANIMALS = 3


def extract_histories(
    data: pd.DataFrame | str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    traits: Sequence[Role] = (),
    layout: Layout = "auto",
    prefix: str | None = None,
    method: Method | Literal["none"] = "fraser_lee",
    intercept: float | None = None,
    **units: Any,
) -> Table:
    """A table of `id`, `age` or `time`, `size` and the `traits`, in order of animal and time.

    Traits are columns that hold one value for each animal. `units` are those of `extract`.
    """
    if isinstance(data, str | PathLike):
        data = read(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame or a path, not {type(data).__name__}.")
    chosen = dict(columns or {})
    try:
        series = _wide_columns(data, chosen, layout, prefix)
    except InputError as error:
        raise InputError(f"{data.attrs.get('source', 'the data')}: {error}") from None
    if series:
        table = _from_wide(data, series, chosen, traits, method != "none", units)
    else:
        table = _from_long(data, chosen, traits, method != "none", units)
    clock = "age" if "age" in table.frame else "time"
    frame = table.frame.sort_values(["id", clock], kind="stable")
    table = replace(table, frame=frame)
    if "radius" in frame and method != "none":
        table = back_calculate(table, method, intercept)
    table = _of_repeats(table, clock)
    _check_traits(table, traits)
    table = _of_shrinking(_of_single_sightings(table, clock), clock)
    frame = table.frame[["id", clock, "size", *(role.name for role in traits)]].copy()
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    return replace(table, frame=frame)


def _wide_columns(
    data: pd.DataFrame, columns: Mapping[str, str], layout: Layout, prefix: str | None
) -> Series | None:
    if layout == "long":
        return None
    if layout == "auto" and prefix is None and ("time" in columns or "radius" in columns):
        return None
    series = find_series(data, prefix)
    if layout == "wide" and not series:
        raise InputError(
            f"found no set of columns such as L1, L2, L3. The columns are {listed(data.columns)}.\n"
            "Name the text that comes before their number with --set prefix=TEXT."
        )
    if series and layout == "auto" and prefix is None:
        # Two readers' ages, or two ways to measure a length, are not a history.
        named = {str(header) for header in series.headers} & set(columns.values())
        if named or (len(series.headers) == 2 and find_columns(data, AGE) == [*series.headers]):
            return None
    return series


def _has(data: pd.DataFrame, columns: Mapping[str, str], role: Role) -> bool:
    return bool(columns.get(role.name) or find_columns(data, role))


def _from_long(
    data: pd.DataFrame,
    columns: dict[str, str],
    traits: Sequence[Role],
    annuli: bool,
    units: Mapping[str, Any],
) -> Table:
    clock = choose_clock(data, columns)
    columns.pop("time" if clock is AGE else "age", None)
    roles = [SIZE, ID, clock, *traits]
    if annuli and _has(data, columns, RADIUS) and _has(data, columns, EDGE):
        roles += [RADIUS, EDGE]
    return extract(data, roles, columns=columns, **units)


def _from_wide(
    data: pd.DataFrame,
    series: Series,
    columns: dict[str, str],
    traits: Sequence[Role],
    annuli: bool,
    units: Mapping[str, Any],
) -> Table:
    roles = [*series.roles, replace(ID, required=False, keep_gaps=True), *traits]
    named: dict[str, Any] = {r.name: h for r, h in zip(series.roles, series.headers, strict=True)}
    radii = annuli and (series.holds_radii or EDGE.name in columns)
    if radii:
        roles += [SIZE, EDGE, replace(AGE, required=False, keep_gaps=True, dimension=None)]
    table = extract(data, roles, columns=named | columns, **units)
    if "age" in table.frame:
        table = _without_margins(table, series)
    return lengthen(table, series, "radius" if radii else "size")


def _without_margins(table: Table, series: Series) -> Table:
    """Some programs write the edge as one more radius, though it is less than a year's growth."""
    frame = table.frame.drop(columns="age")
    changed = pd.Series(False, frame.index)
    for role, annulus in zip(series.roles, series.positions, strict=True):
        beyond = frame[role.name].notna() & (annulus > table.frame["age"])
        frame[role.name] = frame[role.name].mask(beyond)
        changed |= beyond
    if changed.any():
        table = table.noting(
            f"Left out radii beyond the age in {quoted(table.headers['age'])}, as growth since "
            f"the last annulus ({table.where(frame.index[changed])})."
        )
    headers = {**table.headers, "age_at_capture": table.headers["age"]}
    return replace(table, frame=frame, headers=headers)


def _of_repeats(table: Table, clock: str) -> Table:
    frame = table.frame
    if (copies := frame.duplicated()).any():
        table = replace(table, frame=frame[~copies]).noting(
            f"Left out {counted(int(copies.sum()), 'row')} with the same animal, {clock} and size "
            f"as an earlier one ({table.where(frame.index[copies])})."
        )
    frame = table.frame
    if (repeats := frame.duplicated(["id", clock], keep=False)).any():
        table = table.noting(
            f"One animal has different sizes at one {clock} on "
            f"{table.where(frame.index[repeats])}. They are used as repeated measurements. "
            "If they are different animals, rename them."
        )
    return table


def _check_traits(table: Table, traits: Sequence[Role]) -> None:
    frame = table.frame
    for role in traits:
        changes = frame.groupby("id", observed=True)[role.name].transform("nunique") > 1
        if changes.any():
            animal = frame["id"][changes].iloc[0]
            raise table.error(
                f"column {quoted(table.headers[role.name])} changes within "
                f"{counted(frame['id'][changes].nunique(), 'animal')}, such as {quoted(animal)} "
                f"({table.where(frame.index[frame['id'] == animal])}), but an animal keeps one "
                "curve for life.\nGive each animal one value, such as its mean, and give "
                "different animals different names."
            )


def _of_single_sightings(table: Table, clock: str) -> Table:
    frame = table.frame
    once = frame.groupby("id", observed=True)[clock].transform("nunique") == 1
    if (followed := frame["id"][~once].nunique()) < _FEWEST_ANIMALS:
        raise table.error(
            f"{counted(followed, 'animal')} of {quoted(table.headers['id'])} had sizes at more "
            f"than one {clock}, and differences among animals need at least {_FEWEST_ANIMALS}.\n"
            "Name the column that identifies animals with --column id=NAME, or use "
            "--model size-at-age."
        )
    if frame["size"].nunique() < 2:
        raise table.error(
            f"every size in {quoted(table.headers['size'])} is {frame['size'].iloc[0]:g}.\n"
            "If that is the wrong column, name the right one with --column size=NAME."
        )
    if not once.any():
        return table
    return table.noting(
        f"Kept {counted(frame['id'][once].nunique(), 'animal')} seen at only one {clock} "
        f"({table.where(frame.index[once])}): one size informs the population, and the "
        "animal's own curve leans on the others."
    )


def _of_shrinking(table: Table, clock: str) -> Table:
    frame = table.frame
    steps = frame.groupby("id", observed=True)[[clock, "size"]].diff()
    shrank = (steps["size"] < 0) & (steps[clock] > 0)
    if not shrank.any():
        return table
    worst_first = steps["size"][shrank].sort_values(kind="stable")
    return table.noting(
        f"Kept {counted(len(worst_first), 'size')} smaller than the animal's one before, by up to "
        f"{-worst_first.iloc[0]:.3g} ({table.where(worst_first.index)}, largest loss first). "
        "Losses count as measurement error; leaving them out would overstate growth."
    )
