"""simulator.py: a model's formulas as numpy functions, followed by the runtime that they need."""

import textwrap
from collections.abc import Iterable, Iterator
from functools import cache

import jinja2
from sympy import Expr, Symbol

from modelspec.codegen.fragile import declared_not_finite, fragile_terms, owned_formulas
from modelspec.codegen.numpy_printer import SimulatorPrinter, table_key
from modelspec.codegen.python_names import docstring_text, python_names, string_literal
from modelspec.codegen.runtime_text import SimulatorSource, runtime
from modelspec.codegen.switch_table import table_for
from modelspec.diagnostics import printable
from modelspec.model import TIME, Event, Model
from modelspec.model import operators as op
from modelspec.model.records import Quantity
from modelspec.model.trees import needed, nodes, written_out
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.forms import Arranger, canonical
from modelspec.version import VERSION


def simulator_source(model: Model, with_jacobian: bool = True) -> SimulatorSource:
    """A run does not call the Jacobian, whose size is the square of the model's, so the engine leaves it out."""
    view = _View(model)
    template = _template().make_module({"view": view, "model": model, "version": VERSION})
    method = "map" if model.kind == "map" else model.simulation.method
    parts = {"map": ("maps",), "auto": ("adaptive", "switched") if view.switches else ("adaptive",)}
    imports = [("types", "SimpleNamespace"), ("numpy as np", "")]
    if any(isinstance(node, op.Factorial) for node in nodes(*view.all_formulas())):
        imports.append(("scipy", "special"))
    has_series = any(isinstance(node, op.Tabulated | op.Draw) for node in nodes(*view.all_formulas()))
    helpers = ["decimals"] * view.has_edges + ["series"] * has_series
    wanted = (
        "driver",
        *parts.get(method, ("fixed_step",)),
        *(f"modelspec.model.{name}" for name in helpers),
        "command",
    )
    return SimulatorSource(
        header=template.header(),  # type: ignore[attr-defined]
        model=template.functions(with_jacobian),  # type: ignore[attr-defined]
        runtime=runtime(wanted, tuple(imports)),
        footer=template.footer(method),  # type: ignore[attr-defined]
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modelspec.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        autoescape=False,  # Python, not HTML: the author's text passes through the filters below
    )
    environment.filters |= {"literal": string_literal, "names": _tuple_of, "docstring": _paragraphs, "note": _note}
    return environment.get_template("simulator.py.jinja")


def _tuple_of(names: Iterable[str]) -> str:
    literals = [string_literal(name) for name in names]
    return f"({', '.join(literals)}{',' * (len(literals) == 1)})"


def _paragraphs(text: str) -> str:
    wrapped = (textwrap.wrap(part, 110, break_long_words=False) for part in text.split("\n"))
    return "\n".join("\n".join(map(docstring_text, lines)) for lines in wrapped)


def _note(quantity: Quantity) -> str:
    text = " ".join(filter(None, [quantity.description, quantity.unit and f"({quantity.unit})"]))
    return f"  # {printable(text)}".rstrip() if text else ""


class _View:
    """What the template fills its slots with. Every string here is already code."""

    def __init__(self, model: Model) -> None:
        self._model = model
        table = table_for(model)
        self.fragile_terms, self.declared_not_finite = fragile_terms(model), declared_not_finite(model)
        self.switches = table.switches if table else []
        self.landmarks = table.landmarks if table else []
        self.has_peaks = table is not None and table.has_peaks
        self.attributes = python_names((p.name for p in model.parameters), frozenset())
        variables = [*(s.name for s in model.states), *(s.catch_name for s in model.harvested)]
        self.locals = python_names([*variables, *(definition.name for definition in model.definitions)])
        self.unpacked = ", ".join(self.locals[name] for name in variables) + "," * (len(variables) == 1)
        labels = (f"event_{event.name}" for event in model.events)
        self.actions = list(python_names(labels, frozenset(self.locals.values())).values())
        names = {Symbol(name): own for name, own in self.locals.items()} | {TIME: "t"}
        names |= {Symbol(name): f"p.{own}" for name, own in self.attributes.items()}
        self._definitions = {definition.symbol: definition for definition in model.definitions}
        # A derivative of min or max holds a comparison too.
        self.has_edges = any(isinstance(node, op.SWITCHES) for node in nodes(*self.all_formulas()))
        self.plain = SimulatorPrinter(names, self.has_edges)
        self.switched = SimulatorPrinter(names, self.has_edges, table)

    def tables(self) -> dict[str, str]:
        found = (node for node in nodes(*self.all_formulas()) if isinstance(node, op.Tabulated))
        texts = {table_key(node): ", ".join(map(repr, node.table.tolist())) for node in found}
        return {
            key: textwrap.fill(text, 112, subsequent_indent=" " * 8, break_on_hyphens=False)
            for key, text in texts.items()
        }

    def constant(self, formula: Expr) -> str:
        return self.plain.value(written_out(formula, self._model.defined))

    def parameters(self) -> list[Quantity]:
        """In the author's order, except that each follows those that it is made from."""
        by_symbol = {parameter.symbol: parameter for parameter in self._model.parameters}
        return [by_symbol[symbol] for symbol in needed(by_symbol, self._model.formulas) if symbol in by_symbol]

    def preamble(self, formulas: Iterable[Expr], printer: SimulatorPrinter) -> Iterator[str]:
        """The lines that unpack the state and compute the definitions that the formulas rest on."""
        if printer is self.switched and self.switches:
            yield "switch = switch or Switches()"
        yield f"{self.unpacked} = state"
        wanted = set(needed(formulas, self._model.defined))
        for symbol in needed([symbol for symbol in self._definitions if symbol in wanted], self._model.defined):
            definition = self._definitions[symbol]
            code = printer.named(definition.formula)
            if definition.role == "yield" and printer is self.switched and any(s.kind != "kink" for s in self.switches):
                code = f"switch.taken({string_literal(symbol.name.removeprefix('yield_'))}, {code})"
            yield f"{self.locals[symbol.name]} = {code}{_note(definition)}"

    def jacobian(self) -> list[tuple[str, str, Expr]]:
        model, meanings = self._model, interior_meanings(self._model)
        calculus, arrange = Calculus(dict(zip(meanings, canonical(meanings.values()), strict=True))), Arranger(model)
        return [
            (row.name, column.name, arrange(slope))
            for row, rate in zip(model.states, net_rates(model), strict=True)
            for column in model.states
            if (slope := calculus.slope(rate, column.symbol)) != 0
        ]

    def timing(self, event: Event) -> str:
        times = {"every": event.every, "first": event.first, "until": event.until}
        arguments = [f", {key}={self.constant(time)}" for key, time in times.items() if time is not None]
        usual = {"at_start": True, "is_persistent": True, "reads_at_trigger": False}
        arguments += [f", {key}={not value}" for key, value in usual.items() if getattr(event, key) != value]
        return "".join(arguments) + (f", at=[{', '.join(map(self.constant, event.at))}]" if event.at else "")

    def all_formulas(self) -> Iterator[Expr]:
        model = self._model
        yield from (formula for _, formula in owned_formulas(model))
        yield from (*model.formulas.values(), *model.simulation.numbers.values())
        yield from (formula for state in model.states for formula in (state.initial, state.minimum))
        yield from (f for e in model.events for f in (e.when, e.every, e.first, e.until, *e.at) if f is not None)
