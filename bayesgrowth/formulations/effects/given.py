"""Effects from the values that a user gives to `simulate`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.effects.blocks import Block, Coefficient
from bayesgrowth.formulations.effects.predictor import Effects
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws
from bayesgrowth.formulations.simulation import given_values, is_given, single_draw


def with_given_effects(
    effects: Effects,
    problem: Problem,
    parameters: Mapping[str, Any],
    draw: Draws,
    rng: np.random.Generator,
) -> Draws:
    """One draw of the typical parameters, completed with the effects.

    Groups are drawn from `Linf_sd` or `Linf_log_sd`, and `corr` (0 if not given), unless their own
    values are given as `Linf_site`.
    """
    fixed = [f"{formula.target}_effect" for formula in effects.formulas if formula.fixed]
    corr = [effects.corr] if effects.corr in problem.parameters else []
    draw = draw.merge(single_draw(problem, {effects.corr: 0.0, **parameters}, fixed + corr))
    for block in effects.blocks:
        for coefficient in block.coefficients:
            if coefficient.sd_name not in draw:
                sd = _sd(effects, problem, parameters, draw, block, coefficient)
                draw = draw.assign({coefficient.sd_name: sd})
        try:
            deviations = effects.new_groups(draw, block, len(block.levels), rng)
        except np.linalg.LinAlgError:
            raise InputError(f"No groups can have the values given for {effects.corr}.") from None
        draw = draw.assign({block.deviation: (("sample", *block.dims), deviations)})
    for block in effects.blocks:
        for column, item in enumerate(block.coefficients):
            name, link = f"{item.target}_{block.name}", effects.links[item.target]
            if not item.slope and is_given(parameters, name):
                single_draw(problem, parameters, [name])
                wanted = given_values(parameters, name, block.levels)
                drawn = effects.from_draws(draw, block.profiles)[item.target]
                draw[block.deviation][:, :, column] += link(wanted) - link(drawn)
    return draw


def _sd(
    effects: Effects,
    problem: Problem,
    parameters: Mapping[str, Any],
    draw: Draws,
    block: Block,
    coefficient: Coefficient,
) -> Any:
    name, natural = coefficient.sd_name, effects.natural_sd(coefficient)
    if not is_given(parameters, name):
        if natural and is_given(parameters, natural):
            cv = single_draw(problem, parameters, [natural])[natural] / draw[coefficient.target]
            return np.sqrt(np.log((1 + np.sqrt(1 + 4 * cv**2)) / 2))
        if not coefficient.slope and is_given(parameters, f"{coefficient.target}_{block.name}"):
            parameters = {name: 0.0}
    return single_draw(problem, parameters, [name])[name]
