"""Regenerate the open-ended model's table: `python -m bayesgrowth.processes.open_ended_table`.

Probabilities come from line sampling. The average A is monotone along the likeliest way for the
Brownian path to reach a level, so that direction is integrated exactly, and a fixed set of Sobol
paths averages over the others. The far tails are then about as precise as the centre.
"""

import itertools

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array
from bayesgrowth.files import replacing
from bayesgrowth.processes import open_ended_grid as grid

STEPS = 64
PATH_PAIRS = 256
LEVELS = 1.6 * np.sinh(np.linspace(-2.25, 2.25, 22))  # normal scores, out to 7.5


def fixed_shocks() -> Array:
    """Standard normal increments, paths by steps, with exactly the right mean and covariance."""
    points = scipy.special.ndtri(scipy.stats.qmc.Sobol(STEPS, seed=0).random(PATH_PAIRS))
    points = np.linalg.solve(np.linalg.cholesky(points.T @ points / PATH_PAIRS), points.T).T
    # Sobol's best coordinates go to the slowest waves, which matter most.
    return scipy.fft.idct(np.vstack([points, -points]), type=4, norm="ortho")


class _Average:
    """logit(A) as a function of the Brownian increments, by the trapezoid rule."""

    def __init__(self, start: float, advance: float, spread: float) -> None:
        ratio = advance / grid.crossing(start)
        times = np.expm1(np.linspace(0, np.log1p(ratio), STEPS + 1)) / ratio
        steps = np.diff(times)
        self.first = steps[0] / 2 * scipy.special.expit(-start)
        self.weights = (steps + np.append(steps[1:], 0)) / 2
        self.trend = start + advance * times[1:]
        self.step_sd = spread * np.sqrt(steps)

    def walk(self, shocks: Array) -> Array:
        return np.cumsum(shocks * self.step_sd, axis=-1)

    def logit(self, walk: Array) -> tuple[Array, Array]:
        """logit(A), and how fast it falls as each point of the walk rises."""
        room = 1 / (1 + np.exp(np.minimum(self.trend + walk, 300)))
        average = np.clip(self.first + room @ self.weights, 1e-300, 1 - 1e-15)
        fall = room * (1 - room) * self.weights / (average * (1 - average))[..., None]
        return scipy.special.logit(average), fall

    def likeliest_directions(self) -> Array:
        """For each level, the unit vector of increments that moves A furthest at that distance."""
        directions = np.zeros((len(LEVELS), STEPS))
        for _ in range(25):
            _, fall = self.logit(self.walk(LEVELS[:, None] * directions))
            steepest = -np.cumsum(fall[:, ::-1], axis=1)[:, ::-1] * self.step_sd
            directions += 0.3 * steepest / np.linalg.norm(steepest, axis=1, keepdims=True)
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return directions

    def point(self, level: float, direction: Array, shocks: Array) -> tuple[float, float]:
        """A value of logit(A) near the normal score `level`, and its true normal score."""
        line = self.walk(direction)
        target, _ = self.logit(level * line)
        rest = self.walk(shocks - np.outer(shocks @ direction, direction))
        roots, unsettled = np.full(len(shocks), level), np.arange(len(shocks))
        for attempt in range(30):
            value, fall = self.logit(rest[unsettled] + np.outer(roots[unsettled], line))
            longest = 2 * 0.85**attempt  # shrinks, so that Newton's method cannot cycle
            step = np.clip((value - target) / (fall @ line - 1e-300), -longest, longest)
            roots[unsettled] += step
            unsettled = unsettled[np.abs(step) > 0.03]
            if not unsettled.size:
                break
        side = -np.sign(level)  # work in the smaller tail
        log_tail = np.logaddexp.reduce(scipy.special.log_ndtr(side * roots)) - np.log(len(roots))
        return float(target), side * float(scipy.special.ndtri_exp(log_tail))


def table_row(start: float, advance: float, spread: float, shocks: Array) -> Array:
    """The median's offset, and the logs of the scale, the tails' starts and the spline's rises."""
    average = _Average(start, advance, spread)
    lines = zip(LEVELS, average.likeliest_directions(), strict=True)
    values, scores = np.transpose([average.point(*line, shocks) for line in lines])
    quantile = scipy.interpolate.CubicSpline(scores, values)
    median, scale = quantile(0), (quantile(1) - quantile(-1)) / 2

    standard = (values - median) / scale
    edges = grid.from_position(np.arange(grid.CELLS + 1))
    inside = np.clip(edges, standard[0], standard[-1])
    secants = np.diff(scores) / np.diff(standard)
    beyond = np.where(edges < 0, secants[0], secants[-1]) * (edges - inside)
    smooth, monotone = (
        np.diff(interpolant(standard, scores)(inside) + beyond)
        for interpolant in (scipy.interpolate.CubicSpline, scipy.interpolate.PchipInterpolator)
    )
    rises = wanted = np.clip(smooth, 0.8 * monotone, 1.25 * monotone)  # far out, it can overshoot
    for _ in range(5):  # a B-spline smooths its control points, so sharpen them
        rises = rises * wanted / scipy.ndimage.convolve1d(rises, [1 / 6, 4 / 6, 1 / 6])
    tails = np.abs(np.interp([-grid.TAIL_SCORE, grid.TAIL_SCORE], scores, standard))

    unit = grid.scale_unit(advance, spread)
    without_noise, _ = average.logit(np.zeros(STEPS))
    return np.append((median - without_noise) / unit, np.log([scale / unit, *tails, *rises]))


def build_table() -> Array:
    """Chebyshev coefficients, with one axis for each coordinate and a last for `table_row`."""
    shocks = fixed_shocks()
    nodes = [(1 + np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2 for n in grid.TERMS]
    rows = [table_row(*grid.from_cube(*node), shocks) for node in itertools.product(*nodes)]
    table = scipy.fft.dctn(np.reshape(rows, (*grid.TERMS, -1)), axes=(0, 1, 2))
    for axis in range(3):
        np.moveaxis(table, axis, 0)[0] /= 2
    if not np.isfinite(table).all():
        raise ArithmeticError("Line sampling failed at a node of the table.")
    return table / len(rows)


def main() -> None:
    coefficients = np.round(build_table() / grid.RESOLUTION).astype(np.int32)
    with replacing(grid.TABLE_FILE) as path, path.open("wb") as file:
        np.savez_compressed(file, coefficients=coefficients)


if __name__ == "__main__":
    main()
