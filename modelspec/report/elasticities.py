"""Elasticities in words, in a table and as bars, for whichever result they are of."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import TYPE_CHECKING

from modelspec.analyses.sensitivity.remarks import at_zero, made_from_others
from modelspec.dynamics.elasticities.records import Elasticities, Reason
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Phrase,
    Verbatim,
    Weight,
    joined,
    line,
    paragraph,
    plain,
    sentences,
    table,
)
from modelspec.report.findings import SENSITIVITY
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.totals import TOTAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLE = "Which parameters matter"
MOST_BARS = 12
_MOST_ROWS = 30
_MOST_CLAUSES = 3
_MINOR = 0.05  # of the largest elasticity: so small a one, or so small a difference, is not worth a word
_NEXT_TO_NOTHING = 1e-3
_RAISES, _LOWERS = "#0072B2", "#D55E00"


def _as_shown(of: str) -> str:
    """`sum(N)` is the total of N."""
    return TOTAL + whole[1] if (whole := re.fullmatch(r"sum\((\w+)\)", of)) else of


def _is_name(of: str) -> bool:
    return re.fullmatch(r"\w+(\[[\w,]+\])?", _as_shown(of).removeprefix(TOTAL)) is not None


def heading_of(of: str) -> Phrase:
    """Of a result, by its text."""
    return phrases.name(_as_shown(of)) if _is_name(of) else Verbatim(of)


def level_of(of: str, model: Model) -> Line:
    """The same as a singular noun: `the level of the whales`."""
    names, name = Names(model), _as_shown(of)
    if not _is_name(of):
        return line(heading_of(of))
    return line("the level of ", names.the(name)) if not of.startswith(("yield_", "catch_")) else names.the(name)


def rests_on(result: Line, found: Elasticities, model: Model, section: str, times: Sequence[str] = ()) -> Finding:
    """`result` is a singular noun. `times` are not ranked, since 1% of a date means nothing."""
    names, zeros, derived = Names(model), at_zero(model), made_from_others(model)
    ranked = [(name, value) for name, value in found.ranked if name not in (*times, *zeros, *derived)]
    left_out = {
        "as 1% of a time means little": [name for name in times if found.by_parameter.get(name)],
        "as 1% of zero is nothing": [name for name in zeros if name in found.by_parameter],
        "as following from others": [name for name in derived if found.by_parameter.get(name) and name not in times],
        "for lack of an elasticity": found.unknown,
    }
    caveat, largest = _not_ranked(left_out, names), abs(ranked[0][1]) if ranked else None
    if largest is None:
        reasons = dict.fromkeys(doubt.reason.value for x, doubt in found.doubts.items() if x in found.unknown)
        details = capitalised("; ".join(reasons), ".") if reasons and not found.ranked else caveat
        headline = capitalised(result, " has no elasticity by which to rank the parameters.")
        return Finding(subject=SENSITIVITY, headline=headline, details=details, section=section, weight=Weight.CONTEXT)
    if largest < _NEXT_TO_NOTHING:
        headline = capitalised(result, " hardly depends on ", listed((names.the(x) for x, _ in ranked), " or "), ".")
        return Finding(subject=SENSITIVITY, headline=headline, details=caveat, section=section)
    leaders = [name for name, value in ranked if abs(value) >= (1 - _MINOR) * largest]
    verb = " rests most on " if ranked[len(leaders) :] or caveat else " rests on "
    narrow = [names.the(x) for x, _ in ranked[:_MOST_CLAUSES] if x in found.doubts]
    details = sentences(
        _effects([pair for pair in ranked if abs(pair[1]) >= _MINOR * largest], found.value, names),
        line("For ", listed(narrow), ", that rate holds only for far smaller changes.") if narrow else (),
        caveat,
    )
    headline = capitalised(result, verb, listed(map(names.the, leaders)), ".")
    return Finding(subject=SENSITIVITY, headline=headline, details=details, section=section)


def _rounded(elasticity: float) -> float:
    return float(f"{elasticity:.2g}")


def _effects(ranked: Sequence[tuple[str, float]], result: float, names: Names) -> Line:
    """`A rise of 1% in r or K raises it by 1%, and one in E lowers it by 0.5%.`"""
    rounded = sorted(((name, _rounded(value)) for name, value in ranked), key=lambda pair: (-abs(pair[1]), -pair[1]))
    clauses = [
        line(
            "in ",
            listed((names.the(name) for name, _ in alike), " or "),
            " raises " if value > 0 else " lowers ",
            "it" if result > 0 else "its size",
            f" by {phrases.number(abs(value)).text}%",
        )
        for value, alike in islice(groupby(rounded, key=lambda pair: pair[1]), _MOST_CLAUSES)
    ]
    return line("A rise of 1% ", joined(clauses, ", and one ", ", one "), ".")


def _not_ranked(by_reason: Mapping[str, Sequence[str]], names: Names) -> Line:
    parts = [line(listed(map(names.the, own)), f", {reason}") for reason, own in by_reason.items() if own]
    return line("The ranking leaves out ", joined(parts, "; and ", "; "), ".") if parts else ()


def _in_order(columns: Sequence[Elasticities]) -> list[str]:
    """By the first result, with the unknown ones, which may matter most, on top."""
    first = next((own for own in columns if own.ranked), columns[0])
    return [*first.unknown, *(name for name, _ in first.ranked)]


def elasticity_blocks(columns: Sequence[tuple[Phrase, Elasticities]], model: Model) -> Iterator[Block]:
    """A table with a column for each result, and what it means."""
    order, names = _in_order([own for _, own in columns]), Names(model)
    rows = (
        [phrases.name(name), names.noun(name), *(_cell(own.by_parameter[name]) for _, own in columns)]
        for name in order[:_MOST_ROWS]
    )
    yield table(("Parameter", "Meaning", *(heading for heading, _ in columns)), rows)
    derived, arrays = made_from_others(model), [name for name in order if name in model.notation.arrays]
    yield paragraph(
        sentences(
            "An elasticity is the percentage by which the result changes for each 1% in the parameter.",
            _of_those(derived, "What is made from a parameter follows it, so the effect through ", " is in both rows."),
            _of_those(arrays, "All elements of ", " change together."),
            f"The other {len(order) - _MOST_ROWS:,} parameters are in the JSON." if order[_MOST_ROWS:] else "",
        )
    )


def _of_those(parameters: Sequence[str], before: str, after: str) -> Line:
    return line(before, listed(map(phrases.name, parameters)), after) if parameters else ()


def _cell(elasticity: float | None, digits: int = 4) -> Phrase:
    return "none" if elasticity is None else phrases.number(round(elasticity, 5), digits)


def doubt_blocks(columns: Sequence[tuple[Phrase, Elasticities]]) -> Iterator[Block]:
    """Where an elasticity does not tell what a change does, the runs themselves still may."""
    rows = [
        (heading, phrases.name(name), *map(_outcome, (doubt.lower, own.value, doubt.higher)))
        for heading, own in columns
        for name, doubt in own.doubts.items()
        if doubt.reason not in (Reason.NO_VALUE, Reason.ERRATIC) and (doubt.lower, doubt.higher) != (0, 0)
    ]
    if rows:
        yield paragraph("Where an elasticity is no guide, a step of 1%, or of 1 in a whole number, gives:")
        yield table(("Result", "Parameter", "A step lower", "As it is", "A step higher"), rows[:_MOST_ROWS])


def _outcome(value: float) -> Phrase:
    return phrases.number(value) if math.isfinite(value) else "no value"


def bars_height(count: int) -> float:
    """In inches."""
    return 0.9 + 0.25 * min(count, MOST_BARS)


def bars_figure(found: Elasticities, model: Model) -> "Figure":
    from matplotlib.figure import Figure

    page = Figure(figsize=(7.5, bars_height(len(found.by_parameter))), layout="constrained")
    draw_elasticities(page.subplots(), found, model)
    return page


def draw_elasticities(axes: "Axes", found: Elasticities, model: Model) -> None:
    """Sorted bars, the largest on top. One that is a poor guide would dwarf the others, so it gets only its number."""
    sound = [name for name, _ in found.ranked if name not in found.doubts] or [name for name, _ in found.ranked]
    others = [name for name in _in_order([found]) if name not in sound]
    order = [*sound[: max(MOST_BARS - len(others), MOST_BARS // 2)], *others][:MOST_BARS]
    lengths = [(found.by_parameter[name] or 0) * (name in sound) for name in order]
    axes.barh(range(len(order)), lengths, 0.65, color=[_RAISES if length > 0 else _LOWERS for length in lengths])
    for place, (name, length) in enumerate(zip(order, lengths, strict=True)):
        text = plain(_cell(found.by_parameter[name], 3)).replace("-", "−")
        text += ", a poor guide" * (name in found.doubts and name not in found.unknown)
        axes.annotate(text, (max(length, 0), place), (4, 0), textcoords="offset points", va="center", fontsize=9)
    low, high = min([0, *lengths]), max([0, *lengths])
    axes.set_xlim(1.05 * low, high + 0.3 * (high - low or 1))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel("elasticity: % for each 1%")
    name_bars(axes, order, model)


def name_bars(axes: "Axes", order: Sequence[str], model: Model, in_words: bool = True) -> None:
    from modelspec.report.figures import label  # matplotlib is slow to import

    names = Names(model)
    axes.set_yticks(
        range(len(order)), [label(f"{names.noun(x) * in_words}, {x}".removeprefix(", "), 34) for x in order]
    )
    axes.set_ylim(len(order) - 0.4, -0.6)
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
