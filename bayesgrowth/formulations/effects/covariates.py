"""From the columns that formulas name to the numbers that multiply their effects."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data import Role, Table
from bayesgrowth.data.columns import assign_columns
from bayesgrowth.data.labels import to_labels
from bayesgrowth.data.wording import as_text, listed
from bayesgrowth.errors import InputError, unknown_choice
from bayesgrowth.formulations.effects.formula import Formula, Term, Variable
from bayesgrowth.formulations.settings import coerce

_MOST_FIXED_EFFECTS = 100


def slug(column: str) -> str:
    """A column's name as part of a parameter's."""
    return re.sub(r"\W+", "_", column).strip("_") or "column"


def covariate_roles(
    formulas: Sequence[Formula], data: pd.DataFrame
) -> tuple[list[Role], dict[str, str]]:
    """The roles to extract, and the header of each."""
    variables = dict.fromkeys(v for formula in formulas for v in formula.variables())
    roles: list[Role] = []
    headers: dict[str, str] = {}
    for column in dict.fromkeys(variable.column for variable in variables):
        name = f"covariate_{slug(column)}"
        if name in headers:
            raise InputError(f"The columns {listed([headers[name], column])} are named too alike.")
        numeric = Variable(column) in variables and _holds_numbers(data, column)
        roles.append(Role(name, "number" if numeric else "label"))
        if numeric and Variable(column, True) in variables:
            roles.append(Role(f"factor_{slug(column)}", "label"))
        headers |= {role.name: column for role in roles if role.name not in headers}
    return roles, headers


def _holds_numbers(data: pd.DataFrame, column: str) -> bool:
    """Mostly numbers counts, so that a slip in one cell is an error and makes no factor."""
    role = Role("a covariate", "label")
    try:
        values = data[assign_columns(data, [role], {role.name: column})[role][0]]
    except InputError as error:
        raise InputError(f"{data.attrs.get('source', 'the data')}: {error}") from None
    if values.dtype.kind in "iufbM" or isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.kind in "iuf"
    cells = pd.Series(to_labels(values, exact=True)[0]).dropna().astype(str)
    return bool(pd.to_numeric(cells.str.replace(",", "."), errors="coerce").notna().mean() > 0.5)


@dataclass(frozen=True, eq=False)
class Design:
    """Some profiles: sets of values of the covariates."""

    frame: pd.DataFrame
    """A column for each role. A gap in a column of groups means a typical group."""

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, profiles: Any) -> Design:
        return Design(self.frame.iloc[profiles].reset_index(drop=True))


class Covariates:
    """The coding that a table gives its covariates: levels, references and centres."""

    def __init__(self, formulas: Sequence[Formula], table: Table) -> None:
        self._table = table
        variables = [variable for formula in formulas for variable in formula.variables()]
        self.columns = {self.role(variable): variable.column for variable in variables}
        """The user's name for each role."""
        frame = table.frame[list(self.columns)]
        self.levels = {
            role: list(column.cat.categories)
            for role, column in frame.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }
        self.centres = {role: frame[role].mean() for role in frame if role not in self.levels}
        terms = [t for f in formulas for t in (*f.fixed, *(slope for slope, _ in f.random))]
        self.fixed_roles = list(dict.fromkeys(self.role(v) for term in terms for v in term))
        for role, column in self.columns.items():
            if frame[role].nunique() < 2:
                raise table.error(
                    f'column "{column}" has one single value, so it can have no effect. Take it '
                    "out of the formulas."
                )
        self.seen = self.profiles(frame.dropna())[0]
        for formula in formulas:
            self._check_effects(formula)

    def role(self, variable: Variable) -> str:
        twin = f"factor_{slug(variable.column)}"
        is_twin = variable.as_category and twin in self._table.frame
        return twin if is_twin else f"covariate_{slug(variable.column)}"

    def profiles(self, frame: pd.DataFrame) -> tuple[Design, np.ndarray]:
        """The distinct profiles of a table's rows, and which of them each row has."""
        frame = frame[list(self.columns)].reset_index(drop=True)
        if not self.columns:
            return Design(frame[:1]), np.zeros(len(frame), int)
        kind = frame.groupby(list(frame), observed=True, dropna=False).ngroup().to_numpy()
        _, first, of_row = np.unique(kind, return_index=True, return_inverse=True)
        return Design(frame).take(first), of_row

    def code(self, terms: Sequence[Term], design: Design) -> dict[str, np.ndarray]:
        """A named column for each effect of some terms, which list their intercept if any.

        As in R, a factor drops its first level where the term without it is there too.
        """
        present = {frozenset(term) for term in terms}
        columns = {}
        for term in terms:
            parts = [self._code(v, design, frozenset(term) - {v} in present) for v in term]
            for chosen in product(*(part.items() for part in parts)):
                values = [np.ones(len(design)), *(column for _, column in chosen)]
                columns[":".join(label for label, _ in chosen)] = np.prod(values, axis=0)
        return columns

    def _code(self, variable: Variable, design: Design, contrast: bool) -> dict[str, np.ndarray]:
        role = self.role(variable)
        values = design.frame[role]
        if role in self.centres:
            return {variable.column: values.to_numpy(float) - self.centres[role]}
        return {
            f"{variable.column} {level}": (values == level).to_numpy(float)
            for level in self.levels[role][contrast:]
        }

    def spans(self, terms: Sequence[Term]) -> dict[str, float]:
        """For each effect the size of its column: 1 for a level, and for a number its SD."""
        rows = Design(self._table.frame[list(self.columns)].dropna())
        return {
            label: 1.0 if np.isin(column, (0, 1)).all() else float(column.std())
            for label, column in self.code(terms, rows).items()
        }

    def groups(self, factor: Term, design: Design) -> np.ndarray:
        """Each profile's label in a random factor; None for a typical group."""
        parts = design.frame[[self.role(variable) for variable in factor]].astype(object)
        return np.array(
            [None if pd.isna(row).any() else ":".join(row) for row in parts.to_numpy()], object
        )

    def reference(self, count: int) -> pd.DataFrame:
        """Profiles at the first level of each factor and the mean of each number."""
        values = {role: self.levels[role][0] for role in self.fixed_roles if role in self.levels}
        values = dict.fromkeys(self.columns) | values | self.centres
        return pd.DataFrame(values, index=range(count))

    def own_profiles(self, roles: Sequence[str]) -> Design:
        """One for each group, with the covariates that never vary within a group."""
        within = self.seen.frame.groupby(list(roles), observed=True, sort=True)
        own = [*roles, *(role for role, most in within.nunique().max().items() if most == 1)]
        first = within.first().reset_index()
        return Design(self.reference(len(first)).assign(**{role: first[role] for role in own}))

    def at(self, given: Mapping[str, Any]) -> tuple[pd.DataFrame, Design]:
        """Every combination of the given values, under the user's names and as a design.

        What is not given takes the levels seen together in the data, and numbers their means or,
        where each level has one value, that value. An unseen label is a new group.
        """
        names = list(dict.fromkeys(self.columns.values()))
        frame, seen = pd.DataFrame(index=[0]), self.seen.frame
        for name, values in given.items():
            if name not in names:
                raise unknown_choice("covariate", name, names)
            frame = frame.merge(self._given(name, values), how="cross")
        rest = [role for role in self.levels if role not in frame]
        if rest:
            frame = frame.merge(seen[rest].drop_duplicates().astype(object), how="cross")
        keys = list(self.levels)
        if keys:
            frame = self._without_unseen_pairs(frame, rest)
        for role, centre in self.centres.items():
            if role not in frame:
                frame[role] = self._own_number(frame, role, centre)
        shown = {self.columns[role]: frame[role] for role in (*self.centres, *keys)}
        return pd.DataFrame(shown, columns=names, index=frame.index), Design(frame)

    def _without_unseen_pairs(self, frame: pd.DataFrame, rest: Collection[str]) -> pd.DataFrame:
        """Drop a chosen level beside unchosen ones that it never had, such as another's region."""
        seen, keep = self.seen.frame, np.ones(len(frame), bool)
        for role, other in product(self.levels.keys() - rest, rest):
            if seen.groupby(role, observed=True)[other].nunique().max() == 1:
                own = frame[role].map(dict(zip(seen[role], seen[other], strict=True)))
                keep &= (own.isna() | (own == frame[other])).to_numpy()
        return frame[keep].reset_index(drop=True) if keep.any() else frame

    def _own_number(self, frame: pd.DataFrame, role: str, centre: float) -> Any:
        for other in self.levels:
            within = self.seen.frame.groupby(other, observed=True)[role]
            if within.nunique().max() == 1:
                return frame[other].map(within.first().to_dict()).astype(float).fillna(centre)
        return centre

    def _given(self, name: str, values: Any) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for role in (role for role, column in self.columns.items() if column == name):
            if role in self.centres:
                columns[role] = coerce(name, values, tuple[float, ...])
                if not np.isfinite(columns[role]).all():
                    raise InputError(f"{name} must be finite.")
                continue
            levels, labels = self.levels[role], values
            if isinstance(values, str) and values not in levels:
                labels = values.split(",")
            folded = {level.casefold(): level for level in levels}
            texts = [as_text(label).strip() for label in np.array(labels, object, ndmin=1)]
            columns[role] = [t if t in levels else folded.get(t.casefold(), t) for t in texts]
            for label in columns[role]:
                if role in self.fixed_roles and label not in levels:
                    raise unknown_choice(f"fitted level of {name} called", label, levels)
        if not all(map(len, columns.values())):
            raise InputError(f"Give one or more values of {name} to predict at.")
        return pd.DataFrame(columns)

    def _check_effects(self, formula: Formula) -> None:
        levels = [[len(self.levels.get(self.role(v), "1")) for v in term] for term in formula.fixed]
        if sum(np.prod(counts, dtype=float) for counts in levels) > _MOST_FIXED_EFFECTS:
            raise self._table.error(
                f'"{formula.text}" has over {_MOST_FIXED_EFFECTS} fixed effects. Pool a column '
                "of many groups with (1 | column)."
            )
        columns = self.code([(), *formula.fixed], self.seen)
        matrix = np.array([c / (np.abs(c).max() or 1) for c in columns.values()]).T
        for count, label in enumerate(columns, 1):
            if np.linalg.matrix_rank(matrix[:, :count], tol=1e-8) < count:
                raise self._table.error(
                    f'in "{formula.text}" the data can\'t tell the effect of "{label}" from the '
                    "others: no animal has it, or other columns decide it. Drop a term, or pool "
                    "its groups with (1 | column)."
                )
