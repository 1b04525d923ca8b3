"""The characteristic equations of a model with delays."""

from collections.abc import Iterator

from sympy import Expr

from modelspec.analyses.analyze import Facts
from modelspec.dynamics.equilibria.characteristic_equations import SHOWN_DIGITS
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.model.trees import rounded
from modelspec.report import phrases
from modelspec.report.blocks import Block, Equations, Math, Section, paragraph

_TITLE = "Characteristic equations"
_MOST_SHOWN = 8


def characteristic_sections(facts: Facts, shown: list[tuple[int, Equilibrium]]) -> list[Section]:
    judged = [(index, e) for index, e in shown if e.feasible and e.behaviour.lagged]
    return [Section(_TITLE, tuple(_blocks(facts, judged)))] if judged else []


def _blocks(facts: Facts, judged: list[tuple[int, Equilibrium]]) -> Iterator[Block]:
    if facts.model.kind == "map":
        opening = "Near an equilibrium, a displacement changes at each step by a factor that solves its equation."
        rule = " It is stable if every root has a modulus below 1. The table of equilibria gives the largest."
    else:
        opening = "Near an equilibrium, a displacement grows at a rate that solves its equation."
        rule = " It is stable if every root has a negative real part. The table of equilibria gives the rightmost."
    yield paragraph(opening, rule)
    for index, equilibrium in judged[:_MOST_SHOWN]:
        if (equation := equilibrium.characteristic_equation) is None:
            yield paragraph(f"At No. {index}, the equation is too long to read.")
        else:
            yield paragraph(f"At No. {index}:")
            yield Equations((_typeset(equation),))
    if judged[_MOST_SHOWN:]:
        yield paragraph("The JSON result has those of the others.")


def _typeset(equation: Expr) -> Math:
    return phrases.equals(*(phrases.written(rounded(side, SHOWN_DIGITS)) for side in equation.args))
