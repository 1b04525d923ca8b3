"""Formulas as text, in the order in which their trees stand. Printers translate, and never simplify."""

from enum import IntEnum
from fractions import Fraction
from typing import Any

from sympy import Expr, S
from sympy.printing.printer import Printer

from modelspec.model import operators as op
from modelspec.model.arrays import Element, Reduction
from modelspec.model.trees import is_negative, is_reciprocal, without_minus

_EXACT_INTEGER = 10**15


class Binding(IntEnum):
    """How tightly a formula holds together, from loosest to tightest."""

    CHOICE = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    POWER = 7
    ATOM = 8


def decimal(number: Expr) -> str | None:
    """A rational as a decimal literal, where a short one is exact."""
    if number.q == 1 and abs(number.p) < 10**7:
        return str(number.p)
    try:
        nearest = number.p / number.q
    except OverflowError:
        return None
    if Fraction(repr(nearest)) != Fraction(number.p, number.q):
        return None
    if number.q == 1 and abs(number.p) < _EXACT_INTEGER and number.p % 10**5:
        return str(number.p)
    if abs(nearest) < 1e7 and "e" not in repr(nearest):
        return repr(nearest)
    digits = next(d for d in range(17) if float(f"{nearest:.{d}e}") == nearest)
    mantissa, exponent = f"{nearest:.{digits}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


class InfixPrinter(Printer):  # type: ignore[misc]
    """Sums, products and powers, which every target language writes alike."""

    power_sign = "^"

    def number(self, number: Expr) -> str:
        if text := decimal(number):
            return text
        return str(number) if max(abs(number.p), number.q) < 10**30 else f"{float(number):.16g}".replace("e+", "e")

    def binding(self, formula: Expr) -> Binding:
        if formula.is_Add or is_negative(formula):
            return Binding.SUM
        if formula.is_Mul or is_reciprocal(formula) or (formula.is_Rational and "/" in self.number(formula)):
            return Binding.PRODUCT
        return Binding.POWER if formula.is_Pow and formula.exp is not S.Half else Binding.ATOM

    def brackets(self, text: str) -> str:
        return f"({text})"

    def operand(self, formula: Expr, at_least: Binding) -> str:
        text = self.value(formula)
        return text if self.binding(formula) >= at_least else self.brackets(text)

    def value(self, formula: Expr) -> str:
        """The formula, in a place that needs a number."""
        return str(self._print(formula))

    def call(self, name: str, *arguments: Expr) -> str:
        return f"{name}({', '.join(map(self.value, arguments))})"

    def _print_Rational(self, number: Expr) -> str:
        return self.number(number)

    _print_Integer = _print_Half = _print_Zero = _print_Rational

    def _print_Add(self, formula: Expr, order: Any = None) -> str:
        first, *rest = formula.args
        text = self.operand(first, Binding.SUM)
        for term in rest:
            sign, size = (" - ", without_minus(term)) if is_negative(term) else (" + ", term)
            text += sign + self.operand(size, Binding.PRODUCT)
        return text

    def _print_Mul(self, formula: Expr) -> str:
        if is_negative(formula):
            return "-" + self.operand(without_minus(formula), Binding.PRODUCT)
        first, *rest = formula.args
        text = self.operand(first, Binding.PRODUCT)
        for factor in rest:
            sign, size = ("/", factor.base) if is_reciprocal(factor) else ("*", factor)
            text += sign + self.operand(size, Binding.POWER)
        return text

    def _print_Pow(self, formula: Expr, rational: bool = False) -> str:
        if formula.exp is S.Half:
            return self.root(formula.base)
        if is_reciprocal(formula):
            return "1/" + self.operand(formula.base, Binding.POWER)
        return self.operand(formula.base, Binding.ATOM) + self.power_sign + self.operand(formula.exp, Binding.ATOM)

    def root(self, formula: Expr) -> str:
        return self.call("sqrt", formula)


class SpecPrinter(InfixPrinter):
    """The spec's own language."""

    def __init__(self, fractions: bool = False) -> None:
        super().__init__()
        self._fractions = fractions

    def number(self, number: Expr) -> str:
        return str(number) if self._fractions and 1 < number.q <= 10**6 else super().number(number)

    def binding(self, formula: Expr) -> Binding:
        if isinstance(formula, op.Comparison):
            return Binding.COMPARISON
        loose = {op.Choice: Binding.CHOICE, op.AnyOf: Binding.OR, op.AllOf: Binding.AND, op.Negation: Binding.NOT}
        return loose.get(formula.func, super().binding(formula))

    def _print_Symbol(self, symbol: Expr) -> str:
        return str(symbol.name)

    def _print_Index(self, index: Expr) -> str:
        return str(index.name)

    _print_Label = _print_Index

    def _print_Element(self, element: Element) -> str:
        return f"{element.array.name}[{', '.join(map(self.value, element.subscripts))}]"

    def reduction(self, formula: Reduction) -> str:
        if formula.whole_array is not None:
            return self.call(formula.word, formula.whole_array)
        loops = "".join(f" for {index.name} in {index.dimension.name}" for index in formula.indices)
        condition = "" if formula.condition is None else f" if {self.operand(formula.condition, Binding.OR)}"
        return f"{formula.word}({self.value(formula.term)}{loops}{condition})"

    def _print_Function(self, formula: Expr) -> str:
        if isinstance(formula, Reduction):
            return self.reduction(formula)
        if isinstance(formula, op.Lookup):
            return formula.word
        if isinstance(formula, op.Comparison):
            return f" {formula.word} ".join(self.operand(side, Binding.SUM) for side in formula.args)
        return self.call(getattr(formula, "word", formula.func.__name__), *formula.args)

    def _print_AllOf(self, formula: Expr) -> str:
        tighter = Binding(self.binding(formula) + 1)
        return f" {formula.word} ".join(self.operand(part, tighter) for part in formula.args)

    _print_AnyOf = _print_AllOf

    def _print_Negation(self, formula: Expr) -> str:
        return "not " + self.operand(formula.args[0], Binding.NOT)

    def _print_Truth(self, formula: Expr) -> str:
        return "true" if formula.args[0] == 1 else "false"

    def _print_Choice(self, formula: Expr) -> str:
        cases = (f"{self.operand(v, Binding.OR)} if {self.operand(c, Binding.OR)} else " for v, c in formula.cases)
        return "".join(cases) + self.value(formula.otherwise)

    def emptyPrinter(self, constant: Expr) -> str:
        names = {S.Pi: "pi", S.Exp1: "exp(1)", S.Infinity: "inf", S.NegativeInfinity: "-inf"}
        return names.get(constant, "nan")


def written(formula: Expr) -> str:
    """A formula of the author's, with its decimals as decimals."""
    return SpecPrinter().value(formula)


def derived(formula: Expr) -> str:
    """A formula of ours, with exact fractions."""
    return SpecPrinter(fractions=True).value(formula)
