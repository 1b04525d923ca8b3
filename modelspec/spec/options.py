"""The values of an analysis's own options."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sympy import Expr

from modelspec.commands import Command, Kind, Option
from modelspec.diagnostics import Code, Diagnostic, Problems, Span, suggestion
from modelspec.formats.tables import Series
from modelspec.model import Assignment, Grid, Model
from modelspec.spec.drivers import series_in
from modelspec.spec.nodes import Broken, Entry, Items, Node, Scalar, Table
from modelspec.spec.scope import Scope
from modelspec.spec.tokens import name_key
from modelspec.spec.values import Constants

Finish = Callable[[Constants], Any]
_FORMS = {
    Kind.GRIDS: "{NAME: [low, high, count]}",
    Kind.RANGES: "{NAME: [low, high]}",
    Kind.OBSERVED: "{COLUMN: formula}",
    Kind.FILE: "data.csv",
}


@dataclass(frozen=True)
class DataFile:
    """The columns that a fit observes, in their order."""

    name: str
    series: tuple[Series, ...]
    span: Span | None
    warnings: tuple[Diagnostic, ...]


class OptionReader:
    def __init__(self, model: Model, scope: Scope, problems: Problems, already_set: Sequence[str]) -> None:
        self._model, self._scope, self._problems, self._already_set = model, scope, problems, already_set

    def parsed(self, command: Command, option: Option, options: Table) -> Finish | None:
        """What gives the option's value, once the parameters' values are known; None if it is absent."""
        node, table, owner = options.get(option.name), options.table(option.name), f"`{option.name}`"
        if option.required and not (table.entries or isinstance(node, Broken | Scalar)):
            hint = f"add `{option.name}: {_FORMS[option.kind]}`, or `--{option.name} {option.kind.value}`"
            self._problems.add(Code.MISSING_KEY, options.span, hint, owner=f"`{command.name}`", key=option.name)
        if option.single and len(table.entries) > 1:
            self._problems.add(Code.WRONG_SHAPE, table.span, "`sweep` takes several", owner=owner, expected="one name")
        if node is None:
            return None
        scalars = [item for item in options.items(option.name) if isinstance(item, Scalar)]
        value: Any
        match option.kind:
            case Kind.GRIDS | Kind.RANGES:
                entries = [
                    (entry, self._ends(entry)) for entry in table.entries.values() if isinstance(entry.value, Items)
                ]
                return lambda constants: self._grids(option, entries, constants)
            case Kind.NUMBER:
                formula = self._scope.formula(node, owner)
                return lambda constants: constants.positive(formula, "", owner)
            case Kind.NUMBERS:
                formulas = [self._scope.formula(item, owner) for item in scalars]
                return lambda constants: tuple(constants.positive(f, "", f"each of {owner}") for f in formulas)
            case Kind.POINTS:
                points = [self._point(option, item) for item in options.items(option.name)]
                return lambda constants: tuple(
                    {x: constants.value(f, "", f"`{x}`") for x, f in p.items()} for p in points
                )
            case Kind.FLAG:
                value = options.text(option.name) in ("true", "yes")
            case Kind.NAMES:
                value = tuple(map(self._column, scalars))
            case Kind.FORMULAS:
                value = tuple(Assignment(_text(item), self._scope.formula(item)) for item in scalars)
            case Kind.FORMULA:
                value = Assignment(_text(node), self._scope.formula(node)) if isinstance(node, Scalar) else None
            case Kind.CONDITIONS:
                value = tuple(Assignment(_text(item), self._scope.condition(item)) for item in scalars)
            case Kind.CONDITION:
                value = Assignment(_text(node), self._scope.condition(node)) if isinstance(node, Scalar) else None
            case Kind.TIME:
                formula = self._scope.formula(node, owner)
                return lambda constants: constants.value(formula, "", owner)
            case Kind.WHOLE:
                value = self._whole(options.text(option.name), node, owner)
            case Kind.OBSERVED:
                given = ((key, own.value) for key, own in table.entries.items() if isinstance(own.value, Scalar))
                value = tuple((key, Assignment(_text(text), self._scope.formula(text))) for key, text in given)
            case Kind.FILE:
                value = self._data(node, options)
            case Kind.SPECS:
                value = tuple(item.text.strip() for item in scalars)
            case _:
                value = options.text(option.name)
        return lambda _: value

    def _whole(self, text: str, node: Node, owner: str) -> int | None:
        if not (found := re.fullmatch(r"(\d[\d_]{0,39})(?:\.0*)?(?:e\+?(\d))?", text.strip())):
            self._problems.add(
                Code.WRONG_SHAPE, node.span, "write it in digits", owner=owner, expected="a whole number"
            )
            return None
        return int(int(found[1].replace("_", "")) * 10 ** int(found[2] or 0))

    def _data(self, file: Node, options: Table) -> DataFile | None:
        columns, own = list(options.table("observe").entries), Problems()
        series = series_in(file, columns, options, own) if isinstance(file, Scalar) and columns else None
        self._problems.extend(found for found in own.in_order() if found.is_error)
        if not (series and isinstance(file, Scalar)):
            return None
        return DataFile(Path(file.text).name, tuple(series), file.span, own.in_order())

    def _point(self, option: Option, node: Node) -> dict[str, Expr]:
        entries = node.entries.values() if isinstance(node, Table) else ()
        pairs = ((self._scope.target(e.key, option.roles), self._scope.formula(e.value, "a start")) for e in entries)
        return {name: formula for name, formula in pairs if name}

    def _column(self, name: Scalar) -> str:
        columns = [column.name for column in self._model.columns]
        meant = str(self._scope.names.get(name_key(name.text), name.text))
        if meant not in columns:
            hint = suggestion(name.text, columns, or_list=True)
            self._problems.add(Code.WRONG_TARGET, name.span, hint, name=name.text, expected="a column of the run")
        return meant

    def _ends(self, entry: Entry) -> list[Expr]:
        """Those that are written, or else the parameter's own `range`."""
        assert isinstance(entry.value, Items)
        ends = [self._scope.formula(item, f"the range of `{entry.key.text}`") for item in entry.value.items]
        own = (p.range for p in self._model.parameters if name_key(p.name) == name_key(entry.key.text) and p.range)
        return ends or list(next(own, ()))

    def _grids(self, option: Option, entries: list[tuple[Entry, list[Expr]]], constants: Constants) -> tuple[Grid, ...]:
        """A range is a grid of its two ends."""
        grids, runs = [], 1.0
        for entry, ends in entries:
            name, span = self._scope.target(entry.key, option.roles), entry.value.span
            owner = f"the {'grid' if option.kind is Kind.GRIDS else 'range'} of `{entry.key.text}`"
            numbers = [constants.value(end, "", owner) for end in ends]
            if name is not None and not ends:
                self._problems.add(
                    Code.BAD_VALUE, span, "write it, or give the parameter a `range`", owner=owner, fault="is not given"
                )
            low, high, count, *_ = [*numbers, 2] if numbers else [None] * 3
            if name is None or low is None or high is None or count is None:
                continue
            runs *= count
            if name in self._already_set and option.kind is Kind.GRIDS:
                self._problems.add(
                    Code.BAD_VALUE, span, "leave one out", owner=f"`{name}`", fault="is both set and varied"
                )
            elif option.kind is Kind.RANGES and low >= high:
                self._problems.add(Code.BAD_VALUE, span, "swap its ends", owner=owner, fault="must go from low to high")
            elif count != round(count) or count < (1 if low == high else 2):
                hint = "a grid is a low end, a high end and the number of points"
                fault = f"has {count:g} points, and needs a whole number from 2"
                self._problems.add(Code.BAD_VALUE, span, hint, owner=owner, fault=fault)
            elif option.kind is Kind.GRIDS and runs > option.most_points:
                self._problems.add(Code.TOO_LARGE, span, what="the number of runs", limit=f"{option.most_points:,}")
            else:
                grids.append(Grid(name, low, high, int(count)))
        return tuple(grids)


def _text(formula: Scalar) -> str:
    """A formula is named by its own text."""
    return " ".join(formula.text.split())
