"""Sizes of new animals, from the user's values of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.effects import with_given_effects
from bayesgrowth.formulations.individual.predictions import measured, new_animals
from bayesgrowth.formulations.simulation import is_given, single_draw

if TYPE_CHECKING:
    from bayesgrowth.formulations.individual.problem import IndividualProblem


def simulate_sizes(
    problem: IndividualProblem, parameters: Mapping[str, Any], rng: np.random.Generator
) -> np.ndarray:
    structure = problem.structure
    spreads = [
        f"{name}_cv"
        if name in structure.logged and is_given(parameters, f"{name}_cv")
        else f"{name}_sd"
        for name in structure.varying
    ]
    corr = ["corr"] if problem.pairs else []
    names = [*problem.curve.parameters, *spreads, *corr, *problem.scatter.names]
    draw = single_draw(problem, {"corr": 0.0, **parameters}, names)
    draw = with_given_effects(problem.effects, problem, parameters, draw, rng)
    with np.errstate(all="ignore"):
        population = problem.animals_population(draw)
        if not np.all(population.correlation[-1][-1] > 0):
            raise InputError("No animals can have the values given for corr.")
        linked = new_animals(population, (1, len(problem.animals)), rng)
        true_size = structure.size(problem.age, linked, problem.sightings.animal)
    if not np.all(true_size > 0):
        raise InputError(
            "Some animals' curves are not positive at every age. Check t0 and its SD against the "
            "youngest age."
        )
    return measured(population, true_size, rng)[0]
