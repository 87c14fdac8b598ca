"""The effects as parameters, in a PyMC model and in draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array
from bayesgrowth.curves.catalogue import Values
from bayesgrowth.data import Table
from bayesgrowth.formulations.effects import correlation
from bayesgrowth.formulations.effects.blocks import Block, Coefficient
from bayesgrowth.formulations.effects.covariates import Covariates, Design, slug
from bayesgrowth.formulations.effects.formula import Formula
from bayesgrowth.formulations.effects.links import Link
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import POSITIVE, REAL, Parameter
from bayesgrowth.formulations.prior import Prior, data
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws

# The scales of the default priors, as shares of the spread of the parameter's own default prior.
_EFFECT_SHARE = 2 / 3
_SD_SHARE = 0.4


class Effects:
    """Formulas bound to a table. The package's docstring shows its use."""

    def __init__(
        self,
        formulas: Sequence[Formula],
        table: Table,
        typical: Sequence[Parameter],
        *,
        prefix: str = "",
    ) -> None:
        self.formulas = formulas
        self.covariates = Covariates(formulas, table)
        known = {parameter.name: parameter for parameter in typical}
        self.targets = {formula.target: known[formula.target] for formula in formulas}
        self.links = {name: Link.of(parameter) for name, parameter in self.targets.items()}
        self.prefix, self.corr = prefix, f"{prefix}corr"
        self._fixed = {f.target: [(), *f.fixed] for f in formulas if f.fixed}
        self._sd_scales: dict[str, dict[str, float]] = {}
        self.blocks = list(self._blocks())

    def _width(self, target: str) -> float:
        """The SD of the parameter's default prior, on the scale of its effects."""
        prior = self.targets[target].prior
        assert prior is not None
        return float(np.ptp(self.links[target](prior.ppf(np.array([0.158655, 0.841345])))) / 2)

    def _scale_of(self, target: str) -> str:
        return f"{self.links[target].name} {target}".strip()

    def _blocks(self) -> Iterator[Block]:
        factors = list(dict.fromkeys(factor for f in self.formulas for _, factor in f.random))
        first_pair = 0
        for factor in factors:
            title, coefficients = ":".join(variable.column for variable in factor), []
            for formula in self.formulas:
                target = formula.target
                terms = tuple(slope for slope, among in formula.random if among == factor)
                for slope, span in self.covariates.spans(terms).items():
                    kind = "slope" if slope else self.links[target].name
                    name = f"{target}_{self.prefix}{kind}_sd".replace("__", "_")
                    scales = self._sd_scales.setdefault(name, {})
                    coefficients.append(Coefficient(target, slope, terms, name, len(scales)))
                    label = ",".join(filter(None, [slope, title * (len(factors) > 1)]))
                    scales[label] = _SD_SHARE * self._width(target) / span
            profiles = self.covariates.own_profiles([self.covariates.role(v) for v in factor])
            levels = list(self.covariates.groups(factor, profiles))
            pairs = slice(first_pair, first_pair + len(correlation.pairs(len(coefficients))))
            first_pair = pairs.stop
            yield Block(factor, _suffix(title), title, levels, profiles, coefficients, pairs)

    # What is reported.

    def declare(self) -> list[Parameter]:
        return self._declared[0]

    @property
    def coords(self) -> dict[str, list[str]]:
        return self._declared[1]

    @cached_property
    def _declared(self) -> tuple[list[Parameter], dict[str, list[str]]]:
        declared, coords = [], {}

        def scaled(name: str, words: str, priors: dict[str, Prior], **more: Any) -> Parameter:
            first = next(iter(priors.values()))
            if "" in priors:
                return Parameter(name, words, first, **more)
            coords[f"{name}_term"] = list(priors)
            own = tuple((label, prior) for label, prior in priors.items() if prior != first)
            return Parameter(name, words, first, dims=(f"{name}_term",), label_priors=own, **more)

        for target, terms in self._fixed.items():
            scale = _EFFECT_SHARE * self._width(target)
            spans = {label: span for label, span in self.covariates.spans(terms).items() if label}
            priors = {label: Prior("Normal", (0, scale / span)) for label, span in spans.items()}
            words = f"change in {self._scale_of(target)} from the first level, or for one unit more"
            declared.append(scaled(f"{target}_effect", words, priors, domain=REAL))
        of_sd = {c.sd_name: c for block in self.blocks for c in block.coefficients}
        for name, coefficient in of_sd.items():
            target, unit = coefficient.target, self.targets[coefficient.target].unit
            priors = {k: Prior("HalfNormal", (v,)) for k, v in self._sd_scales[name].items()}
            what = "an effect on " * bool(coefficient.slope) + self._scale_of(target)
            is_plain = not (coefficient.slope or self.links[target].name)
            declared.append(
                scaled(name, f"SD of {what} among groups", priors, unit=unit * is_plain)
            )
            if natural := self.natural_sd(coefficient):
                words = f"SD of {target} among groups"
                declared.append(Parameter(natural, words, unit=unit, dims=declared[-1].dims))
        pairs = [
            ",".join([labels[a], labels[b], *[block.title] * (len(self.blocks) > 1)])
            for block in self.blocks
            for labels in [[coefficient.label for coefficient in block.coefficients]]
            for a, b in correlation.pairs(len(labels))
        ]
        if pairs:
            dim, words = f"{self.corr}_pair", "correlation among groups"
            declared.append(Parameter(self.corr, words, domain=(-1, 1), dims=(dim,)))
            coords[dim] = pairs
        for block in self.blocks:
            coords[block.dims[1]] = [coefficient.label for coefficient in block.coefficients]
            coords[block.dims[0]] = block.levels
        for name, (target, dim, levels, _) in self.own_values.items():
            parameter, coords[dim] = self.targets[target], levels
            is_fixed = dim.endswith("_level")
            declared.append(
                Parameter(
                    name,
                    f"{target} of each {'level' if is_fixed else 'group'}",
                    domain=parameter.domain,
                    unit=parameter.unit,
                    dims=(dim,),
                    contrasted=is_fixed and not parameter.circular,
                )
            )
        return declared, coords

    def natural_sd(self, coefficient: Coefficient) -> str | None:
        """The name of its SD in the parameter's own unit, where that is derived."""
        if coefficient.slope or self.targets[coefficient.target].domain != POSITIVE:
            return None
        return f"{coefficient.target}_{self.prefix}sd"

    @cached_property
    def own_values(self) -> dict[str, tuple[str, str, list[str], Design]]:
        """For names such as `Linf_sex`: the target, and the dimension, labels and profiles."""
        own, covariates = {}, self.covariates
        for target, terms in self._fixed.items():
            for variable in dict.fromkeys(variable for term in terms for variable in term):
                role, name = covariates.role(variable), _suffix(variable.column)
                if levels := covariates.levels.get(role):
                    design = Design(covariates.reference(len(levels)).assign(**{role: levels}))
                    own[f"{target}_{name}"] = (target, f"{name}_level", levels, design)
        for block in self.blocks:
            for target in (item.target for item in block.coefficients if not item.slope):
                own[f"{target}_{block.name}"] = (
                    target,
                    block.dims[0],
                    block.levels,
                    block.profiles,
                )
        return own

    def describe(self) -> str:
        """Sentences for a methods section."""
        if not self.formulas:
            return ""
        covariates = self.covariates
        texts = "; ".join(dict.fromkeys(formula.text for formula in self.formulas))
        scales = ", ".join(map(self._scale_of, self.targets))
        text = f"Parameters varied as {texts}, with effects that add to {scales}."
        reference = covariates.reference(1).iloc[0]
        places = [
            f"{covariates.columns[role]} "
            + format(reference[role], ".4g" if role in covariates.centres else "")
            for role in covariates.fixed_roles
        ]
        if places:
            text += f" A parameter without a label is that at {', '.join(places)}."
        if self.blocks:
            text += " Random effects were normal, and zero in a typical group."
        if self.corr in {parameter.name for parameter in self.declare()}:
            text += f" Their correlations had an LKJ({correlation.LKJ_SHAPE:g}) prior."
        return text

    # In a model.

    def in_model(
        self, problem: Problem, values: Values, design: Design, *, centred: bool = False
    ) -> dict[str, Array]:
        """Add the effects to the current model. In the result each target is a vector."""
        shifts: dict[str, Array] = dict.fromkeys(self.targets, data(np.zeros(len(design))))
        for target in self._fixed:
            effect = problem.variable(f"{target}_effect")
            shifts[target] = (data(self._matrix(target, design)) * effect).sum(axis=1)
        sds = {name: problem.variable(name) for name in self._sd_scales}
        correlations = []
        for block in self.blocks:
            size, shapes = len(block.coefficients), correlation.beta_shapes(len(block.coefficients))
            share = pm.Beta(f"_{block.name}_partial", shapes, shapes) if size > 1 else ()
            factor = correlation.cholesky([2 * share[i] - 1 for i in range(len(shapes))], size)
            correlations += correlation.correlations(factor)
            scales = [pt.atleast_1d(sds[c.sd_name])[c.sd_index] for c in block.coefficients]
            factor = [[sd * entry for entry in row] for sd, row in zip(scales, factor, strict=True)]
            deviations = self._deviations(block, factor, values, centred)
            pm.Deterministic(block.deviation, pt.stack(deviations, axis=1), dims=block.dims)
            index = data(pd.Index(block.levels).get_indexer(self._labels(block, design)))
            for coefficient, deviation in zip(block.coefficients, deviations, strict=True):
                weight = data(self._weight(coefficient, design)) if coefficient.slope else 1
                shifts[coefficient.target] = shifts[coefficient.target] + weight * deviation[index]
        if correlations:
            pm.Deterministic(self.corr, pt.stack(correlations), dims=f"{self.corr}_pair")
        return {**values, **{n: self.links[n].shift(values[n], by) for n, by in shifts.items()}}

    def _deviations(
        self, block: Block, factor: correlation.Factor, values: Values, centred: bool
    ) -> list[Array]:
        rows, dims = range(len(factor)), block.dims[::-1]
        if not centred:
            standard = pm.Normal(f"_{block.name}_standard", dims=dims)
            return correlation.correlate(factor, [standard[row] for row in rows])
        own = pm.Flat(f"_{block.name}_own", dims=dims)
        deviations = [own[row] - self._centre(block.coefficients[row], values) for row in rows]
        standard = correlation.decorrelate(factor, deviations)
        terms = sum(-0.5 * standard[row] ** 2 - pt.log(factor[row][-1]) for row in rows)
        pm.Potential(f"_{block.name}_prior", (terms - 0.5 * np.log(2 * np.pi) * len(rows)).sum())
        return deviations

    def _centre(self, coefficient: Coefficient, values: Values) -> Array:
        return (
            0 if coefficient.slope else self.links[coefficient.target](values[coefficient.target])
        )

    def start(self, problem: Problem, guesses: Values) -> dict[str, Any]:
        """No effects yet, for either geometry. `guesses` has the start of each target."""
        sds = {name: [p.ppf(0.3) for p in problem.priors_of(name)] for name in self._sd_scales}
        start = problem.start(
            {f"{target}_effect": 0.0 for target in self._fixed}
            | {name: np.reshape(sd, problem.shape(name)) for name, sd in sds.items()}
        )
        for block in self.blocks:
            centres = [float(self._centre(item, guesses)) for item in block.coefficients]
            start[f"_{block.name}_own"] = np.outer(centres, np.ones(len(block.levels)))
        return start

    def _matrix(self, target: str, design: Design) -> np.ndarray:
        return np.array(list(self.covariates.code(self._fixed[target], design).values())[1:]).T

    def _weight(self, coefficient: Coefficient, design: Design) -> np.ndarray:
        return self.covariates.code(coefficient.terms, design)[coefficient.slope]

    def _labels(self, block: Block, design: Design) -> np.ndarray:
        return self.covariates.groups(block.factor, design)

    # In draws.

    def from_draws(
        self, draws: Draws, design: Design, rng: np.random.Generator | None = None
    ) -> dict[str, np.ndarray]:
        """Each target as (sample, profile). Without `rng`, an unseen group is a typical one."""
        count = draws.sizes["sample"]
        shifts = {target: np.zeros((count, len(design))) for target in self.targets}
        for target in self._fixed:
            shifts[target] += draws[f"{target}_effect"].to_numpy() @ self._matrix(target, design).T
        for block in self.blocks:
            labels, known = self._labels(block, design), set(block.levels)
            new = [k for k in dict.fromkeys(labels) if rng and k is not None and k not in known]
            parts = [draws[block.deviation].to_numpy()]
            parts += [self.new_groups(draws, block, len(new), rng)] if rng and new else []
            # The last, which a label that isn't found selects, is the typical group.
            deviations = np.concatenate([*parts, np.zeros_like(parts[0][:, :1])], axis=1)
            index = pd.Index([*block.levels, *new]).get_indexer(labels)
            for column, coefficient in enumerate(block.coefficients):
                weight = self._weight(coefficient, design)
                shifts[coefficient.target] += weight * deviations[:, index, column]
        return {n: self.links[n].shift(draws[n].to_numpy()[:, None], v) for n, v in shifts.items()}

    def new_groups(
        self, draws: Draws, block: Block, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The deviations of groups not yet seen: (sample, group, coefficient)."""
        samples, size = draws.sizes["sample"], len(block.coefficients)
        matrix = np.tile(np.eye(size), (samples, 1, 1))
        if size > 1:
            first, second = np.array(correlation.pairs(size)).T
            matrix[:, second, first] = draws[self.corr].to_numpy()[:, block.pairs]
        sds = [
            draws[item.sd_name].to_numpy().reshape(samples, -1)[:, item.sd_index]
            for item in block.coefficients
        ]
        factor = np.linalg.cholesky(matrix) * np.array(sds).T[:, :, None]
        return rng.standard_normal((samples, count, size)) @ factor.transpose(0, 2, 1)

    def with_groups(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Draws from the priors, completed with correlations and with each group's deviations."""
        correlations = []
        for block in self.blocks:
            size = len(block.coefficients)
            shares = [rng.beta(b, b, draws.sizes["sample"]) for b in correlation.beta_shapes(size)]
            factor = correlation.cholesky([2 * share - 1 for share in shares], size)
            correlations += correlation.correlations(factor)
        if correlations:
            dims = ("sample", f"{self.corr}_pair")
            draws = draws.assign({self.corr: (dims, np.array(correlations).T)})
        for block in self.blocks:
            deviations = self.new_groups(draws, block, len(block.levels), rng)
            draws = draws.assign({block.deviation: (("sample", *block.dims), deviations)})
        return draws

    def derive(self, draws: Draws) -> Draws:
        """The draws with each level's own values, and SDs in the parameters' units."""
        derived: dict[str, Any] = {}
        for name, (target, dim, _, design) in self.own_values.items():
            derived[name] = (("sample", dim), self.from_draws(draws, design)[target])
        for coefficient in (item for block in self.blocks for item in block.coefficients):
            if natural := self.natural_sd(coefficient):
                variance = draws[coefficient.sd_name] ** 2
                derived[natural] = draws[coefficient.target] * np.sqrt(
                    np.expm1(variance) * np.exp(variance)
                )
        return draws.assign(derived).assign_coords(self.coords)


def _suffix(title: str) -> str:
    """What follows `Linf_` in the name of each level's own value."""
    name = slug(title)
    return f"{name}_column" if name in ("sd", "effect", "diff", "log_sd", "slope_sd") else name
