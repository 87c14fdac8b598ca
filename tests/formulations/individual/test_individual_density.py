"""The model's densities against independent ones, with nothing compiled."""

import numpy as np
import pandas as pd
import pytest
import scipy

import bayesgrowth as bg
from bayesgrowth.curves.catalogue import CURVES
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.individual import laws, model, predictions
from bayesgrowth.formulations.simulation import single_draw
from tests.support import evaluate, log_density

TYPICAL = {"Linf": 400.0, "K": 0.3, "t0": -0.5}
SPREADS = {"Linf_cv": 0.12, "K_cv": 0.25, "t0_sd": 0.2, "sigma": 6.0}
TRUTH = TYPICAL | SPREADS | {"corr": np.array([-0.6, 0.2, 0.3])}
CORRELATION = np.array([[1, -0.6, 0.2], [-0.6, 1, 0.3], [0.2, 0.3, 1]])
DESIGN = pd.DataFrame(
    [
        (i, age, "FM"[i % 2])
        for i, last in enumerate([1, 3, 6, 8, 4, 7])
        for age in range(1, last + 1)
    ],
    columns=["id", "age", "sex"],
)
FISH = bg.IndividualGrowth().simulate(TRUTH, DESIGN, seed=1)


def curve(age, Linf, K, t0):
    return Linf * (1 - np.exp(-K * (age - t0)))


def linked_law():
    sd = np.array([np.log1p(0.12**2) ** 0.5, np.log1p(0.25**2) ** 0.5, 0.2])
    mean = [np.log(400), np.log(0.3), -0.5]
    return scipy.stats.multivariate_normal(mean, CORRELATION * np.outer(sd, sd))


def rate_law(law, mean, cv):
    if law == "gamma":
        return scipy.stats.gamma(cv**-2, scale=mean * cv**2)
    if law == "lognormal":
        return scipy.stats.lognorm(np.log1p(cv**2) ** 0.5, scale=mean / (1 + cv**2) ** 0.5)
    weibull = scipy.stats.weibull_min
    shape = scipy.optimize.brentq(lambda k: weibull.std(k) / weibull.mean(k) - cv, 0.2, 500)
    return weibull(shape, scale=mean / weibull.mean(shape))


def shares():
    partial = (0.3 + 0.6 * 0.2) / np.sqrt((1 - 0.6**2) * (1 - 0.2**2))
    return (1 + np.array([-0.6, 0.2, partial])) / 2


def log_prior(problem, values):
    return sum(prior.logpdf(values[name]) for name, prior in problem.priors.items())


def sizes_density(own, sigma=6.0):
    means = curve(FISH["age"], *(np.broadcast_to(v, 6)[FISH["id"]] for v in own))
    return scipy.stats.norm(means, sigma).logpdf(FISH["size"]).sum()


def test_the_plain_model_is_scipys():
    scores, law = np.random.default_rng(0).normal(size=(3, 6)), linked_law()
    values = TYPICAL | SPREADS | {"_partial": shares(), "animal_score": scores}
    linked = law.mean[:, None] + np.linalg.cholesky(law.cov) @ scores
    expected = sizes_density([np.exp(linked[0]), np.exp(linked[1]), linked[2]])
    built = bg.IndividualGrowth().build(FISH)
    assert log_density(built, values, priors=False) == pytest.approx(expected)


@pytest.mark.parametrize("law", ["gamma", "weibull"])
def test_the_plain_model_of_k_alone_is_scipys(law):
    problem, rates = pose(bg.IndividualGrowth(law=law), FISH), np.linspace(0.22, 0.4, 6)
    values = TYPICAL | SPREADS | {"animal_K": rates}
    expected = sizes_density([400, rates, -0.5]) + rate_law(law, 0.3, 0.25).logpdf(rates).sum()
    assert log_density(problem.build(), values) == pytest.approx(
        expected + log_prior(problem, values)
    )


@pytest.mark.slow
@pytest.mark.parametrize("law", [None, "weibull"])
def test_the_sampled_model_is_the_same_posterior(law):
    """Its density is the centred one times a Jacobian, which is found here by differences."""
    problem = pose(bg.IndividualGrowth(law=law), FISH)
    geometry, rng = model.standardised(problem), np.random.default_rng(0)
    own, count = problem.structure.varying, len(geometry.starts[0]["_population"])
    names = [*problem.priors, *["corr"] * (not law), *(f"animal_{name}" for name in own)]

    def outputs(plain):
        return [plain.logp(), *plain.replace_rvs_by_values([plain[name] for name in names])]

    size, gaps = count + 6 * len(own), []
    for point in 0.5 * rng.normal(size=(2, size)):
        points = [
            {"_population": moved[:count], "_scores": moved[count:].reshape(-1, 6)}
            for moved in point + np.vstack([np.zeros(size), 1e-7 * np.eye(size)])
        ]
        found = evaluate(geometry.model, outputs, points)
        natural = np.array([np.concatenate([np.ravel(v) for v in row[1:]]) for row in found])
        expected = np.linalg.slogdet((natural[1:] - natural[0]) / 1e-7)[1]
        expected += centred_density(problem, dict(zip(names, found[0][1:], strict=True)), law)
        gaps.append(found[0][0] - expected)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-3)


def centred_density(problem, v, law):
    """The joint density of the reported parameters and each animal's own, up to a constant."""
    own = [v.get(f"animal_{name}", v[name]) for name in TYPICAL]
    total = log_prior(problem, v) + sizes_density(own, v["sigma"])
    if law:
        return total + rate_law(law, v["K"], v["K_cv"]).logpdf(own[1]).sum()
    sd = [np.log1p(v["Linf_cv"] ** 2) ** 0.5, np.log1p(v["K_cv"] ** 2) ** 0.5, v["t0_sd"]]
    matrix = scipy.spatial.distance.squareform(v["corr"]) + np.eye(3)
    centre = [np.log(v["Linf"]), np.log(v["K"]), v["t0"]]
    animals = scipy.stats.multivariate_normal(centre, matrix * np.outer(sd, sd))
    total += animals.logpdf(np.transpose([*np.log(own[:2]), own[2]])).sum() - np.log(own[:2]).sum()
    return total + np.log(np.linalg.det(matrix))  # LKJ(2)


def test_the_hand_written_gradient_matches_differences():
    from bayesgrowth.formulations.individual.placing import place, place_gradient

    rng = np.random.default_rng(0)
    root = rng.normal(size=(3, 3))
    pull, scores, weights = rng.normal(size=(3, 3, 1))
    given = [(root @ root.T + np.eye(3))[..., None], pull, scores]

    def total(*arguments):
        deviations, volume = place(*arguments)
        return (deviations * weights).sum() + 0.7 * np.log(volume).sum()

    gradients = place_gradient(*given[:2], place(*given)[0], weights, np.array([0.7]))
    for which, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            moved = [array.copy() for array in given]
            moved[which][index] += 1e-7
            assert gradient[index] == pytest.approx(
                (total(*moved) - total(*given)) / 1e-7, abs=1e-5
            )


@pytest.mark.parametrize("cv", [0.01, 0.1, 0.5, 1.0, 3.0])
@pytest.mark.parametrize("law", ["gamma", "weibull"])
def test_the_laws_of_k_have_the_mean_and_cv_asked_for(law, cv):
    scores, exact = np.array([-2.0, 0.0, 1.5]), rate_law(law, 1.0, cv)
    quantiles = exact.ppf(scipy.special.ndtr(scores))
    np.testing.assert_allclose(np.exp(laws.log_quantile(law, scores, cv)), quantiles, rtol=1e-4)
    density = laws.log_density_of_log(law, np.log(quantiles), cv)
    np.testing.assert_allclose(density, exact.logpdf(quantiles) + np.log(quantiles), atol=1e-4)


@pytest.fixture(scope="module")
def brute_force():
    """Half a million animals from the population, and each fish's likelihood under each."""
    normal = scipy.stats.qmc.MultivariateNormalQMC(linked_law().mean, linked_law().cov, seed=0)
    log_linf, log_rate, t0 = normal.random(2**19).T
    sizes = curve(np.arange(1, 11)[:, None], np.exp(log_linf), np.exp(log_rate), t0)
    weights = [
        np.exp(scipy.stats.norm.logpdf(sizes[: len(own)].T, own.to_numpy(), 6).sum(axis=1))
        for _, own in FISH.groupby("id")["size"]
    ]
    return sizes, np.array(weights)


@pytest.fixture(scope="module")
def posed():
    problem = pose(bg.IndividualGrowth(), FISH)
    return problem, single_draw(problem, TRUTH, list(TRUTH))


def test_each_animal_is_integrated_out_of_the_log_likelihood(posed, brute_force):
    problem, draw = posed
    expected = np.log(brute_force[1].mean(axis=1))
    np.testing.assert_allclose(problem.log_likelihood(draw, np.arange(6))[0], expected, atol=0.02)
    some = np.array([4, 1])
    np.testing.assert_allclose(problem.log_likelihood(draw, some)[0], expected[some], atol=0.02)


@pytest.mark.parametrize(
    ("law", "error", "spread"),
    [
        ("gamma", "normal", "constant"),
        ("weibull", "lognormal", "cv"),
        ("lognormal", "student_t", "cv"),
    ],
)
def test_k_alone_is_integrated_out(law, error, spread):
    growth = bg.IndividualGrowth(law=law, error=error, spread=spread)
    values = TYPICAL | SPREADS | {"cv": 0.03, "nu": 5.0}
    fish = growth.simulate(values, DESIGN, seed=2)
    problem, rates, expected = pose(growth, fish), np.linspace(0.01, 1.2, 5000), []
    for _, own in fish.groupby("id"):
        mean = curve(own["age"].to_numpy(), 400, rates[:, None], -0.5)
        errors = {
            "normal": scipy.stats.norm(mean, 6),
            "lognormal": rate_law("lognormal", mean, 0.03),
            "student_t": scipy.stats.t(5, mean, 0.03 * mean),
        }[error]
        joint = errors.pdf(own["size"].to_numpy()).prod(axis=1) * rate_law(law, 0.3, 0.25).pdf(
            rates
        )
        expected.append(np.log(np.trapezoid(joint, rates)))
    found = problem.log_likelihood(single_draw(problem, values, problem.priors), np.arange(6))
    np.testing.assert_allclose(found[0], expected, atol=0.01)


def test_predictions_match_brute_force(posed, brute_force):
    (problem, draw), (sizes, weights) = posed, brute_force
    draws, rng = draw.isel(sample=np.zeros(4000, int)), np.random.default_rng(0)
    everyone = problem.predict(draws, rng, age=(10.0,)).quantities
    assert everyone["mean size"][0, 0] == pytest.approx(sizes[-1].mean(), rel=1e-4)
    assert everyone["new animal"].std() == pytest.approx(np.hypot(sizes[-1].std(), 6), rel=0.05)

    seen = FISH[FISH["id"] == 1]
    own = problem.predict(draws, rng, age=(10.0,), seen_at=(1, 2, 3), seen_size=tuple(seen["size"]))
    mean = np.average(sizes[-1], weights=weights[1])
    sd = np.average((sizes[-1] - mean) ** 2, weights=weights[1]) ** 0.5
    assert own.quantities["true size"].mean() == pytest.approx(mean, abs=4 * sd / 4000**0.5)
    assert own.quantities["true size"].std() == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize("name", [*CURVES, "Linf * age / (half + age)"])
def test_every_curve_starts_close_to_the_sizes(name):
    problem = pose(bg.IndividualGrowth(curve=name), FISH)
    (pilot,) = model._pilots(problem)
    fitted = problem.structure.size(problem.age, pilot.point, problem.sightings.animal)
    assert np.std(fitted - problem.size) < (35 if name == "exponential" else 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        *({"curve": name} for name in CURVES if name != "von_bertalanffy"),
        {"by": "sex", "priors": {"K_sd": "HalfNormal(0.1)"}},
        {"formulas": ("Linf ~ sex", "K ~ (1 | sex)"), "correlated": False},
        {"priors": {"L0": "Normal(50, 10)", "sigma": 6}, "varying": "K,t0"},
        {"priors": {"t0": 0}, "varying": "Linf,K", "error": "student_t", "spread": "cv"},
    ],
    ids=str,
)
def test_every_form_has_a_density_at_its_start(settings):
    geometry = next(pose(bg.IndividualGrowth(**settings), FISH).geometries())
    start = {"_sex_standard": [[0, 0]]}
    density = evaluate(geometry.model, lambda m: [m.logp()], start | geometry.starts[0])[0]
    assert -1000 < density < 0


def test_the_simulator_draws_the_population_asked_for():
    design = pd.DataFrame({"id": np.tile(np.arange(20_000), 2), "age": np.repeat([8, 2], 20_000)})
    sds = scipy.stats.lognorm(np.diag(linked_law().cov)[:2] ** 0.5, scale=[400, 0.3]).std()
    given = TYPICAL | {"Linf_sd": sds[0], "K_sd": sds[1], "t0_sd": 0.2, "sigma": 6}
    given |= {"corr[Linf,K]": -0.6, "corr[Linf,t0]": 0.2, "corr[K,t0]": 0.3}
    sizes = bg.IndividualGrowth().simulate(given, design, seed=1)["size"].to_numpy().reshape(2, -1)
    log_linf, log_rate, t0 = linked_law().rvs(200_000, random_state=1).T
    expected = curve(np.array([[8], [2]]), np.exp(log_linf), np.exp(log_rate), t0)
    np.testing.assert_allclose(sizes.mean(axis=1), expected.mean(axis=1), rtol=0.005)
    np.testing.assert_allclose(np.cov(sizes), np.cov(expected) + 36 * np.eye(2), rtol=0.05)


def test_a_change_of_units_changes_only_the_units():
    years = pose(bg.IndividualGrowth(), FISH)
    days = pose(bg.IndividualGrowth(), FISH.assign(age=FISH["age"] * 365, size=FISH["size"] / 10))
    factors = {"Linf": 0.1, "sigma": 0.1, "K": 1 / 365, "t0": 365, "t0_sd": 365}
    for name, prior in years.priors.items():
        assert days.priors[name].ppf(0.8) == pytest.approx(prior.ppf(0.8) * factors.get(name, 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"varying": "Lnf"}, 'Did you mean "Linf"'),
        ({"varying": ()}, "from 1 to 3"),
        ({"law": "gamma", "varying": "Linf,K"}, "K alone"),
        ({"law": "gamma", "curve": "schnute"}, "K is positive"),
        ({"by": "sex", "formulas": "K ~ sex"}, "not both"),
        ({"by": "id"}, "a group for each animal"),
        ({"formulas": "K ~ age", "columns": {"age": "age"}}, "changes within"),
        ({"intercept": 20, "back_calculation": "dahl_lea"}, "fraser_lee"),
        ({"priors": {"K_sd": 0}}, "varying"),
        ({"priors": {"K_sd": 0.1, "K_cv": 0.1}}, "each fixes the other"),
        ({"numbers_from": {"warmth": "tank"}}, '"tank"'),
    ],
)
def test_bad_settings_name_their_remedy(settings, message):
    with pytest.raises(bg.InputError, match=message):
        pose(bg.IndividualGrowth(**settings), FISH)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"id": "99"}, 'no animal "99"'),
        ({"time": (1.0,)}, "by age"),
        ({"date": "2024-01-01"}, "no dates"),
        ({"age": (-1.0,)}, "negative"),
        ({"seen_at": (1.0, 2.0), "seen_size": (100.0,)}, "as many"),
        ({"sex": "F"}, '"sex"'),
    ],
)
def test_bad_places_to_predict_at_are_refused(posed, where, message):
    with pytest.raises(bg.InputError, match=message):
        posed[0].predict(posed[1], np.random.default_rng(0), **where)


def test_a_covariate_can_be_the_number_that_starts_a_label():
    growth = bg.IndividualGrowth(formulas="K ~ warmth", numbers_from={"warmth": "tank"})
    fish = FISH.assign(tank=np.where(FISH["sex"] == "F", "20_1", "26.5_3"))
    assert set(pose(growth, fish).table.frame["covariate_warmth"]) == {20, 26.5}


def test_calendar_years_are_counted_from_the_first():
    problem = pose(bg.IndividualGrowth(), FISH.assign(year=FISH["age"] + 2010).drop(columns="age"))
    assert problem.age.min() == 0
    assert any("from the first, 2011" in note for note in problem.table.notes)
    assert list(predictions.places(problem, None, None, None)["time"]) == list(range(8))
