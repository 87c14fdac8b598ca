import numpy as np
import pytest
from scipy import stats

from bayesgrowth.inference.modes import find_modes


def test_peaks_are_ranked_by_mass_not_height():
    weights, means, sds = np.array([0.3, 0.7]), np.array([-5.0, 5.0]), np.array([0.1, 1.0])

    def density(position):
        parts = np.log(weights) + stats.norm.logpdf(position, means, sds)
        total = np.logaddexp(*parts)
        return total, np.array([np.exp(parts - total) @ ((means - position) / sds**2)])

    wide, narrow = find_modes(density, np.array([[-5.2], [-4.9], [3.0], [8.0]]))
    assert narrow.log_density > wide.log_density
    assert [wide.position[0], narrow.position[0]] == pytest.approx([5, -5], abs=0.01)
    assert np.exp(wide.log_mass - narrow.log_mass) == pytest.approx(7 / 3, rel=0.01)
