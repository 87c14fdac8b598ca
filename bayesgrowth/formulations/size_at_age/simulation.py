"""Sizes for a design, and then the sampling: selection, misreading and partial ageing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.data import Table
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.effects import with_given_effects
from bayesgrowth.formulations.simulation import given_values, label_simulated, single_draw
from bayesgrowth.formulations.size_at_age import sexes
from bayesgrowth.formulations.size_at_age.ageing import whole_part
from bayesgrowth.formulations.size_at_age.candidates import choose
from bayesgrowth.formulations.size_at_age.covariates import CovariateProblem
from bayesgrowth.formulations.size_at_age.rows import prepare_design
from bayesgrowth.formulations.size_at_age.selection import Selection

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge


def simulate(
    settings: SizeAtAge, parameters: Mapping[str, Any], design: pd.DataFrame, seed: int | None
) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    table, header = prepare_design(settings, design)
    added: dict[str, Any] = {}
    if role := sexes.role_with_unknowns(table.frame):
        table = _with_sexes(table, role, parameters, rng)
        added["true_sex"] = table.frame[role].to_numpy()
    problem = CovariateProblem(replace(settings, priors={}), table)
    draw = single_draw(problem, parameters, problem.curve.parameters + problem.scatter.names)
    draw = with_given_effects(problem.effects, problem, parameters, draw, rng)
    sizes = problem.replicate(draw, np.arange(len(design)), rng)[0]
    if selection := Selection.of(problem.scatter, settings.min_size, settings.selectivity):
        mean, sd, _ = problem.law(draw, problem.age, problem.group)
        sizes = selection.rvs(rng, mean[0], sd[0])
    if settings._has_ageing_error or settings.stratified:
        aged = _chosen_by_size(sizes, parameters, rng) if settings.stratified else True
        for name in settings.reads or [table.headers["age"]]:
            added[name] = np.where(aged, _read(settings, problem.age, parameters, rng), np.nan)
        added["true_age"] = problem.age
    return label_simulated(design.assign(**{header: sizes}, **added))


def _with_sexes(
    table: Table, role: str, parameters: Mapping[str, Any], rng: np.random.Generator
) -> Table:
    given = {"sex_ratio": 0.5, "sex_ratio_trend": 0.0, **parameters}
    ratio, age = given_values(given, "sex_ratio"), table.frame["age"].to_numpy()
    if not 0 <= ratio <= 1:
        raise InputError("To simulate, sex_ratio must lie between 0 and 1.")
    odds = ratio * np.exp(given_values(given, "sex_ratio_trend") * (age - age.mean()))
    column = table.frame[role].copy()
    female, male = sexes.female_and_male(column.cat.categories) or ("", "")
    drawn = np.where(rng.uniform(size=len(age)) < odds / (odds + 1 - ratio), female, male)
    unknown = column.isna().to_numpy()
    column[unknown] = drawn[unknown]
    return replace(table, frame=table.frame.assign(**{role: column}))


def _read(
    settings: SizeAtAge, age: np.ndarray, parameters: Mapping[str, Any], rng: np.random.Generator
) -> np.ndarray:
    if not settings._has_ageing_error:
        return age
    rings = whole_part(age)
    if settings.ageing_matrix:
        matrix, youngest = np.array(settings.ageing_matrix), settings.ageing_matrix_from
        if rings.min() < youngest or rings.max() >= youngest + len(matrix):
            raise InputError("To simulate, ageing_matrix needs a row for each age of the design.")
        with np.errstate(divide="ignore"):
            read = youngest + choose(np.log(matrix)[rings.astype(int) - youngest], rng)
    else:
        cv = settings.ageing_cv or given_values(parameters, "ageing_cv")
        if not cv >= 0:
            raise InputError("To simulate, ageing_cv must be zero or more.")
        read = np.maximum(np.round(rng.normal(rings, cv * np.maximum(rings, 1))), 0)
    return read + np.round(age - rings, 9)


def _chosen_by_size(
    sizes: np.ndarray, parameters: Mapping[str, Any], rng: np.random.Generator
) -> np.ndarray:
    given = {"aged_per_class": 10, "class_width": np.ptp(sizes) / 15 or 1, **parameters}
    quota, width = (given_values(given, name) for name in ("aged_per_class", "class_width"))
    if not (quota >= 1 and width > 0):
        raise InputError("To simulate, aged_per_class and class_width must be positive.")
    turn = pd.Series(rng.uniform(size=len(sizes))).groupby(sizes // width).rank()
    return (turn <= quota).to_numpy()
