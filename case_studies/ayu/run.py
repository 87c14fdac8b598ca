"""The ayu of Yoshioka and others, fitted from the printed moments of two catches.

Run with `python case_studies/ayu/run.py`, or add the path of the `fit.nc` that
models/open-ended.toml wrote, to skip the sampling. The figures are written beside this file.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayesgrowth as bg

HERE = Path(__file__).parent
MOMENTS = HERE.parents[1] / "models" / "ayu-moments.csv"
MODEL = bg.OpenEndedLogistic(weight0=6, by="year", shared=("capacity0",), until=180)
PAPER = {
    "2017": {"r": 0.038, "D": 0.015, "noise": 0.11, "capacity0": 200},
    "2018": {"r": 0.042, "D": 0.019, "noise": 0.091, "capacity0": 200},
}
TICKS = {
    "r": [0.04, 0.08, 0.16],
    "D": [0.001, 0.01, 0.1],
    "noise": [0.07, 0.1, 0.14, 0.2],
    "capacity0": [60, 200, 600],
}
LIMITS = ["median", "lower", "upper"]


def show(title: str, frame: pd.DataFrame) -> None:
    print(f"\n{title}\n{frame.to_string(float_format='{:.3g}'.format)}")


def draws_of(fit: bg.Fit, year: str) -> dict[str, np.ndarray]:
    posterior = fit.idata["posterior"].to_dataset().sel(group=year)
    return {name: posterior[name].to_numpy().ravel() for name in PAPER[year]}


def place_the_paper(fit: bg.Fit) -> None:
    rows = {}
    figure = Figure(figsize=(10, 6), layout="constrained")
    for year, panels in zip(PAPER, figure.subplots(2, 3, sharex="col", sharey="col"), strict=True):
        draws, paper = draws_of(fit, year), PAPER[year]
        for name, values in draws.items():
            limits = np.quantile(values, [0.5, 0.025, 0.975])
            rows[year, name] = [*limits, paper[name], 100 * np.mean(values < paper[name])]
        pairs = (("r", "D"), ("r", "noise"), ("capacity0", "D"))
        for panel, (x, y) in zip(panels, pairs, strict=True):
            panel.loglog(draws[x][::4], draws[y][::4], ".", ms=2, alpha=0.3, label="Posterior")
            panel.plot(paper[x], paper[y], "X", color="C3", ms=10, mec="white", label="Paper")
            panel.set(xlabel=x, ylabel=y, title=year)
            for axis, name in ((panel.xaxis, x), (panel.yaxis, y)):
                axis.set_ticks(TICKS[name], list(map(str, TICKS[name])))
            panel.minorticks_off()
    figure.axes[0].legend()
    figure.savefig(HERE / "parameters.png", dpi=70)
    columns = [*LIMITS, "paper", "percentile"]
    show("The paper's values", pd.DataFrame.from_dict(rows, orient="index", columns=columns))


def compare_the_years(fit: bg.Fit) -> None:
    features = []
    for year in PAPER:
        draws = draws_of(fit, year)
        process = bg.processes.OpenEndedProcess(**draws, weight0=6)
        caught, last = process.moments(90), process.moments(180)
        to_come = last.mean / caught.mean - 1
        print(f"{year}: under 5% of growth to come after day 90 in {np.mean(to_come < 0.05):.0%}")
        features.append(
            {name: draws[name] for name in ("r", "D", "noise")}
            | {f"{name}, day 90": value for name, value in caught._asdict().items()}
            | {"mean, day 180": last.mean}
        )
    gaps = pd.DataFrame(features[0]) - pd.DataFrame(features[1])
    table = gaps.quantile([0.5, 0.025, 0.975]).set_axis(LIMITS).T
    show("2017 minus 2018", table.assign(positive=(gaps > 0).mean()))


def main() -> None:
    fit = bg.load(sys.argv[1]) if sys.argv[1:] else bg.fit(MODEL, MOMENTS, seed=1)
    show("Parameters", fit.summary()[[*LIMITS, "ess_bulk"]])
    print(f"Largest R-hat {fit.summary()['r_hat'].max():.4f}\n{fit.diagnose()}")
    show("Priors", fit.diagnose().priors)
    show(str(fit.check()), fit.check().statistics)
    place_the_paper(fit)
    show("Day 180", fit.predict(time=[180], market_size=80))
    compare_the_years(fit)
    bg.plot(fit, "growth").savefig(HERE / "season.png", dpi=70)


if __name__ == "__main__":
    main()
