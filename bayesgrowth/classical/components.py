"""Three graphical ways to resolve one length sample into normal components."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from bayesgrowth.charts import Bars, Chart, Layer, Line, Panel, Points, Rule
from bayesgrowth.classical import dissection
from bayesgrowth.classical.dissection import Component, Estimator, Stretch
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.classical.presentation import parameter_frame, size_label
from bayesgrowth.classical.settings import numbers, whole
from bayesgrowth.data.lengths import read_lengths
from bayesgrowth.data.lengths_samples import Sample, binned, on_date, pooled
from bayesgrowth.errors import Finding, InputError

_Drawing = Callable[[Sample, Sequence[Component], str], Chart]


def bhattacharya(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    components: int | None = None,
    ranges: Sequence[Sequence[float]] | None = None,
    date: Any = None,
    **reading: Any,
) -> Estimates:
    """Bhattacharya's method: each component is a falling line in the differences of ln(count).

    `ranges` gives, for each component, the lengths between which its class midpoints lie. `date`
    picks one of several samples. Other keywords go to `read_lengths`.
    """
    method = "bhattacharya", dissection.by_differences, _draw_differences
    return _resolve(*method, read_lengths(data, columns, **reading), date, components, ranges)


def parabola(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    components: int | None = None,
    ranges: Sequence[Sequence[float]] | None = None,
    date: Any = None,
    **reading: Any,
) -> Estimates:
    """The parabola method: each component is a parabola in ln(count). Set as `bhattacharya`."""
    method = "parabola", dissection.by_parabola, _draw_parabolas
    return _resolve(*method, read_lengths(data, columns, **reading), date, components, ranges)


def probability_paper(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    components: int | None = None,
    cuts: Sequence[float] | None = None,
    date: Any = None,
    **reading: Any,
) -> Estimates:
    """Harding's and Cassie's method: cut the probit plot at its inflexions, the lengths `cuts`."""
    ranges = None
    if cuts is not None:
        ranges = list(pairwise([0, *sorted(numbers("cuts", cuts, "[27, 38]")), 1e300]))
    method = "probability-paper", dissection.by_probits, _draw_probits
    return _resolve(*method, read_lengths(data, columns, **reading), date, components, ranges)


def _resolve(
    method: str,
    estimator: Estimator,
    draw: _Drawing,
    table: Any,
    date: Any,
    components: int | None,
    ranges: Sequence[Sequence[float]] | None,
) -> Estimates:
    table = binned(table if date is None else on_date(table, date))
    sample = pooled(table)
    if np.count_nonzero(sample.heights) < dissection.FEWEST_CLASSES:
        raise InputError(f"{table.source}: {method} needs animals in three classes or more.")
    if components is not None:
        components = whole("components", components, 1)
    if ranges is None:
        found = dissection.dissect(sample, estimator, components)
    else:
        tiled = estimator is dissection.by_probits
        limits = numbers("ranges", ranges, "[[18, 27], [27, 38]]", pairs=True)
        found = [_by_hand(sample, estimator, lower, upper, tiled) for lower, upper in limits]
        found.sort(key=lambda component: component.mean)
        if components not in (None, len(found)):
            raise InputError(
                f"The chosen lengths make {len(found)} components, but components is "
                f"{components}. Give one or the other."
            )
    if not found:
        raise InputError(
            f"{table.source}: {method} can't find {components or 'any'} components, since each "
            "needs a peak of three classes or more. Ask for fewer, or change the class width."
        )

    total = sum(component.count for component in found)
    estimates: dict[str, float] = {}
    statistics = {"components": float(len(found)), "animals": float(sample.counts.sum())}
    for name in ("mean", "sd"):
        estimates |= {f"{name}[{i}]": getattr(one, name) for i, one in enumerate(found, 1)}
    for number, component in enumerate(found, 1):
        estimates[f"weight[{number}]"] = component.count / total
        statistics[f"count[{number}]"] = float(component.count)
        statistics[f"from[{number}]"] = float(sample.middles[component.stretch[0]])
        statistics[f"to[{number}]"] = float(sample.middles[component.stretch[1] - 1])

    warnings = []
    for number, gap in enumerate(dissection.separations(found), 1):
        statistics[f"separation[{number},{number + 1}]"] = float(gap)
        if gap < 2:
            message = (
                f"Components {number} and {number + 1} are only {gap:.1f} SD apart. Under 2, a "
                "graphical method can't tell them apart: fit the mixture model instead."
            )
            warnings.append(Finding("overlap", message))
    if "time" in table.frame and (dates := table.frame["time"].nunique()) > 1:
        message = f"{dates} samples were added together, which blurs modes. Pick one with date."
        warnings.append(Finding("pooled_dates", message))
    label = size_label(table)
    charts = [draw(sample, found, label), _draw_histogram(sample, found, label)]
    return Estimates(method, parameter_frame(estimates), table, charts, statistics, warnings)


def _by_hand(
    sample: Sample, estimator: Estimator, lower: float, upper: float, tiled: bool
) -> Component:
    middles = np.round(sample.middles, 10)
    inside = np.flatnonzero(
        (middles >= lower) & ((middles < upper) if tiled else (middles <= upper))
    )
    where = f"from {lower:g} " + (f"to {upper:g}" if upper < 1e300 else "up")
    if np.count_nonzero(sample.counts[inside]) < dissection.FEWEST_CLASSES:
        raise InputError(f"Fewer than three classes {where} hold animals. Widen that range.")
    stretch: Stretch = int(inside[0]), int(inside[-1]) + 1
    if (component := estimator(sample, stretch)) is None:
        raise InputError(
            f"The classes {where} make no normal component: one is empty or open, or their counts "
            "don't bend like a peak. Choose a range around one mode."
        )
    return component


def _draw_differences(sample: Sample, found: Sequence[Component], label: str) -> Chart:
    x, y = dissection.log_differences(sample)
    layers: list[Layer] = [Rule(y=0), Points(x, y)]
    for number, component in enumerate(found, 1):
        used, series = slice(component.stretch[0], component.stretch[1] - 1), f"component {number}"
        layers.append(Points(x[used], y[used], series=series))
        layers.append(Line(x[used], np.polyval(component.coefficients, x[used]), series=series))
    panel = Panel(layers, label, "ln y(x + h) − ln y(x)")
    caption = "Each falling line is a component. It crosses zero half a class below the mean."
    return Chart("bhattacharya", "Bhattacharya plot", [panel], caption)


def _draw_parabolas(sample: Sample, found: Sequence[Component], label: str) -> Chart:
    x, y = sample.middles, dissection.log_counts(sample)
    layers: list[Layer] = [Points(x, y)]
    for number, component in enumerate(found, 1):
        used, series = slice(*component.stretch), f"component {number}"
        grid = np.linspace(x[used][0], x[used][-1], 50)
        layers.append(Points(x[used], y[used], series=series))
        layers.append(Line(grid, np.polyval(component.coefficients, grid), series=series))
    caption = "Each parabola is a component, with its axis at the mean."
    return Chart("parabola", "Parabolas", [Panel(layers, label, "ln(count)")], caption)


def _draw_probits(sample: Sample, found: Sequence[Component], label: str) -> Chart:
    def finite(x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[np.isfinite(z)], z[np.isfinite(z)]

    layers: list[Layer] = [Points(*finite(sample.edges[1:-1], dissection.probits(sample.counts)))]
    for number, component in enumerate(found, 1):
        (start, stop), series = component.stretch, f"component {number}"
        x, z = finite(sample.edges[start + 1 : stop], dissection.probits(sample.counts[start:stop]))
        layers.append(Points(x, z, series=series))
        layers.append(Line(x, np.polyval(component.coefficients, x), series=series))
        if start:
            layers.append(Rule(x=float(sample.edges[start])))
    panel = Panel(layers, label, "probit of the cumulative share")
    caption = (
        "The whole sample is cut at its inflexions. Each part, rescaled to 100%, is straight if "
        "it is normal. Probits of -2, 0 and 2 are 2.3%, 50% and 97.7%."
    )
    return Chart("probability-paper", "Probability paper", [panel], caption)


def _draw_histogram(sample: Sample, found: Sequence[Component], label: str) -> Chart:
    closed = sample.closed()
    grid = np.linspace(closed.edges[0], closed.edges[-1], 300)
    curves = [
        one.count * sample.usual_width * scipy.stats.norm.pdf(grid, one.mean, one.sd)
        for one in found
    ]
    layers: list[Layer] = [Bars(closed.edges[:-1], closed.edges[1:], closed.heights)]
    layers += [Line(grid, y, series=f"component {i}") for i, y in enumerate(curves, 1)]
    layers.append(Line(grid, np.sum(curves, axis=0), style="dashed"))
    panel = Panel(layers, label, f"count in a class of width {sample.usual_width:.4g}")
    caption = "The dashed sum should follow the histogram. Open classes are not drawn."
    return Chart("components", "Components", [panel], caption)
