"""What differs between models, as they are written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sympy import Expr, Rational, S

from modelspec.dynamics.autonomous import time_span
from modelspec.model import Model
from modelspec.model.evaluation import parameter_values, value_of
from modelspec.model.trees import needed, written_out
from modelspec.symbolic.sameness import are_the_same

Key = tuple[str, str]  # the section, and the name in it
_ORDER = (
    "kind",
    "parameters",
    "inputs",
    "random",
    "initial",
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
            return self.value == other.value or abs(self.value - other.value) <= 1e-14 * min(
                abs(self.value), abs(other.value)
            )
        if self.meaning is not None and other.meaning is not None:
            return are_the_same(self.meaning, other.meaning)
        return self.content == other.content if self.content else self.shown == other.shown


@dataclass(frozen=True)
class Difference:
    section: str
    name: str
    parts: tuple[Part | None, ...]  # by model

    def between(self, first: int, second: int) -> bool:
        a, b = self.parts[first], self.parts[second]
        return a is not b if a is None or b is None else not a.matches(b)


def _parts(model: Model) -> dict[Key, Part]:
    values, yields = (
        parameter_values(model),
        {definition.symbol for definition in model.with_role("yield", "input", "random")},
    )
    meanings = {name: formula for name, formula in model.defined.items() if name not in yields}

    def constant(formula: Expr) -> Part:
        return Part(formula, value=value_of(written_out(formula, meanings), values))

    def changing(formula: Expr) -> Part:
        return Part(formula, meaning=written_out(formula, meanings))

    parts = {("kind", ""): Part(model.kind)} | {("parameters", p.name): constant(p.value) for p in model.parameters}
    for state in model.states:
        parts |= {("initial", state.name): constant(state.initial), ("equations", state.name): changing(state.equation)}
        parts |= {} if state.minimum is S.Zero else {("min", state.name): constant(state.minimum)}
        parts |= {} if state.harvest is None else {("harvest", state.name): changing(state.harvest)}
    for definition in model.with_role("definition", "output", "conserved"):
        section = "definitions" if definition.role == "definition" else "outputs"
        parts[section, definition.name] = changing(definition.formula)
    for series in model.inputs:
        parts["inputs", series.name] = Part(f"{series.column} in {series.file}", content=(series.times, series.values))
    for term in model.random:
        numbers = tuple(constant(formula).value or 0.0 for formula in (term.first, term.second, term.every))
        text = "{}({:g}, {:g}), every {:g}".format(term.distribution, *numbers)
        parts["random", term.name] = Part(text, content=(term.distribution, *numbers))
    for event in model.events:
        times = {"every": event.every, "from": event.first, "until": event.until, "when": event.when}
        times |= {
            f"at {k + 1}" if event.at[1:] else "at": time
            for k, time in enumerate(sorted(event.at, key=lambda t: constant(t).value or 0))
        }
        times |= {f"{kind} {a.name}": a.formula for kind in ("harvest", "set") for a in getattr(event, kind)}
        parts |= {("events", f"{event.name}: {key}"): changing(f) for key, f in times.items() if f is not None}
    run = model.simulation
    if len(model.events) > 1:
        parts["events", "order"] = Part(", ".join(event.name for event in model.events))
    ends = {name: Rational(repr(time)) for name, time in zip(("start", "end"), time_span(model), strict=True)}
    settings = {name: f for name, f in run.numbers.items() if name != "step" or run.method != "auto"} | ends
    parts |= {("simulation", name): constant(formula) for name, formula in settings.items()}
    return parts | {("simulation", "method"): Part(run.method)}


def differences(models: Sequence[Model]) -> tuple[Difference, ...]:
    """Each is told once: in a definition, and not again in every formula that uses it."""
    parts = [_parts(model) for model in models]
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
