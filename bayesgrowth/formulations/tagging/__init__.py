"""Sizes at release and at recapture, alone or with aged animals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.formulation import Data, Formulation
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.simulation import label_simulated, single_draw
from bayesgrowth.formulations.tagging.growth import curve_for_tags
from bayesgrowth.formulations.tagging.increments import Variability
from bayesgrowth.formulations.tagging.problem import TaggingProblem
from bayesgrowth.formulations.tagging.rows import prepare_design, prepare_rows


@dataclass(frozen=True, kw_only=True)
class Tagging(Formulation):
    """Growth between release and recapture.

    Args:
        method: "fabens", "francis", or "individual" for an Linf that differs among animals.
            "auto" is "francis" for tags alone, and "individual" for tags with ages.
        curve: The name of a curve. Those with seasons need the time of release.
        variability: How the SD of growth rises with its mean, in Francis's model.
        by: A column whose groups each get their own parameters.
        shared: The parameters that those groups have in common.
        ages: A file of ages and sizes, or the name of a public data set, to fit on the same curve.
        reference_sizes: The sizes whose annual growth is `g_alpha` and `g_beta`. By default
            near the 10% and 90% quantiles of size at release.
        min_release_size: The size under which no animal was tagged, for the individual method.
        time_origin: The date of time 0, where times of release are numbers.
        birthday: The time of year, from 0 to 1, that ages count from, if there are seasons.
    """

    method: Literal["auto", "fabens", "francis", "individual"] = "auto"
    curve: str = "von_bertalanffy"
    variability: Variability = "linear"
    by: str | None = None
    shared: tuple[str, ...] = ()
    ages: str | None = field(default=None, metadata={"file": True})
    reference_sizes: tuple[float, float] | None = None
    min_release_size: float | None = None
    time_origin: str | None = None
    birthday: float | None = None

    name = "tagging"

    def __post_init__(self) -> None:
        if isinstance(self.ages, pd.DataFrame):
            raise InputError(
                "ages names a file. To fit two DataFrames, stack them: pd.concat([tags, ages])."
            )
        if isinstance(self.ages, PathLike):
            object.__setattr__(self, "ages", fspath(self.ages))
        if self.time_origin is not None:
            object.__setattr__(self, "time_origin", str(self.time_origin))
        super().__post_init__()
        object.__setattr__(self, "curve", curve_for_tags(self.curve).name)
        names = (name.strip() for text in self.shared for name in text.split(","))
        object.__setattr__(self, "shared", tuple(filter(None, names)))
        if self.shared and not self.by:
            raise InputError("shared names what groups have in common. Give the groups with by.")
        sizes = self.reference_sizes
        if sizes and not 0 < sizes[0] < sizes[1] < np.inf:
            raise InputError("reference_sizes must be two sizes, the smaller first.")
        if self.min_release_size is not None and not 0 < self.min_release_size < np.inf:
            raise InputError("min_release_size must be a positive size.")
        if self.birthday is not None and not 0 <= self.birthday <= 1:
            raise InputError("birthday is a fraction of the year: 0 is 1 January, 0.5 is 2 July.")

    def _method(self, *, has_ages: bool) -> str:
        if self.method != "auto":
            return self.method
        return "individual" if has_ages or self.ages else "francis"

    def _prepare(self, data: Data) -> Table:
        return prepare_rows(self, data)

    def _bind(self, table: Table) -> Problem:
        return TaggingProblem(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """One animal for each row of `design`, which has an age, or times as in real tags.

        The individual method draws the sizes at release too. The others need them in `design`.
        In Francis's model `bias` and `p_outlier` are 0 unless given.
        """
        table, headers = prepare_design(self, design)
        problem = TaggingProblem(replace(self, priors={}), table)
        draw = single_draw(problem, {"bias": 0, "p_outlier": 0, **parameters}, [*problem.priors])
        sizes = problem.simulate(draw, np.random.default_rng(seed))
        return label_simulated(design.assign(**{headers[role]: sizes[role] for role in headers}))
