"""The bodies of the model's functions. Every string here is already code."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

from sympy import Expr, S, Symbol

from modelspec.codegen.standalone.assembly import globals_in
from modelspec.codegen.standalone.assigning import assignments
from modelspec.codegen.standalone.layout import note, returned, wrapped
from modelspec.codegen.standalone.listing import Entry, EventFamily, Listing, own_indices
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import Needs
from modelspec.codegen.standalone.ordering import Ordering, Stage
from modelspec.codegen.standalone.printer import NumpyPrinter
from modelspec.codegen.standalone.spelling import Spelling
from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.arrays import Dimension, Element, Index, array_name, free_indices
from modelspec.model.printing import Binding
from modelspec.model.records import Input
from modelspec.model.trees import as_written, symbols_in, written_out
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.forms import Arranger, canonical


class Bodies:
    """What the template fills its slots with."""

    def __init__(self, model: Model, listing: Listing, needs: Needs) -> None:
        self._model, self._listing, self._needs = model, listing, needs
        self._names = Spelling(model, listing)
        self.plain, self.watched = (NumpyPrinter(model, self._names.in_formulas, needs, own) for own in (False, True))
        self._entries = {entry.symbol: entry for entry in (*listing.parameters, *listing.definitions)}
        growth, least = ({entry.name: entry for entry in section} for section in (listing.equations, listing.minimum))
        self._stocks = {f"yield_{own.name}": (own, growth[own.name], least[own.name]) for own in listing.harvest}
        # Without dimensions, a constant is one expression, with its definitions written out.
        self._inlined = {} if model.notation.dimensions else model.defined
        defined = {entry.symbol: self._formulas_of(entry) for entry in listing.definitions}
        self._order = Ordering(model, defined)
        given = {entry.symbol: entry.formulas for entry in listing.parameters}
        self._constant_stages = [
            stage for stage in Ordering(model, given | defined).stages(given) if stage.symbols[0] not in self._inlined
        ]

    # Declarations

    def dimensions(self) -> str:
        notation = self._model.notation
        lines = [f"{self._listed([own])} = Dimension({_elements_of(own)})" for own in notation.dimensions.values()]
        arrays = (f"{string_literal(name)}: {self._tuple(own.dimensions)}" for name, own in notation.arrays.items())
        return "\n".join([*lines, "ARRAYS = {", wrapped(arrays, 4), "}"])

    def parameter_order(self) -> list[Entry]:
        symbols = (symbol for stage in self._constant_stages for symbol in stage.symbols)
        return [self._entries[symbol] for symbol in symbols if symbol.name in self._names.attributes]

    def inputs(self) -> dict[str, list[Input]]:
        tables: dict[str, list[Input]] = {}
        for series in self._model.inputs:
            tables.setdefault(array_name(series.name), []).append(series)
        return tables

    def action(self, event: EventFamily, part: str) -> str:
        return self._names.actions[f"{event.name} {part}"]

    def actions(self) -> list[str]:
        parts = ((event, part) for event in self._listing.events for part in ("harvest", "set"))
        return [self.action(event, part) for event, part in parts if getattr(event, part)]

    # Functions of the parameters

    def parameters(self) -> str:
        lines = [line for stage in self._constant_stages for line in self._stage(stage, self.plain)]
        return self._function(lines, "    return p", is_constant=True)

    def constants(self, entries: Sequence[Entry], purpose: str) -> str:
        lines, values = self._values(entries, purpose, self.plain, self._constant)
        result = returned(values, (note(entry.quantity) for entry in entries))
        return self._of_constants((formula for entry in entries for formula in entry.formulas), lines, result)

    def settings(self) -> str:
        numbers = ({"step": S.One} if self._model.kind == "map" else {}) | self._listing.settings
        result = returned({string_literal(name): self._constant(formula) for name, formula in numbers.items()})
        return self._of_constants(numbers.values(), [], result)

    def events(self) -> str:
        events = self._listing.events
        result = "\n".join(["    return [", *(f"        {self._event(event)}," for event in events), "    ]"])
        return self._of_constants((time for own in events for time in (*own.times.values(), *own.at)), [], result)

    def _event(self, event: EventFamily) -> str:
        indices = {self.plain.value(index): self._listed([index.dimension]) for index in event.indices}
        keys = {part: self.action(event, part) for part in ("harvest", "set") if getattr(event, part)}
        if indices:
            bound = ", ".join(f"{index}={index}" for index in indices)
            keys = {part: f"partial({action}, {bound})" for part, action in keys.items()}
        keys |= {key: self._constant(time) for key, time in event.times.items()}
        keys |= {"at": f"[{', '.join(map(self._constant, event.at))}]"} if event.at else {}
        keys |= {} if event.record.at_start else {"at_start": "False"}
        keys |= {} if event.record.is_persistent else {"persistent": "False"}
        keys |= {"values": '"trigger"'} if event.record.reads_at_trigger else {}
        options = "".join(f", {key}={code}" for key, code in keys.items())
        if not indices:
            return f"Event({string_literal(event.name)}{options})"
        labels = ",".join(f"{{{dimension}.label({index})}}" for index, dimension in indices.items())
        loops = "".join(f" for {index} in {dimension}.indices" for index, dimension in indices.items())
        return f'*(Event({string_literal(event.name)} + f"[{labels}]"{options}){loops})'

    def _constant(self, formula: Expr) -> str:
        return self.plain.value(written_out(formula, self._inlined))

    def _of_constants(self, formulas: Iterable[Expr], lines: list[str], result: str) -> str:
        steps = self._definitions(formulas, self.plain) if self._model.notation.dimensions else []
        return self._function([*steps, *lines], result, is_constant=True)

    # Functions of the state

    def body(self, entries: Sequence[Entry], purpose: str, printer: NumpyPrinter, known: Sequence[Index] = ()) -> str:
        """Of a function that returns the entries by name. It is called with the `known` indices."""
        lines, values = self._values(entries, purpose, printer, printer.value)
        formulas = [formula for entry in entries for formula in entry.formulas]
        return self._of_state(formulas, printer, lines, returned(values), known)

    def triggers(self) -> str:
        entries = [event.trigger for event in self._listing.events if event.when is not None]
        lines, values = self._values(entries, "fires", self.watched, self.watched.condition)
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
        model, meanings = self._model, interior_meanings(self._model)
        calculus, arrange = Calculus(dict(zip(meanings, canonical(meanings.values()), strict=True))), Arranger(model)
        entries = {
            f"({string_literal(row.name)}, {string_literal(column.name)})": arrange(slope)
            for row, rate in zip(model.states, net_rates(model), strict=True)
            for column in model.states
            if (slope := calculus.slope(rate, column.symbol)) != 0
        }
        result = returned({key: self.plain.value(slope) for key, slope in entries.items()})
        return self._of_state(list(entries.values()), self.plain, [], result)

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
        lines = [*([unpacking] if formulas else []), *self._definitions(formulas, printer, with_means), *lines]
        return self._function(lines, result, known)

    def _function(self, lines: list[str], result: str, known: Sequence[Index] = (), is_constant: bool = False) -> str:
        """The statements, after those that give them the indices and the `watch` that they use."""
        body = [*(textwrap.indent(line, "    ") for line in lines), result]
        used = globals_in("\n".join(["def f():", *body]))
        opening = ["watch = watch or Watch()"] if "watch" in used else []
        if indices := [own for own in self._names.indices if self.plain.value(own) in used and own not in known]:
            names, dimensions = ", ".join(map(self.plain.value, indices)), (index.dimension for index in indices)
            opening.append(f"{names if indices[1:] else f'({names},)'} = indices({self._listed(dimensions)})")
        if is_constant:  # only some elements of an array need be constant
            variables = {"t": "t"} | {self._names.locals[name]: name for name in self._names.variables}
            opening += (
                f"{own} = {self._unknown(self._listing.dimensions(x))}" for own, x in variables.items() if own in used
            )
        return "\n".join([*(f"    {line}" for line in opening), *body])

    # Statements

    def _values(
        self, entries: Iterable[Entry], purpose: str, printer: NumpyPrinter, code: Callable[[Expr], str]
    ) -> tuple[list[str], dict[str, str]]:
        """The lines that fill the arrays, and the code for each entry."""
        lines, values = [], {}
        for entry in entries:
            if entry.dimensions:
                values[string_literal(entry.name)] = target = self._names.locals[f"{purpose} {entry.name}"]
                lines += [f"{target} = {self._unknown(entry.dimensions)}", *assignments(target, entry, printer)]
            else:
                values[string_literal(entry.name)] = code(entry.formulas[0])
        return lines, values

    def _definitions(self, formulas: Iterable[Expr], printer: NumpyPrinter, with_means: bool = False) -> list[str]:
        return [line for stage in self._order.stages(formulas) for line in self._stage(stage, printer, with_means)]

    def _stage(self, stage: Stage, printer: NumpyPrinter, with_means: bool = False) -> Iterator[str]:
        entries = [self._entries[symbol] for symbol in stage.symbols]
        for entry in (entry for entry in entries if stage.passes or (entry.dimensions and not _is_input(entry))):
            yield f"{printer.value(entry.symbol)} = {self._unknown(entry.dimensions)}{note(entry.quantity)}"
        lines = [line for entry in entries for line in self._statements(entry, printer, with_means)]
        if stage.passes:
            arguments = [str(stage.passes), *(printer.value(entry.symbol) for entry in entries if entry.dimensions)]
            is_watched = "watch" in globals_in(textwrap.indent("\n".join(lines), "    ").join(["def f():\n", ""]))
            yield f"for _ in passes({', '.join(arguments)}{', watch=watch' * is_watched}):"
        yield from (textwrap.indent(line, "    " if stage.passes else "") for line in lines)

    def _statements(self, entry: Entry, printer: NumpyPrinter, with_means: bool) -> Iterator[str]:
        target, name = printer.value(entry.symbol), string_literal(entry.name)
        is_parameter = entry.name in self._names.attributes
        if entry.name in self._stocks:
            yield from self._yield(entry, printer, with_means)
        elif not entry.dimensions:
            (formula,) = entry.formulas
            code = f"np.float64(set.get({name}, {self._constant(formula)}))" if is_parameter else printer.named(formula)
            yield f"{target} = {code}{note(entry.quantity)}"
        elif _is_input(entry):
            yield f"{target} = {printer.lookup(entry.formulas[0], self._tuple(entry.dimensions))}{note(entry.quantity)}"
        else:
            yield from assignments(target, entry, printer)
            yield from [f"{target}.update({name}, set)"] * is_parameter

    def _yield(self, entry: Entry, printer: NumpyPrinter, with_means: bool) -> Iterator[str]:
        *steps, code = self._taken(*self._stocks[entry.name], printer)
        yield from steps
        readers = (formula for own in self._listing.definitions for formula in self._formulas_of(own))
        mean = (
            f"watch.mean({string_literal(entry.name)}, " if with_means and entry.symbol in symbols_in(*readers) else ""
        )
        target = printer.value(_each(entry.symbol, entry.dimensions))
        if entry.dimensions:
            yield f"{target} = {code}"
            yield from [f"{mean}{printer.value(entry.symbol)})"] if mean else []
        else:
            yield f"{target} = {f'{mean}{code})' if mean else code}{note(entry.quantity)}"

    def _taken(self, wanted: Entry, growth: Entry, least: Entry, printer: NumpyPrinter) -> list[str]:
        """The lines that lead up to what is really taken, and then its formula."""
        steps, subscripts = [], ", ".join(map(printer.value, own_indices(wanted.dimensions)))

        def local(purpose: str, entry: Entry) -> str:
            name = self._names.locals[f"{purpose} {entry.name}"]
            lines, values = self._values([entry], purpose, printer, printer.value)
            steps.extend(lines or [f"{name} = {code}" for code in values.values()])
            return f"{name}[{subscripts}]" if subscripts else name

        if _is_unbounded(least):
            harvest = local("harvest", wanted) if subscripts else printer.named(wanted.formulas[0])
            return [*steps, harvest]
        harvest, spare = local("harvest", wanted), local("growth", growth)
        is_common = len(least.lines) == 1 and not free_indices(least.formulas[0])
        bound = printer.operand(least.formulas[0], Binding.PRODUCT) if is_common else local("least", least)
        if self._model.kind == "map":
            return [*steps, f"capped({harvest}, {spare if bound == '0' else f'{spare} - {bound}'})"]
        # If the state can slide along its bound, as with `Q if x > 0 else 0`, this test must slide with it.
        tests = (as_written(op.Same, _at(least.symbol, line.subscripts), line.formula) for line in least.lines)
        level = printer.value(_each(least.symbol, least.dimensions))
        level = f"watch({level})" if self._needs.can_slide and any(map(printer.is_watched, tests)) else level
        return [*steps, f"np.where({level} == {bound}, capped({harvest}, {spare}), {harvest})"]

    def _formulas_of(self, entry: Entry) -> list[Expr]:
        """All that its statements read."""
        if entry.name not in self._stocks or not self._model.notation.dimensions:
            return entry.formulas
        wanted, growth, least = self._stocks[entry.name]
        return wanted.formulas + ([] if _is_unbounded(least) else least.formulas + growth.formulas)

    def _listed(self, dimensions: Iterable[Dimension]) -> str:
        return ", ".join(self._names.in_formulas[dimension] for dimension in dimensions)

    def _tuple(self, dimensions: Sequence[Dimension]) -> str:
        return f"({self._listed(dimensions)}{'' if dimensions[1:] else ','})"

    def _unknown(self, dimensions: Sequence[Dimension]) -> str:
        return f"Indexed({self._listed(dimensions)})" if dimensions else "np.float64(np.nan)"


def _elements_of(dimension: Dimension) -> str:
    if dimension.names:
        return f"[{', '.join(map(string_literal, dimension.names))}]"
    return f"range({dimension.indices.start}, {dimension.indices.stop})"


def _at(name: Symbol, subscripts: Sequence[Expr]) -> Expr:
    return as_written(Element, name, *subscripts) if subscripts else name


def _each(name: Symbol, dimensions: Sequence[Dimension]) -> Expr:
    return _at(name, own_indices(dimensions))


def _is_input(entry: Entry) -> bool:
    return isinstance(entry.formulas[0], op.Lookup)


def _is_unbounded(least: Entry) -> bool:
    return all(formula is S.NegativeInfinity for formula in least.formulas)
