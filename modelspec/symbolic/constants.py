"""The parameters' values as exact rationals."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from sympy import Expr, Rational, S, Symbol

from modelspec.model import Model
from modelspec.model.trees import needed, nodes, rebuilt
from modelspec.symbolic.forms import combined
from modelspec.symbolic.precise import precise_value

_LONGEST_BITS = 3000
_NO_VALUE = (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit)


def has_no_value(formula: Expr) -> bool:
    return any(node in _NO_VALUE for node in nodes(formula))


class ExactValues:
    """An irrational constant, such as exp(-0.2), is rounded to double precision, as it is in the simulator."""

    def __init__(self, model: Model) -> None:
        self.rounded = False
        self._values: dict[Symbol, Expr] = {}
        for symbol in needed([parameter.symbol for parameter in model.parameters], model.formulas):
            self._values[symbol] = self(model.formulas[symbol])
        self.precise: dict[Symbol, Any] = {symbol: precise_value(value, {}) for symbol, value in self._values.items()}

    def __call__(self, formula: Expr) -> Expr:
        return self.of_all([formula])[0]

    def of_all(self, formulas: Iterable[Expr]) -> list[Expr]:
        return rebuilt(formulas, self._at_values)

    def _at_values(self, node: Expr, parts: list[Expr]) -> Expr:
        value = self._values[node] if node in self._values else combined(node, parts)
        if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) <= _LONGEST_BITS:
            return value
        if value in _NO_VALUE or not all(part.is_Number for part in parts) or value.is_Symbol:
            return value
        number = math.nan if has_no_value(value) else float(precise_value(value, {}))
        self.rounded = True
        return Rational(*Fraction(repr(number)).as_integer_ratio()) if math.isfinite(number) else S.NaN
