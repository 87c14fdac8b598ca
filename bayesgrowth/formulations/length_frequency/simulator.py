"""Length samples simulated from the model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgrowth.data import extract, roles
from bayesgrowth.data.lengths_time import in_years
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.length_frequency import cohorts
from bayesgrowth.formulations.simulation import given_values, label_simulated

if TYPE_CHECKING:
    from bayesgrowth.formulations.length_frequency import LengthFrequency

_SIGNED = ("t_anchor", "t_anchor2", "ts", "L50")
_MAY_BE_ZERO = ("C", "Linf_sd", "K_cv")
_CELLS = 4000


def simulate(
    settings: LengthFrequency, parameters: Mapping[str, Any], design: pd.DataFrame, seed: int | None
) -> pd.DataFrame:
    table = extract(
        design.reset_index(drop=True),
        [roles.TIME, replace(roles.COUNT, required=False)],
        columns={
            role: name for role, name in settings.columns.items() if role in ("time", "count")
        },
        time_unit=settings.time_unit,
        time_origin=settings.time_origin,
    )
    animals = table.frame.get("count", pd.Series(1, table.frame.index))
    if len(table.frame) < len(design) or (animals % 1).any():
        raise InputError("To simulate, every row of the design needs a time, and a whole count.")
    rows = np.repeat(np.arange(len(design)), animals.astype(int))
    years = in_years(table, table.frame["time"])
    times, sample = np.unique(years[rows] - math.floor(years.min()), return_inverse=True)

    rng, values, count = np.random.default_rng(seed), _values(settings, parameters), 1
    values["birth"] = values["t_anchor"]
    if not settings.single_cohort:
        values["birth"] = values["t_anchor"] % 1 + math.ceil(times[-1]) + 1
        count = math.ceil(values["birth"] + (settings.max_age or min(12 / values["Z"], 100)))
        values["year_class"] = rng.standard_normal(count * settings.pulses)
        values["recruitment_sd"] = np.asarray(settings.recruitment_sd)
    if settings.pulses == 2:
        values["pulse_gap"] = (values["t_anchor"] - values["t_anchor2"]) % 1

    # Cells far narrower than any class stand for continuous lengths, and make selection exact.
    means, sds, numbers = cohorts.at_times(values, times, np.arange(count))
    step = max((means + 6 * sds).max(), 1e-9) / _CELLS
    grid, sizes = (np.arange(_CELLS) + 0.5) * step, np.empty(len(rows))
    for index, (mean, sd, number) in enumerate(zip(means, sds, numbers, strict=True)):
        density = np.exp(-0.5 * ((grid[:, None] - mean) / sd) ** 2) @ (number / sd)
        density *= cohorts.selected(values, grid)
        if not density.sum() > 0:
            raise InputError("With these parameters no animal can be caught at some of the times.")
        shares, own = density / density.sum(), sample == index
        if parameters.get("overdispersion"):
            shares = rng.dirichlet(shares / float(parameters["overdispersion"]) + 1e-300)
        sizes[own] = rng.choice(grid, own.sum(), p=shares) + step * rng.uniform(
            -0.5, 0.5, own.sum()
        )
    frame = design.iloc[rows].drop(columns=table.headers.get("count", []))
    return label_simulated(frame.assign(**{settings.columns.get("size", "length"): sizes}))


def _values(settings: LengthFrequency, parameters: Mapping[str, Any]) -> dict[str, np.ndarray]:
    names = ["Linf", "K", "t_anchor", "Linf_sd", "K_cv", "sigma_young"]
    names += ["C", "ts"] * (settings.curve == "seasonal") + ["Z"] * (not settings.single_cohort)
    names += ["t_anchor2", "second_share"] * (settings.pulses == 2)
    names += ["L50", "L50_to_L95"] * (settings.selectivity == "logistic")
    values = {name: np.asarray(given_values(parameters, name)) for name in names}
    for name, value in values.items():
        allowed = name in _SIGNED or value > 0 or (value == 0 and name in _MAY_BE_ZERO)
        if not (allowed and np.isfinite(value)) or (name == "second_share" and value >= 1):
            raise InputError(f"To simulate, {name} can't be {value:g}.")
    return values
