"""The shrimp of Banks et al. (2008), and then their question put to real animals.

Run with `python case_studies/shrimp/run.py [PART...]`. The figures are written beside this file.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import bayesgrowth as bg
from bayesgrowth.processes import LinearGrowth

HERE = Path(__file__).parent
RACEWAYS = {1: {"b0": 0.054, "c0": 0.133}, 2: {"b0": 0.056, "c0": 0.126}}
START = 0.000758
# The paper prints no spread, error or dates. These are ours.
SIGMA0 = 0.008
OURS = {"start": START, "start_sd": 0.0002, "sigma": 0.001, "b0_sd": SIGMA0}
DAYS = np.arange(7, 64, 7)
TWO_RATES = {"weight": [0.5, 0.5], "peak": [0.008, 0.02], "peak_sd": 0.0015}


def save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / f"{name}.png", dpi=65)


def show(frame: pd.DataFrame) -> None:
    print(frame.to_string(float_format="{:.4g}".format))


def contest(title: str, data: pd.DataFrame):
    """Compare the formulations with default settings, and say how each fit went."""
    began, cpu = time.perf_counter(), time.process_time()
    result = bg.compare_formulations(data, seed=1)
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu
    print(f"\n== {title}: {len(result.fits)} fits in {wall:.0f} s ({cpu:.0f} s of CPU)")
    health = {
        name: {
            "r_hat": fit.summary()["r_hat"].max(),
            "ess": fit.summary()["ess_bulk"].min(),
            "divergences": fit.diagnose().divergences,
            "prior drives": " ".join(fit.diagnose().priors.query("prior_driven").index),
        }
        for name, fit in result.fits.items()
    }
    show(result.table[["elpd_diff", "diff_se"]].join(pd.DataFrame.from_dict(health, "index")))
    print(result.answer, result.verdict, *(w.message for w in result.warnings), sep="\n")
    return result


def paper() -> None:
    """Section 2.3: the same mean from several formulations, and one equivalent pair."""
    b0, c0 = RACEWAYS[1].values()
    rates, start = stats.norm(b0, SIGMA0), stats.norm(START, 0.0002)
    models = {
        "cryptodeterministic (2.9)": LinearGrowth(b0, c0, start),
        "random c (2.11)": LinearGrowth(b0, stats.norm(c0, c0 * SIGMA0 / b0), start),
        "random b (2.10)": LinearGrowth(rates, c0, start),
        "random b with drift (2.32)": LinearGrowth(rates, c0, start, drift_corrected=True),
        "constant noise (2.42)": LinearGrowth(b0, c0, start, noise=SIGMA0),
        "rising noise (2.51)": LinearGrowth(b0, c0, start, noise=SIGMA0, schedule="rising"),
    }
    print("\n== Raceway 1 on day 63")
    show(pd.DataFrame({n: {"mean": m.mean(63), "SD": m.std(63)} for n, m in models.items()}).T)

    pair, sizes, days = list(models)[3::2], np.linspace(0.01, 10, 400), np.arange(64)
    figure = Figure((12, 3.6), layout="constrained")
    densities, *paths = figure.subplots(1, 3)
    for name, axes, colour, style in zip(pair, paths, ("C0", "C1"), ("-", "--"), strict=True):
        curves = models[name].pdf(sizes[:, None], [35, 49, 63])
        densities.plot(sizes, curves, style, color=colour, label=[name, "_", "_"])
        axes.plot(days, models[name].paths(days, 15, random_state=1).T, color=colour, lw=0.8)
        axes.set(title=f"{name}, simulated", xlabel="Day", ylabel="Weight (g)", ylim=(0, 10))
    densities.set(title="Days 35, 49 and 63", xlabel="Weight (g)", ylabel="Density")
    densities.legend()
    save(figure, "pair")


def raceways() -> None:
    for number, printed in RACEWAYS.items():
        design = pd.DataFrame({"day": np.repeat(DAYS, 50), "weight (g)": np.nan})
        shrimp = bg.RateDistribution(drift=True).simulate(printed | OURS, design, seed=number)
        result = contest(f"Raceway {number}, simulated", shrimp)
        fit = result.fits["own rate with drift"]
        show(fit.summary()[["median", "lower", "upper"]])
        show(fit.predict(time=77, market_size=8))
        rates = stats.norm(printed["b0"], SIGMA0)
        truth = LinearGrowth(rates, printed["c0"], START, drift_corrected=True)
        print(f"True share above 8 g on day 77: {truth.sf(8, 77):.3f}")
        if number == 1:
            save(bg.plot(result, "variance"), "raceway-variance")


def two_peaks() -> None:
    """A cohort of slow and fast growers, like the mosquitofish that the paper describes."""
    design = pd.DataFrame({"day": np.repeat([0, 10, 20, 35, 50, 70], 100), "length (mm)": np.nan})
    curve = {"Linf": 40, "start": 9, "start_sd": 1, "sigma": 0.2}
    fish = bg.RateDistribution(law="mixture").simulate(curve | TWO_RATES, design, seed=1)
    began, cpu = time.perf_counter(), time.process_time()
    fit = bg.fit(bg.RateDistribution(law="free"), fish, seed=1)
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu
    print(f"\n== Two peaks, simulated: {wall:.0f} s ({cpu:.0f} s of CPU)\n{fit.diagnose()}")
    show(fit.summary().iloc[:6])
    draws = fit.idata["posterior"]
    grid = np.linspace(0, 0.035, 141)
    centres, weights = (draws[name].to_numpy().reshape(-1, 1, 20) for name in ("peak", "weight"))
    widths = draws["peak_sd"].to_numpy().reshape(-1, 1, 1)
    density = (weights * stats.norm.pdf(grid[:, None], centres, widths)).sum(axis=2).mean(axis=0)
    tops = (np.diff(np.sign(np.diff(density))) < 0) & (density[1:-1] > 0.1 * density.max())
    slow = (weights * stats.norm.cdf(0.014, centres, widths)).sum(axis=2)
    print(f"Peaks at K = {grid[1:-1][tops]}")
    print(f"Share under 0.014: {np.quantile(slow, [0.025, 0.5, 0.975])}")
    save(bg.plot(fit, "rates"), "two-peaks-rates")
    save(bg.plot(fit, "distributions"), "two-peaks-sizes")


def calves() -> None:
    result = contest("Calves", bg.datasets.load("kenward.cattle"))
    save(bg.plot(result, "autocorrelation"), "calves-autocorrelation")


def zebrafish() -> None:
    result = contest("Zebrafish", bg.datasets.load("zebrafish"))
    save(bg.plot(result, "autocorrelation"), "zebrafish-autocorrelation")
    save(bg.plot(result, "variance"), "zebrafish-variance")


def mosquitofish() -> None:
    fish = bg.datasets.load("Mosquitofish").query("site == 'Millars' and cohort == '2007-05'")
    contest("Mosquitofish born at Millars in May 2007", fish)


if __name__ == "__main__":
    parts = [paper, raceways, two_peaks, calves, zebrafish, mosquitofish]
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
