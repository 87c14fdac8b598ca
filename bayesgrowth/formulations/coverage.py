"""Whether a sample spans enough of a growth curve to fix its ends."""

import numpy as np

from bayesgrowth.errors import Finding
from bayesgrowth.formulations.predictive import interval

# Shares of Linf that the mean size should be under at the young end, and over at the old end.
_YOUNG_ENOUGH = 0.5
_OLD_ENOUGH = 0.85


def well_seen_ages(age: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The youngest and oldest ages that more than a stray animal reaches."""
    order = np.argsort(age)
    ages, counts = age[order], count[order]
    needed = min(5, max(1, counts.sum() / 100))
    young = ages[np.searchsorted(np.cumsum(counts), needed)]
    old = ages[::-1][np.searchsorted(np.cumsum(counts[::-1]), needed)]
    return np.array([young, old])


def lacks_old(linf: np.ndarray, old_size: np.ndarray, largest: float, who: str) -> list[Finding]:
    """From draws of Linf and of the mean size at the old end. `who` is like "The sample"."""
    lower, median, upper = interval(linf)
    reached = np.median(old_size / linf)
    if reached >= _OLD_ENOUGH and upper <= 1.5 * largest:
        return []
    return [
        Finding(
            "no_old_animals",
            f"{who} lacks old, fully grown animals: the oldest reach about {reached:.0%} of Linf, "
            f"and the largest measures {largest:.4g}. Linf ({median:.4g}, 95% interval {lower:.4g} "
            f"to {upper:.4g}) is an extrapolation, and K moves with it. Add old animals, or bring "
            'in the known maximum size with --prior "Linf=Normal(mean, sd)". Otherwise report '
            "sizes at the sampled ages, not Linf and K.",
        )
    ]


def lacks_young(
    linf: np.ndarray, young_size: np.ndarray, who: str, *, takes_l0: bool = True
) -> list[Finding]:
    """From draws of Linf and of the mean size at the young end."""
    reached = np.median(young_size / linf)
    if reached <= _YOUNG_ENOUGH:
        return []
    remedy = (
        'the size at birth with --prior "L0=' if takes_l0 else 'what is known with --prior "t0='
    )
    return [
        Finding(
            "no_young_animals",
            f"{who} lacks young, small animals: the youngest that are well sampled have already "
            f"reached {reached:.0%} of Linf. Early growth is unseen, so t0 and L0 are "
            "extrapolations and K is often too low. Add young animals, or bring in "
            f'{remedy}Normal(mean, sd)".',
        )
    ]
