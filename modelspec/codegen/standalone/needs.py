"""Which machinery a model can need."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from modelspec.codegen.fragile import divisors_of, fragile_terms, owned_formulas
from modelspec.codegen.switch_table import SwitchTable, table_for
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.trees import dependents, is_reciprocal, needed, nodes, symbols_in


@dataclass(frozen=True)
class Needs:
    switches: SwitchTable | None  # those that the solver watches, if there are any
    landmarks: tuple[Expr, ...]
    can_slide: bool
    has_edges: bool  # whether any formula compares or rounds
    has_limits: bool


def needs_of(model: Model) -> Needs:
    table = table_for(model)
    landmarks = tuple(mark for mark in table.landmarks if not isinstance(mark, op.Comparison)) if table else ()
    in_rates = _switches(model, table, *model.dynamics())
    in_triggers = _switches(model, table, *(event.when for event in model.events if event.when is not None))
    variables = [*(state.symbol for state in model.states), *(Symbol(state.catch_name) for state in model.harvested)]
    moving = dependents(variables, model.defined)
    return Needs(
        switches=table if in_rates or in_triggers or landmarks else None,
        landmarks=landmarks,
        can_slide=any(not isinstance(x, op.KINKS) and not moving.isdisjoint(symbols_in(x)) for x in in_rates),
        has_edges=any(isinstance(node, op.SWITCHES) for node in nodes(*_authors_formulas(model))),
        has_limits=any(_can_have_limit(model, term, {TIME, *variables}) for _, _, term in fragile_terms(model)),
    )


def _switches(model: Model, table: SwitchTable | None, *formulas: Expr) -> list[Expr]:
    """The author's own. Those inside a yield change only where a state meets its bound, and the solver stops there."""
    yields = {definition.formula for definition in model.with_role("yield")}
    own = [*formulas, *(formula for formula in model.with_definitions(*formulas) if formula not in yields)]
    return [node for node in nodes(*own) if table and any(table.among([node]))]


def _authors_formulas(model: Model) -> Iterator[Expr]:
    yield from (formula for _, formula in owned_formulas(model))
    yield from (*(parameter.value for parameter in model.parameters), *model.simulation.numbers.values())
    yield from (formula for state in model.states for formula in (state.initial, state.minimum))
    yield from (f for e in model.events for f in (e.when, e.every, e.first, e.until, *e.at) if f is not None)


def _can_have_limit(model: Model, term: Expr, variables: set[Symbol]) -> bool:
    """N/K has none at K = 0, but (1 - exp(-m))/m has one at m = 0."""

    def rests_on(*formulas: Expr) -> set[Symbol]:
        return set(symbols_in(*formulas, *(model.formulas[name] for name in needed(formulas, model.formulas))))

    if isinstance(term, sympy.exp | op.Lookup | op.Remainder) or (term.is_Pow and term.exp.is_positive):
        return False
    if not term.is_Mul and not is_reciprocal(term):
        return True
    divisors = [term.base] if is_reciprocal(term) else divisors_of(term)
    above = [factor for factor in term.args if not is_reciprocal(factor)] if term.is_Mul else []
    return not rests_on(*divisors).isdisjoint(variables | rests_on(*above))
