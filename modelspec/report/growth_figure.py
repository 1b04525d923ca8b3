"""The growth of a rare population: its stable structure, its reproductive values and its elasticities."""

from __future__ import annotations

import numpy as np

from modelspec.dynamics.growth import Growth
from modelspec.model import Model
from modelspec.model.arrays import Dimension
from modelspec.report import mpl
from modelspec.report.figures import label, stroke
from modelspec.report.profiles import dimension_axis


def _classes(model: Model) -> Dimension:
    """The dimension, if the states are one array with one index. Otherwise the states themselves."""
    first, *others = model.species
    if not others and (array := model.notation.arrays.get(first)) and not array.dimensions[1:]:
        return array.dimensions[0]
    return Dimension("state", range(1, len(model.states) + 1), tuple(state.name for state in model.states))


def _draw_bars(axes: mpl.Axes, classes: Dimension, heights: dict[str, float], title: str) -> None:
    edges = np.arange(classes.indices.start, classes.indices.stop + 1) - 0.5
    axes.stairs(list(heights.values()), edges, fill=True, color=stroke(0)["color"])
    axes.set_title(title, loc="left", fontsize=10)
    axes.grid(visible=False, axis="x")
    dimension_axis(axes.xaxis, classes)


def _draw_elasticities(axes: mpl.Axes, classes: Dimension, elasticities: tuple[tuple[float, ...], ...]) -> None:
    """As the matrix is written: from a column to a row."""
    values, low, high = np.array(elasticities), classes.indices[0] - 0.5, classes.indices[-1] + 0.5
    norm, colours = (mpl.CenteredNorm(), "RdBu_r") if values.min() < 0 else (mpl.Normalize(0), "Blues")
    image = axes.imshow(values, extent=(low, high, high, low), norm=norm, cmap=colours, aspect="auto")
    axes.figure.colorbar(image, ax=axes, pad=0.02)
    dimension_axis(axes.xaxis, classes)
    dimension_axis(axes.yaxis, classes)
    axes.set(xlabel=label(f"from {classes.name}"), ylabel=label(f"to {classes.name}"))
    axes.set_title("elasticities of the rate", loc="left", fontsize=10)
    axes.grid(visible=False)


def growth_figure(growth: Growth, model: Model) -> mpl.Figure:
    page, classes = mpl.Figure(figsize=(7.5, 4), layout="constrained"), _classes(model)
    cells = page.add_gridspec(2, 2 if growth.elasticities else 1)
    structure, worth = page.add_subplot(cells[0, 0]), page.add_subplot(cells[1, 0])
    _draw_bars(structure, classes, growth.structure, "stable structure")
    structure.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    _draw_bars(worth, classes, growth.reproductive_value, "reproductive value")
    if growth.elasticities:
        _draw_elasticities(page.add_subplot(cells[:, 1]), classes, growth.elasticities)
    return page
