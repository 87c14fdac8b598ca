"""Random effects, grouped by the factor among whose levels they vary."""

from dataclasses import dataclass

from bayesgrowth.formulations.effects.covariates import Design
from bayesgrowth.formulations.effects.formula import Term


@dataclass(frozen=True)
class Coefficient:
    """One thing that varies among groups: a parameter, or a covariate's effect on it."""

    target: str
    slope: str
    """The effect's label; empty for the parameter itself."""
    terms: tuple[Term, ...]
    sd_name: str
    sd_index: int

    @property
    def label(self) -> str:
        return f"{self.target}:{self.slope}" if self.slope else self.target


@dataclass(frozen=True, eq=False)
class Block:
    """A random factor, whose coefficients are correlated."""

    factor: Term
    name: str
    title: str
    levels: list[str]
    profiles: Design
    coefficients: list[Coefficient]
    pairs: slice
    """Its part of `corr`."""

    @property
    def deviation(self) -> str:
        return f"{self.name}_deviation"

    @property
    def dims(self) -> tuple[str, str]:
        return f"{self.name}_group", f"{self.name}_coefficient"
