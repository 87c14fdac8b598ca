"""Tables of draws: summaries, contrasts between groups, predictions."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.predictive import interval
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws, Prediction

_MOST_GROUPS_PAIRED = 4


def describe(values: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """Mean, SD, median and equal-tailed interval of values given as (sample, quantity)."""
    if not 0 < prob < 1:
        raise InputError(
            f"An interval's probability must lie between 0 and 1, as 0.95 does: {prob}."
        )
    with np.errstate(invalid="ignore"):
        lower, median, upper = interval(values, prob)
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def summarise(columns: Mapping[str, np.ndarray], prob: float) -> pd.DataFrame:
    values = np.array(list(columns.values())).T if columns else np.empty((2, 0))
    frame = pd.DataFrame(describe(values, prob), index=pd.Index(list(columns), name="parameter"))
    frame.attrs["interval"] = {"prob": prob, "kind": "eti"}
    return frame


def differences(problem: Problem, draws: Draws) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each contrast's name, its parameter and its draws. Many groups are set against the first."""
    for name, parameter in problem.parameters.items():
        if parameter.contrasted and name in draws:
            labels, values = draws[parameter.dims[0]].to_numpy(), draws[name].to_numpy()
            pairs = list(combinations(range(len(labels)), 2))
            if len(labels) > _MOST_GROUPS_PAIRED:
                pairs = [(other, 0) for other in range(1, len(labels))]
            for a, b in pairs:
                yield f"{name}_diff[{labels[a]}-{labels[b]}]", name, values[:, a] - values[:, b]


def tabulate(prediction: Prediction, prob: float) -> pd.DataFrame:
    where = prediction.where.reset_index(drop=True)
    parts = [
        where.assign(quantity=name, **describe(values, prob))
        for name, values in prediction.quantities.items()
    ]
    frame = pd.concat(parts, ignore_index=True)
    frame.attrs["interval"] = {"prob": prob, "kind": "eti"}
    return frame
