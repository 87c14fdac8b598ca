"""What ignoring the sampling does to a growth curve, on simulated data.

python benchmarks/sampling_bias.py [SEED]

Draws docs/figures/sampling-bias.png. The samples are simulated without the package.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tagging_bias

import bayesgrowth as bg
from bayesgrowth.charts import Chart, Panel, Points, Rule
from bayesgrowth.reporting.drawing import draw

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "sampling-bias.png"
TRUTH = {"Linf": 80.0, "K": 0.25, "t0": -0.5, "cv": 0.1}
AGEING_CV, MIN_SIZE, AGED_PER_CLASS, CLASS_WIDTH = 0.15, 40.0, 25, 2.0


def population(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Ages 1 to 15, under a mortality of 0.3 a year."""
    ages = np.arange(1, 16)
    age = rng.choice(ages, count, p=np.exp(-0.3 * ages) / np.exp(-0.3 * ages).sum())
    mean = TRUTH["Linf"] * -np.expm1(-TRUTH["K"] * (age - TRUTH["t0"]))
    return pd.DataFrame({"age": age, "length": rng.normal(mean, TRUTH["cv"] * mean).round(1)})


def misread(rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    fish = population(3000, rng)
    read = rng.normal(fish["age"], AGEING_CV * fish["age"]).round().clip(0)
    # Whole lengths make few distinct rows, and each is a sum over true ages.
    return fish.assign(age=read).round(), {"ageing_cv": AGEING_CV}


def size_limit(rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    fish = population(3000, rng)
    # Lengths are rounded to 0.1, so the true limit is half of that lower.
    return fish[fish["length"] >= MIN_SIZE], {"min_size": MIN_SIZE - 0.05}


def stratified(rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    fish = population(10_000, rng)
    aged = fish.groupby(fish["length"] // CLASS_WIDTH).cumcount() < AGED_PER_CLASS
    return fish.assign(age=fish["age"].where(aged)), {"stratified": True}


SAMPLES = {
    "Ageing error": misread,
    "A minimum size": size_limit,
    "Length-stratified ageing": stratified,
}


def study(title: str, seed: int) -> tuple[dict[str, float], pd.DataFrame, pd.DataFrame]:
    """The truth, and `Fit.summary` ignoring the sampling and modelling it."""
    fish, settings = SAMPLES[title](np.random.default_rng(seed))
    fits = [bg.fit(bg.SizeAtAge(spread="cv", **s), fish, seed=seed) for s in ({}, settings)]
    for fit in fits:
        if not fit.diagnose().ok:
            raise RuntimeError(f"{title}: {fit.diagnose()}")
    return TRUTH, fits[0].summary(), fits[1].summary()


def panel(title: str, truth: dict[str, float], *summaries: pd.DataFrame) -> Panel:
    names, layers = ["Linf", "K", *(["cv"] if "cv" in truth else [])], [Rule(y=0, series="Truth")]
    for summary, series, side in zip(summaries, ("Naive", "Modelled"), (-0.1, 0.1), strict=True):
        error = 100 * (summary.loc[names].div([truth[name] for name in names], axis=0) - 1)
        bounds = {"lower": error["lower"], "upper": error["upper"]}
        layers.append(
            Points(np.arange(len(names)) + side, error["median"], **bounds, series=series)
        )
    return Panel(layers, "", "Error (%)", title=title, x_ticks=names)


def show(title: str, truth: dict[str, float], *summaries: pd.DataFrame) -> None:
    for method, summary in zip(("naive", "modelled"), summaries, strict=True):
        table = summary.loc[[name for name in truth if name in summary.index]]
        table = table[["median", "lower", "upper"]].assign(truth=pd.Series(truth))
        table["covers"] = table["truth"].between(table["lower"], table["upper"])
        print(f"\n{title}, {method}, on simulated data\n{table.round(3)}", flush=True)


def main(seed: int = 1) -> None:
    panels = []
    for title in [*SAMPLES, "Individual Linf in tag data"]:
        result = study(title, seed) if title in SAMPLES else tagging_bias.study(seed)
        show(title, *result)
        panels.append(panel(title, *result))
    chart = Chart("bias", "Bias from the sampling: simulated data, 95% intervals", panels)
    FIGURE.parent.mkdir(exist_ok=True)
    draw(chart).savefig(FIGURE, dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
