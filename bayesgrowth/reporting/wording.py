"""The report's verdict and methods, in sentences."""

from dataclasses import dataclass

from bayesgrowth.inference.diagnosis import listed
from bayesgrowth.inference.fit import Fit
from bayesgrowth.reporting.tables import readable_summary


@dataclass(frozen=True)
class Verdict:
    level: str
    headline: str
    explanation: str


def verdict(fit: Fit) -> Verdict:
    diagnosis, check = fit.diagnose(), fit.check()
    if not diagnosis.ok:
        return Verdict(
            "bad",
            "Don't use these numbers yet.",
            "The sampler did not converge, so the estimates and intervals below may be wrong.",
        )
    if diagnosis.warnings or not check.ok:
        doubts = ["the data can't answer everything that the model asks"] * bool(diagnosis.warnings)
        doubts += ["the model misses some features of the data"] * (not check.ok)
        return Verdict("caution", "Use with care.", f"The sampler converged, but {listed(doubts)}.")
    return Verdict(
        "good",
        "The data support this fit.",
        "The sampler converged, the data rather than the priors decide the estimates, and data "
        "simulated from the fit look like the real ones.",
    )


def headline_estimates(fit: Fit) -> list[str]:
    """The first few parameters, which each formulation declares as its main ones."""
    table = readable_summary(fit)
    bases = list(dict.fromkeys(label.split("[")[0] for label in table.index))[:2]
    labels = [label for label in table.index if label.split("[")[0] in bases][:6]
    return [
        f"{label} = {row['Median']} {row.get('Unit', '')}".strip() + f" ({row['95% interval']})"
        for label, row in table.loc[labels].iterrows()
    ]


def methods(fit: Fit) -> str:
    record, table = fit._record, fit._problem.table
    versions = record["versions"]
    kind = "simulated data, " if table.simulated else ""
    priors = "; ".join(f"{name} ~ {prior}" for name, prior in fit._problem.priors.items())
    runs = len(record["attempts"])
    retried = (
        f" This was the best of {runs} runs, each made because the one before it had not converged."
        if runs > 1
        else ""
    )
    return (
        f"We analysed {table.rows_used:,} of the {table.rows_read:,} rows of {kind}{table.source}. "
        f"{fit._problem.describe()} The priors were: {priors}. The posterior was sampled with the "
        f"No-U-Turn sampler in {record['chains']} chains of {record['draws']:,} draws, after "
        f"{record['tune']:,} of warm-up each (target acceptance {record['target_accept']}, seed "
        f"{fit.seed}).{retried} The largest R-hat was {record['r_hat']:.3f}, the smallest bulk "
        f"effective sample size {record['ess']:.0f}, and {record['divergences']} draws diverged. "
        "Estimates are posterior medians with 95% equal-tailed credible intervals. The fit was "
        "checked by posterior-predictive simulation and by leave-one-out cross-validation "
        f"(PSIS-LOO). We used bayesgrowth {versions['bayesgrowth']}, PyMC {versions['pymc']}, "
        f"nutpie {versions['nutpie']} and arviz-stats {versions['arviz-stats']} on Python "
        f"{versions['python']}."
    )
