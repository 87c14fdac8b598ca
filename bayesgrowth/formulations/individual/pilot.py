"""A rough fit by the EM algorithm on the linearised model (after Lindstrom and Bates 1990).

The search for the posterior's peak starts from it. It ignores
covariates and takes every prior for a normal one, since neither can change the posterior.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesgrowth.formulations.individual import algebra
from bayesgrowth.formulations.individual.linearised import Sightings, climb, linearise, log_joint
from bayesgrowth.formulations.individual.parameters import width
from bayesgrowth.formulations.individual.population import Population, Structure
from bayesgrowth.formulations.prior import Prior

_TRIAL_ROUNDS = 12
_ROUNDS = 80
# The weight, in animals, of the first guess at their covariance.
_GUESS_WEIGHT = 3


@dataclass(eq=False)
class Pilot:
    structure: Structure
    sightings: Sightings
    priors: Mapping[str, Prior]
    """Those of the curve's parameters."""
    first_sd: np.ndarray
    """A guess at the linked SD of each parameter that varies."""
    guess: Mapping[str, float]

    def __post_init__(self) -> None:
        structure, link = self.structure, self.structure.link
        self.centre = {name: link(name, self.guess[name]) for name in structure.curve.parameters}
        self.free = [name for name in self.centre if not self.priors[name].is_fixed]
        self.covariance = np.diag(self.first_sd**2)
        self.error = 0.1 * (1 if structure.scatter.spread == "cv" else self.sightings.size.mean())
        animals = len(self.sightings.firsts)
        self.point = {name: np.full(animals, value) for name, value in self.centre.items()}
        self.height = -np.inf
        priors = [(name, self.priors[name]) for name in self.free]
        self.widths = np.array([width(p, logged=n in structure.logged) for n, p in priors])
        self._low, self._middle, self._high = (
            np.array([link(name, prior.ppf(level)) for name, prior in priors])
            for level in (1e-6, 0.5, 1 - 1e-6)
        )

    @property
    def population(self) -> Population:
        structure, sds = self.structure, np.sqrt(np.diag(self.covariance))
        typical, spread = dict(self.centre), dict(zip(structure.varying, sds, strict=True))
        for name in structure.logged & spread.keys():
            typical[name] += spread[name] ** 2 / 2 if structure.law else 0
            spread[name] = np.sqrt(np.expm1(spread[name] ** 2))
        correlation = algebra.cholesky((self.covariance / np.outer(sds, sds)).tolist())
        error = dict(zip(structure.scatter.names, (self.error, 6.0), strict=False))
        return Population(structure, typical, spread, correlation, error)

    def run(self, rounds: int) -> Pilot:
        with np.errstate(all="ignore"):
            for done in range(rounds):
                if not self._improve(reach=0.3 * (1 - done / rounds)):
                    break
            self.point = climb(self.population, self.sightings, self.point, 6)
        return self

    def _improve(self, reach: float) -> bool:
        population, varying = self.population, self.structure.varying
        self.point = climb(population, self.sightings, self.point, 2)
        names = [*varying, *(name for name in self.free if name not in varying)]
        own, free = slice(len(varying)), [names.index(name) for name in self.free]
        at = linearise(population, self.sightings, self.point, names)
        information = np.array([[at.between(a, b) for a in names] for b in names]).T / self.error**2
        if not np.isfinite(information).all():
            return False
        gap = np.stack(np.broadcast_arrays(*(self.point[n] - self.centre[n] for n in names)), -1)
        pull = np.array([at.score[name] for name in names]).T / self.error**2
        pull += (information @ gap[..., None])[..., 0]
        variance = np.linalg.inv(np.linalg.inv(self.covariance) + information[:, own, own])
        self.height = log_joint(population, self.sightings, self.point).sum()
        self.height += np.linalg.slogdet(variance)[1].sum() / 2

        # Generalised least squares for the centre, with the animals integrated out.
        absorbed = information[:, :, own] @ variance
        slope = (pull - (absorbed @ pull[:, own, None])[..., 0]).sum(axis=0)[free]
        curvature = (information - absorbed @ information[:, own]).sum(axis=0)[np.ix_(free, free)]
        centre = np.array([self.centre[name] for name in self.free])
        slope += (self._middle - centre) / self.widths**2
        step = np.linalg.solve(curvature + np.diag(self.widths**-2.0), slope)
        step /= max(1, np.abs(step / self.widths).max(initial=0) / reach)
        self.centre |= zip(self.free, np.clip(centre + step, self._low, self._high), strict=True)

        scatter = gap[:, own].T @ gap[:, own] + variance.sum(axis=0)
        scatter += _GUESS_WEIGHT * np.diag(self.first_sd**2)
        self.covariance = scatter / (len(gap) + _GUESS_WEIGHT)
        unsure = (variance * information[:, own, own]).sum() * self.error**2
        error = np.sqrt((at.squares.sum() + unsure) / len(self.sightings.size))
        self.error = max(error, 0.7 * self.error)
        return True


def best_pilot(pilots: Sequence[Pilot]) -> Pilot:
    if len(pilots) > 1:
        pilots = [max((pilot.run(_TRIAL_ROUNDS) for pilot in pilots), key=lambda p: p.height)]
    return pilots[0].run(_ROUNDS)
