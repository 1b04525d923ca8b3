"""The parameters' values as exact rationals."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from sympy import Add, Expr, Rational, S, Symbol

from modelspec.model import Model
from modelspec.model.trees import needed, nodes, rebuilt, symbols_in
from modelspec.symbolic.forms import combined
from modelspec.symbolic.precise import mp, precise_value

_LONGEST_BITS = 3000
_ROUNDED_BITS = 270  # 80 digits
_MOST_EXACT_TERMS = 20  # of a sum of long fractions, whose common divisor grows with each
_NO_VALUE = frozenset({S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit})


def has_no_value(formula: Expr) -> bool:
    return any(node in _NO_VALUE for node in nodes(formula))


class _Rounder:
    """Puts values in for names. An irrational constant, such as exp(-0.2), is rounded to 80 digits."""

    def __init__(self, values: Mapping[Symbol, Expr], rounded: bool) -> None:
        self._values, self.rounded = values, rounded
        self._done: dict[Expr, Expr] = {}  # the cases of a model share most of their formulas

    def __call__(self, formula: Expr) -> Expr:
        return self.of_all([formula])[0]

    def of_all(self, formulas: Iterable[Expr]) -> list[Expr]:
        return rebuilt(formulas, self._at_values, self._done)

    def _at_values(self, node: Expr, parts: list[Expr]) -> Expr:
        if node.is_Add and self.rounded and len(parts) > _MOST_EXACT_TERMS:
            parts = [self._rounded(part) if part.is_Rational else part for part in parts]
        value = self._values[node] if node in self._values else combined(node, parts)
        if node.is_Add and self.rounded:
            value = _without_residue(value, parts)
        if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) <= _LONGEST_BITS:
            return value
        if value in _NO_VALUE or not all(part.is_Number for part in parts) or value.is_Symbol:
            return value
        return self._rounded(value)

    def _rounded(self, value: Expr) -> Expr:
        if value.is_Rational and value.q.bit_length() <= _ROUNDED_BITS and value.p.bit_length() <= _LONGEST_BITS:
            return value
        number = mp.nan if has_no_value(value) else mp.mpf(precise_value(value, {}), prec=_ROUNDED_BITS)
        if not math.isfinite(float(number)):
            return S.NaN
        sign, mantissa, exponent, _ = (number if float(number) else mp.zero)._mpf_
        self.rounded = True
        return (-1) ** sign * int(mantissa) * Rational(2) ** int(exponent)


class ExactValues(_Rounder):
    def __init__(self, model: Model) -> None:
        values: dict[Symbol, Expr] = {}
        self.precise: dict[Symbol, Any] = {}
        rounded = False
        for symbol in needed([parameter.symbol for parameter in model.parameters], model.formulas):
            formula = model.formulas[symbol]
            given = tuple((x, values[x]) for x in symbols_in(formula))
            values[symbol], self.precise[symbol], rounded = _exact_value(formula, given, rounded)
        super().__init__(values, rounded)
        self.of_names: Mapping[Symbol, Expr] = values
        self.negative = {symbol for symbol, value in values.items() if value.is_extended_negative}


@lru_cache(maxsize=20_000)
def _exact_value(formula: Expr, given: tuple[tuple[Symbol, Expr], ...], rounded: bool) -> tuple[Expr, Any, bool]:
    """An analysis makes many versions of a model, in which most parameters stay as they are."""
    rounder = _Rounder(dict(given), rounded)
    value = rounder(formula)
    return value, precise_value(value, {}), rounder.rounded


def _without_residue(total: Expr, parts: list[Expr]) -> Expr:
    """sqrt(2)^2 - 2 is zero, and not what the rounding leaves of it."""
    sizes: dict[Expr, Expr] = {}
    for weight, rest in (term.as_coeff_Mul(rational=True) for part in parts for term in Add.make_args(part)):
        sizes[rest] = max(abs(weight), sizes.get(rest, S.Zero))
    terms = ((term, *term.as_coeff_Mul(rational=True)) for term in Add.make_args(total))
    return Add(*(term for term, weight, rest in terms if abs(weight) * 10**70 >= sizes.get(rest, 0)))
