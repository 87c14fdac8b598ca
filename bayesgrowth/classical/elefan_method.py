"""ELEFAN: the growth curve that passes through most peaks and fewest troughs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayesgrowth.charts import Chart, Line, Panel, Points, Surface
from bayesgrowth.classical.dated import dated_samples, without_modes, year_label
from bayesgrowth.classical.dissection import by_differences, dissect
from bayesgrowth.classical.elefan_score import PARAMETERS, Restructured, default_max_age
from bayesgrowth.classical.elefan_search import Space, response_surface, search
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.classical.presentation import bars_through_time, parameter_frame, size_label
from bayesgrowth.classical.settings import numbers, switch, whole
from bayesgrowth.curves import formulas
from bayesgrowth.data.lengths import read_lengths
from bayesgrowth.data.lengths_classes import positive_number
from bayesgrowth.data.lengths_samples import Sample
from bayesgrowth.data.lengths_time import in_years, time_of
from bayesgrowth.data.table import Table
from bayesgrowth.errors import Finding, InputError

Range = float | Sequence[float] | None


def elefan(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    seasonal: bool = False,
    window: int = 5,
    damp_rare: bool = False,
    Linf: Range = None,
    K: Range = None,
    t_anchor: Range = None,
    C: Range = None,
    ts: Range = None,
    through: tuple[Any, float] | None = None,
    max_age: float | None = None,
    populations: int = 120,
    bootstrap: int = 0,
    seed: int = 0,
    **reading: Any,
) -> Estimates:
    """ELEFAN I on dated length samples, with one cohort a year. K is per year.

    A number fixes a parameter and a pair bounds its search; fix all to score one curve. `through`
    is a date and a length that the curve must pass through. `window` is the odd number of classes
    in the moving average, and `damp_rare` shrinks peaks of few animals. `bootstrap` repeats the
    search on that many resamples, each with a tenth of the `populations`. Other keywords go to
    `read_lengths`.
    """
    window, damp_rare = whole("window", window, 3), switch("damp_rare", damp_rare)
    populations, bootstrap = whole("populations", populations, 1), whole("bootstrap", bootstrap, 0)
    if window % 2 == 0:
        raise InputError(f"window must be odd, such as {window - 1} or {window + 1}.")
    if 0 < bootstrap < 20:
        raise InputError("An interval needs a bootstrap of 20 resamples or more; 200 is usual.")
    rng = np.random.default_rng(whole("seed", seed, 0))
    reading.setdefault("shape_only", not (bootstrap or damp_rare))
    table, samples = dated_samples(read_lengths(data, columns, **reading), "elefan")
    seasonal = switch("seasonal", seasonal) or C is not None or ts is not None
    given = dict(zip(PARAMETERS, (Linf, K, t_anchor, C, ts), strict=True))
    space = _space(table, samples, given, seasonal, through, max_age)

    def restructured(dated: Sequence[Sample]) -> Restructured:
        times, edges = [one.years for one in dated], [one.edges for one in dated]
        return Restructured.of(times, edges, [one.heights for one in dated], window, damp_rare)

    peaks = restructured(samples)
    if not peaks.asp:
        raise InputError(
            f"{table.source}: no class rises above its moving average, so there is no peak to "
            "follow. Use narrower classes, or measure more animals."
        )
    searched = bool((space.upper > space.lower).any())
    curves, esp = search(peaks, space, populations if searched else 1, rng)
    best = curves[0]
    shown = [*PARAMETERS[: 5 if seasonal else 3], "phi_prime"]
    parameters = parameter_frame(_named(best[None]).iloc[0][shown].to_dict())
    statistics = {"ESP": esp[0], "ASP": peaks.asp, "ESP/ASP": esp[0] / peaks.asp}
    statistics["Rn"] = peaks.rn(esp[0])
    charts = [_draw_curves(table, samples, peaks, best, space.max_age)]
    if (space.upper > space.lower)[:2].all():
        charts.append(_draw_surface(table, peaks, space, best))
    if bootstrap:
        effort = math.ceil(populations / 10)
        found = [
            search(restructured([_resampled(one, rng) for one in samples]), space, effort, rng)
            for _ in range(bootstrap)
        ]
        draws = _named(np.array([tops[0] for tops, _ in found]))
        parameters = _with_intervals(parameters, draws)
        statistics["resamples"] = bootstrap
        charts.append(_draw_resamples(table, draws, best))
    warnings = [*_on_a_bound(space, best), *_rivals(curves, peaks.rn(esp))]
    # Percentages and raised counts say nothing of sampling noise.
    if "raised" in table.frame or (table.frame["count"] % 1 == 0).all():
        warnings += without_modes(samples) or _narrow_window(samples, window)
    statistics = {name: float(value) for name, value in statistics.items()}
    return Estimates("elefan", parameters, table, charts, statistics, warnings)


def _space(
    table: Table,
    samples: Sequence[Sample],
    given: Mapping[str, Range],
    seasonal: bool,
    through: Any,
    max_age: float | None,
) -> Space:
    largest = max(one.edges[1:][one.counts > 0].max() for one in samples)
    bounds = np.array([[0.6 * largest, 1.5 * largest], [0.1, 5], [0, 1], *[[0, seasonal]] * 2])
    allowed = {"Linf": (1e-12, math.inf), "K": (0.005, 100), "C": (0, 2)}
    for row, (name, value) in enumerate(given.items()):
        if value is None:
            continue
        ends = numbers(name, value, "0.5 or [0.2, 0.8]")
        least, most = allowed.get(name, (-1, 2))
        if len(ends) > 2 or not least <= ends[0] <= ends[-1] <= most:
            within = "above 0" if name == "Linf" else f"from {least:g} to {most:g}"
            raise InputError(
                f"{name} must be a number or [lowest, highest], {within}: not {value}."
            )
        bounds[row] = ends[0], ends[-1]
    if through is not None:
        if not isinstance(through, list | tuple) or len(through) != 2:
            raise InputError('through must be a date and a length, such as ["1976-09-19", 5.5].')
        if given["t_anchor"] is not None or bounds[3, 1] > 1:
            raise InputError("through settles t_anchor, and needs C of 1 or less. Leave one out.")
        length = positive_number("The length in through", through[1])
        if length >= bounds[0, 1]:
            raise InputError(f"No curve reaches {length:g}: Linf is at most {bounds[0, 1]:g}.")
        bounds[0, 0] = min(max(bounds[0, 0], 1.001 * length), bounds[0, 1])
        bounds[2] = 0
        through = float(in_years(table, time_of(table, through[0]))), length
    if max_age is not None and (max_age := positive_number("max_age", max_age)) > 600:
        raise InputError(f"max_age is in years, and {max_age:g} is too many.")
    return Space(bounds[:, 0], bounds[:, 1], max_age, through)


def _named(curves: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(curves, columns=PARAMETERS)
    frame[["t_anchor", "ts"]] %= 1
    return frame.assign(phi_prime=np.log10(frame["K"] * frame["Linf"] ** 2))


def _resampled(sample: Sample, rng: np.random.Generator) -> Sample:
    total = sample.counts.sum()
    return replace(sample, counts=rng.multinomial(max(round(total), 1), sample.counts / total))


def _with_intervals(parameters: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    draws = draws[parameters.index].copy()
    # Times of year are unwrapped around their own centre, so an interval may pass 0 or 1.
    for name in {"t_anchor", "ts"} & set(draws):
        estimate = parameters.loc[name, "estimate"]
        centre = scipy.stats.circmean(draws[name], estimate + 0.5, estimate - 0.5)
        draws[name] -= np.round(draws[name] - centre)
    se = draws.std().where(draws.nunique() > 1)
    return parameters.assign(se=se, lower=draws.quantile(0.025), upper=draws.quantile(0.975))


def _on_a_bound(space: Space, best: np.ndarray) -> list[Finding]:
    return [
        Finding(
            "search_bound",
            f"{name} = {value:.4g} is at the edge of its search, {lower:.4g} to {upper:.4g}. "
            f"Widen it with {name}=[lowest, highest]; if it stays there, the data don't fix it.",
        )
        for name, value, lower, upper in zip(
            PARAMETERS[:2], best, space.lower, space.upper, strict=False
        )
        if upper > lower and not 0.02 < math.log(value / lower) / math.log(upper / lower) < 0.98
    ]


def _narrow_window(samples: Sequence[Sample], window: int) -> list[Finding]:
    """A moving average much narrower than a mode follows it, and leaves only noise as peaks."""
    fullest = max(samples, key=lambda one: one.counts.sum())
    spans = [5 * mode.sd / fullest.usual_width for mode in dissect(fullest, by_differences)]
    if not spans or min(spans) < 1.5 * window:
        return []
    message = (
        f"The narrowest mode of the fullest sample spans about {min(spans):.0f} classes, and the "
        f"moving average only {window}, so many peaks are noise. Try window={int(min(spans)) | 1}."
    )
    return [Finding("narrow_window", message)]


def _rivals(curves: np.ndarray, rn: np.ndarray) -> list[Finding]:
    Linf, K = curves[rn >= 0.98 * rn[0], :2].T
    if Linf.max() < 1.1 * Linf.min() and K.max() < 1.2 * K.min():
        return []
    message = (
        f"Curves with Linf from {Linf.min():.4g} to {Linf.max():.4g} and K from {K.min():.3g} to "
        f"{K.max():.3g} score within 2% of the best. Report an interval: set bootstrap=200."
    )
    return [Finding("rival_curves", message)]


def _draw_curves(
    table: Table,
    samples: Sequence[Sample],
    peaks: Restructured,
    best: np.ndarray,
    max_age: float | None,
) -> Chart:
    Linf, K, anchor, C, ts = best
    oldest = max_age or default_max_age(K)
    start, end = samples[0].years - 0.25, samples[-1].years + 0.5
    time = np.linspace(start, end, 400)
    births = np.arange(math.floor(start - oldest - anchor), math.ceil(end) + 1)[:, None] + anchor
    lengths = formulas.seasonal(time, Linf, K, births, C, ts)
    lengths[(time <= births) | (time - births > oldest) | (lengths < 0)] = np.nan
    cohorts = Line(time, lengths[np.isfinite(lengths).any(axis=1)], series="cohorts")
    scores = [row[:classes] for row, classes in zip(peaks.scores, peaks.classes, strict=True)]
    views = {
        "Counts": bars_through_time(samples, [one.heights for one in samples]),
        "Restructured": bars_through_time(samples, scores, reach=0.45),
    }
    panels = [
        Panel([*bars, cohorts], year_label(table), size_label(table), title=title)
        for title, bars in views.items()
    ]
    caption = "In the restructured samples, peaks point right and troughs left."
    return Chart("elefan", "Growth curves over the samples", panels, caption)


def _draw_surface(table: Table, peaks: Restructured, space: Space, best: np.ndarray) -> Chart:
    surface = Surface(*response_surface(peaks, space, best), "Rn")
    layers = surface, Points(best[:1], best[1:2], series="best curve")
    panel = Panel(layers, size_label(table, "Linf"), "K (per year)", y_log=True)
    caption = "The best score for each Linf and K. Along a ridge, the data can't tell curves apart."
    return Chart("response-surface", "Response surface", [panel], caption)


def _draw_resamples(table: Table, draws: pd.DataFrame, best: np.ndarray) -> Chart:
    layers = [
        Points(draws["Linf"].to_numpy(), draws["K"].to_numpy(), series="resamples"),
        Points(best[:1], best[1:2], series="estimate"),
    ]
    panel = Panel(layers, size_label(table, "Linf"), "K (per year)")
    return Chart("bootstrap", "Bootstrap", [panel], "The best curve of each resample.")
