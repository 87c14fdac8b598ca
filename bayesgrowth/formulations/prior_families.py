"""The families a prior may come from, under PyMC's names and with its first arguments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import scipy

INF = math.inf


@dataclass(frozen=True)
class Family:
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    support: tuple[float, float]
    frozen: Callable[..., Any]
    """The SciPy distribution with those arguments."""
    from_moments: Callable[[float, float], tuple[float, ...]] | None = None
    """The arguments that give a mean `mu` and an SD `sigma`."""
    aliases: Mapping[str, str] = field(default_factory=lambda: {"mean": "mu", "sd": "sigma"})


def _beta_from_moments(mean: float, sd: float) -> tuple[float, float]:
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


FAMILIES = {
    "Normal": Family(("mu", "sigma"), ("sigma",), (-INF, INF), lambda m, s: scipy.stats.norm(m, s)),
    "LogNormal": Family(
        ("mu", "sigma"),
        ("sigma",),
        (0, INF),
        lambda m, s: scipy.stats.lognorm(s, scale=math.exp(m)),
        aliases={"meanlog": "mu", "sdlog": "sigma"},
    ),
    "HalfNormal": Family(("sigma",), ("sigma",), (0, INF), lambda s: scipy.stats.halfnorm(0, s)),
    "StudentT": Family(
        ("nu", "mu", "sigma"), ("nu", "sigma"), (-INF, INF), lambda *a: scipy.stats.t(*a)
    ),
    "Cauchy": Family(("alpha", "beta"), ("beta",), (-INF, INF), lambda *a: scipy.stats.cauchy(*a)),
    "HalfCauchy": Family(("beta",), ("beta",), (0, INF), lambda b: scipy.stats.halfcauchy(0, b)),
    "Exponential": Family(("lam",), ("lam",), (0, INF), lambda r: scipy.stats.expon(0, 1 / r)),
    "Gamma": Family(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0, INF),
        lambda a, b: scipy.stats.gamma(a, 0, 1 / b),
        lambda mean, sd: ((mean / sd) ** 2, mean / sd**2),
    ),
    "InverseGamma": Family(
        ("alpha", "beta"), ("alpha", "beta"), (0, INF), lambda a, b: scipy.stats.invgamma(a, 0, b)
    ),
    "Weibull": Family(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0, INF),
        lambda a, b: scipy.stats.weibull_min(a, 0, b),
    ),
    "Beta": Family(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0, 1),
        lambda a, b: scipy.stats.beta(a, b),
        _beta_from_moments,
    ),
    "Uniform": Family(
        ("lower", "upper"), (), (-INF, INF), lambda a, b: scipy.stats.uniform(a, b - a)
    ),
    "Fixed": Family(("value",), (), (-INF, INF), lambda value: None),
}
