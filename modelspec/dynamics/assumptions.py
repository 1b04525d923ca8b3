"""What an answer takes for granted about the inputs, the priors and the random terms."""

from collections.abc import Iterator, Sequence

import numpy as np
from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Diagnostic, diagnose, listed
from modelspec.dynamics.autonomous import time_span
from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.arrays import by_array
from modelspec.model.evaluation import constant_value
from modelspec.model.reach import shortest_lag
from modelspec.model.records import Input
from modelspec.model.trees import dependents, needed, nodes, symbols_in

_DRAWING = ("risk", "posterior")


def assumptions(model: Model, command: str) -> Iterator[Diagnostic]:
    if command not in _DRAWING:
        yield from _undrawn(model, command)
    if command == "risk":
        yield from _chance_triggers(model)
    yield from _events_just_before_rows(model)
    for series in model.inputs if command not in ("fit", "posterior") else ():
        if is_outlasted(series, model, time_span(model)[1]):
            detail = (
                f"`{series.name}` ends at t = {series.times[-1]:g}, and keeps that last value to the end of the run"
            )
            yield diagnose(
                Code.DATA_DOUBT,
                None,
                f"say what follows, as in `{series.name} if t < {series.lasts_until:g} else ...`",
                detail=detail,
            )


def _undrawn(model: Model, command: str) -> Iterator[Diagnostic]:
    if model.random:
        names = listed(f"`{term.name}`" for term in model.random)
        yield diagnose(Code.AT_MEDIAN, names=f"terms {names} are" if model.random[1:] else f"term {names} is")
    for term in (term for term in model.random if term.distribution.median is None):
        if used := symbols_in(*term.distribution.formulas):
            median = f"{constant_value(Symbol(term.name), model):.4g}"
            yield diagnose(Code.FIXED_MEDIAN, name=term.name, value=median, names=_are([x.name for x in used]))
    if model.priors and not (model.draws and command == "msy"):
        instead = "the fit rests on the data alone" if command == "fit" else "this uses the values in the spec"
        names = listed(f"`{name}`" for name in by_array(model.priors))
        yield diagnose(Code.AT_VALUE, names=names, instead=instead)


def pulses_unseen(model: Model, formulas: Sequence[Expr]) -> Iterator[Diagnostic]:
    """If the formulas rest on the yield of a stock that events harvest. A pressure made of that would look too low."""
    read = set(needed(formulas, model.defined))
    takers = {taken.name: event.name for event in model.events for taken in event.harvest}
    for state in (own for own in model.harvested if own.name in takers and Symbol(own.yield_name) in read):
        yield diagnose(Code.PULSES_UNSEEN, name=state.yield_name, event=takers[state.name], catch=state.catch_name)


def _are(names: list[str]) -> str:
    return listed(f"`{name}`" for name in names) + (" are" if names[1:] else " is")


def is_outlasted(series: Input, model: Model, end: float) -> bool:
    """Whether a run to that time reads the input after its last row has run out."""
    overhang = end - series.lasts_until - 1e-9
    return overhang > 0 and model.always_reads(series.name) and overhang > shortest_lag(model, series.name)


def _chance_triggers(model: Model) -> Iterator[Diagnostic]:
    drawn = dependents((Symbol(term.name) for term in model.random), model.defined)
    moving = dependents((state.symbol for state in model.states), model.defined)
    for event, when in ((event, event.when) for event in model.events if event.when is not None):
        parts = nodes(*model.with_definitions(when))
        compared = (symbols_in(node) for node in parts if isinstance(node, op.Comparison))
        if any(drawn.intersection(names) and moving.isdisjoint(names) for names in compared):
            yield diagnose(Code.CHANCE_TRIGGER, model.places.get(f"events.{event.name}"), name=event.name)


def _events_just_before_rows(model: Model) -> Iterator[Diagnostic]:
    """As when the months of a file are rounded to 2000.083, 2000.167, and an event comes every 1/12."""
    for event in model.events if model.inputs else ():
        if event.every is None:
            continue
        read = needed((change.formula for change in (*event.harvest, *event.set)), model.defined)
        for series in (own for own in model.inputs if Symbol(own.name) in read):
            (start, end), rows, every = time_span(model), np.array(series.times), constant_value(event.every, model)
            origin = start if event.first is None else constant_value(event.first, model)
            gaps = (rows - origin)[1:] % every
            close = (gaps > 1e-11 * np.abs(rows[1:])) & (gaps < 0.07 * np.minimum(np.diff(rows), every))
            if len(late := np.flatnonzero(close & (rows[1:] > max(start, origin)) & (rows[1:] <= end))):
                row = rows[late[0] + 1]
                detail = (
                    f"`{event.name}` fires at t = {row - gaps[late[0]]:.10g}, just before the row of `{series.name}` "
                    f"for {row:.10g}, and so reads the row before that"
                )
                hint = "write the file's times with all their digits, or round them down"
                yield diagnose(Code.DATA_DOUBT, None, hint, detail=detail)
