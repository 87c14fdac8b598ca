"""What a header says: the quantity it names, and its unit."""

import re
import unicodedata
from functools import lru_cache

from bayesgrowth.data import roles
from bayesgrowth.data.table import Role
from bayesgrowth.data.units import DAYS, UNITS, dimension_of, named_unit

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_GLUED_UNIT = re.compile(r"(age|time|length|len|tl|fl|sl|weight|wt|mass)(.+)")
_STATISTICS = {"sd", "se", "n", "cv", "min", "max", "log"}


def _words(text: str) -> list[str]:
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def key(header: object) -> str:
    """A header without case, accents, spaces or punctuation."""
    return "".join(_words(str(header)))


@lru_cache(maxsize=4096)
def _split(header: str, dimension: str | None) -> tuple[str, str | None]:
    """The header's key without its unit and bracketed remarks, and that unit."""

    def fits(word: str) -> bool:
        return word in UNITS and dimension_of(UNITS[word]) == dimension

    remarks = [word for remark in _BRACKETS.findall(header) for word in _words(remark)]
    if _STATISTICS.intersection(remarks):
        return key(header), next((UNITS[word] for word in remarks[::-1] if fits(word)), None)
    words = _words(_BRACKETS.sub(" ", header))
    if len(words) == 1 and (glued := _GLUED_UNIT.fullmatch(words[0])) and fits(glued[2]):
        words = [glued[1], glued[2]]
    if len(words) > 1 and fits(words[-1]):
        remarks.append(words.pop())
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    # The last unit, since "in" may be a preposition: "(in mm)".
    return "".join(words), next((UNITS[word] for word in remarks[::-1] if fits(word)), None)


def role_dimension(role: Role) -> str | None:
    return "time" if role.kind == "time" else role.dimension


def unit_of(header: object, role: Role) -> str | None:
    """The unit that a header states for this role. A time headed "day" is in days."""
    dimension = role_dimension(role)
    name, unit = _split(str(header), dimension)
    if unit is None and dimension == "time" and len(name) > 1 and named_unit(name) in DAYS:
        return named_unit(name)
    return unit


@lru_cache(maxsize=256)
def _keys(role: Role) -> frozenset[str]:
    return frozenset(map(key, (role.name, *role.spellings))) - {""}


def matches(header: object, role: Role) -> bool:
    """Whether a header spells this role. A numbered one, such as "age2", does too."""
    name, _ = _split(str(header), role_dimension(role))
    stem = name.rstrip("0123456789")
    known = _keys(role)
    return key(header) in known or name in known or (len(stem) > 1 and stem in known)


def is_measurement(header: object) -> bool:
    return any(matches(header, role) for role in (roles.AGE, roles.SIZE, roles.COUNT, roles.SD))


def is_familiar(header: object) -> bool:
    """Whether this cell looks like a header of growth data."""
    return len(key(header)) > 1 and (
        is_measurement(header)
        or matches(header, roles.ID)
        or matches(header, roles.TIME)
        or key(header) == "sex"
    )
