"""How a curve's parameters differ among animals, for PyTensor variables and for draws alike.

Positive parameters are handled as logarithms, and the others as they are: the "linked" scale.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.catalogue import Curve, Values
from bayesgrowth.formulations.effects.correlation import correlate, decorrelate
from bayesgrowth.formulations.individual import algebra, laws
from bayesgrowth.formulations.individual.algebra import Matrix, Vector
from bayesgrowth.formulations.scatter import HALF_LOG_2PI, Scatter


@dataclass(frozen=True)
class Structure:
    """What is known of the model before any parameter has a value."""

    curve: Curve
    constants: Values
    scatter: Scatter
    varying: tuple[str, ...]
    """The parameters that each animal has its own value of. The curve's scale comes first."""
    logged: frozenset[str]
    law: str | None
    """That of K where it alone varies, about its mean. Otherwise all vary about their medians."""

    @property
    def is_normal(self) -> bool:
        """Whether the linked parameters are jointly normal."""
        return self.law in (None, "lognormal")

    def sd_from_cv(self, typical: Array, cv: Array) -> Array:
        return typical * cv * (1 if self.law else (1 + cv**2) ** 0.5)

    def cv_from_sd(self, typical: Array, sd: Array) -> Array:
        ratio = sd / typical
        return ratio if self.law else ratio * (2 / (1 + (1 + 4 * ratio**2) ** 0.5)) ** 0.5

    def link(self, name: str, value: Array) -> Array:
        return namespace(value).log(value) if name in self.logged else value

    def unlink(self, name: str, linked: Array) -> Array:
        return namespace(linked).exp(linked) if name in self.logged else linked

    def size(self, age: Array, linked: Values, animal: Array = None) -> Array:
        """True size. With `animal`, each age takes that entry of the parameters' last axis."""
        values = {name: pick(self.unlink(name, value), animal) for name, value in linked.items()}
        return self.curve(age, {**self.constants, **values})


def pick(value: Array, index: Array) -> Array:
    """Entries along the last axis, unless all share one value."""
    shape = value.type.shape if hasattr(value, "type") else np.shape(value)
    return value if index is None or shape[-1:] in ((), (1,)) else value[..., index]


@dataclass(frozen=True, eq=False)
class Population:
    """The law of each animal's parameters. Arrays broadcast, with animals on the last axis."""

    structure: Structure
    typical: Mapping[str, Array]
    """Each curve parameter as it is reported, linked."""
    spread: Mapping[str, Array]
    """For those that vary: the CV if it is logged, else the SD."""
    correlation: Matrix
    """The Cholesky factor of their correlations."""
    error: Mapping[str, Array]

    @cached_property
    def linked_sd(self) -> dict[str, Array]:
        logged = self.structure.logged
        return {n: laws.log_spread(v) if n in logged else v for n, v in self.spread.items()}

    @cached_property
    def centre(self) -> dict[str, Array]:
        """The median animal's linked parameters. A gamma or Weibull law counts as lognormal."""
        if not self.structure.law:
            return dict(self.typical)
        return {**self.typical, "K": self.typical["K"] - self.linked_sd["K"] ** 2 / 2}

    @cached_property
    def factor(self) -> Matrix:
        """The Cholesky factor of the covariance on the linked scale."""
        rows = zip(self.structure.varying, self.correlation, strict=True)
        return [[self.linked_sd[name] * entry for entry in row] for name, row in rows]

    @cached_property
    def precision(self) -> Matrix:
        return algebra.inverse(self.factor)

    def of(self, animals: np.ndarray) -> Population:
        typical, spread = (
            {name: pick(value, animals) for name, value in values.items()}
            for values in (self.typical, self.spread)
        )
        return replace(self, typical=typical, spread=spread)

    def in_draws(self, chosen: slice | int) -> Population:
        """Some of the draws, where arrays are (sample, animal)."""

        def take(value: Array) -> Array:
            return value[chosen] if np.ndim(value) == 2 else value

        typical, spread, error = (
            {name: take(value) for name, value in values.items()}
            for values in (self.typical, self.spread, self.error)
        )
        correlation = [list(map(take, row)) for row in self.correlation]
        return Population(self.structure, typical, spread, correlation, error)

    def shifted(self, deviations: Vector) -> dict[str, Array]:
        """The linked parameters of animals that lie so far from the centre."""
        moves = zip(self.structure.varying, deviations, strict=True)
        return self.centre | {name: self.centre[name] + move for name, move in moves}

    def at_scores(self, scores: Vector) -> dict[str, Array]:
        """The linked parameters of new animals, from independent standard normal scores."""
        if self.structure.is_normal:
            return self.shifted(correlate(self.factor, scores))
        ratio = laws.log_quantile(self.structure.law, scores[0], self.spread["K"])
        return self.centre | {"K": self.typical["K"] + ratio}

    def log_density(self, linked: Values) -> Array:
        """The log density of each animal's linked parameters."""
        structure = self.structure
        if not structure.is_normal:
            ratio = linked["K"] - self.typical["K"]
            return laws.log_density_of_log(structure.law, ratio, self.spread["K"])
        deviations = [linked[name] - self.centre[name] for name in structure.varying]
        scores, xp = decorrelate(self.factor, deviations), namespace(*deviations)
        return -sum(
            score**2 / 2 + (xp.log(row[-1]) + HALF_LOG_2PI)
            for score, row in zip(scores, self.factor, strict=True)
        )

    @property
    def error_scale(self) -> Array:
        """`sigma` or `cv`."""
        return self.error[self.structure.scatter.names[0]]

    def measurement(self, true_size: Array) -> tuple[Array, Array, Array]:
        """The mean, SD and degrees of freedom of a measurement, as `Scatter` takes them."""
        relative = self.structure.scatter.spread == "cv"
        sd = self.error_scale * true_size if relative else self.error_scale
        return true_size, sd, self.error.get("nu")
