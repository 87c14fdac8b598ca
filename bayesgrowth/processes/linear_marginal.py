"""The distribution at one time of X = (X0 + C) exp(G) - C, with independent sources of spread.

The size is monotone in each source. So one source, the pivot, is handled exactly by a change of
variable, and any others by quadrature. The pivot is the source that spreads sizes most, which
keeps the integrand smooth. With a single source the result is the paper's closed form.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array
from bayesgrowth.errors import InputError
from bayesgrowth.processes.linear_law import log_gain_to, size_after
from bayesgrowth.processes.traits import Trait

_NODES = (1, 401, 81, 33)  # For each source, by how many are integrated out.
_BLOCK = 500_000  # Sizes times nodes held in memory at once.


class Marginal:
    """The log gain is G = shift + time * b + shock; `sources` has start, c, b and shock."""

    def __init__(self, sources: dict[str, Trait], time: float, shift: float) -> None:
        self.time, self.shift = time, shift
        swings = {name: self._swing(sources, name) for name in sources}
        self.name = max(swings, key=swings.__getitem__)
        self.pivot, self.certain = sources[self.name], swings[self.name] == 0
        others = {name: trait for name, trait in sources.items() if name != self.name}
        count = _NODES[sum(not trait.fixed for trait in others.values())]
        nodes, weights = zip(*(trait.quadrature(count) for trait in others.values()), strict=True)
        grids = (grid.ravel() for grid in np.meshgrid(*nodes, indexing="ij"))
        self.nodes = dict(zip(others, grids, strict=True)) | {self.name: 0.0}
        self.weights = reduce(np.multiply.outer, weights).ravel()
        self.centre = self._size({name: trait.mean for name, trait in sources.items()})

    def logpdf(self, sizes: Array) -> Array:
        if self.certain:
            raise InputError(
                f"At time {self.time:g} every animal has size {self.centre:g}, so there is no "
                "density. Ask for a later time, or give the start a distribution."
            )

        def block(size: Array) -> Array:
            value, slope, _ = self._invert(size)
            terms = self.pivot.logpdf(value) - np.log(np.where(slope == 0, np.inf, np.abs(slope)))
            return scipy.special.logsumexp(terms, b=self.weights, axis=1)

        return self._in_blocks(block, sizes)

    def tail(self, sizes: Array, upper: bool) -> Array:
        if self.certain:
            return np.where(np.isnan(sizes), np.nan, (sizes < self.centre) == upper)

        def block(size: Array) -> Array:
            value, _, rising = self._invert(size)
            return np.minimum(self.pivot.tail(value, rising == upper) @ self.weights, 1.0)

        return self._in_blocks(block, sizes)

    def ppf(self, probabilities: Array) -> Array:
        if self.certain:
            return np.full(len(probabilities), self.centre)
        return np.array([self._quantile(probability) for probability in probabilities])

    def _quantile(self, probability: float) -> float:
        # A mixture's quantile lies between the least and the greatest of its components'.
        falling = ~self._invert(np.zeros((1, 1)))[2]
        values = self.pivot.quantile(probability, np.array([False, True]))
        ends = self._size(self.nodes | {self.name: values[falling.astype(int)]})
        low, high = ends.min(), ends.max()

        def excess(size: float) -> float:
            return self.tail(np.array([size]), upper=False)[0] - probability

        if low == high or probability == 0 or excess(low) >= 0:
            return low
        if probability == 1 or excess(high) <= 0:
            return high
        return scipy.optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-12, maxiter=2000)

    def _log_gain(self, values: dict[str, Array]) -> Array:
        return self.shift + self.time * values["b"] + values["shock"]

    def _size(self, values: dict[str, Array]) -> Array:
        return size_after(self._log_gain(values), values["start"], values["c"])

    def _swing(self, sources: dict[str, Trait], name: str) -> float:
        """How far the size moves as one source goes from an SD below its mean to an SD above."""
        values: dict[str, Array] = {other: trait.mean for other, trait in sources.items()}
        values[name] = values[name] + sources[name].sd * np.array([-1.0, 1.0])
        return float(np.ptp(self._size(values)))

    def _invert(self, size: Array) -> tuple[Array, Array, Array]:
        """At each node: the pivot's value that gives `size`, d size / d pivot, and if it rises."""
        start, c, rest = self.nodes["start"], self.nodes["c"], self._log_gain(self.nodes)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.name in ("start", "c"):
                slope = np.exp(rest) if self.name == "start" else np.expm1(rest)
                value, rising = (size - self._size(self.nodes)) / slope, slope >= 0
            else:
                scale = self.time if self.name == "b" else 1.0
                value, slope = (log_gain_to(size, start, c) - rest) / scale, (size + c) * scale
                rising = start + c >= 0
        # No gain carries an animal across -c.
        return np.where(np.isnan(value), -np.inf, value), slope, rising

    def _in_blocks(self, function: Callable[[Array], Array], sizes: Array) -> Array:
        count = min(len(sizes), 1 + len(sizes) * len(self.weights) // _BLOCK)
        result = np.concatenate([function(part[:, None]) for part in np.array_split(sizes, count)])
        return np.where(np.isnan(sizes), np.nan, result)
