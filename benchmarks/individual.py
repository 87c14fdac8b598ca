"""Convergence and cost of individual growth on public data, with default settings.

    python benchmarks/individual.py [CASE ...]

Times include compiling if the cache is cold.
"""

import sys
import time

import bayesgrowth as bg

CASES = {
    "bass": ("SMBassWB", {}),
    "zebrafish": ("zebrafish", {"formulas": "K ~ temperature"}),
    "bass-gompertz": ("SMBassWB", {"curve": "gompertz"}),
    "bass-gamma": ("SMBassWB", {"law": "gamma"}),
    "bass-weibull": ("SMBassWB", {"law": "weibull"}),
    "bass-lognormal": ("SMBassWB", {"law": "lognormal"}),
}


def measure(name):
    dataset, settings = CASES[name]
    wall, cpu = time.perf_counter(), time.process_time()
    fit = bg.fit(bg.IndividualGrowth(**settings), bg.datasets.load(dataset), seed=1)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    summary, steps = fit.summary(), float(fit.idata["sample_stats"]["n_steps"].mean())
    print(
        f"{name}: {wall:.0f} s ({cpu:.0f} s of CPU), {steps:.0f} gradients a draw, R-hat "
        f"{summary['r_hat'].max():.3f}, bulk ESS {summary['ess_bulk'].min():.0f}, "
        f"{fit.diagnose().divergences} divergences"
    )
    print(summary[["median", "lower", "upper"]].to_string(float_format="{:.4g}".format), flush=True)
    return fit


if __name__ == "__main__":
    fits = {name: measure(name) for name in sys.argv[1:] or CASES}
    of_bass = {name: fit for name, fit in fits.items() if name.startswith("bass")}
    if len(of_bass) > 1:
        print(bg.compare(of_bass))
