"""Histograms from a table of lengths."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data.lengths_classes import positive_number, tidy
from bayesgrowth.data.lengths_time import in_years, time_label, time_of
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError

_MOST_CLASSES = 2000


@dataclass(frozen=True, eq=False)
class Sample:
    """Counts in adjoining classes. The outer edges are infinite where a class is open."""

    edges: np.ndarray
    counts: np.ndarray
    time: float = math.nan
    """As in the table."""
    years: float = math.nan
    """The same in years, so that for dates the fraction is the time of year."""

    @cached_property
    def usual_width(self) -> float:
        widths = np.diff(self.edges)
        return float(np.median(widths[np.isfinite(widths)])) if np.isfinite(widths).any() else 1.0

    @cached_property
    def middles(self) -> np.ndarray:
        """Class midpoints. An open class is given the usual width."""
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        if np.isinf(self.edges[0]):
            middles[0] = self.edges[1] - self.usual_width / 2
        if np.isinf(self.edges[-1]):
            middles[-1] = self.edges[-2] + self.usual_width / 2
        return middles

    @cached_property
    def heights(self) -> np.ndarray:
        """Counts for each usual width, so that a wide class makes no peak; 0 in an open class."""
        return self.counts * np.round(self.usual_width / np.diff(self.edges), 9)

    def closed(self) -> "Sample":
        """Without the open classes."""
        finite = np.isfinite(self.edges)
        return replace(self, edges=self.edges[finite], counts=self.counts[finite[:-1] & finite[1:]])


def binned(
    table: Table, width: float | None = None, classes: str | None = None, *, fine: bool = False
) -> Table:
    """Single animals counted in classes, lower <= size < upper. A table of classes is unchanged.

    Without `width` there are at most about 60 classes, each a whole number of the steps in which
    lengths were recorded. `classes` is "lower" or "upper" if they were rounded down or up.
    `fine` keeps classes narrow even for few animals: a likelihood needs no smooth histogram.
    """
    frame = table.frame
    if "size" not in frame:
        return table
    sizes = frame["size"].to_numpy()
    step = _recording_step(sizes)
    width = _round_width(table, step, fine) if width is None else positive_number("width", width)
    if np.ptp(sizes) / width > _MOST_CLASSES:
        raise InputError(
            f"{table.source}: a width of {width:g} makes over {_MOST_CLASSES} classes of lengths "
            f"from {sizes.min():g} to {sizes.max():g}. Check those lengths, or give a larger width."
        )
    index = np.floor(sizes / width + 1e-9)
    notes = [f"The lengths were counted in classes of width {width:g}."]
    # A length rounded to the nearest step may be half a step below what was written.
    fits = step and math.isclose(width / step, round(width / step))
    shift = step * {"lower": 0, "upper": 1}.get(classes or "", 0.5) if fits else 0.0
    if shift:
        way = "up to the next" if classes == "upper" else "to the nearest"
        notes.append(
            f"They were taken to be rounded {way} {step:g}, so class limits lie "
            f"{shift:g} below the multiples of {width:g}."
        )
    elif not fits and width < 5 * step:
        notes.append(
            f"That is no multiple of the lengths' step, {step:g}, and may make false modes."
        )
    lower, upper = tidy(index * width - shift), tidy((index + 1) * width - shift)
    frame = frame.drop(columns="size").assign(lower=lower, upper=upper, count=1.0)
    return with_merged(table, frame).noting(" ".join(notes))


def with_merged(table: Table, frame: pd.DataFrame) -> Table:
    """The table with that frame, `merged`. Rows that were added to others still count as used."""
    result = merged(frame)
    lost = frame.index.nunique() - result.index.nunique()
    return replace(table, frame=result, rows_merged=table.rows_merged + lost)


def merged(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each class of each sample, indexed by the first line that it came from."""
    sums = [name for name in ("count", "raised") if name in frame]
    keys = [name for name in frame if name not in sums]
    groups = frame.assign(_line=frame.index).groupby(keys, observed=True, dropna=False, sort=False)
    result = groups.agg(dict.fromkeys(sums, "sum") | {"_line": "first"}).reset_index()
    result = result.set_index("_line").rename_axis(frame.index.name)
    first = [name for name in ("time", "lower", "upper", "count") if name in frame]
    result = result.sort_values(first[:-1], kind="stable")
    return result[first + [name for name in frame if name not in first]]


def _recording_step(sizes: np.ndarray) -> float:
    """The largest round number of which every size is a multiple, or 0."""
    for step in (10, 5, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01, 0.005, 0.001):
        if np.allclose(sizes / step, np.round(sizes / step), rtol=0, atol=1e-6):
            return step
    return 0.0


def _round_width(table: Table, step: float, fine: bool) -> float:
    frame = table.frame
    each = frame.groupby("time").size().median() if "time" in frame else len(frame)
    classes = 60 if fine else np.clip(1.5 * math.sqrt(each), 15, 60)
    spread = np.ptp(np.quantile(frame["size"], [0.001, 0.999])) or frame["size"].max()
    decade = 10.0 ** math.floor(math.log10(spread / classes))
    width = next(decade * k for k in (1, 2, 5, 10) if decade * k >= spread / classes)
    return float(tidy(math.ceil(width / step - 1e-9) * step)) if step else width


def samples(table: Table) -> list[Sample]:
    """A histogram for each time, in order. Classes that a sample skips are filled in as empty."""
    frame = binned(table).frame
    if "time" not in frame:
        return [_histogram(frame, table.source)]
    return [
        replace(_histogram(rows, table.source), time=time, years=float(in_years(table, time)))
        for time, rows in frame.groupby("time")
    ]


def pooled(table: Table) -> Sample:
    """All samples added into one histogram."""
    return _histogram(binned(table).frame, table.source)


def _histogram(rows: pd.DataFrame, source: str) -> Sample:
    limits = rows[["lower", "upper"]].to_numpy()
    edges = np.unique(limits)
    start, stop = np.searchsorted(edges, limits.T)
    if (stop - start > 1).any():
        lower, upper = limits[np.argmax(stop - start > 1)]
        raise InputError(
            f"{source}: the class {lower:g} to {upper:g} overlaps others, so the samples can't be "
            "added together. Use one sample, or put all in the same classes."
        )
    counts = np.bincount(start, rows["count"], len(edges) - 1)
    width = np.median(np.diff(limits))
    skipped = np.setdiff1d(np.arange(len(counts)), start)
    for gap in skipped[::-1] if np.isfinite(width) else ():
        parts = int(np.clip(round((edges[gap + 1] - edges[gap]) / width), 1, _MOST_CLASSES))
        inner = tidy(np.linspace(edges[gap], edges[gap + 1], parts + 1)[1:-1])
        edges, counts = np.insert(edges, gap + 1, inner), np.insert(counts, gap, [0] * (parts - 1))
    return Sample(edges, counts)


def on_date(table: Table, date: Any) -> Table:
    """The one sample taken at `date`: an ISO date, or a number where times are numbers."""
    if "time" not in table.frame:
        raise InputError(f"{table.source} has no dates to choose from. Leave out date.")
    times = table.frame["time"]
    chosen = np.isclose(times, time_of(table, date), rtol=0, atol=1e-6)
    if not chosen.any():
        known = ", ".join(time_label(table, time) for time in np.unique(times))
        raise InputError(f"{table.source} has no sample at {date}. Choose from: {known}.")
    return replace(table, frame=table.frame[chosen]).noting(f"Only the sample of {date} was used.")
