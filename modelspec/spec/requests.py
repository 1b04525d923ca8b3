"""The options of an analysis, read the same way whether they come from a spec, the command line or Python."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from modelspec.commands import SETTINGS, Command, Kind
from modelspec.diagnostics import Code, Problems, listed
from modelspec.model import Assignment, Grid, Model, Request
from modelspec.model.arrays import array_name
from modelspec.model.trees import symbols_in
from modelspec.spec.calls import call_tree
from modelspec.spec.dependencies import check_dependencies
from modelspec.spec.distributions import with_medians
from modelspec.spec.nodes import Node, Table
from modelspec.spec.options import OptionReader
from modelspec.spec.rules import RuleBook
from modelspec.spec.scope import Scope
from modelspec.spec.spreading import Spreader
from modelspec.spec.tying import tied
from modelspec.spec.values import check_values


def request_from_call(command: Command, model: Model, given: Mapping[str, Any]) -> Request:
    """Raises SpecError if an option is wrong."""
    problems, held = Problems(), None
    if not isinstance(given.get("data"), str | os.PathLike | None):
        held, given = given["data"], {**given, "data": "data"}  # messages name a data frame by its keyword
    request = RequestReader(model, problems).read(
        command, call_tree(command, given, model.notation.arrays, problems), held
    )
    problems.raise_errors()
    return request


class RequestReader:
    def __init__(self, model: Model, problems: Problems) -> None:
        self._model, self._problems = model, problems
        self.scope = Scope.of(model, problems)

    def read(self, command: Command, options: Table, held: object = None) -> Request:
        """Data that are `held` in memory replace the file that the options name."""
        model, changes = self._overridden(options)
        keys = {key.replace(" ", "") for key in options.table("set").entries}
        set_alone = [own.name for own in changes if own.name in keys or own.name == array_name(own.name)]
        reader = OptionReader(model, self.scope, self._problems, set_alone, held)
        # Formulas are parsed first, so that the checks of the model cover them too. Their values are needed last.
        parsed = {option.name: reader.parsed(command, option, options) for option in command.own_options}
        if command.one_of and sum(parsed[name] is not None for name in command.one_of) != 1:
            choices = listed((f"`{name}`" for name in command.one_of), "or")
            reason, hint = f"`{command.name}` needs either {choices}", "give exactly one of them"
            self._problems.add(Code.BAD_CALL, options.span, hint, reason=reason)
        constants = check_values(model, check_dependencies(model, self.scope, self._problems), self._problems)
        model = model if self._problems.error_count else with_medians(model)
        own = {name: finish(constants) for name, finish in parsed.items() if finish}
        grids = (grid for value in own.values() if isinstance(value, tuple) for grid in value if isinstance(grid, Grid))
        for grid in (grid for grid in grids if grid.name in model.notation.arrays):
            model = tied(model, grid.name, constants, self._problems)
        reads = frozenset(symbol.name for symbol in symbols_in(*(use.formula for use in self.scope.uses)))
        return Request(command.name, model, own, changes, options.text("title"), options.text("description"), reads)

    def _overridden(self, options: Table) -> tuple[Model, tuple[Assignment, ...]]:
        model, places, rules = self._model, dict(self._model.places), RuleBook(self.scope)

        def read(node: Node, place: str, owner: str) -> Any:
            places.pop(place, None)
            places.update({place: node.span} if node.span else {})
            formula = self.scope.formula(node, owner)
            rules.note(place, node)
            return formula

        given = Spreader(self.scope.dimensions, self.scope.arrays, self._problems).table(options.table("set"))
        new = {
            name: read(entry.value, name, f"the value of `{name}`")
            for entry in given.entries.values()
            if (name := self.scope.target(entry.key, ("parameter", "state")))
        }
        settings = {
            option.name: read(node, f"simulation.{option.name}", f"`{option.name}`")
            for option in SETTINGS
            if option.kind is Kind.NUMBER and (node := options.get(option.name))
        }
        # A value that is set is known, so it loses its prior.
        states = tuple(replace(s, initial=new[s.name], prior=None) if s.name in new else s for s in model.states)
        parameters = (replace(p, value=new[p.name], prior=None) if p.name in new else p for p in model.parameters)
        overridden = replace(
            model,
            parameters=tuple(parameters),
            states=states,
            simulation=replace(model.simulation, **settings, method=options.text("method", model.simulation.method)),
            places=places,
            notation=rules.added_to(model.notation),
        )
        return overridden, tuple(Assignment(name, formula) for name, formula in new.items())
