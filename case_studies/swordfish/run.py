"""The swordfish of Román-Román et al. (2010), and then the same questions of real animals.

Run with `python case_studies/swordfish/run.py`. The figures are written beside this file.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesgrowth as bg

HERE = Path(__file__).parent
PRINTED = {"b": 3.0631, "c": 0.7305, "K": 0.1451, "noise": 0.0003}
UPPER_BOUND = 405.755
AGES = np.arange(1.0, 18)
FIRST_WEIGHT = UPPER_BOUND * (1 - PRINTED["c"] * np.exp(-PRINTED["K"])) ** PRINTED["b"]
REPORTED = ["b", "c", "K", "noise", "Linf", "t_inflection"]
LIMITS = ["median", "lower", "upper"]


def show(title: str, frame: pd.DataFrame) -> None:
    print(f"\n{title}\n{frame.to_string(float_format='{:.6g}'.format)}")


def save(fit: bg.Fit, chart: str, name: str) -> None:
    bg.plot(fit, chart).savefig(HERE / f"{name}.png", dpi=70)


def beside_maximum_likelihood(fit: bg.Fit, data: pd.DataFrame) -> pd.DataFrame:
    best = bg.classical.diffusion_maximum_likelihood(data).parameters
    return best.join(fit.summary()[LIMITS]).loc[REPORTED]


def from_the_printed_figures() -> None:
    process = bg.processes.BertalanffyProcess(**PRINTED, start_size=FIRST_WEIGHT, start_time=1)
    print(f"First weight {FIRST_WEIGHT:.2f}; mean at 17, {process.mean(17):.2f}")
    for weight in (300, 350):
        passage = process.first_passage(weight, until=40)
        print(f"Age at {weight}: mean {passage.mean():.3f}, SD {passage.std():.3f}")

    # Table 10's mean implies the weight at 16, from which its interval should follow.
    without_last = bg.processes.BertalanffyProcess(
        b=3.0589, c=0.7310, K=0.1450, noise=0.0003, start_size=1, start_time=16
    )
    last_step = without_last.given(333.331 / without_last.mean(17), 16)
    lower, upper = last_step.interval(0.95, 17)
    print(f"From {last_step.start_size:.2f} at 16: {lower:.3f} to {upper:.3f} at 17")
    print(f"Mode {last_step.mode(17):.3f}")
    print(f"The printed interval needs noise {np.log(333.571 / 333.092) / (2 * 1.96):.5f}")

    rounded = pd.DataFrame({"age": AGES, "weight": process.mean(AGES).round(1)})
    found = bg.classical.diffusion_maximum_likelihood(rounded).parameters
    show("The mean curve rounded to 0.1, with no noise (computed)", found.loc[REPORTED])


def from_a_simulated_path() -> None:
    growth = bg.BertalanffyDiffusion(time_unit="years", reach=(300, 350), until=40)
    design = pd.DataFrame({"age": AGES})
    path = growth.simulate(PRINTED | {"start_size": FIRST_WEIGHT}, design, seed=1)
    fit = bg.fit(growth, path, seed=1)
    show("One simulated path", beside_maximum_likelihood(fit, path))
    print(fit.diagnose())
    show("Ages at 300 and 350 (simulated)", fit.predict(reach=[300, 350]))
    save(fit, "arrival", "simulated-arrival")

    early = bg.fit(growth, path[:-1], seed=1)
    title = f"Age 17 from the first 16; the simulated weight is {path['size'].iloc[-1]:.3f}"
    show(title, early.predict(age=17, start="last"))


def from_real_animals() -> None:
    fish = bg.datasets.load("zebrafish")
    print(f"\n{bg.datasets.credit('zebrafish')}")
    growth = bg.BertalanffyDiffusion(reach=(0.2,), until=150)
    fit = bg.fit(growth, fish, seed=1)
    show("Zebrafish", beside_maximum_likelihood(fit, fish))
    print(fit.diagnose(), fit.check(), sep="\n")
    for chart in ("growth", "forecast", "arrival", "residuals"):
        save(fit, chart, f"zebrafish-{chart}")

    show("Days to 0.2 g", fit.predict(reach=0.2))
    weighings = fit.data.sort_values("time")
    reached = weighings[weighings["size"] >= 0.2].groupby("id", observed=True)["time"].min()
    days = reached.reindex(weighings["id"].unique().tolist(), fill_value=np.inf)
    print(f"Half of the {len(days)} fish had been weighed at 0.2 g or more by day {days.median()}")

    by_temperature = bg.fit(bg.BertalanffyDiffusion(by="temperature"), fish, seed=1)
    arrivals = by_temperature.predict(reach=0.2, until=150)
    show("Days to 0.2 g at each temperature", arrivals)
    print(by_temperature.diagnose(), bg.compare({"one": fit, "four": by_temperature}), sep="\n")

    for left_out in (1, 4):
        hold_out(fit.data, left_out)


def hold_out(weighings: pd.DataFrame, count: int) -> None:
    """The paper's table 10 for each fish: fit without its last weighings, and forecast one."""
    weighings = weighings.sort_values("time")
    remaining = weighings.groupby("id", observed=True).cumcount(ascending=False)
    fit = bg.fit(bg.BertalanffyDiffusion(), weighings[remaining >= count], seed=1)
    inside, errors = [], []
    for fish in weighings[remaining == 0].itertuples():
        forecast = fit.predict(animal=fish.id, time=fish.time).set_index("quantity").loc["size"]
        inside.append(forecast["lower"] <= fish.size <= forecast["upper"])
        errors.append(fish.size / forecast["median"] - 1)
    print(
        f"{count} weighings ahead: {sum(inside)} of {len(inside)} inside the 95% interval; "
        f"median error {np.median(errors):+.1%}, median absolute {np.median(np.abs(errors)):.1%}"
    )


if __name__ == "__main__":
    from_the_printed_figures()
    from_a_simulated_path()
    from_real_animals()
