"""The law of a rate among animals, as a mixture of normal peaks.

Given a normal rate, sizes are Gaussian. So with every law written as normal peaks, one likelihood
integrates them all exactly, however sharply an animal's own sizes fix its rate. Peaks lie along the
last axis. Works on NumPy and PyTensor arrays.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace

Law = Literal["normal", "truncated_normal", "lognormal", "gamma", "mixture", "free"]

# A standard normal as narrow, overlapping normals: their SD, and their centres.
_WIDTH = 0.24
_SCORES = np.linspace(-4.5, 4.5, 25)
_CENTRES = math.sqrt(1 - _WIDTH**2) * _SCORES
NARROW_PEAKS = len(_SCORES)


@dataclass(frozen=True)
class Peaks:
    """`weight` is None for a single peak, and `sd` is None for a number that all animals share."""

    centre: Array
    sd: Array = None
    weight: Array = None

    @cached_property
    def mean(self) -> Array:
        return self._average(self.centre)

    @cached_property
    def variance(self) -> Array:
        if self.weight is None:
            return 0.0 if self.sd is None else self.sd**2
        return self._average((self.centre - self.mean) ** 2 + self.sd**2)

    def times(self, sign: Array) -> "Peaks":
        return Peaks(sign * self.centre, self.sd, self.weight)

    def pdf(self, value: np.ndarray) -> np.ndarray:
        return self._average(scipy.stats.norm.pdf(value, self.centre, self.sd))

    def draw(self, animals: int, rng: np.random.Generator) -> np.ndarray:
        """Values as (animal, sample, 1), from peaks given as (sample, peak)."""
        shape = (animals, len(self.centre), 1)
        centre, sd = self.centre, 0.0 if self.sd is None else self.sd
        if self.weight is not None:
            centre, sd, weight = np.broadcast_arrays(centre, sd, self.weight)
            which = (rng.uniform(size=shape) > weight.cumsum(axis=1)[:, :-1]).sum(axis=2)
            centre, sd = (v[np.arange(len(v)), which][..., None] for v in (centre, sd))
        return centre + sd * rng.standard_normal(shape)

    def _average(self, values: Array) -> Array:
        return values if self.weight is None else _total(self.weight * values)


def narrow_peaks(law: str, mean: Array, sd: Array) -> Peaks:
    """A law as the image of a standard normal, one narrow peak at a time.

    A truncated normal's `mean` and `sd` are those before it is cut at zero.
    """
    xp = namespace(mean, sd)
    low, high = (_at_score(law, mean, sd, _CENTRES + side * _WIDTH) for side in (-1, 1))
    log_weight = -(_SCORES**2) / 2
    if law == "gamma":
        # The cube root is only nearly normal, so weigh each peak by how far it is off.
        shape, root = (mean / sd) ** 2, _gamma_root(sd / mean, _CENTRES)
        log_weight = log_weight + _CENTRES**2 / 2
        log_weight = log_weight + (3 * shape - 1) * xp.log(root) - shape * (root**3 - 1)
    weight = xp.exp(log_weight)
    return Peaks((low + high) / 2, (high - low) / 2, weight / _total(weight))


def spaced_peaks(mean: Array, sd: Array, weight: Array, separation: Array) -> Peaks:
    """Equally wide peaks, `separation` widths apart, with this mean and SD between them."""
    xp = namespace(weight, separation)
    centre = xp.cumsum(xp.concatenate([xp.zeros(1), separation]))
    unit = Peaks(centre, 1.0, weight)
    width = sd / xp.sqrt(unit.variance[0])
    return Peaks(mean + width * (centre - unit.mean), width, weight)


def _at_score(law: str, mean: Array, sd: Array, score: np.ndarray) -> Array:
    xp = namespace(mean, sd)
    if law == "normal":
        return mean + sd * score
    if law == "lognormal":
        variance = xp.log1p((sd / mean) ** 2)
        return mean * xp.exp(xp.sqrt(variance) * score - variance / 2)
    if law == "gamma":
        return mean * _gamma_root(sd / mean, score) ** 3
    special = xp if is_symbolic(mean, sd) else scipy.special
    above = special.erfc(-mean / sd / math.sqrt(2)) * scipy.special.ndtr(-score)
    return mean + sd * math.sqrt(2) * special.erfcinv(above)


def _gamma_root(cv: Array, score: np.ndarray) -> Array:
    """The cube root of a gamma variable with mean 1 (Wilson and Hilferty)."""
    return namespace(cv).maximum(1 - cv**2 / 9 + cv * score / 3, 1e-3)


def _total(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True)
