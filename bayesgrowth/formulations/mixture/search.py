"""The peaks of a mixture's posterior for any number of components, found in NumPy.

This works on a histogram of at most about 60 classes, under priors close to the model's defaults.
It gives the sampler its starts, and compares numbers of components without compiling anything.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from bayesgrowth.data.lengths_samples import Sample
from bayesgrowth.formulations.mixture import laws, priors
from bayesgrowth.formulations.mixture.descent import descend, unlike
from bayesgrowth.formulations.mixture.reading import coarser, quantile

if TYPE_CHECKING:
    from bayesgrowth.formulations.mixture import Mixture

MOST_CLASSES = 60
_STARTS, _STEPS, _MOST_PEAKS = 24, 40, 10


@dataclass(frozen=True, eq=False)
class Peak:
    mean: np.ndarray
    sd: np.ndarray
    weight: np.ndarray
    deviance: float = math.nan
    """G², twice the log-likelihood ratio of the histogram itself to this mixture."""
    parameters: int = 0


class _Surface:
    """Coordinates are logarithms: of the first mean and the gaps, the SDs, and the weights' ratios.

    On a curve, the gaps are given by their sum and by K.
    """

    def __init__(self, settings: Mixture, sample: Sample, components: int) -> None:
        self.settings, self.components = settings, components
        sample = coarser(sample, MOST_CLASSES)
        self.sizes, self.seen = sample.middles, sample.counts
        self.defaults = priors.defaults(self.sizes, self.seen)
        # Classes beyond closed ends are empty, and count.
        self.edges = laws.finite(np.array([-np.inf, *sample.edges, np.inf]), self.sizes.max())
        self.counts = np.pad(sample.counts, 1)
        self.of_means = 3 if settings.curve else components
        self.of_sds = components if settings.spread == "free" else 1

    def mixture(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        steps, sd, odds = np.split(np.exp(points), np.cumsum([self.of_means, self.of_sds]), axis=-1)
        if self.settings.curve:
            grown = -np.expm1(-steps[..., 2:] * np.arange(self.components))
            mean = steps[..., :1] + steps[..., 1:2] * grown / grown[..., -1:]
        else:
            mean = steps.cumsum(axis=-1)
        weight = np.concatenate([np.ones_like(mean[..., :1]), odds], axis=-1)
        sd = sd * (mean if self.settings.spread == "cv" else np.ones_like(mean))
        return mean, sd, weight / weight.sum(axis=-1, keepdims=True)

    def deviances(self, points: np.ndarray) -> np.ndarray:
        mean, sd, weight = (values[..., None] for values in self.mixture(points))
        below = (weight * laws.cdf(self.settings.error, self.edges, mean, sd)).sum(axis=-2)
        return _deviance_residuals(self.counts, self.counts.sum() * np.diff(below).clip(1e-12))

    def residuals(self, points: np.ndarray) -> np.ndarray:
        mean, sd, weight = self.mixture(points)
        centre, spread = self.defaults["mean"].arguments
        typical, doubt = self.defaults["sd"].arguments
        extra = priors.CONCENTRATION
        parts = [
            self.deviances(points),
            (np.log(mean) - centre) / spread,
            (np.log(sd[..., : self.of_sds]) - typical) / doubt,
            _deviance_residuals(extra, extra * self.components * weight),
        ]
        if self.settings.spread == "free":
            parts.append(priors.unlikeness(mean, sd))
        if self.settings.curve:
            parts.append((points[..., 2:3] - math.log(2 / self.components)) / 1.25)
        else:
            parts.append(np.sqrt(-2 * priors.log_apartness(mean, sd)))
        return np.concatenate(parts, axis=-1)

    def starts(self) -> np.ndarray:
        """Means from evenly spaced to where the animals are, shaken more and more."""
        count, rng = self.components, np.random.default_rng(0)
        shake = np.linspace(0, 0.5, _STARTS)[:, None] * rng.uniform(-1, 1, (_STARTS, count))
        levels = (np.arange(count) + 0.5 + shake) / count
        low, high = quantile(self.sizes, self.seen, [0.005, 0.995])
        blend = np.resize([1, 0.5, 0, 0.75], _STARTS)[:, None]
        mean = blend * (low + levels * (high - low))
        mean += (1 - blend) * quantile(self.sizes, self.seen, levels)
        scale = math.exp(self.defaults["sd"].arguments[0])
        steps = np.diff(mean, prepend=0).clip(0.1 * scale)
        if self.settings.curve:
            rates = rng.uniform(0.5, 4, _STARTS) / count
            steps = np.stack([steps[:, 0], steps[:, 1:].sum(axis=1), rates], axis=1)
        sd = scale * rng.uniform(1, 3, (_STARTS, 1)) / count * np.ones(self.of_sds)
        sd /= np.median(mean) if self.settings.spread == "cv" else 1
        nearest = np.abs(self.sizes - mean[..., None]).argmin(axis=1)
        near = (nearest[:, None] == np.arange(count)[:, None]) @ self.seen + 0.02 * self.seen.sum()
        return np.log(np.concatenate([steps, sd, near[:, 1:] / near[:, :1]], axis=1))


def _deviance_residuals(observed: np.ndarray | float, expected: np.ndarray) -> np.ndarray:
    return np.sign(observed - expected) * np.sqrt(
        2 * scipy.special.kl_div(observed, expected).clip(0)
    )


def peaks(settings: Mixture, sample: Sample, components: int) -> list[Peak]:
    """Distinct peaks, the highest first."""
    surface = _Surface(settings, sample, components)
    points, _ = descend(surface.residuals, surface.starts(), _STEPS)
    with np.errstate(all="ignore"):
        mean, sd, weight = surface.mixture(points)
        deviance = (surface.deviances(points) ** 2).sum(axis=1)
    return [
        Peak(mean[index], sd[index], weight[index], deviance[index], points.shape[1])
        for index in unlike(mean / (0.5 * sd[0]), _MOST_PEAKS)
    ]


def comparison(settings: Mixture, sample: Sample, numbers: Iterable[int]) -> pd.DataFrame:
    """G², AIC and BIC at the highest peak for each number; the last two less their lowest."""
    best = {number: peaks(settings, sample, number)[0] for number in numbers}
    frame = pd.DataFrame(
        [(number, peak.parameters, peak.deviance) for number, peak in best.items()],
        columns=["components", "parameters", "G2"],
    )
    for name, penalty in (("AIC", 2), ("BIC", math.log(max(sample.counts.sum(), 8)))):
        criterion = frame["G2"] + penalty * frame["parameters"]
        frame[name] = criterion - criterion.min()
    return frame
