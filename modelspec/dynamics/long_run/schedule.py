"""Which of a model's events recur for ever, and what the others leave behind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Add, Expr, Rational, Symbol

from modelspec.diagnostics import listed
from modelspec.dynamics.autonomous import last_scheduled, time_span
from modelspec.dynamics.long_run.clock import Clock
from modelspec.model import Event, Model
from modelspec.model.delays import delays_in
from modelspec.model.trees import as_written, dependents, needed, symbols_in, written_out


@dataclass(frozen=True)
class Schedule:
    recurring: tuple[Event, ...]  # each timed one has a `first`, and no `until`
    once: tuple[Event, ...]
    notes: tuple[str, ...]  # of those that are taken to recur, though the spec ends them

    def all_of(self, model: Model) -> tuple[Event, ...]:
        """The events as they were written, but those that recur do so for ever."""
        recurring = {event.name: event for event in self.recurring}
        return tuple(replace(recurring.get(event.name, event), at=event.at) for event in model.events)


def schedule_of(model: Model, clock: Clock, controls: Sequence[str]) -> Schedule:
    recurring, once, notes = list[Event](), list[Event](), list[str]()
    changing = dependents(clock.changed, model.formulas) - set(map(Symbol, controls))
    as_at_start = {x: formula for x, formula in model.formulas.items() if x in changing}
    for event in model.events:
        if _comes_once(event, clock) or _stops_early(event, model, clock, controls):
            once.append(event)
            continue
        if _has_end(event, clock):
            notes.append(f"`{event.name}` is taken to go on for ever, past its `until`")
        recurring.append(_for_ever(event, time_span(model)[0], as_at_start))
    return Schedule(tuple(recurring), tuple(once), tuple(notes))


def after_one_offs(model: Model, schedule: Schedule, clock: Clock, controls: Sequence[str]) -> tuple[Model, list[str]]:
    """With a note for each. A constant that one gives to a parameter stays. All else is forgotten in time."""
    values = {parameter.symbol: parameter.value for parameter in model.parameters}
    free = {*controls, *(change.name for event in schedule.recurring for change in event.set)}
    kept: dict[str, list[str]] = {event.name: [] for event in schedule.once}
    for event in _in_order_of_firing(schedule.once, model, clock):
        moved = dependents(clock.changed, values | clock.meanings) - set(map(Symbol, controls))
        before = {x: formula for x, formula in values.items() if x in moved} | clock.meanings
        for change in event.set:
            x, formula = Symbol(change.name), written_out(change.formula, before)
            is_constant = set(symbols_in(formula)) <= values.keys() and not delays_in(formula)
            if x in values and change.name not in free and is_constant:
                values[x] = formula
                kept[event.name].append(change.name)
    parameters = tuple(replace(parameter, value=values[parameter.symbol]) for parameter in model.parameters)
    notes = [_note(event, names) for event, names in kept.items()]
    return replace(model, parameters=parameters, events=schedule.recurring), notes


def _comes_once(event: Event, clock: Clock) -> bool:
    """Or a few times: at given times, or on a condition that in the end no longer changes."""
    if event.when is not None:
        return clock.is_constant(clock.settled_with_definitions(event.when))
    return event.every is None or not np.isfinite(clock.value(event.every)).all()


def _has_end(event: Event, clock: Clock) -> bool:
    return event.until is not None and bool(np.isfinite(clock.value(event.until)).any())


def _stops_early(event: Event, model: Model, clock: Clock, controls: Sequence[str]) -> bool:
    """Before the spec's run does. One that uses a control is the policy in question, and so goes on."""
    if event.every is None or not _has_end(event, clock):
        return False
    own = [event.every, *event.moving_formulas.values()]
    used = {x.name for x in (*symbols_in(*own), *needed(own, model.formulas))}
    return bool((clock.value(event.until + event.every) < time_span(model)[1]).all()) and used.isdisjoint(controls)


def _for_ever(event: Event, start: float, as_at_start: Mapping[Symbol, Expr]) -> Event:
    """Its times are read at the start of the run, so they do not follow a parameter that an event sets."""
    if event.every is None:
        return event
    first = as_written(Add, Rational(repr(start)), event.every) if event.first is None else event.first
    every, first = (written_out(time, as_at_start) for time in (event.every, first))
    return replace(event, every=every, first=first, until=None, at=())


def _in_order_of_firing(events: Sequence[Event], model: Model, clock: Clock) -> list[Event]:
    """An event comes once for each time that it fires. What its wait or its priority reads is taken at the start."""
    firings = []
    for k, event in enumerate(events):
        times = [clock.value(time)[0] for time in event.at]
        if event.when is not None and clock.value(clock.settled_with_definitions(event.when)).all():
            times.append(last_scheduled(replace(model, events=(Event(name=event.name, when=event.when),))))
        wait, priority = (0 if own is None else clock.at_start(own) for own in (event.after, event.priority))
        firings += [(time + wait, -priority, k) for time in times if time_span(model)[0] <= time < np.inf - wait]
    return [events[k] for *_, k in sorted(firings)]


def _note(event: str, kept: Sequence[str]) -> str:
    names = listed(f"`{name}`" for name in dict.fromkeys(kept))
    effect = f"keeps only the value that it gives to {names}" if kept else "ignores it"
    return f"`{event}` does not recur for ever, so the long run {effect}"
