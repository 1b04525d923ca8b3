"""The best policy up to the end of the run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modelspec.analyses.optimize import BestChoice, Optimised
from modelspec.analyses.optimize.trials import Sample
from modelspec.model import Grid
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, Line, Phrase, Picture, Section, joined, line, paragraph, table
from modelspec.report.figures import GREY, fit_to_data, stroke_of
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_axis, control_panels, costs, draw_plane

_MOST_COLUMNS = 8


def _objective(found: Optimised) -> Line:
    taken = (state.name for state in found.model.harvested if state.catch_name == found.objective.name)
    return next(
        (line("catch of ", phrases.name(name)) for name in taken), line(phrases.written(found.objective.formula))
    )


def _conditions(found: Optimised) -> Line:
    return joined(phrases.written(condition.formula) for condition in found.keep)


def _amount(found: Optimised, policy: BestChoice) -> Line:
    return phrases.amount(policy.value, phrases.unit_of(found.objective.name, found.model), 6)


def _price(found: Optimised, policy: BestChoice, free: BestChoice) -> Line:
    """Of the conditions."""
    at = phrases.point(free.best, found.model)
    without = line(" Without that condition it is ", phrases.number(free.value), ", at ", at, ".")
    if not 0 < policy.value < 10 * free.value:
        return without
    change, way = phrases.percent(abs(policy.value / free.value - 1)), "less" if policy.value < free.value else "more"
    return line(without, f" The condition thus gives {change} {way}.")


def findings(found: Optimised) -> Iterator[Line]:
    model, policy, free = found.model, found.policy, found.unconstrained
    if policy is None:
        yield line("Nothing in the range keeps ", _conditions(found), " throughout the run.")
        return
    extreme = "largest" if found.is_maximum else "least"
    opening = line("Keeping ", _conditions(found), " throughout, the") if found.keep else "The"
    price = _price(found, policy, free) if free else ()
    yield line(
        line(opening, f" {extreme} ", _objective(found), " at the end of the run is ", _amount(found, policy)),
        line(", at ", phrases.point(policy.best, model), ".", costs(policy.costs), price),
    )


def _draw_line(axes: Axes, found: Optimised, grid: Grid, sample: Sample) -> None:
    order = np.argsort(sample.points[grid.name])
    at, values, is_kept = sample.points[grid.name][order], sample.values[order], sample.is_kept[order]
    colour = stroke_of(found.objective.name, found.model)["color"].replace(GREY, "black")
    if found.keep and (np.isfinite(values) & ~is_kept).any():
        axes.plot(at, values, color="#999999", linestyle=(0, (4, 2.5)), linewidth=1.2, label="breaks the condition")
    text = "keeps the condition" if found.keep and is_kept.any() else None
    axes.plot(
        at,
        np.where(is_kept, values, np.nan),
        color=colour,
        linewidth=2,
        label=text,
        marker="." if grid.name in found.box.whole else "",
    )
    if found.policy:
        axes.plot(found.policy.best[grid.name], found.policy.value, **BEST)
    if found.unconstrained and (len(found.lines) == 1 or not found.policy):
        style: dict[str, Any] = BEST | {"markerfacecolor": "white", "label": "best without the condition"}
        axes.plot(found.unconstrained.best[grid.name], found.unconstrained.value, **style)
    fit_to_data(axes)
    axes.set_ylabel(axis_title(found.objective.name, found.model, width=30))
    control_axis(axes, grid, found.box, found.model)


def figure(found: Optimised) -> Figure:
    page, plane, (panels,) = control_panels(len(found.lines), 1, found.plane is not None)
    for axes, grid, sample in zip(panels, found.box.grids, found.lines, strict=False):
        _draw_line(axes, found, grid, sample)
    if plane is not None and found.plane is not None:
        values = np.where(found.plane.is_kept, found.plane.values, np.nan)
        draw_plane(
            plane, found.box, values, found.policy.best if found.policy else None, found.objective.name, found.model
        )
    add_legend(page)
    return page


def _caption(found: Optimised) -> Line:
    notes = []
    if len(found.box.grids) > 1:
        notes.append(" Each curve passes through the best point.")
    if found.plane and not found.plane.is_kept.all():
        notes.append(" Grey marks what breaks the condition or has no value.")
    names = joined(phrases.name(grid.name) for grid in found.box.grids)
    return line("The ", _objective(found), " at the end of the run, against ", names, ".", *notes)


def sections(found: Optimised) -> list[Section]:
    names = [grid.name for grid in found.box.grids]
    blocks: list[Block] = [Picture("objective", _caption(found), lambda: figure(found))]
    states = [state.name for state in found.model.states if state.name != found.objective.name]
    ends = states[: _MOST_COLUMNS - len(names)]
    titles: tuple[Phrase, ...] = (line("Best with ", _conditions(found)) if found.keep else "Best", "Best without it")
    rows: list[list[Phrase]] = [
        [
            title,
            *map(phrases.number, (*policy.best.values(), policy.value)),
            *(phrases.number(policy.final[x], 4) for x in ends),
        ]
        for title, policy in zip(titles, (found.policy, found.unconstrained), strict=True)
        if policy
    ]
    finals = (line(phrases.name(name), " at the end") for name in ends)
    blocks.append(table(("Policy", *map(phrases.name, names), _objective(found), *finals), rows))
    if found.unconstrained and (price := costs(found.unconstrained.costs)):
        blocks.append(Bullets((line("Without the condition:", price),)))
    method = f"The ranges were scanned and the highest peaks refined, in {found.runs:,} runs."
    return [Section("The best policy", (*blocks, paragraph(method, " A peak narrower than the scan could be missed.")))]
