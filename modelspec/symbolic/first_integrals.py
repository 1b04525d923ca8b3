"""Conserved quantities, found as the combinations of trial functions whose change is identically zero."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import flint
import numpy as np
import sympy
from sympy import Add, Expr, Mul, Symbol

from modelspec import limits
from modelspec.model.evaluation import Evaluator, stacked
from modelspec.model.trees import is_negative, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.polynomials import Poly, Ring, factored, tidied
from modelspec.symbolic.precise import Point, Precise, scattered

_WORK = 6e6
_MOST_TRIALS = 130
_SPARE_POINTS, _INDEPENDENT = 8, 1e-7  # what is left of a row beside the others, well beyond rounding
_PRIME = 2**61 - 1


@dataclass(frozen=True)
class FirstIntegrals:
    formulas: tuple[Expr, ...]
    degree: int  # up to which polynomials were tried; 0 if not even linear ones were
    cut_short: bool


def change_of(formula: Expr, rates: dict[Symbol, Expr], is_map: bool) -> Expr:
    """Per unit of time, or over one step."""
    if formula in rates:
        return rates[formula] - formula if is_map else rates[formula]
    if is_map:
        return replaced([formula], rates)[0] - formula
    calculus = Calculus()
    return Add(*(calculus.slope(formula, x) * rate for x, rate in rates.items()))


def first_integrals(rates: dict[Symbol, Expr], is_map: bool, parameters: Point) -> FirstIntegrals:
    """They hold for every value of the parameters, and are functionally independent at the given ones."""
    search = _Ansatz(rates, is_map, parameters)
    degree = 0
    try:
        for trial_degree, trials in search.stages():
            search.extend(trials)
            degree = max(degree, trial_degree)
            if len(search.found) >= len(rates) - (0 if is_map else any(rate != 0 for rate in rates.values())):
                break
    except (OverBudget, ZeroDivisionError):
        return FirstIntegrals(tuple(search.found), degree, cut_short=True)
    return FirstIntegrals(tuple(search.found), degree, cut_short=False)


def linear_totals(rates: dict[Symbol, Expr], is_map: bool, parameters: Point) -> FirstIntegrals:
    """All that is sought in a large model. Most have none, which numbers show far sooner than algebra."""
    search = _Ansatz(rates, is_map, parameters)
    try:
        if len(rates) > limits.ANALYSED_STATES:
            raise OverBudget
        if not _are_independent([change_of(x, rates, is_map) for x in rates], parameters):
            search.extend(list(rates))
    except (OverBudget, ZeroDivisionError):
        return FirstIntegrals(tuple(search.found), 0, cut_short=True)
    return FirstIntegrals(tuple(search.found), 1, cut_short=False)


def _are_independent(changes: list[Expr], parameters: Point) -> bool:
    """Whether it is plain from their values at more points than there are formulas."""
    random, count = np.random.default_rng(0), len(changes) + _SPARE_POINTS
    points = {
        x: float(parameters[x]) if x in parameters else random.uniform(0.5, 1.5, count) for x in symbols_in(*changes)
    }
    table = stacked(Evaluator(changes)(points), np.empty(count))
    sizes = np.abs(table).max(axis=1, keepdims=True)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return False
    return bool(np.abs(np.diag(np.linalg.qr((table / sizes).T, mode="r"))).min() > _INDEPENDENT)


class _Ansatz:
    def __init__(self, rates: dict[Symbol, Expr], is_map: bool, parameters: Point) -> None:
        self._rates, self._states, self._is_map, self._parameters = rates, list(rates), is_map, parameters
        self._budget = Budget(_WORK)
        self._changes: dict[Expr, Expr] = {}
        self._gradients: list[Any] = []
        self.found: list[Expr] = []

    def stages(self) -> Iterator[tuple[int, list[Expr]]]:
        """From the simplest trial functions up, so that a search which is cut short still has those."""
        trials = list(self._states)
        yield 1, trials
        totals = list(self.found)
        logs = [sympy.log(factor) for factor in self._self_contained_factors()]
        trials = [*trials, *logs]
        yield 1, trials
        if totals and not self._is_map and len(totals) * len(logs) <= 30:  # as N*log(S), where N is constant
            yield 1, [*trials, *(total * log for total in totals for log in logs)]
        for degree in range(2, 3 if self._is_map else 7):
            if len(trials) + math.comb(len(self._states) + degree - 1, degree) > _MOST_TRIALS / (1 + (degree > 3)):
                return
            trials = [*trials, *(Mul(*xs) for xs in combinations_with_replacement(self._states, degree))]
            yield degree, trials

    def _self_contained_factors(self) -> list[Expr]:
        """The states, and those other factors of the rates, such as K - x, whose change is a multiple of themselves."""
        found = list(self._states)
        if self._is_map or len(found) > 6:
            return found
        ring = Ring(self._rates.values(), self._budget)
        for rate in self._rates.values():
            top = ring.quotient(rate)[0]
            for factor, _ in [] if top.is_zero() else factored(top, self._budget)[1]:
                formula = ring.formula(factor)
                if formula not in found and self._is_of_states(formula) and formula.is_polynomial(*self._states):
                    ratio = tidied(change_of(formula, self._rates, False) / formula, self._budget)
                    found += [] if sympy.denom(ratio).has(formula, -formula) else [formula]
        return found

    def _is_of_states(self, formula: Expr) -> bool:
        """And of nothing else that changes, as the time or an earlier value does."""
        changing = [x for x in symbols_in(formula) if x not in self._parameters]
        return bool(changing) and all(x in self._rates for x in changing)

    def _change(self, trial: Expr) -> Expr:
        if trial not in self._changes:
            self._budget.spend(1000)
            if self._is_map and isinstance(trial, sympy.log):
                growth = tidied(self._rates[trial.args[0]] / trial.args[0], self._budget)
                self._changes[trial] = (
                    Symbol(f"<{trial}>") if growth == 0 else sympy.expand_log(sympy.log(growth), force=True)
                )
            else:
                self._changes[trial] = change_of(trial, self._rates, self._is_map)
        return self._changes[trial]

    def extend(self, trials: list[Expr]) -> None:
        changes = [self._change(trial) for trial in trials]
        ring = Ring(changes, self._budget)
        quotients, common = [ring.quotient(change) for change in changes], ring.one
        for _, bottom in quotients:
            common = ring.times(common, ring.reduced(bottom, common)[0])
        columns = [ring.times(top, common / bottom) for top, bottom in quotients]
        constants = [i for i, g in enumerate(ring.generators) if all(s in self._parameters for s in symbols_in(g))]
        for support in self._supports(columns, constants):
            weights = _null_vector([columns[k] for k in support], constants, ring)
            if weights is not None:
                terms = [
                    ring.factored_formula((w, ring.one)) * trials[k] for w, k in zip(weights, support, strict=True)
                ]
                self._keep_if_new(Add(*terms) * (-1 if is_negative(terms[0]) else 1))

    def _supports(self, columns: list[Poly], constants: list[int]) -> Iterator[list[int]]:
        """Which trials take part in each relation: cheap to see with numbers for the parameters, modulo a prime."""
        numbers = {index: int(1e9 * (1 + u)) for index, u in zip(constants, scattered(len(constants), 5), strict=True)}
        self._budget.spend((10 + len(numbers) ** 2 / 20) * sum(map(len, columns)))
        tables = [column.subs(numbers).to_dict() for column in columns]
        monomials = list(dict.fromkeys(monomial for table in tables for monomial in table))
        self._budget.spend(len(monomials) * len(columns) / 2)
        rows = [[int(table.get(monomial, 0)) % _PRIME for table in tables] for monomial in monomials]
        echelon, rank = flint.nmod_mat(rows or [[0] * len(columns)], _PRIME).rref()
        pivots = [next(k for k in range(len(columns)) if echelon[i, k] != 0) for i in range(rank)]
        for free in (k for k in range(len(columns)) if k not in pivots):
            yield [*(pivot for i, pivot in enumerate(pivots) if echelon[i, free] != 0), free]

    def _keep_if_new(self, formula: Expr) -> None:
        self._budget.spend(3000)
        point = {
            **self._parameters,
            **{x: 0.5 + u for x, u in zip(self._states, scattered(len(self._states), 2), strict=True)},
        }
        gradient = Precise(Calculus().jacobian([formula], self._states)[0])(point)
        for lead, row in self._gradients:  # elimination, to 100 digits: the parameters may be of any size
            factor = gradient[lead] / row[lead]
            gradient = [
                0 if abs(a - factor * b) <= 1e-50 * abs(a) else a - factor * b
                for a, b in zip(gradient, row, strict=True)
            ]
        if any(gradient) and np.isfinite([float(entry) for entry in gradient]).all():
            self._gradients.append((next(i for i, entry in enumerate(gradient) if entry), gradient))
            self.found.append(formula)


def _null_vector(columns: Sequence[Poly], constants: list[int], ring: Ring) -> list[Poly] | None:
    """Weights, polynomial in the parameters, that make the columns sum to zero. Exact, so the result is a proof."""
    is_constant = [index in constants for index in range(ring.context.nvars())]
    remaining = [(column, {k: ring.one}) for k, column in enumerate(columns)]
    while remaining:
        column, weights = remaining.pop(0)
        if column.is_zero():
            return [weights.get(k, 0 * ring.one) for k in range(len(columns))]
        # Cancel one monomial of the states from all other columns.
        target = [0 if constant else e for e, constant in zip(column.monomial(0), is_constant, strict=True)]
        pivot = _coefficient(column, target, is_constant, ring)
        for index, (other, own) in enumerate(remaining):
            if not (entry := _coefficient(other, target, is_constant, ring)).is_zero():
                a, b = ring.reduced(pivot, entry)
                zero = 0 * ring.one
                new = {k: ring.times(a, own.get(k, zero)) - ring.times(b, weights.get(k, zero)) for k in own | weights}
                common = zero
                for value in new.values():
                    common = common.gcd(value)
                reduced = (ring.times(a, other) - ring.times(b, column)) / common
                remaining[index] = (reduced, {k: value / common for k, value in new.items()})
    return None


def _coefficient(poly: Poly, target: list[int], is_constant: list[bool], ring: Ring) -> Poly:
    ring.budget.spend(5 + len(poly) * len(target) / 4)
    terms = {
        tuple(e if constant else 0 for e, constant in zip(exponents, is_constant, strict=True)): coefficient
        for exponents, coefficient in poly.terms()
        if all(constant or e == wanted for e, wanted, constant in zip(exponents, target, is_constant, strict=True))
    }
    return ring.context.from_dict(terms)
