"""The size-structured population equations of Banks et al. (2008).

Every solver takes `initial`, the animals at time zero; `edges`, the bounds of the size cells,
evenly spaced or not; and the `times` to report. `growth`, `volatility`, `mortality` and
`fecundity` are each a number or a function of (sizes, time). `recruits`, the animals that arrive
from outside in a unit of time, is a number or a function of time. Newborns and recruits enter at
the lowest edge. `courant` scales the time step: it is the most cells an animal crosses in one.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy

from bayesgrowth.curves.arrays import Array
from bayesgrowth.errors import GrowthWarning, InputError
from bayesgrowth.processes.finite_volume import Cells, Coefficients
from bayesgrowth.processes.traits import Trait

Field = float | Callable[..., Array]

_MOST_STEPS = 2_000_000
_NEGLIGIBLE_ESCAPE = 1e-3


@dataclass(frozen=True, eq=False)
class Population:
    """Animals by time and size. `recruited`, `died` and `escaped` are totals since time zero.

    `counts` has a row for each time and a column for each cell. `escaped` counts animals that
    left the grid or began outside it. total + died + escaped - recruited is constant.
    """

    times: Array
    edges: Array
    counts: Array
    recruited: Array
    died: Array
    escaped: Array

    @property
    def sizes(self) -> Array:
        """The centres of the cells."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def density(self) -> Array:
        """Animals for each unit of size: the paper's u, averaged over each cell."""
        return self.counts / np.diff(self.edges)

    @property
    def total(self) -> Array:
        """The number of animals on the grid at each time."""
        return self.counts.sum(axis=1)

    def mean(self) -> Array:
        """The mean size at each time."""
        return self.counts @ self.sizes / self.total

    def var(self) -> Array:
        """The variance of size at each time."""
        return (self.counts * (self.sizes - self.mean()[:, None]) ** 2).sum(axis=1) / self.total


def solve_sinko_streifer(
    growth: Field,
    initial: Any,
    edges: Array,
    times: Array,
    *,
    mortality: Field = 0.0,
    fecundity: Field = 0.0,
    recruits: Field = 0.0,
    courant: float = 0.5,
) -> Population:
    """Solve (1.1): u_t + (g u)_x + m u = 0, with g u = recruits + ∫ β u dx at the lowest size."""
    cells = Cells(_edges(edges), closed=False)
    equation = _Equation(growth, 0.0, mortality, fecundity, recruits)
    return _checked(_march(equation, cells, initial, times, courant))


def solve_fokker_planck(
    growth: Field,
    volatility: Field,
    initial: Any,
    edges: Array,
    times: Array,
    *,
    mortality: Field = 0.0,
    fecundity: Field = 0.0,
    recruits: Field = 0.0,
    courant: float = 0.5,
) -> Population:
    """Solve (2.7): u_t + (g u)_x + m u = (σ² u)_xx / 2, where σ is `volatility`.

    No animal crosses either end of the grid, except the newborns and recruits that enter it.
    """
    cells = Cells(_edges(edges), closed=True)
    equation = _Equation(growth, volatility, mortality, fecundity, recruits)
    return _checked(_march(equation, cells, initial, times, courant))


def solve_rate_distribution(
    growth: Callable[..., Array],
    rates: Any,
    initial: Any,
    edges: Array,
    times: Array,
    *,
    weights: Array = None,
    nodes: int = 41,
    mortality: Field = 0.0,
    fecundity: Field = 0.0,
    recruits: Field = 0.0,
    courant: float = 0.5,
) -> Population:
    """Solve (2.2) and (2.3): one Sinko-Streifer equation for each rate, summed.

    `growth` is a function of (sizes, time, rate). `rates` is a SciPy distribution, which is cut
    into `nodes` subpopulations, or a list of rates with relative `weights` (equal by default).
    If each item is a tuple such as (b, c), `growth` gets its members as separate arguments.
    Newborns inherit their parent's rate; the initial animals and recruits follow the weights.
    """
    if not callable(growth):
        raise InputError("growth must be a function of (sizes, time, rate).")
    table, shares = _subpopulations(rates, weights, nodes)
    columns = table.T[:, :, None]
    equation = _Equation(
        lambda size, time: growth(size, time, *columns), 0.0, mortality, fecundity, recruits, shares
    )
    return _checked(_march(equation, Cells(_edges(edges), closed=False), initial, times, courant))


def solve_cryptodeterministic(
    growth: Field,
    initial: Any,
    edges: Array,
    times: Array,
    *,
    mortality: Field = 0.0,
    nodes: int = 4001,
) -> Population:
    """Carry one cohort's distribution of starting sizes along dx/dt = g(x, t), as in (2.9).

    It follows `nodes` quantiles of the distribution `initial`, so the grid adds no spread, even
    to a cohort narrower than a cell. With recruitment, use `solve_sinko_streifer`.
    """
    edges, times, start = _edges(edges), _report_times(times), Trait.of("initial", initial)
    scores = np.linspace(-8, 8, _node_count(nodes))
    shares = np.diff(scipy.special.ndtr(scores))

    def change(time: float, state: Array) -> Array:
        sizes = state[:nodes]
        speed = _evaluate("growth", growth, (nodes,), sizes, time, signed=True)
        return np.concatenate([speed, _evaluate("mortality", mortality, (nodes,), sizes, time)])

    state, previous = np.concatenate([start.at_score(scores), np.zeros(nodes)]), 0.0
    tolerance = 1e-12 * np.repeat([np.diff(edges).min(), 1.0], nodes)
    rows = []
    for time in times:
        if time > previous:
            # The cap on the step keeps a short season of growth from being stepped over.
            solver = scipy.integrate.RK45(
                change, previous, state, time, max_step=time / 200, rtol=1e-10, atol=tolerance
            )
            while solver.status == "running":
                solver.step()
            if solver.status == "failed":
                raise InputError(f"Sizes blow up near time {solver.t:g}. Check growth.")
            state, previous = solver.y, time
        sizes, hazard = np.maximum.accumulate(state[:nodes]), state[nodes:]
        dead = shares * -np.expm1(-(hazard[:-1] + hazard[1:]) / 2)
        alive = np.concatenate([[0.0], np.cumsum(shares - dead)])
        below = _share_below(edges, sizes, alive)
        rows.append((np.diff(below), 0.0, dead.sum(), below[0] + alive[-1] - below[-1]))
    return _checked(Population(times, edges, *map(np.array, zip(*rows, strict=True))))


def _share_below(edges: Array, sizes: Array, cumulative: Array) -> Array:
    """Interpolate a cumulative count monotonically. Many quantiles may share one size."""
    last = np.append(np.diff(sizes) > 0, True)
    below = np.full(len(edges), cumulative[-1])
    if last.sum() > 1:
        curve = scipy.interpolate.PchipInterpolator(sizes[last], cumulative[last])
        below = curve(np.clip(edges, sizes[0], sizes[-1]))
    return np.maximum.accumulate(np.where(edges <= sizes[0], 0.0, below))


@dataclass(frozen=True)
class _Equation:
    growth: Field
    volatility: Field
    mortality: Field
    fecundity: Field
    recruits: Field
    shares: Array = (1.0,)

    def at(self, cells: Cells, time: float) -> Coefficients:
        centres, shape = cells.centres, (len(self.shares), len(cells.centres))
        return Coefficients(
            _evaluate(
                "growth", self.growth, (shape[0], shape[1] + 1), cells.edges, time, signed=True
            ),
            _evaluate("volatility", self.volatility, shape, centres, time, signed=True),
            _evaluate("mortality", self.mortality, shape, centres, time),
            _evaluate("fecundity", self.fecundity, shape, centres, time),
            _evaluate("recruits", self.recruits, shape[:1], time) * self.shares,
        )


def _march(
    equation: _Equation, cells: Cells, initial: Any, times: Array, courant: float
) -> Population:
    times = _report_times(times)
    if not (isinstance(courant, Real) and 0 < courant < np.inf):
        raise InputError(f"courant must be a positive number, not {courant!r}.")
    first, outside = _initial_counts(initial, cells)
    counts, ledger = np.outer(equation.shares, first), np.array([0.0, 0.0, outside])
    time, now, rows = 0.0, equation.at(cells, 0.0), []
    for target in times:
        while time < target:
            # The second bound serves when growth is slow now, or noise does all the work.
            pace = max(cells.pace(counts, now), len(cells.widths) / target) / courant
            if pace * target > _MOST_STEPS:
                raise InputError(
                    f"At the rates of time {time:g}, reaching time {target:g} takes over "
                    f"{_MOST_STEPS:,} steps. Check their units, widen the cells or raise courant."
                )
            steps_left = np.ceil((target - time) * pace)
            end = target if steps_left <= 1 else time + (target - time) / steps_left
            then = equation.at(cells, end)
            step = cells.step(counts, now, then, end - time)
            counts, ledger, time, now = step.counts, ledger + step[1:], end, then
        rows.append((counts.sum(axis=0), *ledger))
    return Population(times, cells.edges, *map(np.array, zip(*rows, strict=True)))


def _checked(population: Population) -> Population:
    everyone = population.total + population.died + population.escaped
    share = np.max(population.escaped / np.where(everyone > 0, everyone, 1.0))
    if share > _NEGLIGIBLE_ESCAPE:
        warnings.warn(
            f"{share:.1%} of the animals are outside the sizes {population.edges[0]:g} to "
            f"{population.edges[-1]:g}. They count as `escaped`, and are missing from the "
            "densities and moments. Widen `edges` to keep them.",
            GrowthWarning,
            stacklevel=3,
        )
    return population


def _initial_counts(initial: Any, cells: Cells) -> tuple[Array, float]:
    """The animals in each cell, and those outside the grid."""
    edges = cells.edges
    if isinstance(initial, Real):
        if not edges[0] <= initial <= edges[-1]:
            raise InputError(f"The initial size {initial} is outside the grid. Widen `edges`.")
        # Sharing between the two nearest cells keeps the mean.
        index = np.arange(len(cells.centres))
        return np.maximum(1 - np.abs(index - np.interp(float(initial), cells.centres, index)), 0), 0
    if hasattr(initial, "cdf"):
        below = np.maximum.accumulate(Trait.of("initial", initial).tail(edges, False))
        return np.diff(below), below[0] + 1 - below[-1]
    if callable(initial):
        points, weights = np.polynomial.legendre.leggauss(4)
        sizes = (cells.centres[:, None] + cells.widths[:, None] / 2 * points).ravel()
        density = _evaluate("initial", initial, sizes.shape, sizes).reshape(-1, 4) @ weights / 2
    else:
        density = _evaluate("initial", initial, cells.widths.shape)
    return density * cells.widths, 0.0


def _subpopulations(rates: Any, weights: Array, nodes: int) -> tuple[Array, Array]:
    if hasattr(rates, "cdf"):
        if weights is not None:
            raise InputError("weights go with a list of rates, not with a distribution.")
        # Few nodes must not be spent on the far tails.
        reach = min(6.0, np.sqrt(_node_count(nodes) - 1))
        rates, weights = Trait.of("rates", rates).quadrature(nodes, reach)
    table = _numbers("rates", rates)
    if table.ndim not in (1, 2) or table.size == 0:
        raise InputError("rates must be a distribution, a list of numbers or a list of tuples.")
    shares = _evaluate("weights", 1.0 if weights is None else weights, table.shape[:1])
    if shares.sum() == 0:
        raise InputError("At least one of the weights must be positive.")
    return table.reshape(len(table), -1), shares / shares.sum()


def _evaluate(
    name: str, field: Any, shape: tuple[int, ...], *where: Array, signed: bool = False
) -> Array:
    values = _numbers(name, field(*where) if callable(field) else field)
    if not signed and (values < 0).any():
        raise InputError(f"{name} can't be negative, but reaches {values.min():g}.")
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(
            f"{name} must give one value or {shape[-1]} of them, not shape {values.shape}."
        ) from None


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must give numbers, not {values!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has values that are missing or infinite. All must be finite.")
    return array


def _node_count(nodes: int) -> int:
    if not isinstance(nodes, Integral) or nodes < 3:
        raise InputError(f"nodes must be a whole number, 3 or more, not {nodes!r}.")
    return nodes


def _edges(edges: Array) -> Array:
    edges = _numbers("edges", edges)
    if edges.ndim != 1 or len(edges) < 4 or (np.diff(edges) <= 0).any():
        raise InputError("edges must be four or more sizes, each larger than the one before.")
    return edges


def _report_times(times: Array) -> Array:
    times = np.atleast_1d(_numbers("times", times))
    if times.ndim != 1 or len(times) == 0 or times[0] < 0 or (np.diff(times) < 0).any():
        raise InputError("times must be a list of times from zero on, earliest first.")
    return times
