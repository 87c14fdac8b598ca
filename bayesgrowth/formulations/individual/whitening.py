"""Coordinates in which the population's parameters are nearly independent.

Linf and K lie along a thin ridge, and so do their spreads and their correlation. A sampler can't
learn those directions from a short warm-up among a thousand animals' scores, but the rough fit
knows them. This too is an exact change of variables.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array
from bayesgrowth.formulations.curve_parameters import location_from_birth_size
from bayesgrowth.formulations.effects import correlation
from bayesgrowth.formulations.individual.linearised import Conditional, Linearised, log_joint
from bayesgrowth.formulations.individual.parameters import width
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import POSITIVE, REAL
from bayesgrowth.formulations.prior import data
from bayesgrowth.formulations.records import Draws

if TYPE_CHECKING:
    from bayesgrowth.formulations.individual.problem import IndividualProblem

SHARES = "_partial"
"""(1 + partial correlation) / 2, for each pair."""
_STEP = 1e-5


class Whitened:
    """Stands in for the problem while a model is built, and makes its variables from one vector.

    Parameters with limits of their own, and the spreads among groups, are left to the problem.
    """

    def __init__(
        self, problem: IndividualProblem, start: Mapping[str, Any], at: Linearised
    ) -> None:
        self._problem, self._start = problem, start
        centres, widths = {}, []
        of_groups = {c.sd_name for block in problem.effects.blocks for c in block.coefficients}
        for name, parameter in problem.parameters.items():
            usable = name in problem.priors and parameter.domain in (POSITIVE, REAL)
            if usable and problem.is_free(name) and name not in of_groups:
                logged = parameter.domain == POSITIVE
                centres[name] = np.ravel(np.log(start[name]) if logged else start[name])
                widths += [width(prior, logged=logged) for prior in problem.priors_of(name)]
        if problem.pairs:
            centres[SHARES] = scipy.special.logit(start[SHARES])
            widths += [1.0] * len(problem.pairs)
        ends = np.cumsum([len(centre) for centre in centres.values()], dtype=int).tolist()
        self._places = dict(zip(centres, map(slice, [0, *ends], ends), strict=False))
        self._centre = np.concatenate([[], *centres.values()])
        self.count = len(widths)
        self._axes = self._find_axes(at, np.array(widths)) if widths else np.zeros((0, 0))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def _find_axes(self, at: Linearised, widths: np.ndarray) -> np.ndarray:
        """A square root of the posterior covariance, from the spread of the animals' gradients."""
        problem, steps = self._problem, np.vstack([0 * widths, np.diag(_STEP * widths)])
        with np.errstate(all="ignore"):
            population = problem.animals_population(self._draws(self._centre + steps))
            conditional = Conditional(population, at)
            mode = conditional.place([0.0] * len(problem.structure.varying))
            height = log_joint(population, problem.sightings, mode) + conditional.log_jacobian
            gradients = np.nan_to_num((height[1:] - height[0]) / _STEP, posinf=0, neginf=0)
        gradients -= gradients.mean(axis=1, keepdims=True)
        information = gradients @ gradients.T + np.eye(self.count)
        scale = np.sqrt(np.diag(information))
        strengths, directions = np.linalg.eigh(information / np.outer(scale, scale))
        return (widths / scale)[:, None] * (directions / np.sqrt(strengths)) @ directions.T

    def _draws(self, points: np.ndarray) -> Draws:
        problem, count = self._problem, len(points)
        # The priors' draws serve only as a frame of the right shapes.
        draws = 0 * problem.prior_draws(count, np.random.default_rng(0))
        for name in problem.priors.keys() & draws.keys():
            value = np.broadcast_to(self._start[name], draws[name].shape)
            if name in self._places:
                value = points[:, self._places[name]].reshape(value.shape)
                value = np.exp(value) if problem.parameters[name].domain == POSITIVE else value
            draws[name] = draws[name].copy(data=value)
        if (location := problem.curve.location) and location not in problem.priors:
            values = {str(name): value for name, value in draws.items()}
            draws[location] = location_from_birth_size(problem.curve, values)
        if problem.pairs:
            partial = list(np.tanh(points[:, self._places[SHARES]].T / 2))
            factor = correlation.cholesky(partial, len(problem.structure.varying))
            draws["corr"] = draws["corr"].copy(data=np.array(correlation.correlations(factor)).T)
        return draws

    @cached_property
    def _point(self) -> Array:
        white = pm.Flat("_population", shape=self.count)
        return data(self._centre) + (data(self._axes) * white).sum(axis=1)

    def variable(self, name: str) -> Array:
        if name not in self._places:
            return self._problem.variable(name)
        place, parameter = self._places[name], self._problem.parameters[name]
        value = self._point[place if parameter.dims else place.start]
        value = pt.specify_shape(value, self._problem.shape(name)) if parameter.dims else value
        if parameter.domain == POSITIVE:
            pm.Potential(f"_{name}_jacobian", value.sum())
            value = pt.exp(value)
        return self._problem.implied(name, value)

    def shares(self, shapes: np.ndarray) -> Array:
        """Variables with symmetric beta priors."""
        logits = self._point[self._places[SHARES]]
        terms = -shapes * (pt.softplus(logits) + pt.softplus(-logits))
        pm.Potential("_shares_prior", terms.sum() - scipy.special.betaln(shapes, shapes).sum())
        return pt.sigmoid(logits)
