"""The options of an analysis, read the same way whether they come from a spec, the command line or Python."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Rational, Real
from typing import Any

import numpy as np
from sympy import Expr

from modelspec.commands import SETTINGS, Command, Kind, Option
from modelspec.diagnostics import Code, Problems, suggestion
from modelspec.model import Assignment, Grid, Model, Request
from modelspec.spec.dependencies import check_dependencies
from modelspec.spec.nodes import Broken, Entry, Items, Node, Scalar, Table
from modelspec.spec.normal_form import normalised
from modelspec.spec.scope import Scope
from modelspec.spec.shapes import options_shape
from modelspec.spec.tokens import name_key
from modelspec.spec.values import Constants, check_values


def request_from_call(command: Command, model: Model, given: Mapping[str, Any]) -> Request:
    """Raises SpecError if an option is wrong."""
    problems = Problems()
    tree = _as_node({name: value for name, value in given.items() if value is not None})
    options = normalised(tree, options_shape("", command.call_options), f"`{command.name}`", problems)
    assert isinstance(options, Table)
    request = RequestReader(model, problems).read(command, options)
    problems.raise_errors()
    return request


def _as_node(value: Any) -> Node:
    if isinstance(value, Mapping):
        return Table({str(key): Entry(Scalar(str(key)), _as_node(item)) for key, item in value.items()})
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return Items(tuple(map(_as_node, value)))
    if isinstance(value, Real) and not isinstance(value, Rational):
        # The dotted spellings, since a spec may declare a name `inf` of its own.
        return Scalar(repr(float(value)).replace("inf", ".inf").replace("nan", ".nan"))
    return Scalar(str(value))


class RequestReader:
    def __init__(self, model: Model, problems: Problems) -> None:
        self._model, self._problems = model, problems
        self.scope = Scope.of(model, problems)

    def read(self, command: Command, options: Table) -> Request:
        model, changes = self._overridden(options)
        given = [option for option in command.own_options if option.name in options.entries]
        for option in command.own_options:
            if option.required and not (
                options.table(option.name).entries or isinstance(options.get(option.name), Broken)
            ):
                hint = f"add `{option.name}: {{NAME: [low, high, count]}}`, or `--{option.name} {option.kind.value}`"
                self._problems.add(Code.MISSING_KEY, options.span, hint, owner=f"`{command.name}`", key=option.name)
        # Formulas are read first, so that the checks of the model cover them too.
        own = {option.name: self._option(option, options) for option in given}
        constants = check_values(model, check_dependencies(model, self.scope, self._problems), self._problems)
        for option in (option for option in given if option.kind is Kind.GRIDS):
            own[option.name] = self._grids(option, own[option.name], constants, [change.name for change in changes])
        return Request(command.name, model, own, changes, options.text("title"), options.text("description"))

    def _target(self, key: Scalar) -> str | None:
        if self.scope.role(key.text) in ("parameter", "state"):
            return str(self.scope.names[name_key(key.text)])
        hint = suggestion(key.text, self.scope.with_role("parameter", "state"), or_list=True)
        self._problems.add(Code.WRONG_TARGET, key.span, hint, name=key.text, expected="a parameter or a state")
        return None

    def _overridden(self, options: Table) -> tuple[Model, tuple[Assignment, ...]]:
        model, places = self._model, dict(self._model.places)

        def read(node: Node, place: str, owner: str) -> Any:
            places.pop(place, None)
            places.update({place: node.span} if node.span else {})
            return self.scope.formula(node, owner)

        new = {
            name: read(entry.value, name, f"the value of `{name}`")
            for entry in options.table("set").entries.values()
            if (name := self._target(entry.key))
        }
        settings = {
            option.name: read(node, f"simulation.{option.name}", f"`{option.name}`")
            for option in SETTINGS
            if option.kind is Kind.NUMBER and (node := options.get(option.name))
        }
        states = tuple(replace(state, initial=new.get(state.name, state.initial)) for state in model.states)
        overridden = replace(
            model,
            parameters=tuple(replace(p, value=new.get(p.name, p.value)) for p in model.parameters),
            states=states,
            simulation=replace(model.simulation, **settings, method=options.text("method", model.simulation.method)),
            places=places,
        )
        return overridden, tuple(Assignment(name, formula) for name, formula in new.items())

    def _option(self, option: Option, options: Table) -> Any:
        items = [item for item in options.items(option.name) if isinstance(item, Scalar)]
        match option.kind:
            case Kind.FLAG:
                return options.text(option.name) in ("true", "yes")
            case Kind.NAMES:
                return tuple(map(self._column, items))
            case Kind.FORMULAS:
                return tuple(Assignment(" ".join(item.text.split()), self.scope.formula(item)) for item in items)
            case Kind.GRIDS:
                grids = [
                    entry for entry in options.table(option.name).entries.values() if isinstance(entry.value, Items)
                ]
                return [(entry, self._grid_numbers(entry)) for entry in grids]
            case _:
                return options.text(option.name)

    def _grid_numbers(self, entry: Entry) -> list[Expr]:
        assert isinstance(entry.value, Items)
        return [self.scope.formula(item, f"the grid of `{entry.key.text}`") for item in entry.value.items]

    def _column(self, name: Scalar) -> str:
        columns = [column.name for column in self._model.columns]
        meant = str(self.scope.names.get(name_key(name.text), name.text))
        if meant not in columns:
            hint = suggestion(name.text, columns, or_list=True)
            self._problems.add(Code.WRONG_TARGET, name.span, hint, name=name.text, expected="a column of the run")
        return meant

    def _grids(
        self, option: Option, entries: list[tuple[Entry, list[Expr]]], constants: Constants, taken: list[str]
    ) -> tuple[Grid, ...]:
        grids, runs = [], 1.0
        for entry, numbers in entries:
            name, owner, span = self._target(entry.key), f"the grid of `{entry.key.text}`", entry.value.span
            low, high, count = (constants.value(number, "", owner) for number in numbers)
            if name is None or low is None or high is None or count is None:
                continue
            runs *= count
            if name in taken:
                self._problems.add(
                    Code.BAD_VALUE, span, "leave one out", owner=f"`{name}`", fault="is both set and varied"
                )
            elif count != round(count) or count < (1 if low == high else 2):
                hint = "a grid is a low end, a high end and the number of points"
                fault = f"has {count:g} points, and needs a whole number from 2"
                self._problems.add(Code.BAD_VALUE, span, hint, owner=owner, fault=fault)
            elif runs > option.most_points:
                self._problems.add(Code.TOO_LARGE, span, what="the number of runs", limit=f"{option.most_points:,}")
            else:
                grids.append(Grid(name, low, high, int(count)))
        return tuple(grids)
