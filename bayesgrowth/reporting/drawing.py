"""Drawing a `Chart` with Matplotlib, without touching pyplot or the user's settings."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from bayesgrowth.charts import Band, Bars, Chart, Layer, Line, Panel, Points, Rule, Surface

# Okabe and Ito's colours, which readers with colour blindness can tell apart, and four more.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
_NEUTRAL = "#3d4852"
_MOST_IN_LEGEND = 12


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        # Notebooks show by themselves only the figures that pyplot made.
        return png(self)


def draw(chart: Chart) -> Figure:
    """The chart's panels in a grid, under its title."""
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, 3) if count <= 9 else 4
    rows = math.ceil(count / columns)
    size = (6.8, 4.4) if count == 1 else (4.4 * columns, 3.4 * rows + 0.3)
    figure = _Figure(figsize=size, layout="constrained")
    for place, panel in enumerate(chart.panels, 1):
        _draw_panel(figure.add_subplot(rows, columns, place), panel, _colours(chart))
    figure.suptitle(chart.title)
    return _as_plain_text(figure)


def draw_alone(chart: Chart, panel: Panel, size: tuple[float, float]) -> Figure:
    """One panel in the chart's colours, for a page that lays panels out itself."""
    figure = _Figure(figsize=size, layout="constrained")
    _draw_panel(figure.add_subplot(), panel, _colours(chart))
    return _as_plain_text(figure)


def png(figure: Figure, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The page's own text still shows a label whose script the font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def _as_plain_text(figure: Figure) -> Figure:
    for text in figure.findobj(Text):
        if "$" in text.get_text():
            text.set_parse_math(False)
            text.set_usetex(False)
    return figure


def _series(layers: Sequence[Layer]) -> list[str]:
    names = (getattr(layer, "series", None) for layer in layers)
    return list(dict.fromkeys(name for name in names if name))


def _colours(chart: Chart) -> dict[str | None, str]:
    names = _series([layer for panel in chart.panels for layer in panel.layers])
    return {None: _NEUTRAL} | {name: _COLOURS[i % len(_COLOURS)] for i, name in enumerate(names)}


def _draw_panel(axes: Axes, panel: Panel, colours: Mapping[str | None, str]) -> None:
    for layer in panel.layers:
        _draw_layer(axes, layer, colours[getattr(layer, "series", None) or None])
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_title(panel.title, fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False)  # or the months of one year read "0.1 ... +2.007e3"
    axes.locator_params(axis="x", nbins=6)  # long labels of a narrow range would collide
    if panel.x_log:
        axes.set_xscale("log")
    if panel.y_log:
        axes.set_yscale("log")
    if panel.x_ticks is not None:
        slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        crowded = sum(map(len, panel.x_ticks)) > 36
        axes.set_xticks(range(len(panel.x_ticks)), panel.x_ticks, **(slanted if crowded else {}))
        axes.set_xlim(-0.6, len(panel.x_ticks) - 0.4)
    if panel.x_limits:
        axes.set_xlim(panel.x_limits)
    if panel.y_limits:
        axes.set_ylim(panel.y_limits)
    if not panel.y_label:
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    names = _series(panel.layers)
    if names and names != [panel.title] and len(names) <= _MOST_IN_LEGEND:
        keys = [_key(panel, name, colours[name]) for name in names]
        legend = axes.legend(
            keys, ["-"] * len(names), edgecolor="none", fontsize=9, ncols=1 + len(names) // 7
        )
        # Set afterwards, since Matplotlib drops a label that begins with an underscore.
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)


def _key(panel: Panel, name: str, colour: str) -> Any:
    layers = [layer for layer in panel.layers if getattr(layer, "series", None) == name]
    for layer in layers:
        if isinstance(layer, Line | Rule):
            dashed = isinstance(layer, Rule) or layer.style == "dashed"
            return Line2D([], [], color=colour, linestyle="--" if dashed else "-")
    if any(isinstance(layer, Points) and np.isfinite(layer.y).any() for layer in layers):
        return Line2D([], [], color=colour, marker="o", markersize=4, linestyle="")
    return Patch(color=colour, alpha=0.35, linewidth=0)


def _draw_layer(axes: Any, layer: Layer, colour: str) -> None:
    match layer:
        case Points():
            _draw_points(axes, layer, colour)
        case Line(x=x, y=y, style=style):
            looks: dict[str, dict[str, Any]] = {
                "solid": {"lw": 1.8},
                "dashed": {"lw": 1.4, "ls": "--"},
            }
            look = looks.get(style, {"lw": 0.7, "alpha": 0.35})
            axes.plot(np.transpose(x), np.transpose(y), color=colour, **look)
        case Band(x=x, lower=lower, upper=upper, faint=faint):
            axes.fill_between(x, lower, upper, color=colour, alpha=0.12 if faint else 0.3, lw=0)
        case Bars(lower=lower, upper=upper, height=height, base=base):
            bars = axes.barh if layer.horizontal else axes.bar
            width = np.subtract(upper, lower)
            bars(lower, height, width, base, align="edge", color=colour, alpha=0.4, lw=0)
        case Surface(x=x, y=y, z=z, label=label):
            mesh = axes.pcolormesh(x, y, z, shading="nearest", cmap="YlGnBu", alpha=0.85)
            axes.figure.colorbar(mesh, ax=axes, label=label)
        case Rule(x=x, y=y):
            if x is not None:
                axes.axvline(x, color=colour, lw=1, ls="--")
            if y is not None:
                axes.axhline(y, color=colour, lw=1, ls="--")


def _draw_points(axes: Any, points: Points, colour: str) -> None:
    x, y = np.ravel(points.x), np.ravel(points.y)
    if points.lower is not None and points.upper is not None:
        look = {"lw": 5, "alpha": 0.35} if np.isnan(y).all() else {"lw": 1.4, "alpha": 0.8}
        # One broken line, not vlines, which the search for the legend's place doesn't see.
        ends = np.column_stack(np.broadcast_arrays(points.lower, points.upper, x * np.nan))
        axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, solid_capstyle="butt", **look)
    if len(x) > 5000:
        x, y = pd.DataFrame({"x": x, "y": y}).drop_duplicates().to_numpy().T
    size, alpha = (4.5, 0.9) if len(x) < 80 else (3.2, 0.45) if len(x) < 2000 else (1.8, 0.25)
    axes.plot(x, y, "o", color=colour, ms=size, alpha=alpha, mew=0, rasterized=len(x) > 5000)
