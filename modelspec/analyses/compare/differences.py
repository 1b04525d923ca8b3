"""What differs between models, as they are written."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from sympy import Expr, Rational, S, Symbol

from modelspec.dynamics.autonomous import time_span
from modelspec.model import Event, Model
from modelspec.model.evaluation import parameter_values, value_of
from modelspec.model.printing import written
from modelspec.model.records import Distribution
from modelspec.model.trees import dependents, needed, symbols_in, written_out
from modelspec.symbolic.sameness import are_the_same

Key = tuple[str, str]  # the section, and the name in it
_ROUNDING = 1e-14  # relative
_ORDER = (
    "kind",
    "parameters",
    "priors",
    "draws",
    "inputs",
    "random",
    "initial",
    "history",
    "min",
    "equations",
    "harvest",
    "definitions",
    "outputs",
    "events",
    "simulation",
)


@dataclass(frozen=True)
class Part:
    """A piece of a model. A constant is known by its value, and any other formula by what it stands for."""

    shown: Expr | str
    value: float | None = None
    meaning: Expr | None = None
    content: tuple[object, ...] = ()

    def matches(self, other: "Part") -> bool:
        if self.value is not None and other.value is not None:
            return math.isclose(self.value, other.value, rel_tol=_ROUNDING)
        if self.meaning is not None and other.meaning is not None:
            return are_the_same(self.meaning, other.meaning)
        return self.content == other.content if self.content else self.shown == other.shown


Entries = Iterator[tuple[Key, Part]]


@dataclass(frozen=True)
class Difference:
    section: str
    name: str
    parts: tuple[Part | None, ...]  # by model

    def between(self, first: int, second: int) -> bool:
        a, b = self.parts[first], self.parts[second]
        return a is not b if a is None or b is None else not a.matches(b)


class _Reader:
    """Takes a model apart."""

    def __init__(self, model: Model) -> None:
        self._model, self._values = model, parameter_values(model)
        kept_by_name = {definition.symbol for definition in model.with_role("yield", "input", "random")}
        self._meanings = {name: formula for name, formula in model.defined.items() if name not in kept_by_name}

    def parts(self) -> dict[Key, Part]:
        model = self._model
        parameters = {("parameters", p.name): self._constant(p.value) for p in model.parameters}
        others = chain(self._states(), self._definitions(), self._series(), self._events(), self._simulation())
        return {("kind", ""): Part(model.kind), **parameters, **dict(self._priors()), **dict(others)}

    def _value(self, formula: Expr) -> float:
        return value_of(written_out(formula, self._meanings), self._values)

    def _constant(self, formula: Expr) -> Part:
        return Part(formula, value=self._value(formula))

    def _changing(self, formula: Expr) -> Part:
        return Part(formula, meaning=written_out(formula, self._meanings))

    def _states(self) -> Entries:
        for state in self._model.states:
            yield ("initial", state.name), self._constant(state.initial)
            yield ("equations", state.name), self._changing(state.equation)
            if state.history is not None:
                yield ("history", state.name), self._changing(state.history)
            if state.minimum is not S.Zero:
                yield ("min", state.name), self._constant(state.minimum)
            if state.harvest is not None:
                yield ("harvest", state.name), self._changing(state.harvest)

    def _definitions(self) -> Entries:
        for definition in self._model.with_role("definition", "output", "conserved"):
            section = "definitions" if definition.role == "definition" else "outputs"
            yield (section, definition.name), self._changing(definition.formula)

    def _series(self) -> Entries:
        for series in self._model.inputs:
            source = f"{series.column} in {series.file}"
            yield ("inputs", series.name), Part(source, content=(series.times, series.values))
        for term in self._model.random:
            (text, content), every = self._distribution(term.distribution), self._value(term.every)
            correlation = 0.0 if term.correlation is None else self._value(term.correlation)
            text += f", every {every:g}" + (f", correlation {correlation:g}" if correlation else "")
            yield ("random", term.name), Part(text, content=(*content, every, correlation))

    def _priors(self) -> Entries:
        for name, prior in self._model.priors.items():
            text, content = self._distribution(prior)
            yield ("priors", name), Part(text, content=content)
        if draws := self._model.draws:
            numbers = tuple(column.tobytes() for column in draws.columns().values())
            yield ("draws", ""), Part(f"{draws.count:,} in {draws.file}", content=numbers)

    def _distribution(self, own: Distribution) -> tuple[str, tuple[object, ...]]:
        """In words, and what tells it from another. A number that rests on a prior is known by its formula."""
        model = self._model
        drawn = dependents(map(Symbol, model.priors), model.formulas)
        numbers = [self._value(x) if drawn.isdisjoint(symbols_in(x)) else written(x) for x in own.formulas]
        first, second, *ends = (number if isinstance(number, str) else f"{number:zg}" for number in numbers)
        text = f"{own.family}({first}, {second})" + (f" within [{', '.join(ends)}]" if ends else "")
        return text, (own.family, *numbers)

    def _events(self) -> Entries:
        events = self._model.events
        for event in events:
            for key, formula in self._formulas_of(event).items():
                if formula is not None:
                    yield ("events", f"{event.name}: {key}"), self._changing(formula)
            for key, word in _unusual_options(event).items():
                yield ("events", f"{event.name}: {key}"), Part(word)
        if len(events) > 1:
            yield ("events", "order"), Part(", ".join(event.name for event in events))

    def _formulas_of(self, event: Event) -> dict[str, Expr | None]:
        formulas = {"every": event.every, "from": event.first, "until": event.until, "when": event.when}
        for number, time in enumerate(sorted(event.at, key=self._value), 1):
            formulas[f"at {number}" if len(event.at) > 1 else "at"] = time
        formulas |= {"after": event.after, "priority": event.priority}
        formulas |= {f"harvest {taken.name}": taken.formula for taken in event.harvest}
        return formulas | {f"set {change.name}": change.formula for change in event.set}

    def _simulation(self) -> Entries:
        run, (start, end) = self._model.simulation, time_span(self._model)
        settings = {**run.numbers, "start": Rational(repr(start)), "end": Rational(repr(end))}
        for name, formula in settings.items():
            if name != "step" or run.method != "auto":  # otherwise it only spaces the rows
                yield ("simulation", name), self._constant(formula)
        yield ("simulation", "method"), Part(run.method)


def _unusual_options(event: Event) -> dict[str, str]:
    options = {} if event.at_start else {"at_start": "false"}
    options |= {} if event.is_persistent else {"persistent": "false"}
    return options | ({"values": "trigger"} if event.reads_at_trigger else {})


def differences(models: Sequence[Model]) -> tuple[Difference, ...]:
    """Each is told once: in a definition, and not again in every formula that uses it."""
    parts = [_Reader(model).parts() for model in models]
    keys = sorted(dict.fromkeys(key for own in parts for key in own), key=lambda key: _ORDER.index(key[0]))
    every = (Difference(*key, tuple(own.get(key) for own in parts)) for key in keys)
    found = [d for d in every if any(d.between(0, k) for k in range(1, len(models)))]
    used = set(_definitions_in([d for d in found if d.section != "definitions"], models))
    return tuple(
        d
        for d in found
        if (d.section != "definitions" or d.name in used or None not in d.parts) and not _is_written_alike(d)
    )


def _definitions_in(found: Sequence[Difference], models: Sequence[Model]) -> Iterator[str]:
    for difference in found:
        for part, model in zip(difference.parts, models, strict=True):
            if part is not None and part.meaning is not None:
                yield from map(str, needed([part.shown], model.defined))


def _is_written_alike(difference: Difference) -> bool:
    shown = [part.shown for part in difference.parts if part is not None and part.meaning is not None]
    return len(shown) == len(difference.parts) and all(are_the_same(shown[0], other) for other in shown)
