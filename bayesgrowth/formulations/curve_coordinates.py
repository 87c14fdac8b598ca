"""Coordinates in which a curve's posterior is easy to sample.

Linf, K and t0 lie along a thin, bent ridge, while the sizes at two ages are nearly independent.
Each set of coordinates here adds its Jacobian, so the priors stay on the parameters that users
know and the posterior is that of the plain model.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgrowth.curves.arrays import Array
from bayesgrowth.curves.catalogue import Curve, Values
from bayesgrowth.formulations.curve_parameters import location_from_birth_size
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.prior import data
from bayesgrowth.formulations.problem import Problem


@dataclass(frozen=True)
class Anchors:
    """Two ages, and rough mean sizes at them, in the shape of the curve's parameters."""

    young_age: np.ndarray
    old_age: np.ndarray
    young_size: np.ndarray
    old_size: np.ndarray

    @classmethod
    def of(cls, age: np.ndarray, size: np.ndarray, group: np.ndarray | None = None) -> Anchors:
        """The youngest age, where the curve must be positive, and one that is old but well seen."""
        if group is not None:
            each = [vars(cls.of(age[group == g], size[group == g])) for g in np.unique(group)]
            return cls(**{key: np.array([one[key] for one in each]) for key in each[0]})
        young = age.min()
        old = np.quantile(age[age > young], 0.75, method="lower")
        old_size = np.median(size[age >= old])
        young_size = min(np.median(size[age == young]), 0.95 * old_size)
        return cls(*map(np.asarray, (young, old, young_size, old_size)))


@dataclass(frozen=True)
class Coordinates:
    """The curve's own parameters, each drawn from its prior."""

    problem: Problem
    curve: Curve
    constants: Values
    anchors: Anchors

    name = "the curve's parameters"

    @property
    def _uses_birth_size(self) -> bool:
        return self.curve.location is not None and self.curve.location not in self.problem.priors

    @property
    def _dims(self) -> tuple[str, ...] | None:
        return self.problem.parameters[self.curve.parameters[0]].dims or None

    def values(self, *, ring: bool = True) -> dict[str, Array]:
        """Add the variables to the current model, and give the curve's parameters and constants."""
        values = self._from_priors(ring=ring)
        if self._uses_birth_size:
            values["L0"] = self.problem.variable("L0")
            self._place(values, location_from_birth_size(self.curve, values))
        return values

    def _from_priors(self, *replaced: str | None, ring: bool) -> dict[str, Array]:
        values = {name: data(value) for name, value in self.constants.items()}
        for name in self.curve.parameters:
            if name not in replaced and name in self.problem.priors:
                on_ring = ring and self.problem.parameters[name].circular
                values[name] = (self.problem.angle if on_ring else self.problem.variable)(name)
        return values

    def _place(self, values: dict[str, Array], location: Array) -> None:
        name = str(self.curve.location)
        values[name] = pm.Deterministic(name, location, dims=self._dims)

    def start(self, **guesses: Any) -> dict[str, Any]:
        """A rising curve near the anchors. Parameters that can't be guessed start at `guesses`."""
        return self.problem.start(self._guess(guesses))

    def _guess(self, guesses: Values) -> dict[str, Any]:
        at, priors = self.anchors, self.problem.priors
        guess = {name: priors[name].ppf(0.5) for name in self.curve.parameters if name in priors}
        guess |= {"L1": at.young_size, "L2": at.old_size, "Linf": 1.2 * at.old_size, "shape": 0.5}
        guess |= {"K": 1.5 / at.old_age, "t0": at.young_age - 0.3 * (at.old_age - at.young_age)}
        if self.curve.richards_shape:
            young, old = (
                self.curve.progress(np.log(size / guess["Linf"]), guess)
                for size in (at.young_size, at.old_size)
            )
            guess["K"] = (old - young) / (at.old_age - at.young_age)
            guess[str(self.curve.location)] = at.young_age - young / guess["K"]
        guess |= {"L0": 0.8 * at.young_size, **guesses}
        return {name: value for name, value in guess.items() if name in priors}


class OneReferenceAge(Coordinates):
    """The size at one age in place of the scale, and t0 kept below the youngest age."""

    name = "the size at one reference age"

    @property
    def _bounds_t0(self) -> bool:
        return self.curve.location == "t0" and self.problem.is_free("t0")

    @property
    def _middle_age(self) -> np.ndarray:
        return (self.anchors.young_age + self.anchors.old_age) / 2

    def values(self, *, ring: bool = True) -> dict[str, Array]:
        scale = str(self.curve.scale)
        values = self._from_priors(scale, "t0" if self._bounds_t0 else None, ring=ring)
        if self._bounds_t0:
            log_lead = pm.Flat("_log_lead", dims=self._dims)
            t0 = data(self.anchors.young_age) - pt.exp(log_lead)
            values["t0"] = self.problem.implied("t0", t0)
            pm.Potential("_lead_jacobian", log_lead.sum())
        log_size = pm.Flat("_log_size", dims=self._dims)
        log_scale = log_size - pt.log(self.curve(data(self._middle_age), {**values, scale: 1.0}))
        values[scale] = self.problem.implied(scale, pt.exp(log_scale))
        pm.Potential("_scale_jacobian", log_scale.sum())
        return values

    def start(self, **guesses: Any) -> dict[str, Any]:
        at, start = self.anchors, super().start(**guesses)
        start["_log_size"] = np.log((at.young_size + 2 * at.old_size) / 3)
        if self._bounds_t0:
            lead = np.maximum(at.young_age - start["t0"], 0.05 * (at.old_age - at.young_age))
            start["_log_lead"] = np.log(lead)
        return start


class TwoReferenceAges(Coordinates):
    """The old size, the young size as a share of it, and the growth that is left after it."""

    name = "the sizes at two reference ages"

    def values(self, *, ring: bool = True) -> dict[str, Array]:
        curve, problem = self.curve, self.problem
        values = self._from_priors("Linf", "K", curve.location, ring=ring)
        log_old = pm.Flat("_log_old_size", dims=self._dims)
        young_share = pm.Flat("_logit_young_share", dims=self._dims)
        growth_left = pm.Flat("_log_growth_left", dims=self._dims)

        # With a prior on L0, the young size is L0 itself.
        young_age = data(self.anchors.young_age * (not self._uses_birth_size))
        span = data(self.anchors.old_age) - young_age
        old = -pt.softplus(growth_left)  # ln(size / Linf) at the old age
        young = old - pt.softplus(-young_share)
        log_linf, young_progress = log_old - old, curve.progress(young, values)
        K = (curve.progress(old, values) - young_progress) / span
        location = young_age - young_progress / K

        log_jacobian = log_linf - pt.softplus(-growth_left) - pt.softplus(young_share)
        log_jacobian += curve.log_progress_slope(old, values) - pt.log(span)
        values["Linf"] = problem.implied("Linf", pt.exp(log_linf))
        values["K"] = problem.implied("K", K)
        if self._uses_birth_size:
            values["L0"] = problem.implied("L0", pt.exp(log_linf + young))
            self._place(values, location)
            log_jacobian += log_linf + young
        else:
            values[str(curve.location)] = problem.implied(str(curve.location), location)
            log_jacobian += curve.log_progress_slope(young, values) - pt.log(K)
        pm.Potential("_jacobian", log_jacobian.sum())
        return values

    def start(self, **guesses: Any) -> dict[str, Any]:
        at = self.anchors
        return super().start(**guesses) | {
            "_log_old_size": np.log(at.old_size),
            "_logit_young_share": np.log(at.young_size / (at.old_size - at.young_size)),
            "_log_growth_left": np.full(at.old_size.shape, np.log(0.2)),
        }


def coordinates_for(
    problem: Problem, curve: Curve, constants: Values, anchors: Anchors
) -> Iterator[Coordinates]:
    """The coordinates that this curve and these priors allow, best first."""
    location = curve.location if curve.location in problem.priors else "L0"
    if curve.is_invertible and all(map(problem.is_free, ("Linf", "K", str(location)))):
        yield TwoReferenceAges(problem, curve, constants, anchors)
    if curve.scale and problem.is_free(curve.scale) and curve.location in (None, location):
        yield OneReferenceAge(problem, curve, constants, anchors)
    yield Coordinates(problem, curve, constants, anchors)
