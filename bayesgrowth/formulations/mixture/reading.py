"""The settings for reading lengths, which both formulations for lengths take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bayesgrowth.data.lengths import read_lengths
from bayesgrowth.data.lengths_samples import Sample
from bayesgrowth.data.table import Table
from bayesgrowth.formulations.formulation import Data, Formulation

_FARTHEST = 5


@dataclass(frozen=True, kw_only=True)
class OfLengths(Formulation):
    """A formulation whose data are lengths.

    Args:
        classes: What a lone number says of its class. By default, the midpoint.
        width: The width of those classes, or the width in which to count single animals.
        measured: The number of animals behind raised counts: one for every sample, a list in
            order of time, or a table by date.
    """

    classes: Literal["midpoint", "lower", "upper"] | None = None
    width: float | None = None
    measured: float | Mapping[str, float] | tuple[float, ...] | None = field(
        default=None, hash=False
    )

    def _read(self, data: Data, **options: Any) -> Table:
        table = read_lengths(
            data,
            self.columns,
            classes=self.classes,
            width=self.width,
            measured=self.measured,
            time_unit=self.time_unit,
            size_unit=self.size_unit,
            **options,
        )
        if "size" in table.frame:
            # One slip of the decimal point would put all the other animals in a few classes.
            sizes = table.frame["size"]
            usual = sizes.quantile(0.98, interpolation="lower")
            if len(far := sizes[sizes > _FARTHEST * usual]):
                raise table.error(
                    f"lengths reach {far.max():g} ({table.where(far.index)}), but nearly all are "
                    f"at most {usual:g}. Correct them, or if they are right, give --set width=W."
                )
        return table


def quantile(sizes: np.ndarray, counts: np.ndarray, levels: Any) -> Any:
    """The size below which those shares of the animals lie."""
    return np.quantile(sizes, levels, weights=counts, method="inverted_cdf")


def coarser(sample: Sample, most: int) -> Sample:
    """Neighbouring classes joined until there are about `most`. Open classes stay apart."""
    step = -(-len(sample.counts) // most)
    closed = np.flatnonzero(np.isfinite(sample.edges))
    kept = np.unique([0, *closed[::step], closed[-1], len(sample.counts)])
    counts = np.add.reduceat(sample.counts, kept[:-1])
    return Sample(sample.edges[kept], counts, sample.time, sample.years)
