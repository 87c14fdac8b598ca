"""ELEFAN with its bootstrap against LengthFrequency, on simulated stocks.

    python benchmarks/length_frequency_stocks.py RESULTS.json [--stocks 20] [--seconds 200]

Results are added to the file a stock at a time, so a run can be stopped and taken up again. The
stocks come from a simulation of single animals that shares no code with either method.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgrowth as bg
from bayesgrowth.files import replacing

SAMPLES, MEASURED, WIDTH = 12, 200, 1.5
LINF_CV, K_CV, BIRTH_SD, YEAR_CLASS_SD = 0.07, 0.1, 0.06, 0.5
# A short run with no second try, enough for a median and an interval.
SAMPLER = {"chains": 2, "draws": 700, "tune": 400, "target_accept": 0.9}


def simulate(number: int) -> tuple[dict[str, float], pd.DataFrame]:
    """A short-lived stock's true means, and a year of monthly samples from it."""
    rng = np.random.default_rng(number)
    Linf, K, spawning = rng.uniform(28, 36), rng.uniform(0.6, 1.4), rng.uniform()
    Z, L50 = K * rng.uniform(1.2, 2.4), Linf * rng.uniform(0.2, 0.35)
    born = spawning + np.arange(-12, 2)
    strength = rng.lognormal(0, YEAR_CLASS_SD, len(born))
    many, samples = 400 * MEASURED, []
    for when in (np.arange(SAMPLES) + 0.5) / SAMPLES:
        # Births vary, so each animal's own survival is drawn against that of the youngest possible.
        alive = strength * np.exp(-Z * (when - born)) * (when - born > -4 * BIRTH_SD)
        delay = rng.normal(0, BIRTH_SD, many)
        age = when - rng.choice(born, many, p=alive / alive.sum()) - delay
        own_linf = Linf * rng.lognormal(-(LINF_CV**2) / 2, LINF_CV, many)
        own_k = K * rng.lognormal(-(K_CV**2) / 2, K_CV, many)
        length = own_linf * -np.expm1(-own_k * age)
        caught = np.exp(Z * (delay - 4 * BIRTH_SD)) / (1 + 19 ** ((L50 - length) / (0.1 * Linf)))
        kept = length[(age > 0) & (rng.uniform(size=many) < caught)][:MEASURED]
        samples.append(pd.DataFrame({"year": 2020 + when, "length": kept}))
    return {"Linf": Linf, "K": K}, pd.concat(samples, ignore_index=True)


def measure(number: int) -> list[dict]:
    truth, lengths = simulate(number)
    truth["phi_prime"] = np.log10(truth["K"] * truth["Linf"] ** 2)
    start = time.process_time()
    elefan = bg.classical.elefan(lengths, width=WIDTH, populations=40, bootstrap=100, seed=number)
    middle = time.process_time()
    fit = bg.fit(bg.LengthFrequency(width=WIDTH), lengths, seed=number, progress=False, **SAMPLER)
    posterior = fit.summary().rename(columns={"median": "estimate"})
    results = {
        "ELEFAN": (elefan.parameters, elefan.warnings, middle - start),
        "LengthFrequency": (posterior, fit.diagnose().warnings, time.process_time() - middle),
    }
    return [
        {"stock": number, "method": method, "parameter": name, "truth": value, "seconds": seconds}
        | table.loc[name, ["estimate", "lower", "upper"]].to_dict()
        | {"warnings": " ".join(warning.code for warning in warnings)}
        for method, (table, warnings, seconds) in results.items()
        for name, value in truth.items()
    ]


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    error = 100 * (rows["estimate"] / rows["truth"] - 1)
    rows = rows.assign(
        error=error,
        squared=error**2,
        width=100 * (rows["upper"] - rows["lower"]) / rows["truth"],
        covered=(rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"]),
    )
    groups = rows.groupby(["parameter", "method"], sort=False)
    columns = {
        "bias %": groups["error"].mean(),
        "RMS error %": groups["squared"].mean() ** 0.5,
        "median width %": groups["width"].median(),
        "covered": groups["covered"].sum(),
        "stocks": groups.size(),
        "CPU s": groups["seconds"].median(),
    }
    return pd.DataFrame(columns).sort_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--stocks", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=np.inf, help="start no stock after this")
    options, start = parser.parse_args(), time.monotonic()
    rows = json.loads(options.results.read_text()) if options.results.exists() else []
    for number in sorted(set(range(options.stocks)) - {row["stock"] for row in rows}):
        if time.monotonic() - start > options.seconds:
            break
        rows += measure(number)
        with replacing(options.results, overwrite=True) as scratch:
            scratch.write_text(json.dumps(rows))
    frame = pd.DataFrame(rows)
    print("Simulated stocks; intervals are 95%.")
    print(summarise(frame).round(1).to_string())
    print(frame[frame["parameter"] == "K"].groupby(["method", "warnings"]).size().to_string())


if __name__ == "__main__":
    main()
