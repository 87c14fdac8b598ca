"""The filter as one PyTensor operation, which compiles and runs far faster than a `scan`."""

import inspect
import zlib
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesgrowth.formulations.rates_and_noise import filtering

# PyTensor's cache can't see the code behind an operation, so it is told when that changes.
_VERSION = zlib.crc32(inspect.getsource(filtering).encode())
_forward = numba.njit(cache=True)(filtering.innovations)
_backward = numba.njit(cache=True)(filtering.innovations_gradient)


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
        outputs[0][0] = filtering.innovations_gradient(*inputs)


@register_funcify_default_op_cache_key(Innovations)
def _compile_forward(op: Op, **_: Any) -> tuple[Any, int]:
    def forward(given: Any) -> Any:
        return _forward(given)

    return numba_njit(forward), _VERSION


@register_funcify_default_op_cache_key(InnovationsGradient)
def _compile_backward(op: Op, **_: Any) -> tuple[Any, int]:
    def backward(given: Any, result: Any, of: Any) -> Any:
        return _backward(given, result, of)

    return numba_njit(backward), _VERSION
