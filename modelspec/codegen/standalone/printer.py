"""Formulas as numpy code that works on numbers and on arrays alike."""

from collections.abc import Hashable, Mapping

from sympy import Add, Expr, S, Symbol
from sympy.printing.numpy import NumPyPrinter

from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.standalone.delaying import source_of
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import Needs, variables_of, with_xlogy
from modelspec.codegen.switch_table import in_pairs
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.arrays import Element, Index, Label, Reduction, array_name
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

    def __init__(self, model: Model, names: Mapping[Hashable, str], needs: Needs, watches: bool) -> None:
        super().__init__()
        self._names, self._has_edges, self._is_map = names, needs.has_edges, model.kind == "map"
        self._table = needs.switches if watches else None
        # An array is worked out whole, and so with elements whose switches nothing watches.
        is_probed = self._table and (needs.can_slide or model.notation.arrays or needs.has_past)
        probed = dependents(variables_of(model), model.defined) if is_probed else set()
        self._probed = {Symbol(array_name(symbol.name)) for symbol in probed}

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
        return self._table is not None and formula in self._table

    def _is_exact(self, *sides: Expr) -> bool:
        """There is no rounding to allow for against zero, nor among indices, a map's steps and whole numbers."""
        is_whole = [
            side.is_Integer or isinstance(side, Index | Label) or (self._is_map and side == TIME) for side in sides
        ]
        return S.Zero in sides or (all(is_whole) and (self._is_map or not all(side.is_Integer for side in sides)))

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

    _print_Index = _print_Symbol

    def _print_Label(self, label: Label) -> str:
        return f"{self._names[label.dimension]}[{self.subscript(label)}]"

    def subscript(self, index: Expr) -> str:
        if not isinstance(index, Label):
            return self.value(index)
        return label if (label := index.name) == str(index.index) else string_literal(label)

    def _reduction(self, node: Reduction) -> str:
        over = ", ".join(map(self.value, node.indices))
        arguments = [f"({over})" if node.indices[1:] else over, self._float(node.term)]
        arguments += [] if node.condition is None else [f"where={self.condition(node.condition)}"]
        return f"{node.word}_over({', '.join(arguments)}{', watch=watch' * self.is_watched(node)})"

    def _delay(self, delay: Expr) -> str:
        source, subscripts = source_of(delay)
        arguments = [self._names["earlier", source], self.value(delay.args[1]), *map(self.subscript, subscripts)]
        return f"delay({', '.join(arguments)})"

    def lookup(self, formula: op.Lookup, dimensions: str = "") -> str:
        """Of one element's table or, with its `dimensions`, of its whole array's."""
        (row,) = formula.args
        (time,) = row.args[0].args
        at = f"{self.value(time)}, watch.floor" if self.is_watched(row) else self._real(time)
        table = f"INPUTS[{string_literal(array_name(formula.word))}]"
        return f"lookup_all({table}, {dimensions}, {at})" if dimensions else f"lookup({table}, {at})"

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
            return self.lookup(formula)
        if isinstance(formula, op.Delay):
            return self._delay(formula)
        if isinstance(formula, Element):
            return f"{self.value(formula.array)}[{', '.join(map(self.subscript, formula.subscripts))}]"
        if isinstance(formula, Reduction):
            return self._reduction(formula)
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
