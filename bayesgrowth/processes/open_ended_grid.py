"""The layout of the open-ended model's table, shared by the code that writes it and reads it.

ln(X / X0) = r t A, where A in (0, 1) is the time average of sigmoid(-Z) and Z = logit(X / capacity)
is Brownian motion with drift. The law of A depends on three numbers:

    start = Z(0),  advance = (r + D + noise**2 / 2) t,  spread = noise sqrt(t).

The table holds Chebyshev series in these for the median and scale of logit(A), for the places
where its tails begin, and for the log rises of a spline that turns the standardised logit(A) into
a standard normal score.
"""

from pathlib import Path

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace

TABLE_FILE = Path(__file__).with_name("open_ended_table.npz")
RESOLUTION = 1e-5  # coefficients are stored as whole multiples of this, which compress well
TERMS = (14, 28, 8)

START_RANGE = (-12.0, 4.0)
MOST_CROSSINGS = 40.0  # the longest advance, in units of `crossing`

CELLS_BELOW, CELLS_ABOVE = 16, 24  # of the spline, either side of the median
CELLS = CELLS_BELOW + CELLS_ABOVE
TAIL_SCORE = 6.0  # lognormal tails take over beyond this normal score

_WARPED_LOW, _WARPED_HIGH = (float(np.arcsinh(start / 4)) for start in START_RANGE)


def crossing(start: Array) -> Array:
    """The advance at which growth without noise has nearly stopped."""
    xp = namespace(start)
    return 2 + xp.log1p(xp.exp(-start))


def _progress(start: Array, advance: Array) -> Array:
    """A clock that runs fastest as the mean of Z passes zero, where the law changes most."""
    xp = namespace(start, advance)
    return xp.arcsinh((start + advance) / 2.5) - xp.arcsinh(start / 2.5)


def to_cube(start: Array, advance: Array, spread: Array) -> tuple[Array, Array, Array]:
    """Coordinates, each in [0, 1] within the table's range, in which the law varies slowly."""
    xp = namespace(start, advance, spread)
    progress = _progress(start, advance) / _progress(start, MOST_CROSSINGS * crossing(start))
    return (
        (xp.arcsinh(start / 4) - _WARPED_LOW) / (_WARPED_HIGH - _WARPED_LOW),
        xp.sqrt(progress + 1e-14),
        spread / xp.sqrt(2 * advance),  # never above 1, since r and D are not negative
    )


def from_cube(first: Array, second: Array, third: Array) -> tuple[Array, Array, Array]:
    """The inverse of `to_cube`."""
    start = 4 * np.sinh(_WARPED_LOW + first * (_WARPED_HIGH - _WARPED_LOW))
    progress = second**2 * _progress(start, MOST_CROSSINGS * crossing(start))
    advance = 2.5 * np.sinh(progress + np.arcsinh(start / 2.5)) - start
    return start, advance, third * np.sqrt(2 * advance)


def to_position(standard: Array) -> Array:
    """From the standardised logit(A) to spline cells, which are narrowest at the median."""
    return CELLS_BELOW + 8 * namespace(standard).arcsinh(standard / 2)


def from_position(position: Array) -> Array:
    """The inverse of `to_position`."""
    return 2 * np.sinh((position - CELLS_BELOW) / 8)


def cell_width(standard: Array) -> Array:
    """The derivative of `from_position`, at the position of `standard`."""
    return namespace(standard).sqrt(4 + standard**2) / 8


def scale_unit(advance: Array, spread: Array) -> Array:
    """The order of magnitude of logit(A)'s scale. Dividing by it keeps small noise accurate."""
    return spread / namespace(advance).sqrt(1 + advance)
