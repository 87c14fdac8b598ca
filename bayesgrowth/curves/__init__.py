"""Mean growth curves, for NumPy arrays and PyTensor variables alike."""

from bayesgrowth.curves.formulas import (
    exponential,
    generalized,
    gompertz,
    logistic,
    richards,
    schnute,
    seasonal,
    seasonal_generalized,
    von_bertalanffy,
)

__all__ = [
    "exponential",
    "generalized",
    "gompertz",
    "logistic",
    "richards",
    "schnute",
    "seasonal",
    "seasonal_generalized",
    "von_bertalanffy",
]
