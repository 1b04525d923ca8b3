"""A derived formula in the shortest of a few forms, which is the one that a textbook would print."""

from collections import Counter
from contextlib import suppress

from sympy import Add, Expr, Mul, S, Symbol, count_ops, exp, log, sift

from modelspec.model.trees import is_negative, nodes, rebuilt, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import combined, power, replaced
from modelspec.symbolic.polynomials import Ring, tidied
from modelspec.symbolic.powers import apart, has_powers, is_root_or_power
from modelspec.symbolic.precise import Point, precise_value

_MOST_NODES = 120  # beyond which no form is short enough to show
_WORK_PER_TERM = 1000
_CLEAR_GAIN = 0.8  # of the length: a familiar form, such as the root of a quadratic, is not given up for less


def shortened(formula: Expr, point: Point, budget: Budget) -> Expr:
    """`point` holds a value for every name, which says what is positive."""
    best = tidied(formula, budget, point)
    if not has_powers(best) or sum(1 for _ in nodes(best)) > _MOST_NODES:
        return best
    with suppress(OverBudget, ZeroDivisionError):
        cancelled = tidied(apart(best, point, budget), budget, point)
        best = min(gathered(cancelled, point, budget), best, key=count_ops)
        if any(node.is_Pow and node.exp.is_Rational and node.exp.q > 1 for node in nodes(cancelled)):
            forms = (_multiplied_out(cancelled, point, budget), _factored_in_roots(cancelled, point, budget))
            rival = min((gathered(form, point, budget) for form in forms), key=count_ops)
            best = rival if count_ops(rival) < _CLEAR_GAIN * count_ops(best) else best
    return best


def _is_square_root(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.q == 2 and symbols_in(node.base))


def _multiplied_out(formula: Expr, point: Point, budget: Budget) -> Expr:
    """The squares of roots then go: (3 - sqrt(3))*(3 + sqrt(3)) is 6."""
    ring = Ring([formula], budget)
    top, bottom = map(ring.formula, ring.quotient(formula))
    return tidied(top / bottom, budget, point)


def _factored_in_roots(formula: Expr, point: Point, budget: Budget) -> Expr:
    """With a as the square of sqrt(a), (a - sqrt(a))*(sqrt(a) - 1)/sqrt(a) is (sqrt(a) - 1)^2."""
    formula, point = apart(formula, point, budget, rooted=point.keys()), dict(point)
    roots: dict[Symbol, Expr] = {}
    radicands = list(dict.fromkeys(node.base for node in nodes(formula) if _is_square_root(node)))
    for radicand in radicands:
        elsewhere = symbols_in(*(other for other in radicands if other != radicand))
        slopes = {x: Calculus().slope(radicand, x) for x in symbols_in(radicand) if x not in elsewhere}
        if (x := next((x for x, slope in slopes.items() if not slope.has(x)), None)) is None:
            continue
        root = Symbol(f"<root {len(roots)}>")
        roots[root] = power(radicand, S.Half)
        point[root] = precise_value(roots[root], point)
        powers = {n: root ** (2 * n.exp) for n in nodes(formula) if _is_square_root(n) and n.base == radicand}
        (formula,) = replaced([formula], powers | {x: (root**2 - replaced([radicand], {x: S.Zero})[0]) / slopes[x]})
    return replaced([tidied(formula, budget, point)], roots)[0]


def gathered(formula: Expr, point: Point, budget: Budget) -> Expr:
    """What `apart` has split, put together again."""
    if not has_powers(formula):
        return formula
    gatherer = _Gatherer(point, budget)
    return rebuilt([formula], gatherer.node)[0]


def _has_minus(exponent: Expr, point: Point) -> bool:
    return bool(precise_value(exponent, point) < 0) if exponent.is_Add else is_negative(exponent)


def _is_transcendental(factor: Expr) -> bool:
    return isinstance(factor, exp) or (is_root_or_power(factor) and not _is_square_root(factor))


class _Gatherer:
    def __init__(self, point: Point, budget: Budget) -> None:
        self._point, self._budget = point, budget

    def node(self, node: Expr, parts: list[Expr]) -> Expr:
        node = combined(node, parts)
        if node.is_Add:
            return self._collected(node)
        if not (node.is_Mul or _is_transcendental(node)) or not has_powers(node):
            return node
        best = self._product(node)
        # (exp(r) - 1)*exp(-r) is 1 - exp(-r): a sum may take in a power that stands beside it.
        others, beside = sift(Mul.make_args(node), lambda factor: not _is_transcendental(factor), binary=True)
        for total in (factor for factor in others if factor.is_Add and beside):
            self._budget.spend(_WORK_PER_TERM * len(total.args))
            terms = (self._product(apart(Mul(term, *beside), self._point, self._budget)) for term in total.args)
            best = min(best, Mul(*(factor for factor in others if factor != total), Add(*terms)), key=count_ops)
        return best

    def _collected(self, total: Expr) -> Expr:
        """log(u) + h*log(u) is (1 + h)*log(u)."""
        factors = (factor for term in total.args for factor in Mul.make_args(term))
        shared = Counter(factor for factor in factors if _is_transcendental(factor) or isinstance(factor, log))
        for common, count in shared.most_common(1):
            if count > 1:
                having, others = sift(total.args, lambda term, x=common: x in Mul.make_args(term), binary=True)
                weight = Add(*(Mul(*(x for x in Mul.make_args(term) if x != common)) for term in having))
                return min(total, Add(*others, tidied(weight, self._budget, self._point) * common), key=count_ops)
        return total

    def _short(self, formula: Expr) -> Expr:
        factored = tidied(formula, self._budget, self._point)
        return min(formula, factored, factored.expand(deep=False), key=count_ops)

    def _product(self, product: Expr) -> Expr:
        """Powers with one exponent become one power, and then so do those with one base."""
        plain, arguments, by_exponent = [], [], dict[Expr, Expr]()
        for factor in Mul.make_args(product):
            if isinstance(factor, exp):
                arguments.append(factor.exp)
            elif is_root_or_power(factor):
                base, exponent = factor.args
                sign = -1 if _has_minus(tidied(exponent, self._budget, self._point), self._point) else 1
                exponent = tidied(sign * exponent, self._budget, self._point)
                by_exponent[exponent] = by_exponent.get(exponent, S.One) * base**sign
            else:
                plain.append(factor)
        by_base: dict[Expr, Expr] = {}
        for exponent, base in by_exponent.items():
            top, bottom = base.as_numer_denom()
            base, exponent = (bottom, -exponent) if top == 1 else (base, exponent)
            by_base[base] = by_base.get(base, S.Zero) + exponent
        for base, exponent in (factor.as_base_exp() for factor in list(plain)):
            if base in by_base and not base.is_Number:
                by_base[base] += exponent
                plain.remove(base**exponent)
        powers = (power(base, self._short(exponent)) for base, exponent in by_base.items())
        return Mul(*plain, exp(self._short(Add(*arguments))), *powers)
