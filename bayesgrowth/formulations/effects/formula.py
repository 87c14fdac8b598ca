"""Reading formulas. The library expands their algebra and never sees the user's own words."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bayesgrowth.errors import InputError, unknown_choice

_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_TOKEN = re.compile(rf"factor\(\s*({_NAME})\s*\)|({_NAME})|([01](?![\w.])|[+:*/|()])|(\S)")
_MOST_NAMES = 12


@dataclass(frozen=True)
class Variable:
    column: str
    as_category: bool = False
    """Its values are labels even if they are numbers."""


Term = tuple[Variable, ...]
"""A product of variables. The empty one is the intercept."""


@dataclass(frozen=True)
class Formula:
    text: str
    target: str
    fixed: tuple[Term, ...]
    random: tuple[tuple[Term, Term], ...]
    """What varies, and among the levels of what."""

    def variables(self) -> Iterator[Variable]:
        for term in (*self.fixed, *(part for pair in self.random for part in pair)):
            yield from term


def parse_formulas(texts: Sequence[str], targets: Collection[str]) -> tuple[Formula, ...]:
    """One formula for each parameter named on a left side, as in `Linf + K ~ sex`."""
    formulas: dict[str, Formula] = {}
    for text in (part.strip() for whole in texts for part in re.split(r";(?=[^~`]*~)", whole)):
        left, tilde, right = text.partition("~")
        if not (tilde and left.strip() and right.strip()):
            raise _unreadable(text, "it needs a parameter, then ~, then columns")
        fixed, random = _right_side(text, right)
        for target in map(str.strip, left.split("+")):
            if target not in targets:
                raise unknown_choice("parameter for a formula called", target, targets)
            if target in formulas:
                raise InputError(f"There are two formulas for {target}. Join them with +.")
            formulas[target] = Formula(text, target, fixed, random)
    return tuple(formulas[target] for target in targets if target in formulas)


def _right_side(text: str, right: str) -> tuple[tuple[Term, ...], tuple[tuple[Term, Term], ...]]:
    import formulae

    variables: dict[Variable, str] = {}
    tokens: list[str] = []
    for category, name, sign, other in _TOKEN.findall(right):
        if other:
            raise _unreadable(
                text, f'"{other}" has no meaning there. Put an unusual column name in `backticks`'
            )
        if sign == "(" and tokens and tokens[-1][0] not in "+:*/|(":
            raise _unreadable(text, "the only function is factor(). Compute others as new columns")
        if not sign:
            variable = Variable((category or name).strip("`"), bool(category))
            sign = variables.setdefault(variable, f"v{len(variables)}")
        tokens.append(sign)
    if len(variables) > _MOST_NAMES:
        raise _unreadable(text, f"it has over {_MOST_NAMES} columns")
    named = {token: variable for variable, token in variables.items()}

    def term(parsed: Any) -> Term:
        return () if parsed.name == "Intercept" else tuple(named[c.name] for c in parsed.components)

    try:
        if _is_malformed("".join("v" if token[0] in "v01" else token for token in tokens)):
            raise ValueError(right)
        model = formulae.model_description("y ~ " + " ".join(tokens))
        fixed = [term(parsed) for parsed in model.common_terms]
        random = [(term(parsed.expr), term(parsed.factor)) for parsed in model.group_terms]
    except Exception as error:  # The library has no one class for what it can't parse.
        raise _unreadable(text, "its signs or brackets are out of place") from error
    if () not in fixed:
        raise _unreadable(
            text, "the parameter itself is the intercept, so 0 can't remove it. Leave out the 0"
        )
    if any(not factor for _, factor in random):
        raise _unreadable(text, "a column of groups must follow |")
    random = [(slope, tuple(Variable(v.column, True) for v in factor)) for slope, factor in random]
    return tuple(sorted(filter(None, fixed), key=len)), tuple(dict.fromkeys(random))


def _is_malformed(shape: str) -> bool:
    """What the library would pass over in silence: a missing sign, or a | outside brackets."""
    inner = 1
    while inner:
        shape, inner = re.subn(r"\(v([+:*/]v)*(\|v([+:*/]v)*)?\)", "v", shape)
    return not re.fullmatch(r"v([+:*/]v)*", shape)


def _unreadable(text: str, reason: str) -> InputError:
    return InputError(
        f'Can\'t read the formula "{text}": {reason}. An example: "Linf ~ sex + (1 | site)".'
    )
