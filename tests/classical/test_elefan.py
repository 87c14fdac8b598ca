import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bayesgrowth import classical, datasets
from bayesgrowth.classical.elefan_score import PARAMETERS, Restructured, restructure
from bayesgrowth.curves.formulas import seasonal
from bayesgrowth.errors import InputError

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "elefan.py"))


def simulated_stock(spread=1.2):
    """Linf 40, K 0.8, born at 0.3 of the year."""
    rng, edges, frames = np.random.default_rng(0), np.arange(2.0, 47), []
    for date in pd.date_range("2021-01-01", periods=8, freq="2MS"):
        age = (date.day_of_year / 365 - 0.3) % 1 + np.arange(4)
        means = 40 * (1 - np.exp(-0.8 * age))
        shares = np.diff(norm.cdf(edges[:, None], means, spread) @ np.exp(-0.9 * age))
        counts = rng.multinomial(600, shares / shares.sum())
        frames.append(pd.DataFrame({"date": date, "length": edges[1:] - 0.5, "count": counts}))
    return pd.concat(frames, ignore_index=True)


STOCK = simulated_stock()


def codes(result):
    return {finding.code for finding in result.warnings}


def test_restructuring_by_hand():
    # Moving averages 5/3, 2, 5/3; the peak has no empty neighbour; the last trough is dropped.
    quotients = np.array([0.6, 2, 0.6])
    peak = 2 / quotients.mean() - 1
    counts = np.array([0, 0, 1, 4, 1, 0])
    np.testing.assert_allclose(restructure(counts, 3), [0, 0, -peak, peak, 0, 0])
    damped = restructure(counts, 3, damp_rare=True)
    np.testing.assert_allclose(damped, [0, 0, -peak, peak / np.sqrt(1.5), 0, 0])


def test_score_equals_a_plain_loop_on_uneven_classes():
    rng = np.random.default_rng(1)
    edges = [np.cumsum(rng.uniform(0.5, 3, n + 1)) for n in (20, 31, 8, 25)]
    counts = [rng.poisson(3, len(edge) - 1) for edge in edges]
    peaks = Restructured.of([0.1, 0.5, 1.0, 2.7], edges, counts)
    curves = rng.uniform([20, 0.1, 0, 0, 0], [70, 3, 1, 1.5, 1], (500, 5))
    rows = BENCHMARK["as_lists"](peaks)
    expected = [BENCHMARK["plain_esp"](rows, *curve) for curve in curves]
    np.testing.assert_allclose(peaks.esp(curves), expected, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "window", "curve", "printed"),
    [
        ("alba", 7, (9.689655, 2.4, 0.37, 0, 0), {"Rn": "0.6493197"}),
        ("alba", 7, (10.1301838, 1.9618729, 0.2643963, 0, 0), {"Rn": "0.6937336"}),
        ("alba", 7, (10.2363568, 1.8799341, 0.2350472, 0.3332832, 0.771234), {"Rn": "0.6937336"}),
        ("synLFQ4", 11, (80, 0.5, 0.25, 0.75, 0.5), {"Rn": "0.453"}),
        ("synLFQ4", 11, (80, 0.5, 0.25, 0.75, 0), {"ASP": "113.0432", "ESP/ASP": "0.1838023"}),
    ],
)
def test_scores_equal_tropfishr(name, window, curve, printed):
    fixed = dict(zip(PARAMETERS, curve, strict=True))
    statistics = classical.elefan(datasets.load(name), window=window, **fixed).statistics
    for key, text in printed.items():
        assert f"{statistics[key]:.{len(text.split('.')[1])}f}" == text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_search_on_alba_reaches_the_published_score(seed):
    assert classical.elefan(datasets.load("alba"), window=7, seed=seed).statistics["Rn"] >= 0.6937


def test_search_and_bootstrap_recover_a_simulated_stock():
    result = classical.elefan(STOCK, populations=20, bootstrap=30)
    table = result.parameters.loc[["Linf", "K", "t_anchor"]]
    truth = np.array([40, 0.8, 0.3])
    np.testing.assert_allclose(table["estimate"], truth, rtol=0.15)
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert "no_modes" not in codes(result)
    assert [chart.name for chart in result.charts] == ["elefan", "response-surface", "bootstrap"]
    surface = result.charts[1].panels[0].layers[0]
    row, column = np.unravel_index(surface.z.argmax(), surface.z.shape)
    np.testing.assert_allclose([surface.x[column], surface.y[row]], truth[:2], rtol=0.15)


def test_the_curve_passes_through_a_chosen_point():
    result = classical.elefan(STOCK, through=["2021-01-01", 17.5], C=0.6, ts=0.2, populations=4)
    curve = result.parameters["estimate"][list(PARAMETERS)]
    assert np.abs(seasonal(np.arange(1, 6), *curve) - 17.5).min() < 1e-6


def test_a_binding_bound_is_reported():
    assert "search_bound" in codes(classical.elefan(STOCK, Linf=40, K=[0.5, 0.74], populations=4))


def test_a_window_narrower_than_the_modes_gets_a_warning():
    stock = simulated_stock(spread=2.2)
    assert "narrow_window" in codes(classical.elefan(stock, populations=1))
    assert "narrow_window" not in codes(classical.elefan(stock, window=11, populations=1))


def test_samples_without_modes_get_a_warning():
    assert "no_modes" in codes(classical.elefan(simulated_stock(spread=25), populations=2))


@pytest.mark.parametrize(
    "options",
    [
        {"window": 4},
        {"K": 0},
        {"Linf": [50, 30]},
        {"C": "high"},
        {"bootstrap": 3},
        {"through": ["2021-01-01", 500]},
        {"through": ["soon", 5]},
        {"max_age": -1},
        {"seasonal": "no"},
        {"windw": 5},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        classical.elefan(STOCK, **options)


def test_modal_progression_recovers_a_simulated_stock():
    estimates = classical.modal_progression(STOCK).parameters["estimate"]
    np.testing.assert_allclose(estimates, [40, 0.8], rtol=0.1)


def test_modal_progression_by_hand():
    def cohort(born):
        years = range(2021, 2024)
        return [[f"{year}-01-01", 50 * (1 - np.exp(-0.4 * (year - born)))] for year in years]

    result = classical.modal_progression(STOCK, cohorts=[cohort(2020.5), cohort(2018.2)])
    np.testing.assert_allclose(result.parameters["estimate"], [50, 0.4], rtol=1e-5)
