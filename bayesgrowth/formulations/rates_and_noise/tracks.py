"""The joint density of each tracked animal's sizes, at a cost linear in their number.

Arrays have visits on their first axis and animals on their second. `seen` is 1 at a real visit and
0 in the padding after an animal's last.
"""

from itertools import combinations_with_replacement

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.rates_and_noise.cohort import LOG_TWO_PI, Sizes
from bayesgrowth.formulations.rates_and_noise.filtering import innovations


def log_density(sizes: Sizes, size: Array, seen: Array) -> Array:
    variance, *columns = _filtered(sizes, size)
    xp = namespace(variance)
    # Sums of products of the residual (column 0) and the loads, whitened by the filter.
    sums = {
        (i, j): (columns[i] * columns[j] * (seen / variance)).sum(axis=0)
        for i, j in combinations_with_replacement(range(len(columns)), 2)
    }
    total = (seen * (sizes.log_slope(size) - (xp.log(variance) + LOG_TWO_PI) / 2)).sum(axis=0)
    # Integrate out the lifelong quantities, last first. Only the first has peaks with offsets.
    for last, (_, offset, sd) in reversed(list(enumerate(sizes.loads, 1))):
        sums[0, 0] = sums[0, 0] - offset * (2 * sums[0, last] - offset * sums[last, last])
        sums[0, last] = sums[0, last] - offset * sums[last, last]
        narrowing = 1 + sd**2 * sums[last, last]
        total = total - xp.log(narrowing) / 2
        for i, j in combinations_with_replacement(range(last), 2):
            sums[i, j] = sums[i, j] - sums[i, last] * sums[j, last] * sd**2 / narrowing
    return sizes.mixed(total - sums[0, 0] / 2)


def conditional_cdf(sizes: Sizes, size: np.ndarray) -> np.ndarray:
    """P(size <= observed) given the animal's earlier sizes, for a law with one peak."""
    variance, surprise, *loads = _filtered(sizes, size)
    if loads:
        load, sd = loads[0], sizes.loads[0][2]
        unsure = sd**2 / (1 + sd**2 * _before(load**2 / variance))
        surprise = surprise - load * unsure * _before(load * surprise / variance)
        variance = variance + load**2 * unsure
    return scipy.special.ndtr(sizes.direction * surprise / np.sqrt(variance))[..., 0]


def _filtered(sizes: Sizes, size: Array) -> list[Array]:
    residual = sizes.residual(size)
    xp, walk = namespace(residual), sizes.walk
    steps = xp.concatenate([walk[:1], walk[1:] - walk[:-1]])
    parts = [steps, sizes.error, residual, *(load for load, _, _ in sizes.loads)]
    given = xp.stack([part + xp.zeros_like(residual) for part in parts])
    if is_symbolic(given):
        from bayesgrowth.formulations.rates_and_noise.filtering_op import Innovations

        result = Innovations()(given)
    else:
        result = innovations(given)
    return [result[index] for index in range(len(parts) - 1)]


def _before(terms: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(terms[:1]), terms[:-1].cumsum(axis=0)])
