"""Pieces of predictions and predictive checks that several formulations use."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bayesgrowth.charts import Band, Layer, Line
from bayesgrowth.formulations.records import Draws, Statistic

INTERVAL = 0.95
_VALUES_AT_ONCE = 1_000_000
_MOST_STRATA = 20


def thin(draws: Draws, count: int) -> Draws:
    """At most `count` draws, evenly spaced."""
    total = draws.sizes["sample"]
    return draws.isel(sample=np.linspace(0, total - 1, min(count, total)).astype(int))


def chunks(indices: np.ndarray, samples: int) -> Iterator[np.ndarray]:
    """The indices in pieces small enough to hold one value for each sample."""
    step = max(1, _VALUES_AT_ONCE // samples)
    for first in range(0, len(indices), step):
        yield indices[first : first + step]


def interval(values: np.ndarray, prob: float = INTERVAL) -> np.ndarray:
    """The lower limit, median and upper limit along the first axis. Infinities are allowed."""
    method = "inverted_cdf" if np.isinf(values).any() else "linear"
    levels = [(1 - prob) / 2, 0.5, (1 + prob) / 2]
    return np.quantile(values, levels, axis=0, method=method)  # type: ignore[call-overload]


def usual_ages(seen: np.ndarray) -> np.ndarray:
    """Where to predict by default: the ages seen, or round ones if those are many."""
    ages = np.unique(seen)
    if len(ages) <= 25:
        return ages
    step = 10 ** np.floor(np.log10(np.ptp(ages) / 2))
    step *= next(factor for factor in (0.5, 1, 2) if np.ptp(ages) / (step * factor) <= 15)
    return np.arange(np.ceil(ages[0] / step), np.floor(ages[-1] / step) + 1) * step


def ribbon(x: np.ndarray, curves: np.ndarray, series: str | None = None) -> list[Layer]:
    """The median of curves given as (sample, x), in its 95% band."""
    lower, median, upper = interval(curves)
    return [Band(x, lower, upper, series=series), Line(x, median, series=series)]


def mean_and_sd_by_position(
    position: np.ndarray,
    group: np.ndarray,
    observed: np.ndarray,
    replicate: Callable[[np.ndarray], np.ndarray],
    samples: int,
) -> list[Statistic]:
    """The mean and SD of each group at each age or time; in classes, where those are many.

    `replicate(rows)` simulates those rows for every draw, as (sample, row).
    """
    statistics = []
    for label, members in pd.Series(group).groupby(group, sort=True).indices.items():
        strata = position_classes(position[members])
        for rows in (members[strata == stratum] for stratum in np.unique(strata)):
            sizes, total, squares = observed[rows], np.zeros(samples), np.zeros(samples)
            for part in chunks(rows, samples):
                deviations = replicate(part) - sizes.mean()
                total += deviations.sum(axis=1)
                squares += (deviations**2).sum(axis=1)
            count, at = len(rows), float(position[rows].mean())
            sd = float(sizes.std(ddof=1)) if count > 1 else 0.0
            means = sizes.mean() + total / count
            statistics.append(Statistic("mean", at, sizes.mean(), means, str(label), 0.25 * sd))
            if count >= 5:
                sds = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
                statistics.append(Statistic("SD", at, sd, sds, str(label), 0.2 * sd))
    return statistics


def position_classes(position: np.ndarray) -> np.ndarray:
    """A class for each distinct age or time; for each of a few quantiles, where those are many."""
    distinct, index = np.unique(position, return_inverse=True)
    if len(distinct) <= _MOST_STRATA:
        return index
    classes = int(np.clip(len(position) // 15, 4, 12))
    return np.searchsorted(np.quantile(position, np.arange(1, classes) / classes), position)
