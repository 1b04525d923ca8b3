"""What a result is called, and the finding on what it rests."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice

from modelspec.analyses.sensitivity.remarks import at_zero, made_from_others
from modelspec.dynamics.elasticities.records import Elasticities, Reason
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
from modelspec.report.stock_words import stated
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


def rests_on(
    result: Line, found: Elasticities, model: Model, section: str, times: Sequence[str] = (), is_plural: bool = False
) -> Iterator[Finding]:
    """The ranking, and then a note for the section on what it leaves out, such as `times`: 1% of a date is nothing."""
    names, left_out = Names(model), _left_out(found, model, times)
    ranked = [pair for pair in found.ranked if not any(pair[0] in own for own in left_out.values())]
    if not ranked:
        headline = capitalised(result, " have" if is_plural else " has", " no elasticity to rank the parameters by.")
        details = _not_ranked(left_out, names) if found.ranked else capitalised(why_none([found]), ".")
        yield Finding(subject=SENSITIVITY, headline=headline, details=details, section=section, weight=Weight.CONTEXT)
        return
    narrow = [names.the(name) for name, _ in ranked if name in found.doubts]
    jumps = [names.the(name) for name, doubt in found.doubts.items() if doubt.reason is Reason.JUMP]
    it = "its size" if found.value < 0 else "them" if is_plural else "it"
    details = sentences(
        _effects(ranked, it, names),
        line("For ", listed(narrow), ", the rate holds only for changes far below 1%.") if narrow else (),
        line("The least change in ", listed(jumps, " or "), " makes the result jump.") if jumps else (),
    )
    scope = ", of the parameters that could be ranked." if found.unknown else "."
    headline = capitalised(result, " ", _dependence(ranked, len(found.by_parameter), names, is_plural), scope)
    yield Finding(subject=SENSITIVITY, headline=headline, details=details, section=section)
    if note := _not_ranked(left_out, names):
        yield Finding(subject=SENSITIVITY, headline=note, section=section, weight=Weight.DETAIL)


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


def _dependence(ranked: Ranked, parameters: int, names: Names, is_plural: bool) -> Line:
    """`depends most on the growth rate`."""
    does, s = ("do", "") if is_plural else ("does", "s")
    if (largest := abs(ranked[0][1])) < _NEXT_TO_NOTHING:
        verb = f"hardly move{s}" if largest else f"{does} not move"
        return line(verb, " with ", listed((names.the(name) for name, _ in ranked), " or "))
    leaders = [names.the(name) for name, value in ranked if abs(value) >= (1 - _MINOR) * largest]
    return line(f"depend{s} most on " if len(leaders) < parameters else f"depend{s} on ", listed(leaders))


def _effects(ranked: Ranked, it: str, names: Names) -> Line:
    """`A 1% rise in r raises it by 1%, and in K by 0.7%; a 1% rise in E lowers it by 0.5%.`"""
    least = max(_MINOR * abs(ranked[0][1]), _NEXT_TO_NOTHING)
    rounded = [(name, float(f"{value:.2g}")) for name, value in ranked if abs(value) >= least]
    rounded.sort(key=lambda pair: (-abs(pair[1]), -pair[1]))
    by_verb: dict[str, list[Line]] = {}
    for value, alike in islice(groupby(rounded, key=lambda pair: pair[1]), _MOST_CLAUSES):
        verb = "raises" if value > 0 else "lowers"
        which, size = listed((names.the(name) for name, _ in alike), " or "), f" by {phrases.number(abs(value)).text}%"
        clauses = by_verb.setdefault(verb, [])
        clauses.append(line("in ", which, size) if clauses else line("a 1% rise in ", which, f" {verb} {it}", size))
    return stated(joined((joined(clauses, ", and ") for clauses in by_verb.values()), "; ", "; "))


def _not_ranked(by_reason: Mapping[str, Sequence[str]], names: Names) -> Line:
    def named(own: Sequence[str]) -> Phrase:
        return f"{len(own)} parameters" if own[_MOST_CLAUSES:] else listed(map(names.the, own))

    parts = [line(named(own), f", {reason}") for reason, own in by_reason.items() if own]
    return line("The ranking leaves out ", joined(parts, "; and ", "; "), ".") if parts else ()
