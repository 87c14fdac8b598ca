"""Comparing fits of the same data by how well they predict what is left out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.charts import Chart
from bayesgrowth.errors import Finding, InputError
from bayesgrowth.formulations.predictive import INTERVAL
from bayesgrowth.formulations.records import Prediction
from bayesgrowth.inference.compat import stacking_weights
from bayesgrowth.inference.diagnosis import listed
from bayesgrowth.inference.fit import Fit
from bayesgrowth.inference.summary import tabulate

# Smaller differences in elpd are too small to trust, whatever their standard error says.
_LEAST_DIFFERENCE = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has the best fit first. `elpd_diff` is how far each falls behind: never negative."""

    table: pd.DataFrame
    verdict: str
    warnings: tuple[Finding, ...]
    fits: Mapping[str, Fit]

    @cached_property
    def _charts(self) -> list[Chart]:
        """Figures of its own, shown before those that every comparison has."""
        return []

    def predict(self, *, prob: float = INTERVAL, **where: Any) -> pd.DataFrame:
        """`Fit.predict`, averaged over the fits with their stacking weights."""
        return tabulate(self._prediction(where), prob)

    def _prediction(self, where: Mapping[str, Any]) -> Prediction:
        predictions = [self.fits[name]._prediction(where) for name in self.table.index]
        places = max((p.where for p in predictions), key=lambda frame: frame.shape[::-1])
        counts = np.round(4000 * self.table["weight"].to_numpy()).astype(int)
        names = [
            n for n in predictions[0].quantities if all(n in p.quantities for p in predictions)
        ]
        parts: dict[str, list[np.ndarray]] = {name: [] for name in names}
        for prediction, count in zip(predictions, counts, strict=True):
            rows = _matching_rows(prediction.where, places)
            if rows is None or not names:
                raise InputError("These fits predict different things, so they can't be averaged.")
            for name in names:
                values = prediction.quantities[name]
                parts[name].append(
                    values[np.linspace(0, len(values) - 1, count).astype(int)][:, rows]
                )
        return Prediction(places, {name: np.concatenate(values) for name, values in parts.items()})

    def __str__(self) -> str:
        lines = [self.table.to_string(float_format="{:.2f}".format), "", self.verdict]
        return "\n".join([*lines, *(f"- {warning.message}" for warning in self.warnings)])

    __repr__ = __str__


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Rank named fits of the same data by PSIS-LOO, with stacking weights."""
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('Give two or more fits by name: compare({"vb": one, "gompertz": other}).')
    _refuse_different_data(fits)
    loos = dict(
        sorted(((n, f._loo) for n, f in fits.items()), key=lambda item: -item[1].elpd.sum())
    )
    best = next(iter(loos.values())).elpd
    weights = stacking_weights({name: loo.elpd for name, loo in loos.items()}, 4000).astype(float)
    rows = {
        name: {
            "elpd": loo.elpd.sum(),
            "se": _standard_error(loo.elpd),
            "p_loo": (loo.fitted - loo.elpd).sum(),
            "elpd_diff": (best - loo.elpd).sum(),
            "diff_se": _standard_error(best - loo.elpd),
            "weight": max(weights[name], 0),
            "unreliable": loo.unreliable,
        }
        for name, loo in loos.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")
    return Comparison(table, _verdict(table), tuple(_warnings(fits, table)), dict(fits))


def _standard_error(values: np.ndarray) -> float:
    return float(np.sqrt(len(values) * values.var()))


def _refuse_different_data(fits: Mapping[str, Fit]) -> None:
    (first, reference), *others = fits.items()
    for name, fit in others:
        ours, theirs = reference._problem, fit._problem
        same = np.array_equal(ours.measured(), theirs.measured(), equal_nan=True)
        units = [p.units.of_row[p.units.of_row >= 0] for p in (ours, theirs)]
        same = same and np.array_equal(units[0], units[1])
        for role in {"age", "count", "sd"}.intersection(ours.table.frame, theirs.table.frame):
            columns = (p.table.frame[role].to_numpy()[p.units.of_row >= 0] for p in (ours, theirs))
            same = same and _proportional(*columns)
        if not same:
            raise InputError(
                f'"{first}" ({len(ours.table.frame)} rows of {ours.table.source}) and "{name}" '
                f"({len(theirs.table.frame)} rows of {theirs.table.source}) are fits of different "
                "data, so they can't be compared. Fit both to the same rows, in the same order and "
                "size unit; a gap in a column that only one model uses costs that model the row."
            )


def _proportional(one: np.ndarray, other: np.ndarray) -> bool:
    """Equal but for their unit."""
    scales = [np.nanmax(np.abs(values), initial=0) or 1 for values in (one, other)]
    return bool(np.allclose(one / scales[0], other / scales[1], equal_nan=True))


def _matching_rows(where: pd.DataFrame, places: pd.DataFrame) -> np.ndarray | None:
    """For each place, the row of `where` that speaks of it. A fit without groups speaks of all."""
    if not set(where) <= set(places):
        return None
    numbered = where.assign(_row=np.arange(len(where))).drop_duplicates(list(where))
    rows = places.merge(numbered, how="left", on=list(where))["_row"]
    return None if rows.isna().any() else rows.to_numpy(int)


def _verdict(table: pd.DataFrame) -> str:
    rest = table[1:]
    behind = (rest["elpd_diff"] > 2 * rest["diff_se"]) & (rest["elpd_diff"] > _LEAST_DIFFERENCE)
    best, close, worse = table.index[0], list(rest.index[~behind]), list(rest.index[behind])
    if not close:
        return f"{best} predicts left-out data clearly better than {listed(worse)}."
    text = f"{best} predicts best, but the data can't tell it from {listed(close)}."
    return text + (f" Clearly worse: {listed(worse)}." if worse else "")


def _warnings(fits: Mapping[str, Fit], table: pd.DataFrame) -> list[Finding]:
    found = []
    if failed := [name for name, fit in fits.items() if not fit.diagnose().ok]:
        message = f"Did not converge, so the ranking can't be trusted: {listed(failed)}."
        found.append(Finding("not_converged", message))
    if rough := list(table.index[table["unreliable"] > 0]):
        message = (
            f"For {listed(rough)}, leaving out some single cases moves the posterior too much for "
            "the approximation (Pareto k over 0.7). Treat small differences as ties."
        )
        found.append(Finding("pareto_k", message))
    return found
