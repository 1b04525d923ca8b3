"""The model as its author wrote it: equations, events and parameters."""

from collections.abc import Iterator

from sympy import Add, Expr

from modelspec.model import Event, Model, State
from modelspec.model.evaluation import parameter_values, value_of
from modelspec.model.trees import as_written, negated, written_out
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Equations,
    Line,
    Math,
    Phrase,
    Section,
    Verbatim,
    joined,
    line,
    paragraph,
    table,
)


def model_sections(model: Model) -> list[Section]:
    return [Section("Equations", tuple(_equations(model))), Section("States and parameters", tuple(_constants(model)))]


def _equation(state: State, is_map: bool) -> Math:
    net = state.equation if state.harvest is None else as_written(Add, state.equation, negated(state.harvest))
    return phrases.equals(phrases.change_of(state.name, is_map), phrases.written(net))


def _equations(model: Model) -> Iterator[Block]:
    yield Equations(tuple(_equation(state, model.kind == "map") for state in model.states))
    harvests = [
        line(phrases.written(s.harvest), " from ", phrases.name(s.name)) for s in model.states if s.harvest is not None
    ]
    if harvests:
        which = joined(harvests) if len(harvests) <= 4 else line(f"the last term of {len(harvests)} of the equations")
        yield paragraph("The harvest, which counts as catch, is ", which, ".")
    named = model.with_role("definition", "output")
    if named:
        rows = [
            (phrases.equals(phrases.name(d.name), phrases.written(d.formula)), d.unit, d.description) for d in named
        ]
        yield table(("Definitions and outputs", "Unit", "Meaning"), rows)
    if model.inputs or model.random:
        yield table(("Inputs and random terms", "From", "Unit", "Meaning"), _drivers(model))
    if model.events:
        yield paragraph("Events:")
        yield Bullets(tuple(map(_event, model.events)))


def _drivers(model: Model) -> Iterator[tuple[Phrase, ...]]:
    sources = {
        own.name: line(
            "the column ",
            Verbatim(own.column),
            " of ",
            Verbatim(own.file),
            f", t = {own.times[0]:g} to {own.times[-1]:g}",
        )
        for own in model.inputs
    }
    for term in model.random:
        words = (
            ("normal, with mean ", " and standard deviation ")
            if term.distribution == "normal"
            else ("uniform, from ", " to ")
        )
        sources[term.name] = line(
            words[0],
            phrases.written(term.first),
            words[1],
            phrases.written(term.second),
            "; drawn at intervals of ",
            phrases.written(term.every),
        )
    for own in model.with_role("input", "random"):
        yield phrases.name(own.name), sources[own.name], own.unit, own.description


def _event(event: Event) -> Line:
    def at(word: str, time: Expr | None) -> Line:
        return () if time is None else line(f" {word} ", phrases.equals(phrases.name("t"), phrases.written(time)))

    times = [line("when ", phrases.written(event.when), " turns true")] if event.when is not None else []
    if event.every is not None:
        times.append(
            line("at intervals of ", phrases.written(event.every), at("from", event.first), at("until", event.until))
        )
    if event.at:
        times.append(line("at ", phrases.name("t"), " = ", joined(map(phrases.written, event.at))))
    actions = [line("take ", phrases.written(a.formula), " from ", phrases.name(a.name)) for a in event.harvest]
    actions += [line("set ", phrases.name(a.name), " to ", phrases.written(a.formula)) for a in event.set]
    note = f" {event.description}" if event.description else ""
    return line(f"{event.name}: ", joined(times), ", ", joined(actions) or "do nothing", ".", note)


def _constants(model: Model) -> Iterator[Block]:
    values = parameter_values(model)

    def constant(formula: Expr) -> Math:
        number = phrases.number(value_of(written_out(formula, model.defined), values))
        stated = phrases.written(formula)
        is_literal = formula.is_Number or not (formula.args or formula.is_Symbol)
        return stated if is_literal or stated.text == number.text else phrases.equals(stated, number)

    states = [
        (phrases.name(s.name), constant(s.initial), constant(s.minimum), s.unit, s.description) for s in model.states
    ]
    yield table(("State", "Initial value", "Lower bound", "Unit", "Meaning"), states)
    if model.parameters:
        rows = [
            (
                phrases.name(p.name),
                constant(p.value),
                joined(map(constant, p.range or ()), " to "),
                p.unit,
                p.description,
            )
            for p in model.parameters
        ]
        yield table(("Parameter", "Value", "Range", "Unit", "Meaning"), rows)
