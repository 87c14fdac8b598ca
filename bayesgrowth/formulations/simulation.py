"""What every formulation's `simulate` shares."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.lazy import xr
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws


def is_given(parameters: Mapping[str, Any], name: str) -> bool:
    return any(key.split("[")[0] == name for key in parameters)


def given_values(parameters: Mapping[str, Any], name: str, labels: Sequence[str] = ()) -> Any:
    """A parameter's value for each label, from "name[label]", or from "name" for all at once."""
    shared: Any = parameters.get(name)
    if labels and np.ndim(shared) == 1 and np.size(shared) == len(labels):
        return np.asarray(shared, dtype=float)
    values = []
    for label in labels or [""]:
        value = parameters.get(f"{name}[{label}]", shared)
        value = value.get(label) if isinstance(value, Mapping) else value
        if value is None or np.ndim(value) > 0:
            wanted = f"{name} or {name}[{label}]" if label else name
            raise InputError(f"To simulate, give one number for {wanted}.")
        values.append(float(value))
    return np.array(values) if labels else values[0]


def single_draw(problem: Problem, parameters: Mapping[str, Any], names: Sequence[str]) -> Draws:
    """The user's values of the named parameters, as one draw."""
    variables = {}
    for name in names:
        parameter = problem.parameters[name]
        labels = [label[len(name) + 1 : -1] for label in problem.labels(name) if parameter.dims]
        values = np.reshape(given_values(parameters, name, labels), (1, *problem.shape(name)))
        low, high = parameter.domain
        if not np.all((values >= low) & (values <= high)):
            raise InputError(f"To simulate, {name} must lie between {low:g} and {high:g}.")
        variables[name] = (("sample", *parameter.dims), values)
    return xr.Dataset(variables, coords={dim: list(v) for dim, v in problem.coords.items()})


def label_simulated(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark a table as simulated, in a column too, since that survives being written to a file."""
    frame = frame.assign(simulated=True).reset_index(drop=True)
    frame.attrs = {"source": "simulated data", "simulated": True}
    return frame
