"""The steps of size paths, and their law with or without measurement error.

Log sizes are Brownian motion about the curve, plus white noise if they are measured with error.
Neighbouring steps then share one error, with opposite signs, and a Kalman filter turns them into
independent innovations. Without measurement error the steps are their own innovations.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.formulations.lazy import pt
from bayesgrowth.formulations.predictive import chunks
from bayesgrowth.formulations.prior import data
from bayesgrowth.processes.diffusion import transition_moments

Values = Mapping[str, Array]
"""`b`, `K`, `alpha`, `noise` and perhaps `cv`: numbers, or arrays with groups on the last axis.

`alpha` is the paper's c for time counted from the group's first time, so it lies in (0, 1).
"""


class Law(NamedTuple):
    """Of steps in log size. `overlap` is minus the covariance with the step before."""

    mean: Array
    variance: Array
    overlap: Array


@dataclass(frozen=True, eq=False)
class Steps:
    """One entry for each step, in order of path and time. Times count from the group's first."""

    group: Array
    path: Array
    rank: Array
    """0 for a path's first step."""
    earlier: Array
    later: Array
    log_before: Array
    change: Array
    weight_before: Array
    weight: Array
    """The share of one measurement's error variance: 1 / n for a mean of n sizes."""
    row: Array

    @classmethod
    def of(cls, points: pd.DataFrame, group: np.ndarray, first_time: np.ndarray) -> Steps:
        path, log_size = points["path"].to_numpy(int), np.log(points["size"].to_numpy())
        time, weight = points["time"].to_numpy() - first_time[group], 1 / points["count"].to_numpy()
        end = np.flatnonzero(np.diff(path) == 0) + 1
        return cls(
            group=group[end],
            path=path[end],
            rank=end - np.searchsorted(path, path[end]) - 1,
            earlier=time[end - 1],
            later=time[end],
            log_before=log_size[end - 1],
            change=log_size[end] - log_size[end - 1],
            weight_before=weight[end - 1],
            weight=weight[end],
            row=points["row"].to_numpy(int)[end],
        )

    def __len__(self) -> int:
        return len(self.path)

    def take(self, index: np.ndarray) -> Steps:
        return Steps(**{name: values[index] for name, values in vars(self).items()})

    def as_data(self) -> Steps:
        """The same as inputs of a PyTensor graph."""
        return Steps(**{name: data(values) for name, values in vars(self).items()})

    def blocks(self, paths: np.ndarray, samples: int) -> Iterator[np.ndarray]:
        """The positions of those paths' steps, in pieces that fit in memory and split no path."""
        positions = np.flatnonzero(np.isin(self.path, paths))
        heads = np.flatnonzero(self.rank[positions] == 0)
        cuts = [part[0] for part in chunks(np.arange(len(positions)), samples)]
        cuts = np.unique(heads[np.searchsorted(heads, cuts, side="right") - 1]).tolist()
        yield from np.split(positions, cuts[1:])

    def law(self, values: Values) -> Law:
        at = {name: pick(value, self.group) for name, value in values.items()}
        mean, variance = transition_moments(
            self.earlier, self.later, b=at["b"], c=at["alpha"], K=at["K"], noise=at["noise"]
        )
        if "cv" not in values:
            return Law(mean, variance, None)
        error = pick(error_variance(values), self.group)
        variance = variance + error * (self.weight_before + self.weight)
        return Law(mean, variance, error * self.weight_before * (self.rank > 0))

    def innovations(
        self, values: Values, change: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each step's surprise given the earlier ones, and its variance: (sample, step).

        The steps must be whole paths. `change` stands in for the observed steps.
        """
        law = self.law(values)
        residual = (self.change if change is None else change) - law.mean
        if law.overlap is None:
            return residual, law.variance
        return _filter(residual, law.variance, law.overlap, self.rank)

    def last_size(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of one path's true log size at its end, for each sample."""
        innovation, variance = (each[:, -1] for each in self.innovations(values))
        error = self._error(values, self.weight[-1])
        measured = self.log_before[-1] + self.change[-1]
        return measured - error * innovation / variance, error * (1 - error / variance)

    def first_size(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The same at its start, by filtering backwards. Only with measurement error."""
        law = self.law(values)
        backwards = (self.change - law.mean)[:, ::-1], law.variance[:, ::-1]
        overlap = np.roll(law.overlap[:, ::-1], 1, axis=1)
        innovation, variance = (each[:, -1] for each in _filter(*backwards, overlap, self.rank))
        error = self._error(values, self.weight_before[0])
        return self.log_before[0] + error * innovation / variance, error * (1 - error / variance)

    def simulate(self, values: Values, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Steps of whole paths as they would be measured, and the error at each step's start."""
        true = self.law({name: value for name, value in values.items() if name != "cv"})
        change: Array = rng.normal(true.mean, np.sqrt(true.variance))
        if "cv" not in values:
            return change, np.zeros(change.shape)
        error = pick(error_variance(values), self.group)
        after, fresh = (
            rng.normal(0, np.sqrt(error * w)) for w in (self.weight, self.weight_before)
        )
        before = np.where(self.rank > 0, np.roll(after, 1, axis=-1), fresh)
        return change + after - before, before

    def _error(self, values: Values, weight: float) -> Array:
        return pick(error_variance(values), self.group[0]) * weight if "cv" in values else 0.0


def pick(value: Array, group: Array) -> Array:
    return value[..., group] if value.ndim else value


def error_variance(values: Values) -> Array:
    """The variance of the log of a lognormal error with the coefficient of variation `cv`."""
    return namespace(values["cv"]).log1p(values["cv"] ** 2)


def _update(
    residual: Array, variance: Array, overlap: Array, innovation: Array, spread: Array
) -> tuple[Array, Array]:
    """A step's innovation and its variance, from those of the step before."""
    gain = overlap / spread
    return residual + gain * innovation, variance - gain * overlap


def _filter(
    residual: np.ndarray, variance: np.ndarray, overlap: np.ndarray, rank: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    innovation, spread = residual.copy(), variance.copy()
    at = np.flatnonzero(rank == 0)
    rank = np.append(rank, 0)
    while len(at := (at + 1)[rank[at + 1] > 0]):
        before = innovation[:, at - 1], spread[:, at - 1]
        innovation[:, at], spread[:, at] = _update(
            residual[:, at], variance[:, at], overlap[:, at], *before
        )
    return innovation, spread


def filter_graph(residual: Array, law: Law, steps: Steps) -> tuple[Array, Array]:
    """The innovations and their variances in PyTensor, with all paths filtered side by side."""
    import pytensor

    # Short paths queue in one lane, so that the padding never outgrows the data.
    lengths = np.bincount(steps.path)
    depth, offset, starts = int(lengths.max()), 0, []
    for length in lengths.tolist():
        if offset % depth + length > depth:
            offset += -offset % depth
        starts.append(offset)
        offset += length
    lane, level = np.divmod(np.repeat(starts, lengths) + steps.rank, depth)
    grid = np.zeros((depth, lane.max() + 1), int)
    grid[level, lane] = np.arange(len(steps))

    # Lengths are left open, as a scan's gradient can't mix known and unknown ones.
    index = pytensor.shared(grid)
    sequences = [each[index.ravel()].reshape(index.shape) for each in (residual, *law[1:])]
    initial = [pt.zeros_like(sequences[0][0]), pt.ones_like(sequences[0][0])]
    outputs = pytensor.scan(_update, sequences, initial, return_updates=False)
    place = data(level * grid.shape[1] + lane)
    return outputs[0].ravel()[place], outputs[1].ravel()[place]
