"""Each formula of a model once, with what it should be measured in. An array's formula is not written out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from sympy import Expr, S

from modelspec.diagnostics import Span
from modelspec.model import Event, Model
from modelspec.model.arrays import Rule, by_array
from modelspec.model.delays import delays_in

_OWNER = "\0"  # in a place, since the name of an event may hold any other sign
_IN_OWN_UNIT = ("mean", "sd", "median", "low", "high", "least", "most")  # of the numbers of a distribution


class Role(Enum):
    VALUE = auto()  # the one from which its owner may take a unit
    START = auto()  # a state's, which gives it no more than a label
    AMOUNT = auto()  # in its owner's unit
    RATE = auto()  # in its owner's unit per unit of time
    TIME = auto()
    FREE = auto()


@dataclass(frozen=True)
class Statement:
    formula: Expr
    role: Role
    owner: str  # a name or an array
    subject: str  # what a message calls it
    place: str  # its key in `Model.places`, with a gap for the owner or one of its elements
    is_stepwise: bool = False  # done once in each unit of time
    rule: Rule | None = None  # if it is one of an array's

    @property
    def is_shared(self) -> bool:
        """By several elements."""
        return self.rule is not None and None in self.rule.fixed

    def element(self, model: Model) -> str:
        """One to which it applies, and which no later rule takes from it."""
        if self.rule is None:
            return self.owner
        rules = model.notation.rules[self.place.replace(_OWNER, self.owner)]
        later = rules[rules.index(self.rule) + 1 :] if self.is_shared else ()
        taken = {at for rule in later for at in rule.covered()}
        at = next((at for at in self.rule.covered() if at not in taken), None)
        return self.owner if at is None else model.notation.arrays[self.owner].element(at)

    def span(self, model: Model) -> Span | None:
        return model.places.get(self.place.replace(_OWNER, self.element(model)))


def statements_of(model: Model) -> list[Statement]:
    """Those that are only a number are left out, as they may have any unit."""
    own = list(_Gatherer(model).all())
    return [*own, *(lag for statement in own for lag in _lags_of(statement))]


def _lags_of(statement: Statement) -> Iterator[Statement]:
    lags = (node.args[1] for node in delays_in(statement.formula))
    return (replace(statement, formula=lag, role=Role.TIME, subject="the lag") for lag in lags if not lag.is_Number)


class _Gatherer:
    def __init__(self, model: Model) -> None:
        self._model = model

    def all(self) -> Iterator[Statement]:
        model = self._model
        values = {p.name: p.value for p in model.parameters}
        values |= {d.name: d.formula for d in model.with_role("definition", "output", "conserved")}
        yield from self._owned(values, Role.VALUE, "the value of `{}`", _OWNER)
        for role, subject, place, formulas in (
            (Role.START, "the initial value", _OWNER, {s.name: s.initial for s in model.states}),
            (Role.AMOUNT, "the `min`", f"{_OWNER}.min", {s.name: s.minimum for s in model.states}),
            (Role.AMOUNT, "the `history`", f"{_OWNER}.history", {s.name: s.history for s in model.states}),
            (Role.RATE, "the equation", f"equations.{_OWNER}", {s.name: s.equation for s in model.states}),
            (Role.RATE, "the harvest", f"harvest.{_OWNER}", {s.name: s.harvest for s in model.states}),
        ):
            yield from self._owned(formulas, role, subject + " of `{}`", place)
        yield from self._of_priors()
        for event in model.events:
            yield from self._of_event(event)
        for key in ("start", "end", "step"):
            yield from self._single(model.simulation.numbers.get(key), Role.TIME, f"`{key}`", f"simulation.{key}")
        for term in model.random:
            yield from self._single(term.every, Role.TIME, "`every`", f"{term.name}.every")

    def _of_priors(self) -> Iterator[Statement]:
        for word in _IN_OWN_UNIT:
            numbers = {name: prior.numbers.get(word) for name, prior in self._model.priors.items()}
            yield from self._owned(numbers, Role.AMOUNT, "a number in the prior of `{}`", f"{_OWNER}.prior_{word}")

    def _of_event(self, event: Event) -> Iterator[Statement]:
        place = f"events.{event.name}"
        times = {"every": event.every, "from": event.first, "until": event.until, "after": event.after}
        for key, time in (*times.items(), *((f"at.{k}", time) for k, time in enumerate(event.at))):
            yield from self._single(time, Role.TIME, f"`{key.partition('.')[0]}`", f"{place}.{key}")
        for key, formula in {"when": event.when, "priority": event.priority}.items():
            yield from self._single(formula, Role.FREE, f"`{key}`", f"{place}.{key}")
        is_stepwise = self._model.formulas.get(event.every, event.every) is S.One
        for key, subject, changes in (("harvest", "the harvest", event.harvest), ("set", "the new value", event.set)):
            formulas = {change.name: change.formula for change in changes}
            yield from self._owned(formulas, Role.AMOUNT, subject + " of `{}`", f"{place}.{key}.{_OWNER}", is_stepwise)

    def _single(self, formula: Expr | None, role: Role, subject: str, place: str) -> Iterator[Statement]:
        written = self._model.notation.rules.get(place)
        if formula is not None and not formula.is_Number:
            yield Statement(written[0].formula if written else formula, role, "", subject, place)

    def _owned(
        self, formulas: dict[str, Expr | None], role: Role, subject: str, place: str, is_stepwise: bool = False
    ) -> Iterator[Statement]:
        for name, elements in by_array(formulas).items():
            rules = self._model.notation.rules.get(place.replace(_OWNER, name), ())
            written = [(name, rule.formula, rule if rule.indices else None) for rule in rules]
            for owner, formula, rule in written or [(own, formulas[own], None) for own in elements]:
                if formula is not None and not formula.is_Number:
                    yield Statement(formula, role, owner, subject.format(name), place, is_stepwise, rule)
