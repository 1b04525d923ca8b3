"""A formula with indices, written out for one element."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sympy import Add, Dummy, Expr, Integer, Mul, S, Symbol

from modelspec.model import arrays
from modelspec.model import operators as op
from modelspec.model.arrays import Dimension, Element, Index, IndexedName, Label, Reduction, free_indices
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import as_written, nodes, reciprocal, substituted
from modelspec.spec.tokens import name_key

At = Mapping[Index, int]
TRUE, FALSE = (as_written(op.Truth, value) for value in (S.One, S.Zero))
_LARGEST_WHOLE = 2**53  # beyond which every float is whole
_BEYOND_ALL = Integer(10) ** 300  # for a term that a `min` leaves out. Two infinities have no difference to watch.


class ExpansionError(Exception):
    def __init__(self, node: Expr, fault: str, hint: str) -> None:
        self.node, self.fault, self.hint = node, fault, hint


class Expander:
    """What indices alone decide is decided here, so a branch that an element never takes is never looked at."""

    def __init__(self, known: Mapping[str, IndexedName]) -> None:
        self._arrays = known
        self._done: dict[tuple[Expr, tuple[int, ...]], Expr] = {}
        self._arithmetic: dict[Expr, _IndexArithmetic | None] = {}

    def __call__(self, node: Expr, at: At) -> Expr:
        if not node.args:
            return (
                Integer(at[node])
                if isinstance(node, Index)
                else Integer(node.index)
                if isinstance(node, Label)
                else node
            )
        key = (node, tuple(at[index] for index in free_indices(node)))
        if key not in self._done:
            self._done[key] = self._expanded(node, at)
        return self._done[key]

    def _expanded(self, node: Expr, at: At) -> Expr:
        if arithmetic := self._of_indices_alone(node):
            value = float(arithmetic(at))
            if value.is_integer() and abs(value) < _LARGEST_WHOLE:
                return (TRUE if value else FALSE) if isinstance(node, op.Condition) else Integer(int(value))
        if isinstance(node, Element):
            return self._element(node, at)
        if isinstance(node, Reduction):
            return _reduced(node, list(self._terms(node, at)))
        if isinstance(node, op.Choice):
            return self._choice(node, at)
        if isinstance(node, op.AllOf | op.AnyOf):
            return self._joined(node, at)
        parts = [self(part, at) for part in node.args]
        if isinstance(node, op.Negation) and parts[0] in (TRUE, FALSE):
            return FALSE if parts[0] == TRUE else TRUE
        return as_written(node.func, *parts)

    def _of_indices_alone(self, node: Expr) -> "_IndexArithmetic | None":
        if node not in self._arithmetic:
            parts = list(nodes(node))
            has_names = any(part.is_Symbol or isinstance(part, Reduction | op.Delay) for part in parts)
            has_indices = any(isinstance(part, Index | Label) for part in parts)
            self._arithmetic[node] = _IndexArithmetic(node) if has_indices and not has_names else None
        return self._arithmetic[node]

    def _element(self, node: Element, at: At) -> Expr:
        array = self._arrays[name_key(node.array.name)]
        values = [_number(self(subscript, at)) for subscript in node.subscripts]
        for value, dimension in zip(values, array.dimensions, strict=True):
            if value.is_integer() and int(value) in dimension.indices:
                continue
            name = arrays.element_name(array.name, map(_label, array.dimensions, values))
            if not value.is_integer():
                raise ExpansionError(node, f"the index of `{name}` is not whole", "round it with `floor`")
            extent = f"`{dimension.name}` goes from {dimension.labels[0]} to {dimension.labels[-1]}"
            hint = "give the element at the edge a key of its own, such as `[first]`, or guard the term with `if`"
            raise ExpansionError(node, f"`{name}` does not exist, as {extent}", hint)
        return Symbol(array.element([int(value) for value in values]))

    def _choice(self, node: op.Choice, at: At) -> Expr:
        open_cases: list[Expr] = []
        for value, condition in [*node.cases, (node.otherwise, TRUE)]:
            verdict = self(condition, at)
            if verdict == TRUE:
                return as_written(op.Choice, *open_cases, self(value, at)) if open_cases else self(value, at)
            if verdict != FALSE:
                open_cases += [self(value, at), verdict]
        raise AssertionError("the last case always holds")

    def _joined(self, node: Expr, at: At) -> Expr:
        decisive, idle = (FALSE, TRUE) if isinstance(node, op.AllOf) else (TRUE, FALSE)
        if any(self(part, at) == decisive for part in node.args if self._of_indices_alone(part)):
            return decisive
        parts = [own for part in node.args if (own := self(part, at)) != idle]
        if decisive in parts:
            return decisive
        return as_written(node.func, *parts) if parts[1:] else next(iter(parts), idle)

    def _terms(self, node: Reduction, at: At) -> Iterator[tuple[Expr, Expr]]:
        """Each with the condition under which it counts."""
        condition = TRUE if node.condition is None else node.condition
        grid = np.meshgrid(*(np.array(index.dimension.indices) for index in node.indices), indexing="ij")
        rows = np.reshape(grid, (len(grid), -1))
        if arithmetic := self._of_indices_alone(condition):  # all at once, as `abs(i - j) <= 1` leaves few of many
            holds = arithmetic({**at, **dict(zip(node.indices, rows, strict=True))})
            rows, condition = rows[:, np.broadcast_to(holds != 0, rows.shape[1])], TRUE
        for values in rows.T.tolist():
            here = {**at, **dict(zip(node.indices, values, strict=True))}
            if (verdict := self(condition, here)) != FALSE:
                yield self(node.term, here), verdict


class _IndexArithmetic:
    """A formula of indices and numbers."""

    def __init__(self, formula: Expr) -> None:
        self._symbols = {index: Dummy() for index in free_indices(formula)}
        labels = {node: Integer(node.index) for node in nodes(formula) if isinstance(node, Label)}
        self._evaluate = Evaluator([substituted(formula, self._symbols | labels)])

    def __call__(self, at: Mapping[Index, Any]) -> Any:
        return self._evaluate({symbol: np.float64(at[index]) for index, symbol in self._symbols.items()})[0]


def _label(dimension: Dimension, index: float) -> str:
    return dimension.label(int(index)) if index in dimension.indices else f"{index:g}"


def _number(constant: Expr) -> float:
    return float(constant.p if constant.is_Integer else Evaluator([constant])({})[0])


def _reduced(node: Reduction, terms: Sequence[tuple[Expr, Expr]]) -> Expr:
    def counted(otherwise: Expr) -> list[Expr]:
        return [term if holds == TRUE else as_written(op.Choice, term, holds, otherwise) for term, holds in terms]

    if isinstance(node, arrays.SumOver):
        return as_written(Add, *counted(S.Zero))
    if isinstance(node, arrays.ProductOver):
        return as_written(Mul, *counted(S.One))
    if not terms:
        raise ExpansionError(node, f"this `{node.word}` has no terms", "its `if` must leave at least one")
    open_conditions = [holds for _, holds in terms if holds != TRUE]
    certain = len(terms) - len(open_conditions)
    if isinstance(node, arrays.MeanOver):
        count = as_written(Add, *open_conditions, *([Integer(certain)] if certain else []))
        return as_written(Mul, as_written(Add, *counted(S.Zero)), reciprocal(count))
    kind, sign = (op.Least, 1) if isinstance(node, arrays.LeastOver) else (op.Greatest, -1)
    extreme = _in_halves(kind, counted(sign * _BEYOND_ALL))
    if certain:
        return extreme
    return as_written(op.Choice, extreme, _in_halves(op.AnyOf, open_conditions), sign * S.Infinity)


def _in_halves(kind: type, parts: Sequence[Expr]) -> Expr:
    """So that the least of a thousand is ten comparisons deep."""
    half = len(parts) // 2
    return as_written(kind, _in_halves(kind, parts[:half]), _in_halves(kind, parts[half:])) if half else parts[0]
