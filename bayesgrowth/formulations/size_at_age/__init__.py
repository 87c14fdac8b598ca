"""One size and one age for each animal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.formulation import Data, Formulation
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.scatter import Error, Spread
from bayesgrowth.formulations.simulation import label_simulated, single_draw
from bayesgrowth.formulations.size_at_age.problem import SizeAtAgeProblem
from bayesgrowth.formulations.size_at_age.rows import Rows, prepare_design, prepare_rows


@dataclass(frozen=True, kw_only=True)
class SizeAtAge(Formulation):
    """Sizes scattered about a mean growth curve.

    Args:
        curve: The name of a curve, or an expression in `age`.
        error: The law of sizes at one age.
        spread: How their SD changes with the mean.
        by: A column whose groups each get their own parameters.
        rows: What a row is: one animal, the mean of several, or a count of animals of one size.
        reference_ages: The ages at which `sigma_young` and `sigma_old` hold, and Schnute's `L1`
            and `L2`. By default the youngest and the oldest in the data.
    """

    curve: str = "von_bertalanffy"
    error: Error = "normal"
    spread: Spread = "linear"
    by: str | None = None
    rows: Rows = "auto"
    reference_ages: tuple[float, float] | None = None

    name = "size-at-age"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "curve", find_curve(self.curve).name)
        if (
            self.reference_ages
            and not 0 <= self.reference_ages[0] < self.reference_ages[1] < np.inf
        ):
            raise InputError("reference_ages must be two ages, the younger first.")

    def _prepare(self, data: Data) -> Table:
        return prepare_rows(self, data)

    def _bind(self, table: Table) -> Problem:
        return SizeAtAgeProblem(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """One animal for each row of `design`, which needs ages, and groups if `by` is set."""
        table, header = prepare_design(self, design)
        problem = SizeAtAgeProblem(replace(self, priors={}), table)
        draw = single_draw(problem, parameters, problem.curve.parameters + problem.scatter.names)
        rows = np.arange(len(table.frame))
        sizes = problem.replicate(draw, rows, np.random.default_rng(seed))[0]
        return label_simulated(design.assign(**{header: sizes}))
