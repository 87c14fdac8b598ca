"""How sizes scatter about their mean: an error law, and how its SD changes with the mean."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.parameter import Parameter
from bayesgrowth.formulations.predictive import interval
from bayesgrowth.formulations.prior import Prior, log_normal

Error = Literal["normal", "lognormal", "student_t"]
Spread = Literal["constant", "cv", "linear"]

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Scatter:
    """The curve is the mean under every law. `sd` is the SD, or for Student's t its scale."""

    error: Error
    spread: Spread

    @property
    def names(self) -> tuple[str, ...]:
        of_spread = {"constant": ("sigma",), "cv": ("cv",), "linear": ("sigma_young", "sigma_old")}
        return of_spread[self.spread] + (("nu",) if self.error == "student_t" else ())

    def declare(
        self, typical_size: float, dims: tuple[str, ...], ends: tuple[float, float] | None = None
    ) -> list[Parameter]:
        """`ends` are rough SDs at the two reference ages, as `rough_spread` gives them."""
        # Lognormal, so that a few fish on a smooth curve can't pull the scatter to nothing.
        sigma = log_normal(0.07 * typical_size, 1.5)
        word = "scale" if self.error == "student_t" else "SD"
        where = {
            "sigma": "at any age",
            "sigma_young": "at the first reference age",
            "sigma_old": "at the second reference age",
        }
        known = {
            name: Parameter(name, f"{word} of size {place}", sigma, unit="{size}", dims=dims)
            for name, place in where.items()
        }
        if ends:
            # Tighter, since an end may rest on one animal, whose SD alone could shrink to nothing.
            for name, rough in zip(("sigma_young", "sigma_old"), ends, strict=True):
                known[name] = replace(known[name], prior=log_normal(rough, 0.7), nuisance=True)
        known["cv"] = Parameter(
            "cv", f"{word} of size over its mean", log_normal(0.1, 1.5), dims=dims
        )
        known["nu"] = Parameter(
            "nu",
            "degrees of freedom of the errors",
            Prior("Gamma", (2, 0.1)),
            dims=dims,
            nuisance=True,
        )
        return [known[name] for name in self.names]

    def describe(self) -> str:
        law = {"normal": "normal", "lognormal": "lognormal", "student_t": "Student-t"}[self.error]
        spread = {
            "constant": "a constant spread",
            "cv": "a constant coefficient of variation",
            "linear": "a spread linear in mean size",
        }[self.spread]
        return f"{law} with {spread}"

    def sd(self, mean: Array, values: Mapping[str, Array], young: Array, old: Array) -> Array:
        """`young` and `old` are the means at the reference ages; beyond them the SD is flat."""
        if self.spread == "constant":
            return values["sigma"] + 0 * mean
        if self.spread == "cv":
            return values["cv"] * mean
        xp = namespace(mean, young, old)
        along = xp.clip((mean - young) / (old - young + 1e-12 * old), 0, 1)
        return values["sigma_young"] + along * (values["sigma_old"] - values["sigma_young"])

    def location_and_scale(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Those of size, or under the lognormal law of its logarithm."""
        if self.error != "lognormal":
            return mean, sd
        xp = namespace(mean, sd)
        variance = xp.log1p((sd / mean) ** 2)
        return xp.log(mean) - variance / 2, xp.sqrt(variance)

    def _standardised(self, size: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The residual in units of the scale, and the size that one such unit stands for."""
        location, scale = self.location_and_scale(mean, sd)
        if self.error == "lognormal":
            return (namespace(size).log(size) - location) / scale, scale * size
        return (size - location) / scale, scale

    def logpdf(self, size: Array, mean: Array, sd: Array, nu: Array = None) -> Array:
        xp = namespace(size, mean, sd)
        z, width = self._standardised(size, mean, sd)
        if self.error != "student_t":
            return -0.5 * z**2 - xp.log(width) - HALF_LOG_2PI
        gammaln = pt.gammaln if is_symbolic(nu) else scipy.special.gammaln
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * xp.log(nu * math.pi)
        return constant - (nu + 1) / 2 * xp.log1p(z**2 / nu) - xp.log(width)

    def cdf(self, size: Array, mean: Array, sd: Array, nu: Array = None) -> np.ndarray:
        z, _ = self._standardised(size, mean, sd)
        return scipy.special.stdtr(nu, z) if self.error == "student_t" else scipy.special.ndtr(z)

    def ppf(self, probability: Array, mean: Array, sd: Array, nu: Array = None) -> np.ndarray:
        special = scipy.special
        z = special.stdtrit(nu, probability) if nu is not None else special.ndtri(probability)
        return self._sizes(z, mean, sd)

    def predictive_interval(self, mean: Array, sd: Array, nu: Array = None) -> np.ndarray:
        """The sizes that hold 95% of new animals, from laws given as (sample, position)."""
        # Evenly spread quantiles, one for each draw, give a smooth band where random ones jitter.
        golden = (np.arange(1, 8 * len(mean) + 1) * 0.6180339887498949 % 1).reshape(8, -1, 1)
        with np.errstate(invalid="ignore"):
            sizes = np.nan_to_num(self.ppf(golden, mean, sd, nu if nu is None else nu[:, :1]))
        return interval(sizes.reshape(-1, sizes.shape[-1]))[[0, 2]]

    def rvs(self, rng: np.random.Generator, mean: Array, sd: Array, nu: Array = None) -> np.ndarray:
        shape = np.shape(mean)
        z = rng.standard_t(nu, shape) if self.error == "student_t" else rng.standard_normal(shape)
        return self._sizes(z, mean, sd)

    def _sizes(self, z: np.ndarray, mean: Array, sd: Array) -> np.ndarray:
        location, scale = self.location_and_scale(mean, sd)
        return np.exp(location + scale * z) if self.error == "lognormal" else location + scale * z

    def observe(self, name: str, mean: Array, sd: Array, nu: Array = None, **options: Any) -> Array:
        """The sizes as a random variable of the current PyMC model."""
        location, scale = self.location_and_scale(mean, sd)
        if self.error == "student_t":
            return pm.StudentT(name, nu=nu, mu=location, sigma=scale, **options)
        law = pm.LogNormal if self.error == "lognormal" else pm.Normal
        return law(name, mu=location, sigma=scale, **options)


def rough_spread(
    age: np.ndarray, size: np.ndarray, count: np.ndarray | float = 1.0
) -> tuple[float, float]:
    """Rough SDs of size at the youngest and oldest age, for scaling priors. `count` is for means.

    The SD about a smooth curve is shared out as the square root of size, which is halfway between
    a constant SD and a constant CV.
    """
    along = np.sqrt((age - age.min()) / (np.ptp(age) or 1))
    basis = np.vander(along, min(4, len(np.unique(age)), max(len(age) - 2, 1)))
    smooth = basis @ np.linalg.lstsq(basis, size)[0]
    sd = np.sqrt(np.sum(count * (size - smooth) ** 2) / max(len(age) - basis.shape[1], 1))
    sd = max(sd, 1e-3 * size.mean())
    young, old = (np.sqrt(size[age == end].mean() / size.mean()) for end in (age.min(), age.max()))
    return float(sd * young), float(sd * old)
