"""Fixed and random effects on any parameter, from formulas such as `Linf ~ sex + (1 | site)`.

A formulation has a field `formulas: tuple[str, ...] = ()` and uses this package so::

    # __post_init__: refuse bad text at once.
    formulas = parse_formulas(self.formulas, targets=curve.parameters)

    # _prepare: `frame` is a DataFrame, since the kind of a covariate depends on its values.
    roles, columns = covariate_roles(formulas, frame)
    table = extract(frame, [AGE, SIZE, *roles], columns={**self.columns, **columns})

    # The problem. `typical` are the Parameters without dims, with their default priors.
    effects = Effects(formulas, table, typical)
    design, profile_of_row = effects.covariates.profiles(table.frame)
    declared, coords = [*typical, *effects.declare()], effects.coords

    # build and geometries: `values` maps names to scalars, and each target comes back as a vector
    # with an entry for each profile. Centred suits well-sampled groups; non-centred thin ones.
    values = effects.in_model(problem, values, design, centred=False)
    start |= effects.start(problem, guesses)

    # From draws: each target as (sample, profile).
    draws = effects.derive(draws)
    values = effects.from_draws(draws, design)

    # predict(self, draws, rng, *, age=None, **covariates): unseen groups are drawn with `rng`.
    where, design = effects.covariates.at(covariates)
    values = effects.from_draws(draws, design, rng)

    # simulate and prior_draws: add the effects to draws of the typical parameters.
    draw = with_given_effects(effects, problem, parameters, draw, rng)
    draws = effects.with_groups(draws, rng)

With no formulas every step does nothing, and there is one profile.

`Linf` is that of a typical group, at the reference level of each factor and the mean of each
number. Effects add to the logarithm of a positive parameter, and to t0 itself. The reported names
are `Linf_effect[sex M]`, `Linf_sex[F]`, `Linf_site[Altea]`, `Linf_log_sd` (which has the prior),
`Linf_sd` (the same in the unit of Linf) and `corr[Linf,K]`. A formulation with a `Linf_sd` and a
`corr` of its own passes `prefix="group_"`, for `Linf_group_sd` and `group_corr`.
"""

from bayesgrowth.formulations.effects.covariates import Covariates, Design, covariate_roles
from bayesgrowth.formulations.effects.formula import Formula, parse_formulas
from bayesgrowth.formulations.effects.given import with_given_effects
from bayesgrowth.formulations.effects.predictor import Effects

__all__ = [
    "Covariates",
    "Design",
    "Effects",
    "Formula",
    "covariate_roles",
    "parse_formulas",
    "with_given_effects",
]
