"""From the ways people write length classes to their limits."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.errors import InputError

MEANINGS = {"midpoint": "midpoints", "lower": "lower limits", "upper": "upper limits"}
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?|\.\d+|-?inf)\s*(?:[cmµ]m|in)?"
_FORMS = {
    "lone": re.compile(_NUMBER),
    "range": re.compile(rf"{_NUMBER}\s*(?:[-–—]|to)\s*<?\s*{_NUMBER}"),
    "interval": re.compile(r"[\[(]\s*([\d.e+]+|-inf)\s*[,;]\s*([\d.e+]+|inf)\s*[\])]"),
    "below": re.compile(rf"(?:<=?|≤|under|below)\s*{_NUMBER}"),
    "above": re.compile(rf"(?:>=?|≥|over|above)\s*{_NUMBER}"),
    "plus": re.compile(rf"{_NUMBER}\s*\+"),
}


def positive_number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be a number above zero, not {value!r}.")
    return number


def tidy(limits: Any) -> Any:
    """Rounded, so that a limit reached from either side is the same number."""
    return np.round(limits, 8)


def parse_class(label: object) -> tuple[float, float] | None:
    """The limits as written, both the same for a lone number; None if it is not a class."""
    text = str(label).strip().lower()
    for form, pattern in _FORMS.items():
        if not (match := pattern.fullmatch(text)):
            continue
        try:
            values = [float(part.replace(",", ".")) for part in match.groups()]
        except ValueError:
            return None
        lower = -math.inf if form == "below" else values[0]
        upper = math.inf if form in ("above", "plus") else values[-1]
        return (lower, upper) if form == "lone" or lower < upper else None
    return None


def class_limits(
    written: pd.DataFrame, sample: np.ndarray, meaning: str | None, width: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """True limits for rows of `lower`, `upper` (as from `parse_class`) and `count`, with notes.

    `sample` labels the rows of one sample, and `meaning` says what a lone number is.
    """
    lower, upper = (written[name].to_numpy(dtype=float, copy=True) for name in ("lower", "upper"))
    lone, notes = lower == upper, []
    ends = {"upper": lone & (upper == np.inf), "lower": lone & (lower == -np.inf)}
    for implied, rows in ends.items():
        if rows.any() and (meaning := meaning or implied) != implied:
            raise InputError(
                f"A class written as {upper[rows][0]:g} means that the numbers are "
                f'{MEANINGS[implied]}. Leave out classes, or write the open class like "50+".'
            )
    ranged = ~lone & np.isfinite(upper - np.where(lone, 0, lower))
    if ranged.any() and (gap := _written_gap(lower[ranged], upper[ranged])):
        below = {"lower": 0, "upper": gap}.get(meaning or "", gap / 2)
        example = f"{lower[ranged][0]:g}-{upper[ranged][0]:g}"
        lower[ranged], upper[ranged] = lower[ranged] - below, upper[ranged] + gap - below
        notes.append(
            f"The classes are written with gaps of {gap:g}, which were closed: {example} is "
            f"{lower[ranged][0]:g} to {upper[ranged][0]:g}."
            + ("" if meaning else " If lengths were rounded down, set classes=lower.")
        )
    if (numbers := lone & np.isfinite(lower)).any():
        notes.append(
            f"The lengths were read as class {MEANINGS[meaning or 'midpoint']}."
            + ("" if meaning else " If they are limits, set classes=lower or classes=upper.")
        )
        values, listed = lower.copy(), (written["count"] == 0).to_numpy()
        for rows in _sharing_classes(values, sample, numbers):
            unique, place = np.unique(values[rows], return_inverse=True)
            limits, note = _around(unique, meaning or "midpoint", width, listed[rows].any())
            lower[rows], upper[rows] = limits[:, place]
            notes += note
    closed = np.isfinite(lower) & np.isfinite(upper)
    for label in np.unique(sample[~closed]):
        own = sample == label
        _join_open_classes(lower, upper, own, closed & own if (closed & own).any() else closed)
    if any(rows.any() for rows in ends.values()):
        notes.append("With an infinite limit at one end, both end classes were taken as open.")
    result = written.assign(lower=tidy(lower), upper=tidy(upper))
    return result, list(dict.fromkeys(notes))


def _written_gap(lower: np.ndarray, upper: np.ndarray) -> float:
    """The 1 between 10-14 and 15-19, or the 0.1 between 10-11.9 and 12-13.9; else 0."""
    starts, stops = np.unique(tidy(lower)), np.unique(tidy(upper))
    if np.intersect1d(starts, stops).size:
        return 0.0
    steps = (0.001, 0.01, 0.1, 0.5, 1.0)
    return next((gap for gap in steps if np.intersect1d(starts, tidy(stops + gap)).size), 0.0)


def _sharing_classes(values: np.ndarray, sample: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Masks of the rows that use one set of classes. A sparse sample borrows another's."""
    grids: dict[tuple[float, float], np.ndarray] = {}
    sparse = []
    for label in np.unique(sample[rows]):
        own = rows & (sample == label)
        steps = tidy(np.diff(np.unique(values[own])))
        if len(steps) >= 4 and np.mean(steps == steps.min()) >= 0.75:
            grid = steps.min(), tidy(tidy(values[own].min() % steps.min()) % steps.min())
            grids[grid] = grids.get(grid, own) | own
        else:
            sparse.append(own)
    if len(grids) < 2:
        return [rows]
    apart = []
    for own in sparse:
        if fits := [grid for grid in grids if _multiples(values[own] - grid[1], grid[0])]:
            grids[min(fits)] |= own
        else:
            apart.append(own)
    return [*grids.values(), *apart]


def _multiples(values: np.ndarray, step: float) -> bool:
    return bool(np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4))


def _around(
    values: np.ndarray, meaning: str, width: float | None, empties_listed: bool
) -> tuple[np.ndarray, list[str]]:
    """Lower and upper limits for increasing lone numbers."""
    steps, notes = tidy(np.diff(values)), []
    if width is None and not len(steps):
        raise InputError("One length does not show how wide the classes are. Give width.")
    if width is not None and not _multiples(steps, width):
        raise InputError(
            f"Classes of width {width:g} don't fit lengths that are {steps.min():g} apart. Leave "
            "out width: it says how wide the file's classes are, and does not regroup them."
        )
    if width is None and _multiples(steps, steps.min()):
        wide = steps > steps.min()
        run = any(wide[i] and len(set(steps[i : i + 4])) == 1 for i in range(len(steps) - 3))
        if not (wide.any() and (empties_listed or run)):
            width = steps.min()
            if wide.any():
                notes.append(
                    "Lengths that the file skips were taken as empty classes. If classes widen "
                    'instead, write them like "10-12".'
                )
    if width is not None:
        lower = values - width * {"lower": 0, "midpoint": 0.5, "upper": 1}[meaning]
        return np.array([lower, lower + width]), notes

    if meaning == "lower":
        edges = np.append(values, values[-1] + steps[-1])
    elif meaning == "upper":
        edges = np.append(values[0] - steps[0], values)
    else:
        edges = np.full(len(values) + 1, values[0] - steps[0] / 2)
        for index, middle in enumerate(values):
            edges[index + 1] = 2 * middle - edges[index]
        # Widths that swing up and down mean that no adjoining classes have these midpoints.
        if (tidy(np.diff(edges, 2)) < 0).any():
            edges = np.r_[edges[0], values[:-1] + steps / 2, values[-1] + steps[-1] / 2]
            notes.append("Class limits were put halfway between the midpoints.")
    notes.append(
        "Uneven steps were taken as classes of uneven width. If the file only skips empty classes, "
        "give width."
    )
    return np.array([edges[:-1], edges[1:]]), notes


def _join_open_classes(
    lower: np.ndarray, upper: np.ndarray, own: np.ndarray, closed: np.ndarray
) -> None:
    """Make one sample's open classes begin where its closed ones end, in place."""
    if not closed.any():
        return
    width = np.median(upper[closed] - lower[closed])
    # The lower end is the upper end in a mirror.
    above, below = np.flatnonzero(own & (upper == np.inf)), np.flatnonzero(own & (lower == -np.inf))
    for near, far, sign, rows in ((lower, upper, 1, above), (upper, lower, -1, below)):
        if not len(rows):
            continue
        last = (sign * far[closed]).max()
        gap = tidy(sign * near[rows] - last)
        if np.isinf(gap).any():
            near[closed & (sign * near == (sign * near[closed]).min())] = -sign * np.inf
        near[rows[np.isinf(gap) | ((gap >= -width) & (gap <= width / 2))]] = sign * last
