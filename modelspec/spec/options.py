"""The values of an analysis's own options."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from sympy import Expr

from modelspec.commands import Command, Kind, Option
from modelspec.diagnostics import Code, Problems, suggestion
from modelspec.model import Assignment, Model
from modelspec.spec.calls import python_hint
from modelspec.spec.grids import GridReader
from modelspec.spec.nodes import Broken, Node, Scalar, Table
from modelspec.spec.observations import ObservationReader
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


class OptionReader:
    def __init__(
        self, model: Model, scope: Scope, problems: Problems, already_set: Sequence[str], held: object
    ) -> None:
        self._model, self._scope, self._problems, self._held = model, scope, problems, held
        self._grids = GridReader(model, scope, problems, already_set)

    def parsed(self, command: Command, option: Option, options: Table) -> Finish | None:
        """What gives the option's value, once the parameters' values are known; None if it is absent."""
        node, table, owner = options.get(option.name), options.table(option.name), f"`{option.name}`"
        if option.required and not (table.entries or isinstance(node, Broken | Scalar)):
            hint = f"add `{option.name}: {_FORMS[option.kind]}`" if options.span else python_hint(option)
            self._problems.add(Code.MISSING_KEY, options.span, hint, owner=f"`{command.name}`", key=option.name)
        if option.single and len(table.entries) > 1:
            self._problems.add(Code.WRONG_SHAPE, table.span, "`sweep` takes several", owner=owner, expected="one name")
        if node is None:
            return None
        scalars = [item for item in options.items(option.name) if isinstance(item, Scalar)]
        value: Any
        match option.kind:
            case Kind.GRIDS | Kind.RANGES:
                written = self._grids.parsed(table)
                return lambda constants: self._grids.grids(option, written, constants)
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
                reader = ObservationReader(self._model, self._scope, self._problems)
                value = reader.read(node, options, self._held) if isinstance(node, Scalar) else None
            case Kind.SIGMAS:
                return None  # they are read with the data, whose columns they may name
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


def _text(formula: Scalar) -> str:
    """A formula is named by its own text."""
    return " ".join(formula.text.split())
