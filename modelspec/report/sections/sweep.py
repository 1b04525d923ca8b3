"""A sweep: a curve over one grid, or a heat map over two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from modelspec.analyses.sweep import Swept
from modelspec.model import Grid, Model
from modelspec.model.arrays import by_array
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    Verbatim,
    joined,
    line,
    paragraph,
    table,
)
from modelspec.report.figures import LARGEST_DRAWN, fit_to_data, label, stroke_of
from modelspec.report.grid_axes import as_drawn, ascending, cell_edges, scale_of, set_scale
from modelspec.report.plane import axis_title
from modelspec.report.totals import TOTAL, groups

_MOST_PANELS = 8
_FAILED = "#c8c8c8"


def _in_totals(swept: Swept) -> Swept:
    """An array is summed only if all of it was measured."""
    whole = by_array(column.name for column in swept.model.columns)
    measures: dict[str, Any] = {}
    for shown, members in groups(swept.measures, swept.model).items():
        if members == whole.get(shown.removeprefix(TOTAL)):
            measures[shown] = sum(swept.columns[name] for name in members)
        else:
            measures |= {name: swept.columns[name] for name in members}
    return replace(swept, measures=tuple(measures), columns=swept.columns | measures)


def _axes_and_rest(swept: Swept) -> tuple[list[Grid], list[Grid]]:
    """The grids that are drawn, and those that are held at their first value."""
    drawn = [grid for grid in swept.grids if grid.count > 1][:2] or [swept.grids[0]]
    return drawn, [grid for grid in swept.grids if grid not in drawn]


def _grid_title(grid: Grid, model: Model) -> str:
    return axis_title(grid.name, model, "initial " if any(state.name == grid.name for state in model.states) else "")


def _scaled(values: Any) -> tuple[Any, str]:
    """Finite values at a size that can be drawn, and what that adds to their label."""
    finite = np.ma.masked_invalid(values)
    largest = np.abs(finite.filled(0)).max()
    if largest <= LARGEST_DRAWN / 10:  # a heat map reaches past its outer points
        return finite, ""
    power = int(np.log10(largest))
    return np.ma.masked_invalid(values / 10.0**power), f", in units of 1e{power}"


def figure(swept: Swept) -> mpl.Figure:
    swept = _in_totals(swept)
    model, measures, (drawn, rest) = swept.model, swept.measures[:_MOST_PANELS], _axes_and_rest(swept)
    across = 1 if len(measures) == 1 else 2
    down = -(-len(measures) // across)
    page = mpl.Figure(figsize=(7.5, 4.2 if across == 1 else 0.4 + 2.7 * down), layout="constrained")
    panels = page.subplots(down, across, squeeze=False).ravel()
    places, units = zip(*(_scaled(ascending(grid)) for grid in drawn), strict=True)
    for axes, name in zip(panels, measures, strict=False):
        values, unit = _scaled(as_drawn(swept.columns[name].reshape(swept.shape), swept.grids, drawn))
        meaning = f"at the end of the run{unit}"
        set_scale(axes.xaxis, drawn[0])
        if len(drawn) == 1:
            axes.plot(
                places[0], values, marker="o" if len(values) <= 25 else "", markersize=4, **stroke_of(name, model)
            )
            axes.set_ylabel(meaning)
            fit_to_data(axes)
        else:
            set_scale(axes.yaxis, drawn[1])
            edges = [cell_edges(own.data, scale_of(grid)) for own, grid in zip(places, drawn, strict=True)]
            _heat_map(page, axes, edges, values, meaning)
            axes.set_ylabel(_grid_title(drawn[1], model) + units[1])
        axes.set_title(axis_title(name, model), loc="left", fontsize=10)
        axes.set_xlabel(_grid_title(drawn[0], model) + units[0])
    for spare in panels[len(measures) :]:
        spare.remove()
    if rest:
        page.suptitle(
            label("with " + ", ".join(f"{grid.name} = {grid.values(np.array(0)):zg}" for grid in rest), 90), fontsize=10
        )
    return page


def _heat_map(page: mpl.Figure, axes: Any, edges: list[Any], values: Any, meaning: str) -> None:
    colours = mpl.colormaps["viridis"].with_extremes(bad=_FAILED)
    if "log" in (axes.get_xscale(), axes.get_yscale()):
        image = axes.pcolormesh(*edges, values.T, cmap=colours, rasterized=True)
    else:  # as an image, which is far quicker for millions of cells
        image = axes.pcolorfast(*edges, values.T, cmap=colours)
    axes.grid(visible=False)
    page.colorbar(image, ax=axes, label=meaning)


def _named(text: str) -> Phrase:
    return phrases.name(text) if text.removeprefix(TOTAL).isidentifier() else Verbatim(text)


def _point(swept: Swept, member: int) -> Line:
    indices = zip(swept.grids, np.unravel_index(member, swept.shape), strict=True)
    return joined(
        (phrases.equals(phrases.name(g.name), phrases.number(float(g.values(i)), 4)) for g, i in indices), ", "
    )


def _extremes(swept: Swept) -> Iterator[list[Phrase]]:
    for name in swept.measures[:_MOST_PANELS]:
        values = np.ma.masked_invalid(swept.columns[name])
        row: list[Phrase] = [_named(name)] if values.count() else [_named(name), "no value", "", "no value"]
        for member in (values.argmin(), values.argmax()) if values.count() else ():
            is_alone = (values == values[member]).sum() == 1
            row += [phrases.number(values[member]), _point(swept, int(member)) if is_alone else "several points"]
        yield row + [""] * (5 - len(row))


def _summary(swept: Swept) -> tuple[Block, ...]:
    points = len(swept.columns["status"])
    if points > 1:
        headers = ("Quantity", "Least", "At", "Greatest", "At")
        return paragraph(f"Of the {points:,} points of the grid:"), table(headers, _extremes(swept))
    ends = {name: swept.columns[name][0] for name in swept.measures[:_MOST_PANELS]}
    rows = ((_named(name), phrases.number(end) if np.isfinite(end) else "no value") for name, end in ends.items())
    return paragraph("At the one point of the grid, ", _point(swept, 0), ":"), table(("Quantity", "Value"), rows)


def findings(_: Swept) -> tuple[Finding, ...]:
    """Its figure is the answer."""
    return ()


def sections(measured: Swept) -> list[Section]:
    swept = _in_totals(measured)
    if not any(np.isfinite(swept.columns[name]).any() for name in swept.measures[:_MOST_PANELS]):
        shown = joined(map(_named, swept.measures[:_MOST_PANELS]), " or ")
        return [Section("Sweep", (paragraph("No run of the sweep ends with a value for ", shown, "."),))]
    drawn, _ = _axes_and_rest(swept)
    failed = (
        " Grey marks a run with no value." if len(drawn) == 2 and bool((swept.columns["status"] != "ok").any()) else ""
    )
    names: Line = joined(map(_named, swept.measures[:_MOST_PANELS]))
    caption = line(names, " at the end of the run, against ", joined(phrases.name(g.name) for g in drawn), ".", failed)
    return [Section("Sweep", (Picture("sweep", caption, lambda: figure(measured)), *_summary(swept)))]
