"""A sweep: a curve over one grid, or a heat map over two."""

from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from modelspec.analyses.sweep import Swept
from modelspec.model import Grid, Model
from modelspec.report import phrases
from modelspec.report.blocks import Line, Phrase, Picture, Section, Verbatim, joined, line, paragraph, table
from modelspec.report.figures import fit_to_data, label, stroke_of
from modelspec.report.plane import axis_title

_MOST_PANELS = 8
_FAILED = "#c8c8c8"


def _axes_and_rest(swept: Swept) -> tuple[list[Grid], list[Grid]]:
    """The grids that are drawn, and those that are held at their first value."""
    drawn = [grid for grid in swept.grids if grid.count > 1][:2] or [swept.grids[0]]
    return drawn, [grid for grid in swept.grids if grid not in drawn]


def _grid_title(grid: Grid, model: Model) -> str:
    return axis_title(grid.name, model, "initial " * any(state.name == grid.name for state in model.states))


def figure(swept: Swept) -> Figure:
    model, measures, (drawn, rest) = swept.model, swept.measures[:_MOST_PANELS], _axes_and_rest(swept)
    across = 1 if len(measures) == 1 else 2
    down = -(-len(measures) // across)
    page = Figure(figsize=(7.5, 4.2 if across == 1 else 0.4 + 2.7 * down), layout="constrained")
    panels = page.subplots(down, across, squeeze=False).ravel()
    cut = tuple(slice(None) if grid in drawn else 0 for grid in swept.grids)
    places = [grid.values(np.arange(grid.count)) for grid in drawn]
    for axes, name in zip(panels, measures, strict=False):
        values = np.ma.masked_invalid(swept.columns[name].reshape(swept.shape)[cut])
        if len(drawn) == 1:
            axes.plot(
                places[0], values, marker="o" if len(values) <= 25 else "", markersize=4, **stroke_of(name, model)
            )
            axes.set_ylabel("at the end of the run")
            fit_to_data(axes)
        else:
            _heat_map(page, axes, places, values)
            axes.set_ylabel(_grid_title(drawn[1], model))
        axes.set_title(axis_title(name, model), loc="left", fontsize=10)
        axes.set_xlabel(_grid_title(drawn[0], model))
    for spare in panels[len(measures) :]:
        spare.remove()
    if rest:
        page.suptitle(label("with " + ", ".join(f"{grid.name} = {grid.low:g}" for grid in rest), 90), fontsize=10)
    return page


def _heat_map(page: Figure, axes: Any, places: list[Any], values: Any) -> None:
    edges = [(x[0] - (x[1] - x[0]) / 2, x[-1] + (x[1] - x[0]) / 2) for x in places]
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=_FAILED)
    image = axes.imshow(
        values.T, cmap=colours, origin="lower", extent=(*edges[0], *edges[1]), aspect="auto", interpolation="nearest"
    )
    axes.grid(visible=False)
    page.colorbar(image, ax=axes, label="at the end of the run")


def _named(text: str) -> Phrase:
    return phrases.name(text) if text.isidentifier() else Verbatim(text)


def _extremes(swept: Swept) -> Iterator[list[Phrase]]:
    for name in swept.measures[:_MOST_PANELS]:
        values = np.ma.masked_invalid(swept.columns[name])
        row: list[Phrase] = [_named(name)]
        for member in (values.argmin(), values.argmax()) if values.count() else ():
            indices = zip(swept.grids, np.unravel_index(member, swept.shape), strict=True)
            where = (phrases.equals(phrases.name(g.name), phrases.number(float(g.values(i)), 4)) for g, i in indices)
            is_alone = (values == values[member]).sum() == 1
            row += [phrases.number(values[member]), joined(where, ", ") if is_alone else "several points"]
        yield row + [""] * (5 - len(row))


def sections(swept: Swept) -> list[Section]:
    drawn, _ = _axes_and_rest(swept)
    failed = " Grey marks a run with no value." * (len(drawn) == 2 and bool((swept.columns["status"] != "ok").any()))
    names: Line = joined(map(_named, swept.measures[:_MOST_PANELS]))
    caption = line(names, " at the end of the run, against ", joined(phrases.name(g.name) for g in drawn), ".", failed)
    blocks = (
        Picture("sweep", caption, lambda: figure(swept)),
        paragraph(f"Of the {len(swept.columns['status']):,} points of the grid:"),
        table(("Quantity", "Least", "At", "Greatest", "At"), _extremes(swept)),
    )
    return [Section("Sweep", blocks)]
