"""The model's variables, in coordinates that sample well, and where sampling starts.

Tags fix the growth of middling animals far better than Linf, so K, the curve's place on the age
axis and the share of Linf at release all bend with Linf. Each is sampled as its distance from that
bend. This is a shear, which needs no limit on Linf and leaves the priors as they are.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.catalogue import Values
from bayesgrowth.formulations.curve_parameters import location_from_birth_size
from bayesgrowth.formulations.lazy import pm, pt
from bayesgrowth.formulations.prior import data
from bayesgrowth.formulations.tagging.individual import share_at, stage_of

if TYPE_CHECKING:
    from bayesgrowth.formulations.tagging.problem import TaggingProblem


def _log_share(size: Array, linf: Array) -> Array:
    """ln(size / Linf), bent smoothly to stay under zero."""
    xp = namespace(size, linf)
    return -xp.log1p((linf / size) ** 10) / 10


@dataclass(frozen=True)
class Coordinates:
    """Each parameter drawn from its prior."""

    problem: TaggingProblem

    name = "the curve's parameters"

    @property
    def _replaced(self) -> list[str]:
        return []

    def values(self, *, ring: bool = True) -> dict[str, Array]:
        """Add the variables to the current model."""
        problem, values = self.problem, {}
        for name, parameter in problem.parameters.items():
            if parameter.prior and name not in self._replaced:
                on_ring = ring and parameter.circular
                values[name] = (problem.angle if on_ring else problem.variable)(name)
        self._add_replaced(values)
        location = problem.curve.location
        if location and "L0" in values:
            place = location_from_birth_size(problem.curve, values)
            dims = problem.parameters[location].dims or None
            values[location] = pm.Deterministic(location, place, dims=dims)
        return values

    def _add_replaced(self, values: dict[str, Array]) -> None:
        return

    def starts(self) -> list[dict[str, Any]]:
        """A low and a high Linf to climb from, in each quarter of the year if there are seasons."""
        seasons = (0.125, 0.375, 0.625, 0.875) if self.problem.curve.is_seasonal else (0.5,)
        return [self._start(self._guess(reach, ts)) for reach in (1.1, 1.8) for ts in seasons]

    def _start(self, guess: Values) -> dict[str, Any]:
        return self.problem.start({n: v for n, v in guess.items() if n in self.problem.priors})

    def _guess(self, reach: float, ts: float) -> dict[str, Any]:
        problem, curve = self.problem, self.problem.curve
        guess = {name: prior.ppf(0.5) for name, prior in problem.priors.items() if "[" not in name}
        guess |= {"ts": ts, "shape": 0.5, "sigma": 0.5 * np.std(problem.growth[problem.tagged])}
        if curve.richards_shape is None:
            return guess | {"K": problem.rate / self._growing_size}
        if problem.is_free("Linf") and "Linf" not in problem.formulation.priors:
            guess["Linf"] = reach * np.quantile(problem.size, 0.95)
        guess["K"] = problem.rate / np.exp(self._log_rate_per_k(guess, self._growing_size))
        guess["release_share"] = np.exp(_log_share(self._release_size, guess["Linf"]))
        if len(problem.aged):
            guess[str(curve.location)] = self._location(guess, *self._aged_centre)
            guess["L0"] = min(guess.get("L0", 0), 0.5 * problem.size.min())
        return guess

    @property
    def _growing_size(self) -> float:
        problem, rows = self.problem, self.problem.tagged
        middle = (problem.release[rows] + problem.size[rows]) / 2
        return float(np.average(middle, weights=problem.liberty[rows]))

    @property
    def _release_size(self) -> float:
        return float(np.median(self.problem.release[self.problem.tagged]))

    @property
    def _aged_centre(self) -> tuple[float, float]:
        """The mean age and size of the younger half of the aged animals."""
        age, size = self.problem.age[self.problem.aged], self.problem.size[self.problem.aged]
        young = age <= np.median(age)
        return age[young].mean(), size[young].mean()

    def _log_rate_per_k(self, values: Values, size: Array) -> Array:
        curve, log_share = self.problem.curve, _log_share(size, values["Linf"])
        log_slope = curve.log_progress_slope(log_share, values)
        if "D" in values:
            # That slope leaves out the surface factor.
            log_slope = log_slope - namespace(values["D"]).log(values["D"])
        return namespace(size).log(size) - log_slope

    def _location(self, values: Values, age: Array, size: Array) -> Array:
        progress = self.problem.curve.progress(_log_share(size, values["Linf"]), values)
        return age - progress / values["K"]


class ShearedCoordinates(Coordinates):
    name = "growth at a middling size"

    @property
    def _replaced(self) -> list[str]:
        problem, location = self.problem, self.problem.curve.location
        if location is None:
            return []
        names = ["K", "release_share", *([location] if len(problem.aged) else [])]
        return [name for name in names if name in problem.priors and problem.is_free(name)]

    def _bend(self, name: str, values: Values, wrap: Any) -> Array:
        """Where the data put the parameter, given those before it, on its unbounded scale."""
        if name == "K":
            bend = -self._log_rate_per_k(values, wrap(self._growing_size))
        elif name == "release_share":
            log_share = _log_share(wrap(self._release_size), values["Linf"])
            bend = stage_of(namespace(log_share).exp(log_share))
        else:
            bend = self._location(values, *map(wrap, self._aged_centre))
        return bend.mean() if np.ndim(bend) > len(self.problem.shape(name)) else bend

    def _add_replaced(self, values: dict[str, Array]) -> None:
        for name in self._replaced:
            offset = pm.Flat(f"_{name}_offset", dims=self.problem.parameters[name].dims or None)
            bend = self._bend(name, values, data)
            if name == "K":
                value, log_jacobian = pt.exp(bend + offset), bend + offset
            elif name == "release_share":
                value, log_jacobian = share_at(bend + offset), bend + offset - pt.exp(bend + offset)
            else:
                # In units of 1/K, so that one step means the same in days as in years.
                unit = 1 / values["K"].mean()
                value, log_jacobian = bend + unit * offset, pt.log(unit) + pt.zeros_like(offset)
            values[name] = self.problem.implied(name, value)
            pm.Potential(f"_{name}_jacobian", log_jacobian.sum())

    def _start(self, guess: Values) -> dict[str, Any]:
        offsets = {name: np.log(self.problem.rate) * (name == "K") for name in self._replaced}
        return super()._start(guess) | {
            f"_{name}_offset": np.full(self.problem.shape(name), offset)
            for name, offset in offsets.items()
        }
