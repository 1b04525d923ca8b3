"""The values that `vary` gives a name, and the ranges of `over` and `estimate`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr

from modelspec.commands import Option
from modelspec.diagnostics import Code, Problems
from modelspec.model import Grid, Model
from modelspec.model.arrays import array_name
from modelspec.spec.constants import Constants
from modelspec.spec.nodes import Entry, Items, Node, Scalar, Table
from modelspec.spec.scope import Scope
from modelspec.spec.tokens import name_key

_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?(e[-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class LogGrid(Grid):
    """Each value is the same multiple of the last."""

    def values(self, indices: Any) -> Any:
        powers = Grid(self.name, math.log10(self.low), math.log10(self.high), self.count).values(indices)
        inside = np.char.mod("%.13g", 10.0**powers).astype(float)  # so that 1 to 8 holds 4, and not 3.9999999999999996
        return np.where(indices == 0, self.low, np.where(indices == self.count - 1, self.high, inside))


@dataclass(frozen=True)
class ListedGrid(Grid):
    """In the user's order. `low` and `high` are the least and the greatest."""

    listed: tuple[float, ...] = field(repr=False)

    @cached_property
    def _array(self) -> Any:
        return np.array(self.listed)

    def values(self, indices: Any) -> Any:
        return self._array[indices]


@dataclass(frozen=True)
class Written:
    """A grid or a range, whose formulas have no values yet."""

    entry: Entry
    spacing: str  # a key of a grid, or "range"
    numbers: list[Expr | float]

    @property
    def owner(self) -> str:
        return f"the {'range' if self.spacing == 'range' else 'grid'} of `{self.entry.key.text}`"


class GridReader:
    def __init__(self, model: Model, scope: Scope, problems: Problems, already_set: Sequence[str]) -> None:
        self._model, self._scope, self._problems, self._already_set = model, scope, problems, already_set

    def parsed(self, table: Table) -> list[Written]:
        return [own for entry in table.entries.values() if (own := self._parsed(entry))]

    def _parsed(self, entry: Entry) -> Written | None:
        name, node, spacing = entry.key.text, entry.value, "range"
        if isinstance(node, Table):
            if len(node.entries) != 1:
                expected = "[low, high, count], or have just one of `log` and `values`"
                self._problems.add(Code.WRONG_SHAPE, node.span, owner=f"the grid of `{name}`", expected=expected)
                return None
            (spacing,) = node.entries
            node = node.entries[spacing].value
        if not isinstance(node, Items):
            return None
        numbers = [self._number(item, f"the range of `{name}`") for item in node.items]
        if spacing == "range" and not numbers:
            meant = name_key(name.replace(" ", ""))
            own = (
                p.range
                for p in self._model.parameters
                if meant in map(name_key, (p.name, array_name(p.name))) and p.range
            )
            numbers = list(next(own, ()))
        return Written(entry, spacing, numbers)

    def _number(self, item: Node, owner: str) -> Expr | float:
        """An array may hold a million, which would take minutes as formulas."""
        if isinstance(item, Scalar) and _PLAIN_NUMBER.fullmatch(item.text):
            return float(item.text) + 0.0  # never -0
        return self._scope.formula(item, owner)

    def grids(self, option: Option, written: Sequence[Written], constants: Constants) -> tuple[Grid, ...]:
        """A range is a grid of its two ends."""
        grids: list[Grid] = []
        for own in written:
            name, span = self._scope.target(own.entry.key, option.roles), own.entry.value.span
            values = [x if isinstance(x, float) else constants.value(x, "", own.owner) for x in own.numbers]
            numbers = [value for value in values if value is not None]
            if name is None or len(numbers) < len(values):
                continue
            if name in self._already_set and own.spacing != "range":
                fault = "is both set and varied"
                self._problems.add(Code.BAD_VALUE, span, "leave one out", owner=f"`{name}`", fault=fault)
            elif mistake := _mistake(own.spacing, numbers):
                self._problems.add(Code.BAD_VALUE, span, mistake[1], owner=own.owner, fault=mistake[0])
            else:
                grids.append(_grid(name, own.spacing, numbers))
                if own.spacing != "range" and math.prod(grid.count for grid in grids) > option.most_points:
                    self._problems.add(Code.TOO_LARGE, span, what="the number of runs", limit=f"{option.most_points:,}")
        return tuple(grids)


def _mistake(spacing: str, numbers: Sequence[float]) -> tuple[str, str] | None:
    """The fault, and a hint."""
    if spacing == "values":
        return None if numbers else ("has no values", "list at least one")
    if spacing == "range":
        if not numbers:
            return "is not given", "write it, or give the parameter a `range`"
        return None if numbers[0] < numbers[1] else ("must go from low to high", "swap its ends")
    low, high, count = numbers
    if count != round(count) or count < (1 if low == high else 2):
        hint = "a grid is a low end, a high end and the number of points; three values are listed under `values`"
        return f"has {count:g} points, and needs a whole number from 2", hint
    if spacing == "log" and min(low, high) <= 0:
        return "is logarithmic, so both its ends must be above zero", "start at a small value, or list the values"
    return None


def _grid(name: str, spacing: str, numbers: Sequence[float]) -> Grid:
    if spacing == "values":
        return ListedGrid(name, min(numbers), max(numbers), len(numbers), tuple(numbers))
    low, high, count, *_ = *numbers, 2
    return (LogGrid if spacing == "log" else Grid)(name, low, high, int(count))
