"""Sizes of the population, of the fitted animals, and of an animal measured since."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.data import units
from bayesgrowth.data.dates import to_dates
from bayesgrowth.data.wording import as_text, listed, quoted
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.individual import marginal
from bayesgrowth.formulations.individual.linearised import Sightings, log_joint
from bayesgrowth.formulations.individual.population import Population
from bayesgrowth.formulations.predictive import usual_ages
from bayesgrowth.formulations.records import Draws, Prediction

if TYPE_CHECKING:
    from bayesgrowth.formulations.individual.problem import IndividualProblem

_NODES_FOR_A_MEAN = {1: (11,), 2: (5, 7), 3: (4, 5, 3)}
_CANDIDATES = 64
# Candidates come from a law a little wider than the approximate posterior, to reach its tails.
_WIDENING = 1.3


def new_animals(
    population: Population, shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    return population.at_scores([rng.standard_normal(shape) for _ in population.structure.varying])


def measured(population: Population, true_size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Measurements of these true sizes; zero where a curve hasn't yet risen above it."""
    with np.errstate(all="ignore"):
        sizes = population.structure.scatter.rvs(rng, *population.measurement(true_size))
    return np.where(true_size > 0, sizes, 0)


def mean_size(population: Population, age: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """The mean over animals, which is not the typical animal's curve: (sample, age)."""
    structure = population.structure
    return sum(  # type: ignore[return-value]
        weight * structure.size(age, population.at_scores(scores), profile)
        for scores, weight in marginal.normal_nodes(_NODES_FOR_A_MEAN[len(structure.varying)])
    )


def places(
    problem: IndividualProblem, age: Sequence[float] | None, time: Sequence[float] | None, date: Any
) -> pd.DataFrame:
    """Where to predict on the table's clock, with the dates if those were given."""
    clock, table = problem.position_role, problem.table
    if sum(given is not None for given in (age, time, date)) > 1:
        raise InputError("Give only one of age, time and date.")
    if (age if clock == "time" else time) is not None:
        raise InputError(f"This fit is by {clock}: give {clock}=VALUES.")
    if date is not None:
        if clock == "age" or not (table.time_origin and table.time_unit):
            raise InputError(f"The data had no dates: give {clock}=VALUES.")
        days = pd.Series(_several(date), dtype=object, name="date")
        moments = to_dates(days)[0]
        elapsed = (moments - np.datetime64(table.time_origin)) / np.timedelta64(1, "D")
        where = pd.DataFrame({"date": moments, clock: elapsed / units.DAYS[table.time_unit]})
    else:
        given = age if clock == "age" else time
        values = usual_ages(problem.age) if given is None else given
        where = pd.DataFrame({clock: np.array(values, dtype=float)})
    lowest = 0 if clock == "age" else -np.inf
    if where.empty or not (np.isfinite(where[clock]) & (where[clock] >= lowest)).all():
        raise InputError(f"Give one or more finite {clock}s to predict at; no age is negative.")
    return where


def _several(values: Any) -> list[Any]:
    return values.split(",") if isinstance(values, str) else list(np.array(values, object, ndmin=1))


def populations(
    problem: IndividualProblem, draws: Draws, rng: np.random.Generator, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, Population]:
    """The groups, or the values of covariates, that were asked for, and the animals of each."""
    if not problem.dims:
        if given and not problem.effects.formulas:
            known = [problem.position_role, "date", "id", "seen_at", "seen_size"]
            raise unknown_choice("place to predict at called", next(iter(given)), known)
        where, design = problem.effects.covariates.at(given)
        return where, problem.population(draws, design, rng)
    labels = problem.groups
    for name, values in given.items():
        if name not in ("group", problem.table.headers["group"]):
            raise unknown_choice("place to predict at called", name, ["group"])
        labels = _labels(values, problem.groups, "group")
    index = np.array([problem.groups.index(label) for label in labels])
    return pd.DataFrame({"group": labels}), problem.population(draws, problem.design).of(index)


def _labels(given: Any, known: Sequence[str], what: str) -> list[str]:
    names = set(known)
    values = [given] if isinstance(given, str) and given in names else _several(given)
    labels = [as_text(value).strip() for value in values]
    unknown = [label for label in labels if label not in names]
    if unknown or not labels:
        wrong = quoted(unknown[0] if unknown else "")
        raise InputError(f"The fit has no {what} {wrong}. Choose from {listed(known, 10)}.")
    return labels


def _crossed(
    who: pd.DataFrame, where: pd.DataFrame, clock: str
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Everyone at every place; with each row's position in `who`, and its age."""
    index = np.repeat(np.arange(len(who)), len(where))
    where = pd.concat([where] * len(who), ignore_index=True)
    frame = pd.concat([who.iloc[index].reset_index(drop=True), where], axis=1)
    return frame, index, where[clock].to_numpy()


def of_population(
    problem: IndividualProblem,
    draws: Draws,
    rng: np.random.Generator,
    where: pd.DataFrame,
    covariates: Mapping[str, Any],
) -> Prediction:
    who, population = populations(problem, draws, rng, covariates)
    where, profile, age = _crossed(who, where, problem.position_role)
    linked = new_animals(population, (draws.sizes["sample"], len(who)), rng)
    animal = measured(population, problem.structure.size(age, linked, profile), rng)
    return Prediction(
        where, {"mean size": mean_size(population, age, profile), "new animal": animal}
    )


def of_animals(
    problem: IndividualProblem,
    draws: Draws,
    rng: np.random.Generator,
    where: pd.DataFrame,
    ids: Any,
) -> Prediction:
    labels = _labels(ids, problem.animals, "animal")
    where, index, age = _crossed(pd.DataFrame({"id": labels}), where, problem.position_role)
    true_size = problem.own_curves(draws, pd.Index(problem.animals).get_indexer(labels)[index], age)
    return _forecast(where, problem.population(draws, problem.design), true_size, rng)


def _forecast(
    where: pd.DataFrame, population: Population, true_size: np.ndarray, rng: np.random.Generator
) -> Prediction:
    sizes = measured(population, true_size, rng)
    return Prediction(where, {"true size": np.maximum(true_size, 0), "measured size": sizes})


def of_newcomer(
    problem: IndividualProblem,
    draws: Draws,
    rng: np.random.Generator,
    where: pd.DataFrame,
    seen_at: Sequence[float] | None,
    seen_size: Sequence[float] | None,
    covariates: Mapping[str, Any],
) -> Prediction:
    """An animal that was not in the fit. Its sizes inform its own curve, not the population."""
    ages, sizes = (np.array(values or (), dtype=float) for values in (seen_at, seen_size))
    if not (0 < len(ages) == len(sizes) and np.isfinite([ages, sizes]).all() and sizes.min() > 0):
        raise InputError(
            f"Give the animal's {problem.position_role}s as seen_at, and as many positive sizes "
            "as seen_size."
        )
    who, population = populations(problem, draws, rng, covariates)
    where, profile, age = _crossed(who, where, problem.position_role)
    copies = np.repeat(np.arange(len(who)), len(ages))
    sightings = Sightings(copies, np.tile(ages, len(who)), np.tile(sizes, len(who)))
    linked = conditional_animals(population, sightings, rng)
    return _forecast(where, population, problem.structure.size(age, linked, profile), rng)


def conditional_animals(
    population: Population, sightings: Sightings, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """One draw of each animal's linked parameters given its sizes, by importance resampling."""
    names = population.structure.varying
    shape = (len(population.error_scale), len(sightings.firsts))
    found = {name: np.empty(shape) for name in names}
    with np.errstate(all="ignore"):
        for chosen, conditional in marginal.conditionals(population, sightings):
            best = np.full(found[names[0]][chosen].shape, -np.inf)
            for _ in range(_CANDIDATES):
                standard = rng.standard_normal((len(names), *best.shape))
                linked = conditional.place(list(_WIDENING * standard))
                # The largest of these picks each candidate in proportion to its weight.
                key = log_joint(conditional.population, sightings, linked)
                key += (standard**2).sum(axis=0) / 2 + rng.gumbel(size=best.shape)
                for name in names:
                    found[name][chosen] = np.where(key >= best, linked[name], found[name][chosen])
                best = np.maximum(best, key)
            if np.isinf(best).any():
                raise InputError("No curve of this population fits those sizes. Check their units.")
    return population.centre | found
