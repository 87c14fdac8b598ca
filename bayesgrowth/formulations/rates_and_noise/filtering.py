"""The Kalman filter of a random walk seen with error.

The filter is linear in what it filters, so it takes several columns at once: an animal's residuals,
and the effect on them of each quantity that the animal keeps for life.
"""

import numpy as np


def innovations(given: np.ndarray) -> np.ndarray:
    """From (step variance, error variance, *columns) to (variance, *columns less their forecasts).

    Each has time on its first axis. The walk is zero before its first step.
    """
    result = np.empty(given[1:].shape)
    unsure, level = np.zeros(given[0, 0].shape), np.zeros(given[2:, 0].shape)
    for time in range(given.shape[1]):
        error = given[1, time]
        variance, surprise = unsure + given[0, time] + error, given[2:, time] - level
        result[0, time], result[1:, time] = variance, surprise
        gain = 1 - error / variance
        unsure, level = gain * error, level + gain * surprise
    return result
