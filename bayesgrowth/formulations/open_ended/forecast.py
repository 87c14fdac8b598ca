"""The season's weights from the draws, and catches simulated like the real ones."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from bayesgrowth.data.lengths_time import time_label, time_of
from bayesgrowth.errors import GrowthWarning, InputError
from bayesgrowth.formulations.open_ended.observations import Summaries
from bayesgrowth.formulations.predictive import chunks, mean_and_sd_by_position
from bayesgrowth.formulations.records import Draws, Prediction, Statistic
from bayesgrowth.processes.open_ended_law import OpenEndedLaw, approximation_holds

if TYPE_CHECKING:
    from bayesgrowth.formulations.open_ended.problem import OpenEndedProblem

MOST_OUTSIDE = 0.01
"""The share of draws that may lie outside the approximation's range without a warning."""
_QUANTILES = {"10% quantile": 0.1, "median size": 0.5, "90% quantile": 0.9}
_SCORES = np.linspace(-5, 5, 41)
_MOST_SIMULATED = 5000


def share_outside(problem: OpenEndedProblem, draws: Draws, group: int, time: float) -> float:
    return 1 - float(approximation_holds(time, **problem.values(draws, group)).mean())


def predict(
    problem: OpenEndedProblem,
    draws: Draws,
    rng: np.random.Generator,
    time: Sequence[float] | None,
    date: Sequence[str] | None,
    market_size: float | None,
) -> Prediction:
    times = _elapsed(problem, time, date)
    if market_size is not None and not 0 < market_size < np.inf:
        raise InputError(f"market_size must be a weight above zero, not {market_size:g}.")
    groups, draw = range(len(problem.groups)), np.arange(draws.sizes["sample"])
    outside = max(share_outside(problem, draws, group, times.max()) for group in groups)
    if outside > MOST_OUTSIDE:
        warnings.warn(
            f"At time {problem.origin + times.max():g}, {outside:.0%} of the draws are "
            "outside the range of the approximation, so the error of that forecast is unknown.",
            GrowthWarning,
            stacklevel=5,
        )
    places, rows = [(group, at) for group in groups for at in times], []
    for group, at in places:
        law = problem.law(draws, group, at)
        mean, sd = law.moments(2)
        row = {"mean size": mean, "SD of size": sd}
        levels = np.array(list(_QUANTILES.values()))[:, None]
        row |= zip(_QUANTILES, law.ppf(levels, draw), strict=True)
        row["new animal"] = law.ppf(rng.random(len(draw)), draw)
        if market_size is not None:
            row["share above market size"] = law.sf(market_size, draw)
        rows.append(row)
    where: dict[str, Any] = {"group": [problem.groups[g] for g, _ in places]}
    where = (where if problem.grouped else {}) | {"time": [problem.origin + t for _, t in places]}
    if date:
        where["date"] = [time_label(problem.table, at) for _, at in places]
    quantities = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
    return Prediction(pd.DataFrame(where), quantities)


def _elapsed(
    problem: OpenEndedProblem, time: Sequence[float] | None, date: Sequence[str] | None
) -> np.ndarray:
    if date is not None:
        if time is not None or problem.table.time_origin is None:
            raise InputError("Predict at a time or, if time_origin is a full date, at a date.")
        time = [time_of(problem.table, when) for text in date for when in text.split(",")]
    if time is None:
        return _usual_times(problem)
    elapsed = np.array(time, dtype=float) - problem.origin
    if not elapsed.size or not np.all(np.isfinite(elapsed) & (elapsed > 0)):
        raise InputError("Give one or more times to predict at, each after time zero.")
    return elapsed


def _usual_times(problem: OpenEndedProblem) -> np.ndarray:
    """The sampled times, if they are few, and round ones to the end of the season."""
    sampled, end = np.unique(problem.time), problem.season_end
    decade = 10 ** np.floor(np.log10(end / 8))
    step = next(decade * k for k in (1, 2, 3, 5, 10) if end / (decade * k) <= 8)
    regular = np.round(np.arange(1, end // step + 1) * step, 10)
    if len(sampled) <= 12:
        regular = np.r_[sampled, regular[regular > sampled[-1]]]
    return np.unique(regular if problem.settings.until is None else np.r_[regular, end])


class _Catches:
    """Random weights for every draw. Interpolating quantiles is cheaper than solving for each."""

    def __init__(self, law: OpenEndedLaw, draws: int, rng: np.random.Generator) -> None:
        self._law, self._rng, self._draw = law, rng, np.arange(draws)[:, None]

    def take(self, fish: int) -> np.ndarray:
        scores = self._rng.standard_normal((len(self._draw), fish))
        if fish <= len(_SCORES):
            return self._law.ppf(scipy.special.ndtr(scores), self._draw)
        table = np.log(self._law.ppf(scipy.special.ndtr(_SCORES), self._draw))
        scores = scores.clip(_SCORES[0], _SCORES[-1])
        spline = scipy.interpolate.PchipInterpolator(_SCORES, table.T)
        cell = np.searchsorted(_SCORES[1:-1], scores)
        offset, logarithm = scores - _SCORES[cell], np.zeros_like(scores)
        for coefficients in spline.c:
            logarithm = logarithm * offset + coefficients[cell, self._draw]
        return np.exp(logarithm)


def statistics(
    problem: OpenEndedProblem, draws: Draws, rng: np.random.Generator
) -> list[Statistic]:
    """Each sample's mean, SD and skewness; for fish spread over many times, those of periods."""
    count, observed, found = draws.sizes["sample"], problem.observed, []
    times, everything = problem.origin + problem.time, np.arange(len(problem.time))
    if "count" not in problem.table.frame and np.median(np.bincount(problem.sample)) < 20:

        def replicate(rows: np.ndarray) -> np.ndarray:
            weights = np.empty((count, len(rows)))
            for places, law in problem.by_sample(draws, rows):
                weights[:, places] = _Catches(law, count, rng).take(len(places))
            return weights

        labels = np.array(problem.groups, dtype=object)[problem.group]
        return mean_and_sd_by_position(times, labels, observed.typical, replicate, count)

    for rows, law in problem.by_sample(draws, everything):
        fish = float(observed.fish[rows].sum())
        if isinstance(observed, Summaries):
            actual = observed.frame[["size", "sd", "skewness"]].to_numpy()[rows[0]]
        elif fish > 0:
            actual = _summarise(observed.typical[rows], observed.fish[rows])
        else:
            continue
        size = int(np.clip(round(fish), 1, _MOST_SIMULATED))
        weights = _Catches(law, count, rng).take(size)
        simulated = np.concatenate(
            [
                _summarise(observed.recorded(rows)(weights[part]), np.ones(size))
                for part in chunks(np.arange(count), size)
            ],
            axis=1,
        )
        if fish > _MOST_SIMULATED:
            # A larger sample scatters less about each draw's own values.
            grid = law.ppf((np.arange(400)[:, None] + 0.5) / 400, np.arange(count)).T
            rounding = _summarise(observed.recorded(rows)(grid), np.ones(400))
            centre = np.array(law.moments(3)) + rounding - _summarise(grid, np.ones(400))
            simulated = centre + (simulated - centre) * np.sqrt(size / fish)
        sd = float(np.nan_to_num(actual[1]))
        label, time = problem.groups[problem.group[rows[0]]], float(times[rows[0]])
        features = zip(("mean", "SD", "skewness"), (1, 5, 20), (sd / 4, sd / 5, 0.3), strict=True)
        for (name, least, tolerance), value, values in zip(
            features, actual, simulated, strict=True
        ):
            if fish >= least and np.isfinite(value):
                found.append(Statistic(name, time, value, np.nan_to_num(values), label, tolerance))
    return found


def _summarise(weights: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """The mean, SD and skewness along the last axis, as spreadsheets compute them."""
    count = fish.sum()
    mean = weights @ fish / count
    deviations = weights - np.expand_dims(mean, -1)
    squares = deviations * deviations
    with np.errstate(all="ignore"):
        sd = np.sqrt(squares @ fish / (count - 1))
        skewness = (squares * deviations) @ fish / sd**3 * count / ((count - 1) * (count - 2))
    return np.array([mean, sd, skewness])
