"""The terms that can lack a value, so that an error can name the one that does."""

from collections.abc import Iterator

import sympy
from sympy import Expr, S

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.printing import written
from modelspec.model.trees import is_negative, is_reciprocal, needed, nodes, symbols_in, without_minus

_ALWAYS_FINITE = (sympy.sin, sympy.cos, sympy.tanh, sympy.atan, sympy.asinh)


def owned_formulas(model: Model) -> Iterator[tuple[str, Expr]]:
    """Each formula that a run works out, with the name of the definition, state or event that has it."""
    yields = {definition.symbol for definition in model.with_role("yield")}
    yield from ((x.name, model.defined[x]) for x in needed(model.defined, model.defined) if x not in yields)
    for state in model.states:
        yield from ((state.name, formula) for formula in (state.equation, state.harvest) if formula is not None)
    for event in model.events:
        yield from ((event.name, formula) for key, formula in event.moving_formulas.items() if key != "when")


def fragile_terms(model: Model) -> list[tuple[str, str, Expr]]:
    """Each term that can fail to be finite while its parts are, innermost first, after its owner and its text."""
    terms = (
        (owner, without_minus(node) if is_negative(node) else node)
        for owner, formula in owned_formulas(model)
        for node in nodes(formula)
        if _is_fragile(node)
    )
    return [(owner, written(node), node) for owner, node in dict.fromkeys(terms)]


def fatal_terms(model: Model) -> list[tuple[str, str, Expr]]:
    """The fragile terms that a run cannot do without. An output may lack a value."""
    actions = [action.formula for event in model.events for action in (*event.harvest, *event.set)]
    spare = {x.name for x in model.defined.keys() - set(needed([*model.dynamics(), *actions], model.defined))}
    return [(owner, text, term) for owner, text, term in fragile_terms(model) if owner not in spare]


def divisors_of(term: Expr) -> list[Expr]:
    return [factor.base for factor in term.args if term.is_Mul and is_reciprocal(factor)]


def declared_not_finite(model: Model) -> list[str]:
    not_finite, found = {S.Infinity, S.NegativeInfinity, S.NaN}, []
    for symbol in needed(model.formulas, model.formulas):
        if not not_finite.isdisjoint(nodes(model.formulas[symbol])):
            not_finite.add(symbol)
            found.append(symbol.name)
    found += [owner for owner, formula in owned_formulas(model) if not not_finite.isdisjoint(nodes(formula))]
    return list(dict.fromkeys(found))


def _is_fragile(node: Expr) -> bool:
    if not symbols_in(node):
        return False
    if node.is_Mul:
        return any(factor.is_Pow and factor.exp is S.NegativeOne and symbols_in(factor) for factor in node.args)
    if node.is_Pow:
        return not (node.exp.is_Integer and node.exp.p >= -1)
    is_smooth = node.func in op.SMOOTH.values() and node.func not in _ALWAYS_FINITE
    return is_smooth or isinstance(node, op.CommonLog | op.Factorial | op.Remainder | op.Lookup)
