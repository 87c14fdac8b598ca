"""The model of individual growth on one table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgrowth.charts import Chart
from bayesgrowth.curves.arrays import Array
from bayesgrowth.curves.catalogue import Values, find_curve
from bayesgrowth.data import Table
from bayesgrowth.data.units import per_year
from bayesgrowth.errors import Finding, InputError
from bayesgrowth.formulations.curve_parameters import (
    declare_curve,
    derived_values,
    location_from_birth_size,
)
from bayesgrowth.formulations.effects import Design, Effects, correlation, parse_formulas
from bayesgrowth.formulations.individual import (
    algebra,
    charts,
    checks,
    marginal,
    model,
    parameters,
    predictions,
)
from bayesgrowth.formulations.individual.linearised import Sightings
from bayesgrowth.formulations.individual.population import Population, Structure, pick
from bayesgrowth.formulations.lazy import pm
from bayesgrowth.formulations.parameter import POSITIVE, Parameter
from bayesgrowth.formulations.prior import Prior
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws, Exhibit, Geometry, Prediction, Statistic, Units
from bayesgrowth.formulations.scatter import Scatter

if TYPE_CHECKING:
    from bayesgrowth.formulations.individual import IndividualGrowth


class IndividualProblem(Problem):
    """`age` is the table's clock, whether ages or times. `group` and `profile` are by animal."""

    def __init__(self, formulation: IndividualGrowth, table: Table) -> None:
        super().__init__(formulation, table)
        frame = table.frame
        self.position_role = "age" if "age" in frame else "time"
        self.age, self.size = frame[self.position_role].to_numpy(), frame["size"].to_numpy()
        self.animals = list(frame["id"].cat.categories)
        self.sightings = Sightings(frame["id"].cat.codes.to_numpy(int), self.age, self.size)
        self.each_animal = frame.iloc[self.sightings.firsts]
        self.dims: tuple[str, ...] = ("group",) if "group" in frame else ()
        self.groups = list(frame["group"].cat.categories) if self.dims else [""]
        self.group = np.zeros(len(self.animals), int)
        if self.dims:
            self.group = self.each_animal["group"].cat.codes.to_numpy(int)

        self.curve = find_curve(formulation.curve)
        self.scatter = Scatter(formulation.error, formulation.spread)
        self._typical = {item.name: item for item in self._declare_curve(())}
        self.structure = self._structure(formulation)
        varying = self.structure.varying
        pairs = correlation.pairs(len(varying)) if formulation.correlated else []
        self.pairs = [f"{varying[first]},{varying[second]}" for first, second in pairs]

        formulas = parse_formulas(formulation.formulas, self.curve.parameters)
        self.effects = Effects(formulas, table, list(self._typical.values()), prefix="group_")
        self.design, profile = self.effects.covariates.profiles(self.each_animal)
        self.profile = self.group if self.dims else profile

    def _structure(self, formulation: IndividualGrowth) -> Structure:
        constants = {"age1": self.age.min(), "age2": self.age.max()}
        if self.curve.is_seasonal:
            constants["year"] = per_year(self.table.time_unit or "years")
        logged = frozenset(n for n in self.curve.parameters if self._typical[n].domain == POSITIVE)
        law = formulation.law
        return Structure(self.curve, constants, self.scatter, formulation._varying(), logged, law)

    @property
    def title(self) -> str:
        return f"individual {self.curve.title} growth"

    def describe(self) -> str:
        structure = self.structure
        laws = [
            f"{name} ({structure.law or ('lognormal' if name in structure.logged else 'normal')})"
            for name in structure.varying
        ]
        text = (
            f"Each of {len(self.animals):,} animals followed its own {self.curve.title} curve, "
            f"{self.curve.equation}. Animals differed in {', '.join(laws)}; the reported "
            f"parameters are {'means' if structure.law else 'medians'} and SDs among animals."
        )
        if self.pairs:
            text += (
                " Correlations, which for a lognormal parameter are those of its logarithm, had an "
                f"LKJ({correlation.LKJ_SHAPE:g}) prior."
            )
        text += f" Measurement errors were independent and {self.scatter.describe()}."
        if self.position_role == "time":
            since = f" since {self.table.time_origin}" if self.table.time_origin else ""
            text += f" Time{since} took the place of age."
        if self.curve.name == "schnute":
            text += " The reference ages were {age1:g} and {age2:g}.".format(**structure.constants)
        if self.dims:
            text += f' Each group of "{self.table.headers["group"]}" had its own curve and SDs.'
        return f"{text} {self.effects.describe()}".strip()

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        pairs = {"corr_pair": self.pairs} if self.pairs else {}
        return {**dict.fromkeys(self.dims, self.groups), **pairs, **self.effects.coords}

    def _declare_curve(self, overridden: Sequence[str]) -> list[Parameter]:
        return declare_curve(
            self.curve,
            large_size=float(np.quantile(self.size, 0.95)),
            oldest_age=parameters.rough_oldest_age(self.sightings, self.position_role == "age"),
            overridden=overridden,
            dims=self.dims,
        )

    @property
    def default_priors(self) -> dict[str, Prior]:
        typical = ((name, self._typical[name].prior) for name in self.curve.parameters)
        return {name: prior for name, prior in typical if prior}

    def declare(self) -> Sequence[Parameter]:
        given, varying = self.formulation.priors, self.structure.varying
        spreads = parameters.declare_spreads([self._typical[name] for name in varying], given)
        error = parameters.declare_error(self.structure, float(np.median(self.size)))
        for key, text in given.items():
            if key.split("[")[0] in (p.name for p in (*spreads, *error)) and text == "Fixed(0.0)":
                raise InputError(
                    f"{key} can't be held at 0. To give all animals one value of a parameter, "
                    "leave it out of --set varying; for nearly exact sizes, fix a small error."
                )
        words = "correlation among animals"
        corr = [Parameter("corr", words, domain=(-1, 1), dims=("corr_pair",))] * bool(self.pairs)
        of_curve = [
            replace(item, description=item.description.replace("mean size", "size"))
            for item in self._declare_curve(list(given))
        ]
        return [*of_curve, *spreads, *corr, *error, *self.effects.declare()]

    @cached_property
    def spread_names(self) -> dict[str, str]:
        """For each parameter that varies, the one of its SD and its CV that has a prior."""
        return {
            name: f"{name}_sd" if f"{name}_sd" in self.priors else f"{name}_cv"
            for name in self.structure.varying
        }

    # The model, for PyTensor variables and for draws alike.

    def assemble(self, values: Values, affected: Values, factor: algebra.Matrix) -> Population:
        """The population of each group or profile. `affected` has the values that effects shift."""
        structure = self.structure
        typical = {n: structure.link(n, affected.get(n, values[n])) for n in self.curve.parameters}
        spread = {name: self._spread(values, name) for name in structure.varying}
        return Population(
            structure, typical, spread, factor, {n: values[n] for n in self.scatter.names}
        )

    def _spread(self, values: Values, name: str) -> Array:
        if name not in self.structure.logged:
            return values[f"{name}_sd"]
        return (
            values[f"{name}_cv"]
            if f"{name}_cv" in values
            else self.structure.cv_from_sd(values[name], values[f"{name}_sd"])
        )

    def build(self) -> pm.Model:
        return model.plain(self)

    def geometries(self) -> Iterator[Geometry]:
        yield model.standardised(self)

    # From the draws.

    def typical_values(self, draws: Draws) -> dict[str, np.ndarray]:
        names = (name for name in self.parameters if name in draws)
        return {name: draws[name].to_numpy().reshape(draws.sizes["sample"], -1) for name in names}

    def population(
        self, draws: Draws, design: Design, rng: np.random.Generator | None = None
    ) -> Population:
        """The population under each draw, as (sample, group or profile of the design)."""
        values, size = self.typical_values(draws), len(self.structure.varying)
        matrix: algebra.Matrix = [[0.0] * row + [1.0] for row in range(size)]
        for pair, (first, second) in enumerate(correlation.pairs(size) if self.pairs else ()):
            matrix[second][first] = values["corr"][:, [pair]]
        affected = self.effects.from_draws(draws, design, rng)
        return self.assemble(values, affected, algebra.cholesky(matrix))

    def animals_population(self, draws: Draws) -> Population:
        """The law that each animal came from: (sample, animal)."""
        return self.population(draws, self.design).of(self.profile)

    def own_curves(self, draws: Draws, animal: np.ndarray, age: np.ndarray) -> np.ndarray:
        """The true sizes of fitted animals: (sample, entry of `animal` and `age`)."""
        linked = dict(self.animals_population(draws).centre)
        for name in self.structure.varying:
            linked[name] = self.structure.link(
                name, draws[f"animal_{name}"].to_numpy().astype(float)
            )
        return self.structure.size(age, {n: pick(v, animal) for n, v in linked.items()})

    def derive(self, draws: Draws) -> Draws:
        values, shape = self.typical_values(draws), draws[self.curve.parameters[0]].shape
        derived = derived_values(self.curve, {**values, **self.structure.constants})
        for name in self.structure.logged.intersection(self.structure.varying):
            derived[f"{name}_cv"] = self._spread(values, name)
            derived[f"{name}_sd"] = self.structure.sd_from_cv(values[name], derived[f"{name}_cv"])
        dims = ("sample", *self.dims)
        added = {n: (dims, v.reshape(shape)) for n, v in derived.items() if n not in draws}
        # The animals' own draws are most of a saved fit, and seven digits are plenty.
        own = {f"animal_{name}" for name in self.structure.varying} & draws.keys()
        draws = draws.assign({name: draws[name].astype("float32") for name in own})
        return self.effects.derive(draws.assign(added))

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        draws, size = super().prior_draws(count, rng), len(self.structure.varying)
        if self.curve.location and self.curve.location not in draws:
            with np.errstate(invalid="ignore"):
                values = {str(name): value for name, value in draws.items()}
                draws[self.curve.location] = location_from_birth_size(self.curve, values)
        if self.pairs:
            partial = [2 * rng.beta(b, b, count) - 1 for b in correlation.beta_shapes(size)]
            pairs = correlation.correlations(correlation.cholesky(partial, size))
            draws["corr"] = (("sample", "corr_pair"), np.array(pairs).T)
        return self.effects.with_groups(draws, rng)

    @cached_property
    def units(self) -> Units:
        return Units(self.sightings.animal, most_draws=1000)

    def log_likelihood(self, draws: Draws, units: np.ndarray) -> np.ndarray:
        population = self.animals_population(draws).of(units)
        return marginal.log_marginal(population, self.sightings.of(units))

    def statistics(self, draws: Draws, rng: np.random.Generator) -> Sequence[Statistic]:
        return checks.statistics(self, draws, rng)

    def predict(
        self,
        draws: Draws,
        rng: np.random.Generator,
        *,
        age: tuple[float, ...] | None = None,
        time: tuple[float, ...] | None = None,
        date: Any = None,
        id: Any = None,
        seen_at: tuple[float, ...] | None = None,
        seen_size: tuple[float, ...] | None = None,
        **covariates: Any,
    ) -> Prediction:
        """The population; or the fitted animals named by `id`; or one with the sizes seen."""
        places = predictions.places(self, age, time, date)
        if id is not None:
            if covariates or seen_at or seen_size:
                raise InputError(
                    "A fitted animal brings its own sizes and covariates: give id alone."
                )
            return predictions.of_animals(self, draws, rng, places, id)
        if seen_at is not None or seen_size is not None:
            return predictions.of_newcomer(self, draws, rng, places, seen_at, seen_size, covariates)
        return predictions.of_population(self, draws, rng, places, covariates)

    def findings(self, draws: Draws) -> Sequence[Finding]:
        return checks.findings(self, draws)

    def charts(self, draws: Draws, rng: np.random.Generator) -> Sequence[Chart]:
        return charts.of_fit(self, draws, rng)

    def exhibits(self, draws: Draws, rng: np.random.Generator) -> Sequence[Exhibit]:
        return charts.exhibits(self, draws)

    def prior_chart(self, rng: np.random.Generator) -> Chart:
        return charts.of_priors(self, rng)
