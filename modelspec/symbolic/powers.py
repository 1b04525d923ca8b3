"""The laws of powers, which sympy will not apply to names whose sign it does not know.

`point` holds a value for every name. One that is not negative there is taken to be positive, as in `conditions`.
"""

from collections.abc import Collection

from sympy import Add, Expr, Mul, Pow, S, Symbol, default_sort_key, exp, log

from modelspec.model.operators import HeldPower
from modelspec.model.trees import nodes, rebuilt, symbols_in
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.faces import is_never_negative
from modelspec.symbolic.forms import combined, power
from modelspec.symbolic.polynomials import Ring, coefficients, factored, tidied
from modelspec.symbolic.precise import Point

_WORK_PER_NODE = 100


def is_root_or_power(node: Expr) -> bool:
    """Whether it is a power whose exponent is no whole number."""
    return node.func in (Pow, HeldPower) and not node.args[1].is_Integer


def has_powers(formula: Expr) -> bool:
    return any(is_root_or_power(node) or isinstance(node, exp | log) for node in nodes(formula))


def apart(formula: Expr, point: Point, budget: Budget, rooted: Collection[Symbol] = ()) -> Expr:
    """In a form in which related powers share their factors, so that polynomial algebra can cancel them.

    (B/K)^(p - 1) becomes B^p*K/(B*K^p), and exp(r + log(u)) becomes u*exp(r). A square root gives up only its squares,
    unless it holds one of the names in `rooted`.
    """
    if not has_powers(formula):
        return formula
    budget.spend(_WORK_PER_NODE * sum(1 for _ in nodes(formula)))
    return rebuilt([formula], _PowerSplitter(point, budget, rooted).node)[0]


class _PowerSplitter:
    def __init__(self, point: Point, budget: Budget, rooted: Collection[Symbol]) -> None:
        self._point, self._budget, self._rooted = point, budget, set(rooted)
        self._signed = {x for x, value in point.items() if value < 0}

    def node(self, node: Expr, parts: list[Expr]) -> Expr:
        if is_root_or_power(node):
            return self._power(*parts)
        if isinstance(node, exp):
            return self._exponential(parts[0])
        return self._logarithm(parts[0]) if isinstance(node, log) else combined(node, parts)

    def _factors(self, product: Expr) -> tuple[list[tuple[Expr, Expr]], Expr]:
        """The bases and exponents of the positive factors, and the product of the others."""
        positive, rest = [], S.One
        for factor in Mul.make_args(tidied(product, self._budget, self._point)):
            base, exponent = factor.args if factor.func in (Pow, HeldPower) else (factor, S.One)
            if factor.is_Rational and factor:
                positive += [(S(abs(factor.p)), S.One), (S(factor.q), S.NegativeOne)]
                rest *= factor / abs(factor)
            elif is_root_or_power(factor) or (base != 0 and is_never_negative(base, self._signed)):
                positive.append((base, exponent))
            else:
                rest *= factor
        return positive, rest

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        positive, rest = self._factors(base)
        if exponent.is_Rational and exponent.q == 2 and self._rooted.isdisjoint(symbols_in(base)):
            squares = [(x, n) for x, n in positive if (n / 2).is_Integer and not x.is_Number]
            outside = Mul(*(x**n for x, n in squares))
            inside = tidied(base / outside, self._budget, self._point) if squares else base
            return Mul(*(x ** (n * exponent) for x, n in squares)) * power(inside, exponent)
        is_reciprocal = rest.is_Pow and rest.exp == -1
        factors = [*positive, (rest.base, S.NegativeOne) if is_reciprocal else (rest, S.One)]
        return Mul(*(self._plain_power(x, n * exponent) for x, n in factors if x != 1))

    def _plain_power(self, base: Expr, exponent: Expr) -> Expr:
        if isinstance(base, exp):
            return self._exponential(base.exp * exponent)
        if base == 0:
            return power(base, exponent)
        return Mul(*(power(base, term) for term in self._terms(exponent)))

    def _terms(self, exponent: Expr) -> list[Expr]:
        """By long division, so that n/(n - 1) and 1/(1 - n) have a term in common."""
        if exponent.is_Rational or exponent.is_Symbol:
            return [exponent]
        names: list[Symbol] = sorted(symbols_in(exponent), key=default_sort_key)
        ring = Ring([exponent], self._budget, first=names)
        top, bottom = ring.quotient(exponent)
        content, divisors = factored(bottom, self._budget)
        terms, below = [], Mul(*(ring.formula(divisor) ** count for divisor, count in divisors))
        for divisor in (divisor for divisor, count in divisors for _ in range(count)):
            top, remainder = divmod(top, divisor)
            terms += [term / below for term in Add.make_args(ring.formula(remainder))]
            below /= ring.formula(divisor)
        return [term / content for term in (*terms, *Add.make_args(ring.formula(top)))]

    def _exponential(self, argument: Expr) -> Expr:
        """Each logarithm in which the argument is linear comes out as a power."""
        ring, powers = Ring([argument], self._budget), []
        top, bottom = ring.quotient(argument)
        for k, generator in enumerate(ring.generators):
            if isinstance(generator, log) and (top.degrees()[k], bottom.degrees()[k]) == (1, 0):
                top, weight = coefficients(top, k)
                powers.append(self._power(generator.args[0], ring.factored_formula(ring.reduced(weight, bottom))))
        return Mul(exp(ring.factored_formula(ring.reduced(top, bottom))), *powers)

    def _logarithm(self, argument: Expr) -> Expr:
        """Exponentials and powers come out, and log(1/u) is -log(u)."""
        inside, terms = S.One, []
        for factor in Mul.make_args(tidied(argument, self._budget, self._point)):
            if isinstance(factor, exp):
                terms.append(factor.exp)
            elif is_root_or_power(factor):
                terms.append(factor.args[1] * log(factor.args[0]))
            else:
                inside *= factor
        top, bottom = inside.as_numer_denom()
        return Add(*terms, -log(bottom) if top == 1 else log(inside))
