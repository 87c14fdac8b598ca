"""Paths from given parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.diffusion.problem import DiffusionProblem
from bayesgrowth.formulations.simulation import given_values, is_given, single_draw


def simulate_sizes(
    problem: DiffusionProblem,
    parameters: Mapping[str, Any],
    given_start: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """A size for each row of the table. Without `given_start`, paths keep their first sizes."""
    placement = next((name for name in ("log_gain", "t0") if is_given(parameters, name)), "c")
    names = ["b", "K", "noise", placement, *["cv"] * problem.settings.measurement_error]
    with np.errstate(all="ignore"):
        values = problem.values(single_draw(problem, parameters, names))
    if not np.all((values["alpha"] > 0) & (values["alpha"] < 1) & (values["K"] * values["b"] > 0)):
        raise InputError(
            "To simulate, the mean must be positive and rising at the first time: b and K must be "
            "positive, and c between 0 and exp(K × the first time)."
        )
    steps = problem.steps
    change, error_before = (each[0] for each in steps.simulate(values, rng))
    heads = np.flatnonzero(steps.rank == 0)
    firsts = steps.take(heads)
    log_first = firsts.log_before
    if given_start:
        labels = problem.groups if problem.dims else ()
        size, log_sd = (
            np.atleast_1d(given_values({"start_log_sd": 0, **parameters}, name, labels))
            for name in ("start_size", "start_log_sd")
        )
        if not np.all((size > 0) & (log_sd >= 0)):
            raise InputError(
                "To simulate, start_size must be positive, and start_log_sd 0 or more."
            )
        # An animal first measured late has been growing since its group's first time.
        waits = replace(firsts, earlier=0.0, later=firsts.earlier)
        grown = waits.simulate({k: v for k, v in values.items() if k != "cv"}, rng)[0][0]
        log_first = rng.normal(np.log(size[firsts.group]), log_sd[firsts.group])
        log_first += grown + error_before[heads]
    total = np.cumsum(change)
    log_size = np.empty(len(problem.points))
    log_size[steps.row] = total + (log_first - (total - change)[heads])[steps.path]
    log_size[problem.points.drop_duplicates("path")["row"]] = log_first
    return np.exp(log_size)
