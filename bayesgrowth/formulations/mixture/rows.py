"""The table of a mixture: one sample's lengths, any ages, and the number of components."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesgrowth.data.lengths_samples import Sample, binned, on_date, pooled, with_merged
from bayesgrowth.data.table import Table
from bayesgrowth.data.wording import counted
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.formulations.mixture import search
from bayesgrowth.formulations.mixture.reading import coarser

if TYPE_CHECKING:
    from bayesgrowth.formulations.mixture import Mixture

MOST_COMPONENTS = 30
_MOST_TRIED = 7


def histogram(table: Table) -> Sample:
    """All the lengths, aged or not."""
    frame = table.frame.drop(columns=["age", "time", "components"], errors="ignore")
    return pooled(binned(replace(table, frame=frame), fine=True))


def prepare_rows(settings: Mixture, data: Data) -> Table:
    """The number of components is a column, so that a saved fit keeps its own."""
    table = settings._read(data, extra=["age"])
    if settings.date is not None:
        table = on_date(table, settings.date)
    sample = histogram(table)
    if np.count_nonzero(sample.counts) < 3:
        raise table.error("a mixture needs animals of at least three lengths or classes.")
    if "age" in table.frame and table.frame["age"].isna().all():
        table = replace(table, frame=table.frame.drop(columns="age"))
    if "age" in table.frame:
        table, number = _with_ages(settings, table)
    elif len(numbers := numbers_to_try(settings, table)) == 1:
        number = numbers[0]
    else:
        rows = search.comparison(settings, sample, numbers).set_index("components")["BIC"]
        number = int(rows.idxmin())
        scores = ", ".join(f"{count}: {bic:.1f}" for count, bic in rows.items())
        table = table.noting(
            f"BIC chose {counted(number, 'component')}. Its excess over the best, for each "
            f"number: {scores}."
        )
    if settings.curve and number < 3:
        raise table.error("a curve needs at least three components. Leave out curve.")
    return replace(table, frame=table.frame.assign(components=number))


def numbers_to_try(settings: Mixture, table: Table) -> range:
    counts = coarser(histogram(table), search.MOST_CLASSES).counts
    asked, fewest = settings.components, 3 if settings.curve else 1
    if asked is None:
        # Each component takes up to three of the histogram's degrees of freedom.
        most = min(_MOST_TRIED, int(np.count_nonzero(counts)) // 3)
        return range(fewest, max(most, fewest) + 1)
    low, high = (asked, asked) if isinstance(asked, int) else asked
    if high > np.count_nonzero(counts):
        raise table.error(
            f"the animals fill {np.count_nonzero(counts)} classes, too few for {high} components. "
            "Ask for fewer."
        )
    return range(min(max(low, fewest), high), high + 1)


def _with_ages(settings: Mixture, table: Table) -> tuple[Table, int]:
    frame = table.frame
    remedy = "To fit the lengths alone, give --column age= with no name."
    if isinstance(settings.components, tuple):
        raise table.error(f"with ages, components must be one number, not a range. {remedy}")
    if (frame["age"] % 1 > 0).any():
        frame = frame.assign(age=np.floor(frame["age"]))
        table = replace(table, frame=frame) if "size" in frame else with_merged(table, frame)
        table, frame = table.noting("Ages were rounded down to whole numbers."), table.frame
    first = frame["age"].min() if settings.first_age is None else settings.first_age
    if (younger := frame["age"] < first).any():
        raise table.error(
            f"the animals on {table.where(frame.index[younger])} are younger than first_age. "
            "Lower it, or leave it out."
        )
    span = int(frame["age"].max() - first) + 1
    number = settings.components or span
    if number > MOST_COMPONENTS:
        raise table.error(
            f"the ages span {span} classes, and at most {MOST_COMPONENTS} can be components. Give "
            f"ages in years, or a number of components, whose last takes all older ages. {remedy}"
        )
    aged = frame["count"][frame["age"].notna()].sum() if "count" in frame else frame["age"].count()
    older = " and older" if number < span else ""
    note = (
        f'The ages of {aged:g} animals, in column "{table.headers["age"]}", were used: the '
        f"components are ages {first:g} to {first + number - 1:g}{older}. {remedy}"
    )
    return table.noting(note), number
