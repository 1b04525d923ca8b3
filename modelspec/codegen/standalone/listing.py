"""A model as its simulator lists it: each array once, with the formulas as written. A scalar has no dimensions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, product
from typing import TypeVar

from sympy import Add, Expr, Mul, S, Symbol

from modelspec.codegen.standalone.delaying import source_of
from modelspec.model import Assignment, Definition, Event, Model
from modelspec.model.arrays import Dimension, Index, Label, Reduction, Rule, array_name, element_name
from modelspec.model.delays import delays_in
from modelspec.model.records import Quantity
from modelspec.model.trees import as_written, needed, reciprocal, symbols_in

_Named = TypeVar("_Named", bound=Quantity | Assignment)
_TIMES = {"every": "every", "first": "from", "until": "until"}  # the keys of an `Event`, and the spec's
ACTIONS = ("harvest", "set", "after", "priority")  # the keys that are functions of the state


@dataclass(frozen=True)
class Line:
    """`N[age, male] = formula`. An index that the key fixes is a `Label`, in the formula too."""

    subscripts: tuple[Expr, ...]
    formula: Expr


@dataclass(frozen=True)
class Entry:
    """A name and its formulas. Later lines win."""

    name: str
    dimensions: tuple[Dimension, ...]
    lines: tuple[Line, ...]
    quantity: Quantity | None = None  # its first element, for the description

    @property
    def symbol(self) -> Symbol:
        return Symbol(self.name)

    @property
    def formulas(self) -> list[Expr]:
        return [line.formula for line in self.lines]


@dataclass(frozen=True)
class EventFamily:
    """An event, or all those of a key such as `close[zone]`. Their formulas know the element by `indices`."""

    name: str
    key: tuple[Expr, ...]  # its subscripts
    record: Event  # the first of them
    when: Expr | None
    times: Mapping[str, Expr]
    at: tuple[Expr, ...]
    harvest: tuple[Entry, ...]
    set: tuple[Entry, ...]
    after: tuple[Entry, ...]  # one entry or none, as with the next
    priority: tuple[Entry, ...]

    @property
    def actions(self) -> dict[str, tuple[Entry, ...]]:
        return {part: getattr(self, part) for part in ACTIONS if getattr(self, part)}

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(own for own in self.key if isinstance(own, Index))

    @property
    def trigger(self) -> Entry:
        return Entry(self.name, tuple(own.dimension for own in self.key), (Line(self.key, self.when),))

    @property
    def expressions(self) -> list[Expr]:
        """All of them, with the subscripts."""
        lines = [line for entries in self.actions.values() for entry in entries for line in entry.lines]
        own = [*([] if self.when is None else [self.when]), *self.times.values(), *self.at]
        return own + [part for line in lines for part in (*line.subscripts, line.formula)]


class Listing:
    def __init__(self, model: Model) -> None:
        self._model, self._notation = model, model.notation
        self.parameters = [self._entry(name, name, p.value, p) for name, p in _firsts(model.parameters)]
        states = _firsts(model.states)
        self.initial = [self._entry(name, name, state.initial, state) for name, state in states]
        self.minimum = [self._minimum(name, state.minimum) for name, state in states]
        self.equations = [self._entry(name, f"equations.{name}", state.equation) for name, state in states]
        self.harvest = [self._harvest(name, s.harvest) for name, s in _firsts(model.states, having="harvest")]
        self.definitions = [self._definition(name, own) for name, own in _firsts(model.definitions)]
        self.settings = {key: self._formula(f"simulation.{key}", own) for key, own in model.simulation.numbers.items()}
        self.events = list(self._families())
        self.history = [self._entry(name, f"{name}.history", s.history) for name, s in _firsts(model.states, "history")]
        sources = dict(map(source_of, delays_in(*self.expressions)))
        self.delayed = {source: self._delayed(source, subscripts) for source, subscripts in sources.items()}

    @property
    def expressions(self) -> list[Expr]:
        sections = (self.parameters, self.initial, self.minimum, self.equations, self.harvest, self.definitions)
        lines = [line for section in (*sections, self.history) for entry in section for line in entry.lines]
        own = [part for line in lines for part in (*line.subscripts, line.formula)]
        return [*own, *self.settings.values(), *(part for event in self.events for part in event.expressions)]

    def watched_formulas(self) -> list[Expr]:
        """Those that the rates and the triggers rest on."""
        model, triggers = self._model, [event.trigger for event in self.events if event.when is not None]
        roots = [*model.dynamics(), *(event.when for event in model.events if event.when is not None)]
        names = {array_name(symbol.name) for symbol in needed(roots, model.defined)}
        entries = (*self.equations, *self.harvest, *triggers, *(own for own in self.definitions if own.name in names))
        return [formula for entry in entries for formula in entry.formulas]

    def with_definitions(self, formulas: Sequence[Expr]) -> list[Expr]:
        meanings = {entry.symbol: entry.formulas for entry in self.definitions}
        meanings |= {Symbol(f"yield_{entry.name}"): entry.formulas for entry in self.harvest}
        found = list(formulas)
        for formula in found:
            found += (own for name in symbols_in(formula) for own in meanings.pop(name, ()))
        return found

    def dimensions(self, name: str) -> tuple[Dimension, ...]:
        return self._notation.arrays[name].dimensions if name in self._notation.arrays else ()

    def everywhere(self, name: str, formula: Expr) -> Line:
        return Line(own_indices(self.dimensions(name)), formula)

    def _lines(self, place: str) -> tuple[Line, ...]:
        return tuple(map(_line, self._notation.rules.get(place, ())))

    def _formula(self, place: str, flat: Expr) -> Expr:
        """A spec without dimensions has no rules, as its formulas stand in the model."""
        return next((line.formula for line in self._lines(place)), flat)

    def _entry(self, name: str, place: str, flat: Expr, quantity: Quantity | None = None) -> Entry:
        return Entry(name, self.dimensions(name), self._lines(place) or (self.everywhere(name, flat),), quantity)

    def _over(self, default: Expr, entry: Entry) -> Entry:
        """With a value for the elements that its lines leave out."""
        covers_all = any(all(isinstance(own, Index) for own in line.subscripts) for line in entry.lines)
        return entry if covers_all else replace(entry, lines=(self.everywhere(entry.name, default), *entry.lines))

    def _minimum(self, name: str, flat: Expr) -> Entry:
        default = self._formula(".default_min", S.Zero if self._notation.rules else flat)
        return self._over(default, self._entry(name, f"{name}.min", default))

    def _harvest(self, name: str, flat: Expr) -> Entry:
        return self._over(S.Zero, self._entry(name, f"harvest.{name}", flat))

    def _definition(self, name: str, definition: Definition) -> Entry:
        if definition.role == "yield" and self._notation.rules:
            return self._entry(name, name, S.Zero, definition)
        if definition.role != "random" or not self._notation.rules:
            return self._entry(name, name, definition.formula, definition)
        highs = {line.subscripts: line.formula for line in self._lines(f"{name}.high")}
        middles = (
            replace(low, formula=as_written(Mul, as_written(Add, low.formula, highs[low.subscripts]), reciprocal(S(2))))
            for low in self._lines(f"{name}.low")
        )
        lines = (*self._lines(f"{name}.mean"), *self._lines(f"{name}.median"), *middles, *self._worked_out(name))
        return Entry(name, self.dimensions(name), lines, definition)

    def _worked_out(self, name: str) -> Iterator[Line]:
        """The medians of a random term that have no formula, and so are numbers."""
        for term in self._model.random:
            if array_name(term.name) == name and term.distribution.median is None:
                pairs = zip(_columns([term.name]), self.dimensions(name), strict=False)
                labels = tuple(Label(word, dimension) for (word,), dimension in pairs)
                yield Line(labels, self._model.defined[Symbol(term.name)])

    def _delayed(self, source: Expr, subscripts: tuple[Expr, ...]) -> Entry:
        """A name is returned as it is, even that of an array."""
        if source.is_Symbol:
            return Entry(source.name, (), (Line((), source),))
        return Entry("value", tuple(index.dimension for index in subscripts), (Line(subscripts, source),))

    def _families(self) -> Iterator[EventFamily]:
        for _, events in groupby(self._model.events, key=lambda event: array_name(event.name)):
            members = list(map(self._event, events))
            try:
                yield _as_one(members, self._key_of([member.name for member in members]))
            except _UnlikeError:
                yield from members

    def _key_of(self, names: Sequence[str]) -> tuple[Expr, ...]:
        """The subscripts that stand for exactly these events: an index for a whole dimension, and else a label."""
        key: list[Expr] = []
        for column in _columns(names):
            labels, dimensions = tuple(dict.fromkeys(column)), self._notation.dimensions.values()
            whole = (Index(f"this {own.name}" + "'" * len(key), own) for own in dimensions if own.labels == labels)
            fixed = (Label(labels[0], own) for own in dimensions if labels[0] in own.labels)
            key += islice(chain(whole, fixed), 1)
        spans = (own.dimension.labels if isinstance(own, Index) else [own.name] for own in key)
        elements = [element_name(array_name(names[0]), labels) for labels in product(*spans)]
        if not names[1:] or elements != list(names):
            raise _UnlikeError
        return tuple(key)

    def _event(self, event: Event) -> EventFamily:
        place = f"events.{event.name}"

        def entries(part: str, changes: Iterable[Assignment]) -> tuple[Entry, ...]:
            return tuple(self._entry(name, f"{place}.{part}.{name}", own.formula) for name, own in _firsts(changes))

        def single(part: str, flat: Expr | None) -> tuple[Entry, ...]:
            return () if flat is None else (Entry(part, (), (Line((), self._formula(f"{place}.{part}", flat)),)),)

        given = {key: time for key in _TIMES if (time := getattr(event, key)) is not None}
        return EventFamily(
            name=event.name,
            key=(),
            record=event,
            when=None if event.when is None else self._formula(f"{place}.when", event.when),
            times={key: self._formula(f"{place}.{_TIMES[key]}", time) for key, time in given.items()},
            at=tuple(self._formula(f"{place}.at.{k}", time) for k, time in enumerate(event.at)),
            harvest=entries("harvest", event.harvest),
            set=entries("set", event.set),
            after=single("after", event.after),
            priority=single("priority", event.priority),
        )


def own_indices(dimensions: Sequence[Dimension]) -> tuple[Index, ...]:
    """Those of a key that names the dimensions."""
    return tuple(Index(own.name + "'" * dimensions[:k].count(own), own) for k, own in enumerate(dimensions))


def _firsts(things: Iterable[_Named], having: str = "name") -> list[tuple[str, _Named]]:
    """The first element of each array, under the array's name."""
    firsts: dict[str, _Named] = {}
    for thing in (thing for thing in things if getattr(thing, having) is not None):
        firsts.setdefault(array_name(thing.name), thing)
    return list(firsts.items())


def _line(rule: Rule) -> Line:
    pairs = zip(rule.indices, rule.fixed, strict=True)
    labels = {index: Label(word, index.dimension) for index, word in pairs if word is not None}
    return Line(tuple(labels.get(index, index) for index in rule.indices), _with_labels(rule.formula, labels))


def _with_labels(formula: Expr, labels: Mapping[Expr, Expr]) -> Expr:
    if isinstance(formula, Reduction):  # it may have an index of the same name
        labels = {index: label for index, label in labels.items() if index not in formula.indices}
    if not (labels and formula.args):
        return labels.get(formula, formula)
    return as_written(formula.func, *(_with_labels(part, labels) for part in formula.args))


class _UnlikeError(Exception):
    """Events that differ in more than their element."""


def _columns(elements: Iterable[str]) -> Iterator[tuple[str, ...]]:
    """The first labels of all of them, then the second, and so on."""
    return zip(*(name.partition("[")[2].removesuffix("]").split(",") for name in elements), strict=False)


def _as_one(members: Sequence[EventFamily], key: tuple[Expr, ...]) -> EventFamily:
    """Where the members' formulas have their own element, the family has an index."""
    index_of = dict(zip(_columns(member.name for member in members), key, strict=True))

    def general(parts: Sequence[Expr]) -> Expr:
        first = parts[0]
        if all(part == first for part in parts):
            return first
        if all(isinstance(part, Label) for part in parts) and (names := tuple(p.name for p in parts)) in index_of:
            return index_of[names]
        if not first.args or any((part.func, len(part.args)) != (first.func, len(first.args)) for part in parts):
            raise _UnlikeError
        return as_written(first.func, *map(general, zip(*(part.args for part in parts), strict=True)))

    if any(_outline(member) != _outline(members[0]) for member in members):
        raise _UnlikeError
    first = members[0]
    parts = map(general, zip(*(member.expressions for member in members), strict=True))

    def entries(own: Iterable[Entry]) -> tuple[Entry, ...]:
        def line(like: Line) -> Line:
            return Line(tuple(next(parts) for _ in like.subscripts), next(parts))

        return tuple(replace(entry, lines=tuple(map(line, entry.lines))) for entry in own)

    when = None if first.when is None else next(parts)  # in the order of `expressions`
    times, at = {key: next(parts) for key in first.times}, tuple(next(parts) for _ in first.at)
    actions = {part: entries(getattr(first, part)) for part in ACTIONS}
    return EventFamily(array_name(first.name), key, first.record, when, times, at, **actions)


def _outline(event: EventFamily) -> tuple[object, ...]:
    """All but its formulas."""
    changes = [[(entry.name, len(entry.lines)) for entry in getattr(event, part)] for part in ACTIONS]
    flags = (event.record.at_start, event.record.is_persistent, event.record.reads_at_trigger)
    return event.when is None, list(event.times), len(event.at), changes, flags
