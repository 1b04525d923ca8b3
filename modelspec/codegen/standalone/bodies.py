"""The bodies of the model's functions. Every string here is already code."""

import textwrap
from collections.abc import Iterable, Sequence

from sympy import Expr, S

from modelspec.codegen.standalone.assembly import globals_in_body
from modelspec.codegen.standalone.delaying import deepest_nesting, delays_read_now, has_constant_lags
from modelspec.codegen.standalone.layout import note, returned, wrapped
from modelspec.codegen.standalone.listing import Entry, EventFamily, Listing
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import Needs
from modelspec.codegen.standalone.printer import NumpyPrinter
from modelspec.codegen.standalone.spelling import Spelling
from modelspec.codegen.standalone.statements import Statements
from modelspec.model import Model
from modelspec.model.arrays import Dimension, Index, array_name
from modelspec.model.delays import delays_in
from modelspec.model.records import Input
from modelspec.model.trees import needed
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.forms import Arranger, canonical


class Bodies:
    """What the template fills its slots with."""

    def __init__(self, model: Model, listing: Listing, needs: Needs) -> None:
        self._model, self._listing, self._needs = model, listing, needs
        self._names = Spelling(model, listing)
        self._write = Statements(model, listing, needs, self._names)
        self.plain, self.watched = self._write.plain, self._write.watched

    # Declarations

    def dimensions(self) -> str:
        notation = self._model.notation
        lines = [
            f"{self._write.listed([own])} = Dimension({_elements_of(own)})" for own in notation.dimensions.values()
        ]
        arrays = (
            f"{string_literal(name)}: {self._write.as_tuple(own.dimensions)}" for name, own in notation.arrays.items()
        )
        return "\n".join([*lines, "ARRAYS = {", wrapped(arrays, 4), "}"])

    def parameter_order(self) -> list[Entry]:
        return self._write.parameter_order()

    def inputs(self) -> dict[str, list[Input]]:
        tables: dict[str, list[Input]] = {}
        for series in self._model.inputs:
            tables.setdefault(array_name(series.name), []).append(series)
        return tables

    def action(self, event: EventFamily, part: str) -> str:
        return self._names.actions[f"{event.name} {part}"]

    def actions(self) -> list[str]:
        return [self.action(event, part) for event in self._listing.events for part in event.actions]

    # Functions of the parameters

    def parameters(self) -> str:
        return self._function(self._write.parameters(), "    return p", is_constant=True)

    def constants(self, entries: Sequence[Entry], purpose: str) -> str:
        lines, values = self._write.values(entries, purpose, self.plain, self._write.constant)
        result = returned(values, (note(entry.quantity) for entry in entries))
        return self._of_constants((formula for entry in entries for formula in entry.formulas), lines, result)

    def settings(self) -> str:
        numbers = ({"step": S.One} if self._model.kind == "map" else {}) | self._listing.settings
        result = returned({string_literal(name): self._write.constant(formula) for name, formula in numbers.items()})
        return self._of_constants(numbers.values(), [], result)

    def events(self) -> str:
        events = self._listing.events
        result = "\n".join(["    return [", *(f"        {self._event(event)}," for event in events), "    ]"])
        return self._of_constants((time for own in events for time in (*own.times.values(), *own.at)), [], result)

    def _event(self, event: EventFamily) -> str:
        indices = {self.plain.value(index): self._write.listed([index.dimension]) for index in event.indices}
        keys = {part: self.action(event, part) for part in event.actions}
        if indices:
            bound = ", ".join(f"{index}={index}" for index in indices)
            keys = {part: f"partial({action}, {bound})" for part, action in keys.items()}
        keys |= {key: self._write.constant(time) for key, time in event.times.items()}
        keys |= {"at": f"[{', '.join(map(self._write.constant, event.at))}]"} if event.at else {}
        keys |= {} if event.record.at_start else {"at_start": "False"}
        keys |= {} if event.record.is_persistent else {"persistent": "False"}
        keys |= {"values": '"trigger"'} if event.record.reads_at_trigger else {}
        options = "".join(f", {key}={code}" for key, code in keys.items())
        kind = "QueuedEvent" if event.after or event.priority else "Event"
        if not indices:
            return f"{kind}({string_literal(event.name)}{options})"
        labels = ",".join(
            f"{{{self._write.listed([own.dimension])}.label({self.plain.value(own)})}}"
            if own in event.indices
            else own.name
            for own in event.key
        )
        loops = "".join(f" for {index} in {dimension}.indices" for index, dimension in indices.items())
        name = string_literal(f"{event.name.replace('{', '{{').replace('}', '}}')}[{labels}]")
        return f"*({kind}(f{name}{options}){loops})"

    def _of_constants(self, formulas: Iterable[Expr], lines: list[str], result: str) -> str:
        steps = self._write.definitions(formulas, self.plain) if self._model.notation.dimensions else []
        return self._function([*steps, *lines], result, is_constant=True)

    # Functions of the state

    def body(self, entries: Sequence[Entry], purpose: str, printer: NumpyPrinter, known: Sequence[Index] = ()) -> str:
        """Of a function that returns the entries by name. It is called with the `known` indices."""
        lines, values = self._write.values(entries, purpose, printer, printer.value)
        formulas = [formula for entry in entries for formula in entry.formulas]
        return self._of_state(formulas, printer, lines, returned(values), known)

    def triggers(self) -> str:
        entries = [event.trigger for event in self._listing.events if event.when is not None]
        lines, values = self._write.values(entries, "fires", self.watched, self.watched.condition)
        return self._of_state([entry.formulas[0] for entry in entries], self.watched, lines, returned(values))

    def named_values(self, printer: NumpyPrinter) -> str:
        entries = self._listing.definitions
        result = returned({string_literal(entry.name): printer.value(entry.symbol) for entry in entries})
        return self._of_state(
            [entry.symbol for entry in entries], printer, [], result, with_means=self._needs.can_slide
        )

    def landmarks(self) -> str:
        calls = "\n".join(f"    {self.watched.value(mark)}" for mark in self._needs.landmarks)
        return self._of_state(self._needs.landmarks, self.watched, [], calls)

    def slopes(self) -> str:
        meanings = interior_meanings(model := self._model)
        if self._needs.has_past:  # only in what the rates do not read
            meanings = {name: meanings[name] for name in needed(model.dynamics(), meanings)}
        calculus, arrange = Calculus(dict(zip(meanings, canonical(meanings.values()), strict=True))), Arranger(model)
        entries = {
            f"({string_literal(row.name)}, {string_literal(column.name)})": arrange(slope)
            for row, rate in zip(model.states, net_rates(model), strict=True)
            for column in model.states
            if (slope := calculus.slope(rate, column.symbol)) != 0
        }
        result = returned({key: self.plain.value(slope) for key, slope in entries.items()})
        return self._of_state(list(entries.values()), self.plain, [], result)

    # Delays

    def delayed(self) -> dict[str, Entry]:
        """By the name of its function."""
        return {self._names.delayed[source]: entry for source, entry in self._listing.delayed.items()}

    def dimensions_of(self, delayed: Entry) -> str:
        is_name = delayed.formulas[0].is_Symbol
        return self._write.listed(self._listing.dimensions(delayed.name) if is_name else delayed.dimensions)

    def earlier(self, entries: Sequence[Entry], purpose: str) -> str:
        """As `body`. The solver meets the landmarks of these formulas at their own time."""
        formulas = [formula for entry in entries for formula in entry.formulas]
        marks = list(dict.fromkeys(mark for own in formulas for mark in self._needs.earlier_landmarks.get(own, ())))
        lines, values = self._write.values(entries, purpose, self.watched, self.watched.value)
        lines += [f"{self.watched.value(mark)}  # a landmark, so that no step passes a narrow peak" for mark in marks]
        return self._of_state([*formulas, *marks], self.watched, lines, returned(values))

    def delays(self) -> str:
        delays = delays_read_now(*self._listing.expressions)
        return self._of_state(delays, self.watched, [], "\n".join(f"    {self.watched.value(own)}" for own in delays))

    def has_constant_lags(self) -> bool:
        return has_constant_lags(self._model)

    def deepest_nesting(self) -> int:
        return deepest_nesting(self._model)

    def has_delayed_rates(self) -> bool:
        return bool(self._needs.has_past and delays_in(*self._model.with_definitions(*self._model.dynamics())))

    # Shared steps

    def _of_state(
        self,
        formulas: Sequence[Expr],
        printer: NumpyPrinter,
        lines: list[str],
        result: str,
        known: Sequence[Index] = (),
        with_means: bool = False,
    ) -> str:
        """Unpack the state, and work out the definitions that the formulas rest on, before the result."""
        variables = [self._names.locals[name] for name in self._names.variables]
        unpacking = f"{', '.join(variables)} = state" if variables[1:] else f"({variables[0]},) = state"
        lines = [*([unpacking] if formulas else []), *self._write.definitions(formulas, printer, with_means), *lines]
        return self._function(lines, result, known)

    def _function(self, lines: list[str], result: str, known: Sequence[Index] = (), is_constant: bool = False) -> str:
        """The statements, after those that give them the indices and the `watch` that they use."""
        body = [*(textwrap.indent(line, "    ") for line in lines), result]
        used = globals_in_body("\n".join(body))
        opening = ["watch = watch or Watch()"] if "watch" in used else []
        if indices := [own for own in self._names.indices if self.plain.value(own) in used and own not in known]:
            names, dimensions = ", ".join(map(self.plain.value, indices)), (index.dimension for index in indices)
            opening.append(f"{names if indices[1:] else f'({names},)'} = indices({self._write.listed(dimensions)})")
        if is_constant:  # only some elements of an array need be constant
            variables = {"t": "t"} | {self._names.locals[name]: name for name in self._names.variables}
            opening += (
                f"{own} = {self._write.unknown(self._listing.dimensions(x))}"
                for own, x in variables.items()
                if own in used
            )
        return "\n".join([*(f"    {line}" for line in opening), *body])


def _elements_of(dimension: Dimension) -> str:
    if dimension.names:
        return f"[{', '.join(map(string_literal, dimension.names))}]"
    return f"range({dimension.indices.start}, {dimension.indices.stop})"
