"""Runs, drawn against time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.model.records import Quantity
from modelspec.report.figures import GREY, fit_to_data, label, stroke, stroke_of, stroke_of_model, time_label

_MOST_PANELS = 8
_MOST_IN_LEGEND = 12


@dataclass(frozen=True)
class Trace:
    name: str
    run: Trajectory


def default_columns(model: Model, states_only: bool = False) -> list[Quantity]:
    """A continuous harvest is shown as its yield, and one that events take as its running total."""
    if states_only:
        return list(model.states)
    pulsed = {taken.name for event in model.events for taken in event.harvest}
    wanted = {s.catch_name if s.name in pulsed else s.yield_name for s in model.harvested}
    wanted |= {quantity.name for quantity in (*model.states, *model.with_role("output"))}
    return [column for column in model.columns if column.name in wanted]


def _panels(columns: Sequence[Quantity], run: Trajectory) -> list[list[Quantity]]:
    """A panel each, or where there are too many, one for each unit and order of magnitude."""
    if len(columns) <= _MOST_PANELS:
        return [[column] for column in columns]
    groups: dict[tuple[object, ...], list[Quantity]] = {}
    for column in columns:
        size = np.abs(np.nan_to_num(run.series[column.name])).max()
        groups.setdefault((type(column), column.unit, size and np.log10(size) // 2), []).append(column)
    *first, last = list(groups.values())[:_MOST_PANELS]
    return [*first, last + [column for group in list(groups.values())[_MOST_PANELS:] for column in group]]


def time_series(
    model: Model,
    curves: Sequence[Trace],
    columns: Sequence[Quantity],
    *,
    log: bool = False,
    ordered: bool = False,
    levels: Mapping[str, float] | None = None,
    until: float = np.inf,
) -> Figure:
    """`ordered` curves get shades of one scale. `levels` are drawn as dashed lines."""
    panels = _panels(columns, curves[0].run)
    across = 1 if len(panels) <= 3 else 2
    down = -(-len(panels) // across)
    figure = Figure(figsize=(7.5, 3.4 if down == 1 else 0.6 + 1.9 * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).ravel()
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        for number, curve in enumerate(curves):
            for column in (column for column in panel if column.name in curve.run.series):
                own = stroke_of(column.name, model) if len(panel) == 1 else stroke(panel.index(column))
                style = own if len(curves) == 1 else {"color": shades[number]} if ordered else stroke_of_model(number)
                _draw(axes, curve.run, column.name, until, model.kind == "map", label(curve.name or column.name), style)
        if levels and len(panel) == 1 and panel[0].name in levels:
            axes.axhline(levels[panel[0].name], color=GREY, linestyle=(0, (4, 3)), linewidth=0.9, zorder=1.5)
        _finish(axes, panel, log)
        if len(curves) == 1 and 1 < len(panel) <= _MOST_IN_LEGEND:
            axes.legend(fontsize=8, ncols=1 + len(panel) // 7, loc="center left", bbox_to_anchor=(1, 0.5))
        if index >= len(panels) - across:
            axes.set_xlabel(time_label(model))
    for spare in grid[len(panels) :]:
        spare.remove()
    if len(curves) > 1:
        drawn = {str(line.get_label()): line for axes in grid[: len(panels)] for line in axes.get_lines()}
        lines = [drawn[text] for text in dict.fromkeys(label(curve.name) for curve in curves) if text in drawn]
        picks = np.unique(np.linspace(0, len(lines) - 1, _MOST_IN_LEGEND).round().astype(int))
        figure.legend(handles=[lines[pick] for pick in picks], loc="outside right center", fontsize=9)
    return figure


def _draw(axes: Axes, run: Trajectory, name: str, until: float, is_map: bool, text: str, style: dict[str, Any]) -> None:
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


def _finish(axes: Axes, panel: Sequence[Quantity], log: bool) -> None:
    first = panel[0]
    title = first.name if len(panel) == 1 else f"{first.name} … {panel[-1].name}"
    if len(panel) == 1 and 0 < len(first.description) <= 40:
        title = f"{first.name}: {first.description}"
    axes.set_title(label(title, 46), loc="left", fontsize=10)
    axes.set_ylabel(label(first.unit or (first.name if len(panel) == 1 else "value"), 22))
    if log and axes.dataLim.intervaly[1] > 0:
        axes.set_yscale("log", nonpositive="mask")
    else:
        fit_to_data(axes)
