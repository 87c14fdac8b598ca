import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from bayesgrowth import classical
from bayesgrowth.errors import InputError

# Sathianandan's worked example.
COHORT = pd.DataFrame({"age": range(1, 8), "length": [25.7, 36, 42.9, 47.5, 50.7, 52.8, 54.2]})
PRINTED = {
    "gulland-holt": "22.36353 0.11182 -0.39163 0.00245 0.39163 57.1 "
    "0.999922 0.999844 0.999804 0.046844",
    "ford-walford": "18.7018 0.074708 0.672493 0.001713 0.3968 57.1 "
    "0.999987 0.999974 0.999968 0.039173",
    "chapman": "18.7018 0.074708 -0.32751 0.001713 0.3968 57.1 0.999945 0.999891 0.999863 0.039173",
}


@pytest.mark.parametrize("name", PRINTED)
def test_the_manuals_regressions_to_every_printed_digit(name):
    result = classical.method(name)(COHORT)
    table = result.parameters
    ours = [*table.loc["intercept"], *table.loc["slope"], *table["estimate"][["K", "Linf"]]]
    ours += [result.statistics[key] for key in ("R", "R2", "adjusted R2", "sigma")]
    for value, printed in zip(ours, PRINTED[name].split(), strict=True):
        assert f"{value:.{len(printed.split('.')[1])}f}" == printed
    assert not result.warnings


def test_errors_of_linf_and_k_equal_those_of_a_direct_fit():
    size = COHORT["length"].to_numpy()
    _, covariance = curve_fit(
        lambda x, Linf, K: Linf - (Linf - x) * np.exp(-K), size[:-1], size[1:], (60, 0.4)
    )
    for method in (classical.ford_walford, classical.chapman):
        errors = method(COHORT).parameters["se"][["Linf", "K"]]
        np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-4)


@pytest.mark.parametrize(("days", "mm"), [(1, 1), (365, 10)])
def test_least_squares_equals_scipy_in_any_unit(days, mm):
    def curve(age, Linf, K, t0):
        return Linf * (1 - np.exp(-K * (age - t0)))

    rng = np.random.default_rng(0)
    age = rng.integers(1, 12, 200)
    size = curve(age, 60, 0.3, -0.5) + rng.normal(0, 3, 200)
    best, covariance = curve_fit(curve, age, size, (60, 0.3, 0))
    result = classical.least_squares(pd.DataFrame({"age": age * days, "length": size * mm}))
    scale = np.array([mm, 1 / days, days])
    np.testing.assert_allclose(result.parameters["estimate"] / scale, best, rtol=1e-4)
    np.testing.assert_allclose(result.parameters["se"] / scale, np.diag(covariance) ** 0.5, 1e-3)


def test_chosen_ages_and_uneven_steps_are_noted():
    result = classical.ford_walford(COHORT, ages=[1, 2, 3, 5, 6])
    slope = np.polyfit([25.7, 36, 50.7], [36, 42.9, 52.8], 1)[0]
    assert result.parameters.loc["slope", "estimate"] == pytest.approx(slope)
    assert "1 of the 4 steps" in " ".join(result.table.notes)


@pytest.mark.parametrize("name", [*PRINTED, "least-squares"])
@pytest.mark.parametrize("sizes", [[1, 2, 4, 8, 16], [5, 5, 5, 5, 5], [1, 2, 3, 4, 5], [3, 4]])
def test_sizes_that_never_level_off_are_refused(name, sizes):
    with pytest.raises(InputError):
        classical.method(name)(pd.DataFrame({"age": np.arange(len(sizes)) + 1, "length": sizes}))


def test_an_unknown_method_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "elefan"'):
        classical.method("elephant")
