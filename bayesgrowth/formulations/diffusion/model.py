"""The PyMC model, as it is written and in coordinates that sample well.

Paths fix the gain over the observed span, the rate at which relative growth fades (about
K + growth rate / b) and the variance of a step. They say much less of how each of the last two
divides between its parts, so totals and log ratios are sampled, with their Jacobians.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.classical.diffusion_likelihood import Likelihood
from bayesgrowth.classical.diffusion_start import Start
from bayesgrowth.curves.arrays import Array
from bayesgrowth.formulations.diffusion.parameters import alpha_from, location, log_share
from bayesgrowth.formulations.diffusion.steps import Law, Values, filter_graph, pick
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.prior import data
from bayesgrowth.formulations.records import Geometry
from bayesgrowth.processes.diffusion import log_growth

if TYPE_CHECKING:
    from bayesgrowth.formulations.diffusion.problem import DiffusionProblem


def build(problem: DiffusionProblem) -> pm.Model:
    steps, coordinates = problem.steps, Coordinates(problem, plain=True)
    log_size = steps.log_before + steps.change
    with pm.Model(coords={**problem.coords, "step": np.arange(len(steps))}) as model:
        law = steps.as_data().law(coordinates.values())
        surprise, variance = steps.change - law.mean, law.variance
        if law.overlap is not None:
            surprise, variance = filter_graph(surprise, law, steps)
        expected = steps.log_before + law.mean if law.overlap is None else log_size - surprise
        pm.LogNormal("size", expected, pt.sqrt(variance), observed=np.exp(log_size), dims="step")
    return model


def geometry(problem: DiffusionProblem, *, plain: bool = False) -> Geometry:
    coordinates = Coordinates(problem, plain=plain)
    with pm.Model(coords=problem.coords) as model:
        pm.Potential("_likelihood", _log_likelihood(problem, coordinates.values()))
    # Where one of two variances may be zero, their log ratio has a long tail beside a cliff.
    accept = 0.96 if "cv" in problem.parameters else 0.9
    return Geometry("gains and rates", model, [coordinates.start], climb=True, target_accept=accept)


def _log_likelihood(problem: DiffusionProblem, values: Values) -> Array:
    """The density of `build`, with the curve computed once for each distinct interval."""
    steps = problem.steps
    keys = ["group", "earlier", "later", "weight_before", "weight"]
    frame = pd.DataFrame(vars(steps)).assign(follows=steps.rank > 0)
    cell = frame.groupby([*keys, "follows"]).ngroup().to_numpy()
    law = steps.take(np.unique(cell, return_index=True)[1]).as_data().law(values)
    if law.overlap is None:
        count = np.bincount(cell).astype(float)
        mean = np.bincount(cell, steps.change) / count
        within = np.bincount(cell, (steps.change - mean[cell]) ** 2)
        squares = data(within) + data(count) * (data(mean) - law.mean) ** 2
        terms = squares / law.variance + data(count) * pt.log(law.variance)
    else:
        index = data(cell)
        law = Law(*(each[index] for each in law))
        innovation, variance = filter_graph(data(steps.change) - law.mean, law, steps)
        terms = innovation**2 / variance + pt.log(variance)
    constant = np.sum(steps.log_before + steps.change + np.log(2 * np.pi) / 2)
    return -terms.sum() / 2 - data(constant)


class Coordinates:
    """The free variables. With `plain`, or where a prior has limits, parameters are their own."""

    def __init__(self, problem: DiffusionProblem, *, plain: bool) -> None:
        self.problem, self.plain = problem, plain
        self.dims = problem.dims or None

    def values(self) -> Values:
        """Add the variables and their priors to the current model."""
        problem, rough = self.problem, self._rough
        if self._replaces("b", "K"):
            log_K, log_fading = self._parts("fading")
            b = self._from_log("b", data(np.log(rough["rate"])) - log_fading)
            values = {"b": b, "K": self._from_log("K", log_K)}
        else:
            values = {name: problem.variable(name) for name in ("b", "K")}
        if "cv" in problem.parameters and self._replaces("noise", "cv"):
            brownian, white = self._parts("variance")
            log_noise = (brownian - data(np.log(rough["step"]))) / 2
            values["noise"] = self._from_log("noise", log_noise)
            values["cv"] = self._from_log("cv", white / 2)
        else:
            names = [name for name in ("noise", "cv") if name in problem.parameters]
            values |= {name: problem.variable(name) for name in names}
        # Linf has no inverse where animals enter at different times.
        by_gain = problem.placement == "Linf" or self._replaces(problem.placement)
        return values | {"alpha": (self._by_gain if by_gain else self._by_prior)(values)}

    def _replaces(self, *names: str) -> bool:
        return not self.plain and all(map(self.problem.is_free, names))

    def _parts(self, name: str) -> tuple[Array, Array]:
        """The logs of two parts, from those of their sum and their ratio. The Jacobian is 1."""
        total, ratio = (pm.Flat(f"_log_{name}{end}", dims=self.dims) for end in ("", "_ratio"))
        return total - pt.softplus(-ratio), total - pt.softplus(ratio)

    def _from_log(self, name: str, logarithm: Array) -> Array:
        pm.Potential(f"_{name}_jacobian", logarithm.sum())
        return self.problem.implied(name, pt.exp(logarithm))

    def _by_prior(self, values: Values) -> Array:
        name = self.problem.placement
        value = self.problem.variable(name)
        alpha = alpha_from(self.problem, name, value, values["b"], values["K"])
        if name != "log_gain":
            pm.Potential("_curve_has_begun", pt.switch(alpha < 1, 0, -np.inf).sum())
            alpha = pt.switch(alpha < 1, alpha, 0.5)
            pm.Deterministic("log_gain", -values["b"] * pt.log1p(-alpha), dims=self.dims)
        return alpha

    def _by_gain(self, values: Values) -> Array:
        problem, name, b, K = self.problem, self.problem.placement, values["b"], values["K"]
        log_seen = pm.Flat("_log_seen_gain", dims=self.dims)
        rise, decay = pt.exp(log_seen) / b, K * problem.by_group(problem.span, pt)
        gain = b * pt.log1p(-pt.expm1(rise) / pt.expm1(-decay))
        alpha = alpha_from(problem, "log_gain", gain, b, K)
        log_jacobian = log_seen - pt.log(-pt.expm1(-decay - rise))
        if name == "log_gain":
            problem.implied(name, gain)
        else:
            pm.Deterministic("log_gain", gain, dims=self.dims)
            value, slope = self._placed({**values, "alpha": alpha})
            problem.implied(name, value)
            log_jacobian += pt.log(slope / b) - gain / b
        pm.Potential("_gain_jacobian", log_jacobian.sum())
        return alpha

    def _placed(self, values: Values) -> tuple[Array, Array]:
        """c, t0 or Linf, and its derivative by alpha."""
        problem, alpha = self.problem, values["alpha"]
        if problem.placement != "Linf":
            value = location(problem, problem.placement, values)
            return value, value / alpha if problem.placement == "c" else 1 / (alpha * values["K"])
        firsts = problem.steps.take(problem.steps.rank == 0)
        members = firsts.group == np.arange(len(problem.groups))[:, None]
        shares = members / members.sum(axis=1, keepdims=True)
        shares, firsts = data(shares if self.dims else shares[0]), firsts.as_data()
        limits = pt.exp(firsts.log_before - log_share(values, firsts.earlier, firsts.group))
        b, K, alpha = (pick(values[name], firsts.group) for name in ("b", "K", "alpha"))
        slopes = limits * b / (pt.exp(K * firsts.earlier) - alpha)
        return (shares * limits).sum(axis=-1), (shares * slopes).sum(axis=-1)

    @cached_property
    def start(self) -> dict[str, Any]:
        problem, rough = self.problem, self._rough
        guesses = {name: rough[name] for name in ("b", "K", "noise")}
        guesses["cv"] = rough["noise"] * np.sqrt(rough["step"]) / 2
        guesses["log_gain"] = -rough["b"] * np.log1p(-rough["alpha"])
        with np.errstate(over="ignore"):
            guesses |= {name: location(problem, name, rough) for name in ("c", "t0")}
        start = problem.start({k: v for k, v in guesses.items() if k in problem.priors})
        fading, variance = rough["rate"] / rough["b"], rough["noise"] ** 2 * rough["step"]
        seen = log_growth(0, problem.by_group(problem.span), b=1, c=rough["alpha"], K=rough["K"])
        return start | {
            "_log_fading": np.log(rough["K"] + fading),
            "_log_fading_ratio": np.log(rough["K"] / fading),
            "_log_variance": np.log(variance),
            "_log_variance_ratio": np.zeros_like(variance),
            "_log_seen_gain": np.log(rough["b"] * seen),
        }

    @cached_property
    def _rough(self) -> dict[str, np.ndarray]:
        each = [_rough_fit(self.problem, group) for group in range(len(self.problem.groups))]
        return {key: self.problem.by_group(np.array([fit[key] for fit in each])) for key in each[0]}


def _rough_fit(problem: DiffusionProblem, group: int) -> dict[str, float]:
    """Maximum likelihood without measurement error, kept away from the family's limits."""
    steps, span = problem.steps.take(problem.steps.group == group), problem.span[group]
    width = steps.later - steps.earlier

    def fit(b: float | None) -> Any:
        likelihood = Likelihood(steps.earlier, steps.later, steps.change, b)
        with np.errstate(all="ignore"):
            return likelihood.maximize(Start(1.0, 0.5, 2 / span)).parameters

    free = fit(None)
    exact = free.noise * np.sqrt(span) < 1e-7
    if exact and len(np.unique(steps.later)) > 3 and problem.priors_of("noise")[group].ppf(0) == 0:
        raise problem.table.error(
            "the sizes lie exactly on a growth curve, which leaves no noise to estimate. If they "
            "were computed from a fitted curve, give the measurements instead."
        )
    b = float(np.clip(free.b, *problem.priors_of("b")[group].ppf([0.05, 0.95])))
    _, alpha, K, noise = free if b == free.b else fit(b)
    alpha, K = np.clip(alpha, 1e-3, 1 - 1e-6), np.clip(K * span, 0.05, 50) / span
    gains = log_growth(steps.earlier, steps.later, b=b, c=alpha, K=K)
    return {
        "b": b,
        "alpha": alpha,
        "K": K,
        "noise": 0.05 / np.sqrt(span) if exact else noise,
        # The relative growth rate where the growth is, and the usual length of a step.
        "rate": np.sum(gains**2 / width) / gains.sum(),
        "step": np.median(width) / np.median(steps.weight + steps.weight_before),
    }
