"""One positive, conservative, second-order step for counts of animals in size cells.

Growth is upwinded from a limited profile in each cell (MUSCL, with Koren's limiter), and
noise is centred. Both become rates at which animals hop to a neighbouring cell. Time advances by
the modified Patankar form of Heun's method, in which every loss is proportional to the *new*
count. The matrix is then an M-matrix whose columns account for every animal, so counts stay
positive and balanced at any step size. Rows of an array are independent subpopulations.
"""

from typing import NamedTuple

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array

_STIFF = 100  # Hops in one step, for each animal.


class Coefficients(NamedTuple):
    """The equation at one time. Growth is at the cells' edges, the next three at their centres."""

    growth: Array
    volatility: Array
    mortality: Array
    fecundity: Array
    recruits: Array


class Step(NamedTuple):
    """The counts after a step, and the animals that came and went in it."""

    counts: Array
    recruited: float
    died: float
    escaped: float


class Cells:
    """A grid of sizes. If `closed`, no animal crosses its ends, except recruits."""

    def __init__(self, edges: Array, closed: bool) -> None:
        self.edges, self.closed = edges, closed
        self.widths = np.diff(edges)
        self.centres = edges[:-1] + self.widths / 2
        self.gaps = np.diff(self.centres)

    def step(self, counts: Array, now: Coefficients, then: Coefficients, dt: float) -> Step:
        """Advance by `dt`, given the coefficients at both ends of the step."""
        rates, births = self._rates(counts, now), _births(counts, now)
        guess = _implicit(counts, dt * rates, dt * births).counts
        rates = rates * _ratio(counts, guess) + self._rates(guess, then)
        return _implicit(counts, dt / 2 * rates, dt / 2 * (births + _births(guess, then)))

    def pace(self, counts: Array, now: Coefficients) -> float:
        """The reciprocal of the longest step that is still accurate."""
        speed = np.abs(now.growth).max(axis=0)
        crossing = (np.maximum(speed[:-1], speed[1:]) / self.widths).max()
        turnover = (counts * (now.mortality + now.fecundity)).sum() / (counts.sum() or 1.0)
        # Births and deaths are resolved ever better as the grid is refined.
        return max(crossing, turnover * len(self.widths) / 10)

    def _rates(self, counts: Array, now: Coefficients) -> Array:
        """Each animal's rates of moving up a cell, moving down a cell, and dying."""
        lower_tilt, upper_tilt = self._tilts(counts / self.widths)
        rates = np.empty((3, *counts.shape))
        up, down, rates[2] = rates[0], rates[1], now.mortality
        up[:] = np.maximum(now.growth[:, 1:], 0) * (1 + upper_tilt)
        down[:] = np.maximum(-now.growth[:, :-1], 0) * (1 - lower_tilt)
        if self.closed:
            up[:, -1] = down[:, 0] = 0
            diffusion = now.volatility**2 / 2
            up[:, :-1] += diffusion[:, :-1] / self.gaps
            down[:, 1:] += diffusion[:, 1:] / self.gaps
        rates[:2] /= self.widths
        return rates

    def _tilts(self, density: Array) -> Array:
        """The density's relative rise from a cell's lower edge to its mean, and on to its upper.

        Both lie in [-1, 1], so the density at an edge is never negative.
        """
        jumps = np.diff(density)
        slopes = jumps / self.gaps
        below, above = jumps[:, :-1], jumps[:, 1:]
        least = np.minimum(np.maximum(below, above), 0)
        most = np.maximum(np.minimum(below, above), 0)
        rises = np.empty((2, *density.shape))
        for rise, nearer in zip(rises, (slopes[:, :-1], slopes[:, 1:]), strict=True):
            unlimited = (slopes[:, :-1] + slopes[:, 1:] + nearer) * (self.widths[1:-1] / 6)
            rise[:, 1:-1] = np.minimum(np.maximum(unlimited, least), most)
        for end in (0, -1):
            one_sided = slopes[:, end] * self.widths[end] / 2
            rises[:, :, end] = np.minimum(np.maximum(one_sided, -density[:, end]), density[:, end])
        return _ratio(rises, density)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _births(counts: Array, now: Coefficients) -> Array:
    return (now.fecundity * counts).sum(axis=1) + now.recruits


def _implicit(counts: Array, rates: Array, births: Array) -> Step:
    """Solve new = counts + births + gains(new) - losses(new), with all rows in one system."""
    up, down, death = rates
    supply = counts.copy()
    supply[:, 0] += births
    lower, upper = -up, -down
    lower[:, -1] = upper[:, 0] = 0  # These leave the grid; they don't enter the next row.
    diagonal = 1 + up + down + death

    def solve(right: Array) -> Array:
        bands = lower.ravel()[:-1], diagonal.ravel(), upper.ravel()[1:]
        return scipy.linalg.lapack.dgtsv(*bands, right.ravel())[3].reshape(counts.shape)

    new = solve(supply)
    if diagonal.max() > _STIFF:
        # Rounding in large rates leaks mass. A residual built from net fluxes sees the leak, so
        # one round of iterative refinement removes it.
        flux = np.pad(up * new, [(0, 0), (1, 0)]) - np.pad(down * new, [(0, 0), (0, 1)])
        new = np.maximum(new + solve(supply - new - death * new - np.diff(flux)), 0)
    escaped = up[:, -1] @ new[:, -1] + down[:, 0] @ new[:, 0]
    return Step(new, births.sum(), (death * new).sum(), escaped)
