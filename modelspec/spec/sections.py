"""The sections of a merged tree, read into a `Model`."""

import re
from functools import cached_property
from typing import Literal

from sympy import Expr, S

from modelspec.diagnostics import Code, Problems, Source, Span, suggestion
from modelspec.model import Assignment, Definition, Event, Model, Parameter, Simulation, State
from modelspec.model.arrays import by_array
from modelspec.model.harvest import yield_definition
from modelspec.model.records import Distribution, RandomTerm
from modelspec.spec.distributions import read_distribution
from modelspec.spec.early_imports import with_species_marked
from modelspec.spec.expressions import FAULTY
from modelspec.spec.inputs import read_inputs
from modelspec.spec.nodes import Broken, Entry, Items, Node, Table
from modelspec.spec.rules import RuleBook
from modelspec.spec.scope import HISTORY, Scope
from modelspec.spec.spreading import spread
from modelspec.spec.tokens import name_key

_FORMULA_SECTIONS: dict[str, Literal["definition", "output", "conserved"]] = {
    "definitions": "definition",
    "outputs": "output",
    "conserved": "conserved",
}
_TIMING = ("every", "at", "from", "until")


class ModelReader:
    """Reads everything that it can, and reports the rest. The model is only good if nothing was reported."""

    def __init__(self, tree: Table, variant: str | None, problems: Problems, sources: tuple[Source, ...]) -> None:
        self._spread = spread(tree, variant, problems)
        self._variant = variant
        self._tree, self._problems = self._spread.tree, problems
        self._places: dict[str, Span] = {}
        self._has_sbml_triggers = tree.table("simulation").text("triggers") == "sbml"
        self.scope = Scope(problems, sources)
        self._rules = RuleBook(self.scope)

    def read(self, name: str) -> Model:
        tree = self._tree
        self._declare()
        for section in ("states", "equations"):
            if not tree.table(section).entries and not isinstance(tree.get(section), Broken):
                hint = "a spec needs `states` and `equations`; `modelspec new NAME` writes one to start from"
                self._problems.add(Code.MISSING_KEY, tree.span, hint, owner="this spec", key=section)
        kind: Literal["ode", "map"] = "map" if tree.text("kind") == "map" else "ode"
        states = self._states()
        definitions = [self._definition(e, role) for key, role in _FORMULA_SECTIONS.items() for e in self._entries(key)]
        inputs = list(read_inputs(self._entries("inputs"), self._problems))
        random = list(map(self._random, self._entries("random")))
        self._places |= {
            e.key.text: e.key.span for key in ("inputs", "random") for e in self._entries(key) if e.key.span
        }
        definitions += [definition for definition, _ in (*inputs, *random)]
        simulation = self._simulation()
        harvested = [state for state in states if self.scope.role(state.yield_name) == "yield"]
        definitions += [yield_definition(state, kind, simulation.one_time_unit(kind)) for state in harvested]
        parameters = tuple(map(self._parameter, self._entries("parameters")))
        events = tuple(map(self._event, self._entries("events")))
        model = Model(
            name=name,
            variant=self._variant,
            title=" ".join(tree.text("title").split()) or name,
            description=tree.text("description"),
            kind=kind,
            parameters=parameters,
            states=states,
            definitions=tuple(definitions),
            events=events,
            inputs=tuple(series for _, series in inputs if series),
            random=tuple(term for _, term in random if term),
            simulation=simulation,
            places=self._places,
            notation=self._rules.notation(),
        )
        return with_species_marked(model, tree)

    def _entries(self, section: str) -> list[Entry]:
        return list(self._tree.table(section).entries.values())

    def _declare(self) -> None:
        self.scope.dimensions |= self._spread.dimensions
        for entry in self._entries("dimensions"):
            self.scope.declare(entry.key, "dimension")
        roles = {"parameters": "parameter", "states": "state", "inputs": "input", "random": "random"}
        for section, role in {**roles, **_FORMULA_SECTIONS}.items():
            self.scope.is_whole &= not isinstance(self._tree.get(section), Broken)
            for name, entry in self._first_entries(section).items():
                if name != entry.key.text and (array := self._spread.arrays.get(name_key(name))):
                    self.scope.declare_array(array, role, entry.key.span)
                else:
                    self.scope.declare(entry.key, role)
        for name in by_array(self._harvested) if self.scope.arrays else self._harvested:
            self.scope.declare_harvested(name)

    def _first_entries(self, section: str) -> dict[str, Entry]:
        """By the name of each scalar and each array."""
        entries = self._tree.table(section).entries
        return {name: entries[own[0]] for name, own in by_array(entries).items()} if self._spread.arrays else entries

    @cached_property
    def _harvested(self) -> dict[str, None]:
        """The names under any `harvest`."""
        takers = [self._tree, *(event.record for event in self._entries("events"))]
        return dict.fromkeys(name for table in takers for name in table.table("harvest").entries)

    def _formula(self, node: Node | None, place: str, constant: str = "") -> Expr:
        if node is not None and node.span:
            self._places[place] = node.span
        formula = self.scope.formula(node, constant)
        self._rules.note(place, node)
        return formula

    def _optional(self, record: Table, key: str, owner: str, default: Expr | None = None) -> Expr | None:
        node = record.get(key)
        return default if node is None else self._formula(node, f"{owner}.{key}", f"`{key}`")

    def _moving(self, record: Table, key: str, owner: str, constant: str = "") -> Expr | None:
        node = record.get(key)
        return None if node is None else self._formula(node, f"{owner}.{key}", constant)

    def _main(self, entry: Entry, key: str, constant: str = "") -> Expr:
        node = entry.record.get(key)
        if node is None and isinstance(entry.value, Table):
            hint = "add it, for the commands that do not draw from its prior" if entry.record.get("prior") else None
            self._problems.add(Code.MISSING_KEY, entry.key.span, hint, owner=f"`{entry.key.text}`", key=key)
        return self._formula(node, entry.key.text, constant)

    def _parameter(self, entry: Entry) -> Parameter:
        name, record = entry.key.text, entry.record
        ends = [self._formula(end, f"{name}.range", "a `range`") for end in record.items("range")]
        value = self._main(entry, "value", f"the parameter `{name}`")
        limits = (ends[0], ends[1]) if ends else None
        return Parameter(name=name, value=value, range=limits, prior=self._prior(entry), **record.labels)

    def _definition(self, entry: Entry, role: Literal["definition", "output", "conserved"]) -> Definition:
        return Definition(name=entry.key.text, formula=self._main(entry, "value"), role=role, **entry.record.labels)

    def _states(self) -> tuple[State, ...]:
        equations = {a.name: a.formula for a in self._assignments(self._tree, "equations", "equations", "state")}
        harvests = {a.name: a.formula for a in self._assignments(self._tree, "harvest", "harvest", "state")}
        # A misspelt or malformed equation has had its message already.
        all_read = 0 < len(equations) == len(self._entries("equations"))
        states, default_min = [], self._optional(self._tree, "default_min", "", S.Zero)
        for entry in self._entries("states"):
            name, record = entry.key.text, entry.record
            if name not in equations and all_read and name_key(name) not in self.scope.disputed:
                self._problems.add(Code.NO_EQUATION, entry.key.span, name=name)
            state = State(
                name=name,
                initial=self._main(entry, "initial", f"the initial value of `{name}`"),
                minimum=self._optional(record, "min", name, default_min),
                equation=equations.get(name, FAULTY),
                harvest=harvests.get(name, self._idle_harvest(name)),
                history=self._moving(record, "history", name, HISTORY),
                is_species=record.text("species") in ("true", "yes"),
                prior=self._prior(entry),
                **record.labels,
            )
            states.append(state)
        return tuple(states)

    def _idle_harvest(self, state: str) -> Expr | None:
        """All of an array has a yield and a catch, if any of it has."""
        return S.Zero if self.scope.role(f"yield_{state}") == "yield" and state not in self._harvested else None

    def _distribution(self, node: Node, owner: str, span: Span | None, prefix: str) -> Distribution | None:
        def read(number: Node, word: str, key: str) -> Expr:
            return self._formula(number, prefix + word, key)

        return read_distribution(node, owner, span, read, self._problems)

    def _prior(self, entry: Entry) -> Distribution | None:
        name, own = entry.key.text, entry.record.entries.get("prior")
        if own is None:
            return None
        if span := own.value.span or own.key.span:
            self._places[f"{name}.prior"] = span
        return self._distribution(own.value, f"the prior of `{name}`", span, f"{name}.prior_")

    def _random(self, entry: Entry) -> tuple[Definition, RandomTerm | None]:
        """Its definition is its median. `with_medians` fills in one that has no formula."""
        name, record, median, term = entry.key.text, entry.record, FAULTY, None
        if distribution := self._distribution(entry.value, f"`{name}`", entry.key.span, f"{name}."):
            median = distribution.first if distribution.median is None else distribution.median
            every = self._optional(record, "every", name, S.One)
            term = RandomTerm(name, distribution, every, self._optional(record, "correlation", name))
        return Definition(name=name, formula=median, role="random", **record.labels), term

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
        name, record = entry.key.text, entry.record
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
            after=self._moving(record, "after", place),
            priority=self._moving(record, "priority", place),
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
        condition = self.scope.condition(node, "for a time, write `at`")
        self._rules.note(f"{place}.when", node)
        return condition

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


def _a(roles: tuple[str, ...]) -> str:
    return " or ".join(
        {"output": "an output", "input": "an input", "random": "a random term", "time": "time"}.get(role, f"a {role}")
        for role in roles
    )


def _fault_of(event: Event, record: Table) -> tuple[str, str | None] | None:
    timing = [key for key in _TIMING if record.get(key) is not None]
    if event.when is not None and timing:
        return f"has both `when` and `{timing[0]}`", "put the time in the condition, or use `if` in the amounts"
    if event.when is None and event.after is not None:
        return "has `after`, which is for an event with `when`", "add it to the times of `at`, or write `from`"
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
