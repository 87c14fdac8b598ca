"""The equations: cohorts moving along one curve, for PyTensor variables and for draws alike.

Values may have any leading axes, the same for all. `birth` is the time at which the youngest
cohort has length zero, and `year_class` holds standard normal deviates as (..., cohort),
youngest first. `cohorts` counts those of one pulse: 0, 1, 2, ... Times are in years.
"""

from collections.abc import Mapping

import numpy as np

from bayesgrowth.curves.arrays import Array, is_symbolic, namespace
from bayesgrowth.curves.formulas import seasonal_time
from bayesgrowth.formulations.length_frequency.histograms import Histograms
from bayesgrowth.formulations.mixture import laws

Values = Mapping[str, Array]

_LOG_19 = float(np.log(19))


def spread_over(values: Values, axes: int) -> dict[str, Array]:
    """The single numbers among the values, with that many more axes at the end."""
    index = (..., *[None] * axes)
    return {
        name: value[index] if np.ndim(value) else value
        for name, value in values.items()
        if name != "year_class"
    }


def growing_time(values: Values, start: Array, end: Array) -> Array:
    """The time between two dates on the seasonal clock, if there is one."""
    if "C" not in values:
        return end - start
    season = values["C"], values["ts"]
    return seasonal_time(end, *season) - seasonal_time(start, *season)


def length_law(values: Values, grown: Array) -> tuple[Array, Array]:
    """The mean and SD of length after that much growing time.

    The variance is that of a curve whose Linf, K and first length vary, to first order. Before
    time zero the mean runs on below zero, which stands for the animals that are not yet born.
    """
    Linf, K = values["Linf"], values["K"]
    xp = namespace(Linf, K, grown)
    age = xp.maximum(grown, 0)
    left = xp.exp(-K * age)
    early = values["sigma_young"] ** 2 + (values["K_cv"] * K * Linf * age) ** 2
    variance = (values["Linf_sd"] * (1 - left)) ** 2 + early * left**2
    return Linf * (1 - left + K * (grown - age)), xp.sqrt(variance)


def births(values: Values, cohorts: Array) -> Array:
    """When each cohort has length zero, as (..., cohort); the second pulse's follow the first's."""
    one = spread_over(values, 1)
    first = one["birth"] - cohorts
    if "pulse_gap" not in values:
        return first
    return namespace(first).concatenate([first, first - one["pulse_gap"]], axis=-1)


def at_times(values: Values, time: Array, cohorts: Array) -> tuple[Array, Array, Array]:
    """Each cohort's mean length, SD and relative number, as (..., time, cohort)."""
    each = spread_over(values, 2)
    born, time = births(values, cohorts)[..., None, :], time[:, None]
    grown, xp = growing_time(each, born, time), namespace(born)
    if "Z" not in values:
        return *length_law(each, grown), xp.ones_like(grown)
    Z, K = each["Z"], each["K"]
    log_number = each["recruitment_sd"] * values["year_class"][..., None, :] - Z * (time - born)
    oldest = xp.maximum(cohorts - cohorts[-1] + 1, 0)
    if "pulse_gap" in values:
        second = xp.concatenate([0 * cohorts, 0 * cohorts + 1])
        oldest = xp.concatenate([oldest, oldest])
        log_number += second * xp.log(each["second_share"] / (1 - each["second_share"]))
    # The oldest cohort stands for all older ones: their number, and their mean length.
    log_dying = xp.log(-xp.expm1(-Z))
    grown += oldest * (xp.log(-xp.expm1(-Z - K)) - log_dying) / K
    log_number -= oldest * log_dying
    return *length_law(each, grown), xp.exp(log_number)


def selected(values: Values, size: Array) -> Array:
    """The share of animals of that size that the gear keeps."""
    if "L50" not in values:
        return 1.0
    steps = _LOG_19 * (size - values["L50"]) / values["L50_to_L95"]
    return namespace(steps).sigmoid(steps) if is_symbolic(steps) else 0.5 + np.tanh(steps / 2) / 2


def class_shares(values: Values, samples: Histograms, cohorts: Array) -> Array:
    """The expected share of each class in its sample, as (..., sample, class)."""
    mean, sd, number = (v[..., None] for v in at_times(values, samples.time, cohorts))
    # Summed from above, because the youngest cohorts are by far the most numerous, and lie below
    # the classes, where their cumulative shares would round to 1.
    above = (number * laws.cdf("normal", -samples.edges[:, None, :], -mean, sd)).sum(axis=-2)
    each = spread_over(values, 2)
    caught = (above[..., :-1] - above[..., 1:]) * selected(each, samples.middles)
    shares = caught / caught.sum(axis=-1, keepdims=True)
    return (shares + each["strays"] * samples.even) / (1 + each["strays"])


def log_likelihood(values: Values, samples: Histograms, cohorts: Array) -> Array:
    """Each sample's Dirichlet-multinomial log probability, less its multinomial coefficient."""
    total = 1 / spread_over(values, 1)["overdispersion"]
    alpha = class_shares(values, samples, cohorts) / spread_over(values, 2)["overdispersion"]
    alpha += 1 - samples.real
    gammaln = laws.special(alpha).gammaln
    classes = (gammaln(alpha + samples.counts) - gammaln(alpha)).sum(axis=-1)
    return classes + gammaln(total) - gammaln(total + samples.counts.sum(axis=-1))


def law_at_age(values: Values, age: Array) -> tuple[Array, Array]:
    """Length at an age, counted from `t_anchor` unless aged animals have supplied a `t0`."""
    one = spread_over(values, 1)
    return length_law(one, growing_time(one, one["birth"], one["birth"] + age - one.get("t0", 0)))


def law_at_recapture(values: Values, size: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Length at `end` of an animal that had that size at `start`."""
    one = spread_over(values, 1)
    xp = namespace(one["K"], size)
    share = -xp.expm1(-one["K"] * growing_time(one, start, end))
    sd = xp.sqrt(one["sigma_tag"] ** 2 + (one["Linf_sd"] * share) ** 2)
    return size + (one["Linf"] - size) * share, sd


def still_to_grow(Linf: Array, size: Array) -> Array:
    """Nearly Linf - size, but always positive."""
    xp, scale = namespace(Linf, size), 0.2 * size
    return scale * xp.logaddexp(0, (Linf - size) / scale)


def years_to_reach(values: Values, size: Array) -> Array:
    """Nearly the age at that size, seasons aside."""
    Linf = values["Linf"]
    return namespace(Linf, size).log(Linf / still_to_grow(Linf, size)) / values["K"]
