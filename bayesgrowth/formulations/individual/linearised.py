"""Each animal's parameters in terms of its own approximate posterior.

An animal measured ten times is held far more tightly by its sizes than by the population, and one
measured once far less, so neither centred nor non-centred effects sample well. With the curve
linearised about a good guess, an animal's parameters are normal given the population's. `place`
maps standard normal scores through that law. It is an exact change of variables, so a poor guess
costs speed and never accuracy.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.catalogue import Values
from bayesgrowth.formulations.effects.correlation import decorrelate
from bayesgrowth.formulations.individual import algebra
from bayesgrowth.formulations.individual.algebra import Matrix, Vector
from bayesgrowth.formulations.individual.population import Population, Structure

# Keeps the logarithm of the curve's shape finite where the curve passes through zero.
_SHAPE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Sightings:
    """Measurements in order of animal. Animals are numbered from 0, with none missing."""

    animal: np.ndarray
    age: np.ndarray
    size: np.ndarray

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.animal, prepend=-1))

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum for each animal, along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def of(self, animals: np.ndarray) -> Sightings:
        counts = np.diff(self.firsts, append=len(self.animal))[animals]
        animal = np.repeat(np.arange(len(animals)), counts)
        rows = np.arange(len(animal)) + (self.firsts[animals] - counts.cumsum() + counts)[animal]
        return Sightings(animal, self.age[rows], self.size[rows])


@dataclass(frozen=True, eq=False)
class Linearised:
    """Each animal's weighted sum of squares, as a quadratic about `point`."""

    point: Mapping[str, Array]
    score: Mapping[str, Array]
    information: Mapping[tuple[str, str], Array]
    squares: Array
    pivot: Array
    """The age at which the animal's size is best known."""
    shape: Array
    shape_slope: Mapping[str, Array]
    """ln(size / scale) at the pivot, and its derivatives: none if all animals share the scale."""

    def between(self, first: str, second: str) -> Array:
        return self.information[min(first, second), max(first, second)]


def linearise(
    population: Population, sightings: Sightings, point: Values, names: Sequence[str]
) -> Linearised:
    """Expand about the linked parameters in `point`, with respect to those in `names`."""
    structure, animal = population.structure, sightings.animal
    scale = structure.curve.scale
    true_size = structure.size(sightings.age, point, animal)
    slopes = _slopes(
        lambda at: structure.size(sightings.age, at, animal),
        true_size,
        point,
        [name for name in names if name != scale],
    )
    if scale in names:
        slopes[str(scale)] = true_size
    residual = sightings.size - true_size
    weight = sightings.size**-2.0 if structure.scatter.spread == "cv" else 1.0
    if (nu := population.error.get("nu")) is not None:
        weight = weight * (nu + 1) / (nu + weight * (residual / population.error_scale) ** 2)
    weighted = {name: weight * slope for name, slope in slopes.items()}
    pull = weight * sightings.size**2
    pivot = sightings.total(pull * sightings.age) / sightings.total(pull)
    shape, shape_slope = np.zeros(()), {}
    if structure.varying[0] == scale:
        shape = log_shape(structure, pivot, point)
        others = [name for name in names if name != scale]
        shape_slope = _slopes(lambda at: log_shape(structure, pivot, at), shape, point, others)
    return Linearised(
        point={name: point[name] for name in names},
        score={name: sightings.total(weighted[name] * residual) for name in names},
        information={
            (a, b): sightings.total(weighted[a] * slopes[b]) for a in names for b in names if a <= b
        },
        squares=sightings.total(weight * residual**2),
        pivot=pivot,
        shape=shape,
        shape_slope=shape_slope,
    )


def _slopes(
    function: Callable[[Values], Array], value: Array, point: Values, names: Sequence[str]
) -> dict[str, Array]:
    steps = {name: 1e-6 * (np.nanmean(np.abs(point[name])) + 0.01) for name in names}
    return {n: (function({**point, n: point[n] + h}) - value) / h for n, h in steps.items()}


def unwrapped(gap: Array) -> Array:
    """A small gap between times of year, without the jump of 1 where their angle wraps."""
    return namespace(gap).sin(2 * np.pi * gap) / (2 * np.pi)


def log_shape(structure: Structure, age: Array, linked: Values) -> Array:
    shape = structure.size(age, {**linked, str(structure.curve.scale): 0.0})
    return namespace(shape).log(shape**2 + _SHAPE_FLOOR**2) / 2


@dataclass(frozen=True, eq=False)
class Conditional:
    """The approximate law of each animal's parameters, given its sizes and the population."""

    population: Population
    linearised: Linearised

    @cached_property
    def _weight(self) -> Array:
        return self.population.error_scale**-2

    def _gap(self, name: str, linked: Values) -> Array:
        gap = linked[name] - self.linearised.point[name]
        return unwrapped(gap) if name == "ts" else gap

    @cached_property
    def factor(self) -> Matrix:
        """The Cholesky factor of the precision."""
        names, between = self.population.structure.varying, self.linearised.between
        return algebra.cholesky(
            [
                [entry + self._weight * between(names[j], names[k]) for k, entry in enumerate(row)]
                for j, row in enumerate(self.population.precision)
            ]
        )

    @cached_property
    def _pull(self) -> Vector:
        at = self.linearised
        gaps = {name: self._gap(name, self.population.centre) for name in at.point}
        pulls = [
            self._weight * (at.score[name] - sum(at.between(name, k) * gaps[k] for k in gaps))
            for name in self.population.structure.varying
        ]
        return decorrelate(self.factor, pulls)

    @property
    def log_jacobian(self) -> Array:
        volume = self.factor[0][0]
        for row in self.factor[1:]:
            volume = volume * row[-1]
        return -namespace(volume).log(volume)

    def place(self, scores: Vector) -> dict[str, Array]:
        """Each animal's linked parameters at these scores; zeros give its approximate mode."""
        at, structure = self.linearised, self.population.structure
        targets = [pull + score for pull, score in zip(self._pull, scores, strict=True)]
        linked = self.population.shifted(algebra.solve_transposed(self.factor, targets))
        if at.shape_slope:
            # The sizes fix the height of the curve so tightly that the scale must follow the bend
            # in the other parameters. This is a shear, which leaves the Jacobian as it is.
            scale = structure.varying[0]
            bend = log_shape(structure, at.pivot, linked) - at.shape
            bend -= sum(slope * self._gap(name, linked) for name, slope in at.shape_slope.items())
            share = self._weight * at.between(scale, scale) / self.factor[0][0] ** 2
            linked[scale] = linked[scale] - share * bend
        return linked


def log_joint(population: Population, sightings: Sightings, linked: Values) -> np.ndarray:
    """The log density of each animal's sizes and linked parameters together."""
    true_size = population.structure.size(sightings.age, linked, sightings.animal)
    terms = population.structure.scatter.logpdf(sightings.size, *population.measurement(true_size))
    joint = sightings.total(terms) + population.log_density(linked)
    return np.where(np.isnan(joint), -np.inf, joint)


def climb(
    population: Population, sightings: Sightings, start: Values, steps: int
) -> dict[str, np.ndarray]:
    """Gauss-Newton steps towards each animal's mode, shortened wherever they don't rise."""
    names = population.structure.varying
    point = population.centre | {name: start[name] for name in names}
    height, reach = log_joint(population, sightings, point), np.ones(())
    for _ in range(steps):
        linearised = linearise(population, sightings, point, names)
        target = Conditional(population, linearised).place([0.0] * len(names))
        trial = point | {name: point[name] + reach * (target[name] - point[name]) for name in names}
        reached = log_joint(population, sightings, trial)
        rose = reached >= height
        point |= {name: np.where(rose, trial[name], point[name]) for name in names}
        height, reach = np.maximum(height, reached), np.where(rose, np.sqrt(reach), reach / 4)
    return point
