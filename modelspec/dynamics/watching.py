"""When a condition first holds in a run: between rows too, and both before and after an event."""

from dataclasses import replace

import numpy as np
from sympy import Expr, S, Symbol

from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.trees import as_written

FIRST_TIME = Symbol("<first time>")
WATCH = "<watch>"  # the name of the event
_IS_OPEN = Symbol("<watch is open>")
_NEVER = 10**30


def watching(model: Model, condition: Expr, since: Expr | None = None) -> Model:
    """At the end of its run, FIRST_TIME can be read as a measure. The watch opens after the timed events at `since`."""
    if since is not None:
        opening = Event(name=_IS_OPEN.name, at=(since,), set=(Assignment(_IS_OPEN.name, S.One),))
        if any(event.priority is not None for event in model.events):
            opening = replace(opening, priority=-S(_NEVER))
        parameters = (*model.parameters, Parameter(name=_IS_OPEN.name, value=S.Zero))
        model = replace(model, parameters=parameters, events=(*model.events, opening))
        condition = as_written(op.AllOf, condition, as_written(op.Above, _IS_OPEN, S.Half))
    is_first = as_written(op.Above, FIRST_TIME, S(_NEVER // 2))
    watch = Event(name=WATCH, when=as_written(op.AllOf, condition, is_first), set=(Assignment(FIRST_TIME.name, TIME),))
    parameters = (*model.parameters, Parameter(name=FIRST_TIME.name, value=S(_NEVER)))
    return replace(model, parameters=parameters, events=(*model.events, watch))


def first_times(measured: Array) -> Array:
    """Infinity where it never held."""
    return np.where(measured > _NEVER / 2, np.inf, measured)
