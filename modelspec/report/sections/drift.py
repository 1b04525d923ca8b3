"""What a fixed step does to the conserved quantities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from modelspec.analyses.drift import Drifts
from modelspec.model import Grid
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    joined,
    line,
    sentences,
    table,
)
from modelspec.report.caveats import caveats
from modelspec.report.figures import label, stroke_of_model, time_label
from modelspec.report.naming import Names, listed
from modelspec.report.plane import add_legend, draw_contours, frame
from modelspec.report.totals import shown_states, totals
from modelspec.symbolic.conserved import Conserved

_TITLE = "Drift"
_NAMES = {"euler": "Euler's method", "rk4": "the classical Runge-Kutta method"}


def _shown(drifts: Drifts) -> list[Conserved]:
    declared = [quantity for quantity in drifts.quantities if quantity.origin == "declared"]
    derived = [quantity for quantity in drifts.quantities if quantity.origin == "derived"]
    return (declared if len(declared) >= len(derived) else [*declared, *derived])[:3]


def figure(drifts: Drifts) -> mpl.Figure:
    model, shown = drifts.model, _shown(drifts)
    has_plane, count = len(model.states) == 2, max(len(shown), 1)
    page = mpl.Figure(figsize=(7.5, 4.2), layout="constrained")
    panels = page.subplots(1, count + has_plane, squeeze=False)[0]
    for index, axes in enumerate(panels[:count]):
        name = shown[index].name if shown else shown_states(model)[0]
        for number, stepped in enumerate(drifts.runs):
            if stepped.run:
                values = np.ma.masked_invalid(
                    100 * stepped.changes[name] if shown else totals(stepped.run.series, model)[name]
                )
                axes.plot(
                    stepped.run.series["t"], values, **stroke_of_model(number + 1), label=f"step {stepped.step:.6g}"
                )
        axes.set(xlabel=time_label(model), ylabel=label(f"change of {name} (%)" if shown else name, 40))
    if has_plane:
        _in_the_plane(panels[-1], drifts, shown)
    add_legend(page)
    return page


def _in_the_plane(axes: mpl.Axes, drifts: Drifts, shown: list[Conserved]) -> None:
    model, exact = drifts.model, [member.run for member in drifts.facts.runs.members] if drifts.facts.runs else []
    runs, window = [*exact, *(stepped.run for stepped in drifts.runs if stepped.run)], []
    for state in model.states if runs else ():
        values = np.concatenate([run.series[state.name] for run in runs])
        values = values[np.abs(values) <= 5 * (np.abs(runs[0].series[state.name]).max() or 1)]
        pad = 0.08 * (np.ptp(values) or 1)
        window.append(
            Grid(state.name, max(values.min() - pad, 0 if values.min() >= 0 else -np.inf), values.max() + pad, 2)
        )
    if not window:
        return
    frame(axes, window, model)
    if shown:
        draw_contours(axes, shown[0].formula, shown[0].name, window, model)
    for number, stepped in enumerate(drifts.runs):
        if stepped.run:
            axes.plot(*(stepped.run.series[grid.name] for grid in window), **stroke_of_model(number + 1), linewidth=1.2)
    for run in exact:
        axes.plot(
            *(run.series[grid.name] for grid in window),
            color="black",
            linestyle=":",
            linewidth=1.2,
            label="with error control",
        )


def _percent(value: float) -> Line:
    return line(phrases.number(100 * value, 4), "%") if np.isfinite(value) else ("no finite amount",)


def _largest_step(drifts: Drifts) -> Line:
    if drifts.largest_step is None or drifts.within is None:
        return ()
    fraction = f" ({drifts.span:g}/{round(drifts.span / drifts.largest_step)})"
    step = line(phrases.number(drifts.largest_step), fraction)
    return line("The largest step that keeps the drift within ", _percent(drifts.within), " is ", step, ".")


def findings(drifts: Drifts) -> Iterator[Finding]:
    names, method, shown = Names(drifts.model), _NAMES[drifts.method], _shown(drifts)
    if shown and drifts.runs:
        name = shown[0].name
        what = line(names.the(name), ", which the model conserves,")
        sizes = (line("by ", _percent(r.drift[name]), " with a step of ", phrases.number(r.step)) for r in drifts.runs)
        headline, details = (
            line(f"Over the run, {method} changes ", what, " ", listed(sizes), "."),
            _largest_step(drifts),
        )
    else:
        headline, details = _largest_step(drifts), ()
    if headline:
        details = sentences(details, caveats(drifts.warnings, names))
        yield Finding(subject="drift", headline=headline, details=details, section=_TITLE)


def sections(drifts: Drifts) -> list[Section]:
    shown = _shown(drifts)
    what = (
        line("The change of ", joined(phrases.name(q.name) for q in shown))
        if shown
        else line(phrases.name(shown_states(drifts.model)[0]))
    )
    caption = line(
        what,
        " over time, at each step",
        ", and the runs in the plane of the states" if len(drifts.model.states) == 2 else "",
        ".",
    )
    headers: list[Phrase] = [
        "Step",
        *(line("Drift of ", phrases.name(q.name)) for q in shown),
        "Error of the final state",
    ]
    rows = (
        [
            phrases.number(r.step),
            *(_percent(r.drift[q.name]) for q in shown),
            "" if r.error is None else _percent(r.error),
        ]
        for r in drifts.runs
    )
    return [Section(_TITLE, (Picture("drift", caption, lambda: figure(drifts)), table(headers, rows)))]
