"""The report: one HTML file that needs no other, and no network."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from bayesgrowth.charts import Chart
from bayesgrowth.data.table import Table
from bayesgrowth.errors import InputError
from bayesgrowth.files import StrPath, replacing
from bayesgrowth.inference.comparison import Comparison
from bayesgrowth.inference.diagnosis import rival_modes
from bayesgrowth.inference.fit import Fit
from bayesgrowth.reporting import fit_charts, tables, wording
from bayesgrowth.reporting.drawing import draw_alone, png

_MOST_ROWS = 200
_MOST_OUTLIERS = 20


def report(result: Fit | Comparison, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write the report of a fit or of a comparison."""
    if not isinstance(result, Fit | Comparison):
        raise InputError("report takes a fit or a comparison.")
    with replacing(path, overwrite=overwrite) as scratch:
        page = _fit_page(result) if isinstance(result, Fit) else _comparison_page(result)
        scratch.write_text(page, encoding="utf-8")
    return Path(path)


def _fit_page(fit: Fit) -> str:
    problem, table, check = fit._problem, fit._problem.table, fit.check()
    own = _figures(fit_charts.own_charts(fit), table)
    standard = {
        name: _figures([make(fit)], table) for name, make in fit_charts.STANDARD_CHARTS.items()
    }
    summary, contrasts = tables.readable_summary(fit), fit.contrasts()
    chances = contrasts["probability_positive"].map(_chance)
    priors = fit.diagnose().priors
    influence = {
        "Prior": priors["prior"],
        "Contraction": priors["contraction"].map("{:.2f}".format),
        "Sensitivity": priors["sensitivity"].map("{:.2f}".format),
        "Prior shapes it": priors["prior_driven"],
    }
    outliers = check.outliers.rename(columns={**table.headers, "tail_probability": "Probability"})
    modes = rival_modes(fit).rename(columns={"share": "Share", "log_density": "Log density"})
    return _render(
        "fit.html",
        title=problem.title[:1].upper() + problem.title[1:],
        table=table,
        verdict=wording.verdict(fit),
        estimates=wording.headline_estimates(fit),
        warnings=[*fit.diagnose().warnings, *check.warnings],
        own=own,
        standard=standard,
        summary=_cells(summary.drop(contrasts.index)),
        contrasts=_cells(
            tables.with_intervals(contrasts)
            .assign(**{"Chance above 0": chances})
            .rename_axis("Difference")
        ),
        prediction=_cells(tables.readable_prediction(fit.predict())),
        exhibits=[(item, _cells(item.frame)) for item in problem.exhibits(fit._draws, fit._rng())],
        modes=_cells(modes.iloc[:, :9]),
        priors=_cells(pd.DataFrame(influence).rename_axis("Parameter")),
        outliers=_cells(outliers.rename_axis(table.row_word.capitalize()), _MOST_OUTLIERS),
        methods=wording.methods(fit),
    )


def _comparison_page(comparison: Comparison) -> str:
    table = next(iter(comparison.fits.values()))._problem.table
    ranking = comparison.table.drop(columns="unreliable").map("{:.2f}".format)
    ranking.columns = ["elpd", "SE", "Effective parameters", "Behind the best", "Its SE", "Weight"]
    return _render(
        "comparison.html",
        title="Models compared",
        table=table,
        comparison=comparison,
        ranking=_cells(ranking.rename_axis("Model")),
        figures=_figures(fit_charts.comparison_charts(comparison), table),
        methods={name: wording.methods(fit) for name, fit in comparison.fits.items()},
    )


def _chance(probability: float) -> str:
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def _figures(charts: Sequence[Chart | None], table: Table) -> list[dict[str, Any]]:
    """Each panel as its own image, so that a narrow page can stack them."""
    figures = []
    for chart in (fit_charts.labelled(chart, table) for chart in charts if chart):
        small = chart.name in ("priors", "trace") or len(chart.panels) > 6
        layout = "small" if small else "wide" if len(chart.panels) == 1 else "half"
        size = {"small": (3.5, 2.6), "half": (4.6, 3.5), "wide": (6.4, 4.0)}[layout]
        images = []
        for panel in chart.panels:
            figure = draw_alone(chart, panel, size)
            if table.simulated:
                figure.text(0.99, 0.005, "simulated data", ha="right", size=7, color="#777")
            axes = " against ".join(filter(None, [panel.y_label, panel.x_label]))
            words = ": ".join(filter(None, [chart.title, panel.title, axes]))
            images.append({"data": base64.b64encode(png(figure)).decode(), "alt": words})
        figures.append({"chart": chart, "layout": layout, "images": images})
    return figures


def _cells(frame: pd.DataFrame, most: int = _MOST_ROWS) -> dict[str, Any] | None:
    if frame.empty:
        return None
    named = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    shown = frame[:most]
    rows = [[tables.number(value) for value in row] for row in shown.itertuples(index=named)]
    headers = [frame.index.name or ""] * named + [str(name) for name in frame.columns]
    return {"headers": headers, "rows": rows, "left_out": len(frame) - len(shown)}


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesgrowth.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)
