"""A user's own curve: arithmetic that is parsed and walked, never run as Python."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.errors import InputError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_FUNCTIONS = {
    **dict.fromkeys(("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "abs"), 1),
    "minimum": 2,
    "maximum": 2,
}
# Names that a fit uses for its dimensions and its scatter.
_RESERVED = {"chain", "draw", "sample", "group", "row", "size", "cv", "nu", "self"}
_LONGEST = 500


class Expression:
    """A formula in `age` and parameters of any name, such as `a * age ** b`."""

    def __init__(self, text: str) -> None:
        self._text = text
        if len(text) > _LONGEST:
            raise InputError(f"A curve's expression may have at most {_LONGEST} characters.")
        try:
            # R users write powers with a caret.
            self._tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
            names = list(dict.fromkeys(self._names(self._tree)))
        except (SyntaxError, RecursionError, MemoryError, UnicodeError) as error:
            raise self._error("it is not a complete formula") from error
        if "age" not in names:
            raise self._error('it does not use "age"')
        self.parameters = tuple(name for name in names if name not in ("age", "pi"))
        if not self.parameters:
            raise self._error("it has no parameter to estimate")

    def __call__(self, age: Array, **parameters: Array) -> Array:
        values = {**parameters, "age": age, "pi": math.pi}
        return self._value(self._tree, values, namespace(*values.values()))

    def _names(self, node: ast.expr) -> list[str]:
        match node:
            case ast.Name(id=name):
                if name in _RESERVED or name in _FUNCTIONS or name.startswith(("_", "sigma")):
                    raise self._error(f'"{name}" can\'t be the name of a parameter')
                return [name]
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return []
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._names(left) + self._names(right)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._names(operand)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if _FUNCTIONS.get(
                name
            ) == len(arguments):
                return [found for argument in arguments for found in self._names(argument)]
        raise self._error(f'"{ast.unparse(node)}" is not allowed')

    def _value(self, node: Any, values: Mapping[str, Array], xp: Any) -> Array:
        if isinstance(node, ast.Name):
            return values[node.id]
        if isinstance(node, ast.Constant):
            # NumPy's floats overflow to infinity, where Python's raise or grow without end.
            return np.float64(ast.literal_eval(node))
        if isinstance(node, ast.Call):
            function = getattr(xp, ast.unparse(node.func))
            return function(*(self._value(argument, values, xp) for argument in node.args))
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _OPERATORS[type(node.op)](*(self._value(part, values, xp) for part in operands))

    def _error(self, cause: str) -> InputError:
        return InputError(
            f'Can\'t use the curve "{self._text}": {cause}. Write it with age, parameters, '
            f"numbers, + - * / ** and the functions {', '.join(_FUNCTIONS)}; "
            'for example "Linf * (1 - exp(-K * (age - t0))) ** b".'
        )
