"""What a formulation says about each quantity that it reports."""

from dataclasses import dataclass

from bayesgrowth.formulations.prior import Prior
from bayesgrowth.formulations.prior_families import INF

REAL = (-INF, INF)
POSITIVE = (0.0, INF)
FRACTION = (0.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """A row, or labelled rows, of the summary. With a `prior` the user can override it."""

    name: str
    description: str
    prior: Prior | None = None
    """The default. None for a derived quantity, or one whose prior is built into the model."""
    domain: tuple[float, float] = POSITIVE
    unit: str = ""
    """A template in {size} and {time}, such as "per {time}"; {times} is the plural."""
    dims: tuple[str, ...] = ()
    circular: bool = False
    """A time of year, in which 0 and 1 are the same."""
    nuisance: bool = False
    """Never warn that the prior drives it: data are not expected to say much."""
    contrasted: bool = False
    """Report differences between the labels of its one dimension."""
    label_priors: tuple[tuple[str, Prior], ...] = ()
    """The labels whose default prior is not `prior`."""
