"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, a chunk at a time."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy

from bayesgrowth.formulations.predictive import chunks, thin
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws

MOST_PARETO_K = 0.7
_MANY_UNITS = 1500


@dataclass(frozen=True, eq=False)
class Loo:
    """`elpd`, `fitted` and `pareto_k` have an entry for each unit, and `pit` for each row."""

    elpd: np.ndarray
    fitted: np.ndarray
    pareto_k: np.ndarray
    pit: np.ndarray

    @property
    def unreliable(self) -> int:
        return int((self.pareto_k > MOST_PARETO_K).sum())


def leave_one_out(problem: Problem, draws: Draws) -> Loo:
    units = problem.units
    twins = np.arange(units.of_row.max() + 1) if units.twins is None else units.twins
    distinct = np.unique(twins)
    # Among many units each has little pull on the posterior, so few draws do.
    draws = thin(draws, min(units.most_draws, 1000 if len(distinct) > _MANY_UNITS else 4000))
    samples = draws.sizes["sample"]
    elpd, fitted, pareto_k = np.empty((3, len(twins)))
    pit = np.full(len(units.of_row), np.nan)
    for part in chunks(distinct, samples):
        log_likelihood = np.ascontiguousarray(problem.log_likelihood(draws, part).T)
        log_weights, pareto_k[part] = _smoothed(log_likelihood)
        elpd[part] = scipy.special.logsumexp(log_weights + log_likelihood, axis=1)
        fitted[part] = scipy.special.logsumexp(log_likelihood, axis=1) - np.log(samples)
        for rows in chunks(np.flatnonzero(np.isin(units.of_row, part)), samples):
            if (cdf := problem.cdf(draws, rows)) is not None:
                weights = np.exp(log_weights[np.searchsorted(part, units.of_row[rows])])
                pit[rows] = (weights * cdf.T).sum(axis=1)
    if units.twins is not None:
        rows = np.flatnonzero(units.of_row >= 0)
        row_of_unit = np.empty(len(twins), int)
        row_of_unit[units.of_row[rows]] = rows
        copies = rows[twins[units.of_row[rows]] != units.of_row[rows]]
        pit[copies] = pit[row_of_unit[twins[units.of_row[copies]]]]
    each = twins if units.counts is None else np.repeat(twins, np.round(units.counts).astype(int))
    return Loo(elpd[each], fitted[each], pareto_k[each], pit)


def _smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normalised log weights and Pareto's k, from a log-likelihood given as (unit, sample)."""
    from arviz_stats.base import array_stats

    log_weights, pareto_k = -log_likelihood, np.zeros(len(log_likelihood))
    # ArviZ can't fit a tail to weights that are all the same, and they need no smoothing.
    top = np.partition(log_weights, -6, axis=1)[:, -6:]
    varies = np.ptp(top, axis=1) > 1e-12
    if varies.any():
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            log_weights[varies], pareto_k[varies] = array_stats.psislw(log_likelihood[varies])
    return log_weights - scipy.special.logsumexp(log_weights, axis=1, keepdims=True), pareto_k
