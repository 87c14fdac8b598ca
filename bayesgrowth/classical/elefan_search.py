"""The search of ELEFAN's score, a stepped surface with many summits."""

from dataclasses import dataclass

import numpy as np

from bayesgrowth.classical.elefan_score import Restructured
from bayesgrowth.curves.formulas import seasonal_time

_MEMBERS, _GENERATIONS = 50, 150


@dataclass(frozen=True, eq=False)
class Space:
    """The curves to choose among, laid over the unit cube. Equal bounds fix a parameter."""

    lower: np.ndarray
    upper: np.ndarray
    max_age: float | None = None
    through: tuple[float, float] | None = None
    """A time and a length that every curve passes through, which settles `t_anchor`."""

    @property
    def circular(self) -> np.ndarray:
        return np.array([False, False, True, False, True]) & (self.upper - self.lower >= 1)

    def curves(self, unit: np.ndarray) -> np.ndarray:
        curves = self.lower + unit * (self.upper - self.lower)
        # On logarithmic scales the ridge of Linf against K is nearly straight.
        curves[..., :2] = self.lower[:2] * (self.upper[:2] / self.lower[:2]) ** unit[..., :2]
        if self.through is not None:
            curves[..., 2] = _birth(curves, *self.through) % 1
        return curves


def _birth(curves: np.ndarray, time: float, length: float) -> np.ndarray:
    Linf, K, _, C, ts = np.moveaxis(curves, -1, 0)
    on_clock = seasonal_time(time, C, ts) + np.log1p(-length / Linf) / K
    # Bisection, since the clock stands still at the winter point when C is 1.
    birth, step = on_clock, C / (2 * np.pi)
    for _ in range(30 if C.any() else 0):
        step = step / 2
        birth = birth - step * np.sign(seasonal_time(birth, C, ts) - on_clock)
    return birth


def search(
    samples: Restructured, space: Space, populations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Differential evolution. The best curve of each population and its ESP, best first.

    Separate populations settle on separate summits, where a single large one would settle on the
    broadest.
    """
    shape = (populations, _MEMBERS, len(space.lower))
    island = np.arange(populations)[:, None]

    def score(unit: np.ndarray) -> np.ndarray:
        return samples.esp(space.curves(unit), space.max_age).reshape(unit.shape[:-1])

    # Each population starts from the best of a wider scatter.
    members = rng.random((populations, 20 * _MEMBERS, shape[2]))
    members = members[island, np.argsort(-score(members), axis=1)[:, :_MEMBERS]]
    scores = score(members)
    for _ in range(_GENERATIONS):
        base, plus, minus = members[island, rng.integers(_MEMBERS, size=(3, *shape[:2]))]
        step = plus - minus
        step -= np.round(step) * space.circular
        trial = base + rng.uniform(0.1, 0.9, (*shape[:2], 1)) * step
        trial = np.where(rng.random(shape) < 0.9, trial, members)
        trial = np.where(space.circular, trial - np.floor(trial), 1 - np.abs(1 - np.abs(trial)))
        trial_scores = score(trial)
        # Ties move too, or a population would stall on a step.
        better = trial_scores >= scores
        members[better], scores[better] = trial[better], trial_scores[better]
    best = scores.argmax(axis=1)[:, None]
    curves, esp = space.curves(members[island, best][:, 0]), scores[island, best][:, 0]
    order = np.argsort(-esp, kind="stable")
    return curves[order], esp[order]


def response_surface(
    samples: Restructured, space: Space, best: np.ndarray, points: int = 60
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Linf, K, and the highest Rn over `t_anchor` for each pair, in the best curve's season."""
    lower, upper = space.lower.copy(), space.upper.copy()
    lower[3:] = upper[3:] = best[3:]
    free = upper > lower
    steps = [np.linspace(0, 1, points if varies else 1) for varies in free]
    unit = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)[:, :, :, 0, 0]
    curves = Space(lower, upper, space.max_age, space.through).curves(unit)
    esp = samples.esp(curves, space.max_age).reshape(unit.shape[:-1]).max(axis=2)
    return curves[:, 0, 0, 0], curves[0, :, 0, 1], samples.rn(esp.T)
