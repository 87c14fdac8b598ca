"""The law of lengths within one component, by its mean and SD, for NumPy and PyTensor alike."""

import math
from typing import Any, Literal

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.lazy import pt
from bayesgrowth.formulations.scatter import Scatter

Law = Literal["normal", "lognormal", "gamma"]


def special(*values: Array) -> Any:
    """Where erfc, gammaln and gammainc are found for these arrays."""
    return pt if is_symbolic(*values) else scipy.special


def finite(limits: np.ndarray, scale: float) -> np.ndarray:
    """Open ends as limits too far off to matter, since infinity has no gradient."""
    return np.clip(limits, -100 * scale, 100 * scale)


def cdf(law: Law, size: Array, mean: Array, sd: Array) -> Array:
    functions = special(size, mean, sd)
    if law != "normal":
        size = namespace(size).maximum(size, 1e-30)
    if law == "gamma":
        return functions.gammainc((mean / sd) ** 2, size * mean / sd**2)
    if law == "lognormal":
        size = namespace(size).log(size)
        mean, sd = Scatter(law, "constant").location_and_scale(mean, sd)
    return 0.5 * functions.erfc((mean - size) * (math.sqrt(0.5) / sd))


def logpdf(law: Law, size: Array, mean: Array, sd: Array) -> Array:
    if law != "gamma":
        return Scatter(law, "constant").logpdf(size, mean, sd)
    log = namespace(size, mean, sd).log
    shape, rate = (mean / sd) ** 2, mean / sd**2
    return shape * log(rate * size) - log(size) - rate * size - special(shape).gammaln(shape)


def rvs(law: Law, rng: np.random.Generator, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    if law == "gamma":
        return rng.gamma((mean / sd) ** 2, sd**2 / mean)
    return Scatter(law, "constant").rvs(rng, mean, sd)
