"""The bifurcation diagram."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modelspec.analyses.bifurcate import Diagram
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.report import phrases
from modelspec.report.blocks import Block, Line, Math, Picture, Section, joined, line, paragraph, plain, table
from modelspec.report.figures import GREY, stroke_of
from modelspec.report.plane import add_legend, axis_title
from modelspec.symbolic.constants import ExactValues
from modelspec.symbolic.forms import canonical

_MOST_PANELS = 4
_DASHES = {"stable": "-", "unstable": (0, (4, 2.5)), "undetermined": (0, (5, 1.5, 1, 1.5))}
# The name, the marker, and what happens there.
_KINDS = {
    "fold": ("fold", "o", "two equilibria meet and vanish"),
    "transcritical": ("transcritical", "s", "two equilibria cross and exchange stability"),
    "pitchfork": ("pitchfork", "^", "an equilibrium splits into three"),
    "degenerate": ("degenerate", "*", "at just this value there is a whole line of equilibria"),
    "hopf": ("Hopf", "D", "an oscillation dies away on one side, and grows on the other"),
    "flip": ("flip", "v", "an alternation dies away on one side, and grows on the other"),
    "neimark-sacker": ("Neimark-Sacker", "P", "an oscillation dies away on one side, and grows on the other"),
    "node-spiral": ("node to spiral", "|", "the approach starts or stops oscillating"),
    "switch": ("at a switch", "x", "the branch meets a threshold or a bound"),
}


def figure(diagram: Diagram) -> Figure:
    names = [state.name for state in diagram.model.states][:_MOST_PANELS]
    page = Figure(figsize=(7.5, 4.4 if len(names) == 1 else 1 + 2.3 * len(names)), layout="constrained")
    panels = page.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        _panel(axes, diagram, name)
        axes.set_ylabel(axis_title(name, diagram.model, width=26))
    over = diagram.over
    panels[-1].set(
        xlabel=axis_title(over.name, diagram.model), xscale="log" if 0 < 100 * over.low < over.high else "linear"
    )
    panels[-1].set_xlim(over.low, over.high)
    add_legend(page)
    for handle in page.legends[0].get_lines() if page.legends and len(names) > 1 else ():
        if handle.get_linestyle() != "None":  # each panel has its own colour
            handle.set_color(GREY)
    return page


def _panel(axes: Axes, diagram: Diagram, name: str) -> None:
    colour, found, heights = stroke_of(name, diagram.model)["color"], diagram.oscillations, []
    for branch in diagram.branches:
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": _DASHES.get(branch.stability, ":"),
            "label": branch.stability,
        }
        if branch.feasible:
            axes.plot(
                branch.at,
                branch.states[name],
                linewidth=2.2 if branch.stability == "stable" else 1.3,
                zorder=3,
                **style,
            )
            heights.append(branch.states[name])
    if found and diagram.model.kind == "map":
        at = np.repeat(found.at, found.values[name].shape[1])
        axes.plot(
            at, found.values[name].ravel(), ".", color="black", markersize=1.4, markeredgewidth=0, rasterized=True
        )
        axes.plot([], [], ".", color="black", markersize=3, label="orbits")
    elif found:
        axes.plot(
            np.repeat(found.at, 2),
            found.values[name].ravel(),
            "o",
            color=colour,
            markersize=2.6,
            label="range of a cycle",
        )
    for point in (*diagram.transitions, *diagram.points):
        text, marker, _ = _KINDS[point.type]
        size = 13 if marker == "|" else 7
        axes.plot(
            *point.at.values(),
            point.state[name],
            marker,
            color="black",
            markerfacecolor="white",
            markersize=size,
            zorder=5,
            label=text,
        )
    if heights:  # a branch that runs off to infinity must not squeeze the others flat
        every = np.concatenate(
            [_evenly(branch.at, branch.states[name], diagram) for branch in diagram.branches if branch.feasible]
        )
        usual = 4 * max(
            np.quantile(np.abs(every), 0.95) if len(every) else 0, np.abs(found.values[name]).max() if found else 0
        )
        low, high = axes.get_ylim()
        axes.set_ylim(
            *((max(low, -usual if low < -0.06 * high else -0.04 * usual), usual) if 0 < usual < high else (low, high))
        )


def _evenly(at: Any, values: Any, diagram: Diagram) -> Any:
    """At equal steps of the parameter."""
    places, order = np.linspace(diagram.over.low, diagram.over.high, 101), np.argsort(at)
    return np.interp(places[(places >= at.min()) & (places <= at.max())], at[order], values[order])


def _condition(point: SpecialPoint, diagram: Diagram, digits: int) -> Math:
    ((name, value),) = point.at.items()
    sides = [phrases.name(name)]
    if point.formula is not None:
        exact = ExactValues(diagram.model)(canonical([point.formula])[0])
        sides += [
            phrases.formula(point.formula),
            *([phrases.formula(exact)] if exact.is_Rational and 4 < exact.q < 1000 else []),
        ]
    sides.append(phrases.number(value, digits))
    return phrases.equals(*{side.text: side for side in sides}.values())


def _what_happens(point: SpecialPoint) -> Line:
    if point.grows is None:
        return line(_KINDS[point.type][2])
    motion = "an alternation" if point.type == "flip" else "an oscillation"
    turn = "dying away to growing" if point.grows == "above" else "growing to dying away"
    return line("as ", phrases.name(next(iter(point.at))), f" rises, {motion} turns from {turn}")


def findings(diagram: Diagram) -> Iterator[Line]:
    over = diagram.over
    span = line("With ", phrases.name(over.name), " from ", phrases.number(over.low), " to ", phrases.number(over.high))
    every = (line(f"a {_KINDS[p.type][0]} bifurcation at ", _condition(p, diagram, 4)) for p in diagram.points)
    distinct = list({plain(part): part for part in every}.values())  # mirror images come at the same value
    parts, more = distinct[:4], f", and {len(distinct) - 4} more" if len(distinct) > 4 else ""
    turns = [point.at[over.name] for point in diagram.transitions if point.type == "node-spiral"][:4]
    if turns and not parts:
        values = joined(phrases.equals(phrases.name(over.name), phrases.number(value, 4)) for value in turns)
        yield line(
            span, ", no bifurcation was found. The approach to equilibrium starts or stops oscillating at ", values, "."
        )
        return
    yield (
        line(span, ", there is ", joined(parts), more, ".")
        if parts
        else line(span, ", no feasible equilibrium was found to bifurcate.")
    )


def sections(diagram: Diagram) -> list[Section]:
    name, is_map = phrases.name(diagram.over.name), diagram.model.kind == "map"
    extra = (
        " Dots are where the run from the model's start goes on moving."
        if is_map
        else " Dots bound the cycles that attract."
    )
    caption = line("The feasible equilibria against ", name, ".", extra if diagram.oscillations else "")
    rows = [
        (_KINDS[p.type][0], _condition(p, diagram, 9), phrases.point(p.state, diagram.model, 6), _what_happens(p))
        for p in sorted((*diagram.points, *diagram.transitions), key=lambda point: list(point.at.values()))[:40]
    ]
    blocks: list[Block] = [Picture("bifurcations", caption, lambda: figure(diagram))]
    blocks += [table(("Point", "At", "State", "What happens"), rows)] if rows else []
    method = f"Every equilibrium found at {diagram.searches} values across the range was followed."
    return [
        Section("Bifurcations", (*blocks, paragraph(method, " A closed loop between two of those would be missed.")))
    ]
