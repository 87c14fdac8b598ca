"""Finding and checking recaptures, and aged animals beside them or in a second file."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgrowth import datasets
from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data import Table, find_columns, read, units
from bayesgrowth.data.labels import to_labels
from bayesgrowth.data.roles import AGE, ID, SIZE
from bayesgrowth.data.wording import counted, quoted
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.formulations.tagging import roles
from bayesgrowth.formulations.tagging.growth import usual_reference_sizes
from bayesgrowth.formulations.tagging.roles import GROUP, RECAPTURE_SIZE, RELEASE_SIZE
from bayesgrowth.formulations.tagging.sheet import OLDEST_AGE, Sheet, Span, read_clock

if TYPE_CHECKING:
    from bayesgrowth.formulations.tagging import Tagging

_TIME_ROLES = (roles.RELEASE_TIME, roles.RECAPTURE_TIME, roles.LIBERTY)
_ROLE_NAMES = [role.name for role in (RELEASE_SIZE, RECAPTURE_SIZE, *_TIME_ROLES, AGE, SIZE)]
_MADE_FROM = {
    "size": ("recapture_size", "size"),
    "liberty": ("release_time", "recapture_time", "liberty"),
}
_READING = ("missing", "encoding", "decimal", "dayfirst")
_FEWEST_TAGS = 3
_MOST_GROUPS = 100


def prepare_rows(settings: Tagging, data: Data) -> Table:
    """A table with `release_size`, `size` and `liberty`, and `season`, `age`, `group` if needed.

    `size` is the size at recapture, or at `age`. Only aged animals have no `liberty`.
    """
    table = _gather(settings, read(data) if isinstance(data, str | PathLike) else data)
    _check_growth(table)
    limit = settings.min_release_size
    if limit and (under := table.frame["release_size"] < limit).any():
        raise table.error(
            f"min_release_size is {limit:g}, but smaller animals were released on "
            f"{table.where(table.frame.index[under])}. Lower it, or leave those rows out."
        )
    if settings.reference_sizes:
        return table
    small, large = usual_reference_sizes(table.frame["release_size"].dropna().to_numpy())
    return table.noting(
        f"g_alpha and g_beta are a year's growth from sizes {small:g} and {large:g}. For others, "
        "add --set reference_sizes=SMALL,LARGE."
    )


def prepare_design(settings: Tagging, design: pd.DataFrame) -> tuple[Table, dict[str, str]]:
    """The design's table, with placeholders for the sizes to simulate, and their headers."""
    sheet = Sheet(design, settings.columns)
    aged = np.zeros(len(design), bool)
    if sheet.has(AGE):
        aged = sheet.take(AGE).frame["age"].notna().to_numpy()
    filled = {RECAPTURE_SIZE: ~aged} | ({SIZE: aged} if aged.any() else {})
    if settings._method(has_ages=bool(aged.any())) == "individual":
        filled = {RELEASE_SIZE: ~aged} | filled
    headers = {
        role.name: settings.columns.get(role.name) or [*find_columns(design, role), role.name][0]
        for role in filled
    }
    design = design.assign(
        **{headers[role.name]: np.where(rows, 1.0, np.nan) for role, rows in filled.items()}
    )
    table = _gather(replace(settings, ages=None, columns={**settings.columns, **headers}), design)
    if len(table.frame) < len(design):
        raise table.error("a design can't have gaps. Fill or remove those rows.")
    return table, headers


def _gather(settings: Tagging, data: pd.DataFrame) -> Table:
    for name in settings.columns:
        if name not in _ROLE_NAMES:
            raise unknown_choice("column role", name, _ROLE_NAMES)
    columns = {**settings.columns, **({"group": settings.by} if settings.by else {})}
    given = settings.time_unit and units.canonical_time_unit(settings.time_unit)
    seasonal = find_curve(settings.curve).is_seasonal

    tags = Sheet(data, columns)
    sizes = tags.take(RELEASE_SIZE, RECAPTURE_SIZE, size_unit=settings.size_unit)
    clock = read_clock(tags, given, settings.time_origin, seasonal=seasonal)
    frame = sizes.frame.rename(columns={"recapture_size": "size"}).assign(liberty=clock.liberty)
    if seasonal:
        frame["season"] = clock.season
    recaptured = frame.notna().all(axis=1).to_numpy()

    aged = Sheet(_open_ages(settings.ages, data), columns) if settings.ages else tags
    age = _read_ages(aged) if settings.ages or tags.has(AGE) else None
    has_age = np.zeros(len(data), bool) if age is None else ~np.isnan(age.values)
    if aged is tags and (both := has_age & recaptured).any():
        tags.note(
            f"The age on {tags.where(both)} is not used, since it could be that at release or at "
            "recapture. Those animals count as recaptures."
        )
        has_age &= ~recaptured
    if settings.ages and not has_age.any():
        raise aged.table.error(f"column {aged.header(AGE)} holds no age.")

    unit, size_unit = given or ("years" if clock.from_dates else clock.unit), sizes.size_unit
    others = pd.DataFrame(index=aged.table.frame.index)
    if age is not None and has_age.any():
        own = aged.settle_unit(age, given, OLDEST_AGE)
        unit = given or own
        size, size_unit = _sizes_at_age(aged, sizes, in_tags=aged is tags)
        others = others.assign(size=size, age=_in_unit(aged, age.values, own, unit, "Ages"))
        aged.leave_out(has_age & np.isnan(size), "with an age but no size")
        if aged is not tags:
            aged.leave_out(~has_age, f"with no value in column {aged.header(AGE)}")
        if seasonal and settings.birthday is None:
            aged.note(
                "Ages were taken to count from 1 January, which ties them to the seasons. If they "
                "don't, give the birthday as a fraction of the year: --set birthday=0.5."
            )
    frame["liberty"] = _in_unit(tags, clock.liberty, clock.unit, unit, "Times at liberty")
    _note_unusable(tags, frame, ~recaptured & ~(has_age if aged is tags else np.False_))
    is_aged = has_age & others.notna().all(axis=1).to_numpy()

    if aged is tags:
        frame.loc[~recaptured] = np.nan
        for name in others if is_aged.any() else ():
            frame[name] = np.where(is_aged, others[name], frame.get(name, np.nan))
        table = _kept(tags, frame, recaptured | is_aged)
    else:
        table = _joined(_kept(tags, frame, recaptured), _kept(aged, others, is_aged))
    return replace(table, time_unit=unit, size_unit=size_unit)


def _open_ages(name: str, tags: pd.DataFrame) -> pd.DataFrame:
    if not Path(name).expanduser().is_file() and name in datasets.names():
        frame = datasets.load(name)
        frame.attrs["notes"] = (*frame.attrs["notes"], frame.attrs["credit"])
        return frame
    options = {key: tags.attrs[key] for key in _READING if tags.attrs.get(key) is not None}
    try:
        return read(name, **options)
    except InputError as error:
        raise InputError(f"{error}\nThis is the file that the setting ages names.") from error


def _read_ages(sheet: Sheet) -> Span:
    table = sheet.take(AGE)
    return Span(table.frame["age"].to_numpy(), table.time_unit, f"column {sheet.header(AGE)}")


def _sizes_at_age(sheet: Sheet, tags: Table, *, in_tags: bool) -> tuple[np.ndarray, str | None]:
    """Beside the tags, an aged animal's one size may stand in either of their columns."""
    size = np.full(len(sheet.data), np.nan)
    if in_tags:
        size = np.where(tags.frame.count(axis=1) == 1, tags.frame.sum(axis=1), np.nan)
        if not sheet.has(SIZE):
            return size, tags.size_unit
    own = sheet.take(SIZE)
    values = own.frame["size"].to_numpy()
    if own.size_unit and tags.size_unit:
        values = _in_unit(sheet, values, own.size_unit, tags.size_unit, "Sizes at age")
    return np.where(np.isnan(values), size, values), tags.size_unit or own.size_unit


def _in_unit(sheet: Sheet, values: np.ndarray, own: str, unit: str, what: str) -> np.ndarray:
    if own == unit:
        return values
    factor = units.conversion(own, unit)
    if factor is None:
        raise sheet.table.error(
            f"sizes at age are in {own}, but those of the tags are in {unit}. Choose a column "
            "that measures the same thing with --column size=NAME."
        )
    sheet.note(f"{what} were converted from {own} to {unit}.")
    return values * factor


def _note_unusable(sheet: Sheet, frame: pd.DataFrame, unusable: np.ndarray) -> None:
    gaps = frame.isna()
    reasons = {
        "with no recapture": gaps["size"] & gaps["liberty"],
        f"with no value in column {sheet.header(RECAPTURE_SIZE)}": gaps["size"],
        f"with no value in column {sheet.header(RELEASE_SIZE)}": gaps["release_size"],
        "with no time of release or of recapture": gaps.any(axis=1),
    }
    for reason, rows in reasons.items():
        sheet.leave_out(unusable & rows.to_numpy(), reason)
        unusable = unusable & ~rows.to_numpy()


def _kept(sheet: Sheet, frame: pd.DataFrame, kept: np.ndarray) -> Table:
    if "group" in sheet.columns:
        group = sheet.take(GROUP).frame["group"].array
        sheet.leave_out(kept & group.isna(), f"with no value in column {sheet.header(GROUP)}")
        frame, kept = frame.assign(group=group), kept & ~group.isna()
    if "liberty" in frame:
        _note_oddities(sheet, frame, kept & frame["liberty"].notna().to_numpy())
    frame = frame[kept].copy()
    if "group" in frame:
        frame["group"] = frame["group"].cat.remove_unused_categories()
    headers = dict(sheet.table.headers)
    for role, sources in _MADE_FROM.items():
        if found := [headers[source] for source in sources if source in headers]:
            headers[role] = ",".join(found)
    return replace(sheet.table, frame=frame, headers=headers)


def _note_oddities(sheet: Sheet, frame: pd.DataFrame, tagged: np.ndarray) -> None:
    oddities = {
        "measured smaller at recapture than at release": frame["size"] < frame["release_size"],
        "recaptured with no time at liberty": frame["liberty"] == 0,
    }
    for oddity, flags in oddities.items():
        if (rows := tagged & flags.to_numpy()).any():
            sheet.note(
                f"Kept {counted(int(rows.sum()), 'animal')} {oddity} ({sheet.where(rows)}). Such "
                "records show the error of measurement, and leaving them out would bias the fit."
            )
    for header in find_columns(sheet.data, ID)[:1]:
        _note_repeats(sheet, header, frame, tagged)


def _note_repeats(sheet: Sheet, header: str, frame: pd.DataFrame, tagged: np.ndarray) -> None:
    names = Sheet(sheet.data, {"id": header}).take(ID).frame["id"].array
    records = frame.assign(tag=names).reset_index(drop=True)[tagged & ~names.isna()]
    if len(copies := records.index[records.duplicated(keep=False)]):
        raise sheet.table.error(
            f"one recapture is entered more than once on {sheet.where(copies.to_numpy())}: the "
            f"sizes, the times and column {quoted(header)} all agree.\nKeep one row for each."
        )
    if len(again := records.index[records.duplicated("tag", keep=False)]):
        sheet.note(
            f"Column {quoted(header)} repeats on {sheet.where(again.to_numpy())}. Each row counts "
            "as another animal, so intervals are a little narrow. For animals that were "
            "recaptured often, use --model individual."
        )


def _joined(tags: Table, ages: Table) -> Table:
    """Two files as one table, in which each row's name and each note says its file."""
    parts = (tags, ages)
    names = [tags.source, ages.source + " (ages)" * (ages.source == tags.source)]
    frame = pd.concat([part.frame for part in parts])
    frame.index = pd.Index(
        [
            f"{line} of {n}"
            for n, part in zip(names, parts, strict=True)
            for line in part.frame.index
        ],
        name="line",
    )
    notes = [f"{n}: {note}" for n, part in zip(names, parts, strict=True) for note in part.notes]
    if "group" in frame:
        labels = frame["group"].astype(object).rename(tags.headers["group"])
        frame["group"], merges = to_labels(labels, exact=False)
        notes += merges
    sizes = f"{tags.headers['size']},{ages.headers['size']}"
    return replace(
        tags,
        frame=frame,
        source=" and ".join(names),
        headers={**tags.headers, "age": ages.headers["age"], "size": sizes},
        rows_read=tags.rows_read + ages.rows_read,
        notes=tuple(notes),
        simulated=tags.simulated or ages.simulated,
    )


def _check_growth(table: Table) -> None:
    frame = table.frame
    tags = frame[frame["liberty"] > 0]
    if len(tags) < _FEWEST_TAGS:
        raise table.error(
            f"growth needs at least {_FEWEST_TAGS} animals recaptured after some time at liberty, "
            f"and there {'is' if len(tags) == 1 else 'are'} {len(tags)}. "
            + " ".join(note for note in table.notes if "Left out" in note)
            + "\nAdd recaptures, or check the columns with `bayesgrowth inspect`."
        )
    growth = tags["size"] - tags["release_size"]
    columns = "{} to {}".format(
        *(quoted(table.headers[r.name]) for r in (RELEASE_SIZE, RECAPTURE_SIZE))
    )
    if (growth > 0).sum() <= 0.1 * (growth < 0).sum() or growth.nunique() == 1:
        raise table.error(
            f"from column {columns}, {(growth > 0).sum()} animals grew and {(growth < 0).sum()} "
            f"shrank, by {counted(growth.nunique(), 'distinct amount')}, which is not growth. "
            "Check that the two columns are not swapped, and are in one unit."
        )
    if "group" not in frame:
        return
    counts = tags["group"].value_counts(sort=False)
    if len(counts) > _MOST_GROUPS:
        raise table.error(
            f"column {quoted(table.headers['group'])} has {len(counts)} groups, and --by takes at "
            f"most {_MOST_GROUPS}. Check that it is the right column."
        )
    for label in counts.index[counts == 0]:
        raise table.error(
            f"the group {quoted(label)} ({table.where(frame.index[frame['group'] == label])}) has "
            f"no animal recaptured after some time at liberty. Leave it out with "
            f'--missing "{label}", or fit without --by.'
        )
