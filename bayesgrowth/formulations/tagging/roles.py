"""The columns of a table of tags, with the headers that people give them."""

from collections.abc import Sequence

from bayesgrowth.data import Role

_SIZES = ("size", "length", "len", "l", "tl", "fl", "sl", "cl", "cw", "weight", "wt", "mass")
_TIMES = ("time", "t", "date")
_RELEASE = ("release", "released", "rel", "tag", "tagged", "tagging", "mark", "marked", "initial")
_RECAPTURE = ("recapture", "recaptured", "recap", "rec", "recovery", "recovered", "return", "final")
_SPANS = ("time", "days", "weeks", "months", "years")


def _spellings(nouns: Sequence[str], events: Sequence[str], *numbers: str) -> tuple[str, ...]:
    forms = ("{0}_{1}", "{1}_{0}", "{0}_at_{1}", "{0}_of_{1}")
    named = (form.format(noun, event) for noun in nouns for event in events for form in forms)
    return (*named, *(f"{noun}{number}" for noun in nouns for number in numbers))


def _size(name: str, spellings: tuple[str, ...]) -> Role:
    return Role(name, spellings=spellings, sign="positive", dimension="size", keep_gaps=True)


def _time(name: str, spellings: tuple[str, ...]) -> Role:
    return Role(name, "time", spellings, required=False, dimension="time", keep_gaps=True)


RELEASE_SIZE = _size("release_size", (*_spellings(_SIZES, _RELEASE, "1"), "lm"))
RECAPTURE_SIZE = _size("recapture_size", (*_spellings(_SIZES, _RECAPTURE, "2"), "lr"))
RELEASE_TIME = _time("release_time", (*_spellings(_TIMES, _RELEASE, "1"), "released", "tagged"))
RECAPTURE_TIME = _time("recapture_time", (*_spellings(_TIMES, _RECAPTURE, "2"), "recaptured"))
LIBERTY = Role(
    "liberty",
    spellings=(
        *(
            f"{span}_{state}"
            for span in _SPANS
            for state in ("at_liberty", "liberty", "at_large", "out", "free", "elapsed")
        ),
        *("dal", "tal", "dt", "delta_t", "elapsed", "elapsed_time", "interval", "duration"),
    ),
    required=False,
    dimension="time",
    keep_gaps=True,
)
GROUP = Role("group", "label", keep_gaps=True)
