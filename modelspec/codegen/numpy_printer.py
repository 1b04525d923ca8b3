"""Formulas as numpy code that works on numbers and on arrays alike."""

from collections.abc import Mapping

import sympy
from sympy import Add, Expr, Mul, S, Symbol
from sympy.printing.numpy import NumPyPrinter

from modelspec.codegen.python_names import string_literal
from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.switch_table import SwitchTable, in_pairs
from modelspec.model import operators as op
from modelspec.model.printing import Binding, InfixPrinter, decimal
from modelspec.model.trees import as_written, is_reciprocal, symbols_in

_UFUNCS = {
    op.Least: "np.minimum",
    op.Greatest: "np.maximum",
    op.Magnitude: "np.abs",
    op.Signum: "np.sign",
    op.RoundDown: "floor",
    op.RoundUp: "ceil",
    op.Remainder: "mod",
    op.Draw: "draw",
    op.CommonLog: "np.log10",
}
_LOGIC = {op.AllOf: " & ", op.AnyOf: " | ", op.OddOf: " ^ "}


class _LogBeside(sympy.Function):  # type: ignore[misc]
    """The runtime's function of that name."""


def table_key(node: op.Tabulated) -> str:
    return f"{'values' if isinstance(node, op.Lookup) else 'times'} of {node.word}"


class SimulatorPrinter(InfixPrinter, NumPyPrinter):  # type: ignore[misc]
    """With a `table`, the switches in it are printed as calls to `switch`. With `has_edges`, sin(pi) is exactly 0."""

    power_sign = "**"

    def __init__(self, names: Mapping[Symbol, str], has_edges: bool, table: SwitchTable | None = None) -> None:
        super().__init__()
        self._names, self._has_edges, self._table = names, has_edges, table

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

    def _float(self, formula: Expr) -> str:
        text = self.value(formula)
        return f"{text}.0" if text.lstrip("-").isdigit() else text

    def _print_Symbol(self, symbol: Expr) -> str:
        return self._names[symbol]

    def _print_Add(self, formula: Expr, order: None = None) -> str:
        return self._accurate(formula) or super()._print_Add(formula)

    def _print_Mul(self, formula: Expr) -> str:
        def marked(factor: Expr) -> Expr:
            inside = Mul.make_args(factor.args[0]) if isinstance(factor, sympy.log) else ()
            parts = (part.base if is_reciprocal(part) else part for part in inside)
            own = next((x for x in parts if x.is_Symbol and x in formula.args), None)
            return factor if own is None else as_written(_LogBeside, own, factor.args[0])

        return super()._print_Mul(as_written(Mul, *map(marked, formula.args)))

    def _print_log(self, formula: Expr) -> str:
        return self._accurate(formula) or self.call("np.log", *formula.args)

    def _print_sin(self, formula: Expr) -> str:
        return self.call("np." * (not self._has_edges) + formula.func.__name__, *formula.args)

    _print_cos = _print_sin

    def _accurate(self, formula: Expr) -> str | None:
        form = without_cancellation(formula)
        return None if form is None else "-" * (form[0] < 0) + self.call(f"np.{form[1]}", form[2])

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
        if isinstance(formula, _LogBeside):
            return self.call("log_beside", *formula.args)
        if isinstance(formula, op.Tabulated):
            function = "lookup" if isinstance(formula, op.Lookup) else "position"
            return f"{function}(TABLES[{string_literal(table_key(formula))}], {self.value(formula.args[0])})"
        if isinstance(formula, op.Truth):
            return self._float(formula.args[0])
        if isinstance(formula, op.Condition):
            return f"np.where({self.condition(formula)}, 1.0, 0.0)"
        if isinstance(formula, op.Factorial | op.Digamma):
            name = "special.gamma" if isinstance(formula, op.Factorial) else "special.digamma"
            return self.call(name, as_written(Add, formula.args[0], S.One))
        formula = in_pairs(formula) if len(formula.args) > 2 else formula
        return self._switched(formula.word, formula) or self.call(_UFUNCS[formula.func], *formula.args)

    def _switched(self, method: str, formula: Expr) -> str | None:
        switch = self._table.find(formula) if self._table and isinstance(formula, op.SWITCHES) else None
        return None if switch is None else self.call(f"switch.{method}", sympy.Integer(switch.number), *formula.args)

    def condition(self, formula: Expr) -> str:
        """The formula, in a place that needs true or false."""
        if isinstance(formula, op.Comparison):
            if side := self._switched("compare", formula):
                return f"{side} {formula.word} 0"
            if S.Zero not in formula.args:  # against zero there is no rounding to allow for
                return f"{self.call('compare', *formula.args)} {formula.word} 0"
            return f" {formula.word} ".join(map(self.value, formula.args))
        if formula.func in _LOGIC:
            return _LOGIC[formula.func].join(f"({self.condition(part)})" for part in formula.args)
        if isinstance(formula, op.Negation):
            return f"np.logical_not({self.condition(formula.args[0])})"
        if isinstance(formula, op.Truth):
            return str(formula.args[0] == 1)
        return f"{self.value(formula)} != 0"

    def landmark(self, formula: Expr) -> str:
        return self._switched("compare", formula) or "" if isinstance(formula, op.Comparison) else self.value(formula)
