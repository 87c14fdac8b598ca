"""Tables, labels and the picture of samples through time, shared by the methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesgrowth.charts import Bars
from bayesgrowth.data.lengths_samples import Sample
from bayesgrowth.data.table import Table


def parameter_frame(
    estimates: Mapping[str, float], errors: Mapping[str, float] | None = None
) -> pd.DataFrame:
    errors = errors or {}
    return pd.DataFrame(
        {"estimate": list(estimates.values()), "se": [errors.get(n, np.nan) for n in estimates]},
        index=pd.Index(list(estimates), name="parameter"),
        dtype=float,
    )


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def size_label(table: Table, label: str = "length") -> str:
    return with_unit(label, table.size_unit)


def bars_through_time(
    samples: Sequence[Sample], heights: Sequence[np.ndarray], reach: float = 0.9
) -> list[Bars]:
    """Each sample on its side at its time; the longest bar spans `reach` of the usual interval."""
    interval = np.median(np.diff([one.years for one in samples])) if len(samples) > 1 else 0.5
    return [
        Bars(
            sample.edges[:-1],
            sample.edges[1:],
            height * reach * interval / (np.abs(height).max() or 1),
            base=sample.years,
            horizontal=True,
        )
        for sample, height in zip(samples, heights, strict=True)
    ]
