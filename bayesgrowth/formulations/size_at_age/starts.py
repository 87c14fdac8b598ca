"""Where sampling starts. Users never give starting values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgrowth.curves.catalogue import CURVES
from bayesgrowth.formulations.curve_coordinates import Coordinates
from bayesgrowth.formulations.curve_parameters import has_scaled_prior

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age.problem import SizeAtAgeProblem


def candidates(problem: SizeAtAgeProblem, coordinates: Coordinates) -> list[dict[str, Any]]:
    """One start, or several to climb from where the posterior can have more than one peak."""
    curve, size = problem.curve, problem.size
    guesses = {"cv": 0.2, "nu": 10.0}
    scatter = problem.start({n: guesses.get(n, 0.15 * size.mean()) for n in problem.scatter.names})
    if curve.is_seasonal:
        options: list[dict[str, Any]] = [{"ts": ts} for ts in (0.125, 0.375, 0.625, 0.875)]
    elif curve.name in CURVES:
        options = [{}]
    else:
        options = _guesses_for_expression(problem, coordinates)
    return [coordinates.start(**option) | scatter for option in options]


def _guesses_for_expression(
    problem: SizeAtAgeProblem, coordinates: Coordinates
) -> list[dict[str, Any]]:
    """The best few of many random curves, since nothing says what the parameters mean."""
    curve, tries, rng = problem.curve, 4000, np.random.default_rng(0)
    values = {}
    for name in curve.parameters:
        values[name] = problem.priors[name].ppf(rng.uniform(size=(tries, 1)))
        if not has_scaled_prior(curve, name) and name not in problem.formulation.priors:
            # Of unknown magnitude: try all from a thousandth up to the prior's.
            reach = np.log10(10 * max(problem.size.max(), 1))
            values[name] = np.sign(values[name]) * 10 ** rng.uniform(-3, reach - 0.5, (tries, 1))
    order = np.argsort(problem.age)
    rows = order[np.linspace(0, len(order) - 1, 60).astype(int)]
    with np.errstate(all="ignore"):
        misfit = (np.log(curve(problem.age[rows], values) / problem.size[rows]) ** 2).sum(axis=1)
    best = np.argsort(misfit)[:12]
    return [{name: values[name][index, 0] for name in values} for index in best]
