"""Mean size at age. Each formula broadcasts, on NumPy arrays and on PyTensor variables."""

import math

from bayesgrowth.curves.arrays import Array, namespace


def von_bertalanffy(age: Array, Linf: Array, K: Array, t0: Array) -> Array:
    """Linf (1 - exp(-K (age - t0)))."""
    return -Linf * namespace(age, K, t0).expm1(-K * (age - t0))


def generalized(age: Array, Linf: Array, K: Array, t0: Array, b: Array) -> Array:
    """Linf (1 - exp(-K (age - t0)))^b, and zero before t0. For weight, b is near 3."""
    fraction = von_bertalanffy(age, 1.0, K, t0)
    return Linf * namespace(fraction, b).maximum(fraction, 1e-300) ** b


def seasonal_time(time: Array, C: Array, ts: Array, year: float = 1.0) -> Array:
    """Time on a clock that runs at 1 + C at `ts` and at 1 - C half a year later.

    `ts` is a fraction of the year, and `year` is the length of one in the unit of `time`.
    """
    wave = namespace(time, ts).sin(2 * math.pi * (time / year - ts))
    return time + C * year / (2 * math.pi) * wave


def seasonal(
    age: Array, Linf: Array, K: Array, t0: Array, C: Array, ts: Array, year: float = 1.0
) -> Array:
    """Somers (1988): von Bertalanffy growth on the seasonal clock."""
    return von_bertalanffy(seasonal_time(age, C, ts, year), Linf, K, seasonal_time(t0, C, ts, year))


def seasonal_generalized(
    age: Array, Linf: Array, K: Array, t0: Array, C: Array, ts: Array, D: Array, year: float = 1.0
) -> Array:
    """Pauly's form with the surface factor D: `generalized`, with K D and 1/D, on that clock."""
    clock, start = seasonal_time(age, C, ts, year), seasonal_time(t0, C, ts, year)
    return generalized(clock, Linf, K * D, start, 1 / D)


def gompertz(age: Array, Linf: Array, K: Array, t_inflection: Array) -> Array:
    """Linf exp(-exp(-K (age - t_inflection)))."""
    xp = namespace(age, K, t_inflection)
    return Linf * xp.exp(-xp.exp(-K * (age - t_inflection)))


def logistic(age: Array, Linf: Array, K: Array, t_inflection: Array) -> Array:
    """Linf / (1 + exp(-K (age - t_inflection)))."""
    return Linf / (1 + namespace(age, K, t_inflection).exp(-K * (age - t_inflection)))


def richards(age: Array, Linf: Array, K: Array, t_inflection: Array, shape: Array) -> Array:
    """Linf (1 - shape exp(-K (age - t_inflection)))^(1/shape).

    A shape of 1 is von Bertalanffy, 0 (as a limit) Gompertz, and -1 logistic.
    """
    xp = namespace(age, K, t_inflection, shape)
    shape = _off_zero(shape)
    remaining = xp.minimum(shape * xp.exp(-K * (age - t_inflection)), 1 - 1e-15)
    return Linf * xp.exp(xp.log1p(-remaining) / shape)


def richards_progress(log_fraction: Array, shape: Array) -> Array:
    """The inverse of `richards`: K (age - t_inflection) where ln(size / Linf) is given."""
    xp = namespace(log_fraction, shape)
    shape = _off_zero(shape)
    return -xp.log(-xp.expm1(shape * log_fraction) / shape)


def schnute(
    age: Array, L1: Array, L2: Array, K: Array, shape: Array, age1: Array, age2: Array
) -> Array:
    """Schnute (1981): size^shape is von Bertalanffy through (age1, L1) and (age2, L2).

    `K` is Schnute's a, of either sign, and `shape` his b. His cases with a zero are limits.
    """
    xp = namespace(age, L1, L2, K, shape)
    K, shape = _off_zero(K), _off_zero(shape)
    progress = xp.expm1(-K * (age - age1)) / xp.expm1(-K * (age2 - age1))
    gain = xp.maximum(xp.expm1(shape * xp.log(L2 / L1)) * progress, -1 + 1e-15)
    return L1 * xp.exp(xp.log1p(gain) / shape)


def exponential(age: Array, L0: Array, K: Array) -> Array:
    """L0 exp(K age)."""
    return L0 * namespace(age, K).exp(K * age)


def _off_zero(value: Array) -> Array:
    # With log1p and expm1 the formulas are exact arbitrarily near zero, but 0/0 at it.
    return value + 1e-100
