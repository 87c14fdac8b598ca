"""The scale on which effects add up, so that no sum leaves a parameter's domain."""

import math
from dataclasses import dataclass

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.formulations.parameter import Parameter


@dataclass(frozen=True)
class Link:
    low: float
    high: float

    @classmethod
    def of(cls, parameter: Parameter) -> "Link":
        return cls(-math.inf, math.inf) if parameter.circular else cls(*parameter.domain)

    @property
    def name(self) -> str:
        return ("", "log", "logit")[math.isfinite(self.low) + math.isfinite(self.high)]

    def __call__(self, value: Array) -> Array:
        if not self.name:
            return value
        log = namespace(value).log
        above = log(value - self.low) if math.isfinite(self.low) else 0
        return above - log(self.high - value) if math.isfinite(self.high) else above

    def shift(self, value: Array, by: Array) -> Array:
        """The value whose link is greater by `by`."""
        exp = namespace(value, by).exp
        if not self.name:
            return value + by
        if math.isinf(self.high):
            return self.low + (value - self.low) * exp(by)
        if math.isinf(self.low):
            return self.high - (self.high - value) * exp(-by)
        above = (value - self.low) * exp(by)
        return self.low + (self.high - self.low) * above / (above + self.high - value)
