"""A PyMC model as plain functions of one unconstrained vector."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.replace import graph_replace

from bayesgrowth.formulations.records import Draws
from bayesgrowth.inference.native import NativeDensity

_INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")


class CompiledModel:
    def __init__(self, model: pm.Model, starts: Sequence[Mapping[str, Any]]) -> None:
        self._model = model
        points = _unconstrain(model, starts)
        self.starts = np.array([np.concatenate([np.ravel(v) for v in point]) for point in points])
        self.size = self.starts.shape[1]
        self._kept = [
            variable
            for variable in model.free_RVs + model.deterministics
            if not variable.name.startswith("_")
        ]

        position, pieces, end = pt.tensor("position", shape=(self.size,)), {}, 0
        for variable, value in zip(model.value_vars, points[0], strict=True):
            first, end = end, end + value.size
            piece = position[first] if not value.ndim else position[first:end].reshape(value.shape)
            pieces[variable] = variable.type.filter_variable(piece)

        logp = pm.pytensorf.rewrite_pregrad(model.logp())
        gradients = pt.grad(logp, model.value_vars, disconnected_inputs="ignore")
        joined = pt.concatenate([part.ravel() for part in (logp, *gradients)])
        self.density = NativeDensity(*_jit(position, [joined], pieces), self.size)
        self._constrain, self._inputs = _jit(
            position, model.replace_rvs_by_values(self._kept), pieces
        )

    def draws(self, positions: np.ndarray) -> Draws:
        """The model's named variables at unconstrained positions given as (sample, coordinate)."""
        values = [self._constrain(position.copy(), *self._inputs) for position in positions]
        variables = {}
        for variable, column in zip(self._kept, zip(*values, strict=True), strict=True):
            unnamed = [f"{variable.name}_dim_{axis}" for axis in range(variable.ndim)]
            dims = self._model.named_vars_to_dims.get(variable.name, unnamed)
            variables[variable.name] = (("sample", *dims), np.array(column))
        used = {dim for dims, _ in variables.values() for dim in dims}
        coords = {k: list(v) for k, v in self._model.coords.items() if k in used and v is not None}
        return xr.Dataset(variables, coords=coords)


def _jit(position: Any, outputs: list[Any], pieces: dict[Any, Any]) -> tuple[Any, list[np.ndarray]]:
    """Numba code for the outputs, and the values of the data that it takes after the position."""
    outputs = graph_replace(outputs, pieces, strict=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Cannot cache|BLAS)")
        function = pm.pytensorf.compile([position], outputs, mode="NUMBA", on_unused_input="ignore")
    inputs = [np.array(shared.get_value(), order="C") for shared in function.get_shared()]
    return function.vm.jit_fn, inputs


def _unconstrain(model: pm.Model, starts: Sequence[Mapping[str, Any]]) -> list[list[np.ndarray]]:
    """Each start as the values of the model's value variables; PyMC fills in the rest."""
    holders = {
        variable: pytensor.shared(np.array(starts[0][variable.name], dtype=float))
        for variable in model.free_RVs
        if variable.name in starts[0]
    }
    given = {
        variable: variable.type.filter_variable(holder) for variable, holder in holders.items()
    }
    values = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={**model.rvs_to_initial_values, **given},
        jitter_rvs=set(),
        return_transformed=True,
    )
    evaluate = pytensor.function([], values, mode=_INTERPRETED)
    points = []
    for start in starts:
        for variable, holder in holders.items():
            holder.set_value(np.array(start[variable.name], dtype=float))
        with np.errstate(all="ignore"):
            points.append([np.array(value, dtype=float) for value in evaluate()])
    return points
