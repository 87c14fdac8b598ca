import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgrowth as bg
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.curve_coordinates import Coordinates
from bayesgrowth.formulations.effects import correlation
from bayesgrowth.formulations.effects.links import Link
from bayesgrowth.formulations.formulation import pose
from tests.support import deterministics, log_density

RNG = np.random.default_rng(0)
FISH = pd.DataFrame(
    {
        "age": RNG.integers(1, 9, 90),
        "length": RNG.uniform(20, 60, 90).round(),
        "sex": np.tile(["F", "M"], 45),
        "site": np.repeat(["a", "b", "c"], 30),
        "water temp": np.repeat([10.0, 12.0, 17.0], 30),
        "year": np.tile([2001, 2002, 2003], 30),
    }
)
FORMULAS = ("Linf ~ sex + (1 | site)", "K ~ `water temp` + (1 | site)")
VALUES = {
    "Linf": 60.0,
    "K": 0.3,
    "t0": -0.5,
    "sigma": 9.0,
    "Linf_effect": [-0.1],
    "K_effect": [0.04],
    "Linf_log_sd": 0.1,
    "K_log_sd": 0.2,
}


def posed(formulas=FORMULAS, data=FISH, **settings):
    return pose(bg.SizeAtAge(formulas=formulas, spread="constant", **settings), data)


def draws_of(problem, count=5):
    draws = problem.prior_draws(count, np.random.default_rng(1))
    return problem.derive(draws.assign(t0=draws["t0"] * 0 - 0.5))


def test_log_density_is_scipys_in_both_geometries():
    problem, rho = posed(), -0.4
    deviations = np.array([[0.05, -0.1], [-0.12, 0.2], [0.02, 0.15]])
    covariance = np.array([[0.01, rho * 0.02], [rho * 0.02, 0.04]])
    own = deviations[pd.factorize(FISH["site"])[0]]
    linf = 60 * np.exp(-0.1 * (FISH["sex"] == "M") + own[:, 0])
    k = 0.3 * np.exp(0.04 * (FISH["water temp"] - 13) + own[:, 1])
    sizes = stats.norm.logpdf(FISH["length"], linf * (1 - np.exp(-k * (FISH["age"] + 0.5))), 9)
    priors = sum(problem.priors[name].logpdf(np.array(v)).sum() for name, v in VALUES.items())
    shared = sizes.sum() + priors + stats.beta.logpdf((1 + rho) / 2, 2, 2)
    standard = np.linalg.solve(np.linalg.cholesky(covariance), deviations.T)
    point = VALUES | {
        "_site_partial": [(1 + rho) / 2],
        "_site_standard": standard,
        "_site_own": (deviations + np.log([60, 0.3])).T,
    }
    assert log_density(problem.build(), point) == pytest.approx(
        shared + stats.norm.logpdf(standard).sum()
    )
    coordinates = Coordinates(problem, problem.curve, problem.constants, problem.anchors)
    centred = problem.collapsed(coordinates, centred=True)
    assert log_density(centred, point) == pytest.approx(
        shared + stats.multivariate_normal.logpdf(deviations, cov=covariance).sum()
    )

    kept = deterministics(centred, point)
    assert kept["corr"] == pytest.approx([rho])
    draw = draws_of(problem, 1)
    for name, value in (VALUES | kept).items():
        draw[name][0] = value
    np.testing.assert_allclose(problem.log_likelihood(draw, np.arange(90))[0], sizes)
    draw = problem.derive(draw)
    np.testing.assert_allclose(draw["Linf_sex"][0], [60, 60 * np.exp(-0.1)])
    # A site's own K includes the effect of its own temperature.
    np.testing.assert_allclose(draw["K_site"][0], k[::30])
    assert draw["Linf_sd"].item() == pytest.approx(stats.lognorm(0.1, scale=60).std())


def test_correlations_have_the_marginals_of_lkj():
    rng, size = np.random.default_rng(0), 4
    partial = [2 * rng.beta(b, b, 20_000) - 1 for b in correlation.beta_shapes(size)]
    shape = correlation.LKJ_SHAPE - 1 + size / 2
    for values in correlation.correlations(correlation.cholesky(partial, size)):
        assert stats.kstest((values + 1) / 2, stats.beta(shape, shape).cdf).statistic < 0.015


@pytest.mark.parametrize("domain", [(0, np.inf), (-np.inf, 1), (0, 2), (-np.inf, np.inf)])
def test_a_shift_adds_on_the_links_scale_and_stays_in_the_domain(domain):
    link, by = Link(*domain), np.array([-9, 0.3, 9])
    shifted = link.shift(0.4, by)
    np.testing.assert_allclose(link(shifted), link(0.4) + by)
    assert np.all((domain[0] < shifted) & (shifted < domain[1]))


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("K ~ sex * year", ["K_effect[sex M]", "K_effect[year]", "K_effect[sex M:year]"]),
        ("K ~ sex:year", ["K_effect[sex F:year]", "K_effect[sex M:year]"]),
        ("K ~ factor(year)", ["K_effect[year 2002]", "K_effect[year 2003]", "K_year[2001]"]),
        ("K ~ year + (1 | year)", ["K_effect[year]", "K_sd", "K_year[2003]"]),
        ("K ~ (1 + year | site)", ["K_slope_sd[year]", "corr[K,K:year]"]),
        ("K + t0 ~ (1 | site / year)", ["t0_sd[site:year]", "corr[K,t0,site]"]),
        ("sigma ~ sex; K ~ (1 | site)", ["sigma_sex[M]", "K_site[b]"]),
    ],
)
def test_names(formula, labels):
    problem = posed([formula])
    assert set(labels) <= {label for name in problem.parameters for label in problem.labels(name)}
    assert set(problem.parameters) <= set(draws_of(problem))


def test_priors_follow_a_covariates_unit_and_can_be_replaced():
    formula = ["K ~ sex + `water temp`"]
    ours = posed(formula).priors_of("K_effect")
    theirs = posed(formula, FISH.assign(**{"water temp": FISH["water temp"] * 1.8 + 32}))
    assert theirs.priors_of("K_effect")[0] == ours[0]
    assert theirs.priors_of("K_effect")[1].ppf(0.9) == pytest.approx(ours[1].ppf(0.9) / 1.8)
    given = posed(formula, priors={"K_effect": "Normal(0, 7)"}).priors_of("K_effect")
    assert {str(prior) for prior in given} == {"Normal(0, 7)"}


def test_predictions_at_covariates_and_for_new_groups():
    problem, rng = posed(), np.random.default_rng(0)
    draws = draws_of(problem, 4000)
    for name, value in (VALUES | {"corr": [-0.4]}).items():
        draws[name][:] = value
    assert problem.predict(draws, rng, age=(3,)).where.shape == (6, 4)
    place = {"sex": "m", "site": "a,new", "water temp": 15}
    prediction = problem.predict(draws, rng, age=(1e6,), **place)
    assert prediction.where.to_numpy().tolist() == [["M", "a", 15, 1e6], ["M", "new", 15, 1e6]]
    seen, new = np.log(prediction.quantities["mean size"].T / 60) + 0.1
    np.testing.assert_allclose(seen, draws["site_deviation"][:, 0, 0], atol=1e-6)
    assert new.std() == pytest.approx(0.1, rel=0.05)
    values = problem.effects.from_draws(draws, problem.effects.covariates.at(place)[1], rng)
    logs = [np.log(values[name][:, 1]) for name in ("Linf", "K")]
    assert np.corrcoef(logs)[0, 1] == pytest.approx(-0.4, abs=0.05)
    with pytest.raises(InputError, match="fitted level of sex"):
        problem.predict(draws, rng, sex="X")
    with pytest.raises(InputError, match='Did you mean "site"'):
        problem.predict(draws, rng, sites="a")


def test_simulated_groups_have_the_spread_asked_for():
    design = pd.DataFrame({"age": np.tile([99, 100], 2000), "site": np.arange(4000) // 2})
    growth = bg.SizeAtAge(formulas="Linf ~ (1 | site)", spread="constant")
    truth = {"Linf": 50, "K": 1, "t0": 0, "sigma": 1e-6, "Linf_sd": 10}
    sizes = growth.simulate(truth, design, seed=1)["size"].to_numpy()
    np.testing.assert_allclose(sizes[::2], sizes[1::2], atol=1e-4)
    assert (np.median(sizes), sizes.std()) == pytest.approx((50, 10), abs=0.7)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Linf ~ log(year)", "only function is factor"),
        ("Linf ~ {year}", "no meaning"),
        ("Linf ~ year ** 2", "no meaning"),
        ("Linf ~ sex site", "out of place"),
        ("Linf ~ 1 | site", "out of place"),
        ("Linf ~ (1 | site", "out of place"),
        ("Linf ~ 0 + sex", "intercept"),
        ("sex", "needs a parameter"),
        ("linf ~ sex", 'Did you mean "Linf"'),
        ("K ~ sex; K ~ site", "two formulas"),
        ("K ~ age", "the column of ages"),
        ("K ~ depth", 'no column "depth"'),
        ("K ~ site + `water temp`", "can't tell the effect"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(InputError, match=message):
        posed([formula])


def test_bad_covariates():
    slip = FISH.astype({"year": str})
    slip.loc[7, "year"] = "2OO2"
    with pytest.raises(InputError, match=r'"2OO2" \(row 7\)'):
        posed(["K ~ year"], slip)
    with pytest.raises(InputError, match="one single value"):
        posed(["K ~ (1 | site)"], FISH[:30])
    with pytest.raises(InputError, match="not both"):
        posed(by="sex")
    gap = posed(data=FISH.assign(site=FISH["site"].mask(FISH.index == 4)))
    assert 'Left out 1 row with no value in column "site" (row 4).' in gap.table.notes
