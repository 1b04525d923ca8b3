"""A phase line, a cobweb, a phase plane or its projections."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from modelspec.analyses.phase import Portrait
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator
from modelspec.report import mpl
from modelspec.report.figures import GREY, label, stroke, stroke_of
from modelspec.report.plane import add_legend, axis_title, draw_contours, draw_path, frame, mark_equilibrium
from modelspec.report.totals import profile_of, summed_arrays, totals

MANIFOLD_STYLES: dict[str, dict[str, Any]] = {
    "stable": {"color": "#009E73", "linewidth": 1.8, "label": "stable manifold"},
    "unstable": {"color": "#CC79A7", "linewidth": 1.8, "label": "unstable manifold"},
}
_COBWEB_STEPS = 80
_MOST_AXES = 3
_MOST_MARKED = 60  # equilibria


def is_of_totals(portrait: Portrait) -> bool:
    return bool(summed_arrays(portrait.model)) and not portrait.is_chosen


def _coarse(values: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """The axes for a model with arrays: its totals or, if it has only one, that and its mean age or the like."""
    shown = totals({state.name: values[state.name] for state in model.states}, model)
    if len(shown) == 1:
        profile = profile_of(summed_arrays(model)[0], values)
        shown[f"mean {profile.dimension.name}"] = profile.mean_index
    return dict(list(shown.items())[:_MOST_AXES])


def _of_totals(portrait: Portrait) -> mpl.Figure:
    model, facts = portrait.model, portrait.facts
    runs = [_coarse(path.series, model) for path in portrait.paths]
    points = [(e, _coarse(e.point, model)) for e in (facts.within_totals or facts.equilibria).points if e.feasible]
    pairs = list(combinations(_coarse({state.name: 1 for state in model.states}, model), 2))
    figure = mpl.Figure(figsize=(7.5, 4.6 if len(pairs) == 1 else 3.4), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        axes.set(xlabel=axis_title(x, model), ylabel=axis_title(y, model), xmargin=0.05)
        for run in runs:
            axes.plot(run[x], run[y], color="black", linewidth=1.2, label="runs")
            axes.plot(run[x][:1], run[y][:1], "o", markersize=3, color="black")
        for equilibrium, point in points[:_MOST_MARKED]:
            if np.isfinite(point[y]):
                mark_equilibrium(axes, point[x], point[y], equilibrium)
    add_legend(figure)
    return figure


def phase_figure(portrait: Portrait) -> mpl.Figure:
    if is_of_totals(portrait):
        return _of_totals(portrait)
    pairs = list(combinations(portrait.window[: portrait.drawn], 2))[:3]
    figure = mpl.Figure(figsize=(7.5, 5.8 if len(pairs) == 1 else 4.6 if not pairs else 3.4), layout="constrained")
    panels = figure.subplots(1, len(pairs) or 1, squeeze=False)[0]
    for axes in panels if len(panels) > 1 else ():
        axes.locator_params(axis="x", nbins=3)
    if not pairs:
        (_one_lagged_state if portrait.system.has_lags else _one_state)(panels[0], portrait)
    for axes, pair in zip(panels, pairs, strict=False):
        frame(axes, pair, portrait.model)
        if len(portrait.window) == 2:
            _flow(axes, portrait)
        _runs_and_equilibria(axes, portrait, *pair)
    add_legend(figure)
    return figure


def _shown(portrait: Portrait) -> list[Any]:
    facts = portrait.facts
    points = (*facts.equilibria.points, *(facts.within_totals.points if facts.within_totals else ()))
    inside = [e for e in points if all(g.low <= e.point[g.name] <= g.high for g in portrait.window[: portrait.drawn])]
    return [e for e in inside if e.feasible or len(portrait.window) <= 2][:_MOST_MARKED]


def _runs_and_equilibria(axes: mpl.Axes, portrait: Portrait, across: Grid, up: Grid) -> None:
    for number, path in enumerate(portrait.paths):
        _draw_run(axes, portrait, across, path.series[across.name], path.series[up.name], number == 0)
    for equilibrium in _shown(portrait):
        mark_equilibrium(axes, equilibrium.point[across.name], equilibrium.point[up.name], equilibrium)


def _draw_run(axes: mpl.Axes, portrait: Portrait, across: Grid, x: Any, y: Any, is_first: bool) -> None:
    style: dict[str, Any] = {"color": "black" if is_first else GREY, "linewidth": 1.2 if is_first else 0.7, "zorder": 4}
    jumps = np.median(np.abs(np.diff(x))) > 0.02 * (across.high - across.low) if len(x) > 1 else False
    if portrait.model.kind == "map" and jumps:
        axes.plot(x, y, ".", markersize=2.5, color=style["color"], label="runs" if is_first else "", zorder=4)
    else:
        draw_path(axes, x, y, **style, label="runs" if is_first else "")
    axes.plot(x[:1], y[:1], "o", markersize=3, color=style["color"], zorder=4)


def _flow(axes: mpl.Axes, portrait: Portrait) -> None:
    system, window, model = portrait.system, portrait.window, portrait.model
    conserved = sorted((q for q in portrait.facts.conserved if q.holds), key=lambda q: q.origin != "declared")
    if conserved:
        draw_contours(axes, conserved[0].formula, conserved[0].name, window, model)
    if not (portrait.facts.obstacle or system.has_lags):
        widths = np.array([grid.high - grid.low for grid in window])[:, None, None]
        mesh = np.meshgrid(
            *(
                grid.low + (grid.high - grid.low) * (np.arange(n) + 0.5) / n
                for grid, n in zip(window, (22, 16), strict=True)
            )
        )
        with np.errstate(all="ignore"):
            change = np.array(
                np.broadcast_arrays(
                    *Evaluator(system.changes_at_values)(dict(zip(system.states, mesh, strict=True))), mesh[0]
                )[:2]
            )
            arrows = np.ma.masked_invalid(0.03 * change / np.hypot(*(change / widths)))
        axes.quiver(
            *mesh, *arrows, color="#c4c4c4", angles="xy", scale_units="xy", scale=1, pivot="mid", width=0.0025, zorder=1
        )
    for name, found in portrait.nullclines.items():
        dashed: dict[str, Any] = stroke_of(name, model) | {"linestyle": (0, (5, 2.5)), "linewidth": 1.5}
        for curve in found.curves:
            axes.plot(*curve.T, zorder=3, label=label(f"{name} does not change"), **dashed)
    for manifold in portrait.manifolds:
        across, up = manifold.curve.T
        draw_path(axes, across, up, backward=manifold.kind == "stable", zorder=2.5, **MANIFOLD_STYLES[manifold.kind])


def _one_lagged_state(axes: mpl.Axes, portrait: Portrait) -> None:
    """Against its own past or, without a constant lag, against time."""
    (grid,), lag, model = portrait.window, portrait.lag, portrait.model
    if lag is None:
        axes.set(xlabel="t", ylabel=axis_title(grid.name, model))
        for path in portrait.paths:
            axes.plot(path.series["t"], path.series[grid.name], color="black", linewidth=1.2, label="runs")
        for equilibrium in _shown(portrait):
            axes.axhline(equilibrium.point[grid.name], color=GREY, linewidth=0.9, label="equilibria")
        return
    frame(axes, (grid, grid), model)
    axes.set_xlabel(label(f"{grid.name} at t − {lag:g}"))
    for number, path in enumerate(portrait.paths):
        times, values = path.series["t"], path.series[grid.name]
        has_past = times >= times[0] + lag
        _draw_run(axes, portrait, grid, np.interp(times[has_past] - lag, times, values), values[has_past], number == 0)
    for equilibrium in _shown(portrait):
        mark_equilibrium(axes, equilibrium.point[grid.name], equilibrium.point[grid.name], equilibrium)


def _one_state(axes: mpl.Axes, portrait: Portrait) -> None:
    (grid,), system, is_map = portrait.window, portrait.system, portrait.model.kind == "map"
    x = np.linspace(grid.low, grid.high, 800)
    change = np.ma.masked_invalid(
        0 * x + (np.nan if portrait.facts.obstacle else Evaluator(system.changes_at_values)({system.states[0]: x})[0])
    )
    heights = change + x * is_map
    leaps = np.abs(np.diff(heights, prepend=heights[0])) > 0.1 * np.ptp(heights)  # no line is drawn across a jump
    axes.plot(
        x,
        np.ma.masked_where(leaps, heights),
        **stroke(0),
        linewidth=2,
        label="next value" if is_map else "rate of change",
    )
    axes.plot(x, x * is_map, color=GREY, linewidth=0.9, label="no change" if is_map else "")
    name = axis_title(grid.name, portrait.model)
    axes.set(xlabel=name, ylabel=label(f"next {grid.name}" if is_map else f"rate of change of {grid.name}", 48))
    places = sorted(equilibrium.point[grid.name] for equilibrium in _shown(portrait))
    for equilibrium in _shown(portrait):
        mark_equilibrium(axes, equilibrium.point[grid.name], equilibrium.point[grid.name] * is_map, equilibrium)
    if is_map:
        limits = axes.axis()
        for path in portrait.paths:
            steps = np.repeat(path.series[grid.name][:_COBWEB_STEPS], 2)
            axes.plot(steps[:-1], steps[1:], color=stroke(1)["color"], linewidth=0.8, label="run")
        axes.axis(limits)
        return
    for left, right in zip([grid.low, *places], [*places, grid.high], strict=True):
        middle, room = (left + right) / 2, right - left > 0.04 * (grid.high - grid.low)
        if room and (sense := np.sign(np.interp(middle, x, change.filled(0)))):
            axes.plot([middle], [0], marker=">" if sense > 0 else "<", color="black", markersize=8, zorder=5)
