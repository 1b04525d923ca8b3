"""The best policy up to the end of the run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from modelspec.analyses.optimize import BestChoice, Optimised
from modelspec.analyses.optimize.trials import Sample
from modelspec.dynamics.assumptions import assumptions
from modelspec.model import Grid
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    Weight,
    joined,
    line,
    paragraph,
    plain,
    sentences,
    table,
)
from modelspec.report.caveats import beyond_headline, but, caveats, why_no_margin
from modelspec.report.figures import GREY, fit_to_data, stroke_of
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_axis, control_panels, draw_plane
from modelspec.report.profiles import profile_pictures
from modelspec.report.stock_words import stated
from modelspec.report.totals import shown_states, totals

_TITLE = "The best policy"
_MOST_COLUMNS = 8


def _objective(found: Optimised) -> Line:
    return Names(found.model).measure(found.objective)


def _conditions(found: Optimised) -> Line:
    return joined(phrases.written(condition.formula) for condition in found.keep)


def _price(policy: BestChoice, free: BestChoice, names: Names) -> Line:
    """Of the conditions."""
    best = line(phrases.number(free.value, 4), ", at ", phrases.point(free.best, names.model))
    if not 0 < policy.value < 10 * free.value:
        return line("Without that condition the best is ", best, ".")
    change, way = phrases.percent(abs(policy.value / free.value - 1)), "less" if policy.value < free.value else "more"
    return line(f"That is {change} {way} than without the condition (", best, ").")


def findings(found: Optimised) -> Iterator[Finding]:
    policy, free, names = found.policy, found.unconstrained, Names(found.model)
    kept = listed(names.condition(condition.formula, "stays", "stay") for condition in found.keep)
    controls = listed(names.the(grid.name) for grid in found.box.grids)
    assumed = caveats(assumptions(found.model, "optimize"), names)
    if policy is None:
        headline = line("No value of ", controls, " that was tried ensures that ", kept, " throughout the run.")
        details = sentences(caveats(found.warnings, names))
    else:
        price = _price(policy, free, names) if free else ()
        verb = " are " if names.is_plural(found.objective.name) else " is "
        when = " over the run" if found.objective.name.startswith("catch_") else " at the end of the run"
        amount = phrases.amount(policy.value, phrases.unit_of(found.objective.name, found.model))
        headline = stated(
            line("provided that ", kept, " throughout, ") if kept else "",
            line("the largest " if found.is_maximum else "the least ", _objective(found), when, verb, amount),
            line(", at ", names.settings(policy.best), but(policy.costs, names)),
        )
        details = sentences(price, why_no_margin(policy.costs, names), beyond_headline(policy.costs, names), assumed)
    subject = plain(line(f"best {found.objective.name} {found.is_maximum} over ", controls, " keeping ", kept))
    yield Finding(subject=subject, headline=headline, details=details, weight=Weight.DECISION, section=_TITLE)


def _draw_line(axes: mpl.Axes, found: Optimised, grid: Grid, sample: Sample) -> None:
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


def figure(found: Optimised) -> mpl.Figure:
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
    model = found.model
    ends = [name for name in shown_states(model) if name != found.objective.name][: _MOST_COLUMNS - len(names)]
    titles: tuple[Phrase, ...] = (line("Best with ", _conditions(found)) if found.keep else "Best", "Best without it")
    rows: list[list[Phrase]] = [
        [
            title,
            *map(phrases.number, (*policy.best.values(), policy.value)),
            *(phrases.number(totals(policy.final, model)[x], 4) for x in ends),
        ]
        for title, policy in zip(titles, (found.policy, found.unconstrained), strict=True)
        if policy
    ]
    finals = (line(phrases.name(name), " at the end") for name in ends)
    blocks.append(table(("Policy", *map(phrases.name, names), capitalised(_objective(found)), *finals), rows))
    policies = {"best": found.policy, "best without the condition": found.unconstrained}
    cases = {text: (model, policy.final) for text, policy in policies.items() if policy}
    blocks += profile_pictures("final-profile", "at the end of the best run", cases)
    if found.unconstrained and (price := caveats(found.unconstrained.costs, Names(found.model))):
        blocks.append(Bullets((line("Without the condition: ", price),)))
    method = f"The ranges were scanned and the highest peaks refined, in {found.runs:,} runs."
    return [Section(_TITLE, (*blocks, paragraph(method, " A peak narrower than the scan could be missed.")))]
