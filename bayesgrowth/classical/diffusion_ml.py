"""Maximum likelihood for the von Bertalanffy diffusion (Román-Román et al. 2010, section 4)."""

from collections.abc import Mapping
from numbers import Real
from os import PathLike

import numpy as np
import pandas as pd

from bayesgrowth.charts import Band, Chart, Layer, Line, Panel, Points, Rule
from bayesgrowth.classical.diffusion_likelihood import Likelihood, Maximum, Parameters
from bayesgrowth.classical.diffusion_start import starting_values
from bayesgrowth.classical.estimates import Estimates
from bayesgrowth.classical.presentation import parameter_frame, with_unit
from bayesgrowth.data.paths import SizePaths, extract_paths
from bayesgrowth.data.wording import counted, quoted
from bayesgrowth.errors import Finding, InputError
from bayesgrowth.processes.diffusion import BertalanffyProcess

_PATHS_DRAWN = 200
_LARGEST_EXPONENT = 200  # Of c = α exp(K t1): past this, its square would soon overflow.


def diffusion_maximum_likelihood(
    data: pd.DataFrame | str | PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    b: float | None = None,
    inflection: float | None = None,
    time_unit: str | None = None,
    size_unit: str | None = None,
    time_origin: str | None = None,
) -> Estimates:
    """Fit the von Bertalanffy lognormal diffusion to size paths by maximum likelihood.

    `b` is the exponent if it is known: 1 for length, 3 for isometric weight. `inflection` is a
    guess at the time of fastest growth, used only for starting values. A table in which no
    animal is measured twice becomes one path of means, as in the paper.
    """
    paths = extract_paths(
        data, columns=columns, time_unit=time_unit, size_unit=size_unit, time_origin=time_origin
    )
    points, steps, table = paths.points, paths.steps(), paths.table
    first_time = float(points["time"].min())
    _check_above("b", b, 0, "Leave it out to estimate it.")
    _check_above("inflection", inflection, first_time, "Leave it out if it can't be seen.")
    _check_steps(paths, steps, b)

    likelihood = Likelihood(
        steps["time_before"].to_numpy() - first_time,
        steps["time"].to_numpy() - first_time,
        np.log(steps["size"] / steps["size_before"]).to_numpy(),
        b,
    )
    start = starting_values(
        [
            (path["time"].to_numpy() - first_time, path["size"].to_numpy())
            for _, path in points.groupby("path")
        ],
        b=b,
        inflection=None if inflection is None else inflection - first_time,
    )
    maximum = likelihood.maximize(start)
    # With calendar years for times, c is beyond any float. It is then stated for a later zero.
    shift = first_time
    if abs(first_time) * max(maximum.parameters.K, start.K) > _LARGEST_EXPONENT:
        shift = 0.0
        table = table.noting(
            f"Time zero is too far from the data to state c, so c is for time counted from "
            f"{first_time:g}. All other times are on the data's own scale."
        )
    estimates, errors = _report(likelihood, maximum, points, shift)
    return Estimates(
        "diffusion-ml",
        parameter_frame(estimates, errors),
        table,
        charts=[_chart(paths, likelihood, maximum.parameters)],
        statistics={
            "log_likelihood": maximum.log_likelihood - float(np.log(steps["size"]).sum()),
            "paths": points["path"].nunique(),
            "steps": len(steps),
            "initial_b": start.b,
            "initial_c": float(start.alpha * np.exp(start.K * shift)),
            "initial_K": start.K,
        },
        warnings=[*paths.warnings, *_findings(maximum, estimates, errors, points, b)],
    )


def _check_above(name: str, value: object, least: float, remedy: str) -> None:
    number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (number and least < value < np.inf):  # type: ignore[operator]
        raise InputError(f"{name} must be a number above {least:g}, not {value!r}. {remedy}")


def _check_steps(paths: SizePaths, steps: pd.DataFrame, b: float | None) -> None:
    curve_parameters = 3 if b is None else 2
    intervals = len(steps.drop_duplicates(["time_before", "time"]))
    if intervals < curve_parameters or len(steps) <= curve_parameters:
        raise paths.table.error(
            f"the paths have {counted(len(steps), 'step')} over "
            f"{counted(intervals, 'different interval')} of time, but the fit needs "
            f"{curve_parameters + 1} steps over {curve_parameters} intervals.\n"
            f"Give sizes at more times{', or fix b with --set b=1' if b is None else ''}."
        )
    if np.log(steps["size"] / steps["size_before"]).sum() <= 1e-12:
        raise paths.table.error(
            f"the sizes in column {quoted(paths.table.headers['size'])} don't grow on the whole, "
            "and this model's mean can only rise.\nCheck the columns for size and time."
        )


def _report(
    likelihood: Likelihood, maximum: Maximum, points: pd.DataFrame, shift: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The estimates and their standard errors, on the data's own time scale."""
    firsts = points.drop_duplicates("path")
    first_time, fitted = firsts["time"].min(), maximum.parameters
    delays, sizes = firsts["time"].to_numpy() - first_time, firsts["size"].to_numpy()

    def bounds(p: Parameters) -> np.ndarray:
        return sizes / (1 - p.c * np.exp(-p.K * delays)) ** p.b

    def named(p: Parameters) -> dict[str, float]:
        values = {"b": p.b, "c": p.c * np.exp(p.K * shift), "K": p.K, "noise": p.noise}
        values |= {"Linf": bounds(p).mean(), "t0": first_time + np.log(p.c) / p.K}
        if fitted.b > 1:
            values["t_inflection"] = first_time + np.log(p.b * p.c) / p.K
        return values

    # At a limit of the search the asymptote can be infinite, which a warning then explains.
    with np.errstate(all="ignore"):
        estimates, errors = named(fitted), {}
        if not maximum.at_limit:
            spread = likelihood.standard_errors(fitted, lambda p: np.array([*named(p).values()]))
            errors = dict(zip(estimates, spread, strict=True))
            if sizes.size > 1:
                among = bounds(fitted).std(ddof=1) / np.sqrt(sizes.size)
                errors["Linf"] = np.hypot(errors["Linf"], among)
    if likelihood.b is not None:
        errors.pop("b", None)
    if np.ptp(sizes) > 0 and not delays.any():
        median, log_sd = np.exp(np.log(sizes).mean()), np.log(sizes).std()
        estimates |= {"start_size": median, "start_log_sd": log_sd}
        errors["start_size"] = median * log_sd / np.sqrt(sizes.size)
        errors["start_log_sd"] = log_sd / np.sqrt(2 * sizes.size)
    return estimates, errors


def _findings(
    maximum: Maximum,
    estimates: Mapping[str, float],
    errors: Mapping[str, float],
    points: pd.DataFrame,
    b: float | None,
) -> list[Finding]:
    findings = []
    if not maximum.converged:
        message = "The search stopped before it settled. Check the plot before using the estimates."
        findings.append(Finding("not_converged", message))
    if maximum.at_limit:
        message = (
            "The likelihood is highest at a limit of the curve's family, such as the Gompertz "
            "curve (b without bound) or growth that never slows (K = 0). The fitted curve can be "
            "used within the data, but its parameters mean little and have no standard errors."
        )
        findings.append(Finding("maximum_at_limit", message))
    if b is None and not errors.get("b", np.inf) < estimates["b"] / 2:
        message = (
            "The data don't identify b: quite different values fit about as well. "
            "Fix it with --set b=1 for lengths or --set b=3 for weights."
        )
        findings.append(Finding("b_not_identified", message))
    if estimates["Linf"] > 2 * points["size"].max():
        message = (
            f"Linf is more than twice the largest size, {points['size'].max():g}, so it is an "
            "extrapolation. Add older animals, or use the curve only within the data."
        )
        findings.append(Finding("far_asymptote", message))
    return findings


def _chart(paths: SizePaths, likelihood: Likelihood, fitted: Parameters) -> Chart:
    points, table = paths.points, paths.table
    first_time = points["time"].min()
    logs = np.log(points["size"][points["time"] == first_time].to_numpy())
    process = BertalanffyProcess(
        **fitted._asdict(), start_size=np.exp(logs.mean()), start_log_sd=logs.std()
    )
    elapsed = np.linspace(0, points["time"].max() - first_time, 200)
    drawn = points[points["path"] < _PATHS_DRAWN]
    breaks = np.flatnonzero(np.diff(drawn["path"])) + 1
    time, size = (np.insert(drawn[name].to_numpy(), breaks, np.nan) for name in ("time", "size"))
    shift, variance = likelihood.moments(fitted)
    time_label = with_unit("time", table.time_unit)
    if table.time_origin is not None:
        time_label = f"{table.time_unit} since {table.time_origin}"
    growth: list[Layer] = [
        Band(first_time + elapsed, *process.interval(0.95, elapsed), series="fitted"),
        Line(time, size, style="faint") if breaks.size else Points(time, size),
        Line(first_time + elapsed, process.mean(elapsed), series="fitted"),
    ]
    residuals = (likelihood.change - shift) / np.sqrt(variance)
    shown = f" Only the first {_PATHS_DRAWN} paths are drawn." if len(drawn) < len(points) else ""
    return Chart(
        "diffusion",
        "The von Bertalanffy diffusion by maximum likelihood"
        + " (simulated data)" * table.simulated,
        [
            Panel(growth, time_label, with_unit("size", table.size_unit), title="Paths"),
            Panel(
                [Points(first_time + likelihood.later, residuals), Rule(y=0)],
                time_label,
                "standardized residual",
                title="One-step residuals",
            ),
        ],
        "The mean and the band for 95% of paths start from the sizes at the first time, and take "
        "the estimates as exact. The residuals should be standard normal, with no trend." + shown,
    )
