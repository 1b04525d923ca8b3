"""libsbml's trees as our formulas, node by node."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from sympy import Add, Expr, Mul, Pow, Rational, S, Symbol

from modelspec import limits
from modelspec.formats.sbml.library import libsbml
from modelspec.model import operators as op
from modelspec.model.builtins import CONSTANTS, FUNCTIONS, truth_of
from modelspec.model.evaluation import value_of
from modelspec.model.trees import as_written, difference, is_negative, negated, rebuilt, reciprocal

CLOCK = Symbol("<time>")  # since an id may be `t`
_AVOGADRO = Rational("6.02214179e23")  # as Level 3 fixes it


class Unsupported(Exception):
    pass


def rate_of(name: str) -> Symbol:
    return Symbol(f"rateOf({name})")


def is_rate(symbol: Symbol) -> bool:
    return bool(symbol.name.startswith("rateOf("))


def number(value: float) -> Expr:
    return (
        Rational(repr(value))
        if math.isfinite(value)
        else S.NaN
        if math.isnan(value)
        else S(int(math.copysign(1, value))) * S.Infinity
    )


def with_infinities(formula: Expr) -> Expr:
    """In SBML 1/0 is infinite. A spec takes it for a slip, and needs `inf` or `nan` written."""
    open_parts = set[Expr]()

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        own = as_written(node.func, *parts) if tuple(parts) != node.args else node
        if own.is_Symbol or isinstance(own, op.Delay) or not open_parts.isdisjoint(parts):
            open_parts.add(own)
        elif parts and not math.isfinite(value := value_of(own, {})):
            return number(value)
        return own

    return rebuilt([formula], rule)[0]


def total(terms: Sequence[Expr]) -> Expr:
    flat = [part for term in terms for part in (term.args if term.is_Add else (term,))]
    return as_written(Add, *flat) if flat else S.Zero


def product(factors: Sequence[Expr]) -> Expr:
    flat = [
        part
        for k, factor in enumerate(factors)
        for part in (factor.args if factor.is_Mul and not (k and is_negative(factor)) else (factor,))
    ]
    return as_written(Mul, *flat) if flat else S.One


def quotient(above: Expr, below: Expr) -> Expr:
    return product([above, reciprocal(below)])


def _call(name: str, *parts: Expr) -> Expr:
    return FUNCTIONS[name].build(*parts)


def _truncated(a: Expr, b: Expr) -> Expr:
    return product([_call("sign", quotient(a, b)), _call("floor", _call("abs", quotient(a, b)))])


def _logic(kind: type, idle: str) -> Callable[..., Expr]:
    return lambda *parts: (
        as_written(kind, *map(truth_of, parts)) if parts[1:] else truth_of((*parts, CONSTANTS[idle])[0])
    )


def _relation(kind: type) -> Callable[..., Expr]:
    return lambda *parts: _logic(op.AllOf, "true")(*(as_written(kind, a, b) for a, b in pairwise(parts)))


def _piecewise(*parts: Expr) -> Expr:
    whole = [truth_of(part) if k % 2 else part for k, part in enumerate(parts)]
    if len(parts) % 2 == 0:  # it has no `otherwise`
        whole.append(S.NaN)
    return as_written(op.Choice, *whole) if whole[1:] else whole[0]


def _root(*parts: Expr) -> Expr:
    return as_written(Pow, parts[-1], S.Half if parts[:-1] in ((), (2,)) else reciprocal(parts[0]))


def _log(*parts: Expr) -> Expr:
    return (
        _call("log10", parts[-1])
        if parts[:-1] in ((), (10,))
        else quotient(_call("log", parts[1]), _call("log", parts[0]))
    )


_PLAIN = {"CEILING": "ceil", "LN": "log"} | {name.upper(): name for name in FUNCTIONS if name not in ("log", "ln")}
_BUILDERS: dict[str, Any] = {
    **{f"FUNCTION_{key}": FUNCTIONS[name].build for key, name in _PLAIN.items()},
    **{
        f"RELATIONAL_{key}": _relation(kind)
        for key, kind in zip(("LT", "LEQ", "GT", "GEQ", "EQ", "NEQ"), op.COMPARISONS.values(), strict=True)
    },
    **dict.fromkeys(("POWER", "FUNCTION_POWER"), lambda a, b: as_written(Pow, a, b)),
    "PLUS": lambda *parts: total(parts),
    "MINUS": lambda *parts: difference(*parts) if parts[1:] else negated(parts[0]),
    "TIMES": lambda *parts: product(parts),
    "DIVIDE": quotient,
    "FUNCTION_ROOT": _root,
    "FUNCTION_LOG": _log,
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_QUOTIENT": _truncated,
    "FUNCTION_REM": lambda a, b: difference(a, product([b, _truncated(a, b)])),
    "FUNCTION_MIN": lambda *parts: _call("min", *parts) if parts[1:] else parts[0],
    "FUNCTION_MAX": lambda *parts: _call("max", *parts) if parts[1:] else parts[0],
    "FUNCTION_RATE_OF": lambda x: rate_of(x.name) if x.is_Symbol else S.Zero,
    "LOGICAL_AND": _logic(op.AllOf, "true"),
    "LOGICAL_OR": _logic(op.AnyOf, "false"),
    "LOGICAL_XOR": _logic(op.OddOf, "false"),
    "LOGICAL_NOT": lambda a: as_written(op.Negation, truth_of(a)),
    "LOGICAL_IMPLIES": lambda a, b: as_written(op.AnyOf, as_written(op.Negation, truth_of(a)), truth_of(b)),
    "CONSTANT_E": lambda: _call("exp", S.One),
    "CONSTANT_PI": lambda: S.Pi,
    "CONSTANT_TRUE": lambda: CONSTANTS["true"],
    "CONSTANT_FALSE": lambda: CONSTANTS["false"],
    "NAME_TIME": lambda: CLOCK,
    "NAME_AVOGADRO": lambda: _AVOGADRO,
}
_BY_TYPE = {getattr(libsbml, f"AST_{key}"): build for key, build in _BUILDERS.items() if hasattr(libsbml, f"AST_{key}")}


class MathReader:
    """A spec has no functions of its own, so each call of one is written out."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions, self._calls = functions, 0

    def formula(self, node: Any, bound: Mapping[str, Expr]) -> Expr:
        """`bound` holds the arguments of a function, or the local parameters of a reaction."""
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return bound.get(node.getName(), Symbol(node.getName()))
        if kind == libsbml.AST_RATIONAL:
            return quotient(S(node.getNumerator()), S(node.getDenominator()))
        if kind == libsbml.AST_REAL_E and abs(node.getExponent()) < 300:
            return number(node.getMantissa()) * S(10) ** node.getExponent()
        if node.isNumber():
            return number(float(node.getValue()))
        parts = [self.formula(child, bound) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._called(node.getName(), parts)
        if kind not in _BY_TYPE:
            raise Unsupported(f"the function `{node.getName()}`")
        return _BY_TYPE[kind](*parts)

    def _called(self, name: str, arguments: Sequence[Expr]) -> Expr:
        function, self._calls = self._functions.get(name), self._calls + 1
        if function is None or function.getBody() is None:
            raise Unsupported(f"the function `{name}`, which has no body,")
        if self._calls > limits.EXPANDED_NODES:
            raise Unsupported(f"over {limits.EXPANDED_NODES:,} calls of functions")
        names = (function.getArgument(k).getName() for k in range(function.getNumArguments()))
        return self.formula(function.getBody(), dict(zip(names, arguments, strict=False)))


def _operands(node: Any) -> list[Any]:
    """libsbml holds a long sum as pairs within pairs, too deep to recurse through."""
    children = [node.getChild(k) for k in range(node.getNumChildren())]
    while (
        node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES) and children and children[0].getType() == node.getType()
    ):
        children[:1] = [children[0].getChild(k) for k in range(children[0].getNumChildren())]
    return children
