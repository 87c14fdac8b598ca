"""One formula for two kinds of array: NumPy's and PyTensor's."""

import sys
from typing import Any

import numpy as np

Array = Any
"""A number, a NumPy array or a PyTensor variable."""


def is_symbolic(*values: Array) -> bool:
    return any(type(value).__module__.startswith(("pytensor", "pymc")) for value in values)


def namespace(*values: Array) -> Any:
    """`pytensor.tensor` if any value is symbolic, else NumPy. Never imports PyTensor itself."""
    return sys.modules["pytensor.tensor"] if is_symbolic(*values) else np
