"""What a result is called, and the finding on what it rests."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, islice

from modelspec.analyses.sensitivity.remarks import at_zero, made_from_others
from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import (
    Finding,
    Line,
    Phrase,
    Verbatim,
    Weight,
    joined,
    line,
    sentences,
)
from modelspec.report.findings import SENSITIVITY
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.totals import TOTAL

TITLE = "Which parameters matter"
_MOST_CLAUSES = 3
_MINOR = 0.05  # of the largest elasticity: so small a one, or so small a difference, is not worth a word
_NEXT_TO_NOTHING = 1e-3
Ranked = Sequence[tuple[str, float]]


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
    is_taken = name.removeprefix(TOTAL).startswith(("yield_", "catch_"))
    if is_taken:
        return names.the(name)
    return line("the level of ", names.species(name) if names.noun(name) else names.the(name))


def rests_on(result: Line, found: Elasticities, model: Model, section: str, times: Sequence[str] = ()) -> Finding:
    """`result` is a singular noun. `times` are not ranked, since 1% of a date means nothing."""
    names, left_out = Names(model), _left_out(found, model, times)
    ranked = [pair for pair in found.ranked if not any(pair[0] in own for own in left_out.values())]
    if not ranked:
        headline = capitalised(result, " has no elasticity by which to rank the parameters.")
        details = _not_ranked(left_out, names) if found.ranked else capitalised(why_none([found]), ".")
        return Finding(subject=SENSITIVITY, headline=headline, details=details, section=section, weight=Weight.CONTEXT)
    narrow = [names.the(name) for name, _ in ranked if name in found.doubts]
    details = sentences(
        _effects(ranked, found.value, names),
        line("For ", listed(narrow), ", the rate holds only for changes far below 1%.") if narrow else (),
        _not_ranked(left_out, names),
    )
    headline = _headline(result, ranked, len(found.by_parameter), names)
    return Finding(subject=SENSITIVITY, headline=headline, details=details, section=section)


def why_none(results: Iterable[Elasticities]) -> str:
    return "; ".join(dict.fromkeys(doubt.reason.value for own in results for doubt in own.doubts.values()))


def _left_out(found: Elasticities, model: Model, times: Sequence[str]) -> dict[str, list[str]]:
    """By the reason. A time or a derived parameter that has no effect need not be mentioned."""
    effective = [name for name, value in found.ranked if value]
    derived = [name for name in made_from_others(model) if name not in times]
    return {
        "as 1% of a time means little": [name for name in times if name in effective],
        "as 1% of zero is nothing": [name for name in at_zero(model) if found.by_parameter.get(name) == 0],
        "for being made from others": [name for name in derived if name in effective],
        "for lack of an elasticity": found.unknown,
    }


def _headline(result: Line, ranked: Ranked, parameters: int, names: Names) -> Line:
    if (largest := abs(ranked[0][1])) < _NEXT_TO_NOTHING:
        return capitalised(result, " hardly moves with ", listed((names.the(name) for name, _ in ranked), " or "), ".")
    leaders = [names.the(name) for name, value in ranked if abs(value) >= (1 - _MINOR) * largest]
    return capitalised(result, " rests most on " if len(leaders) < parameters else " rests on ", listed(leaders), ".")


def _effects(ranked: Ranked, result: float, names: Names) -> Line:
    """`A rise of 1% in r or K raises it by 1%, and one in E lowers it by 0.5%.`"""
    least = max(_MINOR * abs(ranked[0][1]), _NEXT_TO_NOTHING)
    rounded = [(name, float(f"{value:.2g}")) for name, value in ranked if abs(value) >= least]
    rounded.sort(key=lambda pair: (-abs(pair[1]), -pair[1]))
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
    return line("A rise of 1% ", joined(clauses, ", and one ", ", one "), ".") if clauses else ()


def _not_ranked(by_reason: Mapping[str, Sequence[str]], names: Names) -> Line:
    def named(own: Sequence[str]) -> Phrase:
        return f"{len(own)} parameters" if own[_MOST_CLAUSES:] else listed(map(names.the, own))

    parts = [line(named(own), f", {reason}") for reason, own in by_reason.items() if own]
    return line("The ranking leaves out ", joined(parts, "; and ", "; "), ".") if parts else ()
