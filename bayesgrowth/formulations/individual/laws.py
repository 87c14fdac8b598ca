"""Gamma and Weibull laws of a positive parameter over its mean, given its CV."""

from functools import cache

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.lazy import pt


def log_spread(cv: Array) -> Array:
    """The SD of the logarithm of a lognormal with this CV."""
    return namespace(cv).log1p(cv**2) ** 0.5


def _gammaln(value: Array) -> Array:
    return (pt if is_symbolic(value) else scipy.special).gammaln(value)


@cache
def _weibull_series() -> np.ndarray:
    """A polynomial for the shape, which has no closed form. It holds for CVs up to 1000."""
    inverse_shape = np.linspace(0.04, 3.5, 400) ** 2
    spread = np.sqrt(_gammaln(1 + 2 * inverse_shape) - 2 * _gammaln(1 + inverse_shape))
    ratio = inverse_shape / (spread * (1 + spread))
    return np.polynomial.polynomial.polyfit(spread / (1 + spread), ratio, 12)


def weibull_shape(cv: Array) -> Array:
    spread, ratio = log_spread(cv), 0.0
    for coefficient in _weibull_series()[::-1]:
        ratio = ratio * (spread / (1 + spread)) + float(coefficient)
    return 1 / (ratio * spread * (1 + spread))


def log_density_of_log(law: str | None, log_ratio: Array, cv: Array) -> Array:
    """The log density of ln(value / mean)."""
    xp = namespace(log_ratio, cv)
    if law == "gamma":
        shape = cv**-2
        return shape * (xp.log(shape) + log_ratio - xp.exp(log_ratio)) - _gammaln(shape)
    shape = weibull_shape(cv)
    power = shape * (log_ratio + _gammaln(1 + 1 / shape))
    return xp.log(shape) + power - xp.exp(power)


def log_quantile(law: str | None, score: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """ln(value / mean) at the quantile that a standard normal `score` has."""
    if law == "gamma":
        ratio = scipy.special.gammainccinv(cv**-2, scipy.special.ndtr(-score)) * cv**2
        return np.log(np.maximum(ratio, 1e-300))
    shape = weibull_shape(cv)
    return np.log(-scipy.special.log_ndtr(-score)) / shape - _gammaln(1 + 1 / shape)
