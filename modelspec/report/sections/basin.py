"""The basins of attraction."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from modelspec.analyses.basin import Attractor, Basins
from modelspec.dynamics.assumptions import assumptions
from modelspec.model import Grid
from modelspec.report import fates, mpl, phrases, stock_words
from modelspec.report.blocks import (
    Finding,
    Line,
    Picture,
    Section,
    Weight,
    joined,
    line,
    plain,
    sentences,
    table,
)
from modelspec.report.caveats import caveats
from modelspec.report.figures import label, stroke_of_model
from modelspec.report.grid_axes import as_drawn, ascending, cell_edges, scale_of, set_scale
from modelspec.report.naming import Names, capitalised
from modelspec.report.plane import add_legend, axis_title, draw_path, frame

_TITLE = "Basins"
_MOST_FATES = 3  # in a finding
_RANGING = {"cycle": "in a cycle", "irregular": "in chaos", "equilibrium": "on a continuum of equilibria"}


def _colour(number: int, attractor: Attractor) -> str:
    return str(
        {"undecided": "#888888", "diverged": "#000000"}.get(attractor.kind, stroke_of_model(1 + number % 6)["color"])
    )


def _fate(attractor: Attractor, names: Names) -> Line:
    """A clause, which follows "From these starts, "."""
    if attractor.point is None:
        return line("the run grows without limit" if attractor.kind == "diverged" else "the fate was not decided")
    if not attractor.range:
        unstable = ", which is not stable" if attractor.stable is False else ""
        return line(stock_words.settling(names, attractor.point), unstable)
    place = line(_RANGING[attractor.kind])
    if attractor.period:
        place = line(place, " with a period of ", stock_words.period(attractor.period, names.model))
    ranges = stock_words.ranging(names, attractor.range)
    return line("the model ends ", place, line(", where ", ranges) if ranges else ())


def _drawn(basins: Basins) -> list[Grid]:
    return [grid for grid in basins.grids if grid.count > 1][:2] or [basins.grids[0]]


def figure(basins: Basins) -> mpl.Figure:
    drawn = _drawn(basins)
    page = mpl.Figure(figsize=(7.5, 5.8 if len(drawn) == 2 else 4.6), layout="constrained")
    axes, colours = page.subplots(), [_colour(*pair) for pair in enumerate(basins.attractors)]
    labels = as_drawn(basins.labels, basins.grids, drawn)
    shades = [tuple(1 - 0.25 * (1 - part) for part in mpl.to_rgb(colour)) for colour in colours]
    for shade, attractor in list(zip(shades, basins.attractors, strict=True))[:8]:
        text = label(plain(_fate(attractor, Names(basins.model))), 44)
        axes.plot([], [], "s", color=shade, markeredgecolor="#999999", markersize=11, label=text)
    edges = [cell_edges(ascending(grid), scale_of(grid)) for grid in drawn]
    if len(drawn) == 1:
        _over_time(axes, basins, drawn[0], edges[0], [shades[number] for number in labels], colours)
    else:
        axes.pcolormesh(
            *edges, labels.T, cmap=mpl.ListedColormap(shades), vmin=-0.5, vmax=len(shades) - 0.5, rasterized=True
        )
        _in_the_plane(axes, basins, drawn, labels, colours)
        for axis, grid, own in zip((axes.xaxis, axes.yaxis), drawn, edges, strict=True):
            if scale_of(grid) == "log":  # which cannot reach an attractor at zero
                axis.set_view_interval(own[0], own[-1], ignore=True)
                set_scale(axis, grid)
    add_legend(page, columns=2)
    return page


def _over_time(axes: mpl.Axes, basins: Basins, grid: Grid, edges: Any, shades: list[Any], colours: list[str]) -> None:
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


def _in_the_plane(axes: mpl.Axes, basins: Basins, drawn: list[Grid], labels: Any, colours: list[str]) -> None:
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


def _greatest(attractor: Attractor) -> dict[str, float]:
    """A cycle may pass through zero at its one point."""
    return {name: (attractor.range or {}).get(name, (0, level))[1] for name, level in (attractor.point or {}).items()}


def findings(basins: Basins) -> Iterator[Finding]:
    names, count, (first, *others) = Names(basins.model), basins.labels.size, basins.attractors
    share = f"{phrases.percent(first.count / count)} of" if others else "all"
    tried = f"From {share} the {count:,} starts that were tried, " if count > 1 else "From the one start, "
    fates_by_share = [line(tried, _fate(first, names), ".")]
    for attractor in others[: _MOST_FATES - 1]:
        share = phrases.percent(attractor.count / count) if others[1:] else "the rest"
        fates_by_share.append(line(f"From {share}, ", _fate(attractor, names), "."))
    if len(basins.attractors) > _MOST_FATES:
        fates_by_share.append(line("The others have other fates."))
    distinct = [own for own in basins.attractors if own.kind != "undecided" and own.stable is not False]
    if len(distinct) > 1:
        headline = fates.depends_on_start(names, [_greatest(own) for own in distinct if own.point] or [{}])
    else:
        headline = fates_by_share.pop(0)
    yield Finding(
        subject=fates.FATE,
        headline=headline,
        details=sentences(*fates_by_share, caveats(assumptions(basins.model, "basin"), names)),
        weight=Weight.OUTCOME if len(distinct) > 1 else Weight.EVIDENCE,
        section=_TITLE,
    )


def sections(basins: Basins) -> list[Section]:
    drawn = _drawn(basins)
    held = " The other grids are at their first value." if len(basins.grids) > len(drawn) else ""
    runs = " Thin lines are sample runs."
    caption = line("The fate of each start, by ", joined(phrases.name(grid.name) for grid in drawn), ".", runs, held)
    names = Names(basins.model)
    rows = (
        (f"{own.count:,}", f"{own.count / basins.labels.size:.1%}", capitalised(_fate(own, names)))
        for own in basins.attractors[:30]
    )
    picture = Picture("basins", caption, lambda: figure(basins))
    return [Section(_TITLE, (picture, table(("Starts", "Share", "Fate"), rows)))]
