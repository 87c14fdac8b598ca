"""Least squares for von Bertalanffy curves that share Linf and K, with no starting values."""

from dataclasses import dataclass

import numpy as np
import scipy

from bayesgrowth.errors import Finding, InputError


@dataclass(frozen=True, eq=False)
class CurveFit:
    Linf: float
    K: float
    t0: np.ndarray
    """One for each cohort."""
    se: np.ndarray
    """Of Linf, K and each t0; NaN if no degree of freedom is left."""
    rss: float
    freedom: int


def fit_curves(time: np.ndarray, size: np.ndarray, cohort: np.ndarray, source: str) -> CurveFit:
    """`cohort` numbers the curves from 0. Given K the problem is linear, so only K is searched."""
    cohorts = cohort.max() + 1
    first = np.full(cohorts, np.inf)
    np.minimum.at(first, cohort, time)
    elapsed, member = time - first[cohort], np.eye(cohorts)[cohort]

    def linear(log_K: float) -> tuple[float, np.ndarray]:
        decay = np.exp(-np.exp(log_K) * elapsed)
        design = np.column_stack([np.ones(len(size)), -member * decay[:, None]])
        solution = np.linalg.lstsq(design, size)[0]
        return float(np.sum((size - design @ solution) ** 2)), solution

    grid = np.log(np.geomspace(1e-3, 300, 120) / elapsed.max())
    profile = np.array([linear(log_K)[0] for log_K in grid])
    at = int(profile.argmin())
    bracket = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    log_K = scipy.optimize.minimize_scalar(
        lambda x: linear(x)[0], bounds=bracket, options={"xatol": 1e-10}
    ).x
    rss, solution = linear(log_K)
    Linf, K, to_grow = float(solution[0]), float(np.exp(log_K)), solution[1:]
    flat = profile[-1] - rss <= 1e-14 * (size @ size)
    if at == 0 or flat or Linf <= 0 or (to_grow <= 0).any():
        raise InputError(
            f"{source}: these sizes don't rise and then level off, so no von Bertalanffy curve "
            "fits them best. Add younger or older animals, or fit a Bayesian model, which can use "
            "a prior."
        )
    t0 = first + np.log(to_grow / Linf) / K
    age = time - t0[cohort]
    left = Linf * np.exp(-K * age)
    jacobian = np.column_stack([1 - left / Linf, age * left, -K * left[:, None] * member])
    freedom = len(size) - cohorts - 2
    variance = rss / freedom if freedom > 0 else np.nan
    se = np.sqrt(variance * np.sum(np.linalg.pinv(jacobian) ** 2, axis=1))
    return CurveFit(Linf, K, t0, se, rss, freedom)


def far_asymptote(Linf: float, largest: float) -> list[Finding]:
    if Linf < 1.5 * largest:
        return []
    message = (
        f"Linf = {Linf:.4g} is far past the largest size, {largest:.4g}, so it is an "
        "extrapolation. Add older animals, or report growth over the sizes seen."
    )
    return [Finding("far_asymptote", message)]
