"""Modal progression: find each sample's modes, link them through time, and fit a curve."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bayesgrowth.charts import Chart, Layer, Line, Panel, Points
from bayesgrowth.classical import dissection
from bayesgrowth.classical.curve_fit import far_asymptote, fit_curves
from bayesgrowth.classical.dated import dated_samples, without_modes, year_label
from bayesgrowth.classical.dissection import Component
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.classical.presentation import bars_through_time, parameter_frame, size_label
from bayesgrowth.curves.formulas import von_bertalanffy
from bayesgrowth.data.lengths import read_lengths
from bayesgrowth.data.lengths_classes import positive_number
from bayesgrowth.data.lengths_samples import Sample
from bayesgrowth.data.lengths_time import in_years, time_of
from bayesgrowth.data.table import Table
from bayesgrowth.errors import Finding, InputError

Chain = list[tuple[float, float]]
"""The time in years and the length of one cohort's modes."""


def modal_progression(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    cohorts: Sequence[Sequence[tuple[Any, float]]] | None = None,
    **reading: Any,
) -> Estimates:
    """Linf and K (per year) from the modes of dated samples, found by Bhattacharya's method.

    `cohorts` gives the modes by hand: a list of [date, length] for each cohort. Other keywords go
    to `read_lengths`.
    """
    reading.setdefault("shape_only", cohorts is not None)
    table, samples = dated_samples(read_lengths(data, columns, **reading), "modal-progression")
    layers: list[Layer] = [*bars_through_time(samples, [one.heights for one in samples])]
    if cohorts is None:
        modes = [_modes(sample) for sample in samples]
        chains, warnings = _link(samples, modes), without_modes(samples)
        times = np.repeat([one.years for one in samples], [len(found) for found in modes])
        layers.append(Points(times, [mode.mean for found in modes for mode in found]))
    else:
        chains, warnings = _by_hand(table, cohorts), []
    if (links := sum(len(chain) - 1 for chain in chains)) < 2:
        raise InputError(
            f"{table.source}: a curve needs two steps of a mode from one date to another, and "
            f"there are {links}. Add samples, or give the modes as cohorts."
        )
    time, size = np.concatenate(chains).T
    cohort = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
    fit = fit_curves(time, size, cohort, f"{table.source}, linked modes")
    if not fit.se[1] < fit.K / 2:
        message = "The linked modes barely fix K. Check the links in the plot, or add samples."
        warnings.append(Finding("few_modes", message))

    for number, t0 in enumerate(fit.t0):
        own, series = cohort == number, f"cohort {number + 1}"
        grid = np.linspace(time[own].min(), time[own].max(), 50)
        layers.append(Points(time[own], size[own], series=series))
        layers.append(Line(grid, von_bertalanffy(grid, fit.Linf, fit.K, t0), series=series))
    caption = "The modes of one colour were taken for one cohort. The others were not linked."
    panel = Panel(layers, year_label(table), size_label(table))
    return Estimates(
        "modal-progression",
        parameter_frame({"Linf": fit.Linf, "K": fit.K}, {"Linf": fit.se[0], "K": fit.se[1]}),
        table,
        [Chart("modal-progression", "Modal progression", [panel], caption)],
        {"cohorts": float(len(chains)), "modes": float(len(size)), "RSS": fit.rss},
        [*warnings, *far_asymptote(fit.Linf, max(one.edges[-1] for one in samples))],
    )


def _modes(sample: Sample) -> list[Component]:
    """The components, up to the first two that overlap: from there on, ages are merged."""
    found = dissection.dissect(sample, dissection.by_differences)
    overlaps = np.flatnonzero(dissection.separations(found) < 2)
    return found[: overlaps[0] + 1] if len(overlaps) else found


def _link(samples: Sequence[Sample], modes: Sequence[list[Component]]) -> list[Chain]:
    """Join modes of successive samples, by the curve that carries most of them onto one another."""
    dated: list[tuple[Any, ...]] = [
        (one.years, *np.array([(mode.mean, mode.sd) for mode in found]).T)
        for one, found in zip(samples, modes, strict=True)
        if found
    ]
    largest = max(one.edges[1:][one.counts > 0].max() for one in samples)
    grids = np.meshgrid(largest * np.linspace(0.6, 1.5, 40), np.geomspace(0.05, 6, 60))
    Linf, K = (grid.reshape(-1, 1, 1) for grid in grids)
    # For each step: curves × earlier modes × later modes, in SDs.
    misses = []
    for (start, before, sd_before), (end, after, sd_after) in pairwise(dated):
        reached = Linf - (Linf - before[:, None]) * np.exp(-K * (end - start))
        misses.append(np.abs(after - reached) / ((sd_before[:, None] + sd_after) / 2))
    best = np.argmax(sum(np.exp(-(miss.min(axis=2) ** 2) / 2).sum(axis=1) for miss in misses))

    chains: list[Chain] = []
    growing: dict[int, Chain] = {}
    for miss, ((start, before, _), (end, after, _)) in zip(misses, pairwise(dated), strict=True):
        ended, growing = growing, {}
        for earlier, later in enumerate(miss[best].argmin(axis=1)):
            if miss[best, :, later].argmin() == earlier and miss[best, earlier, later] < 2:
                if earlier not in ended:
                    chains.append(ended.setdefault(earlier, [(start, before[earlier])]))
                growing[later] = ended[earlier]
                growing[later].append((end, after[later]))
    # A mode that stays where it is belongs to the gear, or to many old ages.
    return [chain for chain in chains if chain[-1][1] > chain[0][1]]


def _by_hand(table: Table, cohorts: Any) -> list[Chain]:
    try:
        points = [[(date, length) for date, length in cohort] for cohort in cohorts]
    except (TypeError, ValueError):
        raise InputError(
            "cohorts must hold a list of [date, length] for each cohort, such as "
            '[[["1976-09-19", 5.5], ["1976-12-15", 7.5], ["1977-04-30", 9]]].'
        ) from None
    chains = [
        sorted(
            (float(in_years(table, time_of(table, date))), positive_number("A mode", length))
            for date, length in cohort
        )
        for cohort in points
    ]
    if any(len({time for time, _ in chain}) < max(len(chain), 2) for chain in chains):
        raise InputError("Each cohort needs modes on two dates or more, and one mode a date.")
    return chains
