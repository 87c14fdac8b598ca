import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesgrowth as bg
from bayesgrowth import datasets
from bayesgrowth.formulations.formulation import pose
from bayesgrowth.formulations.length_frequency import cohorts
from tests.support import (
    assert_contract,
    assert_converged,
    assert_covers,
    codes,
    deterministics,
    log_density,
)

GROWTH = {"Linf": 30.0, "K": 0.9, "t_anchor": 0.3, "Linf_sd": 2.0, "K_cv": 0.1, "sigma_young": 1.2}
TRUTH = GROWTH | {"Z": 1.5, "L50": 8.0, "L50_to_L95": 3.0}
NOISE = {"overdispersion": 0.004, "strays": 0.01}
SEASON = {"C": 0.6, "ts": 0.55}
SECOND = {"t_anchor2": 0.9, "second_share": 0.4}
AGED = pd.DataFrame({"age (months)": [12, 18, 36], "length": [14.0, 20.0, 27.5]})
TAGS = pd.DataFrame(
    {
        "release_length": [10.0, 20.0, 15.0],
        "recapture_length": [17.0, 25.0, None],
        "release_date": ["2020-01-01", "2021-07-02", "2020-01-01"],
        "recapture_date": ["2020-07-01", "2022-07-02", None],
    }
)


def simulated(truth=TRUTH, samples=6, animals=250, **settings):
    design = pd.DataFrame({"year": 2020.05 + np.arange(samples) / samples, "count": animals})
    return bg.LengthFrequency(**settings).simulate(truth, design, seed=1)


def as_draws(values):
    return xr.Dataset({n: (("sample", "cohort")[: 1 + np.ndim(v)], [v]) for n, v in values.items()})


def grown(p, start, end):
    wave = [math.sin(2 * math.pi * (t - p.get("ts", 0))) for t in (start, end)]
    return end - start + p.get("C", 0) / (2 * math.pi) * (wave[1] - wave[0])


def length_law(p, age):
    left = math.exp(-p["K"] * max(age, 0))
    by_k = p["K_cv"] * p["K"] * p["Linf"] * max(age, 0) * left
    sd = math.hypot(p["Linf_sd"] * (1 - left), by_k, p["sigma_young"] * left)
    return stats.norm(p["Linf"] * (1 - left if age > 0 else p["K"] * age), sd)


def plain_log_likelihood(p, samples):
    """The documented model, a cohort at a time."""
    pulses = [(0, 1)]
    if "pulse_gap" in p:
        pulses = [(0, 1 - p["second_share"]), (p["pulse_gap"], p["second_share"])]
    deviates, total = np.reshape(p.get("year_class", 0), (len(pulses), -1)), []
    for sample in samples:
        time, shares = sample.years - 2020, 0
        for (gap, share), row in zip(pulses, deviates, strict=True):
            for index, deviate in enumerate(row):
                born = p["birth"] - gap - index
                age, Z = grown(p, born, time), p.get("Z", 0)
                number = share * math.exp(0.7 * deviate - Z * (time - born))
                if Z and index == len(row) - 1:
                    older = np.exp(-Z * np.arange(200))
                    number *= older.sum()
                    left = np.average(np.exp(-p["K"] * np.arange(200)), weights=older)
                    age -= math.log(left) / p["K"]
                shares += number * np.diff(length_law(p, age).cdf(sample.edges))
        if "L50" in p:
            shares /= 1 + 19 ** ((p["L50"] - sample.middles) / p["L50_to_L95"])
        shares = (shares / shares.sum() + p["strays"] / len(shares)) / (1 + p["strays"])
        counts = sample.counts.astype(int)
        alpha = shares / p["overdispersion"]
        total.append(stats.dirichlet_multinomial.logpmf(counts, alpha, counts.sum()))
    return np.array(total)


def point_of(model, values):
    point = values | {"_passing": 0.1, "pulse_gap": 0.4}
    if "year_class" in model.named_vars:
        point["year_class"] = np.sin(np.arange(model["year_class"].type.shape[0]))
    point = {variable.name: point[variable.name] for variable in model.free_RVs}
    return point | {name: float(v) for name, v in deterministics(model, point).items()}


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"curve": "seasonal", "pulses": 2}, marks=pytest.mark.slow),
        {"single_cohort": True, "selectivity": "none", "priors": {"t_anchor": "Normal(0, 1)"}},
        {},
    ],
)
def test_log_density_equals_a_plain_loop(settings):
    problem = pose(bg.LengthFrequency(width=2, **settings), simulated(samples=3))
    model = problem.build()
    point = point_of(model, TRUTH | NOISE | SEASON | SECOND | {"t_anchor": -0.4})
    expected = plain_log_likelihood(point, problem.samples)
    assert log_density(model, point, priors=False) == pytest.approx(expected.sum())
    assert problem.log_likelihood(as_draws(point), np.arange(3))[0] == pytest.approx(expected)


@pytest.mark.slow
def test_the_sampled_posterior_is_the_plain_one():
    problem = pose(bg.LengthFrequency(width=2), simulated(samples=3))
    plain, fast = problem.build(), next(problem.geometries()).model
    point = point_of(plain, TRUTH | NOISE)
    rate = point["K"] * cohorts.still_to_grow(point["Linf"], problem.small)
    spare = np.zeros(12 - len(point["year_class"]))
    own = point | {"_log_rate": np.log(rate), "_deviates": np.append(point["year_class"], spare)}
    expected = log_density(plain, point) + np.log(point["K"]) + stats.norm.logpdf(spare).sum()
    assert log_density(fast, own) == pytest.approx(expected)


@pytest.mark.slow
def test_ages_and_tags_add_their_own_terms(tmp_path):
    TAGS.to_csv(tmp_path / "tags.csv", index=False)
    settings = bg.LengthFrequency(width=2, curve="seasonal", tags=str(tmp_path / "tags.csv"))
    problem = pose(settings, {"lengths": simulated(samples=3), "ages": AGED})
    model = problem.build()
    p = point_of(model, TRUTH | NOISE | SEASON | {"t0": 0.2, "sigma_tag": 0.8})
    expected = list(plain_log_likelihood(p, problem.samples))
    for age, size in [(1, 14), (1.5, 20), (3, 27.5)]:
        expected.append(length_law(p, grown(p, p["birth"], p["birth"] + age - 0.2)).logpdf(size))
    for first, second, start, days in [(10, 17, 0, 182), (20, 25, 182 / 365, 365)]:
        share = 1 - math.exp(-0.9 * grown(p, start, start + days / 365.25))
        law = stats.norm(first + (30 - first) * share, math.hypot(0.8, 2 * share))
        expected.append(law.logpdf(second))
    assert problem.log_likelihood(as_draws(p), np.arange(8))[0] == pytest.approx(expected)
    assert log_density(model, p, priors=False) == pytest.approx(sum(expected))
    assert any("Left out 1 row" in note for note in problem.table.notes)
    assert problem.table.rows_used == problem.table.rows_read - 1


def test_the_spread_is_that_of_animals_with_their_own_curves():
    rng, ages = np.random.default_rng(0), np.array([0.0, 0.5, 1, 2, 5])
    Linf, K, first = rng.normal([[30], [0.9], [0]], [[2], [0.09], [1.2]], (3, 100_000))[..., None]
    lengths = Linf + (first - Linf) * np.exp(-K * ages)
    mean, sd = cohorts.length_law(GROWTH, ages)
    assert mean == pytest.approx(lengths.mean(axis=0), abs=0.1)
    assert sd == pytest.approx(lengths.std(axis=0), rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param({"curve": "seasonal"}, marks=pytest.mark.slow),
        pytest.param({"pulses": 2}, marks=pytest.mark.slow),
        {"priors": {"t_anchor": "Normal(0.3, 0.05)", "Linf": 30}},
    ],
)
def test_the_search_finds_the_true_curve(settings):
    fish = simulated(TRUTH | SEASON | SECOND, animals=2000, **settings)
    best = pose(bg.LengthFrequency(width=1, **settings), fish)._candidates[0]
    assert best["Linf"] == pytest.approx(30, rel=0.05)
    assert best["K"] == pytest.approx(0.9, rel=0.15)


def test_a_single_cohort_timed_in_days_gives_rates_per_year():
    settings = bg.LengthFrequency(single_cohort=True, selectivity="none")
    design = pd.DataFrame({"day": np.arange(10, 150, 20), "count": 300})
    shrimp = settings.simulate(GROWTH | {"K": 5, "t_anchor": -0.03}, design, seed=1)
    problem = pose(settings, shrimp)
    assert problem._candidates[0]["K"] == pytest.approx(5, rel=0.1)
    assert "Times were converted from days to years." in problem.table.notes


def test_samples_in_different_classes_share_one_range():
    rows = [(2020.1, f"{x}-{x + 1}", 5) for x in range(4, 10)]
    rows += [(2020.6, label, 3) for label in ("8-10", "10-12", "12-14", "14+")]
    problem = pose(bg.LengthFrequency(), pd.DataFrame(rows, columns=["year", "class", "count"]))
    first, second = problem.samples
    assert first.edges.tolist() == [*range(4, 15), np.inf]
    assert second.edges.tolist() == [4, 6, 8, 10, 12, 14, np.inf]
    point = TRUTH | NOISE | {"birth": 0.3, "year_class": np.zeros(3)}
    assert problem.shares(as_draws(point)).sum(axis=-1) == pytest.approx(1)
    assert np.isfinite(problem.log_likelihood(as_draws(point), np.arange(2))).all()


def test_findings_name_what_the_samples_cannot_show():
    point = TRUTH | NOISE | {"birth": 0.3, "year_class": np.zeros(4)}

    def found(fish, changes=(), **settings):
        problem = pose(bg.LengthFrequency(**settings), fish)
        return {item.code for item in problem.findings(as_draws(point | dict(changes)))}

    assert not found(simulated())
    assert found(simulated(), {"K": 0.1, "Linf_sd": 6}) == {"merged_cohorts"}
    assert found(simulated(), {"Linf": 60, "strays": 0.3}) == {"no_old_animals", "many_strays"}
    assert "pause_or_asymptote" in found(simulated(), {"K": 6})
    assert "one_season" in found(simulated(samples=1))
    assert "no_seasons" in found(simulated(samples=2), curve="seasonal")


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({}, simulated()[["length"]], "--model mixture"),
        ({"single_cohort": True}, simulated(samples=2), "three dates"),
        ({"single_cohort": True, "pulses": 2}, None, "one pulse"),
        ({"pulses": 3}, None, "one of 1, 2"),
        ({"max_age": 0}, None, "max_age"),
        ({"width": 20}, simulated(), "fewer than five classes"),
        ({}, simulated().assign(year=[1, 200] * 750), "time_unit=days"),
        ({}, {"lengths": simulated(), "ages": AGED * 10}, "one unit"),
        ({}, {"lengths": simulated(), "tag": TAGS}, 'mean "tags"'),
        ({"tags": "absent.csv"}, simulated(), "absent.csv"),
    ],
)
def test_bad_input_is_named(settings, data, message):
    with pytest.raises(bg.InputError, match=message):
        pose(bg.LengthFrequency(**settings), data)


@pytest.mark.slow
def test_it_recovers_a_simulated_stock():
    fit = bg.fit(bg.LengthFrequency(width=1.5), simulated(), seed=1)
    assert_converged(fit)
    assert_covers(fit, TRUTH)
    assert fit.summary().loc["K", "sd"] < 0.1
    assert fit.check().ok


@pytest.mark.slow
def test_the_clams_converge(tmp_path):
    fit = bg.fit(bg.LengthFrequency(), datasets.load("alba"), seed=1)
    assert_converged(fit)
    assert_contract(fit, tmp_path)


@pytest.mark.slow
def test_samples_without_modes_get_a_warning():
    lengths = np.random.default_rng(1).gamma(16, 1.5, 600)
    fish = pd.DataFrame({"year": 2020 + np.arange(600) % 4 / 4, "length": lengths})
    fit = bg.fit(bg.LengthFrequency(width=3), fish, seed=1, chains=2, draws=200, tune=200)
    assert "no_modes" in codes(fit.diagnose())
    K = fit.summary().loc["K"]
    assert K["upper"] > 3 * K["lower"]


@pytest.mark.slow
def test_the_search_finds_the_true_peak_of_synlfq4():
    """Simulated by TropFishR's authors. The whole fit is in the case study."""
    best = pose(bg.LengthFrequency(curve="seasonal"), datasets.load("synLFQ4"))._candidates[0]
    assert best["Linf"] == pytest.approx(80, rel=0.03)
    assert best["K"] == pytest.approx(0.5, rel=0.06)
