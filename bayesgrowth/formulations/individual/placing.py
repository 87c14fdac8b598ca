"""Normal scores to deviations, given each animal's precision matrix, as one PyTensor operation.

Written out in the graph, the Cholesky factors and their gradients take PyTensor half a minute to
rewrite on every run. Arrays have animals on their last axis.
"""

import zlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

# PyTensor's cache can't see the code behind an operation, so it is told when that changes.
_VERSION = zlib.crc32(Path(__file__).read_bytes())
_shared = register_jitable(error_model="numpy")


@_shared
def _take(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] -= first[i] * second[i]


@_shared
def _divide(target: np.ndarray, by: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] /= by[i]


@_shared
def _cholesky(matrix: np.ndarray) -> np.ndarray:
    factor = matrix.copy()
    for j in range(len(factor)):
        for k in range(j + 1):
            for m in range(k):
                _take(factor[j, k], factor[j, m], factor[k, m])
            if k < j:
                _divide(factor[j, k], factor[k, k])
        for i in range(factor.shape[2]):
            factor[j, j, i] = np.sqrt(factor[j, j, i])
    return factor


@_shared
def _solve(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    found = vector.copy()
    for j in range(len(factor)):
        for k in range(j):
            _take(found[j], factor[j, k], found[k])
        _divide(found[j], factor[j, j])
    return found


@_shared
def _solve_transposed(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    found = vector.copy()
    for j in range(len(factor) - 1, -1, -1):
        for k in range(j + 1, len(factor)):
            _take(found[j], factor[k, j], found[k])
        _divide(found[j], factor[j, j])
    return found


def place(precision: np.ndarray, pull: np.ndarray, scores: np.ndarray) -> tuple[Any, Any]:
    """With precision = C C': the deviations C'^-1 (C^-1 pull + scores), and det C."""
    factor, volume = _cholesky(precision), np.ones(scores.shape[1])
    targets = _solve(factor, pull)
    for j in range(len(factor)):
        for i in range(len(volume)):
            targets[j, i] += scores[j, i]
            volume[i] *= factor[j, j, i]
    return _solve_transposed(factor, targets), volume


def place_gradient(
    precision: np.ndarray,
    pull: np.ndarray,
    deviations: np.ndarray,
    of_deviations: np.ndarray,
    of_log_volume: np.ndarray,
) -> tuple[Any, Any, Any]:
    """The steps of `place` in reverse. Like it, this uses only the lower triangle."""
    factor, of_matrix = _cholesky(precision), np.zeros(precision.shape)
    solved, of_scores = _solve(factor, pull), _solve(factor, of_deviations)
    of_pull = _solve_transposed(factor, of_scores)
    for j in range(len(factor)):
        for k in range(j + 1):
            _take(of_matrix[j, k], deviations[j], of_scores[k])
            _take(of_matrix[j, k], of_pull[j], solved[k])
        for i in range(len(of_log_volume)):
            of_matrix[j, j, i] += of_log_volume[i] / factor[j, j, i]
    for j in range(len(factor) - 1, -1, -1):
        for i in range(len(of_log_volume)):
            of_matrix[j, j, i] /= 2
        for k in range(j, -1, -1):
            _divide(of_matrix[j, k], factor[k, k])
            if k < j:
                _take(of_matrix[k, k], of_matrix[j, k], factor[j, k])
            for m in range(k):
                _take(of_matrix[j, m], of_matrix[j, k], factor[k, m])
                _take(of_matrix[k, m], of_matrix[j, k], factor[j, m])
    return of_matrix, of_pull, of_scores


_forward = numba.njit(cache=True, error_model="numpy")(place)
_backward = numba.njit(cache=True, error_model="numpy")(place_gradient)


class Place(Op):
    __props__ = ()

    def make_node(self, precision: Any, pull: Any, scores: Any) -> Apply:
        return Apply(self, [precision, pull, scores], [scores.type(), scores[0].type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = place(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        given = (*inputs[:2], outputs[0], cotangents[0], cotangents[1] * outputs[1])
        return PlaceGradient()(*map(pt.as_tensor, given), return_list=True)

    L_op = pullback  # its name before PyTensor 3


class PlaceGradient(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [given.type() for given in inputs[:3]])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0], outputs[2][0] = place_gradient(*inputs)


@register_funcify_default_op_cache_key(Place)
def _compile_forward(op: Op, **_: Any) -> tuple[Any, int]:
    def forward(precision: Any, pull: Any, scores: Any) -> Any:
        return _forward(precision, pull, scores)

    return numba_njit(forward), _VERSION


@register_funcify_default_op_cache_key(PlaceGradient)
def _compile_backward(op: Op, **_: Any) -> tuple[Any, int]:
    def backward(precision: Any, pull: Any, deviations: Any, of: Any, of_volume: Any) -> Any:
        return _backward(precision, pull, deviations, of, of_volume)

    return numba_njit(backward), _VERSION
