"""One-step residuals, which are independent and standard normal if the model is right."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesgrowth.formulations.diffusion.parameters import log_share
from bayesgrowth.formulations.diffusion.steps import Steps, Values
from bayesgrowth.formulations.predictive import mean_and_sd_by_position
from bayesgrowth.formulations.records import Draws, Statistic

if TYPE_CHECKING:
    from bayesgrowth.formulations.diffusion.problem import DiffusionProblem

SMALL_CORRELATION = 0.1
_FEWEST_PAIRS = 8


def central_values(problem: DiffusionProblem, draws: Draws) -> Values:
    """For each group the draw nearest the medians, which themselves may lie off the ridge."""
    values = problem.values(draws)
    distance = np.zeros(values["K"].shape)
    for value in values.values():
        logs = np.log(np.maximum(value, 1e-300))
        distance += ((logs - np.median(logs, axis=0)) / (logs.std(axis=0) + 1e-12)) ** 2
    nearest = distance.argmin(axis=0)[None]
    return {name: np.take_along_axis(value, nearest, axis=0) for name, value in values.items()}


def standardised(steps: Steps, centre: Values, change: np.ndarray | None = None) -> np.ndarray:
    """The residuals of the observed steps or of `change`, as (sample, step)."""
    innovation, variance = steps.innovations(centre, change)
    return innovation / np.sqrt(variance)


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Along the last axis; 0 if either is constant."""
    first, second = (each - each.mean(axis=-1, keepdims=True) for each in (first, second))
    scale = np.sqrt((first**2).sum(axis=-1) * (second**2).sum(axis=-1))
    return (first * second).sum(axis=-1) / np.where(scale > 1e-12, scale, np.inf)


def serial_pairs(steps: Steps, group: int) -> np.ndarray:
    """The steps of a group that follow another, if they are enough to correlate."""
    following = np.flatnonzero((steps.rank > 0) & (steps.group == group))
    return following if len(following) >= _FEWEST_PAIRS else following[:0]


def relative_first_size(steps: Steps, centre: Values) -> np.ndarray:
    """For each step, the log of the limit that its path's first size implies."""
    firsts = steps.take(steps.rank == 0)
    return (firsts.log_before - log_share(centre, firsts.earlier, firsts.group)[0])[steps.path]


def statistics(
    problem: DiffusionProblem, draws: Draws, rng: np.random.Generator
) -> list[Statistic]:
    """Real and simulated residuals are both taken from one central curve, so that they compare."""
    steps, samples = problem.steps, draws.sizes["sample"]
    values, centre = problem.values(draws), central_values(problem, draws)
    observed = standardised(steps, centre)[0]
    simulated = np.empty((samples, len(steps)), np.float32)
    for block in steps.blocks(steps.path, samples):
        some = steps.take(block)
        simulated[:, block] = standardised(some, centre, some.simulate(values, rng)[0])

    time = steps.later + problem.first_time[steps.group]
    labels = np.array(problem.groups, dtype=object)[steps.group]
    found = [
        replace(item, name=f"residual {item.name}")
        for item in mean_and_sd_by_position(
            time, labels, observed, lambda rows: simulated[:, rows], samples
        )
    ]
    for group, label in enumerate(problem.groups):
        if len(pairs := serial_pairs(steps, group)):
            real, replicated = (
                correlation(each[..., pairs - 1], each[..., pairs])
                for each in (observed, simulated)
            )
            name, at = "correlation of successive residuals", float(time[pairs].mean())
            found.append(Statistic(name, at, float(real), replicated, label, SMALL_CORRELATION))
    return found
