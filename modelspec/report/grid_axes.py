"""A grid of `vary` as the axis of a figure. Its values may be unevenly spaced, and in any order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.report import mpl
from modelspec.spec.grids import ListedGrid, LogGrid

Scale = Literal["linear", "log"]
_DECADE = 10


def _values(grid: Grid) -> Array:
    return np.asarray(grid.values(np.arange(grid.count)))


def ascending(grid: Grid) -> Array:
    """Each value once."""
    return np.unique(_values(grid))


def as_drawn(results: Array, grids: Sequence[Grid], drawn: Sequence[Grid]) -> Array:
    """From an axis for each grid to one for each that is drawn, ascending. The others are at their first value."""
    plane = results[tuple(slice(None) if grid in drawn else 0 for grid in grids)]
    return plane[np.ix_(*(np.unique(_values(grid), return_index=True)[1] for grid in drawn))]


def scale_of(grid: Grid) -> Scale:
    """Listed values that span a factor of ten get the scale on which they lie more evenly."""
    if isinstance(grid, ListedGrid) and 0 < _DECADE * grid.low <= grid.high:
        gaps, ratios = np.diff(ascending(grid)), np.diff(np.log(ascending(grid)))
        return "log" if ratios.max() / ratios.sum() < gaps.max() / gaps.sum() else "linear"
    return "log" if isinstance(grid, LogGrid) else "linear"


def set_scale(axis: mpl.Axis, grid: Grid) -> None:
    if scale_of(grid) == "linear":
        return
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    if 2 * grid.low < grid.high < _DECADE**2 * grid.low:  # where matplotlib's own labels would overlap
        axis.set_major_locator(mpl.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(mpl.NullFormatter())


def cell_edges(values: Array, scale: Scale) -> Array:
    """Halfway between ascending values, and as far beyond the outer ones."""
    if scale == "log":
        return np.asarray(np.exp(cell_edges(np.log(values), "linear")))
    halves = np.diff(values) / 2 if len(values) > 1 else np.array([abs(values[0]) / 100 or 0.5])
    return np.concatenate(
        [[values[0] - halves[0]], (values[:-1] + halves)[: len(values) - 1], [values[-1] + halves[-1]]]
    )
