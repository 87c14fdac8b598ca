import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bayesgrowth import InputError, curves
from bayesgrowth.curves.catalogue import CURVES, find_curve

AGES = np.linspace(0.5, 9, 18)
VALUES = {
    **{"Linf": 80.0, "K": 0.4, "t0": -0.3, "b": 2.5, "C": 0.7, "ts": 0.2, "D": 0.8, "shape": -0.4},
    **{"t_inflection": 1.5, "L0": 5.0, "L1": 12.0, "L2": 70.0, "age1": 0.5, "age2": 9.0, "year": 1},
}


def season(age):
    return 1 + 0.7 * np.cos(2 * np.pi * (age - 0.2))


RATES = {
    "von_bertalanffy": lambda age, size: 0.4 * (80 - size),
    "generalized": lambda age, size: 0.4 * 2.5 * size * ((80 / size) ** (1 / 2.5) - 1),
    "seasonal": lambda age, size: 0.4 * season(age) * (80 - size),
    "seasonal_generalized": lambda age, size: 0.4 * season(age) * size * ((80 / size) ** 0.8 - 1),
    "gompertz": lambda age, size: 0.4 * size * np.log(80 / size),
    "logistic": lambda age, size: 0.4 * size * (1 - size / 80),
    "richards": lambda age, size: 0.4 / -0.4 * size * ((80 / size) ** -0.4 - 1),
    "exponential": lambda age, size: 0.4 * size,
}


@pytest.mark.parametrize("name", RATES)
def test_curve_solves_its_differential_equation(name):
    sizes = CURVES[name](AGES, VALUES)
    solved = solve_ivp(RATES[name], (0.5, 9), sizes[:1], t_eval=AGES, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(sizes, solved.y[0], rtol=1e-7)


@pytest.mark.parametrize("name", CURVES)
def test_the_location_is_where_its_name_says(name):
    curve = CURVES[name]
    if curve.location == "t0":
        assert curve(-0.3, VALUES) == pytest.approx(0, abs=1e-12)
    elif curve.location:
        grid = np.linspace(0, 4, 4001)
        assert grid[np.gradient(curve(grid, VALUES)).argmax()] == pytest.approx(1.5, abs=2e-3)
    else:
        age, size = (0.5, 12) if name == "schnute" else (0, 5)
        assert curve(age, VALUES) == pytest.approx(size)


def test_richards_and_schnute_hold_the_other_curves():
    for shape, other in [(1, curves.von_bertalanffy), (0, curves.gompertz), (-1, curves.logistic)]:
        expected = other(AGES, 80, 0.4, -0.3)
        np.testing.assert_allclose(curves.richards(AGES, 80, 0.4, -0.3, shape), expected)
        through_ends = curves.schnute(AGES, expected[0], expected[-1], 0.4, shape, 0.5, 9)
        np.testing.assert_allclose(through_ends, expected)
    np.testing.assert_allclose(curves.schnute(AGES, 1, 18, 0, 1, 0.5, 9), 2 * AGES)


def test_seasons_follow_the_unit_of_age():
    in_months = curves.seasonal(12 * AGES + 1, 80, 0.4 / 12, -3.6, 0.7, 0.2, year=12)
    np.testing.assert_allclose(in_months, curves.seasonal(AGES + 1 / 12, 80, 0.4, -0.3, 0.7, 0.2))


@pytest.mark.parametrize("text", [*CURVES, "Linf * (1 - exp(-K * (age - t0))) ^ b + sin(pi)"])
def test_pytensor_gives_what_numpy_gives(text):
    import pytensor.tensor as pt

    curve, age = find_curve(text), pt.vector()
    symbolic = curve(age, {name: pt.as_tensor(np.float64(v)) for name, v in VALUES.items()})
    np.testing.assert_allclose(symbolic.eval({age: AGES}, mode="FAST_COMPILE"), curve(AGES, VALUES))


def test_an_expression_is_the_curve_that_it_spells():
    curve = find_curve("Linf * (1 - exp(-K * (age - t0))) ** b")
    assert curve.parameters == ("Linf", "K", "t0", "b")
    np.testing.assert_allclose(curve(AGES, VALUES), CURVES["generalized"](AGES, VALUES))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd() * age", "not allowed"),
        ("age.real * a", "not allowed"),
        ("[a for a in age]", "not allowed"),
        ("a * age +", "not a complete formula"),
        ("a * b", 'does not use "age"'),
        ("2 * age", "no parameter"),
        ("sigma * age", "can't be the name"),
        ("gompretz", 'Did you mean "gompertz"'),
    ],
)
def test_a_bad_curve_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        find_curve(text)
