"""Formulas as numpy code that works on numbers and on arrays alike."""

from collections.abc import Mapping

from sympy import Add, Expr, S, Symbol
from sympy.printing.numpy import NumPyPrinter

from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import Needs, variables_of, with_xlogy
from modelspec.codegen.switch_table import in_pairs
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.printing import Binding, InfixPrinter, decimal
from modelspec.model.trees import as_written, dependents, symbols_in

_FUNCTIONS = {
    op.Least: "np.minimum",
    op.Greatest: "np.maximum",
    op.Magnitude: "np.abs",
    op.Signum: "np.sign",
    op.RoundDown: "floor",
    op.RoundUp: "ceil",
    op.Remainder: "mod",
    op.CommonLog: "np.log10",
}
_LOGIC = {op.AllOf: " & ", op.AnyOf: " | ", op.OddOf: " ^ "}


class NumpyPrinter(InfixPrinter, NumPyPrinter):  # type: ignore[misc]
    """If it `watches`, the switches at which the solver stops go through `watch`."""

    power_sign = "**"

    def __init__(self, model: Model, names: Mapping[Symbol, str], needs: Needs, watches: bool) -> None:
        super().__init__()
        self._names, self._has_edges, self._is_map = names, needs.has_edges, model.kind == "map"
        self._table = needs.switches if watches else None
        self._probed = dependents(variables_of(model), model.defined) if self._table and needs.can_slide else set()

    def _module_format(self, name: str, register: bool = True) -> str:
        return name.replace("numpy.", "np.")

    def number(self, number: Expr) -> str:
        if text := decimal(number):
            return text
        return str(number) if max(abs(number.p), number.q) < 10**7 else repr(float(number)).replace("inf", "np.inf")

    def root(self, formula: Expr) -> str:
        return self.call("np.sqrt", formula)

    def named(self, formula: Expr) -> str:
        """A value that gets a name. Python's own numbers raise, or turn complex, where numpy's give NaN."""
        return self.value(formula) if symbols_in(formula) else f"np.float64({self.value(formula)})"

    def condition(self, formula: Expr) -> str:
        """The formula, in a place that needs true or false."""
        if isinstance(formula, op.Comparison):
            left, right = map(self.value, formula.args)
            if self.is_watched(formula):
                return f"watch({left}) {formula.word} {right}"
            return f"{left if self._is_exact(*formula.args) else f'about({left})'} {formula.word} {right}"
        if formula.func in _LOGIC:
            return _LOGIC[formula.func].join(f"({self.condition(part)})" for part in formula.args)
        if isinstance(formula, op.Negation):
            return f"np.logical_not({self.condition(formula.args[0])})"
        if isinstance(formula, op.Truth):
            return str(formula.args[0] == 1)
        return f"{self.value(formula)} != 0"

    def is_watched(self, formula: Expr) -> bool:
        return self._table is not None and isinstance(formula, op.SWITCHES) and self._table.find(formula) is not None

    def _is_exact(self, *sides: Expr) -> bool:
        """There is no rounding to allow for against zero, nor between a map's step and a whole number."""
        return S.Zero in sides or (self._is_map and all(side == TIME or side.is_Integer for side in sides))

    def _float(self, formula: Expr) -> str:
        text = self.value(formula)
        return f"{text}.0" if text.lstrip("-").isdigit() else text

    def _real(self, formula: Expr) -> str:
        """A slide probes the outputs with complex numbers, which cannot be rounded."""
        return self.value(formula) if self._probed.isdisjoint(symbols_in(formula)) else self.call("np.real", formula)

    def _accurate(self, formula: Expr) -> str | None:
        if (form := without_cancellation(formula)) is None:
            return None
        sign, function, argument = form
        return self.call(f"-np.{function}" if sign < 0 else f"np.{function}", argument)

    def _print_Symbol(self, symbol: Expr) -> str:
        return self._names[symbol]

    def _print_Add(self, formula: Expr, order: None = None) -> str:
        return self._accurate(formula) or super()._print_Add(formula)

    def _print_Mul(self, formula: Expr) -> str:
        product = with_xlogy(formula)
        return super()._print_Mul(product) if product.is_Mul else self.value(product)

    def _print_xlogy(self, formula: Expr) -> str:
        return self.call("special.xlogy", *formula.args)

    def _print_log(self, formula: Expr) -> str:
        return self._accurate(formula) or self.call("np.log", *formula.args)

    def _print_sin(self, formula: Expr) -> str:
        name = formula.func.__name__  # where a season can open, sin(pi) must be exactly 0
        return self.call(name if self._has_edges else f"np.{name}", *formula.args)

    _print_cos = _print_sin

    def _print_Pow(self, formula: Expr, rational: bool = False) -> str:
        if formula.base.is_Integer and formula.exp.is_Integer and formula.exp is not S.NegativeOne:
            # numpy has no type for a Python integer such as 10**20.
            return f"({self._float(formula.base)})**{self.operand(formula.exp, Binding.ATOM)}"
        return super()._print_Pow(formula)

    def _print_Choice(self, formula: Expr) -> str:
        conditions = [self.condition(condition) for _, condition in formula.cases]
        values, otherwise = [self._float(value) for value, _ in formula.cases], self._float(formula.otherwise)
        if len(values) == 1:
            return f"np.where({conditions[0]}, {values[0]}, {otherwise})"
        return f"np.select([{', '.join(conditions)}], [{', '.join(values)}], {otherwise})"

    def _print_Function(self, formula: Expr) -> str:
        if isinstance(formula, op.Lookup):
            (row,) = formula.args
            (time,) = row.args[0].args
            at = f"{self.value(time)}, watch.floor" if self.is_watched(row) else self._real(time)
            return f"lookup(INPUTS[{string_literal(formula.word)}], {at})"
        if isinstance(formula, op.Truth):
            return self._float(formula.args[0])
        if isinstance(formula, op.Condition):
            return f"np.where({self.condition(formula)}, 1.0, 0.0)"
        if isinstance(formula, op.Factorial | op.Digamma):
            name = "special.gamma" if isinstance(formula, op.Factorial) else "special.digamma"
            return self.call(name, as_written(Add, formula.args[0], S.One))
        formula = in_pairs(formula) if len(formula.args) > 2 else formula
        if self.is_watched(formula):
            return self.call(f"watch.{formula.word}", *formula.args)
        arguments = map(self._real if isinstance(formula, op.STAIRS) else self.value, formula.args)
        return f"{_FUNCTIONS[formula.func]}({', '.join(arguments)})"
