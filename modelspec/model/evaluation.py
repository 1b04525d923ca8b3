"""The numerical value of a formula, found by walking its tree. No text is ever executed."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Add, Expr, Mul, Pow, Symbol

from modelspec.model import decimals, series
from modelspec.model import operators as op
from modelspec.model.layers import Layer, Step, layered, work_out
from modelspec.model.records import Model
from modelspec.model.trees import is_reciprocal, needed, nodes, symbols_in, written_out

# Below these, working step by step is as quick as in layers; and above the last, it takes less memory.
_FEWEST_LAYERED, _STEPS_PER_LAYER, _MOST_LAYERED_POINTS = 200, 5, 500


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
        self._nodes, self._is_float = list(nodes(*formulas)), arithmetic is FLOATS
        slot = {node: index for index, node in enumerate(self._nodes)}
        self._results = [slot[formula] for formula in formulas]
        self._inputs = {node: slot[node] for node in self._nodes if node.is_Symbol}
        self._constants = [None if node.args or node.is_Symbol else arithmetic.number(node) for node in self._nodes]
        self._steps = [_step(node, slot, arithmetic) for node in self._nodes if node.args]

    def __len__(self) -> int:
        return len(self._nodes)

    def __call__(self, values: Mapping[Symbol, Any]) -> list[Any]:
        return self._picked(self._all(values))

    def sizes(self, values: Mapping[Symbol, Any]) -> list[Any]:
        """How large each formula would be if none of its terms cancelled: the scale of its rounding error."""
        slots = self._all(values)
        with np.errstate(all="ignore"):
            if not isinstance(slots, np.ndarray):
                return self._picked(_worked_out(self._size_steps, [*slots, *map(abs, slots)])[len(self) :])
            table = np.concatenate([slots, np.abs(slots)])
            work_out(self._size_layers, table)
            return self._picked(table[len(self) :])

    def _picked(self, slots: Any) -> list[Any]:
        return list(slots[self._results]) if isinstance(slots, np.ndarray) else [slots[k] for k in self._results]

    def _all(self, values: Mapping[Symbol, Any]) -> Any:
        """The value of each node: as the rows of one array, where that is the quicker."""
        given = [values[symbol] for symbol in self._inputs]
        with np.errstate(all="ignore"):
            if self._layers and (rows := _as_rows(given)) is not None:
                table = np.empty((len(self), *rows.shape[1:]))
                table.T[...], table[self._input_slots] = self._constant_row, rows
                work_out(self._layers, table)
                return table
            slots = list(self._constants)
            for index, value in zip(self._inputs.values(), given, strict=True):
                slots[index] = value
            return _worked_out(self._steps, slots)

    @cached_property
    def _layers(self) -> list[Layer]:
        """Empty where they would not pay."""
        layers = layered(self._steps) if self._is_float and len(self._steps) >= _FEWEST_LAYERED else []
        return layers if len(layers) * _STEPS_PER_LAYER <= len(self._steps) else []

    @cached_property
    def _input_slots(self) -> NDArray[np.intp]:
        return np.array(list(self._inputs.values()), dtype=np.intp)

    @cached_property
    def _constant_row(self) -> NDArray[np.float64]:
        return np.array(self._constants, dtype=float)

    @cached_property
    def _size_steps(self) -> list[Step]:
        """The sizes have slots of their own after the values, which start as the magnitudes of those."""
        steps = (_size_step(self._nodes[step.slot], step, len(self)) for step in self._steps)
        return [step for step in steps if step]

    @cached_property
    def _size_layers(self) -> list[Layer]:
        return layered(self._size_steps)


def _worked_out(steps: Sequence[Step], slots: list[Any]) -> list[Any]:
    for slot, function, parts, _ in steps:
        slots[slot] = function(*[slots[part] for part in parts])
    return slots


def _as_rows(values: Sequence[Any]) -> NDArray[np.float64] | None:
    """None unless they are real, and at so few points that numpy's cost for each call is what counts."""
    if all(isinstance(value, float | int) for value in values):
        return np.array(values, dtype=float)
    is_few = all(np.size(value) <= _MOST_LAYERED_POINTS and np.ndim(value) <= 1 for value in values)
    return stacked(values) if is_few and not any(map(np.iscomplexobj, values)) else None


def _size_step(node: Expr, step: Step, offset: int) -> Step | None:
    """None where the size is the magnitude of the value."""
    own, sizes = step.slot + offset, [part + offset for part in step.parts]
    if node.is_Add:
        return Step(own, step.function, sizes, step.kind)
    if node.is_Mul:  # a divisor counts with its value
        parts = [k if is_reciprocal(factor) else k + offset for k, factor in zip(step.parts, node.args, strict=True)]
        return Step(own, lambda *factors: abs(step.function(*factors)), parts, step.kind)
    if node.is_Pow and node.exp.is_Integer and node.exp.p > 0:
        return Step(own, np.power, [sizes[0], step.parts[1]], Pow)
    if node.func in (op.SMOOTH["sin"], op.SMOOTH["cos"], op.SMOOTH["tan"]):
        return Step(own, lambda size, inner: size + np.minimum(inner, 1), [own, sizes[0]], "wave")
    if node.func is op.SMOOTH["log"]:
        return Step(own, lambda size: size + 1, [own], "log")
    return None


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


def _step(node: Expr, slot: Mapping[Expr, int], arithmetic: Arithmetic) -> Step:
    if isinstance(node, op.Tabulated):
        return Step(slot[node], partial(read_table, node), [slot[node.args[0]]], node.func)
    if node.func is not Mul:
        return Step(slot[node], arithmetic.functions[node.func], [slot[part] for part in node.args], node.func)
    # Dividing, where the author divides, rounds as the simulator does: 49/49 is 1, and 49*(1/49) is not.
    actions = tuple(arithmetic.divide if is_reciprocal(part) else operator.mul for part in node.args)

    def product(*factors: Any) -> Any:
        result = 1
        for action, factor in zip(actions, factors, strict=True):
            result = action(result, factor)
        return result

    return Step(
        slot[node], product, [slot[part.args[0] if is_reciprocal(part) else part] for part in node.args], actions
    )


def value_of(formula: Expr, values: Mapping[Symbol, Any]) -> float:
    if not formula.args:
        return float(values[formula] if formula.is_Symbol else _float(formula))
    return _value_at(formula, *(float(values[symbol]) for symbol in symbols_in(formula)))


@lru_cache(maxsize=20_000)
def _value_at(formula: Expr, *values: float) -> float:
    """Every call of a model works out its parameters again, and an array may have thousands."""
    return float(Evaluator([formula])(dict(zip(symbols_in(formula), map(np.float64, values), strict=True)))[0])


def parameter_values(model: Model) -> dict[Symbol, float]:
    return dict(_parameter_values(model))


@lru_cache(maxsize=16)
def _parameter_values(model: Model) -> dict[Symbol, float]:
    values: dict[Symbol, float] = {}
    for symbol in needed([parameter.symbol for parameter in model.parameters], model.formulas):
        values[symbol] = value_of(model.formulas[symbol], values)
    return values


def constant_value(formula: Expr, model: Model) -> float:
    return value_of(written_out(formula, model.defined), parameter_values(model))


def initial_values(model: Model) -> dict[Symbol, float]:
    values = parameter_values(model)
    return {state.symbol: value_of(written_out(state.initial, model.defined), values) for state in model.states}
