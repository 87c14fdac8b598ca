"""One sample of lengths, as a mixture of age groups."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesgrowth.curves.formulas import von_bertalanffy
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.formulations.mixture import laws
from bayesgrowth.formulations.mixture.laws import Law
from bayesgrowth.formulations.mixture.problem import MixtureProblem
from bayesgrowth.formulations.mixture.reading import OfLengths
from bayesgrowth.formulations.mixture.rows import MOST_COMPONENTS, prepare_rows
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.simulation import given_values, label_simulated


@dataclass(frozen=True, kw_only=True)
class Mixture(OfLengths):
    """Components in order of mean length, numbered from 1. A column of ages is used if present.

    Args:
        components: Their number, or the fewest and the most to compare by BIC. By default up to
            seven are compared, or there is one for each age.
        error: The law of lengths within a component.
        spread: Whether each has its own SD, all have one SD, or all have one CV.
        curve: A growth curve for the means to lie on, one unit of age apart.
        first_age: The age of the first component. By default 1, or the youngest that was aged.
        date: Which sample to use, where the data hold several.
    """

    components: int | tuple[int, int] | None = None
    error: Law = "normal"
    spread: Literal["free", "constant", "cv"] = "free"
    curve: Literal["von_bertalanffy"] | None = None
    first_age: int | None = None
    date: str | float | None = None

    name = "mixture"

    def __post_init__(self) -> None:
        if isinstance(self.components, str):
            object.__setattr__(
                self, "components", re.sub(r"(?<=\d)\s*(-|:|to)", ",", self.components)
            )
        if hasattr(self.date, "isoformat"):
            object.__setattr__(self, "date", self.date.isoformat())  # type: ignore[union-attr]
        super().__post_init__()
        ends = np.atleast_1d(1 if self.components is None else self.components)
        if not 1 <= ends[0] <= ends[-1] <= MOST_COMPONENTS:
            raise InputError(
                f"components must be a number from 1 to {MOST_COMPONENTS}, or the fewest and the "
                f"most to compare, such as [2, 6]; not {self.components}."
            )
        if self.first_age is not None and self.first_age < 0:
            raise InputError("first_age can't be negative.")

    def _prepare(self, data: Data) -> Table:
        return prepare_rows(self, data)

    def _bind(self, table: Table) -> Problem:
        return MixtureProblem(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """One animal for each row of `design`. Where its column "aged" is true, with its age."""
        number = self.components or np.size(parameters.get("weight", []))
        if not isinstance(number, int) or not number:
            raise InputError("To simulate, give one number of components.")
        labels = [str(index + 1) for index in range(number)]
        ages = np.arange(number) + (1 if self.first_age is None else self.first_age)
        if self.curve:
            mean = von_bertalanffy(
                ages, *(given_values(parameters, n) for n in ("Linf", "K", "t0"))
            )
        else:
            mean = given_values(parameters, "mean", labels)
        name = {"free": "sd", "constant": "sigma", "cv": "cv"}[self.spread]
        sd = given_values(parameters, name, labels) * (mean if name == "cv" else 1)
        weight = given_values(parameters, "weight", labels)
        if not ((mean > 0) & (sd > 0) & (weight >= 0)).all() or abs(weight.sum() - 1) > 0.01:
            raise InputError(
                "To simulate, means and SDs must be positive, and weights add up to 1."
            )
        rng = np.random.default_rng(seed)
        own = rng.choice(number, len(design), p=weight / weight.sum())
        columns = {
            self.columns.get("size", "length"): laws.rvs(self.error, rng, mean[own], sd[own])
        }
        if "aged" in design:
            columns[self.columns.get("age") or "age"] = np.where(design["aged"], ages[own], np.nan)
        return label_simulated(design.drop(columns="aged", errors="ignore").assign(**columns))
