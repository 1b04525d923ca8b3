"""Arrays, drawn along their longest dimension."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from modelspec.model import Model
from modelspec.model.arrays import Dimension, IndexedName
from modelspec.report import mpl, phrases
from modelspec.report.blocks import Line, Picture, joined, line
from modelspec.report.figures import fit_to_data, label, stroke_of, stroke_of_model
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.totals import Profile, profile_of, summed_arrays

Cases = Mapping[str, tuple[Model, Mapping[str, float]]]  # by the words of the legend: a model, and values by element
_MOST_PANELS = 4
_MOST_MARKED = 40  # elements
_MOST_LEVEL_LETTERS = 18  # of all the names under a narrow panel
_MOST_TICKS = 12  # with names


def dimension_axis(axis: Any, dimension: Dimension) -> None:
    axis.set_label_text(label(dimension.name))
    if dimension.names:
        step = -(-len(dimension) // _MOST_TICKS)
        axis.set_ticks(dimension.indices[::step], [label(name, 12) for name in dimension.names[::step]])
        if axis.axis_name == "x" and len("".join(dimension.names[::step])) > _MOST_LEVEL_LETTERS:
            axis.set_tick_params(labelrotation=90)
    else:
        axis.set_major_locator(mpl.MaxNLocator("auto", integer=True, min_n_ticks=1))


def draw_profile(axes: mpl.Axes, profile: Profile, **style: Any) -> None:
    marker = "o" if len(profile.dimension) <= _MOST_MARKED else ""
    axes.plot(profile.dimension.indices, profile.values, marker=marker, markersize=3.5, **style)
    dimension_axis(axes.xaxis, profile.dimension)


def _arrays(cases: Cases) -> list[str]:
    """Those that are not nothing in every case."""
    present = (array.name for model, values in cases.values() for array in summed_arrays(model) if _has(values, array))
    return list(dict.fromkeys(present))[:_MOST_PANELS]


def _has(values: Mapping[str, float], array: IndexedName) -> bool:
    return set(array.elements) <= values.keys() and any(values[name] for name in array.elements)


def profile_figure(cases: Cases) -> mpl.Figure:
    """A panel for each array of states, with a curve for each case."""
    arrays = _arrays(cases)
    page = mpl.Figure(figsize=(7.5, 1 + 2.4 * len(arrays)), layout="constrained")
    for axes, name in zip(page.subplots(len(arrays), 1, squeeze=False)[:, 0], arrays, strict=True):
        for number, (text, (model, values)) in enumerate(cases.items()):
            if (array := model.notation.arrays.get(name)) and set(array.elements) <= values.keys():
                style = stroke_of_model(number) | {"label": label(text)} if len(cases) > 1 else stroke_of(name, model)
                draw_profile(axes, profile_of(array, values), **style)
                axes.set_ylabel(axis_title(name, model, width=28))
        axes.margins(x=0.02)
        fit_to_data(axes)
    add_legend(page)
    return page


def profile_pictures(name: str, when: Line | str, cases: Cases) -> list[Picture]:
    """One, if there is an array to draw."""
    if not (arrays := _arrays(cases)):
        return []
    shapes = [array for model, _ in cases.values() for array in summed_arrays(model) if array.name in arrays]
    along = dict.fromkeys(max(array.dimensions, key=len).name for array in shapes)
    summed = ", summed over any other index" if any(array.dimensions[1:] for array in shapes) else ""
    caption = line(joined(map(phrases.name, arrays)), " by ", joined(along), summed, ", ", when, ".")
    return [Picture(name, caption, lambda: profile_figure(cases))]
