"""The growth law dx/dt = b (x + c) of Banks et al. (2008), on NumPy and PyTensor arrays.

Every formulation of the paper is X(t) = (X0 + C) Y(t) - C. They differ in the *gain* Y(t), the
factor by which x + c has grown since time zero. With a normal rate and Brownian noise, ln Y is a
Gaussian process. Von Bertalanffy growth is the same law with b = -K and c = -Linf.

Everything broadcasts and nothing is validated. Times count from the start and are not negative.
"""

from dataclasses import dataclass, replace
from typing import Protocol

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.errors import unknown_choice

SCHEDULES = ("constant", "rising")
"""How noise depends on time: not at all, or as sqrt(2 t)."""


def from_von_bertalanffy(Linf: Array, K: Array) -> tuple[Array, Array]:
    """The (b0, c0) that make b0 (x + c0) equal to K (Linf - x)."""
    return -K, -Linf


def size_after(log_gain: Array, start: Array, c: Array) -> Array:
    """(start + c) exp(log_gain) - c."""
    return start + (start + c) * namespace(log_gain).expm1(log_gain)


def log_gain_to(size: Array, start: Array, c: Array) -> Array:
    """The inverse of `size_after`. Its derivative in `size` is 1 / (size + c)."""
    return namespace(size, start, c).log1p((size - start) / (start + c))


def steady_log_gain(time: Array, b: Array, drift: Array = 0.0) -> Array:
    """The integral of b - drift t. In (2.32), `drift` is the variance of b."""
    return b * time - drift * time**2 / 2


def flow(time: Array, start: Array, b: Array, c: Array, drift: Array = 0.0) -> Array:
    """The size of one animal that grows at (b - drift t) (x + c): (2.29) and (2.33)."""
    return size_after(steady_log_gain(time, b, drift), start, c)


def noise_clock(time: Array, schedule: str) -> Array:
    """The variance that unit noise has built up by `time`."""
    if schedule not in SCHEDULES:
        raise unknown_choice("noise schedule", schedule, SCHEDULES)
    return time if schedule == "constant" else time**2


class Gain(Protocol):
    """The first two moments of Y(t)."""

    def mean(self, time: Array) -> Array: ...

    def cov(self, time: Array, other_time: Array) -> Array: ...


@dataclass(frozen=True)
class LognormalGain:
    """Y(t) for a rate that is Normal(b0, b0_sd) among animals, with Itô noise within each."""

    b0: Array
    b0_sd: Array = 0.0
    noise: Array = 0.0
    schedule: str = "constant"
    drift_corrected: bool = False

    def log_mean(self, time: Array) -> Array:
        """E ln Y(t): (2.19), (2.34), (2.43) and (2.52)."""
        drift = self.b0_sd**2 if self.drift_corrected else 0.0
        ito = self.noise**2 * noise_clock(time, self.schedule) / 2
        return steady_log_gain(time, self.b0, drift) - ito

    def log_cov(self, time: Array, other_time: Array) -> Array:
        """Cov(ln Y(s), ln Y(t)) for one animal."""
        earlier = namespace(time, other_time).minimum(time, other_time)
        among = self.b0_sd**2 * time * other_time
        return among + self.noise**2 * noise_clock(earlier, self.schedule)

    def mean(self, time: Array) -> Array:
        exponent = self.log_mean(time) + self.log_cov(time, time) / 2
        return namespace(exponent).exp(exponent)

    def cov(self, time: Array, other_time: Array) -> Array:
        shared = self.log_cov(time, other_time)
        return self.mean(time) * self.mean(other_time) * namespace(shared).expm1(shared)


def size_mean(time: Array, gain: Gain, start: Array, c0: Array) -> Array:
    """E X(t), for an independent start, c and gain. `start` and `c0` are means."""
    return start + (start + c0) * (gain.mean(time) - 1)


def size_cov(
    time: Array,
    other_time: Array,
    gain: Gain,
    start: Array,
    c0: Array,
    start_sd: Array = 0.0,
    c0_sd: Array = 0.0,
) -> Array:
    """Cov(X(s), X(t)) for one animal, whatever the laws of the start and of c.

    At s = t this is (2.9), (2.17), (2.26), (2.40), (2.49) and (2.58).
    """
    first, second = gain.mean(time), gain.mean(other_time)
    return (
        ((start + c0) ** 2 + start_sd**2 + c0_sd**2) * gain.cov(time, other_time)
        + start_sd**2 * first * second
        + c0_sd**2 * (first - 1) * (second - 1)
    )


def variance_by_source(
    time: Array,
    gain: LognormalGain,
    start: Array,
    c0: Array,
    start_sd: Array = 0.0,
    c0_sd: Array = 0.0,
) -> dict[str, Array]:
    """Var X(t) in four parts that sum to it: "start", "c", "b" and "noise".

    Each is the variance explained by knowing that source as well as those before it, so "noise"
    is what would remain unknown about an animal whose start, c and b were known.
    """
    mean = gain.mean(time)
    from_start, from_c = (start_sd * mean) ** 2, (c0_sd * (mean - 1)) ** 2
    square = (start + c0) ** 2 + start_sd**2 + c0_sd**2
    from_b = square * replace(gain, noise=0.0).cov(time, time)
    from_noise = square * gain.cov(time, time) - from_b
    return {"start": from_start, "c": from_c, "b": from_b, "noise": from_noise}
