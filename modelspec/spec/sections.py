"""The sections of a merged tree, read into a `Model`."""

import re
from typing import Literal

from sympy import Expr, S

from modelspec.diagnostics import Code, Problems, Source, Span, suggestion
from modelspec.model import Assignment, Definition, Event, Model, Parameter, Simulation, State
from modelspec.model.harvest import yield_definition
from modelspec.spec.drivers import labels_of, read_input, read_random
from modelspec.spec.early_imports import with_species_marked
from modelspec.spec.expressions import FAULTY
from modelspec.spec.nodes import Broken, Entry, Items, Node, Table
from modelspec.spec.scope import Scope
from modelspec.spec.tokens import name_key

_FORMULA_SECTIONS: dict[str, Literal["definition", "output", "conserved"]] = {
    "definitions": "definition",
    "outputs": "output",
    "conserved": "conserved",
}
_TIMING = ("every", "at", "from", "until")


class ModelReader:
    """Reads everything that it can, and reports the rest. The model is only good if nothing was reported."""

    def __init__(self, tree: Table, problems: Problems, sources: tuple[Source, ...]) -> None:
        self._tree, self._problems = tree, problems
        self._places: dict[str, Span] = {}
        self._has_sbml_triggers = tree.table("simulation").text("triggers") == "sbml"
        self.scope = Scope(problems, sources)

    def read(self, name: str, variant: str | None) -> Model:
        tree = self._tree
        self._declare()
        for section in ("states", "equations"):
            if not tree.table(section).entries and not isinstance(tree.get(section), Broken):
                hint = "a spec needs `states` and `equations`; `modelspec new NAME` writes one to start from"
                self._problems.add(Code.MISSING_KEY, tree.span, hint, owner="this spec", key=section)
        kind: Literal["ode", "map"] = "map" if tree.text("kind") == "map" else "ode"
        states = self._states()
        definitions = [self._definition(e, role) for key, role in _FORMULA_SECTIONS.items() for e in self._entries(key)]
        inputs = [read_input(entry, self._problems) for entry in self._entries("inputs")]
        random = [read_random(entry, self.scope, self._problems) for entry in self._entries("random")]
        self._places |= {
            e.key.text: e.key.span for key in ("inputs", "random") for e in self._entries(key) if e.key.span
        }
        definitions += [definition for definition, _ in (*inputs, *random)]
        simulation = self._simulation()
        harvested = [state for state in states if self.scope.role(state.yield_name) == "yield"]
        definitions += [yield_definition(state, kind, simulation.one_time_unit(kind)) for state in harvested]
        model = Model(
            name=name,
            variant=variant,
            title=" ".join(tree.text("title").split()) or name,
            description=tree.text("description"),
            kind=kind,
            parameters=tuple(map(self._parameter, self._entries("parameters"))),
            states=states,
            definitions=tuple(definitions),
            events=tuple(map(self._event, self._entries("events"))),
            inputs=tuple(series for _, series in inputs if series),
            random=tuple(term for _, term in random if term),
            simulation=simulation,
            places=self._places,
        )
        return with_species_marked(model, tree)

    def _entries(self, section: str) -> list[Entry]:
        return list(self._tree.table(section).entries.values())

    def _declare(self) -> None:
        roles = {"parameters": "parameter", "states": "state", "inputs": "input", "random": "random"}
        for section, role in {**roles, **_FORMULA_SECTIONS}.items():
            self.scope.is_whole &= not isinstance(self._tree.get(section), Broken)
            for entry in self._entries(section):
                self.scope.declare(entry.key, role)
        takers = [self._tree, *(_record(event) for event in self._entries("events"))]
        for name in dict.fromkeys(name for table in takers for name in table.table("harvest").entries):
            self.scope.declare_harvested(name)

    def _formula(self, node: Node | None, place: str, constant: str = "") -> Expr:
        if node is not None and node.span:
            self._places[place] = node.span
        return self.scope.formula(node, constant)

    def _optional(self, record: Table, key: str, owner: str, default: Expr | None = None) -> Expr | None:
        node = record.get(key)
        return default if node is None else self._formula(node, f"{owner}.{key}", f"`{key}`")

    def _main(self, entry: Entry, key: str, constant: str = "") -> Expr:
        node = _record(entry).get(key)
        if node is None and isinstance(entry.value, Table):
            self._problems.add(Code.MISSING_KEY, entry.key.span, owner=f"`{entry.key.text}`", key=key)
        return self._formula(node, entry.key.text, constant)

    def _parameter(self, entry: Entry) -> Parameter:
        name, record = entry.key.text, _record(entry)
        ends = [self._formula(end, f"{name}.range", "a `range`") for end in record.items("range")]
        value = self._main(entry, "value", f"the parameter `{name}`")
        return Parameter(name=name, value=value, range=(ends[0], ends[1]) if ends else None, **labels_of(record))

    def _definition(self, entry: Entry, role: Literal["definition", "output", "conserved"]) -> Definition:
        return Definition(
            name=entry.key.text, formula=self._main(entry, "value"), role=role, **labels_of(_record(entry))
        )

    def _states(self) -> tuple[State, ...]:
        equations = {a.name: a.formula for a in self._assignments(self._tree, "equations", "equations", "state")}
        harvests = {a.name: a.formula for a in self._assignments(self._tree, "harvest", "harvest", "state")}
        # A misspelt or malformed equation has had its message already.
        all_read = 0 < len(equations) == len(self._entries("equations"))
        states, default_min = [], self._optional(self._tree, "default_min", "", S.Zero)
        for entry in self._entries("states"):
            name, record = entry.key.text, _record(entry)
            if name not in equations and all_read and name_key(name) not in self.scope.disputed:
                self._problems.add(Code.NO_EQUATION, entry.key.span, name=name)
            state = State(
                name=name,
                initial=self._main(entry, "initial", f"the initial value of `{name}`"),
                minimum=self._optional(record, "min", name, default_min),
                equation=equations.get(name, FAULTY),
                harvest=harvests.get(name),
                is_species=record.text("species") in ("true", "yes"),
                **labels_of(record),
            )
            states.append(state)
        return tuple(states)

    def _assignments(self, table: Table, key: str, place: str, *roles: str) -> tuple[Assignment, ...]:
        found = []
        for written, entry in table.table(key).entries.items():
            symbol = self.scope.names.get(name_key(written))
            formula = self._formula(entry.value, f"{place}.{symbol}")
            if self.scope.may_be(written, *roles):
                found.append(Assignment(str(symbol), formula))
            elif self.scope.is_whole:
                hint = self._hint_for_target(written, roles)
                self._problems.add(Code.WRONG_TARGET, entry.key.span, hint, name=written, expected=_a(roles))
        return tuple(found)

    def _hint_for_target(self, written: str, roles: tuple[str, ...]) -> str | None:
        candidates = self.scope.with_role(*roles)
        decorated = re.fullmatch(r"d(\w+?)(/?_?dt)?|(\w+?)(['′]|_next|[(\[].*)", written.replace(" ", ""))
        if decorated and (name := decorated[1] or decorated[3]) in candidates:
            return f"the key is just the state's name: `{name}`"
        if role := self.scope.role(written):
            return f"`{written}` is {_a((role,))}"
        return suggestion(written, candidates)

    def _event(self, entry: Entry) -> Event:
        name, record = entry.key.text, _record(entry)
        place = f"events.{name}"
        is_sbml = self._has_sbml_triggers and record.get("when") is not None
        if entry.key.span:
            self._places[place] = entry.key.span
        event = Event(
            name=name,
            description=record.text("description"),
            when=self._trigger(record.get("when"), place),
            every=self._optional(record, "every", place),
            first=self._optional(record, "from", place),
            until=self._optional(record, "until", place),
            at=tuple(self._formula(time, f"{place}.at.{i}", "`at`") for i, time in enumerate(record.items("at"))),
            harvest=self._assignments(record, "harvest", f"{place}.harvest", "state"),
            set=self._assignments(record, "set", f"{place}.set", "state", "parameter"),
            at_start=record.text("at_start", "no" if is_sbml else "yes") in ("true", "yes"),
            is_persistent=record.text("persistent", "yes") in ("true", "yes"),
            reads_at_trigger=record.text("values", "trigger" if is_sbml else "firing") == "trigger",
        )
        if isinstance(entry.value, Table) and (fault := _fault_of(event, record)):
            self._problems.add(Code.BAD_EVENT, entry.key.span, fault[1], name=name, fault=fault[0])
        return event

    def _trigger(self, node: Node | None, place: str) -> Expr | None:
        if node is None:
            return None
        if node.span:
            self._places[f"{place}.when"] = node.span
        return self.scope.condition(node, "for a time, write `at`")

    def _simulation(self) -> Simulation:
        record = self._tree.table("simulation")
        if (method := record.get("method")) and method.span:
            self._places["simulation.method"] = method.span
        numbers = {key: self._optional(record, key, "simulation") for key in ("start", "end", "step", "rtol", "atol")}
        return Simulation(
            **numbers,
            method=record.text("method", "auto"),
            time_unit=record.text("time_unit"),
            has_sbml_triggers=self._has_sbml_triggers,
        )


def _record(entry: Entry) -> Table:
    return entry.value if isinstance(entry.value, Table) else Table()


def _a(roles: tuple[str, ...]) -> str:
    return " or ".join(
        {"output": "an output", "input": "an input", "random": "a random term", "time": "time"}.get(role, f"a {role}")
        for role in roles
    )


def _fault_of(event: Event, record: Table) -> tuple[str, str | None] | None:
    timing = [key for key in _TIMING if record.get(key) is not None]
    if event.when is not None and timing:
        return f"has both `when` and `{timing[0]}`", "put the time in the condition, or use `if` in the amounts"
    if event.when is None and (own := [key for key in ("at_start", "persistent") if record.get(key) is not None]):
        return f"has `{own[0]}`, which is for an event with `when`", "leave it out; `from` moves the first firing"
    if event.when is None and event.every is None and not isinstance(record.get("at"), Items | Broken):
        return "does not say when it happens", None
    if event.every is None and (event.first is not None or event.until is not None):
        return "has `from` or `until`, but no `every`", "add `every`, or list the times under `at`"
    if record.get("harvest") is None and record.get("set") is None:
        return "does nothing", "add `harvest` or `set`"
    if both := {a.name for a in event.harvest} & {a.name for a in event.set}:
        return f"both harvests and sets `{min(both)}`", "use two events; they fire in the order of the spec"
    return None
