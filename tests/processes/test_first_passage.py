from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from bayesgrowth.errors import GrowthWarning, InputError
from bayesgrowth.processes import BertalanffyProcess, FirstPassage

B, C, K, BOUND = 3.0631, 0.7305, 0.1451, 405.755


def curve(time):
    return BOUND * (1 - C * np.exp(-K * time)) ** B


def swordfish(noise=0.0003):
    return BertalanffyProcess(b=B, c=C, K=K, noise=noise, start_size=curve(1), start_time=1)


def seasonal(time):
    return 300 + 40 * np.sin(2 * time)


def simulated_cdf(noise, boundary, times, paths, seed=0):
    """The share of simulated paths that have arrived, with no code of the package.

    A path that is below the boundary at both ends of a step survives it with the probability
    that a Brownian bridge does, so crossings between steps are not missed.
    """
    rng = np.random.default_rng(seed)
    level = np.log(boundary(times) / curve(times)) + noise**2 * (times - 1) / 2
    motion, alive, arrived = np.zeros(paths), np.ones(paths), [0.0]
    for step, before, after in zip(np.diff(times), level[:-1], level[1:], strict=True):
        gap = np.maximum(before - motion, 0)
        motion += noise * np.sqrt(step) * rng.standard_normal(paths)
        alive *= -np.expm1(-2 * gap * np.maximum(after - motion, 0) / (noise**2 * step))
        arrived.append(1 - alive.mean())
    return np.array(arrived)


@pytest.mark.parametrize(("size", "printed"), [(300, 14.138), (350, 18.903)])
def test_swordfish_means_are_the_papers(size, printed):
    assert swordfish().first_passage(size).mean() == pytest.approx(printed, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0003, 0.003, 0.01, 0.05, 0.2])
@pytest.mark.parametrize("moving", [False, True])
def test_kolmogorov_distance_from_simulated_paths(noise, moving):
    boundary = seasonal if moving else lambda time: np.full_like(time, 300.0)
    passage = swordfish(noise).first_passage(seasonal if moving else 300, until=30)
    times = np.linspace(1, 30, 1161)
    # The narrowest densities fit between two of those steps, so add finer ones where they lie.
    crossing = times[np.argmax(curve(times) > boundary(times))]
    times = np.union1d(times, crossing + np.linspace(-0.08, 0.04, 241) + 1e-7)
    distance = np.abs(passage.cdf(times) - simulated_cdf(noise, boundary, times, 100_000)).max()
    print(f"noise {noise}, moving {moving}: Kolmogorov distance {distance:.4f}")
    assert distance < 0.01


@pytest.mark.parametrize("noise", [0.0003, 0.01, 0.2])
@pytest.mark.parametrize("side", [1, -1])
def test_boundary_with_a_known_inverse_gaussian_law(noise, side):
    gap, closing = 0.5, 0.1

    def boundary(time):
        return curve(time) * np.exp(side * (gap - closing * (time - 1)) - noise**2 * (time - 1) / 2)

    shape = (gap / noise) ** 2
    exact = stats.invgauss(gap / closing / shape, loc=1, scale=shape)
    passage = swordfish(noise).first_passage(boundary, until=500)
    times = np.clip(exact.mean() + exact.std() * np.linspace(-4, 6, 200), 1.01, None)
    assert_allclose(passage.cdf(times), exact.cdf(times), atol=2e-4)
    assert_allclose(passage.pdf(times), exact.pdf(times), atol=0.01 * exact.pdf(times).max())
    assert passage.mean() == pytest.approx(exact.mean(), abs=1e-3 * exact.std())
    assert passage.std() == pytest.approx(exact.std(), rel=2e-3)
    assert_allclose(exact.cdf(passage.ppf([0.025, 0.5, 0.975])), [0.025, 0.5, 0.975], atol=2e-4)


def test_boundary_that_runs_away_is_often_never_met():
    def boundary(time):
        return curve(time) * np.exp(0.1 + (0.05 - 0.1**2 / 2) * (time - 1))

    passage = swordfish(0.1).first_passage(boundary, until=400)
    assert passage.never == pytest.approx(1 - np.exp(-2 * 0.1 * 0.05 / 0.1**2), abs=2e-4)
    assert passage.median() == np.inf


@pytest.mark.parametrize("noise", [0.0003, 0.02, 0.2])
@pytest.mark.parametrize("size", [20, 350, 450, 4000])
def test_optional_stopping_identity(noise, size):
    # X / mean is a martingale that tends to 0, so E[size / mean(T); T finite] = 1.
    passage = swordfish(noise).first_passage(size)
    nodes = np.arange(passage.times.size)
    times = np.interp(np.arange(0, nodes[-1], 0.05), nodes, passage.times)
    total = integrate.trapezoid(size / curve(times), passage.cdf(times))
    assert total == pytest.approx(1, abs=5e-4)


def test_a_boundary_out_of_reach_has_no_moments():
    passage = swordfish().first_passage(450, until=40)
    assert passage.never == 1
    assert np.isnan(passage.mean())
    assert passage.pdf(20) == 0
    assert passage.ppf(0.1) == np.inf


def test_a_brief_dip_of_the_boundary_is_found():
    def boundary(time):
        return 500 - 400 * np.exp(-(((time - 20) / 0.05) ** 2))

    passage = swordfish().first_passage(boundary, until=40)
    assert passage.never < 1e-6
    assert boundary(passage.mean()) == pytest.approx(curve(passage.mean()), rel=1e-4)


def test_pooling_draws_gives_their_mixture():
    draws = replace(swordfish(0.003), K=np.random.default_rng(0).normal(K, 0.002, 100))
    parts = draws.first_passages(300, until=40)
    pooled = FirstPassage.pooled(parts)
    means = np.array([part.mean() for part in parts])
    assert means[7] == replace(draws, K=draws.K[7]).first_passage(300, until=40).mean()
    assert pooled.mean() == pytest.approx(means.mean(), abs=1e-4)
    within = np.mean([part.var() for part in parts])
    assert pooled.var() == pytest.approx(within + means.var(), rel=1e-3)


def test_an_unreachable_tolerance_is_reported():
    with pytest.warns(GrowthWarning, match="may be off"):
        swordfish(0.2).first_passage(300, tolerance=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda process: process.first_passage(-1), "positive size"),
        (lambda process: process.first_passage(np.nan), "finite"),
        (lambda process: process.first_passage([300, 350]), "one positive size"),
        (lambda process: process.first_passage(process.start_size), "is the starting size"),
        (lambda process: process.first_passage(seasonal), "finite `until`"),
        (lambda process: process.first_passage(300, until=0), "after the start"),
        (lambda process: replace(process, start_log_sd=0.1).first_passage(300), "known start"),
        (lambda process: replace(process, b=[2, 3]).first_passage(300), "first_passages"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(swordfish())
