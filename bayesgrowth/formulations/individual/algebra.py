"""Small matrices as lists of arrays, so that one pass handles every animal and every draw.

Written out element by element, they compile to plain loops, where batched LAPACK calls would not.
"""

from collections.abc import Sequence

from bayesgrowth.curves.arrays import Array
from bayesgrowth.formulations.effects.correlation import Factor, decorrelate

Vector = Sequence[Array]
Matrix = Factor
"""The lower triangle: a list of rows, each up to its diagonal."""


def cholesky(matrix: Matrix) -> Matrix:
    factor: list[list[Array]] = []
    for row in range(len(matrix)):
        factor.append([])
        for column in range(row + 1):
            known = zip(factor[row][:column], factor[column], strict=False)
            rest = matrix[row][column] - sum(a * b for a, b in known)
            factor[row].append(rest**0.5 if row == column else rest / factor[column][column])
    return factor


def solve_transposed(factor: Matrix, vector: Vector) -> Vector:
    """x, where factor' x = vector."""
    found: dict[int, Array] = {}
    for j in reversed(range(len(factor))):
        found[j] = (vector[j] - sum(factor[k][j] * x for k, x in found.items())) / factor[j][j]
    return [found[j] for j in range(len(factor))]


def inverse(factor: Matrix) -> Matrix:
    """The inverse of factor factor'."""
    size = len(factor)
    # Column j of the factor's inverse, from its diagonal down.
    columns = [
        decorrelate([row[j:] for row in factor[j:]], [1.0] + [0.0] * (size - j - 1))
        for j in range(size)
    ]
    return [
        [
            sum(a * b for a, b in zip(columns[j], columns[k][j - k :], strict=True))
            for k in range(j + 1)
        ]
        for j in range(size)
    ]
