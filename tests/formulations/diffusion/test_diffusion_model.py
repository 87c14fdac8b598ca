"""The density, the simulator and the checks of input. Nothing here is compiled."""

import numpy as np
import pandas as pd
import pytest
import scipy

import bayesgrowth as bg
from bayesgrowth.formulations.diffusion.model import geometry
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.simulation import single_draw
from tests.support import log_density

Diffusion = bg.BertalanffyDiffusion
TIMES = {"a": [1, 1.5, 3, 3.2, 7], "b": [2, 4], "c": [1, 1.5, 3], "d": [2, 5, 6], "e": [3, 3.5]}
DESIGN = pd.DataFrame(
    [(name, "FFFMM"[i], time) for i, (name, times) in enumerate(TIMES.items()) for time in times],
    columns=["id", "sex", "age"],
).sample(frac=1, random_state=0, ignore_index=True)
TRUTH = {"b": 0.7, "c": 0.9, "K": 0.3, "noise": 0.05, "cv": 0.04}
PATHS = Diffusion(measurement_error=True).simulate(
    TRUTH | {"start_size": 20, "start_log_sd": 0.2}, DESIGN, seed=1
)


def joint_law(times, b, c, K, noise, cv=0.0, counts=1):
    """The mean and covariance of log sizes less the first, straight from the paper's section 3."""
    times = np.asarray(times, float)
    elapsed = times[1:] - times[0]
    curve = b * np.log(1 - c * np.exp(-K * times))
    error = np.log(1 + cv**2) / np.broadcast_to(counts, times.shape)
    covariance = noise**2 * np.minimum.outer(elapsed, elapsed) + error[0] + np.diag(error[1:])
    return curve[1:] - curve[0] - noise**2 * elapsed / 2, covariance


def path_density(path, **parameters):
    path = path.sort_values("age")
    logs = np.log(path["size"].to_numpy())
    law = scipy.stats.multivariate_normal(*joint_law(path["age"], **parameters))
    return law.logpdf(logs[1:] - logs[0]) - logs[1:].sum()


def own_values(b, c, K, first=1, **others):
    return {"b": b, "K": K, "log_gain": -b * np.log(1 - c * np.exp(-K * first)), **others}


@pytest.mark.parametrize("error", [False, True])
def test_the_density_is_the_papers_joint_lognormal(error):
    truth = TRUTH if error else {name: TRUTH[name] for name in ("b", "c", "K", "noise")}
    each = [path_density(path, **truth) for _, path in PATHS.groupby("id")]
    problem = pose(Diffusion(measurement_error=error), PATHS)
    values = own_values(**truth)
    assert log_density(problem.build(), values, priors=False) == pytest.approx(sum(each))
    collapsed = geometry(problem, plain=True).model
    assert log_density(collapsed, values, priors=False) == pytest.approx(sum(each))

    draw = single_draw(problem, values, list(values))
    assert problem.units.word == "animal"
    np.testing.assert_allclose(problem.log_likelihood(draw, np.array([3, 0]))[0], each[3::-3])


def test_each_group_has_its_own_parameters_and_first_time():
    other = {"b": 3.0, "c": 1.2, "K": 0.2, "noise": 0.1, "cv": 0.01}
    expected = sum(
        path_density(path, **(TRUTH if sex == "F" else other))
        for (sex, _), path in PATHS.groupby(["sex", "id"])
    )
    females, males = own_values(**TRUTH), own_values(**other, first=2)
    values = {name: [females[name], males[name]] for name in females}
    model = Diffusion(by="sex", measurement_error=True).build(PATHS)
    assert log_density(model, values, priors=False) == pytest.approx(expected)


def test_a_mean_of_many_has_less_error():
    fish = pd.DataFrame({"age": [1, 1, 1, 2, 3, 3, 5], "size": [9, 10, 14, 17, 20, 23, 26.0]})
    means = fish.groupby("age", as_index=False).mean()
    problem = pose(Diffusion(measurement_error=True), fish)
    draw = single_draw(problem, own_values(**TRUTH), list(own_values(**TRUTH)))
    found = problem.log_likelihood(draw, np.arange(3))
    assert problem.units.word == "step"
    assert found.sum() == pytest.approx(path_density(means, **TRUTH, counts=[3, 1, 2, 1]))
    assert problem.measured().tolist() == [17, 21.5, 26]
    assert problem.findings(problem.derive(draw))[0].code == "path_of_means"


@pytest.mark.parametrize(
    "priors",
    [
        {},
        {"c": "Gamma(4, 4)"},
        {"t0": "Normal(0, 1)"},
        {"Linf": "Normal(60, 20)"},
    ],
)
def test_the_sampled_coordinates_keep_the_priors_meaning(priors):
    """The density over (SciPy's priors × likelihood × a numerical Jacobian) is a constant."""
    import pytensor
    import pytensor.tensor as pt

    error = not priors
    problem = pose(Diffusion(priors=priors, measurement_error=error), PATHS)
    sampled = next(problem.geometries())
    model, names = sampled.model, list(problem.priors)
    free = [variable.name for variable in model.value_vars]
    assert {"_log_fading", "_log_seen_gain"} <= set(free)
    outputs = [model.logp(), pt.stack(model.replace_rvs_by_values([model[n] for n in names]))]
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    function = pytensor.function(model.value_vars, outputs, mode=mode)
    start = np.array([sampled.starts[0].get(name, np.log(0.05)) for name in free])

    ratios = []
    for point in start + np.random.default_rng(0).normal(0, 0.3, (3, len(free))):
        density, found = function(*point)
        nudges = 1e-6 * np.eye(len(free))
        slopes = [(function(*point + h)[1] - function(*point - h)[1]) / 2e-6 for h in nudges]
        at = dict(zip(names, found, strict=True))
        prior = sum(problem.priors[name].logpdf(value) for name, value in at.items())
        curve = {name: at[name] for name in ("b", "K", "noise", "cv") if name in at}
        c = implied_c(at)
        likelihood = sum(path_density(path, c=c, **curve) for _, path in PATHS.groupby("id"))
        ratios.append(density - prior - likelihood - np.linalg.slogdet(slopes)[1])
    assert np.ptp(ratios) < 1e-5


def implied_c(at):
    b, K = at["b"], at["K"]
    if "log_gain" in at:
        return (1 - np.exp(-at["log_gain"] / b)) * np.exp(K)
    if "Linf" not in at:
        return at["c"] if "c" in at else np.exp(K * at["t0"])
    firsts = PATHS.sort_values("age").drop_duplicates("id")

    def excess(c):
        return np.mean(firsts["size"] / (1 - c * np.exp(-K * firsts["age"])) ** b) - at["Linf"]

    return scipy.optimize.brentq(excess, 0, np.exp(K) * (1 - 1e-12), xtol=1e-14)


def test_a_curve_that_starts_after_the_data_has_no_density():
    model = Diffusion(priors={"c": "Uniform(0, 5)"}).build(PATHS)
    values = {"b": 1, "K": 0.3, "noise": 0.1}
    assert np.isfinite(log_density(model, values | {"c": 1.3}))
    assert log_density(model, values | {"c": 1.4}) == -np.inf


def test_units_and_origin_do_not_change_the_posterior():
    years = PATHS.rename(columns={"age": "time"})
    days = years.assign(time=365 * (years["time"] + 2000), size=1000 * years["size"])
    problems = [pose(Diffusion(), data) for data in (years, days)]
    models = [problem.build() for problem in problems]
    gaps = []
    for values in (own_values(2, 0.5, 0.2, noise=0.1), own_values(1, 0.8, 0.4, noise=0.03)):
        scaled = values | {"K": values["K"] / 365, "noise": values["noise"] / np.sqrt(365)}
        gaps.append(log_density(models[0], values) - log_density(models[1], scaled))
    assert gaps[0] == pytest.approx(gaps[1])
    derived = problems[1].derive(single_draw(problems[1], scaled, list(scaled)))
    assert derived["t0"].item() / 365 - 2000 == pytest.approx(np.log(0.8) / 0.4)
    assert derived["c"].item() == pytest.approx(0.8 * np.exp(-0.4))
    assert "Time zero is too far" in problems[1].table.notes[-1]


def test_simulated_paths_have_the_joint_law():
    count, times = 8000, [2.0, 2.5, 6]
    design = pd.DataFrame({"id": np.arange(count).repeat(3), "age": times * count})
    early = pd.DataFrame({"id": -1, "age": [1.0, 2]})
    start = {"start_size": 20, "start_log_sd": 0.03}
    made = Diffusion(measurement_error=True).simulate(
        TRUTH | start, pd.concat([design, early]), seed=2
    )
    assert made["simulated"].all()
    logs = np.log(made["size"].to_numpy()[:-2].reshape(count, 3) / 20)
    mean, covariance = joint_law([1, *times], **TRUTH, counts=[np.inf, 1, 1, 1])
    np.testing.assert_allclose(logs.mean(axis=0), mean, atol=0.005)
    np.testing.assert_allclose(np.cov(logs.T), covariance + 0.03**2, rtol=0.08)


def test_without_a_start_the_designs_first_sizes_are_kept():
    made = Diffusion().simulate(own_values(**TRUTH), PATHS, seed=3)
    is_first = PATHS["age"] == PATHS.groupby("id")["age"].transform("min")
    assert np.isclose(made["size"], PATHS["size"]).tolist() == is_first.tolist()


def test_what_was_assumed_about_names_is_noted():
    shared = PATHS.assign(id=PATHS["id"].replace("d", "a"))
    assert "more than one group" in pose(Diffusion(by="sex"), shared).table.notes[-1]
    lone = pd.concat([PATHS, PATHS[:1].assign(id="z", sex="U")], ignore_index=True)
    assert pose(Diffusion(by="sex"), lone).groups == ["F", "M"]


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, {"size": 1 / PATHS["size"]}, "don't grow"),
        ({"by": "sex"}, {"size": PATHS["size"].where(PATHS["sex"] == "F", 3)}, 'group "M"'),
        ({}, {"size": 0}, "size"),
        ({}, {"age": 1}, "several sizes"),
        ({"priors": {"c": 0.5, "t0": 0}}, {}, "each fixes the other"),
        ({"priors": {"cv": 0.1}}, {}, "measurement_error=true"),
        ({"priors": {"Linf": 50}}, {}, "narrow prior"),
        ({"priors": {"noise": 0}}, {}, "must be positive"),
        ({"priors": {"t0": "Normal(9, 0.1)"}}, {}, "outside the values"),
        ({"reach": -1}, {}, "positive sizes"),
        ({"until": 0.5}, {}, "later age"),
    ],
)
def test_bad_input_is_explained(settings, change, message):
    with pytest.raises(bg.InputError, match=message):
        pose(Diffusion(**settings), PATHS.assign(**change))


def test_a_computed_curve_is_refused():
    ages = np.arange(1.0, 12)
    curve = pd.DataFrame({"age": ages, "size": 400 * (1 - 0.7 * np.exp(-0.15 * ages)) ** 3})
    with pytest.raises(bg.InputError, match="exactly on a growth curve"):
        Diffusion().build(curve)


@pytest.mark.parametrize(
    ("parameters", "design", "message"),
    [
        (TRUTH, DESIGN, "give start_size"),
        (TRUTH | {"start_size": 1, "c": 2}, DESIGN, "positive and rising"),
        (TRUTH | {"start_size": -1}, DESIGN, "must be positive"),
        (TRUTH | {"start_size": 1}, DESIGN.drop(columns="id"), "Name the animals"),
    ],
)
def test_bad_simulations_are_explained(parameters, design, message):
    with pytest.raises(bg.InputError, match=message):
        Diffusion().simulate(parameters, design)
