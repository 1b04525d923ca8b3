"""The model's own part of simulator.py."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import jinja2
from sympy import Expr, S, Symbol

from modelspec.codegen.standalone.assembly import assembled, globals_in, pieces
from modelspec.codegen.standalone.names import docstring_text, python_names, string_literal
from modelspec.codegen.standalone.needs import needs_of
from modelspec.codegen.standalone.printer import NumpyPrinter
from modelspec.diagnostics import printable
from modelspec.model import TIME, Definition, Event, Model
from modelspec.model import operators as op
from modelspec.model.printing import Binding
from modelspec.model.records import Input, Quantity, State
from modelspec.model.trees import as_written, needed, symbols_in, written_out
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.forms import Arranger, canonical
from modelspec.version import VERSION

_WIDTH = 120


def simulator_text(model: Model) -> str:
    view = _View(model)
    parts = vars(_template().make_module({"view": view, "needs": view.needs, "model": model, "version": VERSION}))
    return assembled(parts["header"](), parts["functions"](), parts["footer"]())


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modelspec.codegen.standalone", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        autoescape=False,  # Python, not HTML: the author's text passes through the filters below
    )
    environment.filters |= {"literal": string_literal, "names": _names, "docstring": _paragraphs, "note": _note}
    environment.filters["rows"] = _rows
    return environment.get_template("simulator.py.jinja")


def _wrapped(items: Iterable[str], indent: int) -> str:
    """Items with commas between them, in lines that break only there."""
    lines = [""]
    for item in items:
        if lines[-1] and indent + len(lines[-1]) + len(item) >= _WIDTH:
            lines.append("")
        lines[-1] += f"{item}, "
    return "\n".join(" " * indent + line.rstrip() for line in lines)


def _names(quantities: Iterable[Quantity]) -> str:
    literals = [string_literal(quantity.name) for quantity in quantities]
    line = f"({literals[0]},)" if len(literals) == 1 else f"({', '.join(literals)})"
    return line if len(line) < _WIDTH - 15 else f"(\n{_wrapped(literals, 4)}\n)"


def _rows(series: Input) -> str:
    cells = ((repr(float(x)).removesuffix(".0") for x in row) for row in zip(series.times, series.values, strict=True))
    return _wrapped((f"({', '.join(row)})" for row in cells), 8)


def _paragraphs(text: str) -> str:
    wrapped = (textwrap.wrap(part, 110, break_long_words=False) for part in text.split("\n"))
    return "\n".join("\n".join(map(docstring_text, lines)) for lines in wrapped)


def _note(quantity: Quantity) -> str:
    text = " ".join(filter(None, [quantity.description, quantity.unit and f"({quantity.unit})"]))
    return f"  # {printable(text)}".rstrip() if text else ""


def _returned(entries: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    """The statement that returns a dict. Its keys and values are code already."""
    items, comments = [f"{key}: {code}" for key, code in entries.items()], list(notes) or [""] * len(entries)
    line = f"    return {{{', '.join(items)}}}"
    if len(items) < 2 or (len(line) < _WIDTH // 2 and not any(comments)):
        return line + "".join(comments)
    lines = (f"        {item},{comment}" for item, comment in zip(items, comments, strict=True))
    return "\n".join(["    return {", *lines, "    }"])


class _View:
    """What the template fills its slots with. Every string here is already code."""

    def __init__(self, model: Model) -> None:
        self._model, self.needs = model, needs_of(model)
        self.attributes = python_names((p.name for p in model.parameters), frozenset())
        self._variables = [*(s.name for s in model.states), *(s.catch_name for s in model.harvested)]
        authors = [*self._variables, *(definition.name for definition in model.definitions)]
        ours = [f"{part} {state.name}" for state in model.harvested for part in ("harvest", "growth")]
        self._locals = python_names([*authors, *ours])
        taken = frozenset({name for piece in pieces() for name in (piece.name, *piece.uses)})
        self.actions = python_names((f"{e.name} {part}" for e in model.events for part in ("harvest", "set")), taken)
        names = {Symbol(name): self._locals[name] for name in authors} | {TIME: "t"}
        names |= {Symbol(name): f"p.{own}" for name, own in self.attributes.items()}
        self._definitions = {definition.symbol: definition for definition in model.definitions}
        self._stocks = {state.yield_name: state for state in model.harvested}
        self.plain, self.watched = (NumpyPrinter(model, names, self.needs, watches) for watches in (False, True))

    def constant(self, formula: Expr) -> str:
        return self.plain.value(written_out(formula, self._model.defined))

    def parameters(self) -> list[Quantity]:
        """In the author's order, except that each follows those that it is made from."""
        by_symbol = {parameter.symbol: parameter for parameter in self._model.parameters}
        return [by_symbol[symbol] for symbol in needed(by_symbol, self._model.formulas) if symbol in by_symbol]

    def initial_state(self) -> str:
        states = self._model.states
        return _returned({string_literal(s.name): self.constant(s.initial) for s in states}, map(_note, states))

    def lower_bounds(self) -> str:
        return _returned({string_literal(state.name): self.constant(state.minimum) for state in self._model.states})

    def settings(self) -> str:
        numbers = self._model.simulation.numbers
        numbers = {"step": S.One} | numbers if self._model.kind == "map" else numbers
        return _returned({string_literal(name): self.constant(formula) for name, formula in numbers.items()})

    def body(self, owners: Iterable[object], key: str, printer: NumpyPrinter) -> str:
        """Of a function that returns this formula of each owner that has one, by the owner's name."""
        formulas = {own["name"]: own[key] for own in map(vars, owners) if own[key] is not None}
        code = printer.condition if key == "when" else printer.value
        result = _returned({string_literal(name): code(formula) for name, formula in formulas.items()})
        return self._worked_out(formulas.values(), printer, result)

    def named_values(self, printer: NumpyPrinter) -> str:
        result = _returned({string_literal(name.name): self._locals[name.name] for name in self._definitions})
        return self._worked_out(self._definitions, printer, result, with_means=self.needs.can_slide)

    def landmarks(self) -> str:
        calls = "\n".join(f"    {self.watched.value(mark)}" for mark in self.needs.landmarks)
        return self._worked_out(self.needs.landmarks, self.watched, calls)

    def slopes(self) -> str:
        model, meanings = self._model, interior_meanings(self._model)
        calculus, arrange = Calculus(dict(zip(meanings, canonical(meanings.values()), strict=True))), Arranger(model)
        entries = {
            f"({string_literal(row.name)}, {string_literal(column.name)})": arrange(slope)
            for row, rate in zip(model.states, net_rates(model), strict=True)
            for column in model.states
            if (slope := calculus.slope(rate, column.symbol)) != 0
        }
        result = _returned({key: self.plain.value(slope) for key, slope in entries.items()})
        return self._worked_out(entries.values(), self.plain, result)

    def event(self, event: Event) -> str:
        keys = {part: self.actions[f"{event.name} {part}"] for part in ("harvest", "set") if getattr(event, part)}
        times = {"every": event.every, "first": event.first, "until": event.until}
        keys |= {key: self.constant(time) for key, time in times.items() if time is not None}
        keys |= {"at": f"[{', '.join(map(self.constant, event.at))}]"} if event.at else {}
        keys |= {} if event.at_start else {"at_start": "False"}
        keys |= {} if event.is_persistent else {"persistent": "False"}
        keys |= {"values": '"trigger"'} if event.reads_at_trigger else {}
        return f"Event({', '.join([string_literal(event.name), *(f'{key}={code}' for key, code in keys.items())])})"

    def _worked_out(
        self, formulas: Iterable[Expr], printer: NumpyPrinter, result: str, with_means: bool = False
    ) -> str:
        """Unpack the state, and work out the definitions that the formulas rest on, before the result."""
        defined, roots = self._model.defined, list(formulas)
        wanted = set(needed(roots, defined))
        lines: list[str] = []
        for symbol in needed([symbol for symbol in self._definitions if symbol in wanted], defined):
            lines += self._definition(self._definitions[symbol], printer, with_means)
        if roots:
            variables = [self._locals[name] for name in self._variables]
            lines.insert(0, f"{', '.join(variables)} = state" if variables[1:] else f"({variables[0]},) = state")
        body = "\n".join([*(f"    {line}" for line in lines), result])
        return f"    watch = watch or Watch()\n{body}" if "watch" in globals_in(f"def f():\n{body}") else body

    def _definition(self, definition: Definition, printer: NumpyPrinter, with_means: bool) -> Iterator[str]:
        stock = self._stocks.get(definition.name)
        code = printer.named(definition.formula) if stock is None else "np.float64(0)"
        if stock is not None and stock.harvest is not None:
            *steps, code = self._yield(stock, printer)
            yield from steps
            if with_means and definition.symbol in symbols_in(*self._model.defined.values()):
                code = f"watch.mean({string_literal(definition.name)}, {code})"
        yield f"{self._locals[definition.name]} = {code}{_note(definition)}"

    def _yield(self, stock: State, printer: NumpyPrinter) -> list[str]:
        """The lines that lead up to what is really taken, and then its formula."""
        if stock.minimum is S.NegativeInfinity:
            return [printer.named(stock.harvest)]
        harvest, growth = self._locals[f"harvest {stock.name}"], self._locals[f"growth {stock.name}"]
        steps = [f"{harvest} = {printer.value(stock.harvest)}", f"{growth} = {printer.value(stock.equation)}"]
        bound = printer.operand(stock.minimum, Binding.PRODUCT)
        if self._model.kind == "map":
            return [*steps, f"capped({harvest}, {growth if stock.minimum is S.Zero else f'{growth} - {bound}'})"]
        # If the state can slide along its bound, as with `Q if x > 0 else 0`, this test must slide with it.
        is_watched = self.needs.can_slide and printer.is_watched(as_written(op.Same, stock.symbol, stock.minimum))
        level = f"watch({self._locals[stock.name]})" if is_watched else self._locals[stock.name]
        return [*steps, f"np.where({level} == {bound}, capped({harvest}, {growth}), {harvest})"]
