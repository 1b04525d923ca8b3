"""The figures of a posterior."""

from __future__ import annotations

import numpy as np

from modelspec.analyses.fit.residuals import FittedSeries
from modelspec.analyses.posterior import Sampled
from modelspec.analyses.posterior.readings import Band
from modelspec.analyses.posterior.summaries import Kobe
from modelspec.engine.batches import Array
from modelspec.model.trees import symbols_in
from modelspec.report import mpl, phrases
from modelspec.report.figures import GREY, fit_to_data, label, stroke, stroke_of, time_label
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.sections.fit import draw_residuals
from modelspec.report.totals import TOTAL, shown_states

_MOST_SERIES, _MOST_PATHS, _MOST_PRIORS = 3, 6, 15
_BINS, _KOBE_DRAWS = 36, 1500
_SKEWED = 20  # the ratio of an axis's ends at which it is logarithmic
_GREEN, _ORANGE, _YELLOW, _RED = "#cfe8cf", "#fbdcb4", "#faf3b8", "#f3c1bd"  # as the fisheries commissions have them


def _panels(page: mpl.FigureBase, count: int, across: int) -> list[mpl.Axes]:
    panels = page.subplots(-(-count // across), across, squeeze=False).ravel()
    for spare in panels[count:]:
        spare.remove()
    return list(panels[:count])


def _across(count: int) -> int:
    return min(count, 2 if count == 4 else 3)


def _draw_band(axes: mpl.Axes, times: Array, band: Band, colour: str) -> None:
    axes.fill_between(times, band.q025, band.q975, color=colour, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(times, band.q50, color=colour, label="median")
    axes.xaxis.set_major_locator(mpl.MaxNLocator("auto", steps=[1, 2, 5, 10]))  # no half years


def _draw_series(found: Sampled, own: FittedSeries, band: Band, top: mpl.Axes, bottom: mpl.Axes) -> None:
    seen, colours = own.observed, (stroke_of(x.name, found.model)["color"] for x in symbols_in(own.observed.formula))
    _draw_band(top, found.paths.times, band, next((colour for colour in colours if colour != GREY), GREY))
    top.plot(seen.times, seen.values, "o", color="black", markersize=3.5, label="observed")
    top.set_ylabel(label(f"{seen.column} = {seen.text}", 26))
    fit_to_data(top)
    draw_residuals(bottom, own, found.error == "lognormal", found.model)


def _draw_data(page: mpl.FigureBase, found: Sampled) -> None:
    shown = found.series[:_MOST_SERIES]
    tops, bottoms = page.subplots(2, len(shown), sharex="col", squeeze=False, height_ratios=(2, 1))
    for parts in zip(shown, found.paths.predictions, tops, bottoms, strict=False):
        _draw_series(found, *parts)


def _path_names(found: Sampled) -> list[str]:
    """The stocks, and the formulas that change with time."""
    bands, states = found.paths.bands, shown_states(found.model)
    asked = [x for x in found.summary if x in bands and x not in states and np.ptp(bands[x].q50) > 0]
    return [*states[: max(_MOST_PATHS - len(asked), 2)], *asked][:_MOST_PATHS]


def _draw_paths(page: mpl.FigureBase, found: Sampled) -> None:
    names = _path_names(found)
    for axes, name in zip(_panels(page, len(names), _across(len(names))), names, strict=True):
        band = found.paths.bands[name.removeprefix(TOTAL)]
        _draw_band(axes, found.paths.times, band, stroke_of(name, found.model)["color"])
        axes.set(xlabel=time_label(found.model), ylabel=axis_title(name, found.model, width=24))
        fit_to_data(axes)


def history_figure(found: Sampled) -> mpl.Figure:
    """The stocks with their bands, above the data beside their predictions, and the residuals."""
    count = len(_path_names(found))
    heights = (2.2 * -(-count // _across(count)), 4)
    page = mpl.Figure(figsize=(7.5, sum(heights) + 0.4), layout="constrained")
    grid = page.add_gridspec(2, height_ratios=heights)
    _draw_paths(page.add_subfigure(grid[0]), found)
    _draw_data(page.add_subfigure(grid[1]), found)
    add_legend(page)
    return page


def _draw_prior(axes: mpl.Axes, before: Array, after: Array) -> None:
    """As much of the prior is shown as leaves the posterior a fifth of the width."""
    ends, wide = np.quantile(after, [0.001, 0.999]), np.nanquantile(before, [0.005, 0.995])
    is_log = 0 < _SKEWED * min(ends[0], wide[0]) < max(ends[1], wide[1]) and ends[1] > 3 * ends[0]
    there, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    (low, high), (least, most) = there(ends), there(wide)
    reach = 2 * (high - low) or 1
    shown = np.clip([least, most], [low - reach, high], [low, high + reach])
    for draws, span, style in (
        (before, shown, {"color": GREY, "alpha": 0.3, "label": "prior"}),
        (after, (low, high), {"color": stroke(0)["color"], "alpha": 0.6, "label": "posterior"}),
    ):
        counts, edges = np.histogram(there(draws[np.isfinite(draws)]), _BINS, tuple(span))
        axes.stairs(counts / (len(draws) * np.diff(edges)), back(edges), fill=True, **style)
    axes.set(xscale="log" if is_log else "linear", yticks=[])
    axes.spines["left"].set_visible(False)
    if is_log:
        axes.xaxis.set_minor_formatter(mpl.NullFormatter())
        axes.xaxis.set_major_locator(mpl.LogLocator(subs=(1, 3) if np.ptp(shown) < np.log(300) else (1,), numticks=6))
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.locator_params(axis="x", nbins=4)


def priors_figure(found: Sampled) -> mpl.Figure:
    names, states = list(found.priors)[:_MOST_PRIORS], {state.name for state in found.model.states}
    across = _across(len(names))
    page = mpl.Figure(figsize=(7.5, 0.4 + 1.8 * -(-len(names) // across)), layout="constrained")
    for axes, name in zip(_panels(page, len(names), across), names, strict=True):
        _draw_prior(axes, found.before[name], found.values[name])
        axes.set_xlabel(axis_title(name, found.model, "initial " if name in states else "", 66 // across))
    add_legend(page)
    return page


def kobe_figure(found: Sampled, kobe: Kobe) -> mpl.Figure:
    page = mpl.Figure(figsize=(7.5, 5.2), layout="constrained")
    axes, times, names = page.subplots(), found.paths.times, (kobe.stock, kobe.pressure)
    track = [found.paths.bands[name].q50 for name in names]
    cloud = [found.draws[name][:: -(-len(found.draws[name]) // _KOBE_DRAWS)] for name in names]
    right, top = (_far_edge(*own) for own in zip(track, cloud, strict=True))
    for xs, ys, colour, chance, words in (
        ((1, right), (0, 1), _GREEN, kobe.healthy, "neither"),
        ((1, right), (1, top), _ORANGE, kobe.overfishing, "overfishing"),
        ((0, 1), (0, 1), _YELLOW, kobe.overfished, "overfished"),
        ((0, 1), (1, top), _RED, kobe.both, "both"),
    ):
        axes.fill_between(xs, *ys, color=colour, linewidth=0, label=f"{words}: {share_of_draws(chance)}")
    axes.plot(*cloud, ".", color=GREY, alpha=0.3, markersize=3, markeredgewidth=0, label=f"draws at {times[-1]:zg}")
    axes.plot(*track, color="black", linewidth=1.1, label="median")
    for k, marker in ((0, "s"), (-1, "o")):
        axes.plot(track[0][k], track[1][k], marker, color="black", markerfacecolor="white", label=f"{times[k]:zg}")
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=label(kobe.stock, 80), ylabel=label(kobe.pressure, 50))
    axes.grid(False)
    add_legend(page)
    return page


def share_of_draws(share: float) -> str:
    """A sample of some thousands does not show that a chance is 0 or 1."""
    if np.isnan(share):
        return "not known"
    return "under 0.5%" if share < 0.005 else "over 99.5%" if share > 0.995 else phrases.percent(share)


def _far_edge(track: Array, cloud: Array) -> float:
    shown = np.append(track, np.quantile(cloud, 0.99))
    return 1.08 * float(shown[np.isfinite(shown)].max(initial=1.85))
