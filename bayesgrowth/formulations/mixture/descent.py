"""Least squares from many starts at once, in NumPy: the cheap search before any compiling."""

from collections.abc import Callable

import numpy as np

Residuals = Callable[[np.ndarray], np.ndarray]
"""From points as (..., coordinate) to residuals as (..., residual)."""

_NUDGE = 1e-5
_SETTLED = 0.01


def descend(residuals: Residuals, starts: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt. The points reached and their sums of squares, lowest first.

    SciPy's takes one start at a time, and at these sizes would spend its time in Python.
    """
    points, identity = starts.copy(), np.eye(starts.shape[1])
    factors = np.array([0.03, 0.3, 3, 100])
    with np.errstate(all="ignore"):
        costs, damping = _cost(residuals(points)), np.full(len(points), 3.0)
        moving = np.flatnonzero(np.isfinite(costs))
        for _ in range(steps):
            if not len(moving):
                break
            here, each = points[moving, None], np.arange(len(moving))
            level = residuals(here)
            slopes = np.nan_to_num(residuals(here + _NUDGE * identity) - level, False, 0, 0, 0)
            slopes /= _NUDGE
            curvature, axes = np.linalg.eigh(slopes @ slopes.mT)
            dampings = damping[moving, None] * factors
            along = level @ slopes.mT @ axes / (np.abs(curvature[:, None]) + dampings[..., None])
            trials = here - np.clip(along @ axes.mT, -1, 1)
            trial_costs = _cost(residuals(trials))
            best = trial_costs.argmin(axis=1)
            gain = costs[moving] - trial_costs[each, best]
            better = gain > 0
            points[moving[better]] = trials[each, best][better]
            costs[moving[better]] -= gain[better]
            damping[moving] = np.where(better, dampings[each, best], 30 * dampings[:, -1]).clip(
                1e-3
            )
            moving = moving[np.where(better, gain > _SETTLED, damping[moving] < 1e9)]
    order = np.argsort(costs, kind="stable")
    return points[order], costs[order]


def _cost(residuals: np.ndarray) -> np.ndarray:
    return np.nan_to_num((residuals**2).sum(axis=-1), nan=np.inf, posinf=np.inf)


def unlike(features: np.ndarray, most: int) -> list[int]:
    """The first `most` rows that each differ from all earlier ones by at least 1 in some column."""
    kept: list[int] = []
    for index, row in enumerate(features):
        if len(kept) < most and (np.abs(features[kept] - row).max(axis=1) >= 1).all():
            kept.append(index)
    return kept
