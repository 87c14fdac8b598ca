"""Fits with covariates, unknown sex and a model of the sampling."""

import numpy as np
import pandas as pd
import pytest

import bayesgrowth as bg
from tests.support import assert_contract, assert_converged, assert_covers, codes

pytestmark = pytest.mark.slow

SITES = bg.SizeAtAge(formulas=["Linf ~ (1 | site)", "K ~ (1 | site)"])
TRUTH = {"Linf": 80, "K": 0.25, "t0": -0.5, "sigma_young": 2.5, "sigma_old": 6}
ENDS = {"reference_ages": (1, 12)}


def ages(count):
    chances = np.exp(-0.2 * np.arange(12))
    age = np.random.default_rng(0).choice(np.arange(1, 13), count, p=chances / chances.sum())
    return pd.DataFrame({"age": age})


def recovered(growth, truth, design, **simulation):
    fit = bg.fit(growth, growth.simulate(truth | simulation, design, seed=1), seed=1)
    assert_converged(fit)
    assert_covers(fit, truth)
    return fit


@pytest.fixture(scope="module")
def mosquitofish():
    return bg.fit(SITES, bg.datasets.load("Mosquitofish"), seed=1)


def test_mosquitofish_by_site(mosquitofish, tmp_path):
    assert_converged(mosquitofish)
    assert_contract(mosquitofish, tmp_path)


def test_a_site_of_five_fish_borrows_strength(mosquitofish):
    fish = bg.datasets.load("Mosquitofish")
    here = fish["site"] == "Altea"
    thin = bg.fit(SITES, pd.concat([fish[~here], fish[here].sample(5, random_state=1)]), seed=1)
    assert_converged(thin)
    full, few, new = (
        fit.predict(age=[0.2, 0.5, 1, 2], site=site).query("quantity == 'mean size'")
        for fit, site in [(mosquitofish, "Altea"), (thin, "Altea"), (thin, "elsewhere")]
    )
    assert full["median"].between(few["lower"], few["upper"]).all()
    assert (few["sd"] > 2 * full["sd"]).all()
    assert (few["sd"] < new["sd"]).all()


def test_site_effects_are_recovered():
    design = ages(2400).assign(site=np.arange(2400) % 24)
    growth = bg.SizeAtAge(formulas=SITES.formulas, **ENDS)
    fit = recovered(growth, TRUTH | {"Linf_sd": 8, "K_sd": 0.05, "corr[Linf,K]": -0.6}, design)
    assert fit.check().ok


def test_wr79(tmp_path):
    fit = bg.fit(bg.SizeAtAge(stratified=True), bg.datasets.load("WR79"), seed=1)
    assert_converged(fit)
    assert_contract(fit, tmp_path)
    # The forward age-length key is an independent estimate of the age composition.
    fish = fit.data.assign(length=fit.data["size"] // 5)
    key = pd.crosstab(fish["length"], fish["age"], normalize="index")
    shares = fit.idata["posterior"]["age_share"].mean(("chain", "draw"))[0]
    np.testing.assert_allclose(shares, fish["length"].value_counts(True) @ key, atol=0.02)


def test_stratified_ageing_is_undone():
    """Over several samples, since one with so few ages can't tell a bias from chance."""
    growth, seeds = bg.SizeAtAge(stratified=True, **ENDS), range(1, 7)
    samples = [growth.simulate(TRUTH, ages(600), seed=seed) for seed in seeds]

    def bias(fits):
        """The mean error of each parameter, in its standard errors."""
        summaries = [fit.summary().loc[list(TRUTH)] for fit in fits]
        return sum((s["mean"] - pd.Series(TRUTH)) / s["sd"] for s in summaries) / len(fits) ** 0.5

    fits = [bg.fit(growth, sample, seed=1, chains=2) for sample in samples]
    assert (bias(fits).abs() < 3.09).all()  # the 99.8% limit, as in assert_covers
    assert bias([bg.fit(bg.SizeAtAge(**ENDS), sample, seed=1) for sample in samples])["Linf"] > 3.09
    assert fits[0].data["age"].count() < 200
    assert fits[0].check().ok


def test_black_drum_of_unknown_sex_are_kept(tmp_path):
    growth = bg.SizeAtAge(by="sex", columns={"size": "tl"})
    fish = bg.datasets.load("BlackDrum2001")
    fit = bg.fit(growth, fish, seed=1)
    assert_converged(fit)
    assert_contract(fit, tmp_path)
    assert len(fit.data) == fish["tl"].count()
    assert "Linf_diff[female-male]" in fit.contrasts().index


def test_sexes_are_recovered_where_the_young_are_unsexed():
    design = ages(600)
    design["sex"] = np.where(design["age"] <= 2, "immature", np.tile(["F", "M", "?"], 200))
    truth = {f"{name}[{sex}]": value for name, value in TRUTH.items() for sex in "FM"}
    fit = recovered(bg.SizeAtAge(by="sex", **ENDS), truth | {"Linf[M]": 62}, design)
    assert "no_young_animals" not in codes(fit.diagnose())


def test_double_reads_and_a_selectivity_are_undone(tmp_path):
    growth = bg.SizeAtAge(reads=("first", "second"), selectivity=(30, 36), **ENDS)
    fit = recovered(growth, TRUTH | {"ageing_cv": 0.12}, ages(300))
    assert fit.check().ok
    assert_contract(fit, tmp_path)
