"""Size at age as samples are really taken.

A row whose sex or true age is unknown sums over candidate cells, weighted by the sex ratio, the
age composition and the chance of its readings. An unaged animal is such a row: it is missing at
random given its size, so this joint likelihood needs no model of how animals were chosen for
ageing. Selectivity divides each cell's density by the share of it that can be sampled, so the
ratio and the composition are those of the sample, not of the population.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from bayesgrowth.charts import Chart
from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.curves.catalogue import Values
from bayesgrowth.data import Table
from bayesgrowth.errors import Finding
from bayesgrowth.formulations.curve_coordinates import Coordinates
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import FRACTION, REAL, Parameter
from bayesgrowth.formulations.predictive import chunks
from bayesgrowth.formulations.prior import Prior, data, log_normal
from bayesgrowth.formulations.records import Draws, Exhibit, Statistic
from bayesgrowth.formulations.size_at_age import findings, sampled_charts, sampled_checks, sexes
from bayesgrowth.formulations.size_at_age.ageing import Ageing, guess_ages
from bayesgrowth.formulations.size_at_age.candidates import Candidates, choose
from bayesgrowth.formulations.size_at_age.covariates import CovariateProblem
from bayesgrowth.formulations.size_at_age.likelihood import distinct
from bayesgrowth.formulations.size_at_age.selection import (
    Selection,
    Wrap,
    log_sigmoid,
    log_sum_exp,
)

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge

_MOST_SHARES = 5000
_SHARE_DIMS = ("stratum", "true_age")


class SampledProblem(CovariateProblem):
    """The inherited `age`, `size` and `group` begin with the table's rows, gaps filled by guesses.

    The guesses set scales and starting values, and never enter the likelihood.
    """

    def __init__(self, formulation: SizeAtAge, table: Table) -> None:
        frame, count = table.frame, len(table.frame)
        self.ageing = Ageing(formulation, table)
        self.sex_role = sexes.role_with_unknowns(frame)
        filled = frame.assign(age=guess_ages(frame))
        filled = sexes.as_both(filled, self.sex_role) if self.sex_role else filled
        super().__init__(formulation, replace(table, frame=filled))
        self.table, self.stratified = table, formulation.stratified
        self.position_role = "size" if self.stratified else "age"
        self.aged = frame["age"].notna().to_numpy()
        self.sexed = frame[self.sex_role or "size"].notna().to_numpy()
        self.profiles = np.stack([self.group[:count], np.full(count, -1)], axis=1)
        self.profiles[~self.sexed, 1] = self.group[count:]
        self.sex_of_profile = np.zeros(self.group.max() + 1)
        if self.sex_role:
            self.sex_of_profile[self.group] = sexes.signs(filled[self.sex_role])
        self.selection = Selection.of(
            self.scatter, formulation.min_size, formulation.selectivity, self._rough_sd()
        )
        self._share_shape = (len(self.strata[0]), len(self.ageing.ages))
        if self.ageing.is_latent and np.prod(self._share_shape) > _MOST_SHARES:
            raise table.error(
                "{} groups with {} ages each are too many age compositions to estimate. Use fewer "
                "groups.".format(*self._share_shape)
            )

    def _rough_sd(self) -> float:
        steps = np.diff(self.size[np.argsort(self.age, kind="stable")])
        return float(np.abs(steps).mean() * np.sqrt(np.pi) / 2)

    def _anchor_ages(self) -> np.ndarray:
        if not self.ageing.has_error:
            return self.age
        ages = np.maximum(self.age, self.ageing.surely_reached)
        by = self.group if self.dims else np.zeros(len(ages))
        return ages if pd.Series(ages).groupby(by).nunique().min() > 1 else self.age

    def describe(self) -> str:
        parts = [super().describe(), self.ageing.describe()]
        if self.selection:
            parts.append(f"{self.selection.describe()} The curve is that of all animals.")
        if self.sex_role:
            parts.append("Animals of unknown sex were a mixture of the two, in an estimated ratio.")
        return " ".join(filter(None, parts))

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        labels = ([name or "all" for name in self.strata[0]], [f"{a:g}" for a in self.ageing.ages])
        shares = dict(zip(_SHARE_DIMS, labels, strict=True)) if self.ageing.is_latent else {}
        return {**super().coords, **shares}

    def declare(self) -> Sequence[Parameter]:
        return [*super().declare(), *self._of_sampling]

    @cached_property
    def _of_sampling(self) -> list[Parameter]:
        declared = []
        if self.ageing.is_estimated:
            words = "SD of a reading of age over the true age"
            declared.append(Parameter("ageing_cv", words, log_normal(0.1, 1)))
        if self.sex_role:
            words = "share of females in the sample" + ", at its mean age" * self._has_trend
            prior = Prior("Beta", (2, 2))
            declared.append(Parameter("sex_ratio", words, prior, FRACTION, nuisance=True))
        if self._has_trend:
            words, prior = "change in its log odds", Prior("Normal", (0, 1 / self.age.std()))
            trend = Parameter("sex_ratio_trend", words, prior, REAL, "per {time}", nuisance=True)
            declared.append(trend)
        return declared

    @property
    def _has_trend(self) -> bool:
        """Where each sex has an age composition, those already say how the ratio changes."""
        return bool(self.sex_role) and not self.ageing.is_latent

    # The model, for PyTensor variables and for draws alike.

    def candidates(self, rows: np.ndarray, *, use_reads: bool = True) -> Candidates:
        return Candidates.of(self.profiles, self.ageing, rows, use_reads=use_reads)

    def _log_shares(self, values: Values, cells: Candidates, wrap: Wrap) -> Array:
        """Of each cell, among the sampled animals that have its other covariates."""
        shares = wrap(np.zeros(len(cells.age)))
        if self.ageing.is_latent:
            place = self.strata[1][cells.profile] * len(self.ageing.ages) + cells.age_class
            shares = values["log_age_share"][..., wrap(place)]
        if self.sex_role:
            ratio, sex = values["sex_ratio"], self.sex_of_profile[cells.profile]
            odds = namespace(ratio).log(ratio / (1 - ratio))
            if self._has_trend:
                odds = odds + values["sex_ratio_trend"] * wrap(cells.age - self.age.mean())
            shares = shares + wrap(np.abs(sex)) * log_sigmoid(wrap(sex) * odds)
        return shares

    def _log_weights(self, values: Values, cells: Candidates, wrap: Wrap = np.asarray) -> Array:
        chances = self.ageing.log_chances(values.get("ageing_cv"), wrap)
        shares = self._log_shares(values, cells, wrap)
        return cells.log_weights(shares, chances, len(self.ageing.read_ages), wrap)

    def _positive(self, law: tuple[Array, Array, Array], wrap: Wrap) -> tuple[Array, Array, Array]:
        """A true age before the curve begins is then one that fits no animal, and is no error."""
        (mean, sd, nu), least = law, wrap(1e-6 * self.size.min())
        return namespace(mean).maximum(mean, least), namespace(sd).maximum(sd, least), nu

    def _log_densities(
        self, law: tuple[Array, Array, Array], cells: Candidates, rows: np.ndarray, wrap: Wrap
    ) -> Array:
        """Of the row's size in each of its entries."""
        size, cell = np.repeat(self.size[rows], cells.width), wrap(cells.cell)
        density = self.scatter.logpdf(wrap(size), *(_of_cells(part, cell) for part in law))
        if not self.selection:
            return density
        shares = self.selection.log_share(law[0], law[1], wrap)
        return density + wrap(self.selection.log_chance(size)) - shares[..., cell]

    def _log_joint(self, values: Values, rows: np.ndarray) -> Array:
        cells = self.candidates(rows)
        law = self._positive(self._law(values, data(cells.age), data(cells.profile)), data)
        terms = self._log_weights(values, cells, data) + self._log_densities(law, cells, rows, data)
        return log_sum_exp(cells.by_row(terms, data))

    def _sampling_variables(self) -> dict[str, Array]:
        return {item.name: self.variable(item.name) for item in self._of_sampling}

    def _observe(self, values: Values) -> None:
        values = {**values, **self._sampling_variables()}
        if self.ageing.is_latent:
            share = pm.Dirichlet("age_share", np.ones(self._share_shape), dims=_SHARE_DIMS)
            values["log_age_share"] = pt.log(share).ravel()
        pm.Potential("size", self._log_joint(values, np.arange(len(self.aged))), dims="row")

    def _add_likelihood(self, values: Values) -> None:
        values = {**values, **self._sampling_variables()}
        if self.ageing.is_latent:
            values["log_age_share"] = self._composition().ravel()
        known = self.aged & self.sexed & (not self.ageing.has_error)
        if len(rows := np.flatnonzero(known)):
            self._add_known(values, rows)
        if len(rows := np.flatnonzero(~known)):
            first, kind = distinct(self.table.frame.iloc[rows])
            terms = self._log_joint(values, rows[first]) * data(np.bincount(kind).astype(float))
            pm.Potential("_mixed_likelihood", terms.sum())

    def _add_known(self, values: Values, rows: np.ndarray) -> None:
        first, kind = distinct(pd.DataFrame({"group": self.group[rows], "age": self.age[rows]}))
        cells = self.candidates(rows[first])
        terms, constant = self._log_shares(values, cells, data), 0.0
        if self.selection:
            law = self._positive(self._law(values, data(cells.age), data(cells.profile)), data)
            terms = terms - self.selection.log_share(law[0], law[1], data)
            constant = self.selection.log_chance(self.size[rows]).sum()
        counts = data(np.bincount(cells.cell[kind]).astype(float))
        pm.Potential("_sampling", (counts * terms).sum() + data(constant))
        pm.Potential("_likelihood", self._collapsed_likelihood(values, rows))

    def _composition(self) -> Array:
        """The log shares of the ages under a flat Dirichlet prior, from independent gammas.

        Their sum is independent of the shares, so its law is free. One that centres it on the
        number of animals makes the terms nearly independent in the posterior too.
        """
        amounts = pm.Flat("_log_age_amount", dims=_SHARE_DIMS)
        total, animals = pt.logsumexp(amounts, axis=1), data(self._age_counts.sum(axis=1))
        prior = (amounts - pt.exp(amounts)).sum() + (animals * total).sum()
        pm.Potential("_age_share_prior", prior)
        pm.Deterministic("age_share", pt.exp(amounts - total[:, None]), dims=_SHARE_DIMS)
        return amounts - total[:, None]

    @cached_property
    def _age_counts(self) -> np.ndarray:
        ages, counts = self.ageing.ages, np.zeros(self._share_shape)
        nearest = (np.searchsorted(ages, self.age + 1e-9) - 1).clip(0)
        np.add.at(counts, (self.strata[1][self.group], nearest), 1)
        return counts

    def _starts(self, coordinates: Coordinates) -> list[dict[str, Any]]:
        guesses = {"ageing_cv": self.ageing.cv_guess, "sex_ratio": 0.5, "sex_ratio_trend": 0.0}
        own = self.start({item.name: guesses[item.name] for item in self._of_sampling})
        if self.ageing.is_latent:
            own["_log_age_amount"] = np.log(self._age_counts + 1)
        return [start | own for start in super()._starts(coordinates)]

    def _dimensions(self) -> int:
        return super()._dimensions() + self.ageing.is_latent * int(np.prod(self._share_shape))

    # From the draws.

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        draws = super().prior_draws(count, rng)
        if self.ageing.is_latent:
            strata, ages = self._share_shape
            draws["age_share"] = (
                ("sample", *_SHARE_DIMS),
                rng.dirichlet([1] * ages, (count, strata)),
            )
        return draws

    def weights(self, draws: Draws, cells: Candidates) -> np.ndarray:
        """The log weights before sizes are seen: (sample, row, candidate)."""
        count = draws.sizes["sample"]
        values = {item.name: draws[item.name].to_numpy()[:, None] for item in self._of_sampling}
        if self.ageing.is_latent:
            values["log_age_share"] = np.log(draws["age_share"].to_numpy()).reshape(count, -1)
        weights = self._log_weights(values, cells)
        return cells.by_row(np.broadcast_to(weights, (count, len(cells.cell))))

    def cell_law(self, draws: Draws, cells: Candidates) -> tuple[Array, Array, Array]:
        values, profile = self._values_for(draws, cells.profile)
        with np.errstate(all="ignore"):
            return self._positive(self._law(values, cells.age, profile), np.asarray)

    def joint(self, draws: Draws, cells: Candidates, rows: np.ndarray) -> np.ndarray:
        """The log weights with the density of the row's size."""
        densities = self._log_densities(self.cell_law(draws, cells), cells, rows, np.asarray)
        return self.weights(draws, cells) + cells.by_row(densities)

    def in_parts(
        self, draws: Draws, rows: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Join (sample, row) results from pieces whose candidates fit in memory."""
        width = len(self.ageing.ages) * (2 if self.sex_role else 1)
        parts = chunks(rows, max(1, draws.sizes["sample"] * width // 4))
        return np.concatenate([compute(part) for part in parts], axis=1)

    def log_likelihood(self, draws: Draws, units: np.ndarray) -> np.ndarray:
        """Of size given the readings; but where size decided who was aged, of both together."""

        def compute(rows: np.ndarray) -> np.ndarray:
            joint = log_sum_exp(self.joint(draws, self.candidates(rows), rows))
            return joint - log_sum_exp(self.weights(draws, self._before_size(rows)))

        return self.in_parts(draws, units, compute)

    def _before_size(self, rows: np.ndarray) -> Candidates:
        return self.candidates(rows, use_reads=not self.stratified)

    def cdf(self, draws: Draws, rows: np.ndarray) -> np.ndarray:
        def compute(part: np.ndarray) -> np.ndarray:
            cells = self._before_size(part)
            law, size = self.cell_law(draws, cells), np.repeat(self.size[part], cells.width)
            if self.selection:
                below = self.selection.cdf(size, law[0], law[1], cells.cell)
            else:
                below = self.scatter.cdf(size, *(_of_cells(item, cells.cell) for item in law))
            weights = scipy.special.softmax(self.weights(draws, cells), axis=-1)
            return (weights * cells.by_row(below)).sum(axis=-1)

        return self.in_parts(draws, rows, compute)

    def replicate(self, draws: Draws, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        def compute(part: np.ndarray) -> np.ndarray:
            cells = self._before_size(part)
            cell = cells.by_row(cells.cell)[
                np.arange(len(part)), choose(self.weights(draws, cells), rng)
            ]
            mean, sd, nu = self.cell_law(draws, cells)
            mean, sd = (np.take_along_axis(item, cell, 1) for item in (mean, sd))
            if np.shape(nu)[1:] > (1,):
                nu = np.take_along_axis(nu, cell, 1)
            if self.selection:
                return self.selection.rvs(rng, mean, sd)
            return self.scatter.rvs(rng, mean, sd, nu)

        return self.in_parts(draws, rows, compute)

    def _label_of_rows(self) -> np.ndarray:
        return np.where(self.sexed, super()._label_of_rows()[: len(self.sexed)], "unknown sex")

    def statistics(self, draws: Draws, rng: np.random.Generator) -> Sequence[Statistic]:
        if self.stratified:
            return sampled_checks.by_size(self, draws, rng)
        return [*super().statistics(draws, rng), *sampled_checks.agreement(self, draws, rng)]

    def findings(self, draws: Draws) -> Sequence[Finding]:
        return [*super().findings(draws), *findings.of_sampling(self, draws)]

    def shown_rows(self) -> pd.DataFrame:
        origin = np.concatenate([np.arange(len(self.sexed)), np.flatnonzero(~self.sexed)])
        return super().shown_rows().assign(sexed=self.sexed[origin])[self.aged[origin]]

    def charts(self, draws: Draws, rng: np.random.Generator) -> Sequence[Chart]:
        return sampled_charts.of_fit(self, draws, rng, super().charts(draws, rng))

    def exhibits(self, draws: Draws, rng: np.random.Generator) -> Sequence[Exhibit]:
        return sampled_charts.exhibits(self, draws)


def _of_cells(values: Array, cell: Array) -> Array:
    """Degrees of freedom may be absent, or the same in every cell."""
    if values is None or (values.type if is_symbolic(values) else values).shape[-1:] in ((), (1,)):
        return values
    return values[..., cell]
