"""Finding the peaks of a posterior, so that chains start at the best and its rivals are known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MOST_MODES = 8
_SAME_MODE_DISTANCE = 2.0  # in SDs of the better mode's normal approximation


@dataclass(frozen=True, eq=False)
class Mode:
    """A peak with its normal approximation: position + axes @ standard normals."""

    position: np.ndarray
    log_density: float
    axes: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.log_density + float(np.linalg.slogdet(self.axes)[1])

    def distance_to(self, position: np.ndarray) -> float:
        return float(np.linalg.norm(np.linalg.solve(self.axes, position - self.position)))


def find_modes(density: Density, starts: np.ndarray) -> list[Mode]:
    """The distinct peaks reached from the starts, by falling probability."""
    peaks = [_climb(density, start) for start in starts if np.isfinite(density(start)[0])]
    modes: list[Mode] = []
    for height, position in sorted(peaks, key=lambda peak: -peak[0]):
        if len(modes) < _MOST_MODES and not any(
            _shares(density, m, position, height) for m in modes
        ):
            modes.append(Mode(position, height, _axes(density, position)))
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _shares(density: Density, mode: Mode, position: np.ndarray, height: float) -> bool:
    """Whether a point is on the mode's own hill: near it, or with no valley between them."""
    if mode.distance_to(position) < _SAME_MODE_DISTANCE:
        return True
    between = (position + step * (mode.position - position) for step in np.linspace(0.1, 0.9, 9))
    return all(density(point)[0] > height - 0.5 for point in between)


def _climb(density: Density, start: np.ndarray) -> tuple[float, np.ndarray]:
    floor = density(start)[0]

    def cost(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(position)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return -value, -gradient
        # A finite wall makes the line search step back, where infinity would stop it.
        return abs(floor) + 1e3, np.zeros_like(position)

    # BFGS learns the whole curvature, which bent ridges need, at a cost cubic in the dimension.
    method = "BFGS" if len(start) <= 60 else "L-BFGS-B"
    with np.errstate(all="ignore"):
        options = {"maxiter": 500, "gtol": 1e-3}
        result = scipy.optimize.minimize(cost, start, jac=True, method=method, options=options)
    return -float(result.fun), result.x


def _axes(density: Density, position: np.ndarray) -> np.ndarray:
    steps = 1e-5 * np.eye(len(position))
    hessian = np.array([density(position - s)[1] - density(position + s)[1] for s in steps]) / 2e-5
    curvature, directions = np.linalg.eigh(
        np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2
    )
    return directions / np.sqrt(np.maximum(np.abs(curvature), 0.01))
