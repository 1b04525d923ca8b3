"""Formulas as quotients of FLINT polynomials, which multiply and factor a hundred times faster than sympy's."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import flint
import sympy
from sympy import Add, Expr, Integer, Mul, S

from modelspec.model import operators as op
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.forms import power
from modelspec.symbolic.precise import Point, precise_value

Poly = Any  # flint.fmpz_mpoly
Quotient = tuple[Poly, Poly]
MAX_DEGREE = 300
_FEW = 4  # x^(3/4) and exp(4*u) are powers of a generator. Beyond that, the degrees would be too high to be of use.


def weight(poly: Poly) -> int:
    """The number of terms, counting long coefficients as several."""
    return len(poly) * (1 + int(poly.leading_coefficient().bit_length()) // 256) if len(poly) else 1


def variables_of(poly: Poly) -> list[int]:
    return [index for index, degree in enumerate(poly.degrees()) if degree > 0]


def coefficients(poly: Poly, variable: int) -> list[Poly]:
    """Of the powers of one variable, from the zeroth up."""
    found, x = [], poly.context().gen(variable)
    while not poly.is_zero():
        found.append(poly.subs({variable: 0}))
        poly = (poly - found[-1]) / x
    return found


def factored(poly: Poly, budget: Budget) -> tuple[int, list[tuple[Poly, int]]]:
    """The content and the irreducible factors, in an order that does not depend on FLINT's."""
    degree = int(poly.total_degree())
    budget.spend(30 + weight(poly) * (3 + degree) + degree**2 * len(variables_of(poly)) ** 2)
    if degree > MAX_DEGREE:
        raise OverBudget
    context = poly.context()
    # Over the rationals, since python-flint 0.9 overflows as it sorts integer factors with long coefficients.
    content, found = flint.fmpq_mpoly(poly, flint.fmpq_mpoly_ctx.get(context.names(), "degrevlex")).factor()
    factors = [(context.from_dict({m: c.p for m, c in factor.terms()}), int(count)) for factor, count in found]
    return int(content), sorted(factors, key=lambda pair: (len(pair[0]), pair[0].monoms(), pair[0].coeffs()))


def evaluated(poly: Poly, values: Sequence[Any], modulus: Any = None) -> Any:
    total: Any = 0
    for exponents, coefficient in poly.terms():
        term = coefficient
        for value, exponent in zip(values, exponents, strict=True):
            for _ in range(exponent):  # and not `**`, which gives NaN for a FLINT interval whose middle is zero
                term = term * value if modulus is None else term * value % modulus
        total = total + term
    return total


def _split_power(node: Expr) -> list[tuple[Expr, int]]:
    """The node as a product of whole powers of simpler things, so that exp(-u) and exp(u) share a generator."""
    if not (node.is_Pow or isinstance(node, sympy.exp)):
        return []
    base, exponent = node.args if node.is_Pow else (S.Exp1, node.exp)
    if node.is_Pow and exponent.is_Integer:
        return [(base, int(exponent))]
    if node.is_Pow and exponent.is_Rational:
        if exponent.q <= _FEW:
            return [(power(base, S.One / exponent.q), exponent.p)] if exponent.p != 1 else []
        whole = exponent.p // exponent.q
        return [(base, whole), (power(base, exponent - whole), 1)] if whole else []
    if exponent.could_extract_minus_sign():
        return [(power(base, -exponent), -1)]
    multiple, rest = exponent.as_coeff_Mul()
    return [(power(base, rest), int(multiple))] if rest != 1 and multiple.is_Integer and 1 < multiple <= _FEW else []


class Ring:
    """Whatever is not a sum, product or whole power, such as `x`, `exp(-a*x)` or `x > 1`, is a generator."""

    def __init__(self, formulas: Iterable[Expr], budget: Budget, first: Sequence[Expr] = ()) -> None:
        self.budget = budget
        self._index = {generator: index for index, generator in enumerate(first)}
        self._quotients: dict[Expr, Quotient] = {}
        seen: set[Expr] = set()
        for formula in formulas:
            self._collect(formula, seen)
        self.generators = list(self._index)
        self.context = flint.fmpz_mpoly_ctx.get(("x", max(len(self.generators), 1)), "degrevlex")
        self.one = self.context.constant(1)

    def _collect(self, node: Expr, seen: set[Expr]) -> None:
        if node in seen or node.is_Rational:
            return
        seen.add(node)
        self.budget.spend(20)
        if split := _split_power(node):
            for part, _ in split:
                self._collect(part, seen)
        elif node.is_Add or node.is_Mul or isinstance(node, op.Choice):
            for part in node.args:
                self._collect(part, seen)
        else:
            self._index.setdefault(node, len(self._index))

    def times(self, a: Poly, b: Poly) -> Poly:
        self.budget.spend(2 + weight(a) * weight(b) / 8)
        return a * b

    def reduced(self, top: Poly, bottom: Poly) -> Quotient:
        if bottom.is_zero():
            raise ZeroDivisionError
        self.budget.spend(5 + (weight(top) + weight(bottom)) * (4 if len(bottom) > 1 else 0.1))
        if bottom.is_one():  # even so, a gcd and a division are slow when there are many generators
            return top, bottom
        common = top.gcd(bottom)
        return top / common, bottom / common

    def added(self, a: Quotient, b: Quotient) -> Quotient:
        own_a, own_b = self.reduced(a[1], b[1])
        return self.reduced(self.times(a[0], own_b) + self.times(b[0], own_a), self.times(a[1], own_b))

    def multiplied(self, a: Quotient, b: Quotient) -> Quotient:
        return self.reduced(self.times(a[0], b[0]), self.times(a[1], b[1]))

    def quotient(self, formula: Expr) -> Quotient:
        """In lowest terms. Raises ZeroDivisionError if a divisor is identically zero."""
        if formula not in self._quotients:
            self._quotients[formula] = self._quotient(formula)
        return self._quotients[formula]

    def _quotient(self, node: Expr) -> Quotient:
        if node.is_Rational:
            return self.one * node.p, self.one * node.q
        if node in self._index:
            return self.context.gen(self._index[node]), self.one
        if split := _split_power(node):
            return reduce(self.multiplied, (self._raised(self.quotient(part), count) for part, count in split))
        parts = [self.quotient(part) for part in node.args]
        result = parts.pop()
        while parts:
            part = parts.pop()
            if isinstance(node, op.Choice):  # otherwise + condition*(value - otherwise)
                part = self.multiplied(part, self.added(parts.pop(), (-result[0], result[1])))
            result = self.multiplied(result, part) if node.is_Mul else self.added(result, part)
        return result

    def _raised(self, base: Quotient, exponent: int) -> Quotient:
        if abs(exponent) * max(int(side.total_degree()) for side in base) > MAX_DEGREE:
            raise OverBudget
        top = bottom = self.one
        for _ in range(abs(exponent)):
            top, bottom = self.times(top, base[0]), self.times(bottom, base[1])
        return (top, bottom) if exponent > 0 else self.reduced(bottom, top)

    def formula(self, poly: Poly) -> Expr:
        self.budget.spend(150 * len(poly))
        return Add(
            *(
                Mul(Integer(int(c)), *(g ** int(e) for g, e in zip(self.generators, exponents, strict=False) if e))
                for exponents, c in poly.terms()
            )
        )

    def factored_formula(self, quotient: Quotient, point: Point | None = None) -> Expr:
        """Each sum is turned so that it is positive at `point`: (1 - F)/(1 + v), and not (F - 1)/(-1 - v)."""
        if quotient[0].is_zero():
            return S.Zero
        (top, above), (bottom, below) = (factored(side, self.budget) for side in quotient)
        product, scale = S.One, sympy.Rational(top, bottom)
        for factor, exponent in [(self.formula(f), n) for f, n in above] + [(self.formula(f), -n) for f, n in below]:
            if point is not None and factor.is_Add and precise_value(factor, point) < 0:
                factor, scale = -factor, scale * (-1) ** (exponent % 2)
            product *= factor**exponent
        # sympy would multiply out (a + b)/2.
        return Mul(scale, product, evaluate=False) if product.is_Add and abs(scale) != 1 else scale * product

    def resultant(self, a: Poly, b: Poly, variable: int) -> Poly:
        """What is zero wherever both are, and lacks the variable."""
        m, n = (int(poly.degrees()[variable]) for poly in (a, b))
        terms = math.comb(len(a) + n - 1, n) * math.comb(len(b) + m - 1, m)  # at most
        self.budget.spend(100 + terms * (m + n))
        return a.resultant(b, variable)

    def substitution_cost(self, poly: Poly, linear: Poly, variable: int) -> float:
        degree = int(poly.degrees()[variable])
        dense = math.prod(int(a + degree * b + 1) for a, b in zip(poly.degrees(), linear.degrees(), strict=True))
        terms = min(len(poly) * math.comb(len(linear) + degree - 1, degree), dense)
        return 20 + terms * degree * (weight(poly) / len(poly) + degree * weight(linear) / len(linear)) / 2


def tidied(formula: Expr, budget: Budget, point: Point | None = None) -> Expr:
    """In lowest terms and factored. Each round lets sympy replace the square of a root by what is under it."""
    for _ in range(3):
        ring = Ring([formula], budget)
        formula = ring.factored_formula(ring.quotient(formula), point)
        if not any(generator.is_Pow for generator in ring.generators):
            break
    return formula
