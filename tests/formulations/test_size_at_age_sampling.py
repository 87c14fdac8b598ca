"""The sampling of ages and sizes, against sums and integrals done the long way."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesgrowth as bg
from bayesgrowth.errors import InputError
from bayesgrowth.formulations.curve_coordinates import Coordinates
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.scatter import Scatter
from bayesgrowth.formulations.size_at_age.selection import Selection
from tests.support import log_density

NAN = np.nan
FISH = pd.DataFrame(
    {
        "age": [1, 1, 2, 2, 3, 3, 4, 4, 4, 2, 3, 3],
        "again": [1, 2, 2, NAN, 4, 3, 4, 3, NAN, 2, 3, 3],
        "length": [24, 27, 33, 30, 44, 37, 49, 41, 46, 35, 40, 40],
        "sex": ["F", "M", "F", "M", "F", "M", "F", "M", "F", "immature", None, None],
    }
)
UNAGED = FISH.assign(age=FISH["age"].mask(FISH.index.isin([3, 8, 9])))
AGES = np.arange(1, 5)
MATRIX = [[0.9, 0.1, 0, 0], [0.1, 0.8, 0.1, 0], [0, 0.2, 0.7, 0.1], [0, 0.1, 0.3, 0.6]]
SHARES = np.array([[0.1, 0.2, 0.3, 0.4], [0.4, 0.3, 0.2, 0.1]])
VALUES = {
    "Linf": np.array([60.0, 52.0]),
    "K": np.array([0.35, 0.4]),
    "t0": np.array([-0.3, -0.4]),
    "cv": np.array([0.1, 0.12]),
    "sex_ratio": 0.6,
    "sex_ratio_trend": 0.3,
    "ageing_cv": 0.2,
    "age_share": SHARES,
}


def law_of(error, mean, sd):
    if error == "normal":
        return stats.norm(mean, sd)
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def retained(size, half, most):
    return special.expit(np.log(19) * (size - half) / (most - half))


def the_long_way(growth, data, centre):
    """Each fish's joint density, that of what is known before its size, and its size's CDF."""
    grid = np.arange(growth.min_size or 1, 110, 0.02)
    latent = growth.ageing_cv or growth.ageing_matrix or growth.reads or growth.stratified

    def caught(size):
        return retained(size, *growth.selectivity) if growth.selectivity else 1.0

    def reading(read, age):
        if np.isnan(read):
            return 1.0
        if growth.ageing_matrix:
            return MATRIX[age - 1][int(read) - 1]
        if growth.ageing_cv or growth.reads:
            return np.diff(stats.norm.cdf([read - 0.5, read + 0.5], age, 0.2 * age))[0]
        return float(read == age)

    results = np.zeros((3, len(data)))
    for (s, sex), age in ((pair, age) for pair in enumerate("FM") for age in AGES):
        mean = VALUES["Linf"][s] * (1 - np.exp(-VALUES["K"][s] * (age - VALUES["t0"][s])))
        law = law_of(growth.error, mean, VALUES["cv"][s] * mean)
        below = integrate.cumulative_trapezoid(law.pdf(grid) * caught(grid), grid, initial=0)
        female = special.expit(special.logit(0.6) + (0 if latent else 0.3 * (age - centre)))
        share = (female, 1 - female)[s] * (SHARES[s, age - 1] if latent else 1)
        for row, fish in enumerate(data.itertuples()):
            if fish.sex in ("F", "M") and fish.sex != sex:
                continue
            read = reading(fish.age, age) * (reading(fish.again, age) if growth.reads else 1)
            density = law.pdf(fish.length) * caught(fish.length) / below[-1]
            before = share if growth.stratified else share * read
            cdf = np.interp(fish.length, grid, below) / below[-1]
            results[:, row] += share * read * density, before, before * cdf
    return results[0], results[1], results[2] / results[1]


CASES = {
    "unknown sex": ({}, FISH),
    "cv": ({"ageing_cv": 0.2}, FISH),
    "matrix": ({"ageing_matrix": MATRIX, "ageing_matrix_from": 1}, FISH),
    "reads": ({"reads": ("age", "again")}, FISH),
    "minimum": ({"min_size": 23, "error": "lognormal"}, FISH),
    "steep": ({"selectivity": (25, 26)}, FISH),
    "stratified": ({"stratified": True}, UNAGED),
    "all": ({"stratified": True, "reads": ("age", "again"), "selectivity": (25, 45)}, UNAGED),
}


def case(name):
    settings, data = CASES[name]
    growth = bg.SizeAtAge(by="sex", spread="cv", **settings)
    problem = pose(growth, data)
    return problem, the_long_way(growth, data, problem.age.mean())


@pytest.mark.parametrize("name", CASES)
def test_pointwise_density_and_cdf(name):
    problem, (joint, before, cdf) = case(name)
    draw, rows = problem.prior_draws(2, np.random.default_rng(0)), np.arange(12)
    for key in draw:
        draw[key][:] = VALUES[key]
    # Candidates are dropped where the readings make them a million times less likely.
    logs = np.log(joint / before)
    np.testing.assert_allclose(problem.log_likelihood(draw, rows)[1], logs, atol=1e-4)
    np.testing.assert_allclose(problem.cdf(draw, rows)[1], cdf, atol=2e-3)
    many = draw.isel(sample=np.zeros(4000, int))
    smaller = problem.replicate(many, rows, np.random.default_rng(0)) < problem.measured()
    np.testing.assert_allclose(smaller.mean(axis=0), cdf, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_plain_and_the_collapsed_model(name):
    problem, (joint, _, _) = case(name)
    expected = np.log(joint).sum()
    assert log_density(problem.build(), VALUES, priors=False) == pytest.approx(expected, abs=1e-3)
    if problem.ageing.is_latent:
        # The amounts' own terms: a flat Dirichlet in logarithms, and a law for each total.
        totals, animals = np.array([3.0, 5.0]), problem._age_counts.sum(axis=1)
        expected += np.log(SHARES).sum() + ((4 + animals) * np.log(totals) - totals).sum()
    model = problem.collapsed(Coordinates(problem, problem.curve, problem.constants, None))
    point = VALUES | {"_log_age_amount": np.log(SHARES * [[3], [5]])}
    assert log_density(model, point, priors=False) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("error", ["normal", "lognormal"])
@pytest.mark.parametrize("width", [0.2, 5, 5.5, 30])
def test_the_share_selected_is_the_integral(error, width):
    """Around the switch between quadratures, for SDs from a third to three times the typical."""
    selection = Selection.of(Scatter(error, "constant"), None, (30, 30 + width), typical_sd=3)
    grid = np.arange(-60, 200, 0.005)
    for mean, sd in [(27, 1), (31, 1), (22, 3), (30, 3), (20, 9), (45, 9)]:
        share = np.trapezoid(
            law_of(error, mean, sd).pdf(grid) * retained(grid, 30, 30 + width), grid
        )
        ours = selection.log_share(np.array([mean], float), np.array([sd], float))
        assert ours[0] == pytest.approx(np.log(share), abs=1e-4)


def test_sizes_are_drawn_rightly_where_nearly_all_escape():
    selection = Selection.of(Scatter("normal", "constant"), None, (30, 33))
    sizes = selection.rvs(np.random.default_rng(0), np.full(5000, 18.0), np.full(5000, 2.0))
    grid = np.arange(0, 60, 0.01)
    below = np.cumsum(stats.norm.pdf(grid, 18, 2) * retained(grid, 30, 33))
    assert stats.kstest(sizes, lambda x: np.interp(x, grid, below / below[-1])).statistic < 0.03


def test_simulated_sampling():
    growth = bg.SizeAtAge(reads=("a", "b"), min_size=30, stratified=True, spread="constant")
    truth = {"Linf": 60, "K": 0.3, "t0": 0, "sigma": 4, "ageing_cv": 0.1}
    design = pd.DataFrame({"age": np.repeat([2.25, 10.25], 3000)})
    fish = growth.simulate(truth | {"aged_per_class": 400, "class_width": 5}, design, seed=1)
    mean = 60 * (1 - np.exp(-0.3 * 2.25))
    law = stats.truncnorm((30 - mean) / 4, np.inf, mean, 4)
    assert stats.kstest(fish["size"][:3000], law.cdf).statistic < 0.035
    classes = fish.groupby(fish["size"] // 5)["a"]
    assert classes.count().tolist() == classes.size().clip(upper=400).tolist()
    old = fish[3000:].dropna()
    assert (old["a"] % 1 == 0.25).all()
    assert (old["a"] - old["b"]).var() == pytest.approx(2 * (1 + 1 / 12), rel=0.12)


def test_a_reading_keeps_its_fraction_and_daily_rings_are_grouped():
    problem = pose(bg.SizeAtAge(ageing_cv=0.2), FISH.assign(age=FISH["age"] + 0.3))
    np.testing.assert_allclose(problem.candidates(np.array([4])).age % 1, 0.3)
    days = pose(bg.SizeAtAge(ageing_cv=0.05), FISH.assign(age=FISH["age"] * 200 + 3))
    cells, draw = days.candidates(np.array([4])), days.prior_draws(1, np.random.default_rng(0))
    draw["age_share"][:] = 1 / len(days.ageing.ages)
    weights, ages = special.softmax(days.weights(draw, cells)[0, 0]), cells.age[cells.cell]
    assert np.sqrt(weights @ (ages - 603) ** 2) == pytest.approx(0.05 * 603, rel=0.05)


def test_unknown_sex_is_shared_only_in_a_column_of_sexes():
    shared = pose(bg.SizeAtAge(by="sex"), FISH)
    assert (shared.groups, len(shared.table.frame)) == (["F", "M"], 12)
    assert 'of 3 animals is unknown ("immature" or a gap' in shared.table.notes[-1]
    labelled = FISH.fillna({"sex": "immature"})
    separate = pose(bg.SizeAtAge(by="sex", unknown_sex="separate"), labelled)
    assert separate.groups == ["F", "immature", "M"]
    sites = pd.concat([FISH.assign(site=letter) for letter in "ABFIM"], ignore_index=True)
    assert pose(bg.SizeAtAge(by="site"), sites).groups == list("ABFIM")


@pytest.mark.slow
def test_a_plain_fit_points_to_stratified_ageing():
    problem = pose(bg.SizeAtAge(), bg.datasets.load("WR79"))
    draws = problem.prior_draws(20, np.random.default_rng(0))
    messages = {finding.code: finding.message for finding in problem.findings(draws)}
    assert "stratified=true" in messages["unaged_rows"]


@pytest.mark.slow
def test_the_cv_from_readings_alone():
    rng = np.random.default_rng(0)
    true = rng.integers(2, 15, (3000, 1))
    reads = pd.DataFrame(np.round(rng.normal(true, 0.12 * true, (3000, 2))), columns=["a", "b"])
    assert bg.estimate_ageing_cv(reads, ["a", "b"]) == pytest.approx(0.12, abs=0.006)

    bass = bg.datasets.load("StripedBass4")
    cv = bg.estimate_ageing_cv(bass, ["reader1", "reader2"])
    true = np.tile(bass.mean(axis=1).round(), 20)
    first, second = np.round(rng.normal(true, cv * true, (2, len(true))))
    assert np.var(first - second) == pytest.approx(np.var(bass["reader1"] - bass["reader2"]), 0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ageing_cv": 10}, "a fraction"),
        ({"ageing_cv": 0.1, "ageing_matrix": MATRIX}, "not both"),
        ({"ageing_matrix": np.transpose(MATRIX)}, "transpose"),
        ({"ageing_matrix": MATRIX}, "no chance to the age read on rows 6, 7, 8"),
        ({"ageing_matrix": np.eye(5), "reads": "age,again"}, "all the readings on rows 1, 4, 7"),
        ({"reads": "age"}, "two or more"),
        ({"reads": "age,third"}, 'no column "third"'),
        ({"min_size": 30}, r"2 animals could not .* \(rows 0, 1\)"),
        ({"selectivity": (300, 330)}, "unit of selectivity"),
        ({"selectivity": (30, 20)}, "then the larger"),
        ({"min_size": 20, "error": "student_t"}, "need error=normal"),
        ({"stratified": True}, "no gap"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        pose(bg.SizeAtAge(**settings), FISH)


def test_means_have_no_sampling_model():
    means = pd.DataFrame({"age": AGES, "mean length": [20, 30, 37, 41], "n": 10})
    with pytest.raises(InputError, match="these rows are means"):
        pose(bg.SizeAtAge(min_size=15), means)
