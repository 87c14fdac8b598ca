import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bayesgrowth import classical, datasets
from bayesgrowth.errors import InputError

METHODS = ["bhattacharya", "parabola", "probability-paper"]
MEANS, SDS, WEIGHTS = np.array([[20, 35, 50], [2, 2.5, 3], [0.5, 0.3, 0.2]])


def values(result, name):
    return result.parameters["estimate"].filter(regex=f"^{name}").to_numpy()


def expected_counts(edges):
    counts = np.diff(norm.cdf(edges[:, None], MEANS, SDS) @ WEIGHTS) * 1e6
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "count": counts.round()})


@pytest.mark.parametrize("name", METHODS)
def test_simulated_components_are_found_unaided(name):
    rng = np.random.default_rng(0)
    age = rng.choice(3, 3000, p=WEIGHTS)
    result = classical.method(name)(pd.DataFrame({"length": rng.normal(MEANS[age], SDS[age])}))
    np.testing.assert_allclose(values(result, "mean"), MEANS, atol=0.4)
    np.testing.assert_allclose(values(result, "sd"), SDS, rtol=0.12)
    np.testing.assert_allclose(values(result, "weight"), WEIGHTS, atol=0.03)
    assert [chart.name for chart in result.charts] == [name, "components"]


@pytest.mark.parametrize("edges", [np.arange(10.0, 62), np.r_[10:34, 34:64:2.0]])
def test_bhattacharya_by_hand_is_exact_on_expected_counts(edges):
    result = classical.bhattacharya(expected_counts(edges), ranges=[[15, 23], [31, 38], [47, 58]])
    np.testing.assert_allclose(values(result, "mean"), MEANS, atol=0.05)
    np.testing.assert_allclose(values(result, "sd"), SDS, rtol=0.02)
    np.testing.assert_allclose(values(result, "weight"), WEIGHTS, atol=0.005)


def test_parabola_and_probability_paper_by_hand():
    data = expected_counts(np.arange(10.0, 66))
    result = classical.parabola(data, ranges=[[15, 23], [32, 38], [47, 58]])
    np.testing.assert_allclose(values(result, "mean"), MEANS, atol=0.02)
    np.testing.assert_allclose(values(result, "sd"), np.sqrt(SDS**2 + 1 / 12), rtol=0.005)
    result = classical.probability_paper(data, cuts=[27, 42])
    np.testing.assert_allclose(values(result, "mean"), MEANS, atol=0.05)
    np.testing.assert_allclose(values(result, "weight"), WEIGHTS, atol=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": [[24, 31]]}, "bend like a peak"),
        ({"ranges": [[20, 21]]}, "Fewer than three"),
        ({"ranges": "wide"}, "must look like"),
        ({"ranges": [[15, 23]], "components": 2}, "one or the other"),
        ({"components": 0}, "whole number"),
        ({"components": 30}, "can't find 30"),
        ({"date": "2020-01-01"}, "no dates"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        classical.bhattacharya(expected_counts(np.arange(10.0, 62)), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_the_youngest_pike_match_their_scale_ages(name):
    result = classical.method(name)(datasets.load("pike65"), components=5)
    # Within one class width of the means of ages 1 and 2.
    np.testing.assert_allclose(values(result, "mean")[:2], [23.33, 33.09], atol=2)
