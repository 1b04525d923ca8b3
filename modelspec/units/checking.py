"""Warnings of units that do not agree."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sympy import Expr

from modelspec.diagnostics import Code, Diagnostic, Span, diagnose
from modelspec.model.printing import written
from modelspec.units.agreement import Difference, difference
from modelspec.units.algebra import Unit
from modelspec.units.formulas import Clash, Impurity
from modelspec.units.ledger import Ledger
from modelspec.units.statements import Role, Statement

_CODE_FOR = {Role.RATE: Code.RATE_UNIT, Role.TIME: Code.TIME_UNIT}
_LONGEST_QUOTE = 60  # characters of a formula


def mismatches(ledger: Ledger) -> Iterator[Diagnostic]:
    """One of each kind for a place, however many elements or events share its formula."""
    seen: set[object] = set()
    for statement, warning in _all_mismatches(ledger):
        marks = {(warning.code, warning.span or statement.place), (statement.place, statement.owner, warning.message)}
        if seen.isdisjoint(marks):
            yield warning
        seen |= marks


def _all_mismatches(ledger: Ledger) -> Iterator[tuple[Statement, Diagnostic]]:
    rates: dict[str, Unit] = {}  # where a state or time has no unit, an equation and its harvest must still agree
    for statement in ledger.statements:
        measurer = ledger.measurer(statement)
        unit, expected = measurer.unit_of(statement.formula), ledger.expected(statement)
        for fault in measurer.faults:
            yield statement, _inside(fault, statement.span(ledger.model))
        if unit and not expected and statement.role is Role.RATE and statement.rule is None:
            expected = rates.setdefault(statement.owner, unit)
        if unit and expected and (found := difference(unit, expected, ledger.steps(statement))):
            detail = (
                f"{statement.subject}, {_quoted(statement.formula)}, is {_in(unit)}, "
                f"but should be {_in(expected)}{_scale(found)}"
            )
            code = _CODE_FOR.get(statement.role, Code.VALUE_UNIT)
            yield statement, diagnose(code, statement.span(ledger.model), _hint(found), detail=detail)


def clashes(formula: Expr, span: Span | None, ledger: Ledger) -> list[Diagnostic]:
    measurer = ledger.measurer()
    measurer.unit_of(formula)
    return [_inside(fault, span) for fault in measurer.faults if isinstance(fault, Clash)][:1]


def _inside(fault: Clash | Impurity, span: Span | None) -> Diagnostic:
    subject = f"{_quoted(fault.part)} is {_in(fault.unit)}"
    if isinstance(fault, Clash):
        code = Code.UNITS_CLASH
        detail = f"{subject}, but {_quoted(fault.other)} is {_in(fault.other_unit)}"
    else:
        code = Code.IMPURE_ARGUMENT
        detail = f"`{fault.function}` needs a pure number, but {subject}"
    detail += _scale(fault.difference)
    return diagnose(code, span and _narrowed(span, fault.part), _hint(fault.difference), detail=detail)


def _quoted(formula: Expr) -> str:
    text = written(formula)
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[:_LONGEST_QUOTE]}…`"


def _in(unit: Unit) -> str:
    text = str(unit)
    if not text:
        return "a pure number"
    return text if text.startswith("per ") else f"in {text}"


def _scale(found: Difference) -> str:
    return "" if found.factor is None else f": they differ by a factor of {max(found.factor, 1 / found.factor):.6g}"


def _hint(found: Difference) -> str | None:
    if found.factor is None:
        return None
    change = f"multiply it by {found.factor:.6g}" if found.factor > 1 else f"divide it by {1 / found.factor:.6g}"
    return f"nothing is converted: {change}, or give the values in matching units"


def _narrowed(span: Span, part: Expr) -> Span:
    """To the part, if it stands there just once and as we would print it."""
    spaced = r"\s*".join(map(re.escape, written(part).replace(" ", "")))
    found = list(re.finditer(rf"(?<!\w){spaced}(?!\w)", span.source.text[span.start : span.end]))
    return (
        replace(span, start=span.start + found[0].start(), end=span.start + found[0].end()) if len(found) == 1 else span
    )
