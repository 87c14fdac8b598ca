"""What the tests of every formulation share."""

import numpy as np
import pandas as pd

import bayesgrowth as bg


def evaluate(model, outputs, values):
    """Graph outputs at values of the free variables, on their own scale, without compiling."""
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms

    # PyMC refuses to copy a model that has initial values.
    initial = model.rvs_to_initial_values
    model.rvs_to_initial_values = dict.fromkeys(initial)
    plain = remove_value_transforms(model)
    model.rvs_to_initial_values = initial
    graphs = outputs(plain)
    mode = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")
    function = pytensor.function(plain.value_vars, graphs, mode=mode, on_unused_input="ignore")

    def at(point):
        return function(*(np.asarray(point[v.name], dtype=v.dtype) for v in plain.value_vars))

    return [at(point) for point in values] if isinstance(values, list) else at(values)


def log_density(model, values, *, priors=True):
    """The log density with no transforms; without `priors`, of observations and potentials."""

    def outputs(plain):
        return [plain.logp(None if priors else plain.observed_RVs + plain.potentials)]

    return float(evaluate(model, outputs, values)[0])


def deterministics(model, values):
    # By name, since the copy that is evaluated has them in another order.
    names = [variable.name for variable in model.deterministics]

    def outputs(plain):
        return plain.replace_rvs_by_values([plain[name] for name in names])

    return dict(zip(names, evaluate(model, outputs, values), strict=True))


def assert_converged(fit):
    summary = fit.summary()
    assert fit.diagnose().ok, str(fit.diagnose())
    assert fit.diagnose().divergences == 0
    own = summary[~summary.index.str.contains("_diff[", regex=False)]
    assert own["r_hat"].max() <= 1.01
    assert own["ess_bulk"].min() >= 400


def assert_covers(fit, truth, prob=0.998):
    """The interval is wide so that a right model passes with any seed, many parameters at once."""
    summary = fit.summary(prob)
    for name, value in truth.items():
        assert summary.loc[name, "lower"] <= value <= summary.loc[name, "upper"], summary.loc[name]


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_contract(fit, folder):
    """Take a fit through everything that all formulations promise."""
    formulation = fit.formulation
    assert formulation.from_json(formulation.to_json()) == formulation
    assert np.isfinite(fit.summary()["median"]).all()
    assert len(fit.check().statistics) > 0
    assert np.isfinite(fit._loo.elpd).all()
    assert {"quantity", "median", "lower", "upper"} <= set(fit.predict())
    assert bg.plot(fit).axes
    assert "data:image/" in bg.report(fit, folder / "report.html").read_text(encoding="utf-8")

    reopened = bg.load(fit.save(folder / "fit.nc"))
    assert reopened.formulation == formulation
    assert reopened.priors == fit.priors
    assert reopened.notes == fit.notes
    assert reopened.diagnose().warnings == fit.diagnose().warnings
    pd.testing.assert_frame_equal(
        reopened.data, fit.data, check_names=False, check_index_type=False
    )
    pd.testing.assert_frame_equal(reopened.summary(), fit.summary())
    pd.testing.assert_frame_equal(reopened.predict(), fit.predict())


STOCKS = ("$x$ <script>", "=1+1")
TRUTH = {
    f"{name}[{stock}]": value
    for name, values in {
        "Linf": (80, 60),
        "K": (0.3, 0.45),
        "t0": (-0.5, -0.2),
        "sigma_young": (2, 2),
        "sigma_old": (6, 4),
    }.items()
    for stock, value in zip(STOCKS, values, strict=True)
}


def simulated_fish():
    ages = np.tile(np.arange(1, 13), 30)
    design = pd.DataFrame({"Age (years)": ages, "stock": np.repeat(STOCKS, 180), "FL (cm)": 0})
    return bg.SizeAtAge(by="stock").simulate(TRUTH, design, seed=1)
