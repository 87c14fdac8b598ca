"""What the methods for dated length samples ask of their data."""

import numpy as np
import scipy

from bayesgrowth.data.lengths_samples import Sample, binned, samples
from bayesgrowth.data.table import Table
from bayesgrowth.errors import Finding, InputError


def dated_samples(table: Table, method: str) -> tuple[Table, list[Sample]]:
    """The samples without their open classes, and the table with notes of what that left out."""
    if "time" not in table.frame:
        raise InputError(
            f"{table.source}: {method} needs the date of each sample, and no column of dates was "
            "found. Add one, or name it with --column time=NAME."
        )
    table = binned(table)
    frame = table.frame
    if lost := frame["count"][np.isinf(frame["upper"] - frame["lower"])].sum():
        table = table.noting(f"{lost:g} animals in open classes have no length, and were not used.")
    if table.time_unit is None:
        table = table.noting("Times were taken to be in years. If they are not, set time_unit.")
    closed = [one.closed() for one in samples(table)]
    closed = [one for one in closed if one.counts.any()]
    if not closed:
        raise InputError(f"{table.source}: every animal is in an open class. Give class limits.")
    return table, closed


def year_label(table: Table) -> str:
    return "year" if table.time_origin else "time (years)"


def without_modes(dated: list[Sample]) -> list[Finding]:
    """A warning unless the samples have several modes, or one that moves with time."""
    if _chance_of_bumps(dated) < 0.01 or _moves(dated):
        return []
    message = (
        "The samples show no modes beyond sampling noise, and hardly move with time, so the "
        "estimates mean little. Measure more animals, sample the young, or add ages or tags."
    )
    return [Finding("no_modes", message)]


def _chance_of_bumps(dated: list[Sample]) -> float:
    """A cautious p-value for the misfit of the best single-peaked shape to each sample."""
    misfit, freedom = 0.0, 0
    for sample in dated:
        # Square roots of counts have a variance near 1/4, and less where counts are small.
        widths = np.diff(sample.edges)
        roots = np.sqrt((sample.counts + 0.375) / widths)
        top = int(roots.argmax())
        parts = [(slice(top + 1), True), (slice(top, None), False)]
        for part, rising in parts:
            shape = scipy.optimize.isotonic_regression(
                roots[part], weights=widths[part], increasing=rising
            ).x
            misfit += 4 * float(widths[part] @ (roots[part] - shape) ** 2)
        freedom += int(np.count_nonzero(sample.counts))
    return float(scipy.stats.chi2.sf(misfit, freedom))


def _moves(dated: list[Sample]) -> bool:
    """Whether the date explains a tenth of the variance of length, and more than chance would."""
    sizes = np.array([one.counts.sum() for one in dated])
    means = np.array([one.middles @ one.counts for one in dated]) / sizes
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    within = sum(s.counts @ (s.middles - mean) ** 2 for s, mean in zip(dated, means, strict=True))
    by_chance = scipy.stats.chi2.isf(0.01, max(len(dated) - 1, 1)) / sizes.sum()
    return bool(between > max(0.1, by_chance) * (between + within))
