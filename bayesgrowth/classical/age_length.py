"""The von Bertalanffy curve from sizes at known ages: three straight lines, and least squares."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from bayesgrowth.charts import Chart, Layer, Line, Panel, Points, Rule
from bayesgrowth.classical.curve_fit import far_asymptote, fit_curves
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.classical.presentation import parameter_frame, size_label, with_unit
from bayesgrowth.classical.settings import numbers
from bayesgrowth.curves.formulas import von_bertalanffy
from bayesgrowth.data import extract, roles
from bayesgrowth.data.table import Table
from bayesgrowth.errors import Finding, InputError, unknown_choice


def gulland_holt(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    ages: Sequence[float] | None = None,
    **units: Any,
) -> Estimates:
    """Regress growth rate on mean size between successive ages: the slope is -K.

    The sizes of each age are averaged first. `ages` lists the ages to use, and `time_unit` and
    `size_unit` label the axes.
    """
    table, age, size = _mean_sizes(data, columns, ages, units)
    x, y = (size[1:] + size[:-1]) / 2, np.diff(size) / np.diff(age)
    labels = size_label(table, "mean size between two ages"), "growth rate"
    return _from_line("gulland-holt", table, x, y, labels, 0, lambda b: (-b, -1))


def ford_walford(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    ages: Sequence[float] | None = None,
    **units: Any,
) -> Estimates:
    """Regress size on the size one step of age earlier: the slope is exp(-K step)."""
    table, before, after, step = _even_steps(*_mean_sizes(data, columns, ages, units))
    labels = size_label(table, "size at age t"), size_label(table, f"size at age t + {step:g}")
    return _from_line("ford-walford", table, before, after, labels, 1, _from_decay(step, 0))


def chapman(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    ages: Sequence[float] | None = None,
    **units: Any,
) -> Estimates:
    """Regress the gain in one step of age on size: the slope is exp(-K step) - 1."""
    table, before, after, step = _even_steps(*_mean_sizes(data, columns, ages, units))
    labels = size_label(table, "size at age t"), size_label(table, f"gain by age t + {step:g}")
    return _from_line("chapman", table, before, after - before, labels, 0, _from_decay(step, 1))


def least_squares(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    ages: Sequence[float] | None = None,
    **units: Any,
) -> Estimates:
    """Fit Linf, K and t0 to every row by nonlinear least squares, with no starting values."""
    table = _sizes_at_age(data, columns, ages, units)
    age, size = table.frame["age"].to_numpy(), table.frame["size"].to_numpy()
    fit = fit_curves(age, size, np.zeros(len(age), dtype=int), table.source)
    estimates = {"Linf": fit.Linf, "K": fit.K, "t0": fit.t0[0]}
    parameters = parameter_frame(estimates, dict(zip(estimates, fit.se, strict=True)))
    reach = scipy.stats.t.ppf(0.975, fit.freedom) * parameters["se"]
    parameters["lower"] = parameters["estimate"] - reach
    parameters["upper"] = parameters["estimate"] + reach

    grid = np.linspace(age.min(), age.max(), 200)
    curve = Line(grid, von_bertalanffy(grid, **estimates), series="von Bertalanffy")
    residuals = Points(age, size - von_bertalanffy(age, **estimates))
    age_label = with_unit("age", table.time_unit)
    panels = [
        Panel([Points(age, size), curve], age_label, size_label(table, "size")),
        Panel([Rule(y=0), residuals], age_label, size_label(table, "residual")),
    ]
    chart = Chart("least-squares", "Least squares", panels, "Residuals should show no trend.")
    sigma = math.sqrt(fit.rss / fit.freedom) if fit.freedom else math.nan
    statistics = {"points": float(len(age)), "RSS": fit.rss, "sigma": sigma}
    warnings = far_asymptote(fit.Linf, size.max())
    return Estimates("least-squares", parameters, table, [chart], statistics, warnings)


def _sizes_at_age(
    data: Any, columns: Mapping[str, str] | None, ages: Any, units: Mapping[str, Any]
) -> Table:
    for name in set(units) - {"time_unit", "size_unit"}:
        raise unknown_choice("setting", name, ["ages", "time_unit", "size_unit"])
    table = extract(data, [roles.AGE, roles.SIZE], columns=columns, **units)
    if ages is not None:
        wanted = numbers("ages", ages, "[1, 2, 3, 4]")
        matches = np.isclose(table.frame["age"].to_numpy()[:, None], wanted)
        listed = ", ".join(f"{age:g}" for age in wanted)
        if len(absent := wanted[~matches.any(axis=0)]):
            raise InputError(f"{table.source} has no age {absent[0]:g}. Take it out of ages.")
        used = matches.any(axis=1)
        table = replace(table, frame=table.frame[used])
        table = table.noting(f"Only ages {listed} were used: {used.sum()} of {len(used)} rows.")
    if (distinct := table.frame["age"].nunique()) < 3:
        raise InputError(f"{table.source}: a curve needs three ages or more, not {distinct}.")
    return table


def _mean_sizes(
    data: Any, columns: Mapping[str, str] | None, ages: Any, units: Mapping[str, Any]
) -> tuple[Table, np.ndarray, np.ndarray]:
    table = _sizes_at_age(data, columns, ages, units)
    means = table.frame.groupby("age")["size"].mean()
    if len(means) < len(table.frame):
        table = table.noting(f"The sizes were averaged at each of {len(means)} ages.")
    return table, means.index.to_numpy(), means.to_numpy()


def _even_steps(
    table: Table, age: np.ndarray, size: np.ndarray
) -> tuple[Table, np.ndarray, np.ndarray, float]:
    """The sizes before and after each step of the commonest length."""
    steps = np.diff(age)
    # The tolerance allows for rounded ages.
    distinct = np.unique(steps)
    usual = max((np.isclose(steps, step, rtol=0.02) for step in distinct), key=np.sum)
    step = float(steps[usual].mean())
    if usual.sum() < 2:
        raise InputError(
            f"{table.source}: this method needs evenly spaced ages. Use gulland-holt or "
            "least-squares, which don't."
        )
    if not usual.all():
        table = table.noting(
            f"{(~usual).sum()} of the {len(steps)} steps between ages are not {step:g} long, and "
            "were not used."
        )
    return table, size[:-1][usual], size[1:][usual], step


def _from_decay(step: float, shift: float) -> Callable[[float], tuple[float, float]]:
    def rate(slope: float) -> tuple[float, float]:
        decay = slope + shift
        return (-math.log(decay) / step, -1 / (decay * step)) if decay > 0 else (math.nan,) * 2

    return rate


def _from_line(
    method: str,
    table: Table,
    x: np.ndarray,
    y: np.ndarray,
    labels: tuple[str, str],
    no_growth: float,
    rate: Callable[[float], tuple[float, float]],
) -> Estimates:
    """Linf is where the line meets y = `no_growth` x; `rate` gives K and dK/dslope."""
    if not np.ptp(x):
        raise InputError(f"{table.source}: the sizes don't change with age, so no line fits them.")
    line = scipy.stats.linregress(x, y)
    a, b, freedom = line.intercept, line.slope, len(x) - 2
    K, dK = rate(b)
    if not (1e-12 < K < math.inf and a > 0):
        raise InputError(
            f"{table.source}: the {method} line has slope {b:.4g} and intercept {a:.4g}, which no "
            "von Bertalanffy curve gives. Leave out ages with few animals (ages=[...]), or use "
            "least-squares."
        )
    Linf = a / (no_growth - b)
    scatter = math.sqrt(np.sum((y - a - b * x) ** 2) / freedom) if freedom else math.nan
    # The error of the line's height at Linf, carried to the axis by the delta method.
    height = math.hypot(scatter / math.sqrt(len(x)), line.stderr * (Linf - x.mean()))
    errors = {"Linf": height / (no_growth - b), "K": abs(dK) * line.stderr}
    errors |= {"intercept": line.intercept_stderr, "slope": line.stderr}
    estimates = {"Linf": Linf, "K": K, "intercept": a, "slope": b}
    statistics = {"points": len(x), "R": abs(line.rvalue), "R2": line.rvalue**2}
    if freedom:
        statistics["adjusted R2"] = 1 - (1 - line.rvalue**2) * (len(x) - 1) / freedom
        statistics["sigma"] = scatter
    warnings = far_asymptote(Linf, table.frame["size"].max())
    if not freedom or errors["K"] > K / 2:
        message = "The points barely fix the line. Use least-squares, which weighs every animal."
        warnings.append(Finding("weak_line", message))

    ends = np.array([min(x.min(), Linf), max(x.max(), Linf)])
    layers: list[Layer] = [
        Line(ends, no_growth * ends, style="dashed"),
        Points(x, y),
        Line(ends, a + b * ends, series="regression"),
        Rule(x=Linf, series="Linf"),
    ]
    caption = "The regression meets the dashed line of no growth at Linf."
    chart = Chart(method, f"{method.title()} plot", [Panel(layers, *labels)], caption)
    parameters = parameter_frame(estimates, errors if freedom else None)
    statistics = {name: float(value) for name, value in statistics.items()}
    return Estimates(method, parameters, table, [chart], statistics, warnings)
