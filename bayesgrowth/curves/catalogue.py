"""The named curves, and what a model needs to know about each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bayesgrowth.curves import formulas
from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.curves.expression import Expression
from bayesgrowth.errors import unknown_choice

Values = Mapping[str, Array]


@dataclass(frozen=True)
class Curve:
    """A mean curve. Call it with ages and a mapping that holds its parameters and constants."""

    name: str
    title: str
    equation: str
    formula: Callable[..., Array]
    parameters: tuple[str, ...]
    constants: tuple[str, ...] = ()
    scale: str | None = "Linf"
    """The parameter that the curve is proportional to."""
    location: str | None = None
    """The parameter that slides the curve along the age axis."""
    richards_shape: Callable[[Values], Array] | None = None
    """Its `shape` as a member of the Richards family, seasons aside."""

    def __call__(self, age: Array, values: Values) -> Array:
        return self.formula(age, **{key: values[key] for key in self.parameters + self.constants})

    @property
    def is_seasonal(self) -> bool:
        return "year" in self.constants

    @property
    def is_invertible(self) -> bool:
        """Whether `progress` inverts the curve exactly."""
        return self.richards_shape is not None and not self.is_seasonal

    def progress(self, log_fraction: Array, values: Values) -> Array:
        """K (age - location) at which ln(size / Linf) is `log_fraction`, seasons aside."""
        assert self.richards_shape is not None
        shape = self.richards_shape(values)
        progress = formulas.richards_progress(log_fraction, shape)
        if self.location == "t0":
            progress = progress - namespace(shape).log(shape)
        return progress / values["D"] if "D" in self.parameters else progress

    def log_progress_slope(self, log_fraction: Array, values: Values) -> Array:
        """The log of the derivative of `progress`, for an invertible curve."""
        assert self.richards_shape is not None
        shape = self.richards_shape(values)
        return shape * log_fraction + formulas.richards_progress(log_fraction, shape)


_SEASON = "S(t) = C K / (2π) sin(2π (t − ts))"

CURVES = {
    curve.name: curve
    for curve in (
        Curve(
            "von_bertalanffy",
            "von Bertalanffy",
            "Linf (1 − exp(−K (age − t0)))",
            formulas.von_bertalanffy,
            ("Linf", "K", "t0"),
            location="t0",
            richards_shape=lambda values: 1.0,
        ),
        Curve(
            "generalized",
            "generalized von Bertalanffy",
            "Linf (1 − exp(−K (age − t0)))^b",
            formulas.generalized,
            ("Linf", "K", "t0", "b"),
            location="t0",
            richards_shape=lambda values: 1 / values["b"],
        ),
        Curve(
            "seasonal",
            "seasonal von Bertalanffy",
            f"Linf (1 − exp(−(K (age − t0) + S(age) − S(t0)))), where {_SEASON}",
            formulas.seasonal,
            ("Linf", "K", "t0", "C", "ts"),
            ("year",),
            location="t0",
            richards_shape=lambda values: 1.0,
        ),
        Curve(
            "seasonal_generalized",
            "seasonal generalized von Bertalanffy",
            f"Linf (1 − exp(−D (K (age − t0) + S(age) − S(t0))))^(1/D), where {_SEASON}",
            formulas.seasonal_generalized,
            ("Linf", "K", "t0", "C", "ts", "D"),
            ("year",),
            location="t0",
            richards_shape=lambda values: values["D"],
        ),
        Curve(
            "gompertz",
            "Gompertz",
            "Linf exp(−exp(−K (age − t_inflection)))",
            formulas.gompertz,
            ("Linf", "K", "t_inflection"),
            location="t_inflection",
            richards_shape=lambda values: 0.0,
        ),
        Curve(
            "logistic",
            "logistic",
            "Linf / (1 + exp(−K (age − t_inflection)))",
            formulas.logistic,
            ("Linf", "K", "t_inflection"),
            location="t_inflection",
            richards_shape=lambda values: -1.0,
        ),
        Curve(
            "richards",
            "Richards",
            "Linf (1 − shape exp(−K (age − t_inflection)))^(1/shape)",
            formulas.richards,
            ("Linf", "K", "t_inflection", "shape"),
            location="t_inflection",
            richards_shape=lambda values: values["shape"],
        ),
        Curve(
            "schnute",
            "Schnute",
            "(L1^shape + (L2^shape − L1^shape) (1 − exp(−K (age − age1))) / "
            "(1 − exp(−K (age2 − age1))))^(1/shape)",
            formulas.schnute,
            ("L1", "L2", "K", "shape"),
            ("age1", "age2"),
            scale=None,
        ),
        Curve(
            "exponential",
            "exponential",
            "L0 exp(K age)",
            formulas.exponential,
            ("L0", "K"),
            scale="L0",
        ),
    )
}


def find_curve(text: str) -> Curve:
    """The curve of that name, or the user's own if the text is an expression."""
    name = text.strip().lower().replace("-", "_").replace(" ", "_")
    if name in CURVES:
        return CURVES[name]
    if name.isidentifier() and "age" not in name.split("_"):
        raise unknown_choice("curve", text, CURVES)
    expression = Expression(text)
    return Curve(text, "user-defined", text, expression, expression.parameters, scale=None)
