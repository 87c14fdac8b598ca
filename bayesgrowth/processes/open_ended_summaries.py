"""The sampling distribution of a catch's mean, SD and skewness, for NumPy and PyTensor.

ln(mean), ln(SD) and arctan(0.6 skewness) are taken to be jointly normal, with the covariance of
the delta method. That needs six moments, and in a long tail these are set by fish that hardly any
catch holds. So the moments are those of the law without the rarest 1 / (20 n) of each tail.
`benchmarks/open_ended_summaries.py` measures the result against simulated catches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, namespace

_CATCHES = 20
_BEND = 0.6  # the skewness of a catch scatters more the larger it is; this evens that out
_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)


class Summary(NamedTuple):
    """The SD has n - 1 in its divisor. The skewness is the plain moment ratio, m3 / m2 ** 1.5."""

    count: Array
    mean: Array
    sd: Array
    skewness: Array


def reach(count: Array) -> Array:
    """The normal score of the heaviest fish that matters to a catch: `moments` takes it."""
    return -scipy.special.ndtri(1 / (_CATCHES * np.asarray(count, float)))


def scores(summary: Summary, moments: Sequence[Array]) -> list[tuple[Array, Array]]:
    """Independent standard normal scores, each with its derivative in its own statistic.

    They are of the mean, of the SD given the mean, and of the skewness given both. `moments` is
    `OpenEndedLaw.moments(6, reach=reach(count))`.
    """
    xp = namespace(*summary, *moments)
    mean, sd, third, fourth, fifth, sixth = moments
    root = xp.sqrt(summary.count)

    # The Cholesky factor of n times the covariance of mean / sd, ln(SD) and skewness.
    sd_on_mean = third / 2
    sd_own = xp.sqrt(xp.maximum(fourth - 1 - third**2, 1e-12)) / 2
    skew_on_mean = fourth - 3 - 1.5 * third**2
    with_sd = (fifth - 2.5 * third - 1.5 * third * fourth) / 2
    skew_on_sd = (with_sd - sd_on_mean * skew_on_mean) / sd_own
    variance = sixth - 6 * fourth + 9 - 3 * third * fifth + third**2 * (9 * fourth + 35) / 4
    skew_own = xp.sqrt(xp.maximum(variance - skew_on_mean**2 - skew_on_sd**2, 1e-12))

    of_mean = root * xp.log(summary.mean / mean) * mean / sd
    of_sd = (root * xp.log(summary.sd / sd) - sd_on_mean * of_mean) / sd_own
    stretch = root * (1 + (_BEND * third) ** 2)
    excess = stretch * (xp.arctan(_BEND * summary.skewness) - xp.arctan(_BEND * third)) / _BEND
    of_skewness = (excess - skew_on_mean * of_mean - skew_on_sd * of_sd) / skew_own
    return [
        (of_mean, root * mean / (sd * summary.mean)),
        (of_sd, root / (sd_own * summary.sd)),
        (of_skewness, stretch / (skew_own * (1 + (_BEND * summary.skewness) ** 2))),
    ]


def log_densities(summary: Summary, moments: Sequence[Array]) -> list[Array]:
    """The log density of each statistic, given those before it."""
    xp = namespace(*summary, *moments)
    return [
        xp.log(slope) - score**2 / 2 - _LOG_ROOT_TWO_PI for score, slope in scores(summary, moments)
    ]
