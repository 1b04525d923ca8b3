"""The numerical value of a formula, found by walking its tree. No text is ever executed."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Add, Expr, Mul, Pow, Symbol

from modelspec.model import decimals, series
from modelspec.model import operators as op
from modelspec.model.records import Model
from modelspec.model.trees import is_reciprocal, needed, nodes, written_out


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number: how to make one from a sympy constant, and what each node does to it."""

    number: Callable[[Expr], Any]
    divide: Callable[[Any, Any], Any]
    functions: Mapping[type, Callable[..., Any]]


def _choose(*arguments: Any) -> Any:
    chosen = arguments[-1]
    for value, condition in reversed(list(zip(arguments[:-1:2], arguments[1::2], strict=True))):
        chosen = np.where(condition != 0, value, chosen)
    return chosen


def _special(name: str) -> Callable[[Any], Any]:
    def at_successor(x: Any) -> Any:
        import scipy.special  # slow to import, and rarely needed

        return getattr(scipy.special, name)(x + 1)

    return at_successor


def _float(constant: Expr) -> Any:
    try:
        return np.float64(constant.p / constant.q if constant.is_Rational else float(constant))
    except OverflowError:
        return np.float64(math.inf if constant.p > 0 else -math.inf)
    except TypeError:  # complex
        return np.float64(math.nan)


def _verdict(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *parts: 1.0 * test(*parts)


# What does not depend on the kind of number.
COMMON: dict[type, Callable[..., Any]] = {
    Add: lambda *terms: reduce(operator.add, terms),
    op.Below: _verdict(operator.lt),
    op.AtMost: _verdict(operator.le),
    op.Above: _verdict(operator.gt),
    op.AtLeast: _verdict(operator.ge),
    op.Same: _verdict(operator.eq),
    op.Differs: _verdict(operator.ne),
    op.AllOf: lambda *parts: math.prod(parts),
    op.AnyOf: lambda *parts: 1.0 * (sum(parts) > 0),
    op.OddOf: lambda *parts: sum(parts) % 2,
    op.Negation: partial(operator.sub, 1),
    op.Truth: operator.pos,
    op.Magnitude: abs,
}


def _compared(test: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    return test(decimals.compare(a, b), 0)


FLOATS = Arithmetic(
    number=_float,
    divide=np.divide,
    functions={
        **COMMON,
        **{node: getattr(np, name) for name, node in op.SMOOTH.items()},
        op.SMOOTH["sin"]: decimals.sin,
        op.SMOOTH["cos"]: decimals.cos,
        Pow: np.power,
        op.HeldPower: np.power,
        op.Choice: _choose,
        op.Least: lambda *parts: reduce(np.minimum, parts),
        op.Greatest: lambda *parts: reduce(np.maximum, parts),
        op.Signum: np.sign,
        op.RoundDown: decimals.floor,
        op.RoundUp: decimals.ceil,
        op.Remainder: decimals.mod,
        **{node: partial(_compared, COMMON[node]) for node in op.COMPARISONS.values()},
        op.Draw: series.draw,
        op.CommonLog: np.log10,
        op.Factorial: _special("gamma"),
        op.Digamma: _special("digamma"),
    },
)


class Evaluator:
    """Formulas, prepared for evaluation at many points. What is undefined comes out as NaN or infinite."""

    def __init__(self, formulas: Sequence[Expr], arithmetic: Arithmetic = FLOATS) -> None:
        self._nodes = list(nodes(*formulas))
        slot = {node: index for index, node in enumerate(self._nodes)}
        self._results = [slot[formula] for formula in formulas]
        self._inputs = [(slot[node], node) for node in self._nodes if node.is_Symbol]
        self._constants = [None if node.args or node.is_Symbol else arithmetic.number(node) for node in self._nodes]
        self._steps = [(slot[node], *_step(node, slot, arithmetic)) for node in self._nodes if node.args]

    def __len__(self) -> int:
        return len(self._nodes)

    def _all(self, values: Mapping[Symbol, Any]) -> list[Any]:
        slots = list(self._constants)
        for index, symbol in self._inputs:
            slots[index] = values[symbol]
        with np.errstate(all="ignore"):
            for index, function, parts in self._steps:
                slots[index] = function(*[slots[part] for part in parts])
        return slots

    def __call__(self, values: Mapping[Symbol, Any]) -> list[Any]:
        slots = self._all(values)
        return [slots[index] for index in self._results]

    def sizes(self, values: Mapping[Symbol, Any]) -> list[Any]:
        """How large each formula would be if none of its terms cancelled: the scale of its rounding error."""
        slots = self._all(values)
        sizes = [abs(value) for value in slots]
        with np.errstate(all="ignore"):
            for index, _, parts in self._steps:
                node = self._nodes[index]
                if node.is_Add:
                    sizes[index] = sum(sizes[part] for part in parts)
                elif node.is_Mul:
                    divides = map(is_reciprocal, node.args)
                    sizes[index] = math.prod(
                        np.divide(1, abs(slots[part])) if below else sizes[part]
                        for part, below in zip(parts, divides, strict=True)
                    )
                elif node.is_Pow and node.exp.is_Integer and node.exp.p > 0:
                    sizes[index] = sizes[parts[0]] ** slots[parts[1]]
                elif node.func in (op.SMOOTH["sin"], op.SMOOTH["cos"], op.SMOOTH["tan"]):
                    sizes[index] = sizes[index] + np.minimum(sizes[parts[0]], 1)
                elif node.func is op.SMOOTH["log"]:
                    sizes[index] = sizes[index] + 1
        return [sizes[index] for index in self._results]


def stacked(values: Sequence[Any], *like: Any) -> NDArray[Any]:
    """Numbers and arrays, as the rows of one array."""
    shape = np.broadcast_shapes(*{np.shape(value) for value in (*values, *like)})
    rows = np.empty((len(values), *shape))
    for index, value in enumerate(values):
        rows[index] = value
    return rows


def read_table(node: op.Tabulated, at: Any) -> Any:
    """The table holds floats, whatever the kind of number."""
    value = (series.lookup if isinstance(node, op.Lookup) else series.position)(node.table, np.asarray(at, dtype=float))
    return value if value.ndim else float(value)


def _step(node: Expr, slot: Mapping[Expr, int], arithmetic: Arithmetic) -> tuple[Callable[..., Any], list[int]]:
    if isinstance(node, op.Tabulated):
        return partial(read_table, node), [slot[node.args[0]]]
    if node.func is not Mul:
        return arithmetic.functions[node.func], [slot[part] for part in node.args]
    # Dividing, where the author divides, rounds as the simulator does: 49/49 is 1, and 49*(1/49) is not.
    actions = [arithmetic.divide if is_reciprocal(part) else operator.mul for part in node.args]

    def product(*factors: Any) -> Any:
        result = 1
        for action, factor in zip(actions, factors, strict=True):
            result = action(result, factor)
        return result

    return product, [slot[part.args[0] if is_reciprocal(part) else part] for part in node.args]


def value_of(formula: Expr, values: Mapping[Symbol, Any]) -> float:
    if not formula.args:
        return float(values[formula] if formula.is_Symbol else _float(formula))
    return float(Evaluator([formula])(values)[0])


def parameter_values(model: Model) -> dict[Symbol, float]:
    values: dict[Symbol, float] = {}
    for symbol in needed([parameter.symbol for parameter in model.parameters], model.formulas):
        values[symbol] = value_of(model.formulas[symbol], values)
    return values


def constant_value(formula: Expr, model: Model) -> float:
    return value_of(written_out(formula, model.defined), parameter_values(model))


def initial_values(model: Model) -> dict[Symbol, float]:
    values = parameter_values(model)
    return {state.symbol: value_of(written_out(state.initial, model.defined), values) for state in model.states}
