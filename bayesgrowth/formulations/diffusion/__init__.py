"""The von Bertalanffy lognormal diffusion, for the sizes of animals followed through time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data.columns import find_columns
from bayesgrowth.data.paths import extract_paths, with_clock
from bayesgrowth.data.roles import SIZE
from bayesgrowth.data.table import Role, Table
from bayesgrowth.data.wording import quoted
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.diffusion.parameters import placement_among
from bayesgrowth.formulations.diffusion.problem import DiffusionProblem
from bayesgrowth.formulations.diffusion.simulation import simulate_sizes
from bayesgrowth.formulations.formulation import Data, Formulation
from bayesgrowth.formulations.prior import as_prior
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.simulation import is_given, label_simulated

_MOST_GROUPS = 100


@dataclass(frozen=True, kw_only=True)
class BertalanffyDiffusion(Formulation):
    """Sizes that wander about a generalized von Bertalanffy curve (Román-Román et al. 2010).

    Args:
        measurement_error: Whether sizes have lognormal errors, with the scale `cv`.
        by: A column whose groups each get their own parameters.
        reach: Sizes, such as the market size, whose times of arrival the report shows.
        until: The age or time after which an animal counts as never arriving. By default the
            observed span is doubled.
        time_origin: The date that is time zero, where times are dates.
    """

    measurement_error: bool = False
    by: str | None = None
    reach: tuple[float, ...] = ()
    until: float | None = None
    time_origin: str | None = None

    name = "diffusion"

    def __post_init__(self) -> None:
        super().__post_init__()
        placement_among(self.priors)
        if not all(0 < size < np.inf for size in self.reach):
            raise InputError("reach must be one or more positive sizes.")
        if self.until is not None and not np.isfinite(self.until):
            raise InputError("until must be a finite age or time.")
        for key, text in self.priors.items():
            name, prior = key.split("[")[0], as_prior(text)
            if name == "cv" and not self.measurement_error:
                raise InputError("cv is the measurement error. Add --set measurement_error=true.")
            if name == "Linf" and prior.is_fixed:
                raise InputError(
                    "Linf can't be fixed, since it follows from the animals' first sizes. Give a "
                    f'narrow prior, such as "Normal({prior.arguments[0]:g}, '
                    f'{abs(prior.arguments[0]) / 100:g})".'
                )
            if name in ("b", "c", "K", "log_gain", "noise") and prior.support[1] <= 0:
                raise InputError(f"{name} must be positive, and the prior {prior} is not.")

    def _prepare(self, data: Data) -> Table:
        table = self._extract(data)
        problem = DiffusionProblem(self, table)
        if len(problem.groups) > _MOST_GROUPS:
            raise table.error(
                f"column {quoted(table.headers['group'])} has {len(problem.groups)} groups, and "
                f"--by takes at most {_MOST_GROUPS}. Check that it is the right column."
            )
        gains = np.bincount(problem.steps.group, problem.steps.change)
        for label in np.array(problem.groups)[gains <= 1e-12]:
            group = f" of the group {quoted(label)}" if problem.dims else ""
            raise table.error(
                f"the sizes{group} in column {quoted(table.headers['size'])} don't grow on the "
                "whole, and this model's mean can only rise.\nCheck the columns for size and time."
            )
        if self.until is not None and self.until <= problem.first_time.max():
            raise table.error(
                f"until is {self.until:g}, and the paths start at {problem.first_time.max():g}. "
                f"Give a later {problem.clock}."
            )
        if problem.zero_is_far:
            table = table.noting(
                "Time zero is too far from the data to state c, so c is for time counted from the "
                f"first measurement{' of each group' if problem.dims else ''}. All other times "
                "are on the data's own scale."
            )
        return table

    def _extract(self, data: Data) -> Table:
        paths = extract_paths(
            data,
            columns={**self.columns, **({"group": self.by} if self.by else {})},
            groups=[Role("group", "label")] if self.by else [],
            time_unit=self.time_unit,
            size_unit=self.size_unit,
            time_origin=self.time_origin,
        )
        table = with_clock(paths.table, paths.clock)
        if self.by:
            groups = table.frame["group"].cat.remove_unused_categories()
            table = replace(table, frame=table.frame.assign(group=groups))
        return table

    def _bind(self, table: Table) -> Problem:
        return DiffusionProblem(self, table)

    def simulate(
        self, parameters: Mapping[str, Any], design: pd.DataFrame, *, seed: int | None = None
    ) -> pd.DataFrame:
        """A size for each row of `design`, which needs times, and ids if there are several paths.

        The parameters are `b`, `K`, `noise`, one of `log_gain`, `c` and `t0`, and `cv` with
        measurement error. Paths start from `start_size`, spread by `start_log_sd` if that is
        given, or else from the design's own first sizes.
        """
        header = self.columns.get("size") or next(iter(find_columns(design, SIZE)), "size")
        settings = replace(self, columns={**self.columns, "size": header}, priors={})
        given_start = is_given(parameters, "start_size")
        if not given_start and header not in design:
            raise InputError("To simulate, give start_size, or a design with first sizes.")
        table = settings._extract(design.assign(**{header: 1.0}) if given_start else design)
        problem = DiffusionProblem(settings, table)
        if len(problem.points) < len(design):
            raise table.error(
                "a design needs two or more times for each animal, each once, and no gaps. "
                "Name the animals in a column such as id."
            )
        sizes = simulate_sizes(problem, parameters, given_start, np.random.default_rng(seed))
        return label_simulated(design.assign(**{header: sizes}))
