"""The manual's methods for lengths beside the posteriors, on public data.

    python case_studies/length_frequency/run.py [pike] [crabs] [clams] [mosquitofish] [synthetic]

Prints the numbers that README.md quotes, and writes its figures beside it.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import bayesgrowth as bg

HERE = Path(__file__).parent
BY_EYE = ("probability-paper", "parabola", "bhattacharya")


def fitted(formulation, data):
    wall, cpu = time.perf_counter(), time.process_time()
    fit = bg.fit(formulation, data, seed=1, progress=False)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    summary, diagnosis = fit.summary(), fit.diagnose()
    print(
        f"{fit}: {wall:.0f} s ({cpu:.0f} s of CPU), R-hat {summary['r_hat'].max():.3f}, bulk ESS "
        f"{summary['ess_bulk'].min():.0f}, {diagnosis.divergences} divergences\n{diagnosis}\n"
        f"{fit.check()}"
    )
    return fit


def cells(result, digits=3):
    """Each parameter as "estimate (lower to upper)"."""
    table = result.summary() if isinstance(result, bg.Fit) else result.parameters
    table = table.rename(columns={"median": "estimate"})
    form = "{estimate:.{d}g}" + " ({lower:.{d}g} to {upper:.{d}g})" * ("lower" in table)
    return table.apply(lambda row: form.format(**row, d=digits), axis=1)


def classical(method, data, digits=3, **settings):
    try:
        result = bg.classical.method(method)(data, **settings)
    except bg.InputError as error:
        print(f"{method}: {error}")
        return pd.Series(dtype=str)
    print(f"{method} warns of: {[warning.code for warning in result.warnings]}")
    return cells(result, digits)


def show(columns, prefixes):
    table = pd.DataFrame(columns).fillna("")
    print(table[table.index.str.startswith(prefixes)].to_string(), end="\n\n")


def save(result, name, chart=None):
    bg.plot(result, chart).savefig(HERE / f"{name}.png", dpi=80)


def pike():
    classes, aged = bg.datasets.load("pike65"), bg.datasets.load("pikeraw").groupby("age")["length"]
    scales = {f"mean[{age}]": f"{mean:.2f}" for age, mean in aged.mean().items()}
    scales |= {f"weight[{age}]": f"{n / aged.size().sum():.3f}" for age, n in aged.size().items()}
    fit = fitted(bg.Mixture(components=5, size_unit="cm"), classes)
    columns = {"scales": pd.Series(scales), "Mixture": cells(fit)}
    on_curve = bg.Mixture(components=5, curve="von_bertalanffy", error="lognormal", spread="cv")
    columns["on a curve"] = cells(fitted(on_curve, classes))
    columns |= {method: classical(method, classes, components=5) for method in BY_EYE}
    show(columns, ("mean", "weight", "sd"))
    save(fit, "pike")


def crabs():
    classes = bg.datasets.load("pearson")
    columns = {"Mixture": cells(fitted(bg.Mixture(), classes), 4)}
    columns |= {method: classical(method, classes, 4, components=2) for method in BY_EYE}
    show(columns, ("mean", "weight", "sd"))


def growth(name, samples, curve, size_unit, **elefan):
    fit = fitted(bg.LengthFrequency(curve=curve, size_unit=size_unit), samples)
    columns = {
        "LengthFrequency": cells(fit),
        "elefan": classical("elefan", samples, seasonal=curve == "seasonal", **elefan),
        "modal-progression": classical("modal-progression", samples),
    }
    show(columns, ("Linf", "K", "t_anchor", "C", "ts", "phi_prime"))
    save(fit, name)


def clams():
    samples = bg.datasets.load("alba")
    growth("clams", samples, "von_bertalanffy", "mm", window=7, bootstrap=100)


def mosquitofish():
    fish = bg.datasets.load("Mosquitofish").query("site == 'Altea'")
    growth("mosquitofish", fish, "von_bertalanffy", "mm", bootstrap=100)


def synthetic():
    samples = bg.datasets.load("synLFQ4")
    growth("synthetic", samples, "seasonal", "cm", window=11)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (pike, crabs, clams, mosquitofish, synthetic)}
    for name in sys.argv[1:] or studies:
        print(f"== {name}")
        studies[name]()
