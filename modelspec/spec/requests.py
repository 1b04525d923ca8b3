"""The options of an analysis, read the same way whether they come from a spec, the command line or Python."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Rational, Real
from typing import Any

import numpy as np

from modelspec.commands import SETTINGS, Command, Kind
from modelspec.diagnostics import Code, Problems, listed
from modelspec.model import Assignment, Model, Request
from modelspec.model.trees import symbols_in
from modelspec.spec.dependencies import check_dependencies
from modelspec.spec.nodes import Entry, Items, Node, Scalar, Table
from modelspec.spec.normal_form import normalised
from modelspec.spec.options import OptionReader
from modelspec.spec.scope import Scope
from modelspec.spec.shapes import options_shape
from modelspec.spec.values import check_values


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
    if isinstance(value, os.PathLike):
        return Scalar(os.fspath(value))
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
        reader = OptionReader(model, self.scope, self._problems, [change.name for change in changes])
        # Formulas are parsed first, so that the checks of the model cover them too. Their values are needed last.
        parsed = {option.name: reader.parsed(command, option, options) for option in command.own_options}
        if command.one_of and sum(parsed[name] is not None for name in command.one_of) != 1:
            choices = listed((f"`{name}`" for name in command.one_of), "or")
            reason, hint = f"`{command.name}` needs either {choices}", "give exactly one of them"
            self._problems.add(Code.BAD_CALL, options.span, hint, reason=reason)
        constants = check_values(model, check_dependencies(model, self.scope, self._problems), self._problems)
        own = {name: finish(constants) for name, finish in parsed.items() if finish}
        reads = frozenset(symbol.name for symbol in symbols_in(*(use.formula for use in self.scope.uses)))
        return Request(command.name, model, own, changes, options.text("title"), options.text("description"), reads)

    def _overridden(self, options: Table) -> tuple[Model, tuple[Assignment, ...]]:
        model, places = self._model, dict(self._model.places)

        def read(node: Node, place: str, owner: str) -> Any:
            places.pop(place, None)
            places.update({place: node.span} if node.span else {})
            return self.scope.formula(node, owner)

        new = {
            name: read(entry.value, name, f"the value of `{name}`")
            for entry in options.table("set").entries.values()
            if (name := self.scope.target(entry.key, ("parameter", "state")))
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
