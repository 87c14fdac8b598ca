"""The filter as one PyTensor operation, which compiles and runs far faster than a `scan`."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesgrowth.formulations.rates_and_noise import filtering

# PyTensor's cache can't see the code behind an operation, so raise this when that changes.
_VERSION = 2


@numba.njit(cache=True, error_model="numpy")
def forward(given: np.ndarray) -> np.ndarray:
    """`filtering.innovations` as loops, which Numba compiles far sooner than array expressions."""
    columns, times, animals, peaks = given.shape
    result, level = np.empty((columns - 1, times, animals, peaks)), np.empty(columns)
    for i in range(animals):
        for j in range(peaks):
            unsure = 0.0
            for k in range(columns):
                level[k] = 0.0
            for t in range(times):
                error = given[1, t, i, j]
                result[0, t, i, j] = variance = unsure + given[0, t, i, j] + error
                gain = 1 - error / variance
                unsure = gain * error
                for k in range(2, columns):
                    result[k - 1, t, i, j] = surprise = given[k, t, i, j] - level[k]
                    level[k] += gain * surprise
    return result


@numba.njit(cache=True, error_model="numpy")
def backward(given: np.ndarray, result: np.ndarray, of: np.ndarray) -> np.ndarray:
    """The gradient in `given` of a number whose gradient in `result` is `of`."""
    columns, times, animals, peaks = given.shape
    gradient, of_level = np.empty((columns, times, animals, peaks)), np.empty(columns)
    for i in range(animals):
        for j in range(peaks):
            of_unsure = 0.0
            for k in range(columns):
                of_level[k] = 0.0
            for t in range(times - 1, -1, -1):
                error, precision = given[1, t, i, j], 1 / result[0, t, i, j]
                gain, of_gain = 1 - error * precision, of_unsure * error
                for k in range(2, columns):
                    of_gain += of_level[k] * result[k - 1, t, i, j]
                    gradient[k, t, i, j] = of[k - 1, t, i, j] + of_level[k] * gain
                    of_level[k] -= gradient[k, t, i, j]
                of_variance = of[0, t, i, j] + of_gain * error * precision * precision
                gradient[0, t, i, j] = of_variance
                gradient[1, t, i, j] = of_variance + of_unsure * gain - of_gain * precision
                of_unsure = of_variance
    return gradient


class Innovations(Op):
    __props__ = ()

    def make_node(self, given: Any) -> Apply:
        count, *rest = given.type.shape
        return Apply(self, [given], [pt.tensor(shape=(count and count - 1, *rest))])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = filtering.innovations(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [InnovationsGradient()(*inputs, *outputs, *cotangents)]

    L_op = pullback  # its name before PyTensor 3


class InnovationsGradient(Op):
    __props__ = ()

    def make_node(self, given: Any, result: Any, of: Any) -> Apply:
        return Apply(self, [given, result, of], [given.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = backward(*inputs)


@register_funcify_default_op_cache_key(Innovations)
def _compile_forward(op: Op, **_: Any) -> tuple[Any, int]:
    def run(given: Any) -> Any:
        return forward(given)

    return numba_njit(run), _VERSION


@register_funcify_default_op_cache_key(InnovationsGradient)
def _compile_backward(op: Op, **_: Any) -> tuple[Any, int]:
    def run(given: Any, result: Any, of: Any) -> Any:
        return backward(given, result, of)

    return numba_njit(run), _VERSION
