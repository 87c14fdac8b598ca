"""Checks of the settings that the methods share."""

import math
from numbers import Real
from typing import Any

import numpy as np

from bayesgrowth.errors import InputError


def whole(name: str, value: Any, least: int) -> int:
    number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not number or value != int(value) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def numbers(name: str, value: Any, example: str, *, pairs: bool = False) -> np.ndarray:
    """A list of finite numbers, or of pairs of them."""
    try:
        array = np.array(value, dtype=float, ndmin=2 if pairs else 1)
    except (TypeError, ValueError):
        array = np.array([])
    if not array.size or array.shape[1:] != ((2,) if pairs else ()) or not np.isfinite(array).all():
        raise InputError(f"{name} must look like {example}, not {value!r}.")
    return array
