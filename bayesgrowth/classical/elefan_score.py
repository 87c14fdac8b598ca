"""ELEFAN's restructured samples, and the score of a growth curve on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

PARAMETERS = ("Linf", "K", "t_anchor", "C", "ts")


def restructure(counts: np.ndarray, window: int = 5, damp_rare: bool = False) -> np.ndarray:
    """One sample's scores: positive where a count is above its moving average, else negative."""
    scores = np.zeros(len(counts))
    filled = np.flatnonzero(counts)
    if not len(filled):
        return scores
    stretch = slice(filled[0], filled[-1] + 1)
    count = np.asarray(counts[stretch], dtype=float)

    def around(values: np.ndarray) -> np.ndarray:
        return np.convolve(values, np.ones(window))[window // 2 :][: len(values)]

    quotient = np.divide(count, around(count) / window, out=np.zeros(len(count)), where=count > 0)
    score = quotient / quotient.mean() - 1
    score[np.abs(score) < 1e-12] = 0  # Rounding must not make a peak of a flat stretch.
    peak = score > 0
    score[peak] *= 0.5 ** (window - around(count > 0))[peak]
    score[-1] = max(score[-1], 0)
    if len(score) > 1 and score[-2] < 0:
        score[-2] /= 2
    positive, negative = score[peak].sum(), -score[score < 0].sum()
    score[np.abs(score + 1) < 1e-8] = 0
    if negative:
        score[score < 0] *= positive / negative
    if damp_rare:
        score[peak] /= np.sqrt(1 + 2 / count[peak])
    scores[stretch] = score
    return scores


@dataclass(frozen=True, eq=False)
class Restructured:
    """Samples ready for scoring: one row each, padded to the same number of classes."""

    times: np.ndarray
    """In years, with the time of year as the fraction."""
    classes: np.ndarray
    edges: np.ndarray
    scores: np.ndarray
    peaks: np.ndarray
    """The number of the peak that each class is part of, or 0."""
    tops: np.ndarray
    """The highest score of that peak."""
    asp: float
    """The available sum of peaks."""
    season: np.ndarray

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        edges: Sequence[np.ndarray],
        counts: Sequence[np.ndarray],
        window: int = 5,
        damp_rare: bool = False,
    ) -> "Restructured":
        years = np.array(times, dtype=float)
        classes = np.array([len(count) for count in counts])
        shape = (len(years), classes.max())
        limits = np.full((shape[0], shape[1] + 1), np.inf)
        scores = np.zeros(shape)
        for row, (edge, count) in enumerate(zip(edges, counts, strict=True)):
            limits[row, : len(edge)] = edge
            scores[row, : len(count)] = restructure(count, window, damp_rare)
        peaks, found = scipy.ndimage.label(scores > 0, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
        tops = np.zeros(found + 1)
        np.maximum.at(tops, peaks, np.maximum(scores, 0))
        season = np.column_stack([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])
        return cls(years, classes, limits, scores, peaks, tops[peaks], float(tops.sum()), season)

    def esp(self, curves: ArrayLike, max_age: float | None = None) -> np.ndarray:
        """The explained sum of peaks of each curve, a row of `PARAMETERS`."""
        rows = np.ascontiguousarray(curves, dtype=float).reshape(-1, len(PARAMETERS))
        arrays = self.times, self.season, self.classes, self.edges, self.scores, self.peaks
        return _esp(rows, float(max_age or 0), *arrays, self.tops)

    def rn(self, esp: ArrayLike) -> np.ndarray:
        return 10 ** (np.asarray(esp) / self.asp) / 10


def default_max_age(K: float) -> int:
    """The whole years that it takes to reach 95% of Linf."""
    return math.ceil(-math.log(0.05) / K)


_default_max_age = numba.njit(cache=True)(default_max_age)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _esp(
    curves: np.ndarray,
    max_age: float,
    times: np.ndarray,
    season: np.ndarray,
    classes: np.ndarray,
    edges: np.ndarray,
    scores: np.ndarray,
    peaks: np.ndarray,
    tops: np.ndarray,
) -> np.ndarray:
    # This is `formulas.seasonal`, unrolled: cohorts are whole years apart, so each is exp(-K)
    # closer to Linf than the next younger, and a sample costs one exponential and no sine.
    totals = np.empty(len(curves))
    per_length = np.empty(len(times))
    for sample in range(len(times)):
        per_length[sample] = classes[sample] / (edges[sample, classes[sample]] - edges[sample, 0])
    for row in range(len(curves)):
        Linf, K, anchor = curves[row, 0], curves[row, 1], curves[row, 2]
        amplitude, phase = curves[row, 3] / (2 * math.pi), 2 * math.pi * curves[row, 4]
        oldest = max_age if max_age > 0 else _default_max_age(K)
        sine, cosine = amplitude * math.sin(phase), amplitude * math.cos(phase)
        at_birth = amplitude * math.sin(2 * math.pi * anchor - phase)
        yearly = math.exp(-K)
        total = 0.0
        for sample in range(len(times)):
            age = times[sample] - anchor
            age -= math.ceil(age) - 1
            wave = season[sample, 0] * cosine - season[sample, 1] * sine
            to_grow = Linf * math.exp(-K * (age + wave - at_birth))
            last = classes[sample] - 1
            smallest, largest = edges[sample, 0], edges[sample, last + 1]
            previous_peak, credited = 0, 0.0
            while age <= oldest:
                length = Linf - to_grow
                to_grow *= yearly
                age += 1
                if not length < largest:
                    break
                if length < smallest or length < 0:
                    continue
                # Unsigned indices spare a test for negative ones; the guess is right at once
                # where classes are even.
                hit = np.uint64(min(int((length - smallest) * per_length[sample]), last))
                while length < edges[sample, hit]:
                    hit -= np.uint64(1)
                while length >= edges[sample, hit + np.uint64(1)]:
                    hit += np.uint64(1)
                peak = peaks[sample, hit]
                # Lengths rise with age, so the hits of one peak come one after another.
                if peak == previous_peak and peak:
                    total += tops[sample, hit] - credited
                    credited = tops[sample, hit]
                else:
                    credited = scores[sample, hit]
                    total += credited
                previous_peak = peak
        totals[row] = total
    return totals
