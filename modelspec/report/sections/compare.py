"""Models side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelspec.analyses.compare import Compared, Comparison
from modelspec.model import Model
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Line,
    Picture,
    Section,
    joined,
    line,
    paragraph,
    table,
)
from modelspec.report.caveats import caveats
from modelspec.report.comparison_table import (
    Levels,
    catches,
    cells_of,
    final_outputs,
    final_stocks,
    labels,
    lasting_outputs,
    lasting_stocks,
    lasting_yields,
    model_with,
    states_of,
    with_changes,
)
from modelspec.report.comparison_words import SECTION, findings
from modelspec.report.differences import Row, difference_rows, written_alike
from modelspec.report.figures import label
from modelspec.report.naming import Names
from modelspec.report.plane import axis_title, equilibrium_type
from modelspec.report.profiles import profile_pictures
from modelspec.report.time_series import Trace, time_series
from modelspec.report.totals import TOTAL, quantity_of, shown_name, totals

__all__ = ["figure", "findings", "sections", "title"]

_MOST_ACROSS = 6  # models in one table
_MOST_DRAWN = 12
_MOST_STATES = 6
_MOST_EQUILIBRIA = 4
_MOST_DIFFERENCES = 60


def title(found: Comparison) -> str:
    names = list(dict.fromkeys(own.model.name for own in found.models))
    return f"{found.model.title}: variants compared" if len(names) == 1 else f"Comparison of {', '.join(names)}"


def _states(found: Comparison) -> list[str]:
    return states_of(found)[:_MOST_STATES]


def _harvested(found: Comparison) -> list[str]:
    taken = (name for own in found.models for name, catch in catches(own).items() if catch)
    return list(dict.fromkeys(taken))[:_MOST_STATES]


def _harvest_column(name: str, model: Model) -> str:
    """A continuous harvest is drawn as its yield, and one that events take as its running total."""
    pulsed = {shown_name(taken.name, model) for event in model.events for taken in event.harvest}
    return shown_name(f"{'catch' if name in pulsed else 'yield'}_{name.removeprefix(TOTAL)}", model)


def figure(found: Comparison) -> mpl.Figure:
    pairs = zip(labels(found), found.models, strict=True)
    curves = [Trace(label, replace(o.run, series=totals(o.run.series, o.model))) for label, o in pairs if o.run]
    columns = [quantity_of(name, model_with(found, name)) for name in _states(found)]
    for name in _harvested(found)[:2]:
        model = next(own.model for own in found.models if catches(own).get(name))
        columns.append(quantity_of(_harvest_column(name, model), model))
    drawn = [column for column in columns if any(column.name in curve.run.series for curve in curves[:_MOST_DRAWN])]
    return time_series(found.model, curves[:_MOST_DRAWN], drawn)


def _outcomes(found: Comparison) -> mpl.Figure:
    """A row for each model: where a stock stands at the end of the run, and where it is going."""
    states, names, models = _states(found)[:3], labels(found)[:_MOST_DRAWN], found.models[:_MOST_DRAWN]
    page = mpl.Figure(figsize=(7.5, 1.3 + 0.42 * len(names)), layout="constrained")
    panels, places = page.subplots(1, len(states), sharey=True, squeeze=False)[0], np.arange(len(names))
    for axes, state in zip(panels, states, strict=True):
        ends = [final_stocks(own).get(state, np.nan) for own in models]
        limits = [lasting_stocks(own).get(state, np.nan) for own in models]
        axes.barh(places, ends, 0.55, color="#b9c4cc", label="at the end of the run")
        axes.plot(limits, places, "D", color="black", markersize=6, clip_on=False, zorder=4, label="in the long run")
        axes.set_xlabel(axis_title(state, model_with(found, state), width=60 // len(states)))
        axes.grid(axis="y", visible=False)
        axes.margins(x=0.05)
    panels[0].set_yticks(places, [label(name, 24) for name in names])
    panels[0].invert_yaxis()
    page.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=9)
    return page


def _profiles(found: Comparison) -> list[Picture]:
    drawn = list(zip(labels(found), found.models, strict=True))[:_MOST_DRAWN]
    if all(own.long_run for _, own in drawn):
        cases = {name: (own.model, own.long_run.mean) for name, own in drawn if own.long_run}
        return profile_pictures("profiles", "in the long run of each model", cases)
    return profile_pictures("profiles", "at the end of each run", {name: (own.model, own.final) for name, own in drawn})


def _equilibria(own: Compared) -> Line:
    if own.facts.obstacle:
        return line("not sought")
    found = own.facts.within_totals or own.facts.equilibria
    feasible = sorted((e for e in found.points if e.feasible), key=lambda e: e.behaviour.stability != "stable")
    parts = [
        line(phrases.point(totals(e.point, own.model), own.model, units=False), f": {equilibrium_type(e)}")
        for e in feasible[:_MOST_EQUILIBRIA]
    ]
    if len(feasible) > _MOST_EQUILIBRIA:
        parts.append(line(f"{len(feasible) - _MOST_EQUILIBRIA} more"))
    if own.facts.equilibria.continua and not own.facts.within_totals:
        is_line = all(continuum.dimension == 1 for continuum in own.facts.equilibria.continua)
        parts.append(line("a line of them" if is_line else "a continuum of them"))
    if not own.facts.complete:
        parts.append(line("perhaps others"))
    return joined(parts, "; ", "; ") if parts else line("none")


def _results(found: Comparison) -> Iterator[Row]:
    def rows(heading: str, levels: Levels, names: list[str]) -> Iterator[Row]:
        return ((line(heading, phrases.name(name)), cells_of(found, levels, name)) for name in names)

    def reference(question: str) -> list[Line]:
        answers = {own.label: r for own in found.models for r in own.references if r.question == question}
        values = [answers[own.label].value if own.label in answers else None for own in found.models]
        cells = with_changes(values, [True] * len(values))
        return [
            line(cell, " at ", phrases.point(at, own.model, units=False))
            if (at := getattr(answers.get(own.label), "at", None))
            else line("none" if own.label in answers else "")
            for own, cell in zip(found.models, cells, strict=True)
        ]

    outputs = list(final_outputs(found.models[0]))[:_MOST_STATES]
    yield "End of the run", [phrases.moment(own.final["t"]) if own.run else "it fails" for own in found.models]
    yield from rows("Final ", final_stocks, _states(found))
    yield from rows("Final ", final_outputs, outputs)
    yield from rows("Catch of ", catches, _harvested(found))
    yield "Long run", [own.long_run.regime if own.long_run else "not known" for own in found.models]
    yield from rows("Long-run ", lasting_stocks, _states(found))
    yield from rows("Long-run ", lasting_outputs, outputs)
    yield from rows("Long-run yield of ", lasting_yields, _harvested(found))
    for question in dict.fromkeys(r.question for own in found.models for r in own.references):
        yield question[0].upper() + question[1:], reference(question)
    yield (
        "Equilibria without events" if any(own.model.events for own in found.models) else "Equilibria",
        list(map(_equilibria, found.models)),
    )


def _tables(corner: str, names: Sequence[str], rows: Sequence[Row]) -> Iterator[Block]:
    """The first model is in each."""
    rows = [row for row in rows if any(row[1])]
    for start in range(1, max(len(names), 2), _MOST_ACROSS - 1):
        picks = [0, *range(start, min(start + _MOST_ACROSS - 1, len(names)))]
        yield table(
            (corner, *(names[k] for k in picks)), ([head, *(cells[k] or "–" for k in picks)] for head, cells in rows)
        )


def _differences(found: Comparison) -> Iterator[Block]:
    rows: list[Row] = [("Description", [own.model.description if own.model.variant else "" for own in found.models])]
    every = list(difference_rows(found))
    rows += every[:_MOST_DIFFERENCES]
    if found.differences:
        yield from _tables("What differs", labels(found), rows)
    elif len(found.models) > 1:
        yield paragraph("The models do not differ, except perhaps in how they are written.")
    if alike := written_alike(found):
        yield paragraph("Each model writes ", joined(alike), " alike, though the values or the elements differ.")
    if len(every) > _MOST_DIFFERENCES:
        yield paragraph(f"There are {len(every) - _MOST_DIFFERENCES} more differences.")


def sections(found: Comparison) -> list[Section]:
    names, states = labels(found), joined(map(phrases.name, _states(found)))
    which = "each model" if len(names) <= _MOST_DRAWN else f"the first {_MOST_DRAWN} models"
    blocks: list[Block] = list(_differences(found))
    fates = [tuple(f"{x:z.3g}" for x in lasting_stocks(own).values()) for own in found.models if own.long_run]
    if len(fates) > 2 and len(set(fates)) > 1:
        caption = line("Where the stocks stand at the end of the run, and where they are going, in ", which, ".")
        blocks.append(Picture("outcomes", caption, lambda: _outcomes(found)))
    caption = line(states, ", with the harvest," if _harvested(found) else "", f" over time, in {which}.")
    blocks.append(Picture("overlaid", caption, lambda: figure(found)))
    blocks += _profiles(found)
    blocks += _tables("Result", names, list(_results(found)))
    first = "the base" if names[0] == "base" else names[0]
    notes = [f"Changes are from {first}."] if len(names) > 1 else []
    if any(own.long_run and own.long_run.is_mean for own in found.models):
        notes.append("Where the long run is no equilibrium, its stocks are means over time.")
    blocks += [paragraph(" ".join(notes))] if notes else []
    remarks = [
        line(f"In {name}, for the {reference.question}: ", caveats(reference.remarks, Names(own.model)))
        for name, own in zip(names, found.models, strict=True)
        for reference in own.references
        if reference.remarks
    ]
    if remarks:
        blocks.append(Bullets(tuple(remarks)))
    return [Section(SECTION, tuple(blocks))]
