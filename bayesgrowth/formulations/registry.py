"""Every formulation, by its `--model` name. Each is imported on first use."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from bayesgrowth.errors import unknown_choice

if TYPE_CHECKING:
    from bayesgrowth.formulations.formulation import Formulation

FORMULATIONS = {
    "size-at-age": "size_at_age:SizeAtAge",
    "individual": "individual:IndividualGrowth",
    "length-frequency": "length_frequency:LengthFrequency",
    "rate-distribution": "rates_and_noise:RateDistribution",
    "stochastic": "rates_and_noise:StochasticGrowth",
    "tagging": "tagging:Tagging",
    "diffusion": "diffusion:BertalanffyDiffusion",
    "open-ended": "open_ended:OpenEndedLogistic",
    "mixture": "mixture:Mixture",
}


def formulation_class(name: str) -> type[Formulation]:
    if name not in FORMULATIONS:
        raise unknown_choice("model", name, FORMULATIONS)
    return resolve_name(f"bayesgrowth.formulations.{FORMULATIONS[name]}")
