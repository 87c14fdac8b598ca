"""The table of a fit: length samples, then any aged animals, then any recaptures. All in years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.data import extract, read, roles, units
from bayesgrowth.data.lengths_samples import binned, samples
from bayesgrowth.data.table import Table
from bayesgrowth.data.wording import counted
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.length_frequency.joined import KINDS
from bayesgrowth.formulations.tagging import roles as tag
from bayesgrowth.formulations.tagging.sheet import Sheet, read_clock

if TYPE_CHECKING:
    from bayesgrowth.formulations.length_frequency import LengthFrequency

_MOST_YEARS = 60
_TAG_ROLES = (
    tag.RELEASE_SIZE,
    tag.RECAPTURE_SIZE,
    tag.RELEASE_TIME,
    tag.RECAPTURE_TIME,
    tag.LIBERTY,
)


def prepare_rows(settings: LengthFrequency, data: Any) -> Table:
    sources = {"ages": settings.ages, "tags": settings.tags}
    sources |= data if isinstance(data, Mapping) else {"lengths": data}
    for kind in sources.keys() - KINDS:
        raise unknown_choice("kind of data", kind, KINDS)
    if "lengths" not in sources:
        raise InputError('Give the length samples too: {"lengths": samples, "ages": aged}.')
    table = prepare_lengths(settings, sources["lengths"])
    parts = {"lengths": table}
    for kind, reader in (("ages", _aged), ("tags", _tagged)):
        if sources[kind] is not None:
            parts[kind] = _in_size_unit(
                reader(settings, sources[kind], _columns(settings, kind)), table
            )
    if len(parts) == 1:
        return table
    frame = pd.concat([part.frame.assign(kind=kind) for kind, part in parts.items()])
    frame.index = pd.Index(
        [f"{line} of the {kind}" for kind, part in parts.items() for line in part.frame.index],
        name="line",
    )
    others = list(parts.values())[1:]
    return replace(
        table.noting(*(f"{part.source}: {note}" for part in others for note in part.notes)),
        frame=frame.assign(kind=pd.Categorical(frame["kind"], list(parts), ordered=True)),
        rows_read=sum(part.rows_read for part in parts.values()),
        simulated=any(part.simulated for part in parts.values()),
    )


def _columns(settings: LengthFrequency, kind: str) -> dict[str, str]:
    """The user's headers for one kind of data: "ages.size" is the size of the aged animals."""
    for name in settings.columns:
        if "." in name and name.partition(".")[0] not in KINDS[1:]:
            raise unknown_choice("kind of data", name.partition(".")[0], KINDS[1:])
    split = ((*name.rpartition(".")[::2], header) for name, header in settings.columns.items())
    return {role: header for of, role, header in split if (of or "lengths") == kind}


def prepare_lengths(settings: LengthFrequency, data: Any) -> Table:
    own = replace(settings, columns=_columns(settings, "lengths"))
    table = own._read(data, time_origin=settings.time_origin)
    if "time" not in table.frame:
        raise table.error(
            "found no column of dates, which this model needs. Name it with --column time=NAME, or "
            "for a single sample use --model mixture."
        )
    table = _in_years(table, "time")
    # Single animals stay in the table as they were read, and are counted when the model is made.
    classes = binned(table, fine=True)
    table, found = replace(table, notes=classes.notes), samples(classes)
    span = found[-1].years - found[0].years
    if settings.single_cohort and len(found) < 3:
        raise table.error("a single cohort needs samples from three dates or more.")
    if span > _MOST_YEARS:
        raise table.error(
            f"the samples span {span:.0f} years, and at most {_MOST_YEARS} can be fitted. If times "
            "are not in years, say so with --set time_unit=days."
        )
    if len({size for one in found for size in one.closed().middles[one.closed().counts > 0]}) < 5:
        raise table.error("the animals fall in fewer than five classes. Use narrower classes.")
    return table


def _in_years(table: Table, *names: str) -> Table:
    if table.time_unit is None:
        table = table.noting("Times were taken to be in years. If they are not, set time_unit.")
    elif table.time_unit != "years":
        table = table.noting(f"Times were converted from {table.time_unit} to years.")
    year = units.per_year(table.time_unit or "years")
    frame = table.frame.assign(**{name: table.frame[name] / year for name in names})
    return replace(table, frame=frame, time_unit="years")


def _aged(settings: LengthFrequency, data: Any, columns: dict[str, str]) -> Table:
    table = _in_years(extract(data, [roles.AGE, roles.SIZE], columns=columns), "age")
    return table.noting(f"Joined {counted(len(table.frame), 'aged animal')} to the fit.")


def _tagged(settings: LengthFrequency, data: Any, columns: dict[str, str]) -> Table:
    names = [role.name for role in _TAG_ROLES]
    for name in columns.keys() - names:
        raise unknown_choice("column role of the tags", name, names)
    sheet = Sheet(data if isinstance(data, pd.DataFrame) else read(data), columns)
    sizes = sheet.take(*_TAG_ROLES[:2])
    clock = read_clock(sheet, None, settings.time_origin, seasonal=settings.curve == "seasonal")
    frame = sizes.frame.rename(columns={"recapture_size": "size"}).assign(
        liberty=clock.liberty / units.per_year(clock.unit),
        time_of_year=0.0 if clock.season is None else clock.season,
    )
    gaps = frame.isna().any(axis=1).to_numpy()
    sheet.leave_out(gaps, "without both sizes and a time at liberty")
    if gaps.all():
        raise sheet.table.error("no row has both sizes and a time at liberty.")
    sheet.note(f"Joined {counted(int((~gaps).sum()), 'recapture')} to the fit.")
    return replace(sheet.table, frame=frame[~gaps], size_unit=sizes.size_unit)


def _in_size_unit(part: Table, lengths: Table) -> Table:
    ours, theirs = lengths.size_unit, part.size_unit
    if ours and theirs and ours != theirs:
        if (factor := units.conversion(theirs, ours)) is None:
            raise part.error(f"sizes are in {theirs}, but the length samples are in {ours}.")
        sizes = {n: part.frame[n] * factor for n in ("size", "release_size") if n in part.frame}
        part = replace(part, frame=part.frame.assign(**sizes))
        return part.noting(f"Sizes were converted from {theirs} to {ours}.")
    counted_lengths = binned(lengths).frame
    limits = counted_lengths.loc[counted_lengths["count"] > 0, ["lower", "upper"]].to_numpy()
    largest, own = limits[np.isfinite(limits)].max(), part.frame["size"].max()
    if not largest / 5 < own < 5 * largest:
        raise part.error(
            f"sizes reach {own:g}, but in the length samples {largest:g}. Give both in one unit, "
            'or state the units in the headers, as in "length (mm)".'
        )
    return part
