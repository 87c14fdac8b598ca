"""The result of a classical method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesgrowth.charts import Chart
from bayesgrowth.data.table import Table
from bayesgrowth.errors import Finding


@dataclass(frozen=True, eq=False)
class Estimates:
    """Point estimates, with the plot that the method is known by.

    `parameters` is indexed by name, with the columns `estimate` and `se` (NaN where the method
    gives none), and `lower` and `upper` where it gives 95% intervals.
    """

    method: str
    parameters: pd.DataFrame
    table: Table
    charts: Sequence[Chart] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[Finding] = ()
