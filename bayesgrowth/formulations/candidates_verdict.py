"""What a ranking of the candidates says about why sizes spread, and what it doesn't."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesgrowth.formulations.candidates import CANDIDATES, EQUIVALENT, NULL, equivalence_gap
from bayesgrowth.formulations.predictive import interval, thin
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.rates_and_noise.cohort import Cohort
from bayesgrowth.formulations.rates_and_noise.forecast import variance_shares
from bayesgrowth.formulations.rates_and_noise.problem import LinearProblem
from bayesgrowth.formulations.rates_and_noise.replicates import Autocorrelation, autocorrelation
from bayesgrowth.formulations.records import Draws

Answer = Literal["start", "rates", "noise", "both", "undetermined"]

# Smaller differences in elpd are too small to trust, whatever their standard error says.
_LEAST_LEAD = 4
_LEAST_TRACKED = 10
_WHAT_WOULD_TELL = (
    "Tracked animals would tell: tag about 50 and measure each six times or more. With own rates "
    "an animal that grew fast goes on doing so; with noise its increments are uncorrelated."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each candidate's problem, draws and left-out log density of each animal."""

    problems: Mapping[str, Problem]
    draws: Mapping[str, Draws]
    elpd: Mapping[str, np.ndarray]

    def best(self, *sources: str) -> str:
        names = [name for name in self.elpd if not sources or CANDIDATES[name].source in sources]
        return max(names, key=lambda name: self.elpd[name].sum())

    def autocorrelation(self, name: str, count: int, rng: np.random.Generator) -> Autocorrelation:
        """On the scale of the best model with noise, so that all are set against the same data."""

        def cohort(name: str) -> Cohort:
            return self.linear[name].cohort(thin(self.draws[name], count))

        noisy = [one for one, problem in self.linear.items() if problem.structure.schedule]
        c = np.median(cohort(max(noisy, key=lambda one: self.elpd[one].sum())).c.mean)
        return autocorrelation(self.linear[name].rows, cohort(name), rng, float(c))

    @property
    def linear(self) -> dict[str, LinearProblem]:
        return {name: p for name, p in self.problems.items() if isinstance(p, LinearProblem)}

    def beats(self, one: str, other: str) -> bool:
        lead, se = self._lead(one, other)
        return lead > max(_LEAST_LEAD, 2 * se)

    def margin(self, one: str, other: str) -> str:
        lead, se = self._lead(one, other)
        side = "ahead of" if lead >= 0 else "behind"
        return f'"{one}" is {abs(lead):.1f} ± {se:.1f} {side} "{other}"'

    def _lead(self, one: str, other: str) -> tuple[float, float]:
        each = self.elpd[one] - self.elpd[other]
        return float(each.sum()), float(np.sqrt(len(each) * each.var()))


def judge(evidence: Evidence) -> tuple[Answer, str]:
    """The answer as a word for programs, and in sentences."""
    null = evidence.linear[NULL]
    best, thrice = evidence.best(), int((null.rows.visit == 2).sum())
    starts = evidence.best("start")
    if not evidence.beats(best, starts):
        lead = "it predicts best" if best == starts else evidence.margin(best, starts) + " in elpd"
        text = (
            "The data show no spread beyond that of starting sizes and measurement: no model is "
            f'clearly better than "{starts}" ({lead}). That does not rule out own rates or noise '
            "too small for these data to show."
        )
        return (
            "start",
            text if null.rows.tracked else f"{text} {_pair(evidence)} {_WHAT_WOULD_TELL}",
        )
    beyond = (
        f"Starting sizes alone don't explain the spread: {evidence.margin(best, starts)} in elpd."
    )
    if not null.rows.tracked:
        return "undetermined", _of_samples(evidence, beyond)
    if thrice < _LEAST_TRACKED:
        return "undetermined", (
            "These data can't say whether animals have their own rates or growth is noisy: that "
            f"takes at least {_LEAST_TRACKED} animals measured three times, and they have "
            f"{thrice}. {beyond} {_WHAT_WOULD_TELL}"
        )
    answer, text = _of_tracks(evidence)
    return answer, f"{text} {beyond}{_persistence(evidence, answer)} {_shares(evidence)}"


def misses_autocorrelation(evidence: Evidence, rng: np.random.Generator) -> bool:
    """Whether the best candidate fails to predict how long fast growth lasts."""
    if not evidence.linear[NULL].rows.tracked:
        return False
    found = evidence.autocorrelation(evidence.best(), 1000, rng)
    if found.observed is None or not found.lag.size:
        return False
    lower, median, upper = interval(found.replicated, 0.995)
    outside = (found.observed < lower) | (found.observed > upper)
    return bool((outside & (np.abs(found.observed - median) > 0.1)).any())


def _of_samples(evidence: Evidence, beyond: str) -> str:
    best = evidence.best()
    close = [f'"{n}"' for n in evidence.elpd if n != best and not evidence.beats(best, n)]
    ranking = f'"{best}" describes the samples best'
    ranking += f", but not clearly better than {', '.join(close)}" if close else ""
    return (
        "Samples by date can't say whether animals have their own rates or growth is noisy. "
        f"{beyond} {_pair(evidence)} {ranking}; that ranks the shapes of the size distributions, "
        f"not their causes. {_WHAT_WOULD_TELL}"
    )


def _pair(evidence: Evidence) -> str:
    gap = equivalence_gap(evidence.problems, evidence.draws[EQUIVALENT[0]])
    return (
        f'"{EQUIVALENT[0]}" and "{EQUIVALENT[1]}" give the same size distribution on every date, '
        f"so they cannot be told apart: their log-likelihoods are equal (to {gap:.0e} here)."
    )


def _of_tracks(evidence: Evidence) -> tuple[Answer, str]:
    """A source is needed if some model with it clearly beats the best model without it."""

    def needed(source: str, rival: str) -> tuple[bool, str]:
        without = evidence.best(rival, "start")
        having = [name for name in evidence.elpd if CANDIDATES[name].source in (source, "both")]
        name = max(having, key=lambda n: (evidence.beats(n, without), evidence.elpd[n].sum()))
        return evidence.beats(name, without), evidence.margin(name, without)

    rates, for_rates = needed("rates", "noise")
    noise, for_noise = needed("noise", "rates")
    answers: dict[tuple[bool, bool], tuple[Answer, str]] = {
        (True, True): ("both", "Animals have their own rates, and their growth is noisy as well."),
        (True, False): (
            "rates",
            "Animals have their own rates. The data show no clear noise in growth besides.",
        ),
        (False, True): (
            "noise",
            "Growth is noisy. The data show no clear, lasting differences in rate besides.",
        ),
        (False, False): (
            "undetermined",
            "These data can't say whether animals have their own rates or growth is noisy. More "
            "animals, more visits or finer measurements would tell.",
        ),
    }
    answer, headline = answers[rates, noise]
    if rates:
        headline += " An own rate is any lasting difference, so tank, sex and treatment count."
    return answer, f"{headline} For own rates: {for_rates}. For noise: {for_noise}."


def _persistence(evidence: Evidence, answer: Answer) -> str:
    """The same question put to the data directly, so that shocks shared by all can't sway it."""
    found = evidence.autocorrelation(NULL, 400, np.random.default_rng(0))
    # At lag 1 the two increments share a measurement, and so its error.
    if found.observed is None or len(found.lag) < 2:
        return ""
    lasting = np.average(found.observed[1:], weights=found.pairs[1:])
    by_chance = 1 / np.sqrt(found.pairs[1:].sum())
    unexplained = lasting > 3 * by_chance and answer not in ("rates", "both")
    doubt = " That is more, so do not conclude that the animals' rates are all alike."
    return (
        " With each period's mean growth taken out, an animal's relative increments two or more "
        f"intervals apart have a correlation of {lasting:.2f}; noise alone would give about 0 ± "
        f"{by_chance:.2f}.{doubt if unexplained else ''}"
    )


def _shares(evidence: Evidence) -> str:
    name = evidence.best("both")
    problem = evidence.linear[name]
    shares = variance_shares(problem, evidence.draws[name], problem.rows.time.max(keepdims=True))
    words: Callable[..., str] = "{1:.0%} ({0:.0%} to {2:.0%})".format
    parts = [f"{source} {words(*interval(share[:, 0]))}" for source, share in shares.items()]
    return (
        f'In "{name}", the shares of the variance at the last time, with 95% intervals, are: '
        f"{'; '.join(parts)}."
    )
