"""For which parameter values an equilibrium's formula is feasible, and for which it is stable.

Parameters are taken to be positive, unless one is negative now. That is what lets `r*K*(r - E) > 0` read `r > E`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import sympy
from sympy import Add, Expr, Mul, S, Symbol
from sympy.utilities.iterables import strongly_connected_components

from modelspec.model import operators as op
from modelspec.model.trees import is_negative, nodes, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.faces import Undefined, for_all_parameters, is_never_negative
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.powers import apart, is_root_or_power
from modelspec.symbolic.precise import precise_value
from modelspec.symbolic.shortening import gathered
from modelspec.symbolic.system import Case, System

Conditions = tuple[Expr, ...]  # all must hold; none at all means always
NEVER: Conditions = (op.Truth(S.Zero),)


def feasibility(system: System, case: Case, solution: Mapping[Symbol, Expr], budget: Budget) -> Conditions | None:
    radicands = [node.args[0] for node in nodes(*solution.values()) if is_root_or_power(node)]
    claims = [(level, False) for level in (*radicands, *system.margins(solution))]
    try:
        for need in (need for need in case.requirements if need.signs != {0}):
            if need.signs >= {-1, 1}:
                continue
            level = for_all_parameters(need.level, solution, system.values.negative)
            claims.append((level if 1 in need.signs else -level, 0 not in need.signs))
        return _simplified(claims, (), system, budget)
    except (OverBudget, ZeroDivisionError, Undefined):
        return None


def stability(
    system: System, case: Case, solution: Mapping[Symbol, Expr], feasible: Conditions, budget: Budget
) -> Conditions | None:
    """Given that it is feasible. By the Routh-Hurwitz or Jury criteria, on each diagonal block of the Jacobian."""
    if case.slides or len(case.fixed) > len(case.held):
        return None
    states = list(case.changes)
    try:
        rows = Calculus().jacobian(list(case.changes.values()), states)
        matrix = [[entry_at(entry, solution, system, budget) for entry in row] for row in rows]
        links = [(i, j) for i, row in enumerate(matrix) for j, entry in enumerate(row) if entry != 0]
        claims = []
        for block in strongly_connected_components((range(len(states)), links)):
            if len(block) > (2 if system.is_map else 3):
                return None
            claims += [
                (level, True) for level in _criteria([[matrix[i][j] for j in block] for i in block], system.is_map)
            ]
        return _simplified(claims, feasible, system, budget)
    except (OverBudget, ZeroDivisionError, Undefined):
        return None


def entry_at(entry: Expr, solution: Mapping[Symbol, Expr], system: System, budget: Budget) -> Expr:
    """N*(N/K)^(p - 1) has a value at N = 0 once N is cancelled, and (u^(1/p))^p is u where it is feasible."""
    point = {**system.values.precise, **{x: precise_value(f, system.values.precise) for x, f in solution.items()}}
    budget.spend(100 * sum(1 for _ in nodes(entry)))
    cancelled = tidied(apart(entry, point, budget), budget)
    there = for_all_parameters(cancelled, solution, system.values.negative)
    return tidied(apart(there, point, budget), budget)


def _determinant(matrix: Sequence[Sequence[Expr]]) -> Expr:
    if not matrix:
        return S.One
    minors = ([[*row[:j], *row[j + 1 :]] for row in matrix[1:]] for j in range(len(matrix)))
    return Add(*((-1) ** j * matrix[0][j] * _determinant(minor) for j, minor in enumerate(minors)))


def characteristic_coefficients(matrix: Sequence[Sequence[Expr]]) -> list[Expr]:
    """a1, a2, ... of the polynomial z^n + a1 z^(n - 1) + ..."""
    choices = (combinations(range(len(matrix)), k) for k in range(1, len(matrix) + 1))
    minors = ([_determinant([[matrix[i][j] for j in rows] for i in rows]) for rows in chosen] for chosen in choices)
    return [(-1) ** k * Add(*terms) for k, terms in enumerate(minors, start=1)]


def _criteria(matrix: list[list[Expr]], is_map: bool) -> list[Expr]:
    """What must be positive. For a map, `matrix` is the Jacobian less the identity."""
    size, a = len(matrix), characteristic_coefficients(matrix)
    if is_map:
        return [a[0], 2 - a[0]] if size == 1 else [a[1], a[0] - a[1], 4 - 2 * a[0] + a[1]]
    return a if size < 3 else [a[0], a[2], a[0] * a[1] - a[2]]


def _simplified(
    claims: list[tuple[Expr, bool]], given: Conditions, system: System, budget: Budget
) -> Conditions | None:
    """Each claim is that a formula is positive: strictly, or not."""
    signed = system.values.negative
    gaps = (condition.args[0] - condition.args[1] for condition in given if isinstance(condition, op.Comparison))
    positive = [tidied(apart(gap, system.values.precise, budget), budget) for gap in gaps]
    found: dict[Expr, Expr] = {}
    for level, is_strict in claims:
        sign, factors = _open_factors(tidied(level, budget, system.values.precise), signed, positive)
        if not factors:
            if sign < 0 or (sign == 0 and is_strict):
                return NEVER if sign else None  # always on the edge, where the linear terms decide nothing
            continue
        core = sign * Mul(*factors)
        if len(factors) == 1:
            core = sign * (factors[0].base if factors[0].is_Pow and factors[0].exp == -1 else factors[0])
            is_strict |= core != sign * factors[0]
        if is_strict and -core in found:
            return NEVER
        if not any(tidied(core / known, budget).is_positive for known in positive):
            gains, losses = ([t for t in Add.make_args(core) if is_negative(t) == side] for side in (False, True))
            sides = (gathered(side, system.values.precise, budget) for side in (Add(*gains), -Add(*losses)))
            found.setdefault(core, (op.Above if is_strict else op.AtLeast)(*sides))
    return tuple(found.values())


def _open_factors(product: Expr, signed: set[Symbol], positive: list[Expr]) -> tuple[int, list[Expr]]:
    """The sign of the factors whose sign is known, and the others."""

    def known_sign(factor: Expr) -> Iterator[int]:
        for sign in (1, -1):
            if not symbols_in(factor) and sign * precise_value(factor, {}) > 0:
                yield sign
            if sign * factor in positive or is_never_negative(_with_positive_roots(sign * factor), signed):
                yield sign

    sign, factors = 0 if product == 0 else 1, []
    for factor in Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, S.One)
        if exponent % 2:
            known = next(known_sign(base), None)
            sign *= known or 1
            factors += [] if known else [base ** sympy.sign(exponent)]
    return sign, factors


def _with_positive_roots(formula: Expr) -> Expr:
    roots = filter(is_root_or_power, nodes(formula))
    return formula.xreplace({root: Symbol(f"<root {k}>") for k, root in enumerate(roots)})
