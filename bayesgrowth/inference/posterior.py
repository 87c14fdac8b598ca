"""Draws in their two shapes: by chain, as ArviZ keeps them, and as one sample."""

import numpy as np
import xarray as xr

from bayesgrowth.formulations.problem import Problem, labelled
from bayesgrowth.formulations.records import Draws


def by_chain(draws: Draws, chains: int) -> xr.Dataset:
    variables = {
        name: (("chain", "draw", *v.dims[1:]), v.to_numpy().reshape(chains, -1, *v.shape[1:]))
        for name, v in draws.data_vars.items()
    }
    steps = {"chain": np.arange(chains), "draw": np.arange(draws.sizes["sample"] // chains)}
    return xr.Dataset(variables, coords={**draws.coords, **steps})


def as_sample(posterior: xr.Dataset) -> Draws:
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    variables = {
        name: (("sample", *v.dims[2:]), v.to_numpy().reshape(count, *v.shape[2:]))
        for name, v in posterior.data_vars.items()
    }
    return xr.Dataset(variables, coords=posterior.drop_vars(["chain", "draw"]).coords)


def reported(problem: Problem, draws: Draws) -> dict[str, np.ndarray]:
    """The draws of each row of the summary, by its name there."""
    columns: dict[str, np.ndarray] = {}
    for name in problem.parameters:
        # A fit saved by an earlier release lacks the quantities that were added since.
        if name in draws:
            variable = draws[name]
            names = labelled(name, [list(variable[dim].to_numpy()) for dim in variable.dims[1:]])
            columns |= zip(names, variable.to_numpy().reshape(len(variable), -1).T, strict=True)
    return columns


def unwrap(problem: Problem, draws: Draws) -> Draws:
    """Times of year within half a year of their own mean, so that summaries mean something."""
    for name, parameter in problem.parameters.items():
        if parameter.circular and name in draws:
            values = draws[name].to_numpy()
            centre = np.angle(np.exp(2j * np.pi * values).mean(axis=0)) / (2 * np.pi) % 1
            draws = draws.assign({name: draws[name] - np.round(values - centre)})
    return draws
