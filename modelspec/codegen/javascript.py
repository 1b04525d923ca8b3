"""A model's formulas as JavaScript. Every name becomes a position, so none of the author's text reaches the code."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import jinja2
from sympy import Expr, Float, S, Symbol

from modelspec.codegen.fragile import divisors_of, fragile_terms
from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.switch_table import SwitchTable, in_pairs, table_for
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.evaluation import value_of
from modelspec.model.printing import Binding, InfixPrinter
from modelspec.model.trees import as_written, is_reciprocal, needed, nodes, written_out

_OWN = ("floor", "ceil", "mod", "sin", "cos", "factorial")  # in runtime/functions.js; the rest are Math's
_LOGIC = {op.AllOf: " && ", op.AnyOf: " || "}
_RELATIONS = {"==": "===", "!=": "!=="}


class JavaScriptPrinter(InfixPrinter):
    """With a `table`, the switches in it are printed as calls to `s`."""

    def __init__(self, names: Mapping[Symbol, str], table: SwitchTable | None = None) -> None:
        super().__init__()
        self._names, self._table = names, table

    def number(self, number: Expr) -> str:
        value = value_of(number, {})
        return "NaN" if math.isnan(value) else repr(value).removesuffix(".0").replace("inf", "Infinity")

    def emptyPrinter(self, constant: Expr) -> str:
        return self.number(constant)

    def binding(self, formula: Expr) -> Binding:
        return Binding.SUM if formula.is_Float and formula < 0 else super().binding(formula)

    def root(self, formula: Expr) -> str:
        return self.call("Math.sqrt", formula)

    def _print_Symbol(self, symbol: Expr) -> str:
        return self._names[symbol]

    def _print_Add(self, formula: Expr, order: None = None) -> str:
        return self._accurate(formula) or super()._print_Add(formula)

    def _accurate(self, formula: Expr) -> str | None:
        form = without_cancellation(formula)
        return None if form is None else "-" * (form[0] < 0) + self.call(f"Math.{form[1]}", form[2])

    def _print_Pow(self, formula: Expr, rational: bool = False) -> str:
        is_plain = formula.exp is S.Half or is_reciprocal(formula)
        return super()._print_Pow(formula) if is_plain else self.call("pow", *formula.args)

    def _print_Choice(self, formula: Expr) -> str:
        cases = (f"{self.condition(condition)} ? {self.value(value)} : " for value, condition in formula.cases)
        return f"({''.join(cases)}{self.value(formula.otherwise)})"

    def _print_Function(self, formula: Expr) -> str:
        if isinstance(formula, op.Condition):
            return f"Number({self.condition(formula)})"
        if isinstance(formula, op.Tabulated):
            function = "lookup" if isinstance(formula, op.Lookup) else "position"
            return f"{function}({self._names[formula.func]}, {self.value(formula.args[0])})"
        formula = in_pairs(formula) if isinstance(formula, op.Least | op.Greatest) else formula
        name = getattr(formula, "word", formula.func.__name__)
        return (
            self._accurate(formula)
            or self._switched(name, formula)
            or self.call("Math." * (name not in _OWN) + name, *formula.args)
        )

    def _switched(self, method: str, formula: Expr) -> str | None:
        switch = self._table.find(formula) if self._table and isinstance(formula, op.SWITCHES) else None
        return None if switch is None else self.call(f"s.{method}", S(switch.number), *formula.args)

    def condition(self, formula: Expr) -> str:
        """The formula, in a place that needs true or false."""
        if isinstance(formula, op.Comparison):
            side = self._switched("compare", formula) or self.call("compare", *formula.args)
            return f"{side} {_RELATIONS.get(formula.word, formula.word)} 0"
        parts = [self.condition(part) for part in formula.args] if isinstance(formula, op.Condition) else []
        if formula.func in _LOGIC:
            return f"({_LOGIC[formula.func].join(parts)})"
        if isinstance(formula, op.OddOf):
            return f"({' + '.join(f'Number({part})' for part in parts)}) % 2 === 1"
        if isinstance(formula, op.Negation | op.Truth):
            return "!" * isinstance(formula, op.Negation) + f"({parts[0]})"
        return f"{self.operand(formula, Binding.SUM)} !== 0"


class _View:
    def __init__(self, model: Model) -> None:
        self._model, table = model, table_for(model)
        moving = [*(state.symbol for state in model.states), *(Symbol(state.catch_name) for state in model.harvested)]
        self._names = {x: f"y[{k}]" for k, x in enumerate(moving)} | {TIME: "t"}
        self._names |= {p.symbol: f"p[{k}]" for k, p in enumerate(model.parameters)}
        self._names |= {definition.symbol: f"d{k}" for k, definition in enumerate(model.definitions)}
        tables = dict.fromkeys(node.func for node in nodes(*model.defined.values()) if isinstance(node, op.Tabulated))
        self._names |= {kind: f"tables[{k}]" for k, kind in enumerate(tables)}
        self.tables = [kind.table.tolist() for kind in tables]
        self.plain, self.switched = JavaScriptPrinter(self._names), JavaScriptPrinter(self._names, table)
        # On a slide, the caller puts the yields that keep the state there after the catches.
        self._given = {Symbol(state.yield_name): len(moving) + k for k, state in enumerate(model.harvested)}
        self.flows = [
            *(s.equation for s in model.states),
            *(S.Zero if s.harvest is None else s.harvest for s in model.harvested),
        ]
        self.named = [column.symbol for column in model.columns if column.symbol in model.defined]
        self.triggers = [as_written(op.Truth, S.Zero) if e.when is None else e.when for e in model.events]
        # JavaScript skips the branches of a condition that it does not need, so each switch is also read by itself.
        self.watched = [switch.node for switch in table.switches] if table else []
        self.terms = [(term, *divisors_of(term)) for *_, term in fragile_terms(model)]

    def constant(self, formula: Expr | float) -> str:
        return self.plain.value(
            written_out(formula, self._model.defined) if isinstance(formula, Expr) else Float(formula)
        )

    def parameters(self) -> list[tuple[int, Expr]]:
        """Each after those that it is made from."""
        places = {parameter.symbol: k for k, parameter in enumerate(self._model.parameters)}
        return [(places[x], self._model.formulas[x]) for x in needed(places, self._model.formulas) if x in places]

    def definitions(self, formulas: Iterable[Expr], printer: JavaScriptPrinter) -> Iterator[str]:
        for symbol in needed(formulas, self._model.defined):
            given = f"y[{self._given[symbol]}] ?? " if symbol in self._given and formulas is self.named else ""
            yield f"const {self._names[symbol]} = {given}{printer.value(self._model.defined[symbol])};"


def model_code(model: Model, hints: Sequence[Sequence[Expr | float]]) -> str:
    """An object with the functions of `Code` in the explorer's types.d.ts. `hints` are places of equilibria."""
    view = _View(model)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modelspec.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        autoescape=False,
    )
    environment.filters["constant"] = view.constant
    return environment.get_template("model.js.jinja").render(view=view, model=model, hints=hints)
