"""The dimensionless form of a model."""

from collections.abc import Iterator

from sympy import Expr

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import counted
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Equations,
    Finding,
    Line,
    Section,
    Weight,
    joined,
    line,
    paragraph,
)

_TITLE = "Dimensionless form"
_MOST_STATES = 12
_MOST_IN_A_FINDING = 4  # groups


def scaling_findings(facts: Facts) -> Iterator[Finding]:
    if not (facts.scaling and scaling_sections(facts)):
        return
    found = [phrases.formula(group) for group in facts.scaling.groups.values()]
    if 0 < len(found) <= _MOST_IN_A_FINDING and all(map(phrases.is_short, found)):
        headline = line(
            f"The {facts.scaling.parameters} parameters of the equations act only through ", joined(found), "."
        )
        details = line("Any other change to them amounts to other units for the states or for time.")
        yield Finding(subject="scaling", headline=headline, details=details, weight=Weight.CONTEXT, section=_TITLE)


def scaling_sections(facts: Facts) -> list[Section]:
    is_reduced = facts.scaling and len(facts.scaling.groups) < facts.scaling.parameters
    is_small = len(facts.model.states) <= _MOST_STATES and not facts.model.notation.arrays
    return [Section(_TITLE, tuple(_scaling(facts)))] if is_reduced and is_small else []


def _scaling(facts: Facts) -> Iterator[Block]:
    found, is_map = facts.scaling, facts.model.kind == "map"
    assert found is not None

    def stated(formulas: dict[str, Expr]) -> Line:
        pairs = ((phrases.name(name), phrases.formula(formula)) for name, formula in formulas.items())
        return joined(a if a.text == b.text else phrases.equals(a, b) for a, b in pairs)

    rescaled = {name: formula for name, formula in found.variables.items() if name != str(formula)}
    reduced = (
        f"{counted(found.parameters, 'parameter')} of the equations reduce to {counted(len(found.groups), 'group')}"
    )
    opening = line("With ", stated(rescaled), ", the ") if rescaled else line("The ")
    yield paragraph(
        opening, reduced, line(": ", stated(found.groups)) if found.groups else (), ". Substitution confirms that:"
    )
    time = next(iter(found.variables))
    yield Equations(
        tuple(
            phrases.equals(phrases.change_of(x, is_map, time), phrases.formula(f)) for x, f in found.equations.items()
        )
    )
