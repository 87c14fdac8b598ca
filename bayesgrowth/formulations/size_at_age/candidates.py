"""The cells, each a profile and a true age, to which a row may belong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array, is_symbolic
from bayesgrowth.formulations.size_at_age.ageing import Ageing
from bayesgrowth.formulations.size_at_age.likelihood import distinct
from bayesgrowth.formulations.size_at_age.selection import Wrap

_PADDING = -1e4


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every row has `width` entries, row after row; those it doesn't need have no weight."""

    width: int
    profile: np.ndarray
    age_class: np.ndarray
    age: np.ndarray
    """These three are of each cell, and the rest of each entry."""
    cell: np.ndarray
    padding: np.ndarray
    reads: np.ndarray

    @classmethod
    def of(
        cls, profiles: np.ndarray, ageing: Ageing, rows: np.ndarray, *, use_reads: bool = True
    ) -> Candidates:
        """`profiles` has two for each row of the table, the second -1 if its sex is known."""
        classes = ageing.plausible(rows) | (not use_reads)
        possible = ((profiles[rows] >= 0)[:, :, None] & classes[:, None, :]).reshape(len(rows), -1)
        width = int(possible.sum(axis=1).max())
        order = np.argsort(~possible, axis=1, kind="stable")[:, :width]
        needed = np.take_along_axis(possible, order, axis=1)
        sex, age_class = np.divmod(np.where(needed, order, order[:, :1]).ravel(), classes.shape[1])
        row = np.repeat(rows, width)
        profile, age = profiles[row, sex], ageing.ages[age_class] + ageing.offset[row]
        first, cell = distinct(pd.DataFrame({"profile": profile, "class": age_class, "age": age}))
        reads = ageing.reads[row] if use_reads else ageing.reads[row, :0]
        padding = np.where(needed.ravel(), 0, _PADDING)
        return cls(width, profile[first], age_class[first], age[first], cell, padding, reads)

    def log_weights(
        self, of_cell: Array, log_chances: Array, read_classes: int, wrap: Wrap = np.asarray
    ) -> Array:
        """Of each entry: its cell's share, times the chance of the row's readings."""
        weights = of_cell[..., wrap(self.cell)] + wrap(self.padding)
        if is_symbolic(log_chances):
            flat = log_chances.ravel()
        else:
            flat = log_chances.reshape(*log_chances.shape[:-2], -1)
        for read in self.reads.T:
            place = self.age_class[self.cell] * read_classes + np.maximum(read, 0)
            weights = weights + wrap(1.0 * (read >= 0)) * flat[..., wrap(place)]
        return weights

    def by_row(self, entries: Array, wrap: Wrap = np.asarray) -> Array:
        """(..., entry) as (..., row, candidate)."""
        if is_symbolic(entries):
            return entries.reshape((-1, wrap(self.width)))
        return entries.reshape(*entries.shape[:-1], -1, self.width)


def choose(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random position along the last axis."""
    below = np.cumsum(np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)), axis=-1)
    return (below < rng.uniform(size=(*below.shape[:-1], 1)) * below[..., -1:]).sum(axis=-1)
