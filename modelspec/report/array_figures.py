"""The structure of arrays: heat maps over time, and profiles of runs and of parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from modelspec.model import Model
from modelspec.model.arrays import IndexedName
from modelspec.model.evaluation import parameter_values
from modelspec.report import mpl, phrases
from modelspec.report.blocks import Picture, joined, line
from modelspec.report.figures import LARGEST_DRAWN, finish_values, label, stroke, stroke_of, stroke_of_model, time_label
from modelspec.report.profiles import dimension_axis, draw_profile
from modelspec.report.summaries import Layout, Summary, has_profile
from modelspec.report.totals import Profile, quantity_of

Styled = tuple[Mapping[str, Any], dict[str, Any]]  # the series of a run, and the style of its curves
ROW_HEIGHT = 2.5  # inches
_MOST_LINES = 8  # an array with no more elements has a line for each, in place of a heat map
_MOST_PARAMETERS = 9
_COLOUR_POWER = 0.5  # so that a large start does not leave the rest of a run in one colour
_WIDE_RATIO = 100  # between the peaks of two elements, past which the scale of colours is logarithmic
_LOGARITHMIC_REACH = 1e-6  # of the largest value: all below it has one colour


def draw_structure(
    page: mpl.FigureBase,
    model: Model,
    arrays: Sequence[Summary],
    runs: Sequence[Styled],
    log: bool,
) -> None:
    """A row for each array. One run has a heat map, and a family only profiles."""
    is_single = len(runs) == 1
    grid = page.subplots(len(arrays), 1 + is_single, squeeze=False, width_ratios=[3, 2] if is_single else None)
    for row, summary in zip(grid, arrays, strict=True):
        if is_single:
            _over_time(row[0], model, summary, runs[0][0], log)
            _at_the_end(row[1], model, summary, runs[0][0], log)
        else:
            _of_family(row[0], summary, runs, log)


def _merged(layout: Layout, values: Mapping[str, Any], is_mean: bool) -> Any:
    """By strand and place."""
    arranged = layout.arranged(values)
    with np.errstate(all="ignore"):
        merged = arranged.mean(axis=2) if is_mean else arranged.sum(axis=2)
    return np.where(np.abs(merged) < LARGEST_DRAWN, merged, np.nan)


def _title(axes: mpl.Axes, layout: Layout, when: str, is_mean: bool) -> None:
    how = "mean" if is_mean else "summed"
    merged = f", {how} over {', '.join(layout.merged)}" if layout.merged else ""
    axes.set_title(label(f"{layout.array.name} {when}{merged}", 28), loc="left", fontsize=10)


def _last(series: Mapping[str, Any], summary: Summary) -> dict[str, float]:
    return {name: series[name][-1] for name in summary.array.elements}


def _over_time(axes: mpl.Axes, model: Model, summary: Summary, series: Mapping[str, Any], log: bool) -> None:
    layout = Layout.of(summary.array, most_apart=0)
    (values,), dimension = _merged(layout, series, summary.is_signed), layout.dimension
    _title(axes, layout, f"by {dimension.name}", summary.is_signed)
    axes.set_xlabel(time_label(model))
    if len(dimension) > _MOST_LINES:
        _heat(axes, _edges(series["t"]), _edges(dimension.indices), values, "", log)  # the profile has the unit
        dimension_axis(axes.yaxis, dimension)
        return
    for number, (text, own) in enumerate(zip(dimension.labels, values, strict=True)):
        axes.plot(series["t"], own, label=label(text, 14), **stroke(number))
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    finish_values(axes, summary.unit or layout.array.name, log)


def _at_the_end(axes: mpl.Axes, model: Model, summary: Summary, series: Mapping[str, Any], log: bool) -> None:
    """A curve for each of a few kinds, such as the sexes. Two long dimensions make a map."""
    array, layout = summary.array, Layout.in_full(summary.array)
    values = _merged(layout, _last(series, summary), summary.is_signed)
    _title(axes, layout, f"at t = {series['t'][-1]:z.6g}", summary.is_signed)
    if layout.is_map:
        _plane(axes, layout, values, summary.unit, log)
        return
    if layout.apart is None:
        (first,) = _merged(layout, {name: series[name][0] for name in summary.array.elements}, summary.is_signed)
        axes.plot(layout.dimension.indices, first, color="#aaaaaa", linestyle="--", label="at the start")
    _strands(axes, layout, values, stroke_of(array.name, model))
    finish_values(axes, summary.unit or array.name, log)


def _of_family(axes: mpl.Axes, summary: Summary, runs: Sequence[Styled], log: bool) -> None:
    layout = Layout.of(summary.array, most_apart=0)
    for series, style in runs:
        (values,) = _merged(layout, _last(series, summary), summary.is_signed)
        draw_profile(axes, Profile(layout.array, layout.dimension, values), **style)
    _title(axes, layout, "at the end of each run", summary.is_signed)
    finish_values(axes, summary.unit or layout.array.name, log)


def _strands(axes: mpl.Axes, layout: Layout, values: Any, lone_style: dict[str, Any]) -> None:
    for number, (text, own) in enumerate(zip(layout.strands, values, strict=True)):
        style = stroke_of_model(number) | {"label": label(text, 14)} if text else lone_style
        draw_profile(axes, Profile(layout.array, layout.dimension, own), **style)
    axes.margins(x=0.03)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8)


def _plane(axes: mpl.Axes, layout: Layout, values: Any, unit: str, log: bool) -> None:
    assert layout.apart is not None
    upward = layout.array.dimensions[layout.apart]
    _heat(axes, _edges(layout.dimension.indices), _edges(upward.indices), values, unit, log)
    dimension_axis(axes.xaxis, layout.dimension)
    dimension_axis(axes.yaxis, upward)
    if upward == layout.dimension:
        axes.set_xlabel(label(f"{upward.name}, as index {layout.along + 1}"))
        axes.set_ylabel(label(f"{upward.name}, as index {layout.apart + 1}"))


def _edges(centres: Any) -> Any:
    middles = np.convolve(centres, [0.5, 0.5], "valid") if len(centres) > 1 else np.array([centres[0] + 0.5])
    first = 2 * centres[0] - middles[0]
    return np.array([first, *middles, 2 * centres[-1] - middles[-1]] if len(centres) > 1 else [first, *middles])


def _heat(axes: mpl.Axes, across: Any, upward: Any, values: Any, unit: str, log: bool) -> None:
    """As one image, whose size does not depend on the number of cells."""
    norm = _colour_scale(np.nan_to_num(values), log)
    shown = np.clip(values, norm.vmin, None) if isinstance(norm, mpl.LogNorm) else values
    image = axes.pcolorfast(
        across, upward, shown, norm=norm, cmap="RdBu_r" if isinstance(norm, mpl.CenteredNorm) else "viridis"
    )
    axes.grid(visible=False)
    axes.figure.colorbar(image, ax=axes, label=label(unit, 22), pad=0.02)


def _colour_scale(values: Any, log: bool) -> mpl.Normalize:
    high, peaks = values.max(), values.max(axis=1)
    if values.min() < -_LOGARITHMIC_REACH * high:
        return mpl.CenteredNorm()
    if high <= 0:
        return mpl.Normalize(0, 1)
    low = max(values[values > 0].min(), _LOGARITHMIC_REACH * high)
    is_wide = log or high > _WIDE_RATIO * np.median(peaks[peaks > 0])
    return mpl.LogNorm(low, high) if is_wide and 0 < low < high / 2 else mpl.PowerNorm(_COLOUR_POWER, 0, high)


def parameter_pictures(model: Model) -> list[Picture]:
    """One, if there are arrays of parameters whose elements differ."""
    values = {symbol.name: value for symbol, value in parameter_values(model).items()}
    declared = {parameter.name for parameter in model.parameters}
    every = (array for array in model.notation.arrays.values() if array.elements[0] in declared)
    arrays = [array for array in every if has_profile(array, values)][:_MOST_PARAMETERS]
    caption = line("The values of ", joined(phrases.name(array.heading) for array in arrays), ".")
    return [Picture("parameters", caption, lambda: _parameter_figure(model, arrays, values))] if arrays else []


def _parameter_figure(model: Model, arrays: Sequence[IndexedName], values: Mapping[str, float]) -> mpl.Figure:
    across = 2 if len(arrays) in (1, 2, 4) else 3
    down = -(-len(arrays) // across)
    page = mpl.Figure(figsize=(7.5, 0.3 + 1.9 * down), layout="constrained")
    for number, array in enumerate(arrays, start=1):
        axes, layout = page.add_subplot(down, across, number), Layout.in_full(array)
        unit = quantity_of(array.name, model).unit
        merged = _merged(layout, values, is_mean=True)
        _title(axes, layout, f"by {layout.dimension.name}", is_mean=True)
        if layout.is_map:
            _plane(axes, layout, merged, unit, log=False)
        else:
            _strands(axes, layout, merged, stroke(0))
            finish_values(axes, unit, log=False)
    return page
