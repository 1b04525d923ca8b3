"""The sustainable yield, and its curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from modelspec.analyses.msy import Yields
from modelspec.analyses.msy.curves import YieldCurve
from modelspec.analyses.msy.quantiles import Quantiles
from modelspec.analyses.msy.steady import VALUE, mean_of
from modelspec.analyses.msy.sustained import Sustained
from modelspec.dynamics.branches.stretches import Stretch
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
    Line,
    Phrase,
    Picture,
    Section,
    joined,
    line,
    paragraph,
    table,
)
from modelspec.report.elasticities.tables import elasticity_blocks
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of
from modelspec.report.included import what_is_included
from modelspec.report.naming import Names
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_axis, control_panels, draw_plane
from modelspec.report.profiles import profile_pictures
from modelspec.report.totals import TOTAL, groups, itemised, shown_name, shown_states, totals
from modelspec.report.yield_words import TITLE, findings, further_losses, outputs_at_best, subject_of, unit_of_value

__all__ = ["figure", "findings", "sections"]

_MOST_STATES = 3
_VISIBLE = 1e-3  # of the range: a shorter branch would show only in the legend
_NOTHING = 1e-9  # of the largest value
_BEYOND_THE_LAST, _WORTH_CROPPING = 1.25, 0.7  # how much of the range is shown, of what matters and of the whole
_DASHES = {"stable": "-", "unstable": (0, (4, 2.5))}
_LIMITS = {
    "interior": "the peak of the curve",
    "range": "the end of the range",
    "fold": "a fold: beyond it this state does not exist",
    "transcritical": "a transcritical bifurcation: a species is lost, or comes in",
    "hopf": "a Hopf bifurcation: beyond it the stocks oscillate",
    "neimark-sacker": "a Neimark-Sacker bifurcation: beyond it the stocks oscillate",
    "flip": "a flip bifurcation: beyond it the stocks alternate",
    "switch": "a threshold or a bound",
    "jump": "a jump in the long run",
}


def _of_interest(found: Yields, curve: YieldCurve) -> float | None:
    """The value of the control past which nothing more happens, if much of the range lies beyond it."""
    grid, sizes = curve.grid, np.abs(np.nan_to_num(curve.fates.value))
    marks = [*curve.at[sizes > _NOTHING * sizes.max()], *(point.at[grid.name] for point in curve.special)]
    marks.append(found.best.at[grid.name] if found.best else grid.high)
    reach = _BEYOND_THE_LAST * (max(marks) - grid.low)
    is_worth_it = 0 < reach < _WORTH_CROPPING * curve.width and not found.box.is_logarithmic(grid)
    return grid.low + reach if is_worth_it else None


def _draw(axes: mpl.Axes, curve: YieldCurve, columns: Sequence[str], averages: Any, colour: str) -> None:
    """The sum of the columns."""

    def heights(branch: Stretch) -> Any:
        return sum(branch.states[column] for column in columns)

    for branch in (branch for branch in curve.branches if np.ptp(branch.at) > _VISIBLE * curve.width):
        text = branch.stability if branch.stability in _DASHES else "stability undecided"
        width, dashes = 2.2 if text == "stable" else 1.2, _DASHES.get(text, ":")
        axes.plot(branch.at, heights(branch), color=colour, linestyle=dashes, linewidth=width, label=text)
    if (shown := curve.is_unexplained).any():
        text, dashes = ("mean of a run", "") if curve.branches else ("long-run mean", "-")
        style: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": dashes, "linewidth": 1}
        axes.plot(curve.at, np.where(shown, averages, np.nan), color=colour, label=text, **style)
    steady = np.concatenate([averages[np.isfinite(averages)], *map(heights, curve.stable)])
    fit_to_data(axes)
    if len(steady) and (top := np.nanmax(steady)) > 0:  # what is unstable, or a deep loss, must not flatten the rest
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.5 * top), min(high, 2.5 * top))


def _value_title(found: Yields) -> str:
    name, unit = found.objective.name if found.objective else "yield", unit_of_value(found)
    return f"{name} ({unit})" if unit else name


def _draw_value(axes: mpl.Axes, found: Yields, curve: YieldCurve) -> None:
    _draw(axes, curve, [VALUE.name], curve.fates.value, "black")
    axes.set_ylabel(label(_value_title(found), 26))
    if found.best:
        axes.plot(found.best.at[curve.grid.name], found.best.value, **BEST)


def _draw_stock(axes: mpl.Axes, found: Yields, curve: YieldCurve, name: str) -> None:
    members = groups((state.name for state in found.regime.model.states), found.model)[name]
    means = curve.fates.mean[[found.regime.carried.index(member) for member in members]].sum(axis=0)
    columns, colour = [mean_of(member).name for member in members], stroke_of(name, found.model)["color"]
    _draw(axes, curve, columns, np.where(curve.fates.is_settled, means, np.nan), colour)
    axes.set_ylabel(axis_title(name, found.model, "" if found.regime.is_autonomous else "mean ", 18))
    if found.best:
        style: dict[str, Any] = BEST | {"markersize": 9}
        axes.plot(found.best.at[curve.grid.name], totals(found.best.mean, found.model)[name], **style)


def _mark_losses(axes: mpl.Axes, found: Yields, control: str) -> None:
    kinds = (
        ((*found.losses, *found.losses_of_elements), ":", "a species is lost"),
        (found.losses_from_start, "-.", "lost from the spec's start"),
    )
    for losses, dashes, text in kinds:
        for value in {loss.at[control] for loss in losses if control in loss.at}:
            axes.axvline(value, color=GREY, linewidth=0.9, linestyle=dashes, label=text)


def _shown_stocks(found: Yields) -> list[str]:
    """Those that are harvested come first in the choice, but not in the figure."""
    model = found.regime.model
    stocks, harvested = shown_states(model), {shown_name(state.name, model) for state in model.harvested}
    chosen = sorted(stocks, key=lambda name: name not in harvested)[:_MOST_STATES]
    return [name for name in stocks if name in chosen]


def figure(found: Yields) -> mpl.Figure:
    stocks = _shown_stocks(found) if found.plane is None else []
    page, plane, panels = control_panels(len(found.curves), 1 + len(stocks), found.plane is not None)
    for curve, column in zip(found.curves, zip(*panels, strict=True), strict=False):
        _draw_value(column[0], found, curve)
        for axes, name in zip(column[1:], stocks, strict=True):
            _draw_stock(axes, found, curve, name)
        for axes in column:
            control_axis(axes, curve.grid, found.box, found.model, _of_interest(found, curve))
            _mark_losses(axes, found, curve.grid.name)
        for axes in column[:-1]:
            axes.set_xlabel("")
    if plane is not None:
        best = found.best.at if found.best else None
        draw_plane(plane, found.box, found.plane, best, _value_title(found), found.model)
    add_legend(page)
    return page


def _numbers(found: Yields, best: Sustained) -> Iterator[Block]:
    model, formulas = found.model, best.formula or {}

    def formula(name: str) -> Phrase:
        return phrases.formula(formulas[name]) if name in formulas else ""

    digits = 3 if best.regime == "irregular" else 6
    rows: list[list[Phrase]] = [
        [
            line("Largest ", subject_of(found, Names(model))),
            phrases.amount(best.value, unit_of_value(found), digits),
            formula("value"),
        ]
    ]
    rows += [
        [line("At ", phrases.name(x)), phrases.amount(v, phrases.unit_of(x, model), digits), formula(x)]
        for x, v in best.at.items()
    ]
    rows.append(["Limited by", _LIMITS.get(best.limit, f"a {best.limit} bifurcation"), ""])
    yield table(("Quantity", "Value", "Formula"), rows)
    is_periodic = best.regime == "periodic"
    first = {"at rest": "At rest", "mean": "Mean", "before harvest": "Before the pulse"}.get(
        best.read, "Start of a period"
    )
    columns = {first: best.state, "After it": best.after or {}, "Mean over a period": best.mean if is_periodic else {}}
    columns[f"Yield per {model.simulation.one_time_unit(model.kind)}"] = best.yields
    columns = {heading: itemised(values, model) for heading, values in columns.items()}
    columns[first] |= outputs_at_best(found, best)
    stocks = (
        [
            phrases.name(x),
            *(phrases.number(c[x], digits) if x in c else "" for c in columns.values()),
            phrases.unit_of(x, model),
        ]
        for x in list(columns[first])[:20]
    )
    yield table(("Stock", *columns, "Unit"), stocks)


def _quantiles(found: Yields, quantiles: Quantiles) -> Iterator[Block]:
    model, read = found.model, " at rest" if found.regime.is_autonomous else ", mean"
    named = [(line("Largest ", subject_of(found, Names(model))), quantiles.value, unit_of_value(found))]
    named += [(line("At ", phrases.name(x)), own, phrases.unit_of(x, model)) for x, own in quantiles.at.items()]
    named += [
        (line(phrases.name(x), read), quantiles.mean[x.removeprefix(TOTAL)], phrases.unit_of(x, model))
        for x in _shown_stocks(found)
    ]
    rows: list[list[Phrase]] = [
        [name, *(phrases.number(x, 4) for x in own.values()), unit] for name, own, unit in named
    ]
    yield table(("Over the draws", "2.5%", "Median", "97.5%", "Unit"), rows)
    method = f"Each of {quantiles.draws:,} draws is at its own best policy, with any random term at its median. "
    yield paragraph(method, what_is_included(quantiles.includes, model))


def _caption(found: Yields) -> Line:
    notes = []
    if len(found.curves) > 1:
        notes.append(" Each curve holds the other controls at their best.")
    if found.plane is not None and np.isnan(found.plane).any():
        notes.append(" Grey marks a run that did not settle.")
    if any(_of_interest(found, curve) for curve in found.curves):
        notes.append(" The rest of the range, where nothing is taken, is left out.")
    stocks = " and stocks" if found.plane is None else ""
    names = joined(phrases.name(grid.name) for grid in found.box.grids)
    return line("The long-run ", subject_of(found, Names(found.model)), stocks, " against ", names, ".", *notes)


def sections(found: Yields) -> list[Section]:
    blocks: list[Block] = [Picture("yield-curve", _caption(found), lambda: figure(found))]
    if found.best:
        blocks += _numbers(found, found.best)
        blocks += _quantiles(found, found.quantiles) if found.quantiles else ()
        blocks += profile_pictures("best-profile", "under the best policy", {"": (found.model, found.best.mean)})
    if lost := further_losses(found):
        blocks.append(paragraph(lost))
    if found.elasticities and found.elasticities.ranked:
        blocks += elasticity_blocks([("Elasticity of the largest value", found.elasticities)], found.model)
    return [Section(TITLE, tuple(blocks))]
