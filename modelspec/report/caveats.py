"""Warnings as the sentences of a report. Some qualify a number, and must stand beside it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from modelspec.diagnostics import Code, Diagnostic
from modelspec.report import phrases
from modelspec.report.blocks import Inline, Line, Verbatim, joined, line, sentences
from modelspec.report.naming import Names
from modelspec.report.totals import TOTAL

_BESIDE_THE_NUMBER = (
    Code.STALE_DRAWS,
    Code.PAST_COUNTED,
    Code.DEPLETES,
    Code.UNDETERMINED,
    Code.CORRELATED_ERRORS,
    Code.NOTHING_FEASIBLE,
    Code.NO_MARGIN,
    Code.ON_EDGE,
    Code.CUT_SHORT,
    Code.NOT_UNIQUE,
    Code.OTHER_FATE,
    Code.SENSITIVE,
    Code.RUNS_FAIL,
    Code.LUCKY_STEP,
    Code.DATA_DOUBT,
    Code.POOR_SAMPLE,
    Code.SEVERAL_MODES,
    Code.PRIOR_UNMOVED,
    Code.PRIOR_STRAINED,
)
_LEFT_OUT = {Code.AT_MEDIAN: "random variation", Code.AT_VALUE: "the uncertainty of the parameters"}
_MOST_IN_A_HEADLINE = 3
_NAME = re.compile(r"\w+(\[[\w,]+\])?")


def with_code(warnings: Iterable[Diagnostic], *codes: Code) -> list[Diagnostic]:
    wanted = {code.value.code for code in codes}
    return [warning for warning in warnings if warning.code in wanted]


def caveat(warning: Diagnostic, names: Names) -> Line:
    """With its numbers and symbols typeset. A name that is the object of a verb gives way to its description."""

    def typeset(part: Inline) -> Line:
        if isinstance(part, str):
            pieces = enumerate(re.split(r"(\d[\d.]*e[-+]\d+)", part))
            return line(*(phrases.number(float(piece), 10) if k % 2 else piece for k, piece in pieces))
        if not (isinstance(part, Verbatim) and _NAME.fullmatch(part.text)):
            return line(part)
        if with_code([warning], Code.OTHER_FATE) and part.text in names.model.notation.arrays:
            return line(phrases.name(TOTAL + part.text))
        if with_code([warning], Code.DEPLETES):
            return names.species(part.text)
        return names.the(part.text) if with_code([warning], Code.UNDETERMINED) else line(phrases.name(part.text))

    return line(*map(typeset, phrases.sentence(warning)))


def but(warnings: Sequence[Diagnostic], names: Names) -> Line:
    """The end of a headline, with what a policy costs: `, but that wipes out the predator, and has no margin`."""
    gravest = with_code(warnings, Code.DEPLETES)[:_MOST_IN_A_HEADLINE] + with_code(warnings, Code.NO_MARGIN)[:1]
    gists = (replace(own, message=own.message.partition(": ")[0].replace("this policy", "")) for own in gravest)
    clauses = [caveat(gist, names)[:-1] if "`" in gist.message else line(gist.message) for gist in gists]
    conjunction = "but" if with_code(warnings, Code.DEPLETES) else "and"
    return line(f", {conjunction} that", joined(clauses, " and", ",")) if clauses else ()


def why_no_margin(warnings: Iterable[Diagnostic], names: Names) -> Line:
    reasons = (replace(own, message=own.message.partition(": ")[2]) for own in with_code(warnings, Code.NO_MARGIN))
    return all_caveats(reasons, names)


def beyond_headline(warnings: Iterable[Diagnostic], names: Names) -> Line:
    """The caveats that `but` does not give."""
    return caveats((own for own in warnings if not with_code([own], Code.DEPLETES, Code.NO_MARGIN)), names)


def all_caveats(warnings: Iterable[Diagnostic], names: Names) -> Line:
    return sentences(*dict.fromkeys(caveat(warning, names) for warning in warnings))


def caveats(warnings: Iterable[Diagnostic], names: Names) -> Line:
    """Only those that qualify the answer. The others are notes on method."""
    every = list(warnings)
    left_out = [words for code, words in _LEFT_OUT.items() if with_code(every, code)]
    no_chance = f"This leaves out {' and '.join(left_out)}." if left_out else ""
    return sentences(all_caveats(with_code(every, *_BESIDE_THE_NUMBER), names), no_chance)
