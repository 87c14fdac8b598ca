"""Fabens's bias when Linf differs among animals, on simulated tags.

python benchmarks/tagging_bias.py [SEED]
"""

import sys

import numpy as np
import pandas as pd

import bayesgrowth as bg

TRUTH = {"Linf": 100.0, "K": 0.3, "Linf_sd": 10.0, "sigma": 1.0}


def simulated_tags(count: int, seed: int) -> pd.DataFrame:
    """Written without the package. Ages at release are gamma, where the model takes lognormal."""
    rng = np.random.default_rng(seed)
    own_linf = rng.normal(TRUTH["Linf"], TRUTH["Linf_sd"], count)
    age, liberty = rng.gamma(5, 0.6, count), rng.uniform(0.25, 3, count)
    release, recapture = (
        rng.normal(own_linf * -np.expm1(-TRUTH["K"] * at), TRUTH["sigma"])
        for at in (age, age + liberty)
    )
    sizes = {"release_size": release, "recapture_size": recapture}
    return pd.DataFrame(sizes | {"years_at_liberty": liberty, "simulated": True})


def study(seed: int = 1, count: int = 300) -> tuple[dict[str, float], pd.DataFrame, pd.DataFrame]:
    """The truth, and `Fit.summary` under Fabens's model and under the individual one."""
    tags = simulated_tags(count, seed)
    fits = [bg.fit(bg.Tagging(method=name), tags, seed=seed) for name in ("fabens", "individual")]
    for fit in fits:
        if not fit.diagnose().ok:
            raise RuntimeError(f"{fit}: {fit.diagnose()}")
    return dict(TRUTH), fits[0].summary(), fits[1].summary()


if __name__ == "__main__":
    truth, *summaries = study(*map(int, sys.argv[1:2]))
    for method, summary in zip(("Fabens", "individual"), summaries, strict=True):
        names = [name for name in truth if name in summary.index]
        table = summary.loc[names, ["median", "lower", "upper"]].assign(truth=pd.Series(truth))
        print(f"\n{method}, on simulated tags\n{table.round(3)}")
