"""The parameters' values as exact rationals."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from sympy import Add, Expr, Rational, S, Symbol

from modelspec.model import Model
from modelspec.model.trees import needed, nodes, rebuilt
from modelspec.symbolic.forms import combined
from modelspec.symbolic.precise import mp, precise_value

_LONGEST_BITS = 3000
_ROUNDED_BITS = 270  # 80 digits
_NO_VALUE = (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit)


def has_no_value(formula: Expr) -> bool:
    return any(node in _NO_VALUE for node in nodes(formula))


class ExactValues:
    """An irrational constant, such as exp(-0.2), is rounded to 80 digits."""

    def __init__(self, model: Model) -> None:
        self.rounded = False
        self._values: dict[Symbol, Expr] = {}
        for symbol in needed([parameter.symbol for parameter in model.parameters], model.formulas):
            self._values[symbol] = self(model.formulas[symbol])
        self.of_names: Mapping[Symbol, Expr] = self._values
        self.negative = {symbol for symbol, value in self._values.items() if value.is_extended_negative}
        self.precise: dict[Symbol, Any] = {symbol: precise_value(value, {}) for symbol, value in self._values.items()}

    def __call__(self, formula: Expr) -> Expr:
        return self.of_all([formula])[0]

    def of_all(self, formulas: Iterable[Expr]) -> list[Expr]:
        return rebuilt(formulas, self._at_values)

    def _at_values(self, node: Expr, parts: list[Expr]) -> Expr:
        value = self._values[node] if node in self._values else combined(node, parts)
        if node.is_Add and self.rounded:
            value = _without_residue(value, parts)
        if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) <= _LONGEST_BITS:
            return value
        if value in _NO_VALUE or not all(part.is_Number for part in parts) or value.is_Symbol:
            return value
        number = mp.nan if has_no_value(value) else mp.mpf(precise_value(value, {}), prec=_ROUNDED_BITS)
        if not math.isfinite(float(number)):
            return S.NaN
        sign, mantissa, exponent, _ = (number if float(number) else mp.zero)._mpf_
        self.rounded = True
        return (-1) ** sign * int(mantissa) * Rational(2) ** int(exponent)


def _without_residue(total: Expr, parts: list[Expr]) -> Expr:
    """sqrt(2)^2 - 2 is zero, and not what the rounding leaves of it."""
    sizes: dict[Expr, Expr] = {}
    for weight, rest in (term.as_coeff_Mul(rational=True) for part in parts for term in Add.make_args(part)):
        sizes[rest] = max(abs(weight), sizes.get(rest, S.Zero))
    terms = ((term, *term.as_coeff_Mul(rational=True)) for term in Add.make_args(total))
    return Add(*(term for term, weight, rest in terms if abs(weight) * 10**70 >= sizes.get(rest, 0)))
