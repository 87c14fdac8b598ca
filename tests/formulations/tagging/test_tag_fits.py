from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgrowth as bg
from bayesgrowth.cli.recipe import Recipe
from tests.support import assert_contract, assert_converged, assert_covers

pytestmark = pytest.mark.slow

MODELS = Path(__file__).parents[3] / "models"


def run(name):
    recipe = Recipe.read(MODELS / f"{name}.toml")
    return bg.fit(recipe.formulation, recipe.load_data(), seed=recipe.seed)


@pytest.fixture(scope="module")
def bonito():
    return run("tagging-seasonal")


def test_rig_covers_francis_and_francis(tmp_path):
    fit = run("tagging")
    assert_converged(fit)
    published = {"g_alpha[F]": 5.87, "g_beta[F]": 2.52, "g_alpha[M]": 3.67, "g_beta[M]": 1.73}
    assert_covers(fit, published | {"sigma": 1.57, "growth_cv": 0.58}, 0.95)
    assert fit.contrasts().loc["g_alpha_diff[F-M]", "probability_positive"] > 0.9
    assert_contract(fit, tmp_path)


def test_bonito_covers_the_maximum_likelihood(bonito):
    assert_converged(bonito)
    best = {"g_alpha": 11.00, "g_beta": 7.48, "C": 0.66, "ts": 0.653, "growth_cv": 0.353}
    assert_covers(bonito, best | {"bias": -0.725, "sigma": 0.757}, 0.95)
    assert bonito.check().ok


def test_fabens_predicts_bonito_worse(bonito):
    fabens = bg.fit(bg.Tagging(method="fabens"), bg.datasets.load("bonito_tags"), seed=1)
    assert_converged(fabens)
    table = bg.compare({"fabens": fabens, "francis": bonito}).table
    assert table.loc["fabens", "elpd_diff"] > 2 * table.loc["fabens", "diff_se"]


def test_simulated_skipjack_ages_with_tags(tmp_path):
    fit = run("tagging-with-ages")
    assert_converged(fit)
    assert "simulated" in repr(fit)
    young = fit.data.dropna(subset="age")
    size = fit.predict(age=young["age"].mean())["median"][0]
    assert size == pytest.approx(young["size"].mean(), abs=3 * young["size"].sem())
    assert_contract(fit, tmp_path)


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"method": "fabens"}, {"sigma": 1.5}),
        (
            {"curve": "seasonal"},
            {"C": 0.6, "ts": 0.3, "growth_cv": 0.2, "sigma": 0.7, "bias": -0.4, "p_outlier": 0.05},
        ),
        (
            {"method": "individual"},
            {"t0": -0.4, "Linf_sd": 7, "sigma": 0.8, "release_share": 0.6, "release_spread": 0.5},
        ),
    ],
)
def test_recovers_what_it_simulates(settings, truth):
    rng, formulation, truth = (
        np.random.default_rng(1),
        bg.Tagging(**settings),
        truth | {"Linf": 80, "K": 0.3},
    )
    start = rng.uniform(0, 1, 150)
    design = pd.DataFrame(
        {"L1": rng.uniform(25, 75, 150), "T1": start, "T2": start + rng.exponential(1, 150)}
    )
    if "t0" in truth:
        design = pd.concat([design, pd.DataFrame({"age": rng.uniform(0.5, 6, 40)})])
    fit = bg.fit(formulation, formulation.simulate(truth, design, seed=1), seed=1)
    assert_converged(fit)
    assert_covers(fit, truth)
    assert fit.summary().loc["K", "sd"] < 0.05
