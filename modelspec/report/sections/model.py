"""The model as its author wrote it: equations, events and parameters. An array has one row."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from statistics import mode
from typing import TypeVar

from sympy import Expr, Symbol

from modelspec.model import Assignment, Event, Model
from modelspec.model.arrays import Rule, array_name, by_array
from modelspec.model.delays import delays_in
from modelspec.model.evaluation import initial_values, parameter_values, value_of
from modelspec.model.records import Distribution, Input, Parameter, Quantity, RandomTerm
from modelspec.model.trees import written_out
from modelspec.report import phrases
from modelspec.report.array_figures import parameter_pictures
from modelspec.report.array_formulas import LISTED, changes, equations, key_name, labels, whole_formula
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

_Named = TypeVar("_Named", bound=Quantity | Input | RandomTerm | Assignment)
_MOST_HARVESTS = 4  # that a sentence spells out
_LAW_WORDS = {
    "normal": ("normal, with mean ", " and standard deviation "),
    "lognormal": ("lognormal, with median ", " and, of its log, standard deviation "),
    "uniform": ("uniform, from ", " to "),
    "gamma": ("gamma, with shape ", " and rate "),
    "beta": ("beta, with shapes ", " and "),
}


def model_sections(model: Model, with_figure: bool = True) -> list[Section]:
    constants = list(_constants(model))
    if with_figure and model.notation.arrays:
        constants += parameter_pictures(model)
    return [Section("Equations", tuple(_equations(model))), Section("States and parameters", tuple(constants))]


def _arrays(items: Iterable[_Named]) -> dict[str, list[_Named]]:
    named = {item.name: item for item in items}
    return {array: [named[name] for name in members] for array, members in by_array(named).items()}


def _rules(model: Model, place: str, formula: Expr | None) -> tuple[Rule, ...]:
    """As written. `formula` is the same without indices, which is all that a spec without dimensions has."""
    return model.notation.rules.get(place) or (() if formula is None else (Rule((), (), formula),))


def _stated(model: Model, place: str, formula: Expr) -> Math:
    return whole_formula(_rules(model, place, formula))


def _heading(name: str, model: Model) -> Math:
    return phrases.name(array.heading if (array := model.notation.arrays.get(name)) else name)


def _equations(model: Model) -> Iterator[Block]:
    if dimensions := model.notation.dimensions.values():
        rows: list[tuple[Phrase, ...]] = [(d.name, labels(d, d.indices), str(len(d))) for d in dimensions]
        yield table(("Dimension", "Elements", "Number"), rows)
    rates: list[Math] = []
    harvests: list[Line] = []
    for name, (first, *_) in _arrays(model.states).items():
        own = _rules(model, f"equations.{name}", first.equation)
        taken = _rules(model, f"harvest.{name}", first.harvest if first.name == name else None)
        rates += equations(name, own, taken, model.kind == "map")
        harvests += [line(amount, " from ", state, extent) for state, amount, extent in changes(name, taken)]
    yield Equations(tuple(rates))
    if harvests:
        is_short = len(harvests) <= _MOST_HARVESTS
        which = joined(harvests) if is_short else line(f"the last term of {len(harvests)} of the equations")
        yield paragraph("The harvest, which counts as catch, is ", which, ".")
    if delays_in(*(formula for _, formula in model.placed_formulas())):
        yield paragraph(_before_the_start(model))
    if named := _arrays(model.with_role("definition", "output")):
        rows = []
        for name, (definition, *_) in named.items():
            rules = _rules(model, name, definition.formula)
            stated = phrases.equals(phrases.name(key_name(name, rules)), whole_formula(rules))
            rows.append((stated, definition.unit, definition.description))
        yield table(("Definitions and outputs", "Unit", "Meaning"), rows)
    if model.inputs or model.random:
        yield table(("Inputs and random terms", "From", "Unit", "Meaning"), _drivers(model))
    if model.events:
        yield paragraph("Events:")
        yield Bullets(tuple(_events(model)))


def _before_the_start(model: Model) -> Line:
    histories = [
        line(state, " is ", formula, extent)
        for name, (first, *_) in _arrays(own for own in model.states if own.history is not None).items()
        for state, formula, extent in changes(name, _rules(model, f"{name}.history", first.history))
    ]
    if not histories:
        return line("Before the start, each state holds its initial value.")
    has_others = any(state.history is None for state in model.states)
    return line(
        "Before the start, ", joined(histories), ". Any other state holds its initial value." if has_others else "."
    )


def _drivers(model: Model) -> Iterator[tuple[Phrase, ...]]:
    sources = {name: (_heading(name, model), _source(own)) for name, own in _arrays(model.inputs).items()}
    sources |= {name: _distribution(name, terms, model) for name, terms in _arrays(model.random).items()}
    for name, (first, *_) in _arrays(model.with_role("input", "random")).items():
        yield *sources[name], first.unit, first.description


def _source(inputs: Sequence[Input]) -> Line:
    start, end = min(own.times[0] for own in inputs), max(own.times[-1] for own in inputs)
    files = joined(map(Verbatim, dict.fromkeys(own.file for own in inputs)))
    columns = f"{len(inputs)} series in " if inputs[1:] else line("the column ", Verbatim(inputs[0].column), " of ")
    return line(columns, files, f", t = {start:g} to {end:g}")


def _laws(name: str, prefix: str, distributions: Iterable[Distribution], model: Model) -> tuple[Math, Line]:
    """The heading of a name or an array, and its distributions in words. Their numbers have places after `prefix`."""
    heading, laws = name, []
    for family, own in {own.family: own for own in distributions}.items():
        parts = [_rules(model, prefix + word, formula) for word, formula in own.numbers.items()]
        heading, words = key_name(name, parts[0]), (*_LAW_WORDS[family], ", cut off at ", " and ")
        laws.append(line(*(line(word, whole_formula(rules)) for word, rules in zip(words, parts, strict=False))))
    return phrases.name(heading), joined(laws, ", or ")


def _distribution(name: str, terms: Sequence[RandomTerm], model: Model) -> tuple[Math, Line]:
    heading, laws = _laws(name, f"{name}.", (term.distribution for term in terms), model)
    every = _stated(model, f"{name}.every", terms[0].every)
    drawn = "; each drawn by itself at intervals of " if terms[1:] else "; drawn at intervals of "
    correlations = [_stated(model, f"{name}.correlation", t.correlation) for t in terms if t.correlation is not None]
    memory = line(", with a correlation of ", correlations[0], " from one to the next") if correlations else ()
    return heading, line(laws, drawn, every, memory)


def _priors(model: Model) -> Iterator[tuple[Phrase, ...]]:
    states = {state.name for state in model.states}
    for name, members in by_array(model.priors).items():
        heading, laws = _laws(name, f"{name}.prior_", (model.priors[own] for own in members), model)
        yield line(heading, " at the start" if members[0] in states else ""), laws


def _events(model: Model) -> Iterator[Line]:
    """Of those that one key stands for, only the first is spelt out."""
    families: dict[object, list[Event]] = {}
    for event in model.events:
        key = model.places.get(f"events.{event.name}") if model.notation.dimensions else None
        families.setdefault((array_name(event.name), key or event.name), []).append(event)
    for first, *others in families.values():
        rest = f"each of the others, up to {others[-1].name}" if others[1:] else "".join(own.name for own in others)
        note = f" {first.description}" if first.description else ""
        yield line(_event(first, model), f" Likewise for {rest}." if others else "", note)


def _event(event: Event, model: Model) -> Line:
    def stated(key: str, formula: Expr) -> Math:
        return _stated(model, f"events.{event.name}.{key}", formula)

    def at(word: str, time: Expr | None) -> Line:
        return () if time is None else line(f" {word} ", phrases.equals(phrases.name("t"), stated(word, time)))

    def changed(key: str, assignments: Sequence[Assignment]) -> Iterator[tuple[Math, Math, Line]]:
        for name, (first, *_) in _arrays(assignments).items():
            yield from changes(name, _rules(model, f"events.{event.name}.{key}.{name}", first.formula))

    times = [line("when ", stated("when", event.when), " turns true")] if event.when is not None else []
    if event.every is not None:
        every = stated("every", event.every)
        times.append(line("at intervals of ", every, at("from", event.first), at("until", event.until)))
    if event.at:
        moments = (stated(f"at.{number}", time) for number, time in enumerate(event.at))
        times.append(line("at ", phrases.name("t"), " = ", joined(moments)))
    actions = [line("take ", amount, " from ", x, extent) for x, amount, extent in changed("harvest", event.harvest)]
    actions += [line("set ", x, " to ", value, extent) for x, value, extent in changed("set", event.set)]
    deed = joined(actions) or line("do nothing")
    if event.after is not None:
        proviso = "" if event.is_persistent else ", if it has stayed true,"
        values = ", with the values from before the wait" if event.reads_at_trigger else ""
        deed = line("wait for a time of ", stated("after", event.after), f" and then{proviso} ", deed, values)
    rank = () if event.priority is None else line(" Its priority is ", stated("priority", event.priority), ".")
    return line(f"{event.name}: ", joined(times), ", ", deed, ".", rank)


def _constants(model: Model) -> Iterator[Block]:
    values, initial = parameter_values(model), initial_values(model)

    def constant(formula: Expr) -> Line:
        return _with_values((Rule((), (), formula),), [value_of(written_out(formula, model.defined), values)])

    def declared(name: str, members: Sequence[Quantity], formula: Expr, known: Mapping[Symbol, float]) -> list[Phrase]:
        rules = _rules(model, name, formula)
        return [phrases.name(key_name(name, rules)), _with_values(rules, [known[own.symbol] for own in members])]

    def bound(formulas: Sequence[Expr]) -> Line:
        if len(distinct := set(formulas)) == 1:
            return constant(formulas[0])
        return _span([value_of(written_out(formula, model.defined), values) for formula in distinct])

    states = [
        (*declared(name, own, own[0].initial, initial), bound([s.minimum for s in own]), *_meaning(own))
        for name, own in _arrays(model.states).items()
    ]
    yield table(("State", "Initial value", "Lower bound", "Unit", "Meaning"), states)
    if model.parameters:
        rows = [
            (*declared(name, own, own[0].value, values), _range(own, constant), *_meaning(own))
            for name, own in _arrays(model.parameters).items()
        ]
        yield table(("Parameter", "Value", "Range", "Unit", "Meaning"), rows)
    if model.priors:
        yield table(("Uncertain value", "Prior"), _priors(model))
    if draws := model.draws:
        until = "" if draws.end is None else f", given the data to t = {draws.end:zg}"
        yield paragraph("The file ", Verbatim(draws.file), f" holds {draws.count:,} joint draws{until}.")


def _range(parameters: Sequence[Parameter], constant: Callable[[Expr], Line]) -> Line:
    first, *others = dict.fromkeys(own.range for own in parameters)
    return line("by element") if others else joined(map(constant, first or ()), " to ")


def _meaning(members: Sequence[Quantity]) -> tuple[str, str]:
    """The unit and the description that most of them have."""
    return mode(own.unit for own in members), mode(own.description for own in members)


def _span(values: Sequence[float]) -> Line:
    return line("from ", phrases.number(min(values), 4), " to ", phrases.number(max(values), 4))


def _with_values(rules: Sequence[Rule], values: Sequence[float]) -> Line:
    """A constant as it is written, and what it comes to unless that is plain."""
    stated, number = whole_formula(rules), phrases.number(values[0])
    is_literal = all(rule.formula.is_Number or rule.formula.is_NumberSymbol for rule in rules)
    if stated.text == number.text or (is_literal and stated != LISTED):
        return line(stated)
    if min(values) == max(values):
        return line(phrases.equals(stated, number))
    is_spelt_out = stated != LISTED and len(rules) >= len(values)
    return line(stated) if is_spelt_out else line(stated, ", ", _span(values))
