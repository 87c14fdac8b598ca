"""Maximizing the diffusion's likelihood, and the covariance of the result.

Time is counted from the first observation, so `c` here is the paper's α = c exp(-K t1), in (0, 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bayesgrowth.classical.diffusion_start import Start
from bayesgrowth.processes.diffusion import log_growth, transition_moments

# The search is over logit(c) and ln(K × the span of the times), between these limits.
_LIMITS = np.array([[-9.0, 14.0], [-7.0, 6.0]])
_SMALLEST_B = 1e-6


class Parameters(NamedTuple):
    b: float
    c: float
    K: float
    noise: float


class Maximum(NamedTuple):
    parameters: Parameters
    log_likelihood: float
    at_limit: bool
    converged: bool


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of the log increments `change` between the times `earlier` and `later`; `b` if known."""

    earlier: np.ndarray
    later: np.ndarray
    change: np.ndarray
    b: float | None = None

    def moments(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return transition_moments(self.earlier, self.later, **parameters._asdict())

    def profile(self, c: float, K: float) -> tuple[Parameters, float]:
        """The best b and noise for this c and K, and the log-likelihood there.

        These are the paper's equations B.2 and B.4, solved for steps of any lengths.
        """
        width, count = self.later - self.earlier, self.change.size
        shape = log_growth(self.earlier, self.later, b=1.0, c=c, K=K)

        def best_variance(b: float, duration: float) -> float:
            squares = np.sum((self.change - b * shape) ** 2 / width)
            return max(2 * squares / (count + np.sqrt(count**2 + duration * squares)), 1e-300)

        b = self.b
        if b is None:
            weight = max(np.sum(shape**2 / width), 1e-300)
            slope = np.sum(self.change * shape / width) / weight
            variance = best_variance(slope, max(width.sum() - shape.sum() ** 2 / weight, 0))
            b = max(slope + variance * shape.sum() / (2 * weight), _SMALLEST_B)
        variance = best_variance(b, width.sum())
        spread = variance * width
        residual = self.change - b * shape + spread / 2
        value = -np.sum(np.log(2 * np.pi * spread) + residual**2 / spread) / 2
        return Parameters(b, c, K, np.sqrt(variance)), float(value)

    def maximize(self, start: Start) -> Maximum:
        """Climb from `start` and, in case that is on the wrong hill, from the best of a grid."""
        span = self.later.max()

        def at(point: np.ndarray) -> tuple[Parameters, float]:
            return self.profile(scipy.special.expit(point[0]), np.exp(point[1]) / span)

        def loss(point: np.ndarray) -> float:
            return -at(point)[1]

        def climb(point: np.ndarray) -> "scipy.optimize.OptimizeResult":
            point = np.clip(point, _LIMITS[:, 0] + 0.5, _LIMITS[:, 1] - 0.5)
            simplex = point + np.array([[0, 0], [0.3, 0], [0, 0.3]])
            options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-6, "maxfev": 2000}
            return scipy.optimize.minimize(
                loss, point, method="Nelder-Mead", bounds=_LIMITS, options=options
            )

        grid = [np.array([x, y]) for x in range(-6, 8, 2) for y in range(-2, 5)]
        first = np.array([scipy.special.logit(start.alpha), np.log(start.K * span)])
        best = min(climb(first), climb(min(grid, key=loss)), key=lambda result: result.fun)
        parameters, value = at(best.x)
        at_limit = np.abs(best.x[:, None] - _LIMITS).min() < 0.01 or parameters.b <= _SMALLEST_B
        return Maximum(parameters, value, bool(at_limit), bool(best.success))

    def standard_errors(
        self, parameters: Parameters, quantities: Callable[[Parameters], np.ndarray]
    ) -> np.ndarray:
        """Of any functions of the parameters, from Fisher's information by the delta method."""
        free = Parameters._fields[0 if self.b is None else 1 :]

        def slopes(function: Callable[[Parameters], object]) -> np.ndarray:
            # By the log of each parameter. A complex step loses no digits to subtraction.
            nudged = (
                parameters._replace(**{name: getattr(parameters, name) * (1 + 1e-20j)})
                for name in free
            )
            return np.stack([np.array(function(each)).imag * 1e20 for each in nudged], axis=-1)

        variance = self.moments(parameters)[1][:, None]
        of_mean, of_variance = slopes(self.moments)
        root = np.vstack([of_mean / np.sqrt(variance), of_variance / (np.sqrt(2) * variance)])
        _, strengths, directions = np.linalg.svd(root, full_matrices=False)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.linalg.norm(slopes(quantities) @ directions.T / strengths, axis=1)
