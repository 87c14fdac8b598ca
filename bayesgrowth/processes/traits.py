"""A quantity that each animal keeps for life: one number for all, or a SciPy distribution."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array
from bayesgrowth.errors import InputError

# SciPy's newer distributions (Normal, Mixture) name these methods differently.
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}


def _is_continuous(law: Any) -> bool:
    """False for a family with no parameters yet, which SciPy would read as its standard member."""
    if isinstance(law, scipy.stats.rv_continuous):
        return isinstance(law, scipy.stats.rv_histogram)
    discrete = any("Discrete" in base.__name__ for base in type(law).__mro__)
    has_methods = all(callable(getattr(law, name, None)) for name in ("logpdf", "mean"))
    return has_methods and not discrete and not isinstance(law, type)


@dataclass(frozen=True)
class Trait:
    """One interface to a number or a continuous distribution, times a `sign` of 1 or -1."""

    law: Any
    sign: float = 1.0

    @classmethod
    def of(cls, name: str, law: Any, sign: float = 1.0) -> "Trait":
        """Check what the user gave as `name`."""
        if isinstance(law, Trait):
            return law
        if isinstance(law, Real) or _is_continuous(law):
            trait = cls(law, sign)
            if np.ndim(trait.mean) == 0 and np.isfinite([trait.mean, trait.sd]).all():
                return trait
        raise InputError(
            f"{name} must be a finite number, or one continuous SciPy distribution with a finite "
            f"mean and variance such as scipy.stats.norm(0.05, 0.01), not {law!r}."
        )

    @property
    def fixed(self) -> bool:
        return isinstance(self.law, Real)

    @property
    def normal(self) -> bool:
        """Whether it is normal, counting a number as a normal with no spread."""
        return self.fixed or getattr(getattr(self.law, "dist", None), "name", None) == "norm"

    @cached_property
    def mean(self) -> float:
        return self.sign * (float(self.law) if self.fixed else self.law.mean())

    @cached_property
    def sd(self) -> float:
        return 0.0 if self.fixed else np.sqrt(self._method("var")())

    def logpdf(self, value: Array) -> Array:
        finite = np.isfinite(value)
        return np.where(finite, self.law.logpdf(self.sign * np.where(finite, value, 0)), -np.inf)

    def tail(self, value: Array, upper: Array) -> Array:
        """The probability above `value` where `upper` is true, and below it elsewhere."""
        return self._either("sf", "cdf", self.sign * value, upper)

    def quantile(self, probability: Array, upper: Array) -> Array:
        """The inverse of `tail`."""
        return self.sign * self._either("isf", "ppf", probability, upper)

    def at_score(self, score: Array) -> Array:
        """The quantile that matches a standard normal score."""
        if self.normal:
            return self.mean + self.sd * score
        return self.quantile(scipy.special.ndtr(-np.abs(score)), score > 0)

    def draw(self, shape: Any, rng: np.random.Generator) -> Array:
        if self.fixed:
            return np.full(shape, self.mean)
        if hasattr(self.law, "rvs"):
            return self.sign * self.law.rvs(size=shape, random_state=rng)
        return self.sign * self.law.sample(shape, rng=rng)

    def quadrature(self, count: int, reach: float = 7.0) -> tuple[Array, Array]:
        """Nodes and weights: the trapezoid rule on normal scores within `reach` of zero.

        Quantiles leap between peaks, so a mixture gets `count` nodes for each component, and a
        histogram gets evenly spaced ones.
        """
        if self.fixed:
            return np.array([self.mean]), np.ones(1)
        if hasattr(self.law, "components"):
            rules = [Trait(law, self.sign).quadrature(count, reach) for law in self.law.components]
            shares = [share * rule[1] for share, rule in zip(self.law.weights, rules, strict=True)]
            return np.concatenate([rule[0] for rule in rules]), np.concatenate(shares)
        if isinstance(getattr(self.law, "dist", self.law), scipy.stats.rv_histogram):
            low, high = self.law.support()
            edges = np.linspace(low, high, count + 1)
            return self.sign * (edges[:-1] + edges[1:]) / 2, np.diff(self.law.cdf(edges))
        scores = np.linspace(-reach, reach, count)
        nodes = self.at_score(scores)
        usable = np.isfinite(nodes)  # Some families can't compute quantiles so far out.
        weights = np.exp(-(scores[usable] ** 2) / 2)
        return nodes[usable], weights / weights.sum()

    def centred_cumulant(self, time: Array) -> Array:
        """ln E exp(time (value - mean)) for time >= 0. Infinite if the upper tail is too heavy."""
        nodes, weights = self._fine_quadrature
        times, position = np.unique(time, return_inverse=True)
        exponents = np.outer(times, nodes - self.mean)
        finite = scipy.special.logsumexp(exponents, b=weights, axis=1)
        far = self.mean + 1e12 * self.sd
        with np.errstate(all="ignore"):
            diverges = (times > 0) & (self.logpdf(far) + times * (far - self.mean) > 0)
        return np.where(diverges, np.inf, finite)[position].reshape(np.shape(time))

    @cached_property
    def _fine_quadrature(self) -> tuple[Array, Array]:
        return self.quadrature(4001, reach=20.0)

    def _method(self, name: str) -> Any:
        return getattr(self.law, name if hasattr(self.law, name) else _NEWER_NAMES[name])

    def _either(self, above: str, below: str, argument: Array, upper: Array) -> Array:
        argument, upper = np.broadcast_arrays(argument, np.not_equal(upper, self.sign < 0))
        result = np.empty(argument.shape)
        for name, chosen in ((above, upper), (below, ~upper)):
            if chosen.any():
                result[chosen] = self._method(name)(argument[chosen])
        return result
