import numpy as np
import pytest
from scipy import integrate

from bayesgrowth.curves.formulas import von_bertalanffy
from bayesgrowth.processes import linear_law as law


def test_flow_solves_the_drifting_equation():
    solved = integrate.solve_ivp(
        lambda t, x: (0.054 - 4e-4 * t) * (x + 0.133), (0, 50), [0.01], rtol=1e-10, atol=1e-12
    )
    np.testing.assert_allclose(law.flow(solved.t, 0.01, 0.054, 0.133, 4e-4), solved.y[0], 1e-8)


def test_von_bertalanffy_is_the_same_law():
    ages, (b0, c0) = np.arange(6.0), law.from_von_bertalanffy(300, 0.4)
    sizes = von_bertalanffy(ages, 300, 0.4, -0.5)
    np.testing.assert_allclose(law.flow(ages, sizes[0], b0, c0), sizes)
    np.testing.assert_allclose(law.log_gain_to(sizes, sizes[0], c0), -0.4 * ages)


def test_variance_by_source_matches_simulated_conditional_means():
    rng, time = np.random.default_rng(0), 20.0
    start, c, b, shock = rng.normal([0.1, 0.13, 0.05, 0], [0.04, 0.05, 0.01, 1], (400_000, 4)).T
    mean_gain = np.exp(0.05 * time + 0.01**2 * time**2 / 2)
    known = [
        (start + 0.13) * mean_gain - 0.13,
        (start + c) * mean_gain - c,
        (start + c) * np.exp(b * time) - c,
        (start + c) * np.exp((b - 0.04**2 / 2) * time + 0.04 * np.sqrt(time) * shock) - c,
    ]
    gain = law.LognormalGain(0.05, 0.01, 0.04)
    parts = law.variance_by_source(time, gain, 0.1, 0.13, 0.04, 0.05)
    np.testing.assert_allclose(np.cumsum(list(parts.values())), np.var(known, axis=1), rtol=0.015)
    total = law.size_cov(time, time, gain, 0.1, 0.13, 0.04, 0.05)
    assert sum(parts.values()) == pytest.approx(total)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", law.SCHEDULES)
def test_pytensor_gives_numpys_values_and_their_gradients(schedule):
    import pytensor
    import pytensor.tensor as pt

    def everything(values):
        b0, b0_sd, noise, start, c0, start_sd, c0_sd = (values[i] for i in range(7))
        times = np.array([0.0, 3.0, 20.0])
        gain = law.LognormalGain(b0, b0_sd, noise, schedule, drift_corrected=True)
        return [
            law.flow(times, start, b0, c0, b0_sd**2),
            law.log_gain_to(times, start, c0),
            law.size_mean(times, gain, start, c0),
            law.size_cov(times[:, None], times, gain, start, c0, start_sd, c0_sd),
            *law.variance_by_source(times, gain, start, c0, start_sd, c0_sd).values(),
        ]

    def total(values):
        return sum(output.sum() for output in everything(values))

    point, symbols = np.array([0.05, 0.01, 0.02, 0.1, 0.13, 0.02, 0.03]), pt.dvector()
    outputs = [*everything(symbols), pt.grad(total(symbols), symbols)]
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    *found, gradient = pytensor.function([symbols], outputs, mode=mode)(point)
    for symbolic, numeric in zip(found, everything(point), strict=True):
        np.testing.assert_allclose(symbolic, numeric, atol=1e-15)
    differences = [(total(point + h) - total(point - h)) / 2e-7 for h in 1e-7 * np.eye(7)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)
