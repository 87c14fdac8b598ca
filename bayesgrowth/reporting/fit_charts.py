"""The figures that every fit has, whatever its formulation."""

from dataclasses import replace

import numpy as np
import scipy

from bayesgrowth.charts import Band, Chart, Layer, Line, Panel, Points, Rule
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.inference.comparison import Comparison
from bayesgrowth.inference.fit import Fit
from bayesgrowth.inference.sensitivity import with_priors

_MOST_PANELS = 12


def labelled(chart: Chart, table: Table) -> Chart:
    """The chart, saying so if its data are simulated."""
    if table.simulated and "(simulated" not in chart.title.lower():
        return replace(chart, title=f"{chart.title} (simulated data)")
    return chart


def own_charts(fit: Fit) -> list[Chart]:
    return list(fit._problem.charts(fit._draws, fit._rng()))


def priors_chart(fit: Fit) -> Chart | None:
    from arviz_stats.base import array_stats

    problem, layers = fit._problem, dict[str, list[Layer]]()
    items = [item for item in with_priors(problem, fit._draws) if np.ptp(item[3]) > 0]
    for label, parameter, prior, values in items:
        low, high = np.quantile(values, [0.002, 0.995])
        x, density, _ = array_stats.kde(values[(values >= low) & (values <= high)])
        around = np.linspace(low - (high - low) / 2, high + (high - low) / 2, 200)
        before = np.exp(prior.logpdf(around % 1 if parameter.circular else around))
        series = label[len(parameter.name) + 1 : -1] or "Posterior"
        layers.setdefault(parameter.name, []).extend(
            [
                Line(around, np.minimum(before, 2 * density.max()), style="dashed"),
                Band(x, 0 * density, density, series=series, faint=True),
                Line(x, density, series=series),
            ]
        )
    panels = [Panel(group, _with_unit(fit, name), "") for name, group in layers.items()]
    caption = (
        "Dashed lines are the priors, and coloured ones the posteriors. Where the prior is low and "
        "flat beneath the posterior, the data decide."
    )
    return Chart("priors", "Priors against posteriors", panels, caption) if panels else None


def predictive_chart(fit: Fit) -> Chart | None:
    problem, statistics, panels = fit._problem, fit.check().statistics, []
    # The worst first, if there are too many to show.
    parts = list(statistics.groupby(["group", "statistic"], sort=False))
    if len(parts) > _MOST_PANELS:
        parts = sorted(parts, key=lambda part: -part[1]["off"].mean())[:_MOST_PANELS]
    for (group, name), rows in parts:
        at, off = rows["position"], rows[rows["off"]]
        layers: list[Layer] = [
            Points(at, at * np.nan, lower=rows["lower"], upper=rows["upper"], series="Replicates"),
            Points(at, rows["observed"]),
        ]
        if len(off):
            layers.append(Points(off["position"], off["observed"], series="Missed"))
        axis = problem.axis(problem.position_role)
        panels.append(Panel(layers, axis, name[:1].upper() + name[1:], title=group))
    caption = (
        "Dark dots are the data. Bars hold 95% of the values in data simulated from the fit, so "
        "about one dot in twenty should lie outside its bar."
    )
    return (
        Chart("predictive", "The data beside replicates from the fit", panels, caption)
        if panels
        else None
    )


def pit_chart(fit: Fit) -> Chart | None:
    pit = np.sort(fit.check().pit.to_numpy())
    if not len(pit):
        return None
    grid = np.linspace(0, 1, 201)
    limit = np.full_like(grid, scipy.stats.kstwo.ppf(0.95, len(pit)))
    excess = np.searchsorted(pit, grid, side="right") / len(pit) - grid
    layers: list[Layer] = [
        Band(grid, -limit, limit, faint=True),
        Rule(y=0),
        Line(grid, excess),
    ]
    panel = Panel(layers, "Predicted quantile", "Share below it, less the quantile")
    caption = (
        "Each row is predicted from the others. If the predictions are calibrated, the line stays "
        "inside the grey band 95 times in 100. With thousands of rows it leaves the band for "
        "errors too small to matter; the check fails beyond 0.05."
    )
    return Chart("loo_pit", "Predictions of left-out data", [panel], caption)


def trace_chart(fit: Fit) -> Chart:
    """The chains of the quantities that mixed worst."""
    measures = fit._mixing[~fit._mixing.index.str.contains("_diff[", regex=False)]
    chains, panels = fit.idata["posterior"].sizes["chain"], []
    for name in measures.sort_values("ess_bulk").index[:3]:
        values = fit._columns[name].reshape(chains, -1)
        steps = np.arange(0, values.shape[1], max(1, values.shape[1] // 400))
        lines = [
            Line(steps, chain[steps], series=f"{n}", style="faint")
            for n, chain in enumerate(values, 1)
        ]
        panels.append(Panel(lines, "Draw", name))
    caption = (
        "The three quantities that mixed worst. The chains should overlap, like one fuzzy band."
    )
    return Chart("trace", "The sampler's chains", panels, caption)


STANDARD_CHARTS = {
    "priors": priors_chart,
    "predictive": predictive_chart,
    "loo_pit": pit_chart,
    "trace": trace_chart,
}


def average_chart(comparison: Comparison) -> Chart:
    """Each fit's first predicted quantity, and its model average."""
    problem = next(iter(comparison.fits.values()))._problem
    tables = {name: fit.predict() for name, fit in comparison.fits.items()}
    average = comparison.predict()
    quantity = average["quantity"].iloc[0]
    places = list(average.columns[: average.columns.get_loc("quantity")])
    along = next(name for name in reversed(places) if average[name].dtype.kind in "if")
    labels, panels = [name for name in places if name != along], []
    average = average[average["quantity"] == quantity]
    for key, rows in average.groupby(labels, sort=False) if labels else [((), average)]:
        layers: list[Layer] = [Band(rows[along], rows["lower"], rows["upper"], series="Average")]
        for name, table in tables.items():
            own = table[table["quantity"] == quantity]
            own = own.merge(rows[[place for place in places if place in own]])
            layers.append(Line(own[along], own["median"], series=name, style="dashed"))
        layers.append(Line(rows[along], rows["median"], series="Average"))
        title = ", ".join(map(str, key))
        panels.append(Panel(layers, problem.axis(along), quantity.capitalize(), title=title))
    caption = "Each model's median, and the average by stacking weights in its 95% band."
    return Chart("average", "The models, and their average", panels[:_MOST_PANELS], caption)


def _with_unit(fit: Fit, name: str) -> str:
    unit = fit._problem.unit_of(name)
    return f"{name} ({unit})" if unit else name


def comparison_charts(comparison: Comparison) -> list[Chart]:
    table = comparison.table
    loss, margin = -table["elpd_diff"], 2 * table["diff_se"]
    points = Points(np.arange(len(table)), loss, lower=loss - margin, upper=loss + margin)
    panel = Panel([Rule(y=0), points], "", "elpd, less the best", x_ticks=list(table.index))
    caption = "Bars reach two standard errors. A model whose bar reaches zero may be the best."
    ranking = Chart("ranking", "How well each predicts left-out data", [panel], caption)
    try:
        return [*comparison._charts, average_chart(comparison), ranking]
    except (InputError, StopIteration):  # they predict different things, or nothing along an axis
        return [*comparison._charts, ranking]
