"""What the package raises, and what it warns of."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the settings can't be used. The message names the cause and the remedy."""


class GrowthWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention."""


@dataclass(frozen=True)
class Finding:
    """A warning about a result: a stable code for programs, and the cause and remedy in words."""

    code: str
    message: str


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one if any is near."""
    names = list(choices)
    nearest = get_close_matches(str(given), names, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    return InputError(f'There is no {what} "{given}".{hint} Choose from: {", ".join(names)}.')
