"""What a sample of ages and sizes can't say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesgrowth.errors import Finding
from bayesgrowth.formulations.coverage import lacks_old, lacks_young, well_seen_ages
from bayesgrowth.formulations.curve_parameters import has_scaled_prior
from bayesgrowth.formulations.records import Draws

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age.problem import SizeAtAgeProblem


def of_sample(problem: SizeAtAgeProblem, draws: Draws) -> list[Finding]:
    found = [*_unscaled_priors(problem), *_unseen_seasons(problem)]
    for index, label in enumerate(problem.groups):
        who = f'The group "{label}"' if problem.dims else "The sample"
        found += _too_few_ages(problem, index, who) + _unseen_ends(problem, draws, index, who)
    return found


def _unseen_ends(problem: SizeAtAgeProblem, draws: Draws, group: int, who: str) -> list[Finding]:
    if "Linf" not in problem.curve.parameters:
        return []
    rows = problem.group == group
    ages = well_seen_ages(problem.age[rows], problem.sums.count[rows])
    young, old = problem.law(draws, ages, np.full(2, group))[0].T
    linf = draws["Linf"].to_numpy().reshape(len(young), -1)[:, group]
    given = {key.removesuffix(f"[{problem.groups[group]}]") for key in problem.formulation.priors}
    found = []
    # A prior of the user's own is the remedy that each of these would offer.
    if not given & {"L0", "t0", "t_inflection"}:
        found += lacks_young(linf, young, who, takes_l0=problem.curve.is_invertible)
    if "Linf" not in given:
        found += lacks_old(linf, old, problem.size[rows].max(), who)
    return found


def _too_few_ages(problem: SizeAtAgeProblem, group: int, who: str) -> list[Finding]:
    ages = len(np.unique(problem.age[problem.group == group]))
    fixed = [n for n, prior in problem.priors.items() if prior.is_fixed]
    parameters = len(set(problem.curve.parameters) - set(fixed))
    if ages > parameters:
        return []
    message = (
        f"{who} has only {ages} distinct ages for a curve of {parameters} parameters, so the curve "
        "can pass through every mean and nothing tests its shape. Add animals of other ages, and "
        "trust predictions only at the ages sampled."
    )
    return [Finding("few_ages", message)]


def _unseen_seasons(problem: SizeAtAgeProblem) -> list[Finding]:
    if not problem.curve.is_seasonal:
        return []
    months = np.round(problem.age / problem.constants["year"] * 12) % 12
    if len(np.unique(months)) >= 3:
        return []
    message = (
        "The ages fall at fewer than three times of year, so the data can't show seasons and C and "
        "ts are their priors. Give decimal ages, or use the von_bertalanffy curve."
    )
    return [Finding("no_seasons", message)]


def _unscaled_priors(problem: SizeAtAgeProblem) -> list[Finding]:
    names = [
        name
        for name in problem.curve.parameters
        if not has_scaled_prior(problem.curve, name) and name not in problem.formulation.priors
    ]
    if not names:
        return []
    message = (
        f"Nothing says what {' and '.join(names)} measure in your curve, so each has the wide prior "
        f"{problem.priors[names[0]]}, which depends on your units. Give priors with --prior."
    )
    return [Finding("unscaled_prior", message)]
