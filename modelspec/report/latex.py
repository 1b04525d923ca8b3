"""Formulas as LaTeX, in the order in which they were written."""

import re
from itertools import pairwise

from sympy import Expr, Mul, S
from sympy.printing.latex import greek_letters_set

from modelspec.model import operators as op
from modelspec.model.printing import Binding, SpecPrinter
from modelspec.model.trees import as_written, is_negative, is_reciprocal, without_minus

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_GREEK = {*greek_letters_set, *_CAPITALS} - {"omicron", "lamda"}  # those two have no LaTeX command
_SIGNS = {"<": r"\lt", "<=": r"\le", ">": r"\gt", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FENCES = {
    op.Magnitude: (r"\vert", r"\vert"),
    op.RoundDown: (r"\lfloor", r"\rfloor"),
    op.RoundUp: (r"\lceil", r"\rceil"),
}
_FUNCTIONS = {
    "log": r"\ln",
    "log10": r"\log_{10}",
    **{name: f"\\{name}" for name in ("exp", "min", "max", *op.CIRCULAR)},
}


def _word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    escaped = word.replace("_", r"\_")
    return word if word.isdigit() or (len(word) == 1 and word != "_") else f"\\text{{{escaped}}}"


def name_latex(name: str) -> str:
    """`r1` and `K_max` get a subscript, `beta` is Greek, and a longer word stands upright."""
    if name.endswith("_hat") and name[:-4]:  # a rescaled quantity
        base, _, subscript = name_latex(name[:-4]).partition("_{")
        return rf"\hat{{{base}}}" + (f"_{{{subscript}" if subscript else "")
    parts = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|([0-9]+))", name)
    return f"{_word(parts[1])}_{{{_word(parts[2] or parts[3])}}}" if parts else _word(name)


class LatexPrinter(SpecPrinter):
    def number(self, number: Expr) -> str:
        text = super().number(number)
        if "/" in text:
            return ("-" if number.p < 0 else "") + rf"\frac{{{abs(number.p)}}}{{{number.q}}}"
        mantissa, _, exponent = text.partition("e")
        return text if not exponent else rf"{mantissa} \times 10^{{{exponent}}}"

    def binding(self, formula: Expr) -> Binding:
        if formula.is_Rational and formula.p > 0 and "\\" in self.number(formula):
            return Binding.PRODUCT
        return Binding.SUM if isinstance(formula, op.Choice) else super().binding(formula)

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if re.search(r"\\(frac|begin|sqrt)", text) else f"({text})"

    def root(self, formula: Expr) -> str:
        return rf"\sqrt{{{self.value(formula)}}}"

    def _print_Symbol(self, symbol: Expr) -> str:
        return name_latex(symbol.name)

    def _print_Mul(self, formula: Expr) -> str:
        if is_negative(formula):
            return "{-}" + self.operand(without_minus(formula), Binding.PRODUCT)
        cuts = [index for index, factor in enumerate(formula.args) if is_reciprocal(factor)]
        if not cuts:
            return self._side_by_side([self.operand(f, Binding.PRODUCT) for f in formula.args])
        # What follows the last division stays outside the fraction, as in r/p*B*(1 - B).
        head, tail = formula.args[: cuts[-1] + 1], formula.args[cuts[-1] + 1 :]
        above = as_written(Mul, *(factor for factor in head if not is_reciprocal(factor)))
        below = as_written(Mul, *(factor.base for factor in head if is_reciprocal(factor)))
        fraction = rf"\frac{{{self.value(above)}}}{{{self.value(below)}}}"
        return self._side_by_side([fraction, *(self.operand(factor, Binding.PRODUCT) for factor in tail)])

    def _side_by_side(self, factors: list[str]) -> str:
        text = factors[0]
        for before, factor in pairwise(factors):
            is_word = any(re.match(r"\\text", part) for part in (before, factor))
            needs_dot = is_word or factor[0].isdigit() or (before[0].isdigit() and factor.startswith(r"\frac"))
            text += (r" \cdot " if needs_dot else r" \, ") + factor
        return text

    def _print_Pow(self, formula: Expr, rational: bool = False) -> str:
        if formula.exp is S.Half:
            return self.root(formula.base)
        if is_reciprocal(formula):
            return rf"\frac{{1}}{{{self.value(formula.base)}}}"
        return f"{self.operand(formula.base, Binding.ATOM)}^{{{self.value(formula.exp)}}}"

    def _print_Function(self, formula: Expr) -> str:
        if isinstance(formula, op.Comparison):
            return f" {_SIGNS[formula.word]} ".join(self.operand(side, Binding.SUM) for side in formula.args)
        if isinstance(formula, op.Lookup):
            return name_latex(formula.word)
        if formula.func in _FENCES:
            left, right = _FENCES[formula.func]
            return rf"\left{left} {self.value(formula.args[0])} \right{right}"
        word = getattr(formula, "word", formula.func.__name__)
        return _FUNCTIONS.get(word, rf"\operatorname{{{word}}}") + self.brackets(
            ", ".join(map(self.value, formula.args))
        )

    def _print_AllOf(self, formula: Expr) -> str:
        tighter = Binding(self.binding(formula) + 1)
        return rf" \text{{ {formula.word} }} ".join(self.operand(part, tighter) for part in formula.args)

    _print_AnyOf = _print_AllOf

    def _print_Negation(self, formula: Expr) -> str:
        return r"\text{not }" + self.operand(formula.args[0], Binding.ATOM)

    def _print_Truth(self, formula: Expr) -> str:
        return rf"\text{{{super()._print_Truth(formula)}}}"

    def _print_Choice(self, formula: Expr) -> str:
        rows = [rf"{self.value(value)} & \text{{if }} {self.value(condition)}" for value, condition in formula.cases]
        rows.append(rf"{self.value(formula.otherwise)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def operand(self, formula: Expr, at_least: Binding) -> str:
        is_open = isinstance(formula, op.Choice)  # its brace has no partner to show where it ends
        return self.brackets(self.value(formula)) if is_open else super().operand(formula, at_least)

    def emptyPrinter(self, constant: Expr) -> str:
        names = {S.Pi: r"\pi", S.Exp1: r"\exp(1)", S.Infinity: r"\infty", S.NegativeInfinity: r"-\infty"}
        return names.get(constant, r"\text{NaN}")
