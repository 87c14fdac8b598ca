"""The diffusion's parameters: their default priors, and the quantities derived from them.

Beside b and K the curve needs one number for how much growth is left. The paper's c is bounded by
K and by where time zero lies, so the default prior is on `log_gain`, which means the same for
every b and every origin. A prior on c, t0 or Linf takes its place.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.diffusion.steps import Values, error_variance, pick
from bayesgrowth.formulations.parameter import REAL, Parameter
from bayesgrowth.formulations.predictive import chunks
from bayesgrowth.formulations.prior import Prior, as_prior, log_normal

if TYPE_CHECKING:
    from bayesgrowth.formulations.diffusion.problem import DiffusionProblem

PLACEMENTS = ("log_gain", "c", "t0", "Linf")


def placement_among(overridden: Collection[str]) -> str:
    """Which of `PLACEMENTS` has the prior."""
    given = [name for name in PLACEMENTS if name in {key.split("[")[0] for key in overridden}]
    if len(given) > 1:
        raise InputError(f"Give a prior for {' or for '.join(given)}: each fixes the other.")
    return given[0] if given else "log_gain"


def declare(problem: DiffusionProblem) -> list[Parameter]:
    steps, sizes, span = problem.steps, problem.points["size"], float(problem.span.max())
    gain = max(span * steps.change.sum() / (steps.later - steps.earlier).sum(), 1e-3)
    life = problem.points["time"].max() if problem.clock == "age" else span
    latest, clock = float(problem.first_time.max()), problem.clock
    origin = f"exp(K (t0 - the first {clock}))" if problem.zero_is_far else "exp(K t0)"
    declared = [
        Parameter("b", "exponent: 1 for length, about 3 for weight", log_normal(1.7, 0.6)),
        Parameter("c", origin, log_normal(0.5, 1.5)),
        Parameter("K", "growth coefficient", log_normal(2 / life, 1.25), unit="per {time}"),
        Parameter(
            "noise",
            "scale of the random changes in log size",
            Prior("HalfNormal", (span**-0.5,)),
            unit="per √{time}",
        ),
        Parameter("cv", "measurement error, relative to size", Prior("HalfNormal", (0.25,))),
        Parameter(
            "log_gain",
            f"growth left at the first {clock}, ln(Linf / mean size then)",
            log_normal(1.5 * gain, 1),
        ),
        Parameter(
            "Linf", "asymptotic mean size", log_normal(sizes.quantile(0.95), 0.75), unit="{size}"
        ),
        Parameter(
            "t0",
            f"{clock} at which the curve is zero",
            Prior("Normal", (problem.first_time.min(), life), upper=latest),
            (-np.inf, latest),
            unit="{times}",
        ),
        Parameter(
            "t_inflection",
            f"{clock} of fastest growth; t0 where b ≤ 1, which has no inflection",
            domain=REAL,
            unit="{times}",
        ),
        Parameter("start_size", f"median size at the first {clock}", unit="{size}"),
        Parameter("start_log_sd", f"SD of log size among animals at the first {clock}"),
    ]
    b = problem.formulation.priors.get("b")
    absent = {
        "cv": not problem.settings.measurement_error,
        "t_inflection": b is not None and as_prior(b).support[1] <= 1,
        "start_log_sd": problem.paths_in_group.max() == 1,
    }
    return [
        replace(
            item,
            prior=None if item.name in set(PLACEMENTS) - {problem.placement} else item.prior,
            dims=problem.dims,
            contrasted=bool(problem.dims) and item.name in ("b", "K", "noise", "Linf"),
        )
        for item in declared
        if not absent.get(item.name)
    ]


def alpha_from(problem: DiffusionProblem, name: str, value: Array, b: Array, K: Array) -> Array:
    """`alpha` from log_gain, c or t0. It is 1 or more if the curve starts after the data do."""
    xp = namespace(value, b, K)
    if name == "log_gain":
        return -xp.expm1(-value / b)
    first = _first_time(problem, name, xp)
    return value * xp.exp(-K * first) if name == "c" else xp.exp(K * (value - first))


def location(problem: DiffusionProblem, name: str, values: Values) -> Array:
    """c or t0."""
    alpha, K = values["alpha"], values["K"]
    xp = namespace(alpha)
    first = _first_time(problem, name, xp)
    return alpha * xp.exp(K * first) if name == "c" else first + xp.log(alpha) / K


def _first_time(problem: DiffusionProblem, name: str, xp: Any) -> Array:
    """On the clock for which c or t0 is stated."""
    reset = name == "c" and problem.zero_is_far
    return problem.by_group(problem.first_time * (not reset), xp)


def log_share(values: Values, elapsed: Array, group: Array) -> Array:
    """ln(mean size / Linf), at times counted from the group's first."""
    b, alpha, K = (pick(values[name], group) for name in ("b", "alpha", "K"))
    xp = namespace(alpha)
    return b * xp.log1p(-alpha * xp.exp(-K * elapsed))


def derived(problem: DiffusionProblem, values: Values) -> dict[str, np.ndarray]:
    """The reported quantities, as (sample, group)."""
    with np.errstate(over="ignore"):
        found = {name: location(problem, name, values) for name in ("c", "t0")}
    found["t_inflection"] = found["t0"] + np.log(np.maximum(values["b"], 1)) / values["K"]
    # These draws are independent of the chains', so one fixed stream serves every fit.
    rng = np.random.default_rng(0)
    starts = [_start(problem, values, group, rng) for group in range(len(problem.groups))]
    mean, variance = np.stack(starts, axis=-1)
    found["Linf"] = mean / (1 - values["alpha"]) ** values["b"]
    return found | {"start_size": mean * np.exp(-variance / 2), "start_log_sd": np.sqrt(variance)}


def _start(
    problem: DiffusionProblem, values: Values, group: int, rng: np.random.Generator
) -> np.ndarray:
    """The mean size and the variance of log size at a group's first time: (2, sample).

    The likelihood is conditional on first sizes, so their uncertainty is added here. Those of
    animals that came later are carried back along the curve.
    """
    steps = problem.steps.take(problem.steps.group == group)
    firsts, samples = steps.take(steps.rank == 0), len(values["K"])
    # A prior on Linf is about the limit of the very sizes that were measured.
    uncertain = problem.placement != "Linf"
    moments = np.zeros((2, samples))
    if len(firsts) == 1 and "cv" in values and uncertain:
        for part in chunks(np.arange(samples), len(steps)):
            centre, variance = steps.first_size({k: v[part] for k, v in values.items()})
            moments[0, part] = np.exp(rng.normal(centre, np.sqrt(variance)))
        return moments
    if not firsts.earlier.any() and not np.ptp(firsts.log_before):
        moments[0] = np.exp(firsts.log_before[0])
        return moments
    for part in chunks(np.arange(samples), len(firsts)):
        some = {name: value[part] for name, value in values.items()}
        grown = log_share(some, firsts.earlier, firsts.group) - log_share(some, 0, [group])
        logs = firsts.log_before - grown
        # Rubin's Bayesian bootstrap, which stays bounded however few the animals are.
        weights = rng.exponential(size=logs.shape) if uncertain else np.ones(logs.shape)
        weights /= weights.sum(axis=1, keepdims=True)
        deviations = logs - (weights * logs).sum(axis=1, keepdims=True)
        moments[:, part] = (weights * np.array([np.exp(logs), deviations**2])).sum(axis=2)
    if "cv" in values:
        moments[1] = np.maximum(moments[1] - error_variance(values)[:, group], 0)
    return moments
