"""Our formulas as libsbml's trees, node by node."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from sympy import Expr, S, Symbol

from modelspec.formats.sbml.library import libsbml
from modelspec.model import TIME
from modelspec.model import operators as op
from modelspec.model.builtins import truth_of
from modelspec.model.evaluation import value_of
from modelspec.model.printing import decimal
from modelspec.model.trees import is_negative, is_reciprocal, without_minus

_TYPES = {
    **{node: f"FUNCTION_{name.upper()}" for name, node in op.SMOOTH.items() if name[0] != "a"},
    **{node: f"FUNCTION_ARC{name[1:].upper()}" for name, node in op.SMOOTH.items() if name[0] == "a"},
    op.SMOOTH["log"]: "FUNCTION_LN",
    op.Least: "FUNCTION_MIN",
    op.Greatest: "FUNCTION_MAX",
    op.Magnitude: "FUNCTION_ABS",
    op.RoundDown: "FUNCTION_FLOOR",
    op.RoundUp: "FUNCTION_CEILING",
    op.Factorial: "FUNCTION_FACTORIAL",
    op.Delay: "FUNCTION_DELAY",
}
_RELATIONS = dict(zip(op.COMPARISONS.values(), ("LT", "LEQ", "GT", "GEQ", "EQ", "NEQ"), strict=True))
_LOGIC = {op.AllOf: "AND", op.AnyOf: "OR", op.OddOf: "XOR", op.Negation: "NOT"}
_LONG = 20  # a sum over an array is one node. Term by term it would nest deeper than a reader allows.


def _node(kind: str, *children: Any) -> Any:
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    for child in children:
        node.addChild(child)
    return node


def _number(value: float) -> Any:
    node = libsbml.ASTNode()
    node.setValue(int(value) if abs(value) < 2**31 and value == int(value) else float(value))
    return node


class MathWriter:
    """A condition and a number are kept apart, as the tools that read Level 3 Version 1 expect."""

    def __init__(self, ids: Mapping[Symbol, str]) -> None:
        self._ids = ids

    def value(self, formula: Expr) -> Any:
        if formula.is_Symbol:
            node = _node("NAME_TIME" if formula == TIME else "NAME")
            node.setName("time" if formula == TIME else self._ids[formula])
            return node
        if not formula.args:
            if formula.is_Rational and not decimal(formula) and max(abs(formula.p), formula.q) < 2**31:
                return _node("DIVIDE", _number(formula.p), _number(formula.q))
            return _node("CONSTANT_PI") if formula is S.Pi else _number(value_of(formula, {}))
        if isinstance(formula, op.Condition):
            return _node("FUNCTION_PIECEWISE", _number(1), self.condition(formula), _number(0))
        if isinstance(formula, op.Choice):
            parts = (self.condition(part) if k % 2 else self.value(part) for k, part in enumerate(formula.args))
            return _node("FUNCTION_PIECEWISE", *parts)
        if (formula.is_Add or formula.is_Mul) and len(formula.args) > _LONG:
            return _node("PLUS" if formula.is_Add else "TIMES", *map(self.value, formula.args))
        if formula.is_Add:
            return reduce(self._added, formula.args[1:], self.value(formula.args[0]))
        if formula.is_Mul:
            if is_negative(formula):
                return _node("MINUS", self.value(without_minus(formula)))
            return reduce(self._multiplied, formula.args[1:], self.value(formula.args[0]))
        if is_reciprocal(formula):
            return self._multiplied(_number(1), formula)
        return self._function(formula)

    def _added(self, left: Any, term: Expr) -> Any:
        return (
            _node("MINUS", left, self.value(without_minus(term)))
            if is_negative(term)
            else _node("PLUS", left, self.value(term))
        )

    def _multiplied(self, left: Any, factor: Expr) -> Any:
        return (
            _node("DIVIDE", left, self.value(factor.base))
            if is_reciprocal(factor)
            else _node("TIMES", left, self.value(factor))
        )

    def _function(self, formula: Expr) -> Any:
        a, b = formula.args[0], formula.args[-1]
        if isinstance(formula, op.Remainder):
            whole = _node("FUNCTION_FLOOR", _node("DIVIDE", self.value(a), self.value(b)))
            return _node("MINUS", self.value(a), _node("TIMES", self.value(b), whole))
        if isinstance(formula, op.Signum):
            above, below = (_node(f"RELATIONAL_{kind}", self.value(a), _number(0)) for kind in ("GT", "LT"))
            return _node("FUNCTION_PIECEWISE", _number(1), above, _number(-1), below, _number(0))
        if isinstance(formula, op.CommonLog):
            return _node("FUNCTION_LOG", _number(10), self.value(a))
        return _node("FUNCTION_POWER" if formula.is_Pow else _TYPES[formula.func], *map(self.value, formula.args))

    def condition(self, formula: Expr) -> Any:
        formula = truth_of(formula)
        if isinstance(formula, op.Comparison):
            return _node(f"RELATIONAL_{_RELATIONS[formula.func]}", *map(self.value, formula.args))
        if isinstance(formula, op.Truth):
            return _node("CONSTANT_TRUE" if formula.args[0] == 1 else "CONSTANT_FALSE")
        return _node(f"LOGICAL_{_LOGIC[formula.func]}", *map(self.condition, formula.args))
