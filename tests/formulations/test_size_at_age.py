"""The model's mathematics and its checks of input. Nothing here samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgrowth as bg
from bayesgrowth.formulations.curve_coordinates import coordinates_for
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.simulation import single_draw
from tests.support import evaluate, log_density

AGES = np.array([1, 1, 1, 2, 2, 3, 3, 3, 5.5, 5.5, 8, 8])
SIZES = np.array([24, 27, 27, 41, 38, 50, 55, 47, 66, 70, 71, 78.0])
FISH = pd.DataFrame({"age": AGES, "length": SIZES, "sex": list("FM") * 6})
VALUES = {"Linf": 80, "K": 0.3, "t0": -0.4, "sigma": 4, "cv": 0.08, "nu": 5}
VALUES |= {"sigma_young": 2, "sigma_old": 6}
MEANS = 80 * (1 - np.exp(-0.3 * (AGES + 0.4)))
SDS = {
    "constant": 4 + 0 * MEANS,
    "cv": 0.08 * MEANS,
    "linear": np.interp(MEANS, MEANS[[0, -1]], [2, 6]),
}


def law(error, sd):
    if error == "lognormal":
        shape = np.sqrt(np.log(1 + (sd / MEANS) ** 2))
        found = stats.lognorm(shape, scale=MEANS * np.exp(-(shape**2) / 2))
        np.testing.assert_allclose([found.mean(), found.std()], [MEANS, sd])
        return found
    return stats.t(5, MEANS, sd) if error == "student_t" else stats.norm(MEANS, sd)


def one_draw(problem):
    return single_draw(problem, VALUES, problem.curve.parameters + problem.scatter.names)


@pytest.mark.parametrize("spread", SDS)
@pytest.mark.parametrize("error", ["normal", "lognormal", "student_t"])
def test_log_density_and_cdf_are_scipys(error, spread):
    problem = pose(bg.SizeAtAge(error=error, spread=spread), FISH)
    expected, rows, draw = law(error, SDS[spread]), np.arange(12), one_draw(problem)
    total = log_density(problem.build(), VALUES, priors=False)
    assert total == pytest.approx(expected.logpdf(SIZES).sum())
    np.testing.assert_allclose(problem.log_likelihood(draw, rows)[0], expected.logpdf(SIZES))
    np.testing.assert_allclose(problem.cdf(draw, rows)[0], expected.cdf(SIZES))


@pytest.mark.parametrize("error", ["normal", "lognormal", "student_t"])
def test_the_simulator_draws_from_that_law(error):
    design = pd.DataFrame({"age": np.tile(AGES, 500)})
    simulated = bg.SizeAtAge(error=error).simulate(VALUES, design, seed=1)
    quantiles = law(error, SDS["linear"]).cdf(simulated["size"].to_numpy().reshape(500, 12))
    assert stats.kstest(quantiles.ravel(), "uniform").pvalue > 0.001
    assert simulated["simulated"].all()


def test_means_with_counts_and_sds_have_the_likelihood_of_their_animals():
    table = FISH.groupby("age")["length"].agg(mean_length="mean", n="size", sd="std").reset_index()
    growth = bg.SizeAtAge(spread="constant")
    animals = stats.norm(MEANS, 4).logpdf(SIZES).sum()
    assert log_density(growth.build(table), VALUES, priors=False) == pytest.approx(animals)
    means = stats.norm(np.unique(MEANS), 4 / np.sqrt(table["n"])).logpdf(table["mean_length"]).sum()
    without_sd = growth.build(table.drop(columns="sd"))
    assert log_density(without_sd, VALUES, priors=False) == pytest.approx(means)


CASES = [
    {},
    {"by": "sex", "error": "lognormal", "spread": "cv"},
    {"error": "student_t", "spread": "constant"},
    {"priors": {"L0": "Normal(8, 2)", "Linf": "Normal(80, 5)"}},
    {"curve": "gompertz", "priors": {"L0": "LogNormal(2, 1)"}},
    {"by": "sex", "priors": {"Linf[M]": "Gamma(mu=70, sigma=10)"}, "spread": "constant"},
    *({"curve": curve, "spread": "constant"} for curve in ("generalized", "logistic", "richards")),
    {"curve": "seasonal", "spread": "constant", "priors": {"ts": "Beta(2, 2)"}},
    {"curve": "exponential", "spread": "cv"},
]


@pytest.mark.parametrize("settings", CASES, ids=str)
def test_every_sampled_model_is_the_plain_one_times_its_jacobian(settings):
    problem = pose(bg.SizeAtAge(**settings), FISH)
    plain, rng = problem.build(), np.random.default_rng(1)
    for coordinates in coordinates_for(problem, problem.curve, problem.constants, problem.anchors):
        model = problem.collapsed(coordinates)
        start = coordinates.start() | problem.start({n: VALUES[n] for n in problem.scatter.names})
        shapes = {variable.name: np.shape(start[variable.name]) for variable in model.free_RVs}
        point = np.concatenate([np.ravel(start[name]) for name in shapes])
        point = point * rng.uniform(0.97, 1.03, len(point))
        steps = 1e-6 * np.eye(len(point))
        results = evaluate(
            model,
            lambda m: [
                m.logp(),
                *m.replace_rvs_by_values([m[name] for name in problem.priors if name in m]),
            ],
            [unpack(at, shapes) for at in (point, *(point + steps), *(point - steps))],
        )
        natural = np.array([np.concatenate([np.ravel(v) for v in row[1:]]) for row in results])
        jacobian = (natural[1 : len(point) + 1] - natural[len(point) + 1 :]) / 2e-6
        values = dict(zip((n for n in problem.priors if n in model), results[0][1:], strict=True))
        expected = log_density(plain, problem.start(values)) + np.linalg.slogdet(jacobian)[1]
        assert np.isfinite(expected)
        assert results[0][0] == pytest.approx(expected, abs=1e-5), coordinates.name


def unpack(point, shapes):
    parts = np.split(point, np.cumsum([int(np.prod(shape)) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}


def test_default_priors_follow_a_change_of_units():
    ours = pose(bg.SizeAtAge(), FISH).priors
    theirs = pose(bg.SizeAtAge(), FISH.assign(age=AGES * 365.25, length=SIZES / 10)).priors
    factors = {"Linf": 0.1, "K": 1 / 365.25, "t0": 365.25, "sigma_young": 0.1, "sigma_old": 0.1}
    for name, factor in factors.items():
        np.testing.assert_allclose(
            theirs[name].ppf([0.1, 0.9]), factor * ours[name].ppf([0.1, 0.9])
        )


def test_derived_quantities():
    problem = pose(bg.SizeAtAge(), FISH)
    draw = problem.derive(one_draw(problem))
    assert draw["L0"].item() == pytest.approx(80 * (1 - np.exp(-0.12)))
    assert draw["phi_prime"].item() == pytest.approx(np.log10(0.3 * 80**2))
    assert draw["age95"].item() == pytest.approx(-0.4 + np.log(20) / 0.3)


def test_counted_rows_stand_for_their_animals():
    counted = FISH.groupby(["age", "length"]).size().rename("count").reset_index()
    with pytest.raises(bg.InputError, match="rows=counts"):
        pose(bg.SizeAtAge(), counted)
    assert sorted(pose(bg.SizeAtAge(rows="counts"), counted).size) == sorted(SIZES)


@pytest.mark.parametrize(
    ("settings", "data", "cause"),
    [
        ({}, FISH.assign(age=3), "one single age"),
        ({}, FISH.assign(length=5), "every size"),
        ({"by": "sex"}, FISH.assign(sex=["X"] + ["F"] * 11), 'group "X"'),
        ({"priors": {"Lnif": "Normal(1, 1)"}}, FISH, 'Did you mean "Linf"'),
        ({"priors": {"K": "Normal(-5, 0.1)"}}, FISH, "outside the values"),
        ({"priors": {"L0": "Normal(5, 1)", "t0": "Normal(0, 1)"}}, FISH, "each fixes the other"),
        ({"spread": "quadratic"}, FISH, "constant, cv, linear"),
        ({"reference_ages": (5, 1)}, FISH, "younger first"),
    ],
)
def test_bad_input_names_its_cause(settings, data, cause):
    with pytest.raises(bg.InputError, match=cause):
        bg.SizeAtAge(**settings).build(data)


def test_a_formulation_is_frozen_and_survives_json():
    growth = bg.SizeAtAge(curve="a * age ** b", priors={"a": "HalfNormal(30)", "b": 0.5})
    assert bg.SizeAtAge.from_json(growth.to_json()) == growth
    with pytest.raises(AttributeError):
        growth.curve = "gompertz"
