"""Features of the data, beside the same features of data simulated from each draw."""

from dataclasses import dataclass, replace

import numpy as np

from bayesgrowth.formulations.predictive import chunks, mean_and_sd_by_position, position_classes
from bayesgrowth.formulations.rates_and_noise.cohort import Cohort
from bayesgrowth.formulations.rates_and_noise.rows import Rows
from bayesgrowth.formulations.records import Statistic

_MOST_LAG = 5
_LEAST_PAIRS = 10


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    """Of an animal's increments, at each lag. `replicated` is (sample, lag)."""

    lag: np.ndarray
    observed: np.ndarray | None
    replicated: np.ndarray
    pairs: np.ndarray
    """How many pairs of increments each correlation rests on."""


def statistics(rows: Rows, cohort: Cohort, rng: np.random.Generator) -> list[Statistic]:
    if rows.binned:
        return _of_classes(rows, cohort, rng)
    samples, time = len(cohort.start), rows.time + rows.origin
    paths = _paths(cohort, rows.time[rows.grid], rng)
    sizes, nobody = paths[rows.visit, rows.animal].T, np.full(len(time), "")
    found = mean_and_sd_by_position(time, nobody, rows.size, lambda part: sizes[:, part], samples)
    if rows.tracked:
        later = np.flatnonzero(rows.visit > 0)
        before = rows.grid[rows.visit[later] - 1, rows.animal[later]]
        of_steps = mean_and_sd_by_position(
            time[later],
            nobody[later],
            rows.size[later] - rows.size[before],
            lambda part: sizes[:, later[part]] - sizes[:, before[part]],
            samples,
        )
        found += [replace(item, name=f"{item.name} of increments") for item in of_steps]
    return found


def autocorrelation(
    rows: Rows, cohort: Cohort, rng: np.random.Generator, c: float | None = None
) -> Autocorrelation:
    """Of growth relative to x + c, by default with the cohort's own c.

    In units of size even noise would seem to last, since an animal that got ahead grows faster.
    Without tracking, this is what 50 animals followed through the same dates would show.
    """
    c = float(np.median(cohort.c.mean)) if c is None else c
    if rows.tracked:
        time, seen = rows.time[rows.grid], rows.seen
    else:
        time = np.unique(rows.time)
        time = time if 4 <= len(time) <= 20 else np.linspace(time[0], time[-1], 8)
        time = np.tile(time[:, None], 50)
        seen = np.ones(time.shape)
    stepped = seen[1:] > 0
    lags = [k for k in range(1, _MOST_LAG + 1) if stepped[k:].sum() >= _LEAST_PAIRS]
    observed = None
    if rows.tracked:
        observed = _correlations(time, stepped, rows.size[rows.grid][..., None] + c, lags)[0]
    replicated = _correlations(time, stepped, _paths(cohort, time, rng) + c, lags)
    pairs = np.array([stepped[lag:].sum() for lag in lags])
    return Autocorrelation(np.array(lags), observed, replicated, pairs)


def _paths(cohort: Cohort, time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    parts = chunks(np.arange(time.shape[1]), 10 * len(time) * len(cohort.start))
    return np.concatenate([cohort.paths(time[:, part], rng) for part in parts], axis=1)


def _correlations(
    time: np.ndarray, stepped: np.ndarray, reach: np.ndarray, lags: list[int]
) -> np.ndarray:
    """The relative growth of `reach`, standardised within each period, against its own past."""
    speed = np.diff(reach, axis=0)[stepped] / np.diff(time, axis=0)[stepped][:, None]
    before = np.abs(reach[:-1][stepped])
    period = position_classes(time[1:][stepped])
    for members in (period == label for label in np.unique(period)):
        # An animal at or past the mean asymptote has no growth left to be relative to.
        relative = speed[members] / np.maximum(before[members], before[members].mean(axis=0) / 10)
        centred = relative - relative.mean(axis=0)
        speed[members] = centred / np.maximum(centred.std(axis=0), 1e-300)
    scores = np.zeros((*stepped.shape, reach.shape[-1]))
    scores[stepped] = speed
    result = np.empty((reach.shape[-1], len(lags)))
    for index, lag in enumerate(lags):
        late, early = scores[lag:][stepped[lag:]], scores[:-lag][stepped[lag:]]
        norms = np.sqrt((late**2).sum(axis=0) * (early**2).sum(axis=0))
        result[:, index] = (late * early).sum(axis=0) / np.maximum(norms, 1e-300)
    return result


def _of_classes(rows: Rows, cohort: Cohort, rng: np.random.Generator) -> list[Statistic]:
    """Simulated animals are counted in the same classes, continued beyond the last ones filled."""
    found = []
    for time in np.unique(rows.time):
        now = rows.time == time
        edges = np.unique([rows.lower[now], rows.upper[now]])
        beyond = rows.width * np.arange(1, 16)
        edges = np.unique([*(edges[0] - beyond), *edges, *(edges[-1] + beyond)])
        edges[[0, -1]] = -np.inf, np.inf
        below = cohort.at(time).cdf(edges[1:-1, None, None]).T.clip(0, 1)
        shares = np.diff(below, axis=1, prepend=0, append=1).clip(0)
        total = max(round(rows.count[now].sum()), 1)
        counts = rng.multinomial(total, shares / shares.sum(axis=1, keepdims=True))
        mean, sd = _moments(rows.size[now], rows.count[now])
        means, sds = _moments(rows.middles(edges[:-1], edges[1:]), counts)
        at, spread = time + rows.origin, float(sd)
        found.append(Statistic("mean", at, float(mean), means, "", 0.25 * spread))
        if total >= 5:
            found.append(Statistic("SD", at, spread, sds, "", 0.2 * spread))
    return found


def _moments(middles: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total = counts.sum(axis=-1)
    mean = counts @ middles / total
    squares = (counts * (middles - mean[..., None]) ** 2).sum(axis=-1)
    return mean, np.sqrt(squares / np.maximum(total - 1, 1))
