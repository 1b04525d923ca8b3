"""The bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from modelspec.analyses.bifurcate import Diagram
from modelspec.diagnostics import Code
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Stretch
from modelspec.model import Grid
from modelspec.report import mpl, phrases, stock_words
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Math,
    Picture,
    Section,
    Weight,
    joined,
    line,
    paragraph,
    sentences,
    table,
)
from modelspec.report.caveats import all_caveats, with_code
from modelspec.report.figures import GREY, stroke_of
from modelspec.report.findings import threshold
from modelspec.report.naming import Names, listed
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.stock_words import stated
from modelspec.report.totals import TOTAL, shown_states, totals
from modelspec.symbolic.constants import ExactValues
from modelspec.symbolic.forms import canonical

_TITLE = "Bifurcations"
_MOST_PANELS = 4
_MOST_ROWS = 40
_MOST_FINDINGS = 3
_MOST_PLACES = 6  # in one of them
_TOUCHING = (
    1e-6  # of the range: a branch that ends this near to a point ends at it. At a fold, the state is off by the root.
)
_NOTHING = 1e-9  # the error of a state on a branch on which all are zero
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


def figure(diagram: Diagram) -> mpl.Figure:
    names = shown_states(diagram.model)[:_MOST_PANELS]
    page = mpl.Figure(figsize=(7.5, 4.4 if len(names) == 1 else 1 + 2.3 * len(names)), layout="constrained")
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


def _panel(axes: mpl.Axes, diagram: Diagram, name: str) -> None:
    model, colour = diagram.model, stroke_of(name, diagram.model)["color"]
    curves = [(branch, totals(branch.states, model)[name]) for branch in diagram.branches if branch.feasible]
    for branch, heights in curves:
        width, dashes = 2.2 if branch.stability == "stable" else 1.3, _DASHES.get(branch.stability, ":")
        axes.plot(branch.at, heights, color=colour, linestyle=dashes, linewidth=width, zorder=3, label=branch.stability)
    swing = _draw_oscillations(axes, diagram, name, colour)
    for point in (*diagram.transitions, *diagram.points):
        text, marker, _ = _KINDS[point.type]
        style: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markersize": 13 if marker == "|" else 7}
        axes.plot(*point.at.values(), totals(point.state, model)[name], marker, zorder=5, label=text, **style)
    if curves:
        every = np.concatenate([_evenly(branch.at, heights, diagram) for branch, heights in curves])
        _crop(axes, 4 * max(np.quantile(np.abs(every), 0.95) if len(every) else 0, swing))


def _draw_oscillations(axes: mpl.Axes, diagram: Diagram, name: str, colour: str) -> float:
    """Returns how far they reach."""
    found = diagram.oscillations
    if not found or (values := found.values.get(name.removeprefix(TOTAL))) is None:
        return 0
    at = np.repeat(found.at, values.shape[1])
    if diagram.model.kind == "map":
        axes.plot(at, values.ravel(), ".", color="black", markersize=1.4, markeredgewidth=0, rasterized=True)
        axes.plot([], [], ".", color="black", markersize=3, label="orbits")
    else:
        axes.plot(at, values.ravel(), "o", color=colour, markersize=2.6, label="range of a cycle")
    return float(np.abs(values).max())


def _crop(axes: mpl.Axes, most: float) -> None:
    """A branch that runs off to infinity must not squeeze the others flat."""
    low, high = axes.get_ylim()
    if 0 < most < high:
        axes.set_ylim(max(low, -most if low < -0.06 * high else -0.04 * most), most)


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
    if point.spirals:
        return line(f"the equilibrium is a spiral {point.spirals} this value")
    if point.grows is None:
        return line(_KINDS[point.type][2])
    motion = "an alternation" if point.type == "flip" else "an oscillation"
    turn = "dying away to growing" if point.grows == "above" else "growing to dying away"
    return line("as ", phrases.name(next(iter(point.at))), f" rises, {motion} turns from {turn}")


def _stable_sides(point: SpecialPoint, diagram: Diagram) -> dict[str, list[str]]:
    """For each side on which a stable branch leaves the point, the species that are absent along it."""
    (value,), width, sides = point.at.values(), diagram.over.high - diagram.over.low, {}
    for branch in diagram.branches:
        if branch.stability != "stable" or not branch.feasible:
            continue
        sizes = {name: float(np.abs(branch.states[name]).max()) for name in point.state}
        end = 0 if abs(branch.at[0] - value) < abs(branch.at[-1] - value) else -1
        gap = max(abs(branch.states[name][end] - level) for name, level in point.state.items())
        if (
            abs(branch.at[end] - value) <= _TOUCHING * width
            and gap <= np.sqrt(_TOUCHING) * max(sizes.values(), default=0) + _NOTHING
        ):
            sides["above" if branch.at.mean() > value else "below"] = stock_words.absent(sizes, diagram.model)
    return sides


def _is_on_edge(point: SpecialPoint, over: Grid) -> bool:
    return min(point.at[over.name] - over.low, over.high - point.at[over.name]) <= _TOUCHING * (over.high - over.low)


class _Consequence(NamedTuple):
    """What a point does to a stable equilibrium: `loses`, `the cod`, `above`."""

    point: SpecialPoint
    what: str
    side: str
    whom: Line = ()


def _consequence(point: SpecialPoint, diagram: Diagram, names: Names) -> _Consequence | None:
    """None if it has no plain name."""
    sides = _stable_sides(point, diagram)
    if len(sides) == 2:
        (_, fewer), (side, more) = sorted(sides.items(), key=lambda pair: _breadth(pair[1], diagram))
        lost = [species for species in more if species not in fewer]
        return _Consequence(point, "the stable equilibrium loses", side, names.several(lost)) if lost else None
    if len(sides) != 1 or _is_on_edge(point, diagram.over):
        return None
    beyond = "below" if "above" in sides else "above"
    if point.type == "fold":
        return _Consequence(point, "a stable equilibrium ceases to exist", beyond)
    if point.grows == beyond:
        motion = "an alternation from step to step" if point.type == "flip" else "oscillations"
        return _Consequence(point, f"a stable equilibrium gives way to {motion}", beyond)
    return None


def _breadth(stocks: list[str], diagram: Diagram) -> int:
    """How many states they are."""
    return sum(len(diagram.model.species.get(name.removeprefix(TOTAL), [name])) for name in stocks)


def _in_technical_words(points: list[SpecialPoint], diagram: Diagram, names: Names) -> Line:
    point, *others = points
    if others:
        return line("These are ", joined(dict.fromkeys(_KINDS[own.type][0] for own in points)), " bifurcations.")
    at: Line = ()
    if point.formula is not None and point.formula.free_symbols and phrases.is_short(phrases.formula(point.formula)):
        at = line(", at ", phrases.equals(phrases.name(diagram.over.name), phrases.formula(point.formula)))
    period = stock_words.period(point.period, diagram.model, 3) if point.period and point.type != "flip" else ()
    return sentences(
        line(f"This is a {_KINDS[point.type][0]} bifurcation", at, "."),
        line("The equilibrium ends there with ", names.levels(totals(point.state, diagram.model)), ".")
        if point.type == "fold"
        else (),
        line("The oscillations begin with a period of ", period, ".") if period else (),
    )


def _value(name: str, value: float, names: Names, place: int) -> Line:
    """In a list, only the first names the parameter."""
    return line(phrases.number(value, 4)) if place else names.setting(name, value)


def _is_stable(point: SpecialPoint, diagram: Diagram) -> bool:
    """Whether the nearest branch at its value is."""
    value = point.at[diagram.over.name]

    def distance(branch: Stretch) -> float:
        order = np.argsort(branch.at)
        levels = {name: np.interp(value, branch.at[order], branch.states[name][order]) for name in point.state}
        return float(max(abs(levels[name] - level) for name, level in point.state.items()))

    there = [branch for branch in diagram.branches if branch.at.min() <= value <= branch.at.max()]
    return bool(there) and min(there, key=distance).stability == "stable"


def _where_it_spirals(diagram: Diagram, names: Names) -> Line:
    """Of the stable equilibria."""
    name = diagram.over.name
    turns = [point for point in diagram.transitions if point.spirals and _is_stable(point, diagram)]
    if [point.spirals for point in turns] == ["above", "below"]:
        low, high = (point.at[name] for point in turns)
        return line("for ", names.the(name), " between ", phrases.number(low, 4), " and ", names.amount(name, high))
    return listed(line(f"{point.spirals} ", _value(name, point.at[name], names, k)) for k, point in enumerate(turns))


def _knows_stability(diagram: Diagram) -> bool:
    return not with_code(diagram.warnings, Code.STABILITY_UNKNOWN)


def _overview(diagram: Diagram, names: Names) -> tuple[Line, Line]:
    """For a diagram with no point that has a plain consequence."""
    over = diagram.over
    span = line(" as ", names.does(over.name, "goes", "go"), " from ", phrases.number(over.low), " to ")
    span = line(span, names.amount(over.name, over.high, 6))
    if not diagram.branches and with_code(diagram.warnings, Code.BRANCHES_MISSED):
        return line("No equilibrium was followed", span, ", so nothing is known of bifurcations."), ()
    every = (line(f"a {_KINDS[p.type][0]} bifurcation at ", phrases.point(p.at, diagram.model)) for p in diagram.points)
    if distinct := list(dict.fromkeys(every)):  # mirror images come at the same value
        may_matter = any(_stable_sides(point, diagram) or _is_on_edge(point, over) for point in diagram.points)
        aside = "That changes no stable equilibrium." if _knows_stability(diagram) and not may_matter else ""
        return line("There is ", listed(distinct), ",", span, "."), sentences(aside)
    nothing = line("No bifurcation of a feasible equilibrium was found", span, ".")
    where = _where_it_spirals(diagram, names)
    return (line("The approach to equilibrium oscillates ", where, "."), nothing) if where else (nothing, ())


def _by_consequence(diagram: Diagram, names: Names) -> dict[str, list[_Consequence]]:
    """Mirror images come at the same value, and count once."""
    found: dict[str, dict[str, _Consequence]] = {}
    for point in diagram.points:
        if own := _consequence(point, diagram, names):
            found.setdefault(own.what, {}).setdefault(threshold(point.at), own)
    return {what: list(places.values()) for what, places in found.items()}


def findings(diagram: Diagram) -> Iterator[Finding]:
    """The diagram of a model with events or seasons is that of another model, and opens no report."""
    names, name = Names(diagram.model), diagram.over.name
    is_frozen = bool(diagram.model.events) or diagram.model.reads_a_clock
    doubts = sentences(
        all_caveats(with_code(diagram.warnings, Code.FLOW_ONLY), names) if is_frozen else (),
        "There may be other branches." if with_code(diagram.warnings, Code.BRANCHES_MISSED) else "",
    )
    consequences = list(_by_consequence(diagram, names).items())[:_MOST_FINDINGS]
    for what, places in consequences:
        points = [own.point for own in places]
        wheres = (
            sentences(own.whom, own.side, _value(name, own.point.at[name], names, k)) for k, own in enumerate(places)
        )
        subject, *also_on = (threshold(point.at) for point in points)
        yield Finding(
            subject=subject,
            headline=stated(what, " ", listed(wheres, most=_MOST_PLACES)),
            details=sentences(_in_technical_words(points, diagram, names), doubts),
            weight=Weight.DETAIL if is_frozen else Weight.EVIDENCE,
            section=_TITLE,
            also_on=tuple(also_on),
        )
    if not consequences:
        headline, details = _overview(diagram, names)
        yield Finding(
            subject=f"equilibria against {name}",
            headline=headline,
            details=sentences(details, doubts),
            weight=Weight.DETAIL if is_frozen else Weight.CONTEXT,
            section=_TITLE,
        )


def sections(diagram: Diagram) -> list[Section]:
    name, is_map = phrases.name(diagram.over.name), diagram.model.kind == "map"
    extra = (
        " Dots are where the run from the model's start goes on moving."
        if is_map
        else " Dots bound the cycles that attract."
    )
    caption = line("The feasible equilibria against ", name, ".", extra if diagram.oscillations else "")
    every = sorted((*diagram.points, *diagram.transitions), key=lambda point: list(point.at.values()))
    stable = [
        point for point in every if _stable_sides(point, diagram) or (point.spirals and _is_stable(point, diagram))
    ]
    shown = (stable if stable and diagram.model.notation.arrays else every)[:_MOST_ROWS]
    rows = [
        (
            _KINDS[p.type][0],
            _condition(p, diagram, 9),
            phrases.point(totals(p.state, diagram.model), diagram.model, 6),
            _what_happens(p),
            "" if shown == stable else "yes" if p in stable else "no" if _knows_stability(diagram) else "not known",
        )
        for p in shown
    ]
    blocks: list[Block] = [Picture("bifurcations", caption, lambda: figure(diagram))]
    blocks += [table(("Point", "At", "State", "What happens", "On a stable branch"), rows)] if rows else []
    if more := len(every) - len(shown):
        blocks.append(paragraph(f"The JSON result has {more} more."))
    if not diagram.branches:
        return [
            Section(_TITLE, (*blocks, paragraph(f"No branch was found at {diagram.searches} values across the range.")))
        ]
    method = f"Every equilibrium found at {diagram.searches} values across the range was followed."
    return [Section(_TITLE, (*blocks, paragraph(method, " A closed loop between two of those would be missed.")))]
