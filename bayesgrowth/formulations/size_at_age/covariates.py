"""Size at age where formulas give each profile of covariates its own curve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.charts import Chart
from bayesgrowth.curves.arrays import Array
from bayesgrowth.curves.catalogue import Values
from bayesgrowth.data import Table
from bayesgrowth.errors import Finding, unknown_choice
from bayesgrowth.formulations.curve_coordinates import Anchors, Coordinates, coordinates_for
from bayesgrowth.formulations.effects import Design, Effects
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import Parameter
from bayesgrowth.formulations.prior import data
from bayesgrowth.formulations.records import Draws, Geometry, Prediction
from bayesgrowth.formulations.size_at_age import covariate_charts, findings, starts
from bayesgrowth.formulations.size_at_age.problem import SizeAtAgeProblem

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge

_WELL_SAMPLED = 30
_MOST_LOW_RANK = 400


class CovariateProblem(SizeAtAgeProblem):
    """`group` is each row's profile. Without formulas this is the plain problem."""

    def __init__(self, formulation: SizeAtAge, table: Table) -> None:
        super().__init__(formulation, table)
        self.effects = Effects(formulation._formulas, table, self._declare_typical(overridden=()))
        self._plain_table = table
        self.design, profile = self.effects.covariates.profiles(table.frame)
        if self.effects.formulas:
            self.group = profile

    @cached_property
    def strata(self) -> tuple[list[str], np.ndarray]:
        """The combinations of labels that occur, and which of them each profile has."""
        labels = self.design.frame[list(self.effects.covariates.levels)]
        if labels.columns.empty:
            count = len(self.design)
            return self.groups, np.arange(len(self.groups)) if self.dims else np.zeros(count, int)
        of_profile = labels.groupby(list(labels), observed=True).ngroup().to_numpy()
        first = np.unique(of_profile, return_index=True)[1]
        return [", ".join(row) for row in labels.iloc[first].to_numpy()], of_profile

    def _label_of_rows(self) -> np.ndarray:
        return np.array(self.strata[0], dtype=object)[self.strata[1][self.group]]

    def describe(self) -> str:
        return f"{super().describe()} {self.effects.describe()}".strip()

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        return {**super().coords, **self.effects.coords}

    def declare(self) -> Sequence[Parameter]:
        return [*super().declare(), *self.effects.declare()]

    # The model.

    def _law(self, values: Values, age: Array, group: Array) -> tuple[Array, Array, Array]:
        varying = {name: values[name][..., group] for name in self.effects.targets}
        return super()._law({**values, **varying}, age, group)

    def _values_for(self, draws: Draws, group: np.ndarray) -> tuple[Values, np.ndarray]:
        if not self.effects.formulas:
            return super()._values_for(draws, group)
        needed, group = np.unique(group, return_inverse=True)
        return self._values(draws) | self.effects.from_draws(draws, self.design.take(needed)), group

    def law_at(
        self,
        draws: Draws,
        ages: np.ndarray,
        design: Design,
        rng: np.random.Generator | None = None,
    ) -> tuple[Array, Array, Array]:
        """`law` at all the ages for each of any profiles in turn."""
        values = self._values(draws) | self.effects.from_draws(draws, design, rng)
        profile = np.repeat(np.arange(len(design)), len(ages))
        with np.errstate(all="ignore"):
            mean, sd, nu = self._law(values, np.tile(ages, len(design)), profile)
        return mean, np.where(mean > 0, sd, np.nan), nu

    @cached_property
    def anchors(self) -> Anchors:
        """From the animals at the reference levels, since the typical curve is theirs."""
        age, covariates = self._anchor_ages(), self.effects.covariates
        if not self.effects.formulas:
            return Anchors.of(age, self.size, self.group if self.dims else None)
        roles = [role for role in covariates.fixed_roles if role in covariates.levels]
        first = [self.design.frame[role] == covariates.levels[role][0] for role in roles]
        rows = np.all([np.ones(len(self.design), bool), *first], axis=0)[self.group]
        if self.curve.location not in self.effects.targets or len(np.unique(age[rows])) < 2:
            rows[:] = True
        return Anchors.of(age[rows], self.size[rows])

    def _anchor_ages(self) -> np.ndarray:
        return self.age

    def _variables(
        self, coordinates: Coordinates, *, ring: bool, centred: bool = False
    ) -> dict[str, Array]:
        values = super()._variables(coordinates, ring=ring)
        if self.curve.location == "t0":
            # Reference ages take this for granted, and all geometries must share one posterior.
            born = values["t0"] < data(self.anchors.young_age)
            pm.Potential("_positive_when_young", pt.switch(born, 0, -np.inf).sum())
        return self.effects.in_model(self, values, self.design, centred=centred)

    def _starts(self, coordinates: Coordinates) -> list[dict[str, Any]]:
        def with_effects(start: dict[str, Any]) -> dict[str, Any]:
            medians = {name: item.prior.ppf(0.5) for name, item in targets if item.prior}
            return start | self.effects.start(self, medians | start)

        targets = self.effects.targets.items()
        return [with_effects(start) for start in starts.candidates(self, coordinates)]

    def collapsed(self, coordinates: Coordinates, *, centred: bool = False) -> pm.Model:
        with pm.Model(coords=self.coords) as model:
            self._add_likelihood(self._variables(coordinates, ring=True, centred=centred))
        return model

    def geometries(self) -> Iterator[Geometry]:
        options = list(coordinates_for(self, self.curve, self.constants, self.anchors))
        ways = [(coordinates, False, coordinates.name) for coordinates in options]
        if blocks := self.effects.blocks:
            # Centred, the typical curve answers to the groups' parameters and not to sizes.
            ways = [
                (options[0], False, "non-centred groups"),
                (options[-1], True, "centred groups"),
            ]
            if min(len(self.age) / len(block.levels) for block in blocks) >= _WELL_SAMPLED:
                ways.reverse()
        for coordinates, centred, name in ways:
            candidates = self._starts(coordinates)
            yield Geometry(
                name,
                self.collapsed(coordinates, centred=centred),
                candidates,
                climb=len(candidates) > 1 and not centred,
                jitter=0.1,
                low_rank=self._dimensions() <= _MOST_LOW_RANK,
                # Effects lie along the bent ridge that reference ages straighten for one curve.
                target_accept=0.95 if self.effects.formulas else 0.9,
                draws=1500 if self.effects.formulas else 1000,
            )

    def _dimensions(self) -> int:
        return sum(len(block.levels) * len(block.coefficients) for block in self.effects.blocks)

    # From the draws.

    def derive(self, draws: Draws) -> Draws:
        return self.effects.derive(super().derive(draws))

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return self.effects.with_groups(super().prior_draws(count, rng), rng)

    def predict(
        self,
        draws: Draws,
        rng: np.random.Generator,
        *,
        age: tuple[float, ...] | None = None,
        **covariates: Any,
    ) -> Prediction:
        names = ["age", *dict.fromkeys(self.effects.covariates.columns.values())]
        for name in covariates.keys() - names:
            raise unknown_choice("place to predict at called", name, names)
        if not self.effects.formulas:
            return super().predict(draws, rng, age=age)
        ages, (where, design) = self._ages_to_predict(age), self.effects.covariates.at(covariates)
        where = where.loc[where.index.repeat(len(ages))].assign(age=np.tile(ages, len(design)))
        return self._prediction(where, *self.law_at(draws, ages, design, rng), rng=rng)

    @cached_property
    def typical(self) -> SizeAtAgeProblem:
        """The typical curve, or those of `by`, as a plain problem."""
        plain = SizeAtAgeProblem(self.formulation, self._plain_table)  # type: ignore[arg-type]
        plain.priors = self.priors
        return plain

    def findings(self, draws: Draws) -> Sequence[Finding]:
        return [*self.typical.findings(draws), *findings.of_groups(self.effects)]

    def charts(self, draws: Draws, rng: np.random.Generator) -> Sequence[Chart]:
        return covariate_charts.of_fit(self, draws, rng)

    def prior_chart(self, rng: np.random.Generator) -> Chart:
        return self.typical.prior_chart(rng)

    def shown_rows(self) -> pd.DataFrame:
        """The animals to draw, with the `stratum` of each and whether its sex is known."""
        stratum = self.strata[1][self.group]
        return pd.DataFrame({"age": self.age, "size": self.size, "stratum": stratum, "sexed": True})
