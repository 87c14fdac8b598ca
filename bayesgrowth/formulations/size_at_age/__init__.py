"""One size and one age for each animal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.effects import Formula, parse_formulas
from bayesgrowth.formulations.formulation import Data, Formulation
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.scatter import Error, Scatter, Spread
from bayesgrowth.formulations.size_at_age import sexes, simulation
from bayesgrowth.formulations.size_at_age.covariates import CovariateProblem
from bayesgrowth.formulations.size_at_age.problem import SizeAtAgeProblem
from bayesgrowth.formulations.size_at_age.rows import Rows, prepare_rows
from bayesgrowth.formulations.size_at_age.sampled import SampledProblem
from bayesgrowth.formulations.size_at_age.sampling_input import check_settings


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
        formulas: Covariates and groups for any parameter, such as "Linf ~ sex + (1 | site)".
        unknown_sex: Whether unsexed animals inform both sexes, or keep their own labels.
        ageing_cv: The SD of a reading of age, over the true age.
        ageing_matrix: The chance of each reading (columns) at each true age (rows).
        ageing_matrix_from: The age of that matrix's first row and first column.
        reads: Columns of independent readings of age. They estimate the CV, if none is given.
        min_size: No smaller animal could be in the sample.
        selectivity: The sizes at which 50% and 95% of animals are retained.
        stratified: Keep unaged animals: those to be aged were chosen by size.
    """

    curve: str = "von_bertalanffy"
    error: Error = "normal"
    spread: Spread = "linear"
    by: str | None = None
    rows: Rows = "auto"
    reference_ages: tuple[float, float] | None = None
    formulas: tuple[str, ...] = ()
    unknown_sex: Literal["shared", "separate"] = "shared"
    ageing_cv: float | None = None
    ageing_matrix: tuple[tuple[float, ...], ...] = ()
    ageing_matrix_from: int = 0
    reads: tuple[str, ...] = ()
    min_size: float | None = None
    selectivity: tuple[float, float] | None = None
    stratified: bool = False

    name = "size-at-age"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "curve", find_curve(self.curve).name)
        if (
            self.reference_ages
            and not 0 <= self.reference_ages[0] < self.reference_ages[1] < np.inf
        ):
            raise InputError("reference_ages must be two ages, the younger first.")
        if self._formulas and self.by:
            raise InputError(
                f'Give by or formulas, not both. Put "{self.by}" in the formulas of the parameters '
                "that it changes."
            )
        if len(self.reads) == 1:
            object.__setattr__(self, "reads", tuple(map(str.strip, self.reads[0].split(","))))
        check_settings(self)

    @property
    def _formulas(self) -> tuple[Formula, ...]:
        scatter = [name for name in Scatter(self.error, self.spread).names if name != "nu"]
        return parse_formulas(self.formulas, [*find_curve(self.curve).parameters, *scatter])

    @property
    def _has_ageing_error(self) -> bool:
        return bool(self.ageing_cv or self.ageing_matrix or self.reads)

    @property
    def _models_sampling(self) -> bool:
        return bool(self._has_ageing_error or self.min_size or self.selectivity or self.stratified)

    def _prepare(self, data: Data) -> Table:
        return prepare_rows(self, data)

    def _bind(self, table: Table) -> Problem:
        if self._models_sampling or sexes.role_with_unknowns(table.frame):
            return SampledProblem(self, table)
        return (CovariateProblem if self.formulas else SizeAtAgeProblem)(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """One sampled animal for each row of `design`, which has true ages and any covariates."""
        return simulation.simulate(self, parameters, design, seed)
