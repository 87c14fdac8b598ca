import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesgrowth import InputError
from bayesgrowth.formulations.prior import as_prior
from bayesgrowth.formulations.prior_families import FAMILIES

LAWS = {
    "Normal(0.5, 2)": stats.norm(0.5, 2),
    "normal(mean=0.5, sd=2)": stats.norm(0.5, 2),
    "TruncatedNormal(0.5, 2, 0, 3)": stats.truncnorm(-0.25, 1.25, 0.5, 2),
    "Normal(0.5, 2, lower=0)": stats.truncnorm(-0.25, np.inf, 0.5, 2),
    "LogNormal(median=0.3, sigma=0.5)": stats.lognorm(0.5, scale=0.3),
    "HalfNormal(2)": stats.halfnorm(scale=2),
    "StudentT(4, 1, 2)": stats.t(4, 1, 2),
    "Cauchy(1, 2)": stats.cauchy(1, 2),
    "HalfCauchy(2)": stats.halfcauchy(scale=2),
    "Exponential(4)": stats.expon(scale=0.25),
    "Exponential(1, upper=2)": stats.truncexpon(2),
    "Gamma(mu=2, sigma=1)": stats.gamma(4, scale=0.5),
    "InverseGamma(3, 2)": stats.invgamma(3, scale=2),
    "Weibull(2, 3)": stats.weibull_min(2, scale=3),
    "Beta(2, 5)": stats.beta(2, 5),
    "Uniform(0.1, 2)": stats.uniform(0.1, 1.9),
}


@pytest.mark.parametrize("text", LAWS)
def test_text_is_the_same_law_in_scipy_and_pymc(text):
    prior, law, values = as_prior(text), LAWS[text], np.array([0.2, 0.7])
    np.testing.assert_allclose(prior.logpdf(values), law.logpdf(values))
    np.testing.assert_allclose(prior.ppf(values), law.ppf(values))
    np.testing.assert_allclose(
        prior.logp(values).eval(mode="FAST_COMPILE"), law.logpdf(values), 1e-6
    )
    assert as_prior(prior.text()) == prior


def test_preliz_distributions_become_our_own_records():
    pz = pytest.importorskip("preliz")
    assert as_prior(pz.Normal(440, 5)) == as_prior("Normal(440, 5)")
    assert as_prior(pz.Gamma(mu=2, sigma=1)) == as_prior("Gamma(4, 2)")
    assert as_prior(pz.TruncatedNormal(1, 2, lower=0)) == as_prior("Normal(1, 2, lower=0)")
    with pytest.raises(InputError, match="sigma must be positive"):
        as_prior(pz.Normal(0, -1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Normal(1, -2)", "sigma must be positive"),
        ("Normal(1)", r"Normal\(mu, sigma\)"),
        ("Normal(1, 2, 3)", r"Normal\(mu, sigma\)"),
        ("Normal(1, 2, mu=3)", r"Normal\(mu, sigma\)"),
        ("Nromal(1, 2)", 'Did you mean "Normal"'),
        ("Uniform(3, 1)", "allows no value"),
        ("LogNormal(440, 5)", "median=440"),
        ("Normal(__import__('os').getpid(), 1)", "Can't read"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        as_prior(text)


KEYS = st.sampled_from(["", "", "mu=", "sigma=", "median=", "lower=", "upper=", "alpha="])
ARGUMENTS = st.lists(st.builds("{}{}".format, KEYS, st.floats()), max_size=4).map(", ".join)
CALLS = st.builds("{}({})".format, st.sampled_from(list(FAMILIES)), ARGUMENTS)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(CALLS | st.text(max_size=30))
def test_any_text_gives_a_prior_that_reads_back_or_our_own_error(text):
    prior = None
    with contextlib.suppress(InputError):
        prior = as_prior(text)
    assert prior is None or as_prior(prior.text()) == prior
