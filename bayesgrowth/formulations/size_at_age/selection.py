"""Sampling that favours large animals: a minimum size, or a logistic selectivity."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.lazy import pt
from bayesgrowth.formulations.predictive import chunks
from bayesgrowth.formulations.scatter import Scatter

Wrap = Callable[[Array], Array]
"""`prior.data` in a model, and `np.asarray` on draws."""

# Trapezoid rules, which converge geometrically on these integrands.
_RESIDUALS = np.arange(-6, 10.1, 0.25)
_THRESHOLDS = np.arange(-16, 12.1, 0.5)
_STEEP = 0.6
_FINE_STEP = 0.1
_FINE = np.arange(-7, 13, _FINE_STEP)
_FAR = 25.0


def log_sum_exp(values: Array) -> Array:
    """Along the last axis."""
    if is_symbolic(values):
        return pt.logsumexp(values, axis=-1)
    top = values.max(axis=-1)
    return top + np.log(np.exp(values - top[..., None]).sum(axis=-1))


def log_sigmoid(x: Array) -> Array:
    return -pt.softplus(-x) if is_symbolic(x) else scipy.special.log_expit(x)


def normal_tail(z: Array) -> Array:
    return 0.5 * (pt.erfc if is_symbolic(z) else scipy.special.erfc)(z / math.sqrt(2))


def _log_normal_tail(z: Array) -> Array:
    xp = namespace(z)
    beyond = xp.maximum(z, _FAR)
    asymptote = (_FAR**2 - beyond**2) / 2 - xp.log(beyond / _FAR)
    return xp.log(normal_tail(xp.minimum(z, _FAR))) + asymptote


@dataclass(frozen=True)
class Selection:
    """The chance that an animal is sampled: a half at `middle`, and a step if `scale` is 0."""

    scatter: Scatter
    middle: float
    scale: float
    typical_sd: float = 1.0
    """Of size at one age. It chooses between two quadratures."""

    @classmethod
    def of(
        cls,
        scatter: Scatter,
        min_size: float | None,
        selectivity: tuple[float, float] | None,
        typical_sd: float = 1.0,
    ) -> Selection | None:
        if selectivity:
            half, most = selectivity
            return cls(scatter, half, (most - half) / math.log(19), typical_sd)
        return cls(scatter, min_size, 0.0) if min_size else None

    def log_chance(self, size: np.ndarray) -> np.ndarray:
        if not self.scale:
            return np.where(size >= self.middle, 0.0, -np.inf)
        return log_sigmoid((size - self.middle) / self.scale)

    def log_share(self, mean: Array, sd: Array, wrap: Wrap = np.asarray) -> Array:
        """The log of the share of animals with this mean and SD that would be sampled."""
        if not self.scale:
            return _log_normal_tail(self._residual(wrap(self.middle), mean, sd))
        if is_symbolic(mean):
            return self._integral(mean, sd, wrap)
        parts = chunks(np.arange(mean.shape[-1]), mean[..., 0].size * len(_RESIDUALS))
        return np.concatenate([self._integral(mean[..., i], sd[..., i], wrap) for i in parts], -1)

    def _integral(self, mean: Array, sd: Array, wrap: Wrap) -> Array:
        mean, sd = mean[..., None], sd[..., None]
        if self.scale < _STEEP * self.typical_sd:
            # A logistic selectivity is a minimum size that is itself random, with a logistic law.
            sizes = np.maximum(self.middle + self.scale * _THRESHOLDS, 1e-9 * self.middle)
            weights = log_sigmoid(_THRESHOLDS) + log_sigmoid(-_THRESHOLDS)
            terms = _log_normal_tail(self._residual(wrap(sizes), mean, sd))
        else:
            weights, sizes = -0.5 * _RESIDUALS**2, self._size(wrap(_RESIDUALS), mean, sd)
            terms = log_sigmoid((sizes - wrap(self.middle)) / wrap(self.scale))
        return log_sum_exp(terms + wrap(weights - log_sum_exp(weights)))

    def _residual(self, size: Array, mean: Array, sd: Array) -> Array:
        location, scale = self.scatter.location_and_scale(mean, sd)
        is_log = self.scatter.error == "lognormal"
        return ((namespace(size).log(size) if is_log else size) - location) / scale

    def _size(self, residual: Array, mean: Array, sd: Array) -> Array:
        location, scale = self.scatter.location_and_scale(mean, sd)
        size = location + scale * residual
        return namespace(size).exp(size) if self.scatter.error == "lognormal" else size

    def cdf(self, size: np.ndarray, mean: Array, sd: Array, cell: np.ndarray) -> np.ndarray:
        """That of sampled sizes, each in a `cell` of laws given as (sample, cell)."""
        residual = self._residual(size, mean[:, cell], sd[:, cell])
        if not self.scale:
            return -np.expm1(_log_normal_tail(residual) - self.log_share(mean, sd)[:, cell])
        place = np.clip((residual - _FINE[0]) / _FINE_STEP + 0.5, 0, len(_FINE) - 1e-9)
        result, samples = np.empty_like(place), np.arange(len(mean))[:, None]
        for part in chunks(np.arange(mean.shape[1]), len(mean) * len(_FINE) // 4):
            below = self._cumulative(mean[:, part], sd[:, part])
            mine = np.isin(cell, part)
            node, within = place[:, mine].astype(int), place[:, mine] % 1
            lower, upper = (below[samples, cell[mine] - part[0], node + i] for i in (0, 1))
            result[:, mine] = lower + within * (upper - lower)
        return result

    def _cumulative(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The sampled animals' distribution function, at the edges about the fine residuals."""
        logs = self.log_chance(self._size(_FINE, mean[..., None], sd[..., None])) - _FINE**2 / 2
        below = np.cumsum(scipy.special.softmax(logs, axis=-1), axis=-1)
        return np.concatenate([np.zeros_like(below[..., :1]), below], axis=-1)

    def rvs(self, rng: np.random.Generator, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Sizes of sampled animals."""
        if not self.scale:
            tail = self.log_share(mean, sd) - rng.exponential(size=mean.shape)
            return np.maximum(self._size(-scipy.special.ndtri_exp(tail), mean, sd), self.middle)
        shape, mean, sd = mean.shape, mean.ravel(), sd.ravel()
        sizes, left = np.empty(len(mean)), np.arange(len(mean))
        for _ in range(50):
            sizes[left] = self.scatter.rvs(rng, mean[left], sd[left])
            left = left[self.log_chance(sizes[left]) < -rng.exponential(size=len(left))]
        # Where nearly all escape, rejection would never end.
        for part in chunks(left, len(_FINE)):
            below = self._cumulative(mean[part], sd[part])[:, 1:-1]
            node = (below < rng.uniform(size=(len(part), 1))).sum(axis=1)
            residual = _FINE[node] + _FINE_STEP * rng.uniform(-0.5, 0.5, len(part))
            sizes[part] = self._size(residual, mean[part], sd[part])
        return sizes.reshape(shape)

    def describe(self) -> str:
        if not self.scale:
            return f"Only animals of size {self.middle:g} or more could be sampled."
        return (
            f"The chance of being sampled was logistic in size: 50% at {self.middle:g} and 95% at "
            f"{self.middle + self.scale * math.log(19):g}."
        )
