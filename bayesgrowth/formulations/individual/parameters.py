"""The reported parameters, and their default priors."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bayesgrowth.errors import InputError
from bayesgrowth.formulations.individual.linearised import Sightings
from bayesgrowth.formulations.individual.population import Structure
from bayesgrowth.formulations.parameter import POSITIVE, Parameter
from bayesgrowth.formulations.prior import Prior, log_normal

_TYPICAL_CV = 0.15
_TYPICAL_ERROR = 0.03


def rough_oldest_age(sightings: Sightings, has_ages: bool) -> float:
    """Without ages, allow for the time that it took to reach the first sizes."""
    last = float(sightings.age.max()) or 1.0
    if has_ages:
        return last
    early, late = np.quantile(sightings.age, [0.1, 0.9])
    size = sightings.size
    grown = 1 - size[sightings.age <= early].mean() / size[sightings.age >= late].mean()
    return last / float(np.clip(grown, 0.1, 1))


def width(prior: Prior, *, logged: bool) -> float:
    """A prior's SD on the linked scale, judged from its quantiles."""
    ends = prior.ppf(np.array([0.158655, 0.841345]))
    return float(np.ptp(np.log(ends) if logged else ends)) / 2


def declare_spreads(varying: Sequence[Parameter], overridden: Collection[str]) -> list[Parameter]:
    """`X_sd` for each, and `X_cv` for a positive one. The CV has the prior unless the SD is given.

    The priors are lognormal: spreads of nothing are implausible, and slow to sample.
    """
    given, declared = {key.split("[")[0] for key in overridden}, []
    for mean in varying:
        assert mean.prior is not None
        name = mean.name
        sd = Parameter(f"{name}_sd", f"SD of {name} among animals", unit=mean.unit, dims=mean.dims)
        if mean.domain != POSITIVE:
            typical = width(mean.prior, logged=False) / 10
            declared.append(replace(sd, prior=log_normal(typical, 1.25)))
            continue
        cv = Parameter(f"{name}_cv", f"CV of {name} among animals", dims=mean.dims)
        if {sd.name, cv.name} <= given:
            raise InputError(f"Give a prior for {sd.name} or for {cv.name}: each fixes the other.")
        if sd.name in given:
            declared += [replace(sd, prior=log_normal(_TYPICAL_CV * mean.prior.ppf(0.5), 1.25)), cv]
        else:
            declared += [sd, replace(cv, prior=log_normal(_TYPICAL_CV, 1))]
    return declared


def declare_error(structure: Structure, typical_size: float) -> list[Parameter]:
    word = "scale" if structure.scatter.error == "student_t" else "SD"
    scale, *rest = structure.scatter.declare(typical_size, ())
    words, median = f"{word} of measurement error", _TYPICAL_ERROR
    if scale.name == "cv":
        words += " over true size"
    else:
        median *= typical_size
    return [replace(scale, description=words, prior=log_normal(median, 1.5)), *rest]
