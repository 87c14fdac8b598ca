"""Figures for Python users."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bayesgrowth.charts import Chart
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.formulation import Data, Formulation, pose
from bayesgrowth.inference.comparison import Comparison
from bayesgrowth.inference.fit import Fit
from bayesgrowth.reporting.drawing import draw
from bayesgrowth.reporting.fit_charts import (
    STANDARD_CHARTS,
    comparison_charts,
    labelled,
    own_charts,
)


def plot(result: Fit | Comparison | Estimates, name: str | None = None) -> Figure:
    """A Matplotlib figure: by default the data with the fit.

    Every fit also has "priors", "predictive", "loo_pit" and "trace". An unknown name gives an
    error that lists all that this result has.
    """
    if isinstance(result, Estimates):
        return draw(labelled(_chosen(result.charts, name), result.table))
    if isinstance(result, Comparison):
        table = next(iter(result.fits.values()))._problem.table
        return draw(labelled(_chosen(comparison_charts(result), name), table))
    if not isinstance(result, Fit):
        raise InputError("plot takes a fit, a comparison, or the result of a classical method.")
    if name in STANDARD_CHARTS:
        chart = STANDARD_CHARTS[name](result)
        if chart is None:
            raise InputError(f'This fit has no "{name}" plot.')
    else:
        chart = _chosen(own_charts(result), name, list(STANDARD_CHARTS))
    return draw(labelled(chart, result._problem.table))


def plot_priors(formulation: Formulation, data: Data, *, seed: int = 0) -> Figure:
    """What the priors alone predict, over the data. Nothing is fitted."""
    problem = pose(formulation, data)
    return draw(labelled(problem.prior_chart(np.random.default_rng(seed)), problem.table))


def _chosen(charts: Sequence[Chart], name: str | None, others: Sequence[str] = ()) -> Chart:
    for chart in charts:
        if name in (None, chart.name):
            return chart
    raise unknown_choice("plot", name, [*(chart.name for chart in charts), *others])
