"""How much the priors, rather than the data, decide each parameter."""

import numpy as np
import pandas as pd
import scipy

from bayesgrowth.formulations.parameter import Parameter
from bayesgrowth.formulations.prior import Prior
from bayesgrowth.formulations.problem import Problem
from bayesgrowth.formulations.records import Draws

_LEAST_CONTRACTION = 0.5
_MOST_SENSITIVITY = 0.15
_POWERS = (0.99, 1.01)


def prior_influence(problem: Problem, draws: Draws) -> pd.DataFrame:
    """Contraction and power-scaling sensitivity (Kallioinen et al. 2024), for each prior."""
    from arviz_stats.base import array_stats

    items = list(with_priors(problem, draws))
    log_prior = sum(
        (_log_prior(parameter, prior, values) for _, parameter, prior, values in items),
        start=np.zeros(draws.sizes["sample"]),
    )
    weights = [scipy.special.softmax((power - 1) * log_prior)[None] for power in _POWERS]
    rows = {}
    for label, parameter, prior, values in items:
        grid = prior.ppf(np.linspace(0.0005, 0.9995, 1000))
        with np.errstate(all="ignore"):
            contraction = 1 - np.var(_linked(parameter, values)) / np.var(_linked(parameter, grid))
            # Ranks, so that a long tail and a change of unit don't count as sensitivity.
            scores = scipy.special.ndtri(scipy.stats.rankdata(values) / (len(values) + 1))
            sensitivity = float(array_stats.power_scale_sense(scores[None], *weights, *_POWERS))
        driven = contraction < _LEAST_CONTRACTION or sensitivity > _MOST_SENSITIVITY
        rows[label] = (str(prior), contraction, sensitivity, driven and not parameter.nuisance)
    columns = {"prior": str, "contraction": float, "sensitivity": float, "prior_driven": bool}
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(columns))
    return frame.astype(columns).rename_axis("parameter")


def with_priors(problem: Problem, draws: Draws) -> list[tuple[str, Parameter, Prior, np.ndarray]]:
    """The label, parameter, prior and draws of each estimated number that has a prior."""
    return [
        (label, parameter, prior, values)
        for name, parameter in problem.parameters.items()
        if name in problem.priors and name in draws
        for label, prior, values in zip(
            problem.labels(name),
            problem.priors_of(name),
            draws[name].to_numpy().reshape(draws.sizes["sample"], -1).T,
            strict=True,
        )
        if not prior.is_fixed
    ]


def _log_prior(parameter: Parameter, prior: Prior, values: np.ndarray) -> np.ndarray:
    density = prior.logpdf(values % 1 if parameter.circular else values)
    # A lognormal is scaled as the normal that it is, not with the 1/x of its density.
    density = density + np.log(values) if prior.family == "LogNormal" else density
    finite = np.isfinite(density)
    return np.where(finite, density, np.median(density[finite]) if finite.any() else 0)


def _linked(parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """The scale on which spreads are compared: logarithms, for a lognormal default."""
    is_scale = parameter.prior is not None and parameter.prior.family == "LogNormal"
    return np.log(values) if is_scale else values
