"""When a condition first holds in a run: between rows too, and both before and after an event."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from sympy import Add, Expr, Rational, S, Symbol

from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.trees import as_written

FIRST_TIME = Symbol("<first time>")
WATCH = "<watch>"  # the name of the event
_IS_OPEN = Symbol("<watch is open>")
LAST_YEAR, _EARLIER_YEAR = Symbol("<last year>"), Symbol("<earlier year>")
_NEVER, _NO_YEAR = 10**30, -2
_INSTANT = 1e-10  # of the largest time: above its rounding, and above what a comparison takes for equal


def watching(model: Model, condition: Expr, since: Expr | None = None) -> Model:
    """At the end of its run, FIRST_TIME can be read as a measure. The watch opens after the timed events at `since`."""
    is_first = as_written(op.Above, FIRST_TIME, S(_NEVER // 2))
    return _with_watch(model, condition, since, is_first, {FIRST_TIME: (S(_NEVER), TIME)})


def watching_yearly(model: Model, condition: Expr, since: Expr | None, origin: float, by_steps: bool) -> Model:
    """As `watching`, and it also keeps the LAST_YEAR in which the condition held.

    A year is a unit of time, and year 0 begins at `origin`. That of a flow begins after the events of its first
    instant. One that is taken `by_steps` begins before them, since nothing else would see that step's state.
    """
    instant = _INSTANT * max(1, *map(abs, time_span(model)))
    elapsed = as_written(Add, TIME, _exactly(instant - origin))
    turn = as_written(Add, LAST_YEAR, _exactly(origin + 1 + (-instant / 2 if by_steps else instant)))
    kept = {
        FIRST_TIME: (S(_NEVER), as_written(op.Least, FIRST_TIME, TIME)),
        LAST_YEAR: (S(_NO_YEAR), as_written(op.RoundDown, elapsed)),
        _EARLIER_YEAR: (S(_NO_YEAR), LAST_YEAR),
    }
    return _with_watch(model, condition, since, as_written(op.AtLeast, TIME, turn), kept)


def year_before(origin: float) -> Expr:
    """To be read as a year begins: the last of those before it in which the condition held."""
    has_held_now = as_written(op.Above, LAST_YEAR, as_written(Add, TIME, _exactly(-origin - 0.5)))
    return as_written(op.Choice, _EARLIER_YEAR, has_held_now, LAST_YEAR)


def _exactly(number: float) -> Expr:
    return Rational(repr(float(number)))


def _with_watch(
    model: Model, condition: Expr, since: Expr | None, is_armed: Expr, kept: Mapping[Symbol, tuple[Expr, Expr]]
) -> Model:
    """`kept` are new parameters, each with its first value and the one that it gets when the watch fires."""
    if since is not None:
        opening = Event(name=_IS_OPEN.name, at=(since,), set=(Assignment(_IS_OPEN.name, S.One),))
        if any(event.priority is not None for event in model.events):
            opening = replace(opening, priority=-S(_NEVER))
        parameters = (*model.parameters, Parameter(name=_IS_OPEN.name, value=S.Zero))
        model = replace(model, parameters=parameters, events=(*model.events, opening))
        condition = as_written(op.AllOf, condition, as_written(op.Above, _IS_OPEN, S.Half))
    changes = tuple(Assignment(name.name, new) for name, (_, new) in kept.items())
    watch = Event(name=WATCH, when=as_written(op.AllOf, condition, is_armed), set=changes)
    parameters = (*model.parameters, *(Parameter(name=name.name, value=first) for name, (first, _) in kept.items()))
    return replace(model, parameters=parameters, events=(*model.events, watch))


def first_times(measured: Array) -> Array:
    """Infinity where it never held."""
    return np.where(measured > _NEVER / 2, np.inf, measured)
