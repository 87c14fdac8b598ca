"""The density of an animal's sizes with its own parameters integrated out."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bayesgrowth.formulations.individual.linearised import (
    Conditional,
    Sightings,
    climb,
    linearise,
    log_joint,
)
from bayesgrowth.formulations.individual.population import Population
from bayesgrowth.formulations.scatter import HALF_LOG_2PI

# Gauss-Hermite nodes along each parameter. The first is all but normal once the others are fixed.
_NODES = {1: (15,), 2: (5, 9), 3: (3, 7, 5)}
_VALUES_AT_ONCE = 40_000


def normal_nodes(counts: tuple[int, ...]) -> Iterator[tuple[tuple[float, ...], float]]:
    """Scores and weights that integrate over independent standard normals."""
    rules = [zip(*np.polynomial.hermite_e.hermegauss(count), strict=True) for count in counts]
    for chosen in product(*rules):
        scores, weights = zip(*chosen, strict=True)
        yield scores, float(np.prod(weights) * np.exp(-HALF_LOG_2PI * len(counts)))


def conditionals(
    population: Population, sightings: Sightings
) -> Iterator[tuple[slice, Conditional]]:
    """Each animal's approximate posterior under each draw, a few draws at a time."""
    names, zeros = population.structure.varying, np.zeros((1, len(sightings.firsts)))
    first = population.in_draws(slice(1))
    mode = climb(first, sightings, {name: first.centre[name] + zeros for name in names}, 20)
    step = max(1, _VALUES_AT_ONCE // len(sightings.size))
    for start in range(0, len(population.error_scale), step):
        part = population.in_draws(chosen := slice(start, start + step))
        near = linearise(first, sightings, mode, list(mode))
        point = climb(part, sightings, Conditional(part, near).place([0.0] * len(names)), 3)
        yield chosen, Conditional(part, linearise(part, sightings, point, names))


def log_ratio(conditional: Conditional, sightings: Sightings, scores: tuple) -> np.ndarray:
    """The joint density at these scores, over the density of the scores."""
    joint = log_joint(conditional.population, sightings, conditional.place(scores))
    return joint + conditional.log_jacobian + sum(z**2 / 2 + HALF_LOG_2PI for z in scores)


def log_marginal(
    population: Population, sightings: Sightings, counts: tuple[int, ...] = ()
) -> np.ndarray:
    """By adaptive Gauss-Hermite quadrature: (sample, animal)."""
    total = np.full((len(population.error_scale), len(sightings.firsts)), -np.inf)
    nodes = list(normal_nodes(counts or _NODES[len(population.structure.varying)]))
    with np.errstate(all="ignore"):
        for chosen, conditional in conditionals(population, sightings):
            for scores, weight in nodes:
                term = log_ratio(conditional, sightings, scores) + np.log(weight)
                total[chosen] = np.logaddexp(total[chosen], term)
    return total
