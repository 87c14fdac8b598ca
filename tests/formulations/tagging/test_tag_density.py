import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import bayesgrowth as bg
from bayesgrowth.curves.catalogue import CURVES
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.tagging.coordinates import ShearedCoordinates
from bayesgrowth.formulations.tagging.growth import Tags, growing_time, increment
from tests.support import evaluate, log_density

# A shrinking animal, one with no time at liberty, and one above Linf are among these.
TAGS = pd.DataFrame(
    {
        "L1": [30.0, 45, 52, 38, 60, 41, 84],
        "L2": [41.0, 49, 63, 42, 59, 41.5, 85],
        "T1": [0.1, 0.6, 0.3, 0.9, 1.2, 2.0, 0.4],
        "T2": [1.1, 1.1, 2.3, 1.3, 1.3, 2.0, 1.9],
    }
)
AGED = pd.DataFrame({"age": [1.0, 1, 2.5, 4], "length": [27.0, 31, 46, 58]})
GROWTH, LIBERTY = TAGS["L2"] - TAGS["L1"], TAGS["T2"] - TAGS["T1"]
CURVE = {"Linf": 80.0, "K": 0.3}
FRANCIS = CURVE | {"growth_cv": 0.3, "sigma": 0.8, "bias": -0.2, "p_outlier": 0.04}
INDIVIDUAL = CURVE | {"Linf_sd": 7.0, "sigma": 0.9, "release_share": 0.6, "release_spread": 0.5}


@pytest.fixture(autouse=True)
def interpreted():
    """The body of a loop takes its mode from here, and would otherwise be compiled."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def as_draws(values, count=1):
    return xr.Dataset({name: ("sample", np.full(count, value)) for name, value in values.items()})


def pointwise(problem, values):
    return problem.log_likelihood(as_draws(values), np.arange(len(problem.size)))[0]


@pytest.mark.parametrize("name", [name for name in CURVES if name != "schnute"])
def test_growth_from_a_size_follows_the_curve_in_age(name):
    curve, age, liberty = CURVES[name], np.array([0.7, 2.2, 5.4]), np.array([0.3, 1.6, 0.0])
    every = {"t0": -0.4, "t_inflection": 1.5, "b": 2.5, "C": 0.7, "ts": 0.2, "D": 0.6, "L0": 3.0}
    every |= CURVE | {"shape": -0.4, "year": 1.0}
    values = {key: every[key] for key in curve.parameters + curve.constants}
    size = curve(age, values)
    time = growing_time(curve, values, Tags(size, None, liberty, age % 1))
    assert np.allclose(size + increment(curve, values, size, time), curve(age + liberty, values))


def test_fabens_with_ages_is_scipys_density():
    values = CURVE | {"t0": -0.4, "sigma": 1.5, "cv": 0.1}
    mean = 80 * (1 - np.exp(-0.3 * (AGED["age"] + 0.4)))
    expected = np.r_[
        stats.norm.logpdf(GROWTH, (80 - TAGS["L1"]) * (1 - np.exp(-0.3 * LIBERTY)), 1.5),
        stats.norm.logpdf(AGED["length"], mean, 0.1 * mean),
    ]
    problem = pose(bg.Tagging(method="fabens"), pd.concat([TAGS, AGED]))
    assert log_density(problem.build(), values, priors=False) == pytest.approx(expected.sum())
    assert np.allclose(pointwise(problem, values), expected)


@pytest.mark.parametrize(
    ("variability", "extra", "sd"),
    [
        ("linear", {}, lambda mu: 0.3 * mu),
        ("capped", {"growth_sd_max": 2.0}, lambda mu: np.minimum(0.3 * mu, 2)),
        ("saturating", {"growth_sd_max": 2.0}, lambda mu: 2 * (1 - np.exp(-0.15 * mu))),
        ("power", {"growth_power": 0.7}, lambda mu: 0.3 * GROWTH.abs().mean() ** 0.3 * mu**0.7),
    ],
)
def test_francis_is_scipys_density(variability, extra, sd):
    phase = 0.6 * np.sin(2 * np.pi * (TAGS[["T1", "T2"]] - 0.7)) / (2 * np.pi)
    mu = (80 - TAGS["L1"]) * (1 - np.exp(-0.3 * (LIBERTY + phase["T2"] - phase["T1"])))
    ordinary = stats.norm.pdf(GROWTH, mu - 0.2, np.hypot(sd(mu.abs()), 0.8))
    expected = np.log(0.96 * ordinary + 0.04 / np.ptp(GROWTH))
    values = FRANCIS | {"C": 0.6, "ts": 0.7} | extra
    problem = pose(bg.Tagging(curve="seasonal", variability=variability), TAGS)
    assert np.allclose(pointwise(problem, values), expected)
    if variability == "linear":
        assert log_density(problem.build(), values, priors=False) == pytest.approx(expected.sum())


@pytest.mark.slow
def test_bonito_has_the_maximum_likelihood_computed_with_scipy():
    g35, g55 = 11.00, 7.48
    values = {"Linf": (55 * g35 - 35 * g55) / (g35 - g55), "K": -np.log(1 - (g35 - g55) / 20)}
    values |= {"C": 0.66, "ts": 0.653, "growth_cv": 0.353, "bias": -0.725, "sigma": 0.757}
    formulation = bg.Tagging(curve="seasonal", reference_sizes=(35, 55))
    problem = pose(formulation, bg.datasets.load("bonito_tags"))
    assert -pointwise(problem, values | {"p_outlier": 0}).sum() == pytest.approx(205.35, abs=0.01)
    derived = problem.derive(as_draws(values))
    assert (derived["g_alpha"].item(), derived["g_beta"].item()) == pytest.approx((g35, g55))


def by_brute_force(release, recapture, liberty):
    """Both densities by a fine double integral over an animal's Linf and its lognormal age."""
    own, age = np.linspace(35, 125, 451)[:, None], np.geomspace(0.2, 60, 1200)
    density = stats.norm.pdf(own, 80, 7) * stats.lognorm.pdf(age, 0.5, scale=-np.log(0.4) / 0.3)
    first = density * stats.norm.pdf(release, own * (1 - np.exp(-0.3 * age)), 0.9)
    both = first * stats.norm.pdf(recapture, own * (1 - np.exp(-0.3 * (age + liberty))), 0.9)
    return [np.log(integrate.simpson(integrate.simpson(v, x=age), dx=0.2)) for v in (first, both)]


def test_individual_is_the_double_integral():
    first, both = np.transpose([*map(by_brute_force, TAGS["L1"], TAGS["L2"], LIBERTY)])
    share = 1 - np.exp(-0.3 * (AGED["age"] + 0.4))
    of_ages = stats.norm.logpdf(AGED["length"], 80 * share, np.hypot(7 * share, 0.9))
    problem, values = pose(bg.Tagging(), pd.concat([TAGS, AGED])), INDIVIDUAL | {"t0": -0.4}
    total = log_density(problem.build(), values, priors=False)
    assert total == pytest.approx(both.sum() + of_ages.sum(), abs=1e-3)
    assert np.allclose(pointwise(problem, values), np.r_[both - first, of_ages], atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({"method": "fabens", "curve": "gompertz"}, CURVE | {"sigma": 1.0}),
        ({"curve": "seasonal"}, FRANCIS | {"C": 0.6, "ts": 0.7, "p_outlier": 0.1}),
        ({"method": "individual"}, INDIVIDUAL),
        ({"method": "individual", "curve": "richards"}, INDIVIDUAL | {"shape": -0.5}),
    ],
)
def test_simulations_and_replicates_follow_the_cdf(settings, values):
    rng, formulation = np.random.default_rng(1), bg.Tagging(**settings)
    start, rows, draw = rng.uniform(0, 1, 4000), np.arange(4000), as_draws(values)
    design = {"L1": rng.uniform(30, 70, 4000), "T1": start, "T2": start + rng.uniform(0, 3, 4000)}
    simulated = formulation.simulate(values, pd.DataFrame(design), seed=2)
    problem = pose(formulation, simulated)
    assert problem.table.simulated
    assert stats.kstest(problem.cdf(draw, rows)[0], "uniform").pvalue > 0.001
    problem.size = problem.replicate(draw, rows, rng)[0]
    assert stats.kstest(problem.cdf(draw, rows)[0], "uniform").pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("shared", [("sigma",), ("K", "t0", "release_share")])
def test_sampled_coordinates_keep_the_posterior(shared):
    both = pd.concat([TAGS, AGED]).assign(sex=[*"FMFMFMFMMFF"])
    problem = pose(bg.Tagging(by="sex", shared=shared), both)
    coordinates, moved = ShearedCoordinates(problem), ["K", "release_share", "t0"]
    model, point = problem.sampled(coordinates), coordinates.starts()[0]
    point["Linf"] = np.array([78.0, 85.0])
    offsets = [f"_{name}_offset" for name in moved]

    def outputs(plain):
        import pytensor.tensor as pt
        from pytensor.gradient import jacobian

        values = plain.replace_rvs_by_values([plain[name] for name in moved])
        flat = pt.concatenate([value.ravel() for value in values])
        slopes = jacobian(flat, [plain.rvs_to_values[plain[name]] for name in offsets])
        return [plain.logp(), *values, *slopes]

    sampled, *rest = evaluate(model, outputs, point)
    log_jacobian = np.linalg.slogdet(np.column_stack(rest[3:]))[1]
    plain = log_density(problem.build(), point | dict(zip(moved, rest, strict=False)))
    assert sampled == pytest.approx(plain + log_jacobian)


def test_priors_scale_with_the_units():
    one = pose(bg.Tagging(), TAGS).priors
    other = pose(bg.Tagging(time_unit="days"), TAGS * [10, 10, 365.25, 365.25]).priors
    for name, factor in {
        "Linf": 10,
        "K": 1 / 365.25,
        "sigma": 10,
        "bias": 10,
        "growth_cv": 1,
    }.items():
        assert other[name].ppf(0.8) == pytest.approx(factor * one[name].ppf(0.8))


def test_derived_quantities_are_shared_with_their_sources():
    def dims(*shared):
        problem = pose(bg.Tagging(by="sex", shared=shared), TAGS.assign(sex=[*"FMFMFMF"]))
        return [problem.parameters[name].dims for name in ("K", "g_alpha", "sigma")]

    assert dims("K") == [(), ("group",), ("group",)]
    assert dims("K", "Linf") == [(), (), ("group",)]


def test_predictions_are_the_formulas():
    rng, draws = np.random.default_rng(0), as_draws(FRANCIS | {"t0": -0.4}, 10)
    problem = pose(bg.Tagging(), TAGS)
    growth = problem.predict(draws, rng, size=(40,), liberty=(0, 2)).quantities["mean growth"]
    assert np.allclose(growth, [0, 40 * (1 - np.exp(-0.6))])
    with pytest.raises(bg.InputError, match="don't say how old"):
        problem.predict(draws, rng, age=(2,))
    born = pose(bg.Tagging(priors={"L0": "Normal(9, 1)"}), TAGS)
    size = born.predict(draws, rng, age=(2,)).quantities["mean size"]
    assert np.allclose(size, 80 * (1 - np.exp(-0.72)))


def test_findings():
    def codes(data, values, **settings):
        return {
            found.code for found in pose(bg.Tagging(**settings), data).findings(as_draws(values))
        }

    assert codes(TAGS, FRANCIS) == set()
    assert codes(TAGS, FRANCIS | {"Linf": 200}) == {"no_old_animals"}
    assert codes(TAGS, FRANCIS | {"sigma": 20}) == {"little_growth"}
    assert codes(TAGS, FRANCIS, reference_sizes=(10, 50)) == {"reference_size_unseen"}
    yearly, season = TAGS.assign(T1=0, T2=[1, 1, 2, 1, 0, 0, 2]), {"C": 0.5, "ts": 0.5}
    assert codes(yearly, FRANCIS | season, curve="seasonal") == {"no_seasons"}
    design = pd.DataFrame({"L1": np.linspace(30, 78, 200), "liberty": 1.0})
    for cv, expected in [(0.0, set()), (0.6, {"growth_varies"})]:
        data = bg.Tagging().simulate(CURVE | {"sigma": 0.5, "growth_cv": cv}, design, seed=1)
        assert codes(data, CURVE | {"sigma": 1}, method="fabens") == expected


def test_size_limit_divides_by_the_share_that_is_large_enough():
    free, limited = (bg.Tagging(method="individual", min_release_size=size) for size in (None, 30))
    age = stats.lognorm(0.5, scale=-np.log(0.4) / 0.3).ppf((np.arange(20_000) + 0.5) / 20_000)
    share = 1 - np.exp(-0.3 * age)
    large_enough = stats.norm.sf(30, 80 * share, np.hypot(7 * share, 0.9)).mean()
    one, other = (log_density(f.build(TAGS), INDIVIDUAL, priors=False) for f in (free, limited))
    assert one - other == pytest.approx(len(TAGS) * np.log(large_enough), rel=1e-4)

    design = pd.DataFrame({"liberty": np.ones(300)})
    for source, warns in [(free, False), (limited, True)]:
        found = pose(free, source.simulate(INDIVIDUAL, design, seed=1)).findings(
            as_draws(INDIVIDUAL)
        )
        assert ("release_sizes_cut_off" in {finding.code for finding in found}) == warns
