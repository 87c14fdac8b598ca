"""Growth from a known size over a known time, with no age in the formula."""

from dataclasses import dataclass

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.catalogue import CURVES, Curve, Values, find_curve
from bayesgrowth.curves.formulas import seasonal_time
from bayesgrowth.errors import InputError


@dataclass(frozen=True)
class Tags:
    """Recaptured animals. `season` is the time of year of release, from 0 to 1."""

    release: Array
    recapture: Array
    liberty: Array
    season: Array


def curve_for_tags(text: str) -> Curve:
    """The named curve, if an animal's size alone settles how it grows next."""
    curve = find_curve(text)
    usable = [name for name, c in CURVES.items() if c.richards_shape or name == "exponential"]
    if curve.name not in usable:
        hint = " Without its ages, Schnute's curve is richards." if curve.name == "schnute" else ""
        raise InputError(
            f'The curve "{text}" is written in ages, and a tagged animal has none.{hint} '
            f"Choose from: {', '.join(usable)}."
        )
    return curve


def growing_time(curve: Curve, values: Values, tags: Tags) -> Array:
    """The time at liberty, on the seasonal clock if the curve has one."""
    if not curve.is_seasonal:
        return tags.liberty
    start, season = tags.season * values["year"], (values["C"], values["ts"], values["year"])
    return seasonal_time(start + tags.liberty, *season) - seasonal_time(start, *season)


def decay(values: Values, time: Array) -> Array:
    """The factor by which the gap between size^shape and Linf^shape shrinks."""
    exponent = values["K"] * values["D"] * time if "D" in values else values["K"] * time
    return namespace(exponent).exp(-exponent)


def later_share(curve: Curve, values: Values, share: Array, factor: Array) -> Array:
    """Size over Linf after a time with that `decay`. A share above 1 falls towards it."""
    assert curve.richards_shape is not None
    shape = curve.richards_shape(values)
    if isinstance(shape, float) and shape == 1:
        return 1 - (1 - share) * factor
    xp, shape = namespace(share, factor, shape), shape + 1e-100
    return xp.exp(xp.log1p(xp.expm1(shape * xp.log(share)) * factor) / shape)


def increment(curve: Curve, values: Values, size: Array, time: Array) -> Array:
    """What the mean curve gains in that growing time, from the point where it has that size."""
    if curve.richards_shape is None:
        return size * namespace(values["K"], time).expm1(values["K"] * time)
    share = later_share(curve, values, size / values["Linf"], decay(values, time))
    return values["Linf"] * share - size


def usual_reference_sizes(sizes: np.ndarray) -> tuple[float, float]:
    """A small and a large size that are well within the sample, in two figures if they differ."""
    small, large = np.quantile(sizes, [0.1, 0.9])
    if large < 1.05 * small:
        small, large = 0.9 * small, 1.1 * large
    figures = 2 if large > 1.2 * small else 3
    return float(f"{small:.{figures}g}"), float(f"{large:.{figures}g}")
