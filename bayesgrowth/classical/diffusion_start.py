"""Starting values for the diffusion's likelihood: section 4.1 of Román-Román et al. (2010).

Where the paper looks at a plot or draws a random number, this decides by a rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

Path = tuple[np.ndarray, np.ndarray]
"""One animal's increasing times, counted from the first time in the data, and its sizes."""

_LARGEST_B = 20.0
_MOST_PATHS = 200  # More would refine only a first guess, and each costs a fit.


class Start(NamedTuple):
    """`alpha` is c exp(-K t) at the first time."""

    b: float
    alpha: float
    K: float


def starting_values(
    paths: Sequence[Path], *, b: float | None = None, inflection: float | None = None
) -> Start:
    """The paper's first guess, from the paths that start at time zero.

    Each path's last size stands for its upper bound. `inflection` is the time of fastest
    growth, if known; it helps to guess an unknown `b`.
    """
    paths = [path for path in paths if path[0][0] == 0][:_MOST_PATHS]
    first_share = min(float(np.mean([size[0] / size[-1] for _, size in paths])), 0.99)
    if b is None:
        inflection = _visible_inflection(paths) if inflection is None else inflection
        if inflection is not None:
            shares = [np.interp(inflection, time, size) / size[-1] for time, size in paths]
            b = _exponent_for(float(np.mean(shares)))
        elif first_share < np.exp(-1):
            b = (1 + _exponent_for(first_share)) / 2
        else:
            b = 1.0
    alpha = float(np.clip(1 - first_share ** (1 / b), 1e-6, 1 - 1e-6))
    if b * alpha <= 1:  # The inflection, if there is one, came before the first observation.
        return Start(b, alpha, float(np.mean([_fitted_rate(path, b, alpha) for path in paths])))
    if inflection is None:
        inflection = float(np.mean([_crossing(path, _inflection_share(b)) for path in paths]))
    return Start(b, alpha, float(np.log(b * alpha) / inflection))


def _inflection_share(b: float) -> float:
    """The size at the inflection, as a share of the upper bound. It rises from 0 to 1/e."""
    return (1 - 1 / b) ** b


def _exponent_for(share: float) -> float:
    if share >= _inflection_share(_LARGEST_B):
        return _LARGEST_B
    return scipy.optimize.brentq(lambda b: _inflection_share(b) - share, 1, _LARGEST_B)


def _visible_inflection(paths: Sequence[Path]) -> float | None:
    """The middle of the step in which the mean path grows fastest, unless that is the first."""
    times = max((time for time, _ in paths), key=len)
    mean = np.mean([np.interp(times, time, size / size[-1]) for time, size in paths], axis=0)
    fastest = int(np.argmax(np.diff(mean) / np.diff(times)))
    return float(times[fastest : fastest + 2].mean()) if fastest else None


def _crossing(path: Path, share: float) -> float:
    """The middle of the step in which the path first exceeds this share of its last size."""
    time, size = path
    after = 1 + int(np.argmax(size[1:] > share * size[-1]))
    return float(time[after - 1 : after + 1].mean())


def _fitted_rate(path: Path, b: float, alpha: float) -> float:
    """K by least squares, with the curve's other parameters held."""
    time, size = path

    def squares(log_rate: float) -> float:
        curve = (1 - alpha * np.exp(-np.exp(log_rate) * time / time[-1])) ** b
        return float(np.sum((size / size[-1] - curve) ** 2))

    return float(np.exp(scipy.optimize.minimize_scalar(squares, bounds=(-3, 5)).x) / time[-1])
