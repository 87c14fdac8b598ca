"""Predictive checks of what the sampling adds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from bayesgrowth.formulations.predictive import chunks
from bayesgrowth.formulations.records import Draws, Statistic
from bayesgrowth.formulations.size_at_age.candidates import choose

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age.sampled import SampledProblem

_SIZE_CLASSES = 10


def by_size(problem: SampledProblem, draws: Draws, rng: np.random.Generator) -> list[Statistic]:
    """The sizes of all animals and the ages at each size. Stratifying distorts neither."""
    samples, size = draws.sizes["sample"], problem.measured()
    distinct = np.unique(size)
    cuts = np.quantile(size, np.arange(1, _SIZE_CLASSES) / _SIZE_CLASSES, method="lower")
    # Between two recorded sizes, so that rounding moves no animal across an edge.
    above = np.unique(np.searchsorted(distinct, cuts).clip(max=len(distinct) - 2)) + 1
    edges = (distinct[above - 1] + distinct[above]) / 2
    counts = np.zeros((len(edges) + 1, samples))
    for part in chunks(np.arange(len(size)), samples):
        classes = np.searchsorted(edges, problem.replicate(draws, part, rng))
        counts += [(classes == index).sum(axis=1) for index in range(len(counts))]
    statistics = []
    for index, replicated in enumerate(counts):
        rows = np.flatnonzero(np.searchsorted(edges, size) == index)
        at, number = float(size[rows].mean()), len(rows)
        statistics.append(Statistic("number", at, number, replicated, tolerance=0.1 * number))
        if len(rows := rows[problem.aged[rows]]):
            ages = problem.age[rows]
            means = _ages_given_size(problem, draws, rows, rng).mean(axis=1)
            statistics.append(Statistic("mean age", at, ages.mean(), means, "", 0.25 * ages.std()))
    return statistics


def _ages_given_size(
    problem: SampledProblem, draws: Draws, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    ageing, chances = problem.ageing, _log_chances(problem, draws)

    def compute(part: np.ndarray) -> np.ndarray:
        cells = problem.candidates(part, use_reads=False)
        chosen = choose(problem.joint(draws, cells, part), rng)
        true = cells.by_row(cells.age_class[cells.cell])[np.arange(len(part)), chosen]
        read = choose(chances[np.arange(len(chances))[:, None], true], rng)
        return ageing.read_ages[read] + ageing.offset[part]

    return problem.in_parts(draws, rows, compute)


def _log_chances(problem: SampledProblem, draws: Draws) -> np.ndarray:
    """(sample, true, read)."""
    cv = draws["ageing_cv"].to_numpy()[:, None] if problem.ageing.is_estimated else None
    chances = problem.ageing.log_chances(cv)
    return np.broadcast_to(chances, (draws.sizes["sample"], *chances.shape[-2:]))


def agreement(problem: SampledProblem, draws: Draws, rng: np.random.Generator) -> list[Statistic]:
    """How often the second reading equals the first, by the first."""
    reads = problem.ageing.reads
    if reads.shape[1] < 2 or not len(rows := np.flatnonzero(reads[:, 1] >= 0)):
        return []
    chances = _log_chances(problem, draws)
    shares, statistics = np.log(draws["age_share"].to_numpy()), []
    stratum = problem.strata[1][problem.profiles[rows, 0]]
    edges = np.unique(np.quantile(reads[rows, 0], np.arange(1, 6) / 6))
    classes = np.searchsorted(edges, reads[rows, 0])
    for index in np.unique(classes):
        part, agreeing = rows[classes == index], np.zeros(len(shares))
        kinds = np.stack([stratum[classes == index], reads[part, 0]], axis=1)
        for (group, read), count in zip(*np.unique(kinds, axis=0, return_counts=True), strict=True):
            true = scipy.special.softmax(shares[:, group] + chances[:, :, read], axis=1)
            agreeing += rng.binomial(count, (true * np.exp(chances[:, :, read])).sum(1).clip(0, 1))
        observed, at = np.mean(reads[part, 0] == reads[part, 1]), problem.age[part].mean()
        statistics.append(Statistic("agreement", at, observed, agreeing / len(part), "", 0.05))
    return statistics
