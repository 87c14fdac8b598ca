"""Earlier lengths of a fish, from the radii of the annuli on a scale, an otolith or a spine."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from bayesgrowth.data.table import Table
from bayesgrowth.data.wording import quoted

Method = Literal["fraser_lee", "dahl_lea", "body_proportional", "scale_proportional"]

_TITLES = {
    "fraser_lee": "the Fraser-Lee method",
    "dahl_lea": "direct proportion (Dahl-Lea)",
    "body_proportional": "the body-proportional method",
    "scale_proportional": "the scale-proportional method",
}
_FEWEST_FOR_A_LINE = 5


def back_calculate(table: Table, method: Method, intercept: float | None) -> Table:
    """Turn `radius`, `radius_at_capture` and `size` (at capture) into `size` at each annulus."""
    frame = table.frame
    _check_radii(table)
    radius, edge, length = frame["radius"], frame["radius_at_capture"], frame["size"]
    if method == "dahl_lea":
        intercept, basis = 0.0, ""
    elif intercept is None:
        intercept, slope = _line(table, frame.drop_duplicates("id"), method)
        basis = f", from the line length = {intercept:.4g} + {slope:.4g} radius at capture"
    else:
        basis = f", with an intercept of {intercept:g}"
    if method == "body_proportional":
        size = length * (intercept + slope * radius) / (intercept + slope * edge)
    else:
        size = intercept + (length - intercept) * radius / edge
    if (bad := ~(size > 0)).any():
        raise table.error(
            f"{_TITLES[method]}{basis}, gives lengths of zero or less on "
            f"{table.where(frame.index[bad])}.\nUse --set back_calculation=dahl_lea, or Fraser-Lee "
            "with the length at which the structure forms (--set intercept=LENGTH)."
        )
    lengths = frame.drop(columns=["radius", "radius_at_capture"]).assign(size=size)
    return replace(table, frame=lengths).noting(
        f"Lengths at the annuli were back-calculated from {quoted(table.headers['size'])} and "
        f"{quoted(table.headers['radius_at_capture'])} by {_TITLES[method]}{basis}. "
        "Choose another with --set back_calculation."
    )


def _line(table: Table, fish: pd.DataFrame, method: Method) -> tuple[float, float]:
    """Length against radius at capture. The scale-proportional method regresses the other way."""
    edge, length = fish["radius_at_capture"].to_numpy(), fish["size"].to_numpy()
    spread = np.cov(edge, length) if len(fish) >= _FEWEST_FOR_A_LINE else np.zeros((2, 2))
    if not spread[0, 1] > 0:
        raise table.error(
            f"{_TITLES[method]} needs {_FEWEST_FOR_A_LINE} or more fish whose length at capture "
            "rises with their radius.\nUse --set back_calculation=dahl_lea, or Fraser-Lee with "
            "--set intercept=LENGTH."
        )
    way = 1 if method == "scale_proportional" else 0
    slope = spread[way, 1] / spread[way, 0]
    return length.mean() - slope * edge.mean(), slope


def _check_radii(table: Table) -> None:
    frame = table.frame
    by_fish = frame.groupby("id", observed=True)
    if (bad := by_fish["radius"].diff() < 0).any():
        raise table.error(
            f"an annulus lies inside the one before it on {table.where(frame.index[bad])}.\n"
            "Correct it. If these are widths of increments, add them up into radii first."
        )
    # Rounding may put the last annulus a hair beyond the edge.
    if (bad := frame["radius"] > 1.01 * frame["radius_at_capture"]).any():
        raise table.error(
            f"an annulus lies beyond the radius in {quoted(table.headers['radius_at_capture'])} on "
            f"{table.where(frame.index[bad])}.\nCorrect it, and check that both have one unit."
        )
    if (bad := by_fish["size"].transform("nunique") > 1).any():
        raise table.error(
            f"one fish has several lengths at capture in {quoted(table.headers['size'])} "
            f"({table.where(frame.index[bad])}).\nGive different fish different names. If these "
            "are already lengths at the annuli, add --set back_calculation=none."
        )
