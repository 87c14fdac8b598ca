"""The sizes of a cohort that grows as X(t) = (X0 + C) Y(t) - C, as they are measured.

If all animals share c, then ln|X + c| is Gaussian given the peak of the rate's law. If c varies, X
itself is. Either way it is a random walk seen with error, plus what each animal keeps for life
times a known *load*, and all of that integrates out.

Peaks lie along the last axis of every array. Parameters are PyTensor scalars, or NumPy draws as
(sample, 1). Times count from the start and have axes of length one to match.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.rates_and_noise.laws import Peaks
from bayesgrowth.processes.linear_law import (
    flow,
    log_gain_to,
    noise_clock,
    size_after,
    steady_log_gain,
)

LOG_TWO_PI = math.log(2 * math.pi)
_TINY = 1e-300


@dataclass(frozen=True)
class Cohort:
    """The switches are numbers so that models which differ only in them share compiled code."""

    b: Peaks
    c: Peaks
    start: Array
    start_sd: Array
    noise: Array
    sigma: Array
    cv: Array
    sign: Array
    """1 for the paper's growth; -1 for von Bertalanffy's, in which b and c are negative."""
    rising: Array
    drifting: Array

    @property
    def on_log_scale(self) -> bool:
        return self.c.sd is None

    @cached_property
    def drift(self) -> Array:
        return self.drifting * self.b.variance

    def noise_variance(self, time: Array) -> Array:
        constant, rising = noise_clock(time, "constant"), noise_clock(time, "rising")
        return self.noise**2 * (constant + self.rising * (rising - constant))

    def error_variance(self, time: Array) -> Array:
        """Of a measurement, in units of size."""
        return self.sigma**2 + (self.cv * flow(time, self.start, self.b.mean, self.c.mean)) ** 2

    def at(self, time: Array) -> Sizes:
        return _LogSizes(self, time) if self.on_log_scale else _PlainSizes(self, time)

    def paths(self, time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Measured sizes at times given as (visit, animal), as (visit, animal, sample)."""
        time, animals = time[..., None, None], time.shape[1]
        b, c = self.b.draw(animals, rng), self.c.draw(animals, rng)
        shape = (len(time), *b.shape)
        gain = steady_log_gain(time, b, self.drift)
        if not self.on_log_scale:
            start = self.start + self.start_sd * rng.standard_normal(b.shape)
            error = np.sqrt(self.error_variance(time)) * rng.standard_normal(shape)
            return (size_after(gain, start, c) + error)[..., 0]
        sizes = self.at(time)
        steps = np.sqrt(np.diff(sizes.walk, axis=0, prepend=0)) * rng.standard_normal(shape)
        gain = gain + steps.cumsum(axis=0) + np.sqrt(sizes.error) * rng.standard_normal(shape)
        return size_after(gain - (sizes.walk + sizes.error) / 2, self.start, c)[..., 0]


class Sizes:
    """The cohort at some times, on the scale where it is Gaussian."""

    walk: Array
    """The variance of the random walk, which begins with the spread of starts."""
    error: Array
    loads: list[tuple[Array, Array, Array]]
    """For each lifelong quantity: its load, and the offset and SD of each of its peaks."""
    weight: Array
    direction: Array = 1.0
    """-1 if the residual falls as the size rises."""

    def residual(self, size: Array) -> Array:
        raise NotImplementedError

    def size(self, residual: Array) -> Array:
        raise NotImplementedError

    def log_slope(self, size: Array) -> Array:
        """ln |d residual / d size|."""
        raise NotImplementedError

    def logpdf(self, size: Array) -> Array:
        shift, sd = self._marginal
        score = (self.residual(size) - shift) / sd
        return self.mixed(
            self.log_slope(size) - namespace(sd).log(sd) - (score**2 + LOG_TWO_PI) / 2
        )

    def log_share(self, lower: Array, upper: Array) -> Array:
        """The log probability of a class."""
        low, high = self._score(lower), self._score(upper)
        xp = namespace(low)
        # From the nearer tail, where the difference keeps its digits.
        side = xp.where(low + high > 0, -1.0, 1.0)
        share = side * (_normal_cdf(side * high) - _normal_cdf(side * low))
        return xp.log(self._averaged(share) + _TINY)

    def cdf(self, size: Array) -> Array:
        return self._averaged(_normal_cdf(self._score(size)))

    def quantile(self, probability: float) -> np.ndarray:
        shift, sd = self._marginal
        each = self.size(shift + self.direction * sd * scipy.special.ndtri(probability))
        # A mixture's quantile lies between the least and the greatest of its peaks'.
        low, high = each.min(axis=-1), each.max(axis=-1)
        for _ in range(0 if self.weight is None else 24):
            middle = (low + high) / 2
            under = self.cdf(middle[..., None]) < probability
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2

    def mean(self) -> np.ndarray:
        raise NotImplementedError

    def mixed(self, log_terms: Array) -> Array:
        """The log of the weighted sum over peaks."""
        if self.weight is None:
            return log_terms[..., 0]
        xp = namespace(log_terms)
        logsumexp = xp.logsumexp if is_symbolic(log_terms) else scipy.special.logsumexp
        return logsumexp(log_terms + xp.log(self.weight + _TINY), axis=-1)

    def _averaged(self, terms: Array) -> Array:
        return terms[..., 0] if self.weight is None else (terms * self.weight).sum(axis=-1)

    @cached_property
    def _marginal(self) -> tuple[Array, Array]:
        shift = sum(load * offset for load, offset, _ in self.loads)
        variance = self.walk + self.error + sum((load * sd) ** 2 for load, _, sd in self.loads)
        return shift, namespace(variance).sqrt(variance)

    def _score(self, size: Array) -> Array:
        shift, sd = self._marginal
        return self.direction * (self.residual(self._reachable(size)) - shift) / sd

    def _reachable(self, size: Array) -> Array:
        return size


class _LogSizes(Sizes):
    """The start and the error multiply x + c, by lognormal factors with a mean of one."""

    def __init__(self, cohort: Cohort, time: Array) -> None:
        b, self.start, self.c = cohort.b, cohort.start, cohort.c.centre
        xp, reach = namespace(time, self.start, self.c), self.start + self.c
        self.walk = xp.log1p((cohort.start_sd / reach) ** 2) + cohort.noise_variance(time)
        self.error = xp.log1p(cohort.error_variance(time) * xp.exp(-2 * b.mean * time) / reach**2)
        self.centre = steady_log_gain(time, b.mean, cohort.drift) - (self.walk + self.error) / 2
        self.loads = [] if b.sd is None else [(time, _offset(b), b.sd)]
        self.weight, self.direction = b.weight, cohort.sign

    def residual(self, size: Array) -> Array:
        return log_gain_to(size, self.start, self.c) - self.centre

    def size(self, residual: Array) -> Array:
        return size_after(self.centre + residual, self.start, self.c)

    def log_slope(self, size: Array) -> Array:
        return -namespace(size, self.c).log(self.direction * (size + self.c))

    def mean(self) -> np.ndarray:
        shift, sd = self._marginal
        return self._averaged(self.size(shift + sd**2 / 2))

    def _reachable(self, size: Array) -> Array:
        """No animal crosses -c, so a size beyond it counts as one just short of it."""
        reach = self.start + self.c
        return namespace(size, reach).maximum((size + self.c) / reach, 1e-12) * reach - self.c


class _PlainSizes(Sizes):
    """Sizes over their gain. If b varies too, growth is taken as linear in b within each peak."""

    def __init__(self, cohort: Cohort, time: Array) -> None:
        b, c, xp = cohort.b, cohort.c, namespace(time, cohort.start, cohort.c.sd)
        self.log_gain = steady_log_gain(time, b.centre, cohort.drift)
        if b.sd is not None:
            self.log_gain = self.log_gain + (b.sd * time) ** 2 / 2
        self.shrink = xp.exp(-self.log_gain)
        self.centre = size_after(self.log_gain, cohort.start, c.mean)
        self.walk = cohort.start_sd**2 + 0 * time
        self.error = cohort.error_variance(time) * self.shrink**2
        self.loads = [(1 - self.shrink, _offset(c), c.sd)]
        if b.sd is not None:
            reach = xp.sqrt((cohort.start + c.mean) ** 2 + c.variance + cohort.start_sd**2)
            self.loads.append((cohort.sign * reach * time, 0.0, b.sd))
        self.weight = c.weight if b.sd is None else b.weight

    def residual(self, size: Array) -> Array:
        return (size - self.centre) * self.shrink

    def size(self, residual: Array) -> Array:
        return self.centre + residual / self.shrink

    def log_slope(self, size: Array) -> Array:
        return -self.log_gain

    def mean(self) -> np.ndarray:
        return self._averaged(self.size(self._marginal[0]))


def _offset(peaks: Peaks) -> Array:
    return 0.0 if peaks.weight is None else peaks.centre - peaks.mean


def _normal_cdf(score: Array) -> Array:
    special = namespace(score) if is_symbolic(score) else scipy.special
    return special.erfc(-score / math.sqrt(2)) / 2
