"""Repeated sizes of known animals, each on a curve of its own."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesgrowth.curves.catalogue import find_curve
from bayesgrowth.data.back_calculation import Method
from bayesgrowth.data.histories import Layout
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.effects import parse_formulas
from bayesgrowth.formulations.formulation import Data, Formulation
from bayesgrowth.formulations.individual.problem import IndividualProblem
from bayesgrowth.formulations.individual.rows import prepare_design, prepare_rows
from bayesgrowth.formulations.individual.simulation import simulate_sizes
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.scatter import Error
from bayesgrowth.formulations.simulation import label_simulated

_USUALLY_VARYING = ("Linf", "L0", "L1", "L2", "K", "t0", "t_inflection")
_ALWAYS_SHARED = ("C", "ts", "shape")
_MOST_VARYING = 3


@dataclass(frozen=True, kw_only=True)
class IndividualGrowth(Formulation):
    """Each animal keeps its own curve for life, and is measured with error.

    Args:
        curve: The name of a curve, or an expression in `age`.
        varying: The parameters that differ among animals. By default Linf, K and t0, or whatever
            stands for them in the curve.
        law: Let K alone differ, by this law, with K its mean. Otherwise parameters are medians.
        correlated: Whether the parameters that differ are correlated.
        error: The law of measurement errors.
        spread: Whether their SD is constant (`sigma`) or in proportion to size (`cv`).
        by: A column whose groups each get their own curve and spreads.
        formulas: Effects of columns on parameters, such as "K ~ temperature + (1 | tank)".
        numbers_from: New columns, each the number that starts the labels of another.
        layout: One row for each measurement (long), or for each animal (wide).
        prefix: In a wide table, what the headers of the sizes or radii start with.
        back_calculation: How radii of annuli become lengths.
        intercept: For Fraser-Lee, the length at a radius of zero. By default it is regressed.
        time_origin: The date that is time zero. By default the first in the data.
    """

    curve: str = "von_bertalanffy"
    varying: tuple[str, ...] | None = None
    law: Literal["gamma", "weibull", "lognormal"] | None = None
    correlated: bool = True
    error: Error = "normal"
    spread: Literal["constant", "cv"] = "constant"
    by: str | None = None
    formulas: tuple[str, ...] = ()
    numbers_from: Mapping[str, str] = field(default_factory=dict, hash=False)
    layout: Layout = "auto"
    prefix: str | None = None
    back_calculation: Method | Literal["none"] = "fraser_lee"
    intercept: float | None = None
    time_origin: str | None = None

    name = "individual"

    def __post_init__(self) -> None:
        if self.time_origin is not None:
            # TOML reads 2024-03-15 as a date.
            object.__setattr__(self, "time_origin", str(self.time_origin))
        super().__post_init__()
        curve = find_curve(self.curve)
        object.__setattr__(self, "curve", curve.name)
        if self.varying is not None:
            names = re.findall(r"[^\s,\[\]]+", " ".join(self.varying))
            object.__setattr__(self, "varying", tuple(names))
        self._varying()
        if parse_formulas(self.formulas, curve.parameters) and self.by:
            raise InputError(
                f'Give by or formulas, not both. A formula can hold the groups: "K ~ {self.by}".'
            )
        if self.intercept is not None and not (
            self.back_calculation == "fraser_lee" and np.isfinite(self.intercept)
        ):
            raise InputError("intercept must be a length, and needs back_calculation=fraser_lee.")

    def _varying(self) -> tuple[str, ...]:
        """The parameters that differ among animals, in the curve's order."""
        parameters = find_curve(self.curve).parameters
        allowed = [name for name in parameters if name not in _ALWAYS_SHARED]
        usual = ["K"] if self.law else [name for name in parameters if name in _USUALLY_VARYING]
        chosen = usual if self.varying is None else self.varying
        for name in chosen:
            if name not in allowed:
                raise unknown_choice("parameter that can vary among animals called", name, allowed)
        if self.law and (set(chosen) != {"K"} or self.curve == "schnute"):
            raise InputError(
                f"A {self.law} law is for K alone, in a curve whose K is positive. Leave out law."
            )
        if not 0 < len(set(chosen)) <= _MOST_VARYING:
            raise InputError(
                f"Name from 1 to {_MOST_VARYING} of {', '.join(allowed)} to differ among animals, "
                f"as in --set varying={','.join(allowed[:2])}."
            )
        return tuple(name for name in parameters if name in chosen)

    def _prepare(self, data: Data) -> Table:
        return prepare_rows(self, data)

    def _bind(self, table: Table) -> Problem:
        return IndividualProblem(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """A size for each row of `design`, a long table of animals, ages and any covariates.

        Give each spread as `K_sd` or as `K_cv`. Correlations that aren't given are 0.
        """
        table, header = prepare_design(self, design)
        problem = IndividualProblem(replace(self, priors={}), table)
        sizes = simulate_sizes(problem, parameters, np.random.default_rng(seed))
        in_order = sizes[np.argsort(table.frame.index)]
        return label_simulated(design.assign(**{header: in_order}))
