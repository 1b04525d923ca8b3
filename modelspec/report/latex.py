"""Formulas as LaTeX, in the order in which they were written."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from sympy import Expr, Mul, S, Symbol
from sympy.printing.latex import greek_letters_set

from modelspec.model import TIME
from modelspec.model import operators as op
from modelspec.model.arrays import Element, Index, Label, ProductOver, Reduction, SumOver
from modelspec.model.printing import Binding, SpecPrinter
from modelspec.model.trees import as_written, is_negative, is_reciprocal, substituted, without_minus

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
_LARGE_SIGNS = {SumOver: r"\sum", ProductOver: r"\prod"}


def _word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    escaped = word.replace("_", r"\_")
    return word if word.isdigit() or (len(word) == 1 and word != "_") else f"\\text{{{escaped}}}"


def subscript_latex(word: str) -> str:
    """An index, or an element's name or number."""
    bare = word.rstrip("'")
    return word if re.fullmatch(r"-[0-9]+", word) else _word(bare) + word[len(bare) :]


def _with_subscripts(name: str, subscripts: Iterable[str]) -> str:
    """They follow any subscript that the name has itself."""
    base, _, own = name_latex(name).partition("_{")
    return base + "_{" + r",\,".join([*([own[:-1]] if own else []), *subscripts]) + "}"


def name_latex(name: str) -> str:
    """`r1`, `K_max` and `N[3]` get a subscript, `beta` is Greek, and a longer word stands upright."""
    if element := re.fullmatch(r"(\w+)\[([-\w,']+)\]", name):
        return _with_subscripts(element[1], map(subscript_latex, element[2].split(",")))
    if name.endswith("_hat") and name[:-4]:  # a rescaled quantity
        base, _, subscript = name_latex(name[:-4]).partition("_{")
        return rf"\hat{{{base}}}" + (f"_{{{subscript}" if subscript else "")
    parts = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|([0-9]+))", name)
    return f"{_word(parts[1])}_{{{_word(parts[2] or parts[3])}}}" if parts else _word(name)


def _is_open_ended(formula: Expr) -> bool:
    """Whether a factor after it would seem to be part of a sum's term."""
    return formula.func in _LARGE_SIGNS or (bool(formula.is_Mul) and _is_open_ended(formula.args[-1]))


def _without_primes(formula: Reduction) -> Reduction:
    """`sum(N)` has them on all its indices but the first, and needs them only where a dimension comes twice."""
    names = [index.dimension.name for index in formula.indices]
    plain = {i: Index(names[k] + "'" * names[:k].count(names[k]), i.dimension) for k, i in enumerate(formula.indices)}
    return substituted(formula, plain)  # type: ignore[no-any-return]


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
        if isinstance(formula, Reduction):
            return Binding.PRODUCT
        return Binding.SUM if isinstance(formula, op.Choice) else super().binding(formula)

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if re.search(r"\\(frac|begin|sqrt|sum|prod)", text) else f"({text})"

    def root(self, formula: Expr) -> str:
        return rf"\sqrt{{{self.value(formula)}}}"

    def _print_Symbol(self, symbol: Expr) -> str:
        return name_latex(symbol.name)

    def _print_Index(self, index: Expr) -> str:
        return subscript_latex(index.name)

    def _print_Label(self, label: Label) -> str:
        return subscript_latex(label.dimension.label(label.index))

    def _print_Element(self, element: Element) -> str:
        return _with_subscripts(element.array.name, map(self.value, element.subscripts))

    def reduction(self, formula: Reduction) -> str:
        formula = formula if formula.whole_array is None else _without_primes(formula)
        conditions = [] if formula.condition is None else [self.value(formula.condition)]
        if formula.func not in _LARGE_SIGNS:
            below = r",\ ".join([*map(self._loop, formula.indices), *conditions])
            return rf"\underset{{{below}}}{{\text{{{formula.word}}}}}" + self.brackets(self.value(formula.term))
        *outer, last = formula.indices
        limits = [*(self._limits(index, []) for index in outer), self._limits(last, conditions)]
        signs = " ".join(rf"{_LARGE_SIGNS[formula.func]}\limits{own}" for own in limits)
        return f"{signs} {self.operand(formula.term, Binding.PRODUCT)}"

    def _loop(self, index: Index) -> str:
        is_own = index.name.rstrip("'") == index.dimension.name
        return self.value(index) + ("" if is_own else rf" \in {subscript_latex(index.dimension.name)}")

    def _limits(self, index: Index, conditions: Sequence[str]) -> str:
        numbers = index.dimension.indices
        if conditions or index.dimension.names:
            return "_{" + r",\ ".join([self._loop(index), *conditions]) + "}"
        return f"_{{{self.value(index)} = {numbers[0]}}}^{{{numbers[-1]}}}"

    def _factors(self, factors: Sequence[Expr]) -> list[str]:
        return [
            self.brackets(self.value(factor))
            if factors[place + 1 :] and _is_open_ended(factor)
            else self.operand(factor, Binding.PRODUCT)
            for place, factor in enumerate(factors)
        ]

    def _print_Mul(self, formula: Expr) -> str:
        if is_negative(formula):
            return "{-}" + self.operand(without_minus(formula), Binding.PRODUCT)
        cuts = [index for index, factor in enumerate(formula.args) if is_reciprocal(factor)]
        if not cuts:
            return self._side_by_side(self._factors(formula.args))
        # What follows the last division stays outside the fraction, as in r/p*B*(1 - B).
        head, tail = formula.args[: cuts[-1] + 1], formula.args[cuts[-1] + 1 :]
        above = as_written(Mul, *(factor for factor in head if not is_reciprocal(factor)))
        below = as_written(Mul, *(factor.base for factor in head if is_reciprocal(factor)))
        fraction = rf"\frac{{{self.value(above)}}}{{{self.value(below)}}}"
        return self._side_by_side([fraction, *self._factors(tail)])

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
        if isinstance(formula, Reduction):
            return self.reduction(formula)
        if isinstance(formula, op.Comparison):
            return f" {_SIGNS[formula.word]} ".join(self.operand(side, Binding.SUM) for side in formula.args)
        if isinstance(formula, op.Lookup):
            return name_latex(formula.word)
        if isinstance(formula, op.Delay):
            return self._delayed(*formula.args)
        if formula.func in _FENCES:
            left, right = _FENCES[formula.func]
            return rf"\left{left} {self.value(formula.args[0])} \right{right}"
        word = getattr(formula, "word", formula.func.__name__)
        return _FUNCTIONS.get(word, rf"\operatorname{{{word}}}") + self.brackets(
            ", ".join(map(self.value, formula.args))
        )

    def _delayed(self, formula: Expr, lag: Expr) -> str:
        """N(t - τ), in a map too, whose left side is N(t + 1). A longer formula has its time below its bracket."""
        time = f"t - {self.operand(lag, Binding.PRODUCT)}"
        if isinstance(formula, Symbol | Element) and formula != TIME:
            return self.value(formula) + self.brackets(time)
        return rf"\left[{self.value(formula)}\right]_{{{time}}}"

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
