"""Derivatives. A rule with `if`, `min`, `max` or `abs` has one on each side of its threshold."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.symbolic.forms import canonical, combined, power


class Calculus:
    """Differentiates canonical formulas. The names in `meanings` stay in the result, by the chain rule."""

    def __init__(self, meanings: Mapping[Symbol, Expr] | None = None) -> None:
        self._meanings = meanings or {}
        self._symbols: dict[Expr, frozenset[Symbol]] = {}
        self._slopes: dict[tuple[Expr, Symbol], Expr] = {}
        self._terms: dict[Expr, dict[Symbol, list[Expr]]] = {}

    def rests_on(self, formula: Expr) -> frozenset[Symbol]:
        if formula not in self._symbols:
            parts = (self._meanings[formula],) if formula in self._meanings else formula.args
            own = frozenset([formula] if formula.is_Symbol else [])
            self._symbols[formula] = own.union(*map(self.rests_on, parts))
        return self._symbols[formula]

    def slope(self, formula: Expr, x: Symbol) -> Expr:
        if x not in self.rests_on(formula):
            return S.Zero
        if (formula, x) not in self._slopes:
            self._slopes[formula, x] = self._slope(formula, x)
        return self._slopes[formula, x]

    def jacobian(self, formulas: Sequence[Expr], variables: Sequence[Symbol]) -> list[list[Expr]]:
        rows = [[S.Zero] * len(variables) for _ in formulas]
        for (i, j), slope in self.entries(formulas, variables).items():
            rows[i][j] = slope
        return rows

    def entries(self, formulas: Sequence[Expr], variables: Sequence[Symbol]) -> dict[tuple[int, int], Expr]:
        """Those of the Jacobian that are not zero, row by row."""
        column = {x: j for j, x in enumerate(variables)}
        places = (
            (i, j) for i, f in enumerate(formulas) for j in sorted(column[x] for x in self.rests_on(f) if x in column)
        )
        return {(i, j): slope for i, j in places if (slope := self.slope(formulas[i], variables[j])) is not S.Zero}

    def _terms_by_name(self, total: Expr) -> dict[Symbol, list[Expr]]:
        """So that a sum over an array is not searched again for each of its elements."""
        if total not in self._terms:
            self._terms[total] = {}
            for term in total.args:
                for x in self.rests_on(term):
                    self._terms[total].setdefault(x, []).append(term)
        return self._terms[total]

    def _slope(self, formula: Expr, x: Symbol) -> Expr:
        if formula.is_Symbol:
            return S.One if formula == x else self.slope(self._meanings[formula], x)
        if isinstance(formula, op.Condition | op.Signum | op.RoundDown | op.RoundUp | op.Lookup | op.Draw):
            return S.Zero
        parts = formula.args
        if formula.is_Add:
            return Add(*(self.slope(term, x) for term in self._terms_by_name(formula)[x]))
        slopes = [self.slope(part, x) for part in parts]
        if formula.is_Mul:
            return Add(*(Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in enumerate(slopes) if slope != 0))
        if formula.is_Pow or isinstance(formula, op.HeldPower):
            base, exponent = parts
            by_exponent = formula * sympy.log(base) * slopes[1] if slopes[1] != 0 else S.Zero
            return by_exponent + (exponent * power(base, exponent - 1) * slopes[0] if slopes[0] != 0 else S.Zero)
        if isinstance(formula, op.Choice):
            return combined(formula, [part if i % 2 else slopes[i] for i, part in enumerate(parts)])
        if isinstance(formula, op.Least | op.Greatest):
            rival = combined(formula, list(parts[1:]))
            wins = (op.AtMost if isinstance(formula, op.Least) else op.AtLeast)(parts[0], rival)
            choice = op.Choice(slopes[0], wins, self.slope(rival, x))
            return combined(choice, list(choice.args))
        if isinstance(formula, op.Remainder):
            return slopes[0] - op.RoundDown(parts[0] / parts[1]) * slopes[1]
        return _outer_slope(formula) * slopes[0]


def _outer_slope(formula: Expr) -> Expr:
    if isinstance(formula, op.Magnitude):
        return op.Signum(*formula.args)
    if isinstance(formula, op.Factorial):
        return formula * op.Digamma(*formula.args)
    return formula.fdiff()


def net_rates(model: Model, meanings: Mapping[Symbol, Expr] | None = None) -> list[Expr]:
    """Each state's equation less its harvest, in canonical form."""
    harvests = [S.Zero if state.harvest is None else state.harvest for state in model.states]
    both = canonical([*(state.equation for state in model.states), *harvests], meanings)
    return [gain - loss for gain, loss in zip(both, both[len(harvests) :], strict=False)]


def interior_meanings(model: Model) -> dict[Symbol, Expr]:
    """What the definitions stand for away from the bounds, where all of a harvest is taken."""
    yields = {Symbol(state.yield_name): state.harvest for state in model.harvested if state.harvest is not None}
    return model.defined | yields
