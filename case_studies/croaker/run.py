"""The CMFRI manual's croaker, Bayesian. Writes the figures beside this file."""

from pathlib import Path

import pandas as pd

import bayesgrowth as bg

HERE = Path(__file__).parent
UNITS = {"time_unit": "years", "size_unit": "mm"}
INTERVAL = ["median", "lower", "upper"]

pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 3)
croaker = bg.datasets.load("Croaker2")
print(bg.datasets.credit("Croaker2"))


def fit(**settings):
    return bg.fit(bg.SizeAtAge(**UNITS, **settings), croaker, seed=1)


print("\nThe manual's table: mean length of males at each age")
print(croaker[croaker["sex"] == "M"].groupby("age")["tl"].agg(["mean", "size"]).round(1).T)

fits = {curve: fit(curve=curve, by="sex") for curve in ("von_bertalanffy", "gompertz", "logistic")}
main = fits["von_bertalanffy"]
print("\nVon Bertalanffy by sex", main.summary()[INTERVAL], main.contrasts(), sep="\n")
print(main.predict(age=[2, 5, 8]).query("quantity == 'mean size'")[["group", "age", *INTERVAL]])
print(main.diagnose(), main.check(), sep="\n")
print(
    f"Statistics missed: {main.check().statistics['off'].sum()} of {len(main.check().statistics)}"
)

print("\nCurves, and the sexes pooled")
fits["von_bertalanffy, pooled"] = fit()
print(bg.compare(fits))

print("\nA curve held through a small size at age 0")
fits["through L0"] = fit(by="sex", priors={"L0": "Normal(2, 0.5)"})
print(bg.compare({name: fits[name] for name in ("von_bertalanffy", "through L0")}))
for name in ("von_bertalanffy", "gompertz", "logistic", "through L0"):
    print(name, fits[name].summary().loc[["Linf[M]", "K[M]", "L0[M]"], INTERVAL], sep="\n")
print(fits["through L0"].check())

for name in ("growth", "predictive"):
    bg.plot(main, name).savefig(HERE / f"{name}.png", dpi=90)
