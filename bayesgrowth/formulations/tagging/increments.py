"""Fabens's and Francis's laws: growth given the size at release, which is taken as exact."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.catalogue import Curve, Values
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import FRACTION, REAL, Parameter
from bayesgrowth.formulations.prior import Prior, log_normal
from bayesgrowth.formulations.scatter import Scatter
from bayesgrowth.formulations.tagging.growth import Tags, growing_time, increment

Variability = Literal["linear", "capped", "saturating", "power"]

_NORMAL = Scatter("normal", "constant")
_VARIABILITY = {
    "linear": ((), "proportional to it"),
    "capped": (("growth_sd_max",), "proportional to it up to a limit"),
    "saturating": (("growth_sd_max",), "that rose with it towards a limit"),
    "power": (("growth_power",), "proportional to a power of it"),
}


@dataclass(frozen=True)
class FabensLaw:
    curve: Curve

    title = "Fabens's model"
    names_for_ages = ("cv",)

    @property
    def names(self) -> tuple[str, ...]:
        return ("sigma",)

    def declare(self, typical_size: float) -> list[Parameter]:
        prior = log_normal(0.03 * typical_size, 1.25)
        return [
            Parameter("sigma", "SD of the error in measured growth", prior, unit="{size}"),
            Parameter("cv", "SD of size at age over its mean", log_normal(0.1, 1.5)),
        ]

    def describe(self) -> str:
        return "Measured growth was normal about that, with a constant SD (Fabens's model)."

    def sd_at_age(self, mean: Array, values: Values) -> Array:
        return values["cv"] * abs(mean)

    def mean_growth(self, tags: Tags, values: Values) -> Array:
        return increment(self.curve, values, tags.release, growing_time(self.curve, values, tags))

    def _normal(self, tags: Tags, values: Values) -> tuple[Array, Array]:
        """The mean and SD of measured growth."""
        return self.mean_growth(tags, values), values["sigma"]

    def log_density(self, tags: Tags, values: Values) -> Array:
        return _NORMAL.logpdf(tags.recapture - tags.release, *self._normal(tags, values))

    def log_conditional(self, tags: Tags, values: Values) -> np.ndarray:
        return self.log_density(tags, values)

    def observe(self, tags: Tags, values: Values) -> None:
        growth = tags.recapture - tags.release
        pm.Normal("growth", *self._normal(tags, values), observed=growth, dims="tag")

    def cdf(self, tags: Tags, values: Values) -> np.ndarray:
        return _NORMAL.cdf(tags.recapture - tags.release, *self._normal(tags, values))

    def recaptures(self, rng: np.random.Generator, tags: Tags, values: Values) -> np.ndarray:
        return tags.release + rng.normal(*self._normal(tags, values))

    def simulate(self, rng: np.random.Generator, tags: Tags, values: Values) -> tuple[Array, Array]:
        return tags.release, self.recaptures(rng, tags, values)


@dataclass(frozen=True)
class FrancisLaw(FabensLaw):
    """Its constants are `least_growth`, `growth_range` and `typical_growth`, all as observed."""

    variability: Variability = "linear"

    title = "Francis's model"

    @property
    def names(self) -> tuple[str, ...]:
        return ("growth_cv", *_VARIABILITY[self.variability][0], "sigma", "bias", "p_outlier")

    def declare(self, typical_size: float) -> list[Parameter]:
        return [
            *super().declare(typical_size),
            Parameter("growth_cv", "SD of growth among animals over its mean", log_normal(0.3, 1)),
            Parameter(
                "growth_sd_max",
                "limit to the SD of growth among animals",
                log_normal(0.1 * typical_size, 1),
                unit="{size}",
            ),
            Parameter("growth_power", "power of mean growth in its SD", log_normal(0.8, 0.5)),
            Parameter(
                "bias",
                "mean of the error in measured growth",
                Prior("Normal", (0, 0.05 * typical_size)),
                REAL,
                unit="{size}",
            ),
            Parameter(
                "p_outlier",
                "share of records that are outliers",
                Prior("Beta", (1, 19)),
                FRACTION,
                nuisance=True,
            ),
        ]

    def describe(self) -> str:
        return (
            f"Growth varied among animals about that mean, with an SD "
            f"{_VARIABILITY[self.variability][1]}, and was measured with normal error of mean "
            "bias. A share p_outlier of records was uniform over the observed range (Francis's "
            "model)."
        )

    def _normal(self, tags: Tags, values: Values) -> tuple[Array, Array]:
        mean = self.mean_growth(tags, values)
        xp, sd = namespace(mean), values["growth_cv"] * abs(mean)
        if self.variability == "capped":
            sd = xp.minimum(sd, values["growth_sd_max"])
        elif self.variability == "saturating":
            sd = -values["growth_sd_max"] * xp.expm1(-sd / values["growth_sd_max"])
        elif self.variability == "power":
            # A power of exactly zero growth has no gradient.
            relative = abs(mean) / values["typical_growth"] + 1e-30
            sd = values["growth_cv"] * values["typical_growth"] * relative ** values["growth_power"]
        return mean + values["bias"], xp.sqrt(sd**2 + values["sigma"] ** 2)

    def log_density(self, tags: Tags, values: Values) -> Array:
        ordinary, share = super().log_density(tags, values), values["p_outlier"]
        xp = namespace(ordinary)
        # The floor keeps the gradient finite where the share is fixed at zero.
        outlier = xp.log(share + 1e-300) - xp.log(values["growth_range"])
        return xp.logaddexp(xp.log1p(-share) + ordinary, outlier)

    def observe(self, tags: Tags, values: Values) -> None:
        growth = tags.recapture - tags.release
        share = values["p_outlier"] * np.ones(len(growth))
        parts = [
            pm.Normal.dist(*self._normal(tags, values)),
            pm.Uniform.dist(growth.min(), growth.max(), shape=len(growth)),
        ]
        weights = pt.stack([1 - share, share], axis=-1)
        pm.Mixture("growth", weights, parts, observed=growth, dims="tag")

    def cdf(self, tags: Tags, values: Values) -> np.ndarray:
        above_least = tags.recapture - tags.release - values["least_growth"]
        uniform = scipy.stats.uniform.cdf(above_least, 0, values["growth_range"])
        return (1 - values["p_outlier"]) * super().cdf(tags, values) + values["p_outlier"] * uniform

    def recaptures(self, rng: np.random.Generator, tags: Tags, values: Values) -> np.ndarray:
        growth: Array = rng.normal(*self._normal(tags, values))
        limits = values["least_growth"], values["growth_range"]
        return tags.release + _with_outliers(rng, growth, values["p_outlier"], *limits)

    def simulate(self, rng: np.random.Generator, tags: Tags, values: Values) -> tuple[Array, Array]:
        """Nothing is observed yet, so the constants come from the simulated growth itself."""
        values = {**values, "typical_growth": np.abs(self.mean_growth(tags, values)).mean() or 1.0}
        growth: Array = rng.normal(*self._normal(tags, values))
        growth = _with_outliers(rng, growth, values["p_outlier"], growth.min(), np.ptp(growth))
        return tags.release, tags.release + growth


def _with_outliers(
    rng: np.random.Generator, growth: np.ndarray, share: Array, least: Array, span: Array
) -> np.ndarray:
    chance, place = rng.uniform(size=(2, *growth.shape))
    return np.where(chance < share, least + span * place, growth)
