"""Growth from a size, and size at an age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.records import Draws, Prediction
from bayesgrowth.formulations.tagging.growth import Tags

if TYPE_CHECKING:
    from bayesgrowth.formulations.tagging.problem import TaggingProblem

Places = Sequence[float] | np.ndarray | None

_VALUES_AT_ONCE = 20_000


def of_growth(
    problem: TaggingProblem,
    draws: Draws,
    rng: np.random.Generator,
    size: Places,
    liberty: Places = None,
    season: Places = None,
) -> Prediction:
    """By default, a year's growth at five sizes from the first reference size to the second."""
    places: dict[str, Places] = {
        "size": np.linspace(*problem.reference_sizes, 5) if size is None else size,
        "liberty": [problem.year] if liberty is None else liberty,
    }
    if problem.curve.is_seasonal:
        places["season"] = [0.0] if season is None else season
    elif season is not None:
        raise InputError("This curve has no seasons, so the season of release changes nothing.")
    where, group = _grid(problem, places)
    if not (where["size"] > 0).all():
        raise InputError("A size to predict from must be positive.")
    columns = where.reindex(columns=["size", "size", "liberty", "season"]).to_numpy().T
    mean, animal = np.empty((2, draws.sizes["sample"], len(where)))
    pieces = min(len(where), 1 + mean.size // _VALUES_AT_ONCE)
    for part in np.array_split(np.arange(len(where)), pieces):
        tags, values = Tags(*columns[:, part]), problem.values(draws, group[part])
        mean[:, part] = problem.law.mean_growth(tags, values)
        animal[:, part] = problem.law.recaptures(rng, tags, values) - tags.release
    return Prediction(where, {"mean growth": mean, "measured growth of a new animal": animal})


def of_age(
    problem: TaggingProblem, draws: Draws, rng: np.random.Generator, age: Places
) -> Prediction:
    if not problem.knows_age:
        raise InputError(
            "Tags alone don't say how old an animal is. Predict at sizes, or fit again with aged "
            'animals (--set ages=FILE) or with the size at birth (--prior "L0=Normal(mean, sd)").'
        )
    where, group = _grid(problem, {"age": age})
    mean, sd = problem.at_age(problem.values(draws, group), where["age"].to_numpy())
    animal = {} if sd is None else {"new animal": np.where(mean > 0, rng.normal(mean, sd), 0)}
    return Prediction(where, {"mean size": mean} | animal)


def _grid(problem: TaggingProblem, places: dict[str, Places]) -> tuple[pd.DataFrame, np.ndarray]:
    """Every combination of the places in every group, and the number of each row's group."""
    axes = {name: np.array(values, dtype=float) for name, values in places.items()}
    for name, values in axes.items():
        if not values.size or not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(f"Give one or more values of {name}, none of them negative.")
    index = pd.MultiIndex.from_product([problem.groups, *axes.values()], names=["group", *axes])
    where = index.to_frame(index=False)
    group = np.repeat(np.arange(len(problem.groups)), len(where) // len(problem.groups))
    return where if problem.dims else where.drop(columns="group"), group
