"""The likelihood of many animals at the price of their distinct rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.formulations.scatter import HALF_LOG_2PI


@dataclass(frozen=True)
class Sums:
    """Sufficient statistics of normal samples, one entry for each sample."""

    count: Array
    mean: Array
    squares: Array
    """About the mean."""
    terms: Array
    """How many densities the sample contributes: `count`, or 1 if only its mean is known."""
    constant: Array

    @classmethod
    def of_rows(cls, frame: pd.DataFrame) -> Sums:
        """One sample for each row: an animal, or a mean with its count and perhaps its SD."""
        size = frame["size"].to_numpy()
        count = frame["count"].to_numpy() if "count" in frame else np.ones_like(size)
        sd = frame["sd"].to_numpy() if "sd" in frame else np.full_like(size, np.nan)
        terms = np.where(np.isnan(sd), 1, count)
        constant = np.where(np.isnan(sd), 0.5 * np.log(count), 0) - terms * HALF_LOG_2PI
        return cls(count, size, (count - 1) * np.nan_to_num(sd) ** 2, terms, constant)

    def of_logarithms(self) -> Sums:
        """Those of the logarithms of single animals, with the Jacobian back to size."""
        logs = np.log(self.mean)
        return Sums(self.count, logs, self.squares, self.terms, self.constant - logs)

    def pooled(self, cell: np.ndarray) -> Sums:
        """The samples of each cell as one."""
        count = np.bincount(cell, self.count)
        mean = np.bincount(cell, self.count * self.mean) / count
        squares = np.bincount(cell, self.squares + self.count * (self.mean - mean[cell]) ** 2)
        return Sums(
            count, mean, squares, *(np.bincount(cell, v) for v in (self.terms, self.constant))
        )

    def take(self, rows: np.ndarray) -> Sums:
        return Sums(**{name: values[rows] for name, values in vars(self).items()})

    def log_density(self, location: Array, scale: Array) -> Array:
        squares = self.squares + self.count * (self.mean - location) ** 2
        return self.constant - self.terms * namespace(scale).log(scale) - squares / (2 * scale**2)


def distinct(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each distinct set of values, and for every row which of those it has."""
    keys = list(frame.columns)
    kind = frame.reset_index(drop=True).groupby(keys, observed=True, dropna=False).ngroup()
    _, first, inverse = np.unique(kind.to_numpy(), return_index=True, return_inverse=True)
    return first, inverse
