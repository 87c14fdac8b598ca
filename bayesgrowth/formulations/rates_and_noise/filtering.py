"""The Kalman filter of a random walk seen with error, and its gradient.

The filter is linear in what it filters, so it takes several columns at once: an animal's residuals,
and the effect on them of each quantity that the animal keeps for life. Both functions are plain
NumPy that Numba can compile.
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


def innovations_gradient(given: np.ndarray, result: np.ndarray, of: np.ndarray) -> np.ndarray:
    """The gradient in `given` of a number whose gradient in `result` is `of`."""
    gradient = np.empty(given.shape)
    of_unsure, of_level = np.zeros(given[0, 0].shape), np.zeros(given[2:, 0].shape)
    for time in range(given.shape[1] - 1, -1, -1):
        error, variance = given[1, time], result[0, time]
        gain, of_gain = 1 - error / variance, of_unsure * error
        for column in range(len(of_level)):
            of_gain += of_level[column] * result[1 + column, time]
        of_variance = of[0, time] + of_gain * error / (variance * variance)
        of_surprise = of[1:, time] + of_level * gain
        gradient[0, time], gradient[2:, time] = of_variance, of_surprise
        gradient[1, time] = of_variance + of_unsure * gain - of_gain / variance
        of_unsure, of_level = of_variance, of_level - of_surprise
    return gradient
