"""Size paths: the sizes of known animals through time, or one path of mean sizes at age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike

import pandas as pd

from bayesgrowth.data.columns import find_columns
from bayesgrowth.data.extraction import extract
from bayesgrowth.data.reading import read
from bayesgrowth.data.roles import AGE, ID, SIZE, TIME
from bayesgrowth.data.table import Role, Table
from bayesgrowth.data.wording import counted, quoted
from bayesgrowth.errors import Finding, InputError

_WHAT_MEANS_ASSUME = (
    "This takes the ages to be one cohort followed through time. The result describes the "
    "population's mean, not an animal: intervals leave out the differences among animals, and a "
    "model without measurement error counts the means' sampling error as noise."
)


@dataclass(frozen=True, eq=False)
class SizePaths:
    """`points` has `path` (numbered from 0), `time`, `size` and any labels, in order of path and
    time. Every path has two points or more. `table` has the rows that they came from: `count`
    of them for each point, the first at the position `row`.
    """

    table: Table
    points: pd.DataFrame
    warnings: tuple[Finding, ...] = ()
    clock: str = "time"
    """The role that the times came from: "age" or "time"."""

    def steps(self) -> pd.DataFrame:
        """Each point but a path's first, with the `time_before` and `size_before` it."""
        before = self.points.groupby("path")[["time", "size"]].shift()
        steps = self.points.assign(time_before=before["time"], size_before=before["size"])
        return steps[before["time"].notna()]


def extract_paths(
    data: pd.DataFrame | str | PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    groups: Sequence[Role] = (),
    time_unit: str | None = None,
    size_unit: str | None = None,
    time_origin: str | None = None,
) -> SizePaths:
    """Find the paths. Their clock is the age if there is one, unless `columns` names a time.

    If no animal is known to have been measured twice, the table is reduced to one path of means
    (one for each combination of the label roles in `groups`), with a warning.
    """
    if isinstance(data, str | PathLike):
        data = read(data)
    chosen = dict(columns or {})
    clock = choose_clock(data, chosen)
    chosen.pop("time" if clock is AGE else "age", None)
    table = extract(
        data,
        [clock, SIZE, replace(ID, required=False), *groups],
        columns=chosen,
        time_unit=time_unit,
        size_unit=size_unit,
        time_origin=time_origin,
    )
    paths = paths_in(table, [role.name for role in groups if role.name in table.frame])
    names = paths.points.drop_duplicates("path").get("id")
    if names is not None and names.duplicated().any():
        note = (
            f"Names such as {quoted(names[names.duplicated()].iloc[0])} in column "
            f"{quoted(table.headers['id'])} occur in more than one group, and were taken to be "
            "different animals. Growth between an animal's groups, if it moved, is not used."
        )
        return replace(paths, table=paths.table.noting(note))
    return paths


def paths_in(table: Table, labels: Sequence[str] = ()) -> SizePaths:
    """The paths of a checked table, whose clock is its `age` or its `time`."""
    clock = "age" if "age" in table.frame else "time"
    table = with_clock(table, "time")
    tracked = "id" in table.frame and table.frame.duplicated([*labels, "id"]).any()
    paths = _tracked(table, [*labels, "id"]) if tracked else _means(table, list(labels))
    return replace(paths, clock=clock)


def with_clock(table: Table, name: str) -> Table:
    """The table with its ages or times under the role `name`."""
    roles = {"age": name, "time": name}
    headers = {roles.get(role, role): header for role, header in table.headers.items()}
    return replace(table, frame=table.frame.rename(columns=roles), headers=headers)


def choose_clock(data: pd.DataFrame, columns: Mapping[str, str | None]) -> Role:
    if columns.get("age") and columns.get("time"):
        raise InputError("A path has one clock. Name a column for age or for time, not both.")
    if columns.get("age"):
        return AGE
    ruled_out = columns.get("time") or "age" in columns or not isinstance(data, pd.DataFrame)
    return TIME if ruled_out or not find_columns(data, AGE) else AGE


def _tracked(table: Table, keys: list[str]) -> SizePaths:
    frame = table.frame
    repeated = frame.duplicated([*keys, "time"], keep=False)
    if repeated.any():
        raise table.error(
            f"animal {quoted(frame['id'][repeated].iloc[0])} of column "
            f"{quoted(table.headers['id'])} has several sizes at one value of "
            f"{quoted(table.headers['time'])}; repeats are on {table.where(frame.index[repeated])}."
            "\nKeep one size for each animal and time, or give different animals different names."
        )
    alone = ~frame.duplicated(keys, keep=False)
    if alone.any():
        table = replace(table, frame=frame[~alone]).noting(
            f"Left out {counted(int(alone.sum()), 'animal')} measured only once, which shows no "
            f"growth ({table.where(frame.index[alone])})."
        )
    points = table.frame.assign(count=1, row=range(len(table.frame)))
    return SizePaths(table, _numbered(points, keys))


def _means(table: Table, keys: list[str]) -> SizePaths:
    rows = table.frame.assign(row=range(len(table.frame))).groupby([*keys, "time"], observed=True)
    means = rows.agg(size=("size", "mean"), count=("size", "size"), row=("row", "first"))
    points = _numbered(means.reset_index(), keys)
    header = quoted(table.headers["time"])
    if (points.groupby("path").size() < 2).any():
        raise table.error(
            f"column {header} has only one value{' in some group' if keys else ''}, "
            "which shows no growth.\nGive sizes at several times."
        )
    counts = points["count"]
    each = " for each group" if keys else ""
    if counts.max() > 1:
        message = (
            f"No animal is known to have been measured twice, so {len(table.frame):,} sizes were "
            f"reduced to one path of means by {header}{each}, with {counts.min():,} to "
            f"{counts.max():,} sizes in a mean. {_WHAT_MEANS_ASSUME} "
            "If animals were tracked, name their column with --column id=NAME."
        )
        return SizePaths(table, points, (Finding("path_of_means", message),))
    message = (
        f"The sizes were taken as one path{each}. That is right if they are of one animal. "
        f"Otherwise they form a path of means. {_WHAT_MEANS_ASSUME}"
    )
    return SizePaths(table, points, (Finding("one_path", message),))


def _numbered(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    points = frame.sort_values([*keys, "time"]).reset_index(drop=True)
    return points.assign(path=points.groupby(keys, observed=True).ngroup() if keys else 0)
