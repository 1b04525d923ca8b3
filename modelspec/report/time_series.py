"""Runs, drawn against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.model.arrays import array_name
from modelspec.model.records import Quantity
from modelspec.report import mpl
from modelspec.report.array_figures import ROW_HEIGHT, draw_structure
from modelspec.report.figures import GREY, finish_values, label, stroke, stroke_of, stroke_of_model, time_label
from modelspec.report.summaries import Summary, with_summaries

_MOST_PANELS = 8
_MOST_IN_LEGEND = 12


@dataclass(frozen=True)
class Trace:
    name: str
    run: Trajectory


def _panels(columns: Sequence[Quantity], run: Trajectory, is_single: bool) -> list[list[Quantity]]:
    """A panel each, or where there are too many, one for each unit and order of magnitude.

    Of a single run, the curves of one array share a panel.
    """
    groups: dict[object, list[Quantity]] = {}
    for column in columns:
        groups.setdefault(_array_of(column) if is_single else column.name, []).append(column)
    if len(groups) <= _MOST_PANELS:
        return list(groups.values())
    groups = {}
    for column in columns:
        size = np.abs(np.nan_to_num(run.series[column.name])).max()
        groups.setdefault((type(column), column.unit, size and np.log10(size) // 2), []).append(column)
    *first, last = list(groups.values())[:_MOST_PANELS]
    return [*first, last + [column for group in list(groups.values())[_MOST_PANELS:] for column in group]]


def _array_of(column: Quantity) -> str:
    return column.array.name if isinstance(column, Summary) else array_name(column.name)


def time_series(
    model: Model,
    curves: Sequence[Trace],
    columns: Sequence[Quantity],
    *,
    log: bool = False,
    ordered: bool = False,
    levels: Mapping[str, float] | None = None,
    until: float = np.inf,
    structures: Sequence[Summary] = (),
) -> mpl.Figure:
    """`ordered` curves get shades of one scale. `levels` are drawn as dashed lines.

    Each of the `structures` gets a row below the curves.
    """
    curves = [replace(curve, run=_summarised(curve.run, columns)) for curve in curves]
    panels = _panels(columns, curves[0].run, len(curves) == 1)
    across = 1 if len(panels) <= (1 if structures else 3) else 2
    down = -(-len(panels) // across)
    heights = [3.4 if down == 1 and not structures else 0.6 + 1.9 * down, ROW_HEIGHT * len(structures)]
    figure = mpl.Figure(figsize=(7.5, sum(heights)), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=heights) if structures else [figure]
    grid = parts[0].subplots(down, across, squeeze=False).ravel()
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
    styles = [{"color": shade} if ordered else stroke_of_model(number) for number, shade in enumerate(shades)]
    levels = with_summaries(levels or {}, columns)
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        for curve, shared in zip(curves, styles, strict=True):
            for column in (column for column in panel if column.name in curve.run.series):
                style = shared if curves[1:] else _style_of(column, panel, model)
                _draw(axes, curve.run, column.name, until, model.kind == "map", label(curve.name or column.name), style)
        for level in (levels[column.name] for column in panel if column.name in levels and _is_of_one(panel)):
            axes.axhline(level, color=GREY, linestyle=(0, (4, 3)), linewidth=0.9, zorder=1.5)
        _finish(axes, panel, log)
        if len(curves) == 1 and 1 < len(panel) <= _MOST_IN_LEGEND:
            axes.legend(fontsize=8, ncols=1 + len(panel) // 7, loc="center left", bbox_to_anchor=(1, 0.5))
        if index >= len(panels) - across:
            axes.set_xlabel(time_label(model))
    for spare in grid[len(panels) :]:
        spare.remove()
    if len(curves) > 1:
        _legend_of_runs(figure, grid[: len(panels)], curves)
    if structures:
        runs = [(_up_to(until, curve.run.series), style) for curve, style in zip(curves, styles, strict=True)]
        draw_structure(parts[1], model, structures, runs, log)
    return figure


def structure_figure(
    model: Model, run: Trajectory, structures: Sequence[Summary], log: bool, until: float
) -> mpl.Figure:
    """Only the rows that `time_series` has below its curves."""
    figure = mpl.Figure(figsize=(7.5, 0.3 + ROW_HEIGHT * len(structures)), layout="constrained")
    draw_structure(figure, model, structures, [(_up_to(until, run.series), {})], log)
    return figure


def _summarised(run: Trajectory, columns: Sequence[Quantity]) -> Trajectory:
    return replace(run, series=with_summaries(run.series, columns), jumps=with_summaries(run.jumps, columns))


def _up_to(time: float, series: Mapping[str, Any]) -> dict[str, Any]:
    count = np.searchsorted(series["t"], time, side="right")
    return {name: values[:count] for name, values in series.items()}


def _is_of_one(panel: Sequence[Quantity]) -> bool:
    """Whether it shows one scalar or one array."""
    return len(set(map(_array_of, panel))) == 1


def _style_of(column: Quantity, panel: Sequence[Quantity], model: Model) -> dict[str, Any]:
    """Its usual one, if that tells it from the others of its panel."""
    is_distinct = _is_of_one(panel) and len({str(stroke_of(own.name, model)) for own in panel}) == len(panel)
    return stroke_of(column.name, model) if is_distinct else stroke(panel.index(column))


def _legend_of_runs(page: mpl.FigureBase, panels: Sequence[mpl.Axes], curves: Sequence[Trace]) -> None:
    drawn = {str(line.get_label()): line for axes in panels for line in axes.get_lines()}
    lines = [drawn[text] for text in dict.fromkeys(label(curve.name) for curve in curves) if text in drawn]
    picks = np.unique(np.linspace(0, len(lines) - 1, _MOST_IN_LEGEND).round().astype(int))
    page.legend(handles=[lines[pick] for pick in picks], loc="outside right center", fontsize=9)


def _draw(
    axes: mpl.Axes, run: Trajectory, name: str, until: float, is_map: bool, text: str, style: dict[str, Any]
) -> None:
    times, values = run.series["t"], run.series[name]
    if name in run.jumps and np.isfinite(run.jumps[name]).all():
        order = np.argsort(times := np.append(run.jumps["t"], times), kind="stable")
        times, values = times[order], np.append(run.jumps[name], values)[order]
    times, values = times[times <= until], values[times <= until]
    marks: dict[str, Any] = (
        {"marker": "o", "markersize": 3, "linewidth": 0.9} if len(times) <= (60 if is_map else 1) else {}
    )
    thin: dict[str, Any] = {"linewidth": 0.7} if len(run.events) > 40 else {}
    axes.plot(times, np.where(np.abs(values) < 1e300, values, np.nan), label=text, **(style | thin | marks))


def _finish(axes: mpl.Axes, panel: Sequence[Quantity], log: bool) -> None:
    first = panel[0]
    if _is_of_one(panel):
        name = _array_of(first) if panel[1:] else first.name
        meaning = first.description if len({column.description for column in panel}) == 1 else ""
        title = f"{name}: {meaning}" if 0 < len(meaning) <= 40 and meaning != name else name
    else:
        name, title = "value", f"{first.name} … {panel[-1].name}"
    axes.set_title(label(title, 46), loc="left", fontsize=10)
    finish_values(axes, first.unit or name, log)
