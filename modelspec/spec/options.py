"""The values of an analysis's own options."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sympy import Expr

from modelspec.commands import Command, Kind, Option
from modelspec.diagnostics import Code, Problems, suggestion
from modelspec.model import Assignment, Model
from modelspec.model.arrays import array_name, by_array
from modelspec.spec.calls import python_hint
from modelspec.spec.constants import Constants
from modelspec.spec.grids import GridReader
from modelspec.spec.nodes import Broken, Node, Scalar, Table
from modelspec.spec.observations import ObservationReader
from modelspec.spec.scope import Scope
from modelspec.spec.spreading import Spreader
from modelspec.spec.tokens import name_key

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
        self._check_count(command, option, options)
        node = options.get(option.name)
        if node is None or option.kind is Kind.SIGMAS:  # those are read with the data, whose columns they may name
            return None
        if finish := self._of_constants(option, node, options):
            return finish
        value = self._value(option, node, options)
        return lambda _: value

    def _check_count(self, command: Command, option: Option, options: Table) -> None:
        table = options.table(option.name)
        if option.required and not (table.entries or isinstance(options.get(option.name), Broken | Scalar)):
            hint = f"add `{option.name}: {_FORMS[option.kind]}`" if options.span else python_hint(option)
            self._problems.add(Code.MISSING_KEY, options.span, hint, owner=f"`{command.name}`", key=option.name)
        if option.single and len(table.entries) > 1:
            owner = f"`{option.name}`"
            self._problems.add(Code.WRONG_SHAPE, table.span, "`sweep` takes several", owner=owner, expected="one name")

    def _of_constants(self, option: Option, node: Node, options: Table) -> Finish | None:
        """For an option that is made of constant formulas."""
        owner = f"`{option.name}`"
        match option.kind:
            case Kind.GRIDS | Kind.RANGES:
                written = self._grids.parsed(options.table(option.name))
                return lambda constants: self._grids.grids(option, written, constants)
            case Kind.NUMBER:
                formula = self._scope.formula(node, owner)
                return lambda constants: constants.positive(formula, "", owner)
            case Kind.TIME:
                formula = self._scope.formula(node, owner)
                return lambda constants: constants.value(formula, "", owner)
            case Kind.NUMBERS:
                formulas = [self._scope.formula(item, owner) for item in _scalars(options, option)]
                return lambda constants: tuple(constants.positive(f, "", f"each of {owner}") for f in formulas)
            case Kind.POINTS:
                points = [self._point(option, item) for item in options.items(option.name)]
                return lambda constants: tuple(
                    {x: constants.value(f, "", f"`{x}`") for x, f in point.items()} for point in points
                )
        return None

    def _value(self, option: Option, node: Node, options: Table) -> Any:
        scalars, text = _scalars(options, option), options.text(option.name)
        match option.kind:
            case Kind.FLAG:
                return text in ("true", "yes")
            case Kind.WHOLE:
                return self._whole(text, node, f"`{option.name}`")
            case Kind.SPECS:
                return tuple(item.text.strip() for item in scalars)
            case Kind.NAMES:
                return tuple(map(self._column, self._by_element(scalars)))
            case Kind.FORMULAS:
                return tuple(map(self._formula, self._by_element(scalars)))
            case Kind.PAIR:
                if len(scalars) not in (0, 2):
                    owner, hint = f"`{option.name}`", "give them in order, as in `B/Bmsy, F/Fmsy`"
                    self._problems.add(Code.WRONG_SHAPE, node.span, hint, owner=owner, expected="two formulas")
                return tuple(map(self._formula, scalars))
            case Kind.CONDITIONS:
                return tuple(map(self._condition, scalars))
            case Kind.OBSERVED:
                given = options.table(option.name).entries.items()
                return tuple((key, self._formula(own.value)) for key, own in given if isinstance(own.value, Scalar))
            case Kind.FORMULA if isinstance(node, Scalar):
                return self._formula(node)
            case Kind.CONDITION if isinstance(node, Scalar):
                return self._condition(node)
            case Kind.FILE if isinstance(node, Scalar):
                return ObservationReader(self._model, self._scope, self._problems).read(node, options, self._held)
        return text or None

    def _formula(self, scalar: Scalar) -> Assignment:
        return Assignment(_text(scalar), self._scope.formula(scalar))

    def _condition(self, scalar: Scalar) -> Assignment:
        return Assignment(_text(scalar), self._scope.condition(scalar))

    def _by_element(self, scalars: Sequence[Scalar]) -> Iterator[Scalar]:
        """Where several may be given, the name of an array stands for all its elements."""
        for scalar in scalars:
            array = self._scope.arrays.get(name_key(scalar.text.strip()))
            yield from (Scalar(name, scalar.span) for name in array.elements) if array else [scalar]

    def _whole(self, text: str, node: Node, owner: str) -> int | None:
        if not (found := re.fullmatch(r"(\d[\d_]{0,39})(?:\.0*)?(?:e\+?(\d))?", text.strip())):
            self._problems.add(
                Code.WRONG_SHAPE, node.span, "write it in digits", owner=owner, expected="a whole number"
            )
            return None
        return int(int(found[1].replace("_", "")) * 10 ** int(found[2] or 0))

    def _point(self, option: Option, node: Node) -> dict[str, Expr]:
        spreader = Spreader(self._scope.dimensions, self._scope.arrays, self._problems)
        entries = spreader.table(node).entries.values() if isinstance(node, Table) else ()
        pairs = ((self._scope.target(e.key, option.roles), self._scope.formula(e.value, "a start")) for e in entries)
        return {name: formula for name, formula in pairs if name}

    def _column(self, name: Scalar) -> str:
        columns = [column.name for column in self._model.columns]
        array = self._scope.arrays.get(name_key(array_name(name.text)))
        meant = array.spelt(name.text) if array else str(self._scope.names.get(name_key(name.text), name.text))
        if meant not in columns:
            hint = suggestion(name.text, by_array(columns), or_list=True)
            self._problems.add(Code.WRONG_TARGET, name.span, hint, name=name.text, expected="a column of the run")
        return meant


def _scalars(options: Table, option: Option) -> list[Scalar]:
    return [item for item in options.items(option.name) if isinstance(item, Scalar)]


def _text(formula: Scalar) -> str:
    """A formula is named by its own text."""
    return " ".join(formula.text.split())
