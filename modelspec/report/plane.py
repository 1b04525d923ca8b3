"""What figures in the space of the states share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import Expr

from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator, parameter_values
from modelspec.model.trees import symbols_in
from modelspec.report import mpl
from modelspec.report.figures import label
from modelspec.report.totals import quantity_of

_MARKS: dict[str, dict[str, Any]] = {
    "stable node": {"marker": "o", "markerfacecolor": "black"},
    "stable spiral": {"marker": "D", "markerfacecolor": "black"},
    "unstable node": {"marker": "o", "markerfacecolor": "white"},
    "unstable spiral": {"marker": "D", "markerfacecolor": "white"},
    "saddle": {"marker": "o", "markerfacecolor": "black", "markerfacecoloralt": "white", "fillstyle": "left"},
    "centre": {"marker": "o", "markerfacecolor": "#aaaaaa"},
    "stable": {"marker": "s", "markerfacecolor": "black"},
    "unstable": {"marker": "s", "markerfacecolor": "white"},
}


def axis_title(name: str, model: Model, prefix: str = "", width: int = 48) -> str:
    quantity = quantity_of(name, model)
    unit = f" ({quantity.unit})" if quantity.unit else ""
    meaning = f": {quantity.description}" if 0 < len(quantity.description) <= 40 else ""
    return label(f"{prefix}{name}{meaning}{unit}", width)


def frame(axes: mpl.Axes, window: Sequence[Grid], model: Model) -> None:
    """With a little room, so that what lies on an axis can be seen."""
    (left, right), (bottom, top) = (
        (g.low - 0.025 * (g.high - g.low), g.high + 0.01 * (g.high - g.low)) for g in window
    )
    axes.set(
        xlim=(left, right),
        ylim=(bottom, top),
        xlabel=axis_title(window[0].name, model),
        ylabel=axis_title(window[1].name, model),
    )
    axes.grid(visible=False)


def equilibrium_type(equilibrium: Equilibrium) -> str:
    stability, kind = equilibrium.behaviour.stability, equilibrium.behaviour.kind
    if equilibrium.behaviour.doubt:
        return "stability not known"
    return {"saddle": "saddle", "centre": "centre", "degenerate": stability}.get(kind, f"{stability} {kind}")


def mark_equilibrium(axes: mpl.Axes, x: float, y: float, equilibrium: Equilibrium) -> None:
    words = equilibrium_type(equilibrium)
    style = _MARKS.get(words, {"marker": "s", "markerfacecolor": "#aaaaaa"})
    axes.plot(
        [x], [y], linestyle="", color="black", markersize=7.5, markeredgewidth=1.2, zorder=6, label=words, **style
    )


def draw_path(axes: mpl.Axes, x: Any, y: Any, backward: bool = False, **style: Any) -> None:
    """With an arrowhead partway along what is in view. Call it after `frame`."""
    axes.plot(x, y, **style)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    u, v = (np.asarray(x) - left) / (right - left), (np.asarray(y) - bottom) / (top - bottom)
    is_seen = (np.abs(u - 0.5) < 0.49) & (np.abs(v - 0.5) < 0.49)
    length = np.cumsum(np.nan_to_num(np.hypot(np.diff(u), np.diff(v))) * (is_seen[:-1] & is_seen[1:]))
    if len(length) and length[-1] > 0.08:
        k = int(np.searchsorted(length, min(0.45 * length[-1], 0.35)))
        tail, head = (k + 1, k) if backward else (k, k + 1)
        near = (x[head] + 1e-3 * (x[tail] - x[head]), y[head] + 1e-3 * (y[tail] - y[head]))
        arrow = {
            "arrowstyle": "-|>",
            "color": style["color"],
            "shrinkA": 0,
            "shrinkB": 0,
            "linewidth": 0,
            "mutation_scale": 15,
        }
        axes.annotate("", (x[head], y[head]), near, arrowprops=arrow, zorder=style.get("zorder", 2))


def draw_contours(axes: mpl.Axes, formula: Expr, name: str, window: Sequence[Grid], model: Model) -> None:
    """Of a quantity that rests on these two states and the parameters alone."""
    mesh = np.meshgrid(*(np.linspace(grid.low, grid.high, 200) for grid in window))
    values: dict[Any, Any] = {**parameter_values(model)}
    values |= {
        s.symbol: plane for grid, plane in zip(window, mesh, strict=True) for s in model.states if s.name == grid.name
    }
    if not set(symbols_in(formula)) <= set(values):
        return
    heights = np.ma.masked_invalid(Evaluator([formula])(values)[0] + 0 * mesh[0])
    if not heights.count():
        return
    levels = np.unique(np.quantile(heights.compressed(), np.linspace(0.14, 0.97, 10) ** 2))
    if len(levels) > 1:
        axes.contour(*mesh, heights, levels=levels, colors="#b5b5b5", linewidths=0.7, linestyles="solid", zorder=1)
        axes.plot([], [], color="#b5b5b5", linewidth=0.7, label=label(f"contours of {name}"))


def add_legend(figure: mpl.Figure, columns: int = 4) -> None:
    """Each label once."""
    entries: dict[str, Any] = {}
    for handle, text in (pair for axes in figure.axes for pair in zip(*axes.get_legend_handles_labels(), strict=True)):
        entries.setdefault(text, handle)
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=min(len(entries), columns), fontsize=9
        )
