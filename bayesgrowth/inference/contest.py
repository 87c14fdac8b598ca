"""Fitting every candidate explanation of why sizes spread, and weighing them."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from bayesgrowth.charts import Chart
from bayesgrowth.data import read
from bayesgrowth.errors import Finding
from bayesgrowth.formulations.candidates import candidates_for
from bayesgrowth.formulations.candidates_charts import evidence_charts
from bayesgrowth.formulations.candidates_verdict import (
    Answer,
    Evidence,
    judge,
    misses_autocorrelation,
)
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.inference.comparison import Comparison, compare
from bayesgrowth.inference.fit import Fit, fit
from bayesgrowth.inference.progress import Progress

_SAMPLER_SETTINGS = ("draws", "tune", "chains", "target_accept", "cores")
# Warnings about the best fit that bear on the verdict, not only on its parameters.
_TELLING = (
    "large_error",
    "asymptote_at_largest",
    "negative_sizes",
    "few_times",
    "own_prior_drives",
)


@dataclass(frozen=True, eq=False, repr=False)
class FormulationComparison(Comparison):
    """`answer` is the verdict in a word: "start", "rates", "noise", "both" or "undetermined"."""

    answer: Answer

    @cached_property
    def _charts(self) -> list[Chart]:
        return evidence_charts(_evidence(self.fits), next(iter(self.fits.values()))._rng())


def compare_formulations(
    data: Data, *, seed: int | None = None, progress: bool | None = None, **settings: Any
) -> FormulationComparison:
    """Do sizes spread because animals have their own rates, or because growth is noisy?

    Fits each candidate and ranks them by leave-one-out cross-validation, by animal. `settings` are
    the sampler's, as in `fit`, and those that `RateDistribution` and `StochasticGrowth` share, such
    as `curve`, `time_origin`, `columns` and `priors`.
    """
    sampler = {name: settings.pop(name) for name in _SAMPLER_SETTINGS if name in settings}
    data = read(data) if isinstance(data, str | PathLike) else data
    seed = secrets.randbelow(2**31) if seed is None else seed
    candidates, fits = candidates_for(data, settings), {}
    for number, (name, formulation) in enumerate(candidates.items(), 1):
        Progress(progress).stage(f'Fitting "{name}" ({number} of {len(candidates)})')
        fits[name] = fit(formulation, data, seed=seed, progress=False, **sampler)
    return weigh(fits)


def weigh(fits: Mapping[str, Fit]) -> FormulationComparison:
    ranking, evidence = compare(fits), _evidence(fits)
    answer, verdict = judge(evidence)
    name = evidence.best()
    best = fits[name]
    missed = [] if best.check().ok else ["the distribution of sizes or increments over time"]
    if misses_autocorrelation(evidence, best._rng()):
        missed.append("the autocorrelation of increments")
    if missed:
        verdict += (
            f' Caution: even "{name}" misses {" and ".join(missed)}, so the verdict is only among '
            "imperfect models. None has spurts that fade or shocks that all animals share, and "
            "whatever the mean curve misses is counted as noise or as error."
        )
    if not all(one.diagnose().ok for one in fits.values()):
        verdict = f"Provisional, since not every fit converged. {verdict}"
    telling = [w for w in best.diagnose().warnings if w.code in _TELLING]
    about_best = [
        Finding(warning.code, f'In "{name}": {warning.message}')
        for warning in (*telling, *best.check().warnings)
        if warning.code != "pareto_k"
    ]
    warnings = (*ranking.warnings, *about_best)
    return FormulationComparison(ranking.table, verdict, warnings, ranking.fits, answer)


def _evidence(fits: Mapping[str, Fit]) -> Evidence:
    return Evidence(
        {name: one._problem for name, one in fits.items()},
        {name: one._draws for name, one in fits.items()},
        {name: one._loo.elpd for name, one in fits.items()},
    )
