"""The CV of ageing from a study of repeated readings that has no sizes."""

from collections.abc import Sequence

import numpy as np
import scipy

from bayesgrowth.data import extract
from bayesgrowth.formulations.formulation import Data
from bayesgrowth.formulations.size_at_age.ageing import Ageing
from bayesgrowth.formulations.size_at_age.sampling_input import gather_reads, reading_roles

_EM_STEPS = 300


def estimate_ageing_cv(data: Data, reads: Sequence[str]) -> float:
    """The maximum-likelihood `ageing_cv` from columns of independent readings, which may have gaps.

    Where the animals that were read twice also have sizes, `SizeAtAge(reads=...)` is better: it
    carries the CV's uncertainty into the curve.
    """
    from bayesgrowth.formulations.size_at_age import SizeAtAge

    settings = SizeAtAge(reads=tuple([reads] if isinstance(reads, str) else reads))
    roles = reading_roles(settings.reads)
    table = extract(data, roles, columns={role.name: header for role, header in roles.items()})
    ageing = Ageing(settings, gather_reads(table, settings))
    patterns, counts = np.unique(ageing.reads, axis=0, return_counts=True)

    def misfit(cv: float) -> float:
        chances = np.exp(ageing.log_readings(patterns, cv)) + 1e-300
        shares = np.full(len(ageing.ages), 1 / len(ageing.ages))
        for _ in range(_EM_STEPS):
            shares *= counts / (chances @ shares) @ chances / counts.sum()
        return float(-counts @ np.log(chances @ shares))

    return float(scipy.optimize.minimize_scalar(misfit, bounds=(0.001, 1), method="bounded").x)
