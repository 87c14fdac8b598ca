"""The LKJ prior, number by number: PyMC's matrix operations compile slowly, and these are small.

Independent beta laws on the partial correlations give LKJ (Lewandowski, Kurowicka and Joe 2009).
A factor is a list of rows, each up to its diagonal.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bayesgrowth.curves.arrays import Array

LKJ_SHAPE = 2.0

Factor = list[list[Array]]


def pairs(size: int) -> list[tuple[int, int]]:
    return list(combinations(range(size), 2))


def beta_shapes(size: int) -> np.ndarray:
    """Both shapes of the beta law of (1 + partial correlation) / 2, for each pair."""
    return np.array([LKJ_SHAPE + (size - 2 - first) / 2 for first, _ in pairs(size)])


def cholesky(partial: Sequence[Array], size: int) -> Factor:
    """The lower Cholesky factor of a correlation matrix, from a partial correlation a pair."""
    of_pair = dict(zip(pairs(size), partial, strict=True))
    factor = []
    for row in range(size):
        entries, left = [], 1.0
        for column in range(row):
            entries.append(of_pair[column, row] * left)
            left = left * (1 - of_pair[column, row] ** 2) ** 0.5
        factor.append([*entries, left])
    return factor


def correlations(factor: Factor) -> list[Array]:
    return [
        sum(a * b for a, b in zip(factor[first], factor[second], strict=False))
        for first, second in pairs(len(factor))
    ]


def correlate(factor: Factor, independent: Sequence[Array]) -> list[Array]:
    return [sum(a * z for a, z in zip(row, independent, strict=False)) for row in factor]


def decorrelate(factor: Factor, correlated: Sequence[Array]) -> list[Array]:
    independent: list[Array] = []
    for row, value in zip(factor, correlated, strict=True):
        known = sum(a * z for a, z in zip(row, independent, strict=False))
        independent.append((value - known) / row[-1])
    return independent
