"""The figures in docs/models/tagging.md.

python benchmarks/tagging.py fits         the three recipes: time, convergence, estimates
python benchmarks/tagging.py quadrature   the error of the integral over age at release
python benchmarks/tagging.py release      the bias left when ages at release are not lognormal
"""

import sys
import time
from pathlib import Path

import numpy as np
import scipy

import bayesgrowth as bg
from bayesgrowth.cli.recipe import Recipe
from bayesgrowth.curves.catalogue import CURVES
from bayesgrowth.formulations.tagging.growth import Tags
from bayesgrowth.formulations.tagging.increments import FabensLaw
from bayesgrowth.formulations.tagging.individual import IndividualLaw

CURVE = CURVES["von_bertalanffy"]
NAMES = ("Linf", "K", "sigma", "Linf_sd", "release_share", "release_spread")


def fits() -> None:
    for path in sorted((Path(__file__).parents[1] / "models").glob("tagging*.toml")):
        recipe, wall, cpu = Recipe.read(path), time.perf_counter(), time.process_time()
        fit = bg.fit(recipe.formulation, recipe.load_data(), seed=recipe.seed)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(
            f"\n{fit}: {wall:.0f} s, {cpu:.0f} s of CPU, {fit.diagnose().divergences} divergences"
        )
        print(fit.summary()[["median", "lower", "upper", "ess_bulk", "r_hat"]].round(3))


def quadrature() -> None:
    samples = {
        "half grown": (100, 0.3, 1, 10, 0.55, 0.5),
        "measured very precisely": (100, 0.5, 0.1, 15, 0.4, 0.7),
        "nearly full grown": (100, 0.2, 1, 8, 0.92, 0.6),
        "all ages, alike in Linf": (100, 0.3, 0.5, 3, 0.7, 1.0),
        "all ages, mostly full grown": (100, 0.3, 0.5, 5, 0.95, 1.2),
    }
    law, rng = IndividualLaw(CURVE), np.random.default_rng(1)
    stages, step = np.linspace(-7, 7, 5001, retstep=True)
    for label, numbers in samples.items():
        values = dict(zip(NAMES, map(float, numbers), strict=True))
        liberty = rng.exponential(1.5, 300)
        sizes = law.simulate(rng, Tags(liberty, None, liberty, 0), values)
        animals = law._animals(Tags(*sizes, liberty, 0), values, sizes)
        exact = scipy.special.logsumexp(animals.log_integrand(stages[:, None]), axis=0, b=step)
        error = np.abs(animals.log_density() - exact)
        print(f"{label:30} error in log density: mean {error.mean():.0e}, most {error.max():.0e}")


def release(count: int = 5000) -> None:
    """Maximum likelihood on so many simulated tags that what is left is bias."""
    rng = np.random.default_rng(1)
    samples = {
        "lognormal ages": (rng.lognormal(1, 0.45, count), 0),
        "gamma ages": (rng.gamma(5, 0.6, count), 0),
        "ages 1 and 4 only": (rng.choice([1, 4], count) + rng.uniform(0, 0.3, count), 0),
        "gamma ages, none under 50": (rng.gamma(5, 0.6, count), 50),
    }
    print("Simulated with Linf = 100, K = 0.3, Linf_sd = 10, sigma = 1")
    for label, (age, smallest) in samples.items():
        own, liberty = rng.normal(100, 10, count), rng.uniform(0.25, 3, count)
        first, last = (rng.normal(-own * np.expm1(-0.3 * at), 1) for at in (age, age + liberty))
        kept = first > smallest
        tags = Tags(first[kept], last[kept], liberty[kept], 0)
        found = [_most_likely(law(CURVE), tags) for law in (FabensLaw, IndividualLaw)]
        row = "{:28} Fabens {:.1f}, {:.3f}   individual {:.1f}, {:.3f}"
        print(row.format(label, *found[0], *found[1]))
        if smallest:
            linf, k = _most_likely(IndividualLaw(CURVE), tags, smallest)
            print(f"{'':28} individual, with min_release_size {linf:.1f}, {k:.3f}")


def _most_likely(law: FabensLaw | IndividualLaw, tags: Tags, limit: float = 0) -> np.ndarray:
    start = np.log([110, 0.25, 1.5, 8, 0.5, 0.5][: 2 + len(law.names)])

    def cost(logs: np.ndarray) -> float:
        values = dict(zip(NAMES, np.exp(logs), strict=False))
        kept = law.log_share_above(limit, values) if limit else 0
        return kept - law.log_density(tags, values).mean()

    bounds = [(log - 1.5, log + 0.65) for log in start]
    bounds[2] = (start[2] - 3, start[2] + 3)
    return np.exp(scipy.optimize.minimize(cost, start, bounds=bounds).x[:2])


if __name__ == "__main__":
    {"fits": fits, "quadrature": quadrature, "release": release}[sys.argv[1]]()
