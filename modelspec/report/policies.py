"""What the sections on policies share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from modelspec.dynamics.boxes import Box
from modelspec.model import Grid, Model
from modelspec.report import mpl
from modelspec.report.plane import axis_title

BEST: dict[str, Any] = {
    "marker": "*",
    "markersize": 13,
    "color": "black",
    "markerfacecolor": "#E69F00",
    "markeredgewidth": 0.8,
    "linestyle": "",
    "zorder": 6,
    "clip_on": False,
    "label": "best",
}
_MOST_CONTROLS = 3


def control_panels(controls: int, rows: int, with_plane: bool) -> tuple[mpl.Figure, mpl.Axes | None, Any]:
    """A column for each control, under a map of both if there are two."""
    heights = ([3.4] if with_plane else []) + [3.0 if controls == 1 else 2.2, *[1.5] * (rows - 1)]
    page = mpl.Figure(figsize=(7.5, 1 + sum(heights)), layout="constrained")
    cells = page.add_gridspec(len(heights), across := min(controls, _MOST_CONTROLS), height_ratios=heights)
    panels = [[page.add_subplot(cells[row + with_plane, column]) for column in range(across)] for row in range(rows)]
    return page, page.add_subplot(cells[0, :]) if with_plane else None, panels


def control_title(grid: Grid, model: Model, width: int = 48) -> str:
    return axis_title(
        grid.name, model, "initial " if any(state.name == grid.name for state in model.states) else "", width
    )


def control_axis(axes: mpl.Axes, grid: Grid, box: Box, model: Model, until: float | None = None) -> None:
    axes.set_xscale("log" if box.is_logarithmic(grid) else "linear")
    axes.set_xlim(grid.low, grid.high if until is None else until)
    axes.set_xlabel(control_title(grid, model, 64 // min(len(box.grids), _MOST_CONTROLS)))


def draw_plane(
    axes: mpl.Axes, box: Box, values: Any, best: Mapping[str, float] | None, name: str, model: Model
) -> None:
    """`values` are those of the even part of the box's scan."""
    side = round(np.sqrt(np.size(values)))
    x, y = box.points(np.tile(np.linspace(0, 1, side), (2, 1))).values()
    colours = mpl.colormaps["viridis"].with_extremes(bad="#c8c8c8")
    heights = np.ma.masked_invalid(np.reshape(values, (side, side)).T)
    mesh = axes.pcolormesh(x, y, heights, cmap=colours, shading="nearest", rasterized=True)
    if heights.count():
        axes.figure.colorbar(mesh, ax=axes, label=axis_title(name, model, width=36))
    if best:
        axes.plot(*best.values(), **BEST)
    across, up = box.grids
    axes.set(
        xscale="log" if box.is_logarithmic(across) else "linear", yscale="log" if box.is_logarithmic(up) else "linear"
    )
    axes.set(xlim=(across.low, across.high), ylim=(up.low, up.high))
    axes.set(xlabel=control_title(across, model), ylabel=control_title(up, model, 36))
    axes.grid(visible=False)
