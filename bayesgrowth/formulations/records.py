"""What a formulation hands to inference."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

Draws: TypeAlias = "xr.Dataset"
"""Values of parameters. Every variable has "sample" as its first dimension."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """One way to sample the posterior.

    The free variables and deterministics of `model` become the draws, except those whose names
    begin with an underscore.
    """

    name: str
    model: pm.Model
    starts: Sequence[Mapping[str, Any]] = ({},)
    """Values of free variables, on their own scale; all with the same keys. Chains take turns."""
    climb: bool = False
    """Climb from every start to a mode, start the chains at the best, and report its rivals."""
    jitter: float = 0.3
    """How far chains start from a start, on the unconstrained scale. Unused with `climb`."""
    low_rank: bool = True
    """Adapt to correlations. It stops paying at a few hundred dimensions."""
    target_accept: float = 0.9
    draws: int = 1000
    tune: int = 600


@dataclass(frozen=True, eq=False)
class Units:
    """What cross-validation leaves out, one at a time."""

    of_row: np.ndarray
    """For each row of the table its unit, counted from 0; -1 if the row is only conditioned on."""
    word: str = "animal"
    twins: np.ndarray | None = None
    """For units of one row: the first unit with the same values, so that it is computed once."""
    counts: np.ndarray | None = None
    """For length classes: how many animals have that unit's log-likelihood."""
    most_draws: int = 4000
    """Fewer, where each log-likelihood is a costly integral."""


@dataclass(frozen=True, eq=False)
class Statistic:
    """A feature of the data, beside the same feature of data simulated from each draw."""

    name: str
    position: float
    observed: float
    replicated: np.ndarray
    group: str = ""
    tolerance: float = 0.0
    """A difference too small to matter, however certain it is."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """Draws of named quantities, each of shape (sample, row of `where`)."""

    where: pd.DataFrame
    quantities: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table for the report."""

    title: str
    frame: pd.DataFrame
    caption: str = ""
