"""The basins of attraction."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure

from modelspec.analyses.basin import Attractor, Basins
from modelspec.model import Grid
from modelspec.report import phrases
from modelspec.report.blocks import Line, Picture, Section, joined, line, plain, table
from modelspec.report.fates import describe_period, describe_range
from modelspec.report.figures import label, stroke_of_model
from modelspec.report.grid_axes import as_drawn, ascending, cell_edges, scale_of, set_scale
from modelspec.report.plane import add_legend, axis_title, draw_path, frame

_MOST_FINDINGS = 4


def _colour(number: int, attractor: Attractor) -> str:
    return str(
        {"undecided": "#888888", "diverged": "#000000"}.get(attractor.kind, stroke_of_model(1 + number % 6)["color"])
    )


def _fate(attractor: Attractor, basins: Basins) -> Line:
    s, are = ("s", "is") if attractor.count == 1 else ("", "are")
    if attractor.point is None:
        return (f"grow{s} without limit" if attractor.kind == "diverged" else f"{are} undecided",)
    if attractor.range:
        place = line("a cycle" if attractor.kind == "cycle" else "lines of equilibria")
        if attractor.period:
            place = line(place, " of period ", describe_period(attractor.period, basins.model))
        return line(f"end{s} on ", place, ", with ", describe_range(attractor.range))
    where = phrases.point(attractor.point, basins.model)
    return line(f"end{s} at ", where, ", which is not stable" if attractor.stable is False else "")


def _drawn(basins: Basins) -> list[Grid]:
    return [grid for grid in basins.grids if grid.count > 1][:2] or [basins.grids[0]]


def figure(basins: Basins) -> Figure:
    drawn = _drawn(basins)
    page = Figure(figsize=(7.5, 5.8 if len(drawn) == 2 else 4.6), layout="constrained")
    axes, colours = page.subplots(), [_colour(*pair) for pair in enumerate(basins.attractors)]
    labels = as_drawn(basins.labels, basins.grids, drawn)
    shades = [tuple(1 - 0.25 * (1 - part) for part in to_rgb(colour)) for colour in colours]
    for shade, attractor in list(zip(shades, basins.attractors, strict=True))[:8]:
        text = label(plain(_fate(attractor, basins)), 34)
        axes.plot([], [], "s", color=shade, markeredgecolor="#999999", markersize=11, label=text)
    edges = [cell_edges(ascending(grid), scale_of(grid)) for grid in drawn]
    if len(drawn) == 1:
        _over_time(axes, basins, drawn[0], edges[0], [shades[number] for number in labels], colours)
    else:
        axes.pcolormesh(
            *edges, labels.T, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(shades) - 0.5, rasterized=True
        )
        _in_the_plane(axes, basins, drawn, labels, colours)
        for axis, grid, own in zip((axes.xaxis, axes.yaxis), drawn, edges, strict=True):
            if scale_of(grid) == "log":  # which cannot reach an attractor at zero
                axis.set_view_interval(own[0], own[-1], ignore=True)
                set_scale(axis, grid)
    add_legend(page, columns=2)
    return page


def _over_time(axes: Axes, basins: Basins, grid: Grid, edges: Any, shades: list[Any], colours: list[str]) -> None:
    """Sample runs, over a band of colour for each start."""
    set_scale(axes.yaxis, grid)
    for shade, band in groupby(range(len(shades)), key=shades.__getitem__):
        cells = list(band)
        axes.axhspan(edges[cells[0]], edges[cells[-1] + 1], color=shade, linewidth=0)
    for number, path in basins.samples:
        axes.plot(path.series["t"], path.series[grid.name], color=colours[number], linewidth=1.2)
    runs_off = scale_of(grid) == "log" or any(attractor.point is None for attractor in basins.attractors)
    if runs_off and len(shades) > 1:
        axes.set_ylim(edges[0], edges[-1])
    axes.set(xlabel="time t", ylabel=axis_title(grid.name, basins.model), xmargin=0)
    axes.grid(visible=False)


def _in_the_plane(axes: Axes, basins: Basins, drawn: list[Grid], labels: Any, colours: list[str]) -> None:
    x, y = (grid.name for grid in drawn)
    ends = [attractor.point for attractor in basins.attractors if attractor.point]
    spans = ([grid.low, grid.high, *(end[grid.name] for end in ends if grid.name in end)] for grid in drawn)
    frame(
        axes, [Grid(grid.name, min(span), max(span), 2) for grid, span in zip(drawn, spans, strict=True)], basins.model
    )
    for edge in basins.edges:
        curve = dict(zip(edge.saddle, edge.curve.T, strict=True))
        axes.plot(curve[x], curve[y], color="black", linewidth=1.5, label="the edge: a saddle's stable manifold")
    for number in range(len(colours)) if len(colours) > 1 and not basins.edges else ():
        places = map(ascending, drawn)
        if 0 < (labels == number).mean() < 1:
            axes.contour(*places, (number == labels.T) * 1.0, levels=[0.5], colors="black", linewidths=0.8)
    for number, path in basins.samples:
        dotted: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3} if basins.model.kind == "map" else {}
        draw_path(axes, path.series[x], path.series[y], color=colours[number], linewidth=0.9, **dotted)
        axes.plot(path.start[x], path.start[y], "o", markersize=3.5, color=colours[number])
    for number, attractor in enumerate(basins.attractors):
        if attractor.point is None or not {x, y} <= attractor.point.keys():  # a running total has no end
            continue
        if (cycle := basins.cycles.get(number)) is not None:
            style = "." if basins.model.kind == "map" else "-"
            axes.plot(cycle.series[x], cycle.series[y], style, color=colours[number], linewidth=2.2, zorder=5)
        elif not attractor.range:
            axes.plot(
                attractor.point[x],
                attractor.point[y],
                "o",
                color=colours[number],
                markeredgecolor="black",
                markersize=8,
                zorder=6,
            )


def findings(basins: Basins) -> Iterator[Line]:
    shown = basins.attractors[:_MOST_FINDINGS]
    parts = (line(f"{attractor.count:,} ", _fate(attractor, basins)) for attractor in shown)
    rest = "; the others have other fates" if len(basins.attractors) > len(shown) else ""
    yield line(f"Of {basins.labels.size:,} starts, ", joined(parts, "; ", "; "), rest, ".")


def sections(basins: Basins) -> list[Section]:
    drawn = _drawn(basins)
    held = " The other grids are at their first value." if len(basins.grids) > len(drawn) else ""
    runs = " Thin lines are sample runs."
    caption = line("The fate of each start, by ", joined(phrases.name(grid.name) for grid in drawn), ".", runs, held)
    rows = ((f"{a.count:,}", f"{a.count / basins.labels.size:.1%}", _fate(a, basins)) for a in basins.attractors[:30])
    return [
        Section(
            "Basins", (Picture("basins", caption, lambda: figure(basins)), table(("Starts", "Share", "Fate"), rows))
        )
    ]
