"""Normal components from stretches of a histogram, and the choice of those stretches.

A stretch is `(start, stop)`: the classes `start` to `stop - 1`. The choice that the manuals make by
eye is made here by likelihood: of all sets of stretches, the one whose components add up to the
histogram best. The components themselves always come from the classical formulas.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import scipy

from bayesgrowth.data.lengths_samples import Sample

Stretch = tuple[int, int]
FEWEST_CLASSES = 3
_MOST_COMPONENTS = 10


@dataclass(frozen=True)
class Component:
    mean: float
    sd: float
    count: float
    stretch: Stretch
    coefficients: tuple[float, ...]
    """Of the line or parabola on the method's plot, highest power first."""


Estimator = Callable[[Sample, Stretch], Component | None]


def shares(edges: np.ndarray, mean: float, sd: float) -> np.ndarray:
    """The probability of each class under a normal law."""
    return np.diff(scipy.special.ndtr((edges - mean) / sd))


def log_counts(sample: Sample) -> np.ndarray:
    """ln(count), per usual class width. NaN for empty and open classes."""
    density = sample.heights
    return np.log(density, out=np.full(len(density), np.nan), where=density > 0)


def log_differences(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Bhattacharya's points: with even classes, ln y(x + h) - ln y(x) against the midpoint x."""
    middles, width = sample.middles, sample.usual_width
    steps = np.diff(middles)
    return middles[:-1] + (steps - width) / 2, np.diff(log_counts(sample)) * width / steps


def probits(counts: np.ndarray) -> np.ndarray:
    """The normal quantile of the cumulative share at each inner class limit."""
    cumulative = np.cumsum(counts)
    return scipy.special.ndtri(cumulative[:-1] / cumulative[-1])


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    centre = x.mean()
    slope = float((x - centre) @ y / ((x - centre) @ (x - centre)))
    return slope, float(y.mean() - slope * centre)


def _counted(
    sample: Sample, stretch: Stretch, mean: float, variance: float, coefficients: Iterable[float]
) -> Component | None:
    """The count is the stretch's own, over the share of the component that lies in it."""
    if not variance > 0:
        return None
    sd = math.sqrt(variance)
    inside = shares(sample.edges[list(stretch)], mean, sd)[0]
    if not inside > 1e-6:
        return None
    count = sample.counts[slice(*stretch)].sum() / inside
    return Component(mean, sd, count, stretch, tuple(coefficients))


def by_differences(sample: Sample, stretch: Stretch) -> Component | None:
    """Bhattacharya: mean λ + h/2 and variance -h/slope - h²/12, for a line that is zero at λ."""
    x, y = (values[stretch[0] : stretch[1] - 1] for values in log_differences(sample))
    slope, intercept = _line(x, y)
    if not slope < 0:
        return None
    width = sample.usual_width
    grouping = np.mean(np.diff(sample.edges[stretch[0] : stretch[1] + 1]) ** 2) / 12
    mean, variance = -intercept / slope + width / 2, -width / slope - grouping
    return _counted(sample, stretch, mean, variance, (slope, intercept))


def by_parabola(sample: Sample, stretch: Stretch) -> Component | None:
    """ln y = a x² + b x + c has its axis at the mean, and a = -1 / (2 variance)."""
    x, y = sample.middles[slice(*stretch)], log_counts(sample)[slice(*stretch)]
    if np.isnan(y).any():
        return None
    a, b, c = np.polyfit(x, y, 2)
    return _counted(sample, stretch, -b / (2 * a), -1 / (2 * a), (a, b, c)) if a < 0 else None


def by_probits(sample: Sample, stretch: Stretch) -> Component | None:
    """Harding and Cassie: the mean of the stretch's own animals, and the SD of its probit line."""
    counts, edges = sample.counts[slice(*stretch)], sample.edges[stretch[0] : stretch[1] + 1]
    if np.count_nonzero(counts) < FEWEST_CLASSES:
        return None
    z = probits(counts)
    slope, intercept = _line(edges[1:-1][np.isfinite(z)], z[np.isfinite(z)])
    mean = np.average(sample.middles[slice(*stretch)], weights=counts)
    return Component(mean, 1 / slope, counts.sum(), stretch, (slope, intercept))


class _Judge:
    """Scores sets of stretches by the multinomial deviance of their components, less a constant."""

    def __init__(self, sample: Sample, estimator: Estimator) -> None:
        self.sample = sample
        self.component = cache(lambda stretch: estimator(sample, stretch))
        self.expected = cache(self._expected)

    def _expected(self, stretch: Stretch) -> np.ndarray | None:
        found = self.component(stretch) if stretch[1] - stretch[0] >= FEWEST_CLASSES else None
        # A mean outside its stretch is a guess about animals that belong to a neighbour.
        edges = self.sample.edges
        if found is None or not edges[stretch[0]] <= found.mean <= edges[stretch[1]]:
            return None
        return found.count * shares(edges, found.mean, found.sd)

    def __call__(self, stretches: Sequence[Stretch]) -> float:
        total = np.zeros(len(self.sample.counts))
        for stretch in stretches:
            if (expected := self.expected(stretch)) is None:
                return math.inf
            total += expected
        # The floor keeps a few strays in the tails from deciding the matter.
        return -2 * float(self.sample.counts @ np.log(total / total.sum() + 0.002 / len(total)))


def _spaced(start: int, stop: int, most: int) -> list[int]:
    """From `start` to `stop` inclusive, thinned where fine classes would make a search slow."""
    return sorted({*range(start, stop, max(1, math.ceil((stop - start) / most))), stop})


def _tilings(sample: Sample, most: int) -> Iterable[list[Stretch]]:
    """The best division of the histogram into 1, 2, ... adjoining stretches."""
    judge, end = _Judge(sample, by_probits), len(sample.counts)

    def tiles(cuts: Iterable[int]) -> list[Stretch]:
        return list(pairwise([0, *sorted(cuts), end]))

    def cost(cuts: Iterable[int]) -> float:
        return judge(tiles(cuts))

    def with_one_more(cuts: list[int]) -> list[int]:
        return min(([*cuts, cut] for cut in _spaced(1, end - 1, 100)), key=cost)

    cuts: list[int] = []
    while cost(cuts) < math.inf and len(cuts) < most:
        yield tiles(cuts)
        cuts, before = with_one_more(cuts), math.inf
        while (now := cost(cuts)) < before - 1e-9:
            before = now
            for _ in range(len(cuts)):
                cuts = min(cuts[1:] + cuts[:1], with_one_more(cuts[1:]), key=cost)


def _refined(judge: _Judge, tiles: list[Stretch]) -> list[Stretch]:
    """Move each stretch in turn to its best place between its neighbours, sharing one class."""

    def within(start: int, stop: int) -> list[Stretch]:
        places = _spaced(start, stop, 30)
        return [(a, b) for a in places for b in places if judge.expected((a, b)) is not None]

    def animals(stretch: Stretch) -> float:
        return judge.sample.counts[slice(*stretch)].sum()

    stretches = [max(found, key=animals) for tile in tiles if (found := within(*tile))]
    before = math.inf
    while stretches and (now := judge(stretches)) < before - 1e-9:
        before = now
        for index, own in enumerate(stretches):
            left, right = stretches[:index], stretches[index + 1 :]
            start = left[-1][1] - 1 if left else 0
            stop = right[0][0] + 1 if right else len(judge.sample.counts)
            options = {new: judge([*left, new, *right]) for new in [own, *within(start, stop)]}
            stretches[index] = min(options, key=options.__getitem__)
    return stretches


def dissect(sample: Sample, estimator: Estimator, components: int | None = None) -> list[Component]:
    """The components by `estimator`; as many as BIC prefers, if not told. Empty if none fit."""
    judge = _Judge(sample, estimator)
    penalty = 3 * math.log(max(sample.counts.sum(), 2))
    best: list[Stretch] = []
    lowest = math.inf
    for tiles in _tilings(sample, _MOST_COMPONENTS if components is None else components + 2):
        if components is None and len(tiles) > len(best) + 3:
            break
        stretches = tiles if estimator is by_probits else _refined(judge, tiles)
        wanted = stretches and components in (None, len(stretches))
        if wanted and (bic := judge(stretches) + penalty * len(stretches)) < lowest:
            best, lowest = stretches, bic
    return [found for stretch in best if (found := judge.component(stretch))]


def separations(components: Sequence[Component]) -> np.ndarray:
    """The distance between neighbouring means, in their average SD."""
    return np.array([2 * (b.mean - a.mean) / (a.sd + b.sd) for a, b in pairwise(components)])
